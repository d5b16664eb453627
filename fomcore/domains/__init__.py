"""Convex sets, each with a norm, a distance-generating function, its prox and a linear minimum."""

from .capped import CappedSimplex
from .euclidean import Ball, Box
from .protocol import Domain
from .simplex import Simplex

__all__ = ["Ball", "Box", "CappedSimplex", "Domain", "Simplex"]
