"""A state-vector simulator, built only from the matrices in docs/language.md. It imports nothing of wigsim.

It follows every branch at once. A branch is a state vector, whose squared norm is the branch's
probability, and the records that led to it.
"""

import itertools
import re
from collections import defaultdict
from functools import lru_cache, reduce

import numpy as np
from numpy.linalg import matrix_power

LINE = re.compile(r"(\w+)(?:\^(-?\d+))?(?:\((.*)\))? *(.*?)(?: -> (.*))?")
WIDTHS = dict.fromkeys(["CNOT", "CZ", "SWAP", "II", "DEPOLARIZE2", "UNITARY2"], 2)
WIDTHS |= dict.fromkeys(["DEPHASE2", "WEYL_CHANNEL_2"], 2)
WIDTHS |= dict.fromkeys(["CCZ", "CCX", "TOFFOLI", "DEPOLARIZE3"], 3)


def target_groups(name, words):
    """The targets of each use of an instruction."""
    width = WIDTHS.get(name, 1)
    return list(zip(*(words[i::width] for i in range(width)), strict=True))


def numbers(argument, kind=float):
    return np.array([kind(word.replace(" ", "")) for word in argument.split(",")])


def evolution(hermitian, angle):
    """exp(-iπ angle/2 · hermitian)."""
    values, vectors = np.linalg.eigh(hermitian)
    return vectors * np.exp(-0.5j * np.pi * angle * values) @ vectors.conj().T


def cubic_phase(d):
    assert d <= 3 or (d % 2 and d % 3), f"no T at d={d}"
    return np.diag(np.exp(2j * np.pi * np.arange(d) ** 3 / {2: 8, 3: 9}.get(d, d)))


def rotation(d, j, k, theta, phi):
    assert j != k
    coupling = np.zeros((d, d), complex)
    coupling[int(j), int(k)] = np.exp(-1j * np.pi * phi)
    return evolution(coupling + coupling.conj().T, theta)


def doubly_controlled(name, d):
    a, b, c = np.indices((d, d, d)).reshape(3, -1)
    if name == "CCZ":
        return np.diag(np.exp(2j * np.pi * (a * b * c % d) / d))
    return np.eye(d**3)[:, (a * d + b) * d + (c + a * b) % d]


def nearest_unitary(argument, size):
    entries = numbers(argument, complex).reshape(size, size)
    assert abs(entries.conj().T @ entries - np.eye(size)).max() <= 0.001, "not unitary"
    left, _, right = np.linalg.svd(entries)
    return left @ right


def matrix(name, d, argument=None):
    if name.endswith(("_INV", "_DAG")):
        return matrix(name[:-4], d, argument).conj().T
    if name in ("R_X", "R_Y", "R_Z"):
        assert d == 2, f"no {name} at d={d}"
        return evolution(matrix(name[-1], d), float(argument))
    k = np.arange(d)
    omega = np.exp(2j * np.pi / d)
    x, z = np.roll(np.eye(d), 1, axis=0), np.diag(omega**k)
    a, b = np.divmod(np.arange(d * d), d)
    p = np.diag(omega ** (k * k) if d % 2 else np.exp(1j * np.pi * k * k / d))
    return {
        "H": lambda: omega ** np.outer(k, k) / np.sqrt(d),
        "P": lambda: p,
        "S": lambda: np.diag(omega ** (k * (k - 1) // 2)) if d % 2 else p,
        "CNOT": lambda: np.eye(d * d)[:, a * d + (a + b) % d],
        "CZ": lambda: np.diag(omega ** (a * b)),
        "X": lambda: x,
        "Z": lambda: z,
        "Y": lambda: np.exp(1j * np.pi * (d * d + 1) / d) * x @ z,
        "MUL": lambda: np.eye(d)[:, int(argument) * k % d],
        "SWAP": lambda: np.eye(d * d)[:, b * d + a],
        "I": lambda: np.eye(d),
        "II": lambda: np.eye(d * d),
        "T": lambda: cubic_phase(d),
        "DIAG": lambda: np.diag(np.exp(1j * np.pi * numbers(argument).reshape(d))),
        "ROTATE": lambda: rotation(d, *numbers(argument)),
        "CCZ": lambda: doubly_controlled("CCZ", d),
        "CCX": lambda: doubly_controlled("CCX", d),
        "TOFFOLI": lambda: doubly_controlled("CCX", d),
        "UNITARY": lambda: nearest_unitary(argument, d),
        "UNITARY2": lambda: nearest_unitary(argument, d * d),
    }[name]().astype(complex)


def power(unitary, k):
    base, rows = unitary if k >= 0 else unitary.conj().T, np.arange(len(unitary))
    if np.count_nonzero(base) > len(base) or abs(k) > len(base):
        return matrix_power(base, abs(k))
    # With one entry in each row, following it k times is quicker than any product of large matrices.
    sources, columns, entries = abs(base).argmax(axis=1), rows, 1
    for _ in range(abs(k)):
        columns, entries = sources[columns], entries * base[columns, sources[columns]]
    result = np.zeros_like(base)
    result[rows, columns] = entries
    return result


@lru_cache(maxsize=256)
def gate(name, d, argument, k):
    return power(matrix(name, d, argument), k)


@lru_cache(maxsize=2048)
def pauli_action(text, n, d):
    """For each amplitude after a Pauli product, the index that it came from and the phase that it gained."""
    probes = np.array([np.ones(d**n), np.arange(d**n)]).reshape(2, *(d,) * n)
    for letter, qudit, k in reversed(re.findall(r"([XYZ])(\d+)(?:\^(-?\d+))?", text)):
        probes = apply_unitary(gate(letter, d, None, int(k or 1)), [int(qudit)], probes)
    phases, sources = probes.reshape(2, -1)
    return np.rint((sources / phases).real).astype(int), phases


def apply_unitary(unitary, qudits, states):
    """The first axis of `states` counts them, and each of the others is a qudit."""
    axes = [1 + q for q in qudits]
    order = [axis for axis in range(states.ndim) if axis not in axes] + axes
    moved = states.transpose(order)
    return (moved.reshape(-1, len(unitary)) @ unitary.T).reshape(moved.shape).transpose(np.argsort(order))


class Dense:
    """All branches of a circuit on n qudits. Axis 0 of `states`, `records` and `fired` is the branch."""

    def __init__(self, n, d):
        self.n, self.d = n, d
        self.states = np.zeros((1,) + (d,) * n, complex)
        self.states.flat[0] = 1
        self.records = np.zeros((1, 0), int)
        self.fired = np.zeros(1, bool)  # has an error of the current chain of E occurred?
        self.labels = {}  # the index of each label's latest record
        self.forced = []  # records that are post-selected, without renormalising

    def product(self, text, states=None):
        states = self.states if states is None else states
        sources, phases = pauli_action(text, self.n, self.d)
        return (states.reshape(-1, len(sources)).take(sources, axis=1) * phases).reshape(states.shape)

    def branch(self, children, record=False):
        """Replaces each branch by its children, given as (states, record, fired)."""
        states = np.concatenate([child[0] for child in children])
        records = np.tile(self.records, (len(children), 1))
        fired = np.concatenate([self.fired if child[2] is None else child[2] for child in children])
        norms = self.norms(states)
        keep = norms > 1e-13 * np.tile(self.norms(self.states), len(children))
        if record:
            new = np.repeat([child[1] for child in children], len(self.states))
            if records.shape[1] < len(self.forced):
                keep &= new == self.forced[records.shape[1]]
            records = np.column_stack([records, new])
        self.states, self.records, self.fired = states[keep], records[keep], fired[keep]

    def norms(self, states):
        rows = states.reshape(-1, self.d**self.n)
        return np.einsum("ij,ij->i", rows.conj(), rows).real

    def project(self, text, states):
        """The parts of the states that have the eigenvalue ω^m of a product, for each m."""
        powers = itertools.accumulate(range(1, self.d), lambda s, _: self.product(text, s), initial=states)
        return np.tensordot(gate("H", self.d, None, -1) / np.sqrt(self.d), list(powers), 1)

    def measure(self, text, record=True, reset=None):
        """Projects on each eigenvalue ω^m of a product. `reset` is a product that lowers m by 1."""
        projected = self.project(text, self.states)
        for m in range(self.d) if reset else ():
            projected[m] = self.product(f"{reset[0]}^{reset[1] * m}", projected[m])
        self.branch([(states, m, None) for m, states in enumerate(projected)], record)

    def measurement_error(self, p):
        count = len(self.states)
        weights = [1 - p] + [p / (self.d - 1)] * (self.d - 1)
        self.branch([(self.states * np.sqrt(w), 0, None) for w in weights])
        if 0 < p < 1:
            self.records[:, -1] = (self.records[:, -1] + np.arange(len(self.states)) // count) % self.d
        elif p:
            self.records[:, -1] = (self.records[:, -1] + 1 + np.arange(len(self.states)) // count) % self.d

    def channel(self, p, products, herald=False):
        faults = [(self.product(text) * np.sqrt(p / len(products)), 1, None) for text in products]
        self.branch([(self.states * np.sqrt(1 - p), 0, None), *faults], herald)

    def paulis(self, qudits):
        one = [[f"X{q}^{x}*Z{q}^{z}" for x in range(self.d) for z in range(self.d)] for q in qudits]
        return ["*".join(parts) for parts in itertools.product(*one)]

    def run(self, text):
        for line in text.strip().splitlines():
            self.line(*LINE.fullmatch(line.strip()).groups())
        return self

    def line(self, name, k, argument, targets, labels):
        d, words, first = self.d, targets.split(), self.records.shape[1]
        if name in ("E", "ELSE_CORRELATED_ERROR"):
            self.fired &= name != "E"
            p = (float(argument) * ~self.fired).reshape((-1,) + (1,) * self.n)
            hit = self.product(targets) * np.sqrt(p), 0, np.ones_like(self.fired)
            self.branch([(self.states * np.sqrt(1 - p), 0, None), hit])
            return
        for group in target_groups(re.sub("_(INV|DAG)$", "", name), words):
            q = group[0]
            if found := re.fullmatch("(M|R|MR)([XY]?)", {"MEASURE": "M", "RESET": "R"}.get(name, name)):
                letter = found[2] or "Z"
                lower = (f"X{q}", -1) if letter == "Z" else (f"Z{q}", 1)
                self.measure(letter + q, "M" in found[1], lower if "R" in found[1] else None)
            elif name == "MPP":
                self.measure(q)
            elif name.endswith("_ERROR"):
                self.channel(float(argument), [f"{name[0]}{q}^{j}" for j in range(1, d)])
            elif name.startswith("DEPOLARIZE"):
                self.channel(float(argument), self.paulis(group)[1:])
            elif name == "HERALDED_ERASE":
                self.channel(float(argument), self.paulis(group), herald=True)
            elif all(map(str.isdigit, group)):
                self.states = apply_unitary(
                    gate(name, d, argument, int(k or 1)), list(map(int, group)), self.states
                )
            else:
                qudit, control = sorted(group, key=lambda word: not word.isdigit())
                column = self.labels[control] if control in self.labels else int(control[4:-1])
                for m in set(self.records[:, column].tolist()):
                    chosen = self.records[:, column] == m
                    pauli = f"{'X' if name == 'CNOT' else 'Z'}{qudit}^{m * int(k or 1) % d}"
                    self.states[chosen] = self.product(pauli, self.states[chosen])
            if argument and name[0] == "M" and name != "MUL":
                self.measurement_error(float(argument))
        self.labels.update({label: first + i for i, label in enumerate((labels or "").split())})

    def distribution(self):
        total = defaultdict(float)
        for records, probability in zip(self.records.tolist(), self.norms(self.states).tolist(), strict=True):
            total[tuple(records)] += probability
        return dict(total)

    @property
    def vector(self):
        """The state, where every branch that is left has the same one."""
        return self.states[:1] / np.sqrt(self.norms(self.states[:1])[0])

    def expectation(self, text):
        return np.vdot(self.vector, self.product(text, self.vector))

    def split(self, qudits):
        """The state as a matrix, whose rows are indexed by these qudits and whose columns by the others."""
        return np.moveaxis(self.vector[0], qudits, range(len(qudits))).reshape(self.d ** len(qudits), -1)

    def entropy(self, qudits):
        values = np.linalg.svd(self.split(qudits), compute_uv=False) ** 2
        return -sum(v * np.log(v) for v in values if v > 1e-12) / np.log(self.d)

    def wigner(self, qudits):
        """The paper's definition, W(p, q) = Σ ω^(-ξp) ρ[q + ξ/2, q - ξ/2] / d, on each qudit."""
        d, count = self.d, len(qudits)
        kernel = np.zeros((d, d, d, d), complex)  # p, q, row, column
        for p, q, xi in itertools.product(range(d), repeat=3):
            half = xi * (d + 1) // 2
            kernel[p, q, (q + half) % d, (q - half) % d] += np.exp(-2j * np.pi * xi * p / d) / d
        rho = (self.split(qudits) @ self.split(qudits).conj().T).reshape((d,) * 2 * count)
        rho = rho.transpose([axis for i in range(count) for axis in (i, count + i)])
        return reduce(lambda w, _: np.tensordot(w, kernel, ([0, 1], [2, 3])), range(count), rho).real
