"""A domain seen from another centre, which is how Algorithm 1 starts from a user's point."""

from ..arrays import Array
from ..kernels import iterate
from .euclidean import Scaled
from .protocol import Domain


def bregman_distance(domain: Domain, z: Array, z_dual: Array, x: Array) -> float:
    """V_z(x), given d′(z); never below ½‖x − z‖², which it could fall to by cancellation."""
    if isinstance(domain, Scaled):  # d is quadratic, so nothing need cancel
        return iterate.slope_along(domain.distance_gradient(x) - z_dual, z, x) / 2
    by_definition = domain.distance(x) - domain.distance(z) - iterate.slope_along(z_dual, z, x)
    return max(by_definition, iterate.squared_distance(x, z, domain.norm_order) / 2)


class Recentred:
    """The same set, with V_anchor as its distance-generating function."""

    def __init__(self, base: Domain, anchor: Array) -> None:
        self._base = base
        self.center, self._dual = base.mirror(base.distance_gradient(anchor))
        self.norm_order = base.norm_order
        rise = float(self._dual @ self.center) - base.linear_minimum(self._dual)
        self.max_distance = max(base.max_distance - base.distance(self.center) + rise, 0.0)

    def distance(self, x: Array) -> float:
        return bregman_distance(self._base, self.center, self._dual, x)

    def distance_gradient(self, x: Array) -> Array:
        return self._base.distance_gradient(x) - self._dual

    def mirror(self, dual: Array) -> tuple[Array, Array]:
        x, x_dual = self._base.mirror(dual + self._dual)
        return x, x_dual - self._dual

    def linear_minimum(self, slope: Array) -> float:
        return self._base.linear_minimum(slope)
