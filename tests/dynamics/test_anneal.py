from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from bifur.patterns.arms import Arm
from dynamics import Field, OhtaKawasaki, read_field, residual
from dynamics.anneal import Descend, Flow, ResizeBox, WhiteNoise, anneal, empty_box, paper_schedule

SMALL_PAPER = "anneal --gamma 3 --m 0.25 --schedule paper --length 12 --points 32 --times 4 8 9 12 15"


@pytest.mark.parametrize(
    ("gamma", "m", "phase"),
    [(2.1, 0.02, "stripes"), (5, 0.168, "stripes"), (5, -0.21, "spots"), (5, 0.62, "uniform"), (10, 0.74, "spots")],
)
def test_the_fast_schedule_reaches_the_branch(tracked, gamma, m, phase):
    model = OhtaKawasaki(gamma)
    result = anneal(model, m, seed=3)
    expected = Arm(model, tracked(gamma).branch(phase)).solve(abs(m)).measures["energy"]
    assert result.pattern == phase and result.converged
    assert result.energy == pytest.approx(expected, abs=1e-9)
    assert result.box_energy >= result.energy - 1e-12
    assert result.field.dim == 2 and result.field.mean == pytest.approx(m, abs=1e-13)


@pytest.mark.parametrize(("beta", "phase"), [(0.3, "stripes"), (0.45, "spots"), (1.05, "spots")])
def test_the_fast_schedule_reaches_the_branch_where_the_unstable_band_is_narrow(tracked, beta, phase):
    model = OhtaKawasaki(2.001)
    m = beta * model.critical_mean
    result = anneal(model, m)
    assert result.pattern == phase
    assert result.energy == pytest.approx(
        Arm(model, tracked(2.001).branch(phase)).solve(m).measures["energy"], abs=1e-13
    )


def test_the_same_seed_gives_the_same_run():
    first, again, other = (anneal(OhtaKawasaki(2.5), 0.2, seed=seed) for seed in (1, 1, 2))
    assert first.history == again.history != other.history
    assert np.array_equal(first.field.values, again.field.values)


def test_the_paper_schedule_keeps_its_lowest_state():
    model = OhtaKawasaki(3)
    result = anneal(model, empty_box(model, 0.25, lengths=12, points=32), paper_schedule((4, 8, 9, 12, 15)))
    stages = list(dict.fromkeys(record.stage for record in result.history))
    assert stages == ["random data", "flow", "weighting", "noise", "gradient-stable", "box size", "polish"]
    assert result.energy == result.box_energy == pytest.approx(min(r.energy for r in result.history), abs=1e-15)
    assert residual(model, result.field) == result.residual < 1e-8


def test_weighting_does_not_depend_on_the_step():
    model = OhtaKawasaki(5)
    box = empty_box(model, 0.1, lengths=12)
    plain, default, halved = (
        anneal(model, box, [WhiteNoise(), Flow(2), Flow(4, rho=rho, dt=dt)]).history[-1].energy
        for rho, dt in ((0, None), (0.1, None), (0.1, 0.004))
    )
    assert abs(default - halved) < 0.05 * abs(default - plain)


def test_resizing_and_descent_find_the_best_period():
    model = OhtaKawasaki(5)
    start = Field(0.5 * np.cos(2 * np.pi * np.arange(48) / 48), 3.4)
    result = anneal(model, start, [Descend(), ResizeBox()] * 8)
    assert result.energy == pytest.approx(0.1853581996, abs=1e-9)


def test_the_command_writes_a_field_that_can_start_the_next_run(command):
    result = command("anneal --gamma 3 --m 0.25 --seed 4 --movie --json --out a").json
    assert result["pattern"] == "spots" and result["energy"] < result["box_energy"] and result["residual"] < 1e-8
    assert OhtaKawasaki(3).energy(read_field("a/field.npz")) == result["energy"]
    assert Path("a/history.csv").read_text().startswith("stage,time,energy,wavenumber")
    with Image.open("a/anneal.gif") as movie:
        assert movie.n_frames > 10
    again = command("anneal --gamma 3 --start a/field.npz --json").json
    assert again["box_energy"] == pytest.approx(result["energy"], abs=1e-12)


def test_a_run_that_is_not_steady_says_so(command):
    assert command(SMALL_PAPER).status == 0
    outcome = command(SMALL_PAPER, "--polish", "0", "--json")
    assert outcome.status == 1 and "NOT CONVERGED" in outcome.err and outcome.json["residual"] > 1e-8


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ("--m 1", "|m| < 1"),
        ("--m -1.5", "|m| < 1"),
        ("", "--m"),
        ("--m 0 --points 32", "needs at least 70 x 70"),
        ("--m 0 --length 1e9", "GB"),
        ("--m 0 --length 1 2 3", "one for each axis"),
        ("--m 0 --seed -1", "whole number"),
        ("--m 0 --rho 0.2", "--schedule paper"),
        ("--m 0 --schedule paper --rho 1", "rho"),
        ("--m 0 --schedule paper --times 5 4 3 2 1", "in order"),
        ("--m 0 --start nowhere.csv", "nowhere.csv"),
    ],
)
def test_bad_input(command, options, word):
    assert command(f"anneal --gamma 5 {options}").is_refusal(word)
    assert list(Path().iterdir()) == []
