import json
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

import pytest
from matplotlib.image import imread

from bifur.commands.folders import output_folder


def test_the_main_job_as_a_process(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "bifur.track", "--gamma", "5", "--json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    result = json.loads(run.stdout)
    assert result["gamma"] == 5
    assert [(c["phases"], c["m"]) for c in result["crossings"] if c["ground_state"]] == [
        (["stripes", "spots"], pytest.approx(0.1881891919, abs=1e-9)),
        (["spots", "uniform"], pytest.approx(0.5968293228, abs=1e-9)),
    ]
    fold = pytest.approx(0.5979856245, abs=1e-9)
    assert {"branch": "spots", "kind": "fold", "m": fold, "parameter": fold} in result["events"]
    assert {c["pattern"] for c in result["cross_checks"] if c["agrees"]} == {"stripes", "spots", "uniform"}
    assert run.stderr.index("Energy crossings") < run.stderr.index("annealing at")
    assert "spots: m =" in run.stderr and "sympy" not in run.stderr
    written = {path.name for path in (tmp_path / "gamma-5").iterdir()}
    assert written >= {
        "graph.h5",
        "graph.graphml",
        "branches.csv",
        "crossings.csv",
        "diagram.png",
        "diagram.pdf",
    }


def test_results_are_kept_unless_forced_and_can_be_shown_again(command):
    first = command("track --gamma 2.5 --no-anneal")
    assert first.status == 0 and "0.1004337550" in first.out and "uniform state at" in first.out
    stored = Path("gamma-2.5/graph.h5").stat().st_ino
    assert command("track --gamma 3 --out gamma-2.5").is_refusal("exists", "--force")
    assert command("track --gamma 2.5 --json --no-anneal").json["out"] == "gamma-2.5-run2"
    shown = command("show gamma-2.5/graph.h5")
    assert shown.out.splitlines()[:-1] == first.out.splitlines()[:-1]
    assert abs(imread("redrawn/diagram.png") - imread("gamma-2.5/diagram.png")).mean() < 1e-3
    assert Path("gamma-2.5/graph.h5").stat().st_ino == stored
    assert command("track --gamma 2.1 --out gamma-2.5 --force --no-anneal").status == 0
    assert command("show gamma-2.5 --json").json["gamma"] == 2.1


@pytest.mark.parametrize("gamma", ["2", "0.5"])
def test_below_onset_the_uniform_state_is_the_answer(command, gamma):
    outcome = command("track --gamma", gamma)
    assert outcome.status == 0 and "minimiser for every m" in outcome.out
    assert command("track --json --gamma", gamma).json["crossings"] == []


@pytest.mark.parametrize("gamma", ["0", "-1", "-1e3", "inf", "-inf", "nan", "five", "", "101", "2.0000001"])
def test_bad_gamma(command, gamma):
    assert command("track --gamma", gamma).is_refusal("gamma")
    assert list(Path().iterdir()) == []


def test_a_bad_folder_is_refused_before_any_work(command):
    Path("file").write_text("mine")
    assert command("track --gamma 100 --out file").is_refusal("file")
    assert command("track --gamma 100 --out file/below").is_refusal("cannot write")
    with output_folder(Namespace(out="busy", force=False), "", []):
        assert command("track --gamma 100 --out busy --force").is_refusal("another run")
    assert Path("file").read_text() == "mine"


def test_bad_commands_and_stores(command):
    Path("bad.h5").write_text("not a store")
    assert command("show bad.h5").is_refusal("damaged")
    assert command("show missing.h5").is_refusal("missing.h5")
    assert command("trak").is_refusal("track")
    assert command("amplitude --beta nan").is_refusal("finite")


def test_amplitude(command):
    result = command("amplitude --beta 0.3 --json --out theory").json
    assert result["thresholds"]["stripes_unstable"] == pytest.approx(0.2**0.5)
    assert len({family["family"] for family in result["families"]}) == 5
    assert [p["family"] for p in result["fixed_points"] if p["stable"]] == ["stripes", "spots"]
    assert Path("theory/amplitude.png").exists()
