"""Families of cycles at junctions, in troughs, across kinks, and from unusual starts."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifur
from benchmarks import agreement, disguised_cycles
from benchmarks.cycles import HODGKIN_HUXLEY
from bifur import System

CIRCLE = {"g": "1 - x^2 - y^2"}


def from_hopf(system, start, bounds, **options):
    hopf = next(e for e in bifur.follow(system, start, *system.parameters, bounds).events if e.kind == "hopf")
    return bifur.follow_cycles(system, hopf, bounds, **options)


def from_simulation(system, start, bounds, **options):
    return bifur.follow_cycles(
        system, bifur.find_cycle(system, start, *system.parameters, **options), bounds, **options
    )


def places(branch, kind):
    return sorted(event.parameter for event in branch.events if event.kind == kind)


def flow(system, cycle, change=lambda u: u, back=lambda y: y, slope=lambda y: 1.0):
    """The state after one period, less that at the start, in other coordinates."""
    at, start = system.with_parameters({cycle.parameter_name: cycle.parameter}), change(cycle(0))
    end = solve_ivp(lambda t, y: at(back(y)) / slope(y), (0, cycle.period), start, "DOP853", rtol=1e-11, atol=1e-11)
    return end.y[:, -1] - start


# Generated families


@pytest.mark.parametrize("seed", [2, 8, 40, 51, 115, 267, 365, 422, 439, 635])
def test_disguised_families(seed):
    assert disguised_cycles.generate(seed).verdict() == "right"


@pytest.mark.slow
def test_more_disguised_families_and_real_models_in_other_units():
    trials = [*map(disguised_cycles.generate, range(60)), *map(agreement.generate, range(24))]
    verdicts = [trial.verdict() for trial in trials]
    assert "wrong in silence" not in verdicts and verdicts.count("flagged") <= 2


# Junctions


def test_doublings_right_beside_both_ends_of_a_doubled_family():
    """Reversing time and x maps a to −a, so the events come in pairs."""
    loop, bounds = System({"x": "y", "y": "z", "z": "x^2 - x - y - a*z"}, {"a": -1}), (-1.4, 1.8)
    double = bifur.follow_cycles(loop, from_hopf(loop, [0, 0, 0], bounds).events[0], bounds)
    start = min(double.events, key=lambda event: abs(event.parameter + 0.04472))
    family = bifur.follow_cycles(loop, start, bounds)
    found = places(family, "period_doubling")
    assert family.stop_reasons == ("joins a branch", "joins a branch") and family.complete
    assert len(found) == 4 and found == pytest.approx([-p for p in found[::-1]], abs=1e-8)
    assert family.parameters[-1] == pytest.approx(-start.parameter, abs=1e-8) and abs(found[1] - start.parameter) < 1e-4


@pytest.mark.parametrize("b", [1e-1, 1e-2, 2e-3])
def test_a_fold_right_beside_a_hopf_point(b):
    definitions = {"r": "x^2 + y^2", "g": f"a + {2 * b}*r - r^2"}
    cycles = from_hopf(System({"x": "g*x - y", "y": "g*y + x"}, {"a": -1}, definitions=definitions), [0, 0], (-1, 1))
    assert places(cycles, "fold") == pytest.approx([-b * b], abs=1e-10) and cycles.complete


def test_rounding_makes_no_fold_where_fast_reactions_are_in_balance():
    rates = {"x": "1 - (b + 1)*x + x^2*y - v", "y": "b*x - x^2*y", "r": "v - w", "q": "w"}
    system = System(rates, {"b": 1.5}, definitions={"v": "1e7*(0.1*x*y - r)", "w": "1e7*(3*r - 7*q*x)"})
    cycles = from_hopf(system, [1, 1.5, 0.15, 0.06], (1, 2.3))
    assert cycles.complete and cycles.events == [] and len(cycles) < 80


def test_mirror_images_of_a_fold_have_one_period():
    system = System({"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"I": 0})
    first, second = from_hopf(system, [-1, -0.5], (0, 2)).events
    assert first.period == pytest.approx(second.period, rel=1e-8)
    assert first.parameter + second.parameter == pytest.approx(1.75, abs=1e-9)


# Troughs and kinks


def test_a_population_that_falls_by_thirty_decades():
    system = System({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.3)/2"}, {"K": 1})
    cycles = from_hopf(system, [0.43, 0.8], (1, 30))
    last = cycles.cycle(-1)
    assert cycles.complete and cycles.events == [] and 0 < last.states.min() < 1e-30
    assert flow(system, last, np.log, np.exp, np.exp) == pytest.approx(0, abs=1e-4)


def test_a_threshold_network_down_to_its_linear_centre():
    system = System({"x": "max(0, 1.5*x - 1.5*y + 1) - x", "y": "(max(0, 2*x - y) - y)/tau"}, {"tau": 4.5})
    cycles = from_simulation(system, [1.5, 1.5], (0.5, 8))
    (fold,) = cycles.events
    assert cycles.stop_reasons == ("hopf", "bound") and cycles.complete and cycles.parameters[0] == pytest.approx(4)
    assert fold.kind == "fold" and flow(system, cycles.cycle(fold.index)) == pytest.approx(0, abs=1e-6)
    assert (
        fold.multipliers == pytest.approx(1, abs=1e-5)
        and max(len(cycles.cycle(k).mesh) for k in range(len(cycles))) < 60
    )


def test_a_forced_oscillator_that_grazes_a_stop():
    system = System({"x": "v", "v": "-0.1*v - x - 20*max(0, x - 1) + 0.5*cos(w*t)"}, {"w": 0.5}, period="2*pi/w")
    cycles = from_simulation(system, [0, 0], (0.5, 2.5))
    # The linear response touches x = 1 where |1 − w² + 0.1 i w| = 1/2, and the branch turns back just past that.
    grazing = np.sqrt(np.roots([1, -1.99, 0.75]).max())
    assert cycles.complete and places(cycles, "fold")[0] == pytest.approx(grazing, abs=2e-3)


def test_doublings_of_a_piecewise_linear_circuit():
    rates = {"x": "a*(y - 2*x/7 + 3/14*(abs(x + 1) - abs(x - 1)))", "y": "x - y + z", "z": "-14.3*y"}
    chua = System(rates, {"a": 7.5})
    doubled = bifur.follow_cycles(chua, from_simulation(chua, [1.9, 0, -1.5], (7.5, 8.45)).events[0], (7.5, 8.45))
    assert doubled.complete and [event.kind for event in doubled.events] == ["period_doubling"]
    assert flow(chua, doubled.cycle(-1)) == pytest.approx(0, abs=1e-6)


# Ends


@pytest.mark.parametrize("bounds", [(-1, 2), (0, 2)])
def test_a_period_that_diverges_with_no_saddle(bounds):
    cycles = from_simulation(System({"x": "g*x - p*y", "y": "g*y + p*x"}, {"p": 1}, definitions=CIRCLE), [1, 0], bounds)
    assert cycles.stop_reasons == ("period diverges", "bound") and cycles.complete and 0 < cycles.parameters[0] < 3e-6
    assert cycles.measures["period"] == pytest.approx(2 * np.pi / cycles.parameters, rel=1e-7)


def test_a_bound_just_short_of_an_infinite_period_is_reached():
    cycles = from_simulation(System({"x": "x - x^3/3 - y", "y": "e*x"}, {"e": 0.5}), [1, 0], (1e-5, 1))
    assert cycles.stop_reasons == ("bound", "bound") and cycles.complete
    # Dorodnitsyn's expansion of the period of van der Pol's equation.
    assert cycles.measures["period"][0] == pytest.approx((3 - 2 * np.log(2)) * 1e5 + 7.01432 * 1e5 ** (1 / 3), rel=1e-4)


def test_a_canard_is_no_homoclinic_orbit():
    rates = {"x": "77.27*(y - x*y + x - 8.375e-6*x^2)", "y": "(f*z - y - x*y)/77.27", "z": "0.161*(x - z)"}
    system = System(rates, {"f": 1})
    hopf = bifur.follow(system, [488.68, 0.99796, 488.68], "f", (0.1, 3)).events[-1]
    cycles = bifur.follow_cycles(system, hopf, (1, 3), settings=bifur.Settings(max_steps=30))
    assert cycles.stop_reasons[1] == "step limit" and np.ptp(cycles.parameters[-4:]) < 1e-7


def test_a_canard_that_creeps_to_a_saddle():
    rates = {
        "v": "(3.6*(25 - v)/(1 + exp((-20 - v)/12)) - (10*n + 4*s + g/2)*(v + 75))/20",
        "n": "0.04*(1/(1 + exp((-17 - v)/5.6)) - n)",
        "s": "(1/(1 + exp((-22 - v)/8)) - s)/20000",
    }
    cycles = from_hopf(System(rates, {"g": 1.2}), [-65, 0, 0], (0, 3))
    assert cycles.stop_reasons == ("hopf", "homoclinic") and cycles.complete


def test_a_change_of_mesh_keeps_the_phase():
    """An oscillator of its own drives Duffing's equation, and must give what a forcing gives."""
    rates = {"x": "v", "v": "-x - 0.2*v - 0.05*x^3 + 2.5*c"}
    driver = {"s": "s + w*c - s*(s^2 + c^2)", "c": "-w*s + c - c*(s^2 + c^2)"}
    autonomous = from_simulation(System(rates | driver, {"w": 2.5}), [0, 0, 0, 1], (0.2, 2.5))
    forced = from_simulation(
        System(rates, {"w": 2.5}, definitions={"c": "cos(w*t)"}, period="2*pi/w"), [0, 0], (0.2, 2.5)
    )
    assert autonomous.complete and len(forced.events) == 2
    assert places(autonomous, "fold") == pytest.approx(places(forced, "fold"), rel=1e-8)


def test_a_forcing_without_its_declared_period():
    system = System({"x": "v", "v": "(cos(w*t) + cos(1.3*t) - v)/10 - x - x^3"}, {"w": 1.3}, period="2*pi/w")
    with pytest.raises(bifur.InputError, match="does not repeat after its declared period"):
        from_simulation(system, [0, 0], (0.8, 2))
    with pytest.raises(bifur.InputError, match=r"at w = 1\.1 the forcing"):
        bifur.find_cycle(system.with_parameters(w=1.1), [0, 0], "w")


# Starts


def test_a_variable_that_is_zero_at_rest():
    """Chua's circuit with a smooth diode, against the same with its units given."""
    diode = "3/(7*pi)*((x + 1)*atan(10*(x + 1)) - (x - 1)*atan(10*(x - 1)))"
    system = System({"x": f"a*(y - 2*x/7 + {diode})", "y": "x - y + z", "z": "-14.3*y"}, {"a": 1})
    own, given = (from_hopf(system, [1.5, 0, -1.5], (1, 9), **options) for options in ({}, {"scale": 1}))
    assert own.complete and places(own, "period_doubling") == pytest.approx(places(given, "period_doubling"), rel=1e-8)


def test_three_kinds_of_wave_in_a_ring_of_three():
    rates = {}
    for i in range(3):
        rates[f"x{i}"] = f"5*x{i}*(1 - (1 - w)*y{i} - w/2*(x{(i + 1) % 3} + x{(i + 2) % 3}))"
        rates[f"y{i}"] = f"x{i} - y{i}"
    system = System(rates, {"w": 0.1})
    graph = bifur.explore(system, [1] * 6, "w", (0.05, 0.5), cycles=True)
    ends = [branch.cycle(-1) for branch in graph.branches[1:]]
    assert graph.complete and [cycle.stable for cycle in ends] == [True, False, False]
    assert len({round(cycle.period, 5) for cycle in ends}) == 3
    assert all(flow(system, cycle) == pytest.approx(0, abs=1e-5) for cycle in ends)
    rotating = ends[0](np.array([0, 1, 2]) * ends[0].period / 3)[:, 0]
    assert sorted(rotating) == pytest.approx(sorted(ends[0](0.0)[::2]), abs=1e-6)
    assert bifur.follow_cycles(system, graph.events[0], (0.05, 0.5)).cycle(-1).stable


def test_cycles_from_any_point_of_a_curve_of_hopf_points():
    definitions = {"r": "x^2 + y^2", "g": "a - b + b*r - r^2"}
    system = System({"x": "g*x - w*y", "y": "g*y + w*x"}, {"a": -1, "b": 2, "w": 3}, definitions=definitions)
    curve = bifur.follow_event(system, bifur.follow(system, [0, 0], "a", (-2, 4)).events[0], "b", (-1, 3))
    point = curve.points[-2]
    b = point.parameter
    cycles = bifur.follow_cycles(system.with_parameters(b=b), point, (-2, 4))
    assert cycles.parameter_name == "a" and places(cycles, "fold") == pytest.approx([b - b * b / 4])
    degenerate = bifur.follow_cycles(system, curve.events[0], (-2, 1))
    assert degenerate.complete and degenerate.events == [] and degenerate.measures["max x"][-1] == pytest.approx(1)
    assert bifur.follow_cycles(system, curve.events[0], (-1, 1), parameter_name="b").parameter_name == "b"
    with pytest.raises(bifur.InputError, match="any two of"):
        bifur.follow_cycles(system, point, (-2, 4))


def test_a_simulation_with_a_constraint():
    def f(u, p):
        return [2 * ((p - u[2]) * u[0] - u[1]), (p - u[2]) * u[1] + u[0], u[0] ** 2 + u[1] ** 2 - u[2] - u[2] ** 3]

    cycle = bifur.find_cycle(f, [0.3, 0, 5], 1.0, mass=[2, 1, 0])
    assert cycle.period == pytest.approx(2 * np.pi) and np.hypot(*cycle(1.0)[:2]) == pytest.approx(2**0.5)
    with pytest.raises(bifur.InputError, match="constraints cannot be solved"):
        bifur.find_cycle(lambda u, p: [u[1], -u[0] + u[2], u[0] - p], [1, 0, 0], 1.0, mass=[1, 1, 0])


def test_explore_says_which_endless_families_it_left():
    def explored(effort):
        return bifur.explore(HODGKIN_HUXLEY, [-65, 0.053, 0.596, 0.318], "I", (0, 12), cycles=True, effort=effort)

    none, some = explored(0), explored(2.5)
    assert len(none.branches) == 2 and "none was followed from 2 events of cycles 1" in none.failures[0]
    assert some.branches[2].stop_reasons == ("joins a branch", "joins a branch") and "`effort`" in some.failures[-1]
    with pytest.raises(bifur.InputError, match="effort"):
        explored(-1)
