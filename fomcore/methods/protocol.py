"""What methods ask of an objective, and what they hand to the driver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from .. import limits
from ..arrays import Array
from ..domains import Domain
from ..domains.simplex import ScaledSimplex
from ..kernels import iterate
from ..threads import Pool


@dataclass(frozen=True)
class Minorant:
    """An affine function below the objective. Its least value on the domain is a lower bound.

    `dual` is the y behind it, if one is kept: anything that can be scaled and added.
    """

    intercept: float
    slope: Array
    dual: Any = None
    errors: Array | None = None  # of the slope, where they are known better than the oracle's general allowance
    factor: Array | None = None  # of the matrix Y behind a tangent; a mean of tangents has none

    def blend(self, share: float, new: "Minorant") -> "Minorant":
        intercept = self.intercept + share * (new.intercept - self.intercept)
        dual = None if new.dual is None else new.dual * share + self.dual * (1 - share)
        errors = None if new.errors is None or self.errors is None else iterate.blend(share, new.errors, self.errors)
        return Minorant(intercept, iterate.blend(share, new.slope, self.slope), dual, errors)


@dataclass(frozen=True)
class Curvature:
    """Second derivatives of a smoothed function."""

    matrix: Array  # the Hessian H or, if `factored`, a tall G with H = G·Gᵀ
    factored: bool
    drift: Array  # the derivative of the gradient with respect to μ
    # The minorant whose slope is about gradient + H·direction, from the dual point moved to first order.
    moved_tangent: Callable[[Array], Minorant]


@dataclass(frozen=True)
class Evaluation:
    """The objective at one point."""

    x: Array
    value: float  # of the smooth function that is minimised, up to a constant
    noise: float  # how wrong `value` may be
    upper: float  # at least the true objective, and so the optimum
    tangent: Minorant | None = None  # its slope is the gradient
    bias: float = 0.0  # the true objective less the tangent at x: what smoothing costs here
    newton_cost: float = math.inf  # of a Newton step here, in evaluations
    curvature: Callable[[], Curvature] | None = None
    smoothing: float = math.nan  # the μ of `value` and `tangent`
    estimate: float | None = None  # of the true objective, where `upper` is loose until `Oracle.certify` is called

    @property
    def likely(self) -> float:
        return self.upper if self.estimate is None else min(self.estimate, self.upper)

    @property
    def minorant(self) -> Minorant:
        assert self.tangent is not None, "evaluated without a gradient"
        return self.tangent

    @property
    def gradient(self) -> Array:
        return self.minorant.slope


class Objective(Protocol):
    """A smooth function: an oracle with its μ fixed, or one that needs none."""

    def __call__(self, x: Array, order: int = 1) -> Evaluation: ...


class Oracle(ABC):
    name = "exact"
    pool: Pool | None = None  # the thread pool to favour; None leaves threads to the user's code
    calls = 0
    first_smoothing = math.nan  # a μ on the scale of the data
    coarsest_smoothing = math.inf  # the largest that it serves well
    quick_proofs = False  # whether `certify` costs about as little as an evaluation

    def evaluate(self, x: Array, smoothing: float, order: int = 1) -> Evaluation:
        """Order 0 asks for the value, 1 for the gradient too, 2 for curvature. More may be given."""
        limits.checkpoint()
        self.calls += 1
        return self.compute(x, smoothing, order)

    def smoothed(self, smoothing: float = math.nan) -> Objective:
        return lambda x, order=1: self.evaluate(x, smoothing, order)

    @abstractmethod
    def compute(self, x: Array, smoothing: float, order: int) -> Evaluation:
        """`evaluate`, without counting the call."""

    @abstractmethod
    def lower_bound(self, minorant: Minorant, domain: Domain) -> float:
        """The least value of a minorant on a domain, less an allowance for rounding."""

    @abstractmethod
    def resolution(self, evaluation: Evaluation) -> float:
        """The rounding of the data that carries weight at a point: no gap there can be much narrower."""

    def rescaled(self) -> tuple[ScaledSimplex, float] | None:
        """Where the variables differ much in scale: the domain in a geometry that evens them out, and its first μ."""
        return None

    def rough(self, x: Array) -> Evaluation:
        """Bounds at once, for a solve that has no time for a single evaluation."""
        return self.evaluate(x, self.first_smoothing)

    def refine(self) -> bool:
        """Make the gradients less noisy, if that can be done."""
        return False

    def certify(self, evaluation: Evaluation, wanted: float) -> tuple[float, float]:
        """The final upper bound at a point, and the probability that it is wrong. `wanted` would be low enough."""
        return evaluation.upper, 0.0

    def dual_point(self, minorant: Minorant) -> Array | None:
        return minorant.dual


@dataclass(frozen=True)
class Step:
    """One iteration of any method."""

    u: Array  # the approximate solution
    at_u: Evaluation | None  # None if the method had no need of it
    at_x: Evaluation  # where the gradient was taken
    model: Minorant  # the weighted mean of the tangents so far
    lipschitz: float = math.nan
    chi: float = math.nan
    beta: float = math.nan


def remainder(objective: Objective, at_x: Evaluation, u: Array, guard: bool = True) -> tuple[float, Evaluation]:
    """f(u) − f(x) − ⟨∇f(x), u − x⟩, and the evaluation at u that it took.

    Where noise in the values would drown it, the guard puts ½⟨∇f(u) − ∇f(x), u − x⟩ in its place, which is
    the same for a quadratic and suffers no cancellation.
    """
    at_u = objective(u, order=0)
    from_values = at_u.value - at_x.value - iterate.slope_along(at_x.gradient, at_x.x, u)
    if not guard or from_values > 4 * (at_x.noise + at_u.noise):
        return from_values, at_u
    if at_u.tangent is None:
        at_u = objective(u)
    return iterate.slope_along(at_u.gradient - at_x.gradient, at_x.x, u) / 2, at_u
