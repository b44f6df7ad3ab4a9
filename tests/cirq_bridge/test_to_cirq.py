"""`to_cirq`: Cirq's own matrices, channels and conditions must give our probabilities."""

from collections import defaultdict

import cirq
import numpy as np
import pytest

import wigsim
from wigsim.circuit.gate_record import Arguments, GateKind
from wigsim.circuit.gate_table import GATES
from wigsim.cirq import from_cirq, to_cirq

from support import dense, density
from support.branching import random_branching
from support.magic import random_magic
from support.statistics import assert_frequencies

REFUSED = "BREAK", "DISCARD", "ELSE_CORRELATED_ERROR"  # the last only away from its E


def flat(circuit):
    for operation in circuit.all_operations():
        inner = operation.without_classical_controls()
        if isinstance(inner, cirq.CircuitOperation):
            controls = operation.classical_controls
            yield from (each.with_classical_controls(*controls) for each in flat(inner.mapped_circuit()))
        else:
            yield operation


def holds(condition, records):
    store = cirq.ClassicalDataDictionaryStore()
    for key, value in records:
        store.record_measurement(cirq.MeasurementKey(key), [value], [cirq.LineQid(0, 99)])
    return condition.resolve(store)


def cirqs_distribution(circuit, columns):
    """Follows every outcome with Cirq's Kraus operators, since Cirq's own simulators only sample."""
    qudits = sorted(circuit.all_qubits())
    n, d = len(qudits), qudits[0].dimension
    states = {(): cirq.one_hot(shape=(d,) * 2 * n, dtype=complex)}
    for operation in flat(circuit):
        inner, after = operation.without_classical_controls(), defaultdict(int)
        axes = [qudits.index(qudit) for qudit in inner.qubits]
        operators = np.reshape(cirq.kraus(inner), (-1,) + (d,) * 2 * len(axes))
        for records, state in states.items():
            if not all(holds(condition, records) for condition in operation.classical_controls):
                after[records] += state
                continue
            for k, operator in enumerate(operators):
                part = cirq.targeted_conjugate_about(operator, state, axes)
                if not cirq.is_measurement(inner):
                    after[records] += part
                elif abs(part).max() > 1e-14:
                    for m, p in enumerate(inner.gate.confusion_map.get((0,), np.eye(d))[k]):
                        if p:
                            after[(*records, (inner.gate.key, m ^ any(inner.gate.invert_mask)))] += p * part
        states = after
    assert all(sorted(dict(records)) == sorted(columns) for records in states)
    traces = (state.reshape(d**n, -1).trace().real for state in states.values())
    return dict(zip((tuple(map(dict(records).get, columns)) for records in states), traces, strict=True))


def assert_equal(first, second):
    outcomes = {*first, *second}
    assert [first.get(m, 0) for m in outcomes] == pytest.approx(
        [second.get(m, 0) for m in outcomes], abs=1e-9
    )


def exact(circuit, columns=None):
    found = wigsim.distribution(circuit, columns)
    return {outcome: float(found.probability(outcome)) for outcome in found}


def assert_converts(circuit, expected):
    """The distribution survives conversion to Cirq and back, with the records in order."""
    converted = to_cirq(circuit)
    assert_equal(cirqs_distribution(converted, circuit.columns), expected)
    assert_equal(exact(from_cirq(converted)), expected)


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_each_gate_has_its_matrix(d):
    names = [(name, None) for name in (*"HPSXYZI", "CNOT", "CZ", "SWAP", "CCZ", "CCX")]
    names += [("MUL", str(2 * d - 1))]
    names += [("DIAG", ", ".join(f"0.{k}" for k in range(d))), ("ROTATE", "1, 0, 0.3, 0.2")]
    names += [("T", None)] * (d != 4) + [("R_X", "0.3"), ("R_Y", "0.3"), ("R_Z", "0.3")] * (d == 2)
    for name, argument in names:
        for k in 1, -1, 2, 7:
            wanted = dense.gate(name, d, argument, k)
            targets = " ".join(map(str, range(round(np.log(len(wanted)) / np.log(d)))))
            text = f"{name}^{k}{f'({argument})' if argument else ''} {targets}"
            assert cirq.equal_up_to_global_phase(to_cirq(wigsim.parse(text, d)).unitary(), wanted), text


def test_qubits_get_cirqs_own_gates():
    a, b, c = cirq.LineQubit.range(3)
    converted = to_cirq(wigsim.parse("H 0\nT_DAG 1\nTICK\nTICK\nS 2\nCX 1 0\nM 1 -> out", 2))
    layers = [cirq.H(a), cirq.T(b) ** -1], [cirq.S(c), cirq.CNOT(b, a)], cirq.measure(b, key="out")
    assert converted == cirq.Circuit.from_moments(*layers)
    assert cirq.read_json(json_text=cirq.to_json(converted)) == converted


def line_of(gate):
    count = gate.probability_count(2) or 1
    matrix = cirq.testing.random_unitary(2**gate.arity, random_state=1)
    arguments = {
        Arguments.PROBABILITY: "(0.3)",
        Arguments.MEASUREMENT_ERROR: "(0.2)",
        Arguments.CHANNEL: f"({', '.join(str((k + 1) / 200) for k in range(count))})",
        Arguments.UNIT: "(3)",
        Arguments.ANGLE: "(0.3)",
        Arguments.ANGLES: "(0.1, 0.4)",
        Arguments.ROTATION: "(0, 1, 0.3, 0.2)",
        Arguments.MATRIX: f"({', '.join(map(str, matrix.flat))})",
    }.get(gate.arguments, "")
    targets = " ".join("201"[: gate.arity]) if gate.on_qudits else "Y0*X1*Z2" if gate.on_products else "1 0"
    return "E(0.5) X0\n" * gate.name.startswith("ELSE") + f"{gate.name}{arguments} {targets}"


def test_every_instruction_converts_or_is_refused():
    rotations = "ROTATE(0, 1, 0.3, 0.2) 0\nROTATE(0, 1, 0.4, 0.7) 1\nROTATE(0, 1, 0.2, 0.1) 2\nCNOT 0 2\n"
    refused = []
    for gate in GATES:
        if gate.kind not in (GateKind.BRANCH, GateKind.ANNOTATION):
            circuit = wigsim.parse(f"{rotations}{line_of(gate)}\n{rotations}M 0 2", 2)
            try:
                assert_equal(cirqs_distribution(to_cirq(circuit), circuit.columns), exact(circuit))
            except wigsim.CircuitError as error:
                refused.append((gate.name, error.line))
    assert refused == [
        (name, 5) for name in ("LOSS", "LEAKAGE", "RELAX", "HERALD_LOSS_EVENT", "HERALD_LEAKAGE_EVENT")
    ]


@pytest.mark.parametrize(
    "text",
    [
        "R_Y(0.3) 0 1\nM !0 -> a\nMZZ !0 1\nMPP(0.1) !X0*Y1*X0 Z0*Z0\nMRY !1\nCY a 1\nXCZ 1 a\nCZ a a\nMY 1",
        "R_Y(0.3) 0 1\nR_X(0.2) 0\nSPP^-1 !X0*Z1 Y0*Z0*X0*X1*Z1 X0*Z0*X0*Y1^3 Z0^3*X1 Z1*Z1\n"
        "CNOT sweep[0] 1\nM 0 1",
        "d 3\nRX 0\nT 0\nREPEAT 2 {\nMY 0 -> a\nREPEAT 2 {\nCZ^2 0 a\nH 0\n}\nREPEAT 0 {\nM 0 -> a\n}\n"
        "}\nM 0",
        "d 4\nROTATE(0, 1, 0.3, 0.2) 0\nH 1\nMPP X0^2*Y1 X1*Z1^2\nHERALDED_ERASE(0.3) 0\nM 0",
        "d 5\nRY 0\nMPP X0*Z0 Z0^2*X0^2",
        "d 3\nE(0.3) X0 X0\nELSE_CORRELATED_ERROR(0.5) Y1^2\nELSE_CORRELATED_ERROR(1) X0^2\nM 0 1",
        "d 3\nH 0 1\nM 0 1 -> a b\nIF a - a || 2*b == a + 1 && (a == 2 || b) {\nX 0\n"
        "} ELSE IF 1 { X^2 0 }\nM 0",
    ],
)
def test_inverted_targets_products_feed_forward_and_conditions_convert_both_ways(text):
    circuit = wigsim.parse(text, None if text[0] == "d" else 2)
    assert_converts(circuit, exact(circuit))


@pytest.mark.parametrize("d", [2, 3, 4])
def test_random_circuits_with_noise_magic_and_branches_convert_both_ways(d):
    converted = 0
    for seed in range(40):
        if seed % 2:
            text = random_branching(seed, 2, d, "paulis")
        else:
            text = random_magic(seed, 2, d, noise=True, branches=seed % 4 > 0, outcomes=30)
        circuit = wigsim.parse(
            "\n".join(x for x in text.split("\n") if not x.startswith(("DETECTOR", "OBS")))
        )
        try:
            to_cirq(circuit)
        except wigsim.CircuitError as error:
            assert error.problem.split()[2].strip(":") in REFUSED or "under a condition" in error.problem
            continue
        assert_converts(circuit, density.simulate(text, 2, d).records)
        if (converted := converted + 1) == 11 - 2 * d:
            return
    raise AssertionError("too few were converted")


@pytest.mark.parametrize("simulator", [cirq.Simulator, cirq.DensityMatrixSimulator])
def test_cirqs_simulators_run_an_exported_circuit(simulator):
    text = "X 0\nH 1\nCNOT 1 2\nCNOT^-1 0 1\nM 1 -> s\nCNOT^-1 s 2\nX_ERROR(0.3) 2\nMPP(0.1) Z2^2 -> out"
    circuit = wigsim.parse(text, 3)
    result = simulator(seed=1).run(to_cirq(circuit), repetitions=150)
    assert_frequencies(result.measurements["out"], exact(circuit, ["out"]))


def test_idle_qudits_keep_their_numbers_and_a_loop_without_records_stays_one():
    circuit = wigsim.parse("qudits 4\nREPEAT 1000000000 {\nX 2\n}\nM 2", 3)
    assert to_cirq(circuit).all_qubits() == set(cirq.LineQid.range(4, dimension=3))
    assert "REPEAT 1000000000 {\n    X 2\n" in str(from_cirq(to_cirq(circuit)))


def test_detectors_are_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="no detectors"):
        converted = to_cirq(circuit := wigsim.gen("repetition", 3, distance=2, rounds=1))
    records = cirq.Simulator().run(converted, repetitions=3).measurements
    assert not np.hstack(
        wigsim.detect_records(circuit, np.hstack([records[c] for c in circuit.columns]))
    ).any()


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("M 0 -> a\nIF a {\nM 0\n}", 3, "MEASURE: Cirq has no measurement under a condition"),
        ("M 0 -> a\nIF a {\nDISCARD\n}", 3, "DISCARD"),
        ("REPEAT 2 {\nBREAK\n}", 2, "BREAK"),
        ("E(0.1) X0\nH 0\nELSE_CORRELATED_ERROR(0.1) X0", 3, "straight after an E"),
        ("d 1000003\nX 0\nH 0", 3, "H: its matrix would need"),
    ],
)
def test_a_refusal_gives_the_line(text, line, message):
    with pytest.raises(wigsim.CircuitError, match=f"<text>:{line}:1: cannot convert .*{message}"):
        to_cirq(wigsim.parse(text, None if text[0] == "d" else 3))


@pytest.mark.parametrize("name", ["WEYL_CHANNEL_1", "WEYL_CHANNEL_2", "DEPHASE2", "DEPOLARIZE3"])
def test_a_channel_on_qutrits_goes_to_cirq_and_comes_back(name):
    gate = next(gate for gate in GATES if gate.name == name)
    arguments = ", ".join(str((k + 1) / 4000) for k in range(gate.probability_count(3)))
    line = f"{name}({arguments}) {' '.join('102'[: gate.arity])}"
    circuit = wigsim.parse(f"H 0\nCNOT 0 1\n{line}\nCNOT^-1 0 1\nH^-1 0\nM 0 1 2", 3)
    converted = to_cirq(circuit)
    if gate.arity < 3:  # Cirq takes seconds for the 729 Paulis of a triple
        assert_equal(cirqs_distribution(converted, circuit.columns), exact(circuit))
    assert_equal(exact(from_cirq(converted)), exact(circuit))
