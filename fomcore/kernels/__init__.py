"""Numba kernels: arrays in, arrays out, and no knowledge of the rest of the package.

Each parallel loop writes outputs of its own in a fixed order, so no result depends on the thread count.
"""

from collections.abc import Callable
from typing import Any

import numba
from numpy.typing import NDArray

Array = NDArray[Any]


def kernel(*, parallel: bool = False, reorder: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile on first use, cached if a folder is writable. `reorder` lets sums be vectorised."""
    options: dict[str, Any] = {
        # Only explicit loops: splitting every array expression triples the compile time for nothing.
        "parallel": {"numpy": False, "setitem": False, "reduction": False} if parallel else False,
        # Never blanket fastmath, which assumes that NaN and infinity do not occur.
        "fastmath": {"reassoc", "contract"} if reorder else False,
        "error_model": "numpy",
        "nogil": True,
    }

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, **options)
        except RuntimeError:
            return numba.njit(function, **options)

    return compile_lazily
