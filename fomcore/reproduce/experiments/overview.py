"""Every experiment together."""

from ..claims import CONSISTENT, DIFFERS, KINDS, MATCHES, MEASURED, Claim
from ..runs import Run
from ..scorecard import tally as tally_of
from ..settings import Settings
from ..study import Study
from ..tables import number
from . import figure1, instances, method, rivals, table1, table2, today


def plan(settings: Settings) -> list[Run]:
    experiments = table1, figure1, table2, instances, rivals, today
    return [run for experiment in experiments for run in experiment.plan(settings)]


def claim_runs(settings: Settings) -> list[Run]:
    return table1.plan(settings) + table2.plan(settings) + rivals.claim_runs(settings)


def claims(study: Study) -> list[Claim]:
    return [claim for experiment in (table1, figure1, table2, method, rivals) for claim in experiment.claims(study)]


def tally(study: Study) -> str:
    """A line for each kind of claim. Each size of a claim counts once."""
    found = claims(study)
    return "\n".join(f"- **{kind}:** {tally_of([own for own in found if own.kind == kind])}." for kind in KINDS)


def finding(study: Study) -> str:
    """The headline, from this study's own runs."""
    settings, sentences = study.settings, []

    def median(method: str, n: int) -> float | None:
        return study.median(table1.all_runs(settings, method, n), "iterations")

    if compared := [n for n in settings.sizes if median("original", n) and median(table1.PRINTED, n)]:
        fast, slow = (number(median(method, compared[-1])) for method in (table1.PRINTED, "original"))
        sentences.append(
            f"**At n = {compared[-1]}, a typical accelerated run takes {fast} iterations, "
            f"and the original method {slow}.**"
        )
    found, sizes = claims(study), dict[str, set[str]]()
    for case in (case for claim in found if claim.kind == MEASURED for case in claim.cases):
        sizes.setdefault(case.label.removeprefix("n = "), set()).add(case.verdict)
    if matched := [n for n, verdicts in sizes.items() if verdicts == {MATCHES}]:
        sentences.append(f"At n = {_listed(matched)}, everything that the paper measured matches.")
    for verdict, words in (
        (CONSISTENT, "are only consistent with our runs, which scatter widely"),
        (DIFFERS, "differ"),
    ):
        if own := [n for n, verdicts in sizes.items() if verdict in verdicts]:
            sentences.append(f"At n = {_listed(own)}, some of its figures {words}.")
    for claim in found:
        if claim.kind != MEASURED and (own := [case.label for case in claim.cases if case.verdict == DIFFERS]):
            sentences.append(f"**One claim fails** in our runs, at {_listed(own)}: {claim.statement}.")
    return " ".join(sentences)


def scatter(study: Study) -> str:
    """Why the small sizes scatter."""
    settings, shares = study.settings, []
    for n in settings.sizes:
        counts = study.values(table1.sample(settings, n), "iterations")
        if long := sum(count > table1.LONG for count in counts):
            shares.append(f"{long} of {len(counts)} at n = {n}")
    if not shares:
        return f"None of these accelerated runs took more than {table1.LONG} iterations."
    text = (
        "**Why the small sizes scatter.** An accelerated run either ends within a few dozen iterations, or its "
        f"estimate of the curvature starts to swing, and it runs long: {_listed(shares)}. A single long run can "
        "outweigh all the others in a mean of ten, so such a mean is largely chance."
    )
    n = settings.sizes[0]
    printed, guarded = (
        [switch is not None for switch in study.values(table1.cell(settings, method, n), "switched_at")]
        for method in (table1.PRINTED, table1.GUARDED)
    )
    if sum(printed) > sum(guarded) and guarded:
        text += (
            f" Rounding in the printed formula makes it worse. Of {len(printed)} seeds at n = {n}, {sum(printed)} fall "
            f"back to the original method for good; with [our guard](open_questions.ipynb) against that rounding, "
            f"{sum(guarded) or 'none'} do."
        )
    return text


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
