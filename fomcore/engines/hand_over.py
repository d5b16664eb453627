"""A special engine goes on until it stalls, or has cost as much as the general one would. Then that takes over."""

import math
from collections.abc import Callable, Iterator

from .. import limits, memory
from ..arrays import Array
from ..methods.bracket import Bracket
from ..methods.protocol import Step
from ..oracles import costs, exact
from ..oracles.estimating import EstimatingOracle
from ..oracles.spectral import SpectralOracle
from .smoothed import Steps, general_engine

NEWTON_STEPS = 40  # in a usual solve
DENSE_UP_TO = 8000  # rows


def with_hand_over(
    special: Steps, oracle: EstimatingOracle, general_oracle: Callable[[str], SpectralOracle], start: Array | None,
    bracket: Bracket,
) -> Iterator[Step]:  # fmt: skip
    """`general_oracle` makes the oracle of a given kind."""
    stack, n = oracle.stack, oracle.n
    sketchable = oracle.name == "eigenpairs" and not oracle.fill
    dense = n <= DENSE_UP_TO and memory.fits(64.0 * n * n + exact.memory_needed(n, n * n / 2))
    budget = NEWTON_STEPS * costs.newton_step_for_many(stack) if dense else math.inf
    for step in special(start, bracket):
        yield step
        # Where many eigenvalues lie within the tolerance of the top, the sketch does better.
        if sketchable and oracle.coarsest_smoothing < bracket.tolerance / 20:
            break
        if oracle.work > budget or (oracle.crowded and (dense or sketchable)):
            break
    if sketchable or dense:
        limits.checkpoint(0.0 if sketchable else costs.exact_gradient(stack))
        bracket.hand_over(successor := general_oracle("auto" if sketchable else "exact"))
        yield from general_engine(successor, with_newton=True)(bracket.best.x, bracket)
