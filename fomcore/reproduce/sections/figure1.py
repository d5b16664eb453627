"""The verdict on Figure 1, and its evidence: the ratios β_t of the accelerated runs of Table 1."""

import numpy as np
import pandas

from ...experiments.history import betas
from ...experiments.published_numbers import PROTOCOL, published_data
from ...experiments.tables import Table, number
from ...host.arrays import Array
from ..claims import MEASURED, Claim, Sampled, Target, case_at, draws_of_ten
from ..notebook_study import NotebookStudy
from ..settings import Experiment, Settings
from . import table1
from .frames import select

SMALL_BETA = published_data()["text"]["small_beta"]  # the paper's β_t stay below it from n = 200
DRAWS = 2000
DRAWN_ITERATIONS = 300  # at which each draw's mean is taken; late β_t move slowly


def plan(settings: Settings) -> list[Experiment]:
    return [*table1.sample(settings), table1.guarded(settings)]


def curves(study: NotebookStudy, runs: pandas.DataFrame) -> Array:
    """A row for each run with β_1, β_2, …, and NaN once it has ended."""
    each = [betas(study.record(name))[1:] for name in runs["run"]]
    rows = np.full((len(each), max(map(len, each), default=0)), np.nan)
    for row, beta in zip(rows, each, strict=True):
        row[: beta.size] = beta
    return rows


def mean_of_those_going(rows: Array) -> Array:
    """Over the last axis but one; 0 where all runs have ended."""
    return np.nansum(rows, axis=-2) / np.maximum(np.isfinite(rows).sum(axis=-2), 1)


def summary(study: NotebookStudy) -> Table:
    settings = study.settings
    runs = study.finished_runs(plan(settings))
    listed = runs[runs["seed"].isin(settings.seeds)]
    groups = {method: select(listed, method=method) for method in ("accelerated", "guarded")}
    if len(listed) < len(runs):
        groups = {"accelerated, on all seeds": select(runs, method="accelerated"), **groups}
    rows = []
    for method, of_method in groups.items():
        for n, group in of_method.groupby("n"):
            each = curves(study, group)
            peaks = mean_of_those_going(each).max(), np.nanmax(each)
            switches = group["switched_at"].count()
            rows.append([method, str(n), *map(number, (len(group), *peaks, switches))])
    header = [
        "method",
        "n",
        "seeds",
        "peak of the mean",
        "peak of any run",
        "runs that switch back",
    ]
    return Table("figure1", "How high β_t gets.", header, rows)


def _peaks_of_ten(study: NotebookStudy, runs: pandas.DataFrame, n: int) -> Sampled | None:
    each = curves(study, select(runs, n=n))
    if not each.size or not study.settings.follows_paper:
        return None
    columns = np.unique(np.geomspace(1, each.shape[1], DRAWN_ITERATIONS).round().astype(int)) - 1
    drawn = each[:, columns][draws_of_ten(len(each), DRAWS)]
    peaks = mean_of_those_going(drawn).max(axis=1)
    peak = float(mean_of_those_going(each).max())
    return Sampled(peak, peaks, len(each), scatters=n <= table1.SMALL_UP_TO)


def claims(study: NotebookStudy) -> list[Claim]:
    runs = study.finished_runs(table1.sample(study.settings))
    alpha = PROTOCOL["alpha"]
    targets = {table1.ODD_SIZE: Target(f"{SMALL_BETA} to {alpha}", SMALL_BETA, alpha)}
    targets |= dict.fromkeys(table1.LARGER_SIZES, Target(f"< {SMALL_BETA}", 0.0, SMALL_BETA))
    cases = [case_at(n, _peaks_of_ten(study, runs, n), target) for n, target in targets.items()]
    statement = (
        "The peak of the mean debt β, which adapting adds to the error bound, is large at "
        f"n = {table1.ODD_SIZE} and small beyond"
    )
    return [Claim(MEASURED, statement, "figure1.ipynb#How-high-does-it-get?", cases)]
