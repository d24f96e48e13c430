"""Ctrl-C and `fork` while the compiler runs."""

import pytest

from tests.kernels.lang.toy import run_toy, write_toy

FORK = """
    import os, signal, threading, time
    import numba
    from fastauction.engine.compiling import on_compile
    from toy.main import follow

    signal.signal(signal.SIGINT, signal.default_int_handler)
    forking = threading.Event()
    os.register_at_fork(before=forking.set)

    def interrupt_and_keep_compiling():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        forking.wait()
        time.sleep(0.2)
        if {again}:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    try:
        with on_compile(interrupt_and_keep_compiling):
            follow(1)
    except KeyboardInterrupt:
        print("interrupted", flush=True)
    if os.fork() == 0:
        signal.alarm(30)
        # On this thread: a new one may get the lost thread's id, and with it that thread's locks.
        numba.njit(lambda: None)()
        print(follow(1), follow(1.5), flush=True)
        os._exit(0)
    print(os.wait()[1], follow(2.5))
"""


@pytest.mark.parametrize("again", [False, True], ids=["once", "again during the fork"])
def test_a_child_forked_after_ctrl_c_can_compile_and_so_can_its_parent(tmp_path, again):
    printed = run_toy(write_toy(tmp_path), source=FORK.format(again=again))
    assert printed == ["interrupted", "2", "2.5", "0", "3.5"]


def test_a_first_call_works_where_no_thread_can_be_started(tmp_path):
    refuse = """
        import threading

        def start(thread):
            raise RuntimeError("can't start new thread")

        threading.Thread.start = start
    """
    assert run_toy(write_toy(tmp_path), refuse) == ["compiled", "2"]


def test_ctrl_c_does_not_wait_for_a_task_that_compiles_and_the_task_knows_its_wait(tmp_path):
    source = """
        import threading, time
        import numpy as np
        from fastauction.engine.compiling import on_compile
        from fastauction.engine.threads import run_tasks
        from fastauction.kernels.lang.interrupts import seconds_compiling
        from toy.main import follow

        compiling, answered = threading.Event(), threading.Event()

        def task():
            with on_compile(lambda: (compiling.set(), answered.wait(30), time.sleep(0.2))):
                print(follow(1), seconds_compiling() >= 0.2)

        def tick():
            if compiling.is_set():
                raise KeyboardInterrupt

        try:
            run_tasks([task], 1, np.zeros(1, np.int64), tick)
        except KeyboardInterrupt:
            print("interrupted", seconds_compiling(), flush=True)
            answered.set()
    """
    assert run_toy(write_toy(tmp_path), source=source) == ["interrupted", "0.0", "2", "True"]
