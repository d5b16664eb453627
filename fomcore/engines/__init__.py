"""Engines that exploit the structure of an eigenvalue problem, and the choice among all engines."""
