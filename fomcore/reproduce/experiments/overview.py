"""Every experiment together."""

from collections import Counter

from ..claims import Claim
from ..runs import Run
from ..settings import Settings
from ..study import Study
from . import figure1, instances, method, rivals, table1, table2


def plan(settings: Settings) -> list[Run]:
    return [run for experiment in (table1, figure1, table2, instances, rivals) for run in experiment.plan(settings)]


def claim_runs(settings: Settings) -> list[Run]:
    return table1.plan(settings) + table2.plan(settings) + rivals.claim_runs(settings)


def claims(study: Study) -> list[Claim]:
    return [claim for experiment in (table1, figure1, table2, method, rivals) for claim in experiment.claims(study)]


def tally(study: Study) -> str:
    counts = Counter(claim.verdict for claim in claims(study))
    words = {"reproduced": "reproduced", "partly": "partly reproduced", "not": "not reproduced", "not run": "not run"}
    return f"**Of {counts.total()} claims:** " + ", ".join(f"{counts[key]} {word}" for key, word in words.items()) + "."
