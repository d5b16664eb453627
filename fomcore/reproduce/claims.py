"""A claim of the paper beside our measurement, and the verdict that follows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from .resources import published_value
from .tables import NOT_RUN, Table, number


@dataclass(frozen=True)
class Claim:
    statement: str
    published: str
    ours: str
    tolerance: str
    checks: Sequence[bool | None]  # None for a case that was not run

    @property
    def verdict(self) -> str:
        """Over the cases that were run."""
        made = [check for check in self.checks if check is not None]
        if not made:
            return NOT_RUN
        return "reproduced" if all(made) else "partly" if any(made) else "not"


def threshold(
    statement: str, published: str, ours: Sequence[float | None], tolerance: str, holds: Callable[[float], bool],
    show: Callable[[float | None], str] = number,
) -> Claim:  # fmt: skip
    checks = [None if value is None else bool(holds(value)) for value in ours]
    shown = ", ".join(map(show, ours)) if any(value is not None for value in ours) else NOT_RUN
    return Claim(statement, published, shown, tolerance, checks)


def iteration_counts(statement: str, method: str, ours: Mapping[int, float | None], share: float) -> Claim:
    theirs = {n: published_value("iterations", method, n) or 0.0 for n in ours}
    checks = [None if value is None else abs(value - theirs[n]) <= share * theirs[n] for n, value in ours.items()]
    shown = ", ".join(map(number, ours.values())) if any(ours.values()) else NOT_RUN
    sizes = ", ".join(map(str, ours))
    return Claim(f"{statement}, n = {sizes}", ", ".join(map(number, theirs.values())), shown, f"±{share:.0%}", checks)


def claims_table(name: str, claims: Sequence[Claim]) -> Table:
    rows = [[claim.statement, claim.published, claim.ours, claim.tolerance, claim.verdict] for claim in claims]
    caption = "The paper's claims. A verdict covers the cases that were run with the paper's parameters."
    return Table(name, caption, ["claim", "published", "ours", "tolerance", "verdict"], rows)
