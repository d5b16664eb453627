"""Numba kernels: arrays in, arrays out, and no knowledge of the rest of the package.

A parallel kernel is compiled twice, as a serial and a threaded *twin*. No two iterations of a
parallel loop write the same output, and each sums in a fixed order. So no result depends on the
thread count.

Hot loops often count with `np.uint64`. A signed index may be negative, and the test for that would
keep LLVM from vectorising the loop.
"""

import functools
import hashlib
import os
import types
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numba
import numba.extending
from numpy.typing import NDArray

Array = NDArray[Any]

# Numba stamps a cached kernel with its own file alone, though it holds the code of the kernels that
# it calls. So each is cached under a name that carries this digest of all the files.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]
_IMPORTED_BY = os.getpid()
# Parallel kernels run as their serial twins unless this is set, so small work starts no thread.
THREADED = ContextVar("threaded", default=False)


def may_use_threads() -> bool:
    """Numba's OpenMP layer ends a forked child that enters it."""
    return os.getpid() == _IMPORTED_BY


def kernel(*, parallel: bool = False, reorder: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile on first use, cached if a folder is writable. `reorder` lets sums be vectorised.

    A kernel that others call is optimised again inside them, and a process may run either copy,
    depending on whether it was cached. So with `reorder`, its last bits can differ between a first
    run and later ones.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        serial = _compiled(function, parallel=False, reorder=reorder)
        if not parallel:
            return serial
        threaded = _compiled(function, parallel=True, reorder=reorder)

        @functools.wraps(function)  # so that `help` and `inspect.getsource` show the loop
        def run(*arguments: Any) -> Any:
            twin = threaded if THREADED.get() and may_use_threads() else serial
            return twin(*arguments)

        run.serial = serial  # type: ignore[attr-defined]
        run.threaded = threaded  # type: ignore[attr-defined]
        return run

    return compile_lazily


def _compiled(function: Any, *, parallel: bool, reorder: bool) -> Any:
    """Compile a copy of the function, named so that each twin has a separate entry in the cache."""
    twin = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    suffix = "_parallel" if parallel else ""
    twin.__qualname__ = f"{function.__name__}_{_DIGEST}{suffix}"
    options: dict[str, Any] = {
        # Only `prange` loops run in parallel. Array expressions would triple the compile time.
        "parallel": {"numpy": False, "setitem": False, "reduction": False} if parallel else False,
        # Never blanket fastmath, which assumes that NaN and infinity do not occur.
        "fastmath": {"reassoc", "contract"} if reorder else False,
        "error_model": "numpy",
        "nogil": True,
        # No kernel is passed as a C function, and none has array expressions to fuse. Leaving both
        # out saves a tenth of the compile time.
        "no_cfunc_wrapper": True,
        "no_rewrites": not parallel,
    }
    try:
        dispatcher = numba.njit(twin, cache=True, **options)
    except RuntimeError:  # no folder for the cache is writable
        return numba.njit(twin, **options)
    if numba.extending.is_jitted(dispatcher):  # NUMBA_DISABLE_JIT leaves a plain function
        _survive_a_broken_cache(dispatcher, options)
    return dispatcher


def _survive_a_broken_cache(dispatcher: Any, options: dict[str, Any]) -> None:
    """Make a cache file that is damaged, or cannot be written, cost only a compilation."""
    compile_with_cache = dispatcher.compile

    def compile_anyway(signature: Any) -> Any:
        try:
            return compile_with_cache(signature)
        except numba.NumbaError:  # the fault lies in the kernel or its arguments
            raise
        except Exception:  # unpickling a damaged file can raise anything
            _remove_cache_files(dispatcher)
        try:
            return compile_with_cache(signature)
        except numba.NumbaError:
            raise
        except Exception:
            uncached = numba.njit(dispatcher.py_func, **options)
            entry_point = uncached.compile(signature)
            (compiled,) = uncached.overloads.values()
            dispatcher.add_overload(compiled)
            return entry_point

    dispatcher.compile = compile_anyway


def _remove_cache_files(dispatcher: Any) -> None:
    """As far as that is allowed. Their names hold that of the kernel."""
    with suppress(OSError):
        for path in Path(dispatcher.stats.cache_path).glob(
            f"*.{dispatcher.py_func.__qualname__}-*"
        ):
            path.unlink()
