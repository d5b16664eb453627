"""Three eigenvalue bounds of a graph, given by a symmetric adjacency matrix whose diagonal is ignored."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Array
from ..domains import Box
from ..problems.eigenvalue import EigenvalueProblem
from ..result import Result
from ..solve import solve
from ..storage.inputs import Folder, as_square
from .maximise import maximise


@dataclass(frozen=True, eq=False, repr=False)
class EdgeResult(Result):
    """A result whose x[k] belongs to the edge edges[k] = (i, j), with i < j, in row order."""

    edges: Array


def algebraic_connectivity(adjacency: Any, **options: Any) -> EdgeResult:
    """The largest λ_2 of the Laplacian, over weights ≥ 0 on the edges that sum to 1.

    Every non-zero is an edge. `result.x` holds the weights of `result.edges`, and attains `result.lower`.
    """
    n, edges, _ = _edges(adjacency)
    if not edges.size:
        raise ValueError("adjacency has no edges to put weight on")
    memory.require(64 * n * n, f"a graph of {n:,} nodes")
    negated = [_entries(n, [i, j, i, j], [i, j, j, i], [-1, -1, 1, 1]) for i, j in edges]
    # The trace is 2, so λ_2 ≤ 2/(n − 1); this moves the constant vector's eigenvalue 0 to twice that.
    offset = np.full((n, n), -4 / (n * (n - 1)))
    return EdgeResult(**vars(maximise(EigenvalueProblem(negated, offset), options)), edges=edges)


def max_cut_bound(adjacency: Any, **options: Any) -> Result:
    """The semidefinite bound on the heaviest cut: max ⟨C, X⟩ over X ⪰ 0 with unit diagonal, C = Laplacian/4.

    The weights may have any sign. No cut weighs more than `result.upper`.
    """
    n, edges, weights = _edges(adjacency)
    upper = sparse.csr_array((weights / 4, edges.T), (n, n))
    quarter = upper + upper.T
    degrees = quarter.sum(axis=1)
    # By duality it is the least n·λ_max(C + Diag(u)) with Σ u = 0. The best u has no entry above
    # λ_max(C) − min C_ii, so u = room·(1 − n·x) for an x on the simplex.
    room = float((degrees + abs(quarter).sum(axis=1)).max() - degrees.min())
    offset = n * (sparse.diags_array(degrees + room) - quarter)
    return solve(EigenvalueProblem([_entries(n, [i], [i], [-n * n * room]) for i in range(n)], offset), **options)


def lovasz_theta(adjacency: Any, **options: Any) -> EdgeResult:
    """The Lovász number ϑ, which no independent set exceeds. Every non-zero is an edge.

    ϑ is the least λ_max of a matrix that is 1 off the edges; `result.x` holds its entries on `result.edges`.
    """
    n, edges, _ = _edges(adjacency)
    memory.require(64 * n * n, f"a graph of {n:,} nodes")
    offset = np.ones((n, n))
    offset[edges[:, 0], edges[:, 1]] = offset[edges[:, 1], edges[:, 0]] = 0
    free = [_entries(n, [i, j], [j, i], [1, 1]) for i, j in edges] or [sparse.coo_array((n, n))]
    limit = np.full(len(free), n - 1)  # ϑ·I less that matrix is semidefinite, and ϑ ≤ n
    if not edges.size:  # the one variable is a dummy, and `x` is empty
        options.pop("x0", None)
    result = solve(EigenvalueProblem(free, offset, Box(-limit, limit)), **options)
    return EdgeResult(**vars(replace(result, x=result.x[: len(edges)])), edges=edges)


def _edges(adjacency: Any) -> tuple[int, Array, Array]:
    matrix = as_square("adjacency", adjacency)
    if matrix.dtype.kind == "c":
        raise TypeError("adjacency must hold real numbers")
    n = matrix.shape[0]
    places, weights = Folder(n).triangle("adjacency", matrix)
    ends = np.column_stack(np.divmod(places, n))
    kept = (ends[:, 0] != ends[:, 1]) & (weights != 0)
    return n, ends[kept], weights[kept]


def _entries(n: int, rows: list[int], columns: list[int], values: list[float]) -> sparse.coo_array:
    return sparse.coo_array((values, (rows, columns)), (n, n), dtype=float)
