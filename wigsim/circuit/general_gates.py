"""The Clifford gates, measurements, noise channels and annotations that exist in every dimension."""

from wigsim.circuit import rules
from wigsim.circuit.channels import erasure, every_pauli, pauli_channel, uniform
from wigsim.circuit.gate_record import Arguments, Gate, GateKind, RuleOp, Targets, gate_factory
from wigsim.core.ops import Absence, Op

_gate = gate_factory(GateKind.GATE)
_measurement = gate_factory(GateKind.MEASUREMENT, arguments=Arguments.MEASUREMENT_ERROR, adds_records=True)
_reset = gate_factory(GateKind.MEASUREMENT)
_noise = gate_factory(GateKind.NOISE, arguments=Arguments.PROBABILITY)
_herald = gate_factory(GateKind.NOISE, arguments=Arguments.MEASUREMENT_ERROR, adds_records=True)
_annotation = gate_factory(GateKind.ANNOTATION, arguments=Arguments.COORDINATES)
_ONE, _TWO = Targets.QUDITS, Targets.PAIRS
_M, _MR, _R = RuleOp(Op.MEASURE), RuleOp(Op.MEASURE, then_reset=1), RuleOp(Op.RESET)


# fmt: off
GENERAL_GATES: tuple[Gate, ...] = (
    _gate("H F DFT", _ONE, rules.fourier, "Fourier transform: |k> -> sum of w^(kl) |l> / sqrt(d)"),
    _gate("P PHASE", _ONE, rules.p_gate, "Phase w^(k^2) for odd d, and exp(i pi k^2 / d) for even d"),
    _gate("S", _ONE, rules.s_gate, "Phase w^(k(k-1)/2) for odd d, and the same as P for even d"),
    _gate("CNOT CX SUM", _TWO, rules.controlled(Op.SUM), "|a,b> -> |a,a+b>. The control may be a record",
          controls=(0,), symbols=("@", "X")),
    _gate("CZ", _TWO, rules.controlled(Op.CZ), "Phase w^(ab). Either side may be a record",
          controls=(0, 1), symbols=("@", "Z")),
    _gate("X", _ONE, rules.pauli("X"), "|k> -> |k+1>"),
    _gate("Y", _ONE, rules.pauli("Y"), "tau X Z, with tau = exp(i pi (d^2+1) / d): the usual Y at d=2"),
    _gate("Z", _ONE, rules.pauli("Z"), "Phase w^k"),
    _gate("MUL", _ONE, rules.multiply, "|k> -> |ak>, for a coprime to d", arguments=Arguments.UNIT),
    _gate("SWAP", _TWO, rules.swap, "|a,b> -> |b,a>", symbols=("x", "x")),
    _gate("I", _ONE, rules.no_ops, "The identity"),

    _measurement("MEASURE M MZ", _ONE, rules.in_basis("Z", _M), "Measure Z", symbols=("M",)),
    _measurement("MX", _ONE, rules.in_basis("X", _M), "Measure X"),
    _measurement("MY", _ONE, rules.in_basis("Y", _M), "Measure Y"),
    _reset("RESET R RZ", _ONE, rules.in_basis("Z", _R), "Prepare |0>; no record", symbols=("R",),
           reset_error="X_ERROR"),
    _reset("RX", _ONE, rules.in_basis("X", _R), "Prepare the +1 eigenstate of X; no record",
           reset_error="Z_ERROR"),
    _reset("RY", _ONE, rules.in_basis("Y", _R), "Prepare the +1 eigenstate of Y; no record",
           reset_error="X_ERROR"),
    _measurement("MR MRZ", _ONE, rules.in_basis("Z", _MR), "MEASURE, then RESET", reset_error="X_ERROR"),
    _measurement("MRX", _ONE, rules.in_basis("X", _MR), "MX, then RX", reset_error="Z_ERROR"),
    _measurement("MRY", _ONE, rules.in_basis("Y", _MR), "MY, then RY", reset_error="X_ERROR"),
    _measurement("MPP", Targets.PRODUCTS, rules.measure_product,
                 "Measure each product of Paulis, as written"),

    pauli_channel("X_ERROR", uniform("X"), "One of the d-1 non-trivial powers of X"),
    pauli_channel("Y_ERROR", uniform("Y"), "One of the d-1 non-trivial powers of Y"),
    pauli_channel("Z_ERROR", uniform("Z"), "One of the d-1 non-trivial powers of Z"),
    pauli_channel("DEPOLARIZE1", uniform("X Z"), "One of the d^2-1 non-trivial Paulis", symbols=("DEP1",)),
    pauli_channel("DEPOLARIZE2", uniform("XI ZI IX IZ"), "One of the d^4-1 non-trivial Paulis on a pair",
                  symbols=("DEP2",) * 2),
    pauli_channel("DEPOLARIZE3", uniform("XII ZII IXI IZI IIX IIZ"),
                  "One of the d^6-1 non-trivial Paulis on a triple", symbols=("DEP3",) * 3),
    pauli_channel("DEPHASE2", uniform("ZI IZ"), "One of the d^2-1 non-trivial products of powers of Z"),
    pauli_channel("WEYL_CHANNEL_1", every_pauli(1),
                  "X^a Z^b, with these d^2-1 probabilities: a is the slower index, and I is left out",
                  symbols=("WEYL1",)),
    pauli_channel("WEYL_CHANNEL_2", every_pauli(2),
                  "A Pauli on a pair, with these d^4-1 probabilities: as WEYL_CHANNEL_1, with q0 the slower",
                  symbols=("WEYL2",) * 2),
    _noise("E CORRELATED_ERROR", Targets.FACTORS, rules.correlated(0), "Exactly this product of Paulis"),
    _noise("ELSE_CORRELATED_ERROR", Targets.FACTORS, rules.correlated(1),
           "As E, if no error of the chain since the last E has occurred", symbols=("ELSE",)),
    pauli_channel("HERALDED_ERASE", erasure("X Z"),
                  "Applies a random Pauli (I included) and records 1; otherwise records 0",
                  symbols=("ERASE",)),
    _noise("LOSS", _ONE, rules.noise(Op.LOSE), "The qudit is lost, even if it had leaked"),
    _noise("LEAKAGE", _ONE, rules.noise(Op.LEAK), "The qudit leaks, unless it is lost",
           symbols=("LEAK",)),
    _noise("RELAX", _ONE, rules.noise(Op.RELAX),
           "A leaked qudit returns to its d levels, maximally mixed"),
    _herald("HERALD_LOSS_EVENT", _ONE, rules.herald(Absence.LOST),
            "Records 1 if the qudit is lost, else 0; misses a loss with probability p", symbols=("LOST?",)),
    _herald("HERALD_LEAKAGE_EVENT", _ONE, rules.herald(Absence.LEAKED),
            "Records 1 if the qudit has leaked, else 0; misses a leak with probability p",
            symbols=("LEAKED?",)),

    _annotation("DETECTOR", Targets.TERMS, lambda call: [RuleOp(Op.DETECT)],
                "A sum of records mod d, reported minus its noiseless value"),
    _annotation("OBSERVABLE_INCLUDE", Targets.TERMS,
                lambda call: [RuleOp(Op.ACCUMULATE, slot=call.arguments[:, 0])],
                "Add terms to logical observable k", arguments=Arguments.INDEX),
    _annotation("TICK", Targets.NONE, rules.no_ops, "End a layer of the diagram", arguments=Arguments.NONE),
    _annotation("QUDIT_COORDS QUBIT_COORDS", _ONE, rules.no_ops, "A qudit's position; changes no outcome"),
    _annotation("SHIFT_COORDS", Targets.NONE, rules.no_ops, "Offset later coordinates; changes no outcome"),
)
# fmt: on
