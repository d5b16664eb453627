"""SDPLIB's files beside CSDP and SDPA, timed from the file to the answer.

FOMCORE_PROGRAMS names the folder of the files. One more is made from Gset's G14, if FOMCORE_GRAPHS
names its folder. It has the form of SDPLIB's thetaG11 and thetaG51, on a graph like the second's.
"""

import math
import os
import re
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from scipy import sparse

import fomcore

from . import solvers
from .common import THREADS, Row, isolated, repeated, unsolved

TOLERANCE = 1e-6
SECONDS = 30  # a peer's time limit


def measure() -> Iterator[Row]:
    folder = Path(os.environ.get("FOMCORE_PROGRAMS", "missing"))
    files = sorted(folder.glob("*.dat-s"))
    graph = Path(os.environ.get("FOMCORE_GRAPHS", "missing"), "G14.txt")
    with tempfile.TemporaryDirectory() as scratch:
        if graph.exists():
            files.append(Path(scratch, "thetaG14.dat-s"))
            files[-1].write_text(_lifted_theta(fomcore.load_graph(graph).adjacency))
        yield from _rows(files)


def _lifted_theta(adjacency) -> str:
    """An SDPA file for ϑ, from variables of ±1. Its block's last row stands for the number 1."""
    n = adjacency.shape[0]
    last = n + 1
    edges = np.transpose(sparse.triu(adjacency).nonzero()) + 1
    # Each constraint says that the sum of some rows' vectors has length 1.
    sums = [[row] for row in range(1, last + 1)] + [[i, j, last] for i, j in edges]
    lines = [str(len(sums)), "1", str(last), " ".join(["1"] * len(sums))]
    for i in range(1, last):
        lines += [f"0 1 {i} {i} 0.5", f"0 1 {i} {last} 0.25"]
    for k, rows in enumerate(sums, 1):
        lines += [f"{k} 1 {i} {j} 1" for i, j in combinations_with_replacement(rows, 2)]
    return "\n".join(lines) + "\n"


def _rows(files) -> Iterator[Row]:
    for file, ours in zip(files, isolated(_ours, files), strict=True):
        yield {"instance": file.stem, "solver": "fomcore"} | ours
        for name in ("CSDP", "SDPA"):
            if version := solvers.version(name):
                row = _peer(name, file.resolve()) | {"version": version}
            else:
                row = unsolved("missing")
            yield {"instance": file.stem, "solver": name} | row


def _load_and_solve(file):
    """The peers divide their gap by at least 1, so their tolerance is an absolute one too."""
    return fomcore.solve(fomcore.load_problem(file), rtol=TOLERANCE, atol=TOLERANCE)


def _ours(files) -> list[Row]:
    warnings.simplefilter("ignore", fomcore.ConvergenceWarning)
    rows = []
    for file in files:
        seconds, result = repeated(partial(_load_and_solve, file), warm_up=True)
        row = {"seconds": seconds, "outcome": result.status, "engine": result.engine}
        for name in ("lower", "upper", "estimate"):
            value = getattr(result, name)
            row[name] = value if math.isfinite(value) else None
        rows.append(row)
    return rows


def _peer(name, file) -> Row:
    """A peer is charged for its whole process, however that ends."""
    thread_counts = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(THREADS))
    command = ["csdp", file] if name == "CSDP" else solvers.sdpa_command(file)
    with tempfile.TemporaryDirectory() as folder:
        solvers.write_csdp_settings(folder, TOLERANCE)
        solvers.write_sdpa_settings(
            folder,
            epsilonStar=TOLERANCE,
            epsilonDash=TOLERANCE,
            xPrint="NOPRINT",
            XPrint="NOPRINT",
            YPrint="NOPRINT",
            infPrint="%+.9e",
        )
        run = partial(
            subprocess.run,
            command,
            cwd=folder,
            env=os.environ | thread_counts,
            capture_output=True,
            text=True,
            timeout=SECONDS,
        )
        try:
            seconds, done = repeated(run)
        except subprocess.TimeoutExpired:
            return unsolved(f"time limit ({SECONDS} s)")
    # The first pattern is SDPA's way to state its status, and the second is CSDP's.
    status = re.search(r"phase.value\s*=\s*(\w+)|^(Success|Partial|Failure)", done.stdout, re.M)
    return {"seconds": seconds, "outcome": status[status.lastindex] if status else "failed"}
