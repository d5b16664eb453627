"""Oracles that know λ_max only from below, by a few vectors. They prove a bound when one is asked for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import EPSILON, Array
from ..kernels import matrices
from ..methods.protocol import Evaluation, Minorant
from ..problems.implicit import Filled
from ..proofs.top import Prover
from . import costs
from .spectral import SpectralOracle

QUICK_PROOF = 0.005  # seconds
TIGHT = 1e-8  # where proofs are quick, a level this close to the estimate is tried first


def rayleigh_ritz(gram: Array, projected: Array) -> tuple[Array, Array]:
    """The Ritz values, descending, and the combinations that give their vectors, from VᵀV and VᵀAV."""
    scales = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    sizes, axes = np.linalg.eigh(gram * scales * scales[:, None])
    independent = sizes > 1e-12 * sizes[-1]
    basis = scales[:, None] * axes[:, independent] / np.sqrt(sizes[independent])
    values, vectors = np.linalg.eigh(basis.T @ projected @ basis)
    return values[::-1], basis @ vectors[:, ::-1]


class EstimatingOracle(SpectralOracle):
    work = 0.0  # so far, in the nominal seconds of `costs`
    crowded = False  # whether more eigenvalues count than its vectors can hold

    def __init__(self, problem: Filled, keep_dual: bool, seed: int) -> None:
        super().__init__(problem.sparse, keep_dual)
        self.fill, self.deflated = problem.fill, problem.laplacian
        self.prover = Prover(self.stack.pattern, self.fill, self.deflated, seed)
        self.generator = np.random.default_rng(seed)
        self.offset_size += abs(self.fill) * self.n
        self.pool = "numba" if self.stack.pattern.size > 2e5 and not self.stack.pattern.is_dense else "neither"
        self.quick_proofs = self.prover.proves and self.prover.seconds < QUICK_PROOF

    def charge(self, columns: int) -> None:
        """For a pass over a block of that width."""
        self.work += costs.block_pass(self.stack, columns)

    def action(self, entries: Array) -> Callable[[Array], Array]:
        """W → A·W, with the fill."""
        multiply = self.stack.pattern.action(entries)
        return (lambda block: multiply(block) + self.fill * block.sum(axis=0)) if self.fill else multiply

    def tangent(self, factor: Array) -> Minorant:
        tangent = super().tangent(factor)
        filled = self.fill * float(np.square(factor.sum(axis=0)).sum())
        return replace(tangent, intercept=tangent.intercept + filled - self.precision * abs(self.fill) * self.n)

    def rounding(self, x: Array) -> float:
        """By rows, since the answer may be far below the norms of the many matrices that make it up."""
        sums = np.zeros(self.n)
        matrices.absolute_row_sums(self.stack.triangles, self.weights(x), sums)
        return self.precision * (float(sums.max() + np.abs(x) @ np.abs(self.linear)) + abs(self.fill) * self.n)

    def resolution(self, evaluation: Evaluation) -> float:
        return 4 * self.rounding(evaluation.x) + 2 * EPSILON * abs(self.constant)

    def rough(self, x: Array) -> Evaluation:
        factor = np.zeros((self.n, 1))
        factor[:2, 0] = np.sqrt(0.5), -np.sqrt(0.5)  # orthogonal to the ones
        return self.estimated(x, self.entries(x), None, np.nan, self.sharp_tangent(factor))

    def estimated(
        self, x: Array, entries: Array, top: float | None, smoothing: float, tangent: Minorant | None
    ) -> Evaluation:
        """`top` estimates λ_max of the stored part of A(x), which has these entries."""
        ceiling = self.prover.ceiling(entries)
        lift = self.upper(x, 0.0)
        estimate = None if top is None else top + lift
        return Evaluation(x, estimate or 0.0, 0.0, ceiling + lift, tangent, smoothing=smoothing, estimate=estimate)

    def certify(self, evaluation: Evaluation, wanted: float) -> tuple[float, float]:
        if evaluation.estimate is None or evaluation.estimate >= evaluation.upper:
            return evaluation.upper, 0.0
        lift, entries = self.upper(evaluation.x, 0.0), self.entries(evaluation.x)
        top = evaluation.estimate - lift
        # Short of the tolerance, a twentieth of the gap is a fair price for a proof that passes at once.
        room = wanted - evaluation.estimate if wanted > evaluation.estimate else (evaluation.estimate - wanted) / 20
        room = min(room, evaluation.upper - evaluation.estimate)
        bound, doubt = np.inf, 0.0
        if self.quick_proofs and TIGHT * abs(top) < room:
            bound = self.prover.prove(entries, top + TIGHT * abs(top))
        if bound == np.inf:
            bound, doubt = self.prover.bound(entries, top + 0.9 * room, 0.7 * room)
        return (max(bound, self.fill * self.n) if self.deflated else bound) + lift, doubt
