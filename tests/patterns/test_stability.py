from functools import cache

import networkx as nx
import numpy as np
import pytest

import bifur
from bifur.patterns import bloch
from dynamics import Field, OhtaKawasaki, evolve
from dynamics.naming.lattices import extruded

# From an independent dense solver. γ: the m at which stripes fail, and that at which spots do
LIMITS = {2.5: (0.139162273, 0.03674), 3: (0.209564284, 0.01967), 5: (0.426340661, -0.07348)}


@cache
def stable_graph(gamma):
    return bifur.track_patterns(OhtaKawasaki(gamma), stability=True)


def changes(branch):
    return [event for event in branch.events if event.kind == "stability_change"]


def point_at(gamma, name, m, **options):
    return bifur.follow_pattern(OhtaKawasaki(gamma), name, m, (m, m + 1e-6), **options)


@pytest.mark.parametrize("gamma", LIMITS)
def test_reference_limits_and_no_others(gamma):
    graph = stable_graph(gamma)
    (stripes,) = changes(graph.branch("stripes"))
    spots, *others = changes(graph.branch("spots"))
    fold = next(event for event in graph.branch("spots").events if event.kind == "fold")
    assert stripes.parameter == pytest.approx(LIMITS[gamma][0], abs=2e-9)
    assert spots.parameter == pytest.approx(LIMITS[gamma][1], abs=1e-5) and spots.details["long_wave"]
    assert others and all(event.index > fold.index for event in others) and graph.complete


def test_near_onset_the_limits_are_the_asymptotic_ones():
    graph, onset = stable_graph(2.001), OhtaKawasaki(2.001).critical_mean
    found = [changes(graph.branch(name))[0].parameter / onset for name in ("stripes", "spots")]
    assert found == pytest.approx([5**-0.5, 17**-0.5], abs=3e-4)


def test_the_mixed_branch_joins_stripes_and_spots_at_their_limits():
    graph = stable_graph(2.5)
    mixed, stripes, spots = (graph.branch(name) for name in ("mixed", "stripes", "spots"))
    assert mixed.parameters[[0, -1]] == pytest.approx([changes(b)[0].parameter for b in (spots, stripes)], abs=1e-7)
    assert mixed.stop_reasons == ("joins a branch", "joins a branch") and not mixed.stable[1:-1].any()
    k = stripes.points[changes(stripes)[0].index].measures["wavenumber"]
    assert abs(changes(stripes)[0].details["wavevector"]) / k == pytest.approx([0.5, 0.873], abs=1e-3)
    assert nx.is_connected(graph.network)


@pytest.mark.parametrize("m", [0.13, 0.15])
def test_tiled_stripes_grow_or_decay_as_predicted(m):
    model, branch = OhtaKawasaki(2.5), point_at(2.5, "stripes", m)
    result = bifur.pattern_stability(model, branch, 0)
    cell = extruded(bifur.pattern_field(branch, 0), 2)
    lengths = (2 * cell.lengths[0], 2 * np.pi / abs(result.mode.wavevector[1]))
    base = Field(np.tile(cell.values, (2, 1)), lengths)
    mode = result.mode.at(np.moveaxis(np.indices(base.shape), 0, -1) / base.shape * lengths).real
    before, after = (evolve(model, Field(base.values + 1e-4 * mode, lengths), t, 0.05) for t in (10, 30))
    sizes = [field.values.std(axis=1).mean() for field in (before, after)]
    # The flow weighs the Hessian by k², and the mode is nearly all at the critical wavenumber.
    assert np.log(sizes[1] / sizes[0]) / 20 == pytest.approx(-2.5 * result.mode.eigenvalue, rel=0.1)
    assert result.stable == (m < LIMITS[2.5][0]) == (sizes[1] < sizes[0])


@pytest.mark.parametrize("m", [-0.02, 0.05])
def test_tiled_spots_grow_or_decay_under_a_long_wave(m):
    model, tiles = OhtaKawasaki(3), 8
    branch = bifur.follow_pattern(model, "spots", 0.1, (m, 0.1))
    cell = bifur.pattern_field(branch, 0)
    mode = bifur.bloch_mode(model, branch, 0, cell.grid.wavevectors[1, 0] / tiles)
    base = Field(np.tile(cell.values, (tiles, 1)), cell=cell.cell * [[tiles], [1]])
    kick = 1e-4 * mode.at(np.moveaxis(np.indices(base.shape), 0, -1) / base.shape @ base.cell).real
    before, after = (evolve(model, Field(base.values + kick, cell=base.cell), t, 0.05) for t in (10, 40))
    sizes = [abs(field.spectrum[1::tiles]).max() for field in (before, after)]
    assert (sizes[1] < sizes[0]) == (mode.eigenvalue > 0) == (m > LIMITS[3][1])
    assert bifur.pattern_stability(model, branch, 0).stable == (m > LIMITS[3][1])


def test_eckhaus_and_zigzag_limits_at_a_fixed_period():
    model = OhtaKawasaki(2.002)
    k = model.critical_wavenumber

    def stability(detuning):
        return bifur.pattern_stability(model, point_at(2.002, "stripes", 0, wavenumber=k * (1 + detuning)), 0)

    # Stripes exist for 2 (δk/k)² < 3 m*², and the Eckhaus band is narrower by √3.
    eckhaus = model.critical_mean / 2**0.5
    assert [stability(x * eckhaus).stable for x in (-0.05, 0.05, 0.95, 1.05)] == [False, True, True, False]
    zigzag, squeezed = stability(-0.05 * eckhaus).mode, stability(1.05 * eckhaus).mode
    assert abs(zigzag.wavevector[0]) < 1e-3 * abs(zigzag.wavevector[1]) and zigzag.eigenvalue < 0
    assert abs(squeezed.wavevector[1]) < 1e-3 * abs(squeezed.wavevector[0]) and squeezed.eigenvalue < 0


def test_a_solve_that_fails_is_unknown(monkeypatch):
    monkeypatch.setattr(bloch, "MAX_ITERATIONS", 1)
    branch = point_at(20, "spots", 0.3, stability=True)
    assert np.isnan(branch.measures["unstable"]).all() and not branch.stable.any()
    assert bifur.pattern_stability(OhtaKawasaki(20), branch, 0).stable is None


def test_the_command_with_stability_and_squares(command):
    outcome = command("track --gamma 2.5 --stability --no-anneal --phases stripes spots squares --json --out run")
    ranges = outcome.json["stability"]
    assert outcome.status == 0 and "metastable" in outcome.err
    assert ranges["stripes"]["metastable"] == [pytest.approx([0.100433755, 0.139162273], abs=1e-8)]
    assert ranges["squares"] == {"ground_state": [], "metastable": [], "unknown": []}
    assert command("show run --json").json["events"] == outcome.json["events"]
    assert command("track --gamma 3 --phases waves").is_refusal("stripes, spots, squares")
