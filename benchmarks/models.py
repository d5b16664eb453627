"""Models of many kinds, solved through CVXPY by fomcore, SCS, Clarabel and sdpa-python.

A model is a function that returns an objective and a list of constraints.
"""

import warnings
from collections.abc import Iterator

import cvxpy as cp
import networkx as nx
import numpy as np
from scipy import linalg, sparse

from fomcore.cvxpy import Solver

from .cases import laplacian, random_graph
from .common import LimitHit, Row, isolated, peak_bytes, repeated, unsolved

PEERS = ("SCS", "Clarabel", "SDPA")
OPTIONS = {
    "fomcore": {"rtol": 1e-6},
    "SCS": {"eps_abs": 1e-6, "eps_rel": 1e-6},
    "Clarabel": {"tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6},
    "SDPA": {"epsilonStar": 1e-6, "epsilonDash": 1e-6},
}
# A peer is stopped at TIME_FACTOR times our time, but not before LEAST_SECONDS.
TIME_FACTOR = 2
LEAST_SECONDS = 6
START_UP = 3  # further seconds, for its process to start
GIGABYTES = 6
AGREEMENT = 1e-4  # a peer's value counts if its relative distance from ours is at most this


def normal(*shape, seed=0):
    return np.random.default_rng([seed, 5]).standard_normal(shape)


def hermitian_part(matrix):
    return (matrix + matrix.conj().T) / 2


def combined(weights, matrices):
    """Σ weights[j]·matrices[j], as one matrix product."""
    return cp.reshape(weights @ matrices.reshape(len(matrices), -1), matrices.shape[1:], order="C")


def norm_at_most(radius, matrix):
    """−radius·I ⪯ matrix ⪯ radius·I."""
    n = matrix.shape[0]
    return [radius * np.eye(n) + sign * matrix >> 0 for sign in (1, -1)]


def max_cut(form, n=500):
    C = laplacian(random_graph(n, 6 / n)) / 4
    y = cp.Variable(n)
    X = cp.Variable((n, n), PSD=True)
    if form == "matrix":
        return cp.Maximize(cp.trace(C @ X)), [cp.diag(X) == 1]
    if form == "inequality":
        return cp.Minimize(cp.sum(y)), [cp.diag(y) - C >> 0]
    return cp.Minimize(n * cp.lambda_max(C - cp.diag(y))), [cp.sum(y) == 0]


def lovasz_number(n=250):
    X = cp.Variable((n, n), PSD=True)
    edges = sparse.triu(random_graph(n, 0.1)).nonzero()
    return cp.Maximize(cp.sum(X)), [X[edges] == 0, cp.trace(X) == 1]


def papers_problem(m=50, n=150):
    x = cp.Variable(m)
    matrices = normal(m, n, n)
    A = combined(x, matrices + matrices.transpose(0, 2, 1))
    return cp.Minimize(cp.lambda_max(A)), [x >= 0, cp.sum(x) == 1]


def consensus(*, is_chain, n=100):
    """The edge weights that average fastest. Those of a Markov chain are also probabilities."""
    graph = nx.connected_watts_strogatz_graph(n, 6, 0.05, seed=0)
    incidence = nx.incidence_matrix(graph, oriented=True)
    w = cp.Variable(incidence.shape[1])
    rate = cp.Variable()
    error = np.eye(n) - np.full((n, n), 1 / n) - incidence @ cp.diag(w) @ incidence.T
    stochastic = [w >= 0, abs(incidence) @ w <= 1]
    constraints = norm_at_most(rate, error)
    if is_chain:
        constraints += stochastic
    return cp.Minimize(rate), constraints


def completion(n=100):
    samples = normal(n, 3 * n) + normal(n, 4, seed=1) @ normal(4, 3 * n, seed=2)
    correlations = np.corrcoef(samples)
    X = cp.Variable((n, n), symmetric=True)
    given = np.nonzero(np.triu(normal(n, n, seed=3) < 0.5) | np.eye(n, dtype=bool))
    return cp.Maximize(cp.lambda_min(X)), [X[given] == correlations[given]]


def lyapunov(n, *, is_stable):
    """A quadratic Lyapunov function of a linear system. For an unstable one it is infeasible."""
    system = normal(n, n) / np.sqrt(n)
    P = cp.Variable((n, n), symmetric=True)
    t = cp.Variable()
    stability_margin = 0.1 if is_stable else -0.3
    system -= (linalg.eigvals(system).real.max() + stability_margin) * np.eye(n)
    decay = -system.T @ P - P @ system
    if not is_stable:
        return cp.Minimize(cp.trace(P)), [decay >> 0, P >> np.eye(n)]
    return cp.Maximize(t), [decay >> t * np.eye(n), P >> t * np.eye(n), cp.trace(P) == n]


def spectral_fit(m=100):
    residual = combined(cp.Variable(m), normal(m, 100, 200)) - normal(100, 200, seed=1)
    return cp.Minimize(cp.sigma_max(residual)), []


def knockoffs(n=200):
    s = cp.Variable(n, nonneg=True)
    lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return cp.Maximize(cp.sum(s)), [2 * 0.6**lags >> cp.diag(s), s <= 1]


def preconditioner(n=100):
    """The diagonal scaling that gives a matrix its least condition number, which is 1/t."""
    rows = normal(n, 2 * n) * np.geomspace(1, 10, n)[:, None]
    d = cp.Variable(n)
    t = cp.Variable()
    matrix = hermitian_part(rows @ rows.T) / (2 * n)
    return cp.Maximize(t), [matrix >> cp.diag(d), cp.diag(d) >> t * matrix]


def fair_components(n=23):
    w = cp.Variable(2, nonneg=True)
    covariances = [hermitian_part(np.cov(normal(n, 2 * n, seed=k))) for k in (0, 1)]
    mixture = w[0] * covariances[0] + w[1] * covariances[1]
    return cp.Minimize(cp.lambda_sum_largest(mixture, 3)), [cp.sum(w) == 1]


def quantum_state():
    state = cp.Variable((4, 4), hermitian=True)
    radius = cp.Variable()
    ket = normal(12) + 1j * normal(12, seed=1)
    difference = cp.kron(np.eye(3), state) - np.outer(ket, ket.conj()) / 8
    within = norm_at_most(radius, difference)
    return cp.Minimize(radius), [*within, state >> 0, cp.real(cp.trace(state)) == 1]


def nearest_semidefinite():
    difference = cp.Variable((20, 20), PSD=True) - hermitian_part(normal(20, 20))
    return cp.Minimize(cp.sigma_max(difference)), []


def two_norms():
    gain = cp.Variable((12, 8))
    penalty = cp.sigma_max(gain) / 10
    misfit = cp.sigma_max(normal(5, 12) @ gain - normal(5, 8, seed=1))
    return cp.Minimize(penalty + misfit), []


def three_correlations():
    X = cp.Variable((3, 3), PSD=True)
    return cp.Minimize(X[0, 1] + X[0, 2] + X[1, 2]), [cp.diag(X) == 1]


def mixture_fit():
    weights = cp.Variable(5)
    misfit = cp.norm(normal(8, 5) @ weights - normal(8, seed=1))
    return cp.Minimize(misfit), [weights >= 0, cp.sum(weights) == 1]


MODELS = {
    "max-cut, a matrix variable": lambda: max_cut("matrix"),
    "max-cut, an eigenvalue": lambda: max_cut("eigenvalue"),
    "max-cut, an inequality": lambda: max_cut("inequality"),
    "max-cut of 1000 nodes": lambda: max_cut("matrix", 1000),
    "Lovász number": lovasz_number,
    "the paper's problem": papers_problem,
    "fastest averaging": lambda: consensus(is_chain=False),
    "fastest mixing": lambda: consensus(is_chain=True),
    "completed correlations": completion,
    "Lyapunov function": lambda: lyapunov(30, is_stable=True),
    "unstable system": lambda: lyapunov(6, is_stable=False),
    "least spectral norm": spectral_fit,
    "knockoffs": knockoffs,
    "diagonal preconditioner": preconditioner,
    "fair principal components": fair_components,
    "nearest quantum state": quantum_state,
    "nearest semidefinite matrix": nearest_semidefinite,
    "sum of two norms": two_norms,
    "tiny: three correlations": three_correlations,
    "tiny: Lyapunov function": lambda: lyapunov(3, is_stable=True),
    "tiny: least squares on a simplex": mixture_fit,
}


def measure() -> Iterator[Row]:
    for name in MODELS:
        ours = isolated(_solve, name, "fomcore")
        yield {"instance": name, "solver": "fomcore"} | ours
        for peer in PEERS:
            yield {"instance": name, "solver": peer} | _peer(name, peer, ours)


def _peer(name, peer, ours) -> Row:
    limit = round(max(LEAST_SECONDS, TIME_FACTOR * (ours["seconds"] or 0)))
    try:
        row = isolated(_solve, name, peer, seconds=limit + START_UP, gigabytes=GIGABYTES)
    except LimitHit as hit:
        if "time" in str(hit):
            return unsolved(f"time limit ({limit} s)")  # without the time to start up
        return unsolved(str(hit))
    if row["seconds"] and ours["seconds"] and not _agree(row["value"], ours["value"]):
        return row | unsolved("wrong value")
    return row


def _agree(theirs, ours) -> bool:
    """A value is None if the model is infeasible or unbounded."""
    if theirs is None or ours is None:
        return theirs is ours
    return abs(theirs - ours) <= AGREEMENT * abs(ours)


def _solve(name, solver) -> Row:
    """CVXPY's own work is timed too, for every solver."""
    warnings.simplefilter("ignore")
    is_ours = solver == "fomcore"
    if not is_ours and solver.upper() not in cp.installed_solvers():
        return unsolved("missing")

    def build_and_solve():
        model = cp.Problem(*MODELS[name]())
        model.solve(solver=Solver() if is_ours else solver.upper(), **OPTIONS[solver])
        return model

    try:
        seconds, model = repeated(build_and_solve, warm_up=is_ours)
    except cp.SolverError:
        return unsolved("failed")
    has_value = model.value is not None and np.isfinite(model.value)
    row = {
        "seconds": seconds,
        "outcome": model.status,
        "value": float(model.value) if has_value else None,
        "peak_bytes": peak_bytes(),
    }
    if is_ours:
        row["engine"] = model.solver_stats.extra_stats.engine
    return row
