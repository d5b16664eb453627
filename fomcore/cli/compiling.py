"""`fomcore compile`: fill Numba's cache, so that no later solve waits for the compiler.

Numba compiles a kernel for the types of the arguments that it meets. So this solves a small problem
of each kind. It then compiles the forms of those kernels that large problems take.
"""

import importlib
import io
import pkgutil
import tempfile
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numba.extending
import numpy as np
from scipy import sparse

from .. import kernels
from ..applications import (
    algebraic_connectivity,
    lovasz_theta,
    max_cut_bound,
    optimal_design,
    select_edges,
)
from ..checker.lanczos import probable_bound
from ..domains import Ball, Box, CappedSimplex, Simplex
from ..files import load_graph
from ..files.text import WORTH_A_KERNEL
from ..host import threads
from ..kernels import compensated
from ..problems.eigenvalue import EigenvalueProblem
from ..problems.instances import random_problem
from ..problems.program import SemidefiniteProgram
from ..problems.saddle import MatrixGame
from ..result import ConvergenceWarning
from ..solve import minimize, solve
from .output import SUCCESS

STEPS = 30  # of a solve that need not end optimal, since it has met all its kernels by then


def compile(options: Namespace) -> int:
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for name, work in STAGES.items():
            print(f"Compiling for {name} …", flush=True)
            work()
    print(f"Done in {time.perf_counter() - started:.0f} s.")
    return SUCCESS


def _eigenvalue_problems() -> None:
    shared_pattern = random_problem(60, 20, "gaussian")
    scattered = [sparse.random_array((60, 60), density=0.02, rng=seed) for seed in range(20)]
    own_patterns = EigenvalueProblem([matrix + matrix.T for matrix in scattered])
    in_a_box = EigenvalueProblem([m + m.T for m in scattered], np.eye(60), Box(-np.inf, np.inf))
    for problem in (shared_pattern, own_patterns):
        solve(problem, oracle="exact", rtol=1e-12, return_dual=True)
        for oracle in ("sketch", "eigenpairs"):
            solve(problem, oracle=oracle, max_iter=STEPS, return_dual=True)
    solve(in_a_box, max_iter=STEPS)
    single_entries = EigenvalueProblem([np.diag(row) for row in np.eye(60)], own_patterns.matrix(0))
    solve(single_entries, oracle="exact", rtol=1e-10)
    solve(MatrixGame([[0, 2, -1], [-1, 0, 3]]))


def _the_papers_methods() -> None:
    for n in (40, 400):  # the larger one takes our own reflectors
        problem = random_problem(n, 10)
        solve(problem, "original", atol=0.05 * problem.norm, max_iter=3)
        solve(problem, "guarded", max_iter=STEPS)

    def distance_to_corner(x: np.ndarray) -> tuple[float, np.ndarray]:
        return float((x - 1) @ (x - 1)) / 2, x - 1

    corner = np.arange(3.0)
    for domain in (
        Simplex(3),
        Simplex(3, "euclidean"),
        CappedSimplex(3, 2),
        Box(-corner - 1, corner),
        Ball(corner, 1),
    ):
        minimize(distance_to_corner, domain, 1, "guarded", max_iter=STEPS)
        minimize(distance_to_corner, domain, max_iter=STEPS)


def _programs() -> None:
    generator = np.random.default_rng(0)
    for order, density in ((3, 0.3), (40, 0.003), (40, 0.1)):
        matrices = [sparse.random_array((order, order), density=density, rng=j) for j in range(12)]
        matrices = [matrix + matrix.T for matrix in matrices]
        bounds = {"A_ub": np.vstack([np.eye(12), -np.eye(12)]), "b_ub": np.ones(24)}
        block = (matrices, np.eye(order))
        units = 10.0 ** generator.integers(-3, 3, 12)
        solve(SemidefiniteProgram(units, [block], A_eq=[units], b_eq=[0], **bounds))


def _graphs_and_designs() -> None:
    import networkx  # it is slow to import, and the other commands start without it

    grid = networkx.grid_2d_graph(35, 35)
    irregular = networkx.gnp_random_graph(150, 0.2, seed=0)
    for graph in (grid, irregular):
        max_cut_bound(graph, rtol=1e-8, max_iter=STEPS)
        lovasz_theta(graph, max_iter=STEPS)
        algebraic_connectivity(graph, max_iter=STEPS)
    select_edges(irregular, 5, fixed=networkx.path_graph(150))
    for criterion in "DE":
        optimal_design(np.vander(np.linspace(-1, 1, 21), 3), criterion, runs=7)


def _large_inputs() -> None:
    """The checker's routes for large matrices, and the parser of long files."""
    stack = random_problem(60, 2).stack
    entries = compensated.combine(stack.table, np.ones(2), stack.pattern.size)
    probable_bound(stack.pattern, entries, 0.0, -np.inf, 1.0, np.random.default_rng(0))

    nodes = np.arange(WORTH_A_KERNEL // 4)
    text = io.StringIO()
    np.savetxt(text, np.column_stack([nodes, nodes + 1]), "%d")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "path.txt")
        path.write_text(text.getvalue())
        load_graph(path, format="edges")


def _large_forms() -> None:
    """Each kernel with indices of 32 bits where it had 16, and on threads if it can use them."""
    for twins in all_kernels().values():
        signatures = {signature for twin in twins for signature in twin.signatures}
        signatures |= {tuple(map(_widened, signature)) for signature in signatures}
        for twin in twins if threads.most_threads() > 1 else twins[:1]:
            for signature in signatures:
                twin.compile(signature)


def _widened(argument_type: Any) -> Any:
    has_narrow_indices = getattr(argument_type, "dtype", None) == numba.uint16
    return argument_type.copy(dtype=numba.uint32) if has_narrow_indices else argument_type


def all_kernels() -> dict[str, list[Any]]:
    """The serial twin of each, and its threaded one if any. It is empty if Numba is disabled."""
    twins_by_name = {}
    for file in pkgutil.iter_modules(kernels.__path__):
        module = importlib.import_module(f"{kernels.__name__}.{file.name}")
        for name, member in vars(module).items():
            twins = [member.serial, member.threaded] if hasattr(member, "threaded") else [member]
            is_public_kernel = numba.extending.is_jitted(twins[0]) and not name.startswith("_")
            if is_public_kernel and member.__module__ == module.__name__:
                twins_by_name[f"{file.name}.{name}"] = twins
    return twins_by_name


STAGES: dict[str, Callable[[], None]] = {
    "eigenvalue problems": _eigenvalue_problems,
    "the paper's methods": _the_papers_methods,
    "programs": _programs,
    "graphs and designs": _graphs_and_designs,
    "large inputs": _large_inputs,
    "wide indices and threads": _large_forms,
}
