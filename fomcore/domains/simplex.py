"""The probability simplex."""

import math

import numpy as np

from ..arrays import Array, as_choice, as_integer
from ..kernels import iterate
from .euclidean import Scaled

WIDEST_RATIO = 1e6  # of the sizes that a scaled simplex tells apart; its projection loses as many digits, twice


class Simplex:
    """{x ≥ 0, Σ x_j = 1} in m dimensions.

    With geometry="entropy", d(x) = ln m + Σ x_j ln x_j in the 1-norm, as in Section 3.2.2.
    With geometry="euclidean", d(x) = ½‖x − center‖² in the 2-norm.
    """

    def __init__(self, m: int, geometry: str = "entropy") -> None:
        m = as_integer("m", m, least=1)
        self.geometry = as_choice("geometry", geometry, ("entropy", "euclidean"))
        self._entropic = geometry == "entropy"
        self.center: Array = np.full(m, 1 / m)
        self.max_distance = math.log(m) if self._entropic else (1 - 1 / m) / 2
        self.norm_order = 1 if self._entropic else 2

    def __repr__(self) -> str:
        return f"Simplex({self.center.size}, geometry={self.geometry!r})"

    def distance(self, x: Array) -> float:
        return iterate.entropy(x) if self._entropic else iterate.squared_distance(x, self.center, 2) / 2

    def distance_gradient(self, x: Array) -> Array:
        return np.log(np.maximum(x.size * x, 1e-300)) if self._entropic else x - self.center

    def mirror(self, dual: Array) -> tuple[Array, Array]:
        if self._entropic:
            return iterate.entropy_mirror(dual)
        x = iterate.project_on_simplex(-np.sort(-dual), dual)
        return x, x - self.center

    def linear_minimum(self, slope: Array) -> float:
        return float(slope.min())


class ScaledSimplex(Scaled, Simplex):
    """The simplex of variables whose effects have these sizes. Its centre is where ‖sizes·x‖ is least."""

    def __init__(self, sizes: Array) -> None:
        super().__init__(sizes.size, "euclidean")
        self.stiffness = np.minimum(sizes, WIDEST_RATIO * sizes.min()) ** 2
        self.center = 1 / self.stiffness / (1 / self.stiffness).sum()
        self.max_distance = float(self.stiffness.max()) / 2

    def off_boundary(self, x: Array, effect: float) -> Array:
        """x with a little of every variable, whose effects together have at most about that size."""
        inside = x + np.minimum(effect / np.sqrt(x.size * self.stiffness), 0.2 / x.size)
        return inside / inside.sum()

    def mirror(self, dual: Array) -> tuple[Array, Array]:
        order, heights = np.argsort(-dual), dual - dual.max()
        softness = 1 / self.stiffness[order]
        # Each level makes the first few sum to 1. The true one is the highest, since negative parts only lower it.
        level = ((np.cumsum(heights[order] * softness) - 1) / np.cumsum(softness)).max()
        x = np.maximum(heights - level, 0.0) / self.stiffness
        x /= x.sum()
        return x, self.distance_gradient(x)
