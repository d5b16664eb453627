"""Algorithm 1 of the paper, for any smooth convex f, domain Q, weights γ_t and rule for L_t.

The letters are the paper's. d is the distance-generating function of Q, and D its maximum. The
gradient is taken at x_t, the answer is u_t, and z_t minimises the model that all gradients so far
make of f. −χ_t is what the changes of L_t add to the error bound, and β_t = −χ_t/(D·L).
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..domains import Domain, stepping
from ..driver.bracket import Step
from ..host.arrays import Array
from ..oracles.protocol import Evaluation, Objective, remainder


@dataclass(frozen=True)
class Choice:
    """What a rule may look at when it chooses L_t (line 9 of Algorithm 1).

    A rule is a function `rule(choice)` that returns L_t. The theorems need it between
    `choice.local()` and `choice.lipschitz`. The bounds of the result are proved either way.

    Attributes
    ----------
    t : int
        The iteration.
    lipschitz : float
        The global constant L.
    previous : float
        L_{t−1}.
    local : callable
        `local()` is L̄_t, the least constant that meets line 9. It costs an evaluation at u_t.
    beta : callable
        `beta(candidate)` is the β_t that this choice of L_t would lead to.
    """

    t: int
    lipschitz: float
    previous: float
    local: Callable[[], float]
    beta: Callable[[float], float]


class Rule(Protocol):
    def __call__(self, choice: Choice) -> float:
        """L_t, between choice.local() and choice.lipschitz."""


@dataclass(frozen=True, kw_only=True)
class Iterate(Step):
    t: int
    z: Array


def nesterov_weights(t: int) -> float:
    return (t + 1) / 2


def checked_weights(gamma: Callable[[int], float]) -> Iterator[tuple[float, float]]:
    """γ_t and τ_{t−1} = γ_t/Γ_t, where Γ_t = γ_0 + … + γ_t, under the conditions of line 2."""
    total = 0.0
    for t in itertools.count():
        weight = float(gamma(t))
        total += weight
        if t == 0 and not 0 < weight <= 1:
            raise ValueError(f"gamma must start in (0, 1], but γ_0 = {weight:g}")
        if not (0 <= weight < math.inf and weight**2 <= total * (1 + 1e-12)):
            raise ValueError(
                f"gamma needs 0 ≤ γ_t and γ_t² ≤ Γ_t, but γ_{t} = {weight:g} and Γ_{t} = {total:g}"
            )
        yield weight, weight / total


def algorithm1(
    objective: Objective,
    domain: Domain,
    lipschitz: float,
    rule: Rule,
    gamma: Callable[[int], float] = nesterov_weights,
    guard: bool = True,
) -> Iterator[Iterate]:
    """The iterates t = 0, 1, … The line numbers are the paper's.

    Lines 5 to 7 are lines 11 to 13 at t = 0, so one loop serves both. `domain.mirror(s)` maximises
    ⟨s, x⟩ − d(x), and returns that x with d′(x).
    """
    weights = checked_weights(gamma)  # line 2
    weight, _ = next(weights)
    at_x = objective(domain.center)  # line 3
    gradient_sum = weight * at_x.gradient  # Σ γ_k·∇f(x_k)
    z, z_dual = domain.mirror(stepping.divide(gradient_sum, -lipschitz))  # line 4
    last = Iterate(z, None, at_x, at_x.minorant, lipschitz, chi=0.0, beta=0.0, t=0, z=z)
    yield last

    for t, (weight, tau) in enumerate(weights, 1):
        at_x = objective(stepping.blend(tau, last.z, last.u))  # line 11
        prox_argument = stepping.descend(z_dual, weight / last.lipschitz, at_x.gradient)
        x_hat, _ = domain.mirror(prox_argument)  # line 12
        u = stepping.blend(tau, x_hat, last.u)  # line 13
        gradient_sum = stepping.descend(gradient_sum, -weight, at_x.gradient)

        estimate = _LocalEstimate(objective, domain, lipschitz, last, at_x, u, guard)
        outcomes = _Outcomes(domain, lipschitz, last, x_hat, gradient_sum)
        choice = Choice(t, lipschitz, last.lipschitz, estimate.evaluate, outcomes.beta)
        chosen = _checked_choice(rule(choice), choice)  # line 9
        z, z_dual, chi, beta = outcomes.of(chosen)  # line 10

        model = last.model.blend(tau, at_x.minorant)  # the weighted mean of the tangents
        last = Iterate(u, estimate.at_u, at_x, model, chosen, chi, beta, t=t, z=z)
        yield last


accelerated = algorithm1  # the name that released notebooks import


def chi_increment(change: float, distance: float, z: Array, x_hat: Array, norm_order: int) -> float:
    """χ_t − χ_{t−1} = (L_t − L_{t−1})·(d(z_t) − ½‖z_{t−1} − x̂_t‖²)."""
    return change * (distance - 0.5 * stepping.squared_distance(z, x_hat, norm_order))


def _checked_choice(chosen: float, choice: Choice) -> float:
    try:
        chosen = float(chosen)
    except (TypeError, ValueError):
        raise TypeError(f"the rule must return L_t as a number, not {chosen!r}") from None
    if not 0 < chosen <= choice.lipschitz:
        raise ValueError(
            f"the rule chose L_{choice.t} = {chosen:g}, which is outside (0, {choice.lipschitz:g}]"
        )
    return chosen


@dataclass
class _LocalEstimate:
    """L̄_t = 2·(f(u_t) − f(x_t) − ⟨∇f(x_t), u_t − x_t⟩)/‖u_t − x_t‖², kept within [0, L].

    f is evaluated at u_t only if a rule asks, and then only once.
    """

    objective: Objective
    domain: Domain
    lipschitz: float
    last: Iterate
    at_x: Evaluation
    u: Array
    guard: bool
    at_u: Evaluation | None = None
    value: float = math.nan

    def evaluate(self) -> float:
        if self.at_u is None:
            excess, self.at_u = remainder(self.objective, self.at_x, self.u, self.guard)
            squared = stepping.squared_distance(self.u, self.at_x.x, self.domain.norm_order)
            # Where u_t = x_t every constant will do, and the last one is kept.
            self.value = 2.0 * excess / squared if squared > 0 else self.last.lipschitz
        return min(max(self.value, 0.0), self.lipschitz)


class _Outcome(NamedTuple):
    z: Array
    z_dual: Array  # d′(z_t)
    chi: float
    beta: float


@dataclass
class _Outcomes:
    """What follows from a choice of L_t. The latest is kept, since a rule may have tried it."""

    domain: Domain
    lipschitz: float
    last: Iterate
    x_hat: Array
    gradient_sum: Array
    latest: tuple[float, _Outcome] | None = None

    def of(self, chosen: float) -> _Outcome:
        if self.latest is None or self.latest[0] != chosen:
            self.latest = chosen, self._compute(chosen)
        return self.latest[1]

    def beta(self, candidate: float) -> float:
        return self.of(candidate).beta

    def _compute(self, chosen: float) -> _Outcome:
        domain, last = self.domain, self.last
        z, z_dual = domain.mirror(stepping.divide(self.gradient_sum, -chosen))
        chi = last.chi
        if chosen != last.lipschitz:
            change = chosen - last.lipschitz
            chi += chi_increment(change, domain.distance(z), last.z, self.x_hat, domain.norm_order)
        beta = -chi / (domain.max_distance * self.lipschitz) if chi and domain.max_distance else 0.0
        return _Outcome(z, z_dual, chi, beta)
