"""Adaptive methods from after the paper, with their authors' constants. They are experiments, not public names."""
