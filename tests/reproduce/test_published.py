"""The stored results of the `paper` profile."""

import pytest
from support import ROOT

from fomcore.reproduce.experiments import overview, table1, table2
from fomcore.reproduce.resources import published
from fomcore.reproduce.runs import execute, runs_of, worst_case
from fomcore.reproduce.settings import PROFILES
from fomcore.reproduce.study import Study

PAPER = PROFILES["paper"]


@pytest.fixture(scope="module")
def study():
    study = Study("paper", ROOT)
    study.records = {run: study.store.load(run) for run in overview.plan(PAPER)}
    return study


def test_the_counts_in_theory_equal_the_papers():
    for method, alpha in (("original", 0), ("hybrid", 3)):
        counts = published()["worst_case"][method]
        assert {n: worst_case(int(n), 100, 0.002, alpha) for n in counts} == counts


def test_every_planned_run_is_stored_and_within_its_tolerance(study):
    assert len(set(table1.plan(PAPER) + table2.plan(PAPER))) == 140
    for run, record in study.records.items():
        assert record is not None, run.name
        assert 0 <= record["upper"] - record["lower"] <= run.epsilon * record["norm"]
        assert record["failure_probability"] == 0


def test_runs_on_the_same_instance_agree_on_its_optimum(study):
    brackets = {}
    for run, record in study.records.items():
        brackets.setdefault((run.family, run.n, run.seed), []).append(record)
    for records in brackets.values():
        assert max(record["lower"] for record in records) <= min(record["upper"] for record in records)


def test_every_claim_was_run_in_full(study):
    assert all(None not in claim.checks for claim in overview.claims(study))


@pytest.mark.parametrize(
    ("method", "n", "oracle", "tolerance"),
    [("original", 100, "exact", 1e-6), ("hybrid", 800, "exact", 1e-2), ("hybrid", 1600, "sketch", 0.1)],
)
def test_stable_runs_recompute(study, method, n, oracle, tolerance):
    (run,) = runs_of(PAPER, method, n, (0,), oracle)
    stored, again = study.records[run], execute(run, 1)
    assert again["norm"] == pytest.approx(stored["norm"], rel=1e-9)
    for name in ("iterations", "lower", "upper"):
        assert again[name] == pytest.approx(stored[name], rel=tolerance)
