"""What a new process pays before its first answer."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .common import Row, timed

SOLVE = "import fomcore; p = fomcore.random_problem(100); fomcore.solve(p, atol=0.002 * p.norm)"
IMPORTS = "import numpy, scipy.linalg, scipy.sparse, numba"
PROGRAMS = {
    "import numpy, scipy, numba": "import numpy, scipy, numba",
    "the same, with scipy.linalg and scipy.sparse": IMPORTS,
    "the same, and one cached kernel that sums an array": f"{IMPORTS}, one",
    "import fomcore": "import fomcore",
    "import fomcore and solve at n = 100": SOLVE,
}
FIRST_SOLVES = {
    "the same, the first time ever (compiles)": SOLVE,
    "a first solve by the paper's method, at n = 200": (
        "import fomcore; fomcore.solve(fomcore.random_problem(200), 'accelerated')"
    ),
    "a first semidefinite program": (
        "import fomcore; block = [[[1, 0], [0, 0]], [[0, 0], [0, 1]]], [[0, 1], [1, 0]]; "
        "fomcore.solve(fomcore.SemidefiniteProgram([1, 4], [block]))"
    ),
    "a first max-cut": (
        "import networkx, fomcore.applications as a; a.max_cut_bound(networkx.cycle_graph(501))"
    ),
    "fomcore compile": "import fomcore.cli; fomcore.cli.main(['compile'])",
}
# The module `one` shows what loading a single kernel costs a program that uses Numba as usual.
ONE_KERNEL = """\
import numba, numpy
@numba.njit(cache=True)
def total(x): return x.sum()
total(numpy.ones(1))
"""
REPEATS = 21


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        Path(cache, "one.py").write_text(ONE_KERNEL)
        _seconds(SOLVE, cache)
        rounds = [[_seconds(code, cache) for code in PROGRAMS.values()] for _ in range(REPEATS)]
    for name, times in zip(PROGRAMS, zip(*rounds, strict=True), strict=True):
        yield {"process": name, "seconds": statistics.median(times)}
    for name, program in FIRST_SOLVES.items():
        with tempfile.TemporaryDirectory() as empty_cache:
            yield {"process": name, "seconds": _seconds(program, empty_cache)}


def _seconds(program: str, cache: str) -> float:
    # An installed package has its bytecode, so a checkout must be allowed to write it.
    settings = {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": cache, "PYTHONDONTWRITEBYTECODE": ""}
    run = partial(subprocess.run, env=os.environ | settings, check=True, stdout=subprocess.DEVNULL)
    return timed(lambda: run([sys.executable, "-c", program])).seconds
