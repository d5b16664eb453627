"""Write a table or a figure in each of its forms and, in a notebook, show it with links to them."""

import os
import sys
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..host.writing import write_whole
from .alt_text import alt_text
from .latex import as_latex
from .tables import Table, html_text

TABLE_FORMS = {"csv": "CSV", "tex": "LaTeX", "md": "Markdown"}
FIGURE_FORMS = {"pdf": "PDF", "png": "PNG"}
SAVED_DPI = 150
SHOWN_DPI = 92


def with_changes(caption: str, changes: str) -> str:
    if not changes:
        return caption
    sentence = caption if not caption or caption.endswith((".", "?", "!")) else f"{caption}."
    return f"{sentence} Changed from the paper: {changes}.".lstrip()


def is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def save_table(table: Table, folder: Path) -> None:
    write_whole(folder / f"{table.name}.csv", table.as_csv())
    write_whole(folder / f"{table.name}.md", table.as_markdown())
    write_whole(folder / f"{table.name}.tex", as_latex(table))
    if is_in_notebook():
        from IPython.display import HTML, display

        display(table, HTML(_links(folder / table.name, TABLE_FORMS)))


def save_figure(drawing: Any, stem: Path, caption: str = "") -> None:
    """`drawing` is a Matplotlib figure, or axes of one."""
    figure = getattr(drawing, "figure", None)
    if not hasattr(figure, "savefig"):
        raise TypeError(
            f"only a pandas frame or a Matplotlib figure can be saved, not {type(drawing).__name__}"
        )
    import matplotlib

    assert figure is not None
    picture = stem.with_suffix(".png")
    stem.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=SAVED_DPI, metadata={"Description": caption or None})
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        metadata = {"CreationDate": None, "Subject": caption}
        figure.savefig(stem.with_suffix(".pdf"), metadata=metadata)

    if is_in_notebook():
        from IPython.display import HTML, Image, display

        width = round(SHOWN_DPI * figure.get_figwidth())
        alt = alt_text(figure, caption) or stem.name.replace("-", " ")
        display(Image(picture.read_bytes(), width=width, alt=alt, metadata={"name": stem.name}))
        shown_caption = f'<p class="caption">{html_text(caption)}</p>' if caption else ""
        display(HTML(shown_caption + _links(stem, FIGURE_FORMS)))
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(figure)  # or Jupyter would show it once more


def _links(stem: Path, forms: dict[str, str]) -> str:
    """Relative to the notebook, so that they hold wherever its folder is moved."""
    try:
        target = quote(Path(os.path.relpath(stem)).as_posix())
    except ValueError:  # it is on another drive
        target = stem.resolve().as_uri()
    links = [f'<a href="{target}.{suffix}">{label}</a>' for suffix, label in forms.items()]
    return f'<p class="files"><small>{" · ".join(links)}</small></p>'
