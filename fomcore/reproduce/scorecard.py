"""The verdicts at a glance: a line for each claim, with a coloured cell for each size."""

import html
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..experiments.published_numbers import published_data
from ..experiments.tables import ABSENT, NOT_RUN, Cell, Table
from .claims import (
    CONSISTENT,
    COUNTED,
    DIFFERS,
    KINDS,
    MATCHES,
    TOLERANCE,
    TOO_FEW,
    VERDICTS,
    Case,
    Claim,
)

# A sign as well as a colour, for readers who cannot tell the colours apart.
SIGNS = {MATCHES: "✓", CONSISTENT: "≈", DIFFERS: "✗", TOO_FEW: "?", NOT_RUN: "–"}
COLOURS = {
    MATCHES: "#d5efe2",
    CONSISTENT: "#ffeab3",
    DIFFERS: "#f9cfc0",
    TOO_FEW: "#e4e7ec",
    NOT_RUN: "#f5f5f5",
}
IN_A_TALLY = {
    MATCHES: "matching",
    CONSISTENT: "only consistent",
    DIFFERS: "differing",
    TOO_FEW: f"with {TOO_FEW}",
    NOT_RUN: NOT_RUN,
}
COLUMN_OF = {f"n = {n}": k % 4 for k, n in enumerate(published_data()["iterations"]["accelerated"])}
CAPTION = (
    f'"{MATCHES}": our mean over all seeds is within {TOLERANCE:.0%} of the paper\'s figure, or '
    f'meets its limit. "{CONSISTENT}": our mean misses, but ten of our runs could well give the '
    f'figure (the central 95% of such means). "{DIFFERS}": neither.'
)
HEADER = ("kind", "claim", "case", "verdict", "ours", "paper", "seeds")

LINE_STYLE = (
    "display: flex; flex-wrap: wrap; gap: .3em .8em; padding: .35em 0; border-top: 1px solid #ddd"
)
CELLS_STYLE = "flex: 0 1 38em; display: flex; flex-wrap: wrap; gap: .3em; font-size: .8em"
CELL_STYLE = (
    "min-width: 8.1em; padding: .25em .45em; border-radius: 4px; color: #1c1c1c; "
    "text-decoration: none; line-height: 1.3"
)
COLUMN_WIDTH = 9.3  # em, of a cell with its padding and the gap


@dataclass(frozen=True, repr=False)
class Scorecard(Table):
    """Its files have a row for each claim and size."""

    claims: Sequence[Claim] = ()

    def _repr_html_(self) -> str:
        parts = [f'<p class="caption">{html.escape(self.caption)}</p>']
        for kind in KINDS:
            if of_kind := [claim for claim in self.claims if claim.kind == kind]:
                heading = f"<strong>{html.escape(kind)}:</strong>"
                count = tally(of_kind) if kind in COUNTED else ""
                parts.append(f'<p style="margin: 1.1em 0 .3em">{heading} {count}</p>')
                parts += map(_line, of_kind)
        return f'<div data-scorecard="{html.escape(self.name)}">{"".join(parts)}</div>'


def scorecard(name: str, claims: Sequence[Claim]) -> Scorecard:
    rows = []
    for claim in sorted(claims, key=lambda claim: KINDS.index(claim.kind)):
        for case in claim.cases:
            ours = case.ours or Cell(ABSENT)
            seeds = Cell(str(case.seeds), case.seeds) if case.seeds else Cell(ABSENT)
            rows.append(
                [claim.kind, claim.statement, case.label, case.verdict, ours, case.published, seeds]
            )
    return Scorecard(name, CAPTION, HEADER, rows, claims)


def tally(claims: Sequence[Claim]) -> str:
    counts = Counter(case.verdict for claim in claims for case in claim.cases)
    parts = [f"{counts[verdict]} {IN_A_TALLY[verdict]}" for verdict in VERDICTS if counts[verdict]]
    return ", ".join(parts)


def _line(claim: Claim) -> str:
    link = f'href="{html.escape(claim.evidence)}"'
    cells = "".join(
        f'<a {link} style="{CELL_STYLE}; background: {COLOURS[case.verdict]}">{_cell(case)}</a>'
        for case in claim.cases
    )
    # Each size keeps its column, except on a narrow screen.
    skipped = COLUMN_WIDTH * COLUMN_OF.get(claim.cases[0].label, 0)
    indent = f"padding-left: min({skipped:.1f}em, max(0px, 100 * (100vw - 40rem)))"
    return (
        f'<div style="{LINE_STYLE}">'
        f'<a {link} style="flex: 1 1 14em; font-size: .92em">{html.escape(claim.statement)}</a>'
        f'<div style="{CELLS_STYLE}; {indent}; box-sizing: border-box">{cells}</div></div>'
    )


def _cell(case: Case) -> str:
    details = [f"ours: {case.ours}", f"paper: {case.published}"] if case.ours else []
    if case.seeds:
        details.append("1 seed" if case.seeds == 1 else f"{case.seeds} seeds")
    small = "".join(f"<br>{html.escape(text)}" for text in details)
    verdict = f"<strong>{SIGNS[case.verdict]} {case.verdict}</strong>"
    return f'{html.escape(case.label)}<br>{verdict}<span style="font-size: .9em">{small}</span>'
