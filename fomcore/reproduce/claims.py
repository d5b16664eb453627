"""A claim of the paper beside our measurement, and the verdict that follows.

The paper reports means of ten random runs. So its figure is held against the means that ten of our runs give.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .resources import published_value
from .tables import NOT_RUN, Table, number

RUNS_IN_A_MEAN = 10
ENOUGH_TO_REFUTE = 30  # seeds; fewer may well lack a kind of run that is rare, so their range is too narrow
DRAWS = 20_000
TOO_FEW, CENTRAL = "too few seeds", "central 95%"
Check = bool | str | None  # TOO_FEW, or None for a case that was not run


@dataclass(frozen=True)
class Claim:
    statement: str
    published: str
    ours: str
    tolerance: str
    checks: Sequence[Check]

    @property
    def verdict(self) -> str:
        """Over the cases that could be judged."""
        made = [check for check in self.checks if isinstance(check, bool)]
        if not made:
            return TOO_FEW if TOO_FEW in self.checks else NOT_RUN
        if all(made):
            return "partly" if TOO_FEW in self.checks else "reproduced"
        return "partly" if any(made) else "not"


@dataclass(frozen=True)
class Sampled:
    """What ten of our runs might report: a value for each draw of ten from `seeds` runs."""

    values: Array
    seeds: int

    @property
    def central(self) -> tuple[float, float]:
        low, high = np.quantile(self.values, [0.025, 0.975], method="closest_observation")
        return float(low), float(high)

    def check(self, least: float, most: float) -> Check:
        """Whether the central 95% reach into what the paper says."""
        low, high = self.central
        reached = low <= most and least <= high
        return reached if self.seeds >= (RUNS_IN_A_MEAN if reached else ENOUGH_TO_REFUTE) else TOO_FEW

    def show(self, form: Callable[[float | None], str]) -> str:
        ends = self.central if self.seeds >= RUNS_IN_A_MEAN else [float(self.values.mean())]
        return " to ".join(dict.fromkeys(map(form, ends)))


def draws_of_ten(seeds: int, draws: int = DRAWS, stream: int = 0) -> Array:
    """With replacement, and always the same."""
    return np.random.default_rng(stream).integers(seeds, size=(draws, RUNS_IN_A_MEAN))


def means_of_ten(values: Sequence[float], stream: int = 0) -> Sampled | None:
    if not values:
        return None
    return Sampled(np.array(values, float)[draws_of_ten(len(values), stream=stream)].mean(axis=1), len(values))


def about_means(
    statement: str, published: str, cases: Mapping[int, tuple[Sampled | None, float, float]],
    show: Callable[[float | None], str] = number,
) -> Claim:  # fmt: skip
    """For each n: our samples, and the least and the most that the paper's words allow."""
    checks = [sampled.check(least, most) if sampled else None for sampled, least, most in cases.values()]
    shown = [sampled.show(show) if sampled else NOT_RUN for sampled, _, _ in cases.values()]
    if len(set(checks) - {None}) > 1:
        shown = [f"{text} ({TOO_FEW})" if check == TOO_FEW else text for text, check in zip(shown, checks, strict=True)]
    ours = "; ".join(shown) if set(shown) != {NOT_RUN} else NOT_RUN
    return Claim(f"{statement}, n = {', '.join(map(str, cases))}", published, ours, CENTRAL, checks)


def iteration_counts(statement: str, method: str, ours: Mapping[int, Sampled | None]) -> Claim:
    """The paper rounds its means to whole numbers."""
    theirs = {n: published_value("iterations", method, n) or 0.0 for n in ours}
    cases = {n: (ours[n], count - 0.5, count + 0.5) for n, count in theirs.items()}
    return about_means(statement, "; ".join(map(number, theirs.values())), cases)


def threshold(
    statement: str, published: str, ours: Sequence[float | None], tolerance: str, holds: Callable[[float], bool],
    show: Callable[[float | None], str] = number, enough: bool = True,
) -> Claim:  # fmt: skip
    checks: list[Check] = [None if value is None else bool(holds(value)) if enough else TOO_FEW for value in ours]
    shown = "; ".join(map(show, ours)) if any(value is not None for value in ours) else NOT_RUN
    return Claim(statement, published, shown, tolerance, checks)


def claims_table(name: str, claims: Sequence[Claim]) -> Table:
    rows = [[claim.verdict, claim.statement, claim.published, claim.ours, claim.tolerance] for claim in claims]
    caption = "The paper's claims."
    if any(claim.tolerance == CENTRAL for claim in claims):
        caption += " A range holds the central 95% of what ten of our runs give."
    return Table(name, caption, ["verdict", "claim", "published", "ours", "tolerance"], rows)
