"""The decoders' speed and logical error rates, and comparisons with PyMatching and with ldpc's BP+OSD."""

import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import pymatching
import stim
from scipy import sparse
from scipy.sparse import csgraph

import wigsim
from benchmarks.calls import CallPair
from benchmarks.circuits import surface
from benchmarks.rows import Cells, Row, Table, compare, comparison_heading, seconds
from wigsim.algebra.sparse import SparseVectors
from wigsim.analysis.statistics import wilson_interval
from wigsim.api.error_models import ErrorModel
from wigsim.core.arrays import Digits, Indices
from wigsim.decoders.priors import prior_of
from wigsim.decoders.tanner_graph import tanner_graph

_SHOTS = 20_000  # in each comparison with PyMatching
_FILE_SHOTS, _FILE_SECONDS = 2000, 45  # a decoder stops on a user's file when it reaches either limit

_Decode = Callable[[Digits], Digits]  # from (shots, detectors) to (shots, observables)


def _model(d: int, distance: int, p: float) -> ErrorModel:
    return wigsim.error_model(wigsim.parse(surface(distance, distance, p, d), d))


def speeds() -> Table:
    """Times only the decoding: wigsim on qutrits, and PyMatching on the same circuit at d=2."""

    def make_calls(name: str, distance: int, p: float) -> CallPair:
        model, correlated = _model(3, distance, p), name == "belief"
        decoder = wigsim.decoder(model, name)
        syndromes = np.ascontiguousarray(wigsim.detect(model, _SHOTS, 1)[0])
        qubit_circuit = stim.Circuit(surface(distance, distance, p, 2))
        qubit_model = qubit_circuit.detector_error_model(decompose_errors=True)
        peer = pymatching.Matching.from_detector_error_model(qubit_model, enable_correlations=correlated)
        bits = qubit_circuit.compile_detector_sampler(seed=1).sample(_SHOTS, bit_packed=True)
        options = {
            "bit_packed_shots": True,
            "bit_packed_predictions": True,
            "enable_correlations": correlated,
        }
        return partial(decoder.decode, syndromes, threads=1), partial(peer.decode_batch, bits, **options)

    cases = [
        ("clusters", 11, 0.001, "PyMatching", 1),
        ("clusters", 11, 0.005, "PyMatching", 1),
        ("clusters", 17, 0.003, "PyMatching", None),
        ("belief", 5, 0.006, "with correlations", 1 / 50),
    ]
    rows = [
        compare(
            f"{name}-{distance}-{p}",
            f"`{name}`, surface {distance}, p={p}",
            peer,
            goal,
            partial(make_calls, name, distance, p),
        )
        for name, distance, p, peer, goal in cases
    ]
    return Table("decoding", comparison_heading(f"{_SHOTS:,} shots, d=3"), rows)


def _percent(errors: int, shots: int) -> str:
    """The error rate, and half the width of its 95% Wilson interval."""
    low, high = wilson_interval(errors, shots)
    return f"{100 * errors / shots:.3g}% ± {50 * (high - low):.1g}"


def rates() -> Table:
    names = "clusters", "belief", "matching"

    def measure(d: int, distance: int, p: float, shots: int, goals: dict[str, float]) -> Cells:
        """`goals` has the highest error rate that the project aims for, in percent, by decoder."""
        model, cells = _model(d, distance, p), []
        detectors, observables = wigsim.detect(model, shots, seed=2024)
        for name in names:
            if (name == "belief" and d in (4, 6)) or (name == "matching" and d > 2):
                cells.append("")  # `belief` needs a prime d, and `matching` needs d=2
                continue
            errors = int((wigsim.decoder(model, name).decode(detectors) != observables).sum())
            cell = _percent(errors, shots)
            if goal := goals.get(name):  # `manual.without_goals` removes this note
                cell += f" (goal {goal}%, missed)" if 100 * errors / shots > goal else f" (goal {goal}%)"
            cells.append(cell)
        return f"{d}, {distance}, {p}", f"{shots:,}", *cells

    cases: list[tuple[int, int, float, int, dict[str, float]]] = [
        (2, 5, 0.006, 200_000, {}),
        (3, 5, 0.006, 400_000, {"clusters": 2.7, "belief": 1.0}),
        (3, 7, 0.004, 100_000, {"clusters": 0.52}),
        (3, 11, 0.008, 10_000, {}),
        (4, 5, 0.006, 200_000, {}),
        (5, 5, 0.006, 50_000, {}),
        (6, 5, 0.006, 200_000, {}),
        (13, 5, 0.01, 10_000, {}),
    ]
    rows = [Row(f"errors-d{case[0]}-{case[1]}", partial(measure, *case)) for case in cases]
    return Table("decoding_errors", ("d, distance, p", "shots", *(f"`{name}`" for name in names)), rows)


def against_ldpc(paths: Sequence[Path], factors: Sequence[float]) -> Table:
    """Decodes Stim files with their noise multiplied by each factor. All decoders get the same shots."""

    @cache
    def model_and_shots(path: Path, factor: float) -> tuple[ErrorModel, Digits, Digits]:
        circuit = stim.Circuit()
        for instruction in stim.Circuit.from_file(str(path)).flattened():
            scale = factor if stim.gate_data(instruction.name).is_noisy_gate else 1
            arguments = np.array(instruction.gate_args_copy()) * scale
            circuit.append(instruction.name, instruction.targets_copy(), arguments)
        model = wigsim.error_model(wigsim.parse(str(circuit), dialect="stim"))
        return model, *wigsim.detect(model, _FILE_SHOTS, seed=1)

    def measure(path: Path, factor: float, name: str) -> Cells:
        model, detectors, observables = model_and_shots(path, factor)
        decode = _DECODERS[name](model)
        batch_size = 40 if name == "`belief`" else 1  # ldpc decodes one shot at a time
        start, errors, shots = time.perf_counter(), 0, 0
        while shots < len(detectors) and time.perf_counter() < start + _FILE_SECONDS:
            batch = slice(shots, shots + batch_size)
            errors += (decode(detectors[batch]) != observables[batch]).any(axis=1).sum()
            shots += batch_size
        return f"× {factor:g}", name, f"{errors} in {shots:,}", seconds((time.perf_counter() - start) / shots)

    rows = [
        Row(path.name, partial(measure, path, *case))
        for path in paths
        for case in product(factors, _DECODERS)
    ]
    return Table("ldpc", ("noise", "decoder", "errors", "time per shot"), rows)


def _ldpc_bp_osd(model: ErrorModel, **options: object) -> _Decode:
    """ldpc's BP+OSD on the detectors in the observables' bases, which makes it faster and more accurate."""
    from ldpc import BpOsdDecoder

    check_matrix, observable_matrix, priors = model.matrices()
    detectors = _detectors_in_observable_bases(model)
    check_matrix = check_matrix[detectors]

    # Without the other detectors, many faults have equal columns. Merge them: the merged fault occurs if an
    # odd number of them do, which has probability (1 - prod(1 - 2p)) / 2.
    columns = sparse.vstack([check_matrix, observable_matrix]).tocsc()
    kept, merged_into = SparseVectors(columns.indptr, columns.indices, columns.data).distinct()
    priors = (1 - np.exp(np.bincount(merged_into, np.log1p(-2 * priors)))) / 2
    check_matrix, observable_matrix = check_matrix[:, kept].astype(np.uint8), observable_matrix[:, kept]

    peer = BpOsdDecoder(
        check_matrix, error_channel=priors.tolist(), max_iter=30, osd_method="OSD_0", **options
    )
    return lambda shots: np.array([observable_matrix @ peer.decode(shot[detectors]) % 2 for shot in shots])


def _detectors_in_observable_bases(model: ErrorModel) -> Indices:
    """The detectors that are connected to an observable when each fault is split into its X and Z parts."""
    faults = tanner_graph(prior_of(model._model), iterations=6).faults
    # A row for each fault, and a column for each detector and then each observable.
    effects = sparse.csr_matrix((faults.pairs[:, 1], faults.pairs[:, 0], faults.bounds))
    _, components = csgraph.connected_components(effects.T @ effects)
    return np.flatnonzero(np.isin(components[: model.detectors], components[model.detectors :]))


_DECODERS: dict[str, Callable[[ErrorModel], _Decode]] = {
    "`belief`": lambda model: partial(wigsim.decoder(model, "belief").decode, threads=1),
    "BP+OSD, parallel": partial(_ldpc_bp_osd, bp_method="product_sum", schedule="parallel"),
    "BP+OSD, serial": partial(
        _ldpc_bp_osd, bp_method="minimum_sum", ms_scaling_factor=0.625, schedule="serial"
    ),
}
