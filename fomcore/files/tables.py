"""Tables, from delimited text or from a workbook: find the separator, the header and the numbers."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import memory
from ..arrays import Array
from .sources import Source, check_unpacked_size, is_workbook, listing
from .text import COMMENTS, FORTRAN, Line, Text, decode, quoted

SAMPLE = 200  # lines that the layout is judged by
NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eEdD][-+]?[0-9]+)?")
NUMBER_LIKE = re.compile(r"[-+(]?[$€£]? ?[0-9][0-9.,'’ \xa0\u202f]*[%$€£)]?")
THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
QUOTED = re.compile(r'(?:^|(?<=[,;\t]))"(?:[^"]|""){0,1000}"(?=[,;\t]|$)', re.M)  # a cell, which may span lines
RULE = re.compile(r"[\s,;|+:]*[-=_`]{3}[-=_`\s,;|+:]*")  # a line that only separates rows
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average):?", re.I)
TRUTH = {"true": "1", "false": "0"}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
BYTES_PER_CHARACTER = 40  # where the cells must be split in Python
MOST_CELLS = 5 * 10**7  # of a sheet, empty ones included


@dataclass(frozen=True)
class Sheet:
    """Columns of doubles where the whole table is plain numbers, and otherwise of strings."""

    header: list[str] | None
    columns: list[Array]
    line_of: Callable[[int], int]
    delimiter: str | None
    first_row: list[str]

    def heading(self, k: int) -> str:
        return self.header[k] if self.header else ""

    def name(self, k: int) -> str:
        """For messages."""
        return repr(self.heading(k)) if self.heading(k) else str(k + 1)

    def filled(self) -> list[int]:
        """The columns that are not empty."""
        return [k for k, column in enumerate(self.columns) if column.dtype != object or any(column)]

    def find(self, wanted: str | int) -> int:
        """A column by its name, or by its number from 1."""
        for fold in (str.strip, lambda name: name.strip().casefold()):
            if len(found := [k for k, name in enumerate(self.header or []) if fold(name) == fold(str(wanted))]) == 1:
                return found[0]
            if found:
                raise ValueError(f"{len(found)} columns are named {wanted!r}; give the number of one, from 1")
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return int(wanted) - 1
        names = [self.name(k) for k in range(len(self.columns))]
        raise ValueError(f"it has no column {wanted!r}, only {listing(names, 20)}")

    def is_text(self, k: int) -> bool:
        """Whether most of the column's cells that are filled are not numbers."""
        filled = [cell for cell in self.columns[k][:SAMPLE] if isinstance(cell, str) and cell.lower() not in MISSING]
        return 2 * sum(map(is_number, filled)) < len(filled)

    def numbers(self, k: int) -> Array:
        cells = self.columns[k]
        if cells.dtype != object:
            return cells
        plain = [TRUTH.get(cell.lower(), cell) for cell in cells]
        for row, cell in enumerate(plain):
            if not NUMBER.fullmatch(cell) or not np.isfinite(float(cell.replace(",", ".").translate(FORTRAN))):
                fault = (
                    "has no value" if cell.lower() in MISSING else f"holds {cell[:40]!r}, which is not a plain number"
                )
                raise ValueError(f"column {self.name(k)} {fault} in line {self.line_of(row)}; mend or delete that line")
        self._check_commas(k, plain)
        return np.array([cell.replace(",", ".").translate(FORTRAN) for cell in plain], dtype=float)

    def _check_commas(self, k: int, cells: list[str]) -> None:
        """A comma is a decimal one unless it may as well separate thousands."""
        commas = [cell for cell in cells if "," in cell]
        others = [cell for column in self.columns for cell in column[:SAMPLE] if "," in cell and NUMBER.fullmatch(cell)]
        decimal = self.delimiter == ";" or not all(map(THOUSANDS.fullmatch, commas + others))
        points = [cell for cell in cells if "." in cell and (commas or THOUSANDS.fullmatch(cell.replace(".", ",")))]
        if commas and not decimal:
            fault = f"holds {commas[0]!r}, whose comma may be a decimal one or separate thousands"
        elif points and (commas or (others and len(points) == sum("." in cell for cell in cells))):
            fault = f"holds {points[0]!r}, though the file also has decimal commas such as {(commas + others)[0]!r}"
        else:
            return
        raise ValueError(f"column {self.name(k)} {fault}; write decimals with a point, and no thousands separators")


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or NUMBER_LIKE.fullmatch(cell)) or cell.lower() in TRUTH


def counts_from(cells: list[str], start: int) -> bool:
    return cells == [str(start + k) for k in range(len(cells))]


def text_of(source: Source, sheet: str | None) -> Text:
    """A text file's text, or a workbook's sheet with tabs between its cells."""
    return Text(_sheet_text(source, sheet) if is_workbook(source) else decode(source))


def read_sheet(source: Source, text: Text, header: bool | Callable[[list[str]], bool] | None = None) -> Sheet:
    """`header` says whether the first row names the columns, or helps to tell where the numbers do not."""
    if '"' in text.text:
        text = Text(QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text.text))
    lines = text.head(SAMPLE, COMMENTS)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip() if lines else ""):
        lines = lines[1:]
    delimiter = declared[1] if declared else _delimiter([line for _, line in lines])
    rows = [(number, cells) for number, line in lines if (cells := _split(line, delimiter))]
    if not rows:
        raise ValueError("it holds no data, only comments or empty rows")
    usual = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    start = next(
        k for k, (_, cells) in enumerate(rows) if k == len(rows) - 1 or not _is_title(cells, rows[k + 1 :], usual)
    )
    if start:
        source.notes.append(f"passed over the title in line {listing([number for number, _ in rows[:start]])}")
    (number, first), rest = rows[start], [cells for _, cells in rows[start + 1 :]]
    if not isinstance(header, bool):
        header = (
            _names_numbers(first, rest)
            or _numbers_a_square(first, rest, len(lines) == SAMPLE)
            or bool(header and header(first))
        )
    if start and not header and delimiter == "," and all(NUMBER.fullmatch(",".join(cells)) for cells in [first, *rest]):
        raise ValueError(f"{quoted(lines[start])}: that may be two numbers, or one with a decimal comma; add a header")
    names = first if header else _commented_header(text, number, delimiter, usual)
    width, after = max(usual, len(first)), number - (not header)
    _check_comments(source, text, delimiter, width, number)

    with suppress(ValueError):
        table = text.numbers(width, COMMENTS, after, delimiter)
        padded = any(re.fullmatch("0[0-9]+", cell) for row in (first, *rest) for cell in row)
        if len(table) and np.abs(table).max() < 2**53 and not padded:  # else an id would lose digits
            names = names and names + [""] * (width - len(names))
            return Sheet(names, list(table.T), lambda row: text.row(row, COMMENTS, after)[0], delimiter, first)
    memory.require(float(BYTES_PER_CHARACTER * len(text.text)), "splitting its cells")
    body = [(line, cells) for line in text.lines(COMMENTS, after) if (cells := _split(line[1], delimiter))]
    if len(body) > 2 and SUMMARY.fullmatch(label := next(filter(None, body[-1][1]))) and text.text.count(label) == 1:
        source.doubt(f"its last row, {label!r}, was taken for a summary and passed over")
        body.pop()
    if not body:
        raise ValueError("it has a header, but no rows")
    return _sheet_of_cells(body, names, width, delimiter, first)


def _sheet_of_cells(
    body: list[tuple[Line, list[str]]], names: list[str] | None, width: int, delimiter: str | None, first: list[str]
) -> Sheet:
    if names and len(names) == width - 1 and delimiter != ",":  # R leaves the row names without a heading
        names = ["", *names]
    most = len(names) if names else width
    for line, cells in body:
        if len(cells) > most or (len(cells) < width and delimiter is None):
            raise ValueError(f"{quoted(line)}, with {len(cells)} cells where {most} are expected")
    memory.require(16.0 * len(body) * width, "holding its cells")
    cells_by_row = np.array([cells + [""] * (width - len(cells)) for _, cells in body], dtype=object)
    return Sheet(names, list(cells_by_row.T), lambda row: body[row][0][0], delimiter, first)


def _split(line: str, delimiter: str | None) -> list[str]:
    """The cells, less the empty ones at the end."""
    if RULE.fullmatch(line):
        return []
    if '"' in line:
        cells = next(
            csv.reader([line if delimiter else line.strip()], delimiter=delimiter or " ", skipinitialspace=True)
        )
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str | None:
    """The first that most lines have between their cells; None for spaces."""
    lines = lines[-max(len(lines) // 2, 1) :]  # below any title
    for delimiter in "\t;|,":
        rows = [cells for line in lines if (cells := _split(line, delimiter))]
        glued = any(
            len(words := cell.split()) > 1 and all(map(NUMBER.fullmatch, words)) for row in rows for cell in row
        )
        spaced = glued and len({len(line.split()) for line in lines}) == 1
        if 2 * sum(len(cells) > 1 for cells in rows) > len(rows) and not spaced:
            return delimiter
    return None


def _is_title(cells: list[str], below: list[tuple[int, list[str]]], usual: int) -> bool:
    """Words that do not fill the columns: one cell alone, or any above a row which names the columns."""
    if all(map(is_number, filter(None, cells))):
        return False
    if len(cells) in (1, usual):
        return len(cells) < usual
    rest = [row for _, row in below]
    return any(len(row) == usual and _names_numbers(row, rest[k + 1 :]) for k, row in enumerate(rest[:4]))


def _names_numbers(first: list[str], rest: list[list[str]]) -> bool:
    """Whether the row has words, and no number, above the columns of numbers."""
    width = max(map(len, rest), default=0)
    if width == len(first) + 1:
        first = ["", *first]
    numeric = [
        k for k in range(len(first)) if 10 * sum(k < len(row) and is_number(row[k]) for row in rest) > 7 * len(rest)
    ]
    words = [k for k in numeric if first[k].lower() not in MISSING and not is_number(first[k])]
    counting = first[0] == "" and counts_from(first[1:], 0)  # as pandas writes an array
    return bool(rest) and (counting or 2 * len(words) > sum(bool(first[k]) for k in numeric))


def _numbers_a_square(first: list[str], rest: list[list[str]], is_cut: bool) -> bool:
    """Whether the row counts the columns of a symmetric matrix below it, as pandas writes one without its index."""
    n = len(first)
    counting = counts_from(first, 0) or counts_from(first, 1)
    square = n > 2 and (len(rest) == n or (is_cut and len(rest) < n)) and all(len(row) == n for row in rest)
    return counting and square and all(row[j] == rest[j][i] for i, row in enumerate(rest) for j in range(i))


def _commented_header(text: Text, first: int, delimiter: str | None, width: int) -> list[str] | None:
    """NumPy and SNAP write the names behind a #, just above the data. With spaces, it might be any remark."""
    above = [line for line in text.head(min(first, SAMPLE)) if line[0] == first - 1 and line[1].startswith("#")]
    names = _split(above[0][1][1:], delimiter) if above and delimiter else []
    return names if len(names) == width and not any(map(is_number, names)) else None


def _check_comments(source: Source, text: Text, delimiter: str | None, width: int, first_line: int) -> None:
    """A row whose first cell begins with #, such as a hashtag or a spreadsheet's error, looks like a comment."""
    if "#" in text.text:
        for found in itertools.islice(re.finditer(r"^#[^\s#].*", text.text, re.M), SAMPLE):
            cells = _split(found[0], delimiter)
            among_rows = delimiter is not None and text.text.count("\n", 0, found.start()) >= first_line
            if len(cells) == width > 1 and (among_rows or is_number(cells[-1]) or cells[-1].startswith("#")):
                source.doubt(
                    f"{found[0][:60]!r} was passed over as a comment; if it is a row, put its first cell in quotes"
                )
                return


def _sheet_text(source: Source, wanted: str | None) -> str:
    import openpyxl

    check_unpacked_size(source)
    with source.open() as stream, warnings.catch_warnings(action="ignore"):  # of styles that it does not know
        book, texts = openpyxl.load_workbook(stream, read_only=True, data_only=True), {}
        if wanted is not None and wanted not in book.sheetnames:
            raise ValueError(f"it has no sheet {wanted!r}, only {listing(book.sheetnames)}")
        for sheet in book.worksheets:
            if wanted in (None, sheet.title):
                sheet.reset_dimensions()  # other programs often declare them wrongly
                texts[sheet.title] = _rows_as_text(sheet.iter_rows(values_only=True))
    filled = {title: text for title, text in texts.items() if "\t" in text.strip()} or texts
    if len(filled) > 1:
        raise ValueError(f"it has the sheets {listing(list(filled))}; name one with variable= (--variable)")
    ((title, text),) = filled.items()
    others = [name for name in book.sheetnames if name != title]
    source.notes.append(f"sheet {title!r}, passing over {listing(others)}" if others else f"sheet {title!r}")
    return text


def _rows_as_text(rows: Iterable[tuple[Any, ...]]) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        if (cells := cells + len(row) + 1) > MOST_CELLS:
            raise ValueError(f"a sheet has more than {MOST_CELLS:,} cells; save it as CSV")
        writer.writerow(["" if cell is None else " ".join(str(cell).split()) for cell in row])
    return text.getvalue()
