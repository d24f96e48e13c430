"""What `embedded` does while it compiles: vet the caller's types, and link the route."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import errors

from ..base.optional import ASK, CONFLICTS, LINK_BID, LINK_DEMAND, OWNER, TIMES
from ..lang.compiler import compiled_as
from ..lang.external import link_external
from ..lang.span import Span
from .addresses import address_of, is_jitted

# Functions from a market's `given` to a payment rule followed by a route. They raise ValueError for
# a market that is refused. A cached kernel cannot hold a function, so it holds its key.
ROUTERS: dict[int, Callable[[int], Sequence[Any]]] = {}

_NUMBERS, _INTEGERS = (
    {*types.real_domain, *types.integer_domain, types.boolean},
    types.integer_domain,
)
_PER_LINK = (1, 2), _NUMBERS, "numbers, one per buyer or of shape (buyers, sellers)"
_PER_SELLER = (1,), _NUMBERS, "an array with a value per seller"
_PER_BUYER = (1,), _NUMBERS, "an array with a value per buyer"
_BLOCKS = (1,), {types.int32, types.int64}, "an array of int32 or int64"
_MONEY = (1,), types.real_domain, "an array of floats"
# Each array's dimensions, its types of number, and both in words. Those with a ? may be None.
_ARRAYS = {
    "demand": _PER_LINK,
    "bid": _PER_LINK,
    "channels": _PER_SELLER,
    "width": _PER_SELLER,
    "eligible?": ((2,), _NUMBERS, "of shape (buyers, sellers)"),
    "ask?": _PER_SELLER,
    "conflicts?": ((2,), _INTEGERS, "integers in rows of two or three"),
    "occupied?": ((2,), _INTEGERS, "integers in rows of (seller, first channel, count)"),
    "arrival?": _PER_BUYER,
    "duration?": _PER_BUYER,
    "deadline?": _PER_BUYER,
    "seller": _BLOCKS,
    "granted": _BLOCKS,
    "first_channel": _BLOCKS,
    "payment": _MONEY,
    "seller_revenue?": _MONEY,
    "round?": ((1,), {types.int64}, "an array of int64"),
}
_BITS = ASK, CONFLICTS, OWNER, TIMES, TIMES, TIMES  # Of the arrays from `ask` to `deadline`.


def _vet(typing: Any, arguments: Any) -> Any:
    *kinds, workspace = arguments
    for kind, (name, (axes, numbers, form)) in zip(kinds, _ARRAYS.items(), strict=True):
        array, optional = _if_given(kind), name.endswith("?")
        fits = getattr(array, "ndim", 0) in axes and array.dtype in numbers
        if not (fits or (optional and array is None)):
            raise errors.TypingError(f"{name.strip('?')} must be {'None, or ' * optional}{form}")
    if workspace != types.int64[::1]:
        raise errors.TypingError("workspace must be a contiguous, writeable array of int64")
    given = {name.strip("?") for name, kind in zip(_ARRAYS, kinds, strict=True) if _if_given(kind)}
    if given & {"arrival", "duration", "deadline"} and not isinstance(kinds[-1], types.Array):
        raise errors.TypingError("round must be given with times, to say when each lease begins")
    return types.none(arguments), lambda context, *_: context.get_dummy_value()


def _if_given(kind: Any) -> Any:
    """Return the type that an argument has if it is not None, or None if it always is."""
    if isinstance(kind, types.NoneType | types.Omitted):
        return None
    return kind.type if isinstance(kind, types.Optional) else kind


@compiled_as(_vet)
def check_types(arguments: Any) -> None:
    """Refuse, while compiling, arrays that would be misread, or would wrap or round a result."""


def _emit_address(context: Any, builder: Any, function: Any) -> Any:
    """Like `address_of`, for a caller that may be cached, and so must hold the callee's code."""
    if isinstance(function, int):
        return context.get_constant(types.int64, function)
    if is_jitted(function):
        code = function.overloads[types.int64,]
        link_external(context, code.library)
        pointer = context.declare_function(builder.module, code.fndesc)
    else:  # This tells Numba that the caller is good for this process only.
        pointer = context.add_dynamic_addr(builder, id(function), info="a Python rule")
    return builder.ptrtoint(pointer, context.get_value_type(types.int64))


def _link(
    typing: Any, router: Any, words: Any, given: Any, demand: Any, bid: Any, optional: Any
) -> Any:
    if not isinstance(router, types.IntegerLiteral):
        return None
    markets = {LINK_DEMAND * (demand.ndim == 2) | LINK_BID * (bid.ndim == 2)}
    for bit, kind in zip(_BITS, optional, strict=True):
        without = markets if isinstance(kind, types.Optional) else set()
        markets = without | {bits | bit for bits in markets} if _if_given(kind) else markets
    try:
        routes = {bits: ROUTERS[router.literal_value](bits) for bits in markets}
    except ValueError as error:
        raise errors.TypingError(str(error)) from None
    for function in filter(is_jitted, itertools.chain(*routes.values())):
        # Not by calling it: that would wait for another thread, which needs this one's lock.
        function.compile((types.int64,))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, word = builder.extract_value(args[1], 0), args[2].type
        for bits, functions in routes.items():
            with builder.if_then(builder.icmp_signed("==", args[2], word(bits))):
                for place, function in enumerate(functions):
                    slot = builder.gep(first, [word(place)])
                    builder.store(_emit_address(context, builder, function), slot)
        return context.get_dummy_value()

    return types.none(router, words, types.int64, demand, bid, optional), emit


@compiled_as(_link)
def link_route(router: int, words: Span[int], given: int, *arguments: Any) -> None:
    """Write a market's payment rule and route. Only what the arguments' types allow is compiled."""
    for place, function in enumerate(ROUTERS[router](given)):
        words[place] = address_of(function)
