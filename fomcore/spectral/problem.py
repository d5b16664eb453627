"""min over x of λ_max(offset + Σ x_j A_j)."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

from scipy import sparse

from .. import memory
from ..domains import Domain, Simplex
from ..domains.protocol import check_domain
from ..methods.oracle import Oracle
from ..smoothing.saddle import SaddleProblem
from . import exact, norms, sketch
from .escalating import EscalatingOracle
from .inputs import as_matrix_list, read_matrices
from .stack import Stack


class EigenvalueProblem(SaddleProblem):
    """Minimise λ_max(offset + Σ x_j A_j) over x in `domain`, by default the simplex.

    `matrices` is a list of symmetric or Hermitian matrices, dense or sparse, or an (m, n, n) array; they
    are copied. As a saddle problem, y ranges over the positive semidefinite matrices of trace 1.
    """

    def __init__(self, matrices: Any, offset: Any = None, domain: Domain | None = None) -> None:
        listed = as_matrix_list(matrices)
        self._read(listed, [f"matrix {j}" for j in range(len(listed))], offset, domain)

    def _read(self, matrices: Sequence[Any], names: Sequence[str], offset: Any, domain: Domain | None) -> Self:
        m = len(matrices)
        domain = Simplex(m) if domain is None else check_domain("domain", domain, m)
        if offset is not None:
            matrices, names = [*matrices, offset], [*names, "offset"]
        return self._adopt(*read_matrices(matrices, names), domain)

    def _adopt(self, stack: Stack, n: int, domain: Domain) -> Self:
        self._stack, self.domain = stack, domain
        self.n, self.m = n, domain.center.size
        self.dual_range = math.log(n)
        self._hermitian = stack.pattern.n > n
        return self

    def __repr__(self) -> str:
        return f"<EigenvalueProblem: {self.m} matrices of size {self.n} × {self.n}>"

    @cached_property
    def norm(self) -> float:
        """𝓛 = max_j ‖A_j‖₂, by the Lanczos method."""
        return norms.largest_norm(self._stack, self.m)

    @cached_property
    def operator_norm(self) -> float:
        """‖𝒜‖: 𝓛 for a domain in the 1-norm, and a bound for one in the 2-norm."""
        return self.norm if self.domain.norm_order == 1 else norms.euclidean_norm(self._stack, self.m)

    def matrix(self, j: int) -> sparse.csr_array:
        """A copy of the matrix with index j, counting from 0."""
        stored, n = self._stack.matrix(range(self.m)[j]), self.n
        return stored[:n, :n] + 1j * stored[n:, :n] if self._hermitian else stored

    def _oracle(self, kind: str, *, fixed_accuracy: float | None, seed: int, keep_dual: bool) -> Oracle:
        stack, shared = self._stack, (self._stack, self.domain, self._hermitian, keep_dual)
        n, size = stack.pattern.n, stack.pattern.size
        if kind == "sketch" or (kind == "auto" and not memory.fits(exact.memory_needed(n, size))):
            return sketch.SketchOracle(*shared, seed)
        worthwhile = kind == "auto" and 3 * sketch.seconds_per_gradient(stack) < exact.seconds_per_gradient(stack)
        if worthwhile and fixed_accuracy is not None:  # the paper's methods stay exact while that is quick
            worthwhile = n > 1000 and fixed_accuracy >= 1e-3 * self.operator_norm
        return EscalatingOracle(*shared, seed) if worthwhile else exact.ExactOracle(*shared)
