"""One thread pool at a time, on the cores that other processes leave free.

The idle threads of Numba and of BLAS spin for a while, so two full pools on the same cores lose to
either alone, whether they are in one process or in two. Work therefore names the pool that gets the
cores, with `favour`. The other pool runs on one thread, and the favoured one shrinks while the
machine is busy. Numba's threads start only when they are first favoured.

Python threads that solve at once take turns, since BLAS's limits hold for the whole process, and
since Numba's workqueue layer aborts if two threads enter it.
"""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, NamedTuple

import numba
import psutil
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

from .. import kernels

Pool = Literal["numba", "blas", "neither"]

# Seconds between samples of the load. The system counts in hundredths, so less would be noisy.
LOAD_WINDOW = 0.1
STALE_WINDOW = 30.0  # seconds after which a sample says nothing of the present load
POLL_SECONDS = 0.02  # how often a thread that waits for its turn asks whether to give up
# OpenBLAS's threaded symmetric updates (dsyrk, and so dpotrf) crash the process from about 16,000
# rows. dsyr2k, and so dsytrd, divides its work in another way, and is safe.
THREADED_BLAS_UP_TO = 12_000
UNLIMITED = 2**30  # as a count of threads


class _LoadSample(NamedTuple):
    taken_at: float  # on the clock `time.monotonic`
    used_by_others: float  # the processor seconds of all other processes until then


_NO_SAMPLE = _LoadSample(taken_at=-STALE_WINDOW, used_by_others=0.0)


@dataclass
class _State:
    turn: threading.RLock = field(default_factory=threading.RLock)
    favoured: list[Pool] = field(default_factory=list)  # by nested calls, the innermost last
    budget: dict[Pool, int] = field(default_factory=dict)  # threads outside the outermost `favour`
    cap: int = UNLIMITED  # set by `at_most`
    sample: _LoadSample = _NO_SAMPLE
    free_cores: int = UNLIMITED


_state = _State()
# Says when to stop waiting for another thread's turn to end. The work then goes on with serial
# kernels, and with BLAS's limits as they are.
STOP_WAITING: ContextVar[Callable[[], bool]] = ContextVar("stop_waiting", default=lambda: False)


def _start_afresh() -> None:
    """A forked child must not wait for a lock that a thread of its parent held."""
    _state.turn = threading.RLock()
    _state.sample = _NO_SAMPLE


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _most_blas_threads() -> int:
    """The largest count among the libraries, since a package such as SCS brings a serial one."""
    return max((library.num_threads for library in _blas().lib_controllers), default=1)


def blas_has_threads() -> bool:
    """Whether the user's settings leave BLAS more than one thread."""
    count = _state.budget["blas"] if _state.favoured else _most_blas_threads()
    return min(count, _state.cap) > 1


def most_threads() -> int:
    """How many threads the user's settings allow, for work that divides itself."""
    return min(numba.config.NUMBA_NUM_THREADS, _state.cap)  # type: ignore[attr-defined]


@contextmanager
def at_most(count: int) -> Iterator[None]:
    """Limit both pools to that many threads."""
    with _state.turn, _blas().limit(limits=count):
        previous_cap = _state.cap
        _state.cap = count
        try:
            yield
        finally:
            _state.cap = previous_cap


@contextmanager
def favour(pool: Pool) -> Iterator[None]:
    """Give one pool the threads that it had outside the outermost `favour`. The other gets 1."""
    with ExitStack() as undo:
        if _take_turn():
            undo.callback(_state.turn.release)
            if not _state.favoured:
                _state.budget = {"blas": _most_blas_threads()}
            if pool != "neither" and _is_sample_due():
                _measure_load()
            _state.favoured.append(pool)
            undo.callback(_state.favoured.pop)
            _resize_blas(undo)
            _resize_numba(pool, undo)
        yield


def safe_for(rows: int) -> AbstractContextManager[None]:
    """A context in which dsyrk, or a Cholesky factorisation, with that many rows cannot crash."""
    return favour("neither") if rows > THREADED_BLAS_UP_TO else nullcontext()


def follow_load() -> None:
    """Resize the favoured pool to the free cores. It is cheap enough to call at every step."""
    if not _is_sample_due():
        return
    has_turn = _state.turn.acquire(blocking=False)
    if not has_turn:
        return
    try:
        if _state.favoured and _state.favoured[-1] != "neither":
            _measure_load()
            _blas().limit(limits=_threads_for("blas"))
            if kernels.THREADED.get():
                numba.set_num_threads(_threads_for("numba"))
    finally:
        _state.turn.release()


def _take_turn() -> bool:
    """Wait for the lock, and say whether it was taken before `STOP_WAITING` ended the wait."""
    should_give_up = STOP_WAITING.get()
    while not _state.turn.acquire(timeout=0 if should_give_up() else POLL_SECONDS):
        if should_give_up():
            return False
    return True


def _resize_blas(undo: ExitStack) -> None:
    # This is several times quicker than the controller's `limit`, which small solves notice.
    for library in _blas().lib_controllers:
        undo.callback(library.set_num_threads, library.num_threads)
        library.set_num_threads(_threads_for("blas"))


def _resize_numba(favoured: Pool, undo: ExitStack) -> None:
    """Choose between the serial and the threaded kernels, and give the latter their threads."""
    # Where only one thread is allowed, compiling the threaded twins would gain nothing.
    is_threaded = favoured == "numba" and kernels.may_use_threads() and most_threads() > 1
    token = kernels.THREADED.set(is_threaded)
    undo.callback(kernels.THREADED.reset, token)
    if is_threaded:
        count = _start_numba()
        undo.callback(numba.set_num_threads, count)
        _state.budget.setdefault("numba", count)
        numba.set_num_threads(_threads_for("numba"))


def _start_numba() -> int:
    """Start Numba's threads, and count them.

    Starting them also fixes the start method of `multiprocessing`, which this undoes.
    """
    was_unset = multiprocessing.get_start_method(allow_none=True) is None
    count = numba.get_num_threads()
    if was_unset:
        multiprocessing.set_start_method(None, force=True)
    return count


def _threads_for(pool: Pool) -> int:
    if _state.favoured[-1] != pool:
        return 1
    return min(_state.budget[pool], _state.free_cores, _state.cap)


def _is_sample_due() -> bool:
    return time.monotonic() - _state.sample.taken_at >= LOAD_WINDOW


def _measure_load() -> None:
    """Take a sample, and record how many cores other processes left alone since the last one."""
    now = time.monotonic()
    previous = _state.sample
    cores = psutil.cpu_times(percpu=True)
    if hasattr(os, "sched_getaffinity"):
        allowed_cores = [cores[k] for k in os.sched_getaffinity(0) if k < len(cores)]
        cores = allowed_cores or cores
    used_by_others = sum(core.user + core.system for core in cores) - time.process_time()

    elapsed = now - previous.taken_at
    busy_cores = 0.0
    if elapsed < STALE_WINDOW:
        busy_cores = (used_by_others - previous.used_by_others) / elapsed
    _state.sample = _LoadSample(now, used_by_others)
    _state.free_cores = max(round(len(cores) - busy_cores), 1)
