"""A function's compiled code, without what depends on where and how its text was laid out.

The source text would not do: a function need not have any, and its file may have been edited since
it was loaded.
"""

import bisect
import dis
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

# Python compiles `np.sort(x)` one way if `np` was imported in the same file or notebook cell, and
# another way if not. The two differ only by PUSH_NULL and LOAD_METHOD.
_IDLE = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "RESUME", "NOT_TAKEN"}
_SYNONYMS = {"LOAD_METHOD": "LOAD_ATTR", "LOAD_FAST_BORROW": "LOAD_FAST"}
# Since Python 3.13, two such steps are fused into one if they are on the same line.
_FUSED = {
    "LOAD_FAST_LOAD_FAST": ("LOAD_FAST", "LOAD_FAST"),
    "LOAD_FAST_BORROW_LOAD_FAST_BORROW": ("LOAD_FAST", "LOAD_FAST"),
    "STORE_FAST_LOAD_FAST": ("STORE_FAST", "LOAD_FAST"),
    "STORE_FAST_STORE_FAST": ("STORE_FAST", "STORE_FAST"),
}
_CLASS_NOTES = ("__doc__", "__firstlineno__", "__qualname__")
_CALLING_FLAGS = 0x04 | 0x08  # Whether there are *args and **kwargs.


class Step(NamedTuple):
    operation: str
    argument: Any


def outline(code: CodeType) -> list[Any]:
    """Return a code object's parameters, steps and exception handlers."""
    placed = list(_placed_steps(code))
    offsets = [offset for offset, _, _ in placed]

    def number(offset: int) -> int:
        return bisect.bisect_left(offsets, offset)

    steps = [
        (step.operation, number(step.argument) if jumps else step.argument)
        for _, step, jumps in placed
    ]
    handlers = [
        (number(entry.start), number(entry.end), number(entry.target))
        for entry in getattr(dis.Bytecode(code), "exception_entries", ())
    ]
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return [parameters, code.co_flags & _CALLING_FLAGS, steps, handlers]


def all_steps(code: CodeType) -> Iterator[Step]:
    """Yield the steps of a code object, and of the functions and comprehensions inside it."""
    for _, step, _ in _placed_steps(code):
        yield step
        if isinstance(step.argument, CodeType):
            yield from all_steps(step.argument)


def _placed_steps(code: CodeType) -> Iterator[tuple[int, Step, bool]]:
    """Yield each step with its offset, and whether its argument is the offset of another."""
    instructions = [each for each in dis.get_instructions(code) if each.opname not in _IDLE]
    for this, following in zip(instructions, [*instructions[1:], None], strict=True):
        if following and following.opname == "STORE_NAME" and following.argval in _CLASS_NOTES:
            continue
        if this.opname in _FUSED:
            for operation, name in zip(_FUSED[this.opname], this.argval, strict=True):
                yield this.offset, Step(operation, name), False
            continue
        # For a constant that `dis` leaves as an index, as it does for keywords in Python 3.11.
        argument = code.co_consts[this.arg or 0] if this.opcode in dis.hasconst else this.argval
        step = Step(_SYNONYMS.get(this.opname, this.opname), argument)
        yield this.offset, step, this.opcode in dis.hasjrel
