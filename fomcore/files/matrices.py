"""Tell a file's format by its contents rather than by its name, and read the matrices in it."""

import numpy as np

from . import market, matlab, numpy_files, octave
from .sources import Source, is_npz
from .tables import Sheet, text_of
from .text import Text
from .variables import Variable, array_variable

SUFFIXES = (".mtx", ".mm", ".mat", ".npy", ".npz")
HDF5 = b"\x89HDF"


def open_contents(source: Source, sheet: str | None = None) -> dict[str, Variable] | Text:
    """The variables of a file in a format for matrices, and otherwise its text. Only a workbook heeds `sheet`."""
    start = source.start()
    if start.startswith(b"\x93NUMPY"):
        return numpy_files.npy_variables(source)
    if is_npz(source):
        return numpy_files.npz_variables(source)
    if source.suffix in (".npy", ".npz"):
        raise ValueError("it is not a NumPy array file (pickles are never read)")
    if HDF5 in (start[:4], start[512:516]):
        return matlab.hdf5_variables(source)
    is_wide_text = start.count(0) > 0 and all(32 <= byte < 127 or byte in b"\0\t\n\r\xff\xfe" for byte in start)
    if start.startswith(b"MATLAB") or (source.suffix == ".mat" and 0 in start and not is_wide_text):
        return matlab.classic_variables(source)
    text = text_of(source, sheet)
    if market.recognises(text):
        matrix = market.read(text)
        return {"": array_variable("", matrix.shape, lambda: matrix, matlab=True)}
    if octave.recognises(text):
        return octave.variables(text)
    if source.suffix in (".mtx", ".mm"):
        raise ValueError("it is not a Matrix Market file: it does not begin with %%MatrixMarket")
    return text


def square_of(sheet: Sheet) -> tuple[np.ndarray, list[str] | None] | None:
    """The table as a square matrix, and its rows' labels if it has any. None if it is not square."""
    filled = sheet.filled()
    rows = len(sheet.columns[0])
    labelled = len(filled) == rows + 1 and (
        sheet.is_text(filled[0]) or bool(sheet.header and not sheet.header[filled[0]])
    )
    if len(filled) - labelled != rows or (not labelled and sheet.is_text(filled[0])):
        return None
    labels = [cell if isinstance(cell, str) else f"{cell:.17g}" for cell in sheet.columns[filled[0]]]
    names = labels if labelled else sheet.header and [sheet.header[k] for k in filled]
    return np.column_stack([sheet.numbers(k) for k in filled[labelled:]]), names
