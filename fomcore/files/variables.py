"""What the readers share: picking the matrices among a file's variables, and checking declared sizes."""

import math
import re
from collections.abc import Mapping
from typing import Any

from .. import memory

Named = tuple[str, Any]
BYTES_PER_ROW = 1000  # what the leanest oracle needs for each row, however sparse the matrices


def natural_order(name: str) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]+)", name.lower())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], name


def require_room(shape: tuple[int, ...], what: str) -> None:
    """For a dense array and the triangles that are made of it."""
    memory.require(16.0 * math.prod(shape), f"{what}, of declared shape {shape},")


def checked_sparse(matrix: Any, what: str) -> Any:
    """Indices from a file must be in range before compiled code follows them."""
    memory.require(BYTES_PER_ROW * float(max(matrix.shape)), f"{what}, of declared shape {matrix.shape},")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def choose(shapes: Mapping[str, tuple[int, ...]], cells: set[str], variable: str | None) -> list[str]:
    """The one cell array or 3-D array; failing that, the one square matrix or a series such as A1, A2, …"""
    listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "nothing"
    if variable is not None:
        if variable not in shapes:
            raise ValueError(f"it has no variable {variable!r}; it holds {listing}")
        return [variable]
    squares = [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1]]
    stacks = [name for name, shape in shapes.items() if name in cells or len(shape) == 3]
    candidates = stacks or [name for name in squares if shapes[name][0] > 1] or squares
    if not candidates:
        raise ValueError(f"it has no square matrix, 3-D array or cell array; it holds {listing}")
    if len(stacks) > 1 or len({name.rstrip("0123456789") for name in candidates}) > 1:
        raise ValueError(f"it is not clear which of {', '.join(candidates)} to read; name one with `variable`")
    return sorted(candidates, key=natural_order)
