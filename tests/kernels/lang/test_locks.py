"""Processes that start together on a cold cache."""

import errno
import os
import signal
import subprocess
import sys
import textwrap
import types

import pytest

from fastauction.kernels.lang import locks
from tests.kernels.lang.toy import write_toy
from tests.support import ROOT

# It says what it does, and holds up the compile of `follow` until it reads a line.
WORKER = """
    import signal, sys
    from numba.core import event
    from fastauction.kernels.lang import locks
    from toy.main import follow
    from toy.outer import twice

    class Listener(event.Listener):
        def on_start(self, heard):
            if heard.kind == locks.WAIT_EVENT:
                print("waiting", flush=True)
            elif heard.data["dispatcher"] is follow:
                print("compiling", flush=True)
                sys.stdin.readline()

        def on_end(self, heard):
            pass

    signal.signal(signal.SIGINT, signal.default_int_handler)
    event.register(locks.WAIT_EVENT, Listener()), event.register("numba:compile", Listener())
    try:
        print(eval(sys.argv[1]))
    except KeyboardInterrupt:
        print("interrupted")
"""
OUTER = """
    from fastauction.kernels.lang.compiler import entry
    from toy.main import follow

    @entry
    def twice(number):
        return follow(follow(number)) + follow(1) + follow(0)
"""


@pytest.fixture
def start(tmp_path):
    """A function that starts a worker, and waits until it says the given word."""
    (write_toy(tmp_path) / "toy" / "outer.py").write_text(textwrap.dedent(OUTER))
    settings = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    workers = []

    def start(call, word):
        command = [sys.executable, "-c", textwrap.dedent(WORKER), call]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        workers.append(subprocess.Popen(command, cwd=tmp_path, env=settings, text=True, **pipes))
        assert workers[-1].stdout.readline().strip() == word
        return workers[-1]

    yield start
    for worker in workers:
        with worker:
            worker.kill()


def finish(worker):
    return worker.communicate(timeout=200)[0].split()


def test_one_compiles_while_its_callers_wait_and_no_lock_is_left(start, tmp_path):
    workers = [
        start("follow(1)", "compiling"),
        start("twice(1), len(follow.signatures)", "waiting"),  # It holds the lock of `twice`.
        start("twice(1), len(twice.stats.cache_misses)", "waiting"),
    ]
    assert [finish(worker) for worker in workers] == [["2"], ["(6,", "1)"], ["(6,", "0)"]]
    assert [path.suffix for path in tmp_path.glob("cache/*/*")] == [".kernel", ".kernel"]


def test_a_wait_ends_at_ctrl_c_at_its_limit_and_when_the_compiling_process_is_killed(start):
    holder, interrupted = start("follow(1)", "compiling"), start("follow(1)", "waiting")
    heir = start("follow(1)", "waiting")
    impatient = start("setattr(locks, '_LONGEST_WAIT', 0) or follow(1)", "waiting")
    assert impatient.stdout.readline().strip() == "compiling"
    interrupted.send_signal(signal.SIGINT)
    assert finish(interrupted) == ["interrupted"]
    holder.kill()
    assert finish(heir) == ["compiling", "2"]


@pytest.mark.parametrize(("code", "tries"), [(errno.EACCES, 3), (errno.ENOLCK, 1)])
def test_on_windows_a_held_lock_is_tried_again_and_a_fault_is_passed_over(
    tmp_path, monkeypatch, code, tries
):
    calls = []

    def locking(file, mode, length):
        calls.append(mode)
        if len(calls) < 3:
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(locks, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=locking, LK_NBLCK=2))
    with locks.locked(tmp_path / "kernel.lock"):
        assert calls == [2] * tries
    assert list(tmp_path.iterdir()) == []
