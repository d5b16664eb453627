"""The commands and their flags, with the texts that --help prints."""

import argparse
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from ..applications.designs import CRITERIA
from ..applications.models import MODELS
from ..engines.programs.choice import ENGINE_NAMES
from ..files.graphs import FORMATS
from ..files.problems import FORMAT_NAMES
from ..paper.options import METHODS
from ..solve import ORACLES
from . import checking, commands, compiling, designing
from .output import BAD_INPUT, FAILED, NOT_CONVERGED, SUCCESS

Subparsers = Any  # what `add_subparsers` returns, whose type argparse keeps private
EXIT_CODES = (
    f"Exit codes: {SUCCESS} solved, {FAILED} a fault of fomcore's, {BAD_INPUT} bad input, "
    f"{NOT_CONVERGED} not converged.\nIn place of a file, - is standard input or output."
)
TRACEBACK_HELP = "show where an error arose"


def parse(arguments: Sequence[str]) -> Namespace:
    """The flags, and as `command` the function that carries them out."""
    parser = ArgumentParser(prog="fomcore", description="Certified eigenvalue minimisation.")
    parser.add_argument("--version", action="version", version=f"fomcore {_version()}")
    parser.add_argument("--traceback", action="store_true", help=TRACEBACK_HELP)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_solve(subparsers)
    _add_maxcut(subparsers)
    _add_theta(subparsers)
    _add_connectivity(subparsers)
    _add_select(subparsers)
    _add_design(subparsers)
    _add_check(subparsers)
    _add_reproduce(subparsers)
    _add_compile(subparsers)
    return parser.parse_args(_with_box_bounds_as_values(arguments))


def _with_box_bounds_as_values(arguments: Sequence[str]) -> list[str]:
    """Put a space in front of the two words after --box.

    Without it, argparse takes -inf and -1e3 for flags. `float` ignores the space.
    """
    bound_positions = set()
    for k, word in enumerate(arguments):
        if word == "--box":
            bound_positions |= {k + 1, k + 2}
    return [f" {word}" if k in bound_positions else word for k, word in enumerate(arguments)]


def _add_command(
    subparsers: Subparsers,
    command: Callable[[Namespace], int],
    summary: str,
    example: str,
    saves: str | None = None,
) -> ArgumentParser:
    """Add a command, under the name of the function `command`, and return its parser.

    A command that solves a problem says in `saves` what --save writes. It then gets the flags and
    the exit codes that all such commands have.
    """
    epilog = f"Example:\n  fomcore {command.__name__} {example}".rstrip()
    if saves:
        epilog += f"\n\n{EXIT_CODES}"
    parser = subparsers.add_parser(
        command.__name__,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(command=command)
    # Without a default here, the flag may also stand in front of the command.
    parser.add_argument(
        "--traceback", action="store_true", default=argparse.SUPPRESS, help=TRACEBACK_HELP
    )
    if saves:
        _add_solving_flags(parser, saves)
    return parser


def _add_solve(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        commands.solve,
        summary=(
            "minimise the largest eigenvalue of a combination of matrices, or solve a conic program"
        ),
        example="lmi.mat --offset F0 --box -inf inf",
        saves="x",
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="Matrix Market, MATLAB, NumPy, text, SDPA or CBF files, folders or archives",
    )
    parser.add_argument("--format", choices=FORMAT_NAMES, help="read the files as this")
    _add_matrix_flags(parser)
    parser.add_argument(
        "--engine", choices=ENGINE_NAMES, default="auto", help="what searches a program's solution"
    )
    parser.add_argument(
        "--exact-data", action="store_true", help="never clean a program's data of rounding noise"
    )
    _add_certificate_flag(parser)


def _add_certificate_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--certificate",
        metavar="FILE",
        help="write a proof of the bounds for `fomcore check`, as JSON or with .gz packed",
    )


def _add_matrix_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--offset", metavar="FILE_OR_VARIABLE", help="the constant matrix")
    parser.add_argument(
        "--box",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="bound each variable, in place of the simplex",
    )


def _add_maxcut(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        commands.maxcut,
        summary="bound the heaviest cut, and find a heavy one",
        example="G1.txt --save cut.csv",
        saves="each node's side",
    )
    _add_certificate_flag(parser)
    _add_graph_flags(parser, weighted=True)


def _add_theta(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        commands.theta,
        summary="compute the Lovász number",
        example="graph.clq --complement",
        saves="the matrix entry on each edge",
    )
    _add_certificate_flag(parser)
    _add_graph_flags(parser, weighted=False)
    parser.add_argument(
        "--complement", action="store_true", help="of the complement, which bounds the cliques"
    )


def _add_connectivity(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        commands.connectivity,
        summary="weigh the edges for the largest λ₂",
        example="grid.csv --save weights.csv",
        saves="each edge's weight",
    )
    _add_graph_flags(parser, weighted=False)


def _add_select(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        commands.select,
        summary="choose the edges that give the largest λ₂",
        example="map.g2o --budget 150 --save kept.csv",
        saves="the chosen edges",
    )
    _add_graph_flags(parser, weighted=True)
    parser.add_argument(
        "--budget", type=int, required=True, metavar="K", help="how many candidate edges to keep"
    )
    parser.add_argument(
        "--fixed", metavar="FILE", help="edges that stay in any case; a g2o file brings its own"
    )


def _add_design(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        designing.design,
        summary="find an optimal design among candidate runs",
        example="runs.csv --columns heat,dose --model quadratic --criterion D --runs 12",
        saves="each candidate's share, and its runs",
    )
    parser.add_argument(
        "file", metavar="FILE", help="a CSV, TSV or Excel table with a candidate in each row"
    )
    parser.add_argument(
        "--columns",
        metavar="A,B",
        help="the factors, by name or by number from 1 (default: all but the labels)",
    )
    parser.add_argument(
        "--model",
        choices=MODELS,
        default="raw",
        help=(
            "raw (the default): the columns as they are; linear adds a constant, interactions "
            "also products, and quadratic also squares"
        ),
    )
    parser.add_argument(
        "--categorical",
        metavar="A,B",
        help="factors whose numbers only name levels (those of text always do)",
    )
    parser.add_argument(
        "--criterion",
        choices=tuple(CRITERIA),
        default="E",
        type=str.upper,
        help="; ".join(f"{name}: {formula}" for name, formula in CRITERIA.items()),
    )
    parser.add_argument("--runs", type=int, metavar="N", help="also make a plan of this many runs")
    parser.add_argument(
        "--run-sheet",
        metavar="FILE",
        help="write the plan with a row for each run, in a random order from --seed",
    )


def _add_check(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        checking.check,
        summary=(
            "check a certificate in exact arithmetic, and exit with 0 only if it proves its bounds"
        ),
        example="proof.json.gz truss.dat-s",
    )
    parser.set_defaults(json=False)
    parser.add_argument("proof", metavar="PROOF", help="a file that --certificate wrote")
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="the problem that it must be about, with the flags that it was solved with",
    )
    formats = tuple(dict.fromkeys([*FORMAT_NAMES, *FORMATS]))
    parser.add_argument("--format", choices=formats, help="read the files as this")
    _add_variable_flag(parser)
    _add_matrix_flags(parser)
    _add_edge_list_flags(parser, weighted=True)
    parser.add_argument("--complement", action="store_true", help="as for `fomcore theta`")


def _add_reproduce(subparsers: Subparsers) -> None:
    parser = _add_command(
        subparsers,
        commands.reproduce,
        summary="run the paper's experiments and render the notebooks",
        example="quick -p epsilon 1e-3",
    )
    parser.add_argument("profile", nargs="?", choices=("smoke", "quick", "paper"), default="quick")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where data/, figures/ and notebooks/ go",
    )
    parser.add_argument("--fresh", action="store_true", help="recompute stored runs too")
    parser.add_argument(
        "--redraw",
        action="store_true",
        help="execute the notebooks even if their outputs are current",
    )
    parser.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="processes on this machine (default: one for each core)",
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        dest="parameters",
        metavar=("NAME", "VALUE"),
        help="set a parameter, as in -p epsilon 1e-3 or -p sizes 100,200",
    )


def _add_compile(subparsers: Subparsers) -> None:
    _add_command(
        subparsers,
        compiling.compile,
        summary="compile all kernels now, so that no later solve waits for that",
        example="",
    )


def _add_solving_flags(parser: ArgumentParser, saves: str) -> None:
    parser.add_argument(
        "--rtol",
        type=float,
        metavar="R",
        help="relative tolerance on the gap (with no --atol: 1e-3, or 1e-6 for a program)",
    )
    parser.add_argument("--atol", type=float, metavar="A", help="absolute tolerance on the gap")
    parser.add_argument("--method", choices=METHODS, default="auto")
    parser.add_argument("--oracle", choices=ORACLES, default="auto")
    parser.add_argument("--max-iter", type=int, metavar="N")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--seed", type=int, default=0, help="of all random choices")
    _add_variable_flag(parser)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--save",
        metavar="FILE",
        help=f"write {saves}, as text, .csv, .tsv, .xlsx, .json, .mat or .npy",
    )


def _add_variable_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--variable",
        metavar="NAME",
        help="the variable, series, sheet or member of an archive to read",
    )


def _add_graph_flags(parser: ArgumentParser, *, weighted: bool) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="an edge list, a matrix, or a Gset, DIMACS, g2o, METIS, GML, GraphML or Pajek file",
    )
    parser.add_argument("--format", choices=tuple(FORMATS), help="read the file as this")
    _add_edge_list_flags(parser, weighted=weighted)


def _add_edge_list_flags(parser: ArgumentParser, *, weighted: bool) -> None:
    parser.add_argument(
        "--nodes", metavar="A,B", help="an edge list's two columns of nodes, by name or from 1"
    )
    parser.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether an edge list's first row names its columns",
    )
    if weighted:
        parser.add_argument(
            "--weights",
            metavar="COLUMN",
            help="an edge list's column of weights, by name or from 1, or 'none'",
        )


def _version() -> str:
    try:
        return metadata.version("fomcore")
    except metadata.PackageNotFoundError:
        return "(not installed)"
