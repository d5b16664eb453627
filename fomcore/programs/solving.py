"""Solve a semidefinite program: run its phases, and decide the status.

Engines yield *candidates*: a primal and a dual point, with their objectives and residuals, of which
nothing is proved. When one seems to meet the tolerance, the checker is asked to turn it into
bounds. The phases come by rising cost, and the solve ends as soon as its bounds meet the tolerance.

1. The program is prepared and presolved, and its first engine runs.
2. A side that lacks a close bound is solved on the face that the program's structure implies.
3. Such a side is solved on the face that auxiliary programs find; and the other engines run, unless
   they are far dearer. The likelier cure comes first.
4. If one side was proved on a face, the other is solved further.
5. The diagnosis decides whether the program is infeasible or unbounded.

Everything but what reaches the user is in the units of the prepared program.
"""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..driver.loop import Controls, Watcher, supervise
from ..engines.candidates import Candidate
from ..engines.programs.choice import ENGINE_NAMES
from ..engines.programs.goal import DEFAULT_PROGRAM_RTOL, Goal
from ..engines.sides import DUAL, PRIMAL
from ..host import limits, threads
from ..host.arrays import as_choice, as_integer, as_number
from ..problems.program import SemidefiniteProgram
from ..result import ProgramResult, Status
from . import answers
from .answers import Answer, Record
from .bounds import ProgramBounds
from .diagnosis import diagnose
from .faces.reduction import FacialReduction
from .faces.side_programs import DualSide, PrimalSide
from .prepared import Prepared
from .presolve import Presolved
from .rays import Ray, RayWatch
from .searching import Context, WholeSearch, search_on_face

MOST_AUXILIARY_PROGRAMS = 4  # for each side
CLOSE_FRACTION = 0.5  # of the tolerance, within which a side's bound needs no face
# Of the tolerance, for a side that is solved alone. Where the other side has a face, this one's
# optimum may only be approached, and its objective then lags far behind the gap.
ON_FACE_FRACTION = 0.3
LAGGING_FRACTION = 0.01


@dataclass(frozen=True)
class Options:
    rtol: float | None = None
    atol: float | None = None
    seed: int = 0
    engine: str = "auto"
    exact_data: bool = False

    @classmethod
    def checked(
        cls,
        rtol: Any = None,
        atol: Any = None,
        seed: Any = 0,
        engine: Any = "auto",
        exact_data: Any = False,
    ) -> "Options":
        """From what a user passed. It raises an error that names a bad option."""
        if exact_data not in (True, False):
            raise ValueError(f"exact_data must be True or False, not {exact_data!r}")
        return cls(
            rtol=None if rtol is None else as_number("rtol", rtol),
            atol=None if atol is None else as_number("atol", atol),
            seed=as_integer("seed", seed),
            engine=as_choice("engine", engine, ENGINE_NAMES),
            exact_data=bool(exact_data),
        )


class Proofs(NamedTuple):
    """What a certificate is made from."""

    prepared: Prepared
    bounds: ProgramBounds
    farkas: Ray | None = None


class Outcome(NamedTuple):
    result: ProgramResult
    warning: str | None  # None if the result is optimal
    has_point: bool  # whether result.x may be offered as a solution
    proofs: Proofs | None  # None if the solve ended before the program was prepared


def solve_program(program: SemidefiniteProgram, options: Options, controls: Controls) -> Outcome:
    if options.exact_data and program.statement.data_change:
        raise ValueError(
            "exact_data cannot be had for this program: reading it rounded its data, by a relative "
            f"{program.statement.data_change:.1e}"
        )
    with ExitStack() as stack:
        with limits.enforcing(controls.new_limits()):
            stack.enter_context(threads.favour("neither"))
        solve = _Solve(program, options, Watcher(controls, stack))
        status = supervise(solve.run, controls)
        with limits.enforcing(controls.new_limits()), limits.proving():
            return solve.finish(status)


class _Solve:
    """The state of one solve. A limit may end `run` anywhere, and `finish` takes what there is."""

    _limits: limits.Limits
    _prepared: Prepared
    _context: Context
    _rays: RayWatch

    def __init__(self, program: SemidefiniteProgram, options: Options, watcher: Watcher) -> None:
        self._stated = program
        self._options = options
        self._watcher = watcher
        self._record = Record(watcher.controls)
        self._search: WholeSearch | None = None
        self._reductions: dict[int, FacialReduction] = {}  # by side
        self._estimate_on_face: float | None = None

    def run(self, solve_limits: limits.Limits) -> Status:
        solve_limits.has_answer = True  # infinite bounds are one
        self._limits = solve_limits
        presolved = self._set_up()
        context = self._context
        search = WholeSearch(
            context, presolved, self._rays, prove_each=bool(self._watcher.controls.callback)
        )
        self._search = search
        if presolved.contradiction is not None:
            self._rays.try_contradiction(presolved.contradiction)

        if not search.is_over:
            search.run_to_first_reliable_engine()
        if not search.is_over:
            context.goal.has_stalled = True
            self._search_on_faces(by_auxiliary_programs=False)
        # Small residuals without a proof suggest a face, and large ones that the engine has failed.
        suggests_face = answers.seems_solved(context, search)
        if suggests_face and not search.is_over:
            self._search_on_faces(by_auxiliary_programs=True)
        if not search.is_over:
            search.run_remaining_engines()
        if search.best is None and context.failures and not search.is_over:
            raise context.failures[0]  # there is nothing to lose
        if not suggests_face and not search.is_over:
            self._search_on_faces(by_auxiliary_programs=True)
        if not search.is_over:
            self._improve_lagging_side()
        if context.gap_is_closed:
            return Status.OPTIMAL

        seems_solved = not self._rays.has_found_one and answers.seems_solved(context, search)
        status = diagnose(context, self._rays, seems_solved=seems_solved)
        return status or (Status.APPROXIMATE if seems_solved else Status.STALLED)

    def _set_up(self) -> Presolved:
        options = self._options
        prepared = Prepared(self._stated.statement)
        program = prepared.program
        has_no_tolerance = options.rtol is None and options.atol is None
        goal = Goal(
            rtol=DEFAULT_PROGRAM_RTOL if has_no_tolerance else options.rtol or 0.0,
            atol=None if options.atol is None else options.atol / prepared.units.of_objective,
            seed=options.seed,
            least_datum=prepared.least_datum,
            on_step=self._watcher.show_step,
        )
        sizes = None if options.exact_data else prepared.sizes
        bounds = ProgramBounds(program)
        self._prepared = prepared
        self._context = Context(program, goal, options.engine, sizes, bounds, self._report)
        self._rays = RayWatch(program, bounds)
        return Presolved(program)

    def _search_on_faces(self, *, by_auxiliary_programs: bool) -> None:
        context = self._context
        for side in (PRIMAL, DUAL):
            if not self._needs_search(side):
                continue
            try:
                self._search_on_face(side, by_auxiliary_programs=by_auxiliary_programs)
            except MemoryError as failure:
                context.failures.append(failure)

    def _search_on_face(self, side: int, *, by_auxiliary_programs: bool) -> None:
        reduction = self._reduction(side)
        if not by_auxiliary_programs:
            if reduction.narrow_by_structure():
                self._solve_side(side)
            return
        # One step nearly always finds the face, so the side is solved before another is sought.
        for _ in range(MOST_AUXILIARY_PROGRAMS):
            if not reduction.narrow_by_auxiliary_program(self._context.solve_roughly):
                return
            self._solve_side(side)
            if not self._needs_search(side):
                return

    def _solve_side(self, side: int) -> None:
        context = self._context
        best = search_on_face(context, self._reduction(side), ON_FACE_FRACTION)
        if best is not None and context.goal.is_approximately_met(best):
            objective = best.objectives.primal
            self._estimate_on_face = objective if side == PRIMAL else -objective

    def _improve_lagging_side(self) -> None:
        """Once one side is proved on its face, solve the other again and further."""
        for side in (PRIMAL, DUAL):
            if self._estimate_on_face is not None and self._needs_search(side):
                search_on_face(self._context, self._reduction(side), LAGGING_FRACTION)

    def _needs_search(self, side: int) -> bool:
        assert self._search is not None
        if self._search.best is None:  # no engine has run, so none would on a face
            return False
        if self._context.gap_is_closed or self._has_close_bound(side):
            return False
        return side == PRIMAL or DualSide.is_affordable(self._context.program)

    def _reduction(self, side: int) -> FacialReduction:
        if side not in self._reductions:
            limits.checkpoint()
            kind = PrimalSide if side == PRIMAL else DualSide
            self._reductions[side] = FacialReduction(kind(self._context.program))
        return self._reductions[side]

    def _estimate(self) -> float:
        """Of the optimum. A solve on a face is better posed, and so more accurate."""
        assert self._search is not None
        bounds = self._context.bounds
        best = self._search.best
        estimate = self._estimate_on_face
        if estimate is None:
            estimate = math.nan if best is None else sum(best.objectives) / 2
        return min(max(estimate, bounds.lower), bounds.upper)

    def _has_close_bound(self, side: int) -> bool:
        assert self._search is not None
        context = self._context
        bound = context.bounds.upper if side == PRIMAL else context.bounds.lower
        estimate = self._estimate()
        allowed = context.goal.allowed_gap(min(bound, estimate), max(bound, estimate))
        return math.isfinite(bound) and abs(bound - estimate) <= CLOSE_FRACTION * allowed

    def _report(self, candidate: Candidate, x: Any) -> None:
        """Add to the history, call the callback, and end the solve if it has reached a limit."""
        context = self._context
        units = self._prepared.units
        iteration = self._record.iterations
        bounds = units.original_bounds(context.bounds.lower, context.bounds.upper)
        self._record.add(bounds)

        gap = candidate.error * units.of_objective
        allowed_gap = context.goal.at(candidate) * units.of_objective
        if self._watcher.report(iteration, lambda: x() * units.of_x, bounds, gap, allowed_gap):
            self._limits.interrupted.set()
        status = self._watcher.limit_reached(iteration, self._limits)
        if status and not context.gap_is_closed:
            raise limits.Stop(status)

    def finish(self, status: Status) -> Outcome:
        """Make the last proofs, and translate the answer to the program as it was stated."""
        search = self._search
        if search is None:
            result = answers.empty_result(self._stated, status, self._record)
            return Outcome(result, answers.warning_for(result), has_point=False, proofs=None)
        context = self._context
        if status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED):
            search.prove_best()
        if context.gap_is_closed:
            status = Status.OPTIMAL

        self._record.searcher = (
            context.bounds.finder or context.bounds.searcher or self._record.searcher
        )
        farkas = self._rays.farkas
        if status == Status.INFEASIBLE and farkas is not None:
            answer = Answer.of_infeasible(context, farkas)
        elif status == Status.UNBOUNDED and self._rays.improving is not None:
            answer = Answer.of_unbounded(context, self._rays.improving)
        else:
            answer = Answer.of_points(context, status, search, self._estimate())
        result = answer.as_result(self._stated, self._prepared, self._record)
        warning = answers.warning_for(result, context.failures, exact_data=self._options.exact_data)
        proofs = Proofs(self._prepared, context.bounds, farkas)
        return Outcome(result, warning, answer.has_point, proofs)
