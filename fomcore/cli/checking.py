"""The command `check`: replay a certificate, and make sure that it is about a given file."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..check import check as check_certificate
from ..files.programs import ProgramFromFile
from ..files.unpacking import STANDARD_STREAM, as_path
from .commands import complement, read_graph, read_problem
from .destinations import check_inputs
from .output import SUCCESS

GRAPH_KINDS = ("max-cut", "theta")


def check(options: Namespace) -> int:
    """A proof that is damaged, false or about another problem is bad input like any other."""
    check_inputs([options.proof, *options.files, options.offset])
    problem = None
    with _on_disk(options.proof) as proof:
        checked = check_certificate(proof)
        if options.files:
            problem = _read_subject(options, checked.kind)
            checked = check_certificate(proof, problem)
    print(checked)
    if isinstance(problem, ProgramFromFile):
        for caution in problem.cautions:
            print(f"caution {caution}")
    return SUCCESS


@contextmanager
def _on_disk(file: str) -> Iterator[Path]:
    """The certificate is read twice, so one that comes through a pipe is kept in a file."""
    if file == STANDARD_STREAM:
        data = sys.stdin.buffer.read()
    elif as_path(file).is_file():
        yield as_path(file)
        return
    else:
        data = as_path(file).read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "standard input"
        path.write_bytes(data)
        yield path


def _read_subject(options: Namespace, kind: str) -> Any:
    """The problem in the files, read as the command that makes this kind of proof reads it."""
    if kind == "cvxpy":
        raise ValueError(
            "the proof is about a CVXPY model, which no file states; "
            "to compare it with one, call fomcore.check(proof, model) in Python"
        )
    if kind not in GRAPH_KINDS:
        return read_problem(options, options.files)
    if len(options.files) > 1:
        raise ValueError(f"the proof is about a graph, which is one file, not {len(options.files)}")
    if kind == "theta":
        options.weights = "none"
    graph = read_graph(options, options.files[0], options.variable)
    return complement(graph) if options.complement else graph
