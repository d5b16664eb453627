"""Boxes and balls, with d(x) = ½‖x − center‖² in the 2-norm."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_number, as_vector
from ..kernels import iterate


class _Euclidean:
    center: Array
    norm_order = 2

    def distance(self, x: Array) -> float:
        return iterate.squared_distance(x, self.center, 2) / 2

    def distance_gradient(self, x: Array) -> Array:
        return x - self.center


class Box(_Euclidean):
    """{lower ≤ x ≤ upper}, with finite sides. One of the two may be a single number."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        try:
            lower, upper = np.broadcast_arrays(np.atleast_1d(lower), np.atleast_1d(upper))
        except ValueError:
            raise ValueError(f"lower has shape {np.shape(lower)}, but upper has {np.shape(upper)}") from None
        self.lower, self.upper = as_vector("lower", lower), as_vector("upper", upper)
        if (self.lower > self.upper).any():
            j = int(np.argmax(self.lower > self.upper))
            raise ValueError(f"the box is empty: lower[{j}] = {self.lower[j]:g} > upper[{j}] = {self.upper[j]:g}")
        self.center = (self.lower + self.upper) / 2
        self.max_distance = self.distance(self.upper)

    def __repr__(self) -> str:
        return f"Box({self.lower}, {self.upper})"

    def mirror(self, dual: Array) -> tuple[Array, Array]:
        x = iterate.project_on_box(self.center + dual, self.lower, self.upper)
        return x, x - self.center

    def linear_minimum(self, slope: Array) -> float:
        return float(np.minimum(slope * self.lower, slope * self.upper).sum())


class Ball(_Euclidean):
    """{‖x − center‖₂ ≤ radius}."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center = as_vector("center", center)
        self.radius = as_number("radius", radius)
        self.max_distance = self.radius**2 / 2

    def __repr__(self) -> str:
        return f"Ball({self.center}, {self.radius})"

    def mirror(self, dual: Array) -> tuple[Array, Array]:
        length = np.linalg.norm(dual)
        inside = dual if length <= self.radius else dual * (self.radius / length)
        return self.center + inside, inside

    def linear_minimum(self, slope: Array) -> float:
        return float(slope @ self.center - self.radius * np.linalg.norm(slope))
