"""`track` with a model file, or in a range of one's own."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bifur
from bifur.commands import track
from bifur.report import files
from bifur.report.digits import Digits
from bifur.report.json_summary import graph_json
from bifur.report.summary import check_tables
from dynamics import Field, OhtaKawasaki, write_field

EXAMPLES = Path(__file__).parents[2] / "examples/models"
#: Ohta-Kawasaki, whose crossings at γ = 5 have proofs. Its parameters are named like keys of the results.
COPOLYMER = """
symbol = "k^2/complete^2 + 1/k^2"
potential = "(1 - u^2)^2/4"
means = { u = "energy" }
parameters = { energy = 0.1, complete = 3 }
"""
STRIPES_SPOTS, SPOTS_UNIFORM = 0.1881891919, 0.5968293228
QUICK = "--parameter r --range 0.1 0.3 --phases stripes spots --no-anneal --json"


@pytest.fixture
def command(command, request, monkeypatch):
    """With the model of Swift and Hohenberg at hand. Only a test that says so in its name pays for a figure."""
    shutil.copy(EXAMPLES / "swift_hohenberg.toml", "model.toml")
    if "draw" not in request.node.name:
        monkeypatch.setattr(files, "_write_figure", lambda *_: None)
    return command


def test_a_shipped_model_in_formulas_is_tracked_drawn_and_shown_again(command):
    Path("my $model.toml").write_text(COPOLYMER)
    outcome = command("track --range 0.1 0.3 --prove --no-anneal --json --set=complete=5", "my $model.toml")
    result, folder = outcome.json, Path("my-model-complete-5")
    assert (outcome.status, result["out"], result["complete"]) == (0, str(folder), True)
    assert (result["parameter_name"], result["parameters"], result["coexistence"]) == ("energy", {"complete": 5}, [])
    [crossing] = [crossing for crossing in result["crossings"] if crossing["ground_state"]]
    assert (crossing["parameter"], crossing["energy"]) == pytest.approx((STRIPES_SPOTS, 0.1800689808), abs=1e-9)
    assert crossing["proof"] is None and "formulas" in crossing["no_proof"] and "not proved" in outcome.err
    assert "stripes: energy = " in outcome.err and "from energy" in outcome.err and (folder / "diagram.pdf").exists()
    assert "squares" in crossing["among"] + result["not_found"]
    header = next(csv.reader((folder / "crossings.csv").read_text().splitlines()))
    assert len(set(header)) == len(header)
    Path("my $model.toml").unlink()
    assert command("show --json", folder).json == result | {"out": "redrawn"}
    assert command("verify", folder).is_refusal("no certificates", "formulas")


def test_a_model_without_patterns_gives_its_uniform_states(command):
    Path("ising.toml").write_text('symbol = "k^2"\npotential = "(1 - u^2)^2/4 - h*u"\nparameters = { h = 0.1 }')
    outcome = command("track ising.toml --range -0.6 0.5 --json")
    [crossing] = outcome.json["crossings"]
    assert outcome.status == 0 and crossing["h"] == crossing["parameter"] == pytest.approx(0, abs=1e-10)
    assert sorted(e["h"] for e in outcome.json["events"]) == pytest.approx([-2 / 27**0.5, 2 / 27**0.5], abs=1e-8)
    assert len(bifur.load("ising/graph.h5").ranges) == 2


@pytest.mark.slow
def test_an_interrupted_run_resumes_with_the_same_model_only(command, monkeypatch):
    def interrupt(name, point):
        if name == "spots":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(track, "branch_progress", lambda *_: interrupt)
        assert command(f"track model.toml {QUICK} --out run").status == 130
    text, resume = Path("model.toml").read_text(), f"{QUICK} --out run --resume"
    Path("changed.toml").write_text(text.replace("u^4/4", "u^4/5"))
    Path("renamed.toml").write_text(f"# a further comment\n{text}")
    assert command(f"track changed.toml {resume}").is_refusal("MODEL", "checksum")
    assert command(f"track model.toml {resume} --set q=0.4").is_refusal("--set")
    assert command(f"track model.toml {resume} --range 0.1 0.4").is_refusal("--range")
    assert command("track --gamma 3 --out run --resume").is_refusal("holds a run")
    resumed, whole = command(f"track renamed.toml {resume}").json, command(f"track model.toml {QUICK}").json
    assert resumed | {"out": "model"} == whole and whole["complete"] and whole["crossings"]


def test_a_run_whose_options_lack_those_of_model_files_resumes(command):
    assert command("track --gamma 2.1 --no-anneal --out run").status == 0
    diagram = bifur.load("run/graph.h5")
    for name in ("file", "parameter", "range", "set"):
        del diagram.settings["options"][name]
    diagram.save("run/graph.h5")
    assert command("track --gamma 2.1 --no-anneal --out run --resume --range 0 0.1").is_refusal("--range")
    assert command("track --gamma 2.1 --no-anneal --out run --resume").status == 0


def test_a_field_is_relaxed_at_the_value_that_is_set(command):
    x = np.arange(16) * 2 * np.pi / 16
    write_field("waves.npz", Field(0.02 + 0.5 * np.cos(x), 2 * np.pi))
    line = "track model.toml --range 0.2 0.3 --phases uniform --no-anneal --start waves.npz --json"
    assert command(line).is_refusal("r = 0.1", "outside the range")
    assert [span["phase"] for span in command(f"{line} --set r=0.25").json["ranges"]] == ["stripes"]


def test_a_shipped_model_in_other_ranges(command):
    both = command("track --gamma 5 --range -1 1 --no-anneal --json").json
    edges = [-SPOTS_UNIFORM, -STRIPES_SPOTS, STRIPES_SPOTS, SPOTS_UNIFORM, 1]
    assert [span["upper"] for span in both["ranges"]] == pytest.approx(edges, abs=1e-9) and both["complete"]
    late = command("track --gamma 5 --range 0.55 0.9 --no-anneal --json").json
    assert [span["upper"] for span in late["ranges"]] == pytest.approx([SPOTS_UNIFORM, 0.9], abs=1e-9)
    assert late["complete"] and late["not_found"] == ["stripes"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "model file"),
        ("model.toml --set q", "NAME=VALUE"),
        ("model.toml --set q=x", "not a number"),
        ("model.toml --set q=inf", "not finite"),
        ("model.toml --set z=1", "unknown parameter 'z'"),
        ("model.toml --set q=1 --set q=2", "two values"),
        ("model.toml --set r=1", "--range"),
        ("--set q=1 model.toml", "goes before"),
        ("model.toml --parameter q", "range of q"),
        ("model.toml --range 1 1", "lower one first"),
        ("model.toml --gamma 5", "--gamma"),
        ("model.toml --model ohta-kawasaki", "--model"),
        ("model.toml --start anneal", "--start anneal"),
        (f"{EXAMPLES / 'ternary.toml'} --start field.npz", "one field"),
        ("--gamma 5 --set gamma=3", "--set"),
        ("--gamma 5 --parameter gamma", "--parameter"),
        ("--gamma 5 --range 0 3", "--range"),
        ("--gamma 5 --range -1 1 --phases spots", "mirrors"),
        ("--gamma 5 --range 0 0.5 --start anneal", "--range"),
    ],
)
def test_options_that_do_not_fit(command, options, cause):
    assert command(f"track {options}").is_refusal(cause)
    assert [path.name for path in Path().iterdir()] == ["model.toml"]


@pytest.mark.slow
def test_a_file_in_three_dimensions_is_drawn(command):
    outcome = command("track --dim 3 --json --out run", EXAMPLES / "landau_brazovskii.toml")
    assert outcome.status == 0 and outcome.json["coexistence"] and "Coexistence" in outcome.err
    assert all(Path(f"run/{name}.vtk").exists() for name in ("lamellae", "gyroid", "bcc"))


def test_a_further_solid_of_the_user_is_not_overwritten(command):
    Path("phase-bcc-2.vtk").write_text("mine")
    assert command("track --gamma 3 --out .").is_refusal("phase-bcc-2.vtk", "exists")


def test_only_a_lower_run_that_was_not_continued_is_an_alarm():
    diagram = bifur.track_patterns(OhtaKawasaki(2.1))
    run = bifur.CrossCheck(0.1, "spots", 0.24, "stripes", 0.25, bifur.Verdict.LOWER, 0)
    diagram.cross_checks[:] = [run]
    [table] = check_tables(diagram)
    assert table.rows[0][-1] == "lower; the lowest is now spots"
    diagram.cross_checks[:] = [replace(run, branch="spots")]
    assert "LOWER THAN EVERY BRANCH" in check_tables(diagram)[-1]


@pytest.mark.parametrize("name", ["kind", "branch", "parameter", "wavevector"])
def test_the_name_of_a_parameter_takes_no_key_of_an_event(name):
    [event] = graph_json(bifur.explore(lambda u, p: p - u**2, 1.0, 1.0, (-1, 1), parameter_name=name))["events"]
    assert event.keys() == {"branch", "kind", "parameter"} and event["kind"] == "fold"


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (0, 1e-3), (0, 1e-20), (0, 1e5), (0, 1e30), (300, 1e-4)])
def test_the_digits_suit_any_units(origin, unit):
    digits, value = Digits.of([origin, origin + unit]), origin + unit / 7
    assert float(digits.aligned(value, 9)) == pytest.approx(value, rel=0, abs=1e-9 * unit)
    assert float(digits.brief(value, 3)) == pytest.approx(value, rel=0, abs=1e-2 * unit)
    assert len(digits.aligned(value, 9)) < 20
