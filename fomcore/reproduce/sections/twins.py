"""Runs that were recomputed here, beside their stored twins."""

from typing import NamedTuple

from ...experiments.runs import Record, Run
from ...experiments.study import load_shipped
from ...experiments.tables import Table, number

# An adaptive method feeds each rounding error back into its next step size. Among the stored runs,
# those of up to this many iterations repeat on other BLAS kernels, and longer ones often do not.
STABLE_UP_TO = 18
KINDS = ("original method", f"adaptive runs of up to {STABLE_UP_TO} iterations", "longer ones")
WHY = (
    "A longer adaptive run feeds each rounding error back into its next L_t, so another processor "
    "or BLAS gives it another count."
)


class Pair(NamedTuple):
    run: Run
    here: Record
    stored: Record

    @property
    def kind(self) -> str:
        if self.run.recipe.method == "original":
            return KINDS[0]
        return KINDS[1] if self.stored["iterations"] <= STABLE_UP_TO else KINDS[2]

    @property
    def is_equal(self) -> bool:
        return self.here["iterations"] == self.stored["iterations"]

    @property
    def bounds_overlap(self) -> bool:
        """They must, since both enclose the same optimum."""
        pair = self.here, self.stored
        return max(record["lower"] for record in pair) <= min(record["upper"] for record in pair)

    @property
    def is_suspect(self) -> bool:
        return not self.bounds_overlap or (not self.is_equal and self.kind != KINDS[2])


def paired(records: dict[Run, Record], stored: dict[Run, Record] | None = None) -> list[Pair]:
    """The twins are the runs that come with fomcore, unless others are given."""
    twins = load_shipped(records) if stored is None else stored
    return [Pair(run, records[run], twins[run]) for run in records if run in twins]


def finding(pairs: list[Pair]) -> str:
    if not pairs:
        return "No run that was computed here has a stored result to compare it with."
    counts = []
    for kind in KINDS:
        if of_kind := [pair for pair in pairs if pair.kind == kind]:
            counts.append(f"{kind} {sum(pair.is_equal for pair in of_kind)} of {len(of_kind)}")
    sentences = [
        f"{len(pairs)} runs were recomputed here. These took exactly the stored number of "
        f"iterations: {', '.join(counts)}.",
        WHY,
    ]
    suspects = [pair for pair in pairs if pair.is_suspect]
    if not suspects:
        sentences.append("All runs' bounds overlap the stored ones.")
    for pair in suspects:
        cause = "should be stable" if pair.bounds_overlap else "contradicts the stored bounds"
        sentences.append(
            f"**{pair.run.name} {cause}: it took {pair.here['iterations']} iterations here, and "
            f"{pair.stored['iterations']} when it was stored.**"
        )
    return " ".join(sentences)


def table(pairs: list[Pair]) -> Table:
    rows = []
    for pair in pairs:
        recipe = pair.run.recipe
        method = f"{recipe.method}, in the race" if recipe.is_race else recipe.method
        key = [pair.run.n, pair.run.seed, pair.run.epsilon, pair.run.alpha, pair.run.kappa]
        counts = [pair.here["iterations"], pair.stored["iterations"]]
        rows.append([recipe.family, method, *(number(value, "–") for value in key + counts)])
    caption = "The iterations of each run that was recomputed here, and the stored count."
    header = ["family", "method", "n", "seed", "ε", "α", "κ", "here", "stored"]
    return Table("recomputed", caption, header, rows)
