import numpy as np
import pytest

import bifur
from benchmarks.classifier import PHASES, made_field
from dynamics import Field, classify, classify_by_angles
from dynamics.naming.lattices import extruded, primitive_cell


@pytest.mark.parametrize("phase", PHASES)
def test_rotated_noisy_fields(phase):
    rng = np.random.default_rng(7)
    assert [classify(made_field(phase, rng)) for _ in range(15)] == [phase] * 15


@pytest.mark.parametrize("phase", ["stripes", "spots", "irregular"])
def test_the_angular_classifier(phase):
    assert classify_by_angles(made_field(phase, np.random.default_rng(3))) == phase


@pytest.mark.parametrize("gamma", [2.001, 10])
@pytest.mark.parametrize("phase", ["stripes", "spots"])
def test_single_cells_from_faint_to_far_apart(tracked, gamma, phase):
    branch = tracked(gamma).branch(phase)
    for index in (0, len(branch) // 2, -6 if gamma < 3 else -1):
        cell = extruded(bifur.pattern_field(branch, index), 2)
        assert classify(cell) == classify(Field(-cell.values, cell=cell.cell)) == phase


def test_stripes_beside_spots_are_irregular():
    x, y = np.indices((128, 128)) * np.pi / 6
    spots = np.cos(x) + 2 * np.cos(x / 2) * np.cos(y * 3**0.5 / 2)
    assert classify(Field(np.where(x < 33, spots / 3**0.5, np.cos(y)), 67.0)) == "irregular"


def test_the_smallest_cell_of_a_tiled_field(tracked):
    for phase, dim in (("stripes", 1), ("spots", 2)):
        cell = bifur.pattern_field(tracked(5).branch(phase), 8)
        plane = extruded(cell, 2)
        found = primitive_cell(Field(np.roll(np.tile(plane.values, (3, 2)), 5, axis=0), cell=plane.cell * [[3], [2]]))
        assert found.dim == dim and found.lengths == pytest.approx(cell.lengths)
