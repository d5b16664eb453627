"""Make a graph as well connected as can be, by weighing its edges or by choosing among them.

An edge (i, j) of weight w has the Laplacian w·(e_i − e_j)·(e_i − e_j)ᵀ. With L_k for candidate edge
k, both applications maximise the second least eigenvalue λ₂ of

    L(x) = L_fixed + Σ x_k·L_k.

It is positive just if the graph is connected (Fiedler, Czechoslovak Math. J. 23, 1973). The least
eigenvalue is always 0, with the vector of ones. Adding a constant to every entry lifts that one
alone, which makes λ₂ the least eigenvalue, and the problem an eigenvalue problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..checker.rounding import above, gamma
from ..domains import CappedSimplex, Domain, Simplex
from ..host import clock
from ..host.arrays import Array, as_integer
from ..problems.eigenvalue import EigenvalueProblem
from ..problems.graph import Edges, Graph, as_edges
from ..problems.implicit import SparsePlusConstant
from ..result import Result
from ..storage.stack import stack_of_entries
from ..storage.triangles import SMALLEST_ENTRY
from .answers import closed_form_result, maximise, warn_about_input
from .graphs import EdgeResult
from .selections import Selection, find_selection
from .timing import deduct_setup_time, limits_for_search, reserve_time_for_search


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SelectionResult(EdgeResult):
    """An `EdgeResult` whose x holds shares of the candidate edges, with a real choice of them.

    Attributes
    ----------
    selected : array
        A row for each chosen edge, with its two positions in `nodes`.
    achieved : float
        The λ₂ of that choice.
    """

    selected: Array
    achieved: float

    def summary(self) -> dict[str, str]:
        choice = f"{len(self.selected)} edges, with λ₂ = {self.achieved:.12g}"
        return super().summary() | {"choice": choice}


def algebraic_connectivity(adjacency: Any, **options: Any) -> EdgeResult:
    """Weigh a graph's edges, with weights that sum to 1, for the largest λ₂ of its Laplacian.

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
        `x` holds the weights of `edges`, and attains `lower`. `edges` holds positions in `nodes`.

    Examples
    --------
    >>> import networkx as nx
    >>> from fomcore.applications import algebraic_connectivity
    >>> algebraic_connectivity(nx.path_graph(4), rtol=1e-8).x.round(3).tolist()
    [0.3, 0.4, 0.3]
    """
    started = clock.now()
    graph = as_edges("adjacency", adjacency, weighted=False)
    n = len(graph.nodes)
    m = len(graph.ends)
    if not m:
        raise ValueError("adjacency has no edges to put weight on")
    graph = replace(graph, weights=np.ones(m))
    domain = Simplex(m)

    if _is_connected(graph):
        most = 2 / (n - 1)  # the n − 1 eigenvalues from λ₂ on sum to the trace, which is 2
        problem = _negated_laplacian_problem(graph, None, domain, most)
        result = maximise(problem, deduct_setup_time(started, options), above(most))
    else:
        result = _warn_and_answer_zero(graph, domain, options)
    return EdgeResult(**vars(result), edges=graph.ends, nodes=graph.nodes)


def select_edges(
    candidates: Any, budget: int, fixed: Any = None, **options: Any
) -> SelectionResult:
    """Choose some edges, beside fixed ones, for the largest λ₂ of the weighted Laplacian.

    Parameters
    ----------
    candidates : graph
        As for `max_cut_bound`, but with no negative weight. The odometry of a g2o file is always
        fixed.
    budget : int
        How many of the candidates to keep.
    fixed : graph, optional
        Its nodes are matched by label if both graphs have labels, and otherwise by position.
    **options
        Those of `fomcore.solve`.

    Returns
    -------
    SelectionResult
        `selected` has the two positions in `nodes` of each chosen edge, and `achieved` is their
        λ₂. The bounds are on the best λ₂ for shares of `edges` between 0 and 1, which `x` holds. So
        no choice beats `upper`.

    Examples
    --------
    >>> import networkx as nx
    >>> from fomcore.applications import select_edges
    >>> path = nx.path_graph(4)
    >>> select_edges(nx.complement(path), 1, fixed=path).selected.tolist()
    [[0, 3]]
    """
    started = clock.now()
    candidate_edges, fixed_edges = _read_on_common_nodes(candidates, fixed)
    n = len(candidate_edges.nodes)
    m = len(candidate_edges.ends)
    budget = as_integer("budget", budget)
    if budget > m:
        raise ValueError(
            f"budget must be at most the number of candidate edges, {m:,}, not {budget:,}"
        )
    if n < 2:
        raise ValueError("a graph of one node has no λ₂")
    all_edges = _union(candidate_edges, fixed_edges)
    if 0 < all_edges.weights.max(initial=0) < SMALLEST_ENTRY:
        raise ValueError(f"no edge's weight reaches {SMALLEST_ENTRY:g}; scale the weights up")

    # A domain cannot be empty, so without candidates there is one idle variable.
    domain = CappedSimplex(max(m, 1), budget)
    usable_edges = all_edges if budget else fixed_edges
    if _is_connected(usable_edges):
        least_degree = float(usable_edges.adjacency.sum(axis=1).min())
        most = least_degree * n / (n - 1)  # Fiedler's bound on λ₂
        problem = _negated_laplacian_problem(candidate_edges, fixed_edges, domain, most)
        solve_options = deduct_setup_time(started, options if m else options | {"x0": None})
        solve_options = reserve_time_for_search(solve_options)
        rounding_error = gamma(len(all_edges.ends)) * most
        result = maximise(problem, solve_options, above(most, rounding_error))

        search_limits = limits_for_search(started, result, options)
        seed = options.get("seed", 0)
        selection = find_selection(
            problem, candidate_edges, fixed_edges, result.x[:m], budget, seed, search_limits
        )
    else:
        result = _warn_and_answer_zero(usable_edges, domain, options)
        heaviest = np.argsort(-candidate_edges.weights, kind="stable")[:budget]
        selection = Selection(heaviest, connectivity=0.0)

    return SelectionResult(
        **vars(replace(result, x=result.x[:m])),
        edges=candidate_edges.ends,
        nodes=candidate_edges.nodes,
        selected=candidate_edges.ends[np.sort(selection.chosen)],
        achieved=min(selection.connectivity, result.upper),
    )


def _negated_laplacian_problem(
    candidates: Edges, fixed: Edges | None, domain: Domain, most: float
) -> SparsePlusConstant:
    """The problem of minimising λ_max(−L(x) − (2·most/n)·11ᵀ), which is −λ₂(L(x)).

    `most` bounds λ₂. The constant moves the Laplacian's eigenvalue 0 to twice that.
    """
    n = len(candidates.nodes)
    m = domain.center.size
    entries = _negated_laplacian_entries(candidates, np.arange(len(candidates.ends)))
    data_error = 0.0
    if fixed is not None:
        entries += _negated_laplacian_entries(fixed, m)  # matrix m is the offset
        data_error = 2 * _degree_rounding_error(fixed)
    stack = stack_of_entries(n, m + 1, *entries)
    problem = EigenvalueProblem.from_stack(stack, n, domain, data_error)
    return SparsePlusConstant(problem, -2 * most / n, laplacian=True)


def _negated_laplacian_entries(
    graph: Edges, matrix: Array | int
) -> list[tuple[Array | int, Array, Array, Array]]:
    """Groups of (matrix, row, column, value). `matrix` is a number for all edges, or for each."""
    i, j = graph.ends.T
    weights = graph.weights
    return [(matrix, i, i, -weights), (matrix, j, j, -weights), (matrix, i, j, weights)]


def _degree_rounding_error(graph: Edges) -> float:
    """The largest error of a weighted degree. A sum of d weights errs by γ_d of itself at most."""
    n = len(graph.nodes)
    ends = graph.ends.reshape(-1)
    edge_counts = np.bincount(ends, minlength=n).astype(float)
    degrees = np.bincount(ends, graph.weights.repeat(2), n)
    return float((gamma(edge_counts) * degrees).max())


def _is_connected(graph: Edges) -> bool:
    components, _ = connected_components(graph.adjacency, directed=False)
    return components == 1


def _warn_and_answer_zero(graph: Edges, domain: Domain, options: dict[str, Any]) -> Result:
    """The result for a graph that is not connected.

    The indicator of a component, less its mean, is a second null vector of every L(x).
    """
    components, component_of = connected_components(graph.adjacency, directed=False)
    in_first = component_of == component_of[0]
    unreachable = graph.nodes[int(np.argmax(~in_first))]
    warn_about_input(
        f"The graph has {components:,} components: "
        f"no path leads from node {graph.nodes[0]!r} to node {unreachable!r}. "
        "So λ₂ is 0 whatever is chosen; solve each component by itself, or add edges."
    )
    null_vector = in_first - np.mean(in_first)
    return closed_form_result(0.0, domain.center, null_vector[:, None], options)


def _union(first: Edges, second: Edges) -> Edges:
    """The edges of two graphs on the same nodes."""
    return replace(
        first,
        ends=np.vstack([first.ends, second.ends]),
        weights=np.append(first.weights, second.weights),
    )


def _read_on_common_nodes(candidates: Any, fixed: Any) -> tuple[Edges, Edges]:
    """The user's candidate and fixed edges, with one list of nodes for both.

    Nodes are matched by label if both graphs have labels, and otherwise by position.
    """
    if isinstance(candidates, Graph) and candidates.odometry is not None:
        # In a pose graph the odometry is fixed, and only the loop closures are candidates.
        closures = Graph(candidates.adjacency - candidates.odometry, candidates.nodes)
        candidate_edges, fixed_edges = _read_on_common_nodes(closures, fixed)
        odometry = as_edges("candidates", candidates.odometry)
        return candidate_edges, _union(fixed_edges, odometry)

    candidate_edges = as_edges("candidates", candidates)
    n = len(candidate_edges.nodes)
    fixed_edges = as_edges("fixed", sparse.coo_array((n, n)) if fixed is None else fixed)
    _require_no_negative_weight("candidates", candidate_edges)
    _require_no_negative_weight("fixed", fixed_edges)

    if not (candidate_edges.labelled and fixed_edges.labelled):
        return _match_by_position(candidate_edges, fixed_edges)
    if isinstance(candidates, Graph) or isinstance(fixed, Graph):
        labels = _respelt(fixed_edges.nodes, like=candidate_edges.nodes)
        fixed_edges = replace(fixed_edges, nodes=labels)
    return _match_by_label(candidate_edges, fixed_edges)


def _require_no_negative_weight(name: str, graph: Edges) -> None:
    negative = np.flatnonzero(graph.weights < 0)
    if negative.size:
        edge = negative[0]
        first, second = (graph.nodes[end] for end in graph.ends[edge])
        raise ValueError(
            f"{name}: the edge {first!r} – {second!r} "
            f"has the negative weight {graph.weights[edge]:g}"
        )


def _respelt(labels: Sequence[Any], like: Sequence[Any]) -> Sequence[Any]:
    """Each label replaced by the one in `like` that prints alike, unless that is ambiguous.

    A file's label 7 is read as text if its other labels are text, and as a number otherwise.
    """
    by_text = {str(label): label for label in like}
    if len(by_text) != len(like) or len(set(map(str, labels))) != len(labels):
        return labels
    return [by_text.get(str(label), label) for label in labels]


def _match_by_label(candidates: Edges, fixed: Edges) -> tuple[Edges, Edges]:
    """The candidates' nodes keep their positions, and those of `fixed` alone follow them."""
    nodes = list(dict.fromkeys([*candidates.nodes, *fixed.nodes]))
    position_of = {node: k for k, node in enumerate(nodes)}
    new_positions = np.array([position_of[node] for node in fixed.nodes])
    fixed_ends = np.sort(new_positions[fixed.ends], axis=1)
    return replace(candidates, nodes=nodes), replace(fixed, nodes=nodes, ends=fixed_ends)


def _match_by_position(candidates: Edges, fixed: Edges) -> tuple[Edges, Edges]:
    """If one of the graphs has labels, both get them."""
    if len(candidates.nodes) != len(fixed.nodes):
        raise ValueError(
            f"candidates has {len(candidates.nodes):,} nodes, but fixed has {len(fixed.nodes):,}"
        )
    nodes = fixed.nodes if fixed.labelled else candidates.nodes
    return replace(candidates, nodes=nodes), replace(fixed, nodes=nodes)
