import numpy as np
import pytest

import bifur
from amplitude import THRESHOLDS
from bifur.diagrams import rivals
from bifur.patterns.guesses import found_state
from dynamics import OhtaKawasaki
from dynamics.cells import fourier, hessian

# From an independent dense Galerkin solver, good to about 1e-9.
# γ: stripes/spots, the energy and both wavenumbers there, stripes' energy at m = 0, spots/uniform, spots' fold
PLANAR = {
    2.001: (0.0049717592, 0.2499876108, 1.41456703, 1.41456703, 0.2499999584, 0.0142351137, 0.0144317833),
    2.1: (0.0485933861, 0.2485426567, 1.44877408, 1.44874925, 0.2496208983, 0.1402161435, 0.1424835789),
    2.5: (0.100433755, 0.2398423947, 1.5735164, 1.57365505, 0.2432326927, 0.2974438155, 0.3056694241),
    3.5: (0.1515548419, 0.2132927745, 1.82304644, 1.82827767, 0.2180892211, 0.4672355026, 0.4868882864),
    5: (0.1881891919, 0.1800689808, 2.10626355, 2.12527335, 0.1853581996, 0.5968293228, 0.5979856245),
    10: (0.2392935395, 0.1211048317, 2.73011271, 2.781881, 0.1265161242, 0.7641183584, None),
    20: (0.2677512916, 0.0784027047, 3.48844941, 3.56678986, 0.0827003894, 0.8565353783, None),
}


def boundaries(graph):
    return [crossing for crossing in graph.crossings if crossing.ground_state]


@pytest.mark.parametrize("gamma", PLANAR)
def test_reference_values(tracked, gamma):
    m, energy, k_stripes, k_spots, energy_at_zero, m_uniform, fold = PLANAR[gamma]
    graph = tracked(gamma)
    first, second = boundaries(graph)
    assert graph.complete
    assert (first.phases, second.phases) == (("stripes", "spots"), ("spots", "uniform"))
    assert abs(first.m - m) <= first.error + 1e-9 < 1e-8
    assert abs(second.m - m_uniform) <= second.error + 1e-9 < (1e-8 if fold else 1e-6)
    assert first.energy == pytest.approx(energy, abs=1e-9)
    assert [p.measures["wavenumber"] for p in first.points] == pytest.approx([k_stripes, k_spots], abs=3e-8)
    assert graph.branch("stripes").measures["energy"][0] == pytest.approx(energy_at_zero, abs=1e-9)
    folds = [e.parameter for e in graph.branch("spots").events]
    assert folds[:1] == (pytest.approx([fold], abs=2e-9) if fold else [])
    assert second.limit == (fold is None)
    assert [(r.phase, r.upper) for r in graph.ranges] == [
        ("stripes", first.m),
        ("spots", second.m),
        ("uniform", 1),
    ]


@pytest.mark.parametrize("gamma", [3.5, 10])
def test_the_error_covers_the_distance_to_a_far_finer_solve(tracked, gamma):
    crossing, model = boundaries(tracked(gamma))[0], OhtaKawasaki(gamma)
    a, b = (
        bifur.follow_pattern(model, name, crossing.m, (crossing.m, crossing.m + 1e-6), harmonics=60).points[0].measures
        for name in crossing.phases
    )
    assert abs((a["excess"] - b["excess"]) / (a["excess_slope"] - b["excess_slope"])) <= crossing.error


def test_near_onset_the_crossings_are_the_asymptotic_ones(tracked):
    onset = OhtaKawasaki(2.00001).critical_mean
    found = [crossing.m / onset for crossing in boundaries(tracked(2.00001))]
    assert found == pytest.approx([THRESHOLDS["stripes_spots"], THRESHOLDS["spots_uniform"]], abs=2e-6)


def test_the_crossing_merges_smoothly_into_the_isolated_limit(tracked):
    gammas = [6.0, 6.1, 6.2, 6.3, 6.4]
    found = [boundaries(tracked(gamma))[1] for gamma in gammas]
    assert not found[0].limit and found[-1].limit
    assert abs(np.diff([crossing.m for crossing in found], 4)[0]) < 1e-6
    assert tracked(6.4).branch("spots").events == []


def test_branches_end_for_named_reasons(tracked):
    assert tracked(2.5).branch("spots").stop_reasons == ("bound", "uniform state")
    assert tracked(2.5).branch("stripes").parameters[-1] == pytest.approx((0.5 / 7.5) ** 0.5)
    for name, limit in (("spots", 0.5963), ("stripes", 0.4944)):
        branch = tracked(5).branch(name)
        assert branch.stop_reasons == ("bound", "period diverges")
        assert branch.parameters[-1] == pytest.approx(limit, abs=3e-4)


def test_spots_at_a_fixed_wavenumber():
    model = OhtaKawasaki(5)
    branch = bifur.follow_pattern(model, "spots", m=0.5, bounds=(0.5, 0.7), wavenumber=2.0)
    assert [(e.kind, e.parameter) for e in branch.events] == [("fold", pytest.approx(0.6174287327, abs=1e-9))]
    assert branch.parameters[0] == 0.5 == branch.parameters[-1]
    for m in (0.3, -0.3):
        low = bifur.follow_pattern(model, "spots", m=m, bounds=(m, m + 0.01), wavenumber=2.0)
        assert model.energy(bifur.pattern_field(low, 0)) == pytest.approx(0.166854597734, abs=1e-10)


def test_stripes_proved_by_cyranka_and_wanner():
    branch = bifur.follow_pattern(OhtaKawasaki(np.pi), "stripes", 0, (0, 0.01), wavenumber=np.pi / 2)
    assert branch.measures["energy"][0] == pytest.approx(0.229365895105, abs=1e-11)
    assert bifur.pattern_field(branch, 0).spectrum[1].real == pytest.approx(0.34843848, abs=1e-8)


def test_a_first_shell_that_dies_ends_the_branch():
    branch = bifur.follow_pattern(OhtaKawasaki(5), "stripes", 0.1, (0, 1), wavenumber=1.45)
    assert "first shell dies" in branch.stop_reasons


def test_work_does_not_grow_with_the_grid():
    coarse, fine = (bifur.follow_pattern(OhtaKawasaki(5), "spots", 0.3, (0, 0.59), harmonics=n).work for n in (24, 48))
    assert fine.steps == pytest.approx(coarse.steps, rel=0.2)
    assert fine.krylov_iterations / fine.newton_steps == pytest.approx(
        coarse.krylov_iterations / coarse.newton_steps, rel=0.2
    )


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((5, "waves", 0.1, (0, 1)), bifur.InputError, "stripes, spots"),
        ((5, "spots", 0.1, (0.2, 1)), bifur.InputError, "outside the bounds"),
        ((1.5, "spots", 0.1, (0, 1)), bifur.InputError, "no patterns"),
        ((5, "spots", 0.1, (0, 1), -2), bifur.InputError, "wavenumber"),
        ((3, "stripes", 0.1, (0, 1), 9), bifur.ConvergenceError, "decays"),
        ((3, "spots", 0.8, (0, 1)), bifur.ConvergenceError, "0.41558"),
    ],
)
def test_bad_requests_name_their_cause(arguments, error, cause):
    with pytest.raises(error, match=cause):
        bifur.follow_pattern(OhtaKawasaki(arguments[0]), *arguments[1:])


def test_one_failed_branch_leaves_the_others(monkeypatch, command):
    def find(problem, m):
        if problem.pattern.name == "stripes":
            raise bifur.ConvergenceError("no luck")
        return found_state(problem, m)

    monkeypatch.setattr(rivals, "found_state", find)
    outcome = command("track --gamma 3 --out run --json --no-anneal")
    assert outcome.status == 1 and outcome.json["failures"] == ["stripes: no luck"]
    assert [c.phases for c in bifur.load("run/graph.h5").crossings] == [("spots", "uniform")]


@pytest.mark.parametrize("gamma", [2.01, 5, 10])
def test_small_cells_give_the_same_matrix_free(gamma, tracked, monkeypatch):
    expected = tracked(gamma)
    monkeypatch.setattr(hessian, "LARGEST_ASSEMBLED", 0)
    monkeypatch.setattr(fourier, "LARGEST_TABLE", 0)
    found = bifur.track_patterns(OhtaKawasaki(gamma))
    assert found.branch("stripes").work.krylov_iterations > 0 == expected.branch("stripes").work.krylov_iterations
    assert [c.m for c in found.crossings] == pytest.approx([c.m for c in expected.crossings], abs=1e-10)
    assert [e.parameter for e in found.events] == pytest.approx([e.parameter for e in expected.events], abs=1e-9)
