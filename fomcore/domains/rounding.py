"""A linear minimum that stays a lower bound when the slope carries rounding errors."""

import numpy as np

from ..arrays import Array
from .protocol import Domain, reach
from .simplex import Simplex


def safe_minimum(domain: Domain, slope: Array, errors: Array) -> float:
    if isinstance(domain, Simplex):  # there a huge entry that plays no part costs no accuracy
        return domain.linear_minimum(slope - errors)
    return domain.linear_minimum(slope) - float(np.linalg.norm(errors)) * reach(domain)
