"""What `embedded` does while it compiles: vet the caller's types, and link the route."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import errors
from numba.extending import is_jitted

from ..base.optional import ASK, CONFLICTS
from ..lang.compiler import compiled_as
from ..lang.span import Span
from .addresses import address_of, compiled_code, emit_address

# Functions from a market's `given` to its route, which raise ValueError if there is none. A cached
# kernel cannot hold a function, so it holds its key.
ROUTERS: dict[int, Callable[[int], Sequence[Any]]] = {}


def _vet(
    typing: Any, eligible: Any, blocks: Any, payment: Any, workspace: Any, ask: Any, conflicts: Any
) -> Any:
    def flat(array: Any, *dtypes: Any) -> bool:
        return isinstance(array, types.Array) and array.ndim == 1 and array.dtype in dtypes

    mask, asks, rows = map(_if_given, (eligible, ask, conflicts))
    if mask and getattr(mask, "ndim", 0) != 2:
        raise errors.TypingError("eligible must be None, or of shape (buyers, sellers)")
    if not all(flat(array, types.int32, types.int64) for array in blocks):
        raise errors.TypingError("seller, granted and first_channel must be int32 or int64 arrays")
    if not flat(payment, types.float32, types.float64):
        raise errors.TypingError("payment must be an array of floats")
    if not flat(workspace, types.int64) or workspace.layout != "C" or not workspace.mutable:
        raise errors.TypingError("workspace must be a contiguous, writeable array of int64")
    if asks and getattr(asks, "ndim", 0) != 1:
        raise errors.TypingError("ask must be None, or an array with a value per seller")
    if rows and (getattr(rows, "ndim", 0) != 2 or not isinstance(rows.dtype, types.Integer)):
        raise errors.TypingError("conflicts must be None, or integers in rows of two or three")
    signature = types.none(eligible, blocks, payment, workspace, ask, conflicts)
    return signature, lambda context, *_: context.get_dummy_value()


def _if_given(kind: Any) -> Any:
    """Return the type that an argument has if it is not None, or None if it always is."""
    if isinstance(kind, types.NoneType | types.Omitted):
        return None
    return kind.type if isinstance(kind, types.Optional) else kind


@compiled_as(_vet)
def check_types(*arguments: Any) -> None:
    """Refuse, while compiling, arrays that would be misread, or would wrap or round a result."""


def _link(typing: Any, router: Any, route: Any, given: Any, ask: Any, conflicts: Any) -> Any:
    if not isinstance(router, types.IntegerLiteral):
        return None
    choices = [
        {0, bit} if isinstance(kind, types.Optional) else {bit if _if_given(kind) else 0}
        for bit, kind in {ASK: ask, CONFLICTS: conflicts}.items()
    ]
    try:
        routes = {
            g: ROUTERS[router.literal_value](g) for g in map(sum, itertools.product(*choices))
        }
    except ValueError as error:
        raise errors.TypingError(str(error)) from None
    for function in filter(is_jitted, itertools.chain(*routes.values())):
        compiled_code(function)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, word = builder.extract_value(args[1], 0), args[2].type
        for bits, functions in routes.items():
            with builder.if_then(builder.icmp_signed("==", args[2], word(bits))):
                for place, function in enumerate(functions):
                    slot = builder.gep(words, [word(place)])
                    builder.store(emit_address(context, builder, function), slot)
        return context.get_dummy_value()

    return types.none(router, route, types.int64, ask, conflicts), emit


@compiled_as(_link)
def link_route(router: int, route: Span[int], given: int, *arguments: Any) -> None:
    """Write the route for a market. Only those that the arguments' types allow are compiled."""
    for place, function in enumerate(ROUTERS[router](given)):
        route[place] = address_of(function)
