"""Solving a `SemidefiniteProgram`: its candidates, their bounds, and its result."""
