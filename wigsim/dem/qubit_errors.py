"""A d = 2 model in Stim's form: an independent error for each set of detectors and observables, decomposed.

The .dem writer and the decoder `matching` both give their errors in this form.
"""

from dataclasses import dataclass, replace

import numpy as np

from wigsim.algebra.sparse import Span, SparseVectors, lexicographic_order
from wigsim.core.arrays import Bools, Floats, Indices, Integers, bounds_of, concat_ranges, sizes_of
from wigsim.dem.check_matrix import CheckMatrix, extract_offsets, first_order_check_matrix
from wigsim.dem.compaction import compact_model
from wigsim.dem.decomposition.graphlike import Parts, decompose_errors
from wigsim.dem.model import ROUNDING_TOLERANCE, Model, column_name
from wigsim.dem.patterns import CasePatterns


@dataclass(frozen=True, eq=False)
class QubitErrors:
    """The errors are the faults of `matrix`, and are passed by their indices."""

    detectors: int
    matrix: CheckMatrix  # its vectors go on after the errors, with any parts that are not errors
    probabilities: Floats  # of each error. It is 0 for one that is listed only to serve as an edge
    parts: Parts  # of each error
    is_undecomposed: Bools  # for each error, whether it is a hyperedge that had to stay whole
    approximated: Indices  # the mechanisms whose disjoint cases were taken to be independent

    def in_order(self) -> Indices:
        """All errors, sorted by their detectors and observables."""
        order = lexicographic_order(self.matrix.vectors.bounds, self.matrix.vectors.columns)
        return order[order < len(self.probabilities)]

    def text(self, parts: Parts, probabilities: Floats, shifts: Integers | None = None) -> str:
        """The lines of a .dem for errors with these parts. Each one's shift is taken off its detectors."""
        vectors = self.matrix.vectors.take(parts.indices)
        columns, term_bounds = vectors.columns, vectors.bounds[parts.bounds]
        if shifts is not None:
            columns = columns - shifts.repeat(sizes_of(term_bounds)) * (columns < self.detectors)

        # Each distinct word is formatted once. The first target of a part has a form with `^` before it.
        distinct_columns, words_of_terms = _distinct_columns(columns)
        names = [" " + column_name(column, self.detectors) for column in distinct_columns.tolist()]
        words_of_terms[vectors.bounds[:-1]] += len(names)
        words_of_terms[term_bounds[:-1]] -= len(names)
        distinct_probabilities, heads = np.unique(probabilities, return_inverse=True)
        words = [*names, *(" ^" + name for name in names)]
        words += [f"\nerror({probability!r})" for probability in distinct_probabilities.tolist()]
        words.append("\n")
        sequence = np.insert(words_of_terms, term_bounds, np.append(heads + 2 * len(names), len(words) - 1))
        return "".join(np.array(words, object)[sequence].tolist())[1:]  # the first line follows no other


def qubit_errors(model: Model, approximate: bool, least_probability: float = 0) -> QubitErrors:
    """Unless `approximate` is set, disjoint cases that have no exact independent form are an error."""
    detectors = model.detectors
    if compact := compact_model(model):  # the decomposition has arrays with an entry for each detector
        model = compact.model
    matrix, approximated = _independent_errors(model, approximate)
    probabilities = np.maximum(matrix.merged_probabilities(2), least_probability)
    matrix = _with_basis_vectors(model, matrix, approximated)
    probabilities = np.append(probabilities, np.zeros(len(matrix.vectors) - len(probabilities)))
    vectors, parts, is_undecomposed = decompose_errors(model, matrix, probabilities)
    if compact:
        vectors = replace(vectors, columns=compact.used_columns[vectors.columns])
    matrix = matrix._replace(vectors=vectors)
    return QubitErrors(detectors, matrix, probabilities, parts, is_undecomposed, approximated)


def _independent_errors(model: Model, approximate: bool) -> tuple[CheckMatrix, Indices]:
    """The errors, and the mechanisms that had to be approximated."""
    matrix = first_order_check_matrix(model)
    if model.is_uniform.all():
        return matrix, np.zeros(0, np.intp)
    fault_counts = np.bincount(matrix.mechanisms, minlength=model.mechanisms)
    first_cases, last_cases = model.case_bounds[:-1], model.case_bounds[1:] - 1
    is_disjoint = (fault_counts > 1) & ~model.is_uniform[first_cases]

    # The X, Y and Z of one channel are often exactly three independent errors. Such a mechanism has three
    # cases from one line, whose effects add up to zero.
    is_one_line = model.source_lines[first_cases] == model.source_lines[last_cases]
    triples = np.flatnonzero((fault_counts == 3) & (sizes_of(model.case_bounds) == 3) & is_one_line)
    contributions = bounds_of(fault_counts)[triples, None] + np.arange(3)
    effects = matrix.vectors.take(matrix.vector_indices[contributions].ravel())
    sums = SparseVectors.from_terms(len(triples), effects.owners // 3, effects.columns, effects.values, 2)
    independent = _independent_xyz(matrix.probabilities[contributions])
    is_exact = (sums.sizes == 0) & (independent >= -ROUNDING_TOLERANCE).all(axis=1)
    matrix.probabilities[contributions[is_exact]] = np.maximum(independent[is_exact], 0)
    is_disjoint[triples[is_exact]] = False

    if is_disjoint.any() and not approximate:
        raise model.error_at_case(
            first_cases[is_disjoint.argmax()],
            "this channel's errors are mutually exclusive, and the dem format holds only independent errors",
            "--format qdem holds it exactly, and --approximate treats the errors as independent",
        )
    approximated = np.flatnonzero(is_disjoint)
    return extract_offsets(model, matrix, approximated), approximated


def _independent_xyz(disjoint: Floats) -> Floats:
    """For each row of disjoint probabilities (px, py, pz), those of equivalent independent errors (x, y, z).

    The channel multiplies the expectation of X by the eigenvalue Ex = 1 - 2(py + pz). Independent errors
    multiply it by (1 - 2y)(1 - 2z), and likewise for Y and Z. So (1 - 2x)² = Ey Ez / Ex. A row that has no
    solution gets a negative entry.
    """
    decay = 2 * (np.roll(disjoint, 1, axis=1) + np.roll(disjoint, 2, axis=1))  # 1 - E
    is_negative = decay > 1
    with np.errstate(divide="ignore"):
        log_eigenvalues = np.maximum(np.log1p(np.where(is_negative, decay - 2, -decay)), -700)  # log |E|
    log_factors = log_eigenvalues.sum(axis=1, keepdims=True) / 2 - log_eigenvalues  # log |1 - 2x|
    # Two negative eigenvalues mean that the third Pauli is likelier than not. An odd number has no solution.
    negatives = is_negative.sum(axis=1, keepdims=True)
    is_likely = (negatives == 2) & ~is_negative
    probabilities = np.where(is_likely, 1 + np.exp(log_factors), -np.expm1(log_factors)) / 2
    return np.where((negatives % 2 == 1) | (probabilities > 1), -1, probabilities)


def _with_basis_vectors(model: Model, matrix: CheckMatrix, approximated: Indices) -> CheckMatrix:
    """Appends a reduced basis of each approximated mechanism, as errors of probability 0.

    They may be needed as edges. For example, a heralded X never occurs without its herald.
    """
    if not len(approximated):
        return matrix
    # The elimination is done once for each pattern, with all the cases of a mechanism taken as one.
    bounds = model.vector_bounds[model.case_bounds]
    counts = sizes_of(bounds)[approximated]
    generators = model.vectors.take(concat_ranges(bounds[approximated], counts))
    patterns = CasePatterns.from_vectors(generators, bounds_of(counts), model.detectors)
    bases = [Span(2, pattern.vectors).canonical_rows() for pattern in patterns.distinct]
    copies = patterns.copy_items([len(basis) for basis in bases])
    rows = patterns.to_model_columns([row for basis in bases for row in basis], copies)

    vectors = SparseVectors.concatenate([matrix.vectors, rows])
    firsts, distinct_indices = vectors.distinct()  # the old vectors are distinct, and keep their indices
    return CheckMatrix(
        vectors.take(firsts),
        np.append(matrix.vector_indices, distinct_indices[len(matrix.vectors) :]),
        np.append(matrix.mechanisms, approximated[copies.cases]),
        np.append(matrix.probabilities, np.zeros(len(rows))),
    )


def _distinct_columns(columns: Indices) -> tuple[Indices, Indices]:
    """`np.unique` with its inverse. If the columns are dense, a table is quicker than its sort."""
    if columns.max(initial=0) > 8 * len(columns):
        return np.unique(columns, return_inverse=True)
    is_used = np.bincount(columns) > 0
    return np.flatnonzero(is_used), (is_used.cumsum() - 1)[columns]
