import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bifur import ConvergenceError
from bifur.linalg.conjugate_gradients import conjugate_gradients
from bifur.linalg.gmres import gmres
from bifur.linalg.roots import find_root

SHAPES = {
    "smooth": math.expm1,
    "triple": lambda x: x**3,
    "steep": lambda x: math.tanh(1e4 * x),
    "jump": lambda x: math.copysign(1, x),
    "kink": lambda x: x * (1e6 if x > 0 else 1e-3),
    "by a pole": lambda x: x / (1.0001 - x),
    "cusp": math.cbrt,
}


@pytest.mark.parametrize("shape", SHAPES)
@given(root=st.floats(0.001, 0.999), guess=st.none() | st.floats(0, 1))
def test_a_root_is_found_to_the_tolerance(shape, root, guess):
    assert find_root(lambda x: SHAPES[shape](x - root), 0.0, 1.0, 1e-10, guess) == pytest.approx(root, abs=1e-9)


def test_a_smooth_root_takes_few_values():
    asked = []
    root = find_root(lambda x: asked.append(x) or math.cos(x) - x, 0.0, 1.0, 1e-12)
    assert root == pytest.approx(0.7390851332151607, abs=1e-12) and len(asked) <= 7


@pytest.mark.parametrize("condition", [1e1, 1e4, 1e7])
def test_gmres_reports_its_true_residual(condition):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(60, 60)))[0] for _ in range(2))
    matrix, rhs = left * np.geomspace(1, 1 / condition, 60) @ right, rng.normal(size=60)
    result = gmres(matrix.dot, rhs, 1e-7, 60, 600)
    assert result.residual <= 1e-7 and np.linalg.norm(matrix @ result.solution - rhs) <= 2e-7 * np.linalg.norm(rhs)


def test_conjugate_gradients_solve_each_column_and_refuse_an_indefinite_matrix():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(30, 30)) + 1j * rng.normal(size=(30, 30))
    matrix, rhs = root @ root.conj().T + 30 * np.eye(30), rng.normal(size=(30, 3)) * [1, 1j, 0]
    solutions, residuals = conjugate_gradients(matrix.dot, rhs, matrix.diagonal().real, 1e-10, 100)
    assert solutions == pytest.approx(np.linalg.solve(matrix, rhs), abs=1e-10)
    assert residuals == pytest.approx(rhs - matrix @ solutions, abs=1e-13)
    with pytest.raises(ConvergenceError):
        conjugate_gradients((matrix - 80 * np.eye(30)).dot, rhs, np.ones(30), 1e-10, 100)
