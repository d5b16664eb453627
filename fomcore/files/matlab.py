"""MATLAB files: a cell array of matrices, an n × n × m array, or single matrices. Version 7.3 is HDF5."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from .variables import Named, checked_sparse, choose, require_room


def read(file: Path, variable: str | None) -> list[Named]:
    import h5py

    variables = _read_hdf5(file, variable) if h5py.is_hdf5(file) else _read_classic(file, variable)
    return [matrix for name, value in variables for matrix in _split(name, value)]


def _split(name: str, value: Any) -> list[Named]:
    """Named as MATLAB would index them."""
    if isinstance(value, list):
        parts = [(f"{name}{{{j}}}", cell) for j, cell in enumerate(value, 1)]
    elif value.ndim == 3:
        if value.shape[0] != value.shape[1]:
            raise ValueError(f"{name} has shape {value.shape}, but MATLAB files must hold n × n × m")
        parts = [(f"{name}(:, :, {j + 1})", value[:, :, j]) for j in range(value.shape[2])]
    else:
        parts = [(name, value)]
    return [(label, checked_sparse(part, label) if sparse.issparse(part) else part) for label, part in parts]


def _read_classic(file: Path, variable: str | None) -> list[Named]:
    from scipy import io

    try:
        listed = [entry for entry in io.whosmat(str(file)) if entry[2] not in ("char", "struct", "object")]
        shapes, kinds = ({entry[0]: entry[k] for entry in listed} for k in (1, 2))
        names = choose(shapes, {name for name, kind in kinds.items() if kind == "cell"}, variable)
        for name in names:
            if kinds[name] not in ("sparse", "logical"):  # a sparse logical matrix is listed as logical
                require_room(shapes[name], name)
        loaded = io.loadmat(str(file), variable_names=names, spmatrix=False)
    except (io.matlab.MatReadError, TypeError, IndexError, OverflowError, NotImplementedError) as error:
        raise ValueError(f"it is damaged, or not a MATLAB file ({error})") from None
    return [(name, list(loaded[name].ravel("F")) if kinds[name] == "cell" else loaded[name]) for name in names]


def _read_hdf5(file: Path, variable: str | None) -> list[Named]:
    import h5py

    with h5py.File(file, "r") as root:
        own = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        nodes = {name: root[name] for name in own if _shape(root[name]) is not None}
        cells = {name for name, node in nodes.items() if h5py.check_ref_dtype(getattr(node, "dtype", np.dtype(int)))}
        found: list[Named] = []
        for name in choose({name: _shape(node) or () for name, node in nodes.items()}, cells, variable):
            if name in cells:
                references = enumerate(_numbers(name, nodes[name]).ravel(), 1)
                found.append((name, [_matrix(f"{name}{{{j}}}", root[reference]) for j, reference in references]))
            else:
                found.append((name, _matrix(name, nodes[name])))
        return found


def _shape(node: Any) -> tuple[int, ...] | None:
    """As MATLAB sees it; None for text, structures and MATLAB's own bookkeeping."""
    if "MATLAB_sparse" in node.attrs:
        return int(np.ravel(node.attrs["MATLAB_sparse"])[0]), node["jc"].size - 1
    if not hasattr(node, "shape") or node.attrs.get("MATLAB_class") in (b"char", "char"):
        return None
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]


def _matrix(name: str, node: Any) -> Any:
    if (shape := _shape(node)) is None:
        raise ValueError(f"{name} is not a numeric matrix")
    if 0 in shape:
        return np.empty(shape)
    if "MATLAB_sparse" not in node.attrs:
        return _numbers(name, node).T
    if "data" not in node:  # MATLAB leaves it out of an all-zero matrix
        return sparse.coo_array(shape)
    data, rows, starts = (_numbers(name, node[part]).ravel() for part in ("data", "ir", "jc"))
    return sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)


def _numbers(name: str, dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{name} refers to other files, which MATLAB's own files never do")
    require_room(dataset.shape[::-1], name)
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
