import dataclasses

import numpy as np
import pytest

import amplitude
import bifur
from bifur.diagrams import cross_checks
from bifur.patterns import from_fields, guesses
from bifur.patterns.from_fields import steady_pattern
from dynamics import Field, OhtaKawasaki, evolve, write_field
from dynamics.anneal import anneal

MODEL = OhtaKawasaki(2.5)


def boundaries(graph):
    return [(c.phases, pytest.approx(c.m, abs=1e-9)) for c in graph.crossings if c.ground_state]


def test_annealed_seeds_give_the_same_crossings(command, tracked, monkeypatch):
    expected = boundaries(tracked(2.5))
    monkeypatch.delattr(guesses, "shell_minimum")
    assert command("track --gamma 2.5 --start anneal --out run").status == 0
    graph = bifur.load("run/graph.h5")
    assert boundaries(graph) == expected
    assert [kind for _, kind in graph.network.nodes(data="kind")].count("cross_check") == len(graph.cross_checks) == 5


def test_a_lower_run_is_reported_and_continued(tracked):
    graph = bifur.track_patterns(MODEL, ["stripes"])
    bifur.cross_check(MODEL, graph)
    assert [check.verdict for check in graph.cross_checks] == ["agrees", "lower", "agrees"]
    assert boundaries(graph) == boundaries(tracked(2.5))


def test_a_higher_run_is_metastable(command, monkeypatch):
    def stuck(*arguments, **options):
        result = anneal(*arguments, **options)
        return dataclasses.replace(result, energy=result.energy + 1e-6)

    monkeypatch.setattr(cross_checks, "anneal", stuck)
    outcome = command("track --gamma 2.1 --json")
    assert outcome.status == 0 and "metastable" in outcome.err
    assert {check["agrees"] for check in outcome.json["cross_checks"]} == {False}


def test_strained_noisy_spots_in_a_box_are_found_to_be_hexagonal():
    x, y = np.indices((48, 48)) * 2 * np.pi / 48
    u = 0.2 - 0.2 * (np.cos(4 * y + 1) + 2 * np.cos(2 * y + 0.5) * np.cos(3 * x))
    field = Field(u + np.random.default_rng(0).normal(0, 0.005, u.shape), 15.0)
    assert steady_pattern(MODEL, field)[0].name == "spots"


def test_a_saddle_without_a_known_symmetry_is_continued_as_it_is(command):
    model = OhtaKawasaki(2.01)
    point = next(p for p in amplitude.fixed_points(0.35) if p.family == "mixed")
    seed = evolve(model, amplitude.seed_field(model, point), 1, 0.05)
    write_field("mixed.npz", Field(np.roll(seed.values, (3, 5), (0, 1)), cell=seed.cell))
    assert command("track --gamma 2.01 --start mixed.npz --no-anneal --out run").status == 0
    graph = bifur.load("run/graph.h5")
    mixed = graph.branch("mixed")
    assert mixed.points[mixed.seed].measures["excess"] == pytest.approx(
        model.critical_mean**4 * point.lyapunov / 2, rel=0.01
    )
    assert mixed.parameters.max() / model.critical_mean == pytest.approx(0.2**0.5, rel=0.02)
    assert [span.phase for span in graph.ranges] == ["stripes", "spots", "uniform"]


def test_a_field_with_no_best_cell_is_continued_in_its_box(monkeypatch):
    def unbounded(*arguments, **options):
        raise bifur.ConvergenceError("the cell grows without bound")

    monkeypatch.setattr(from_fields, "relax_cell", unbounded)
    field = Field(0.05 + 0.9 * np.cos(np.arange(16) * np.pi / 8), 2 * np.pi / 1.7)
    branch = bifur.track_patterns(MODEL, [], fields=[field]).branch("stripes in a fixed box")
    expected = bifur.follow_pattern(MODEL, "stripes", 0, (0, 0.01), wavenumber=1.7).measures["energy"][0]
    assert branch.measures["energy"][0] == pytest.approx(expected, abs=1e-10)


def test_fields_that_cannot_be_continued(command):
    write_field("flat.npz", Field(np.full((8, 8), 0.2), 5))
    write_field("large.npz", Field(np.random.default_rng(0).normal(0.1, 0.3, (256, 256)), 90))
    assert command("track --gamma 3 --start flat.npz").is_refusal("uniform")
    assert command("track --gamma 3 --start large.npz").is_refusal("limit")
    assert command("track --gamma 3 --length 8").is_refusal("--start FILE")
