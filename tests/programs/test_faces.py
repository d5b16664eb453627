"""Models with no interior on one side, against closed forms and Clarabel; and the presolve."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csr_array
from support import assert_brackets, public_program

import fomcore
from benchmarks.kinds import KINDS, quantum
from fomcore import SemidefiniteProgram, solve
from fomcore.cvxpy import Solver
from fomcore.problems.cones import Cones
from fomcore.problems.conic import ConicProgram, Dual
from fomcore.programs.prepared import Prepared
from fomcore.programs.presolve import Presolved
from fomcore.storage.rank import independent_rows

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def two_pure_states(n):
    """Twice the best chance to tell them apart without error is 2·(1 − |⟨a, b⟩|)."""
    random = np.random.default_rng([0, n])
    overlap = np.trace(quantum.state(n, random, 1) @ quantum.state(n, random, 1)).real
    return 2 * (1 - overlap**0.5)


CLOSED_FORMS = {
    "guess without error": two_pure_states(3),
    "shared entanglement": 4 / 6,
    "symmetric subspace": 1 / 2,
    "bell by equalities": 8**0.5,
    "worst descent": 1 / 14,
    "worst descent from anywhere": 1 / 14,
    "phase from exact intensities": 1,
}
NOT_ALWAYS_PROVED = {"peak gain", "robust output feedback", "sensors at exact distances"}


@pytest.mark.filterwarnings("ignore:The certificate")
@pytest.mark.parametrize("name", KINDS)
def test_a_small_model_of_each_kind_is_proved_and_replays(name, tmp_path):
    kind = KINDS[name]
    model = kind.model(kind.sizes[0])
    expected = CLOSED_FORMS.get(name) or model.solve(solver="CLARABEL")
    model.solve(solver=Solver(), certificate=tmp_path / "proof.json")
    proved = model.solver_stats.extra_stats
    size = max(abs(expected), 1e-2)
    assert_brackets(proved, expected, (1e-12 if name in CLOSED_FORMS else 1e-3) * size)
    assert proved.lower - 1e-9 * size <= model.value <= proved.upper + 1e-9 * size
    assert name in NOT_ALWAYS_PROVED or proved.upper - proved.lower <= 1e-4 * size

    exact = fomcore.check(tmp_path / "proof.json", model)
    assert proved.lower <= exact.lower <= exact.upper <= proved.upper


@pytest.mark.parametrize(("name", "listed"), [("qap5", -436), ("gpp100", -44.94355)])
def test_sdplibs_programs_without_a_dual_interior_are_proved_for_exact_data(name, listed):
    result = solve(fomcore.load_problem(public_program(name)), rtol=1e-5, exact_data=True)
    assert_brackets(result, listed, 1e-5)


@pytest.mark.parametrize("multiple", [1, 4, 3, 0.1])
def test_opposite_inequalities_are_an_equality(multiple):
    A_ub = [[1, 1], [-multiple, -multiple], [-1, 0], [0, -1]]
    result = solve(SemidefiniteProgram([1, 3], [], A_ub, [2, -2 * multiple, 0, 0]), exact_data=True)
    assert_brackets(result, 2)
    assert (result.dual_ub >= 0).all()
    assert result.dual_ub @ A_ub == pytest.approx([-1, -3])


def test_a_variable_that_was_split_into_two_signs_is_free():
    # The least t with |u − v + 2| ≤ t − 1, for u, v ≥ 0.
    A_ub = [[1, -1, -1], [-1, 1, -1], [-1, 0, 0], [0, -1, 0]]
    program = SemidefiniteProgram([0, 0, 1], [], A_ub, [-3, 1, 0, 0])
    assert Presolved(Prepared(program.statement).program).program.m == 2
    result = solve(program)
    assert_brackets(result, 1)
    assert result.x[0] - result.x[1] == pytest.approx(-2, abs=1e-5)


def test_a_null_vector_of_all_matrices_costs_no_bound():
    laplacians = [np.outer(edge, edge) for edge in ([1, -1, 0], [0, 1, -1], [1, 0, -1])]
    result = solve(SemidefiniteProgram(np.ones(3), [(laplacians, 1 - 3 * np.eye(3))]))
    assert_brackets(result, 3)
    assert not result.data_change


def test_a_network_with_a_dependent_node_is_proved_for_exact_data():
    """A unit flow across a grid of 30 × 30 nodes takes a shortest path."""
    side = 30
    path = sparse.eye_array(side, side - 1) - sparse.eye_array(side, side - 1, k=-1)
    identity = sparse.eye_array(side)
    A_eq = sparse.hstack([sparse.kron(path, identity), sparse.kron(identity, path)])
    b_eq = np.zeros(side**2)
    b_eq[[0, -1]] = (1, -1)
    m = A_eq.shape[1]
    program = SemidefiniteProgram(np.ones(m), [], -sparse.eye_array(m), np.zeros(m), A_eq, b_eq)
    assert_brackets(solve(program, exact_data=True), 2 * (side - 1))


@pytest.mark.parametrize(("count", "width", "rank"), [(30, 40, 12), (5000, 7, 3), (700, 900, 650)])
def test_the_rank_of_dense_rows(count, width, rank):
    generator = np.random.default_rng(0)
    matrix = generator.normal(size=(count, rank)) @ generator.normal(size=(rank, width))
    assert independent_rows(sparse.csr_array(matrix)).sum() == rank


def test_the_rank_of_a_long_cycle():
    n = 20_000
    cycle = sparse.eye_array(n) - sparse.eye_array(n, k=1) - sparse.eye_array(n, k=1 - n)
    assert independent_rows(sparse.csr_array(cycle)).sum() == n - 1


def test_the_message_names_the_side_that_is_not_proved():
    X = cp.Variable((2, 2), PSD=True)
    model = cp.Problem(cp.Maximize(X[0, 1]), [X[0, 0] == 0.1, X[1, 1] == 0.9, cp.trace(X) == 1])
    model.solve(solver=Solver(), exact_data=True)
    message = model.solver_stats.extra_stats.message
    assert "No point near the optimum" in message
    assert "exact_data" in message


@pytest.mark.parametrize("seed", range(5))
def test_solving_for_free_variables_keeps_both_sides(seed):
    """x_3 and x_4 are in no cone, and the second can be solved for only after the first."""
    generator = np.random.default_rng(seed)
    equalities = generator.uniform(1, 2, (3, 6))
    equalities[0, 4] = 0.0
    no_blocks = np.empty(0, int)
    cones = Cones(3, no_blocks, no_blocks, no_blocks, no_blocks)
    original = ConicProgram(
        generator.normal(size=6), sparse.eye_array(3, 6).tocsr(), csr_array(equalities), cones
    )
    presolved = Presolved(original, thorough=True)
    reduced = presolved.program
    assert (reduced.m, reduced.equalities.shape[0]) == (3, 1)

    x = np.append(generator.normal(size=3), 1.0)
    whole_x = np.append(presolved.postsolve_x(x[:-1]), 1.0)
    assert original.cost @ whole_x == pytest.approx(reduced.cost @ x)
    assert sorted(abs(equalities @ whole_x)) == pytest.approx([0, 0, *abs(reduced.equalities @ x)])

    dual = Dual(generator.uniform(size=3), [], generator.normal(size=1))
    whole = presolved.postsolve_dual(dual)
    residual = reduced.reduced_cost(dual.values) - dual.multipliers @ reduced.equalities
    whole_residual = original.reduced_cost(whole.values) - whole.multipliers @ equalities
    assert whole_residual == pytest.approx(np.insert(residual, 3, [0, 0]))
