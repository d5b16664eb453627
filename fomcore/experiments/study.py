"""A study: a folder of stored runs, with the tables and figures that are made from them."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas

from ..host.arrays import as_integer
from ..host.status import Status
from . import exports, grid
from .collect import Collection, collect, load
from .faults import RunFailed
from .grid import Filter, Row
from .history import history_of
from .labels import as_file_name
from .published_numbers import PROTOCOL
from .resources import SHIPPED_RUNS
from .runs import Record, Run
from .store import DamagedRun, Store
from .tables import NOT_RUN, Table

MEASURED = ("iterations", "oracle_calls", "seconds", "cpu_seconds", "lower", "upper", "norm")
RESULT_COLUMNS = (*MEASURED, "switched_at", "status", "reused", "origin", "run")
HISTORY_COLUMNS = ("t", "beta", "gap", "oracle_calls", "cpu_seconds")
HERE = "here"
SHIPPED = "shipped"
SYMBOLS = {"epsilon": "ε", "alpha": "α", "kappa": "κ"}
# `fomcore reproduce` lists here the runs that it has just seen fail, so that no page retries them.
SKIPPED_RUNS = "FOMCORE_SKIPPED_RUNS"


class Study:
    """Runs of methods on families of problems, each stored as soon as it ends.

    Parameters
    ----------
    name : str
        Runs and tables go under `data/<name>`, and figures under `figures/<name>`.
    out : str or path
        The folder that holds those two.
    workers : int, optional
        How many processes compute. By default, long work gets one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to compute there instead.
    shipped : bool
        Take a run from those that come with fomcore, where this study does not have it.

    Examples
    --------
    >>> from fomcore.experiments import Study
    >>> runs = Study("mine").run(["original", "accelerated"], sizes=20, m=5, epsilon=0.05)
    Reused 0 of 2 runs; computing 2.
    >>> runs.status.tolist()
    ['optimal', 'optimal']
    """

    def __init__(
        self,
        name: str,
        out: str | os.PathLike[str] = ".",
        workers: int | None = None,
        scheduler: str | None = None,
        *,
        shipped: bool = False,
    ) -> None:
        self.name = as_file_name("a study's name", name)
        if workers is not None and scheduler is not None:
            raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
        self._workers = None if workers is None else as_integer("workers", workers, least=1)
        self._scheduler = scheduler
        self._out = Path(out)
        self._store = Store(self.runs_folder)
        self._takes_shipped = shipped
        self._planned: dict[str, Run] = {}  # by the run's name
        self._records: dict[str, Record] = {}  # likewise
        self._latest_attrs: dict[Any, Any] = {"changes": "", "cautions": []}

    def run(
        self,
        methods: Any,
        family: Any = "paper",
        sizes: int | Iterable[int] = 100,
        seeds: int | Iterable[int] = 0,
        *,
        fresh: bool = False,
        compute_if: Filter | None = None,
        **parameters: Any,
    ) -> pandas.DataFrame:
        """Run each method at every point of a grid, and return a frame with a row for each run.

        A method is a name or a `Method`, and a family a name or a `Family`. The parameters are `m`,
        `density`, `epsilon`, `alpha` and `kappa`, by default the paper's; `max_calls`; `stopping`,
        which is "paper" or "race"; and any that your own functions take. A list of values makes a
        grid. `fresh` recomputes stored runs. A missing run for which `compute_if(method, n, seed)`
        is false gets the status "not run".
        """
        rows = grid.plan(methods, family, compute_if, sizes=sizes, seeds=seeds, **parameters)
        if clash := set(parameters) & {*RESULT_COLUMNS, *HISTORY_COLUMNS}:
            raise ValueError(f"{clash.pop()!r} names a column of results; rename your parameter")
        collection, shipped = self._collect(rows, fresh=fresh)
        if collection.failures:
            first, *others = collection.failures.values()
            more = f" {len(others)} more failed too." if others else ""
            raise RunFailed(f"{first}.{more} The {len(collection.records)} finished runs are kept.")

        self._planned |= {row.run.name: row.run for row in rows}
        self._records |= {run.name: record for run, record in collection.records.items()}
        frame = pandas.DataFrame([_line(row, collection, shipped) for row in rows])
        frame = frame.astype({"switched_at": float})
        frame.attrs = {"changes": _changes(rows), "cautions": _cautions(rows, collection.records)}
        self._latest_attrs = frame.attrs
        return frame

    def history(self, runs: pandas.DataFrame) -> pandas.DataFrame:
        """A row for each of these runs and each kept iteration, with `t`, `beta` and `gap`.

        Every iteration up to 1000 is kept, and every tenth from there. A race keeps 40, with their
        `oracle_calls` and `cpu_seconds` in place of `beta`.
        """
        finished = runs[runs["status"] != NOT_RUN]
        labels = [name for name in runs.columns if name not in RESULT_COLUMNS] + ["norm", "run"]
        pieces = [
            pandas.DataFrame(history_of(self.record(name))).assign(position=position)
            for position, name in enumerate(finished["run"])
        ]
        if not pieces:
            return pandas.DataFrame(columns=[*labels, *HISTORY_COLUMNS])
        steps = pandas.concat(pieces, ignore_index=True)
        history = finished[labels].iloc[steps["position"]].reset_index(drop=True)
        history[list(HISTORY_COLUMNS)] = steps.reindex(columns=HISTORY_COLUMNS)
        return history

    def record(self, run: str) -> Record:
        """All that is stored of a run that `run` has returned, by its name in the frame."""
        if run not in self._records:
            raise ValueError(f"this study has not returned a run {run!r}; call its `run` first")
        return self._records[run]

    def save(self, name: str, item: Any, caption: str = "") -> None:
        """Write a table as CSV, Markdown and LaTeX, or a figure as PNG and PDF.

        A notebook shows it too. The caption also names the parameters that are not the paper's,
        and counts the runs that were cut off: of the runs that a table was made from, and
        otherwise of the latest `run`.
        """
        as_file_name("the name of a table or figure", name)
        attrs = self._latest_attrs | getattr(item, "attrs", {})  # pandas passes them on
        caption = exports.with_changes(str(caption), attrs["changes"])
        caption = " ".join([caption, *attrs["cautions"]]).strip()
        if isinstance(item, pandas.DataFrame | pandas.Series):
            exports.save_table(Table.of_frame(name, caption, item), self.tables_folder)
        else:
            exports.save_figure(item, self.figures_folder / name, caption)

    @property
    def runs_folder(self) -> Path:
        return self._out / "data" / self.name / "runs"

    @property
    def tables_folder(self) -> Path:
        return self._out / "data" / self.name / "tables"

    @property
    def figures_folder(self) -> Path:
        return self._out / "figures" / self.name

    def _collect(self, rows: list[Row], *, fresh: bool) -> tuple[Collection, set[Run]]:
        """The records of the rows, and which of them come with fomcore."""
        runs = list(dict.fromkeys(row.run for row in rows))
        skipped = os.environ.get(SKIPPED_RUNS, "").split()
        wanted = dict.fromkeys(
            row.run for row in rows if row.may_compute and row.run.name not in skipped
        )
        stored = load(self._store, runs)
        shipped = {}
        is_same_folder = self.runs_folder.resolve() == SHIPPED_RUNS.resolve()
        if self._takes_shipped or is_same_folder:
            absent = [run for run in runs if is_same_folder or run not in stored]
            shipped = load_shipped(run for run in absent if not (fresh and run in wanted))

        missing = [run for run in wanted if run not in shipped and (fresh or run not in stored)]
        collection = Collection()
        if missing:
            if shipped and not is_same_folder:
                print(f"Took {len(shipped)} of {len(runs)} runs from those that come with fomcore.")
            collection = collect(
                self._store, missing, fresh=fresh, workers=self._workers, scheduler=self._scheduler
            )
        older = {run: record for run, record in stored.items() if run not in missing}
        collection.records |= shipped | older
        return collection, set(shipped)


def load_shipped(runs: Iterable[Run]) -> dict[Run, Record]:
    """Those of the runs that come with fomcore. Their folder is only ever read."""
    store = Store(SHIPPED_RUNS)
    records = {}
    for run in runs:
        try:
            if (record := store.load(run)) is not None:
                records[run] = record
        except DamagedRun as damage:
            print(f"Damaged: {store.path(run).name}, which came with fomcore ({damage}).")
    return records


def _line(row: Row, collection: Collection, shipped: set[Run]) -> dict[str, Any]:
    record = collection.records.get(row.run, {})
    origin = SHIPPED if row.run in shipped else HERE
    return {
        **row.parameters,
        **{name: record.get(name, math.nan) for name in MEASURED},
        "switched_at": record.get("switched_at"),
        "status": str(record.get("status", NOT_RUN)),
        "reused": bool(record) and row.run not in collection.computed,
        "origin": origin if record else NOT_RUN,
        "run": row.run.name,
    }


def _cautions(rows: list[Row], records: dict[Run, Record]) -> list[str]:
    """Sentences on what a table of these runs would hide."""
    finished = {row.run: records[row.run] for row in rows if row.run in records}
    cautions = []
    if short := sum(record["status"] != Status.OPTIMAL for record in finished.values()):
        cautions.append(f"Ended short of the tolerance: {short} of {len(finished)} runs.")
    other_shapes = {
        tuple(record["shape"])
        for run, record in finished.items()
        if record.get("shape") not in (None, [run.n, run.m])
    }
    if other_shapes:
        shapes = " or ".join(f"n = {n} and m = {m}" for n, m in sorted(other_shapes))
        cautions.append(f"Whatever it was asked for, the family's problems have {shapes}.")
    return cautions


def _changes(rows: list[Row]) -> str:
    values: dict[str, dict[str, Any]] = {}
    for row in rows:
        for name, value in row.parameters.items():
            values.setdefault(name, {})[repr(value)] = value
    return describe_changes({name: list(seen.values()) for name, seen in values.items()})


def describe_changes(values: dict[str, list[Any]]) -> str:
    """The parameters that are not the paper's, as in "m = 20, ε ∈ {0.01, 0.002}"."""
    papers = PROTOCOL | {"family": "paper", "max_calls": None, "stopping": "paper"}
    described = []
    for name, listed in values.items():
        if name in ("method", "n", "seed") or (name in papers and listed == [papers[name]]):
            continue
        words = [f"{value:g}" if isinstance(value, float) else str(value) for value in listed]
        relation = f"= {words[0]}" if len(words) == 1 else f"∈ {{{', '.join(words)}}}"
        described.append(f"{SYMBOLS.get(name, name)} {relation}")
    return ", ".join(described)
