"""The site's pages, in the order and the groups of its navigation."""

FRONT_NOTEBOOK = "overview"
FRONT_PAGE = "index"
FRONT_LABEL = "The finding"
API_PAGE = "api"

# A name is that of a notebook, or of a page of the manual, without its ending.
GROUPS = {
    "The paper": (
        FRONT_PAGE,
        "method",
        "kernels",
        "table1",
        "figure1",
        "table2",
        "reproduction",
        "references",
    ),
    "Our audit of it": ("open_questions", "paper-notes", "today"),
    "Your own experiments": ("your_method", "experiments", "general-method"),
    "The solver": (
        "installing",
        "your_model",
        "programs",
        "your_problem",
        "solving",
        "graphs",
        "applications",
        "files",
        "command-line",
        "proof",
        "certificates",
        "bounds",
        "engines",
        "benchmarks",
        "performance",
        API_PAGE,
        "architecture",
        "contributing",
    ),
}


def page_of(stem: str) -> str:
    """The page that shows the notebook or the Markdown file with this stem."""
    return FRONT_PAGE if stem == FRONT_NOTEBOOK else stem.lower()


def navigation(titles: dict[str, str]) -> str:
    """Sphinx's tables of contents, as Markdown. A page's label is its title up to any colon."""
    tables = []
    for group, pages in GROUPS.items():
        lines = ["```{toctree}", f":caption: {group}", ":hidden:", ""]
        for page in pages:
            if page == FRONT_PAGE:
                lines.append(f"{FRONT_LABEL} <self>")
            else:
                label = titles[page].partition(":")[0]
                lines.append(f"{label} <{page}>")
        tables.append("\n".join([*lines, "```"]))
    return "\n\n".join(tables)
