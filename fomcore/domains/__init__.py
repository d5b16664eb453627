"""Convex sets, each with a norm, a distance-generating function, its prox and a linear minimum."""

from .base import ConvexSet, Domain
from .capped import CappedSimplex
from .euclidean import Ball, Box
from .simplex import Simplex

__all__ = ["Ball", "Box", "CappedSimplex", "ConvexSet", "Domain", "Simplex"]
