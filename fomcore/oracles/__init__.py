"""Oracles: from a point x to a value, an upper bound and an affine function below the objective."""
