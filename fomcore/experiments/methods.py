"""The methods that a study can run: a user's, and ours by name."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

from ..driver.bracket import Step
from ..paper import rules
from ..paper.algorithm1 import algorithm1
from .instances import Instance
from .labels import as_label
from .rivals import entrants, ladder

Steps = Callable[[Instance], Iterator[Step]]


@dataclass(frozen=True)
class BuiltIn:
    """How one of our methods is run, and what stored runs call it.

    Under the paper's stopping rule, a method that `solve` offers is run by `solve`. Otherwise its
    `steps` are, which take the instance and the parameters that the method uses.
    """

    stored_as: str
    solve_as: str | None = None
    steps: Callable[..., Iterator[Step]] | None = None
    parameters: tuple[str, ...] = ()
    oracle: str = "exact"
    raced_as: str | None = None  # where the race's stored runs have another name for it
    keeps_best_bounds: bool = False  # whether it stops on its best bounds, like a race


def _by_rule(make_rule: Callable[..., Any], *, guard: bool) -> Callable[..., Iterator[Step]]:
    def steps(instance: Instance, **parameters: float) -> Iterator[Step]:
        rule = make_rule(**parameters)
        return algorithm1(
            instance.objective, instance.domain, instance.lipschitz, rule, guard=guard
        )

    return steps


_ALPHA_AND_KAPPA = ("alpha", "kappa")
BUILT_IN = {
    "original": BuiltIn("original", "original", _by_rule(lambda: rules.constant, guard=True)),
    "accelerated": BuiltIn(
        "unguarded",
        "accelerated",
        _by_rule(rules.Hybrid, guard=False),
        _ALPHA_AND_KAPPA,
        raced_as="printed",
    ),
    "guarded": BuiltIn(
        "hybrid",
        "guarded",
        _by_rule(rules.Hybrid, guard=True),
        _ALPHA_AND_KAPPA,
        raced_as="guarded",
    ),
    "sketched": BuiltIn("hybrid", "guarded", parameters=_ALPHA_AND_KAPPA, oracle="sketch"),
    "aggressive": BuiltIn(
        "aggressive", "aggressive", _by_rule(rules.Aggressive, guard=True), ("kappa",)
    ),
    # From the paper's rival to the solver's default, one ingredient at a time.
    "trials-from-L": BuiltIn("trials", steps=ladder.trials_from_global_constant),
    "trials": BuiltIn("trials-guessed", steps=ladder.trials_from_guess),
    "triangles": BuiltIn("triangles", steps=ladder.triangles),
    "best-bounds": BuiltIn("best", steps=ladder.triangles, keeps_best_bounds=True),
    "restarts": BuiltIn("restarts", steps=ladder.restarts, raced_as="ours", keeps_best_bounds=True),
    "backtracking": BuiltIn("backtracking", "backtracking"),
    "auto": BuiltIn("auto", "auto"),
    # Later methods.
    "universal": BuiltIn("universal", steps=entrants.by_universal),
    "unsmoothed": BuiltIn("unsmoothed", steps=entrants.by_universal_unsmoothed),
    "abpg": BuiltIn("abpg", steps=entrants.by_abpg),
    "ac-fgm": BuiltIn("ac-fgm", steps=entrants.by_ac_fgm),
    "fista": BuiltIn("fista", steps=entrants.by_fista),
    "restarts-euclidean": BuiltIn(
        "ours-euclidean", steps=ladder.euclidean_restarts, keeps_best_bounds=True
    ),
}


@dataclass(frozen=True)
class Method:
    """Your own method: a rule for L_t in the paper's Algorithm 1, or a whole iteration.

    Parameters
    ----------
    name : str
    rule : callable, optional
        `rule(choice)` returns L_t, as for `solve`. It gets a `Choice`, which has `t`, `lipschitz`
        (L), `previous` (L_{t−1}), `local()` (L̄_t) and `beta(candidate)`.
    steps : callable, optional
        `steps(f, domain, lipschitz)` yields one point for each iteration. `f(x)` returns the value
        and the gradient of the smoothed objective. The bounds are proved from those gradients.
    guard : bool
        Whether a rule's `choice.local()` has our guard against cancellation, as in `solve`.

    Examples
    --------
    >>> from fomcore.experiments import Method
    >>> Method("cautious", rule=lambda choice: max(choice.local(), choice.previous / 2)).name
    'cautious'
    """

    name: str
    rule: Callable[..., float] | None = None
    steps: Callable[..., Iterator[Any]] | None = None
    _: KW_ONLY
    guard: bool = True

    def __post_init__(self) -> None:
        as_label("a Method", self.name, BUILT_IN)
        if (self.rule is None) == (self.steps is None):
            raise ValueError(f"the method {self.name!r} needs exactly one of rule= and steps=")
        code = self.steps if self.rule is None else self.rule
        if not callable(code):
            raise TypeError(f"the method {self.name!r} needs a function, not {code!r}")
