"""What `embedded` does while it compiles: vet the caller's types, and link the batch kernel."""

import math
from types import ModuleType
from typing import Any

from numba import types
from numba.core import cgutils, errors

from ..lang.compiler import compiled_as
from ..lang.span import Span
from .batch import batch_kernel, extended_kernel

# A `clearing` and a mechanism, as `extended_kernel` takes them. The plain loop has no `clearing`.
Way = tuple[ModuleType | None, ModuleType]


def _vet(typing: Any, eligible: Any, blocks: Any, payment: Any, workspace: Any) -> Any:
    def flat(array: Any, *dtypes: Any) -> bool:
        return isinstance(array, types.Array) and array.ndim == 1 and array.dtype in dtypes

    mask = eligible.type if isinstance(eligible, types.Optional) else eligible
    if mask != types.none and getattr(mask, "ndim", 0) != 2:
        raise errors.TypingError("eligible must be None, or of shape (buyers, sellers)")
    if not all(flat(array, types.int32, types.int64) for array in blocks):
        raise errors.TypingError("seller, granted and first_channel must be int32 or int64 arrays")
    if not flat(payment, types.float32, types.float64):
        raise errors.TypingError("payment must be an array of floats")
    if not flat(workspace, types.int64) or workspace.layout != "C" or not workspace.mutable:
        raise errors.TypingError("workspace must be a contiguous, writeable array of int64")
    signature = types.none(eligible, blocks, payment, workspace)
    return signature, lambda context, *_: context.get_dummy_value()


@compiled_as(_vet)
def check_types(eligible: Any, blocks: Any, payment: Any, workspace: Any) -> None:
    """Refuse, while compiling, arrays into which a result would be silently wrapped or rounded."""


def _vet_optional(typing: Any, ask: Any, conflicts: Any, reusing: Any) -> Any:
    asks, rows = (getattr(kind, "type", kind) for kind in (ask, conflicts))  # Past an Optional.
    if not _is_none(asks) and getattr(asks, "ndim", 0) != 1:
        raise errors.TypingError("ask must be None, or an array with a value per seller")
    if not _is_none(rows):
        if getattr(rows, "ndim", 0) != 2 or not isinstance(rows.dtype, types.Integer):
            raise errors.TypingError("conflicts must be None, or integers in rows of two or three")
        if _is_none(reusing):
            raise errors.TypingError(
                "this mechanism gives each channel to one buyer only: leave conflicts out, "
                "or use reuse or greedy"
            )
    return types.none(ask, conflicts, reusing), lambda context, *_: context.get_dummy_value()


def _is_none(kind: Any) -> bool:
    return isinstance(kind, types.NoneType | types.Omitted)


@compiled_as(_vet_optional)
def check_optional(ask: Any, conflicts: Any, reusing: ModuleType | None) -> None:
    """Refuse, while compiling, optional fields of the wrong kind, or that would be ignored."""


def _wrap(typing: Any, span: Any, shape: Any) -> Any:
    kind = types.Array(span.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        extents = cgutils.unpack_tuple(builder, args[1])
        strides = [extents[0].type(context.get_abi_sizeof(context.get_data_type(span.dtype)))]
        for extent in extents[:0:-1]:
            strides.insert(0, builder.mul(strides[0], extent))
        array = context.make_array(kind)(context, builder)
        data = builder.extract_value(args[0], 0)
        context.populate_array(
            array, data=data, shape=extents, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(span, types.UniTuple(types.intp, len(shape))), emit


@compiled_as(_wrap)
def as_array(span: Span, shape: tuple[int, ...]) -> Any:
    """Return the start of a span as an array."""
    return span[: math.prod(shape)].reshape(shape)


def _call(dispatcher: Any, unused: tuple[Any, ...], inputs: tuple[Any, ...], rest: Any) -> Any:
    """Type and emit a call of a batch kernel. `inputs` are its tuples of read-only arrays."""
    # Exactly the types that `clear` passes, or the cache would be missed.
    frozen = [types.Tuple([array.copy(readonly=True) for array in arrays]) for arrays in inputs]
    task = types.Tuple([types.unliteral(number) for number in rest[0]])
    arguments = (*frozen, task, *rest[1:])
    dispatcher.compile(arguments)
    callee = dispatcher.overloads[arguments]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.add_linking_libs([callee.library])
        passed = args[1 : 1 + len(inputs)] + args[-len(rest) :]
        return context.call_internal(builder, callee.fndesc, callee.signature, passed)

    return callee.signature.return_type(unused[0], *frozen, *unused[1:], task, *rest[1:]), emit


def _link(
    typing: Any,
    mechanism: Any,
    markets: Any,
    task: Any,
    outputs: Any,
    stop: Any,
    done: Any,
    memory: Any,
) -> Any:
    rest = task, outputs, stop, done, memory
    return _call(batch_kernel(mechanism.pymod), (mechanism,), (markets,), rest)


@compiled_as(_link)
def clear_markets(mechanism: ModuleType, *arguments: Any) -> tuple[int, int]:
    """Call the mechanism's batch kernel, which a closure could not hold and still be cached."""
    return batch_kernel(mechanism)(*arguments)


def _link_extended(
    typing: Any,
    way: Any,
    markets: Any,
    extras: Any,
    task: Any,
    outputs: Any,
    stop: Any,
    done: Any,
    memory: Any,
) -> Any:
    (clearing, mechanism), rest = way, (task, outputs, stop, done, memory)
    if _is_none(mechanism):  # It takes no conflicts, as `check_optional` says.
        return None
    if _is_none(clearing):
        return _call(batch_kernel(mechanism.pymod), (way, extras), (markets,), rest)
    return _call(_extended(clearing.pymod, mechanism.pymod), (way,), (markets, extras), rest)


@compiled_as(_link_extended)
def clear_extended(way: Way, markets: Any, extras: Any, *rest: Any) -> tuple[int, int]:
    """Like `clear_markets`, for a market that may have optional fields."""
    clearing, mechanism = way
    if clearing is None:
        return batch_kernel(mechanism)(markets, *rest)
    return _extended(clearing, mechanism)(markets, extras, *rest)


def _extended(clearing: ModuleType, mechanism: ModuleType) -> Any:
    """The module that stands in for a user's rule brings a loop of its own."""
    return getattr(mechanism, "loop", None) or extended_kernel(clearing, mechanism)
