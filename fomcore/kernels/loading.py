"""Load cached kernels without preparing Numba's compiler, which takes longer than a small solve.

Numba imports and registers all that it can compile before it looks in its cache, though cached code needs
only its memory runtime; a real compilation prepares itself anyway. This reaches into Numba, so it applies
only to the releases that the tests have run on. Any other loads in the usual way.
"""

from typing import Any

import numba

TESTED_RELEASES = ("0.68.",)


def load_lightly(dispatcher: Any) -> Any:
    if not numba.__version__.startswith(TESTED_RELEASES) or not hasattr(dispatcher, "_cache"):  # or JIT is off
        return dispatcher
    from numba.core.runtime import rtsys

    cache = dispatcher._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
    return dispatcher
