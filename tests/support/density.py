"""A density-matrix simulator for circuits that branch and lose qudits. It imports nothing of wigsim.

It keeps one density matrix for each classical history, and the trace is that history's probability. An absent
qudit has been traced out, and is held as I/d between instructions. A matrix with more than LARGE rows is
kept as a weighted sum of pure states, which is far smaller unless the state is highly mixed.
"""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from support.dense import Dense, apply_unitary, gate, power, target_groups

LARGE = 64
ROUNDING = 1e-11  # an outcome that is less likely than this counts as impossible
PRESENT, LEAKED, LOST = "present", "leaked", "lost"
LINE = re.compile(r"(\w+?)(_INV|_DAG)?\b(?:\^(-?\d+))?(?:\((.*)\))?\s*(.*?)(?:\s*->\s*(.*))?", re.IGNORECASE)
FACTOR = re.compile(r"([XYZ])(\d+)(?:\^(-?\d+))?")
TERM = re.compile(r"\s*([-+\s]*)(?:(\d+)\s*\*\s*)?(rec\[-\d+\]|\w+)\s*")
ALIASES = {"MEASURE": "M", "MZ": "M", "RESET": "R", "RZ": "R", "MRZ": "MR", "CORRELATED_ERROR": "E"}
ALIASES |= {"CX": "CNOT", "SUM": "CNOT", "F": "H", "DFT": "H", "PHASE": "P"}
UNGROUPED = {"E", "ELSE_CORRELATED_ERROR", "DETECTOR", "OBSERVABLE_INCLUDE", "TICK", "BREAK", "DISCARD"}
MEASUREMENTS = {"M", "MX", "MY", "MR", "MRX", "MRY", "MPP"}
RECORDING = MEASUREMENTS | {"HERALDED_ERASE", "HERALD_LOSS_EVENT", "HERALD_LEAKAGE_EVENT"}
# For each channel, the statuses that it acts on, and the status that it gives.
STATUS_CHANGES = {
    "LOSS": ((PRESENT, LEAKED), LOST),
    "LEAKAGE": ((PRESENT,), LEAKED),
    "RELAX": ((LEAKED,), PRESENT),
}


@dataclass(frozen=True)
class Step:
    """An instruction on one group of targets."""

    name: str
    k: int
    argument: str | None
    targets: tuple
    label: str | None


@dataclass(frozen=True)
class Loop:
    iterations: int
    body: list


@dataclass(frozen=True)
class Choice:
    arms: list  # (condition, body); the condition of ELSE is "1"


class History(NamedTuple):
    status: tuple  # PRESENT, LEAKED or LOST, for each qudit
    records: tuple = ()
    labels: frozenset = frozenset()  # (name, value)
    fired: bool = False  # whether the current chain of E has fired
    detectors: tuple = ()
    observables: tuple = ()


@dataclass(frozen=True)
class Outcome:
    kept: float  # the probability of no DISCARD
    records: dict  # given that the shot is kept
    sums: dict  # likewise: the detectors and then the observables, with nothing subtracted


def parse(text, n):
    text = re.sub("#.*", "", text).replace("{", "{\n").replace("}", "\n}\n")
    blocks = [[]]
    for line in filter(None, (line.strip(" \t;") for line in text.splitlines())):
        if line == "}":
            blocks.pop()
        elif found := re.fullmatch(r"(REPEAT|IF|ELSE\s+IF|ELSE)\b(.*)\{", line, re.IGNORECASE):
            keyword, body = found[1].upper(), []
            if keyword == "REPEAT":
                blocks[-1].append(Loop(int(found[2]), body))
            elif keyword == "IF":
                blocks[-1].append(Choice([(found[2], body)]))
            else:
                blocks[-1][-1].arms.append(("1" if keyword == "ELSE" else found[2], body))
            blocks.append(body)
        elif not re.match(r"(dimension|dim|d|qudits)\b", line, re.IGNORECASE):
            blocks[-1] += steps(line, n)
    (block,) = blocks
    return block


def steps(line, n):
    name, inverse, k, argument, targets, labels = LINE.fullmatch(line).groups()
    name = ALIASES.get(name.upper(), name.upper())
    words = list(map(str, range(n))) if targets == "all" else targets.replace(",", " ").split()
    uses = [(targets,)] if name in UNGROUPED else target_groups(name, words)
    k = int(k or 1) * (-1 if inverse else 1)
    names = labels.replace(",", " ").split() if labels else [None] * len(uses)
    return [Step(name, k, argument, group, label) for group, label in zip(uses, names, strict=True)]


def columns(block):
    """The number of records that a block adds, whether it runs or not."""
    count = 0
    for node in block:
        if isinstance(node, Loop):
            count += node.iterations * columns(node.body)
        elif isinstance(node, Choice):
            count += sum(columns(body) for _, body in node.arms)
        else:
            count += node.name in RECORDING
    return count


@lru_cache(maxsize=256)
def terms(text):
    assert not TERM.sub("", text).strip(), text
    return [((-1) ** signs.count("-") * int(factor or 1), word) for signs, factor, word in TERM.findall(text)]


def value(text, history, d):
    """A sum of labels, records and whole numbers."""
    total = 0
    for factor, word in terms(text):
        if word.isdigit():
            term = int(word)
        elif word.startswith("rec["):
            term = history.records[int(word[4:-1])]
        else:
            term = dict(history.labels).get(word, 0)
        total += factor * term
    return total % d


def holds(condition, history, d):
    while inner := re.search(r"\(([^()]*)\)", condition):
        condition = condition.replace(inner[0], str(int(holds(inner[1], history, d))))

    def compare(text):
        left, sign, right = re.split("([=!]=)", text if "=" in text else f"{text} != 0")
        return (value(left, history, d) == value(right, history, d)) == (sign == "==")

    return any(all(map(compare, part.split("&&"))) for part in condition.split("||"))


def embed(small, qudits, n, d):
    order = np.argsort([*qudits, *(q for q in range(n) if q not in qudits)])
    big = (small[:, None, :, None] * np.eye(d ** (n - len(qudits)))[:, None]).reshape((d,) * 2 * n)
    return big.transpose([*order, *(order + n)]).reshape(d**n, d**n)


@lru_cache(maxsize=256)
def unitary(name, argument, k, qudits, n, d):
    return embed(gate(name, d, argument, k), qudits, n, d)


@lru_cache(maxsize=256)
def product(text, n, d):
    factors = [unitary(letter, None, int(k or 1), (int(q),), n, d) for letter, q, k in FACTOR.findall(text)]
    return reduce(np.matmul, factors)


@lru_cache(maxsize=64)
def projectors(text, n, d):
    """The projector onto the eigenvalue ω^m of a Pauli product, for each m."""
    powers = [power(product(text, n, d), k) for k in range(d + 1)]
    assert np.allclose(powers[d], powers[0]), text
    return np.fft.fft(powers[:d], axis=0) / d


@lru_cache(maxsize=256)
def named(text):
    """The qudits of a Pauli product."""
    return sorted({int(q) for _, q, _ in FACTOR.findall(text)})


def conjugate(matrix, rho):
    return matrix @ rho @ matrix.conj().T


def conjugation(matrix):
    """`conjugate` as a function of rho. Most gates have one entry in each row, and only move those of rho."""
    if np.count_nonzero(matrix) > len(matrix):
        return partial(conjugate, matrix)
    rows, sources = matrix.nonzero()
    entries = matrix[rows, sources]
    indices, phases = np.add.outer(sources * len(matrix), sources), np.outer(entries, entries.conj())
    return lambda rho: rho.take(indices) * phases


@lru_cache(maxsize=256)
def gate_action(name, argument, k, qudits, n, d):
    return conjugation(unitary(name, argument, k, qudits, n, d))


@lru_cache(maxsize=256)
def pauli_action(text, n, d):
    return conjugation(product(text, n, d))


def weight(histories):
    return float(sum(rho.trace().real for rho in histories.values()))


def merge(pairs):
    histories = {}
    for history, rho in pairs:
        histories[history] = histories[history] + rho if history in histories else rho
    return histories


def join(first, second):
    return merge([*first.items(), *second.items()])


def skip(histories, count):
    return {h._replace(records=h.records + (0,) * count): rho for h, rho in histories.items()}


def split(histories, condition, d):
    """The histories in which a condition holds, and the others."""
    taken = {h: rho for h, rho in histories.items() if holds(condition, h, d)}
    return taken, {h: rho for h, rho in histories.items() if h not in taken}


def record(history, m, label):
    labels = frozenset((dict(history.labels) | {label: m}).items()) if label else history.labels
    return history._replace(records=(*history.records, m), labels=labels)


def with_status(history, q, status):
    return history._replace(status=(*history.status[:q], status, *history.status[q + 1 :]))


class Density:
    """The meaning of each instruction. A method that takes a step maps a history to (history, rho) pairs."""

    def __init__(self, n, d, noise=True):
        self.n, self.d, self.noise = n, d, noise

    def start(self):
        rho = np.zeros((self.d**self.n,) * 2, complex)
        rho[0, 0] = 1
        return {History((PRESENT,) * self.n): rho}

    def run(self, block, histories):
        """The histories that reach the end of a block, and those that leave it by a BREAK."""
        broken = {}
        for node in block:
            left = {}
            if isinstance(node, Loop):
                histories = join(*self.run(node.body * node.iterations, histories))
            elif isinstance(node, Choice):
                histories, left = self.choose(node, histories)
            elif node.name == "BREAK":
                histories, left = {}, histories
            else:
                histories = merge(child for h, rho in histories.items() for child in self.step(node, h, rho))
            broken = join(skip(broken, columns([node])), left)
        return histories, broken

    def choose(self, choice, waiting):
        done, broken = {}, {}
        for condition, body in choice.arms:
            taken, waiting = split(waiting, condition, self.d)
            ended, left = self.run(body, taken)
            count = columns(body)
            done, broken = join(skip(done, count), ended), join(skip(broken, count), left)
            waiting = skip(waiting, count)
        return join(done, waiting), broken

    def step(self, step, history, rho):
        name = step.name
        if name in ("DISCARD", "TICK"):
            return [(history, rho)] * (name == "TICK")
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            return self.annotate(step, history, rho)
        if name in MEASUREMENTS:
            return self.measure(step, history, rho)
        if name in ("R", "RX", "RY"):
            return [self.reset(step, history, rho)]
        if name in STATUS_CHANGES:
            return self.change_status(step, history, rho)
        if name.startswith("HERALD_"):
            return self.herald(step, history, rho)
        if name in ("E", "ELSE_CORRELATED_ERROR"):
            return self.chain(step, history, rho)
        if name in ("X_ERROR", "Y_ERROR", "Z_ERROR", "HERALDED_ERASE") or name.startswith("DEPOLARIZE"):
            return self.channel(step, history, rho)
        if name in ("DEPHASE2", "WEYL_CHANNEL_1", "WEYL_CHANNEL_2"):
            return self.listed_channel(step, history, rho)
        if name != "SPP" and not all(map(str.isdigit, step.targets)):
            return self.feed_forward(step, history, rho)
        return self.gate(step, history, rho)

    def probability(self, step):
        return float(step.argument or 0) * self.noise

    def apply(self, rho, step, qudits):
        return gate_action(step.name, step.argument, step.k, tuple(qudits), self.n, self.d)(rho)

    def pauli(self, rho, text):
        return pauli_action(text, self.n, self.d)(rho)

    def phase(self, rho, text, k):
        plus, minus = projectors(text, self.n, self.d)
        return conjugate(plus + 1j**k * minus, rho)

    def project(self, rho, text):
        """Each possible outcome of a product, and what it leaves."""
        floor = ROUNDING * rho.trace().real
        for m, projector in enumerate(projectors(text, self.n, self.d)):
            if np.vdot(projector, rho).real > floor:
                yield m, projector @ rho @ projector

    def matrix(self, rho):
        return rho

    def put(self, rho, q, state):
        """Traces a qudit out, and puts a state in its place."""
        before, after = self.d**q, self.d ** (self.n - 1 - q)
        rest = np.einsum("aibcid->abcd", rho.reshape((before, self.d, after) * 2))
        return (rest[:, None, :, :, None, :] * state[:, None, None, :, None]).reshape(rho.shape)

    def mix(self, rho, qudits):
        return reduce(lambda rho, q: self.put(rho, q, np.eye(self.d) / self.d), qudits, rho)

    def gate(self, step, history, rho):
        qudits = named(step.targets[0]) if step.name == "SPP" else list(map(int, step.targets))
        statuses = {history.status[q] for q in qudits}
        if LEAKED in statuses:
            yield history, self.mix(rho, qudits)
        elif LOST in statuses:
            yield history, rho
        elif step.name == "SPP":
            yield history, self.phase(rho, step.targets[0], step.k)
        else:
            yield history, self.apply(rho, step, qudits)

    def feed_forward(self, step, history, rho):
        q, control = sorted(step.targets, key=lambda word: not word.isdigit())
        k = step.k * value(control, history, self.d) % self.d
        if k and history.status[int(q)] == PRESENT:
            letter = {"CNOT": "X", "CZ": "Z"}[step.name]
            rho = self.pauli(rho, f"{letter}{q}^{k}")
        yield history, rho

    def reset(self, step, history, rho):
        q, letter = int(step.targets[0]), step.name.lstrip("MR") or "Z"
        return with_status(history, q, PRESENT), self.put(rho, q, projectors(f"{letter}0", 1, self.d)[0])

    def measure(self, step, history, rho):
        d, p, (target,) = self.d, self.probability(step), step.targets
        text = target if step.name == "MPP" else (step.name.lstrip("MR") or "Z") + target
        absent = [q for q in named(text) if history.status[q] != PRESENT]
        for m, projected in self.project(rho, text):
            after, state = history, self.mix(projected, absent)
            if step.name.startswith("MR"):
                after, state = self.reset(step, after, state)
            for error, w in enumerate([1 - p] + [p / (d - 1)] * (d - 1)):
                if w:
                    yield record(after, (m + error) % d, step.label), w * state

    def change_status(self, step, history, rho):
        q, (origins, status) = int(step.targets[0]), STATUS_CHANGES[step.name]
        p = self.probability(step) * (history.status[q] in origins)
        if p < 1:
            yield history, (1 - p) * rho
        if p:
            yield with_status(history, q, status), p * self.mix(rho, [q])

    def herald(self, step, history, rho):
        status = {"HERALD_LOSS_EVENT": LOST, "HERALD_LEAKAGE_EVENT": LEAKED}[step.name]
        missed = self.probability(step) if history.status[int(step.targets[0])] == status else 1
        return [(record(history, m, step.label), w * rho) for m, w in enumerate([missed, 1 - missed]) if w]

    def chain(self, step, history, rho):
        if step.name == "E":
            history = history._replace(fired=False)
        p = 0 if history.fired else self.probability(step)
        if p < 1:
            yield history, (1 - p) * rho
        if p:
            yield history._replace(fired=True), p * self.pauli(rho, step.targets[0])

    def channel(self, step, history, rho):
        """A Pauli leaves I/d alone, so a channel needs no rule for an absent qudit."""
        d, p, qudits = self.d, self.probability(step), list(map(int, step.targets))
        if step.name == "HERALDED_ERASE":
            children = [(0, 1 - p, rho), (1, p, self.mix(rho, qudits))]
            return [(record(history, m, step.label), w * state) for m, w, state in children if w]
        if step.name.startswith("DEPOLARIZE"):
            count = d ** (2 * len(qudits))  # the mean over all Paulis, the identity too, mixes fully
            fault = (count * self.mix(rho, qudits) - rho) / (count - 1)
        else:
            faults = [self.pauli(rho, f"{step.name[0]}{qudits[0]}^{k}") for k in range(1, d)]
            fault = sum(faults[1:], faults[0]) / (d - 1)
        return [(history, (1 - p) * rho + p * fault)]

    def listed_channel(self, step, history, rho):
        letters = "Z" if step.name == "DEPHASE2" else "XZ"
        axes = [letter + qudit for qudit in step.targets for letter in letters]
        powers = list(itertools.product(range(self.d), repeat=len(axes)))[1:]
        given = [float(word) * self.noise for word in step.argument.split(",")]
        weights = [given[0] / len(powers)] * len(powers) if step.name == "DEPHASE2" else given
        total = (1 - sum(weights)) * rho
        for exponents, weight in zip(powers, weights, strict=True):
            if weight:
                product = "*".join(f"{axis}^{k}" for axis, k in zip(axes, exponents, strict=True))
                total = total + weight * self.pauli(rho, product)
        return [(history, total)]

    def annotate(self, step, history, rho):
        total = value(step.targets[0], history, self.d)
        if step.name == "DETECTOR":
            yield history._replace(detectors=(*history.detectors, total)), rho
        else:
            k = int(step.argument)
            observables = [*history.observables] + [0] * (k + 1 - len(history.observables))
            observables[k] = (observables[k] + total) % self.d
            yield history._replace(observables=tuple(observables)), rho


@dataclass(frozen=True)
class Mixture:
    """The matrix Σ weights[i] |vectors[i]><vectors[i]|. A vector has an axis for each qudit."""

    vectors: np.ndarray
    weights: np.ndarray

    def __add__(self, other):
        if other.vectors is self.vectors:
            return Mixture(self.vectors, self.weights + other.weights)
        weights = np.concatenate([self.weights, other.weights])
        total = Mixture(np.concatenate([self.vectors, other.vectors]), weights)
        return total.shortened() if len(weights) > self.vectors[0].size else total

    def __sub__(self, other):
        return self + -1 * other

    def __rmul__(self, factor):
        return Mixture(self.vectors, factor * self.weights)

    def __truediv__(self, divisor):
        return 1 / divisor * self

    @property
    def size(self):
        return self.vectors.size

    @property
    def rows(self):
        return self.vectors.reshape(len(self.weights), -1)

    def trace(self):
        return np.vdot(self.rows, self.weights[:, None] * self.rows)

    def shortened(self):
        """The same matrix, by its eigenvectors."""
        basis, parts = np.linalg.qr(self.rows.T)
        values, vectors = np.linalg.eigh(parts * self.weights @ parts.conj().T)
        keep = abs(values) >= 1e-14 * abs(values).max()
        return Mixture(
            (basis @ vectors[:, keep]).T.reshape(keep.sum(), *self.vectors.shape[1:]), values[keep]
        )


class Mixtures(Density):
    """The same rules, with a Mixture for each matrix."""

    def __init__(self, n, d, noise=True):
        super().__init__(n, d, noise)
        self.dense = Dense(n, d)

    def start(self):
        return {History((PRESENT,) * self.n): Mixture(self.dense.states, np.ones(1))}

    def apply(self, rho, step, qudits):
        small = gate(step.name, self.d, step.argument, step.k)
        return Mixture(apply_unitary(small, qudits, rho.vectors), rho.weights)

    def pauli(self, rho, text):
        return Mixture(self.dense.product(text, rho.vectors), rho.weights)

    def phase(self, rho, text, k):
        plus, minus = self.dense.project(text, rho.vectors)
        return Mixture(plus + 1j**k * minus, rho.weights)

    def project(self, rho, text):
        floor = ROUNDING * rho.trace().real
        parts = [Mixture(vectors, rho.weights) for vectors in self.dense.project(text, rho.vectors)]
        return [(m, part) for m, part in enumerate(parts) if part.trace().real > floor]

    def matrix(self, rho):
        return rho.rows.T * rho.weights @ rho.rows.conj()

    def put(self, rho, q, state):
        slices = np.concatenate(np.moveaxis(rho.vectors, 1 + q, 0))
        rest = Mixture(slices, np.tile(rho.weights, self.d)).shortened()
        values, vectors = np.linalg.eigh(state)
        levels = np.flatnonzero(values > ROUNDING)
        joined = np.concatenate([np.multiply.outer(rest.vectors, vectors[:, i]) for i in levels])
        return Mixture(np.moveaxis(joined, -1, 1 + q), np.outer(values[levels], rest.weights).ravel())


def simulator(n, d, noise=True):
    return (Mixtures if d**n > LARGE else Density)(n, d, noise)


def ends(density, text):
    """The histories that are kept."""
    histories, broken = density.run(parse(text, density.n), density.start())
    assert not broken, "BREAK outside a loop"
    return histories


def simulate(text, n, d, noise=True):
    """The exact distributions. Without `noise` there are no channels, measurement errors, loss or leakage."""
    histories = ends(simulator(n, d, noise), text)
    kept, records, sums = weight(histories), defaultdict(float), defaultdict(float)
    for history, rho in histories.items():
        p = float(rho.trace().real) / kept
        records[history.records] += p
        sums[history.detectors + history.observables] += p
    return Outcome(kept, dict(records), dict(sums))


def final_state(text, n, d, records=(), noise=True):
    """The density matrix, with trace 1, of the kept shots whose records begin with these.

    It is the mean over all that the records do not tell, such as a fault or what a reset found. Qudit 0 is
    the most significant digit of an index.
    """
    density, records = simulator(n, d, noise), tuple(map(int, records))
    states = [rho for h, rho in ends(density, text).items() if h.records[: len(records)] == records]
    assert states, f"no shot records {records}"
    rho = density.matrix(sum(states[1:], states[0]))
    return rho / rho.trace().real


def count_qudits(rho, d):
    return round(np.log(len(rho)) / np.log(d))


def expectation(rho, d, text):
    """The mean of a product such as X0*Z1^2, as a complex number."""
    n = count_qudits(rho, d)
    return complex(Dense(n, d).product(text, rho.T.reshape(-1, *(d,) * n)).reshape(rho.shape).trace())


def reduced(rho, d, qudits):
    """The density matrix of some qudits, in the order given."""
    n, qudits = count_qudits(rho, d), list(qudits)
    across = [q + n * (q in qudits) for q in range(n)]
    kept = np.einsum(rho.reshape((d,) * 2 * n), [*range(n), *across], qudits + [q + n for q in qudits])
    return kept.reshape(d ** len(qudits), -1)


def entropy(rho, d, qudits=None):
    """The von Neumann entropy, in dits."""
    values = np.linalg.eigvalsh(rho if qudits is None else reduced(rho, d, qudits))
    return float(-sum(v * np.log(v) for v in values if v > 1e-14) / np.log(d))


def wigner(rho, d, qudits=None):
    """W[p0, q0, p1, q1, ...] for odd d: the mean of the reflection about each point, over d^n."""
    assert d % 2, "no Wigner function at even d"
    rho = rho if qudits is None else reduced(rho, d, qudits)
    n, parity = count_qudits(rho, d), gate("MUL", d, "-1", 1)
    shifts = [gate("X", d, None, q) @ gate("Z", d, None, p) for p, q in itertools.product(range(d), repeat=2)]
    points = np.array([conjugate(shift, parity) for shift in shifts]).reshape(d, d, d, d)
    w = rho.reshape((d,) * 2 * n).transpose([axis for q in range(n) for axis in (q, n + q)])
    for _ in range(n):
        w = np.tensordot(w, points / d, ([0, 1], [3, 2]))
    return w.real
