"""Minimise a non-smooth function through its smoothings, with μ lowered in stages.

Each stage backtracks until the gap is little more than what smoothing itself costs. With Newton steps
allowed, first-order steps go on only until a stage has cost as much as one of those would.
"""

from collections.abc import Generator, Iterator

from ..arrays import Array
from ..domains import Domain
from ..kernels import iterate
from .backtracking import backtracking, first_guess
from .barriers import barrier_for
from .bracket import Bracket
from .newton import newton
from .oracle import Evaluation, Oracle, Step

CUT = 3.0  # μ falls by this from stage to stage
STAGE_ENDS = 2.0  # once the gap is within this multiple of the bias


def staged(
    oracle: Oracle,
    domain: Domain,
    dual_range: float,
    start: Array | None,
    bracket: Bracket,
    with_newton: bool,
) -> Iterator[Step]:
    """The oracle comes with a μ on the scale of the data, and its bias is at most μ·dual_range."""
    barrier = barrier_for(domain) if with_newton else None
    at_x = yield from _first_smoothing(oracle, domain, dual_range, start, bracket)
    lipschitz = first_guess(domain, at_x)
    while True:
        calls_before = oracle.calls
        for step in backtracking(oracle, domain, at_x, lipschitz):
            yield step
            bias = step.at_x.bias
            if barrier and oracle.calls - calls_before >= step.at_x.newton_cost:
                yield from newton(oracle, barrier, _inside(domain, step.u, bracket), bracket)
                return
            # A bias far above μ·dual_range is the oracle's own inaccuracy, which a smaller μ cannot cure.
            curable = 0.6 * bracket.tolerance < bias <= oracle.smoothing * (dual_range + 4)
            if curable and bracket.gap <= STAGE_ENDS * bias:
                break
        else:
            return
        cut = min(CUT, 2 * bias / bracket.tolerance) if bracket.tolerance else CUT
        oracle.smoothing /= cut
        lipschitz = step.lipschitz * cut
        at_x = oracle.evaluate(step.u)


def _first_smoothing(
    oracle: Oracle, domain: Domain, dual_range: float, start: Array | None, bracket: Bracket
) -> Generator[Step, None, Evaluation]:
    """Find the μ that suits the gap at the start, and a point to go on from."""
    x = domain.center if start is None else start
    at_x = oracle.evaluate(x)
    yield Step(x, at_x, at_x, at_x.minorant)
    while start is not None:  # a good start shows its worth only at a small μ
        gap = bracket.gap
        oracle.smoothing /= 8
        at_x = oracle.evaluate(x)
        yield Step(x, at_x, at_x, at_x.minorant)
        if bracket.gap > 0.9 * gap:
            x = _inside(domain, x, bracket)
            break
    oracle.smoothing = bracket.gap / (2 * dual_range)
    return oracle.evaluate(x)


def _inside(domain: Domain, x: Array, bracket: Bracket) -> Array:
    """Step off the boundary, which would trap the entropy and the barrier, at a cost well below the gap."""
    return iterate.blend(0.1 * min(bracket.gap / bracket.first_gap, 1.0), domain.center, x)
