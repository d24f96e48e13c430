"""Numba's passes, cut down to what a callee needs."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic

# A callee has no closure, `with`, literal argument or expression of arrays. It counts no
# references, and so needs none of the deletions that "ir_legalization" adds.
_NEEDLESS = (
    "LiteralPropagation",
    "annotate_types",
    "find_literally",
    "inline_closure_likes",
    "ir_legalization",
    "literal_unroll",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "with_lifting",
)


def trim(pipeline: Any) -> None:
    pipeline.passes = [row for row in pipeline.passes if row[0].name() not in _NEEDLESS]
    typing = [row[0].name() for row in pipeline.passes].index("nopython_type_inference")
    pipeline.passes.insert(typing, (_InlineExtremes, "emit min and max in place"))
    pipeline.finalize()


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """Return `min` or `max` of several numbers. As in Python, the first of equals is kept."""

    def extreme(typing: Any, *numbers: Any) -> Any:
        kind = typing.unify_types(*map(types.unliteral, numbers))
        if not isinstance(kind, types.Number | types.Boolean):
            return None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            given = zip(cgutils.unpack_tuple(builder, args[0]), numbers, strict=True)
            best, *others = (context.cast(builder, *number, kind) for number in given)
            for other in others:
                best = builder.select(compare(builder, (other, best)), other, best)
            return best

        return kind(types.StarArgTuple.from_types(numbers)), emit

    return intrinsic(extreme)


_EXTREMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _InlineExtremes(FunctionPass):  # type: ignore[misc]
    """Numba would compile `min` and `max` to machine code for each pair of types.

    So in a callee they take numbers, and no tuple or array.
    """

    _name = "fastauction_inline_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for step in block.find_insts(ir.Assign):
                name = step.value
                if isinstance(name, ir.Global) and (name.value is min or name.value is max):
                    name.value = _EXTREMES[name.value.__name__]
        return True
