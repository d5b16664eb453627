"""Table 1: the original method against the hybrid one."""

import itertools
from collections.abc import Callable

from matplotlib.figure import Figure

from .. import drawing
from ..claims import Claim, iteration_counts, threshold
from ..resources import published, published_value
from ..runs import Run, runs_of, worst_case
from ..settings import Settings
from ..study import Study
from ..tables import NOT_RUN, Table, number, percent

METHODS = {"original": "Original", "hybrid": "Accelerated"}
ODD_SIZE, *LARGER_SIZES = SIZES = [int(n) for n in published()["iterations"]["original"]]
Measure = Callable[[str, int], float | None]


def cell(settings: Settings, method: str, n: int) -> list[Run]:
    return runs_of(settings, method, n, settings.seeds)


def plan(settings: Settings) -> list[Run]:
    wanted = [
        (method, n) for method in METHODS for n in settings.sizes if method == "hybrid" or n <= settings.original_up_to
    ]
    return [run for method, n in wanted for run in cell(settings, method, n)]


def _mean(study: Study, field: str) -> Measure:
    return lambda method, n: study.mean(cell(study.settings, method, n), field)


def _paper(quantity: str) -> Measure:
    return lambda method, n: published_value(quantity, method, n)


def _worst_case(settings: Settings) -> Measure:
    return lambda method, n: worst_case(n, settings.m, settings.epsilon, settings.alpha * (method == "hybrid"))


def _saving(measure: Measure, n: int) -> float | None:
    original, hybrid = measure("original", n), measure("hybrid", n)
    return None if not original or hybrid is None else 1 - hybrid / original


def _beside_paper(study: Study, name: str, caption: str, ours: Measure, quantity: str, saving: str) -> Table:
    sizes = study.settings.sizes
    sources = [("ours", ours, NOT_RUN), ("paper", _paper(quantity), "–")]
    rows = [
        [f"{label}, {source}", *(number(measure(method, n), missing) for n in sizes)]
        for method, label in METHODS.items()
        for source, measure, missing in sources
    ]
    rows += [
        [f"{saving}, {source}", *(percent(_saving(measure, n), missing) for n in sizes)]
        for source, measure, missing in sources
    ]
    return Table(name, caption, ["n", *map(str, sizes)], rows)


def times(study: Study) -> Table:
    caption = f"Mean CPU time in seconds, exact oracle. The paper's times are from {published()['hardware']}."
    return _beside_paper(study, "table1-time", caption, _mean(study, "cpu_seconds"), "seconds", "Acceleration")


def iterations(study: Study) -> Table:
    caption = "Mean number of iterations in practice."
    return _beside_paper(study, "table1-practice", caption, _mean(study, "iterations"), "iterations", "Reduction")


def theory(study: Study) -> Table:
    caption = "Number of iterations in theory: the worst case T."
    return _beside_paper(study, "table1-theory", caption, _worst_case(study.settings), "worst_case", "Reduction")


def every_seed(study: Study) -> Table:
    settings = study.settings
    columns = [cell(settings, method, n) for method in METHODS for n in settings.sizes]
    rows = [
        [str(seed), *(number(study.mean(runs[k : k + 1], "iterations")) for runs in columns)]
        for k, seed in enumerate(settings.seeds)
    ]
    rows += [
        [name, *(number(getattr(study, name)(runs, "iterations")) for runs in columns)] for name in ("mean", "median")
    ]
    header = ["seed", *(f"{label} n = {n}" for label in METHODS.values() for n in settings.sizes)]
    return Table("table1-seeds", "Iterations of every run.", header, rows)


def figure(study: Study) -> Figure:
    figure, (ax,) = drawing.panels("table1-iterations")
    figure.set_size_inches(7.6, 4.2)
    sizes = study.settings.sizes
    for method, label in METHODS.items():
        colour = drawing.METHOD_COLOURS[method]
        for n in sizes:
            drawing.dashes(ax, n, study.values(cell(study.settings, method, n), "iterations"), color=colour)
        drawing.line(
            ax,
            {n: _paper("iterations")(method, n) for n in sizes},
            color=colour,
            label=f"{label}, paper",
            markersize=9,
            **drawing.PUBLISHED_STYLE,
        )
        drawing.line(
            ax,
            {n: _mean(study, "iterations")(method, n) for n in sizes},
            color=colour,
            label=f"{label}, our mean",
            markersize=5,
        )
    medians = {n: study.median(cell(study.settings, "hybrid", n), "iterations") for n in sizes}
    drawing.line(ax, medians, color=drawing.RED, linestyle="", marker="x", label="Accelerated, our median")
    drawing.ticks_at(ax, sizes)
    ax.set(yscale="log", ylabel="iterations", title="Iterations to the tolerance; each dash is one of our runs")
    drawing.legend_below(figure, 3)
    return figure


def claims(study: Study) -> list[Claim]:
    counts, text = _mean(study, "iterations"), published()["text"]

    def means(method: str, sizes: list[int]) -> dict[int, float | None]:
        return {n: study.comparable(counts(method, n)) for n in sizes}

    def saves(what: str, field: str) -> Claim:
        ours = [study.comparable(_saving(_mean(study, field), n)) for n in LARGER_SIZES]
        statement = f"Acceleration saves nearly all {what}, n = {', '.join(map(str, LARGER_SIZES))}"
        return threshold(
            statement,
            f"over {text['least_saving']:.0%}",
            ours,
            "as published",
            lambda saving: saving > text["least_saving"],
            percent,
        )

    shares = [
        count and count / worst_case(n, study.settings.m, study.settings.epsilon, 0)
        for n, count in means("original", SIZES).items()
    ]
    falling = list(means("hybrid", LARGER_SIZES).values())
    share = text["share_of_worst_case"]
    return [
        iteration_counts("Mean iterations of the original method", "original", means("original", SIZES), 0.10),
        iteration_counts("Mean iterations of the accelerated method", "hybrid", means("hybrid", LARGER_SIZES), 0.25),
        iteration_counts("Mean iterations of the accelerated method", "hybrid", means("hybrid", [ODD_SIZE]), 0.25),
        saves("iterations", "iterations"),
        saves("CPU time", "cpu_seconds"),
        Claim(
            f"The accelerated count falls as n grows from {LARGER_SIZES[0]}", "falls",
            ", ".join(map(number, falling)) if any(falling) else NOT_RUN, "never rises",
            [None if a is None or b is None else b <= a for a, b in itertools.pairwise(falling)],
        ),
        threshold(
            "The original method needs a fixed share of its worst case", f"about {share:.2f}", shares, "±10%",
            lambda ours: abs(ours / share - 1) <= 0.1,
        ),
        _theory_claim(),
    ]  # fmt: skip


def _theory_claim() -> Claim:
    ours = _worst_case(Settings())
    checks = [
        ours(method, int(n)) == count for method, row in published()["worst_case"].items() for n, count in row.items()
    ]
    return Claim("Iterations in theory, both tables", f"{len(checks)} counts", f"{sum(checks)} equal", "exact", checks)
