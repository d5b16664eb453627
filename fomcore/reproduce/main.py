"""`fomcore reproduce`: compute the runs, execute the notebooks, write the site, and report."""

from collections.abc import Sequence
from concurrent.futures import as_completed
from dataclasses import asdict
from pathlib import Path
from typing import Any

import nbformat
from tqdm import tqdm

from ..experiments.collect import BAR, Collection, collect, is_watched, load
from ..experiments.resources import ROOT
from ..experiments.runs import Record, Run
from ..experiments.store import Store
from ..experiments.study import SKIPPED_RUNS, load_shipped
from ..experiments.workers import cores, local_executor
from . import notebooks, report, site
from .notebook_study import runs_of
from .sections import overview, today, twins
from .settings import PROFILES, Settings, parse_value
from .stamp import Stamp

MOST_KERNELS = 4
PAPER = PROFILES["paper"]

QUICK_SEEDS = 3  # that `quick` recomputes of each cell; more would take it past four minutes


class Incomplete(Exception):
    """A run, a notebook or the site failed. Whatever was finished is stored."""


def reproduce(
    profile: str,
    out: Path,
    parameters: Sequence[Sequence[str]],
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    redraw: bool = False,
) -> None:
    given = PROFILES[profile].changed(**{name: parse_value(text) for name, text in parameters})
    # Unchanged, `quick` shows the whole paper too, with stored runs where it computes none.
    is_whole_paper = profile != "smoke" and given == PROFILES[profile]
    settings = PAPER if is_whole_paper else given
    planned = runs_of(overview.plan(settings))
    stored = load_shipped(planned) if is_whole_paper else {}

    store = Store(out / "data" / profile / "runs")
    store.folder.mkdir(parents=True, exist_ok=True)
    recomputed = set(planned if fresh else [])
    if is_whole_paper and profile == "quick":
        recomputed = set(quickly_recomputed())
    wanted = [run for run in planned if run in recomputed or run not in stored]
    collection = collect(store, wanted, fresh=fresh, workers=workers, scheduler=scheduler)
    records = stored | load(store, planned)

    rendered = out / "notebooks" / "rendered" / profile
    notice = "" if is_whole_paper else _notice(profile, given)
    stamp = Stamp(out, profile, settings, records)
    # Pictures differ in their last bits from one machine to the next, so current ones are kept.
    if redraw or not stamp.is_current():
        stamp.remove()
        values = {"profile": profile, "out": "../../..", "use_stored": is_whole_paper}
        skipped = [run.name for run in planned if run not in records]
        _execute_notebooks(rendered, values | asdict(settings), notice, skipped, workers)
        stamp.write()
    else:
        print("The pages were drawn from these very runs and this code; --redraw draws them again.")
    books = {name: nbformat.read(rendered / f"{name}.ipynb", 4) for name in notebooks.NOTEBOOKS}
    try:
        site.write_site(rendered, out / "figures" / profile, profile, books, notice)
    except site.BrokenSite as error:
        raise Incomplete(error) from None

    comparison = _comparison(collection, stored) if is_whole_paper else notice
    print(report.summary(store.folder.parent / "tables", books["overview"], comparison))
    print(f"\nOpen {rendered / 'index.html'}")
    if collection.failures:
        raise Incomplete(
            f"{len(collection.failures)} run(s) failed and are left out of the tables; "
            "the same command tries them again"
        )


def quickly_recomputed() -> list[Run]:
    """What `quick` computes: the first seeds of its own plan, and one race at its full length.

    Only those of them count that the paper's plan has too.
    """
    quick = PROFILES["quick"]
    race = today.race_on(quick.changed(race_calls=PAPER.race_calls), "paper")
    return [run for run in runs_of([*overview.plan(quick), race]) if run.seed < QUICK_SEEDS]


def _notice(profile: str, settings: Settings) -> str:
    """What every page says at its top, unless it shows the whole paper."""
    defaults = asdict(PROFILES[profile])
    changed = [
        f"`{name} = {list(value) if isinstance(value, tuple) else value}`"
        for name, value in asdict(settings).items()
        if value != defaults[name]
    ]
    how = f"the profile `{profile}`" + (f", with {', '.join(changed)}" if changed else "")
    return (
        f"**Changed parameters: this is not the paper's protocol.** These pages come from {how}. "
        "No stored run fills in for one that was not computed, and the README's conclusions do not "
        "apply."
    )


def _comparison(collection: Collection, stored: dict[Run, Record]) -> str:
    if not collection.records:
        return f"All {len(stored)} runs are the stored ones; --fresh recomputes them."
    others = len(stored.keys() - collection.records.keys())
    finding = twins.finding(twins.paired(collection.records, stored))
    return f"{finding} The other {others} runs are the stored ones." if others else finding


def _execute_notebooks(
    rendered: Path, values: dict[str, Any], notice: str, skipped: list[str], workers: int | None
) -> None:
    def arguments(name: str) -> tuple[Any, ...]:
        source = ROOT / "notebooks" / f"{name}.ipynb"
        return source, rendered / source.name, values, notice, {SKIPPED_RUNS: " ".join(skipped)}

    print(f"Executing {len(notebooks.NOTEBOOKS)} notebooks with papermill.", flush=True)
    # The last ones compile kernels of their own and take longest, so they start first.
    side_by_side = [name for name in reversed(notebooks.NOTEBOOKS) if name != notebooks.TIMED]
    processes = min(workers or cores(), MOST_KERNELS)
    bar = tqdm(
        total=len(notebooks.NOTEBOOKS),
        desc="notebooks",
        bar_format=BAR,
        leave=False,
        disable=not is_watched(),
    )
    try:
        with bar:
            with local_executor(processes if processes > 1 else 0) as executor:
                started = [
                    executor.submit(notebooks.execute, *arguments(name)) for name in side_by_side
                ]
                for future in as_completed(started):
                    future.result()
                    bar.update()
            notebooks.execute(*arguments(notebooks.TIMED))  # alone, since it measures time
    except notebooks.NotebookFailed as error:
        raise Incomplete(error) from None
