"""Recognise a program as an eigenvalue problem, whatever the order and scale of its data.

A wrong guess costs only time, since the answer is checked against the program itself.
"""

from ..conic import ConicProgram
from .diagonal_directions import by_diagonal_direction
from .lifted_theta import as_lifted_theta
from .protocol import Recognised

__all__ = ["Recognised", "recognise"]


def recognise(program: ConicProgram, rtol: float) -> Recognised | None:
    """The program as an eigenvalue problem, or None.

    A small part of `rtol` is spent on moving the dual point strictly inside the cones.
    """
    cones = program.cones
    if cones.first_semidefinite > cones.linear or not cones.orders.size or not program.m:
        return None
    return as_lifted_theta(program, rtol) or by_diagonal_direction(program, rtol)
