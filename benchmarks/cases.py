"""The problems of the comparison: each as fomcore takes it, as the peers take it, and how answers are scored.

Scoring uses NumPy and SciPy alone. It first moves an answer onto its feasible set, so every score is a true gap.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

import fomcore
from fomcore.applications import e_optimal_design, max_cut_bound


@dataclass
class Program:
    """min cost·y subject to Σ y_i·matrices[i] − constant ⪰ 0, with the first `on_simplex` of y on the simplex."""

    cost: np.ndarray
    matrices: list
    constant: sparse.csr_array
    on_simplex: int


def _semidefinite(Y):
    values, vectors = np.linalg.eigh((Y + Y.T) / 2)
    return (vectors * np.maximum(values, 0)) @ vectors.T


class Eigenvalue:
    def __init__(self, family, n, m):
        problem = fomcore.random_problem(n, m, family)
        self.matrices, self.norm = [problem.matrix(j) for j in range(m)], problem.norm

    def solve(self, rtol):
        """fomcore, from SciPy matrices to the answer. Without rtol, to the paper's tolerance."""
        problem = fomcore.EigenvalueProblem(self.matrices)
        return fomcore.solve(problem, rtol=rtol, atol=None if rtol else 0.002 * problem.norm, return_dual=True)

    def as_program_variables(self, x):
        return x

    @cached_property
    def program(self):
        """Scaled to norm 1, which is what the peers' default settings expect."""
        n, m = self.matrices[0].shape[0], len(self.matrices)
        matrices = [-matrix / self.norm for matrix in self.matrices] + [sparse.eye_array(n, format="csr")]
        return Program(np.append(np.zeros(m), 1.0), matrices, sparse.csr_array((n, n)), m)

    def bounds(self, y, Y):
        x, Y = np.maximum(y[: len(self.matrices)], 0), _semidefinite(Y)
        combined = sum(weight * matrix for weight, matrix in zip(x / x.sum(), self.matrices, strict=True))
        lower = min(matrix.multiply(Y).sum() for matrix in self.matrices) / np.trace(Y)
        return float(lower), float(np.linalg.eigvalsh(combined.toarray())[-1])


class Design(Eigenvalue):
    """An E-optimal design on m standard normal points in n dimensions."""

    def __init__(self, n, m):
        self.points = np.random.default_rng(0).standard_normal((m, n))
        self.matrices = [sparse.csr_array(-np.outer(point, point)) for point in self.points]
        self.norm = float(np.square(self.points).sum(axis=1).max())

    def solve(self, rtol):
        return e_optimal_design(self.points, rtol=rtol, return_dual=True)


class MaxCut:
    """A random graph of mean degree 6. The peers get the usual form, min Σ y with Diag(y) − C ⪰ 0."""

    def __init__(self, n):
        upper = np.triu(np.random.default_rng(0).random((n, n)) < 6 / n, 1)
        self.adjacency = sparse.csr_array(upper + upper.T, dtype=float)
        self.quarter = (sparse.diags_array(self.adjacency.sum(axis=1)) - self.adjacency).tocsr() / 4
        units = [sparse.csr_array(([1.0], ([i], [i])), (n, n)) for i in range(n)]
        self.program = Program(np.ones(n), units, self.quarter, 0)

    def solve(self, rtol):
        return max_cut_bound(self.adjacency, rtol=rtol, return_dual=True)

    def as_program_variables(self, x):
        """Undo the change of variables that `max_cut_bound` describes, up to a constant."""
        degrees = self.quarter.diagonal()
        return (2 * degrees.max() - degrees.min()) * x.size * x

    def bounds(self, y, Y):
        X = _semidefinite(Y)
        scale = 1 / np.sqrt(np.diag(X))
        upper = y.sum() + y.size * np.linalg.eigvalsh(self.quarter.toarray() - np.diag(y))[-1]
        return float(self.quarter.multiply(X * scale * scale[:, None]).sum()), float(upper)


def build(problem, n, m):
    if problem == "design":
        return Design(n, m)
    return MaxCut(n) if problem == "max-cut" else Eigenvalue(problem, n, m)
