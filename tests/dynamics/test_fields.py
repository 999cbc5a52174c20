import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from dynamics import Field


@pytest.mark.parametrize("shape", [(2,), (7,), (6, 9), (2, 5, 4)])
def test_samples_are_those_of_scipys_periodic_spline(shape):
    rng = np.random.default_rng(0)
    field, points = Field(rng.normal(size=shape), shape), rng.uniform(-20, 20, (50, len(shape)))
    assert field.sample(points) == pytest.approx(map_coordinates(field.values, points.T, mode="grid-wrap"), abs=1e-12)
