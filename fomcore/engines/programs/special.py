"""Hand a program that is an eigenvalue problem to the engine that suits that problem.

A standard form of the program is the complementarity problem of `engines.interior.forms`, with
unknowns v, slacks s = G·v + h and their multipliers y. If none of its cones is dualised, the slacks
state the program itself as a matrix inequality. If all are, they state its dual as one. That
*inequality program* may be recognised as an eigenvalue problem, whose answers then go back through
both steps as candidates. Like any others, they are proved against the program as it was stated.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ...driver.bracket import Bracket
from ...host import limits, threads
from ...host.arrays import Array
from ...problems.conic import ConicProgram, Dual
from ...problems.recognition import Recognised, recognise
from ..candidates import Candidate
from ..choice import engines_for
from ..interior.costs import rival_budget
from ..interior.forms import StandardForm
from ..interior.search import INTERIOR_POINT_ENGINE, Search
from ..sides import PrimalDual
from ..task import Task
from .goal import Goal

# The eigenvalue problem gets this fraction of the tolerance. The rest pays for moving both points
# strictly inside the cones, which a proof needs.
TOLERANCE_FRACTION = 0.9
PRIMAL_MARGIN = 0.02  # of that tolerance: how far the slack is shifted above λ_max

# If the eigenvalue problem's bounds close and the program's do not, its tolerance is tightened so
# many times before the general engine takes over.
MOST_TIGHTENINGS = 2


class SpecialEngines:
    """Hands the first form that suits a special engine to it. It offers nothing if no form does."""

    name = "special"
    is_trial = True
    worth_waiting = 0.0

    def seconds(self, search: Search) -> float:
        """It costs next to nothing to find out, for the cones of an eigenvalue problem."""
        cones = search.program.cones
        has_only_blocks = cones.orders.size and cones.first_semidefinite == cones.linear
        return 0.0 if has_only_blocks else math.inf

    def candidates(
        self, search: Search, goal: Goal, budget: float
    ) -> Generator[Candidate, None, None]:
        rtol = goal.rtol
        atol = goal.zero_atol if goal.atol is None else goal.atol
        for form in search.forms:
            inequality = _inequality_program(form)
            if inequality is None:
                continue
            recognised = recognise(inequality, rtol)
            if recognised is None:
                continue
            task = Task(recognised.problem, "auto", "auto", goal.seed, keep_dual=True)
            # With free variables, only the engine for many sparse matrices beats the general one.
            if recognised.is_free and task.structure != "few entries":
                continue
            if engines_for(task)[0].name != INTERIOR_POINT_ENGINE:
                yield from _SpecialSolve(search, form, recognised, task, rtol, atol).candidates()
                return


def _inequality_program(form: StandardForm) -> ConicProgram | None:
    """The program whose slack is s. None if some cones are dualised and others are not.

    v = (u, λ) has variables and multipliers, which the matrix E couples. The slacks depend on only
    one of the two, and the other gives the equalities.
    """
    u_count = form.variables
    cost_of_u = form.cost[:u_count]
    cost_of_multipliers = form.cost[u_count:-1]
    if not form.dualised.any():
        unknowns = np.arange(u_count)
        cost = np.append(cost_of_u, form.cost[-1])
        coefficients = form.coupling
        constants = cost_of_multipliers
    elif form.dualised.all():  # it minimises the negated dual objective
        unknowns = np.arange(u_count, form.size)
        cost = np.append(cost_of_multipliers, -form.cost[-1])
        coefficients = -form.coupling.T
        constants = cost_of_u
    else:
        return None

    table = form.constraints
    if unknowns.size < form.size:
        table = table[:, np.append(unknowns, form.size)]
    if constants.size:
        equalities = sparse.hstack([coefficients, csr_array(constants[:, None])], format="csr")
    else:
        equalities = csr_array((0, unknowns.size + 1))
    return ConicProgram(cost, table, equalities, form.cones)


class _SpecialSolve:
    """Runs an engine on the eigenvalue problem, and translates its bounds into candidates.

    A candidate's points are made only on demand, from the best that the engine has by then.
    """

    def __init__(
        self,
        search: Search,
        form: StandardForm,
        recognised: Recognised,
        task: Task,
        rtol: float,
        atol: float,
    ) -> None:
        self._search = search
        self._form = form
        self._recognised = recognised
        self._solves_the_dual = bool(form.dualised.any())
        self._engine = engines_for(task)[0]
        self._oracle = self._engine.oracle(task)
        domain = recognised.problem.feasible_set
        self._bracket = Bracket(
            self._oracle, domain, TOLERANCE_FRACTION * rtol, TOLERANCE_FRACTION * atol
        )

    def candidates(self) -> Iterator[Candidate]:
        """Until the engine ends, or has worked half as long as the general one would need.

        If it has then gained over half of the digits that it needs, it may work as long again.
        """
        oracle = self._oracle
        bracket = self._bracket
        tightenings = 0
        first_gap = math.inf
        budget = rival_budget(self._search.forms[0])
        oracle.budget = budget
        with threads.favour(oracle.pool or "neither"):
            try:
                for step in self._engine.steps(oracle, None, bracket):
                    bracket.improve(step)
                    if bracket.worth_proving:
                        bracket.certify()
                    yield self._candidate()
                    if bracket.closed:  # the caller wants more, so the program's bounds are not
                        bracket.tighten()
                        tightenings += 1
                    gap = bracket.upper - bracket.lower
                    if first_gap == math.inf:
                        first_gap = gap
                    elif gap**2 < first_gap * bracket.tolerance:
                        oracle.budget = 2 * budget
                    if oracle.work > oracle.budget or tightenings > MOST_TIGHTENINGS:
                        return
                    limits.checkpoint()
            except limits.Stop as stop:
                if stop.status != "unbounded":  # for that, the general engine finds the certificate
                    raise
            finally:
                if bracket.upper < math.inf and not bracket.closed:
                    bracket.certify()

    def _candidate(self) -> Candidate:
        bracket = self._bracket
        if bracket.lower > -math.inf:
            objectives = PrimalDual(bracket.upper, bracket.lower)
            residuals = PrimalDual(0.0, 0.0)
        else:  # there is no feasible dual point yet
            objectives = PrimalDual(bracket.upper, bracket.upper)
            residuals = PrimalDual(0.0, 1.0)
        if self._solves_the_dual:
            objectives = PrimalDual(primal=-objectives.dual, dual=-objectives.primal)
            residuals = PrimalDual(primal=residuals.dual, dual=residuals.primal)

        gap = bracket.upper - bracket.lower
        if not bracket.closed:  # until its own proof passes, the candidate must not seem close
            gap = max(gap, 2 * bracket.tolerance)
        return Candidate(
            self._x,
            self._dual,
            objectives,
            residuals,
            gap,
            self._engine.name,
            self._oracle.name,
            is_measured=False,
        )

    def _inequality_primal(self) -> Array:
        """The unknowns of the inequality program."""
        level = self._bracket.upper + PRIMAL_MARGIN * self._bracket.tolerance
        return self._recognised.x(self._bracket.best.x, level)

    def _inequality_dual(self) -> tuple[Array, list[Array]]:
        """The entries of its multiplier y, and the factors of y's blocks."""
        factor = self._oracle.dual_point(self._bracket.model)
        assert factor is not None
        return self._recognised.dual(factor)

    def _x(self) -> Array:
        if not self._solves_the_dual:
            return self._form.x_of(self._inequality_primal(), np.empty(0))
        # The dual of the dual is the program: y gives its cones, and the multipliers give u.
        y, factors = self._inequality_dual()
        u = Search(self._recognised.program).with_multipliers(y, factors).multipliers
        return self._form.x_of(u, y)

    def _dual(self) -> Dual:
        if not self._solves_the_dual:
            y, factors = self._inequality_dual()
            return self._search.with_multipliers(y, factors)
        slack = self._recognised.program.constraints @ np.append(self._inequality_primal(), 1.0)
        return self._search.with_multipliers(slack, None)
