"""Matrix Market files, read strictly: SciPy's reader takes 1.5D+02 for 1.5, and 1,5 for 1."""

import codecs
import gzip
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .. import memory
from ..arrays import Array
from .variables import BYTES_PER_ROW

VALUES_PER_ENTRY = {"real": 1, "double": 1, "integer": 1, "complex": 2, "pattern": 0}
MIRRORS = {"general": None, "symmetric": np.positive, "hermitian": np.conj, "skew-symmetric": np.negative}
BYTES_PER_CHARACTER, BYTES_PER_ENTRY = 12, 200  # while the text is parsed
Line = tuple[int, str]


def read(file: Path) -> Any:
    numbered = enumerate(re.split(r"\r\n?|\n", _decode(_contents(file))), 1)
    lines = [(number, text) for number, line in numbered if (text := line.strip())]
    if not lines:
        raise ValueError("the file is empty")
    layout, field, symmetry = _header(lines[0][1])
    body = [line for line in lines[1:] if not line[1].startswith("%")]
    n, count = _sizes(body[:1], layout, symmetry)
    if len(body) - 1 != count:
        triangle = " (one triangle)" if layout == "array" and symmetry != "general" else ""
        raise ValueError(
            f"its header calls for {count:,} entries{triangle}, one to a line, but it has {len(body) - 1:,}"
        )

    indices = 2 if layout == "coordinate" else 0
    table = _numbers(body[1:], indices + VALUES_PER_ENTRY[field])
    values = np.ones(count) if field == "pattern" else table[:, indices]
    if field == "complex":
        values = values + 1j * table[:, indices + 1]
    if layout == "coordinate":
        rows, columns = _indices(table[:, :2], n, body[1:])
    elif symmetry == "general":
        columns, rows = np.divmod(np.arange(count), n)
    else:
        columns, rows = np.triu_indices(n, int(symmetry == "skew-symmetric"))

    if (mirror := MIRRORS[symmetry]) is not None:
        _refuse_both_triangles(rows, columns, n, symmetry)
        off = rows != columns
        values = np.append(values, mirror(values[off]))
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
    return sparse.coo_array((values, (rows, columns)), (n, n))


def _contents(file: Path) -> bytes:
    with file.open("rb") as stream:
        zipped = stream.read(2) == b"\x1f\x8b"
    chunks, size = [], 0
    with gzip.open(file) if zipped else file.open("rb") as source:
        while chunk := source.read(2**22):  # a small gzip file can unpack to any size
            chunks.append(chunk)
            size += len(chunk)
            memory.require(BYTES_PER_CHARACTER * size, "parsing its text")
    return b"".join(chunks)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    # Other code pages differ only in comments; in a number, the replaced character is refused by line.
    return data.decode(encoding, errors="replace").rstrip("\x1a")


def _header(line: str) -> tuple[str, str, str]:
    words = line.lower().lstrip("% ").split()
    if words[:1] != ["matrixmarket"]:
        raise ValueError("it is not a Matrix Market, MATLAB or NumPy file: it does not begin with %%MatrixMarket")
    choices = (["matrix"], ["coordinate", "array"], list(VALUES_PER_ENTRY), list(MIRRORS))
    for position, allowed in enumerate(choices, 1):
        if position >= len(words) or words[position] not in allowed:
            raise ValueError(f"word {position + 1} of its header {line[:80]!r} must be {' or '.join(allowed)}")
    if words[2:4] == ["array", "pattern"]:
        raise ValueError("its header is 'array pattern', but an array must have values")
    return words[2], words[3], words[4]


def _sizes(lines: list[Line], layout: str, symmetry: str) -> tuple[int, int]:
    """n, and the number of entries that follow."""
    expected = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    words = lines[0][1].split() if lines else []
    if len(words) != len(expected) or not all(re.fullmatch(r"\+?[0-9]{1,30}", word) for word in words):
        found = f"line {lines[0][0]} is {lines[0][1][:80]!r}" if lines else "the file ends"
        raise ValueError(f"the line of sizes ({', '.join(expected)}) is expected where {found}")
    n, columns, *declared = map(int, words)
    if n != columns or n == 0:
        raise ValueError(f"the matrix must be square and not empty, but it is {n} × {columns}")
    in_array = {"general": n * n, "skew-symmetric": n * (n - 1) // 2}.get(symmetry, n * (n + 1) // 2)
    count = declared[0] if declared else in_array
    memory.require(
        float(BYTES_PER_ROW * n + BYTES_PER_ENTRY * count), f"its declared {n:,} rows and {count:,} entries: that"
    )
    return n, count


def _numbers(lines: list[Line], width: int) -> Array:
    def parse(some: list[Line]) -> Array | None:
        try:
            table = np.loadtxt([text.lower().replace("d", "e") for _, text in some], comments="%", ndmin=2)
        except ValueError:
            return None
        return table if table.shape[1] == width and np.isfinite(table).all() else None

    if not lines:
        return np.empty((0, width))
    if (table := parse(lines)) is not None:
        return table
    while len(lines) > 1:  # bisect to the first line at fault
        half = len(lines) // 2
        lines = lines[:half] if parse(lines[:half]) is None else lines[half:]
    number, text = lines[0]
    hint = "; write decimals with a point, not a comma, and separate numbers by spaces" if "," in text else ""
    raise ValueError(f"line {number} should hold {width} finite number{'s' * (width > 1)}, but is {text[:80]!r}{hint}")


def _indices(table: Array, n: int, lines: list[Line]) -> Array:
    for k in np.flatnonzero(((table < 1) | (table > n) | (table % 1 != 0)).any(axis=1))[:1]:
        raise ValueError(f"line {lines[k][0]} is {lines[k][1][:80]!r}, but indices are whole numbers from 1 to {n}")
    return table.T.astype(np.int64) - 1


def _refuse_both_triangles(rows: Array, columns: Array, n: int, symmetry: str) -> None:
    for place in np.intersect1d((rows * n + columns)[rows > columns], (columns * n + rows)[rows < columns])[:1]:
        i, j = place // n + 1, place % n + 1
        raise ValueError(
            f"it is declared {symmetry}, but lists both triangles: entries ({i}, {j}) and ({j}, {i}). "
            "Change the header to 'general', or list one triangle"
        )
