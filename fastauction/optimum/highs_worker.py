"""The process in which HiGHS runs. It reads pickled programs, and writes pickled replies.

A reply that is a string says what went wrong.
"""

import contextlib
import math
import os
import pickle
import queue
import sys
import threading
from typing import Any

READY = b"fastauction: HiGHS is ready\n"
_OPTIMAL, _STOPPED, _INFEASIBLE = 0, 1, 2  # Statuses of `scipy.optimize.milp`.


def _solve(program: tuple[Any, ...], nodes: int | None, seconds: float) -> tuple[Any, float]:
    """Return the best solution or None, and a bound on the gain."""
    from scipy.optimize import milp

    gain, matrix, low, high, most, whole = program
    result = milp(
        -gain,
        constraints=(matrix, low, high),
        integrality=whole,
        bounds=(0, most),
        options={"time_limit": seconds, "node_limit": nodes, "mip_rel_gap": 0, "threads": 1},
    )
    if result.status == _INFEASIBLE and "infeasible" in result.message.lower():
        return None, -math.inf
    if result.status > _STOPPED and "limit reached" not in result.message.lower():
        raise RuntimeError(result.message)
    if result.mip_dual_bound is not None and math.isfinite(result.mip_dual_bound):
        return result.x, -result.mip_dual_bound
    return result.x, -result.fun if result.status == _OPTIMAL else math.inf


def _listen(questions: queue.SimpleQueue[Any]) -> None:
    """Pass on the questions. Once the caller is gone, end the process, even during a solve."""
    try:
        while True:
            questions.put(pickle.load(sys.stdin.buffer))
    except EOFError:
        os._exit(0)
    finally:
        os._exit(1)


def _serve() -> None:
    with contextlib.suppress(Exception):  # The first solve fails likewise, and reports it.
        import scipy.optimize  # noqa: F401  # Slow, so it comes before any time limit is set.

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    questions: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions,), daemon=True).start()
    replies.write(b"\n" + READY)
    while True:
        replies.flush()
        question, seconds = questions.get()
        try:
            reply = question and _solve(question[0], question[1], seconds)
        except Exception as error:
            reply = f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies)


if __name__ == "__main__":
    try:
        _serve()
    finally:
        os._exit(1)  # An ordinary exit would wait for the thread that reads standard input.
