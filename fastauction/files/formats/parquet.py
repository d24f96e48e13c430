"""Parquet and Arrow, a column at a time: nothing here loops over rows."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Floats
from ...model.dependencies import require
from ...model.errors import InputError
from ..table import EMPTY, SAMPLE_SIZE, Coded, Lists, Table
from ..text import quoted


def read_table(data: bytes, source: str) -> Table:
    arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data), page_checksum_verification=True)
        columns = file.read(use_threads=False)
        columns.validate(full=True)
        return ArrowTable(columns, source)
    except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"{source}: this is not a readable Parquet file ({error})") from error


class ArrowTable(Table):
    """A table whose columns stay in Arrow until they are asked for."""

    def __init__(self, table: Any, source: str) -> None:
        self._arrow = require("pyarrow", "data")
        headers = [re.sub(r"^__index_level_\d+__$", "", name) for name in table.column_names]
        columns = list(table.columns)
        for header, index in _range_indexes(table):
            if header not in headers:
                headers.append(header)
                columns.append(self._arrow.chunked_array([index]))
        super().__init__(source, headers, columns, range(1, table.num_rows + 1))

    def floats(self, position: int) -> Floats | None:
        column, types = self._column(position), self._arrow.types
        if types.is_float16(column.type):
            return column.to_numpy(zero_copy_only=False).astype(str).astype(np.float64)
        if types.is_float32(column.type) or types.is_decimal(column.type):
            # By way of its digits, 0.3 stays 0.3; widened, it would need an extra channel.
            column = column.cast(self._arrow.large_string())
        elif not types.is_floating(column.type) and not types.is_integer(column.type):
            return None
        return column.cast(self._arrow.float64(), safe=False).to_numpy(zero_copy_only=False)

    def lists(self, position: int) -> Lists | None:
        column = self._column(position)
        if not hasattr(column, "value_lengths") or self._arrow.types.is_nested(
            column.type.field(0).type
        ):
            return None
        items = self._encode(self._decoded(column.flatten()), position)
        return Lists(
            column.is_valid().to_numpy(zero_copy_only=False),
            column.value_lengths().fill_null(0).to_numpy().astype(np.int64),
            self.as_names(items, position),
        )

    def is_blank(self, position: int) -> bool:
        return self.columns[position].null_count == len(self)

    def sample(self, position: int) -> list[Any]:
        try:
            column = self._column(position)
            first = int(column.is_valid().to_numpy(zero_copy_only=False).argmax()) if self else 0
            return self._encode(column.slice(first, 5 * SAMPLE_SIZE), position).values[:SAMPLE_SIZE]
        except (InputError, self._arrow.ArrowException):
            return []

    def _column(self, position: int) -> Any:
        column = self.columns[position]
        chunks = [self._decoded(chunk) for chunk in column.chunks]
        return self._arrow.concat_arrays(chunks or [self._arrow.nulls(0)])

    def _decoded(self, array: Any) -> Any:
        """Return an array with its categories spelled out, and its text stored the usual way."""
        types = self._arrow.types
        if types.is_dictionary(array.type):
            return self._decoded(array.dictionary).take(array.indices)
        return array.cast(self._arrow.large_string()) if types.is_string_view(array.type) else array

    def _encoded(self, position: int) -> Coded:
        return self._encode(self._column(position), position)

    def _encode(self, array: Any, position: int) -> Coded:
        types, kind = self._arrow.types, array.type
        if array.null_count == len(array):
            return Coded(np.full(len(array), EMPTY), [])
        if types.is_integer(kind):
            return encode_texts(array.cast(self._arrow.large_string()))
        if types.is_string(kind) or types.is_large_string(kind):
            return encode_texts(array)
        try:
            cells = array.to_pylist()
        except (self._arrow.ArrowException, ValueError, OverflowError):
            raise self.error(f"cannot use values of type {kind}", None, position) from None
        if types.is_map(kind):
            cells = [None if pairs is None else dict(pairs) for pairs in cells]
        return Coded.of(None if cell != cell else cell for cell in cells)  # NaN is a gap.


def encode_texts(array: Any) -> Coded:
    encoded = array.dictionary_encode()
    codes = encoded.indices.fill_null(EMPTY).to_numpy().astype(np.int64)
    return Coded(codes, encoded.dictionary.to_pylist())


def _range_indexes(table: Any) -> list[tuple[str, Any]]:
    """pandas stores an index of evenly spaced whole numbers as metadata, not as a column."""
    try:
        described = (table.schema.pandas_metadata or {}).get("index_columns", ())
        ranges = [
            (index["name"], range(index["start"], index["stop"], index["step"]))
            for index in described
            if isinstance(index, dict) and index["kind"] == "range"
        ]
    except (ValueError, TypeError, KeyError, AttributeError):  # Another program's metadata.
        return []
    # Rows that were filtered or joined in Arrow keep metadata that no longer describes them.
    return [
        ("" if name is None else str(name), np.arange(span.start, span.stop, span.step))
        for name, span in ranges
        if len(span) == table.num_rows
    ]


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    arrow, parquet = require("pyarrow", "data"), require("pyarrow.parquet", "data")
    table = arrow.table({header: _array(arrow, column) for header, column in columns.items()})
    with path.open("wb") as stream:
        parquet.write_table(table, stream)


def _array(arrow: Any, column: Any) -> Any:
    if isinstance(column, Lists):
        offsets = np.concatenate([[0], np.cumsum(column.lengths)])
        items = _array(arrow, column.items)
        return arrow.LargeListArray.from_arrays(offsets, items, mask=arrow.array(~column.given))
    if isinstance(column, Coded):
        try:
            values = arrow.array(column.values, arrow.large_string())
        except UnicodeEncodeError as error:
            raise InputError(
                f"the name {quoted(error.object)} is not valid Unicode, which Parquet requires"
            ) from None
        return values.take(arrow.array(column.codes, mask=column.codes == EMPTY))
    return arrow.array(column.data, mask=np.ma.getmaskarray(column))
