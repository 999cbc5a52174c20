"""A result belongs to one model, and depends on no name."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import bifur
import dynamics
from bifur.patterns.catalog import SPOTS, STRIPES
from dynamics import Model, OhtaKawasaki, PhaseFieldCrystal

MODEL = OhtaKawasaki(2.5)
SIXFOLD = [bifur.Operation([[0, -1], [1, 1]]), bifur.Operation([[0, 1], [1, 0]])]
MIRRORS = [bifur.Operation([[-1, 0], [0, 1]]), bifur.Operation([[1, 0], [0, -1]])]


class Screened(Model):
    """It has no parameters by which to tell it from its like."""

    potential = Polynomial([1, 0, -1]) ** 2 / 4

    def __init__(self, screening=0.0):
        self.screening = screening

    def symbol(self, k):
        return k**2 / 2.5**2 + 1 / (k**2 + self.screening)


def means(diagram):
    return pytest.approx([crossing.m for crossing in diagram.crossings], abs=1e-9)


CALLS = {
    "resume": lambda model, diagram: bifur.track_patterns(model, resume=diagram),
    "cross_check": bifur.cross_check,
    "at": lambda model, diagram: bifur.pattern_at(model, diagram.branch("spots"), 0.2),
    "stability": lambda model, diagram: bifur.pattern_stability(model, diagram.branch("spots"), 3),
    "mode": lambda model, diagram: bifur.bloch_mode(model, diagram.branch("spots"), 3, [0.1, 0]),
    "boundary": lambda model, d: bifur.follow_boundary(lambda p: model, 3, d, d.crossings[0], (2.5, 3.5)),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("other", [OhtaKawasaki(5), OhtaKawasaki(2.5 + 1e-8), PhaseFieldCrystal(-0.2), Screened(1e-6)])
def test_another_model_is_refused(tracked, call, other):
    with pytest.raises(bifur.InputError, match=r"computed with OhtaKawasaki\(gamma=2.5\)"):
        CALLS[call](other, tracked(2.5))


def test_the_same_energy_in_another_class_is_accepted(tracked):
    diagram = tracked(2.5)
    point = bifur.pattern_at(Screened(), diagram.branch("spots"), 0.2)
    assert point.measures["energy"] == pytest.approx(diagram.at(0.2).measures["energy"], abs=1e-15)
    assert diagram.model == MODEL == diagram.branch("spots").model


def test_a_store_restores_a_shipped_model_and_checks_an_own_one(tracked, tmp_path):
    tracked(2.5).save(tmp_path / "shipped.h5")
    shipped = bifur.load(tmp_path / "shipped.h5")
    assert isinstance(shipped, bifur.PhaseDiagram) and shipped.model == MODEL
    assert shipped.at(0.2).measures == tracked(2.5).at(0.2).measures

    own = bifur.track_patterns(Screened(0.1))
    own.save(tmp_path / "own.h5")
    loaded = bifur.load(tmp_path / "own.h5")
    assert loaded.model is None and loaded.crossings == own.crossings
    with pytest.raises(bifur.InputError, match="model=model"):
        loaded.at(0.2)
    with pytest.raises(bifur.InputError, match="another model"):
        bifur.load(tmp_path / "own.h5", model=Screened(0.2))
    assert bifur.load(tmp_path / "own.h5", model=Screened(0.1)).at(0.2).measures == own.at(0.2).measures


def test_a_class_with_a_shipped_name_does_not_come_back_as_the_shipped_one(tmp_path):
    @dataclass(frozen=True)
    class OhtaKawasaki(Model):
        gamma: float
        potential = Polynomial([1, 0, -1]) ** 2 / 4 + Polynomial([0] * 6 + [0.01])

        def symbol(self, k):
            return dynamics.OhtaKawasaki(self.gamma).symbol(k)

    bifur.follow_pattern(OhtaKawasaki(2.5), "stripes", 0.0, (0, 0.1)).save(tmp_path / "branch.h5")
    assert bifur.load(tmp_path / "branch.h5").branches[0].model is None


def test_resuming_adds_and_compares_what_is_new(tracked):
    diagram = bifur.track_patterns(MODEL, ["stripes"])
    assert bifur.track_patterns(MODEL, resume=diagram) is diagram
    assert [c.m for c in diagram.crossings] == means(tracked(2.5)) and diagram.complete
    assert [span.phase for span in diagram.ranges] == ["stripes", "spots", "uniform"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dim": 3}, "dim=2"),
        ({"stability": True}, "without stability"),
        ({"patterns": [replace(STRIPES, name="spots")]}, "another pattern"),
        ({"resume": bifur.BranchGraph()}, "track_patterns"),
    ],
)
def test_resuming_under_other_settings_is_refused(tracked, options, cause):
    with pytest.raises(bifur.InputError, match=cause):
        bifur.track_patterns(MODEL, **{"resume": tracked(2.5)} | options)


def test_a_crossing_or_a_dimension_of_another_diagram_is_refused(tracked):
    with pytest.raises(bifur.InputError, match="not one of this diagram"):
        tracked(2.5).follow_boundary(tracked(3).crossings[0], (2.4, 2.6))
    with pytest.raises(bifur.InputError, match="2 dimensions"):
        bifur.cross_check(MODEL, copy.deepcopy(tracked(2.5)), dim=3)


@pytest.mark.parametrize(
    "spots",
    [
        replace(SPOTS, name="dots"),
        bifur.Pattern("gyroid", 3 * np.array(SPOTS.lattice)[::-1], SIXFOLD, (1, 1)),
        bifur.Pattern(
            "two to a cell",
            [[1, 0], [0, 3**0.5]],
            [*MIRRORS, bifur.Operation(np.eye(2, dtype=int), (0.5, 0.5))],
            (1, 1),
        ),
    ],
    ids=lambda pattern: pattern.name,
)
def test_spots_meet_the_uniform_state_however_they_are_given(tracked, spots):
    expected = tracked(7.5).crossings[-1]
    diagram = bifur.track_patterns(OhtaKawasaki(7.5), [spots])
    assert diagram.complete and expected.limit and diagram.crossings[-1].phases == (spots.name, "uniform")
    assert diagram.crossings[-1].m == pytest.approx(expected.m, abs=2e-7)


@pytest.mark.parametrize("names", [("spots", "stripes"), ("all crossings", "mixed")])
def test_stability_and_the_mixed_branch_depend_on_no_name(names):
    def result(patterns):
        diagram = bifur.track_patterns(OhtaKawasaki(2.1), patterns, stability=True)
        assert len({branch.name for branch in diagram.branches}) == 4
        return [c.m for c in diagram.crossings], [(b.parameters.tolist(), b.stop_reasons) for b in diagram.branches]

    assert result([replace(STRIPES, name=names[0]), replace(SPOTS, name=names[1])]) == result(None)


def test_an_odd_potential_that_is_an_even_one_moved_gives_that_diagram_on_both_sides(tracked):
    class Moved(Screened):
        potential = Screened.potential(Polynomial([-0.3, 1]))

    diagram, known = bifur.track_patterns(Moved()), [crossing.m for crossing in tracked(2.5).crossings]
    assert diagram.complete and diagram.bounds == (-1, 1)
    found = [crossing.m - 0.3 for crossing in diagram.crossings if crossing.ground_state]
    assert found == pytest.approx([-known[1], -known[0], *known], abs=1e-9)
    assert bifur.follow_pattern(Moved(), "spots", 0.5, (0.5, 0.6)).measures["energy"][0] == pytest.approx(
        tracked(2.5).at(0.2).measures["energy"], abs=1e-12
    )


def test_a_diagram_can_be_pickled(tracked):
    assert pickle.loads(pickle.dumps(tracked(2.5))).at(0.2).measures == tracked(2.5).at(0.2).measures


def test_threads_give_what_they_give_in_turn():
    def job(gamma, scale):
        patterns = [replace(p, lattice=scale * np.array(p.lattice)) for p in (STRIPES, SPOTS)]
        return [
            branch.measures["energy"].tolist()
            for branch in bifur.track_patterns(OhtaKawasaki(gamma), patterns).branches
        ]

    # Each scale has caches of its own, which start empty. A power of 2 changes no digit.
    gammas = [2.2, 4, 2.6, 3.5, 3, 4]
    with ThreadPoolExecutor(len(gammas)) as pool:
        assert list(pool.map(job, gammas, [2] * len(gammas))) == [job(gamma, 4) for gamma in gammas]
