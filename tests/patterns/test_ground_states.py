"""A complete diagram has no lower state."""

from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import bifur
from benchmarks.blind_search import blind_search
from benchmarks.random_energies import random_energy
from bifur.diagrams import cross_checks, instabilities
from bifur.diagrams.review import review
from bifur.patterns.plane_groups import symmetric_pattern
from dynamics import Field, Model
from dynamics.anneal import RefineCell
from dynamics.anneal.quasicrystals import lowest_quasicrystal
from dynamics.anneal.screening import SMALL, ScreenCells
from dynamics.naming.lattices import Modes


def model(symbol, powers):
    return type("Own", (Model,), {"symbol": lambda self, k: symbol(k), "potential": Polynomial(powers)})()


SEXTIC = model(lambda k: 0.2 + (1 - k**2) ** 2, [0, 0, 0, 0, -1, 0, 2])
RESONANT = model(lambda k: -0.15 + (1 - k**2) ** 2 * ((3 - k**2) ** 2 + 0.01), [0, 0, 0, 0, 0.25])


def phases(diagram):
    return [span.phase for span in diagram.ranges]


def random_diagram(number):
    own = random_energy(number)
    return own, bifur.track_patterns(bifur.FreeEnergy(**own.keywords), parameter=own.parameter, bounds=own.bounds)


def test_a_branch_that_leaves_the_stripes_at_equal_energy_takes_over_where_they_turn_unstable():
    diagram = bifur.track_patterns(SEXTIC, bounds=(0, 0.15))
    diagram.cross_check()
    assert diagram.complete and phases(diagram) == ["stripes", "mixed"]
    change = bifur.follow_pattern(SEXTIC, "stripes", 0, (0, 0.1), stability=True).events[0].parameter
    assert diagram.ranges[0].upper == pytest.approx(change, abs=1e-7)
    assert diagram.coexistence[0].lower < change < diagram.coexistence[0].upper


def test_a_higher_minimum_of_the_symbol_wins_by_resonance():
    own = model(lambda k: -0.15 + (3 - k**2) ** 2 * ((1 - k**2) ** 2 + 0.001), [0, 0, 0, 0, 0.25])
    inner = bifur.follow_pattern(own, "spots", 0.24, (0.24, 0.25), wavenumber=1.0).measures["excess"][0]
    assert own.critical_wavenumber == pytest.approx(3**0.5)
    assert bifur.track_patterns(own).at(0.24).measures["excess"] <= inner < 0


def test_a_state_that_is_known_to_be_unstable_is_no_ground_state():
    alone = bifur.track_patterns(RESONANT, ["stripes"], bounds=(0.1, 0.15), stability=True)
    assert not alone.complete and "unstable" in alone.failures[0]


@pytest.mark.slow
def test_what_an_unstable_state_falls_into_is_followed():
    diagram = bifur.track_patterns(RESONANT, stability=True)
    assert diagram.complete and len(diagram.ranges) > 3
    for span in diagram.ranges:
        branch = diagram.branch(span.phase)
        inside = (span.lower < branch.parameters) & (branch.parameters < span.upper)
        assert not branch.unstable[branch.first_arm][inside[branch.first_arm]].any()


def test_a_branch_that_ends_inside_a_range_of_coexistence_leaves_nothing_unknown():
    diagram = bifur.track_patterns(model(lambda k: k**2 / 16 + 1 / (k**2 + 0.25), [0.25, 0, -0.5, 0, 0.25]))
    spots, mixture = diagram.branch("spots"), diagram.coexistence[-1]
    assert diagram.complete and phases(diagram) == ["stripes", "spots", "uniform"]
    assert spots.events[0].parameter < diagram.ranges[1].upper < mixture.upper  # past its first fold
    # The two ends have one slope, which is that of the chord between them.
    ends, h = (mixture.lower, mixture.upper), 1e-5
    slopes = [(diagram.at(m + h).measures["energy"] - diagram.at(m - h).measures["energy"]) / (2 * h) for m in ends]
    chord = np.diff([diagram.at(m).measures["energy"] for m in ends]) / np.diff(ends)
    assert slopes == pytest.approx([chord[0]] * 2, abs=1e-7)


def test_an_instability_that_leads_nowhere_is_named(monkeypatch):
    monkeypatch.setattr(cross_checks, "places_for_runs", lambda *arguments: [])
    monkeypatch.setattr(instabilities, "_pushed", lambda *arguments: [])
    diagram = bifur.track_patterns(SEXTIC, bounds=(0.08, 0.09))
    assert diagram.complete
    diagram.cross_check()
    assert len(diagram.failures) == 1 and "unstable" in diagram.failures[0]


def test_a_lower_run_that_cannot_be_continued_is_named_until_a_branch_matches_it(monkeypatch):
    def refuse(*arguments, **options):
        raise bifur.ConvergenceError("no luck")

    monkeypatch.setattr(cross_checks, "start_of", refuse)
    own = bifur.FreeEnergy("(1 - k^2)^2 - r", "-u^3/6 + u^4/4", {"r": 0}, bounds=(0.15, 0.16))
    diagram = bifur.track_patterns(own, ["stripes"])
    diagram.cross_check()
    assert diagram.failures and all("no luck" in failure for failure in diagram.failures)
    assert bifur.track_patterns(own, ["spots"], resume=diagram).complete


def test_a_crossing_that_is_missing_is_noticed():
    diagram = bifur.track_patterns(bifur.FreeEnergy("(1 - k^2)^2 - r", "-u^3/6 + u^4/4", {"r": 0}, bounds=(0.1, 0.4)))
    diagram.ranges[:] = [bifur.PhaseRange("spots", 0.1, 0.4)]
    review(diagram)
    assert len(diagram.failures) == 1 and "stripes is lower than spots" in diagram.failures[0]


@pytest.mark.parametrize(
    ("name", "order", "angle", "ratio", "waves"),
    [
        ("rectangles", 4, 90, 1.3, {(1, 0): 1, (0, 1): 0.5}),
        (
            "rectangles",
            4,
            90,
            1.3,
            {(1, 0): 0, (2, 0): 0.4, (0, 2): 0.3, (1, 1): 1, (1, -1): 1, (1, 2): 0.2, (1, -2): -0.2},
        ),
        ("rhombs", 4, 70, 1, {(1, 0): 1, (0, 1): 1, (1, -1): 0.3}),
        ("oblique", 2, 70, 1.2, {(1, 0): 1, (0, 1): 0.6, (1, -1): 0.3}),
        ("triangles", 6, 60, 1, {(1, 0): 1j, (0, -1): 1j, (-1, 1): 1j, (2, 0): 0.2, (0, -2): 0.2, (-2, 2): 0.2}),
    ],
)
def test_the_plane_group_of_a_field_is_found_about_any_origin(name, order, angle, ratio, waves):
    x = np.moveaxis(np.indices((16, 16)), 0, -1) / 16 + [0.137, 0.41]
    reciprocal = np.array([[1, 0], ratio * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])])
    values = sum((c * np.exp(2j * np.pi * x @ index)).real for index, c in waves.items())
    pattern, modes = symmetric_pattern(Modes.of(Field(values, cell=2 * np.pi * np.linalg.inv(reciprocal).T)))
    kept = pattern.space.project(modes.field(), pattern.space.count(6))
    assert (pattern.name, len(pattern.operations)) == (name, order) and kept @ kept == pytest.approx(values.var())


@pytest.mark.slow
@pytest.mark.parametrize(("number", "p"), [(6, 0.2), (7, 0.1)])
def test_an_independent_search_agrees_with_a_ground_state_that_is_in_no_list(number, p):
    own, diagram = random_diagram(number)
    listed = diagram.at(p).measures["energy"]
    diagram.cross_check()
    lowest = diagram.at(p).measures["energy"]
    assert diagram.complete and lowest < listed - 1e-8
    assert lowest == pytest.approx(blind_search(own, p).energy, abs=1e-9)


@pytest.mark.slow
def test_a_quasicrystal_is_named():
    """The energy of Lifshitz and Petrich (1997), whose ground state near onset has twelvefold symmetry."""
    symbol = "1e4*(1 - k^2)^2*(2 + sqrt(3) - k^2)^2 - r"
    diagram = bifur.track_patterns(bifur.FreeEnergy(symbol, "-u^3/3 + u^4/4", {"r": 0}, bounds=(0.0, 0.01)))
    diagram.cross_check()
    assert not diagram.complete and "quasicrystal of 12-fold" in " ".join(diagram.failures)


def test_the_energy_of_a_quasicrystal_is_that_of_its_two_stars_in_closed_form():
    """With a and b on twelve waves each, the averages of u³ and u⁴ count the triangles and the quadrilaterals."""
    own = bifur.FreeEnergy("1e7*(1 - k^2)^2*(2 + sqrt(3) - k^2)^2 - 0.01", "-u^3/3 + u^4/4")
    inner = np.exp(1j * np.pi * np.arange(12) / 6)
    waves = np.concatenate([inner, inner + np.roll(inner, 1)])
    triangles, quadrilaterals = (
        np.count_nonzero(abs(sum(np.meshgrid(*[waves] * n, sparse=True))) < 1e-9) for n in (3, 4)
    )
    a = np.linspace(0, 0.3, 30001)
    exact = (-0.01 * 24 * a**2 / 2 - triangles * a**3 / 3 + quadrilaterals * a**4 / 4).min()
    assert lowest_quasicrystal(own, 0.0, np.random.default_rng(0)) == (pytest.approx(exact, rel=2e-3), 12)


@pytest.mark.slow
def test_stacked_layers_find_the_phases_between_two_others(monkeypatch):
    """With small cells only, the blind runs cannot hold the two phases between the rhombs and the stripes."""
    monkeypatch.setattr(cross_checks, "_schedule", lambda *_: [ScreenCells(SMALL, 1.5), RefineCell()])
    ternary = bifur.read_model(Path(__file__).parents[2] / "examples/models/ternary.toml").with_parameters(mb=0.1625)
    diagram = bifur.track_patterns(ternary, bounds=(0.28, 0.36))
    diagram.cross_check()
    # Those of blind runs in large cells, which take no layers
    assert [span.upper for span in diagram.ranges[:-1]] == pytest.approx(
        [0.296284, 0.325362, 0.330068, 0.344059], abs=1e-6
    )
    assert diagram.complete
