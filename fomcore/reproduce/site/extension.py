"""What the site adds to Sphinx: formulas, subscripts, and the anchors that our links name."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from . import formulas

# As in L_t, L̄_t, γ_{n+8} or ‖A‖_F: after a single letter or such a sign, but not inside a name.
BEFORE_SUBSCRIPT = r"(?<=[^\W\d_])(?<![A-Za-z_]\w)|(?<=[‖)′∂\u0304\u0302])"
SUBSCRIPT = re.compile(
    rf"(?:{BEFORE_SUBSCRIPT})_(?:\{{(?P<braced>[^{{}}]*)\}}|(?P<plain>[^\W_²ᵀᴴ]+))"
)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (_write_inline, None), (_write_displayed, None))
    app.connect("doctree-read", _add_anchors)
    app.connect("doctree-read", _lower_subscripts)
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


def _lower_subscripts(app: Sphinx, tree: nodes.document) -> None:
    """The manual and the docstrings write subscripts as plain text, which `help` can show too."""
    for text in list(tree.findall(nodes.Text)):
        if not isinstance(text.parent, nodes.paragraph) or "_" not in text:
            continue  # code, and the names of parameters, stay as they are
        written = text.astext()
        pieces: list[nodes.Node] = []
        done = 0
        for match in SUBSCRIPT.finditer(written):
            pieces.append(nodes.Text(written[done : match.start()]))
            pieces.append(nodes.subscript(text=match["braced"] or match["plain"]))
            done = match.end()
        text.parent.replace(text, [*pieces, nodes.Text(written[done:])])
