"""Curves in two parameters, against AUTO-07p and mpmath. The models are from AUTO's and MatCont's examples."""

import numpy as np
import pytest

import bifur

LORENZ_84 = bifur.System(
    {
        "X": "-Y^2 - Z^2 - al*X + al*F - ga*U^2",
        "Y": "X*Y - be*X*Z - Y + G",
        "Z": "be*X*Y + X*Z - Z",
        "U": "-de*U + ga*U*X + T",
    },
    {"al": 0.25, "be": 1, "G": 0.25, "de": 1.04, "ga": 0.987, "F": 3, "T": 0.04},
)
CATALYST = bifur.System(
    {"x": "5*z^2 - 2*x^2 - 10*x*y", "y": "q2*z - 0.1*y - 10*x*y", "s": "0.0675*(z - k*s)"},
    {"q2": 2.204678, "k": 0.4},
    definitions={"z": "1 - x - y - s"},
)
FOOD_CHAIN = bifur.System(
    {"x": "x*(1 - x) - d*x*y", "y": "-y/4 + d*x*y - 3*y*z - q*(1 - exp(-5*y))", "z": "-z/2 + 3*y*z"}, {"q": 0, "d": 4}
)


@pytest.fixture(params=["formulas", "function"])
def given(request):
    def as_function(system):
        field = system.function_of(*system.parameters)
        return bifur.System(lambda u, **values: field(u, *values.values()), system.parameters)

    return as_function if request.param == "function" else lambda system: system


def nearest(result, kind, p):
    return min((e for e in result.events if e.kind == kind), key=lambda e: abs(e.parameter - p))


def check(curve, events, ends=None):
    found = sorted((str(e.kind), e.parameter, e.other_parameter) for e in curve.events)
    assert found == [(kind, *(pytest.approx(x, abs=1e-8) for x in place)) for kind, *place in sorted(events)]
    assert curve.complete
    if ends:
        assert sorted(curve.other_parameters[[0, -1]]) == pytest.approx(ends, abs=1e-8)


def mirrored(kind, q, p):
    return [(kind, -q, p), (kind, q, p)]


def test_lorenz_84(given):
    system = given(LORENZ_84)
    branch = bifur.follow(system, [2.9787, -0.03868, 0.05823, -0.02105], "F", (-1.5, 3))
    coefficients = [nearest(branch, "hopf", p).lyapunov_coefficient for p in (1.62, 2.47, 2.86)]
    assert coefficients == pytest.approx([2.928456616933, -0.186495436941, 0.259359546202], rel=1e-8)
    folds, lower, upper = (
        bifur.follow_event(system, nearest(branch, *place), "T", (-0.1, 0.1))
        for place in (("fold", 1.55), ("hopf", 2.47), ("hopf", 2.86))
    )
    takens = mirrored("bogdanov_takens", 0.020940169683, 1.4467167011)
    zero = mirrored("zero_hopf", 0.000126540834, 1.283419296138)
    double = mirrored("double_hopf", 0.026273942983, 2.533221106960)
    check(folds, [*takens, *zero, ("cusp", 0, 1.2782833099)], [1.8030523294] * 2)
    check(lower, [takens[1], double[1], ("generalized_hopf", 0.050197432008, 2.376360088248)])
    check(upper, zero + double, [3.7782184337] * 2)
    meeting = nearest(upper, "double_hopf", 1)
    assert (meeting.frequency, meeting.second_frequency) == pytest.approx((0.743219271099, 1.151545248570), abs=1e-8)
    assert nearest(folds, "zero_hopf", 1).frequency == pytest.approx(1.099051636196, abs=1e-8)
    assert lower.measures["lyapunov_coefficient"][lower.seed] == pytest.approx(coefficients[1], rel=1e-7)


def test_oxidation_on_a_catalyst(given):
    system = given(CATALYST)
    branch = bifur.follow(system, [0.001137, 0.891483, 0.062345], "q2", (0.5, 2.5))
    takens = [("bogdanov_takens", 0.72233907252, 1.1611987088), ("bogdanov_takens", 0.97139757349, 1.4176276376)]
    bautin = [
        ("generalized_hopf", 0.232487354203, 0.891318980774),
        ("generalized_hopf", 0.305879267478, 0.924255015219),
    ]
    folds, hopfs = (
        bifur.follow_event(system, nearest(branch, kind, 1.05), "k", (0.01, 2)) for kind in ("fold", "hopf")
    )
    check(folds, [*takens, ("cusp", 0.35599127321, 1.0064083297)], [1.2526297393, 1.6486719197])
    check(hopfs, takens + bautin)


def test_curves_that_pass_through_degenerate_points_of_a_food_chain(given):
    system = given(FOOD_CHAIN)
    graph = bifur.explore(system, [1, 0, 0], "q", (0, 1))
    check(bifur.follow_event(system, nearest(graph, "fold", 0.83), "d", (2, 8)), [], [0.35106690748, 2.3963435316])
    invasion = bifur.follow_event(system, nearest(graph, "branch_point", 0.32), "d", (2, 8))
    d = invasion.parameters
    assert invasion.other_parameters == pytest.approx((d - d**2 / 6 - 0.25) / 6 / -np.expm1(-5 / 6), abs=1e-8)
    assert invasion.complete and d[[0, -1]].tolist() == [2, 8]


def test_a_hopf_curve_ends_at_a_double_zero(given):
    system = given(bifur.System({"x": "y", "y": "q + p*y + x^2 + x*y"}, {"p": 0, "q": -1}))
    (hopf,) = bifur.follow(system, [-1, 0], "p", (0, 2)).events
    check(bifur.follow_event(system, hopf, "q", (-2, 1)), [("bogdanov_takens", 0, 0)], [0, 2**0.5])


def test_a_pitchfork_far_from_the_origin(given):
    system = given(bifur.System({"x": "p - x - x*y^2", "y": "y*(q*x^2 - 100)"}, {"p": 1, "q": 1}))
    (point,) = bifur.follow(system, [1, 0], "p", (1, 30)).events
    check(bifur.follow_event(system, point, "q", (0.25, 4)), [], [5, 20])


@pytest.mark.parametrize("gap", [0.3, 0.003])
@pytest.mark.parametrize("units", [(1, 1), (1e-3, 1e3)])
def test_two_close_zeros_of_the_lyapunov_coefficient(gap, units):
    def f(u, p, q):
        x, y = u / units
        radial = p - q + ((q - 0.4) ** 2 - gap**2) * (x * x + y * y)
        return units * np.array([radial * x - y, radial * y + x])

    (hopf,) = bifur.follow(lambda u, p: f(u, p, -1), [0, 0], -2, (-2, 0)).events
    check(bifur.follow_event(f, hopf, -1, (-1, 9)), [("generalized_hopf", q, q) for q in (0.4 - gap, 0.4 + gap)])


def test_a_vanishing_coefficient_has_no_zeros():
    def f(u, p, q):
        return (p - q) * u + (1 + q * q + u @ u) * u[::-1] * [-1, 1]

    (hopf,) = bifur.follow(lambda u, p: f(u, p, 0), [0, 0], -1, (-1, 1)).events
    check(bifur.follow_event(f, hopf, 0, (0, 1)), [])


@pytest.mark.parametrize("seed", range(6))
def test_a_cusp_and_double_zeros_in_disguise(seed):
    """x′ = y, y′ = p + q x − x³ + (x − b) y has folds at q = 3x², and its trace vanishes at x = b."""
    random = np.random.default_rng(seed)
    b, rate, units = random.uniform(0.05, 0.5), 10 ** random.uniform(-2, 2), 10 ** random.uniform(-3, 3, 3)
    rotation, shift = np.linalg.qr(random.normal(size=(3, 3)))[0], random.normal(size=3)

    def f(u, p, q):
        x, y, z = rotation.T @ (u / units - shift)
        return units * (rotation @ [y, p + q * x - x**3 + (x - b) * y, rate * (x * x - z)])

    branch = bifur.follow(lambda u, p: f(u, p, 1), units * (rotation @ [-1, 0, 1] + shift), 0, (-1, 1))
    curve = bifur.follow_event(f, nearest(branch, "fold", 1), 1, (-1, 20))
    check(curve, [("cusp", 0, 0), ("bogdanov_takens", 3 * b * b, -2 * b**3)])
