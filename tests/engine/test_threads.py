"""Threads, child processes and Ctrl-C."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastauction as fa
from fastauction.engine.threads import run_tasks
from tests.support import COMPILED, run_python


@pytest.fixture(scope="module", autouse=True)
def _compiled_once_for_all_children():
    fa.warmup(*COMPILED, only="plain")


def test_threads_that_clear_at_once_do_not_disturb_each_other():
    def work(seed):
        batch, mechanism = fa.Scenario(30, 8).sample(40, seed), COMPILED[seed % len(COMPILED)]
        singly = [fa.clear(market, mechanism) for market in batch]
        return singly, fa.clear_batch(batch, mechanism, threads=2)

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(20))) == list(map(work, range(20)))


def test_a_tasks_error_stops_the_rest_and_leaves_no_thread():
    stop, started, before = np.zeros(1, np.int64), [], set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        run_tasks([lambda: 1 / 0, lambda: started.append(True)], 1, stop)
    assert (stop[0], started) == (1, [])
    assert set(threading.enumerate()) <= before


def test_threads_may_make_the_first_call_together_and_outlive_the_main_thread():
    source = """
        import os, threading
        import fastauction as fa

        def work():
            threading.main_thread().join()
            welfare = fa.clear_batch(fa.Scenario().sample(50), "greedy").welfare.sum()
            os.write(1, f"{welfare} ".encode())

        for _ in range(4):
            threading.Thread(target=work).start()
    """
    welfare = fa.clear_batch(fa.Scenario().sample(50), "greedy").welfare.sum()
    assert run_python(source).split() == [str(welfare)] * 4


def test_children_clear_after_the_parent_has_used_its_threads():
    source = """
        import functools, multiprocessing
        import fastauction as fa

        clear = functools.partial(fa.clear_batch, mechanism="greedy", threads=2)
        batches = [fa.Scenario().sample(50, seed) for seed in range(3)]
        expected = list(map(clear, batches))
        for method in multiprocessing.get_all_start_methods():
            with multiprocessing.get_context(method).Pool(1) as pool:
                print(method, pool.map_async(clear, batches).get(200) == expected)
    """
    assert sorted(run_python(source).splitlines()) == ["fork True", "forkserver True", "spawn True"]


def test_ctrl_c_ends_a_batch_and_a_long_auction_and_the_process_carries_on():
    # Left alone, each of these would run for minutes or hours.
    source = f"""
        import os, signal, threading, time
        import fastauction as fa

        signal.signal(signal.SIGINT, signal.default_int_handler)
        small = fa.Scenario().market()
        for mechanism in {COMPILED}:
            quick = mechanism in ("greedy", "knapsack")  # Their payment runs share their work.
            batch = fa.Scenario(*(800_000, 400_000) if quick else (200_000, 4_000)).sample(3)
            before = fa.clear(small, mechanism)
            for clear, subject in ((fa.clear_batch, batch), (fa.clear, batch[0])):
                timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
                start = time.monotonic()
                try:
                    timer.start()
                    clear(subject, mechanism, "vickrey", threads=2)
                except KeyboardInterrupt:
                    gave_up = time.monotonic() - start < 20
                    timer.join()
                    print(gave_up, threading.active_count(), fa.clear(small, mechanism) == before)
    """
    assert run_python(source).splitlines() == ["True 1 True"] * 2 * len(COMPILED)
