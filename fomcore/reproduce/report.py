"""What `fomcore reproduce` prints at its end: the paper's two tables, and the finding."""

import re
import shutil
import textwrap
from pathlib import Path
from typing import Any

WIDEST = 120  # columns
TABLES = {"table1-practice": "Table 1", "table1-time": "Table 1", "table2": "Table 2"}


def summary(tables: Path, overview: Any, comparison: str) -> str:
    """From the files that the notebooks wrote, so that it says what the pages say."""
    parts = [_table(tables / f"{name}.md", title) for name, title in TABLES.items()]
    parts += [_wrapped(comparison), _wrapped(_finding(overview))]
    return "\n" + "\n\n".join(parts)


def _table(path: Path, title: str) -> str:
    caption, _, header, _, *rows = path.read_text("utf-8").splitlines()
    lines = [_plain(line.strip("|").replace(" | ", "  ")).rstrip() for line in (header, *rows)]
    return "\n".join([_wrapped(f"{title}. {caption}"), *lines])


def _finding(overview: Any) -> str:
    """The first Markdown that the overview displays in its cell tagged "front"."""
    cell = next(cell for cell in overview.cells if "front" in cell.metadata.get("tags", []))
    shown = (output.get("data", {}) for output in cell.outputs)
    return next(data["text/markdown"] for data in shown if "text/markdown" in data)


def _plain(markdown: str) -> str:
    without_links = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", markdown)
    return re.sub(r"\\(.)|\*\*|`", r"\1", without_links)


def _wrapped(markdown: str) -> str:
    columns = min(shutil.get_terminal_size((WIDEST, 24)).columns, WIDEST)
    return "\n".join(textwrap.fill(text, columns) for text in _plain(markdown).split("\n\n"))
