"""The API page, from the docstrings. Its members are named one by one, so no internal one shows."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cache
from typing import Any

from sphinx.ext.napoleon import Config
from sphinx.ext.napoleon.docstring import NumpyDocstring

import fomcore
from fomcore import applications, cvxpy, experiments, theory

from ...applications.connectivity import SelectionResult
from ...applications.designs import DesignResult
from ...applications.graphs import CutResult, EdgeResult
from ...check import Checked
from ...paper.algorithm1 import Choice
from ...problems.graph import Graph
from ...result import History, ProgramResult, Progress
from ...verify import Bounds

OPENING = """\
# API: every public function and class

Their parameters, what they return, and an example of each. `help` shows the same text."""
MODULES = (fomcore, experiments, cvxpy, applications, theory)
# Users get these as results or arguments, and never import or construct them.
HANDED_OVER = (
    Choice,
    Progress,
    History,
    ProgramResult,
    cvxpy.Statistics,
    Bounds,
    Checked,
    Graph,
    CutResult,
    EdgeResult,
    SelectionResult,
    DesignResult,
)
# The classes whose methods are public, with those methods.
METHODS = {
    fomcore.Domain: ("distance", "distance_gradient", "mirror", "linear_minimum"),
    experiments.Study: ("run", "history", "save"),
    DesignResult: ("run_order",),
}
STYLE: Any = Config(
    napoleon_use_param=False,
    napoleon_use_rtype=False,
    napoleon_custom_sections=[("Attributes", "params_style")],
)
TYPED_PARAMETER = re.compile(r"(?P<name>\S[^:]* : )(?P<types>.*)")  # "domain : Domain, optional"


def public_names() -> Iterator[tuple[str, Any]]:
    for module in MODULES:
        for name, thing in _members(module):
            yield f"{module.__name__}.{name}", thing


def page() -> str:
    """Markdown, whose entries are in reStructuredText, as the docstrings are."""
    parts = [OPENING]
    for module in MODULES:
        entries = [_entry(name, thing) for name, thing in _members(module)]
        parts += [f"## {module.__name__}", _block(module.__name__, entries)]
    parts.append("## What you get back")
    parts.append("These are returned, or handed to a function of yours. You need not import them.")
    parts.append(_block("None", [_entry(thing.__name__, thing) for thing in HANDED_OVER]))
    return "\n\n".join(parts) + "\n"


def _members(module: Any) -> list[tuple[str, Any]]:
    """Functions come before classes."""
    members = [(name, getattr(module, name)) for name in module.__all__]
    functions = [member for member in members if inspect.isfunction(member[1])]
    classes = [member for member in members if inspect.isclass(member[1])]
    return functions + classes


def _block(module_name: str, entries: list[str]) -> str:
    return "\n\n".join([f"```{{eval-rst}}\n.. py:currentmodule:: {module_name}", *entries, "```"])


def _entry(name: str, thing: Any, kind: str | None = None) -> str:
    docstring = inspect.cleandoc(thing.__doc__)
    kind = kind or ("class" if inspect.isclass(thing) else "function")
    is_called = kind != "class" or "\nParameters\n" in docstring
    heading = f".. py:{kind}:: {name}{_signature(thing) if is_called else ''}"

    described, section, example = docstring.partition("\n\nExamples\n--------\n")
    parts = [str(NumpyDocstring(_as_markup(described), STYLE)).replace(" -- ", " – ")]
    parts += [_entry(method, getattr(thing, method), "method") for method in METHODS.get(thing, ())]
    if section:
        parts.append(example)
    body = textwrap.indent("\n\n".join(parts), "   ")
    return f"{heading}\n\n{body}"


def _as_markup(described: str) -> str:
    """Bars stay bars. A name with an entry becomes a link, if it is a type or in backticks."""
    lines = []
    is_in_returns = False
    for line in described.replace("|", r"\|").split("\n"):
        is_in_returns = is_in_returns or line == "Returns"
        if parameter := TYPED_PARAMETER.match(line):
            lines.append(parameter["name"] + re.sub(r"(\w+)", _linked, parameter["types"]))
        elif is_in_returns and not line.startswith(" "):  # the type that is returned
            lines.append(re.sub(r"(\w+)", _linked, line))
        else:
            lines.append(re.sub(r"`(?:fomcore\.)?(\w+)`", _linked, line))
    return "\n".join(lines)


def _linked(match: re.Match[str]) -> str:
    target = _entries().get(match[1])
    return f":py:obj:`{match[1]} <{target}>`" if target else match[0]


@cache
def _entries() -> dict[str, str]:
    """The full name of each entry, by its short name."""
    public = {name.rpartition(".")[2]: name for name, _ in public_names()}
    return public | {thing.__name__: thing.__name__ for thing in HANDED_OVER}


def _signature(thing: Any) -> str:
    """Without the annotations, which the text explains."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(parameters))
