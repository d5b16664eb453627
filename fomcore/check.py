"""`check`: replay a certificate, and make sure that it is about a given problem."""

import math
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from .certificates import eigenvalues, graphs
from .certificates.documents import ExactProgram, Subject, is_same_problem
from .checker import replay
from .host.console import for_console
from .problems.graph import as_edges
from .problems.program import SemidefiniteProgram
from .problems.saddle import SaddleProblem
from .programs.cvxpy_data import is_cvxpy_model
from .result import describe_cleaning


@dataclass(frozen=True, repr=False)
class Checked:
    """What `fomcore.check` proves: lower ≤ optimum ≤ upper, exactly.

    Attributes
    ----------
    lower, upper : Fraction or float
        A side that the certificate does not prove is an infinite float.
    kind : str
        What was solved: "program", "cvxpy", "eigenvalue", "max-cut" or "theta".
    data_change : float
        0, or the relative change by which the data were cleaned.
    """

    lower: Fraction | float
    upper: Fraction | float
    kind: str
    data_change: float

    def __repr__(self) -> str:
        lower = replay.decimal(self.lower, math.floor)
        upper = replay.decimal(self.upper, math.ceil)
        claim = f"{lower} ≤ optimum ≤ {upper}"
        if self.lower == math.inf or self.upper == -math.inf:
            claim = "no point is feasible"
        if self.data_change:
            claim += f"; {describe_cleaning(self.data_change)}"
        return for_console(f"<Proved exactly: {claim}>")


def check(certificate: str | PathLike[str], problem: Any = None) -> Checked:
    """Check a certificate in exact rational arithmetic.

    Parameters
    ----------
    certificate : str or path
        A file that `certificate=` wrote.
    problem : SemidefiniteProgram, EigenvalueProblem, CVXPY model or graph, optional
        The problem that it must be about. Without it, the bounds are for the problem in the file.

    Returns
    -------
    Checked
        With `lower` and `upper`, each a Fraction or ±inf; `kind`; and `data_change`.

    Raises
    ------
    ValueError
        If the file is damaged, its proof is false, or it is about another problem.

    Examples
    --------
    >>> import fomcore
    >>> problem = fomcore.EigenvalueProblem([[[1, 0], [0, 0]], [[0, 0], [0, 3]]])
    >>> result = fomcore.solve(problem, certificate="proof.json.gz")
    >>> bounds = fomcore.check("proof.json.gz", problem)
    >>> bounds.lower <= 0.75 <= bounds.upper
    True
    """
    if not isinstance(certificate, str | PathLike):
        raise TypeError(f"certificate must be the name of a file, not {type(certificate).__name__}")
    document = replay.read(Path(certificate).expanduser())
    lower, upper = replay.check(document)
    proved = document["problem"]
    kind = str(proved.get("kind"))
    data_change = replay.number(proved["data_change"])
    if problem is not None:
        subject = _subject(problem, kind, exact_data=not data_change)
        if subject is None or not _is_about(subject, proved):
            raise ValueError(f"the certificate in {certificate} is about another problem")
    # However small a change is, it must not be rounded to 0.
    shown_change = (
        max(float(min(abs(data_change), Fraction(1))), math.ulp(0.0)) if data_change else 0.0
    )
    return Checked(lower, upper, kind, shown_change)


def _is_about(subject: Subject, proved: dict[str, Any]) -> bool:
    try:
        return is_same_problem(ExactProgram.of(subject).document(), proved)
    except (LookupError, TypeError, ArithmeticError):  # in a part that no side of the proof reads
        return False


def _subject(problem: Any, kind: str, *, exact_data: bool) -> Subject | None:
    """The problem as a certificate of that kind would state it. None if none could."""
    if isinstance(problem, SemidefiniteProgram):
        return Subject(problem.statement)
    if isinstance(problem, SaddleProblem):
        return eigenvalues.subject_of(problem) if eigenvalues.has_certificates(problem) else None
    if is_cvxpy_model(problem):
        from .cvxpy import subject_of

        return subject_of(problem, exact_data=exact_data)
    if kind == "max-cut":
        return graphs.max_cut_subject(as_edges("problem", problem))
    if kind == "theta":
        return graphs.theta_subject(as_edges("problem", problem, weighted=False))
    return None
