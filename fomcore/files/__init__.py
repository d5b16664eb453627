"""Read matrices, graphs and tables from files, and write answers. Nothing is ever unpickled."""

from .graphs import load_graph
from .problems import load_problem

__all__ = ["load_graph", "load_problem"]
