"""Equations in awkward units, with kinks or edges, in other types, and large."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import brentq

import bifur
from benchmarks.disguised import trial
from bifur.linalg.rightmost import beyond_disc

FOLD = 2 / 27**0.5
S_CURVE = [("fold", -FOLD), ("fold", FOLD)]


def check(result, events, tolerance=1e-8):
    found = sorted((e.parameter, str(e.kind), e.criticality) for e in result.events)
    assert [(kind, p) for p, kind, _ in found] == [
        (kind, pytest.approx(p, abs=tolerance * max(1, abs(p)))) for kind, p, *_ in events
    ]
    assert all(wanted[2] == got[2] for got, wanted in zip(found, events, strict=True) if wanted[2:])
    assert result.complete


@pytest.mark.parametrize("seed", [*range(30), 44, 835, 885, 1789, 3781])
def test_disguised_normal_forms(seed):
    assert trial(seed).verdict() == "right"


@pytest.mark.slow
@pytest.mark.parametrize("first", range(30, 330, 100))
def test_more_disguised_normal_forms(first):
    verdicts = [trial(seed).verdict() for seed in range(first, first + 100)]
    assert "wrong in silence" not in verdicts and verdicts.count("right") >= 97


# Units and rates


@pytest.mark.parametrize("rate", [1e-3, 1e-9, 1e6])
@pytest.mark.parametrize("stability", [True, False])
def test_a_fold_beside_a_slow_or_fast_variable(rate, stability):
    branch = bifur.follow(lambda u, p: [p - u[0] ** 2 + u[1], -rate * u[1]], [1, 0], 1, (-1, 1), stability=stability)
    check(branch, [("fold", 0)])


def test_a_crossing_of_a_slow_mode_beside_a_very_fast_one():
    def f(u, p):
        return [1e-6 * ((p - 0.3) * u[0] - u[0] ** 3), -1e7 * (u[1] - u[0] ** 2), 1e-6 * (0.31 - p) * u[2]]

    check(bifur.follow(f, [0, 0, 0], 0, (0, 1)), [("branch_point", 0.3, "supercritical"), ("branch_point", 0.31)])


@pytest.mark.parametrize("far", [1e2, 1e4, 1e6])
def test_folds_far_below_the_size_of_the_start(far):
    folds = sorted((x - 0.1) * (1 + x * x) / x**2 for x in np.roots([1, 0, -1, 0.2]) if x > 0)
    check(
        bifur.follow(lambda x, p: 0.1 + p * x * x / (1 + x * x) - x, far, far, (0, far)), [("fold", p) for p in folds]
    )


@pytest.mark.parametrize("far", [10, 1000])
def test_a_cubic_from_afar(far):
    check(bifur.follow(lambda u, p: p + u - u**3, far, far**3 - far, (-(far**3), far**3)), S_CURVE)


@pytest.mark.parametrize("stability", [True, False])
@pytest.mark.parametrize("shift", [300, 1e5])
def test_a_small_change_of_a_large_state(shift, stability):
    branch = bifur.follow(lambda u, p: p + (u - shift) - (u - shift) ** 3, shift - 1, 0, (-30, 30), stability=stability)
    check(branch, S_CURVE)


@pytest.mark.parametrize("start", [1e-3, 20, 1e3])
def test_a_parameter_over_six_decades(start):
    def ring(u, half):
        return 10 / (1 + (np.roll(u, 1) / half) ** 3) - 0.1 * u

    check(bifur.follow(ring, [50, 15, 15], start, (1e-3, 1e3)), [("hopf", 10 / (0.3 * 2 ** (1 / 3)))])


def test_a_window_at_the_small_end_of_six_decades():
    branch = bifur.follow(lambda u, p: (2 * np.exp(-(np.log(p / 0.01) ** 2)) - 1) * u - u**3, 0, 1e3, (1e-3, 1e3))
    check(branch, [("branch_point", 0.01 * np.exp(side * np.log(2) ** 0.5)) for side in (-1, 1)])


@settings(max_examples=8)
@given(st.lists(st.floats(-4, 4), min_size=4, max_size=4))
def test_lorenz_in_any_units(exponents):
    *units, unit = 10 ** np.array(exponents)

    def lorenz(u, p):
        x, y, z = u / units
        return units * np.array([10 * (y - x), x * (p / unit - z) - y, x * y - 8 / 3 * z])

    graph = bifur.explore(lorenz, [0, 0, 0], 0, (0, 30 * unit))
    found = [(e.kind, e.parameter / unit, e.criticality) for e in graph.events]
    hopf = ("hopf", pytest.approx(470 / 19, abs=1e-7), "subcritical")
    assert found == [("branch_point", pytest.approx(1, abs=1e-8), "supercritical"), hopf, hopf] and graph.complete


def test_two_fields_in_very_different_units():
    n, big = 30, 1e6
    laplacian = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) * (n + 1) ** 2

    def f(w, b):
        u, v = w[0], w[1] / big
        reaction = u**2 * v - b * u
        return [0.01 * laplacian @ (u - 2) + 2 - u + reaction, big * (0.01 * laplacian @ (v - b / 2) - reaction)]

    lowest = -0.01 * np.linalg.eigvalsh(laplacian)[-1]
    branch = bifur.follow(f, [[2] * n, [2 * big] * n], 4, (4, 5.5))
    check(branch, [("hopf", 5 + 2 * lowest, "supercritical")])


# Windows


@pytest.mark.parametrize("bounds", [(0.9, 1.1), (0.1, 3), (0.1, 300)])
@pytest.mark.parametrize("side", [0, 1])
def test_a_resonance_of_which_the_real_parts_give_no_warning(bounds, side):
    def pumped(u, w):
        detuning, loss = 1 - w * w + 0.75 * (u @ u), 0.005 * w
        return np.array([[-loss, 0.0055 + detuning], [0.0055 - detuning, -loss]]) @ u / (2 * w)

    low, high = sorted(np.sqrt(np.roots([1, 0.005**2 - 2, 1 - 0.0055**2])))
    events = [("branch_point", low, "supercritical"), ("branch_point", high, "subcritical")]
    check(bifur.follow(pumped, [0, 0], bounds[side], bounds), events)


def test_flutter_where_two_frequencies_meet():
    def f(u, p):
        z = np.array([[-0.001 + 1j * p, 0.002], [0.002, -0.001 + 1j]]) @ (u[:2] + 1j * u[2:])
        return np.r_[z.real, z.imag] - (u @ u) * u

    check(bifur.follow(f, np.zeros(4), 0.2, (0.2, 30)), [("hopf", 1 + side * 0.002 * 3**0.5) for side in (-1, 1)])


@pytest.mark.parametrize("width", [1e-2, 1e-4])
@pytest.mark.parametrize(
    "shape", [lambda d: -d * d, lambda d: 1 / (1 + 30 * d * d) - 1, lambda d: np.expm1(-3 * d * d)]
)
def test_a_narrow_window_in_wide_bounds(width, shape):
    branch = bifur.follow(lambda u, p: (shape(p - 0.7) - shape(width)) * u - u**3, 0, -100, (-100, 90))
    check(branch, [("branch_point", 0.7 + side * width, "supercritical") for side in (-1, 1)])


def test_a_mode_that_only_touches_the_axis_is_no_event():
    check(bifur.follow(lambda u, p: -((p - 0.3) ** 2) * u - u**3, 0, -1, (-1, 1)), [])
    check(bifur.follow(lambda u, p: p - u**3, -1, -1, (-1, 1)), [])


# Edges and kinks


@pytest.mark.parametrize("power", [np.power, math.pow])
def test_a_start_on_the_edge_of_the_domain(power):
    def hill(x):
        return 2 * power(x, 2.7) / (1 + power(x, 2.7))

    turn = brentq(lambda x: 5.4 * x**1.7 / (1 + x**2.7) ** 2 - 1, 0.01, 0.7)
    check(bifur.follow(lambda x, p: p + hill(x) - x, 0.0, 0.0, (0, 2)), [("fold", turn - hill(turn))])


def test_a_branch_along_the_edge_of_the_domain():
    def f(u, p):
        return [(p - 1) * u[0] - u[0] ** 2.5 * u[1], p - u[1] + 0.3 * u[0]]

    check(bifur.follow(f, [0, 0.5], 0.5, (0.5, 2)), [("branch_point", 1)])


def test_a_start_at_which_the_slope_is_infinite():
    branch = bifur.follow(lambda x, p: p - np.sqrt(x), 0.0, 0.0, (0, 2))
    assert branch.states[[0, -1]] == pytest.approx([0, 4], abs=1e-9) and branch.events == [] and branch.complete


@pytest.mark.parametrize("stability", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_a_table_turns_at_its_knots(seed, stability):
    knots = np.linspace(0, 1, 14)
    table = np.cumsum(np.random.default_rng(seed).uniform(0, 0.16, 14))
    heights = np.r_[-9, knots - table, 9]
    turns = heights[1:-1][np.diff(heights)[:-1] * np.diff(heights)[1:] < 0]
    branch = bifur.follow(lambda x, p: p + np.interp(x, knots, table) - x, -1.0, -1.0, (-2, 2), stability=stability)
    check(branch, [("fold", p) for p in sorted(turns)])


@pytest.mark.parametrize(("u0", "p0"), [(1, 1), (-0.3, 0.3), (0, 0)])
@pytest.mark.parametrize("slope", [0, 0.9])
def test_a_corner_from_either_side_and_from_itself(u0, p0, slope):
    branch = bifur.follow(lambda u, p: p - abs(u) - slope * u - u**2 / 7, u0, p0, (-1, 3))
    check(branch, [("fold", 0)])
    assert branch.states.min() < -1 and branch.states.max() > 1


@pytest.mark.parametrize("seed", range(3))
def test_a_table_in_wide_bounds_beside_a_smooth_equation(seed):
    random = np.random.default_rng(seed)
    knots, units = np.linspace(0, 1, 20), 10 ** random.uniform(-3, 3, 2)
    table = np.cumsum(random.uniform(0, 0.11, 20))
    heights = np.r_[-9, knots - table, 9]
    turns = heights[1:-1][np.diff(heights)[:-1] * np.diff(heights)[1:] < 0]

    def f(u, p):
        x, y = u / units
        return units * [p + np.interp(x, knots, table) - x, 10 * (np.tanh(x) - y)]

    check(bifur.follow(f, -units, -1, (-50, 50)), [("fold", p) for p in sorted(turns)])


def test_a_closed_curve_of_corners():
    branch = bifur.follow(lambda u, p: abs(u) + abs(p) - 1, 0.5, 0.5, (-2, 2), events={"axis": lambda u, p: u})
    assert branch.stop_reasons == ("closed loop", "closed loop")
    assert sorted((round(e.parameter, 9), e.kind) for e in branch.events) == [
        (p, kind) for p in (-1, 1) for kind in ("fold", "user")
    ]


@pytest.mark.parametrize("by_name", [False, True])
def test_stommels_box_model(by_name):
    def f(q, h):
        return h - abs(1 - q) * q

    arguments = (bifur.System({"q": "h - abs(1 - q)*q"}, {"h": 0}), [0], "h") if by_name else (f, 0, 0)
    check(bifur.follow(*arguments, (-0.1, 1)), [("fold", 0), ("fold", 0.25)])


def test_a_pair_that_jumps_across_the_axis_at_a_corner():
    def f(u, p):
        return [u[1] - u[0] + 3 * min(max(u[0], 0), 1) * 0.5 - 0.1 * u[1], p - u[0]]

    check(bifur.follow(f, [-1, -1], -1, (-1, 2)), [("stability_change", 0), ("stability_change", 1)])


def test_a_type_that_needs_more_derivatives_than_f_has_is_left_open():
    (event,) = bifur.follow(lambda u, p: p * u - abs(u) * u, 0, -1, (-1, 1)).events
    assert (event.kind, event.parameter, event.criticality) == ("branch_point", pytest.approx(0, abs=1e-8), None)


def test_a_jump_of_f_is_not_passed_in_silence():
    assert not bifur.follow(lambda u, p: p - u - np.sign(u - 0.5) / 4, 0, -0.25, (-1, 2)).complete


def test_a_count_that_jumps_is_in_doubt(tmp_path):
    branch = bifur.follow(lambda u, p: np.sign(p - 0.3) * u, 0, 0, (0, 1))
    branch.save(tmp_path / "jump.h5")
    loaded = bifur.load(tmp_path / "jump.h5")
    assert not branch.complete and "count of unstable modes" in repr(branch) and branch.parameters[-1] == 1
    assert not loaded.complete and loaded.branches[0].doubts == branch.doubts


def test_an_eigenvalue_that_passes_through_infinity():
    branch = bifur.follow(lambda u, p: [u[1], u[0] + (p - 0.3) * u[1]], [0, 0], 0, (0, 1), mass=[1, 0])
    check(branch, [("stability_change", 0.3)], 1e-6)


# Types


@pytest.mark.parametrize("returned", [np.float32, np.float64])
def test_single_precision(returned):
    def reactor(u, p):
        u, p = u.astype(np.float32), np.float32(p)
        rate = p * (1 - u[0]) * np.exp(u[1])
        return np.array([-u[0] + rate, -3 * u[1] + 14 * rate], dtype=returned)

    events = [("fold", 0.088931846186), ("fold", 0.105738978272), ("hopf", 0.130900044820, "supercritical")]
    check(bifur.follow(reactor, [0, 0], 0, (0, 0.2)), events, 1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_single_precision_in_any_units(seed):
    random = np.random.default_rng(seed)
    heat, units = random.uniform(12, 16), 10 ** random.uniform(-2, 2, 2)

    def reactor(u, p, kind=float):
        (x, y), p = (u / units).astype(kind), kind(p)
        return units * [p * (1 - x) * np.exp(y) - x, kind(heat) * p * (1 - x) * np.exp(y) - 3 * y]

    events = sorted(bifur.follow(reactor, [0, 0], 0, (0, 5)).events, key=lambda event: event.parameter)
    single = bifur.follow(lambda u, p: reactor(u, p, np.float32), [0, 0], 0, (0, 5))
    check(single, [(event.kind, event.parameter) for event in events], 1e-5)


def test_single_precision_switches_branches_and_closes_loops():
    graph = bifur.explore(lambda u, p: np.float32(u) * (1 - np.float32(p) ** 2 - np.float32(u) ** 2), 0, -2, (-2, 2))
    check(graph, [("branch_point", -1, "supercritical"), ("branch_point", 1, "supercritical")], 1e-5)
    assert len(graph.branches) == 2


@pytest.mark.parametrize("kind", [np.complex128, np.complex64])
def test_a_complex_state_stays_complex(kind, tmp_path):
    def f(z, p):
        return kind(p + z - z * abs(z) ** 2 - 2j * z.imag)

    branch = bifur.follow(f, [-1.3 + 0.1j], -1, (-1, 1), measures={"real": lambda z, p: z[0].real})
    check(branch, S_CURVE, 1e-8 if kind == np.complex128 else 1e-5)
    branch.save(tmp_path / "complex.h5")
    longer = bifur.extend(f, bifur.load(tmp_path / "complex.h5").branches[0], (-1, 6))
    assert longer.states.dtype == complex and longer.states[-1] == pytest.approx([2], abs=1e-5)
    assert branch.measures["real"] == pytest.approx(branch.states[:, 0].real)


def test_a_driven_kerr_cavity_with_its_curve_of_folds():
    def f(z, pump, detuning):
        return pump - (1 + 1j * (detuning - abs(z) ** 2)) * z

    branch = bifur.follow(lambda z, p: f(z, p, 3), 0j, 0, (0, 3))
    check(branch, [("fold", (r * (1 + (3 - r) ** 2)) ** 0.5) for r in 2 + np.array([1, -1]) * 6**0.5 / 3])
    (cusp,) = bifur.follow_event(f, branch.events[0], 3, (1, 4)).events
    assert (cusp.kind, cusp.parameter, cusp.state.dtype) == ("cusp", pytest.approx(3**0.5, abs=1e-8), complex)
    assert sorted(z.imag for z in bifur.deflate(lambda z, p: z * z + p, 1 + 1j, 4)) == pytest.approx([-2, 2])


# Large systems


@pytest.mark.parametrize(("frequency", "preconditioned"), [(50, False), (3, False), (1e4, False), (50, True)])
@pytest.mark.slow
def test_a_fast_pair_beyond_the_eigenvalues_near_zero(frequency, preconditioned):
    def f(u, p):
        turning = (p - u[:2] @ u[:2]) * u[:2] + frequency * np.array([-u[1], u[0]])
        return np.r_[turning, np.diff(np.r_[u[0], u[2:], 0], 2) - 0.1 * u[2:]]

    options = {"preconditioner": lambda r: r, "settings": bifur.Settings(max_step=0.3)} if preconditioned else {}
    branch = bifur.follow(f, np.zeros(222), -1, (-1, 1), **options)
    check(branch, [("hopf", 0, "supercritical")])
    assert branch.events[0].frequency == pytest.approx(frequency) and branch.unstable[[0, -1]].tolist() == [0, 2]


def test_a_fast_pair_is_found_by_products_alone():
    def product(v):
        return np.r_[0.2 * v[:2] + 50 * np.array([-v[1], v[0]]), np.diff(np.r_[v[0], v[2:], 0], 2) - 3 * v[2:]]

    limits = bifur.Settings()
    values, _ = beyond_disc(bifur.Jacobian(product, np.zeros(700)), 0.0, 2.9, limits)
    assert sorted(values[values.real > 0], key=np.imag) == pytest.approx([0.2 - 50j, 0.2 + 50j], abs=1e-6)


def test_a_mode_that_grows_fast_is_counted():
    rates = np.r_[300.0, -np.linspace(0.1, 4, 1999)]
    branch = bifur.follow(
        lambda u, p: rates * (u - p), np.zeros(2000), 0, (0, 1), jacobian=lambda u, p: sparse.diags_array(rates)
    )
    assert set(branch.unstable) == {1}
