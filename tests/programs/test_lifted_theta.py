"""The Lovász number in its lifted form, however it is written, against the plain form."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import fomcore
from fomcore.applications import lovasz_theta
from fomcore.cvxpy import Solver

NODES = 130
GRAPHS = {
    "random": nx.gnp_random_graph(NODES, 0.12, seed=1),
    "an isolated node": nx.disjoint_union(
        nx.complete_graph(1), nx.gnp_random_graph(NODES - 1, 0.12, seed=2)
    ),
    "a node beside all others": nx.full_join(
        nx.complete_graph(1), nx.gnp_random_graph(NODES - 1, 0.12, seed=3), rename=("a", "b")
    ),
}


def lifted(graph, s, r, weights, hub, hub_length=1.0, edge_value=0.0):
    """The program whose dual maximises Σ weights_i·p_i, for v_i = s_i·h + r_i·u_i."""
    graph = nx.convert_node_labels_to_integers(graph)
    n = len(graph)
    rows = np.delete(np.arange(n + 1), hub)
    unit = sparse.eye_array(n + 1, format="csr")
    h = unit[[hub]] / hub_length
    u = [(unit[[row]] - s[i] * h) / r[i] for i, row in enumerate(rows)]

    def product(a, b):
        return (a.T @ b + b.T @ a) / 2

    # Each constraint has some of the first mixed in, which changes no solution.
    first = product(h, h)
    matrices = [first, *(product(vector, vector - h) + first for vector in u)]
    matrices += [2 * product(u[i], u[j]) + first for i, j in graph.edges]
    cost = np.ones(len(matrices))
    cost[n + 1 :] += edge_value
    objective = product(sum(weight * vector for weight, vector in zip(weights, u, strict=True)), h)
    return fomcore.SemidefiniteProgram(cost, [(matrices, -objective)])


def assert_encloses(result, graph, factor=1.0):
    theta = lovasz_theta(graph, rtol=1e-7)
    assert result.status == "optimal"
    assert result.lower <= factor * theta.upper
    assert factor * theta.lower <= result.upper


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("s", "r", "hub"), [(0, 1, 0), (-1, 2, NODES), (1, -2, 40)])
def test_it_goes_to_the_low_rank_engine(name, s, r, hub):
    ones = np.ones(NODES)
    result = fomcore.solve(lifted(GRAPHS[name], s * ones, r * ones, ones, hub))
    assert result.engine == "low-rank"
    assert_encloses(result, GRAPHS[name])


def test_each_node_may_have_scales_of_its_own_and_the_proof_replays(tmp_path):
    generator = np.random.default_rng(0)
    s = generator.integers(-2, 3, NODES)
    r = generator.choice([-4, -1, 0.5, 2], NODES)
    program = lifted(GRAPHS["random"], s, r, np.full(NODES, 3.0), hub=7, hub_length=4.0)
    result = fomcore.solve(program, certificate=tmp_path / "proof.json")
    assert result.engine == "low-rank"
    assert_encloses(result, GRAPHS["random"], factor=3.0)
    exact = fomcore.check(tmp_path / "proof.json", program)
    assert result.lower <= exact.lower <= exact.upper <= result.upper


@pytest.mark.parametrize("change", [{"weights": np.arange(1.0, 21)}, {"edge_value": 0.125}])
def test_a_program_that_only_looks_alike_is_solved_as_it_is(change):
    graph = nx.gnp_random_graph(20, 0.3, seed=4)
    ones = np.ones(20)
    program = lifted(graph, **{"s": 0 * ones, "r": ones, "weights": ones, "hub": 0} | change)
    result = fomcore.solve(program)
    assert (result.status, result.engine) == ("optimal", "interior-point")
    assert result.lower > lovasz_theta(graph).upper


def test_the_textbooks_model_gets_its_bounds():
    graph = GRAPHS["random"]
    i, j = np.array(graph.edges).T + 1
    Y = cp.Variable((NODES + 1, NODES + 1), PSD=True)
    constraints = [Y[0, 0] == 1, cp.diag(Y)[1:] == Y[0, 1:], Y[i, j] == 0]
    model = cp.Problem(cp.Maximize(cp.sum(Y[0, 1:])), constraints)
    model.solve(solver=Solver())
    assert model.solver_stats.extra_stats.engine == "low-rank"
    assert_encloses(model.solver_stats.extra_stats, graph)
