"""Runs a method's steps: when to stop, the history, and the result."""

import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import threads
from .arrays import as_integer, as_number
from .interaction import deferred_interrupt, progress_bar, users_frame
from .methods.bracket import Bracket
from .methods.protocol import Oracle, Step
from .result import ConvergenceWarning, History, Progress, Result, Status

ADVICE = {
    Status.ITERATION_LIMIT: "Raise max_iter, loosen the tolerance, or go on from here with x0=result.x.",
    Status.TIME_LIMIT: "Raise time_limit, loosen the tolerance, or go on from here with x0=result.x.",
    Status.INTERRUPTED: "To go on from here, pass x0=result.x.",
    Status.STALLED: "The gap has stopped falling. Loosen the tolerance; if the optimum is near 0, give atol.",
}
SKETCH_ADVICE = "The noise of the sketch hides further progress. Loosen the tolerance, or use oracle='exact'."


@dataclass(frozen=True)
class Controls:
    max_iter: int | None
    time_limit: float | None
    callback: Callable[[Progress], Any] | None
    progress: bool | None
    started: float

    def __post_init__(self) -> None:
        if self.max_iter is not None:
            as_integer("max_iter", self.max_iter)
        if self.time_limit is not None and self.time_limit != math.inf:
            as_number("time_limit", self.time_limit)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, not {self.callback!r}")
        if self.progress not in (None, True, False):
            raise ValueError(f"progress must be True, False or None, not {self.progress!r}")

    def seconds(self) -> float:
        return time.perf_counter() - self.started


@dataclass(frozen=True)
class Plan:
    """A method, ready to run.

    With a schedule `checks`, the bounds are those of u_t and the mean minorant, and are tested only at the
    iterations that it names. Without one, the best bounds seen so far are tested at every iteration.
    `patience` says, for each kind of oracle, how many iterations the gap may rest before it has stalled.
    """

    method: str
    steps: Iterator[Step]
    patience: dict[str, int]
    checks: Callable[[int], bool] | None = None


def run(plan: Plan, oracle: Oracle, bracket: Bracket, controls: Controls) -> Result:
    with ExitStack() as stack:
        solve = _Solve(plan, oracle, bracket, controls, stack)
        try:
            with deferred_interrupt() as interrupted:
                status = solve.iterate(interrupted)
        except KeyboardInterrupt:
            if not solve.rows:
                raise
            status = Status.INTERRUPTED
        result = solve.finish(status)
    if result.status != Status.OPTIMAL:
        advice = SKETCH_ADVICE if status == Status.STALLED and oracle.name == "sketch" else ADVICE[result.status]
        message = f"Ended as '{result.status}' with a gap of {result.gap:.3g}, above the tolerance"
        warnings.warn(f"{message} of {bracket.tolerance:.3g}. {advice}", ConvergenceWarning, users_frame())
    return result


class _Solve:
    def __init__(self, plan: Plan, oracle: Oracle, bracket: Bracket, controls: Controls, stack: ExitStack) -> None:
        self.plan, self.oracle, self.bracket, self.controls = plan, oracle, bracket, controls
        self.bar = stack.enter_context(progress_bar(controls.progress))
        self._stack = stack
        self._pool: threads.Pool | None = None
        self._follow_pool()
        self.rows: list[tuple[float, ...]] = []
        self._last_gain, self._waiting_until = math.inf, 0
        self._certified: tuple[Any, float] = (None, 0.0)

    def _follow_pool(self) -> None:
        if self.oracle.pool is not None and self.oracle.pool != self._pool:
            self._pool = self.oracle.pool
            self._stack.enter_context(threads.favour(self._pool))

    def iterate(self, interrupted: threading.Event) -> Status:
        bracket, controls, checks = self.bracket, self.controls, self.plan.checks
        for t, step in enumerate(self.plan.steps):
            self._follow_pool()
            checked = checks is None or checks(t)
            self._take(step, checked)
            self.step = step
            self.rows.append(self._row())
            if self.bar is not None:
                self.bar.set_postfix_str(f"gap {bracket.gap:.2e}, wanted {bracket.tolerance:.2e}", refresh=False)
                self.bar.update()
            if controls.callback is not None:
                x = (bracket.best.x if checks is None else step.u).copy()
                answer = controls.callback(Progress(t, x, bracket.lower, bracket.upper, controls.seconds()))
                if answer is True or answer is np.True_:
                    interrupted.set()

            if checked and bracket.gap <= bracket.tolerance:
                self._certify()
                if bracket.gap <= bracket.tolerance:
                    return Status.OPTIMAL
            if interrupted.is_set():
                return Status.INTERRUPTED
            if controls.max_iter is not None and t >= controls.max_iter:
                return Status.ITERATION_LIMIT
            if controls.time_limit is not None and controls.seconds() >= controls.time_limit:
                return Status.TIME_LIMIT
            if self._stalled(t):
                break
        bracket.slow = True
        return Status.STALLED

    def _take(self, step: Step, checked: bool) -> None:
        if self.plan.checks is None:
            self.bracket.improve(step)
        elif step.at_u is None and checked:
            self.bracket.replace(self.oracle.evaluate(step.u, step.at_x.smoothing, order=0), step.model)
        else:  # between checks, x_t gives an upper bound for free
            self.bracket.replace(step.at_u or step.at_x, step.model)

    def _row(self) -> tuple[float, ...]:
        step, bracket, oracle = self.step, self.bracket, self.oracle
        work = self.controls.seconds(), oracle.calls
        return bracket.lower, bracket.upper, *work, step.lipschitz, step.chi, step.beta, step.at_x.smoothing

    def _stalled(self, t: int) -> bool:
        """A gap that falls like 1/t halves while t doubles, so one that gains under 5% has stalled."""
        patience = self.plan.patience[self.oracle.name]
        if self.bracket.gap < 0.95 * self._last_gain:
            self._last_gain, self._waiting_until = self.bracket.gap, 2 * t
        elif t > self._waiting_until + patience:
            self._waiting_until = t + t // 8
            return not self.oracle.refine()
        return False

    def _certify(self) -> None:
        if self._certified[0] is not self.bracket.best:
            self.bracket.upper, doubt = self.oracle.certify(self.bracket.best)
            self._certified = self.bracket.best, doubt

    def finish(self, status: Status) -> Result:
        bracket, oracle = self.bracket, self.oracle
        if self.plan.checks is not None and bracket.best.x is not self.step.u:
            self._take(self.step, checked=True)
        self._certify()
        dual = oracle.dual_point(bracket.model)
        self.rows[-1] = self._row()
        lower, upper, seconds, calls, *rest = np.array(self.rows).T
        return Result(
            x=bracket.best.x.copy(),
            lower=float(min(bracket.lower, bracket.upper)),  # only an inaccurate `fun` can make them cross
            upper=float(bracket.upper),
            status=Status.OPTIMAL if bracket.gap <= bracket.tolerance else status,
            iterations=len(self.rows) - 1,
            oracle_calls=oracle.calls,
            seconds=float(seconds[-1]),
            history=History(lower, upper, seconds, calls.astype(int), *rest),
            dual=dual,
            method=self.plan.method,
            oracle=oracle.name,
            failure_probability=self._certified[1],
        )
