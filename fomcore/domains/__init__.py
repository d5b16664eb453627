"""Compact convex sets, each with a norm, a distance-generating function, its prox and a linear minimum."""

from .euclidean import Ball, Box
from .protocol import Domain
from .simplex import Simplex

__all__ = ["Ball", "Box", "Domain", "Simplex"]
