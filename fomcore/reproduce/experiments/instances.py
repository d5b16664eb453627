"""What the paper leaves open about its instances: their family, the odd size, and how easy they are."""

import statistics
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ...spectral.instances import FAMILIES
from .. import drawing
from ..resources import published_value
from ..runs import Run, runs_of
from ..settings import Settings
from ..study import Study
from ..tables import Table, number
from . import table1, table2

FAMILY_COLOURS = dict(zip(FAMILIES, (drawing.BLUE, drawing.GREEN, drawing.PURPLE), strict=True))


def _of_family(settings: Settings, family: str, method: str, n: int) -> list[Run]:
    return runs_of(replace(settings, family=family), method, n, settings.study_seeds)


def odd_runs(settings: Settings, method: str = "hybrid") -> list[Run]:
    return runs_of(settings, method, settings.odd_size, settings.odd_seeds)


def _vertex_runs(settings: Settings) -> dict[int, list[Run]]:
    small = {n: table1.cell(settings, "hybrid", n) for n in settings.sizes}
    return dict(sorted((small | {n: table2.cell(settings, "sketch", n) for n in settings.large_sizes}).items()))


def plan(settings: Settings) -> list[Run]:
    cells = [("hybrid", n) for n in settings.sizes] + [("original", settings.odd_size)]
    families = [run for family in FAMILIES for method, n in cells for run in _of_family(settings, family, method, n)]
    return families + odd_runs(settings) + [run for runs in _vertex_runs(settings).values() for run in runs]


def families_table(study: Study) -> Table:
    settings = study.settings
    cells = [("original", settings.odd_size)] + [("hybrid", n) for n in settings.sizes]
    rows = [["published", *(number(published_value("iterations", *cell), "–") for cell in cells)]]
    for family in FAMILIES:
        means = (study.mean(_of_family(settings, family, *cell), "iterations") for cell in cells)
        rows.append([f'family "{family}"', *map(number, means)])
    caption = f"Mean iterations over {len(settings.study_seeds)} seed(s)."
    return Table("open-families", caption, ["", *(f"{method} n = {n}" for method, n in cells)], rows)


def families_figure(study: Study) -> Figure:
    figure, (ax,) = drawing.panels("open-families")
    sizes = study.settings.sizes
    theirs = {n: published_value("iterations", "hybrid", n) for n in sizes}
    drawing.line(ax, theirs, color=drawing.GREY, label="published", markersize=9, **drawing.PUBLISHED_STYLE)
    for family, colour in FAMILY_COLOURS.items():
        means = {n: study.mean(_of_family(study.settings, family, "hybrid", n), "iterations") for n in sizes}
        drawing.line(ax, means, color=colour, label=f'"{family}"')
    drawing.ticks_at(ax, sizes)
    ax.set(yscale="log", ylabel="mean iterations", title="The hybrid method on three families")
    drawing.legend_below(figure)
    return figure


def odd_size_figure(study: Study) -> Figure:
    figure, (ax,) = drawing.panels("open-odd-size")
    runs, n = odd_runs(study.settings), study.settings.odd_size
    ends = sorted(
        zip(study.values(runs, "iterations"), study.values(runs, "switched_at"), strict=True), key=lambda end: end[0]
    )
    for rank, (count, switch) in enumerate(ends, 1):
        if switch is None:
            ax.plot(rank, count, "o", color=drawing.BLUE, label="ends without switching")
        else:
            ax.plot([rank, rank], [switch, count], color=drawing.ORANGE, linewidth=0.7)
            ax.plot(rank, switch, "x", color=drawing.RED, label="switches back here")
            ax.plot(rank, count, "o", color=drawing.ORANGE, label="ends after switching")
    if theirs := published_value("iterations", "hybrid", n):
        ax.axhline(theirs, linestyle="--", color=drawing.GREY, label="published mean")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(
        yscale="log", xlabel="seeds, sorted by their count", ylabel="iteration", title=f"The hybrid method at n = {n}"
    )
    drawing.legend_below(figure, 2)
    return figure


def odd_size_finding(study: Study) -> str:
    runs = odd_runs(study.settings)
    if not (counts := study.values(runs, "iterations")):
        return "Not run."
    switches = [switch for switch in study.values(runs, "switched_at") if switch is not None]
    where = f", between iterations {min(switches)} and {max(switches)}" if switches else ""
    return (
        f"**Finding.** Of {len(counts)} seeds, {sum(count <= 100 for count in counts)} end within 100 iterations and "
        f"{len(switches)} switch back{where}. The counts run from {min(counts)} to {max(counts)}, with mean "
        f"{number(statistics.fmean(counts))} and median {number(statistics.median(counts))}."
    )


def _vertex_gaps(study: Study) -> dict[int, list[float]]:
    """In units of the tolerance."""
    epsilon = study.settings.epsilon
    return {
        n: list(np.divide(study.values(runs, "vertex_gap"), study.values(runs, "norm")) / epsilon)
        for n, runs in _vertex_runs(study.settings).items()
    }


def vertex_figure(study: Study) -> Figure:
    figure, (ax,) = drawing.panels("open-vertex")
    gaps = _vertex_gaps(study)
    for n, own in gaps.items():
        ax.plot([n] * len(own), own, "_", color=drawing.SKY, markersize=14, label="each seed")
    drawing.line(ax, {n: statistics.fmean(own) for n, own in gaps.items() if own}, color=drawing.BLUE, label="mean")
    ax.axhline(1, linestyle="--", color=drawing.RED, label="the tolerance")
    drawing.ticks_at(ax, list(gaps))
    ax.set(ylim=(0, None), ylabel="gap / tolerance", title="The gap of $x = e_1$, $Y = I/n$, before any iteration")
    drawing.legend_below(figure)
    return figure


def vertex_finding(study: Study) -> str:
    gaps = {n: own for n, own in _vertex_gaps(study).items() if own}
    listed = ", ".join(f"{statistics.fmean(own):.2g} at n = {n}" for n, own in gaps.items())
    free = [str(n) for n, own in gaps.items() if max(own) <= 1]
    verdict = (
        f"At n = {', '.join(free)} it meets the tolerance on every seed."
        if free
        else "At no size does it meet the tolerance on every seed."
    )
    return f"**Finding.** The mean gap of this pair, in tolerances, is {listed}. {verdict}"
