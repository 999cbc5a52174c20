"""A file of each format version, as it was written then, still opens whole. Never write these files again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import bifur
from dynamics import OhtaKawasaki, read_field

STORES = Path(__file__).parent / "stores"


@pytest.mark.parametrize("version", [1, 2])
def test_patterns(version):
    graph, model = bifur.load(STORES / f"patterns-{version}.h5"), OhtaKawasaki(2.1)
    assert graph.model == model and graph.stable_ranges()["spots"]["metastable"]
    assert all(e.wavevector is not None for e in graph.events if e.kind == "stability_change")
    before = [len(branch) for branch in graph.branches], len(graph.crossings)
    bifur.track_patterns(model, stability=True, resume=graph)
    assert ([len(branch) for branch in graph.branches], len(graph.crossings)) == before
    assert [b.name for b in graph.branches] == ["uniform", "stripes", "spots", "mixed"] and graph.complete
    assert [c.m for c in graph.crossings] == pytest.approx([0.0485933861, 0.1402161435], abs=1e-9)
    assert {e.kind for e in graph.events} == {"branch_point", "fold", "stability_change"}
    assert graph.cross_checks and all(check.agrees for check in graph.cross_checks)
    for branch in graph.branches[1:]:
        energies = [model.energy(bifur.pattern_field(branch, i)) for i in range(len(branch))]
        assert energies == pytest.approx(branch.measures["energy"], abs=1e-14)


def test_an_equation_of_format_1_can_be_taken_further():
    graph = bifur.load(STORES / "pitchfork-1.h5")
    (event,) = graph.events
    assert event.parameter == pytest.approx(0, abs=1e-9) and "supercritical" in event.description
    wider = bifur.extend(lambda u, p: p * u - u**3, graph, bounds=(-1, 4))
    assert np.ravel(wider.branches[1].states[[0, -1]]) ** 2 == pytest.approx([4, 4])


def test_a_curve_and_a_lone_pattern_of_format_1():
    (curve,) = bifur.load(STORES / "cusp-1.h5").branches
    assert curve.other_name == "mu" and 27 * curve.other_parameters**2 == pytest.approx(
        4 * curve.parameters**3, abs=1e-8
    )
    assert [(e.kind, round(e.other_parameter, 6)) for e in curve.events] == [("cusp", 0)]
    (spots,) = bifur.load(STORES / "spots-1.h5").branches
    with pytest.raises(bifur.InputError, match="another model"):
        bifur.pattern_at(OhtaKawasaki(3), spots, 0.22)
    assert bifur.pattern_at(OhtaKawasaki(2.5), spots, 0.22).measures["excess"] < 0


def test_an_unfinished_run_of_format_1_is_resumed(command):
    Path("run").mkdir()
    shutil.copy(STORES / "unfinished-1.h5", "run/graph.h5")
    result = command("track --gamma 2.1 --no-anneal --out run --resume --json")
    assert [c["m"] for c in result.json["crossings"]] == pytest.approx([0.0485933861, 0.1402161435], abs=1e-9)
    assert result.status == 0 and "stripes: m =" not in result.err


def test_an_own_problem_of_format_2():
    (branch,) = bifur.load(STORES / "own-problem-2.h5").branches
    assert branch.stop_reasons[1] == "mesh tangled" and not branch.complete and branch.events[0].kind == "contact"
    assert all(p.u == pytest.approx(p.parameter * np.array(p.discretisation) ** 2) for p in branch.points)


def test_a_free_energy_of_format_3_needs_no_model():
    diagram = bifur.load(STORES / "free-energy-3.h5")
    assert diagram.complete and diagram.model.fields == ("a", "b") and diagram.bounds == (-0.05, 0.05)
    assert [span.phase for span in diagram.ranges] == ["uniform", "spots"] and diagram.cross_checks
    for branch in (branch for branch in diagram.branches if branch.pattern):
        models = [diagram.model.with_parameters(r=r) for r in branch.parameters]
        energies = [model.energy(branch.field(i)) for i, model in enumerate(models)]
        assert energies == pytest.approx(branch.measures["energy"], abs=1e-12)
    before = len(diagram.branches)
    diagram.cross_check()
    assert len(diagram.branches) == before and diagram.complete


def test_a_field_and_a_checkpoint_of_format_1(command):
    energy = OhtaKawasaki(3).energy(read_field(STORES / "field-1.npz"))
    assert energy == pytest.approx(0.228475421307, abs=1e-12)
    Path("run").mkdir()
    shutil.copy(STORES / "checkpoint-1.npz", "run/checkpoint.npz")
    line = "anneal --gamma 3 --m 0.1 --schedule paper --length 7 --points 20 --times 2 4 5 6 7 --out run --resume"
    assert command(line, "--seed", 1).is_refusal("--seed")
    assert command(line, "--json").json["energy"] == pytest.approx(energy, abs=1e-15)


def test_a_sweep_of_format_1_repeats_no_run(command):
    shutil.copytree(STORES / "sweep-1", "run")
    before = {path: path.stat().st_ino for path in Path("run/runs").iterdir()}
    assert command("study sweep --points 2 --edge-points 0 --gamma-max 2.5 --workers 1 --out run").status == 0
    assert {path: path.stat().st_ino for path in Path("run/runs").iterdir()} == before
