"""Solving a mixed-integer program with HiGHS, before a deadline.

HiGHS cannot be interrupted, may run far past its time limit, and prints stray lines to standard
output. So it runs in a process of its own, whose output is discarded, and which is ended at the
deadline or on Ctrl-C. A process that answers in time is kept for the next program. One that fails
costs only its answer, and a `RuntimeWarning` says why.
"""

import atexit
import contextlib
import math
import os
import pickle
import subprocess
import threading
import time
import warnings
from typing import IO, Any, NamedTuple, cast

import numpy as np

from ..engine.interpreter import start_python
from ..model.checks import Bools, Floats, Ints
from . import highs_worker

_POLL = 0.01  # Seconds between looks at the deadline and the stop flag.
_LONGEST_WAIT = 60.0  # Seconds for a process to start, or to end.
_OWN_SHARE = 0.9  # HiGHS is told of this share of the time, since it stops late.
# HiGHS's tolerances are absolute: 1e-7 per variable and 1e-6 on the objective. Scaling the largest
# gain to about 2**19 makes them negligible beside it.
_GAIN_BITS, _VARIABLE_TOLERANCE, _OBJECTIVE_TOLERANCE = 19, 1e-7, 1e-6
_ROW_TOLERANCE = 1e-5
_LARGEST_TRUSTED = 1e5  # With larger coefficients, those tolerances can hide a whole unit.


class Program(NamedTuple):
    """Maximise `gain @ x`, subject to `low <= matrix @ x <= high` and `0 <= x <= most`."""

    gain: Floats
    matrix: Any  # A SciPy sparse array.
    low: Floats | float
    high: Floats | float
    most: Floats | float  # Finite.
    whole: Bools | bool = True  # Which variables are integers.


class Answer(NamedTuple):
    x: Floats | None  # The best solution found. Its integers are rounded, and its rows checked.
    bound: float  # No solution gains more. It is inf if unknown, and -inf if there is no solution.


_NOTHING = Answer(None, math.inf)


def maximise(program: Program, deadline: float, stop: Ints, nodes: int | None = None) -> Answer:
    """Solve until `deadline`, by `time.monotonic`, or until `stop[0]` is set or `nodes` are spent.

    The answer is the same in every run unless the deadline cut it short. It is optimal if its gain
    comes close enough to `bound`, which is raised to cover HiGHS's tolerances. If the process
    fails, nothing is found, with a warning. Any number of threads may call this at once.
    """
    if stop[0] or time.monotonic() >= deadline or not len(program.gain):
        return _NOTHING
    exponent = _GAIN_BITS - math.frexp(np.abs(program.gain).max())[1]
    scaled = program._replace(gain=np.ldexp(program.gain, exponent))
    reply = _ask((tuple(scaled), nodes), deadline, stop)
    if reply is None:
        return _NOTHING
    x, bound = reply
    ranges = np.broadcast_to(program.most, len(program.gain)).sum()
    bound += _OBJECTIVE_TOLERANCE + _VARIABLE_TOLERANCE * ranges
    if np.abs(program.matrix.data).max(initial=0) > _LARGEST_TRUSTED:
        bound = math.inf
    return Answer(None if x is None else _checked(program, x), math.ldexp(bound, -exponent))


def _checked(program: Program, x: Floats) -> Floats | None:
    x = np.where(program.whole, np.rint(x), x).clip(0, program.most)
    rows = program.matrix @ x
    excess = np.maximum(program.low - rows, rows - program.high)
    return x if (excess <= _ROW_TOLERANCE).all() else None


def warmup() -> None:
    """Have a process ready, so that the next program does not wait half a second for one."""
    _ask(None, time.monotonic() + _LONGEST_WAIT, np.zeros(1, np.int64))


class _Worker:
    """A process that runs `highs_worker`."""

    def __init__(self) -> None:
        # SciPy warns of an option that it passes on, which the user's filters may make an error.
        self.process = start_python("-W", "ignore", "-m", highs_worker.__name__)
        self._questions = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)
        self._ready = False

    def converse(self, question: Any, deadline: float, replies: list[Any]) -> None:
        """Append the reply to `replies`, or else a string that says what went wrong."""
        try:
            # Python's start-up may have printed something before the worker's first line.
            self._ready = self._ready or highs_worker.READY in self._replies
            seconds = max(0.0, _OWN_SHARE * (deadline - time.monotonic()) - _POLL)
            pickle.dump((question, seconds), self._questions)
            self._questions.flush()
            replies.append(pickle.load(self._replies))
        except (OSError, EOFError):
            replies.append(f"its process ended with status {self.end()}")
        except Exception as error:
            replies.append(repr(error))

    def end(self) -> int | None:
        """End the process if it still runs, and return its exit status."""
        self.process.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_LONGEST_WAIT)
        return self.process.returncode

    def close(self) -> None:
        for pipe in (self._questions, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()


_idle: list[_Worker] = []


def _free_worker() -> _Worker:
    while True:
        try:
            worker = _idle.pop()
        except IndexError:
            return _Worker()
        if worker.process.poll() is None:
            return worker
        worker.close()


def _ask(question: Any, deadline: float, stop: Ints) -> Any:
    """Return a worker's reply, or None if there is none in time or the worker fails."""
    try:
        reply = _await_reply(_free_worker(), question, deadline, stop)
    except (OSError, RuntimeError) as error:  # The system has no process or thread to give.
        reply = str(error)
    if not isinstance(reply, str):
        return reply
    message = f"HiGHS failed, so proofs and bounds that need it are missing: {reply}"
    warnings.warn(message, RuntimeWarning, stacklevel=2)
    return None


def _await_reply(worker: _Worker, question: Any, deadline: float, stop: Ints) -> Any:
    replies: list[Any] = []
    talk = threading.Thread(target=worker.converse, args=(question, deadline, replies))
    try:
        talk.start()
        while talk.is_alive() and not stop[0] and time.monotonic() < deadline:
            talk.join(_POLL)
    finally:
        in_time = replies.copy()
        sound = bool(in_time) and not isinstance(in_time[0], str)
        if not sound:
            worker.end()
        while talk.is_alive():
            talk.join(_POLL)
        if sound:
            _idle.append(worker)
        else:
            worker.close()
    return in_time[0] if in_time else None


@atexit.register
def _end_idle() -> None:
    while _idle:
        worker = _idle.pop()
        worker.end()
        worker.close()


def _forget_idle() -> None:
    """After a fork, leave the workers to the parent."""
    while _idle:
        worker = _idle.pop()
        worker.process.poll()  # Finds that it is no child of this process.
        worker.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_idle)
