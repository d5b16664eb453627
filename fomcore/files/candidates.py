"""A table of candidate runs, and the columns of a model on it."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import memory
from ..arrays import Array
from ..storage.tables import NamedColumns, as_table
from .matrices import open_contents
from .sources import PathName, Source, listing, open_one, reading
from .tables import Sheet, counts_from, read_sheet
from .text import Text
from .variables import Variable

MODELS = ("raw", "linear", "quadratic")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm")
LABEL = re.compile(r"|#|(.*[ _])?(id|no\.?|nr\.?)|index|run|row|number|candidate|(std|run)[ _]?order|unnamed: 0", re.I)
RESPONSE = re.compile(r"y[0-9]?|.*(response|yield|outcome|result).*", re.I)
OPTION = "--columns"


@dataclass(frozen=True)
class Candidates:
    factors: NamedColumns
    label_name: str
    labels: Sequence[Any]
    description: str


def load_candidates(path: PathName, columns: Sequence[str] | None = None, variable: str | None = None) -> Candidates:
    source, variable = open_one(path, TABLE_SUFFIXES, variable)
    with reading(source.name):
        contents = open_contents(source, variable)
        sheet = read_sheet(source, contents) if isinstance(contents, Text) else _from_array(source, contents, variable)
        if not sheet.header and len(sheet.first_row) > 1 and counts_from(sheet.first_row, 0):
            source.doubt(
                "its first row, 0, 1, …, was taken for pandas' column numbers; if it is a candidate, add a header"
            )
            sheet = read_sheet(source, contents, header=True) if isinstance(contents, Text) else sheet
        filled = sheet.filled()
        chosen = None if columns is None else [sheet.find(name) for name in columns]
        labels = [k for k in filled if k not in (chosen or []) and _is_label(sheet, k)]
        chosen = chosen or _factors(source, sheet, [k for k in filled if k not in labels])
        names = [sheet.heading(k) or f"column {k + 1}" for k in chosen]
        values = np.column_stack([sheet.numbers(k) for k in chosen])
    if unused := [sheet.name(k) for k in range(len(sheet.columns)) if k not in chosen + labels[:1]]:
        source.notes.append(f"passed over column {listing(unused)}")
    label_name, cells = "row", list(range(1, len(values) + 1))
    if labels:
        source.notes.append(f"labels in column {sheet.name(labels[0])}")
        label_name = sheet.heading(labels[0]) or "label"
        cells = [int(cell) if isinstance(cell, float) else cell for cell in sheet.columns[labels[0]].tolist()]
    found = f"{len(values):,} candidates, with the factors {listing([repr(name) for name in names], 30)}"
    return Candidates(NamedColumns(values, names), label_name, cells, source.account(found))


def _from_array(source: Source, variables: dict[str, Variable], wanted: str | None) -> Sheet:
    names = [
        name for name, own in variables.items() if name == wanted or (not wanted and (own.is_table or own.order > 1))
    ]
    if len(names) != 1:
        raise ValueError(f"it holds {listing(list(variables))}; name the table with variable= (--variable)")
    source.notes += [f"variable {names[0]}"] if names[0] else []
    values = as_table(names[0] or "its array", variables[names[0]].load()[0][1])[0]
    return Sheet(None, list(values.T), lambda row: row + 1, None, [])


def _is_label(sheet: Sheet, k: int) -> bool:
    """Names that all differ, or whole numbers that do and stand under a heading such as "id"."""
    cells = sheet.columns[k]
    if not sheet.is_text(k):
        if not sheet.header or not LABEL.fullmatch(sheet.header[k]):
            return False
        if cells.dtype != object and (cells != np.floor(cells)).any():
            return False
    return len(set(cells.tolist())) == len(cells)


def _factors(source: Source, sheet: Sheet, columns: list[int]) -> list[int]:
    for k in columns:
        if sheet.is_text(k):
            raise ValueError(
                f"column {sheet.name(k)} holds text such as {sheet.columns[k][0][:40]!r}; name the factors with "
                f"{OPTION}, or code it as columns of 0 and 1"
            )
    if not columns:
        raise ValueError("it has no column of numbers")
    names = {k: sheet.heading(k).lower() for k in columns}
    coordinates = {"y"} if "x" in names.values() else set()
    responses = [sheet.name(k) for k, name in names.items() if RESPONSE.fullmatch(name) and name not in coordinates]
    if responses:
        source.doubt(f"column {listing(responses)} was taken as a factor; if not, name the factors with {OPTION}")
    return columns


def model_of(factors: NamedColumns, model: str) -> NamedColumns:
    """A linear model adds a constant, and a quadratic one also the squares and products."""
    if model == "raw":
        return factors
    count, values, names = len(factors.names), factors.values, factors.names
    pairs = list(itertools.combinations_with_replacement(range(count), 2)) if model == "quadratic" else []
    memory.require(32.0 * len(values) * (1 + count + len(pairs)), "the model's columns")
    columns: list[Array] = [np.ones(len(values)), *values.T, *(values[:, a] * values[:, b] for a, b in pairs)]
    products = [f"{names[a]}²" if a == b else f"{names[a]}·{names[b]}" for a, b in pairs]
    return NamedColumns(np.column_stack(columns), ["constant", *names, *products])
