"""The study of one of our notebooks. It knows their parameters, and refuses to show stale runs."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas
from IPython import get_ipython
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from ..experiments import Family, Study, exports, grid, published
from ..experiments.families import built_in_problem
from ..experiments.runs import Run
from ..experiments.study import HERE, SHIPPED, load_shipped
from ..experiments.tables import NOT_RUN, Table, markdown_text
from ..host.interaction import raise_interrupts
from .claims import Claim
from .drawing import mark_empty_panels
from .narrow import save_narrow
from .scorecard import scorecard
from .settings import PROFILES, Experiment, Settings

PACKAGE = Path(__file__).parents[1]
FROM_NOTEBOOK = "from_notebook"  # marks a frame, and through pandas all that is derived from it
UNFINISHED = (
    "The last runs did not finish, so what this cell would show belongs to earlier ones. "
    "Run the cell with `study.run` again: it goes on where it stopped."
)
OUTDATED = (
    "A parameter has changed since these runs were made. Run the cell with `study.run` again."
)


class NotebookStudy(Study):
    """`parameters` is read anew at each use, so that it can be the notebook's own variables."""

    def __init__(
        self,
        profile: str,
        out: str | os.PathLike[str],
        parameters: dict[str, Any],
        *,
        shipped: bool = False,
    ) -> None:
        super().__init__(profile, out, shipped=shipped)
        self._parameters = parameters
        self._names = list(Settings.among(parameters))
        self._settings_of_runs: Settings | None = None
        self._is_unfinished = False

    @classmethod
    def of_notebook(cls, variables: dict[str, Any], *, for_the_paper: bool = True) -> Self:
        """Set up a notebook from its `globals()`, where its first cell has put the parameters.

        They are checked, and a single size or seed becomes a list. Frames of earlier runs are
        forgotten. A page `for_the_paper` says so if its parameters are not the paper's, and there
        Stop ends the cell, and not just the solve in progress.
        """
        _shorten_our_errors()
        raise_interrupts(wanted=for_the_paper)
        for name, value in list(variables.items()):
            if isinstance(value, pandas.DataFrame | pandas.Series) and FROM_NOTEBOOK in value.attrs:
                del variables[name]

        parameters = variables if for_the_paper else {}
        shipped = bool(variables.get("use_stored", False))
        study = cls(variables["profile"], variables["out"], parameters, shipped=shipped)
        settings = study.settings
        for name in study._names:
            if isinstance(getattr(settings, name), tuple):
                variables[name] = list(getattr(settings, name))
        if not settings.follows_paper:
            study.show(
                f"**These parameters are not the paper's: {markdown_text(settings.changes)}.** "
                "So its numbers are left out, and its claims count as not run."
            )
        return study

    @property
    def settings(self) -> Settings:
        return Settings().changed(**{name: self._parameters[name] for name in self._names})

    def run(self, *arguments: Any, **options: Any) -> pandas.DataFrame:
        self._is_unfinished = True
        runs = super().run(*arguments, **options)
        self._is_unfinished = False
        self._settings_of_runs = self.settings
        runs.attrs[FROM_NOTEBOOK] = True
        return runs

    def save(self, name: str, item: Any, caption: str = "") -> None:
        self._require_finished()
        if self._settings_of_runs not in (None, self.settings):
            raise ValueError(OUTDATED)
        super().save(name, item, caption)
        if isinstance(item, Figure):
            self._save_for_phones(item, name)

    def finished_runs(self, experiments: Iterable[Experiment]) -> pandas.DataFrame:
        """The package's own experiments, which take no notice of the notebook's methods."""
        self._require_finished()
        latest_attrs = self._latest_attrs
        frames = [Study.run(self, **experiment) for experiment in experiments]
        self._latest_attrs = latest_attrs
        runs = pandas.concat(frames, ignore_index=True)
        return runs[runs["status"] != NOT_RUN]

    def problem(self, n: int, seed: int) -> Any:
        """One instance of the notebook's family."""
        settings = self.settings
        if isinstance(settings.family, Family):
            return settings.family.build(n, settings.m, seed)
        return built_in_problem(settings.family, n, settings.m, settings.density, seed)

    def published(self, quantity: str, runs: pandas.DataFrame) -> pandas.DataFrame:
        """The paper's numbers for the methods and sizes of these runs, if they can be compared."""
        theirs = published(quantity)
        is_comparable = not runs.attrs.get("changes", self.settings.changes)
        rows = theirs.index.isin(runs["method"]) & is_comparable
        return theirs.loc[rows, theirs.columns.isin(runs["n"])].dropna(how="all")

    def on_one_machine(self, runs: pandas.DataFrame) -> pandas.DataFrame:
        """The runs with times that can be compared.

        If any of them came with fomcore, then one that was recomputed here takes the times of its
        stored twin. A run without a twin keeps its own.
        """
        if not (runs["origin"] == SHIPPED).any():
            return runs
        recomputed = runs.loc[runs["origin"] == HERE, "run"]
        twins = load_shipped(self._planned[name] for name in recomputed)
        timed = runs.copy()
        for column in ("seconds", "cpu_seconds"):
            stored = {run.name: record[column] for run, record in twins.items()}
            timed[column] = runs["run"].map(stored).astype(float).fillna(runs[column])
        return timed

    def origins(self, runs: pandas.DataFrame) -> str:
        """Which cells of a table were computed here, which are stored, and which were left out."""
        finished = runs[runs["status"] != NOT_RUN]
        stored = "the stored runs that come with fomcore"
        if (finished["origin"] == HERE).all():
            text = "All of these runs were computed here."
        elif (finished["origin"] == SHIPPED).all():
            text = f"All of these are {stored}."
        else:
            text = f"**Computed here:** {_cells_computed_here(finished)}. The others are {stored}."
        if left_out := len(runs) - len(finished):
            text += (
                f" Left out: {left_out} of {len(runs)} runs, which are not stored, and lie beyond "
                "the limits among the parameters or do not fit in memory."
            )
        return text

    def show(self, *items: Table | Figure | str) -> None:
        """Display Markdown, and save and display tables and figures. A figure's label names it."""
        self._require_finished()
        changes = self.settings.changes
        for item in items:
            if isinstance(item, Table):
                caption = exports.with_changes(item.caption, changes)
                exports.save_table(item.with_caption(caption), self.tables_folder)
            elif isinstance(item, Figure):
                mark_empty_panels(item)
                stem = self.figures_folder / str(item.get_label())
                exports.save_figure(item, stem, exports.with_changes("", changes))
                self._save_for_phones(item, stem.name)
            else:
                display(Markdown(item))

    def judge(self, name: str, claims: Sequence[Claim]) -> None:
        self.show(scorecard(name, claims))

    def _save_for_phones(self, figure: Figure, name: str) -> None:
        if self.name in PROFILES:  # only those get a site
            save_narrow(figure, self.figures_folder, name)

    def _require_finished(self) -> None:
        if self._is_unfinished:
            raise ValueError(UNFINISHED)


def _cells_computed_here(runs: pandas.DataFrame) -> str:
    """As in "original, 1 of 10 at n = 100; accelerated, 10 of 10 at n = 100"."""
    methods = []
    for method, of_method in runs.groupby("method", sort=False):
        counts = (of_method["origin"] == HERE).groupby(of_method["n"]).agg(["sum", "size"])
        cells = [f"{here} of {size} at n = {n}" for n, here, size in counts.itertuples() if here]
        if cells:
            methods.append(f"{markdown_text(str(method))}, {', '.join(cells)}")
    return "; ".join(methods)


def runs_of(experiments: Iterable[Experiment]) -> list[Run]:
    """The distinct runs that these experiments would compute."""
    rows = [row for experiment in experiments for row in grid.plan(**experiment)]
    return list(dict.fromkeys(row.run for row in rows if row.may_compute))


def _shorten_our_errors() -> None:
    """An error that fomcore raises about its input says all in its message."""

    def show(
        shell: Any, kind: type, error: Exception, trace: TracebackType, **options: Any
    ) -> None:
        innermost = trace
        while innermost.tb_next is not None:
            innermost = innermost.tb_next
        if Path(innermost.tb_frame.f_code.co_filename).is_relative_to(PACKAGE):
            error._render_traceback_ = lambda: [f"{kind.__name__}: {error}"]  # type: ignore[attr-defined]
        shell.showtraceback((kind, error, trace), **options)

    if (shell := get_ipython()) is not None:
        shell.set_custom_exc((ValueError, TypeError, OSError, MemoryError), show)
