"""What a recognised program offers: an eigenvalue problem, and the way back from its answer."""

from abc import ABC, abstractmethod

from ...host.arrays import Array
from ..conic import ConicProgram
from ..saddle import SaddleProblem


class Recognised(ABC):
    """`problem` has the optimum of `program`, but for the margin that a proof needs.

    A constructor raises RuntimeError if the program lacks its form.
    """

    program: ConicProgram
    problem: SaddleProblem
    is_free = False  # whether the problem's variables are unconstrained

    @abstractmethod
    def x(self, point: Array, level: float) -> Array:
        """The program's x, from a point of the problem and a level above its λ_max there."""

    @abstractmethod
    def dual(self, factor: Array) -> tuple[Array, list[Array]]:
        """The program's dual entries and its factors by batch, from the problem's factor."""
