"""Programs that are eigenvalue problems because their variables can raise the whole diagonal.

The program minimises cost·x, where the slack S(x) is semidefinite. Its dual variable is Y. If some
direction d of the variables adds a positive diagonal B to S(x), then every dual point has
⟨B, Y⟩ = cost·d. The optimum is then the least value, over the rest of x, of

    cost·x + (cost·d)·λ_max(−B^(−1/2)·S(x)·B^(−1/2)).

The proof of a lower bound needs a definite Y. So Y is sought as W·Wᵀ plus a small fixed diagonal,
the *regularisation*.
"""

from abc import abstractmethod

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from ...domains import Box, Domain, Simplex
from ...host.arrays import Array
from ...storage import rows
from ...storage.stack import stack_of_table
from ..conic import ConicProgram
from ..eigenvalue import EigenvalueProblem
from .protocol import Recognised

MOST_VERTICES = 3000  # of a simplex; they come from a dense inverse, whose cost is cubic
INTERIOR_MARGIN = 1e-13  # relative; it keeps a simplex's inequalities strict, at that much accuracy
# The fraction of the trace of Y that the regularisation takes: this share of rtol, within limits.
TRACE_SHARE = 1e-3
LEAST_TRACE_FRACTION = 1e-12
LARGEST_TRACE_FRACTION = 1e-8


class _WithDiagonalDirection(Recognised):
    """What the two kinds below share.

    The problem's matrix has the rows of all blocks, and then a diagonal entry for each of the
    program's inequalities in `absorbed`.
    """

    regularisation: Array  # at each entry of the cones

    def __init__(self, program: ConicProgram, absorbed: Array) -> None:
        cones = program.cones
        self.program = program
        self._absorbed = absorbed
        self._block_rows = cones.diagonal.size
        # The entries of the cones that make up the matrix: its diagonal, and all of them.
        self.diagonal = np.append(cones.diagonal, absorbed)
        self._entries = np.append(np.arange(cones.first_semidefinite, cones.size), absorbed)
        # Where each of `_entries` lies in the matrix.
        extra_rows = self._block_rows + np.arange(absorbed.size)
        self._rows = np.append(cones.rows, extra_rows)
        self._columns = np.append(cones.columns, extra_rows)

    def _eigenvalue_problem(
        self, table: csr_array, scales: Array, shifts: Array, domain: Domain
    ) -> EigenvalueProblem:
        """Matrix j is shifts[j]·I − D·T_j·D, for column j of the table and D = diag(scales)."""
        table = rows.scaled(table, -scales[self._rows] * scales[self._columns])
        stack = stack_of_table(scales.size, self._rows, self._columns, table, shifts)
        return EigenvalueProblem.from_stack(stack, scales.size, domain)

    @abstractmethod
    def _program_factor(self, factor: Array) -> Array:
        """The program's W, from that of the eigenvalue problem."""

    def dual(self, factor: Array) -> tuple[Array, list[Array]]:
        factor = self._program_factor(factor)
        values = self.regularisation.copy()
        values[self._absorbed] += np.square(factor[self._block_rows :]).sum(axis=1)
        batch_factors = []
        start = 0
        for batch in self.program.cones.batches:
            end = start + batch.count * batch.order
            batch_factor = factor[start:end].reshape(batch.count, batch.order, -1)
            values[batch.entries] += batch.sampled_gram(batch_factor)
            batch_factors.append(batch_factor)
            start = end
        return values, batch_factors


class _FixedDiagonal(_WithDiagonalDirection):
    """Max-cut: x can set the diagonal of S and nothing else, so the diagonal y of W·Wᵀ is fixed.

    With s_i = y_i·S_ii, the cost is constant + Σ s_i. An optimal s_i lies between 0 and the largest
    Gershgorin radius r of diag(√y)·S·diag(√y). So s_i = mean(s) + r·(n·p_i − 1) for a point p of
    the simplex, which is the variable of the eigenvalue problem.
    """

    def __init__(self, program: ConicProgram, absorbed: Array, trace_fraction: float) -> None:
        super().__init__(program, absorbed)
        n = self.diagonal.size

        # This square system takes x to the diagonal of S and the residuals of the equalities. Its
        # transpose takes the diagonal of Y and the equalities' multipliers to the cost.
        system = sparse.vstack(
            [program.constraints[self.diagonal], program.equalities], format="csr"
        )
        self._lu = splu(sparse.csc_array(system[:, :-1]))
        self._constants = rows.constants(system)

        dual_diagonal = self._multipliers_for(program.cost)[:n]
        self.regularisation = trace_fraction * program.cones.identity * dual_diagonal.min()
        self.regularisation[self.diagonal] = trace_fraction * dual_diagonal
        multipliers = self._multipliers_for(program.reduced_cost(self.regularisation))
        y = multipliers[:n]
        self._scales = np.sqrt(y)
        self._constant = float(
            program.cost[-1] - multipliers @ self._constants + self.regularisation @ program.offset
        )

        off_diagonal = program.offset[self._entries] * (self._rows != self._columns)
        sizes = np.abs(off_diagonal) * self._scales[self._rows] * self._scales[self._columns]
        radii = np.bincount(self._rows, sizes, n) + np.bincount(self._columns, sizes, n)
        self._radius = float(radii.max())

        # p_i adds n·r/y_i to S_ii, and the offset holds the rest of S.
        on_diagonal = np.flatnonzero(self._rows == self._columns)
        coefficients = csr_array(
            (n * self._radius / y, (on_diagonal, np.arange(n))), (off_diagonal.size, n)
        )
        table = sparse.hstack([coefficients, csr_array(off_diagonal[:, None])], format="csr")
        shifts = np.append(np.zeros(n), self._constant + n * self._radius)
        self.problem = self._eigenvalue_problem(n * table, self._scales, shifts, Simplex(n))

    def _multipliers_for(self, cost: Array) -> Array:
        """The diagonal of Y, and then the equalities' multipliers, that this cost fixes."""
        multipliers = self._lu.solve(cost[:-1], "T")
        if not multipliers[: self.diagonal.size].min() > 0:
            raise RuntimeError("no Y is strictly feasible")
        return multipliers

    def x(self, point: Array, level: float) -> Array:
        n = point.size
        s = self._radius * (n * point - 1) + (level - self._constant) / n
        slack_diagonal = s / np.square(self._scales)
        equality_residuals = np.zeros(self._constants.size - n)
        return self._lu.solve(np.append(slack_diagonal, equality_residuals) - self._constants)

    def _program_factor(self, factor: Array) -> Array:
        """Give row i the length √y_i. A row of zeros may take any direction."""
        factor = np.where(np.any(factor, axis=1, keepdims=True), factor, 1.0)
        return factor * (self._scales / np.linalg.norm(factor, axis=1))[:, None]


class _FixedTrace(_WithDiagonalDirection):
    """The direction d fixes the weighted trace ⟨B, Y⟩, and takes the place of one variable.

    The rest of x is free, as for the Lovász number, or lies in a simplex, as in the paper. The
    simplex's facets are the inequalities that d leaves unchanged. A point p of the eigenvalue
    problem stands for (x, 1) = basis·(p, 1), plus a multiple of d.
    """

    def __init__(self, program: ConicProgram, direction: Array, trace_fraction: float) -> None:
        cones = program.cones
        m = program.m
        increases = program.constraints @ direction  # of each entry of the cones
        super().__init__(program, np.flatnonzero(increases[: cones.linear]))
        self._direction = direction
        self._facets = np.flatnonzero(increases[: cones.linear] == 0)
        B = increases[self.diagonal]

        # The regularisation spreads its fraction of the trace evenly over the rows.
        self.regularisation = np.zeros(cones.size)
        self.regularisation[self.diagonal] = (
            trace_fraction * float(program.cost @ direction) / B.size / B
        )
        in_last_entry = np.eye(1, m + 1, m)[0] * (self.regularisation @ program.offset)
        self._cost = program.reduced_cost(self.regularisation) + in_last_entry
        self._trace = float(self._cost @ direction)
        self._scales = np.sqrt(self._trace / B)

        rest = np.delete(np.arange(m + 1), np.argmax(np.abs(direction)))  # the constant included
        constraints = sparse.vstack(
            [program.constraints[self._facets], program.equalities], format="csr"
        )
        constraints = constraints[:, rest]
        self.is_free = not constraints.shape[0]
        domain: Domain
        if self.is_free and rest.size > 1:
            basis = sparse.eye_array(rest.size, format="csr")
            domain = Box(np.full(rest.size - 1, -np.inf), np.inf)
        elif self._facets.size and constraints.shape[0] == rest.size <= MOST_VERTICES:
            basis, self._facet_weights = _simplex_basis(constraints, self._facets.size)
            domain = Simplex(self._facets.size)
        else:
            raise RuntimeError("the rest of x is neither free nor in a simplex")
        self._basis = sparse.eye_array(m + 1, format="csr")[:, rest] @ basis

        table = program.constraints[self._entries] @ self._basis
        shifts = self._cost @ self._basis
        self.problem = self._eigenvalue_problem(table, self._scales, shifts, domain)

    def x(self, point: Array, level: float) -> Array:
        if not self.is_free:
            point = (1 - INTERIOR_MARGIN) * point + INTERIOR_MARGIN / point.size
        x = self._basis @ np.append(point, 1.0)
        # Go along d until the cost is `level`.
        return (x + self._direction * (level - self._cost @ x) / self._trace)[:-1]

    def _program_factor(self, factor: Array) -> Array:
        return factor * (self._scales / np.linalg.norm(factor))[:, None]

    def dual(self, factor: Array) -> tuple[Array, list[Array]]:
        values, factors = super().dual(factor)
        if not self.is_free:
            # A facet's multiplier is the excess of the opposite vertex's cost over the least one.
            vertex_costs = (self.program.reduced_cost(values) @ self._basis)[:-1]
            margin = INTERIOR_MARGIN * (np.abs(vertex_costs).max() + 1)
            excess = vertex_costs - vertex_costs.min() + margin
            values[self._facets] = excess * self._facet_weights
        return values, factors


def _simplex_basis(constraints: csr_array, facet_count: int) -> tuple[csr_array, Array]:
    """The matrix diag(V, 1), where V's columns are a simplex's vertices; and the facets' weights.

    The square system is constraints·(x, 1) = (slacks of the facets, 0). So the last row of its
    inverse holds weights w with Σ w_k·slack_k = 1, and the w_k·slack_k are barycentric coordinates.
    """
    lu, pivots, failed = linalg.lapack.dgetrf(constraints.toarray())
    inverse, _ = linalg.lapack.dgetri(lu, pivots)
    inverse = inverse[:, :facet_count]
    weights = inverse[-1]
    if failed or not weights.min() > 1e-10 * np.abs(inverse).max():
        raise RuntimeError("the inequalities do not bound a simplex")
    vertices = inverse[:-1] / weights
    # Entries that are mere rounding would make the matrices dense.
    is_significant = np.abs(vertices) > 1e-14 * np.abs(vertices).max(initial=0)
    return sparse.block_diag([csr_array(vertices * is_significant), [[1.0]]], "csr"), weights


class _Occurrences:
    """Where the variables occur. Stored value k of the table is at (entries[k], columns[k])."""

    def __init__(self, program: ConicProgram) -> None:
        self._m = program.m
        self.entries = rows.row_numbers(program.constraints)
        self.columns = program.constraints.indices
        # For each variable, whether it occurs there.
        self.off_diagonal = self.any_among(program.cones.identity[self.entries] == 0)
        self.in_blocks = self.any_among(self.entries >= program.cones.linear)

    def any_among(self, is_chosen: Array) -> Array:
        """For each variable, whether one of the chosen stored values is its coefficient."""
        return np.bincount(self.columns[is_chosen], minlength=self._m + 1)[: self._m] > 0


def by_diagonal_direction(program: ConicProgram, rtol: float) -> Recognised | None:
    cones = program.cones
    trace_fraction = min(max(TRACE_SHARE * rtol, LEAST_TRACE_FRACTION), LARGEST_TRACE_FRACTION)
    occurrences = _Occurrences(program)

    if not occurrences.off_diagonal.any():
        absorbed = _inequalities_with_private_variables(program, occurrences)
        if cones.diagonal.size + absorbed.size + program.equalities.shape[0] == program.m:
            try:
                return _FixedDiagonal(program, absorbed, trace_fraction)
            except RuntimeError:  # SuperLU raises it too, for a singular matrix
                pass

    direction = _diagonal_direction(program, occurrences)
    if not (program.constraints @ direction)[cones.diagonal].min() > 0:
        return None
    try:
        return _FixedTrace(program, direction, trace_fraction)
    except RuntimeError:
        return None


def _inequalities_with_private_variables(program: ConicProgram, occurrences: _Occurrences) -> Array:
    """Those with a variable that no block has. The others are guessed to be inactive."""
    is_private = np.append(~occurrences.in_blocks, False)  # the last column is no variable
    in_inequality = occurrences.entries < program.cones.linear
    return np.unique(occurrences.entries[in_inequality & is_private[occurrences.columns]])


def _diagonal_direction(program: ConicProgram, occurrences: _Occurrences) -> Array:
    """A guess at d, with a last entry 0 for the constants.

    It moves each variable that occurs in the blocks, on diagonals alone, with coefficients of its
    cost's sign, and in no equality.
    """
    m = program.m
    cones = program.cones
    costs = program.cost[:-1]
    entries = occurrences.entries
    columns = occurrences.columns

    has_positive = occurrences.any_among(program.constraints.data > 0)
    has_negative = occurrences.any_among(program.constraints.data < 0)
    signs = has_positive.astype(float) - has_negative  # 0 for a variable with both
    in_equalities = np.isin(np.arange(m), program.equalities.indices)
    on_diagonal_only = occurrences.in_blocks & ~occurrences.off_diagonal
    moves = on_diagonal_only & (signs * costs > 0) & ~in_equalities

    # A row that many variables use gets more of the trace, or its constraints would be the last to
    # be met. So d_j·cost_j is the mean number of coefficients in the rows where x_j occurs.
    with_variable = entries[columns < m]
    touched_rows = np.concatenate([diagonal[with_variable] for diagonal in cones.diagonal_pairs])
    row_uses = np.bincount(touched_rows, minlength=cones.size)
    total_uses = np.bincount(columns, row_uses[entries], m + 1)[:m]
    coefficient_counts = np.bincount(columns, minlength=m + 1)[:m]
    mean_uses = total_uses / np.maximum(coefficient_counts, 1)
    return np.append(np.divide(mean_uses, costs, out=np.zeros(m), where=moves), 0.0)
