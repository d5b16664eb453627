"""The general engine on an eigenvalue problem: the least t with t·I − A(x) ⪰ 0 and x in the domain."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from ... import limits, memory
from ...arrays import Array
from ...bracket import Bracket, Step
from ...checker.domains import moved_inside
from ...oracles.spectral import SpectralOracle
from ...problems.arrangement import Arrangement, Statement
from ...problems.units import units_for
from ...storage.rows import Table
from ...storage.stack import Stack
from ..repair import repaired
from .schur import GATHER, PAIR
from .search import Search

MOST_CENTRINGS = 3  # steps that remove the slopes of free variables far more cheaply than a repair
FAR = 1e4  # of a variable's units; a side further from the best point so far is left out


def step_seconds(stack: Stack, m: int) -> float:
    """About, on a nominal machine."""
    n, stored = stack.pattern.n, stack.stored_in(m)
    assembly = min(PAIR * stored**2 / 2, m * (4 * n**3 / limits.FLOPS + GATHER * stored / 2))
    return 2e-3 + 7e-10 * n**3 + assembly + m**3 / 3 / limits.FLOPS


def fits(stack: Stack) -> bool:
    return memory.fits(20.0 * stack.count**2 + 500.0 * stack.pattern.n**2 + 250.0 * stack.stored)


def by_interior_points(oracle: SpectralOracle, start: Array | None, bracket: Bracket) -> Iterator[Step]:
    domain = oracle.domain
    if not (domain.is_box or domain.radius or domain.total):
        return
    limits.checkpoint(step_seconds(oracle.stack, oracle.m))
    with suppress(memory.NotEnoughMemory):
        arrangement = Arrangement(_statement(oracle, domain.center if start is None else start))
        units, centrings = units_for(arrangement.program), 0
        for candidate in (search := Search(units.program())).by_interior_points():
            x, gap = moved_inside((candidate.x() * units.of_x)[:-1], domain)[0], candidate.error * units.of_objective
            factor = arrangement.factors(units.original_dual(candidate.dual()))[0]
            factor = factor.toarray() if sparse.issparse(factor) else factor
            model = tangent = oracle.tangent(factor)
            at_x = replace(
                oracle.evaluate(x, max(gap / oracle.n, 1e-15 * oracle.first_smoothing), order=0), tangent=tangent
            )
            is_close = gap < max(bracket.tolerance / 2, 1e-9 * oracle.size_at(x))
            centrings += (centres := is_close and candidate.residuals[1] > 1e-10 and centrings < MOST_CENTRINGS)
            search.centre(centres)
            if is_close and not centres and domain.total in (None, 1):
                model = repaired(oracle, factor, x, min(bracket.likely_upper, at_x.estimate) - bracket.tolerance / 2)
            yield Step(x, at_x, at_x, model)


def _statement(oracle: SpectralOracle, anchor: Array) -> Statement:
    """In the variables (x, t)."""
    domain, m = oracle.domain, oracle.m
    table, rows, columns = oracle.stack.by_entry(shifts=np.append(oracle.linear, np.zeros(oracle.stack.count - m)))
    table.resize((rows.size, m + 1))
    matrix = sparse.hstack([-table[:, :m], Table((rows == columns)[:, None] * 1.0), -table[:, m:]], format="csr")

    def affine(coefficients: sparse.sparray, constants: Array) -> Table:
        return sparse.hstack([coefficients, Table((len(constants), 1)), Table(constants[:, None])], format="csr")

    each, reach = sparse.eye_array(m, format="csr"), FAR * oracle.units(anchor)
    sides, lengths, equalities = Table((0, m + 2)), np.empty(0, int), Table((0, m + 2))
    if domain.radius is None:
        low = (anchor - domain.lower < reach) | (domain.total is not None)
        high = domain.upper - anchor < reach if domain.total is None else np.full(m, domain.total > 1)
        sides = sparse.vstack([affine(each, -domain.lower)[low], affine(-each, domain.upper)[high]], format="csr")
    elif domain.radius - np.linalg.norm(anchor - domain.center) < reach.max():
        sides = affine(sparse.vstack([Table((1, m)), each]), np.append(domain.radius, -domain.center))
        lengths = np.array([m + 1])
    if domain.total is not None:
        equalities = affine(Table(np.ones((1, m))), np.array([-domain.total]))
    whole, count = sparse.vstack([sides, matrix], format="csr"), sides.shape[0] - int(lengths.sum())
    return Statement(np.eye(1, m + 2, m)[0], whole, equalities, count, lengths, np.array([oracle.n]), rows, columns)
