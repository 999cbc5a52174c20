"""Running independent tasks on local processes or on a Dask cluster. One that fails does not stop the rest."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from dynamics import InputError

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["connect", "run_tasks"]

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
CONNECT_TIMEOUT = 4  # seconds

#: A task, its result, and a message if it failed.
Outcome = tuple[Any, Any, str | None]


@contextmanager
def connect(address: str | None) -> Iterator["Client | None"]:
    """A client of the Dask scheduler at an address, or None."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: install bifur with its extra, as in pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {' '.join(str(error).split())}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        yield client


def run_tasks(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: int, client: "Client | None" = None
) -> Iterator[Outcome]:
    """The outcome of each task as it ends."""
    if client is not None:
        from distributed import as_completed

        futures = {client.submit(function, task, pure=False): task for task in tasks}
        yield from (_outcome(futures[future], future) for future in as_completed(futures, loop=client.loop))
        return
    waiting = deque(tasks)
    while waiting:
        # A worker that dies takes the pool with it. Its tasks are run again alone, to find the one to blame.
        for task in (yield from _run_pool(function, waiting, workers)):
            if (yield from _run_pool(function, deque([task]), 1)):
                yield task, None, "its process died"


def _outcome(task: Any, future: Any) -> Outcome:
    error = future.exception()
    return (task, None, f"{type(error).__name__}: {error}") if error else (task, future.result(), None)


def _run_pool(function: Callable[[Any], Any], waiting: deque[Any], workers: int) -> Generator[Outcome, None, list[Any]]:
    """Work until no task waits or the pool breaks, and return the tasks that were lost with it."""
    running: dict[Future[Any], Any] = {}
    # FFTW's threads hang after a fork, so workers are spawned.
    pool = ProcessPoolExecutor(min(workers, len(waiting)), multiprocessing.get_context("spawn"), _start_worker)
    others = set(multiprocessing.active_children())
    try:
        while waiting or running:
            with _single_threaded():
                while waiting and len(running) < workers:
                    future = pool.submit(function, waiting[0])
                    running[future] = waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenExecutor):
                    return list(running.values())
                yield _outcome(running.pop(future), future)
    except BrokenExecutor:
        return list(running.values())
    finally:
        if running:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
        pool.shutdown(cancel_futures=True)
    return []


@contextmanager
def _single_threaded() -> Iterator[None]:
    """Workers started within get one thread each, so they neither crowd the cores nor round differently."""
    before = {name: os.environ.get(name) for name in THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end with it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
