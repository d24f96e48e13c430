"""Grids, which are spans in two dimensions, and whole tuples of arrays as spans and grids.

`grid[row]` is a span, so an element is `grid[row][column]`. With the JIT off a grid is the
two-dimensional array itself.
"""

import operator
from typing import Any, Protocol, TypeVar

from numba import types
from numba.extending import lower_builtin, models, register_model

from .compiler import compiled_as
from .span import IndexedType, Span, SpanType, Value, part, span_of

Fields = TypeVar("Fields", bound=tuple[Any, ...])


class Grid(Protocol[Value]):
    """For annotations: a `Grid[int]`, a `Grid[float]` or a `Grid[bool]`."""

    def __getitem__(self, row: int, /) -> Span[Value]: ...


class GridType(IndexedType):
    def __init__(self, dtype: Any) -> None:
        self.item = SpanType(dtype)
        super().__init__(f"Grid({dtype})")


@register_model(GridType)
class _GridModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, grid: GridType) -> None:
        super().__init__(manager, grid, [("cells", grid.item), ("columns", types.intp)])


def _emit_call(context: Any, builder: Any, intrinsic: Any, given: Any, args: Any) -> Any:
    function = context.typing_context.resolve_value_type(intrinsic)
    signature = function.get_call_type(context.typing_context, given, {})
    return context.get_function(function, signature)(builder, args)


@lower_builtin(operator.getitem, GridType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    cells, columns = (builder.extract_value(args[0], field) for field in range(2))
    start = builder.mul(context.cast(builder, args[1], signature.args[1], types.intp), columns)
    given = (signature.return_type, types.intp, types.intp)
    return _emit_call(context, builder, part, given, (cells, start, columns))


def _seen_as(field: Any) -> Any:
    if not isinstance(field, types.Array):
        return field
    return GridType(field.dtype) if field.ndim == 2 else SpanType(field.dtype)


def _emit_field(context: Any, builder: Any, field: Any, value: Any) -> Any:
    if not isinstance(field, types.Array):
        return value
    span = _emit_call(context, builder, span_of, (field,), (value,))
    if field.ndim != 2:
        return span
    grid = context.make_helper(builder, _seen_as(field))
    grid.cells = span
    grid.columns = builder.extract_value(
        context.make_array(field)(context, builder, value).shape, 1
    )
    return grid._getvalue()


def _spans_of(typing: Any, fields: Any) -> Any:
    seen = types.BaseTuple.from_types([_seen_as(field) for field in fields], fields.instance_class)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [
            _emit_field(context, builder, field, builder.extract_value(args[0], index))
            for index, field in enumerate(fields)
        ]
        return context.make_tuple(builder, seen, values)

    return seen(fields), emit


@compiled_as(_spans_of)
def spans_of(fields: Fields) -> Fields:
    """Return a named tuple with a span or a grid in place of each of its contiguous arrays."""
    return fields
