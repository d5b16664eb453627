"""What was released keeps working: its names, signatures and flags, and the calls that its notebooks make.

Each JSON file here describes one released commit, and is never edited. `python tests/released/test_released.py`
prints the description of the present checkout.
"""

import argparse
import inspect
import json
import pkgutil
import re
import sys
from dataclasses import asdict
from functools import cache
from pathlib import Path

import pytest

import fomcore
import fomcore.applications
from fomcore import cli
from fomcore.reproduce.settings import PROFILES

RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*.json")}
COMMANDS = ("solve", "maxcut", "theta", "connectivity", "select", "design", "reproduce")


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in listed]


def members(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


@cache
def samples():
    problem = fomcore.EigenvalueProblem([[[1.0]]])
    result, seen, edge = fomcore.solve(problem), [], [[0, 1], [1, 0]]
    fomcore.solve(problem, callback=seen.append)
    return {
        "EigenvalueProblem": problem,
        "MatrixGame": fomcore.MatrixGame([[1.0]]),
        "Simplex": fomcore.Simplex(2),
        "Box": fomcore.Box([0, 0], 1),
        "Ball": fomcore.Ball([0, 0], 1),
        "Result": result,
        "History": result.history,
        "Progress": seen[0],
        "algebraic_connectivity": fomcore.applications.algebraic_connectivity(edge),
        "lovasz_theta": fomcore.applications.lovasz_theta(edge),
        "max_cut_bound": fomcore.applications.max_cut_bound(edge),
        "select_edges": fomcore.applications.select_edges(edge, 1),
        "e_optimal_design": fomcore.applications.e_optimal_design([[1.0]], runs=1),
        "CappedSimplex": fomcore.CappedSimplex(2, 1),
    }


def flags(command, monkeypatch):
    """Each flag of a command with its choices and its number of values, as the parser declares them."""
    declared, add = {}, argparse.ArgumentParser.add_argument

    def note(parser, *names, **options):
        if parser.prog == f"fomcore {command}":
            declared[names[0]] = [list(options.get("choices", [])), options.get("nargs")]
        return add(parser, *names, **options)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(argparse.ArgumentParser, "add_argument", note)
        cli.main([])
    return declared


def describe():
    names = [
        f"{module.__name__}:{name}"
        for module in (fomcore, fomcore.theory, fomcore.applications)
        for name in module.__all__
        if name not in ("theory", "ConvergenceWarning", "Domain")
    ]
    notebooks = {
        path.stem: [
            "".join(cell["source"]) for cell in json.loads(path.read_text("utf-8"))["cells"] if "outputs" in cell
        ]
        for path in sorted(Path(fomcore.__file__).parents[1].glob("notebooks/*.ipynb"))
    }
    return {
        "signatures": {name: parameters(pkgutil.resolve_name(name)) for name in names},
        "members": {name: members(sample) for name, sample in samples().items()},
        "flags": {command: flags(command, pytest.MonkeyPatch()) for command in COMMANDS},
        "notebooks": notebooks,
    }


def each(part):
    return [
        pytest.param(name, released, id=f"{commit}-{name}")
        for commit, release in RELEASES.items()
        for name, released in release[part].items()
    ]


@pytest.mark.parametrize(("name", "released"), each("signatures"))
def test_signatures_only_grow(name, released):
    now = parameters(pkgutil.resolve_name(name))
    positional = [one for one in released if one[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional and all(one in now for one in released)
    assert all(
        default is not None or kind.startswith("VAR") for _, kind, default in (o for o in now if o not in released)
    )


@pytest.mark.parametrize(("name", "released"), each("members"))
def test_members_stay(name, released):
    assert set(released) <= set(members(samples()[name]))


@pytest.mark.parametrize(("command", "released"), each("flags"))
def test_flags_stay(command, released, monkeypatch):
    now = flags(command, monkeypatch)
    for flag, (choices, count) in released.items():
        assert set(choices) <= set(now[flag][0]) and count == now[flag][1], flag


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("released")


@pytest.mark.parametrize(("name", "cells"), each("notebooks"))
def test_released_notebooks_run(name, cells, out, monkeypatch):
    """At the sizes of `smoke`, and without the slow part of drawing."""
    saved, namespace = [], {}
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **options: saved.append(path.touch()))
    exec(cells[0], namespace)
    declared = re.findall(r"^(\w+) =", cells[0], re.M)
    namespace |= {key: value for key, value in asdict(PROFILES["smoke"]).items() if key in declared} | {"out": out}
    for cell in cells[1:]:
        exec(cell, namespace)
    assert saved or (out / "data/jupyter/tables/claims.csv").exists()


if __name__ == "__main__":
    json.dump(describe(), sys.stdout, ensure_ascii=False, indent=1)
