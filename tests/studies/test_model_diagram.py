"""The phase diagram of a model file in two parameters, against closed forms and direct diagrams."""

import csv
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import bifur
from studies.curves import Curves
from studies.edges import network_of
from studies.regions import Regions
from studies.slices import Plane, Slice
from studies.transitions import add_transitions

MODELS = Path(__file__).parents[2] / "examples" / "models"
#: Three wells, which are level at h = 0 and t = 3/16. They merge in pairs at t = 9/20.
WELLS = 'symbol = "k^2 + t"\npotential = "-u^4/4 + u^6/6 - h*u"\nparameters = { t = 0, h = 0 }\n'
STUDY = "study phase-diagram wells.toml --parameter h --range -0.2 0.2 --second t --second-range 0 0.6 --slices 3"


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def mapped(symbol, potential, p_bounds, places, patterns):
    """The network and the regions of a model in x and y, from slices that only track the patterns given for each."""
    model = bifur.FreeEnergy(symbol, potential, {"x": 0, "y": 0})
    plane = Plane(model, "x", "y", p_bounds, (places[0], places[-1]), 2, 0)
    slices = [
        Slice(y, bifur.track_patterns(model.with_parameters(y=y), own, parameter="x", bounds=p_bounds))
        for y, own in zip(places, patterns, strict=True)
    ]
    curves = Curves(plane, lambda *status: None)
    curves.cover(slices)
    network = network_of(curves, slices)
    add_transitions(network, slices, plane)
    return network, Regions(network, slices, plane), slices


def test_a_triple_point_and_two_critical_points(command):
    Path("wells.toml").write_text(WELLS)
    result = command(f"{STUDY} --workers 1 --out run --json").json
    (point,), (row,) = result["triple_points"], table("run/triple_points.csv")
    assert (point["h"], point["t"], point["energy"]) == pytest.approx((0, 3 / 16, 0), abs=1e-10)
    assert result["failures"] == [] and float(row["t"]) == point["t"] and result["slices"] == [0, 0.3, 0.6]
    rows = table("run/boundaries.csv")
    ends = sorted(max(float(own["t"]) for own in rows if own["boundary"] == number) for number in "123")
    assert ends == pytest.approx([3 / 16, 9 / 20, 9 / 20], abs=1e-3)
    assert "data:image/png;base64" in Path("run/report.html").read_text(encoding="utf-8")
    assert bifur.load("run/runs/run-000000.h5").parameters["t"] == 0
    assert command(f"{STUDY} --out run --slices 4").is_refusal("--slices")


def test_an_onset_is_followed_round_its_fold_to_the_bound():
    network, regions, _ = mapped("(1 - k^2)^2 - 0.2 + x^2 + y^2", "u^4/4", (-0.3, 0.7), [0.0, 0.6], [["stripes"]] * 2)
    (edge,) = network.edges
    assert (edge.kind, network.doubts) == ("onset", [])
    assert (edge.outline**2).sum(axis=1) == pytest.approx(0.2, abs=1e-9) and edge.outline[-1, 0] == pytest.approx(-0.3)
    assert [regions.label((edge, side)) for side in (0, 1)] == ["stripes", "uniform"]


@pytest.mark.slow
def test_an_onset_ends_at_a_tricritical_point():
    network, *_ = mapped("(1 - k^2)^2 - x", "-y*u^4/4 + u^6/6", (-0.1, 0.1), [-0.3, 0.4], [["stripes"]] * 2)
    assert [edge.kind for edge in network.edges] == ["crossing", "onset"] and network.doubts == []
    assert network.edges[1].outline[-1] == pytest.approx([0, 0], abs=1e-3)


def test_a_change_of_phase_that_no_slice_shows_is_a_doubt():
    network, regions, _ = mapped("(1 - k^2)^2 - y", "(1 + x)*u^4/4", (0, 1), [-0.1, 0.2], [["stripes"]] * 2)
    assert "between uniform at y = -0.1 and stripes at y = 0.2" in network.doubts[0].text and not regions.patches


def test_a_slice_that_lacks_a_phase_is_contradicted():
    patterns = [["stripes"], ["stripes", "spots"]]
    *_, slices = mapped("(1 - k^2)^2 - x", "-y*u^3/3 + u^4/4", (-0.1, 0.3), [0.4, 0.5], patterns)
    assert "lacks a phase" in slices[0].contradiction and slices[1].is_sound


@pytest.mark.slow
def test_like_names_are_not_one_phase_and_a_ring_closes():
    two = [["stripes", "spots"]] * 3
    network, regions, _ = mapped("(1 - k^2)^2 - 0.1 + x^2 + y^2", "-0.5*u^3/3 + u^4/4", (-1, 1), [-1.0, 0.0, 1.0], two)
    assert network.doubts == [] and {regions.label(patch.phase) for patch in regions.patches} == {"uniform", "spots"}
    network, regions, _ = mapped("(1 - k^2)^2 - x", "-y*u^3/3 + u^4/4", (-0.1, 0.3), [-0.5, 0.5], [None] * 2)
    assert network.doubts == [] and len(network.edges) == 4
    assert {regions.label(patch.phase) for patch in regions.patches} == {"uniform", "stripes", "spots", "spots 2"}


@pytest.mark.slow
def test_squares_are_found_though_the_first_slice_lacks_them(command):
    file = MODELS / "two_mode_crystal.toml"
    line = "study phase-diagram --range 0.1 0.3 --second R1 --second-range 0.03 0.2 --set R1=0.2 --slices 2 --workers 1"
    result = command(f"{line} --out run --json", file).json
    (point,) = result["triple_points"]
    assert result["failures"] == [] and {*point["phases"].split("/")} == {"spots", "squares", "uniform"}
    diagram = bifur.track_patterns(bifur.read_model(file).with_parameters(R1=point["R1"]), ["spots", "squares"])
    near = [crossing.m for crossing in diagram.crossings if "uniform" in crossing.phases]
    assert near == pytest.approx([point["m"]] * 2, abs=1e-9)
    assert {row["phases"] for row in table("run/coexistence.csv")} >= {"squares/uniform", "spots/uniform"}


@pytest.mark.slow
def test_a_killed_study_keeps_its_slices_and_matches_one_on_a_cluster(command):
    from distributed import LocalCluster

    Path("wells.toml").write_text(WELLS)
    line = f"{STUDY} --slices 7"
    process = subprocess.Popen([sys.executable, "-m", "bifur", *line.split(), "--workers", "1", "--out", "killed"])
    while len(saved := sorted(Path().glob("killed/runs/run-*.json"))) < 2 and process.poll() is None:
        time.sleep(0.02)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    before = saved[0].with_suffix(".h5").stat().st_ino
    saved[1].with_suffix(".h5").write_text("damaged")
    assert command(f"{line} --workers 2 --out killed").status == 0
    assert saved[0].with_suffix(".h5").stat().st_ino == before
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert command(f"{line} --out cluster --scheduler", cluster.scheduler_address).status == 0
    first, second = ([float(row["h"]) for row in table(f"{run}/boundaries.csv")] for run in ("killed", "cluster"))
    assert np.allclose(first, second, atol=1e-10)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("study phase-diagram --second t", "model file"),
        ("study phase-diagram wells.toml --parameter h --range 0 1", "--second"),
        (f"{STUDY} --second s", "unknown parameter"),
        (f"{STUDY} --second h", "differ"),
        (f"{STUDY} --second-range 1 0", "--second-range"),
        (f"{STUDY} --set t=2", "outside"),
        (f"{STUDY} --slices 1", "--slices"),
        (f"{STUDY} --gamma-max 3", "--gamma-max"),
        (f"study phase-diagram {MODELS / 'flory_huggins.toml'} --parameter theta --range 0.4 0.5 "
         "--second m --second-range 0 2", "m = 2"),
    ],
)  # fmt: skip
def test_bad_input(command, line, word):
    Path("wells.toml").write_text(WELLS)
    assert command(line).is_refusal(word)
