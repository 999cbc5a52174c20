import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dynamics import Field, InputError, OhtaKawasaki
from dynamics.spectral.transforms import fast_size, transform_for

shapes = st.lists(st.integers(2, 9), min_size=1, max_size=3).map(tuple)


@given(shapes, st.integers(0, 99))
def test_transforms_match_numpy_and_keep_their_input(shape, seed):
    values = np.random.default_rng(seed).normal(size=shape)
    transform = transform_for(shape)
    spectrum = transform.forward(values)
    assert transform.backward(spectrum) == pytest.approx(values)
    assert spectrum == pytest.approx(np.fft.rfftn(values, norm="forward"))
    assert transform_for(shape) is transform


def test_fast_sizes():
    assert [fast_size(n) for n in (1, 21, 25.5, 127, 129)] == [2, 24, 28, 128, 140]


@pytest.mark.parametrize("shape", [(16,), (15, 8), (12, 5, 4)])
def test_energy_of_one_wave_in_closed_form(shape):
    gamma, m, a, k = 3.0, 0.2, 0.4, 2 * np.pi * 2 / 7
    x = 7 * np.indices(shape)[0] / shape[0]
    well = (1 - 2 * (m**2 + a**2 / 2) + m**4 + 3 * m**2 * a**2 + 3 * a**4 / 8) / 4
    exact = (k**2 / gamma**2 + 1 / k**2) * a**2 / 4 + well
    field = Field(m + a * np.cos(k * x), lengths=(7, 3, 2)[: len(shape)])
    assert OhtaKawasaki(gamma).energy(field) == pytest.approx(exact, abs=1e-14)


@given(shapes, st.integers(0, 99))
def test_energy_has_the_symmetries_of_the_model(shape, seed):
    values, model = np.random.default_rng(seed).normal(size=shape), OhtaKawasaki(4)
    lengths = (3.0, 4.0, 5.0)[: len(shape)]
    energy = model.energy(Field(values, lengths))
    assert model.energy(Field(-np.roll(values, 1, axis=0), lengths)) == pytest.approx(energy)
    assert model.energy(Field(values.T, lengths[::-1])) == pytest.approx(energy)


def test_onset():
    model = OhtaKawasaki(5)
    assert model.critical_mean == pytest.approx(0.2**0.5) == model.neutral_mean(5**0.5)
    assert OhtaKawasaki(1.5).critical_mean == 0 == model.neutral_mean(20.0)


@pytest.mark.parametrize("gamma", [0, -1, np.inf, np.nan, "5"])
def test_bad_gamma(gamma):
    with pytest.raises(InputError, match="gamma"):
        OhtaKawasaki(gamma)


@pytest.mark.parametrize(
    ("values", "lengths", "cause"),
    [
        ([[0, 1], [np.nan, 0]], 1, r"\[1, 0\]"),
        ([0, 1j], 1, "complex"),
        ([[0, 1], [0]], 1, "real numbers"),
        (np.zeros((2, 2, 2, 2)), 1, "axes"),
        (np.zeros((2, 2)), (1, 2, 3), "one for each axis"),
        (np.zeros(4), -1, "positive"),
        (np.zeros(4), None, "lengths"),
    ],
)
def test_bad_fields(values, lengths, cause):
    with pytest.raises(InputError, match=cause):
        Field(values, lengths)
