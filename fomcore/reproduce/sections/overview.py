"""Every experiment together: the whole plan, all claims, and the finding."""

from ...experiments.collect import load
from ...experiments.resources import SHIPPED_RUNS
from ...experiments.store import Store
from ...experiments.tables import number
from ..claims import CONSISTENT, COUNTED, DIFFERS, MATCHES, MEASURED, Claim
from ..notebook_study import NotebookStudy, runs_of
from ..scorecard import tally as tally_of
from ..settings import PROFILES, Experiment, Settings
from . import families, figure1, instances, rivals, table1, table2, theorems, today, twins
from .frames import in_words, select


def plan(settings: Settings) -> list[Experiment]:
    sections = table1, table2, families, instances, rivals, today
    return [experiment for section in sections for experiment in section.plan(settings)]


def claims(study: NotebookStudy) -> list[Claim]:
    sections = table1, figure1, table2, theorems, rivals
    return [claim for section in sections for claim in section.claims(study)]


def tally(study: NotebookStudy) -> str:
    """A line for each kind of claim that is counted. Each size of a claim counts once."""
    listed = claims(study)
    lines = []
    for kind in COUNTED:
        of_kind = [claim for claim in listed if claim.kind == kind]
        lines.append(f"- **{kind}:** {tally_of(of_kind)}.")
    return "\n".join(lines)


def finding(study: NotebookStudy) -> str:
    """The headline, from this study's own runs."""
    runs = study.finished_runs(table1.judged(study.settings))
    medians = runs.groupby(["n", "method"])["iterations"].median().unstack()
    both = medians.reindex(columns=["accelerated", "original"]).dropna()
    sentences = []
    if len(both):
        largest = both.iloc[-1]
        sentences.append(
            f"**At n = {largest.name}, a typical accelerated run takes "
            f"{number(largest['accelerated'])} iterations, and the original method "
            f"{number(largest['original'])}.**"
        )

    verdicts_at: dict[str, set[str]] = {}
    for claim in claims(study):
        for case in claim.cases if claim.kind == MEASURED else ():
            verdicts_at.setdefault(case.label.removeprefix("n = "), set()).add(case.verdict)
    if sizes := [n for n, verdicts in verdicts_at.items() if verdicts == {MATCHES}]:
        sentences.append(
            f"Everything that the paper measured matches at n = {in_words(sizes)}, on a family of "
            "matrices that we chose for its fit to the paper's tables."
        )
    if sizes := [n for n, verdicts in verdicts_at.items() if CONSISTENT in verdicts]:
        sentences.append(
            f"At n = {in_words(sizes)}, our means miss some of its figures, which still lie inside "
            "our wide spread."
        )
    if sizes := [n for n, verdicts in verdicts_at.items() if DIFFERS in verdicts]:
        sentences.append(f"At n = {in_words(sizes)}, some of our means differ from it.")

    peak = number(theorems.counterexample().beta.max())
    gap = (
        "**The paper's worst-case guarantee has a gap.** Adapting loosens the error bound by a "
        "share β, the debt. The paper assumes that switching back to the global constant keeps β "
        f"within 3. But the switch itself adds to β, which reaches {peak} on "
        "[two matrices of size 2](method.ipynb#A-gap-in-the-guarantee)."
    )
    return f"{' '.join(sentences)}\n\n{gap}"


def scatter(study: NotebookStudy) -> str:
    """Why the small sizes scatter."""
    settings = study.settings
    runs = study.finished_runs([*table1.sample(settings), table1.guarded(settings)])
    shares = []
    for n, counts in select(runs, method="accelerated").groupby("n")["iterations"]:
        if long_runs := sum(counts > table1.LONG):
            shares.append(f"{long_runs} of {len(counts)} runs at n = {n}")
    if not shares:
        return f"None of these accelerated runs took more than {table1.LONG} iterations."
    text = (
        "**Why the small sizes scatter.** An accelerated run either ends within a few dozen "
        "iterations, or its estimate of the curvature starts to swing, and it runs long, mostly "
        f"for thousands. That happened in {in_words(shares)}. A single long run can outweigh all "
        "the others in a mean of ten, so such a mean is largely chance."
    )
    n = settings.sizes[0]
    smallest = select(runs[runs["seed"].isin(settings.seeds)], n=n)
    printed = select(smallest, method="accelerated")["iterations"].mean()
    guarded = select(smallest, method="guarded")["iterations"].mean()
    if guarded < printed:
        text += (
            " The figure takes the paper's formula as printed, whose rounding errors lengthen the "
            f"long runs. On {len(settings.seeds)} seeds at n = {n}, "
            "[a guard](open_questions.ipynb) against those errors lowers the mean "
            f"from {number(printed)} to {number(guarded)}."
        )
    return text


def recomputed(study: NotebookStudy) -> list[twins.Pair]:
    """The study's own runs that have a stored twin, unless its runs are the stored ones."""
    if study.runs_folder.resolve() == SHIPPED_RUNS.resolve():
        return []
    return twins.paired(load(Store(study.runs_folder), runs_of(plan(PROFILES["paper"]))))
