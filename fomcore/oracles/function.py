"""The oracle of a smooth convex function given as a Python callable."""

import math

import numpy as np

from ..arrays import ROUNDING, Array, Function, as_vector
from ..domains import Domain
from ..domains.protocol import clearance, reach
from ..domains.rounding import safe_minimum
from ..kernels import iterate
from ..methods.protocol import Evaluation, Minorant, Oracle

SINGLE_ROUNDING = 4 * float(np.finfo(np.float32).eps)
# A function is only accused of breaking a promise by more than single precision could explain.
DOUBT = 4 * SINGLE_ROUNDING
FORGETTING = 0.9  # for each call, so that curvature far from the answer does not count


def call(name: str, function: Function, x: Array) -> tuple[float, Array, float]:
    """The value, the gradient, and the relative rounding error that their types suggest."""
    returned = function(x.copy())
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise TypeError(f"{name} must return (value, gradient), not {type(returned).__name__}")
    value = np.asarray(returned[0])
    if value.size != 1 or value.dtype.kind not in "iuf":
        raise TypeError(f"{name} must return one real number as its value, not {returned[0]!r}")
    if not math.isfinite(value.item()):
        raise ValueError(f"{name} returned the non-finite value {value.item()} at x = {x}")
    gradient = as_vector(f"the gradient of {name}", returned[1], x.size)
    single = np.float32 in (value.dtype, np.asarray(returned[1]).dtype)
    return float(value.item()), gradient, SINGLE_ROUNDING if single else ROUNDING


class FunctionOracle(Oracle):
    """Checks each pair of successive points against convexity and against `lipschitz`, if there is one."""

    def __init__(self, function: Function, domain: Domain, lipschitz: float | None, name: str = "fun") -> None:
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
        self._function, self._domain, self._lipschitz, self._name = function, domain, lipschitz, name
        self._reach = reach(domain)
        # Points are offsets from the centre, so one near the origin is known no better than the centre is.
        self._least_length = min(clearance(domain), float(np.linalg.norm(domain.center)))
        self.last: Evaluation | None = None
        self._largest = self._curvature = 0.0

    def compute(self, x: Array, smoothing: float, order: int) -> Evaluation:
        value, gradient, rounding = call(self._name, self._function, x)
        error = rounding * (abs(value) + float(np.abs(gradient) @ np.abs(x)))
        self._largest = max(self._largest, abs(value) + float(np.linalg.norm(gradient)) * self._reach)
        # A small value may be the difference of large terms, so the methods trust it less than the bounds do.
        noise = max(error, ROUNDING * self._largest)
        evaluation = Evaluation(x, value, noise, value + error, Minorant(value - float(gradient @ x) - error, gradient))
        if self.last is not None:
            self._check(self.last, evaluation)
        self.last = evaluation
        return evaluation

    def lower_bound(self, minorant: Minorant, domain: Domain) -> float:
        return minorant.intercept + safe_minimum(domain, minorant.slope, ROUNDING * np.abs(minorant.slope))

    def resolution(self, evaluation: Evaluation) -> float:
        """The terms of a black box are unknown, so those of its Taylor series around 0 stand for them."""
        length = max(float(np.linalg.norm(evaluation.x)), self._least_length)
        steepness = float(np.linalg.norm(evaluation.gradient))
        terms = abs(evaluation.value) + length * (steepness + self._curvature * length)
        vanishing = ROUNDING * steepness * self._reach + ROUNDING**3 * self._largest  # for an answer of x = 0
        return ROUNDING * (terms + vanishing)

    def _check(self, old: Evaluation, new: Evaluation) -> None:
        rise, doubt = new.value - old.value, DOUBT * self._largest
        early, late = (iterate.slope_along(end.gradient, old.x, new.x) for end in (old, new))
        if not early - doubt <= rise <= late + doubt:
            raise ValueError(
                f"{self._name} is not convex, or its gradient is wrong: between two points it changes by "
                f"{rise:g}, but its gradients there put the change between {early:g} and {late:g}"
            )
        squared = iterate.squared_distance(old.x, new.x, self._domain.norm_order)
        if squared > ROUNDING * float(new.x @ new.x):  # a shorter step measures rounding
            change = float(np.linalg.norm(new.gradient - old.gradient) / np.linalg.norm(new.x - old.x))
            self._curvature = max(change, FORGETTING * self._curvature)
        if self._lipschitz is not None and squared > 0:
            slack = DOUBT * (self._largest / self._reach + self._lipschitz * self._reach) * math.sqrt(squared)
            if late - early > self._lipschitz * squared + slack:
                raise ValueError(
                    f"lipschitz={self._lipschitz:g} is too small for {self._name}: the iterates prove that it is "
                    f"at least {(late - early) / squared:g} in the domain's {self._domain.norm_order}-norm"
                )
