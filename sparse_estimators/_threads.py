"""How many threads a computation may use, and running a kernel on them.

Kernels release the GIL and run on a plain thread pool. Numba's own threading layers are not used: without
TBB, one is unsafe after a fork and the other is unsafe from several threads.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import joblib

_MIN_WORK_PER_THREAD = 250_000  # Array elements; below this, waking a thread costs more than it saves.
_limit: ContextVar[int | None] = ContextVar("sparse_estimators_threads", default=None)


@cache
def _cores() -> int:
    return int(joblib.cpu_count())


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_cores(), thread_name_prefix="sparse_estimators")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _inside_worker() -> bool:
    """Whether joblib, multiprocessing or Dask already runs this code in parallel."""
    if joblib.parallel.get_active_backend()[0].nesting_level or multiprocessing.parent_process():
        return True
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    return hasattr(state, "execution_state")


def _resolve(n_jobs: int | None) -> int:
    if n_jobs == 0:
        raise ValueError("n_jobs=0 has no meaning: pass a number of threads, -1 for all cores, or None.")
    if n_jobs is not None:
        return max(1, n_jobs if n_jobs > 0 else _cores() + 1 + n_jobs)
    setting = os.environ.get("OMP_NUM_THREADS", "")
    if setting.isdigit():
        return max(1, min(int(setting), _cores()))
    return 1 if _inside_worker() else _cores()


def thread_count(work: int) -> int:
    """The threads worth using for a pass over about `work` array elements."""
    wanted = work // _MIN_WORK_PER_THREAD
    return 1 if wanted < 2 else min(wanted, _limit.get() or _resolve(None))


@contextmanager
def use_threads(n_jobs: int | None) -> Iterator[None]:
    """Set the thread count of the calling thread. None is every core, or one inside a parallel worker."""
    token = _limit.set((n_jobs is None and _limit.get()) or _resolve(n_jobs))
    try:
        yield
    finally:
        _limit.reset(token)


def run_ranges(function: Callable[..., Any], n: int, work: int, *args: Any) -> None:
    """Call ``function(*args, start, stop)`` on disjoint ranges that cover ``range(n)``.

    The function's result must not depend on where the ranges are cut, so that no result depends on `n_jobs`.
    """
    threads = min(thread_count(work), n)
    if threads <= 1:
        function(*args, 0, n)
        return
    cuts = [n * i // threads for i in range(threads + 1)]
    others = []
    with suppress(RuntimeError):  # The pool takes no work once the main thread has ended.
        for i in range(threads - 1, 0, -1):
            others.append(_pool().submit(function, *args, cuts[i], cuts[i + 1]))
    try:
        function(*args, 0, cuts[threads - len(others)])
    finally:
        for future in others:
            future.result()
