""".npy and .npz files: a matrix, an (m, n, n) array, or a matrix from `scipy.sparse.save_npz`."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from ..arrays import Array
from .variables import Named, checked_sparse, choose, require_room


def read_npy(file: Path) -> list[Named]:
    with file.open("rb") as stream:
        require_room(_declared_shape(stream), "the array")
    return _split("", np.load(file, allow_pickle=False))


def read_npz(file: Path, variable: str | None) -> list[Named]:
    shapes = {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    shapes[member.removesuffix(".npy")] = _declared_shape(stream)
    is_sparse = {"format", "shape", "data"} <= shapes.keys()
    names = list(shapes) if is_sparse else choose(shapes, set(), variable)
    for name in names:
        require_room(shapes[name], name)
    if is_sparse:
        return [("", checked_sparse(sparse.load_npz(file), "the sparse matrix"))]
    with np.load(file, allow_pickle=False) as arrays:
        return [matrix for name in names for matrix in _split(name, arrays[name])]


def _declared_shape(stream: IO[bytes]) -> tuple[int, ...]:
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never read; save an (m, n, n) array of numbers")
    return shape


def _split(name: str, array: Array) -> list[Named]:
    if array.ndim != 3:
        return [(name, array)]
    if array.shape[1] != array.shape[2]:
        raise ValueError(f"{name or 'the array'} has shape {array.shape}, but NumPy files must hold (m, n, n)")
    return [(f"{name or 'array'}[{j}]", matrix) for j, matrix in enumerate(array)]
