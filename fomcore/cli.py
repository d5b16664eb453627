"""The `fomcore` command."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .arrays import as_integer
from .files import list_files, load_problem
from .methods.paper.options import METHODS
from .result import ConvergenceWarning, Result, Status
from .solve import ORACLES, solve

SUCCESS, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130
JSON_FORMAT = 1


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        return options.command(options)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print(f"fomcore: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("\nfomcore: interrupted", file=sys.stderr)
        return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fomcore", description="Certified eigenvalue minimisation.")
    commands = parser.add_subparsers(required=True, metavar="{solve,reproduce}")

    solving = commands.add_parser(
        "solve",
        help="minimise the largest eigenvalue of a convex combination of matrices",
        epilog=f"Exit codes: {SUCCESS} solved, {BAD_INPUT} bad input, {NOT_CONVERGED} not converged.",
    )
    solving.set_defaults(command=_solve)
    add = solving.add_argument
    add("files", nargs="+", metavar="FILE", help="Matrix Market, .mat, .npy or .npz files, or folders of them")
    add("--rtol", type=float, metavar="R", help="relative tolerance on the gap (1e-3 if neither is given)")
    add("--atol", type=float, metavar="A", help="absolute tolerance on the gap")
    add("--method", choices=METHODS, default="auto")
    add("--oracle", choices=ORACLES, default="auto")
    add("--max-iter", type=int, metavar="N")
    add("--time-limit", type=float, metavar="SECONDS")
    add("--seed", type=int, default=0, help="of the sketch")
    add("--variable", metavar="NAME", help="the variable to read from a .mat or .npz file")
    add("--json", action="store_true", help="print the result as JSON")
    add("--save", type=Path, metavar="FILE", help="write x to a .npy file, or else as text with one weight to a line")

    reproducing = commands.add_parser("reproduce", help="run the paper's experiments and render the notebooks")
    reproducing.set_defaults(command=_reproduce)
    add = reproducing.add_argument
    add("profile", nargs="?", choices=("smoke", "quick", "paper"), default="quick")
    add("--out", type=Path, default=Path(), metavar="DIR", help="where data/, figures/ and notebooks/ go")
    add("--fresh", action="store_true", help="recompute stored runs too")
    add("--workers", type=int, metavar="N", help="processes on this machine (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add("-p", nargs=2, action="append", default=[], dest="parameters", metavar=("NAME", "VALUE"),
        help="set a parameter, as in -p epsilon 1e-3 or -p sizes 100,200")  # fmt: skip
    return parser


def _solve(options: argparse.Namespace) -> int:
    if options.save is not None:
        _check_destination(options.save, list_files(options.files))
    problem = load_problem(options.files, variable=options.variable)
    names = ("method", "rtol", "atol", "oracle", "max_iter", "time_limit", "seed")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        result = solve(problem, **{name: getattr(options, name) for name in names})
    print(_as_json(result) if options.json else f"problem {problem.m} matrices of size {problem.n}\n{result}")
    for warning in caught:
        print(f"fomcore: warning: {warning.message}", file=sys.stderr)
    if options.save is not None:
        with options.save.open("wb") as file:
            if options.save.suffix.lower() == ".npy":
                np.save(file, result.x)
            else:
                np.savetxt(file, result.x, fmt="%.17g")
    return SUCCESS if result.status == Status.OPTIMAL else NOT_CONVERGED


def _check_destination(file: Path, inputs: list[Path]) -> None:
    """Before the solve, so that neither its result nor its input can be lost."""
    if file.is_dir() or not file.parent.is_dir() or not os.access(file if file.exists() else file.parent, os.W_OK):
        raise ValueError(f"--save: {file} is not a file that can be written")
    if file.exists() and any(file.samefile(source) for source in inputs):
        raise ValueError(f"--save: {file} is one of the input files")


def _as_json(result: Result) -> str:
    names = "status lower upper gap failure_probability iterations oracle_calls seconds method oracle"
    fields = {name: getattr(result, name) for name in names.split()}
    return json.dumps({"format": JSON_FORMAT, **fields, "x": result.x.tolist()})


def _reproduce(options: argparse.Namespace) -> int:
    if options.workers is not None:
        as_integer("--workers", options.workers, least=1)
        if options.scheduler is not None:
            raise ValueError("give --workers or --scheduler, not both: a cluster has its own workers")
    try:
        from .reproduce.main import Incomplete, reproduce
    except ImportError as error:
        raise ValueError(f"`reproduce` needs {error.name}: install fomcore with its `notebooks` extra") from None
    try:
        reproduce(options.profile, options.out, options.parameters, options.fresh, options.workers, options.scheduler)
    except Incomplete as error:
        print(f"fomcore: error: {error}", file=sys.stderr)
        return FAILED
    return SUCCESS
