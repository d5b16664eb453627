"""What a new process pays before its first answer."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from .common import Row, timed

SOLVE = "import fomcore; p = fomcore.random_problem(100); fomcore.solve(p, atol=0.002 * p.norm)"
PROGRAMS = {
    "import numpy, scipy, numba": "import numpy, scipy, numba",
    "the same, with scipy.linalg and scipy.sparse": "import numpy, scipy.linalg, scipy.sparse, numba",
    "import fomcore": "import fomcore",
    "import fomcore and solve at n = 100": SOLVE,
}
REPEATS = 11


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:

        def seconds(program: str) -> float:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return timed(lambda: subprocess.run([sys.executable, "-c", program], env=environment, check=True))[0]

        compiling = seconds(SOLVE)
        rounds = [[seconds(program) for program in PROGRAMS.values()] for _ in range(REPEATS)]
    for name, times in zip(PROGRAMS, zip(*rounds, strict=True), strict=True):
        yield {"process": name, "seconds": statistics.median(times)}
    yield {"process": "the same, the first time ever (compiles)", "seconds": compiling}
