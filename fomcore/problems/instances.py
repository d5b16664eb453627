"""Random instances with a joint sparsity pattern, as in Section 3.3 of Baes and Bürgisser's paper.

An instance minimises λ_max(Σ x_j·A_j) over the unit simplex, for m symmetric matrices of order n.
Their *pattern* lists the entries of the upper triangle that may be non-zero. A `JointStack` stores
A_j = S_j + shifts[j]·I, with the entries of S_j on that pattern in row j of its `values`.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..domains import Simplex
from ..host import memory, threads
from ..host.arrays import as_choice, as_integer, as_number
from ..storage.pattern import Pattern
from ..storage.stack import JointStack
from .eigenvalue import EigenvalueProblem

FAMILIES = ("paper", "gaussian", "uniform")
THREADED_DRAWS_FROM = 1e6  # values; fewer are drawn before more threads have started


def expected_entries(n: int, density: float) -> float:
    """The mean size of the pattern, which lists one triangle."""
    return density * n * (n + 1) / 2


def memory_needed(n: int, m: int, density: float) -> float:
    """The bytes for the values of m matrices, and for their pattern."""
    return (8.0 * m + 40) * expected_entries(n, density) + 24.0 * n


def random_problem(
    n: int, m: int = 100, family: str = "paper", density: float = 0.1, seed: int = 0
) -> EigenvalueProblem:
    """Make random symmetric matrices on one shared pattern, as in the paper's experiments.

    Parameters
    ----------
    n, m : int
        The order of the matrices, and their number.
    family : {"paper", "gaussian", "uniform"}
        The values are standard normal for "gaussian" and uniform in [0, 1] for "uniform". For
        "paper" they are standard normal times j^1.5 in matrix j = 1, …, m. That is our guess at
        the paper's instances, whose distribution it does not state.
    density : float
        The chance that an entry is in the pattern.
    seed : int

    Returns
    -------
    EigenvalueProblem
        On the simplex, with no offset.

    Examples
    --------
    >>> import fomcore
    >>> fomcore.random_problem(50, m=10)
    <EigenvalueProblem: 10 matrices of size 50 × 50>
    """
    n = as_integer("n", n, least=1)
    m = as_integer("m", m, least=1)
    seed = as_integer("seed", seed)
    as_choice("family", family, FAMILIES)
    if as_number("density", density, positive=True) > 1:
        raise ValueError(f"density must be at most 1, not {density}")
    memory.require(
        memory_needed(n, m, density),
        f"an instance with n = {n:,}, m = {m:,} and density {density:g}",
    )

    # A stream for the pattern and one for each matrix, so that threads cannot change the instance.
    seeds = np.random.SeedSequence(seed).spawn(m + 1)
    pattern_stream, *streams = [np.random.default_rng(child) for child in seeds]
    pattern = _random_pattern(n, density, pattern_stream)
    values = np.empty((m, pattern.size))

    def fill(j: int) -> None:
        draw = streams[j].random if family == "uniform" else streams[j].standard_normal
        draw(out=values[j])
        if family == "paper":
            values[j] *= (j + 1) ** 1.5

    workers = threads.most_threads() if values.size > THREADED_DRAWS_FROM else 1
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(fill, range(m)))  # reading the results raises any error of a thread
    stack = JointStack(pattern, values, shifts=np.zeros(m))
    # n is given too, since a stack of Hermitian matrices would hold real ones of order 2n.
    return EigenvalueProblem.from_stack(stack, n=n, domain=Simplex(m))


def _random_pattern(n: int, density: float, stream: np.random.Generator) -> Pattern:
    """Choose each entry of the upper triangle with the probability `density`.

    The entries are numbered row by row. The gaps between chosen numbers have a geometric
    distribution, and drawing those costs nothing for the entries that are skipped.
    """
    total = n * (n + 1) // 2
    batch_size = int(expected_entries(n, density) / 4) + 16
    batches = []
    last = -1
    while last < total:
        gaps = np.minimum(stream.geometric(density, batch_size), total + 1)  # lest the sum overflow
        batches.append(last + np.cumsum(gaps))
        last = batches[-1][-1]
    chosen = np.concatenate(batches)
    chosen = chosen[: np.searchsorted(chosen, total)]

    row_starts = np.append(0, np.cumsum(np.arange(n, 0, -1)))
    row_lengths = np.diff(np.searchsorted(chosen, row_starts))
    rows = np.repeat(np.arange(n), row_lengths)
    return Pattern(n, rows, chosen - row_starts[rows] + rows)
