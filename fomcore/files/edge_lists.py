"""A table whose rows are edges: two nodes, and perhaps a weight."""

import re
from typing import Any

import numpy as np

from ..arrays import Array
from .graph_formats import Listed
from .sources import Source, listing
from .tables import Sheet
from .text import Text, first_outside

FIRST = re.compile(r"(source|src|from|start|head|u|i|(node|vertex|id)\W?_?(1|a|u|from))_?(node)?_?(id)?", re.I)
SECOND = re.compile(
    r"(target|dst|dest|destination|to|end|tail|v|j|(node|vertex|id)\W?_?(2|b|v|to))_?(node)?_?(id)?", re.I
)
WEIGHT = re.compile(r".*weight.*|w|wt|value|cost|capacity|strength|count|rating", re.I)
TIME = re.compile(r".*(time|date|year|epoch).*|t|ts|day", re.I)
LEAST_TIME = 1e7  # whole numbers that are all above this look like dates or Unix times
WHOLE = re.compile(r"0|-?[1-9][0-9]*")
OPTION = "weights= (--weights)"


def without_attributes(text: Text) -> Text:
    """NetworkX writes each edge's attributes as a dictionary, of which the weight is wanted."""
    if not text.text[-200:].rstrip().endswith("}"):
        return text

    def weight(attributes: re.Match[str]) -> str:
        found = re.search(r"'weight': (?:np\.\w+\()?([^,})]+)", attributes[0])
        return found[1] if found else "1"

    return Text(re.sub(r"\{.*\}(?=\s*$)", weight, text.text, flags=re.M))


def names_ends(row: list[str]) -> bool:
    return any(map(FIRST.fullmatch, row)) and any(map(SECOND.fullmatch, row))


def read_edges(source: Source, sheet: Sheet, weights: bool | str | int | None, header_is_given: bool) -> Listed:
    filled = sheet.filled()
    header = sheet.header or []
    if len(filled) > 2 and header and not header[filled[0]]:  # a frame's index
        filled = filled[1:]
    if len(filled) < 2:
        raise ValueError(f"an edge takes two nodes, but line {sheet.line_of(0)} has one cell; separate them by commas")
    if names_ends(header):
        sides = [next(k for k, name in enumerate(header) if side.fullmatch(name)) for side in (FIRST, SECOND)]
    else:  # the first two, but a column of weights comes last
        sides = sorted(filled, key=lambda k: len(filled) > 2 and bool(WEIGHT.fullmatch(sheet.heading(k))))[:2]
    nodes, ends = _nodes(sheet, sides)
    unsure = not header and not header_is_given and isinstance(nodes[0], str) and sheet.delimiter and len(ends) > 2
    if unsure and not np.isin(ends[0], ends[1:]).any() and np.isin(ends[1], ends[2:]).any():
        source.doubt(f"its first row {sheet.first_row} was read as an edge; if it is not, pass header=True (--header)")

    others = [k for k in filled if k not in sides]
    column = _weight_column(source, sheet, others, weights)
    source.notes.append(
        f"nodes in columns {sheet.name(sides[0])} and {sheet.name(sides[1])}, "
        + ("no weights" if column is None else f"weights in column {sheet.name(column)}")
    )
    if unused := [sheet.name(k) for k in others if k != column]:
        source.notes.append(f"passed over column {listing(unused)}")
    return Listed(nodes, ends, None if column is None else sheet.numbers(column))


def _nodes(sheet: Sheet, sides: list[int]) -> tuple[list[Any], Array]:
    """Whole numbers in rising order, or names in the order in which they appear."""
    cells = np.column_stack([sheet.columns[k] for k in sides])
    if cells.dtype != object:
        if (row := first_outside(cells, -np.inf, np.inf)) is not None:
            raise ValueError(
                f"line {sheet.line_of(row)} begins with {cells[row].tolist()}, but nodes are whole numbers or names"
            )
        ids = cells.astype(np.int64)
        if (span := int(ids.max() - (least := ids.min())) + 1) > 4 * ids.size:
            found, places = np.unique(ids, return_inverse=True)
            return found.tolist(), places.reshape(-1, 2)
        ids -= least  # a table of the whole span is far quicker than sorting
        present = np.bincount(ids.reshape(-1), minlength=span) > 0
        return (np.flatnonzero(present) + least).tolist(), (np.cumsum(present, dtype=np.int32) - 1)[ids]
    if (lacking := (cells == "").any(axis=1)).any():
        raise ValueError(f"line {sheet.line_of(lacking.argmax())} lacks one of its two nodes")
    names: list[Any] = list(dict.fromkeys(cells.flat))
    if whole := all(map(WHOLE.fullmatch, names)):
        names.sort(key=int)
    else:
        words = [name for name in names if not re.fullmatch(r"[-+]?[0-9.]+", name)]
        if 0 < len(words) <= 2 and len(names) > 4:  # a stray header or a slip, rather than names
            row = int(np.isin(cells, words).any(axis=1).argmax())
            raise ValueError(f"line {sheet.line_of(row)} has {words[0]!r} where all other nodes are numbers")
    position = {name: k for k, name in enumerate(names)}
    return list(map(int, names)) if whole else names, np.array([position[cell] for cell in cells.flat]).reshape(-1, 2)


def _weight_column(source: Source, sheet: Sheet, others: list[int], weights: bool | str | int | None) -> int | None:
    if weights is False or (weights is None and not others):
        return None
    if weights is not None and weights is not True:
        return sheet.find(weights)
    if named := [k for k in others if WEIGHT.fullmatch(sheet.heading(k))]:
        return named[0]
    if not others:
        raise ValueError("it has no third column to take weights from")
    if weights is True:
        return others[0]
    if not (numeric := [k for k in others if not sheet.is_text(k) and not TIME.fullmatch(sheet.heading(k))]):
        return None
    values, name = sheet.numbers(numeric[0]), sheet.name(numeric[0])
    choice = f"pass {OPTION} with {name} if it holds weights, or with False (none) if not"
    if values.min() > LEAST_TIME and (values == np.floor(values)).all():
        raise ValueError(f"column {name} holds {values[0]:.0f} and the like, which may be weights or times; {choice}")
    if sheet.heading(numeric[0]):
        source.doubt(f"column {name} was read as the weights; {choice}")
    return numeric[0]
