"""Calling a compiled function, or a Python one, by its address.

Such a function takes one number: the address of a named tuple, whose annotations give its layout.
So the caller is compiled once for all callees, and no callee is compiled again for a caller.
With the JIT off, a function's address is its `id`, and it is given the tuple itself.
"""

import ctypes
import functools
import typing
from typing import Annotated, Any

import numba
from numba import types
from numba.core import cgutils, errors
from numba.core.dispatcher import Dispatcher

from ..lang.compiler import compiled_as
from ..lang.span import Span, SpanType

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


@functools.cache
def numba_type(annotation: Any) -> Any:
    """`Annotated` gives an array's Numba type, or the NumPy type of a span's values."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        detail = arguments[1]
        return detail if isinstance(detail, types.Type) else SpanType(numba.from_dtype(detail))
    if origin is Span:
        return SpanType(_SCALARS[arguments[0]])
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    members = typing.get_type_hints(annotation, include_extras=True).values()
    return types.BaseTuple.from_types(list(map(numba_type, members)), annotation)


def _layout(kind: Any) -> Any:
    """Return what matters of a type once a value is in memory."""
    if isinstance(kind, types.BaseTuple):
        return list(map(_layout, kind))
    return (kind.dtype, kind.ndim) if isinstance(kind, types.Array) else types.unliteral(kind)


def _emit_copy(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Copy a tuple to the stack, and return its address. One that is there already stays."""
    if kind == types.int64:
        return value
    slot = cgutils.alloca_once(builder, context.get_data_type(kind))
    context.pack_value(builder, kind, value, slot)
    return builder.ptrtoint(slot, context.get_value_type(types.int64))


def _check_layout(value: Any) -> None:
    if value != types.int64 and _layout(value) != _layout(numba_type(value.instance_class)):
        raise errors.TypingError(f"{value} does not match its annotations")


def _place(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _emit_copy(context, builder, value, args[0])

    _check_layout(value)
    return types.int64(value), emit


@compiled_as(_place)
def on_the_stack(value: Any) -> Any:
    """Return what stands for a large tuple in any number of calls, until the caller returns."""
    return value


def _call_compiled(typing: Any, address: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention, shape = context.call_conv, (types.int64, (types.int64,))
        callee = builder.inttoptr(args[0], convention.get_function_type(*shape).as_pointer())
        argument = _emit_copy(context, builder, value, args[1])
        status, result = convention.call_function(builder, callee, *shape, [argument])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    _check_layout(value)
    return types.int64(types.int64, value), emit


@compiled_as(_call_compiled)
def call_compiled(address: int, value: Any) -> int:
    """Return what the function at an `address_of` returns for a tuple, or pass on its error."""
    return ctypes.cast(int(address), ctypes.py_object).value(value)


def _call_python(typing: Any, address: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        argument = python.long_from_longlong(_emit_copy(context, builder, value, args[1]))
        result = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [argument])
        python.decref(argument)
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    _check_layout(value)
    return types.none(types.int64, value), emit


@compiled_as(_call_python)
def call_python(address: int, value: Any) -> None:
    """Take the GIL, and call the Python function whose `id` is `address`. Pass on its error."""
    ctypes.cast(int(address), ctypes.py_object).value(value)


def _load(typing: Any, address: Any, layout: Any) -> Any:
    kind = numba_type(layout.instance_class)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.inttoptr(args[0], context.get_data_type(kind).as_pointer())
        return context.unpack_value(builder, kind, pointer)

    return kind(types.int64, layout), emit


@compiled_as(_load)
def load(address: Any, layout: type) -> Any:
    """In a compiled callee, return the tuple that was passed, given its class."""
    return address


def is_jitted(function: Any) -> bool:
    """Like Numba's function of this name, in a fraction of its time."""
    return Dispatcher in type(function).__mro__


def compiled_code(function: Any) -> Any:
    """Compile or load a function that takes an address. Given 0, it must return at once."""
    function(0)
    return function.overloads[types.int64,]


def address_of(function: Any) -> int:
    """Return the address of a compiled function or of a Python one. A number stands for itself."""
    if isinstance(function, int):
        return function
    return _machine_address(function) if is_jitted(function) else id(function)


@functools.lru_cache(maxsize=1024)
def _machine_address(function: Any) -> int:
    code = compiled_code(function)
    return code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
