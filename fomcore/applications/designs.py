"""Optimal design of experiments."""

from typing import Any

from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import as_real_array
from ..problems.implicit import OuterProducts
from ..result import Result
from .maximise import maximise


def e_optimal_design(points: ArrayLike, **options: Any) -> Result:
    """The largest λ_min(Σ x_j p_j p_jᵀ) over weights x ≥ 0 that sum to 1, for one candidate p_j per row.

    `result.x` is each candidate's share of the measurements, and attains `result.lower`.
    """
    rows = as_real_array(
        "points", points.toarray() if isinstance(points, sparse.sparray | sparse.spmatrix) else points, 2
    )
    return maximise(OuterProducts(rows), options)
