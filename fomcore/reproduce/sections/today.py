"""The race: the paper's rule against later adaptive methods."""

import math
from typing import NamedTuple

import numpy as np
import pandas
from matplotlib.figure import Figure

from ...experiments.families import GRAPH, LOGISTIC
from ...experiments.tables import ABSENT, NOT_RUN, Cell, Table, number
from ...host.arrays import Array
from .. import drawing
from ..notebook_study import NotebookStudy
from ..settings import Experiment, Settings
from .frames import select


class Look(NamedTuple):
    label: str
    colour: str
    dashes: str = "-"


ENTRANTS = {
    "accelerated": Look("the paper's rule", drawing.BLUE),
    "guarded": Look("the paper's rule, guarded", drawing.BLUE, "--"),
    "universal": Look("universal", drawing.ORANGE),
    "unsmoothed": Look("universal, not smoothed", drawing.ORANGE, "--"),
    "abpg": Look("ABPG", drawing.PURPLE),
    "ac-fgm": Look("AC-FGM", drawing.RED),
    "fista": Look("FISTA", drawing.GREY),
    "restarts": Look("our backtracking", drawing.GREEN),
    "restarts-euclidean": Look("our backtracking, Euclidean", drawing.GREEN, "--"),
}
LATER = ("universal", "unsmoothed", "abpg", "ac-fgm", "fista")
# The regression is smooth and Euclidean as it is, so there these repeat other entrants.
NOT_ON_A_BOX = ("unsmoothed", "restarts-euclidean")
PROBLEMS = {
    "paper": '"paper" family',
    "gaussian": '"gaussian" family',
    GRAPH: "Les Misérables",
    LOGISTIC: "logistic regression",
}
TOLERANCES = {GRAPH: 0.05, LOGISTIC: 1e-3}  # of the optimum; the random families have the paper's
MEASURES = {"oracle_calls": "oracle calls", "cpu_seconds": "CPU seconds"}
FILE_NAMES = {"oracle_calls": "today-calls", "cpu_seconds": "today-seconds"}
CURVE_POINTS = 80


def _entrants(problem: str) -> list[str]:
    return [name for name in ENTRANTS if problem != LOGISTIC or name not in NOT_ON_A_BOX]


def race_on(settings: Settings, problem: str) -> Experiment:
    return settings.experiment(
        _entrants(problem),
        settings.study_size,
        settings.race_seeds,
        family=problem,
        epsilon=TOLERANCES.get(problem, settings.epsilon),
        stopping="race",
        max_calls=settings.race_calls,
    )


def plan(settings: Settings) -> list[Experiment]:
    return [race_on(settings, problem) for problem in PROBLEMS]


def _median_cost(runs: pandas.DataFrame, measure: str = "oracle_calls") -> float:
    """Infinite if half of the runs or more were cut off, and NaN if there are none."""
    return runs[measure].astype(float).where(runs["status"] == "optimal", math.inf).median()


def _median_curve(history: pandas.DataFrame, measure: str) -> tuple[Array, Array]:
    """For each gap, the median over the seeds of what it cost to reach. Gaps are relative."""
    traces = [trace for _, trace in history.groupby("seed")]
    gaps_of = [(trace["gap"] / trace["norm"]).to_numpy() for trace in traces]
    tolerance = history["epsilon"].iloc[0]
    first_gap = max(float(np.median([gaps[0] for gaps in gaps_of])), tolerance)
    levels = np.geomspace(first_gap, tolerance, CURVE_POINTS)
    costs = []
    for trace, gaps in zip(traces, gaps_of, strict=True):
        is_reached = gaps <= 1.001 * levels[:, None]  # a trace keeps three digits
        costs.append(np.where(is_reached, trace[measure], np.inf).min(axis=1))
    medians = np.median(costs, axis=0)
    arrived = np.isfinite(medians)
    return np.maximum(medians[arrived], 1e-5), levels[arrived]


def figure(study: NotebookStudy, measure: str = "oracle_calls") -> Figure:
    settings = study.settings
    history = study.history(study.finished_runs(plan(settings)))
    figure, axes = drawing.panels(FILE_NAMES[measure], 2, 2)
    for ax, (problem, title) in zip(axes, PROBLEMS.items(), strict=True):
        for entrant, traces in select(history, family=problem).groupby("method", sort=False):
            label, colour, dashes = ENTRANTS[entrant]
            width = 2.6 if entrant == "accelerated" else 1.4
            ax.plot(*_median_curve(traces, measure), dashes, color=colour, label=label, lw=width)
        if ax.lines:
            tolerance = TOLERANCES.get(problem, settings.epsilon)
            ax.axhline(tolerance, color="black", linestyle=":", linewidth=1, label="tolerance")
        scale = "optimum" if problem in TOLERANCES else "norm"
        ax.set(title=title, xscale="log", yscale="log")
        ax.set(xlabel=MEASURES[measure], ylabel=f"gap / {scale}")
        ax.yaxis.set_minor_formatter("")
    drawing.legend_below(figure, 4)
    return figure


def _cell(runs: pandas.DataFrame, measure: str) -> Cell:
    if runs.empty:
        return Cell(NOT_RUN)
    median = _median_cost(runs, measure)
    cell = Cell("cut off") if median == math.inf else number(median)
    cut_off = sum(runs["status"] != "optimal")
    return Cell(f"{cell} ({cut_off})", cell.value, f"{cut_off} cut off") if cut_off else cell


def table(study: NotebookStudy, measure: str = "oracle_calls") -> Table:
    settings = study.settings
    runs = study.on_one_machine(study.finished_runs(plan(settings)))
    rows = []
    for entrant, look in ENTRANTS.items():
        row = [look.label]
        for problem in PROBLEMS:
            group = select(runs, family=problem, method=entrant)
            row.append(_cell(group, measure) if entrant in _entrants(problem) else Cell(ABSENT))
        rows.append(row)
    caption = (
        f"Median {MEASURES[measure]} to the tolerance. Seeds: {len(settings.race_seeds)}. In "
        f"brackets, how many runs were cut off at {settings.race_calls} calls."
    )
    return Table(FILE_NAMES[measure], caption, ["method", *PROBLEMS.values()], rows)


def finding(study: NotebookStudy) -> str:
    most = study.settings.race_calls
    runs = study.finished_runs(plan(study.settings))

    def in_words(cost: float) -> str:
        return f"over {most}" if cost == math.inf else number(cost)

    lines = []
    wins = decided = 0
    for problem, title in PROBLEMS.items():
        groups = select(runs, family=problem).groupby("method")
        costs = {entrant: _median_cost(group) for entrant, group in groups}
        if not costs.keys() >= set(_entrants(problem)):
            continue
        best = min((entrant for entrant in LATER if entrant in costs), key=costs.__getitem__)
        decided += min(costs["accelerated"], costs[best]) < math.inf
        wins += costs["accelerated"] < costs[best]
        winner = f" ({ENTRANTS[best].label})" if costs[best] < math.inf else ""
        lines.append(
            f"- {title}: the paper's rule {in_words(costs['accelerated'])}, the best later method "
            f"{in_words(costs[best])}{winner}, our backtracking {in_words(costs['restarts'])}."
        )
    if not decided:
        return (
            f"**This race decides nothing:** on every problem, the paper's rule and all later "
            f"methods were cut off at {most} calls. Raise `race_calls`."
        )
    heading = (
        "**The paper's rule takes fewer oracle calls than every later method on "
        f"{wins} of {decided} problems.**"
    )
    if decided < len(lines):
        heading += f" On the other {len(lines) - decided}, all were cut off, which decides nothing."
    return "\n".join([f"{heading} The medians:\n", *lines])
