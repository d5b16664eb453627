"""A claim beside our measurement, and the verdict that follows at each size.

The paper reports means of ten random runs. A figure *matches* if our mean over all seeds is within
a tolerance of it. It is only *consistent* if it lies among the means that ten of our runs might
give.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..experiments.published_numbers import published_value
from ..experiments.tables import NOT_RUN, number
from ..host.arrays import Array

MATCHES = "matches"
CONSISTENT = "consistent"
DIFFERS = "differs"
TOO_FEW = "too few seeds"
VERDICTS = (MATCHES, CONSISTENT, DIFFERS, TOO_FEW, NOT_RUN)

MEASURED = "The paper's measurements"
THEORY = "The paper's theory"
OURS = "Our own check, that a random sketch of the gradient keeps the paper's count"
DERIVED = "Figures that follow from the mean iterations, and are not counted again"
COUNTED = (MEASURED, THEORY, OURS)
KINDS = (MEASURED, DERIVED, THEORY, OURS)

TOLERANCE = 0.05
RUNS_IN_A_MEAN = 10
ENOUGH_FOR_RARE_RUNS = 30  # seeds; fewer may well lack a kind of run that is rare
DRAWS = 20_000


@dataclass(frozen=True)
class Case:
    label: str  # a size, or the problem of a check
    verdict: str
    ours: str = ""  # as it stands in the claim's evidence
    published: str = ""
    seeds: int = 0  # none, where nothing is random


@dataclass(frozen=True)
class Claim:
    kind: str
    statement: str
    evidence: str  # a link to a section of a notebook
    cases: Sequence[Case]


class Target(NamedTuple):
    """What the paper says: a range, or with least = most a single figure."""

    text: str
    least: float
    most: float
    rounding: float = 0.0  # of the printed figure
    tolerance: float = 0.0  # relative

    @classmethod
    def figure(cls, text: str, value: float, rounding: float = 0.0) -> "Target":
        return cls(text, value, value, rounding, TOLERANCE)


@dataclass(frozen=True)
class Sampled:
    """A quantity over all `seeds` runs, and its value for each draw of ten of them."""

    mean: float
    values: Array
    seeds: int
    scatters: bool = False  # whether some runs are of another kind, so that few seeds tell nothing

    @property
    def central(self) -> tuple[float, float]:
        low, high = np.quantile(self.values, [0.025, 0.975], method="closest_observation")
        return float(low), float(high)

    def divided_by(self, other: "Sampled | float") -> "Sampled":
        if isinstance(other, Sampled):
            return replace(self, mean=self.mean / other.mean, values=self.values / other.values)
        return replace(self, mean=self.mean / other, values=self.values / other)

    def complement(self) -> "Sampled":
        return replace(self, mean=1 - self.mean, values=1 - self.values)

    def verdict(self, target: Target) -> str:
        _, least, most, rounding, tolerance = target
        lowest = least - max(rounding, tolerance * least)
        highest = most + max(rounding, tolerance * most)
        has_enough = self.seeds >= ENOUGH_FOR_RARE_RUNS
        if lowest <= self.mean <= highest and (has_enough or not self.scatters):
            return MATCHES
        low, high = self.central
        if self.seeds >= RUNS_IN_A_MEAN and low <= most + rounding and least - rounding <= high:
            return CONSISTENT
        needed = ENOUGH_FOR_RARE_RUNS if self.scatters else RUNS_IN_A_MEAN
        return DIFFERS if self.seeds >= needed else TOO_FEW


def draws_of_ten(seeds: int, draws: int = DRAWS, stream: int = 0) -> Array:
    """Indices, drawn with replacement. Quantities that are divided take different streams."""
    return np.random.default_rng(stream).integers(seeds, size=(draws, RUNS_IN_A_MEAN))


def means_of_ten(
    values: Collection[float], stream: int = 0, *, scatters: bool = False
) -> Sampled | None:
    if not len(values):
        return None
    listed = np.array(values, float)
    drawn = listed[draws_of_ten(listed.size, stream=stream)]
    return Sampled(float(listed.mean()), drawn.mean(axis=1), listed.size, scatters)


def case_at(
    n: int, sampled: Sampled | None, target: Target, show: Callable[[float], str] = number
) -> Case:
    if sampled is None:
        return Case(f"n = {n}", NOT_RUN, "", target.text)
    return Case(f"n = {n}", sampled.verdict(target), show(sampled.mean), target.text, sampled.seeds)


def count_cases(method: str, ours: Mapping[int, Sampled | None]) -> list[Case]:
    """Against the paper's mean iterations, which it rounds to whole numbers."""
    cases = []
    for n, sampled in ours.items():
        count = published_value("iterations", method, n) or 0.0
        cases.append(case_at(n, sampled, Target.figure(number(count), count, rounding=0.5)))
    return cases


def exact_case(label: str, ours: str, published: str, *, holds: bool, seeds: int = 0) -> Case:
    return Case(label, MATCHES if holds else DIFFERS, ours, published, seeds)
