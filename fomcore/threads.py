"""One thread pool at a time, on the cores that other processes leave free.

The idle threads of Numba and of BLAS spin for a while, so two full pools on the same cores lose to either
alone, whether they are in one process or in two. Work therefore names the pool that gets the cores, the
other runs on one thread, and the favoured one shrinks while the machine is busy.
"""

import multiprocessing
import os
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import numba
import psutil
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Pool = Literal["numba", "blas", "neither"]
LOAD_WINDOW = 0.1  # seconds; the system counts in hundredths
STALE_WINDOW = 30.0
# OpenBLAS's threaded symmetric updates (dsyrk, and so dpotrf) crash the process from about 16,000 rows.
THREADED_BLAS_UP_TO = 12_000


@dataclass
class _State:
    # BLAS limits hold for the whole process, and Numba's workqueue layer aborts if two threads enter it.
    turn: threading.RLock = field(default_factory=threading.RLock)
    favoured: list[Pool] = field(default_factory=list)
    budget: tuple[int, int] = (1, 1)  # the threads of Numba and of BLAS outside the outermost `favour`
    sample: tuple[float, float] = (-STALE_WINDOW, 0.0)  # when, and the seconds that others had used by then
    free_cores: int = 2**30


_state = _State()


def _start_afresh() -> None:
    """A forked child must not wait for a lock that a thread of its parent held."""
    _state.turn, _state.sample = threading.RLock(), _State.sample


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def numba_threads() -> int:
    """Numba's first use of its threads fixes the start method of `multiprocessing`, which this undoes."""
    unset = multiprocessing.get_start_method(allow_none=True) is None
    count = numba.get_num_threads()
    if unset:
        multiprocessing.set_start_method(None, force=True)
    return count


@contextmanager
def _limited(numba_count: int, blas_count: int) -> Iterator[None]:
    before = numba_threads()
    numba.set_num_threads(numba_count)
    try:
        with _blas().limit(limits=blas_count):
            yield
    finally:
        numba.set_num_threads(before)


@contextmanager
def at_most(count: int) -> Iterator[None]:
    """Limit both pools."""
    with _state.turn, _limited(min(count, numba_threads()), count):
        yield


@contextmanager
def favour(pool: Pool) -> Iterator[None]:
    """Give one pool the threads that it had outside the outermost `favour`, and the other one thread."""
    with _state.turn:
        if not _state.favoured:
            _state.budget = numba_threads(), min((library["num_threads"] for library in _blas().info()), default=1)
        if pool != "neither":
            _measure_load()
        _state.favoured.append(pool)
        try:
            with _limited(*_shares(pool)):
                yield
        finally:
            _state.favoured.pop()


def safe_for(rows: int) -> AbstractContextManager[None]:
    """Around a symmetric update or factorisation with that many rows."""
    return favour("neither") if rows > THREADED_BLAS_UP_TO else nullcontext()


def follow_load() -> None:
    """Resize the favoured pool to the free cores. It is cheap enough to call at every step."""
    if _state.turn.acquire(blocking=False):
        try:
            if _state.favoured and _state.favoured[-1] != "neither" and _measure_load():
                numba_count, blas_count = _shares(_state.favoured[-1])
                numba.set_num_threads(numba_count)
                _blas().limit(limits=blas_count)
        finally:
            _state.turn.release()


def _shares(pool: Pool) -> tuple[int, int]:
    numba_count, blas_count = (min(count, _state.free_cores) for count in _state.budget)
    return numba_count if pool == "numba" else 1, blas_count if pool == "blas" else 1


def _measure_load() -> bool:
    """Count the cores that other processes left alone since the last sample, unless that is too recent."""
    now, (then, used_then) = time.monotonic(), _state.sample
    if now - then < LOAD_WINDOW:
        return False
    cores = psutil.cpu_times(percpu=True)
    if hasattr(os, "sched_getaffinity"):
        cores = [cores[k] for k in os.sched_getaffinity(0) if k < len(cores)] or cores
    used = sum(core.user + core.system for core in cores) - time.process_time()
    others = (used - used_then) / (now - then) if now - then < STALE_WINDOW else 0.0
    _state.sample, _state.free_cores = (now, used), max(round(len(cores) - others), 1)
    return True
