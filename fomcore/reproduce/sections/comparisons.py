"""Tables of the stored benchmarks on programs, models, families of graphs, plans and files.

Each function reads the file of its name in benchmarks/results. A *run* is one solver's row for one
problem. Its `seconds` is None if it gave no answer, and its `outcome` then says why. The *peers*
are the solvers that fomcore is compared with.

`runs_by_case` groups the runs by the given fields, and then by solver. `cell` shows a run's
seconds, or why it has none. `lead` is the fastest peer's seconds divided by ours, among the peers
that answered. If none did, the shortest time limit that one of them hit gives a lower bound. A
`Cell` is a text with the number behind it, and `ABSENT` is a dash.
"""

import math
import statistics

from ...engines.interior.search import INTERIOR_POINT_ENGINE
from ...experiments.tables import ABSENT, NOT_RUN, Cell, Table, number
from .speed import (
    LEAD_TITLE,
    OURS,
    Row,
    cell,
    formatted,
    gigabytes,
    lead,
    runs_by_case,
    stored,
    table,
)

ENGINE_PEERS = ("SCS", "Clarabel")
# We count as keeping up with a peer within a multiple of its time, plus these seconds.
FIXED_SECONDS = 0.1
CLOSE_GAP = 1e-4  # relative to the optimum, or to 1e-3 if that is larger

ILL_POSED = ("gpp", "hinf", "qap")  # families of SDPLIB, with no interior or a very thin one


def programs_table() -> Table:
    """SDPLIB's semidefinite programs, beside CSDP and SDPA."""
    peer_names = ("CSDP", "SDPA")
    rows = []
    for (name,), runs in runs_by_case("programs", "instance").items():
        ours = runs.pop(OURS)
        estimate = formatted(ours["estimate"], ".7g")
        answer = [ours["outcome"], estimate, _proved_gap(ours), ours["engine"]]
        seconds = [cell(ours), *(cell(runs.get(peer)) for peer in peer_names)]
        our_lead = lead(ours, runs.values())
        rows.append([name, *answer, *seconds, our_lead])

    caption = (
        "SDPLIB at a tolerance of 1e-6, in seconds from the file to the answer. "
        "Ours includes the proof. The gap is relative, so it is large where the optimum is 0."
    )
    header = ["file", "status", "estimate", "proved gap", "engine", OURS, *peer_names, LEAD_TITLE]
    return table("programs", caption, header, rows)


def programs_summary() -> str:
    leads = {}
    for (name,), runs in runs_by_case("programs", "instance").items():
        ours = runs.pop(OURS)
        our_lead = lead(ours, runs.values()).value
        if ours["engine"] == INTERIOR_POINT_ENGINE and our_lead is not None:
            leads[name] = our_lead
    well_posed = [value for name, value in leads.items() if not name.startswith(ILL_POSED)]
    if not well_posed:
        return "No file of SDPLIB was run beside a peer."
    of_all = number(statistics.geometric_mean(leads.values()))
    of_well_posed = number(statistics.geometric_mean(well_posed))
    return (
        f"On {len(well_posed)} well-posed files of SDPLIB with no special structure, we are "
        f"{of_well_posed} times as fast as the faster of CSDP and SDPA, as a geometric mean. With "
        f"{len(leads) - len(well_posed)} more of the ill-posed families gpp, hinf and qap, where a "
        f"proof takes further solves, that falls to {of_all}."
    )


def _proved_gap(ours: Row) -> Cell:
    """(upper − lower) / max(|lower|, |upper|), or a dash unless both bounds are finite."""
    lower = ours["lower"]
    upper = ours["upper"]
    if lower is None or upper is None:
        return Cell(ABSENT)
    return formatted((upper - lower) / max(abs(lower), abs(upper)), ".0e")


def models_table() -> Table:
    """Models written in CVXPY, beside three other solvers that CVXPY can call.

    A peer's value counts as right if it is within 1e-4 of ours, relatively. benchmarks/models.py
    tests that, and stores any other run with no seconds and the outcome "wrong value". So a peer's
    starred run has passed the test, and counts in the last column like any other.
    """
    peer_names = ("SCS", "Clarabel", "SDPA")
    rows = []
    for (name,), runs in runs_by_case("models", "instance").items():
        ours = runs.pop(OURS)
        seconds = [_starred(ours), *(_starred(runs.get(peer)) for peer in peer_names)]
        rows.append([name, ours["engine"], gigabytes(ours), *seconds, lead(ours, runs.values())])
    caption = (
        "Seconds through CVXPY at a tolerance of 1e-6. "
        "A star marks a right value that was called inaccurate."
    )
    header = ["model", "engine", "peak GB", OURS, *peer_names, LEAD_TITLE]
    return table("models", caption, header, rows)


def _starred(run: Row | None) -> Cell:
    """A run's seconds, with a star if the solver called its own answer inaccurate."""
    seconds = cell(run)
    if run is not None and run["outcome"].endswith("inaccurate"):
        return Cell(f"{seconds}*", seconds.value, "called inaccurate")
    return seconds


def engines_table() -> Table:
    """Models of many kinds and the DIMACS library's files, beside SCS and Clarabel alone."""
    rows = []
    for (name, size), runs in runs_by_case("engines", "instance", "size").items():
        ours = runs[OURS]
        solvers = [runs.get(solver) for solver in (OURS, *ENGINE_PEERS)]
        answer = [ours.get("engine", ABSENT), _magnitude(_relative_gap(ours))]
        rows.append(
            [name, formatted(size), *answer, *map(_starred, solvers), *map(_error, solvers)]
        )
    caption = (
        "Seconds at a tolerance of 1e-6, or 1e-3 for fap09, and each answer's error. "
        "A star marks an answer that its solver called inaccurate."
    )
    errors = [f"error of {solver}" for solver in (OURS, *ENGINE_PEERS)]
    header = ["instance", "size", "engine", "proved gap", OURS, *ENGINE_PEERS, *errors]
    return table("engines", caption, header, rows)


def _relative_gap(ours: Row) -> float:
    if ours.get("lower") is None or ours.get("upper") is None:
        return math.inf
    return float(ours["upper"] - ours["lower"]) / max(abs(ours["lower"]), abs(ours["upper"]), 1e-3)


def _error(run: Row | None) -> Cell:
    if run is None or run.get("violation") is None:
        return Cell(ABSENT)
    return _magnitude(max(run["violation"], run["outside"]))


def _magnitude(value: float) -> Cell:
    if value == math.inf:
        return Cell(ABSENT)
    return formatted(value, ".0e") if value else formatted(0)


def engines_summary() -> str:
    """How many kinds are proved, and how often we keep up with the faster peer."""
    cases = runs_by_case("engines", "instance", "size")
    if not cases:
        return "This benchmark was not run."
    kinds = {name for name, size in cases if size is not None}
    missed = {name for (name, _), runs in cases.items() if _relative_gap(runs[OURS]) > CLOSE_GAP}

    def within(multiple: float) -> int:
        return sum(_keeps_up(runs, multiple) for runs in cases.values())

    return (
        f"Of {len(kinds)} kinds of CVXPY model, {len(kinds - missed)} get proved bounds that are "
        f"within {CLOSE_GAP:.0e} of each other. SCS and Clarabel alone prove nothing, and are "
        f"often quicker. We take at most 4 times the quicker one's time plus {FIXED_SECONDS} s on "
        f"{within(4)} of {len(cases)} instances, and at most 10 times plus {FIXED_SECONDS} s on "
        f"{within(10)}."
    )


def _keeps_up(runs: dict[str, Row], multiple: float) -> bool:
    """A peer that gave no answer does not count. One that was stopped took longer than we did."""
    answered = [runs[peer]["seconds"] for peer in ENGINE_PEERS if runs.get(peer, {}).get("seconds")]
    ours = runs[OURS]["seconds"]
    return bool(ours) and ours <= multiple * min(answered, default=math.inf) + FIXED_SECONDS


def families_table() -> Table:
    """Three problems on families of graphs. CSDP was run only on the smaller programs."""
    cases = runs_by_case("families", "problem", "instance", "n")
    rows = []
    for (problem, family, nodes), runs in cases.items():
        ours = runs.pop(OURS)
        csdp = cell(runs["CSDP"]) if "CSDP" in runs else Cell(NOT_RUN)
        labels = [problem, family, formatted(nodes), ours["outcome"], ours["engine"]]
        rows.append([*labels, cell(ours), csdp, lead(ours, runs.values())])
    header = ["problem", "family", "nodes", "status", "engine", OURS, "CSDP", "CSDP / ours"]
    caption = "Seconds to a relative gap of 1e-5 on families of graphs."
    return table("families", caption, header, rows)


def plans_table() -> Table:
    """Exact designs of experiments, which give each point a whole number of runs."""
    rows = []
    for (problem, criterion), runs in runs_by_case("plans", "instance", "criterion").items():
        ours = runs.pop(OURS)
        pyoptex = runs.get("pyoptex")
        values = [_criterion_value(ours), _criterion_value(pyoptex)]
        seconds = [cell(ours), cell(pyoptex)]
        rows.append([problem, criterion, *values, *seconds, lead(ours, runs.values())])
    header = ["problem", "criterion", "our value", "pyoptex's value"]
    header += ["our seconds", "pyoptex's seconds", "pyoptex / ours"]
    return table("plans", "Plans in whole runs. A larger value is better.", header, rows)


def _criterion_value(run: Row | None) -> Cell:
    """The design criterion that a run's plan reached, or a dash."""
    if run is None:
        return Cell(ABSENT)
    return formatted(run.get("value"), ".5g")


def scaling_table() -> Table:
    """How the time to read a file grows. A ratio near 10 means linear time."""
    rows = []
    for row in stored("scaling")["rows"]:
        smaller = row["seconds"]
        larger = row["tenfold_seconds"]
        measures = (smaller, larger, larger / smaller)
        rows.append([row["case"], formatted(row["size"], ","), *map(number, measures)])
    header = ["what grows", "from", "seconds", "tenfold", "ratio"]
    return table("scaling", "Reading a file, and one ten times as large.", header, rows)
