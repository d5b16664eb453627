"""The stored results of the `paper` profile."""

import inspect
import json
import math
import re
from dataclasses import asdict

import nbformat
import pytest
from matplotlib.figure import Figure
from support import ROOT

from fomcore.experiments.execution import execute
from fomcore.experiments.published_numbers import published_data
from fomcore.experiments.runs import worst_case
from fomcore.experiments.study import SKIPPED_RUNS, load_shipped
from fomcore.experiments.tables import Table, number
from fomcore.reproduce import stamp
from fomcore.reproduce.claims import MEASURED
from fomcore.reproduce.main import quickly_recomputed
from fomcore.reproduce.notebook_study import NotebookStudy, runs_of
from fomcore.reproduce.sections import (
    comparisons,
    families,
    figure1,
    instances,
    overview,
    rivals,
    speed,
    table1,
    table2,
    today,
)
from fomcore.reproduce.settings import PROFILES

PAPER = PROFILES["paper"]
README = (ROOT / "README.md").read_text("utf-8")
RENDERED = ROOT / "notebooks/rendered/paper"


@pytest.fixture(scope="module")
def records():
    return load_shipped(runs_of(overview.plan(PAPER)))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return NotebookStudy("copy", tmp_path_factory.mktemp("copy"), asdict(PAPER), shipped=True)


@pytest.fixture(scope="module")
def claims(study):
    return overview.claims(study)


@pytest.mark.parametrize(("method", "alpha"), [("original", 0), ("accelerated", 3)])
def test_the_counts_in_theory_equal_the_papers(method, alpha):
    counts = published_data()["worst_case"][method]
    assert {n: worst_case(int(n), 100, 0.002, alpha) for n in counts} == counts


def test_every_planned_run_is_stored_and_within_its_tolerance(records):
    assert len(runs_of(table1.plan(PAPER) + table2.plan(PAPER))) == 424
    assert set(records) == set(runs_of(overview.plan(PAPER)))
    for run, record in records.items():
        is_cut_off = run.recipe.is_race and record["oracle_calls"] >= PAPER.race_calls
        tolerance = math.inf if is_cut_off else run.epsilon * record["norm"]
        assert 0 <= record["upper"] - record["lower"] <= tolerance, run.name
        assert record["failure_probability"] == 0


def test_every_stored_run_names_its_commit(records):
    assert all(re.fullmatch("[0-9a-f]{40}", record["commit"]) for record in records.values())


def test_runs_whose_times_are_compared_come_from_one_commit_on_one_machine(records):
    tables = runs_of(table1.plan(PAPER) + table2.plan(PAPER))
    apart = [[run for run in tables if (run.oracle, run.n) == ("exact", n)] for n in (6400, 12_800)]
    for runs in (runs_of(today.plan(PAPER)), *apart, set(tables).difference(*apart)):
        origins = {
            (record["commit"], record["processor"], record["blas"])
            for record in map(records.get, runs)
        }
        assert len(origins) == 1


def test_runs_on_the_same_instance_agree_on_its_optimum(records):
    by_instance = {}
    for run, record in records.items():
        by_instance.setdefault((run.family, run.n, run.seed), []).append(record)
    for group in by_instance.values():
        assert max(record["lower"] for record in group) <= min(record["upper"] for record in group)


def test_quick_recomputes_a_run_of_each_size_of_table_1(records):
    recomputed = [run for run in quickly_recomputed() if run in records]
    assert {run.n for run in recomputed if run.recipe.method == "accelerated"} >= set(PAPER.sizes)


def test_every_claim_was_run_in_full(claims):
    verdicts = {case.verdict for claim in claims for case in claim.cases}
    assert not verdicts & {"not run", "too few seeds"}


@pytest.mark.parametrize("name", ["table1-practice", "table1-time", "table1-theory", "table2"])
def test_no_cell_of_the_papers_tables_is_missing(name):
    assert "not run" not in (ROOT / f"data/paper/tables/{name}.md").read_text("utf-8")


def shown_under(link):
    """The text that the linked section's cells put out, less any scorecard."""
    name, anchor = link.split("#")
    texts = []
    section = None
    for cell in nbformat.read(RENDERED / name, 4).cells:
        if cell.cell_type == "markdown":
            section = [section, *re.findall(r"^## (.*)", cell.source, re.M)][-1]
        elif section and section.replace(" ", "-") == anchor:
            for data in (output.get("data", {}) for output in cell.outputs):
                texts.append(data.get("text/html") or data.get("text/markdown", ""))
    return re.sub("<.*?>", " ", " ".join(text for text in texts if "data-scorecard" not in text))


def test_each_cells_number_stands_where_it_links(claims):
    for claim in claims:
        evidence = shown_under(claim.evidence)
        for case in claim.cases:
            standing_alone = rf"(?<![\d.]){re.escape(case.ours)}(?!\.?\d)"
            assert re.search(standing_alone, evidence), (claim.statement, case)


def test_the_tracked_pages_are_current_so_that_the_paper_profile_leaves_them_alone(records):
    """If this fails, run `./run_all.sh paper` and commit what it redraws."""
    drawn_from = json.loads((RENDERED / stamp.NAME).read_text())
    assert drawn_from["inputs"] == stamp.digest(PAPER, records)


def test_the_readme_has_the_scorecards_tally(study):
    assert overview.tally(study) in README


def test_the_readme_has_table_1(study):
    assert all(f"| {' | '.join(row)} |" in README for row in table1.summary(study).rows)


def test_the_readmes_findings_agree_with_the_stored_runs(study, claims):
    ten_seeds = study.run("accelerated", sizes=[100, 200], seeds=range(10))
    means = map(number, ten_seeds.groupby("n").iterations.mean())
    assert f"Seeds 0 to 9 alone give means of {' and '.join(means)}" in README
    assert today.finding(study).split("**")[1] in README
    guarded = study.run("guarded", sizes=100, seeds=PAPER.odd_seeds)
    assert guarded.switched_at.isna().all()
    assert f"none of {len(guarded)} seeds does" in README
    (peak,) = (claim.cases[0].ours for claim in claims if "Switching back" in claim.statement)
    assert f"β reaches {peak}" in README


def test_every_row_of_the_readmes_speeds_agrees_with_its_benchmark():
    measured = {}
    peers = speed.peers_table()
    ours = peers.header.index("fomcore")
    for row in peers.rows:
        if (row[0], row[2], row[3]) == ("gaussian", "100", "1e-5"):
            measured[f"100 Gaussian matrices, n = {row[1]}"] = ["1e-05", row[ours], row[-1]]
    graphs = speed.graphs_table()
    columns = [graphs.header.index(title) for title in ("gap", "fomcore", "fastest peer / ours")]
    for row in graphs.rows:
        measured[f"{row[0]}, {row[1]}"] = [row[k] for k in columns]

    table = README.partition("fastest other solver / ours |\n")[2].partition("\n\n")[0]
    _, *lines = table.splitlines()
    assert lines
    for line in lines:
        problem, *cells = line.strip("| ").split(" | ")
        assert cells == measured[problem]


def test_the_readme_agrees_with_the_benchmark_of_programs():
    assert comparisons.programs_summary() in README


def test_the_readme_agrees_with_the_benchmark_of_engines():
    assert comparisons.engines_summary() in README


def test_every_table_and_figure_can_be_shown_without_a_single_run(tmp_path, monkeypatch):
    def draw_only(figure, path, **options):
        figure.draw_without_rendering()
        path.touch()

    monkeypatch.setattr(Figure, "savefig", draw_only)
    smaller = PROFILES["quick"]
    monkeypatch.setenv(SKIPPED_RUNS, " ".join(run.name for run in runs_of(overview.plan(smaller))))
    empty = NotebookStudy("empty", tmp_path, asdict(smaller))
    shown = 0
    for module in (table1, figure1, table2, families, instances, rivals, today, overview):
        for name, make in inspect.getmembers(module, inspect.isfunction):
            signature = inspect.signature(make)
            takes_a_study = next(iter(signature.parameters), "") == "study" and name[0] != "_"
            if takes_a_study and signature.return_annotation in (Table, Figure, str):
                empty.show(make(empty))
                shown += 1
    assert shown > 20
    measured = [claim for claim in overview.claims(empty) if claim.kind == MEASURED]
    assert {case.verdict for claim in measured for case in claim.cases} == {"not run"}


@pytest.mark.parametrize(
    ("method", "n", "tolerance"),
    [
        ("original", 100, 1e-6),
        ("accelerated", 400, 1e-2),
        ("accelerated", 800, 1e-2),
        ("sketched", 1600, 0.1),
    ],
)
def test_stable_runs_recompute(records, method, n, tolerance):
    (run,) = runs_of([PAPER.experiment(method, n, 0)])
    stored = records[run]
    again = execute(run, 1)
    assert again["norm"] == pytest.approx(stored["norm"], rel=1e-9)
    for name in ("iterations", "lower", "upper"):
        assert again[name] == pytest.approx(stored[name], rel=tolerance)
