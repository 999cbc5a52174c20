"""The threads of BLAS.

NumPy and SciPy each bring a BLAS whose idle threads spin. On small algebra they gain nothing, and when calls
alternate the two pools fight for the cores, which has cost a factor of 17. So bifur works on one thread, but for
single large operations. The setting belongs to the process: it is restored when the last call has returned.
"""

import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ContextDecorator, contextmanager

from threadpoolctl import LibController, ThreadpoolController

__all__ = ["one_blas_thread", "usable_cores", "users_blas_threads"]


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _OneThread(ContextDecorator):
    """It may be nested, and entered from several threads. Each entry also limits what has been loaded since."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._depths: Counter[int] = Counter()
        self._modules_seen = 0
        self._libraries: dict[str, LibController] = {}
        self._users_setting: dict[str, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            if len(sys.modules) != self._modules_seen:  # a scan takes milliseconds
                self._modules_seen = len(sys.modules)
                found = ThreadpoolController().select(user_api="blas").lib_controllers
                self._libraries = {library.filepath: library for library in found}
            for path in self._libraries.keys() - self._users_setting.keys():
                self._users_setting[path] = self._libraries[path].num_threads
                self._set(path, 1)
            self._depths[threading.get_ident()] += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._depths[thread := threading.get_ident()] -= 1
            if not self._depths[thread]:
                del self._depths[thread]
            if not self._depths:
                self._restore()
                self._users_setting.clear()

    def _set(self, path: str, threads: int) -> None:
        library = self._libraries[path]
        if library.num_threads != threads:  # after a fork, any setting starts new threads
            library.set_num_threads(threads)
            # From threadpoolctl 3.8, the thread that sets a limit would keep all others from changing it.
            if release := getattr(library, "clear_controlling_thread", None):
                release()

    def _restore(self) -> None:
        for path, threads in self._users_setting.items():
            self._set(path, threads)

    @contextmanager
    def lifted(self, worthwhile: bool) -> Iterator[None]:
        """Give a large operation the user's threads, unless other calls are running beside this one."""
        with self._lock:
            if lift := worthwhile and len(self._depths) == 1:
                self._restore()
        try:
            yield
        finally:
            if lift:
                with self._lock:
                    for path in self._users_setting:
                        self._set(path, 1)


one_blas_thread = _OneThread()
users_blas_threads = one_blas_thread.lifted
