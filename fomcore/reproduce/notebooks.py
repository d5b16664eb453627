"""Execute a source notebook with papermill, and leave a copy that says nothing of this machine."""

import json
import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill

from ..host.writing import write_whole

NOTEBOOKS = (
    "overview",
    "method",
    "kernels",
    "table1",
    "figure1",
    "table2",
    "open_questions",
    "today",
    "your_method",
    "your_problem",
    "graphs",
    "your_model",
    "proof",
    "benchmarks",
    "references",
)
TIMED = "kernels"  # it measures time as it runs
KERNEL = "fomcore-reproduce"
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
READERS_PROFILE = "jupyter"  # where a rendered notebook writes, if a reader runs it again
ASSIGNMENT = re.compile(r"^(\w+) = .*?(?=  #|$)", re.MULTILINE)
TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


class NotebookFailed(Exception):
    pass


def execute(
    source: Path,
    target: Path,
    parameters: Mapping[str, Any],
    notice: str = "",
    environment: Mapping[str, str] | None = None,
) -> None:
    """Run in the target's folder, with those of the parameters that the notebook declares.

    The notice goes under the title.
    """
    notebook = nbformat.read(source, 4)
    if any(cell.cell_type == "code" for cell in notebook.cells):
        logging.getLogger("papermill").setLevel(logging.ERROR)
        declared = papermill.inspect_notebook(str(source))
        values = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in parameters.items()
            if name in declared
        }
        target.parent.mkdir(parents=True, exist_ok=True)
        executed = _run(source, target.parent, values, environment or {})
        notebook.cells = [
            _scrubbed(cell, values | {"profile": READERS_PROFILE})
            for cell in executed.cells
            if "injected-parameters" not in cell.metadata.get("tags", [])
        ]
    for cell in notebook.cells:
        if cell.cell_type == "markdown":  # the copy lies two folders deeper than its source
            cell.source = cell.source.replace("](../", "](../../../")
    if notice:
        title, _, rest = notebook.cells[0].source.partition("\n\n")
        notebook.cells[0].source = f"{title}\n\n> {notice}\n\n{rest}"
    write_whole(target, nbformat.writes(notebook) + "\n")


def _run(source: Path, folder: Path, values: dict[str, Any], environment: Mapping[str, str]) -> Any:
    with _our_kernel(environment) as scratch:
        executed = scratch / source.name
        try:
            papermill.execute_notebook(
                str(source),
                str(executed),
                values,
                kernel_name=KERNEL,
                cwd=str(folder.resolve()),
                progress_bar=False,
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            first_line = error.source.strip().partition("\n")[0]
            cause = TERMINAL_COLOUR.sub("", f"{error.ename}: {error.evalue}")
            raise NotebookFailed(
                f"{source.name} failed in cell In [{error.exec_count}], `{first_line}`: {cause}"
            ) from None
        except RuntimeError as error:  # the kernel died, or never started
            cells = nbformat.read(executed, 4).cells if executed.exists() else []
            started = [
                cell.source.partition("\n")[0] for cell in cells if cell.get("execution_count")
            ]
            raise NotebookFailed(
                f"{source.name} failed at or after cell {started[-1:]}: {error}"
            ) from None
        return nbformat.read(executed, 4)


@contextmanager
def _our_kernel(environment: Mapping[str, str]) -> Iterator[Path]:
    """A kernel on this very Python, whatever "python3" means to the user's Jupyter."""
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    # At any lower level, the kernel may log the signal that shuts it down as an error.
    command.append("--log-level=CRITICAL")
    kernel = {
        "argv": command,
        "display_name": KERNEL,
        "language": "python",
        "env": {"TQDM_DISABLE": "1", **environment},
    }
    before = os.environ.get("JUPYTER_PATH")
    with tempfile.TemporaryDirectory() as scratch:
        write_whole(Path(scratch) / "kernels" / KERNEL / "kernel.json", json.dumps(kernel))
        os.environ["JUPYTER_PATH"] = scratch
        try:
            yield Path(scratch)
        finally:
            del os.environ["JUPYTER_PATH"]
            if before is not None:
                os.environ["JUPYTER_PATH"] = before


def _scrubbed(cell: Any, values: dict[str, Any]) -> Any:
    """Without papermill's paths and clocks, and what only a live kernel can show.

    The values go into the cell of parameters itself, so that a reader's edit there takes effect.
    """

    def with_value(line: re.Match[str]) -> str:
        name = line[1]
        return f"{name} = {_literal(values[name])}" if name in values else line[0]

    tags = cell.metadata.get("tags")
    cell.metadata = {"tags": tags} if tags else {}
    if tags and "parameters" in tags:
        cell.source = ASSIGNMENT.sub(with_value, cell.source)
    if cell.cell_type == "code":
        kept = []
        for output in cell.outputs:
            if output.get("name") == "stderr":  # a warning names the file that raised it
                print(output.text, end="", file=sys.stderr)
            elif WIDGET_VIEW not in output.get("data", {}):
                kept.append(output)
        cell.outputs = kept
    return cell


def _literal(value: Any) -> str:
    return json.dumps(value) if isinstance(value, str) else repr(value)
