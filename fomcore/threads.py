"""One thread pool at a time.

The idle threads of Numba and of BLAS spin for a while, so a loop that alternates between two full pools
loses to either alone. Work therefore names the pool that gets the cores, and the other runs on one thread.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Literal

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Pool = Literal["numba", "blas", "neither"]

# BLAS limits hold for the whole process, and Numba's workqueue layer aborts if two threads enter it.
_turn = threading.RLock()
_budgets: list[tuple[int, int]] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _limited(numba_threads: int, blas_threads: int) -> Iterator[None]:
    before = numba.get_num_threads()
    numba.set_num_threads(numba_threads)
    try:
        with _blas().limit(limits=blas_threads):
            yield
    finally:
        numba.set_num_threads(before)


@contextmanager
def at_most(count: int) -> Iterator[None]:
    """Limit both pools."""
    with _turn, _limited(min(count, numba.get_num_threads()), count):
        yield


@contextmanager
def favour(pool: Pool) -> Iterator[None]:
    """Give one pool the threads that it had outside the outermost `favour`, and the other one thread."""
    with _turn:
        blas_threads = min((library["num_threads"] for library in _blas().info()), default=1)
        _budgets.append((numba.get_num_threads(), blas_threads))
        numba_threads, blas_threads = _budgets[0]
        try:
            with _limited(numba_threads if pool == "numba" else 1, blas_threads if pool == "blas" else 1):
                yield
        finally:
            _budgets.pop()
