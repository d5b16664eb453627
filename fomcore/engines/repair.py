"""Turn a nearly optimal Y into one whose slopes ⟨A_j, Y⟩ are what optimality asks where no side holds x_j.

A lower bound pays for each slope at the far side of the domain, so it is weak in a wide box and −∞ for a free
variable. Gauss–Newton steps on the factor W remove those slopes, keep Y = W·Wᵀ semidefinite, and change its
value only to second order.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .. import limits
from ..arrays import Array
from ..domains import Ball, Box, Simplex
from ..domains.protocol import extents
from ..methods.protocol import Minorant
from ..oracles.spectral import SpectralOracle

MOST_STEPS = 60  # where rows of W must vanish, each step only halves them
MOST_PRODUCTS = 300
HEAVY = 1e4  # a variable that can reach this many of its units makes the bound sensitive to its slope
FAR = 4.0  # times |x_j|


def repaired(oracle: SpectralOracle, factor: Array, x: Array, enough: float) -> Minorant:
    """The best minorant on the way. It stops early once its bound reaches `enough`."""
    domain, units = oracle.problem.domain, oracle.units(x)
    far = FAR * np.maximum(np.abs(x), units / oracle.m)
    wide, loose = extents(domain) > far, np.zeros(oracle.m, bool)
    factor = np.ascontiguousarray(factor) / np.linalg.norm(factor)
    best, bound, least, failures = oracle.tangent(factor), -np.inf, np.inf, 0
    for _ in range(MOST_STEPS):
        tangent = oracle.sharp_tangent(factor)
        assert tangent.errors is not None
        slope, errors = tangent.slope, tangent.errors
        # On the simplex, a slope must equal the mean. Elsewhere it must vanish.
        level = float(slope @ x) if isinstance(domain, Simplex) else 0.0
        residual = slope - level
        # What is left within its own rounding error is paid for near x, instead of at the far side.
        idle = wide & (np.abs(residual) <= errors)
        charge = float((np.abs(residual) + errors)[idle] @ far[idle]) + (oracle.rounding(x) if idle.any() else 0.0)
        minorant = replace(
            tangent, intercept=tangent.intercept - charge, slope=np.where(idle, level, slope), errors=errors * ~idle
        )
        if (reached := oracle.lower_bound(minorant, domain)) > bound:
            best, bound = minorant, reached

        loose |= _unheld(oracle, residual, x, units)
        excess = float(np.linalg.norm((residual * units)[loose & (np.abs(residual) > errors)]))
        failures = 0 if excess < 0.7 * least else failures + 1
        if bound >= enough or excess == 0 or failures == 3:
            break
        least = min(least, excess)
        factor = factor - _least_change(oracle, factor, residual, np.flatnonzero(loose)) / 2
        factor /= np.linalg.norm(factor)
    return best


def _unheld(oracle: SpectralOracle, slope: Array, x: Array, units: Array) -> Array:
    """The variables whose slope does not press them firmly on a side. Both are measured in their own units."""
    domain = oracle.problem.domain
    if isinstance(domain, Box):
        room = np.where(slope > 0, x - domain.lower, domain.upper - x)
    elif isinstance(domain, Ball):
        inside = np.linalg.norm(x - domain.center) < 0.999 * domain.radius
        room = np.where(inside | (domain.radius > HEAVY * units), np.inf, 0.0)
    else:
        return (oracle.sizes > 0) & (x * oracle.sizes >= slope * units)
    return (oracle.sizes > 0) & (room >= np.abs(slope) * units / np.where(oracle.sizes > 0, oracle.sizes, 1.0))


def _least_change(oracle: SpectralOracle, factor: Array, slope: Array, chosen: Array) -> Array:
    """The least Z orthogonal to W with ⟨A_j·W, Z⟩ = slope_j for the chosen j, by conjugate gradients."""
    stack, weights = oracle.stack, np.zeros(oracle.stack.count)
    squares = oracle.term_sizes(factor)[1][chosen]
    scales = np.divide(1, np.sqrt(squares), out=np.zeros(chosen.size), where=squares > 0)

    def change(multipliers: Array) -> Array:
        weights[chosen] = scales * multipliers
        image = stack.pattern.action(stack.combine(weights))(factor)
        return image - np.vdot(image, factor) * factor

    def effect(multipliers: Array) -> Array:
        limits.checkpoint()
        # The ridge bounds the step where the equations contradict each other.
        return scales * stack.inner(stack.pattern.cross(change(multipliers), factor))[chosen] + ridge * multipliers

    right = scales * slope[chosen]
    ridge = max(1e-2 * float(right @ right), 1e-14)
    system = LinearOperator((chosen.size,) * 2, effect, dtype=float)
    return change(cg(system, right, rtol=1e-2, maxiter=min(5 * chosen.size + 10, MOST_PRODUCTS))[0])
