"""The clock of time limits. It stands still while Numba compiles a kernel, or loads one.

A first solve may compile for many seconds, which would otherwise use up any short limit.
"""

import threading
import time
from typing import Any

from numba.core import event


class _Pauses(threading.local):
    """The time that this thread has spent on Numba's compiler lock, which is re-entrant."""

    seconds = 0.0
    depth = 0
    started = 0.0


_pauses = _Pauses()


class _CompilerListener(event.Listener):
    def on_start(self, announced: Any) -> None:
        if not _pauses.depth:
            _pauses.started = time.perf_counter()
        _pauses.depth += 1

    def on_end(self, announced: Any) -> None:
        _pauses.depth -= 1
        if not _pauses.depth:
            _pauses.seconds += time.perf_counter() - _pauses.started


event.register("numba:compiler_lock", _CompilerListener())


def now() -> float:
    """In seconds. Only differences within one thread mean anything."""
    return time.perf_counter() - _pauses.seconds
