"""Table 2: the hybrid method on large instances."""

from matplotlib.figure import Figure

from ... import memory
from .. import drawing
from ..claims import Claim, iteration_counts, threshold
from ..resources import published, published_value
from ..runs import Run, runs_of, worst_case
from ..settings import Settings
from ..study import Study
from ..tables import NOT_RUN, Table, number
from . import table1

ORACLES = {"sketch": drawing.BLUE, "exact": drawing.GREEN}
SIZES = [int(n) for n in published()["iterations"]["hybrid"] if int(n) not in table1.SIZES]


def cell(settings: Settings, oracle: str, n: int) -> list[Run]:
    return runs_of(settings, "hybrid", n, settings.large_seeds, oracle)


def plan(settings: Settings) -> list[Run]:
    wanted = [
        (oracle, n)
        for oracle in ORACLES
        for n in settings.large_sizes
        if oracle == "sketch" or n <= settings.exact_up_to
    ]
    return [run for oracle, n in wanted for run in cell(settings, oracle, n)]


def table(study: Study) -> Table:
    settings, sizes = study.settings, study.settings.large_sizes

    def ours(label: str, field: str) -> list[list[str]]:
        return [
            [f"{label}, ours ({oracle} oracle)", *(_entry(study, oracle, n, field) for n in sizes)]
            for oracle in ORACLES
        ]

    def paper(label: str, quantity: str) -> list[str]:
        return [f"{label}, paper", *(number(published_value(quantity, "hybrid", n), "–") for n in sizes)]

    rows = [
        *ours("Seconds", "seconds"),
        paper("CPU seconds (expm, other hardware)", "seconds"),
        *ours("Iterations in practice", "iterations"),
        paper("Iterations in practice", "iterations"),
        [
            "Iterations in theory, ours",
            *(str(worst_case(n, settings.m, settings.epsilon, settings.alpha)) for n in sizes),
        ],
        paper("Iterations in theory", "worst_case"),
    ]
    caption = f"Means; seeds for each cell: {len(settings.large_seeds)}. Our times include the norm estimate and proof."
    return Table("table2", caption, ["n", *map(str, sizes)], rows)


def _entry(study: Study, oracle: str, n: int, field: str) -> str:
    runs = cell(study.settings, oracle, n)
    if (mean := study.mean(runs, field)) is None and not memory.fits(runs[0].bytes_needed):
        return f"{NOT_RUN} (needs {runs[0].bytes_needed / 1e9:.1f} GB)"
    return number(mean)


def every_run(study: Study) -> Table:
    rows = []
    for n in study.settings.large_sizes:
        for oracle in ORACLES:
            if records := [study.records[run] for run in cell(study.settings, oracle, n) if run in study.records]:
                bounds = (
                    sum(record[side] / record["norm"] for record in records) / len(records)
                    for side in ("lower", "upper")
                )
                proved = sum(record["failure_probability"] == 0 for record in records)
                counts = " ".join(str(record["iterations"]) for record in records)
                rows.append(
                    [str(n), oracle, counts, *(f"{bound:.5f}" for bound in bounds), f"{proved} of {len(records)}"]
                )
    header = ["n", "oracle", "iterations of each seed", "mean lower", "mean upper", "upper bounds proved"]
    return Table("table2-seeds", "Both oracles on the same instances. Bounds are in units of the norm.", header, rows)


def figure(study: Study) -> Figure:
    figure, (ax,) = drawing.panels("table2-time")
    sizes = study.settings.large_sizes
    theirs = {n: published_value("seconds", "hybrid", n) for n in sizes}
    drawing.line(ax, theirs, color=drawing.GREY, label="paper (CPU time, other hardware)", **drawing.PUBLISHED_STYLE)
    for oracle, colour in ORACLES.items():
        times = {n: study.mean(cell(study.settings, oracle, n), "seconds") for n in sizes}
        drawing.line(ax, times, color=colour, label=f"ours, {oracle} oracle")
    drawing.ticks_at(ax, sizes)
    ax.set(yscale="log", ylabel="seconds", title="Mean time of one certified solve")
    drawing.legend_below(figure, 2)
    return figure


def claims(study: Study) -> list[Claim]:
    def means(oracle: str, field: str, sizes: list[int]) -> dict[int, float | None]:
        return {n: study.comparable(study.mean(cell(study.settings, oracle, n), field)) for n in sizes}

    hours = published()["text"]["hours_for_largest"]
    seconds = list(means("sketch", "seconds", SIZES[-1:]).values())
    return [
        iteration_counts("Mean iterations, exact oracle", "hybrid", means("exact", "iterations", SIZES[:2]), 0.25),
        iteration_counts("Mean iterations, sketch", "hybrid", means("sketch", "iterations", SIZES), 0.25),
        threshold(
            f"n = {SIZES[-1]} can be solved (by us, with the sketch)", f"within {hours} h", seconds, "as published",
            lambda ours: ours < 3600 * hours, lambda ours: f"{number(ours)} s",
        ),
    ]  # fmt: skip
