import math

import numpy as np
import pytest

from amplitude import THRESHOLDS, fixed_points, predicted_crossing, seed_field, three_modes
from bifur import FreeEnergy
from dynamics import InputError, OhtaKawasaki, residual

SWIFT = FreeEnergy("(1 - k^2)^2 - r", "-q*u^3/3 + u^4/4", {"r": 0.0, "q": 0.5})
# The soft direction at k = 1 is (1, 1), with the cost −r. Only t couples three such waves.
PAIR = FreeEnergy(
    [["(1 - k^2)^2 + 1 - r", "-1"], ["-1", "2*(1 - k^2)^2 + 1 - r"]],
    "t*s^3 + 0.3*s^2*d + 0.2*d^3 + s^4/4 + d^4 + 0.1*s^3*d + s^4*cosh(s)/24",
    {"r": 0.0, "t": 0.0},
    fields=["a", "b"],
    means={"a": 0},
    definitions={"s": "(a + b)/sqrt(2)", "d": "(a - b)/sqrt(2)"},
)


def swift(r, q):
    return three_modes(SWIFT.with_parameters(r=r, q=q))


def galerkin(model, seed):
    """The steady state near a seed, by Newton's method on its grid values. The seed is even, and so is each step."""
    count, size, axes = len(model.fields), math.prod(seed.shape), range(-seed.dim, 0)
    symbol = model.symbol_on(seed.grid).reshape(*seed.grid.wavenumbers.shape, count, count).copy()
    symbol[(0,) * seed.dim] = model.zero_symbol
    impulses = np.fft.rfftn(np.eye(size).reshape(size, *seed.shape), axes=axes)
    blocks = [
        [np.fft.irfftn(symbol[..., i, j] * impulses, seed.shape, axes).reshape(size, size) for j in range(count)]
        for i in range(count)
    ]
    linear, mirror = np.block(blocks), np.arange(size).reshape(seed.shape)[np.ix_(*(-np.arange(n) for n in seed.shape))]
    even = (np.eye(size) + np.eye(size)[mirror.ravel()]) / 2
    free = np.kron(np.eye(count), even) - np.kron(np.diag(model.conserved), np.full((size, size), 1 / size))
    u, expansion = seed.values.copy(), model.expansion_at(model.as_means(np.zeros(count)))
    for _ in range(6):
        gradient = linear @ u.ravel() + (expansion.slope(u).T + expansion.gradient).T.ravel()
        local = (expansion.stiffness(u).T + expansion.hessian).T.reshape(count, count, size)
        hessian = linear + np.block([[np.diag(entry) for entry in row] for row in local])
        u -= np.linalg.solve(free @ hessian @ free + np.eye(len(free)) - free, free @ gradient).reshape(u.shape)
    steady = seed.with_values(u)
    assert residual(model, steady) < 1e-9
    return steady


def test_the_couplings_of_swift_hohenberg_are_the_known_ones():
    theory, q = swift(0, 0.5), 0.5
    assert (theory.wavenumber, theory.linear, theory.three_wave) == pytest.approx((1, 0, -2 * q), abs=1e-12)
    known = 3 / 2 - 19 * q**2 / 9, 6 - 5 * q**2, 6 - 12 * q**2
    assert (theory.self_coupling, theory.cross_60, theory.cross_90) == pytest.approx(known, rel=1e-10)


def test_stripes_turn_subcritical_at_27_over_38():
    below, above = (swift(0, math.sqrt(27 / 38 + change)) for change in (-1e-9, 1e-9))
    assert (below.is_subcritical, above.is_subcritical) == (False, True)
    assert math.isnan(above.energy("stripes"))


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("stripes", "spots", "stripes_spots"),
        ("spots", "uniform", "spots_uniform"),
        ("stripes", "uniform", "uniform_unstable"),
    ],
)
def test_ohta_kawasaki_tends_to_its_thresholds(first, second, name):
    for gamma in (2.01, 2.0001, 2.000001):
        model = OhtaKawasaki(gamma)
        unit = model.critical_mean
        m = predicted_crossing(lambda m, model=model: three_modes(model, m), first, second, (0, 2 * unit))
        assert m / unit == pytest.approx(THRESHOLDS[name], abs=10 * unit**2)


def test_seeds_tend_to_those_of_the_limit():
    model = OhtaKawasaki(2.000001)
    theory, (_, stripes, spots, *_) = three_modes(model, 0.3 * model.critical_mean), fixed_points(0.3)
    for point in (stripes, spots):
        ours, limit = theory.seed_field(point.family), seed_field(model, point)
        assert ours.cell == pytest.approx(limit.cell)
        assert ours.values == pytest.approx(limit.values, abs=20 * model.critical_mean**2)


@pytest.mark.parametrize(
    ("model_at", "phase", "order"),
    [
        (lambda a: SWIFT.with_parameters(r=a**2), "stripes", 2),
        (lambda a: SWIFT.with_parameters(r=a**2), "squares", 2),
        (lambda a: SWIFT.with_parameters(r=a**2, q=a), "spots", 2),
        (lambda a: SWIFT.with_parameters(r=a**2, q=-a), "spots", 2),
        (lambda a: PAIR.with_parameters(r=a**2, t=0.1), "stripes", 2),
        (lambda a: PAIR.with_parameters(r=a**2, t=0.1), "squares", 2),
        (lambda a: PAIR.with_parameters(r=a**2, t=a / 3), "spots", 1),  # here the energy has a term of degree 5
    ],
)
def test_the_relative_errors_fall_with_the_amplitude(model_at, phase, order):
    errors = []
    for amplitude in (0.002, 0.001):
        model = model_at(amplitude)
        theory = three_modes(model)
        seed = theory.seed_field(phase, 9)
        steady = galerkin(model, seed)
        miss = abs(steady.values - seed.values).max() / amplitude
        errors.append([abs(model.excess_energy(steady) / theory.energy(phase) - 1), miss])
    assert np.log2(np.divide(*errors)) == pytest.approx([order, order], abs=0.1)


def test_crossings_are_exact_and_cheap():
    calls = []

    def theory_at(r):
        calls.append(r)
        return swift(r, 0.2)

    for first, second in (("uniform", "stripes"), ("uniform", "spots"), ("spots", "stripes")):
        calls.clear()
        r = predicted_crossing(theory_at, first, second, (-0.1, 1))
        assert len(calls) <= 25
        if second == "stripes" and first == "uniform":
            assert r == pytest.approx(0, abs=1e-12)
        else:
            before, after = (swift(r + change, 0.2) for change in (-1e-12, 1e-12))
            assert before.energy(first) < before.energy(second) and after.energy(first) > after.energy(second)
    assert predicted_crossing(theory_at, "stripes", "uniform", (-0.1, 0.3)) is None
    assert predicted_crossing(theory_at, "stripes", "squares", (-0.1, 0.3)) is None
    assert predicted_crossing(lambda r: swift(r, 1.0), "uniform", "stripes", (-0.1, 0.1)) is None


def test_a_jump_is_no_crossing():
    assert predicted_crossing(lambda p: swift(math.copysign(0.1, p), 0), "uniform", "stripes", (-1, 2)) is None


def test_a_resonance_is_named_and_spares_the_other_phases():
    crystal = FreeEnergy("-0.04 + (1 - k^2)^2*((2 - k^2)^2 + 0.001)", "u^4/4", means={"u": 0.1})
    theory = three_modes(crystal)
    assert theory.energy("stripes") < 0 and theory.why_invalid("spots") is None and math.isnan(theory.cross_90)
    for ask in (theory.energy, theory.amplitude, theory.seed_field):
        with pytest.raises(InputError, match="resonance: the harmonic at √2 k is itself unstable"):
            ask("squares")
    assert "the mean is as soft" in swift(0.6, 0).why_invalid("stripes")
    assert "stronger than the waves" in swift(0.01, 0.838).why_invalid("stripes")


def test_a_field_that_is_not_conserved_settles():
    assert three_modes(SWIFT, means=0.1).means == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "call",
    [
        lambda: three_modes(OhtaKawasaki(3)),
        lambda: three_modes("ok"),
        lambda: three_modes(SWIFT, [0, 0]),
        lambda: three_modes(SWIFT, "0"),
        lambda: three_modes(SWIFT, math.nan),
        lambda: three_modes(PAIR, 0.0),
        lambda: three_modes(SWIFT, wavenumber=0),
        lambda: three_modes(FreeEnergy("k^2", "(1 - u^2)^2")),
        lambda: swift(0.1, 0).energy("gyroid"),
        lambda: swift(0.1, 0).seed_field("spots", 4),
        lambda: swift(-0.1, 0).seed_field("stripes"),
        lambda: predicted_crossing(lambda r: swift(r, 0), "spots", "spots", (0, 1)),
        lambda: predicted_crossing(lambda r: swift(r, 0), "spots", "stripes", (1, 0)),
        lambda: predicted_crossing(lambda r: three_modes(OhtaKawasaki(3)), "spots", "stripes", (0, 1)),
        lambda: predicted_crossing(lambda r: r, "spots", "stripes", (0, 1)),
    ],
)
def test_bad_input(call):
    with pytest.raises(InputError):
        call()
