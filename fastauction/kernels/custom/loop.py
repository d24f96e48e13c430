"""The loop that runs a rule on a chunk of markets. It is called like an `extended_kernel`."""

from collections.abc import Callable
from typing import Any

import numba

from ..base.status import OK
from ..lang.compiler import uncached
from ..lang.span import is_set, span_of
from .steps import RUN_AGAIN, advance, open_market
from .views import compiled_view

Loop = Callable[..., tuple[int, int]]

# Numba pickles all that an `objmode` block holds, so the block holds only a number into this.
_interpreted: list[Loop] = []


def compiled_loop(rule: Any, sets_payments: bool) -> Loop:
    def clear_markets(
        markets: Any, extras: Any, task: Any, outputs: Any, stop: Any, done: Any, memory: Any
    ) -> tuple[int, int]:
        for index in range(task[0], task[1]):
            if is_set(span_of(stop)):
                break
            status = open_market(markets, extras, index, stop, memory)
            if status != OK:
                return status, index
            market, out = compiled_view(markets, extras, index, stop, memory)
            status = RUN_AGAIN
            while status == RUN_AGAIN:
                rule(market, out)
                status = advance(
                    markets, extras, index, task, outputs, stop, done, memory, sets_payments
                )
            if status != OK:
                return status, index
        return OK, task[1]

    return uncached(clear_markets)


def python_loop(open_rule: Callable[..., Callable[[], None]], sets_payments: bool) -> Loop:
    """`open_rule(markets, extras, index, memory)` returns a function that runs the rule once."""

    def clear_markets(
        markets: Any, extras: Any, task: Any, outputs: Any, stop: Any, done: Any, memory: Any
    ) -> tuple[int, int]:
        for index in range(task[0], task[1]):
            status = open_market(markets, extras, index, stop, memory)
            if status != OK:
                return status, index
            run, status = open_rule(markets, extras, index, memory), RUN_AGAIN
            while status == RUN_AGAIN:
                run()
                status = advance(
                    markets, extras, index, task, outputs, stop, done, memory, sets_payments
                )
            if status != OK:
                return status, index
        return OK, task[1]

    return clear_markets


def through_the_interpreter(loop: Loop) -> Loop:
    """Let compiled code call a `python_loop`."""
    number = len(_interpreted)
    _interpreted.append(loop)

    def clear_markets(
        markets: Any, extras: Any, task: Any, outputs: Any, stop: Any, done: Any, memory: Any
    ) -> tuple[int, int]:
        with numba.objmode(status="int64", index="int64"):
            status, index = _interpret(number, markets, extras, task, outputs, stop, done, memory)
        return status, index

    return loop if numba.config.DISABLE_JIT else numba.njit(clear_markets)


def _interpret(number: int, *arguments: Any) -> tuple[int, int]:
    return _interpreted[number](*arguments)
