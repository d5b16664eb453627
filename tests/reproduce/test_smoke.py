"""The whole reproduction at tiny sizes, killed once on the way."""

import csv
import json
import re
import shutil
import socket
import subprocess
import sys
import time
from urllib.parse import unquote

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright
from support import ROOT

from fomcore import cli
from fomcore.reproduce import notebooks, site
from fomcore.reproduce.notebook_study import runs_of
from fomcore.reproduce.sections import overview
from fomcore.reproduce.settings import PROFILES, Settings
from fomcore.reproduce.site import api

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
PHONE = {"width": 390, "height": 844}


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    out = tmp_path_factory.mktemp("with space")
    command = [
        sys.executable,
        "-m",
        "fomcore",
        "reproduce",
        "smoke",
        "--out",
        out,
        "-p",
        "kappa",
        "1e-9",
    ]
    runs = out / "data" / "smoke" / "runs"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as first:
        while len(list(runs.glob("*.json"))) < 5 and first.poll() is None:
            time.sleep(0.005)
        first.kill()
    survivors = {path: path.stat().st_mtime_ns for path in runs.glob("*.json")}
    second = subprocess.run(command, capture_output=True, text=True)
    assert second.returncode == 0, second.stderr
    return out, survivors, second.stdout


def test_a_killed_reproduction_resumes_and_repeats_no_run(smoke):
    out, survivors, printed = smoke
    planned = runs_of(overview.plan(PROFILES["smoke"].changed(kappa=1e-9)))
    assert 5 <= len(survivors) < len(planned)
    assert f"Reused {len(survivors)} of {len(planned)} runs" in printed
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in survivors.items())
    for run in planned:
        record = json.loads((out / f"data/smoke/runs/{run.name}.json").read_text())
        if not (run.recipe.is_race and record["oracle_calls"] >= run.recipe.max_calls):
            assert record["upper"] - record["lower"] <= record["epsilon"] * record["norm"]
        assert {"format", "commit", "versions", "processor", "threads", "seconds"} <= record.keys()


def test_the_command_prints_the_tables_and_the_finding_briefly(smoke):
    printed = smoke[2]
    assert len(printed.splitlines()) < 45
    for text in (
        "Table 1. Iterations in practice",
        "Table 2.",
        "typical accelerated",
        "index.html",
    ):
        assert text in printed


def test_tables_and_figures_come_in_every_form(smoke):
    tables = smoke[0] / "data/smoke/tables"
    figures = smoke[0] / "figures/smoke"
    for name in ("table1-time", "table1-practice", "table1-theory", "table2", "claims"):
        assert all((tables / f"{name}.{suffix}").stat().st_size for suffix in ("csv", "md", "tex"))
    assert "not run" not in (tables / "table1-practice.md").read_text("utf-8")
    pictures = {path.stem for path in figures.glob("*.png")}
    assert pictures == {path.stem for path in figures.glob("*.pdf")} > {"figure1"}


def test_other_parameters_get_no_verdict_on_the_papers_numbers(smoke):
    text = (smoke[0] / "data/smoke/tables/claims.csv").read_text("utf-8")
    for row in csv.DictReader(text.splitlines()):
        if row["kind"] == "The paper's measurements" or "iteration counts" in row["claim"]:
            assert row["verdict"] == "not run"


@pytest.fixture(scope="module")
def pages(smoke):
    rendered = smoke[0] / "notebooks/rendered/smoke"
    return {page: page.read_text("utf-8") for page in rendered.glob("*.html")}


def page_called(pages, name):
    return next(text for page, text in pages.items() if page.stem == name)


def test_the_site_has_every_notebook_and_page_of_the_manual_in_four_groups(pages):
    manual = {path.stem for path in ROOT.glob("docs/*.md")} | {"contributing", "api"}
    expected = {"index", *notebooks.NOTEBOOKS, *manual}
    assert expected <= {page.stem for page in pages}

    sidebar = page_called(pages, "api").partition('class="sidebar-tree"')[2].partition("</aside")[0]
    assert re.findall(r'class="caption-text">(.*?)<', sidebar) == [
        "The paper",
        "Our audit of it",
        "Your own experiments",
        "The solver",
    ]
    assert set(re.findall(r'href="([\w-]+)\.html"', sidebar)) == expected - {"overview", "api"}


def test_every_picture_is_described(pages):
    descriptions = re.findall(r'<img [^>]*alt="([^"]*)"', "".join(pages.values()))
    assert len(descriptions) == "".join(pages.values()).count("<img ") > 25
    assert all(len(description.split()) >= 5 for description in descriptions)
    assert "The panels are: n = 12; n = 16; n = 24; n = 32." in page_called(pages, "figure1")


def test_the_api_links_what_is_returned_and_shows_nothing_internal(pages):
    text = page_called(pages, "api")
    entries = set(re.findall(r'class="sig sig-object py" id="([\w.]+)"', text))
    public = {name for name, _ in api.public_names()}
    handed_over = {thing.__name__ for thing in api.HANDED_OVER}
    methods = {name for name in entries if name.rpartition(".")[0] in public | handed_over}
    assert entries - methods == public | handed_over
    assert len(methods) == sum(map(len, api.METHODS.values()))
    for function, returned in [("max_cut_bound", "CutResult"), ("solve", "Choice")]:
        entry = re.split(rf'id="[\w.]+\.{function}"', text)[1].partition('class="py function"')[0]
        assert f'href="#{returned}"' in entry


def test_every_reference_is_cited_linked_and_in_the_bibliography(pages):
    listed = page_called(pages, "references")
    anchors = re.findall(r'<span id="([^"]*-\d{4})"></span><h\d', listed)
    everything = unquote("".join(pages.values()))
    assert all(f"references.html#{anchor}" in everything for anchor in anchors)
    assert all('href="https://' in entry for entry in listed.split("<section")[2:])
    assert (ROOT / "notebooks/references.bib").read_text("utf-8").count("@") == len(anchors)


def test_every_page_says_at_its_top_that_parameters_were_changed(pages):
    for page, text in pages.items():
        if page.stem not in ("overview", "search") and not page.stem.startswith("file-"):
            words = " ".join(re.sub("<.*?>", "", text.partition("</h1>")[2][:1000]).split())
            assert re.match("Changed parameters: .*kappa = 1e-09", words), page.name


def test_the_front_page_opens_with_the_finding(pages):
    front = page_called(pages, "index").partition("<article")[2]
    parts = ("faster?", "a typical accelerated run", "<img", "data-scorecard", "Where to read on<a")
    places = [front.index(part) for part in parts]
    assert places == sorted(places)


def test_a_table_comes_before_its_code_and_links_to_its_files(pages):
    text = page_called(pages, "table1")
    assert text.index('data-table="table1-practice"') < text.index("with_savings")
    assert all(part in text for part in ("table1.ipynb", "table1-time.tex", "<details", "<math"))


def test_a_rendered_notebook_obeys_its_first_cell_and_writes_elsewhere(smoke):
    cells = nbformat.read(smoke[0] / "notebooks/rendered/smoke/figure1.ipynb", 4).cells
    (parameters,) = (cell.source for cell in cells if re.search("^kappa = ", cell.source, re.M))
    values = {}
    exec(parameters, values)
    assert (values["kappa"], values["sizes"]) == (1e-9, [12, 16, 24, 32])
    assert values["profile"] == "jupyter"


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip("there is no Chromium here")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def tab(browser, smoke):
    """On a phone. The test fails if a script does, or if a page asks for anything but a file."""
    folder = smoke[0] / "notebooks/rendered/smoke"
    context = browser.new_context(viewport=PHONE, base_url=f"{folder.as_uri()}/", offline=True)
    page = context.new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request))
    yield page
    context.close()
    assert not faults


def test_the_search_finds_notebooks_the_manual_and_the_api(tab):
    tab.set_viewport_size({"width": 1400, "height": 900})
    for words, target in [
        ("Tsirelson", "proof.html"),
        ("Pajek", "files.html"),
        ("lovasz_theta", "api.html#fomcore.applications.lovasz_theta"),
    ]:
        tab.goto("index.html")
        tab.get_by_placeholder("Search").fill(words)
        tab.keyboard.press("Enter")
        expect(tab.locator(f'#search-results a[href="{target}"]')).to_be_visible()


def state_of_sliders(tab):
    return {
        "thumbs": [thumb.input_value() for thumb in tab.locator(".sliders input").all()],
        "labels": tab.locator(".sliders label").all_inner_texts(),
        "curve": tab.locator(".sliders polyline").first.get_attribute("points"),
    }


def test_each_slider_changes_the_plot(tab):
    tab.goto("method.html")
    assert state_of_sliders(tab)["labels"] == [
        "Matrix size n = 16",
        "Tolerance ε = 0.02",
        "Allowed debt α = 3",
    ]
    for words in ("Allowed debt", "Tolerance", "Matrix size"):
        tab.reload()
        before = state_of_sliders(tab)["curve"]
        tab.get_by_role("slider", name=words).fill("0")
        after = state_of_sliders(tab)["curve"]
        assert before != after
        assert "NaN" not in after


def test_after_back_the_sliders_agree_with_their_plot(tab):
    tab.goto("method.html")
    tab.get_by_role("slider", name="Matrix size").fill("0")
    tab.get_by_role("slider", name="Tolerance").fill("2")
    chosen = state_of_sliders(tab)
    tab.goto("table1.html")
    tab.go_back()
    expect(tab.locator(".sliders label").first).to_have_text(chosen["labels"][0])
    assert state_of_sliders(tab) == chosen


def test_on_a_phone_no_page_or_formula_is_too_wide_and_panels_are_stacked(tab, pages):
    too_wide = """() => [...document.querySelectorAll('html, .formula, [data-table="table2"]')]
        .filter((box) => box.scrollWidth > box.clientWidth + 1)
        .map((box) => box.textContent.slice(0, 60))"""
    for page in pages:
        if page.stem != "overview":
            tab.goto(page.name)
            assert tab.evaluate(too_wide) == [], page.name

    tab.goto("figure1.html")
    picture = tab.locator("picture img").first.bounding_box()
    assert picture["height"] > 2 * picture["width"]


def test_the_overviews_address_leads_to_its_place_on_the_front_page(tab):
    tab.goto("overview.html#How-the-verdicts-are-reached", wait_until="commit")
    tab.wait_for_url("index.html#How-the-verdicts-are-reached")


def test_an_example_is_copied_without_its_prompts_and_its_output(tab):
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.goto("api.html")
    tab.locator('dl:has(> [id="fomcore.Ball"]) .copybtn').click()
    copied = tab.evaluate("navigator.clipboard.readText()")
    assert copied == "import fomcore\nfomcore.Ball([0, 0], 2).max_distance"


def test_pages_that_are_current_are_left_alone(smoke, monkeypatch):
    monkeypatch.setattr(site, "write_site", lambda *arguments: None)  # that is always built anew

    def stamps():
        return {path: path.stat().st_mtime_ns for path in smoke[0].rglob("*.*")}

    before = stamps()
    assert cli.main(["reproduce", "smoke", "--out", str(smoke[0]), "-p", "kappa", "1e-9"]) == 0
    assert stamps() == before


def test_no_output_names_this_machine(smoke):
    private = [str(smoke[0]), str(ROOT), sys.prefix, f'"{socket.gethostname()}"']
    for path in smoke[0].rglob("*.*"):
        # The highlighter's classes have two letters, as a host's name may.
        content = re.sub(rb'class="\w\w"', b"", path.read_bytes())
        assert not [text for text in private if text.encode() in content], path
        assert not re.search(rb"ipykernel_\d", content), path  # a kernel's temporary folder


def test_a_failed_notebook_names_its_cell(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/method.ipynb", 4)
    notebook.cells[2:] = [nbformat.v4.new_code_cell("ratio = 1 / 0")]
    nbformat.write(notebook, tmp_path / "broken.ipynb")
    with pytest.raises(
        notebooks.NotebookFailed,
        match=r"broken\.ipynb failed in cell In \[2\], `ratio = 1 / 0`: ZeroDivisionError",
    ):
        notebooks.execute(tmp_path / "broken.ipynb", tmp_path / "out/broken.ipynb", {})


def test_source_notebooks_have_no_outputs_and_pass_on_every_setting():
    assert {path.stem for path in ROOT.glob("notebooks/*.ipynb")} == set(notebooks.NOTEBOOKS)
    for name in notebooks.NOTEBOOKS:
        cells = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells
        assert not any(cell.get("outputs") for cell in cells)
        declared = set(re.findall(r"^(\w+) =", cells[1].source, re.M)) - {
            "profile",
            "out",
            "use_stored",
        }
        if name not in ("your_problem", "graphs", "references"):
            assert declared <= set(Settings.names())
