"""`fomcore reproduce`: compute the runs, execute the notebooks, and write the site."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from . import notebooks, site
from .collect import BAR, collect
from .experiments import overview
from .resources import ROOT
from .settings import PROFILES, parse_value
from .store import Store


class Incomplete(Exception):
    """A run or a notebook failed. Whatever was finished is stored."""


def reproduce(
    profile: str,
    out: Path,
    parameters: Sequence[Sequence[str]],
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
) -> None:
    settings = PROFILES[profile].changed(**{name: parse_value(text) for name, text in parameters})
    store, rendered = Store(out / "data" / profile / "runs"), out / "notebooks" / "rendered" / profile
    store.folder.mkdir(parents=True, exist_ok=True)
    failed = collect(store, overview.plan(settings), fresh=fresh, workers=workers, scheduler=scheduler).failed

    values = {"profile": profile, "out": "../../..", **asdict(settings)}
    executed = {}
    with tqdm(notebooks.NOTEBOOKS, bar_format=BAR, file=sys.stderr) as bar:
        for name in bar:
            bar.set_description_str(f"notebook {name:<14}")
            try:
                executed[name] = notebooks.execute(
                    ROOT / "notebooks" / f"{name}.ipynb", rendered / f"{name}.ipynb", values
                )
            except notebooks.NotebookFailed as error:
                raise Incomplete(error) from None
    site.write_site(rendered, profile, executed)
    print(f"Tables: {store.folder.parent / 'tables'}\nFigures: {out / 'figures' / profile}")
    print(f"Read: {rendered / 'index.html'}")
    if failed:
        raise Incomplete(
            f"{len(failed)} run(s) failed and are left out of the tables; the same command tries them again"
        )
