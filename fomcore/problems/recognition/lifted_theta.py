"""The Lovász number of a graph, stated as the lifted relaxation of its independent sets.

In that form, the dual point Y is the Gram matrix of a *hub* vector, and of a vector v_i for each of
the n nodes. With h the hub at length 1, some scales s_i and r_i give v_i = s_i·h + r_i·u_i, where

    ⟨u_i, u_i⟩ = ⟨u_i, h⟩ =: p_i for each node,      ⟨u_i, u_j⟩ = 0 for each edge.

The dual maximises constant + weight·Σ p_i. Variables of 0 and 1 have s = 0 and r = 1, and those of
±1 have s = −1 and r = 2. The largest Σ p_i is ϑ, which is also the least λ_max of a matrix M that
is 1 off the edges. Our engines are far quicker on that problem, whose constraints are orthogonal.
The maps between the two forms follow Grötschel, Lovász and Schrijver, Geometric Algorithms and
Combinatorial Optimization, section 9.3.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from ...domains import Box
from ...host.arrays import Array
from ...storage.stack import stack_of_table
from ..conic import ConicProgram
from ..eigenvalue import EigenvalueProblem
from ..implicit import SparsePlusConstant
from .protocol import Recognised

AGREEMENT = 1e-9  # the relative error up to which a program counts as having this form
MOST_HUBS = 4  # that are tried; a node that is adjacent to all others looks like the hub too
# The dual point is mixed with a strictly feasible one, which gets this share of rtol as its weight.
INTERIOR_SHARE = 0.07
LEAST_INTERIOR_WEIGHT = 1e-10


def as_lifted_theta(program: ConicProgram, rtol: float) -> Recognised | None:
    cones = program.cones
    if cones.linear or cones.orders.size > 1 or program.equalities.shape[0]:
        return None
    # There is a constraint on Y for each entry in use, but for the n that give the p_i.
    n = int(cones.orders[0]) - 1
    used = np.flatnonzero(np.diff(program.constraints.indptr))
    if used.size != program.m + n or used.size <= 2 * n + 1:
        return None

    off_diagonal = used[cones.rows[used] != cones.columns[used]]
    degrees = np.bincount(np.append(cones.rows[off_diagonal], cones.columns[off_diagonal]))
    for hub in np.flatnonzero(degrees == n)[:MOST_HUBS]:
        try:
            return _LiftedTheta(program, off_diagonal, int(hub), rtol)
        except RuntimeError:  # SuperLU raises it too, for a singular matrix
            continue
    return None


class _LiftedTheta(Recognised):
    """The *spokes* are the entries ⟨hub, v_i⟩ of Y. The constraints fix the others from those."""

    def __init__(self, program: ConicProgram, off_diagonal: Array, hub: int, rtol: float) -> None:
        self.program = program
        self._hub = hub
        self._interior_weight = max(INTERIOR_SHARE * rtol, LEAST_INTERIOR_WEIGHT)
        self._locate_entries(off_diagonal)
        self._read_scales()
        self._confirm()
        self.problem = self._theta_problem()

    def _locate_entries(self, off_diagonal: Array) -> None:
        """Nodes are numbered as the block's rows are, without the hub."""
        cones = self.program.cones
        hub = self._hub
        is_spoke = (cones.rows[off_diagonal] == hub) | (cones.columns[off_diagonal] == hub)
        self._spokes = off_diagonal[is_spoke]  # entries come row by row, so these come by node
        edges = off_diagonal[~is_spoke]
        self._i = cones.rows[edges] - (cones.rows[edges] > hub)
        self._j = cones.columns[edges] - (cones.columns[edges] > hub)
        # The hub's diagonal entry, those of the nodes, and then the edges.
        self._fixed = np.concatenate([cones.diagonal[[hub]], np.delete(cones.diagonal, hub), edges])
        if self._fixed.size != self.program.m:
            raise RuntimeError("a diagonal entry is in no constraint")
        # A row for each constraint on Y. The hub's dense column causes no fill-in; a row would.
        self._lu = splu(self.program.constraints[self._fixed][:, :-1].T)

    def _x_for(self, slack: Array) -> Array:
        """The x whose slack has these values on the fixed entries."""
        return self._lu.solve(slack - self.program.offset[self._fixed], "T")

    def _fixed_entries(self, spokes: Array) -> Array:
        """The other entries in use, of the Y that meets the constraints and has these spokes."""
        dual = np.zeros(self.program.cones.size)
        dual[self._spokes] = spokes
        weighted = self._lu.solve(self.program.reduced_cost(dual)[:-1])
        return weighted / self.program.cones.weights[self._fixed]

    def _read_scales(self) -> None:
        """A node's constraint makes Y_ii an affine function of its spoke y.

        Where v_i is a multiple of h, Y_ii is also y²/Y_hub. That quadratic equation has two roots,
        which belong to u_i = 0 and to u_i = h. The objective is higher at the second.
        """
        program = self.program
        n = self._spokes.size
        at_zero = self._fixed_entries(np.zeros(n))
        intercepts = at_zero[1 : n + 1]
        slopes = self._fixed_entries(np.ones(n))[1 : n + 1] - intercepts
        hub_square = at_zero[0]
        discriminants = hub_square * np.square(slopes) + 4 * intercepts
        if not (hub_square > 0 and discriminants.min() > 0):
            raise RuntimeError("the nodes' constraints have no two roots")
        self._hub_length = float(np.sqrt(hub_square))

        # At the x whose slack vanishes on the fixed entries, the dual objective is
        # cost·x − 2·Σ slack_i·spoke_i.
        x = np.append(self._x_for(np.zeros(program.m)), 1.0)
        gains = -2 * self._hub_length * (program.constraints @ x)[self._spokes]  # of ⟨v_i, h⟩
        self._r = np.copysign(np.sqrt(discriminants), gains)
        self._s = (self._hub_length * slopes - self._r) / 2
        self._constant = float(program.cost @ x + gains @ self._s)

        weights = gains * self._r
        self._weight = float(weights.mean())
        if not np.ptp(weights) < AGREEMENT * self._weight:
            raise RuntimeError("the nodes have different weights")

    def _entries_at(self, p: Array) -> tuple[Array, Array]:
        """The spokes and the fixed entries of a feasible Y with these p_i."""
        s = self._s
        r = self._r
        i = self._i
        j = self._j
        along_hub = s + r * p  # ⟨v_i, h⟩
        diagonal = np.square(s) + (2 * s + r) * r * p
        on_edges = s[i] * along_hub[j] + s[j] * r[i] * p[i]
        fixed = np.concatenate([[self._hub_length**2], diagonal, on_edges])
        return self._hub_length * along_hub, fixed

    def _confirm(self) -> None:
        """Two affine maps that agree at a random point are almost surely the same."""
        p = np.random.default_rng(0).uniform(size=self._spokes.size)
        spokes, expected = self._entries_at(p)
        if not np.allclose(self._fixed_entries(spokes), expected, AGREEMENT, AGREEMENT):
            raise RuntimeError("the constraints are not those of independent sets")

    def _theta_problem(self) -> SparsePlusConstant:
        """Of constant·I + weight·M, where M is x_k on edge k. At the optimum, |x_k| ≤ n − 1."""
        n = self._spokes.size
        m = self._i.size
        table = sparse.hstack([sparse.eye_array(m), csr_array(-np.ones((m, 1)))], format="csr")
        shifts = np.append(np.zeros(m), self._constant)
        stack = stack_of_table(n, self._i, self._j, self._weight * table, shifts)
        box = Box(np.full(m, 1 - n), n - 1)
        return SparsePlusConstant(EigenvalueProblem.from_stack(stack, n, box), self._weight)

    def x(self, point: Array, level: float) -> Array:
        """For t·I ≻ M, the slack is weight·[[t, −1ᵀ], [−1, I + (1·1ᵀ − M)/t]], in terms of h and u.

        Its Schur complement is weight·(I − M/t). The hub's own entry follows from the cost.
        """
        program = self.program
        t = (level - self._constant) / self._weight
        diagonal = self._weight / np.square(self._r)
        on_edges = self._weight * (1 - point) / (t * self._r[self._i] * self._r[self._j])
        slack = np.concatenate([[0.0], diagonal, on_edges])
        x = self._x_for(slack)

        raising_hub = self._lu.solve(np.eye(1, program.m)[0], "T")
        missing_cost = level - program.cost @ np.append(x, 1.0)
        return x + raising_hub * missing_cost / (program.cost[:-1] @ raising_hub)

    def dual(self, factor: Array) -> tuple[Array, list[Array]]:
        """Y is the Gram matrix of the factor's rows, plus a sparse and definite remainder."""
        p, hub_row, node_rows = self._projections_of_hub(factor / np.linalg.norm(factor))
        interior_p, interior_hub, interior_nodes = self._interior_point()
        weight = self._interior_weight

        near = np.insert(node_rows, self._hub, hub_row, axis=0)
        interior = np.insert(interior_nodes, self._hub, interior_hub)
        whole = np.column_stack([np.sqrt(1 - weight) * near, np.sqrt(weight) * interior])[None]
        (batch,) = self.program.cones.batches
        values = batch.sampled_gram(whole)
        spokes, fixed = self._entries_at((1 - weight) * p + weight * interior_p)
        values[self._spokes] = spokes
        values[self._fixed] = fixed
        return values, [whole]

    def _projections_of_hub(self, W: Array) -> tuple[Array, Array, Array]:
        """The p_i, and the vectors of the hub and the nodes, from the problem's dual point W·Wᵀ.

        h is the direction of Σ w_i, and u_i is its projection on w_i. By Cauchy–Schwarz, Σ p_i is
        then at least ‖Σ w_i‖², which is the problem's dual value. The w_i are orthogonal on the
        edges only roughly. Each is taken to be longer by its share of those errors, so that the
        remainder is diagonally dominant.
        """
        n = W.shape[0]
        total = W.sum(axis=0)
        h = total / np.linalg.norm(total)
        errors = np.abs(np.einsum("ka,ka->k", W[self._i], W[self._j]))
        squared_lengths = np.square(W).sum(axis=1)
        squared_lengths += np.bincount(self._i, errors, n) + np.bincount(self._j, errors, n)

        overlaps = W @ h
        multiples = np.divide(overlaps, squared_lengths, out=np.zeros(n), where=squared_lengths > 0)
        u = multiples[:, None] * W
        node_rows = np.outer(self._s, h) + self._r[:, None] * u
        return multiples * overlaps, self._hub_length * h, node_rows

    def _interior_point(self) -> tuple[Array, float, Array]:
        """The p_i of a strictly feasible Y, and the hub's and the nodes' entries of its one column.

        Let p_i = 1/(3·(degree_i + 1)), and let ⟨u_i, u_j⟩ = p_i·p_j off the edges. The Gram matrix
        of the u_i is then p·pᵀ plus a sparse remainder, which is at least Diag(p)/3. The column's
        entry for the hub is shortened, so that the remainder is definite in the hub's row too.
        """
        degrees = np.bincount(np.append(self._i, self._j), minlength=self._spokes.size)
        p = 1 / (3 * (degrees + 1))
        nodes = self._s + self._r * p
        # This shortening makes the hub's Schur complement in the remainder largest.
        shortening = 1 / (1 + np.sum(3 * np.square(nodes / self._r) / p))
        return p, (1 - shortening) * self._hub_length, nodes
