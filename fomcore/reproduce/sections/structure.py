"""Graphs that are made on the spot, pictures of their answers, and the paper's rules on them."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import networkx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import sparse
from scipy.spatial import Delaunay, KDTree

from ...experiments.tables import Cell, Table, markdown_text, number
from ...host.arrays import Array
from ...problems.graph import as_edges
from ...result import ConvergenceWarning, Result, rounded_up
from .. import drawing

RULES = ("original", "aggressive", "guarded")
GOLDEN_ANGLE = 2.39996
MOST_LABELS = 40  # edges that still leave room for a number on each


def _graph(n: int, pairs: Array) -> sparse.csr_array:
    upper = sparse.csr_array((np.ones(len(pairs)), np.sort(pairs).T), (n, n)) > 0
    return sparse.csr_array(upper + upper.T, dtype=float)


def mesh(nodes: int, seed: int) -> tuple[Array, sparse.csr_array]:
    """Points that fill a disc evenly, a little shaken, and their triangulation."""
    turns = np.arange(nodes) + 0.5
    directions = np.column_stack([np.cos(GOLDEN_ANGLE * turns), np.sin(GOLDEN_ANGLE * turns)])
    places = np.sqrt(turns)[:, None] * directions
    places += 0.25 * np.random.default_rng(seed).standard_normal(places.shape)
    triangles = Delaunay(places).simplices
    sides = np.vstack([triangles[:, corners] for corners in ([0, 1], [1, 2], [0, 2])])
    return places, _graph(nodes, sides)


def robot_map(poses: int, seed: int) -> tuple[Array, sparse.csr_array, sparse.csr_array]:
    """A path that crosses itself: its places, its odometry, and closures between near poses."""
    turn = np.linspace(0, 2 * np.pi, poses, endpoint=False)
    phase = np.random.default_rng(seed).uniform(-0.05, 0.05)
    places = np.column_stack([1.3 * np.sin(4 * turn + phase), np.sin(5 * turn)])
    stride = np.linalg.norm(np.diff(places, axis=0), axis=1).mean()
    near = KDTree(places).query_pairs(2 * stride, output_type="ndarray")
    closures = near[near[:, 1] - near[:, 0] > poses // 30]
    steps = np.column_stack([np.arange(poses - 1), np.arange(1, poses)])
    return places, _graph(poses, steps), _graph(poses, closures)


def _laid_out(places: Any, nodes: Sequence[Any], pairs: Array) -> Array:
    """A row for each node: from an array or a dict that has them all, or else from a layout."""
    if isinstance(places, Mapping) and all(node in places for node in nodes):
        return np.array([places[node] for node in nodes], dtype=float)
    if not isinstance(places, Mapping) and np.shape(places) == (len(nodes), 2):
        return np.asarray(places, dtype=float)
    graph = networkx.empty_graph(len(nodes))
    graph.add_edges_from(pairs.tolist())
    if len(nodes) <= 100 and networkx.is_connected(graph):
        layout = networkx.kamada_kawai_layout(graph)
    else:
        layout = networkx.spring_layout(graph, seed=0)
    points = np.array([layout[position] for position in range(len(nodes))])
    points -= points.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(points.T @ points)
    return points @ principal_axes.T  # the longest extent lies across the page


def _draw_edges(ax: Any, places: Array, pairs: Array, **style: Any) -> None:
    ax.add_collection(LineCollection(list(places[pairs]), **style))
    ax.autoscale()
    ax.set_aspect("equal")
    ax.axis("off")


def weights_figure(
    name: str, title: str, pairs: Array, weights: Array, places: Any = None
) -> Figure:
    """A graph whose edge k joins the positions pairs[k], and is as thick as weights[k]."""
    pairs = np.asarray(pairs)
    has_own_places = places is not None
    places = _laid_out(places, range(pairs.max() + 1), pairs)
    figure, (ax,) = drawing.panels(name)
    figure.set_size_inches(9.2, 3.8)
    widths = 0.5 + 7 * np.maximum(weights, 0) / (np.max(weights) or 1.0)
    _draw_edges(ax, places, pairs, color=drawing.SKY, linewidths=widths)
    if not has_own_places:
        ax.set_aspect("auto")  # a layout has no true shape, and the labels need the room
    backing = {"facecolor": "white", "linewidth": 0, "pad": 1}
    if len(pairs) <= MOST_LABELS:
        for ends, weight in zip(places[pairs], weights, strict=True):
            place = np.average(ends, axis=0, weights=[0.65, 0.35])  # off the crossings
            ax.text(*place, f"{weight:.3f}", ha="center", va="center", fontsize=8, bbox=backing)
    ax.plot(*places.T, "o", color=drawing.BLUE, markersize=9 if len(places) < 50 else 4)
    ax.set_title(title)
    return figure


def cut_figure(places: Any, graph: Any, result: Any) -> Figure:
    """`graph` is any that `max_cut_bound` takes. Without `places` for its nodes, it is laid out."""
    edges = as_edges("graph", graph)
    places = _laid_out(places, edges.nodes, edges.ends)
    is_cut = result.cut[edges.ends[:, 0]] != result.cut[edges.ends[:, 1]]
    figure, (ax,) = drawing.panels("graphs-cut")
    figure.set_size_inches(6.4, 5.4)
    _draw_edges(ax, places, edges.ends[is_cut], color=drawing.GREY, linewidth=1.1, label="cut")
    uncut = {"color": drawing.RED, "linewidth": 0.9, "linestyle": ":", "label": "not cut"}
    _draw_edges(ax, places, edges.ends[~is_cut], **uncut)
    ax.scatter(*places.T, c=np.where(result.cut, drawing.ORANGE, drawing.BLUE), zorder=3, s=30)
    has_whole_weights = np.array_equal(edges.weights, np.round(edges.weights))
    most = math.floor(result.upper) if has_whole_weights else rounded_up(result.upper)
    ax.set_title(
        f"{is_cut.sum()} of {len(is_cut)} edges are cut, with weight {result.cut_weight:g}.\n"
        f"No cut weighs more than {most}."
    )
    drawing.legend_below(figure)
    return figure


def map_figure(places: Any, odometry: Any, result: Any) -> Figure:
    fixed = as_edges("odometry", odometry)
    position_of = {node: position for position, node in enumerate(result.nodes)}
    positions = np.array([position_of.get(node, k) for k, node in enumerate(fixed.nodes)])
    path = positions[fixed.ends]
    places = _laid_out(places, result.nodes, np.vstack([path, result.edges]))
    figure, (before, after) = drawing.panels("graphs-map", 1, 2)
    for ax, closures, width in ((before, result.edges, 0.8), (after, result.selected, 3)):
        _draw_edges(ax, places, path, color=drawing.GREY, lw=0.8, label="odometry, which is fixed")
        _draw_edges(ax, places, closures, color=drawing.RED, lw=width, label="loop closure")
    before.set_title(f"Before: {len(result.edges)} candidates")
    after.set_title(f"After: {len(result.selected)} kept, $\\lambda_2$ = {result.achieved:.3g}")
    drawing.legend_below(figure)
    return figure


def _calls(result: Result) -> Cell:
    if result.status == "optimal":
        return number(result.oracle_calls)
    return Cell(f">{result.oracle_calls}", note=f"cut off at {result.oracle_calls}")


def race(
    problems: dict[str, Callable[..., Result]], accuracy: float, most: int
) -> tuple[Table, str]:
    """Each rule's oracle calls to a gap of `accuracy` times the optimum, and what follows."""
    rows = []
    wins = []
    undecided = 0
    for name, solve in problems.items():
        atol = accuracy * abs(solve(rtol=1e-3).upper)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            results = {rule: solve(method=rule, atol=atol, max_iter=most) for rule in RULES}
        results["auto"] = solve(atol=atol)
        rows.append([name, *map(_calls, results.values())])

        # A run that was cut off would have taken more calls, so it can only lose.
        original, guarded = results["original"], results["guarded"]
        cheaper = min(original, guarded, key=lambda result: result.oracle_calls)
        if cheaper.status != "optimal":
            undecided += 1
        elif cheaper is guarded:
            ratio = f"{original.oracle_calls / guarded.oracle_calls:.2g} times"
            at_least = "" if original.status == "optimal" else "over "
            wins.append(f"{markdown_text(name)} ({at_least}{ratio})")

    caption = (
        f"Oracle calls to a gap of {accuracy:g} of the optimum. "
        f"A > marks a run that was ended at {most} iterations."
    )
    table = Table("graphs-rules", caption, ["problem", *RULES, "auto"], rows)
    if undecided == len(rows):
        return table, "**These runs were cut off too early to decide anything.** Raise `steps`."
    finding = (
        "**Finding.** The accelerated method, with our guard, takes fewer calls than the original "
        f"one on {len(wins)} of {len(rows) - undecided} problems"
    )
    finding += f": {', '.join(wins)}." if wins else "."
    if undecided:
        finding += f" On the other {undecided}, the runs were cut off too early to decide."
    return table, finding
