"""What rounding errors in a slope do to its minimum over a domain, and how narrow a gap they allow."""

import numpy as np

from ..arrays import Array
from .capped import CappedSimplex
from .euclidean import Ball, Box
from .protocol import Domain, extents, reach
from .simplex import Simplex

DRIFT = 30.0  # times the fixed term
SIDES = 4.0  # a lower bound pays for its errors at the sides of a box or ball, some way beyond x


def safe_minimum(domain: Domain, slope: Array, errors: Array) -> float:
    """A linear minimum that stays a lower bound. Where it can, it charges each error at its own variable."""
    if isinstance(domain, Simplex | CappedSimplex):
        return domain.linear_minimum(slope - errors)
    if isinstance(domain, Box):
        ends = np.array([slope - errors, slope + errors])
        sides = np.where(ends > 0, domain.lower, np.where(ends < 0, domain.upper, 0.0))
        with np.errstate(over="ignore"):  # a side near the largest double is as good as infinite
            return float((ends * sides).min(axis=0).sum())
    if type(domain) is Ball:
        at_center = float(slope @ domain.center - errors @ np.abs(domain.center))
        return at_center - domain.radius * float(np.linalg.norm(np.abs(slope) + errors))
    return domain.linear_minimum(slope) - float(np.linalg.norm(errors)) * reach(domain)


def weight_at(domain: Domain, sizes: Array, fixed: float, x: Array) -> float:
    """The size of the data that carries weight at x, for terms of these sizes and one that is fixed.

    Where all vanish, as at x = 0 without a fixed term, the least of them at |x_j| ≤ 1 stands in.
    """
    carried = fixed + float(sizes @ np.abs(x))
    if fixed or not sizes.any():
        return carried
    reaches = sizes * np.minimum(extents(domain), 1.0)
    return max(carried, float(reaches[reaches > 0].min(initial=sizes.max())))


def resolution(domain: Domain, errors: Array, fixed: float, x: Array) -> float:
    """The rounding of both bounds at x, where terms have these errors."""
    at_x = weight_at(domain, errors, fixed, x)
    if fixed:  # an x that has drifted far out, where its terms cancel, is no excuse for a wide gap
        at_x = min(at_x, DRIFT * max(fixed, weight_at(domain, errors, 0.0, 0 * x)))
    return at_x if isinstance(domain, Simplex | CappedSimplex) else SIDES * at_x
