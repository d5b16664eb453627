"""Certified eigenvalue minimisation, and the accelerated first-order method of Baes and Bürgisser.

>>> import fomcore
>>> result = fomcore.solve(fomcore.EigenvalueProblem([[[1, 0], [0, 0]], [[0, 0], [0, 1]]]))
>>> result.lower <= 0.5 <= result.upper
True
"""

from . import theory
from .domains import Ball, Box, Domain, Simplex
from .files import load_problem
from .result import ConvergenceWarning, Result
from .smoothing.saddle import MatrixGame, SaddleProblem
from .solve import minimize, solve
from .spectral.instances import random_problem
from .spectral.problem import EigenvalueProblem

__all__ = [
    "Ball",
    "Box",
    "ConvergenceWarning",
    "Domain",
    "EigenvalueProblem",
    "MatrixGame",
    "Result",
    "SaddleProblem",
    "Simplex",
    "load_problem",
    "minimize",
    "random_problem",
    "solve",
    "theory",
]
