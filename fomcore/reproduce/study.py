"""What a notebook works with: its settings, its runs, and where its tables and figures go."""

import os
import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

from .claims import Claim, claims_table
from .collect import collect, load
from .runs import Record, Run
from .settings import Settings
from .store import Store
from .tables import Table

# Set by `fomcore reproduce`, which has already computed, or reported, every run.
STORED_ONLY = "FOMCORE_STORED_ONLY"


class Study:
    def __init__(self, profile: str, out: str | Path, **parameters: Any) -> None:
        if not isinstance(profile, str) or not re.fullmatch(r"\w[\w-]*", profile):
            raise ValueError(f"profile names a folder, so it must be letters, digits, - and _, not {profile!r}")
        self.settings = Settings().changed(**parameters)
        self.store = Store(Path(out) / "data" / profile / "runs")
        self.tables, self.figures = Path(out) / "data" / profile / "tables", Path(out) / "figures" / profile
        self.records: dict[Run, Record] = {}

    def collect(self, plan: Callable[[Settings], list[Run]]) -> None:
        """Load the planned runs, and compute those that are not stored yet."""
        runs = set(planned := plan(self.settings))
        if os.environ.get(STORED_ONLY):
            self.records = load(self.store, runs)
        else:
            self.records = collect(self.store, planned).records
        solved = sum(record["status"] == "optimal" for record in self.records.values())
        processors = " and ".join(sorted({record["processor"] for record in self.records.values()}))
        print(f"{len(self.records)} of {len(runs)} planned runs are here, and {solved} met their tolerance.")
        if processors:
            print(f"They ran on: {processors}.")

    def values(self, runs: Iterable[Run], field: str) -> list[Any]:
        return [self.records[run][field] for run in runs if run in self.records]

    def mean(self, runs: Iterable[Run], field: str) -> float | None:
        return statistics.fmean(values) if (values := self.values(runs, field)) else None

    def median(self, runs: Iterable[Run], field: str) -> float | None:
        return statistics.median(values) if (values := self.values(runs, field)) else None

    def comparable(self, value: float | None) -> float | None:
        """A measurement, if it can be held against the paper."""
        return value if self.settings.follows_paper else None

    def show(self, *items: Table | Figure | str) -> None:
        """Display tables, figures and Markdown, and save the first two. A figure's label names its files."""
        for item in items:
            if isinstance(item, Table):
                item.write(self.tables)
                display(item)
            elif isinstance(item, Figure):
                self.figures.mkdir(parents=True, exist_ok=True)
                picture = self.figures / f"{item.get_label()}.png"
                item.savefig(picture, dpi=150)
                item.savefig(picture.with_suffix(".pdf"), metadata={"CreationDate": None})
                width = round(92 * item.get_figwidth())
                display(Image(picture.read_bytes(), width=width, alt=picture.stem.replace("-", " ")))
            else:
                display(Markdown(item))

    def judge(self, name: str, claims: Sequence[Claim]) -> None:
        self.show(claims_table(name, claims))
        if not self.settings.follows_paper:
            self.show("These parameters are not the paper's, so its measured claims count as *not run*.")
