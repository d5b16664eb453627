"""Algorithm 1 of the paper, for any oracle, domain, weights γ_t and rule for L_t."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from ..arrays import Array
from ..domains import Domain
from ..kernels import iterate
from .oracle import Evaluation, Oracle, Step, remainder


class Choice:
    """What a rule may look at when it chooses L_t (line 9).

    `t` is the iteration, `lipschitz` the global constant L, and `previous` is L_{t−1}.
    """

    def __init__(
        self, oracle: Oracle, domain: Domain, lipschitz: float, last: "Iterate", at_x: Evaluation,
        x_hat: Array, u: Array, gradients: Array,
    ) -> None:  # fmt: skip
        self.t, self.lipschitz, self.previous = last.t + 1, lipschitz, last.lipschitz
        self._oracle, self._domain, self._last = oracle, domain, last
        self._at_x, self._x_hat, self._u, self._gradients = at_x, x_hat, u, gradients
        self._local: float | None = None
        self._at_u: Evaluation | None = None

    def local(self) -> float:
        """L̄_t, the least constant that meets the condition of line 9. It costs an evaluation at u_t."""
        if self._local is None:
            excess, self._at_u = remainder(self._oracle, self._at_x, self._u)
            order = self._domain.norm_order
            found = iterate.local_lipschitz(excess, self._at_x.x, self._u, order, self.previous)
            self._local = min(max(found, 0.0), self.lipschitz)
        return self._local

    def beta(self, candidate: float) -> float:
        """The ratio β_t = −χ_t/(D·L) that L_t = candidate would lead to."""
        return self._outcome(candidate)[3]

    def _outcome(self, local: float) -> tuple[Array, Array, float, float]:
        """z_t (line 10), d′(z_t), χ_t and β_t."""
        domain, last = self._domain, self._last
        z, z_dual = domain.mirror(self._gradients / -local)
        change = local - self.previous
        chi = last.chi + iterate.chi_increment(change, domain.distance(z), last.z, self._x_hat, domain.norm_order)
        beta = -chi / (domain.max_distance * self.lipschitz) if chi and domain.max_distance else 0.0
        return z, z_dual, chi, beta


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
    """γ_t and τ_{t−1} = γ_t/Γ_t, under the conditions of line 2."""
    total = 0.0
    for t in itertools.count():
        weight = float(gamma(t))
        total += weight
        if t == 0 and not 0 < weight <= 1:
            raise ValueError(f"gamma must start in (0, 1], but γ_0 = {weight:g}")
        if not (0 <= weight < math.inf and weight**2 <= total * (1 + 1e-12)):
            raise ValueError(f"gamma needs 0 ≤ γ_t and γ_t² ≤ Γ_t, but γ_{t} = {weight:g} and Γ_{t} = {total:g}")
        yield weight, weight / total


def accelerated(
    oracle: Oracle,
    domain: Domain,
    lipschitz: float,
    rule: Rule,
    gamma: Callable[[int], float] = nesterov_weights,
) -> Iterator[Iterate]:
    """The iterates t = 0, 1, … Lines 5 to 7 are lines 11 to 13 at t = 0, so one loop serves both."""
    weights = checked_weights(gamma)
    weight, _ = next(weights)
    at_x = oracle.evaluate(domain.center)
    gradients = weight * at_x.gradient  # Σ γ_k ∇f(x_k)
    z, z_dual = domain.mirror(gradients / -lipschitz)  # line 4
    last = Iterate(z, None, at_x, at_x.minorant, lipschitz, chi=0.0, beta=0.0, t=0, z=z)
    yield last

    for weight, tau in weights:
        at_x = oracle.evaluate(iterate.blend(tau, last.z, last.u))  # line 11
        x_hat, _ = domain.mirror(iterate.descend(z_dual, weight / last.lipschitz, at_x.gradient))  # line 12
        u = iterate.blend(tau, x_hat, last.u)  # line 13
        gradients = iterate.descend(gradients, -weight, at_x.gradient)

        choice = Choice(oracle, domain, lipschitz, last, at_x, x_hat, u, gradients)
        local = float(rule(choice))  # line 9
        if not 0 < local <= lipschitz:
            raise ValueError(f"the rule chose L_{choice.t} = {local:g}, which is outside (0, {lipschitz:g}]")
        z, z_dual, chi, beta = choice._outcome(local)  # line 10
        model = last.model.blend(tau, at_x.minorant)
        last = Iterate(u, choice._at_u, at_x, model, local, chi, beta, t=choice.t, z=z)
        yield last
