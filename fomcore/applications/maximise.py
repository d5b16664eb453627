"""Maximise a least eigenvalue by minimising the largest one of the negated matrices."""

from dataclasses import replace
from typing import Any

from ..problems.saddle import SaddleProblem
from ..result import Result
from ..solve import solve


def maximise(negated: SaddleProblem, options: dict[str, Any]) -> Result:
    if callable(callback := options.get("callback")):
        options = options | {"callback": lambda progress: callback(_mirrored(progress))}
    result = solve(negated, **options)
    return replace(_mirrored(result), history=_mirrored(result.history))


def _mirrored(bounds: Any) -> Any:
    return replace(bounds, lower=-bounds.upper, upper=-bounds.lower)
