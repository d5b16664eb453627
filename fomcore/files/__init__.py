"""Read matrices from Matrix Market, MATLAB and NumPy files. Nothing is ever unpickled."""

import zipfile
import zlib
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from ..domains import Domain
from ..memory import NotEnoughMemory
from ..problems.eigenvalue import EigenvalueProblem
from . import market, matlab, numpy_files
from .variables import Named, natural_order

PathName = str | PathLike[str]
SUFFIXES = (".mtx", ".mm", ".mtx.gz", ".mm.gz", ".mat", ".npy", ".npz")


class MissingFile(FileNotFoundError, ValueError):
    pass


def load_problem(
    path: PathName | Iterable[PathName],
    offset: Any = None,
    domain: Domain | None = None,
    *,
    variable: str | None = None,
) -> EigenvalueProblem:
    """The problem whose matrices are in a file, a folder (A2 comes before A10), or a list of those.

    `variable` says which variable of a .mat or .npz file is meant, where the file leaves that open.
    `offset` and `domain` are as for `EigenvalueProblem`.
    """
    named = [matrix for file in list_files(path) for matrix in _read(file, variable)]
    names, matrices = zip(*named, strict=True)
    return EigenvalueProblem.from_named(matrices, names, offset, domain)


def list_files(path: PathName | Iterable[PathName]) -> list[Path]:
    given = list(path) if isinstance(path, Iterable) and not isinstance(path, str) else [path]
    if not given:
        raise ValueError("the list of paths is empty")
    files = []
    for item in given:
        if not isinstance(item, str | PathLike):
            raise TypeError(f"path must name files or folders, not {type(item).__name__}")
        place = Path(item).expanduser()
        if not place.exists():
            raise MissingFile(f"{place}: there is no such file or folder")
        files += _in_folder(place) if place.is_dir() else [place]
    return files


def _in_folder(folder: Path) -> list[Path]:
    visible = (file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    if not (files := [file for file in visible if file.name.lower().endswith(SUFFIXES)]):
        raise ValueError(f"{folder}: the folder holds no file that ends in {', '.join(SUFFIXES)}")
    return sorted(files, key=lambda file: natural_order(file.name))


def _read(file: Path, variable: str | None) -> list[Named]:
    """By the file's first bytes rather than by its name."""
    try:
        with file.open("rb") as stream:
            start = stream.read(6)
        if start == b"\x93NUMPY":
            found = numpy_files.read_npy(file)
        elif start.startswith(b"PK"):
            found = numpy_files.read_npz(file, variable)
        elif start == b"MATLAB" or start.startswith(b"\x89HDF") or file.suffix.lower() == ".mat":
            found = matlab.read(file, variable)
        elif file.suffix.lower() in (".npy", ".npz"):
            raise ValueError("it is not a NumPy array file (pickles are never read)")
        else:
            found = [("", market.read(file))]
    except MemoryError as error:
        raise NotEnoughMemory(f"{file}: {str(error) or 'it does not fit in memory'}") from None
    except (ValueError, OSError, EOFError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{file}: {error}") from None
    if not found:
        raise ValueError(f"{file}: it holds no matrix")
    return [(f"{file}, {name}" if name else str(file), matrix) for name, matrix in found]
