"""Graphs as the applications take them, and their conversion to a checked list of edges.

A user gives an adjacency matrix, a pandas frame of one, a NetworkX graph, or the `Graph` that
`load_graph` returns.
"""

import numbers
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from ..host.arrays import Array
from ..host.console import for_console
from ..host.interaction import users_frame
from ..storage.inputs import as_square
from ..storage.tables import as_table, is_frame
from ..storage.triangles import TriangleReader


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected graph, as `fomcore.load_graph` returns it. Every application takes one.

    Attributes
    ----------
    adjacency : sparse array
        The weights of the edges.
    nodes : list
        Row i of `adjacency` belongs to the node with the label nodes[i].
    description : str
        What was read, if it comes from a file.
    odometry : sparse array or None
        Of a pose graph: its edges between consecutive poses.
    """

    adjacency: sparse.csr_array
    nodes: Sequence[Any]
    description: str = ""
    odometry: sparse.csr_array | None = None

    def __repr__(self) -> str:
        sizes = f"{len(self.nodes):,} nodes, {self.adjacency.nnz // 2:,} edges"
        return for_console(f"<Graph: {self.description or sizes}>")


@dataclass(frozen=True)
class Edges:
    """Edge k joins nodes[i] and nodes[j], for (i, j) = ends[k] with i < j. The pairs ascend."""

    nodes: Sequence[Any]
    ends: Array
    weights: Array
    labelled: bool  # whether the nodes have labels of their own, rather than just positions

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        upper = sparse.csr_array((self.weights, self.ends.T), (len(self.nodes),) * 2)
        return sparse.csr_array(upper + upper.T)


def as_edges(name: str, graph: Any, weighted: bool = True) -> Edges:
    """The edges of a user's graph, which errors call `name`.

    Loops are dropped, and so are edges of weight 0. Unless `weighted`, each edge of a NetworkX
    graph has the weight 1.
    """
    nodes: Sequence[Any] | None = None
    if isinstance(graph, str | PathLike):
        raise TypeError(
            f"{name} must be a graph or an adjacency matrix; to read a file, use fomcore.load_graph"
        )
    if isinstance(graph, Graph):
        nodes = graph.nodes
        graph = graph.adjacency
    elif hasattr(graph, "is_directed") and hasattr(graph, "is_multigraph"):
        graph, nodes = _from_networkx(name, graph, weighted)
    elif is_frame(graph):
        graph, nodes = _from_frame(name, graph)
    matrix = as_square(name, graph)
    if matrix.dtype.kind == "c":
        raise TypeError(f"{name} must hold real numbers")
    n = matrix.shape[0]
    places, weights = TriangleReader(n).read(name, matrix)
    ends = np.column_stack(np.divmod(places, n))
    kept = (ends[:, 0] != ends[:, 1]) & (weights != 0)
    if nodes is None:
        return Edges(list(range(n)), ends[kept], weights[kept], labelled=False)
    return Edges(nodes, ends[kept], weights[kept], labelled=True)


def _from_networkx(name: str, graph: Any, weighted: bool) -> tuple[Any, list[Any]]:
    """The adjacency matrix and the nodes. Parallel edges add up.

    The graph is known by its interface alone, so that NetworkX need not be installed.
    """
    if graph.is_directed():
        raise ValueError(
            f"{name} is a directed graph. To add up the weights of both directions, pass "
            "networkx.MultiGraph(list(graph.edges(data=True))); "
            "graph.to_undirected() keeps only one of the two"
        )
    nodes = list(graph.nodes)
    position = {node: k for k, node in enumerate(nodes)}
    entries = np.empty((graph.number_of_edges(), 3))  # row, column and weight
    for k, (first, second, weight) in enumerate(graph.edges(data="weight", default=1)):
        if weighted and not _is_finite_number(weight):
            raise ValueError(
                f"{name}: the edge {first!r} – {second!r} has the weight {weight!r}; "
                "give it a finite number, or none"
            )
        entries[k] = (position[first], position[second], weight if weighted else 1)
    if not weighted:
        _warn_of_zero_weights(name, graph)
    ends = entries[:, :2].T.astype(int)
    one_way = sparse.coo_array((entries[:, 2], ends), (len(nodes), len(nodes)))
    return one_way + one_way.T, nodes


def _is_finite_number(weight: Any) -> bool:
    return isinstance(weight, numbers.Real | np.bool_) and bool(np.isfinite(float(weight)))


def _warn_of_zero_weights(name: str, graph: Any) -> None:
    weights = (weight for *_, weight in graph.edges(data="weight"))
    zeros = sum(1 for weight in weights if isinstance(weight, numbers.Real) and weight == 0)
    if zeros:
        message = (
            f"{name}: {zeros:,} edges have the weight 0. "
            "They count as edges here, as they would not in a matrix."
        )
        warnings.warn(message, UserWarning, users_frame())


def _from_frame(name: str, frame: Any) -> tuple[Array, list[Any]]:
    """The adjacency matrix and the nodes. Columns that name the nodes take the rows' order."""
    if frame.shape[0] != frame.shape[1]:
        raise ValueError(
            f"{name} must be a square frame of edge weights, but has shape {frame.shape}; "
            "for a list of edges, pass networkx.from_pandas_edgelist(frame)"
        )
    nodes = list(frame.index)
    if set(frame.columns) == set(nodes) and len(set(nodes)) == len(nodes):
        frame = frame[nodes]
    adjacency, _ = as_table(name, frame)
    return adjacency, nodes
