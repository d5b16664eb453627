"""The reproduction: profiles, stored runs, tables, figures, claims and the notebooks.

It serves the command line and the notebooks, and needs the `notebooks` extra. It is not a public interface.
"""
