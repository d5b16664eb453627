"""The parts of the site that need no executed notebook."""

import re

import nbformat
import pytest
from matplotlib.figure import Figure

from fomcore.experiments.alt_text import alt_text
from fomcore.reproduce import drawing, narrow, site
from fomcore.reproduce.site import extension, formulas
from fomcore.reproduce.site.links import Links, broken_links


def test_links_between_files_lead_to_pages_and_code_is_left_alone():
    links = Links()
    text = (
        "[a](../notebooks/rendered/paper/overview.ipynb#The-finding) [b](../CONTRIBUTING.md) "
        "[c](https://example.org/x.md) [d](../fomcore/solve.py)\n```\nrules[0](a.md)\n```"
    )
    assert links.in_markdown(text, "docs") == (
        "[a](index.html#The-finding) [b](contributing.html) "
        "[c](https://example.org/x.md) [d](file-fomcore-solve-py.html)\n```\nrules[0](a.md)\n```"
    )
    assert links.listed == {"fomcore/solve.py"}


def test_a_missing_file_or_anchor_is_a_broken_link(tmp_path):
    (tmp_path / "b.html").write_text('<p id="Is-it-é?">', "utf-8")
    targets = ["b.html#Is-it-%C3%A9?", "b.html#gone", "c.html", "#here", "https://example.org"]
    page = tmp_path / "a.html"
    page.write_text("".join(f'<a href="{target}">' for target in targets) + '<img src="p.png">')
    assert broken_links([page]) == [
        f"{target} in a.html" for target in ("#here", "b.html#gone", "c.html", "p.png")
    ]


def test_a_broken_link_fails_the_build(tmp_path, monkeypatch):
    def write_one_page(folder, *_):
        (folder / site.COPIED).mkdir(parents=True)
        cell = nbformat.v4.new_markdown_cell("# Title\n\n[Gone](index.html#nowhere)")
        nbformat.write(nbformat.v4.new_notebook(cells=[cell]), folder / "index.ipynb")

    monkeypatch.setattr(site, "write_sources", write_one_page)
    with pytest.raises(site.BrokenSite, match=r"index\.html#nowhere in index\.html"):
        site.write_site(tmp_path, tmp_path, "smoke", {})


@pytest.mark.parametrize(
    ("latex", "pieces"),
    [
        (r"a = -b + (c - d)", ["a", "=−b", "+(c−d)"]),
        (r"|a - b|^2 \le c, \qquad d < 1", ["|a−b|2", "≤c,", "d", "&lt;1"]),
        (r"(a + b) \left( c - d \right) + f \left( x \right)", ["(a+b)", "(c−d)", "+f(x)"]),
    ],
)
def test_a_formula_can_wrap_only_between_its_terms_and_factors(latex, pieces):
    parts = re.findall("<math.*?</math>", formulas.displayed(latex))
    assert [re.sub("<.*?>", "", part) for part in parts] == pieces


def test_subscripts_are_found_in_formulas_and_not_in_names():
    text = "L_t, L̄_t, γ_{n+8}, ‖A_j‖_F², λ_max and p_jᵀ, but not max_iter or random_problem"
    subscripts = [match["braced"] or match["plain"] for match in extension.SUBSCRIPT.finditer(text)]
    assert subscripts == ["t", "t", "n+8", "j", "F", "max", "j"]


@pytest.fixture
def figure():
    figure, axes = drawing.panels("example", 2, 2, sharex=True, sharey="row")
    for ax in axes:
        ax.plot([1, 2], label="mine")
    for ax, title in zip(axes, ("left", "right"), strict=False):
        ax.set_title(title)
    axes[0].set_ylabel(r"$\beta_t$")
    axes[2].set(xlabel="iteration", ylabel="gap")
    drawing.legend_below(figure)
    return figure


def test_a_figure_is_described_by_its_own_labels(figure):
    assert alt_text(figure, "Two rules") == (
        "Two rules. The panels are: left; right. A plot of beta_t and gap against iteration. "
        "It shows: mine."
    )
    assert alt_text(Figure(), "") == ""


def test_the_narrow_form_leaves_the_figure_as_it_is(figure, tmp_path):
    before = figure.get_figwidth(), len(figure.legends), figure.axes[1].get_ylabel()
    narrow.save_narrow(figure, tmp_path, "example")
    assert narrow.narrow_picture(tmp_path, "example").is_file()
    assert (figure.get_figwidth(), len(figure.legends), figure.axes[1].get_ylabel()) == before


def test_stacked_panels_keep_their_columns_together_and_get_their_shared_labels(figure):
    panels = sorted(narrow.stacked(figure).axes, key=lambda ax: ax.get_subplotspec().num1)
    assert [ax.get_title() for ax in panels] == ["left", "", "right", ""]
    assert [ax.get_ylabel() for ax in panels] == [r"$\beta_t$", "gap"] * 2
