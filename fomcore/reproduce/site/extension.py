"""What the site adds to Sphinx: formulas as MathML, and the anchors that our links name."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from . import formulas


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (_write_inline, None), (_write_displayed, None))
    app.connect("doctree-read", _add_anchors)
    return {"parallel_read_safe": True}


def _write_inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(formulas.inline(node.astext()))
    raise nodes.SkipNode


def _write_displayed(writer: Any, node: nodes.math_block) -> None:
    writer.body.append(formulas.displayed(node.astext()))
    raise nodes.SkipNode


def _add_anchors(app: Sphinx, tree: nodes.document) -> None:
    """A heading also gets the anchor that Jupyter gives it, or in the manual that of GitHub."""
    is_notebook = tree["source"].endswith(".ipynb")
    for section in tree.findall(nodes.section):
        heading = section[0].astext()
        if not is_notebook:
            heading = re.sub(r"[^\w\- ]", "", heading.lower())
        anchor = heading.replace(" ", "-")
        if anchor not in section["ids"]:
            section["ids"].append(anchor)
