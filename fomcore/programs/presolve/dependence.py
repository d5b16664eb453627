"""Drop the equalities that follow from others, and the variables that others can stand in for.

Either would make an engine's Newton matrix singular.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...checker.sides import MOST_DATA_CHANGE
from ...host.arrays import Array, with_zeros
from ...host.memory import NotEnoughMemory
from ...problems.conic import ConicProgram, Dual, no_factors
from ...storage import rows
from ...storage.affine_hull import AffineHull


class DependentEqualities:
    """A dependent equality with another constant stays, and suggests a `contradiction`."""

    def __init__(self, original: ConicProgram) -> None:
        self.program = original
        self.contradiction: Dual | None = None
        count = original.equalities.shape[0]
        if not count:
            return
        try:
            hull = AffineHull(original.equalities)
        except NotEnoughMemory:  # an engine may still fit, and cope with them as they are
            return
        if hull.basis.size == count:
            return

        others = np.delete(np.arange(count), hull.basis)
        self._dropped = others[hull.follows_from_basis[others]]
        if self._dropped.size:
            kept = np.delete(np.arange(count), self._dropped)
            self.program = replace(original, equalities=original.equalities[kept])
        multipliers = _contradiction(original.equalities, hull, others)
        if multipliers is not None:
            cones = original.cones
            self.contradiction = Dual(np.zeros(cones.size), no_factors(cones), multipliers)

    def postsolve_x(self, x: Array) -> Array:
        return x

    def postsolve_dual(self, dual: Dual) -> Dual:
        return replace(dual, multipliers=with_zeros(dual.multipliers, self._dropped))


class DependentVariables:
    """A variable goes if a combination of others has the same coefficients and the same cost."""

    def __init__(self, original: ConicProgram) -> None:
        self.program = original
        uses = [original.constraints, original.equalities, sparse.csr_array(original.cost[None])]
        # Row j is the dual's equality for variable j, and its constant is the cost.
        columns = rows.tidy(sparse.vstack(uses, format="csr").T.tocsr()[:-1])
        hull = AffineHull(columns)
        if hull.basis.size == original.m:
            return
        others = np.delete(np.arange(original.m), hull.basis)
        self._dropped = others[hull.follows_from_basis[others]]
        if self._dropped.size:
            self.program = original.without_variables(self._dropped)

    def postsolve_x(self, x: Array) -> Array:
        return with_zeros(x, self._dropped)

    def postsolve_dual(self, dual: Dual) -> Dual:
        return dual


def _contradiction(equalities: sparse.csr_array, hull: AffineHull, others: Array) -> Array | None:
    """Multipliers that cancel x, and leave a negative constant that no cleaning could remove."""
    sizes = rows.row_sizes(equalities)
    point = np.append(hull.nearest(np.zeros(equalities.shape[1] - 1)), 1.0)
    misses = np.abs(equalities @ point)[others] / np.maximum(sizes[others], 1e-300)
    if misses.max() <= MOST_DATA_CHANGE:
        return None
    (multipliers,) = hull.combinations_for(others[[np.argmax(misses)]])
    constant = multipliers @ rows.constants(equalities)
    if abs(constant) <= MOST_DATA_CHANGE * (np.abs(multipliers) @ sizes):
        return None
    return -np.sign(constant) * multipliers
