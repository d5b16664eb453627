"""Apply the presolve's steps in order, and undo them in reverse."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Protocol, TypeVar

import numpy as np

from ...checker.faces import Face
from ...engines.candidates import Candidate
from ...host import limits
from ...host.arrays import Array
from ...problems.conic import ConicProgram, Dual
from .dependence import DependentEqualities, DependentVariables
from .free_variables import FreeVariables
from .opposites import OppositeInequalities, SplitVariables

MOST_ROUNDS_OF_SOLVING = 6  # for free variables; each step of a facial reduction needs two


class Step(Protocol):
    """It is made from a program. Where it finds nothing to do, `program` is that same object."""

    program: ConicProgram

    def postsolve_x(self, x: Array) -> Array: ...

    def postsolve_dual(self, dual: Dual) -> Dual: ...


AnyStep = TypeVar("AnyStep", bound=Step)


class Presolved:
    """`program` is for the engines. Its points, once postsolved, lie on the two faces.

    `thorough` adds the steps that cost as much as one of an engine's own.
    """

    def __init__(self, original: ConicProgram, *, thorough: bool = False) -> None:
        self._steps: list[Step] = []
        self.program = original

        opposites = self._apply(OppositeInequalities)
        split = self._apply(SplitVariables)
        equalities = self._apply(DependentEqualities)
        if thorough:
            for _ in range(MOST_ROUNDS_OF_SOLVING):
                before = self.program
                if self._apply(FreeVariables).program is before:
                    break
            self._apply(DependentVariables)

        cones = original.cones
        self.primal_face = Face(cones, _mask(cones.size, opposites.removed))
        kept_inequalities = np.delete(np.arange(cones.linear), opposites.removed)
        self.dual_face = Face(cones, _mask(cones.size, kept_inequalities[split.removed]))

        # Multipliers of the original equalities that seem to add them up to 0 = 1, if any do.
        self.contradiction: Dual | None = equalities.contradiction
        if self.contradiction is not None:
            self.contradiction = opposites.postsolve_ray(split.postsolve_dual(self.contradiction))

    def _apply(self, make_step: Callable[[ConicProgram], AnyStep]) -> AnyStep:
        limits.checkpoint()
        step = make_step(self.program)
        if step.program is not self.program:
            self._steps.append(step)
            self.program = step.program
        return step

    def postsolve_x(self, x: Array) -> Array:
        for step in reversed(self._steps):
            x = step.postsolve_x(x)
        return x

    def postsolve_dual(self, dual: Dual) -> Dual:
        for step in reversed(self._steps):
            dual = step.postsolve_dual(dual)
        return dual

    def postsolve(self, candidate: Candidate) -> Candidate:
        """A candidate for the original program. The objectives stay the same."""
        if not self._steps:
            return candidate
        return replace(
            candidate,
            x=cache(lambda: self.postsolve_x(candidate.x())),
            dual=cache(lambda: self.postsolve_dual(candidate.dual())),
        )


def _mask(size: int, marked: Array) -> Array:
    mask = np.zeros(size, bool)
    mask[marked] = True
    return mask
