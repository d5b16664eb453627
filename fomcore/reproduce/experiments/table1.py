"""Table 1: the original method against the accelerated one, with L̄_t as printed and with our guard."""

import itertools
import math
from collections.abc import Callable

import numpy as np
import pandas
from matplotlib.figure import Figure

from .. import drawing
from ..claims import RUNS_IN_A_MEAN, TOO_FEW, Check, Claim, Sampled, about_means, iteration_counts, means_of_ten
from ..resources import published, published_value
from ..runs import Run, runs_of, worst_case
from ..settings import Settings
from ..study import Study
from ..tables import NOT_RUN, Table, number, percent

PRINTED, GUARDED = "unguarded", "hybrid"  # as stored runs name them
METHODS = {"original": "Original", PRINTED: "Accelerated", GUARDED: "Accelerated with our guard"}
IN_THE_PAPER = {"original": "original", PRINTED: "hybrid"}
COLOURS = {"original": drawing.ORANGE, PRINTED: drawing.PRINTED_COLOUR, GUARDED: drawing.GUARDED_COLOUR}
ODD_SIZE, *LARGER_SIZES = SIZES = [int(n) for n in published()["iterations"]["original"]]
SMALL_UP_TO = 200  # where long runs occur, so that a mean needs more seeds
Measure = Callable[[str, int], float | None]


def cell(settings: Settings, method: str, n: int) -> list[Run]:
    """The runs behind one cell of the table."""
    return runs_of(settings, method, n, settings.seeds[: settings.original_runs if method == "original" else None])


def sample(settings: Settings, n: int) -> list[Run]:
    """All the runs as printed that a verdict rests on."""
    count = settings.sample_small if n <= SMALL_UP_TO else settings.sample_large
    return runs_of(settings, PRINTED, n, tuple(sorted({*settings.seeds, *range(count)})))


def plan(settings: Settings) -> list[Run]:
    largest = {"original": settings.original_up_to, GUARDED: settings.guarded_up_to}
    others = [cell(settings, method, n) for method, limit in largest.items() for n in settings.sizes if n <= limit]
    return [run for runs in others + [sample(settings, n) for n in settings.sizes] for run in runs]


def _mean(study: Study, field: str, means: pandas.DataFrame | None = None) -> Measure:
    if means is None:
        return lambda method, n: study.mean(cell(study.settings, method, n), field)
    return lambda method, n: means.stack().dropna().get((method, n)) if means.size else None


def _paper(quantity: str) -> Measure:
    return lambda method, n: published_value(quantity, IN_THE_PAPER[method], n)


def _worst_case(settings: Settings) -> Measure:
    def count(method: str, n: int) -> int:
        return worst_case(n, settings.m, settings.epsilon, 0.0 if method == "original" else settings.alpha)

    return count


def _saving(measure: Measure, n: int) -> float | None:
    original, accelerated = measure("original", n), measure(PRINTED, n)
    return None if not original or accelerated is None else 1 - accelerated / original


def _beside_paper(study: Study, name: str, caption: str, ours: Measure, quantity: str, saving: str) -> Table:
    sizes = study.settings.sizes
    sources = [("ours", ours, NOT_RUN), ("paper", _paper(quantity), "–")]
    rows = [
        [f"{METHODS[method]}, {source}", *(number(measure(method, n), missing) for n in sizes)]
        for method in IN_THE_PAPER
        for source, measure, missing in sources
    ]
    rows += [
        [f"{saving}, {source}", *(percent(_saving(measure, n), missing) for n in sizes)]
        for source, measure, missing in sources
    ]
    if quantity != "worst_case":
        rows.append([METHODS[GUARDED], *(number(ours(GUARDED, n)) for n in sizes)])
    return Table(name, caption, ["n", *map(str, sizes)], rows)


def _seeds(settings: Settings) -> str:
    return f"Seeds: {len(settings.seeds)}, and {len(settings.seeds[: settings.original_runs])} for the original method."


def times(study: Study, means: pandas.DataFrame | None = None) -> Table:
    """`means` has a row for each method and a column for each n. Without it, they come from the stored runs."""
    caption = f"Mean CPU seconds. {_seeds(study.settings)} The paper's are from {published()['hardware']}."
    return _beside_paper(study, "table1-time", caption, _mean(study, "cpu_seconds", means), "seconds", "Acceleration")


def iterations(study: Study, means: pandas.DataFrame | None = None) -> Table:
    caption = f"Mean number of iterations in practice. {_seeds(study.settings)}"
    return _beside_paper(
        study, "table1-practice", caption, _mean(study, "iterations", means), "iterations", "Reduction"
    )


def theory(study: Study) -> Table:
    caption = "Number of iterations in theory: the worst case T."
    return _beside_paper(study, "table1-theory", caption, _worst_case(study.settings), "worst_case", "Reduction")


def every_seed(study: Study) -> Table:
    rows = []
    for (method, label), n in itertools.product(METHODS.items(), study.settings.sizes):
        runs = runs_of(study.settings, method, n, study.settings.seeds)
        if study.values(runs, "iterations"):
            counts = (number(study.mean([run], "iterations"), "–") for run in runs)
            rows.append([label, str(n), *counts, number(study.median(runs, "iterations"))])
    return Table(
        "table1-seeds", "Iterations for each seed.", ["method", "n", *map(str, study.settings.seeds), "median"], rows
    )


def figure(study: Study) -> Figure:
    figure, (ax,) = drawing.panels("table1-iterations")
    figure.set_size_inches(7.6, 4.4)
    settings, sizes, ours = study.settings, study.settings.sizes, _mean(study, "iterations")
    for method in IN_THE_PAPER:
        colour, label = COLOURS[method], METHODS[method]
        for n in sizes:
            drawing.dashes(ax, n, study.values(cell(settings, method, n), "iterations"), color=colour)
        theirs = {n: _paper("iterations")(method, n) for n in sizes}
        drawing.line(ax, theirs, color=colour, label=f"{label}, paper", markersize=9, **drawing.PUBLISHED_STYLE)
        drawing.line(ax, {n: ours(method, n) for n in sizes}, color=colour, label=f"{label}, our mean", markersize=5)
    guarded = {n: ours(GUARDED, n) for n in sizes}
    drawing.line(ax, guarded, color=COLOURS[GUARDED], linestyle=":", marker="x", label=METHODS[GUARDED])
    drawing.ticks_at(ax, sizes)
    ax.set(yscale="log", ylabel="iterations", title="Iterations to the tolerance; each dash is one of our runs")
    drawing.legend_below(figure, 3)
    return figure


def means_figure(study: Study) -> Figure:
    """Where the paper's mean lies among the means of ten of our runs."""
    sizes = study.settings.sizes
    figure, axes = drawing.grid_of_panels("table1-means", len(sizes))
    figure.set_figheight(0.8 * figure.get_figheight())
    for ax, n in zip(axes, sizes, strict=True):
        counts = study.values(sample(study.settings, n), "iterations")
        ax.set(
            title=f"n = {n}, from {len(counts)} seeds", xlabel="mean iterations of ten runs", ylabel="share of draws"
        )
        if (sampled := means_of_ten(counts)) is None:
            continue
        least, most = sampled.values.min(), sampled.values.max()
        wide = most > 20 * least and np.median(sampled.values) < most / 20
        step = 0.1 * math.ceil((most - least + 0.1) / 4)  # a mean of ten whole numbers is a multiple of 0.1
        bins = np.geomspace(least, most, 50) if wide else np.arange(least - 0.05, most + step, step)
        ax.axvspan(*sampled.central, color=drawing.SKY, alpha=0.25, label="central 95%")
        shares = np.full(sampled.values.size, 1 / sampled.values.size)
        ax.hist(sampled.values, bins, weights=shares, color=COLOURS[PRINTED], label="our runs, as printed")
        if study.settings.follows_paper and (theirs := _paper("iterations")(PRINTED, n)):
            ax.axvline(theirs, color=drawing.RED, linestyle="--", label="the paper")
            ax.axvspan(theirs - 0.5, theirs + 0.5, color=drawing.RED, alpha=0.12, label="its rounding")
        ax.set_xscale("log" if wide else "linear")
    drawing.legend_below(figure)
    return figure


def claims(study: Study) -> list[Claim]:
    settings, text = study.settings, published()["text"]

    def original(n: int, field: str = "iterations") -> Sampled | None:
        return study.sampled(cell(settings, "original", n), field, stream=1)

    def accelerated(n: int, field: str = "iterations") -> Sampled | None:
        return study.sampled(sample(settings, n), field)

    def saves(what: str, field: str) -> Claim:
        cases = {}
        for n in LARGER_SIZES:
            slow, fast = original(n, field), accelerated(n, field)  # the spread is nearly all the second's
            saved = Sampled(1 - fast.values / slow.values, fast.seeds) if slow and fast else None
            cases[n] = saved, text["least_saving"], 1.0
        return about_means(f"Acceleration saves nearly all {what}", f"over {text['least_saving']:.0%}", cases, percent)

    def share_of_worst_case(n: int) -> tuple[Sampled | None, float, float]:
        counts, worst = original(n), worst_case(n, settings.m, settings.epsilon, 0)
        share = text["share_of_worst_case"]
        return Sampled(counts.values / worst, counts.seeds) if counts else None, 0.9 * share, 1.1 * share

    return [
        iteration_counts("Mean iterations of the original method", "original", {n: original(n) for n in SIZES}),
        *(
            iteration_counts("Mean iterations of the accelerated method", "hybrid", {n: accelerated(n) for n in sizes})
            for sizes in (LARGER_SIZES, [ODD_SIZE])
        ),
        saves("iterations", "iterations"),
        saves("CPU time", "cpu_seconds"),
        _falling_claim(study),
        about_means(
            "The original method needs a fixed share of its worst case",
            f"about {text['share_of_worst_case']:.2f}, which we take as ±10%",
            {n: share_of_worst_case(n) for n in SIZES},
        ),
        _theory_claim(),
    ]


def _falling_claim(study: Study) -> Claim:
    samples = [sample(study.settings, n) for n in LARGER_SIZES]
    means = [study.comparable(study.mean(runs, "iterations")) for runs in samples]
    enough = min(map(len, samples)) >= RUNS_IN_A_MEAN

    def falls(before: float | None, after: float | None) -> Check:
        if before is None or after is None:
            return None
        return after <= before if enough else TOO_FEW

    checks = list(itertools.starmap(falls, itertools.pairwise(means)))
    shown = "; ".join(map(number, means)) if any(means) else NOT_RUN
    return Claim(
        f"The accelerated count falls as n grows from {LARGER_SIZES[0]}",
        "falls",
        shown,
        "the mean of all seeds never rises",
        checks,
    )


def _theory_claim() -> Claim:
    ours = _worst_case(Settings())
    checks = [
        ours(method, int(n)) == count for method, row in published()["worst_case"].items() for n, count in row.items()
    ]
    return Claim("Iterations in theory, both tables", f"{len(checks)} counts", f"{sum(checks)} equal", "exact", checks)
