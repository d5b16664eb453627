"""The Hessian of φ_μ from the eigendecomposition that gave its gradient.

With eigenvalues λ_a, weights p_a, and B_j = Vᵀ·A_j·V − ⟨A_j, Y⟩·I in the eigenbasis,

    H_ij = Σ_ab B_i[a, b]·B_j[a, b]·(p_a − p_b)/(λ_a − λ_b),   where the quotient is p_a/μ if λ_a = λ_b.

Only the rows a with weight that counts are formed, 16 at a time.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from ..arrays import Array
from ..kernels import matrices
from ..kernels.lanes import WIDTH, empty_panels
from ..methods.oracle import Curvature
from .stack import Stack


def depth(width: float, smoothing: float) -> float:
    """How far below the top a row still adds a thousandth of the least curvature, about 1/width."""
    return smoothing * math.log(1e3 * (1 + width / smoothing))


def memory_needed(stack: Stack) -> float:
    m, n = stack.count, stack.pattern.n
    return 8.0 * m * (3 * min(WIDTH, n) * n + 8 * min(m, n * n))


def seconds(stack: Stack, rows: int) -> float:
    """A rough model of the Hessian and the linear solve, in the units of `seconds_per_gradient`."""
    m, n = stack.count, stack.pattern.n
    pairs = rows * (n - rows / 2)
    rotation = min(2 * m * n, 30 * stack.stored) * pairs + 150 * stack.stored * rows / WIDTH
    algebra = 20 * m * pairs**2 if _factored(m, pairs) else m * m * (pairs + m)
    return 2e-4 + 1e-11 * (rotation + algebra + 200 * m * pairs)


def _factored(m: int, pairs: float) -> bool:
    return 4 * pairs < m


def curvature(stack: Stack, m: int, values: Array, vectors: Array, weights: Array, smoothing: float) -> Curvature:
    """From all eigenpairs, ascending, for the first m matrices of the stack."""
    values, vectors, weights = values[::-1], vectors[:, ::-1], weights[::-1]
    n = values.size
    rows = int(np.count_nonzero(values >= values[0] - depth(values[0] - values[-1], smoothing)))
    factored = _factored(m, rows * (n - rows / 2))
    hessian = np.zeros((0, 0) if factored else (m, m), order="F")
    diagonals, columns = np.empty((m, rows)), []
    for first, rotated in _rotated_rows(stack, m, vectors, rows):
        own = np.arange(rotated.shape[1])
        diagonals[:, first + own] = rotated[:, own, own]
        # Pairs a < b count twice; p_a·(1 − exp(−s))/(s·μ) is their quotient without cancellation.
        spread = np.maximum((values[first + own, None] - values[first:]) / smoothing, 1e-300)
        quotients = np.triu(-np.expm1(-spread) / spread, 1) * (2 * weights[first + own, None] / smoothing)
        rotated *= np.sqrt(quotients)
        if factored:
            columns.append(rotated[:, quotients > 0])
        else:
            hessian = blas.dsyrk(1.0, rotated.reshape(m, -1).T, 1.0, hessian, trans=1, lower=1, overwrite_c=1)

    weights = weights[:rows] / weights[:rows].sum()
    diagonals -= (diagonals * weights).sum(axis=1, keepdims=True)
    drift = (diagonals * (weights * (values[0] - values[:rows]) / smoothing)).sum(axis=1) / smoothing
    diagonals *= np.sqrt(weights / smoothing)
    if factored:
        return Curvature(np.hstack([diagonals, *columns]), True, drift)
    hessian = blas.dsyrk(1.0, diagonals.T, 1.0, hessian, trans=1, lower=1, overwrite_c=1)
    return Curvature(hessian + np.tril(hessian, -1).T, False, drift)


def _rotated_rows(stack: Stack, m: int, vectors: Array, rows: int) -> Iterator[tuple[int, Array]]:
    """(Vᵀ·A_j·V)[first : first + 16, first:] for every j, block after block."""
    n = vectors.shape[0]
    few_entries = 15 * int(stack.triangles[0][m]) < m * n
    panel = empty_panels(n, dtype=np.float64)
    for first in range(0, rows, WIDTH):
        height = min(WIDTH, rows - first)
        basis = np.ascontiguousarray(vectors[:, first:])
        if few_entries:
            rotated = np.empty((m, height, n - first))
            matrices.rotate_entries(stack.triangles, basis, rotated)
        else:
            panel[:, :height], panel[:, height:] = basis[:, :height], 0.0
            images = np.empty((m, height, n))
            matrices.panel_images(stack.triangles, panel, images)
            rotated = blas.dgemm(1.0, basis.T, images.reshape(-1, n).T).T.reshape(m, height, n - first)
        yield first, rotated
