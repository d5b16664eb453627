"""What the pages were drawn from, so that they are redrawn exactly when that changes."""

import hashlib
import io
import json
import tokenize
from dataclasses import asdict
from pathlib import Path

from ..experiments.resources import ROOT
from ..experiments.runs import Record, Run
from ..host.writing import write_whole
from .settings import Settings

PACKAGE = Path(__file__).parents[1]
NAME = "drawn-from.json"
# No notebook runs these. The site is built anew every time.
NOT_RUN_BY_PAGES = (
    "__main__.py",
    "cli/",
    "experiments/cluster.py",
    "reproduce/released/",
    "reproduce/report.py",
    "reproduce/site/",
)
# Pages print the source of these, so there a comment counts too.
SHOWN_BY_PAGES = ("kernels/", "oracles/exact.py", "paper/", "reproduce/transcription.py")


class Stamp:
    def __init__(
        self, out: Path, profile: str, settings: Settings, records: dict[Run, Record]
    ) -> None:
        self._rendered = out / "notebooks" / "rendered" / profile
        self._exports = out / "data" / profile / "tables", out / "figures" / profile
        self._path = self._rendered / NAME
        self._inputs = digest(settings, records)

    def is_current(self) -> bool:
        return self._path.exists() and self._path.read_text() == self._text()

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def write(self) -> None:
        write_whole(self._path, self._text())

    def _text(self) -> str:
        """The outputs are counted, so that a missing one is drawn again."""
        outputs = list(self._rendered.glob("*.ipynb"))
        outputs += [path for folder in self._exports for path in folder.rglob("[!.]*.*")]
        return json.dumps({"format": 1, "inputs": self._inputs, "outputs": len(outputs)}) + "\n"


def digest(settings: Settings, records: dict[Run, Record]) -> str:
    """Of the parameters, the runs, the notebooks, the stored measurements, and the code."""
    patterns = ("notebooks/*.ipynb", "data/*.json", "benchmarks/results/*.json")
    data = sorted(path.read_text("utf-8") for pattern in patterns for path in ROOT.glob(pattern))
    runs = {run.name: record for run, record in records.items()}
    inputs = [asdict(settings), runs, data, code_of_pages(PACKAGE)]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def code_of_pages(package: Path) -> dict[str, str]:
    """The text of each file that a notebook may run or show."""
    texts = {}
    for path in [*package.rglob("*.py"), *package.rglob("*.html")]:
        name = path.relative_to(package).as_posix()
        if not name.startswith(NOT_RUN_BY_PAGES):
            text = path.read_text("utf-8")
            keeps_comments = name.startswith(SHOWN_BY_PAGES) or path.suffix != ".py"
            texts[name] = text if keeps_comments else _without_comments(text)
    return texts


def _without_comments(code: str) -> str:
    lines = code.split("\n")
    for token in tokenize.generate_tokens(io.StringIO(code).readline):
        if token.type == tokenize.COMMENT:
            row, column = token.start
            lines[row - 1] = lines[row - 1][:column]
    return "\n".join(line.rstrip() for line in lines if line.strip())
