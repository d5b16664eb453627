"""The executed notebooks as a small site that needs no network: formulas become MathML."""

import copy
import html
import re
from pathlib import Path
from string import Template
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbconvert import HTMLExporter
from pygments.formatters import HtmlFormatter

from ..files.saving import write_whole

_PAGE = Template((Path(__file__).parent / "page.html").read_text(encoding="utf-8"))


def _mathml(formula: str, options: dict[str, Any]) -> str:
    spaced = re.sub(r"\\ln\b", r"\\,\\ln\\,", formula)  # MathML sets no space around a function's name
    return convert(spaced, display="block" if options["display_mode"] else "inline")


_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table").use(dollarmath_plugin, renderer=_mathml)


def markdown(source: str) -> str:
    return re.sub(r'href="(\w+)\.ipynb"', r'href="\1.html"', _MARKDOWN.render(source))


class _Exporter(HTMLExporter):
    def markdown2html(self, source: str) -> str:  # type: ignore[override]
        return markdown(source)


def write_site(folder: Path, profile: str, notebooks: dict[str, Any]) -> None:
    """Each notebook opens with a title and a paragraph, which the navigation and the index repeat."""
    openings = {
        name: notebook.cells[0].source.removeprefix("# ").split("\n\n")[:2] for name, notebook in notebooks.items()
    }
    labels = {"index": "Index"} | {name: title.partition(":")[0] for name, (title, _) in openings.items()}

    def write(name: str, body: str) -> None:
        links = (
            f'<a href="{page}.html"{" aria-current=page" * (page == name)}>{html.escape(label)}</a>'
            for page, label in labels.items()
        )
        page = _PAGE.substitute(
            title=html.escape(labels[name]), profile=html.escape(profile), links="\n".join(links), body=body,
            highlighting=HtmlFormatter().get_style_defs(".highlight"),
        )  # fmt: skip
        write_whole(folder / f"{name}.html", page)

    exporter = _Exporter(template_name="basic", exclude_input_prompt=True, exclude_output_prompt=True)
    for name, notebook in notebooks.items():
        write(name, exporter.from_notebook_node(_with_merged_parameters(notebook))[0])
    entries = "".join(f"\n\n## [{title}]({name}.html)\n\n{summary}" for name, (title, summary) in openings.items())
    introduction = (
        "# An acceleration procedure for optimal first-order methods, reproduced\n\n"
        "These pages test the paper by Michel Baes and Michael Bürgisser (2012, arXiv:1207.3951) with fomcore. "
        "Each is an executed notebook, and the `.ipynb` file beside it opens in Jupyter."
    )
    write("index", markdown(introduction + entries))


def _with_merged_parameters(notebook: Any) -> Any:
    """One cell of parameters, with the values that were used and the comments that explain them."""
    shown = copy.deepcopy(notebook)
    tagged = {tag: cell for cell in shown.cells for tag in cell.metadata.get("tags", [])}
    if injected := tagged.get("injected-parameters"):
        values = dict(re.findall(r"^(\w+) = (.*)", injected.source, re.M))
        defaults = tagged["parameters"]
        defaults.source = re.sub(
            r"^(\w+) = (.*?)(?=  #|$)",
            lambda line: f"{line[1]} = {values.get(line[1], line[2])}",
            defaults.source,
            flags=re.M,
        )
        shown.cells = [cell for cell in shown.cells if cell is not injected]
    return shown
