"""The notebooks, the manual and the API as one site, which works from a folder with no network.

Sphinx builds it, with myst-nb and the theme Furo. `contents` says which pages there are, `sources`
prepares them for Sphinx, and `links` leads the links between files to their pages.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from sphinx.cmd.build import build_main

from ...experiments.resources import ROOT
from .links import broken_links
from .sources import COPIED, write_sources

THEME = Path(__file__).parent / "theme"
BIBLIOGRAPHY = "references.bib"
# Folders that a build fills. An earlier build's files in them must not linger.
GENERATED_FOLDERS = ("_static", "_pictures", "_files")


class BrokenSite(Exception):
    """A page has a fault, or a link leads nowhere."""


def write_site(
    folder: Path, figures: Path, profile: str, notebooks: dict[str, Any], notice: str = ""
) -> None:
    """Build the site beside the executed notebooks. Every page shows the notice under its title."""
    with tempfile.TemporaryDirectory() as scratch:
        sources = Path(scratch) / "sources"
        built = Path(scratch) / "built"
        write_sources(sources, notebooks, figures, notice)
        _run_sphinx(sources, built, profile)
        shutil.copytree(sources / COPIED, built, dirs_exist_ok=True)
        for name in GENERATED_FOLDERS:
            shutil.rmtree(folder / name, ignore_errors=True)
        unwanted = shutil.ignore_patterns(".*", "_sources", "*.map", "objects.inv")
        shutil.copytree(built, folder, ignore=unwanted, dirs_exist_ok=True)
        pages = [folder / page.name for page in built.glob("*.html")]
    shutil.copyfile(ROOT / "notebooks" / BIBLIOGRAPHY, folder / BIBLIOGRAPHY)

    if broken := broken_links(pages):
        raise BrokenSite(f"the site has links that lead nowhere: {'; '.join(broken)}")


def _run_sphinx(sources: Path, built: Path, profile: str) -> None:
    arguments = [str(sources), str(built), "--conf-dir", str(THEME)]
    arguments += ["--quiet", "--fail-on-warning", "--html-define", f"profile={profile}"]
    if build_main(arguments) != 0:
        raise BrokenSite("Sphinx could not build the site, for the reasons above")
