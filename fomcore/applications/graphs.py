"""Two semidefinite bounds of a graph: on its heaviest cut, and on its largest independent set.

The first is the relaxation of Goemans and Williamson (J. ACM 42, 1995), and the second is the
number ϑ of Lovász (IEEE Trans. Inf. Theory 25, 1979). Each is stated as the least value of
λ_max(offset + Σ x_j·A_j) over a domain of x.

The matrices are listed as groups of (matrix, row, column, value) for the upper triangle. With m
variables, matrix m is the offset. γ_k bounds the relative error of k roundings.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..certificates.graphs import certify_max_cut, certify_theta
from ..certificates.writing import destination
from ..checker.rounding import above, below, gamma, sum_above, sum_below
from ..domains import Box, Simplex
from ..host import clock, limits, threads
from ..host.arrays import Array
from ..problems.eigenvalue import EigenvalueProblem
from ..problems.graph import Edges, as_edges
from ..problems.implicit import SparsePlusConstant
from ..result import Result
from ..storage.stack import stack_of_entries
from .answers import closed_form_result, minimise
from .cuts import find_cut
from .timing import deduct_setup_time, limits_for_search

# Some weight must reach this, which is far enough above the bounds' allowance for underflow.
LEAST_HEAVIEST_WEIGHT = 1e-250


@dataclass(frozen=True, eq=False, repr=False)
class EdgeResult(Result):
    """A `fomcore.Result` whose x has an entry for each edge.

    Attributes
    ----------
    edges : array
        x[k] belongs to the edge edges[k] = (i, j), with i < j. The edges are in row order.
    nodes : list
        nodes[i] is the label of node i.
    """

    edges: Array
    nodes: Sequence[Any] = ()


@dataclass(frozen=True, eq=False, repr=False)
class CutResult(Result):
    """A `fomcore.Result` with a real cut.

    Attributes
    ----------
    cut : array of bool
        On which side each node lies.
    cut_weight : float
        The total weight of the edges between the two sides.
    nodes : list
        The nodes' labels, in the order of `cut`.
    """

    cut: Array
    cut_weight: float
    nodes: Sequence[Any]

    def summary(self) -> dict[str, str]:
        on_one_side = int(self.cut.sum())
        on_the_other = int((~self.cut).sum())
        cut = f"weight {self.cut_weight:.12g}, between {on_one_side} and {on_the_other} nodes"
        return super().summary() | {"cut": cut}


def max_cut_bound(adjacency: Any, **options: Any) -> CutResult:
    """Bound the heaviest cut of a graph, and find a heavy one.

    The bound is the largest ⟨C, X⟩ over X ⪰ 0 with a unit diagonal, for C a quarter of the
    Laplacian.

    Parameters
    ----------
    adjacency : graph
        A symmetric matrix, a pandas frame, an undirected NetworkX graph, or what `load_graph`
        returns. The weights may have any sign.
    **options
        Those of `fomcore.solve`.

    Returns
    -------
    CutResult
        No cut weighs more than `upper`. `cut` has a boolean for each of `nodes`, and `cut_weight`
        is its weight. `x` is the diagonal correction behind `upper`, as a point of the simplex.

    Examples
    --------
    >>> import networkx as nx
    >>> from fomcore.applications import max_cut_bound
    >>> result = max_cut_bound(nx.cycle_graph(5))
    >>> result.cut_weight, round(result.upper, 1)
    (4.0, 4.5)
    """
    started = clock.now()
    certificate = destination(options.pop("certificate", None))
    graph = as_edges("adjacency", adjacency)
    n = len(graph.nodes)
    weights = graph.weights
    most = sum_above(weights[weights > 0])
    if not most:  # no edge is worth cutting
        result = closed_form_result(0.0, np.full(n, 1 / n), np.ones((n, 1)), options)
        if certificate is not None:
            certify_max_cut(certificate, graph, -graph.adjacency.sum(axis=1) / 4, np.ones((n, 1)))
        return CutResult(**vars(result), cut=np.zeros(n, bool), cut_weight=0.0, nodes=graph.nodes)
    if np.abs(weights).max() < LEAST_HEAVIEST_WEIGHT:
        raise ValueError(
            f"no edge's weight reaches {LEAST_HEAVIEST_WEIGHT:g}; scale the weights up"
        )

    problem = _max_cut_problem(graph)
    solve_options = deduct_setup_time(started, options) | {"return_dual": True}
    least = max(sum_below(weights) / 2, 0.0)  # the mean weight of a random cut, or the empty cut
    result = minimise(problem, solve_options, least, most)

    assert result.dual is not None
    # The search is serial, so BLAS's threads would only spin.
    with limits.enforcing(limits_for_search(started, result, options)), threads.favour("neither"):
        generator = np.random.default_rng(options.get("seed", 0))
        cut = find_cut(graph.adjacency, result.dual, generator)
    i, j = graph.ends.T
    cut_weight = math.fsum(weights[cut[i] != cut[j]])

    # The signs s of a cut give the feasible X = s·sᵀ, which may beat the solver's.
    cut_bound = below(cut_weight)
    if cut_bound > result.lower:
        signs = np.where(cut, 1.0, -1.0)
        result.history.lower[-1] = cut_bound
        result = replace(result, lower=cut_bound, dual=signs[:, None] / n**0.5)
    if certificate is not None:
        certify_max_cut(certificate, graph, _diagonal_behind(problem, result), result.dual)
    if not options.get("return_dual"):
        result = replace(result, dual=None)
    return CutResult(**vars(result), cut=cut, cut_weight=cut_weight, nodes=graph.nodes)


def _max_cut_problem(graph: Edges) -> EigenvalueProblem:
    """The dual of the relaxation, as a problem on the simplex.

    With C a quarter of the Laplacian, the dual is the least n·λ_max(C + Diag(u)) with Σ u_i = 0.
    The best u has no entry above λ_max(C) − min C_ii. For any ρ above that, it is therefore of the
    form u = ρ·(1 − n·x) with x on the simplex. So the offset is n·(C + ρ·I), and A_j is
    −n²·ρ·e_j·e_jᵀ.
    """
    n = len(graph.nodes)
    quarter = graph.adjacency / 4
    diagonal = quarter.sum(axis=1)  # of C
    radii = abs(quarter).sum(axis=1)  # of Gershgorin's discs
    diagonal_error = 0.0
    if not _adds_exactly(graph.weights):
        row_lengths = np.diff(quarter.indptr).astype(float)
        diagonal_error = float((gamma(row_lengths) * radii).max())
    gershgorin_bound = float((diagonal + radii).max())
    rho = above(gershgorin_bound, -float(diagonal.min()), 4 * diagonal_error)

    nodes = np.arange(n)
    i, j = graph.ends.T
    variables = (nodes, nodes, nodes, -n * (n * rho))
    offset_diagonal = (n, nodes, nodes, n * (diagonal + rho))
    offset_edges = (n, i, j, -n * graph.weights / 4)
    stack = stack_of_entries(n, n + 1, variables, offset_diagonal, offset_edges)
    # Rounding n²·ρ only amounts to another ρ, which is valid too, and to an error in the offset.
    data_error = n * (diagonal_error + gamma(2) * (2 * float(radii.max()) + 2 * rho))
    return EigenvalueProblem.from_stack(stack, n, Simplex(n), data_error)


def _diagonal_behind(problem: EigenvalueProblem, result: Result) -> Array:
    """The diagonal of (upper·I − A(x))/n. Off the diagonal, that is a quarter of the adjacency."""
    stack = problem.stack
    matrices, rows, columns = stack.by_entry(stack.shifts)
    entries = matrices @ np.append(result.x, 1.0)
    diagonal = np.bincount(rows, entries * (rows == columns), problem.n)
    return (result.upper - diagonal) / problem.n


def _adds_exactly(weights: Array) -> bool:
    """Whether the weights are whole numbers so small that no sum of their quarters is rounded."""
    return bool((weights == np.round(weights)).all() and np.abs(weights).sum() < 2.0**50)


def lovasz_theta(adjacency: Any, **options: Any) -> EdgeResult:
    """Compute the Lovász number ϑ of a graph, which no independent set exceeds.

    ϑ is the least λ_max of a matrix that is 1 off the edges.

    Parameters
    ----------
    adjacency : graph
        A symmetric matrix, a pandas frame, an undirected NetworkX graph, or what `load_graph`
        returns. Every non-zero is an edge.
    **options
        Those of `fomcore.solve`.

    Returns
    -------
    EdgeResult
        `x` holds that matrix's entries on `edges`, and attains `upper`. `edges` holds positions in
        `nodes`.

    Examples
    --------
    >>> import networkx as nx
    >>> from fomcore.applications import lovasz_theta
    >>> result = lovasz_theta(nx.cycle_graph(5))
    >>> result.lower <= 5**0.5 <= result.upper
    True
    """
    started = clock.now()
    certificate = destination(options.pop("certificate", None))
    graph = as_edges("adjacency", adjacency, weighted=False)
    n = len(graph.nodes)
    returns_dual = options.get("return_dual")
    if certificate is not None:
        options["return_dual"] = True
    if len(graph.ends):
        problem = _lovasz_problem(graph)
        result = minimise(problem, deduct_setup_time(started, options), least=1.0, most=n)
    else:
        result = closed_form_result(float(n), np.empty(0), np.ones((n, 1)), options)
    if certificate is not None:
        certify_theta(certificate, graph, result.x, result.upper, result.dual)
    if not returns_dual:
        result = replace(result, dual=None)
    return EdgeResult(**vars(result), edges=graph.ends, nodes=graph.nodes)


def _lovasz_problem(graph: Edges) -> SparsePlusConstant:
    """The problem of the matrix that is x_k on edge k and 1 elsewhere.

    It is held as the matrix of ones plus a sparse one with the entries x_k − 1. At the optimum,
    ϑ·I less the matrix is semidefinite and has the diagonal ϑ − 1. So |x_k| ≤ ϑ − 1 ≤ n − 1.
    """
    n = len(graph.nodes)
    m = len(graph.ends)
    i, j = graph.ends.T
    variables = (np.arange(m), i, j, 1)
    offset = (m, i, j, -1)
    stack = stack_of_entries(n, m + 1, variables, offset)
    box = Box(np.full(m, 1 - n), n - 1)
    return SparsePlusConstant(EigenvalueProblem.from_stack(stack, n, box), 1.0)
