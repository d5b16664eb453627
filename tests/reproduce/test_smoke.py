"""The whole reproduction at tiny sizes, killed once on the way."""

import csv
import json
import re
import socket
import subprocess
import sys
import time

import nbformat
import pytest
from support import ROOT

from fomcore import cli
from fomcore.reproduce import notebooks
from fomcore.reproduce.claims import TOO_FEW, Claim, means_of_ten
from fomcore.reproduce.experiments import overview
from fomcore.reproduce.settings import PROFILES, Settings
from fomcore.reproduce.tables import Table


@pytest.fixture(scope="module")
def smoke(tmp_path_factory):
    out = tmp_path_factory.mktemp("with space")
    command = [sys.executable, "-m", "fomcore", "reproduce", "smoke", "--out", out, "-p", "kappa", "1e-9"]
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
    planned = set(overview.plan(PROFILES["smoke"].changed(kappa=1e-9)))
    assert 5 <= len(survivors) < len(planned) and f"Reused {len(survivors)} of {len(planned)} runs" in printed
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in survivors.items())
    assert {path.stem for path in out.glob("data/smoke/runs/*.json")} == {run.name for run in planned}
    for path in out.glob("data/smoke/runs/*.json"):
        record = json.loads(path.read_text())
        assert record["upper"] - record["lower"] <= record["epsilon"] * record["norm"]
        assert {"format", "commit", "versions", "processor", "threads", "seconds"} <= record.keys()


def test_tables_and_figures_come_in_every_form(smoke):
    tables, figures = smoke[0] / "data/smoke/tables", smoke[0] / "figures/smoke"
    for name in ("table1-time", "table1-practice", "table1-theory", "table2", "claims"):
        assert all((tables / f"{name}.{suffix}").stat().st_size for suffix in ("csv", "md", "tex"))
    assert "not run" not in (tables / "table1-practice.csv").read_text()
    assert {path.stem for path in figures.glob("*.png")} == {path.stem for path in figures.glob("*.pdf")} > {"figure1"}
    verdicts = {
        row["claim"]: row["verdict"] for row in csv.DictReader((tables / "claims.csv").read_text().splitlines())
    }
    assert verdicts["Iterations in theory, both tables"] == "reproduced"
    assert {verdict for claim, verdict in verdicts.items() if claim.startswith("Mean")} == {"not run"}


def test_the_site_is_whole_and_needs_no_network(smoke):
    rendered = smoke[0] / "notebooks/rendered/smoke"
    assert {page.stem for page in rendered.glob("*.html")} == {"index", *notebooks.NOTEBOOKS}
    for page in rendered.glob("*.html"):
        for target in re.findall(r'(?:href|src)="([^"#]+)', page.read_text()):
            assert target.startswith("data:") or (rendered / target).exists(), (page.name, target)
    assert "<math" in (rendered / "figure1.html").read_text()
    assert "kappa = 1e-09" in (rendered / "figure1.ipynb").read_text()
    front = (rendered / "index.html").read_text()
    assert (
        front.index("a typical accelerated run")
        < front.index("<img")
        < front.index("verdict")
        < front.index("The pages")
    )
    assert all(
        link in (rendered / "table1.html").read_text() for link in ("table1.ipynb", "table1-time.tex", "<details>")
    )
    assert "Mean number of iterations in practice" in smoke[2]


def test_pages_that_are_current_are_left_alone(smoke):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in smoke[0].rglob("*.*") if path.suffix != ".html"}

    before = stamps()
    assert cli.main(["reproduce", "smoke", "--out", str(smoke[0]), "-p", "kappa", "1e-9"]) == 0
    assert stamps() == before


def test_no_output_names_this_machine(smoke):
    private = [str(smoke[0]), str(ROOT), sys.prefix, "ipykernel_", f'"{socket.gethostname()}"']
    for path in smoke[0].rglob("*.*"):
        assert not [text for text in private if text.encode() in path.read_bytes()], path


def test_a_failed_notebook_names_its_cell(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/method.ipynb", 4)
    notebook.cells[2:] = [nbformat.v4.new_code_cell("ratio = 1 / 0")]
    nbformat.write(notebook, tmp_path / "broken.ipynb")
    with pytest.raises(
        notebooks.NotebookFailed, match=r"broken\.ipynb failed in cell In \[2\], `ratio = 1 / 0`: ZeroDivisionError"
    ):
        notebooks.execute(tmp_path / "broken.ipynb", tmp_path / "out/broken.ipynb", {})


def test_source_notebooks_have_no_outputs_and_pass_on_every_setting():
    assert {path.stem for path in ROOT.glob("notebooks/*.ipynb")} == set(notebooks.NOTEBOOKS)
    for name in notebooks.NOTEBOOKS:
        cells = nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4).cells
        assert not any(cell.get("outputs") for cell in cells)
        declared = set(re.findall(r"^(\w+) =", cells[1].source, re.M)) - {"profile", "out"}
        if name not in ("your_problem", "graphs"):
            assert declared <= Settings.__dataclass_fields__.keys()


@pytest.mark.parametrize(
    ("checks", "verdict"),
    [
        ([True, None], "reproduced"),
        ([True, False], "partly"),
        ([False], "not"),
        ([None], "not run"),
        ([TOO_FEW, None], TOO_FEW),
        ([True, TOO_FEW], "partly"),
    ],
)
def test_verdicts(checks, verdict):
    assert Claim("", "", "", "", checks).verdict == verdict


@pytest.mark.parametrize(
    ("counts", "published", "check"),
    [
        ([20] * 96 + [6000] * 4, 20, True),  # two samples of ten in three hold no long run
        ([20] * 96 + [6000] * 4, 3000, False),
        ([20] * 40 + [6000] * 60, 20, False),
        ([13, 14] * 15, 13, True),  # only by its rounding
        ([20] * 10, 18, TOO_FEW),
        ([18] * 3, 18, TOO_FEW),
    ],
)
def test_a_published_mean_against_the_means_of_ten(counts, published, check):
    assert means_of_ten(counts).check(published - 0.5, published + 0.5) == check


def test_text_in_a_table_stays_text(tmp_path):
    table = Table("t", "<i>5%", ["a"], [['<b>x|y, "z" & \\input']])
    table.write(tmp_path)
    assert "<b>" not in table._repr_html_() and "<i>" not in table._repr_html_()
    assert list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1] == table.rows[0]
    assert r"\<b>x\|y" in (tmp_path / "t.md").read_text()
    assert r"\& \textbackslash{}input" in (tmp_path / "t.tex").read_text()
