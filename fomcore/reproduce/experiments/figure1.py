"""Figure 1: the ratios β_t of the hybrid runs of Table 1."""

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Array
from .. import drawing
from ..claims import Claim, threshold
from ..resources import published
from ..runs import Run
from ..settings import Settings
from ..study import Study
from ..tables import Table, number
from .table1 import LARGER_SIZES, ODD_SIZE, cell


def plan(settings: Settings) -> list[Run]:
    return [run for n in settings.sizes for run in cell(settings, "hybrid", n)]


def curves(study: Study, n: int) -> list[Array]:
    """β_1, …, β_T of each run. It is stored only until the switch back, after which it is constant."""
    runs = cell(study.settings, "hybrid", n)
    stored = zip(study.values(runs, "beta"), study.values(runs, "iterations"), strict=True)
    return [np.pad(beta, (0, last + 1 - len(beta)), "edge")[1:] for beta, last in stored]


def mean_curve(each: list[Array]) -> Array:
    """At each t, over the runs that are still going."""
    longest = max(map(len, each))
    return np.nanmean([np.pad(beta, (0, longest - beta.size), constant_values=np.nan) for beta in each], axis=0)


def figure(study: Study) -> Figure:
    sizes, alpha = study.settings.sizes, study.settings.alpha
    figure, axes = drawing.panels("figure1", (len(sizes) + 1) // 2, min(len(sizes), 2))
    for ax, n in zip(axes, sizes, strict=False):
        ax.set(title=f"n = {n}", xlabel="iteration $t$", ylabel=r"$\beta_t$")
        if not (each := curves(study, n)):
            ax.text(0.5, 0.5, "not run", ha="center", transform=ax.transAxes)
            continue
        for beta in each:
            ax.plot(np.arange(1, beta.size + 1), beta, color=drawing.SKY, linewidth=0.9, label="each run")
        mean = mean_curve(each)
        ax.plot(np.arange(1, mean.size + 1), mean, color="black", linewidth=1.8, label="mean of the runs still going")
        if max(beta.max() for beta in each) > alpha / 2:
            ax.axhline(alpha, color=drawing.RED, linestyle="--", linewidth=1, label=f"α = {alpha:g}")
        if mean.size > 200:
            ax.set_xscale("log")
        else:
            ax.xaxis.get_major_locator().set_params(integer=True)
        ax.set_ylim(min(0, *(beta.min() for beta in each)), 1.1 * ax.get_ylim()[1])
    for ax in axes[len(sizes) :]:
        ax.remove()
    drawing.legend_below(figure)
    return figure


def _peak(study: Study, n: int) -> float | None:
    return float(mean_curve(each).max()) if (each := curves(study, n)) else None


def summary(study: Study) -> Table:
    rows = []
    for n in study.settings.sizes:
        switches = study.values(cell(study.settings, "hybrid", n), "switched_at")
        highest = max((float(beta.max()) for beta in curves(study, n)), default=None)
        switched = sum(switch is not None for switch in switches)
        rows.append([str(n), number(_peak(study, n)), number(highest), f"{switched} of {len(switches)}"])
    return Table(
        "figure1", "How high β_t gets.", ["n", "peak of the mean", "peak of any run", "runs that switch back"], rows
    )


def claims(study: Study) -> list[Claim]:
    small, alpha = published()["text"]["small_beta"], published()["protocol"]["alpha"]
    peaks = [study.comparable(_peak(study, n)) for n in (ODD_SIZE, *LARGER_SIZES)]
    sizes = ", ".join(map(str, LARGER_SIZES))
    return [
        threshold(
            f"The mean β_t stays small, n = {sizes}",
            f"below {small}",
            peaks[1:],
            "as published",
            lambda peak: peak < small,
        ),
        threshold(
            f"The mean β_t gets large, n = {ODD_SIZE}",
            f"large, below {alpha}",
            peaks[:1],
            f"{small} to {alpha}",
            lambda peak: small < peak <= alpha,
        ),
    ]
