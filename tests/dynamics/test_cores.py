"""The threads of BLAS, and work in forked copies."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  # its BLAS must be there before a limit is set
from threadpoolctl import threadpool_info, threadpool_limits

import bifur
from dynamics import OhtaKawasaki
from dynamics.anneal import BandNoise, anneal, fast_schedule
from dynamics.runtime.threads import one_blas_thread, usable_cores, users_blas_threads

needs_forks = pytest.mark.skipif(sys.platform != "linux" or usable_cores() < 2, reason="commands do not fork here")


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def python(code, cwd=None):
    """What a new interpreter prints, with no thread variable set."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    environment["PYTHONPATH"] = str(Path(__file__).parents[2])
    return subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=cwd, text=True, timeout=120)


CALLS = {
    "follow": lambda look: bifur.follow(lambda u, p: p - u, 0.0, 0.0, (0, 1), progress=look),
    "track": lambda look: bifur.track_patterns(OhtaKawasaki(2.1), ["stripes"], progress=look),
    "anneal": lambda look: anneal(OhtaKawasaki(3), 0.1, [BandNoise()], progress=look),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_call_runs_on_one_thread_and_restores_the_users_setting(call):
    seen = set()
    with threadpool_limits(3, "blas"):
        CALLS[call](lambda *_: seen.update(blas_threads()))
        assert seen == {1} and blas_threads() == {3}
        with pytest.raises(ZeroDivisionError):
            CALLS[call](lambda *_: 1 / 0)
        assert blas_threads() == {3}


def test_overlapping_calls_restore_it_when_the_last_returns():
    seen, before = set(), blas_threads()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(CALLS["follow"], [lambda *_: seen.update(blas_threads())] * 8))
        assert seen == {1} and blas_threads() == before


def test_a_large_operation_gets_the_users_threads():
    with threadpool_limits(3, "blas"), one_blas_thread:
        for worthwhile, expected in ((True, {3}), (False, {1})):
            with users_blas_threads(worthwhile):
                assert blas_threads() == expected
            assert blas_threads() == {1}


def test_a_blas_that_is_loaded_during_a_call_is_limited_too():
    code = """
import json, bifur, threadpoolctl
def look(*_):
    import scipy.linalg
    seen.append([library["num_threads"] for library in threadpoolctl.threadpool_info()])
seen = []
bifur.follow(lambda u, p: p - u, 0.0, 0.0, (0, 1), stability=False, progress=look)
look()
print(json.dumps(seen))
"""
    *_, during, after = json.loads(python(code))
    assert set(during) == {1} and set(after) == {usable_cores()}


def test_the_crossings_need_no_heavy_library():
    code = "import sys, bifur, dynamics; bifur.track_patterns(dynamics.OhtaKawasaki(5)); print(*sys.modules)"
    assert not {"scipy", "dask", "llvmlite", "matplotlib", "h5py"} & set(python(code).split())


def test_pyfftw_can_still_be_imported_whole():
    code = "import bifur, dynamics; dynamics.Field([0., 1.], 1).spectrum; import pyfftw.interfaces.numpy_fft as f"
    assert python(code + "; print(f.fft([1., 1.])[0].real)").strip() == "2.0"


@needs_forks
def test_copies_give_results_in_order_and_a_failure_is_redone_here():
    code = """
import os
from functools import partial
from dynamics.runtime.processes import forking_allowed, prepared, side_by_side
here, made = os.getpid(), []
def work(n):
    if n == 2 and os.getpid() != here:
        os._exit(9)
    return 6 // n, os.getpid() == here
with forking_allowed(), side_by_side([partial(work, n) for n in (1, 2, 3, 0)]) as calls:
    print([call() for call in calls[:3]])
    try:
        calls[3]()
    except ZeroDivisionError:
        print("raised")
with side_by_side([partial(work, 1)] * 2) as calls:
    print(calls[0]())
with forking_allowed(), prepared(work, [list]) as call:
    print(call(3))
"""
    assert python(code).splitlines() == ["[(6, False), (3, True), (2, False)]", "raised", "(6, True)", "(2, False)"]


@needs_forks
def test_the_main_job_gives_the_same_on_one_core_and_on_all(tmp_path):
    for name, cores in (("one", "[min(os.sched_getaffinity(0))]"), ("all", "os.sched_getaffinity(0)")):
        line = ["track", "--gamma", "2.5", "--out", name]
        python(f"import os; os.sched_setaffinity(0, {cores}); from bifur.commands import main; main({line})", tmp_path)
    assert len(bifur.load(tmp_path / "all/graph.h5").cross_checks) == 5
    for file in ("branches.csv", "crossings.csv", "cross_checks.csv", "graph.graphml", "diagram.png"):
        assert (tmp_path / "one" / file).read_bytes() == (tmp_path / "all" / file).read_bytes(), file


def test_a_box_that_is_still_decaying_is_not_called_too_coarse():
    # The step at which the last spot collapses depends on rounding.
    runs = (anneal(OhtaKawasaki(20), 0.883922, fast_schedule(descent=steps), seed=4) for steps in range(100, 110))
    result = next(run for run in runs if np.ptp(run.box.values) < 1e-2)
    assert result.pattern == "uniform" and 0 < np.ptp(result.box.values) < 1e-2


@needs_forks
def test_a_prepared_copy_that_misses_its_signal_still_ends():
    script = """
import os, signal
from dynamics.runtime.processes import forking_allowed, prepared
reading, writing = os.pipe()
deafen = lambda: (signal.signal(signal.SIGTERM, signal.SIG_IGN), os.write(writing, b"."))
with forking_allowed(), prepared(str, [deafen]):
    print(os.read(reading, 1).decode())
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=20, text=True) == ".\n"
