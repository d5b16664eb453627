"""Every experiment together."""

from collections import Counter

from ..claims import TOO_FEW, Claim
from ..runs import Run
from ..settings import Settings
from ..study import Study
from ..tables import number
from . import figure1, instances, method, rivals, table1, table2


def plan(settings: Settings) -> list[Run]:
    return [run for experiment in (table1, figure1, table2, instances, rivals) for run in experiment.plan(settings)]


def claim_runs(settings: Settings) -> list[Run]:
    return table1.plan(settings) + table2.plan(settings) + rivals.claim_runs(settings)


def claims(study: Study) -> list[Claim]:
    return [claim for experiment in (table1, figure1, table2, method, rivals) for claim in experiment.claims(study)]


def tally(study: Study) -> str:
    counts = Counter(claim.verdict for claim in claims(study))
    words = {
        "reproduced": "reproduced",
        "partly": "partly reproduced",
        "not": "not reproduced",
        TOO_FEW: "with too few seeds to tell",
        "not run": "not run",
    }
    told = ", ".join(f"{counts[key]} {word}" for key, word in words.items() if counts[key])
    return f"**Of {counts.total()} claims:** {told}."


def finding(study: Study) -> str:
    """The headline, from this study's own runs."""
    settings, sentences = study.settings, []

    def median(method: str, n: int) -> float | None:
        runs = table1.sample(settings, n) if method == table1.PRINTED else table1.cell(settings, method, n)
        return study.median(runs, "iterations")

    if compared := [n for n in settings.sizes if median("original", n) and median(table1.PRINTED, n)]:
        fast, slow = (number(median(method, compared[-1])) for method in (table1.PRINTED, "original"))
        sentences.append(
            f"**At n = {compared[-1]}, a typical accelerated run takes {fast} iterations, "
            f"and the original method {slow}.**"
        )
    n = settings.sizes[0]
    printed, guarded = (
        [switch is not None for switch in study.values(table1.cell(settings, method, n), "switched_at")]
        for method in (table1.PRINTED, table1.GUARDED)
    )
    if printed and guarded:
        sentences.append(
            f"At n = {n}, {sum(printed)} of {len(printed)} runs switch back to the slow method with the formula as "
            f"printed, and {sum(guarded)} of {len(guarded)} with our guard against its rounding errors."
        )
    return " ".join([*sentences, tally(study)])
