"""min over x, max over y, of f_1(x) + ⟨𝒜x, y⟩ − f_2(y)."""

from functools import cached_property
from typing import Any

from ..arrays import Function, as_number
from ..domains import ConvexSet, Domain, Simplex
from ..domains.base import as_convex_set
from ..domains.checks import check_domain
from ..storage.operators import as_operator, operator_norm


class SaddleProblem:
    """min over x in `domain`, max over y in `dual_domain`, of f1(x) + ⟨operator·x, y⟩ − f2(y).

    `operator` is a dense or sparse matrix or a `LinearOperator`. `f1` and `f2` are smooth convex functions
    that return (value, gradient); left out, they are 0. Only the paper's methods need `f1_lipschitz` (M)
    and ‖𝒜‖, which is computed unless `operator_norm` gives a bound on it.
    """

    f1: Function | None = None
    f2: Function | None = None
    f1_lipschitz: float | None = 0.0

    def __init__(
        self,
        operator: Any,
        domain: Domain,
        dual_domain: Domain,
        *,
        f1: Function | None = None,
        f2: Function | None = None,
        f1_lipschitz: float | None = None,
        operator_norm: float | None = None,
    ) -> None:
        self.operator = as_operator("operator", operator)
        self.domain = check_domain("domain", domain, self.operator.shape[1])
        self.dual_domain = check_domain("dual_domain", dual_domain, self.operator.shape[0])
        self.dual_range = dual_domain.max_distance  # D_2
        self.f1, self.f2 = f1, f2
        if f1 is not None:
            self.f1_lipschitz = None if f1_lipschitz is None else as_number("f1_lipschitz", f1_lipschitz)
        if operator_norm is not None:
            self.operator_norm = as_number("operator_norm", operator_norm)

    @cached_property
    def feasible_set(self) -> ConvexSet:
        return as_convex_set(self.domain)

    @cached_property
    def operator_norm(self) -> float:
        """‖𝒜‖ for the norms of the two domains."""
        return operator_norm(self.operator, self.domain.norm_order, self.dual_domain.norm_order)

    @property
    def norm(self) -> float:
        """The scale that the paper's default tolerance refers to."""
        return self.operator_norm


class MatrixGame(SaddleProblem):
    """min over x, max over y, of yᵀ·payoff·x, for mixed strategies x (columns) and y (rows)."""

    def __init__(self, payoff: Any) -> None:
        operator = as_operator("payoff", payoff)
        super().__init__(operator, Simplex(operator.shape[1]), Simplex(operator.shape[0]))


def check_problem(problem: Any) -> SaddleProblem:
    if not isinstance(problem, SaddleProblem):
        raise TypeError(
            f"problem must be an EigenvalueProblem, MatrixGame or SaddleProblem, not {type(problem).__name__}"
        )
    return problem
