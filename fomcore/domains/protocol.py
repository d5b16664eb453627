"""What a method needs to know of a set Q."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_number, as_vector
from .euclidean import Ball, Box


class Domain(Protocol):
    """A compact convex set with a function d ≥ 0 that is 1-strongly convex on it (Section 2.1).

    The paper's prox-mapping is Prox_z(s) = mirror(d′(z) − s).
    """

    center: Array  # c(d), where d and d′ vanish
    max_distance: float  # D ≥ d(x) for every x in the set
    norm_order: int  # 1 or 2: the norm in which d is strongly convex

    def distance(self, x: Array) -> float:
        """d(x)."""

    def distance_gradient(self, x: Array) -> Array:
        """d′(x)."""

    def mirror(self, dual: Array) -> tuple[Array, Array]:
        """The x in the set that maximises ⟨dual, x⟩ − d(x), and d′(x)."""

    def linear_minimum(self, slope: Array) -> float:
        """The least value of ⟨slope, x⟩ on the set."""


def check_domain(name: str, domain: Domain, size: int | None = None, *, bounded: bool = True) -> Domain:
    """The domain, in `size` dimensions if it is a box of two numbers."""
    members = [*Domain.__annotations__, "distance", "distance_gradient", "mirror", "linear_minimum"]
    if missing := [member for member in members if not hasattr(domain, member)]:
        raise TypeError(f"{name} must be a Simplex, Box, Ball or other Domain, but lacks {', '.join(missing)}")
    if isinstance(domain, Box) and domain.any_size and size is not None:
        domain = Box(np.full(size, domain.lower[0]), domain.upper[0])
    found = as_vector(f"{name}.center", domain.center).size
    if size is not None and found != size:
        raise ValueError(f"{name} has dimension {found}, but the problem needs {size}")
    if not isinstance(domain, Box):
        as_number(f"{name}.max_distance", domain.max_distance)
    elif bounded and domain.max_distance == math.inf:
        raise ValueError(f"{name} must have finite sides: only an EigenvalueProblem takes free variables")
    if domain.norm_order not in (1, 2):
        raise ValueError(f"{name}.norm_order must be 1 or 2, not {domain.norm_order!r}")
    return domain


def reach(domain: Domain) -> float:
    """A bound on ‖x‖₂ over the set."""
    return float(np.linalg.norm(domain.center)) + math.sqrt(2 * domain.max_distance)


def extents(domain: Domain) -> Array:
    """A bound on each |x_j| over the set."""
    if isinstance(domain, Box):
        return np.maximum(-domain.lower, domain.upper)
    radius = domain.radius if isinstance(domain, Ball) else math.sqrt(2 * domain.max_distance)
    return np.abs(domain.center) + radius


def clearance(domain: Domain) -> float:
    """How far the origin lies inside the set, if that is known."""
    if isinstance(domain, Box):
        return max(float(np.minimum(-domain.lower, domain.upper).min()), 0.0)
    return max(domain.radius - float(np.linalg.norm(domain.center)), 0.0) if isinstance(domain, Ball) else 0.0


def check_start(domain: Domain, x0: ArrayLike) -> Array:
    """`x0`, moved onto the set if rounding has left it just outside."""
    given = as_vector("x0", x0, domain.center.size)
    if isinstance(domain, Box):  # by way of a far centre, x would lose its digits
        inside = np.clip(given, domain.lower, domain.upper)
        size = np.where(np.isfinite(extents(domain)), extents(domain), np.abs(inside)).max() or 1.0
    else:
        inside, size = domain.mirror(domain.distance_gradient(given))[0], reach(domain)
    worst = int(np.argmax(np.abs(inside - given)))
    if not abs(inside[worst] - given[worst]) <= 1e-6 * size:
        raise ValueError(
            f"x0 lies outside the domain: entry {worst} is {given[worst]:g}, where its projection has {inside[worst]:g}"
        )
    return inside
