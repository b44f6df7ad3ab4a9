"""The gate table: one record an instruction, with its names, targets, help and decomposition.

The checker, the compiler, `wigsim gates`, the diagram and the reference page all read this table,
and the engines see only primitives. So a new gate is one more record here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import product
from typing import Any, NamedTuple

from wigsim.core.pauli import AXES, Weyl, weyl_modulus
from wigsim.core.program import TWO_QUDITS, Channel, Link, Op, Step


class Kind(Enum):
    GATE = "Gates"
    MEASUREMENT = "Measurement"
    NOISE = "Noise"
    ANNOTATION = "Annotations"


class Targets(Enum):
    """What an instruction acts on. The value is how the reference writes it."""

    NONE = ""
    QUDITS = "q0"
    PAIRS = "q0 q1"
    PRODUCTS = "X0*Z1"
    FACTORS = "X0 Z1"
    TERMS = "rec[-1] - rec[-2]"
    BITS = "0 1"


class Arguments(Enum):
    """What goes in an instruction's brackets."""

    NONE = ""
    PROBABILITY = "(p)"
    MISREAD = "[(p)]"
    CHANNEL = "(p, ...)"  # probabilities of disjoint events
    UNIT = "(a)"
    INDEX = "(k)"
    COORDINATES = "[(x, ...)]"


class Call(NamedTuple):
    """All that a decomposition may depend on. `pauli` is the target, where that is a product."""

    d: int
    power: int = 1
    arguments: tuple[Any, ...] = ()
    pauli: Weyl | None = None


Rule = Callable[[Call], list[Step]]


@dataclass(frozen=True)
class Gate:
    name: str
    kind: Kind
    targets: Targets
    help: str
    steps: Rule
    aliases: tuple[str, ...] = ()
    arguments: Arguments = Arguments.NONE
    outcomes: int | None = None  # how many probabilities a CHANNEL takes; None for any number
    records: bool = False  # one record for each group of targets
    controls: tuple[int, ...] = ()  # the places in a pair that may hold a record
    symbols: tuple[str, ...] = ()  # in a diagram, one for each place; the name by default
    qubits_only: bool = False

    @property
    def arity(self) -> int:
        return 2 if self.targets is Targets.PAIRS else 1

    @property
    def on_qudits(self) -> bool:
        return self.targets in (Targets.QUDITS, Targets.PAIRS)

    def __reduce__(self) -> tuple[Any, ...]:
        return _by_name, (self.name,)


def _by_name(name: str) -> Gate:
    return BY_NAME[name]


def find(name: str) -> tuple[Gate, int] | None:
    """The gate with this name, in any case, and the power that `_INV` or `_DAG` gives it."""
    key = name.upper() if name.isascii() else ""
    if key in BY_NAME:
        return BY_NAME[key], 1
    if key.endswith(("_INV", "_DAG")) and (gate := BY_NAME.get(key[:-4])) and gate.kind is Kind.GATE:
        return gate, -1
    return None


# Rules for gates. A power is folded into the amounts, so its size costs nothing.


def _nothing(call: Call) -> list[Step]:
    return []


def _fourier(call: Call) -> list[Step]:
    return [Step(Op.FOURIER, k=call.power % 4)] if call.power % 4 else []


def _phase(call: Call) -> list[Step]:
    return [Step(Op.SHEAR, k=call.power * (2 if call.d % 2 else 1))]


def _unprimed_phase(call: Call) -> list[Step]:
    shift = [Step(Op.SHIFT, b=-call.power * ((call.d + 1) // 2))] if call.d % 2 else []
    return [Step(Op.SHEAR, k=call.power), *shift]


def _pauli(letter: str) -> Rule:
    x, z = AXES[letter]
    return lambda call: [Step(Op.SHIFT, b=z * call.power, k=x * call.power)]


def _multiply(call: Call) -> list[Step]:
    modulus = weyl_modulus(call.d)
    k = pow(call.arguments[0], call.power, modulus)
    return [Step(Op.SCALE, b=pow(k, -1, modulus), k=k)]


def _controlled(op: Op) -> Rule:
    return lambda call: [Step(op, 0, 1, call.power)]


def _swap(call: Call) -> list[Step]:
    return [Step(Op.SWAP, 0, 1)] * (call.power % 2)


def _sequence(text: str) -> Rule:
    """A qubit gate as other gates in turn: "S 1; CNOT 0 1". Its order must divide 12."""

    def rule(call: Call) -> list[Step]:
        power = (call.power + 5) % 12 - 5
        sign = -1 if power < 0 else 1
        parts = [part.split() for part in text.split(";")][::sign]
        return [step for name, *places in parts for step in _on(name, places, sign)] * abs(power)

    return rule


def _on(name: str, places: Sequence[int | str], sign: int = 1) -> list[Step]:
    found = find(name)
    assert found, name
    return [
        step._replace(a=int(places[step.a]), b=int(places[step.b]) if TWO_QUDITS[step.op] else step.b)
        for step in found[0].steps(Call(2, found[1] * sign))
    ]


def _product_phase(call: Call) -> list[Step]:
    """Turns each factor into Z, gathers their parity on the first qubit, applies S, and goes back."""
    assert call.pauli
    turns = {(1, 0): "H", (1, 1): "H_YZ", (0, 1): "I"}
    letters = [(x % 2, z % 2) for x, z in call.pauli.powers]
    places = [place for place, letter in enumerate(letters) if letter in turns]
    if not places:
        return []
    # W(x, z) is W(x mod 2, z mod 2) times (-1)^(x (z div 2) + z (x div 2)).
    flips = call.pauli.phase // 2 + sum(x * (z // 2) + z * (x // 2) for x, z in call.pauli.powers)
    gather: list[tuple[str, list[int]]] = [(turns[letters[place]], [place]) for place in places]
    gather += [("CNOT", [place, places[0]]) for place in places[1:]]
    return [
        *(step for name, where in gather for step in _on(name, where)),
        Step(Op.SHEAR, places[0], k=call.power * (-1) ** flips),
        *(step for name, where in reversed(gather) for step in _on(name, where, -1)),
    ]


# Rules for measurements.


def _misread(call: Call) -> list[Step]:
    return [Step(Op.MISREAD, probability=p) for p in call.arguments if p]


def _in_basis(letter: str, step: Step) -> Rule:
    """Turns the Pauli `letter` into Z, takes the step, and turns back. MX reads -p, and MY q - p."""
    there = {"Z": [], "X": [Step(Op.FOURIER, k=1)], "Y": [Step(Op.SHEAR, k=-1), Step(Op.FOURIER, k=1)]}[
        letter
    ]
    back = [s._replace(k=3 if s.op is Op.FOURIER else 1) for s in reversed(there)]
    return lambda call: [*_misread(call), *there, step, *back]


def _factors(pauli: Weyl) -> list[Step]:
    return [Step(Op.FACTOR, place, z, x) for place, (x, z) in enumerate(pauli.powers)]


def _measure_product(call: Call) -> list[Step]:
    assert call.pauli
    offset = [Step(Op.CONSTANT, k=call.pauli.offset)] if call.pauli.offset else []
    return [*_misread(call), *offset, Step(Op.PRODUCT, n=len(call.pauli.powers)), *_factors(call.pauli)]


def _measure_pair(letter: str) -> Rule:
    return lambda call: _measure_product(call._replace(pauli=Weyl(call.d, (0, 1), (AXES[letter],) * 2)))


# Rules for noise.


def _uniform(op: Op, b: int) -> Rule:
    return lambda call: [Step(op, b=b, probability=p) for p in call.arguments if p]


def _erase(call: Call) -> list[Step]:
    return [Step(Op.ERASE, probability=call.arguments[0]), Step(Op.RECORD)]


def _correlated(link: int) -> Rule:
    def rule(call: Call) -> list[Step]:
        assert call.pauli
        factors = _factors(call.pauli)
        return [Step(Op.FAULT, 0, link, n=len(factors), probability=call.arguments[0]), *factors]

    return rule


def conditional(probabilities: Sequence[float]) -> list[float]:
    """For disjoint events: each one's probability, given that none before it happened."""
    left, given = 1.0, []
    for p in probabilities:
        # The margin absorbs rounding in `left`, so that events which add up to 1 leave no gap.
        given.append(0.0 if p == 0 else 1.0 if p >= left - 1e-15 else p / left)
        left -= p
    return given


def _pauli_channel(qubits: int, heralded: bool = False) -> Rule:
    """A chain of its own, number 1, so that it can stand between a user's E and ELSE."""
    paulis = list(product("IXYZ", repeat=qubits))[0 if heralded else 1 :]

    def rule(call: Call) -> list[Step]:
        steps: list[Step] = []
        for letters, p in zip(paulis, conditional(call.arguments), strict=True):
            if p:
                factors = [Step(Op.FACTOR, at, *AXES[c][::-1]) for at, c in enumerate(letters) if c != "I"]
                link = (Link.ELSE if steps else 0) | (Link.HERALD if heralded else 0)
                steps += [Step(Op.FAULT, 1, link, n=len(factors), probability=p), *factors]
        return [*steps, Step(Op.RECORD)] if heralded else steps

    return rule


# The table.


def _maker(kind: Kind, **defaults: Any) -> Callable[..., Gate]:
    def make(names: str, targets: Targets, steps: Rule, help: str, **fields: Any) -> Gate:
        name, *aliases = names.split()
        return Gate(name, kind, targets, help, steps, tuple(aliases), **defaults | fields)

    return make


_gate = _maker(Kind.GATE)
_measurement = _maker(Kind.MEASUREMENT, arguments=Arguments.MISREAD, records=True)
_reset = _maker(Kind.MEASUREMENT)
_noise = _maker(Kind.NOISE, arguments=Arguments.PROBABILITY)
_qubit_noise = _maker(Kind.NOISE, arguments=Arguments.CHANNEL, qubits_only=True)
_annotation = _maker(Kind.ANNOTATION, arguments=Arguments.COORDINATES)
_ONE, _TWO = Targets.QUDITS, Targets.PAIRS
_M, _MR, _R = Step(Op.MEASURE), Step(Op.MEASURE, k=1), Step(Op.RESET)


def _qubit_gate(names: str, targets: Targets, sequence: str, **fields: Any) -> Gate:
    return _gate(names, targets, _sequence(sequence), f"Acts as {sequence}", qubits_only=True, **fields)


# fmt: off
GATES: tuple[Gate, ...] = (
    _gate("H F DFT", _ONE, _fourier, "Fourier transform: |k> -> sum of w^(kl) |l> / sqrt(d)"),
    _gate("P PHASE", _ONE, _phase, "Phase w^(k^2) for odd d, and exp(i pi k^2 / d) for even d"),
    _gate("S", _ONE, _unprimed_phase, "Phase w^(k(k-1)/2) for odd d, and the same as P for even d"),
    _gate("CNOT CX SUM", _TWO, _controlled(Op.SUM), "|a,b> -> |a,a+b>. The control may be a record",
          controls=(0,), symbols=("@", "X")),
    _gate("CZ", _TWO, _controlled(Op.CZ), "Phase w^(ab). Either side may be a record",
          controls=(0, 1), symbols=("@", "Z")),
    _gate("X", _ONE, _pauli("X"), "|k> -> |k+1>"),
    _gate("Y", _ONE, _pauli("Y"), "tau X Z, with tau = exp(i pi (d^2+1) / d): the usual Y at d=2"),
    _gate("Z", _ONE, _pauli("Z"), "Phase w^k"),
    _gate("MUL", _ONE, _multiply, "|k> -> |ak>, for a coprime to d", arguments=Arguments.UNIT),
    _gate("SWAP", _TWO, _swap, "|a,b> -> |b,a>", symbols=("x", "x")),
    _gate("I", _ONE, _nothing, "The identity"),

    _measurement("MEASURE M MZ", _ONE, _in_basis("Z", _M), "Measure Z", symbols=("M",)),
    _measurement("MX", _ONE, _in_basis("X", _M), "Measure X"),
    _measurement("MY", _ONE, _in_basis("Y", _M), "Measure Y"),
    _reset("RESET R RZ", _ONE, _in_basis("Z", _R), "Prepare |0>; no record", symbols=("R",)),
    _reset("RX", _ONE, _in_basis("X", _R), "Prepare outcome 0 of X; no record"),
    _reset("RY", _ONE, _in_basis("Y", _R), "Prepare outcome 0 of Y; no record"),
    _measurement("MR MRZ", _ONE, _in_basis("Z", _MR), "MEASURE, then RESET"),
    _measurement("MRX", _ONE, _in_basis("X", _MR), "MX, then RX"),
    _measurement("MRY", _ONE, _in_basis("Y", _MR), "MY, then RY"),
    _measurement("MPP", Targets.PRODUCTS, _measure_product, "Measure each product of Paulis, as written"),

    _noise("X_ERROR", _ONE, _uniform(Op.NOISE1, Channel.X), "One of the d-1 non-trivial powers of X"),
    _noise("Y_ERROR", _ONE, _uniform(Op.NOISE1, Channel.Y), "One of the d-1 non-trivial powers of Y"),
    _noise("Z_ERROR", _ONE, _uniform(Op.NOISE1, Channel.Z), "One of the d-1 non-trivial powers of Z"),
    _noise("DEPOLARIZE1", _ONE, _uniform(Op.NOISE1, Channel.ANY), "One of the d^2-1 non-trivial Paulis",
           symbols=("DEP1",)),
    _noise("DEPOLARIZE2", _TWO, _uniform(Op.NOISE2, 1), "One of the d^4-1 non-trivial Paulis on a pair",
           symbols=("DEP2", "DEP2")),
    _noise("E CORRELATED_ERROR", Targets.FACTORS, _correlated(0), "Exactly this product of Paulis"),
    _noise("ELSE_CORRELATED_ERROR", Targets.FACTORS, _correlated(Link.ELSE),
           "As E, if nothing since the last E fired", symbols=("ELSE",)),
    _noise("HERALDED_ERASE", _ONE, _erase, "One of all d^2 Paulis, and records 1; otherwise records 0",
           records=True, symbols=("ERASE",)),

    _annotation("DETECTOR", Targets.TERMS, lambda call: [Step(Op.DETECT)],
                "A sum of records mod d, reported less its noiseless value"),
    _annotation("OBSERVABLE_INCLUDE", Targets.TERMS, lambda call: [Step(Op.ACCUMULATE, call.arguments[0])],
                "Add terms to logical observable k", arguments=Arguments.INDEX),
    _annotation("TICK", Targets.NONE, _nothing, "End a layer of the diagram", arguments=Arguments.NONE),
    _annotation("QUDIT_COORDS QUBIT_COORDS", _ONE, _nothing, "A qudit's position; changes no outcome"),
    _annotation("SHIFT_COORDS", Targets.NONE, _nothing, "Offset later coordinates; changes no outcome"),

    _qubit_gate("H_XZ", _ONE, "H 0"),
    _qubit_gate("H_XY", _ONE, "S 0; Y 0"),
    _qubit_gate("H_YZ", _ONE, "S_DAG 0; H 0; S 0"),
    _qubit_gate("H_NXY", _ONE, "S 0; X 0"),
    _qubit_gate("H_NXZ", _ONE, "H 0; Y 0"),
    _qubit_gate("H_NYZ", _ONE, "S 0; H 0; S_DAG 0"),
    _qubit_gate("SQRT_X", _ONE, "H 0; S 0; H 0"),
    _qubit_gate("SQRT_Y", _ONE, "H 0; X 0"),
    _qubit_gate("SQRT_Z", _ONE, "S 0"),
    _qubit_gate("C_XYZ", _ONE, "S_DAG 0; H 0"),
    _qubit_gate("C_NXYZ", _ONE, "S 0; H 0; Y 0"),
    _qubit_gate("C_XNYZ", _ONE, "S 0; H 0"),
    _qubit_gate("C_XYNZ", _ONE, "S 0; H 0; Z 0"),
    _qubit_gate("C_ZYX", _ONE, "H 0; S 0"),
    _qubit_gate("C_NZYX", _ONE, "H 0; S 0; X 0"),
    _qubit_gate("C_ZNYX", _ONE, "H 0; S_DAG 0"),
    _qubit_gate("C_ZYNX", _ONE, "H 0; S 0; Y 0"),
    _qubit_gate("II", _TWO, "I 0; I 1"),
    _qubit_gate("ZCX", _TWO, "CNOT 0 1", controls=(0,), symbols=("@", "X")),
    _qubit_gate("CY ZCY", _TWO, "S_DAG 1; CNOT 0 1; S 1", controls=(0,), symbols=("@", "Y")),
    _qubit_gate("ZCZ", _TWO, "CZ 0 1", controls=(0, 1), symbols=("@", "Z")),
    _qubit_gate("XCX", _TWO, "H 0; CNOT 0 1; H 0"),
    _qubit_gate("XCY", _TWO, "H 0; CY 0 1; H 0"),
    _qubit_gate("XCZ", _TWO, "CNOT 1 0", controls=(1,), symbols=("X", "@")),
    _qubit_gate("YCX", _TWO, "XCY 1 0"),
    _qubit_gate("YCY", _TWO, "H_YZ 0; CY 0 1; H_YZ 0"),
    _qubit_gate("YCZ", _TWO, "CY 1 0", controls=(1,), symbols=("Y", "@")),
    _qubit_gate("CXSWAP", _TWO, "CNOT 0 1; SWAP 0 1"),
    _qubit_gate("SWAPCX", _TWO, "SWAP 0 1; CNOT 0 1"),
    _qubit_gate("CZSWAP SWAPCZ", _TWO, "CZ 0 1; SWAP 0 1"),
    _qubit_gate("ISWAP", _TWO, "SQRT_ZZ 0 1; SWAP 0 1"),
    _qubit_gate("SQRT_XX", _TWO, "H 0; H 1; SQRT_ZZ 0 1; H 0; H 1"),
    _qubit_gate("SQRT_YY", _TWO, "H_YZ 0; H_YZ 1; SQRT_ZZ 0 1; H_YZ 0; H_YZ 1"),
    _qubit_gate("SQRT_ZZ", _TWO, "S 0; S 1; CZ 0 1"),
    _gate("SPP", Targets.PRODUCTS, _product_phase, "Phase i on the -1 eigenspace of each product",
          qubits_only=True),
    _measurement("MXX", _TWO, _measure_pair("X"), "Measure X*X on a pair", qubits_only=True),
    _measurement("MYY", _TWO, _measure_pair("Y"), "Measure Y*Y on a pair", qubits_only=True),
    _measurement("MZZ", _TWO, _measure_pair("Z"), "Measure Z*Z on a pair", qubits_only=True),
    _measurement("MPAD", Targets.BITS, _measure_product, "Record these bits", qubits_only=True),
    _qubit_noise("PAULI_CHANNEL_1", _ONE, _pauli_channel(1), "X, Y or Z, with these 3 probabilities",
                 outcomes=3),
    _qubit_noise("PAULI_CHANNEL_2", _TWO, _pauli_channel(2), "IX, IY, ..., ZZ, with these 15 probabilities",
                 outcomes=15),
    _qubit_noise("HERALDED_PAULI_CHANNEL_1", _ONE, _pauli_channel(1, heralded=True),
                 "I, X, Y or Z, with these 4 probabilities, and records 1; otherwise records 0",
                 outcomes=4, records=True),
    _qubit_noise("I_ERROR", _ONE, _nothing, "No effect; marks noise for other tools"),
    _qubit_noise("II_ERROR", _TWO, _nothing, "No effect; marks noise on a pair for other tools"),
)
# fmt: on

BY_NAME = {name: gate for gate in GATES for name in (gate.name, *gate.aliases)}
