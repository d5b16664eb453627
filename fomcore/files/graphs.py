"""`load_graph`: one undirected graph from a file in any of the usual formats."""

import numpy as np
from scipy import sparse

from ..arrays import Array, as_choice
from ..graph import Graph
from ..storage.inputs import as_square
from . import graph_formats, sdpa
from .edge_lists import names_ends, read_edges, without_attributes
from .graph_formats import Listed, numbered
from .matrices import SUFFIXES, open_contents, square_of
from .sources import PathName, Source, open_one, reading
from .tables import Sheet, read_sheet
from .text import COMMENTS, Text
from .variables import Variable, choose

FORMATS = ("gset", "dimacs", "g2o", "edges", "matrix")
GRAPH_SUFFIXES = (*SUFFIXES, ".col", ".clq", ".g2o", ".edges", ".edgelist", ".rud", ".gr")
READERS = {"gset": graph_formats.read_gset, "dimacs": graph_formats.read_dimacs, "g2o": graph_formats.read_g2o}
OPTION = "format= (--format)"


def load_graph(
    path: PathName,
    *,
    format: str | None = None,
    weights: bool | str | int | None = None,
    header: bool | None = None,
    variable: str | None = None,
) -> Graph:
    """The graph in a Gset, DIMACS or g2o file, an edge list, or a file with its adjacency matrix.

    It has `adjacency`, the file's own labels in `nodes`, and a `description` of what was read. The options are
    for files that leave something open. `format`: "gset", "dimacs", "g2o", "edges" or "matrix". `weights`: an
    edge list's column, by name or from 1, or False for none. `header`: whether its first row names the columns.
    `variable`: a variable, a sheet, or a member of an archive.
    """
    if format is not None:
        as_choice("format", format, FORMATS)
    source, variable = open_one(path, GRAPH_SUFFIXES, variable)
    with reading(source.name):
        contents = open_contents(source, variable)
        if isinstance(contents, Text):
            kind, listed = _from_text(source, contents, format, weights, header)
        else:
            kind, listed = "matrix", _from_variables(source, contents, variable)
        del contents
        if not listed.nodes:
            raise ValueError("it has no nodes")
        if weights is False:
            ends = listed.ends[listed.weights != 0] if kind == "matrix" else listed.ends
            listed = Listed(listed.nodes, ends, None)
        adjacency = _merged(source, listed, measurements=kind == "g2o")
    name = graph_formats.NAMES.get(kind) or {"edges": "an edge list", "matrix": "an adjacency matrix"}[kind]
    found = f"{name}, {len(listed.nodes):,} nodes and {adjacency.nnz // 2:,} edges"
    odometry = _odometry(adjacency, np.array(listed.nodes)) if kind == "g2o" else None
    if odometry is not None:
        found += f", of which {odometry.nnz // 2:,} are odometry"
    return Graph(adjacency, listed.nodes, source.account(found), odometry)


def _from_variables(source: Source, variables: dict[str, Variable], wanted: str | None) -> Listed:
    names = [""] if "" in variables else choose(source, variables, wanted, None)
    if len(found := [matrix for name in names for matrix in variables[name].load()]) != 1:
        raise ValueError(f"it holds {len(found)} matrices, but a graph is one; name it with variable= (--variable)")
    name, matrix = found[0]
    if name:
        source.notes.insert(0, f"variable {name}")
    from_zero = source.start(2) in (b"PK", b"\x93N")  # as NumPy counts
    return _entries(as_square(name or "its matrix", matrix), numbered(matrix.shape[0], int(not from_zero)))


def _entries(matrix: Array, nodes: list[int] | list[str]) -> Listed:
    listed = sparse.coo_array(matrix)
    if listed.dtype.kind == "c" or not np.isfinite(listed.data).all():
        raise ValueError("the weights of a graph must be real and finite")
    return Listed(nodes, np.column_stack([listed.row, listed.col]), listed.data.astype(float))


def _from_text(
    source: Source, text: Text, format: str | None, weights: bool | str | int | None, header: bool | None
) -> tuple[str, Listed]:
    if format is None and sdpa.recognises(source, text):
        raise ValueError("it holds a semidefinite program in the SDPA format, which `fomcore solve` takes")
    if (plain := without_attributes(text)) is not text:
        text, format = plain, format or "edges"
    if (kind := format or graph_formats.recognise(text)) in READERS:
        return kind, READERS[kind](source, text)
    sheet = read_sheet(source, text, names_ends if header is None else header)
    if kind is None and _has_gset_header(source, text, sheet):
        source.notes.clear()
        return "gset", graph_formats.read_gset(source, text)
    square = None if kind == "edges" or names_ends(sheet.header or []) else _square(sheet, wanted=kind == "matrix")
    if square is not None:
        return "matrix", square
    return "edges", read_edges(source, sheet, weights, header is not None)


def _has_gset_header(source: Source, text: Text, sheet: Sheet) -> bool:
    """Whether a first line that could be an edge counts the nodes and the edges instead."""
    header, _ = graph_formats.gset_header(text)
    count = len(sheet.columns[0]) - 1
    if not header or not count or len(sheet.columns) < 2 or sheet.columns[0].dtype == object:
        return False
    n, declared = header
    if max(sheet.columns[0][1:].max(), sheet.columns[1][1:].max()) > n:
        return False
    first = text.head(1, COMMENTS)[0][1].strip()
    if declared == count and declared <= n:
        source.doubt(f"its first line, {first!r}, was read as a Gset header; if it is an edge, pass {OPTION} 'edges'")
    elif declared != count and declared > n:
        source.doubt(
            f"its first line, {first!r}, was read as an edge; as a Gset header it would not fit the {count:,} edges"
        )
    return declared == count


def _square(sheet: Sheet, wanted: bool) -> Listed | None:
    if not wanted and sheet.is_text(min(1, len(sheet.columns) - 1)):  # only a first column may hold a matrix's labels
        return None
    if (square := square_of(sheet)) is None:
        if wanted:
            raise ValueError(
                f"it has {len(sheet.columns[0]):,} rows and {len(sheet.columns):,} columns, so is not square"
            )
        return None
    matrix, labels = square
    could_be_edges = (
        len(matrix) <= 4 and len(sheet.columns) == len(matrix) and (matrix == np.floor(matrix)).all(axis=0).sum() >= 2
    )
    if could_be_edges and not wanted:
        if not np.array_equal(matrix, matrix.T):
            return None
        if len(matrix) < 4 and labels is None:
            raise ValueError(f"it may be an adjacency matrix or a list of edges; pass {OPTION} 'matrix' or 'edges'")
    return _entries(matrix, labels or numbered(len(matrix)))


def _merged(source: Source, listed: Listed, measurements: bool) -> sparse.csr_array:
    """Repeats add their weights, but an edge that is listed both ways with one weight is one edge."""
    n, (first, second) = len(listed.nodes), listed.ends.T
    weights = np.ones(first.size) if listed.weights is None else listed.weights
    forward, backward = (
        sparse.csr_array((weights[own], (low[own], high[own])), (n, n))
        for own, low, high in ((first < second, first, second), (first > second, second, first))
    )
    loops = int(np.count_nonzero(first == second))
    repeats = first.size - loops - forward.nnz - backward.nnz
    if listed.weights is None:
        forward.data[:], backward.data[:] = 1.0, 1.0
    there, back = forward.multiply(backward != 0), backward.multiply(forward != 0)
    unequal = sparse.csr_array(abs(there - back) - 1e-12 * abs(there) > 0)
    upper = forward + backward if measurements else forward + backward - (back - back.multiply(unequal))
    upper.eliminate_zeros()

    if loops:
        source.notes.append(f"dropped {loops:,} loop{'s' * (loops > 1)}")
    if measurements:
        repeats += there.nnz
    if repeats:
        source.notes.append(f"{'merged' if listed.weights is None else 'added up'} {repeats:,} repeated edges")
    if unequal.nnz and not measurements:
        i, j = (listed.nodes[side[0]] for side in unequal.nonzero())
        source.doubt(
            f"{unequal.nnz:,} edges, such as {i!r} – {j!r}, have another weight in each direction. The graph is "
            "taken as undirected, and the two are added; weights=False (--weights none) gives each the weight 1"
        )
    return sparse.csr_array(upper + upper.T)


def _odometry(adjacency: sparse.csr_array, ids: Array) -> sparse.csr_array:
    listed = adjacency.tocoo()
    own = np.abs(ids[listed.row] - ids[listed.col]) == 1
    return sparse.csr_array((listed.data[own], (listed.row[own], listed.col[own])), adjacency.shape)
