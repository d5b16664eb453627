"""The linear system of a Newton step."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ...arrays import Array
from ..protocol import Curvature


def newton_solver(curvature: Curvature, diagonal: Array, columns: Array, x: Array | None) -> Callable[[Array], Array]:
    """Solve with H + D + C·Cᵀ; given a point x of the simplex, among directions that sum to 0."""
    if curvature.factored:
        solve = _low_rank_solver(diagonal, np.hstack([curvature.matrix, columns]))
    else:
        solve = _dense_solver(curvature.matrix + np.diag(diagonal) + columns @ columns.T)
    if x is None:
        return solve
    normal = solve(np.ones(x.size))

    def solve_in_plane(right: Array) -> Array:
        free = solve(right - right @ x)  # the mean does not move the answer, but its rounding would
        return free - normal * (free.sum() / normal.sum())

    return solve_in_plane


def _dense_solver(matrix: Array) -> Callable[[Array], Array]:
    scale = 1 / np.sqrt(np.diag(matrix))
    balanced = matrix * scale * scale[:, None]
    jitter = 1e-15
    while True:
        try:
            factor = linalg.cho_factor(balanced + jitter * np.eye(scale.size), lower=True)
        except linalg.LinAlgError:  # rounding has made it indefinite
            jitter *= 10
        else:
            return lambda right: scale * linalg.cho_solve(factor, scale * right)


def _low_rank_solver(diagonal: Array, tall: Array) -> Callable[[Array], Array]:
    """Through an orthogonal basis, since Woodbury's formula fails on the barrier's range of scales."""
    scale = 1 / np.sqrt(diagonal)
    basis, singular, _ = linalg.svd(tall * scale[:, None], full_matrices=False, lapack_driver="gesvd")

    def solve(right: Array) -> Array:
        inside = linalg.blas.dgemv(1.0, basis, scale * right, trans=1)
        outside = scale * right - linalg.blas.dgemv(1.0, basis, inside)
        left_over = linalg.blas.dgemv(1.0, basis, outside, trans=1)  # of the first projection's rounding
        return scale * (outside + linalg.blas.dgemv(1.0, basis, inside / (1 + singular**2) - left_over))

    return solve
