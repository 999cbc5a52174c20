from pathlib import Path

import numpy as np
import pytest
from PIL import Image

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
    expected = tracked(gamma).branch(phase).at(abs(m)).measures["energy"]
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
    assert result.energy == pytest.approx(tracked(2.001).branch(phase).at(m).measures["energy"], abs=1e-13)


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


# Input that could pass for something else is refused, or read as it was meant.
import copy  # noqa: E402

from numpy.polynomial import Polynomial  # noqa: E402

import amplitude  # noqa: E402
from bifur.commands import run_command  # noqa: E402
from bifur.report import Movie  # noqa: E402
from dynamics import InputError, Model, evolve, topology, write_field  # noqa: E402
from dynamics.anneal import GradientStable, SearchCells  # noqa: E402


class OwnModel(Model):
    """Ohta-Kawasaki, with no `__eq__` and no parameters to tell two instances apart."""

    def __init__(self, gamma=3.0, quartic=0.25):
        self.gamma, self.quartic = gamma, quartic

    def symbol(self, k):
        return (k / self.gamma) ** 2 + 1 / k**2

    @property
    def potential(self):
        return Polynomial([0.25, 0, -0.5, 0, self.quartic])


RESIZING = [WhiteNoise(), Flow(1), Descend(20), ResizeBox(), Descend(20, name="polish")]


def line(m=0.1, length=8, points=32):
    return empty_box(OhtaKawasaki(3), m, 1, length, points)


@pytest.fixture(scope="module")
def recorded():
    """The result of a run that resizes its box, and the run at each record."""
    runs = []
    return anneal(OwnModel(), line(), RESIZING, progress=lambda run: runs.append(copy.deepcopy(run))), runs


def test_a_run_resumes_from_any_record_with_an_equal_model(recorded):
    whole, runs = recorded
    assert runs[-1].box.lengths != line().lengths
    for run in runs:
        assert anneal(OwnModel(), line(), RESIZING, resume=copy.deepcopy(run)).history == whole.history


@pytest.mark.parametrize(
    ("model", "start", "schedule", "cause"),
    [
        (OwnModel(gamma=3.001), line(), RESIZING, "symbol"),
        (OwnModel(quartic=0.26), line(), RESIZING, "potential"),
        (OwnModel(), line(m=-0.1), RESIZING, "m = 0.1, not -0.1"),
        (OwnModel(), line(points=48), RESIZING, "grid"),
        (OwnModel(), line(length=9), RESIZING, "edges"),
        (OwnModel(), Field(0.1 + 0.1 * (-1) ** np.arange(32), 8), RESIZING, "starting field"),
        (OwnModel(), line(), RESIZING[:2], "schedule"),
        (OwnModel(), line(), None, "schedule"),
    ],
)
def test_a_run_with_other_arguments_is_not_resumed(recorded, model, start, schedule, cause):
    with pytest.raises(InputError, match=cause):
        anneal(model, start, schedule, resume=copy.deepcopy(recorded[1][-1]))


def test_a_run_that_does_not_know_its_start_is_held_to_its_mean(recorded):
    whole, runs = recorded
    run = copy.deepcopy(runs[-1])
    run.start = None
    with pytest.raises(InputError, match="mean"):
        anneal(OwnModel(), line(m=0.2), RESIZING, resume=run)
    assert anneal(OwnModel(), line(), RESIZING, resume=run).history == whole.history


@pytest.mark.parametrize(
    ("stage", "settings", "cause"),
    [
        (Flow, {"until": np.nan}, "until"),
        (Flow, {"until": 1, "dt": 0}, "dt"),
        (Flow, {"until": 1, "rho": -0.1}, "rho"),
        (Flow, {"until": 1, "noise": -1}, "noise"),
        (GradientStable, {"until": -1}, "until"),
        (Descend, {"interval": 0}, "interval"),
        (SearchCells, {"patches": -1}, "patches"),
    ],
)
def test_bad_stages(stage, settings, cause):
    with pytest.raises(InputError, match=cause):
        stage(**settings)


WELL = Polynomial([1, 0, -1]) ** 2 / 4
WAVE = Field(0.2 + 0.3 * np.cos(2 * np.pi * np.arange(32) / 32), 4.0)
STRIPES = amplitude.fixed_points(0.1)[1]


def model_with(well):
    class Own(Model):
        potential = well

        def symbol(self, k):
            return (k / 3) ** 2 + 1 / k**2

    return Own()


@pytest.mark.parametrize("degree", [3, 5])
def test_a_seed_needs_an_even_potential(degree):
    model = model_with(WELL + 0.01 * Polynomial.basis(degree) + Polynomial.basis(6))
    with pytest.raises(InputError, match=f"must be even.*degree {degree}"):
        amplitude.seed_field(model, STRIPES)


def test_a_linear_term_is_harmless():
    tilted, level = (amplitude.seed_field(model_with(well), STRIPES) for well in (WELL + Polynomial([0, 1]), WELL))
    assert np.array_equal(tilted.values, level.values)


def test_a_potential_on_another_domain_is_the_same_potential():
    model = model_with(WELL.convert(domain=[0, 3]))
    model.require_even()
    assert model.energy(WAVE) == pytest.approx(OhtaKawasaki(3).energy(WAVE))
    assert residual(model, WAVE) == pytest.approx(residual(OhtaKawasaki(3), WAVE))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: amplitude.seed_field(OhtaKawasaki(3), STRIPES, 16.5), "whole number"),
        (lambda: amplitude.lyapunov([1, 1], 0.1), "three amplitudes"),
        (lambda: amplitude.velocity([1], 0.1), "three amplitudes"),
        (lambda: amplitude.hessian([1, 1, 1, 1], 0.1), "three amplitudes"),
        (lambda: evolve(OhtaKawasaki(3), WAVE, 0.1, tail_tolerance=np.nan), "tail_tolerance"),
        (lambda: topology(WAVE, np.nan), "level"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_lengths_replace_a_rectangular_box_but_not_an_oblique_cell(tmp_path):
    path, values = tmp_path / "u.npz", np.eye(4)
    write_field(path, Field(values, (1, 2)))
    assert read_field(path, 3).lengths == (3, 3)
    write_field(path, Field(values, cell=[[1, 0], [0.5, 1]]))
    with pytest.raises(InputError, match="oblique"):
        read_field(path, 3)


def test_a_column_that_was_asked_for_is_not_passed_over(tmp_path):
    path = tmp_path / "u.csv"
    np.savetxt(path, np.column_stack([np.arange(32) / 8, WAVE.values]), delimiter=",", header="r,u", comments="")
    assert read_field(path, variable="u").values == pytest.approx(WAVE.values)
    with pytest.raises(InputError, match="column 'v'"):
        read_field(path, variable="v")


def test_a_movie_needs_a_frame(tmp_path):
    with pytest.raises(InputError, match="no frames"):
        Movie().save(tmp_path / "empty.gif")


def test_an_unknown_command_is_bad_input(capsys):
    assert run_command("aneal", []) == 2
    assert "unknown command 'aneal'" in capsys.readouterr().err
