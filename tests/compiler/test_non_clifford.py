"""A gate that may be non-Clifford compiles to ops whose product is its matrix."""

import itertools
from functools import reduce

import numpy as np
import pytest

import wigsim
from wigsim.compiler.lowering import Goal, lower
from wigsim.core.ops import Op

from support import dense

CLIFFORD_OPS = {Op.FOURIER, Op.SHEAR, Op.SCALE, Op.SUM, Op.CZ, Op.SWAP, Op.SHIFT}
DIMENSIONS = [2, 3, 4, 5, 6, 8, 9, 12]


def compiled(text, d, n=1, **options):
    return lower(wigsim.parse(text, d), keep_qudits=range(n), **options).program


def on(matrix, qudits, d, n):
    """Embeds a matrix that acts on `qudits` into n qudits."""
    order = np.argsort([*qudits, *(q for q in range(n) if q not in qudits)])
    whole = np.kron(matrix, np.eye(d ** (n - len(qudits)))).reshape((d,) * 2 * n)
    return whole.transpose([*order, *(n + order)]).reshape(d**n, d**n)


def projectors(z, x, d):
    pauli = dense.matrix({(1, 0): "Z", (0, 1): "X", (1, 1): "Y"}[z, x], d)
    powers = [dense.power(pauli, j) for j in range(d)]
    return [sum(np.exp(-2j * np.pi * m * j / d) * powers[j] for j in range(d)) / d for m in range(d)]


def magic_matrix(gate, factors, d):
    assert gate.values.dtype == np.complex128 and gate.values.flags.c_contiguous
    assert all(row[0] == Op.FACTOR for row in factors)
    if not gate.is_diagonal:
        qudits = [row[1] for row in factors[::2]]
        assert [row[1:4] for row in factors] == [[q, z, 1 - z] for q in qudits for z in (1, 0)]
        return gate.values, qudits
    assert gate.values.shape == (d,) * len(factors)
    spaces = itertools.product(*(projectors(z, x, d) for _, _, z, x, _ in factors))
    matrix = sum(
        value * reduce(np.kron, space) for value, space in zip(gate.values.flat, spaces, strict=True)
    )
    return matrix, [row[1] for row in factors]


def product(program):
    """The unitary of a program, from the definitions of its ops."""
    d, rows, total = program.d, program.ops.tolist(), np.eye(program.d**program.qudits)
    for at, (code, a, b, k, n) in enumerate(rows):
        if code == Op.FACTOR:
            continue
        if code == Op.MAGIC:
            matrix, qudits = magic_matrix(program.magic[k], rows[at + 1 : at + 1 + n], d)
        elif code in (Op.SUM, Op.CZ, Op.SWAP):
            name = "CNOT" if code == Op.SUM else Op(code).name
            matrix, qudits = dense.gate(name, d, None, 1 if code == Op.SWAP else k), [a, b]
        elif code == Op.SHEAR:
            matrix, qudits = (
                np.diag(np.exp(1j * np.pi / d * ((d * d + 1) * k * np.arange(d) ** 2 % (2 * d)))),
                [a],
            )
        elif code == Op.SCALE:
            assert b * k % (d if d % 2 else 2 * d) == 1
            matrix, qudits = dense.matrix("MUL", d, k), [a]
        elif code == Op.SHIFT:
            matrix, qudits = dense.gate("X", d, None, k) @ dense.gate("Z", d, None, b), [a]
        else:
            assert code == Op.FOURIER and 1 <= k <= 3
            matrix, qudits = dense.gate("H", d, None, k), [a]
        total = on(matrix, qudits, d, program.qudits) @ total
    return total


def assert_acts_as(program, expected, atol=1e-11):
    found = product(program)
    overlap = np.vdot(expected, found)
    np.testing.assert_allclose(found * abs(overlap), expected * overlap, atol=atol * len(found), rtol=0)
    assert abs(overlap) == pytest.approx(len(found))


def unitary_line(matrix, d, power=1):
    name, targets = ("UNITARY", "0") if len(matrix) == d else ("UNITARY2", "0 1")
    return f"{name}^{power}({', '.join(map(repr, matrix.astype(complex).ravel().tolist()))}) {targets}"


def exponential(generator, angle):
    """exp(-iπ angle generator / 2)."""
    values, vectors = np.linalg.eigh(generator)
    return vectors * np.exp(-0.5j * np.pi * angle * values) @ vectors.conj().T


def rotation(d, j, k, theta, phi):
    generator = np.zeros((d, d), complex)
    generator[j, k], generator[k, j] = np.exp(-1j * np.pi * phi), np.exp(1j * np.pi * phi)
    return exponential(generator, theta)


def random_unitary(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)))[0]


def random_clifford(rng, d, n):
    total = np.exp(1j * rng.uniform(0, 7)) * np.eye(d**n)
    for name in rng.choice(["H", "H", "S", "X", "Z"] + ["CNOT", "CZ"] * (n > 1), rng.integers(1, 16 * n)):
        qudits = rng.permutation(n)[: 1 + name.startswith("C")].tolist()
        total = on(dense.gate(name, d, None, int(rng.integers(1, d + 1))), qudits, d, n) @ total
    return total


def named_gates():
    for d, m in (2, 8), (3, 9), (5, 5), (7, 7), (25, 25):
        yield d, "T{} 0", np.diag(np.exp(2j * np.pi * np.arange(d) ** 3 / m))
    for d in 2, 3, 4:
        a, b, c = np.indices((d, d, d)).reshape(3, -1)
        toffoli = np.eye(d**3)[:, (a * d + b) * d + (c + a * b) % d]
        yield d, "CCZ{} 0 1 2", np.diag(np.exp(2j * np.pi * a * b * c / d))
        yield d, "CCX{} 0 1 2", toffoli
        yield d, "TOFFOLI{} 2 0 1", on(toffoli, [2, 0, 1], d, 3)
    for letter, angle in itertools.product("XYZ", (0.3, -0.25, 0.5, 1)):
        yield 2, f"R_{letter}{{}}({angle}) 0", exponential(dense.matrix(letter, 2), angle)
    yield 4, "DIAG{}(0.1, -0.7, 2.5, 0) 0", np.diag(np.exp(1j * np.pi * np.array([0.1, -0.7, 2.5, 0])))
    for d, *numbers in [
        *((2, 0, 1, 0.3, phi) for phi in (0, 0.5, 1, -0.5, 0.2)),
        *((2, 1, 0, theta, 0.25) for theta in (0.5, 1)),
        *((d, 2, 0, theta, 0.2) for d in (3, 4, 6) for theta in (0.7, 1, 2)),
    ]:
        yield d, f"ROTATE{{}}{tuple(numbers)} 0", rotation(d, *numbers)


@pytest.mark.parametrize(
    ("d", "text", "matrix"), [pytest.param(*g, id=f"{g[1]}-{g[0]}") for g in named_gates()]
)
def test_each_power_of_a_gate_acts_as_its_matrix(d, text, matrix):
    for suffix, power in ("", 1), ("_DAG", -1), ("^0", 0), ("^2", 2), ("^3", 3), ("_INV^-4", 4), ("^-5", -5):
        assert_acts_as(
            compiled(text.format(suffix), d, text.count(" ") if text[0] == "C" or "TOF" in text else 1),
            dense.power(matrix, power),
        )


@pytest.mark.parametrize(("d", "n"), [(2, 1), (3, 1), (6, 1), (2, 2), (3, 2)])
def test_a_matrix_is_read_row_by_row_with_its_first_qudit_most_significant(d, n):
    matrix = random_unitary(np.random.default_rng(d), d**n)
    for power in 1, -1, 0, 6, -11:
        assert_acts_as(compiled(unitary_line(matrix, d, power), d, n), dense.power(matrix, power))
    if n == 2:
        assert_acts_as(compiled(unitary_line(matrix, d)[:-3] + "2 0", d, 3), on(matrix, [2, 0], d, 3))


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize("d", DIMENSIONS)
def test_a_clifford_matrix_and_its_powers_become_ordinary_ops(d, n):
    rng = np.random.default_rng([d, n])
    for trial in range(20 if d**n < 20 else 4 if d < 8 else 2):
        matrix, power = random_clifford(rng, d, n), int(rng.integers(-9, 10)) if trial % 2 else 1
        program = compiled(unitary_line(matrix, d, power), d, n)
        assert program.opcodes <= CLIFFORD_OPS and not program.magic
        assert_acts_as(program, dense.power(matrix, power))


@pytest.mark.parametrize("d", [2, 3, 6])
def test_a_basic_gate_written_as_a_matrix_is_one_op(d):
    for name, row in [
        ("CNOT", [Op.SUM, 0, 1, 1]),
        ("CZ", [Op.CZ, 0, 1, 1]),
        ("SWAP", [Op.SWAP, 0, 1, 0]),
        ("H", [Op.FOURIER, 0, 0, 1]),
        ("Y", [Op.SHIFT, 0, 1, 1]),
    ]:
        assert compiled(unitary_line(dense.matrix(name, d), d), d).ops[:, :4].tolist() == [row]
    upwards = on(dense.matrix("CNOT", d), [1, 0], d, 2)
    assert compiled(unitary_line(upwards, d), d).ops[:, :4].tolist() == [[Op.SUM, 1, 0, 1]]


@pytest.mark.parametrize(
    ("d", "text", "is_clifford"),
    [
        (2, "T^2 0", True),
        (3, "T^3 0", True),
        (3, "T^2 0", False),
        (25, "T^5 0", False),
        (4, "CCZ^2 0 1 2", False),
        (4, "CCX^4 0 1 2", True),
        (4, "ROTATE(0, 2, 2, 0.3) 0", True),
        (5, "ROTATE(0, 1, 2, 0.3) 0", False),
        (3, "ROTATE(0, 1, 1, 0) 0", False),
        (2, "ROTATE(0, 1, 1, 0.25) 0", True),
        (5, "DIAG(0, 0, 0, 0, 1e-8) 0", False),
        (2, "UNITARY(0.7071, 0.7071, 0.7071, -0.7071) 0", True),
        (2, "UNITARY2(1,0,0,0, 0,1,0,0, 0,0,1,0, 0,0,0,1j) 0 1", False),
        (2, "UNITARY2^2(1,0,0,0, 0,1,0,0, 0,0,1,0, 0,0,0,1j) 0 1", True),
        # With the best phase, an entry is off by π/2 times the error of the angle, times at most 1.
        (2, "DIAG(0, 6.3e-10) 0", True),
        (2, "DIAG(0, 6.4e-10) 0", False),
        (2, "R_X(1.00000000063) 0", True),
        (2, "R_X(1.00000000064) 0", False),
        (2, "R_Y(0.5000000009) 0", True),
        (2, "R_Y(0.50000000091) 0", False),
        (2, "R_Z^10(1e-9) 0", False),
    ],
)
def test_only_a_gate_within_the_tolerance_of_a_clifford_gate_is_one(d, text, is_clifford):
    program = compiled(text, d)
    assert (Op.MAGIC not in program.opcodes) == (not program.magic) == is_clifford


def test_a_permutation_that_looks_clifford_in_its_first_columns_is_not_clifford():
    for swapped in itertools.combinations(range(7), 2):
        order = np.arange(7)
        order[list(swapped)] = swapped[::-1]
        assert compiled(unitary_line(np.eye(7)[order], 7), 7).magic


def test_a_huge_power_is_exact():
    huge = 720 * 10**1000  # a multiple of the order of each
    hadamard = "UNITARY^{}(0.7071, 0.7071, 0.7071, -0.7071) 0"
    texts = [
        "T^{} 0",
        "CCX^{} 0 1 2",
        "R_X^{}(0.1) 0",
        "DIAG^{}(0.123, 1e-7) 0",
        "ROTATE^{}(1, 0, 0.7, 0.1) 0",
    ]
    for text in [*texts, hadamard, "R_Z^{}(0.5000000001) 0"]:
        for sign in 1, -1:
            expected = product(compiled(text.format(sign), 2, 3))
            assert_acts_as(compiled(text.format(sign * (huge + 1)), 2, 3), expected)


def test_a_huge_power_of_any_matrix_is_unitary():
    rng = np.random.default_rng(0)
    for matrix in random_unitary(rng, 3), np.diag(np.exp(1j * rng.normal(size=3))):
        found = product(compiled(unitary_line(matrix, 3, 7**500), 3))
        np.testing.assert_allclose(found.conj().T @ found, np.eye(3), atol=1e-14)


def test_a_rounded_matrix_becomes_the_nearest_unitary():
    matrix = random_unitary(np.random.default_rng(1), 3).round(4)
    values, vectors = np.linalg.eigh(matrix.conj().T @ matrix)
    assert_acts_as(
        compiled(unitary_line(matrix, 3), 3), matrix @ (vectors / np.sqrt(values) @ vectors.conj().T)
    )


@pytest.mark.parametrize("d", [2, 3, 4, 6, 7])
def test_a_matrix_that_is_diagonal_in_a_pauli_basis_is_stored_as_phases(d):
    rng = np.random.default_rng(d)
    phases = np.exp(1j * rng.normal(size=(d, d)))
    for z, x in (1, 0), (0, 1), (1, 1):
        matrix = sum(phase * space for phase, space in zip(phases[0], projectors(z, x, d), strict=True))
        program = compiled(unitary_line(matrix, d), d)
        assert program.ops[1:].tolist() == [[Op.FACTOR, 0, z, x, 0]]
        np.testing.assert_allclose(program.magic[0].values, phases[0])
        assert not compiled(unitary_line(matrix @ rotation(d, 0, 1, 1e-12, 0.2), d), d).magic[0].is_diagonal
    np.testing.assert_allclose(compiled(unitary_line(np.diag(phases.ravel()), d), d).magic[0].values, phases)


def test_equal_gates_share_an_entry_and_each_op_has_its_line():
    circuit = wigsim.parse("T 5 7\nH 5\nT^9 7\nT_DAG 5\nT^2 7\nDIAG(0, 0.25) 5\nR_X(0.1) 5\nR_Y(0.1) 7", 2)
    program = lower(circuit).program
    rows = program.ops[program.ops[:, 0] == Op.MAGIC][:, 1:].tolist()
    assert rows == [[0, line, k, 1] for line, k in [(1, 0), (1, 0), (3, 0), (4, 1), (6, 0), (7, 2), (8, 2)]]
    assert len(program.magic) == 3 and program.source == circuit.source


def test_many_distinct_gates_keep_their_order():
    rng, lines, expected = np.random.default_rng(2), [], np.eye(4)
    for _ in range(60):
        theta, phi, qudits = (
            *rng.choice([0.5, 1, 0, rng.normal()], 2).tolist(),
            rng.integers(2, size=2).tolist(),
        )
        lines += [f"ROTATE(0, 1, {theta}, {phi}) {qudits[0]} {qudits[1]}", "CNOT 0 1"]
        for qudit in qudits:
            expected = on(rotation(2, 0, 1, theta, phi), [qudit], 2, 2) @ expected
        expected = dense.matrix("CNOT", 2) @ expected
    assert_acts_as(compiled("\n".join(lines), 2), expected)


@pytest.mark.parametrize("goal", list(Goal))
@pytest.mark.parametrize(
    "head",
    [
        "CCX",
        "CCZ^2",
        *(unitary_line(m, 2)[:-4] for m in (np.eye(4), np.eye(4)[[0, 3, 2, 1]], np.diag([1, 1, 1, 1j]))),
    ],
)
def test_with_loss_each_target_group_has_its_own_loss_guard(head, goal):
    groups = [[2, 0, 1], [1, 3, 2]] if head.startswith("CC") else [[2, 0], [0, 3]]
    expected = []
    for group in groups:
        expected += [[Op.LOSS_GUARD, 0, 0, 0, len(group)], *([Op.FACTOR, q, 0, 0, 0] for q in group)]
        expected += compiled(f"{head} {' '.join(map(str, group))}", 2, 4).ops.tolist()
        expected += [[Op.END_LOSS_GUARD, 0, 0, 0, 0]]
    text = f"{head} {' '.join(map(str, groups[0] + groups[1]))}"
    found = compiled(text, 2, 4, may_be_absent=True, goal=goal).ops.tolist()
    assert found == expected + [[Op.END_INSTRUCTION, 0, 0, 0, 0]] * (goal is Goal.STEPS)
