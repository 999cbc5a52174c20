"""The parts of the search for events, each alone, and the guards as a user sees them."""

import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import bifur
from benchmarks import disguised_large
from benchmarks.search_jobs import soliton
from bifur.bifurcations.axis_crossings import located_crossings, matched_modes
from bifur.bifurcations.spectra import Spectra, StepSpectra
from bifur.bifurcations.windows import Lookout
from bifur.continuation.corrector import Corrector
from bifur.continuation.guards import MOST_TRIES, Guard, StepTooLongError
from bifur.continuation.monitors import Monitor
from bifur.continuation.segment import Segment
from bifur.cycles.floquet import floquet, product_eigenvalues
from bifur.cycles.kinks import BEFORE, pins_for_kinks
from bifur.cycles.mesh import Mesh
from bifur.linalg import small
from bifur.linalg.assignment import best_assignment
from bifur.linalg.cyclic import Ring, ring_solver


class Line(bifur.Problem):
    def residual(self, u, p):
        return u

    def jacobian(self, u, p):
        return bifur.Jacobian(lambda v: v, 0 * u, matrix=np.eye(1))


class Given(bifur.StabilitySearch):
    """Modes with known growth."""

    def __init__(self, growth):
        self.growth, self.calls = growth, 0

    def spectrum(self, problem, point):
        self.calls += 1
        rates = np.atleast_1d(self.growth(point.parameter))
        return bifur.Spectrum.of(rates, np.eye(len(rates)), noise=1e-13)


def step(growth, length=0.01):
    """The spectra of a step, with the growth given by its position."""
    corrector, source = Corrector(Line()), Given(lambda p: growth(p / length))
    segment = Segment(corrector, *(corrector.as_point(np.array([0, p]), np.array([0.0, 1.0])) for p in (0.0, length)))
    return StepSpectra(source, segment, *Spectra(source).at_ends(segment))


def test_a_spectrum_is_computed_once_and_its_motion_is_its_slope():
    at = step(lambda s: [np.sin(s) - 2, -3 - s * s])
    assert at(0.3) is at(0.3) and at.source.calls == 3
    assert at.motion(1.0).velocities == pytest.approx([np.cos(1), -2], rel=1e-3)


@pytest.mark.parametrize(
    ("growth", "guard"),
    [
        (lambda s: 1e-4 - (s - 0.6) ** 2, "dip"),
        (lambda s: (s - 0.3) * (s - 0.5) * (s - 0.7), "thrice"),
        (lambda s: np.tanh(40 * (s - 0.5)) - 1.5, "leap"),
        (lambda s: s * (0.5 - s), "return"),
    ],
)
def test_each_guard_refuses_what_it_is_named_for(growth, guard):
    with pytest.raises(StepTooLongError) as refusal:
        Lookout().judge(step(growth), [])
    assert refusal.value.guard.name == guard


@pytest.mark.parametrize(("growth", "crosses"), [(lambda s: s - 0.6, True), (lambda s: -0.1 - (s - 0.6) ** 2, False)])
def test_a_plain_step_passes(growth, crosses):
    assert Lookout().judge(step(growth), []) == (crosses, [])


def test_opposite_crossings_are_both_located():
    crossings, jumps = located_crossings(step(lambda s: [np.exp(s) - 1.5, 0.7 - s]), [], lambda crossing: True)
    assert sorted(crossing.s for crossing in crossings) == pytest.approx([np.log(1.5), 0.7], abs=1e-8) and not jumps


def test_double_modes_are_matched_whatever_their_basis():
    vectors = np.zeros((6, 4))
    vectors[[0, 1, 0, 1], range(4)], vectors[[2, 3], [2, 3]] = 1.0, 0.3
    turn = np.eye(4)
    turn[:2, :2] = [[0.7, -0.7], [0.7, 0.7]]
    before, after = (bifur.Spectrum.of([-1, -1, -1.1, -1.1], v) for v in (vectors, vectors @ turn))
    i, j = matched_modes(before, after, None)
    assert len(i) == 4 and before.values[i] == pytest.approx(after.values[j])


# Guards


class Stubborn(Monitor):
    def __init__(self, guard):
        self.guard = guard

    def scan(self, segment):
        if segment.end.parameter > 0.5 > segment.start.parameter:
            self.guard.refuse(segment)
        return []


@pytest.mark.parametrize("overrulable", [True, False])
def test_no_guard_refuses_for_ever_and_each_refusal_is_logged(overrulable, caplog):
    with caplog.at_level(logging.INFO, "bifur"):
        branch = bifur.follow_problem(Line(), [0], 0, (0, 1), events=[Stubborn(Guard("wall", "a wall", overrulable))])
    refusals = [line for line in caplog.messages if "refused by the guard 'wall': a wall" in line]
    assert 0 < len(refusals) == branch.work.rejected_steps <= MOST_TRIES and not branch.complete
    if overrulable:
        assert branch.parameters[-1] == 1 and branch.doubts[0].startswith("a wall, first at p = 0.")
    else:
        assert branch.why_it_ends(-1) == "no convergence: a wall" and "last refused: a wall" in repr(branch)


# Linear algebra


@given(st.integers(0, 999), st.integers(2, 150), st.integers(1, 4))
def test_a_ring_against_its_dense_matrix(seed, count, size):
    random, total = np.random.default_rng(seed), count * size
    ring = Ring(*(random.normal(size=shape) for shape in ((count, size, 2 * size + 2), (count, 2, size), (2, 2))))
    matrix = np.zeros((total + 2, total + 2))
    for j, link in enumerate(ring.links):
        own = np.arange(j * size, (j + 1) * size)
        matrix[np.ix_(own, np.r_[own, (own + size) % total, total, total + 1])] = link
    matrix[total:] = np.hstack([*ring.borders, ring.corner])
    right, solver = random.normal(size=total + 2), ring_solver(ring)
    found = np.append(*solver(right[:total].reshape(count, size), right[total:]))
    assert abs(matrix @ found - right).max() < 1e-11 * abs(found).max()
    adjoints = np.vstack([solver.adjoints()[0].reshape(total, 2), solver.adjoints()[1]])
    assert abs(matrix.T @ adjoints - np.eye(total + 2, 2, -total)).max() < 1e-11 * abs(adjoints).max()


@given(st.integers(0, 999), st.integers(1, 7), st.integers(1, 7))
def test_assignments_against_scipy(seed, rows, columns):
    cost = np.random.default_rng(seed).random((rows, columns))
    assert np.array_equal(best_assignment(cost), linear_sum_assignment(cost))


@given(st.integers(0, 999), st.integers(1, 5))
def test_small_algebra_against_numpy(seed, size):
    matrix = np.random.default_rng(seed).normal(size=(size, size))
    assert all(map(np.array_equal, small.eig(matrix), np.linalg.eig(matrix)))
    assert small.solve(matrix, matrix[:, 0]) == pytest.approx(np.eye(size)[0], abs=1e-9)
    assert np.isnan(small.inverse(0 * matrix)).all()


@given(st.integers(0, 999), st.integers(2, 5), st.floats(0, 2))
def test_the_plain_product_of_maps_is_used_only_where_it_is_exact(seed, size, spread):
    random = np.random.default_rng(seed)
    maps = (np.eye(size) + 0.1 * random.normal(size=(37, size, size))) * np.exp(-spread * np.arange(size))
    assert floquet(maps, None).finished().others == pytest.approx(product_eigenvalues(maps), rel=1e-6, abs=0)


@pytest.mark.parametrize("level", [0.3, 0.98])
def test_kinks_are_found_to_eight_digits(level):
    mesh = Mesh(np.linspace(0, 1, 11))
    values = np.sin(2 * np.pi * mesh.times)[:, :, None]
    pins = pins_for_kinks(lambda u, t: np.exp(u) + abs(u - level), mesh, values, np.ones(1), np.arange(10))
    first = np.arcsin(level) / (2 * np.pi)
    assert pins + BEFORE == pytest.approx([first, 0.5 - first], abs=2e-8)
    assert not len(pins_for_kinks(lambda u, t: np.tanh(30 * u), mesh, values, np.ones(1), np.arange(10)))


def test_rounding_is_taken_for_no_kink():
    mesh = Mesh(np.linspace(0, 1, 201))
    values = 10 + np.sin(2 * np.pi * mesh.times)[:, :, None]
    assert not len(
        pins_for_kinks(lambda u, t: (u + 1e4) - 1e4 + np.tanh(40 * (u - 10)), mesh, values, np.ones(1), np.arange(200))
    )


# Steady states


def test_a_soliton_with_its_translation():
    branch = soliton()()
    assert branch.complete and [(e.kind, e.parameter) for e in branch.events] == [("hopf", pytest.approx(2.832274788))]


@pytest.mark.parametrize(
    ("generate", "seed"), [(disguised_large.wave, 0), (disguised_large.brusselator, 0), (disguised_large.chain, 26)]
)
def test_several_hundred_unknowns(generate, seed):
    assert generate(seed).verdict() == "right"


def test_a_unit_is_not_read_from_a_value_that_is_zero():
    rates = {"free": "active - fast", "phos": "fast - bind", "held": "bind - act", "active": "act - active"}
    definitions = {"fast": "1e6*free - 1e3*phos", "bind": "200*phos*cyclin", "act": "held*(0.018 + k*active^2)"}
    system = bifur.System(rates | {"cyclin": "0.015 - bind"}, {"k": 180}, definitions=definitions)
    branch = bifur.follow(system, [0, 0.75, 0.235, 0.015, 0], "k", (10, 1000), conserved=[" + ".join(rates)])
    (hopf,) = branch.events
    rates = np.linalg.eigvals(system.function_of("k").slopes(hopf.state, hopf.parameter)[:, :5])
    assert branch.complete and len(branch) < 100 and abs(rates - 1j * hopf.frequency).min() < 1e-7


def test_a_branch_on_which_p_is_flat_to_rounding():
    rates = {"v": "i*(1 - exp(40*(v - 5))) - 40*(1 - exp(-40*v))/(1 + exp(-26*(w - 2.5)))", "w": "tanh(13*(v - w))/10"}
    branch = bifur.follow(bifur.System(rates, {"i": 20}), [2.5, 2.5], "i", (0, 45))
    assert branch.complete and branch.events == [] and branch.states[0] == pytest.approx(0, abs=1e-6)


def test_a_bound_on_the_singular_end_of_a_curve():
    system = bifur.System({"x": "x - x^3/3 - y + I", "y": "a*(x - 0.8*y)"}, {"I": -2, "a": 0.08})
    curve = bifur.follow_event(system, bifur.follow(system, [0.1, 0.1], "I", (-2.1, 5.1)).events[0], "a", (0, 2))
    assert curve.complete and list(curve.parameters[[0, -1]]) == [0, 0]
    assert abs(curve.other_parameters[[0, -1]]) == pytest.approx(7 / 12, abs=1e-8)


def test_an_event_of_the_user_in_two_parameters(tmp_path):
    system = bifur.System({"x": "a - b*x^2"}, {"a": 1, "b": 1})
    bifur.follow(system, [1], "a", (0.5, 9), events={"level": "x - 2*b"}).save(tmp_path / "level.h5")
    curve = bifur.follow_event(system, bifur.load(tmp_path / "level.h5").events[0], "b", (0.5, 2))
    assert curve.complete and curve.other_parameters == pytest.approx(4 * curve.parameters**3)

    level = {"level": lambda u, p: u - 2}
    (event,) = bifur.follow(lambda u, p: p - u, 0.0, 0.0, (0, 5), events=level).events
    curve = bifur.follow_event(lambda u, p, q: p - q * u, event, 1.0, (0.5, 2), events=level)
    assert curve.other_parameters == pytest.approx(2 * curve.parameters)
    with pytest.raises(bifur.InputError, match="give it again"):
        bifur.follow_event(lambda u, p, q: p - q * u, event, 1.0, (0.5, 2))
