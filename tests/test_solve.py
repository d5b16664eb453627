"""Options, early endings and results."""

import dataclasses
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numba
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import METHODS, assert_brackets, matrices_of, top_eigenvalue, unfinished
from threadpoolctl import threadpool_info

import fomcore
from fomcore import solve
from fomcore.result import rounded_down, rounded_up


@pytest.fixture(scope="module")
def problem():
    return fomcore.random_problem(30, 8, "gaussian", 0.3)


@pytest.fixture(scope="module")
def solved(problem):
    return solve(problem, rtol=1e-9)


def raise_keyboard_interrupt():
    raise KeyboardInterrupt


def send_sigint():
    signal.raise_signal(signal.SIGINT)


def ask_to_stop():
    return True


def at_iteration_3(action):
    """Options whose callback takes that action, and returns its answer."""

    def callback(progress):
        return action() if progress.iteration == 3 else None

    return {"callback": callback}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("options", "status", "iterations", "advice"),
    [
        ({"max_iter": 0}, "iteration_limit", 0, "Raise max_iter"),
        ({"max_iter": 3}, "iteration_limit", 3, "Raise max_iter"),
        ({"time_limit": 0}, "time_limit", 0, "Raise time_limit"),
        (at_iteration_3(raise_keyboard_interrupt), "interrupted", 3, "x0=result.x"),
        (at_iteration_3(ask_to_stop), "interrupted", 3, "x0=result.x"),
        (at_iteration_3(send_sigint), "interrupted", 3, "x0=result.x"),
    ],
)
def test_an_early_end_keeps_true_bounds(
    problem, solved, method, options, status, iterations, advice
):
    with pytest.warns(fomcore.ConvergenceWarning, match=advice) as caught:
        result = solve(problem, method, atol=1e-7, **options)
    assert caught[0].filename == __file__
    assert result.status == status
    assert result.iterations == iterations
    assert len(result.history) == iterations + 1
    assert_brackets(result, solved.upper)
    assert result.upper == pytest.approx(top_eigenvalue(matrices_of(problem), result.x))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("method", METHODS)
def test_the_history_holds_true_bounds_at_every_step(problem, solved, method):
    result = solve(problem, method, atol=0.05)
    history = result.history
    assert (history.lower <= solved.upper).all()
    assert (solved.lower <= history.upper).all()
    assert (np.diff(history.seconds) >= 0).all()
    assert history.oracle_calls[-1] == result.oracle_calls
    if method in ("auto", "backtracking"):
        assert (np.diff(history.gap) <= 0).all()
    else:
        assert history.smoothing[0] == pytest.approx(0.05 / (2 * np.log(30)))
        assert history.lipschitz[0] == pytest.approx(problem.norm**2 / history.smoothing[0])
        assert history.beta == pytest.approx(-history.chi / (np.log(8) * history.lipschitz[0]))


@pytest.mark.parametrize("method", ["aggressive", "hybrid"])
def test_without_the_guard_each_iteration_takes_two_evaluations(method):
    """The guard pays a third for a gradient wherever rounding drowns the printed formula."""
    problem = fomcore.random_problem(40)
    with unfinished():
        printed = solve(problem, method, max_iter=300, guard=False)
        guarded = solve(problem, method, max_iter=300, guard=True)
    # Where u_t rounds to x_t exactly, L_t is kept and needs no second evaluation.
    calls = np.diff(printed.history.oracle_calls)
    is_kept = np.diff(printed.history.lipschitz) == 0
    assert ((calls == 2) | ((calls == 1) & is_kept)).all()
    assert np.count_nonzero(calls == 1) < 3
    assert guarded.oracle_calls > 1 + 2 * guarded.iterations


def test_the_default_tolerance_is_a_relative_thousandth(problem):
    result = solve(problem)
    assert result.gap <= 1e-3 * result.upper < result.history.gap[-2]


def test_the_papers_default_tolerance_sets_its_smoothing(problem):
    atol = 0.002 * problem.norm
    assert solve(problem, "hybrid").history.smoothing[0] == pytest.approx(atol / (2 * np.log(30)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": -1}, "rtol must be"),
        ({"atol": np.nan}, "atol must be"),
        ({"atol": "1e-3"}, "atol must be a number"),
        ({"method": "newton"}, "method must be one of 'auto'"),
        ({"oracle": "fast"}, "oracle must be one of"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"time_limit": -1}, "time_limit"),
        ({"seed": None}, "seed"),
        ({"callback": 3}, "callback"),
        ({"progress": "yes"}, "progress"),
        ({"x0": [1, 0]}, r"x0 must have shape \(8,\)"),
        ({"method": "hybrid", "rtol": 1e-3}, "takes atol"),
        ({"method": "hybrid", "atol": 0}, "atol must be"),
        ({"method": "hybrid", "alpha": -1}, "alpha"),
        ({"method": "hybrid", "kappa": 2}, "kappa"),
        ({"method": "original", "alpha": 1}, "alpha has no meaning"),
        ({"guard": False}, "guard has no meaning"),
        ({"method": "hybrid", "guard": "no"}, "guard must be True or False"),
        ({"method": "hybrid", "guard": False, "oracle": "sketch"}, "needs exact values"),
        ({"smoothing": 0.1}, "chooses μ itself"),
    ],
)
def test_bad_options_are_named(problem, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(problem, **options)


def test_a_result_is_frozen(solved):
    with pytest.raises(dataclasses.FrozenInstanceError):
        solved.lower = 0


def test_a_result_prints_as_text_and_as_html(solved):
    assert rounded_up(solved.upper) in repr(solved)
    assert "optimal" in solved._repr_html_()


def test_a_result_plots_its_gap(solved):
    axes = solved.plot(Figure().subplots())
    assert np.array_equal(axes.lines[0].get_ydata(), solved.history.gap)


def test_a_result_can_be_pickled(solved):
    assert pickle.loads(pickle.dumps(solved)).gap == solved.gap


def test_the_progress_bar_shows_the_gap_when_asked(problem, capsys):
    solve(problem)
    assert capsys.readouterr() == ("", "")
    solve(problem, progress=True)
    assert "gap" in capsys.readouterr().err


def thread_counts():
    """Of Numba, and of BLAS."""
    of_blas = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    return numba.get_num_threads(), max(of_blas)


@pytest.mark.parametrize(("n", "oracle"), [(250, "exact"), (500, "exact"), (500, "sketch")])
def test_one_thread_pool_works_at_a_time_and_both_are_restored(n, oracle):
    before = thread_counts()
    during = []

    def record_counts(progress):
        during.append(thread_counts())

    problem = fomcore.random_problem(n)
    with unfinished():
        solve(problem, "hybrid", oracle=oracle, max_iter=1, callback=record_counts)
    assert all(min(counts) == 1 for counts in during)
    assert thread_counts() == before


def test_solves_from_several_threads_agree(problem, solved):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: solve(problem, rtol=1e-9).upper, range(4))) == {solved.upper}


@pytest.mark.parametrize("bound", [2 / 3, -2 / 3, 0.1, 1 - 1e-15, 1e-300, -1e22 - 1e7, 0.0, 36.0])
def test_printed_bounds_round_outwards(bound):
    low = Fraction(rounded_down(bound))
    high = Fraction(rounded_up(bound))
    assert low <= Fraction(bound) <= high <= low + Fraction(abs(bound)) / 10**11
