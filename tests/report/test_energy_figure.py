"""The main figure: its own layout, its pictures and its files."""

import gc
import io
import itertools
import os
import re
import subprocess
import sys
import zlib
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from fontTools.subset import Options
from fontTools.ttLib import TTFont
from matplotlib.text import Text
from PIL import Image

import bifur
from bifur.report import energy_figure, isosurface, paper_figure, save_energy_figure, saving, style
from bifur.report.pictures import sample_cube
from dynamics import Field, OhtaKawasaki, PhaseFieldCrystal

LONG = "a pattern of my own, for $2, with a very long name that ends in No. 7"


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Draw a diagram, and return its figure with the box of each text that was drawn."""

    def draw(diagram):
        boxes, draw_text = {}, Text.draw

        def record(text, renderer):
            draw_text(text, renderer)
            if text.get_visible() and text.get_text():
                boxes[text] = text.get_window_extent(renderer)

        monkeypatch.setattr(Text, "draw", record)
        monkeypatch.setattr(saving, "FORMATS", ("png",))
        save_energy_figure(diagram, tmp_path / "figure")
        return next(iter(boxes)).figure, boxes

    return draw


def assert_tidy(figure, boxes):
    for text, box in boxes.items():
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    for (one, box), (other, other_box) in itertools.combinations(boxes.items(), 2):
        assert not box.overlaps(other_box), (one, other)
    energy, *plots = figure.axes[:3]
    legend = energy.get_legend().findobj(Text)  # it stands wholly inside the plot, or wholly below it
    inner = {*energy.texts, *(legend if boxes[energy.get_legend().get_title()].y0 > energy.bbox.y0 else ())}
    frames = [ax.bbox for ax in (energy, *plots)] + [image.get_window_extent() for image in figure.axes[3].images]
    for text, box in boxes.items():
        assert box.count_overlaps(frames) == (text in inner), text
    assert all(frame.count_overlaps(frames) == 1 for frame in frames)


@pytest.mark.parametrize("model", [OhtaKawasaki(2.001), OhtaKawasaki(2.03), OhtaKawasaki(5), PhaseFieldCrystal(-0.25)])
def test_no_text_overlaps_or_is_cut_off(drawn, model):
    assert_tidy(*drawn(bifur.track_patterns(model)))


@pytest.mark.parametrize(("dim", "count"), [(2, 1), (2, 4), (2, 5), (2, 9), (3, 5), (3, 9)])
def test_many_pictures_and_long_names_fit(drawn, monkeypatch, dim, count):
    diagram = bifur.track_patterns(OhtaKawasaki(2.001), [{2: "stripes", 3: "lamellae"}[dim]], dim=dim)
    branch, index = energy_figure.pictured_points(diagram)[-1]
    branch.name = LONG
    monkeypatch.setattr(energy_figure, "pictured_points", lambda _: [(branch, index)] * count)
    monkeypatch.setattr(energy_figure, "model_title", lambda _: LONG)
    figure, boxes = drawn(diagram)
    assert len(figure.axes[3].images) == count
    assert_tidy(figure, boxes)


def test_the_layout_holds_under_other_settings_of_matplotlib(drawn, tracked):
    with matplotlib.rc_context({"axes.labelsize": 20, "ytick.labelsize": 16, "figure.autolayout": True}):
        assert_tidy(*drawn(tracked(2.5)))


def test_a_long_text_loses_its_middle():
    with style.paper_style():
        assert style.shortened("spots", 1.0) == "spots"
        assert re.fullmatch("a pat.*….*No. 7", short := style.shortened(LONG, 1.0))
        assert 0.8 < style.text_width(short) <= 1.0
        assert style.shortened(LONG, -1.0) == "…"


def test_the_pdf_embeds_one_truetype_font(tracked, tmp_path):
    defaults = Options().drop_tables
    save_energy_figure(tracked(2.5), tmp_path / "figure")
    pdf = (tmp_path / "figure.pdf").read_bytes()
    [stream] = re.findall(rb"/Length1.*?stream\n(.*?)endstream", pdf, re.DOTALL)
    font = TTFont(io.BytesIO(zlib.decompress(stream)))
    assert {"gamma", "minus", "pi", "E"} <= set(font.getGlyphOrder()) and b"/Type3" not in pdf
    assert Options().drop_tables == defaults and gc.isenabled()


def test_the_png_is_the_one_that_matplotlib_would_write(tmp_path):
    with paper_figure(tmp_path / "ours", height=1.37, width=2.01) as figure:
        figure.subplots().imshow(np.random.default_rng(0).random((9, 9, 3)))
    with style.paper_style():
        figure.savefig(tmp_path / "theirs.png", dpi=style.DPI)
    with Image.open(tmp_path / "ours.png") as ours, Image.open(tmp_path / "theirs.png") as theirs:
        assert np.array_equal(ours, theirs) and ours.info["dpi"] == theirs.info["dpi"]


def test_warming_up_writes_nothing_and_changes_nothing(tracked, tmp_path):
    tracked(2.5).save(tmp_path / "graph.h5")
    save_energy_figure(bifur.load(tmp_path / "graph.h5"), tmp_path / "expected")
    code = """
import os, pathlib, bifur
from bifur.report.energy_figure import save_energy_figure, warm_up
before = os.listdir()
warm_up()
assert os.listdir() == before
save_energy_figure(bifur.load("graph.h5"), pathlib.Path("warm"))
"""
    environment = os.environ | {"PYTHONPATH": str(Path(bifur.__file__).parents[1])}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "warm.png").read_bytes() == (tmp_path / "expected.png").read_bytes()


@pytest.mark.parametrize("shape", [(9,), (200,), (12, 9), (100, 8), (8, 10, 9)])
def test_a_sampled_cube_follows_the_splines_of_the_field(shape):
    dim, rng = len(shape), np.random.default_rng(0)
    values = sum(np.cos(2 * np.pi * index / n + 1) for index, n in zip(np.indices(shape), shape, strict=True))
    field = Field(values, cell=np.eye(dim) + rng.uniform(-0.3, 0.3, (dim, dim)))
    nodes = np.moveaxis(np.indices((60,) * dim), 0, -1) * 1.2 / 59
    # Linear interpolation of a unit wave on n points errs by up to (2π/n)²/8, and here n > 35 on each axis.
    assert abs(sample_cube(field, 1.2, 60) - field.sample(nodes)).max() < dim * (2 * np.pi / 35) ** 2 / 8


def test_a_ball_is_drawn_round_and_lit_from_above():
    radii = np.linalg.norm(np.indices((32, 32, 32)) / 32 - 0.5, axis=0)
    image = isosurface.isosurface_image(Field(np.tanh(20 * (0.3 - radii)), 1.0), 1.0, "#ff0000", 200)
    centres = isosurface.REACH * (np.arange(-199, 200, 2) / 200)
    up, right = np.meshgrid(centres, centres, indexing="ij")
    inner, outer = np.hypot(up, right) < 0.28, np.hypot(up, right) > 0.32
    assert (image[outer] == 255).all() and not image[inner, 1:3].any()
    front = np.sqrt(0.3**2 - up[inner] ** 2 - right[inner] ** 2)
    normals = np.column_stack([up[inner], right[inner], front]) @ [isosurface.UP, isosurface.RIGHT, isosurface.VIEW]
    distances = ((0.5 - normals) / isosurface.VIEW).min(axis=1)
    red = 255 * (0.7 + 0.4 * normals @ isosurface.LIGHT / 0.3) * (1 - 0.45 * distances / 3**0.5)
    assert abs(image[inner, 0] - red.clip(0, 255)).mean() < 2


def test_a_flat_field_leaves_the_cube_empty():
    assert (isosurface.isosurface_image(Field(np.ones((4, 4, 4)), 1.0), 1.0, "r", 50) == 255).all()


def test_two_fields_get_a_picture_each(drawn):
    model = bifur.read_model(Path(__file__).parents[2] / "examples/models/ternary.toml")
    figure, boxes = drawn(bifur.track_patterns(model, ["stripes", "spots"]))
    assert_tidy(figure, boxes)
    assert [text.get_text()[:2] for text in figure.axes[3].texts if "white" in text.get_text()] == ["a:", "b:"] * 2
    assert figure.axes[0].get_xlim() == model.bounds and figure.axes[0].get_xlabel() == "mean ma"
    assert re.fullmatch(r"\(a\) Energy, mb = 0.15, eps = 0.2, .*, …", figure.axes[0].get_title("left"))


def test_small_units_and_long_names_fit(drawn):
    name = "_the_distance_from_the_onset"
    model = bifur.FreeEnergy(f"(1 - k^2)^2 - 1e9*{name}", "-1e7*u^3/6 + 1e14*u^4/4", {name: 1e-10})
    figure, boxes = drawn(bifur.track_patterns(model, ["stripes", "spots"], bounds=(-1e-10, 5e-10)))
    assert_tidy(figure, boxes)
    assert all(np.ptp(image.get_array()[..., 0]) == 255 for image in figure.axes[3].images)


def test_a_diagram_without_patterns_shows_its_energy_and_its_coexistence(drawn):
    model = bifur.FreeEnergy("k^2", "(1 - u^2)^2/4", {"m": 0}, means={"u": "m"})
    figure, _ = drawn(bifur.track_patterns(model, bounds=(0, 1.3)))
    [energy] = figure.axes
    m, level = energy.lines[0].get_data()
    assert level == pytest.approx((1 - m**2) ** 2 / 4, abs=1e-6)
    assert sum(bool(patch.get_hatch()) for patch in energy.patches) == 1


def test_every_phase_of_a_figure_has_its_own_colour():
    names = ["rhombs", "stripes", "lamellae", *(f"spots {number}" for number in range(2, 40)), "mixed"]
    colours = style.phase_colours(names)
    assert len(set(colours.values())) == len(names)
    assert all(colours[name] == style.phase_colour(name) for name in ("stripes", "mixed"))
