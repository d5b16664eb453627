"""Recognise structure in an `EigenvalueProblem`, however its user wrote it."""

import numpy as np
from scipy import sparse

from ..arrays import ROUNDING
from ..domains import Box, CappedSimplex, Simplex
from ..storage.stack import ScatteredStack, stack_of_entries
from .eigenvalue import EigenvalueProblem
from .implicit import Filled

FEW_ENTRIES = 16  # for each matrix, on average


def has_few_entries(problem: EigenvalueProblem) -> bool:
    stack = problem.stack
    return isinstance(stack, ScatteredStack) and stack.stored_in(problem.m) <= FEW_ENTRIES * problem.m


def unit_row_weight(problem: EigenvalueProblem) -> float | None:
    """c, if the matrices are −c·e_i·e_iᵀ for every row i in turn, on the simplex."""
    n, m, (starts, rows, columns, values, _) = problem.stack.pattern.n, problem.m, problem.stack.triangles
    if type(problem.domain) is not Simplex or not has_few_entries(problem) or m != n:
        return None
    in_turn = all(np.array_equal(indices[:n], np.arange(n)) for indices in (starts[1:] - 1, rows, columns))
    return -float(values[0]) if in_turn and values[0] < 0 and (values[:n] == values[0]).all() else None


def as_filled(problem: EigenvalueProblem) -> Filled:
    """Hold apart the number that fills the offset wherever no other matrix has an entry, if there is one."""
    stack, n, m = problem.stack, problem.n, problem.m
    starts, rows, columns, values, _ = stack.triangles
    if problem.hermitian or not has_few_entries(problem) or stack.shifts[:m].any():
        return Filled(problem)
    if stack.pattern.size < n * (n + 1) // 2 or stack.count == m:
        return Filled(problem)
    own = slice(starts[m])
    offset, varied = stack.matrix(m).toarray(), np.eye(n, dtype=bool)
    varied[rows[own], columns[own]] = True
    rest = offset[np.triu(~varied)]
    if not rest.size or not (fill := float(np.median(rest))) or np.count_nonzero(rest != fill) > 4 * n + starts[m]:
        return Filled(problem)
    left = sparse.coo_array(np.triu(offset - fill))
    entries = (stack.owners[own], rows[own], columns[own], values[own]), (m, left.row, left.col, left.data)
    thinned = EigenvalueProblem.from_stack(stack_of_entries(n, m + 1, *entries), n, problem.domain)
    return Filled(thinned, fill, fill < 0 and _is_laplacian(thinned))


def _is_laplacian(problem: EigenvalueProblem) -> bool:
    """Whether x ≥ 0, and every matrix has no negative entry off its diagonal and rows that sum to 0."""
    domain, stack, (_, rows, columns, values, _) = problem.domain, problem.stack, problem.stack.triangles
    positive = type(domain) in (Simplex, CappedSimplex) or (type(domain) is Box and (domain.lower >= 0).all())
    beside, owners = rows != columns, stack.owners
    places = np.append(owners, owners[beside]), np.append(rows, columns[beside])
    sums, sizes = (
        sparse.csr_array((np.append(terms, terms[beside]), places), (stack.count, problem.n)).data
        for terms in (values, np.abs(values))
    )
    return bool(positive and (values[beside] >= 0).all() and (np.abs(sums) <= ROUNDING / 4 * sizes).all())
