import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import amplitude
from amplitude.derivation import AMPLITUDES, BETA, derive
from dynamics import InputError, OhtaKawasaki

numbers = st.floats(-1.5, 1.5)


def test_derivation_gives_the_published_system():
    a, b, c = AMPLITUDES
    published = 6 * (1 - BETA**2) * a - 6 * sp.sqrt(2) * BETA * b * c - 6 * (b**2 + c**2) * a - 3 * a**3
    theory = derive()
    assert sp.expand(theory.velocity[0] - published) == 0
    assert all(sp.expand(theory.lyapunov.diff(x) + v) == 0 for x, v in zip(AMPLITUDES, theory.velocity, strict=True))


def test_thresholds_are_the_published_closed_forms():
    published = [
        1 / sp.sqrt(17),
        sp.sqrt(551 - 174 * sp.sqrt(6)) / 29,
        1 / sp.sqrt(5),
        1,
        3 * sp.sqrt(sp.Rational(5, 37)),
        sp.sqrt(5) / 2,
    ]
    derived = derive().thresholds
    assert [sp.expand(x**2 - y**2) for x, y in zip(derived.values(), published, strict=True)] == [0] * 6
    assert {name: float(x) for name, x in derived.items()} == pytest.approx(amplitude.THRESHOLDS, abs=1e-15)


@given(st.tuples(numbers, numbers, numbers), numbers)
def test_numeric_forms_match_the_derivation(x, beta):
    theory, at = derive(), dict(zip((*AMPLITUDES, BETA), (*x, beta), strict=True))
    hessian = np.array(sp.hessian(theory.lyapunov, AMPLITUDES).xreplace(at), dtype=float)
    assert amplitude.lyapunov(x, beta) == pytest.approx(float(theory.lyapunov.xreplace(at)), abs=1e-11)
    assert amplitude.velocity(x, beta) == pytest.approx([float(v.xreplace(at)) for v in theory.velocity], abs=1e-11)
    assert amplitude.hessian(x, beta) == pytest.approx(hessian, abs=1e-11)


@pytest.mark.parametrize("beta", [0.1, 0.4])
def test_fixed_points_match_the_derivation(beta):
    families = [f for f in derive().families if f.only_at is None]
    for family, point in zip(families, amplitude.fixed_points(beta), strict=True):
        assert family.family == point.family
        assert [float(x.subs(BETA, beta)) for x in family.amplitudes] == pytest.approx(point.amplitudes)
        assert sorted(float(e.subs(BETA, beta)) for e in family.eigenvalues) == pytest.approx(point.eigenvalues)


def test_triangles_are_a_fixed_point_at_zero_only():
    (triangles,) = [f for f in derive().families if f.family == "triangles"]
    assert triangles.only_at == 0
    assert "triangles" in [p.family for p in amplitude.fixed_points(0)]
    a = math.sqrt(2 * (1 - 0.3**2) / 3)
    assert amplitude.velocity((a, a, 0), 0.3) == pytest.approx([0, 0, -4 * math.sqrt(2) * 0.3 * (1 - 0.3**2)])


@given(numbers)
def test_fixed_points_are_fixed(beta):
    for point in amplitude.fixed_points(beta):
        assert abs(amplitude.velocity(point.amplitudes, beta)).max() < 1e-12


def test_integration_follows_the_logistic_solution():
    times = np.linspace(0, 2, 9)
    rate = 12 * (1 - 0.3**2)
    exact = (rate / 6 / (1 + (rate / 6 / 0.01 - 1) * np.exp(-rate * times))) ** 0.5
    assert amplitude.integrate((0.1, 0, 0), 0.3, times)[:, 0] == pytest.approx(exact, abs=1e-8)
    with pytest.raises(InputError):
        amplitude.integrate((0.1, 0), 0.3, times)


def test_a_seed_has_the_energy_that_the_theory_predicts():
    model = OhtaKawasaki(2.001)
    for point in amplitude.fixed_points(0.35)[1:]:
        field = amplitude.seed_field(model, point)
        assert field.mean == pytest.approx(0.35 * model.critical_mean)
        assert model.excess_energy(field) == pytest.approx(model.critical_mean**4 * point.lyapunov / 2, rel=1e-8)
