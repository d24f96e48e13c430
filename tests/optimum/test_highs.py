import math
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from fastauction.optimum import highs
from tests.support import run_python


def knapsack(gain, weight, capacity, least=-np.inf, whole=True):
    matrix = sparse.csr_array(np.array([weight], float))
    return highs.Program(np.array(gain, float), matrix, least, capacity, 1.0, whole)


def market_split():
    """Return a famously hard kind of program: to halve six sums at once, as nearly as possible."""
    weights = np.random.default_rng(0).integers(100, size=(6, 50)).astype(float)
    half = weights.sum(axis=1) // 2
    return highs.Program(weights.sum(axis=0), sparse.csr_array(weights), -np.inf, half, 1.0)


def solve(program, seconds=120.0, stop=None, **options):
    stop = np.zeros(1, np.int64) if stop is None else stop
    return highs.maximise(program, time.monotonic() + seconds, stop, **options)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_the_bound_proves_an_optimum_that_the_default_gap_would_miss(scale):
    gain = np.array([3, 3, 4, 2 + 1e-7]) * scale
    answer = solve(knapsack(gain, [3, 3, 4, 2], 6))
    assert answer.x.tolist() == [0, 0, 1, 1]
    assert gain @ answer.x <= answer.bound <= gain @ answer.x * (1 + 1e-10)


def test_a_program_without_integers():
    answer = solve(knapsack([4, 3], [2, 2], 3, whole=False))
    assert answer.x == pytest.approx([1, 0.5])
    assert answer.bound == pytest.approx(5.5)


def test_a_program_without_a_solution():
    assert solve(knapsack([1, 1], [2, 2], 3, least=3)) == (None, -math.inf)


def test_huge_coefficients_give_no_bound_and_no_overload():
    answer = solve(knapsack([2, 1], [10**9, 11 * 10**8], 2 * 10**9))
    assert (answer.x.tolist(), answer.bound) == ([1, 0], math.inf)


def test_a_solution_that_overloads_a_row_within_the_solvers_tolerance_is_dropped(monkeypatch):
    program = knapsack([1, 1], [10**9, 10**9 + 1], 2 * 10**9)
    monkeypatch.setattr(highs, "_ask", lambda *_: (np.array([1, 1 - 1e-9]), 2.0))
    assert solve(program).x is None
    monkeypatch.setattr(highs, "_ask", lambda *_: (np.array([1e-9, 1 - 1e-9]), 2.0))
    assert solve(program).x.tolist() == [0, 1]


def test_a_node_limit_gives_the_same_answer_on_every_thread():
    program = market_split()
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: solve(program, nodes=5), range(2))
    assert np.array_equal(first.x, second.x)
    assert program.gain @ first.x < first.bound == second.bound < math.inf


def test_a_solve_that_overruns_is_ended_and_the_next_one_works(monkeypatch):
    monkeypatch.setattr(highs, "_OWN_SHARE", 1e6)
    highs.warmup()
    process = highs._idle[-1].process
    assert solve(market_split(), 0.2) == (None, math.inf)
    assert process.poll() is not None
    assert solve(knapsack([1], [1], 1)).x.tolist() == [1]


def test_the_stop_flag_ends_a_solve_that_has_no_deadline():
    stop, threads = np.zeros(1, np.int64), threading.active_count()
    timer = threading.Timer(0.2, stop.fill, [1])
    timer.start()
    assert solve(market_split(), math.inf, stop) == (None, math.inf)
    timer.join()
    assert threading.active_count() == threads


def test_a_worker_that_died_while_idle_is_replaced():
    highs.warmup()
    highs._idle[-1].process.kill()
    highs._idle[-1].process.wait()
    assert solve(knapsack([1], [1], 1)).x.tolist() == [1]


def test_without_an_interpreter_a_warning_says_why_nothing_is_found(monkeypatch):
    monkeypatch.setattr(highs, "_idle", [])
    monkeypatch.setattr(sys, "executable", "")
    with pytest.warns(RuntimeWarning, match="HiGHS failed.*no Python interpreter"):
        assert solve(knapsack([1], [1], 1)) == (None, math.inf)


def test_warnings_that_are_errors_do_not_disable_the_worker(monkeypatch):
    highs._end_idle()
    monkeypatch.setenv("PYTHONWARNINGS", "error")
    assert solve(knapsack([1], [1], 1)).x.tolist() == [1]


def test_an_error_in_the_worker_is_reported():
    with pytest.warns(RuntimeWarning, match="HiGHS failed.*ValueError"):
        assert solve(knapsack([1, 1], [1], 1)) == (None, math.inf)


def test_a_worker_that_dies_in_a_solve_is_reported():
    highs.warmup()
    timer = threading.Timer(0.2, highs._idle[-1].process.kill)
    worker = highs._idle.pop()
    timer.start()
    question = tuple(market_split()), None
    assert "ended with status" in highs._await_reply(worker, question, math.inf, [0])
    timer.join()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_leaves_the_parents_worker_alone():
    printed = run_python("""
        import os
        from fastauction.optimum import highs

        highs.warmup()
        worker = highs._idle[0]
        if os.fork() == 0:
            os._exit(len(highs._idle))
        status = os.wait()[1]
        highs.warmup()
        print(status, highs._idle == [worker])
    """)
    assert printed == "0 True"
