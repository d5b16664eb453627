"""From the factor behind a max-cut bound to a real cut: random hyperplanes, then local search."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..kernels import graphs

HYPERPLANES = 32
SEARCHED = 2  # the heaviest roundings that local search starts from
SWEEPS = 150
MOST_VISITS = 1e8  # of nodes and edges in all sweeps; large graphs get fewer


def cut_from(adjacency: sparse.csr_array, factor: Array, generator: np.random.Generator) -> Array:
    """A side for each node. The first node's is False."""
    n, arrays = len(factor), (adjacency.indptr, adjacency.indices, adjacency.data)

    def agreement(signs: Array) -> Array:
        """The lower it is, the heavier the cut."""
        return (signs * (adjacency @ signs)).sum(axis=0)

    roundings = np.where(factor @ generator.standard_normal((factor.shape[1], HYPERPLANES)) > 0, 1.0, -1.0)
    starts = roundings.T[np.argsort(agreement(roundings))[:SEARCHED]]
    # A flip changes a node's edges by about this much. Far hotter, and the search would forget its start.
    typical = float(np.median(np.sqrt((adjacency * adjacency).sum(axis=1))[np.diff(adjacency.indptr) > 0]))
    sweeps = min(SWEEPS, int(MOST_VISITS / SEARCHED / (4 * n + adjacency.nnz)))
    luck, found = generator.standard_exponential(2 * n + 10_000), []
    for signs in starts:
        for temperatures in (np.empty(0), typical * np.linspace(0.35, 0.05, sweeps)):
            graphs.anneal(*arrays, signs, temperatures, luck)
            found.append(signs.copy())
    best = min(found, key=agreement)
    return best != best[0]
