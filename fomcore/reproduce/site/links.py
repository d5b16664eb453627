"""Links are written between the project's files, so that they work in Jupyter and in a repository.

In the site, they lead to the pages that show those files.
"""

import html
import posixpath
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from .contents import page_of

# A fence is matched as a whole, so that code inside it is never taken for a link.
FENCE_OR_LINK = re.compile(r"^```.*?^```|\]\((?P<target>[^)\s]+)\)", re.DOTALL | re.MULTILINE)
LINK_TO_NOTEBOOK = re.compile(r'(?<=href=")(\w+)\.ipynb(?=["#])')
ADDRESS = re.compile(r'<[^<>]*?\s(?:href|src|srcset)="([^"]*)"')
IDENTIFIER = re.compile(r'<[^<>]*?\sid="([^"]*)"')


class Links:
    """Rewrites links. `listed` collects the other files that they name, such as source code."""

    def __init__(self) -> None:
        self.listed: set[str] = set()  # relative to the top of the project

    def in_markdown(self, text: str, folder: str) -> str:
        """`folder` is that of the text's own file, relative to the top of the project."""

        def rewritten(match: re.Match[str]) -> str:
            target = match["target"]
            return match[0] if target is None else f"]({self._in_site(target, folder)})"

        return FENCE_OR_LINK.sub(rewritten, text)

    def in_html(self, text: str) -> str:
        return LINK_TO_NOTEBOOK.sub(lambda match: f"{page_of(match[1])}.html", text)

    def _in_site(self, target: str, folder: str) -> str:
        path, mark, anchor = target.partition("#")
        if not path or urlsplit(target).scheme:
            return target
        name = posixpath.basename(path)
        stem, ending = posixpath.splitext(name)
        if ending in (".ipynb", ".md"):
            return f"{page_of(stem)}.html{mark}{anchor}"
        if ending == ".bib":  # it is copied beside the pages
            return name
        file = posixpath.normpath(posixpath.join(folder, path))
        self.listed.add(file)
        return f"{listing_page(file)}.html"


def listing_page(file: str) -> str:
    return "file-" + re.sub(r"\W+", "-", file)


def broken_links(pages: Iterable[Path]) -> list[str]:
    """Each link, picture or script of these pages whose file, or place in a page, is missing."""

    @cache
    def anchors_of(page: Path) -> set[str]:
        return set(map(html.unescape, IDENTIFIER.findall(page.read_text("utf-8"))))

    broken = []
    for page in pages:
        for written in sorted(set(ADDRESS.findall(page.read_text("utf-8")))):
            address = urlsplit(html.unescape(written))
            if address.scheme:
                continue
            target = page.parent / unquote(address.path) if address.path else page
            anchor = unquote(address.fragment)
            if not target.is_file() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{written} in {page.name}")
    return broken
