"""The tableau's kernels agree with plain integers, and the C interpreter with the one in Python."""

import random
from contextlib import suppress

import numpy as np
import pytest

import wigsim
from wigsim import kernels
from wigsim.compiler.lowering import lower
from wigsim.core.ops import Op
from wigsim.core.program import Program
from wigsim.engine.tableau.affine_form import _SymbolicInterpreter, affine_form
from wigsim.engine.tableau.one_shot import ShotInterpreter, generator
from wigsim.engine.tableau.phi_r import PhiR
from wigsim.kernels.tableau_matrix import InterpreterCallbacks

from support import circuits
from support.programs import random_rows

compiled = pytest.mark.skipif(len(kernels.available()) == 1, reason="the kernels are not compiled")
EVERY = slice(None)


@pytest.mark.parametrize("m", [3, 4, 5, 7, 8, 9, 127, 128, 129, 32768, 32769, 2**31 - 1, 2**32 - 4])
def test_matrix_arithmetic_equals_that_of_integers(m, backend):
    rng, n = np.random.default_rng(m), 300
    digits, vector, factors = (rng.integers(0, m, shape, np.uint64) for shape in [(70, 2 * n), 2 * n, 70])
    digits[0], vector[-256:], vector[:256], factors[:4] = m - 1, m - 1, 0, (m - 1, 0, 1, m - 2)
    big = [array.astype(object) for array in (digits, vector, factors)]
    matrix = kernels.backend().zero_matrix(n, m, 72)
    matrix[1:71, :] = digits
    assert (matrix.dot(slice(1, 71), vector) == big[0] @ big[1] % m).all()
    matrix.add_outer(slice(1, 71), vector, factors)
    assert (matrix.copy(80)[1:71, :] == (big[0] + np.outer(big[2], big[1])) % m).all()
    assert not matrix[0, :].any() and not matrix[71, :].any()
    assert matrix[5, n] == matrix[:, n][5] == matrix[5, n - 1 : n + 1][1] == matrix[:, :][5, n]


def monitored(n, d):
    """A scrambled state, then measurements of every kind, many of them determined."""
    rng = random.Random(f"{n} {d}")
    noise = [
        "DEPOLARIZE2(0.6) 0 1 1 2",
        "HERALDED_ERASE(0.5) 2",
        "E(0.5) X0",
        "ELSE_CORRELATED_ERROR(0.5) Y1",
    ]
    there, back = circuits.gates_and_inverses(rng, n, d, 6 * n)
    again = [f"MPP {circuits.product(rng, n, d)}" for _ in range(10)]
    lines = [
        *there,
        *back[:n],
        *circuits.monitored_circuit(rng, n, d, 80),
        "REPEAT 2 {",
        *noise,
        *again[:3],
        "M(0.3) 1",
    ]
    lines += ["MY all", "MY all", *back[n : 3 * n], *again, *again, "MR all", "MPAD 1" * (d == 2), "}"]
    return lower(wigsim.parse("\n".join(lines), d), keep_qudits=range(n)).program


SIZES = [(3, d) for d in (2, 3, 4, 5, 6, 8, 9, 12, 131, 2**30, 2**31 - 2, 2**31 - 1)]
SIZES += [(64, 2), (65, 4), (65, 5), (256, 2), (257, 2), (257, 3), (260, 7)]


@compiled
@pytest.mark.parametrize(("n", "d"), SIZES)
def test_the_c_interpreter_gives_the_same_shot_and_state_as_python(n, d, monkeypatch):
    program = monitored(n, d)
    monkeypatch.setenv("WIGSIM_BACKEND", "numpy" if n < 100 else "plain")
    for seed in None, 1:
        in_python = ShotInterpreter(PhiR(n, d), seed and generator(seed))
        in_python.run(program)
        for name in kernels.available()[1:]:
            monkeypatch.setenv("WIGSIM_BACKEND", name)
            shot = ShotInterpreter(PhiR(n, d), seed and generator(seed))
            assert shot.values(program).tolist() == [record.value for record in in_python.records]
            assert not shot.records
            assert (shot.tableau.matrix[: 2 * n + 1, :] == in_python.tableau.matrix[: 2 * n + 1, :]).all()
            assert (shot.tableau.weight == in_python.tableau.weight).all()


@compiled
@pytest.mark.parametrize(("n", "d"), [*SIZES, (20, 4), (20, 6), (20, 36)])
def test_the_c_interpreter_gives_the_same_affine_form_as_python(n, d, monkeypatch):
    # r fills, and is compacted. At an even composite d, qudit 3 then has an equation in each half.
    hops = "RX 1\nCNOT 1 0\nM 0\nCZ^2 rec[-1] 2\nRX 0\nCNOT 0 1\nM 1\nCNOT rec[-2] 0"
    text = f"RX 3\nCNOT^2 3 4\nM 4\nREPEAT 90 {{\n{hops}\nCZ rec[-1] 3\nCX rec[-2] 3\n}}\nMX 2 3\nM 0 3"
    for program in monitored(n, d), lower(wigsim.parse(text, d)).program:
        in_python = _SymbolicInterpreter(PhiR(program.qudits, d))
        in_python.run(program)
        for name in kernels.available()[1:]:
            monkeypatch.setenv("WIGSIM_BACKEND", name)
            assert np.array_equal(affine_form(program).ops, in_python.ops())


def interpret(rows, columns=0, d=3, qudits=2, weights=None, answer=0):
    program = Program(d, np.array(rows, np.uint32).reshape(-1, 5), np.ones(16), qudits, columns, 1)
    return PhiR(2, 3).matrix.interpreter.run_shot(
        program, weights, InterpreterCallbacks(*[lambda at: answer] * 3)
    )


def matrix(columns=5):
    return kernels.backend().zero_matrix(2, 3, columns)


REFUSED = {
    "another d": lambda: interpret([], d=5),
    "more qudits": lambda: interpret([], qudits=3),
    "weights": lambda: interpret([], weights=np.ones(3, np.uint64)),
    "records": lambda: interpret([Op.MEASURE, 0, 0, 0, 0], 2),
    "answer": lambda: interpret([Op.MEASUREMENT_ERROR, 0, 0, 0, 0], answer=-1),
    "vector": lambda: matrix().dot(EVERY, np.zeros(3, np.uint64)),
    "factors": lambda: matrix().add_outer(EVERY, np.zeros(4, np.uint64), np.zeros(4, np.uint64)),
    "no r": lambda: matrix(4).apply_gates(b""),
    "qudit": lambda: matrix().apply_gates(np.array([[Op.FOURIER, 2, 0, 1, 0]], np.uint32)),
}


@compiled
@pytest.mark.parametrize("what", REFUSED)
def test_the_extension_refuses_a_call_that_would_go_out_of_bounds(what, monkeypatch):
    monkeypatch.setenv("WIGSIM_BACKEND", "plain")
    assert interpret([[Op.FOURIER, 0, 0, 1, 0], [Op.MEASURE, 0, 0, 0, 0]], 1, answer=2).tolist() == [2]
    with pytest.raises(ValueError):
        REFUSED[what]()


@compiled
def test_random_programs_are_interpreted_or_refused(monkeypatch):
    monkeypatch.setenv("WIGSIM_BACKEND", "plain")
    rng, ran = np.random.default_rng(0), 0
    for _ in range(4000):
        rows = random_rows(rng)
        program = Program(3, rows, np.ones(16), 2, int(rng.integers(2)), 1)
        with suppress(ValueError):
            interpret(rows, program.columns, answer=1)
            ran += 1
            PhiR(2, 3, int(rng.integers(1, 3))).matrix.interpreter.affine_form(
                program, None, int, lambda: None
            )
    assert 100 < ran < 3000
