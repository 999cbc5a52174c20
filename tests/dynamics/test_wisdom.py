"""Measured plans: a cache that is missing, damaged or unwritable costs time and nothing else."""

import multiprocessing

import numpy as np
import pyfftw
import pytest

from dynamics.spectral.transforms import RealTransform, transform_for
from dynamics.spectral.wisdom import measured

SHAPE = (24, 20)
VALUES = np.random.default_rng(0).normal(size=SHAPE)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BIFUR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def planned():
    """The spectrum from measured plans, and how often they were measured."""
    calls = []
    transform = measured("test", lambda *flags: calls.append(flags) or RealTransform(SHAPE, flags))
    return transform.forward(VALUES), calls.count(("FFTW_MEASURE",))


def test_plans_are_measured_once_and_then_round_alike(cache):
    before = sorted(pyfftw.export_wisdom()[0].splitlines())
    (first, once), (second, again) = planned(), planned()
    assert (once, again) == (1, 0)
    assert np.array_equal(first, second)
    assert first == pytest.approx(np.fft.rfftn(VALUES, norm="forward"), abs=1e-15)
    assert sorted(pyfftw.export_wisdom()[0].splitlines()) == before


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b"\xff\0" * 50, lambda b: b.split(b"\n")[0] + b")"]
)
def test_damaged_wisdom_is_replaced(cache, damage):
    spectrum = planned()[0]
    [path] = cache.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert planned() == (pytest.approx(spectrum, abs=1e-15), 1)
    assert planned()[1] == 0


def test_without_a_cache_the_plans_are_estimated(cache):
    cache.write_text("a file in the way")
    assert measured("test", lambda *flags: pytest.fail("measured in vain")) is None
    values = np.random.default_rng(0).normal(size=(182, 182))
    tuned, plain = (transform_for(values.shape, tuned).forward(values) for tuned in (True, False))
    assert np.array_equal(tuned, plain)


def mean_of_ones():
    assert transform_for((512, 512), tuned=True).forward(np.ones((512, 512)))[0, 0] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_does_not_wait_for_threads_that_it_lacks(cache, monkeypatch):
    cache.write_text("so that no time goes into measuring")
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    mean_of_ones()
    child = multiprocessing.get_context("fork").Process(target=mean_of_ones, daemon=True)
    child.start()
    child.join(30)
    assert child.exitcode == 0
