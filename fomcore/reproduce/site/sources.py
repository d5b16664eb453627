"""Sphinx's folder of sources: the executed notebooks, the manual, the API, and linked files."""

import base64
import copy
import hashlib
import html
import shutil
from pathlib import Path
from typing import Any

import nbformat

import fomcore

from ...experiments.resources import ROOT
from ..narrow import narrow_picture
from . import api
from .contents import API_PAGE, FRONT_NOTEBOOK, FRONT_PAGE, navigation, page_of
from .links import Links, listing_page

FOLDED = {"parameters": "Parameters", "setup": "Code"}  # by a cell's tag
COPIED = "copied"  # this folder's files go into the site as they are
RENDERED = "notebooks/rendered/profile"  # as deep in the project as the executed notebooks lie
NARROW_SCREEN = "(max-width: 40rem)"
LANGUAGES = {".py": "python", ".json": "json"}
# Links to the overview's own page still lead to it, and to their place in it.
FORWARDING_PAGE = f"""\
<!doctype html>
<meta charset="utf-8">
<title>fomcore</title>
<script>location.replace("{FRONT_PAGE}.html" + location.hash)</script>
<a href="{FRONT_PAGE}.html">The overview is the front page.</a>
"""


def write_sources(folder: Path, notebooks: dict[str, Any], figures: Path, notice: str) -> None:
    """The notebooks already have the notice under their titles, and the other pages get it here."""
    copied = folder / COPIED
    copied.mkdir(parents=True)
    (copied / f"{FRONT_NOTEBOOK}.html").write_text(FORWARDING_PAGE, "utf-8")
    links = Links()

    texts = {API_PAGE: api.page()}
    for path in [*sorted(ROOT.glob("docs/*.md")), ROOT / "CONTRIBUTING.md"]:
        own_folder = path.parent.relative_to(ROOT).as_posix()
        texts[page_of(path.stem)] = links.in_markdown(path.read_text("utf-8"), own_folder)
    titles = {page: _title(text) for page, text in texts.items()}
    for page, text in texts.items():
        (folder / f"{page}.md").write_text(_with_notice(text, notice), "utf-8")

    titles |= {page_of(name): _title(book.cells[0].source) for name, book in notebooks.items()}
    pictures = _Pictures(copied, figures)
    for name, notebook in notebooks.items():
        staged = copy.deepcopy(notebook)
        staged.cells = [
            shown for cell in staged.cells for shown in _as_shown(cell, links, pictures)
        ]
        if name == FRONT_NOTEBOOK:
            staged.cells.append(nbformat.v4.new_markdown_cell(navigation(titles)))
        staged.metadata["notebook"] = f"{name}.ipynb"  # for the page's link to it
        staged.metadata.setdefault("language_info", {"name": "python"})
        staged.nbformat_minor = nbformat.v4.nbformat_minor
        nbformat.write(staged, folder / f"{page_of(name)}.ipynb")

    for file in links.listed:
        _write_listing(folder, file)


def _title(markdown: str) -> str:
    return markdown.partition("\n")[0].removeprefix("# ")


def _with_notice(markdown: str, notice: str) -> str:
    title, _, rest = markdown.partition("\n\n")
    return f"{title}\n\n> {notice}\n\n{rest}" if notice else markdown


class _Pictures:
    """Moves pictures out of the notebooks into files, and adds their forms for phones."""

    def __init__(self, copied: Path, figures: Path) -> None:
        self._copied = copied
        self._figures = figures
        (copied / "_pictures").mkdir()

    def as_html(self, output: Any) -> str:
        shown = output.metadata.get("image/png", {})
        address = self._saved(base64.b64decode(output.data["image/png"]))
        width = f' width="{shown["width"]}"' if "width" in shown else ""
        alt = html.escape(shown.get("alt", "A plot"))
        picture = f'<img src="{address}"{width} alt="{alt}">'

        narrow = narrow_picture(self._figures, shown.get("name", ""))
        if narrow.is_file():
            narrow_address = self._saved(narrow.read_bytes())
            picture = f'<source media="{NARROW_SCREEN}" srcset="{narrow_address}">{picture}'
        return f"<picture>{picture}</picture>"

    def _saved(self, picture: bytes) -> str:
        address = f"_pictures/{hashlib.sha256(picture).hexdigest()[:16]}.png"
        (self._copied / address).write_bytes(picture)
        return address


def _as_shown(cell: Any, links: Links, pictures: _Pictures) -> list[Any]:
    """The cell with the tags of myst-nb. One tagged "result" shows what it made before its code."""
    if cell.cell_type == "markdown":
        cell.source = links.in_markdown(cell.source, RENDERED)
        return [cell]

    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            output.data = {"text/html": pictures.as_html(output)}
            output.metadata = {}
        elif "text/html" in data:
            data["text/html"] = links.in_html(data["text/html"])
        elif "text/markdown" in data:
            data["text/markdown"] = links.in_markdown(data["text/markdown"], RENDERED)

    tags = cell.metadata.get("tags", [])
    if "result" in tags:
        cell.metadata["tags"] = ["remove-input"]
        return [cell, nbformat.v4.new_code_cell(cell.source)]
    if label := next((FOLDED[tag] for tag in tags if tag in FOLDED), None):
        cell.metadata["tags"] = ["hide-input"]
        cell.metadata["mystnb"] = {"code_prompt_show": label, "code_prompt_hide": label}
    return [cell]


def _write_listing(folder: Path, file: str) -> None:
    """A page for a file that the manual links to. It is neither in the navigation nor searched."""
    package = Path(fomcore.__file__).parent
    original = package.parent / file if file.startswith(f"{package.name}/") else ROOT / file
    if not original.is_file():
        return  # the check of the links then names the page that has this one
    download = f"_files/{file}"
    (folder / COPIED / download).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(original, folder / COPIED / download)
    lines = ["---", "orphan: true", "nosearch: true", "---", f"# `{file}`", ""]
    lines += [f"[The file itself]({download})", ""]
    lines += [f"```{{literalinclude}} {COPIED}/{download}"]
    lines += [f":language: {LANGUAGES.get(original.suffix, 'text')}", "```", ""]
    (folder / f"{listing_page(file)}.md").write_text("\n".join(lines), "utf-8")
