"""Crossings of a free energy in a second parameter, against direct diagrams and against closed forms."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bifur
from dynamics import InputError

MODELS = Path(__file__).parents[2] / "examples" / "models"
TWO = ["stripes", "spots"]


def swift_hohenberg(parameter="r", bounds=(-0.1, 0.3), **values):
    values = {"r": 0.1, "q": 0.5, "g": 1, "c": 1} | values
    return bifur.FreeEnergy("(1 - (k/c)^2)^2 - r", "-q*u^3/3 + g*u^4/4", values, parameter=parameter, bounds=bounds)


@cache
def usual():
    return bifur.track_patterns(swift_hohenberg(), TWO)


def between(diagram, *phases):
    return next(crossing for crossing in diagram.crossings if crossing.phases == phases)


@pytest.mark.parametrize(
    ("file", "second", "bounds"),
    [
        ("swift_hohenberg", "q", (0.3, 0.7)),  # an open mean, and the uniform state first
        ("ternary", "mb", (0.13, 0.18)),  # two fields, a mean, and cells too large for a matrix
        pytest.param("flory_huggins", "theta", (0.43, 0.55), marks=pytest.mark.slow),
    ],
)
def test_the_ends_are_the_crossings_of_direct_diagrams(file, second, bounds):
    model = bifur.read_model(MODELS / f"{file}.toml")
    diagram = bifur.track_patterns(model, TWO)
    direct = [bifur.track_patterns(model.with_parameters({second: value}), TWO) for value in bounds]
    for crossing in (own for own in diagram.crossings if own.ground_state):
        curve = diagram.follow_boundary(crossing, bounds, second)
        assert (curve.parameter_name, curve.other_name, curve.complete) == (second, model.parameter, True)
        assert curve.parameters[[0, -1]].tolist() == list(bounds)
        assert curve.measures[model.parameter].tolist() == curve.other_parameters.tolist()
        for end, other in zip((curve.points[0], curve.points[-1]), direct, strict=True):
            known = between(other, *crossing.phases)
            assert (end.other_parameter, end.measures["energy"]) == pytest.approx((known.m, known.energy), abs=1e-8)


def test_hexagons_shrink_to_the_onset_as_the_amplitude_equations_say():
    curve = usual().follow_boundary(between(usual(), "uniform", "spots"), (-1, 0.5), "q")
    q, r = curve.parameters[0], curve.other_parameters[0]
    assert curve.stop_reasons == ("uniform state", "bound") and 0 < q < 2e-3
    assert r / q**2 == pytest.approx(-8 / 135, rel=1e-4)


@pytest.mark.slow
def test_other_units_of_the_field_and_of_length():
    crossing = between(usual(), "spots", "stripes")
    by_length = usual().follow_boundary(crossing, (0.2, 30), "c")
    assert by_length.other_parameters == pytest.approx(crossing.m, abs=1e-8) and by_length.complete
    by_field = usual().follow_boundary(crossing, (1, 1e4), "g")
    same = usual().follow_boundary(crossing, (0.005, 0.5), "q")  # only q²/g matters
    assert by_field.stop_reasons == same.stop_reasons == ("bound", "bound")
    assert by_field.other_parameters[-1] == pytest.approx(same.other_parameters[0], rel=1e-6)


def test_a_boundary_passes_its_folds_and_closes():
    model = bifur.FreeEnergy("(1 - k^2)^2 - 0.3 + x^2 + y^2", "-0.5*u^3/3 + u^4/4", {"x": 0, "y": 0})
    diagram = bifur.track_patterns(model, TWO, parameter="x", bounds=(0, 1))
    curve = diagram.follow_boundary(between(diagram, "stripes", "spots"), (-1, 1))
    square = 0.3 - between(usual(), "spots", "stripes").m
    assert curve.stop_reasons == ("closed loop",) * 2
    assert sorted(fold.parameter for fold in curve.events) == pytest.approx([-(square**0.5), square**0.5], abs=1e-8)
    for point in (*curve.points, curve.between(3.5)):
        assert point.parameter**2 + point.other_parameter**2 == pytest.approx(square, abs=1e-8)
    half = diagram.follow_boundary(between(diagram, "stripes", "spots"), (-1, 1), p_bounds=(0, 1))
    assert half.stop_reasons == ("bound", "bound") and half.other_parameters[[0, -1]] == pytest.approx(0, abs=1e-9)


def test_two_uniform_states_merge_at_their_critical_point():
    model = bifur.FreeEnergy("k^2 + t", "u^4/4 + 0.3*u^3 - h*u", {"t": -0.5, "h": 0})
    diagram = bifur.track_patterns(model, parameter="h", bounds=(-1, 1))
    curve = diagram.follow_boundary(diagram.crossings[0], (-1, 1))
    # With u = v − 0.3 the energy is even in v on this line, and has one well from t = 0.27.
    assert curve.other_parameters == pytest.approx(0.054 - 0.3 * curve.parameters, abs=1e-9)
    assert curve.stop_reasons == ("bound", "the phases merge") and 0.269 < curve.parameters[-1] < 0.27
    jump = curve.measures["slope_1"] - curve.measures["slope_2"]
    assert jump == pytest.approx(2 * np.sqrt(0.27 - curve.parameters), abs=1e-6)


def test_a_boundary_ends_where_one_of_its_phases_folds():
    model = bifur.read_model(MODELS / "two_mode_crystal.toml")
    diagram = bifur.track_patterns(model, ["spots", "squares"])
    curve = diagram.follow_boundary(between(diagram, "spots", "squares"), (0.05, 0.5), "R1")
    assert curve.stop_reasons == ("bound", "a phase ends")
    there = bifur.track_patterns(model.with_parameters(R1=curve.parameters[-1]), ["spots"])
    assert there.branch("spots").events[0].parameter == pytest.approx(curve.other_parameters[-1], abs=1e-7)


@pytest.mark.slow
def test_a_limit_with_the_uniform_state_first(tracked):
    model = bifur.FreeEnergy("k^2/gamma^2 + 1/k^2", "(1 - u^2)^2/4", {"m": 0, "gamma": 10}, means={"u": "m"})
    diagram = bifur.track_patterns(model, TWO, bounds=(-1, 0))
    crossing = next(own for own in diagram.crossings if own.limit and own.ground_state)
    curve = diagram.follow_boundary(crossing, (10, 20))
    assert crossing.phases[0] == "uniform" and curve.attributes["limit"] and curve.complete
    assert curve.other_parameters[[0, -1]] == pytest.approx([-0.7641183584, -0.8565353783], abs=1e-8)


def test_a_stored_diagram_and_a_stored_boundary(tmp_path):
    usual().save(tmp_path / "diagram.h5")
    loaded = bifur.load(tmp_path / "diagram.h5")
    for own, crossing in zip(loaded.crossings, usual().crossings, strict=True):
        curve, first = (d.follow_boundary(c, (0.45, 0.5), "q") for d, c in ((loaded, own), (usual(), crossing)))
        assert curve.other_parameters[0] == pytest.approx(first.other_parameters[0], abs=1e-10)
    curve.save(tmp_path / "curve.h5")
    for copy in (bifur.load(tmp_path / "curve.h5").branches[0], pickle.loads(pickle.dumps(curve))):
        assert (copy.other_name, copy.other_parameters.tolist()) == ("r", curve.other_parameters.tolist())


@pytest.mark.parametrize(
    ("bounds", "parameter", "words"),
    [
        ((0, 1), None, "name the second"),
        ((0, 1), "r", "another parameter"),
        ((0, 1), "s", "unknown parameter"),
        ((0.6, 1), "q", "outside the bounds"),
        ((1, 0), "q", "the lower one first"),
        ((0, np.inf), "q", "finite"),
        ((-1, 2), "g", "at g = -1"),
    ],
)
def test_bad_input(bounds, parameter, words):
    with pytest.raises(InputError, match=words):
        usual().follow_boundary(usual().crossings[0], bounds, parameter)
