"""Parquet, a column at a time: nothing here loops over rows."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Floats
from ...model.errors import InputError
from ...model.extras import require
from ..table import EMPTY, Coded, Lists, Table
from ..text import quoted


class ParquetTable(Table):
    """A table whose columns stay in Arrow until they are asked for."""

    def __init__(self, data: bytes, source: str) -> None:
        self._arrow = arrow = require("pyarrow", "data")
        parquet = require("pyarrow.parquet", "data")
        try:
            self._columns = parquet.ParquetFile(arrow.BufferReader(data)).read(use_threads=False)
            self._columns.validate(full=True)
            names = self._columns.column_names
        except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
            raise InputError(f"{source}: this is not a readable Parquet file ({error})") from error
        headers = ["" if name == "__index_level_0__" else name for name in names]
        super().__init__(source, headers, (), range(1, self._columns.num_rows + 1))

    def coded(self, position: int) -> Coded:
        return self._encoded(self._column(position), position)

    def floats(self, position: int) -> Floats | None:
        column, types = self._column(position), self._arrow.types
        if types.is_float32(column.type) or types.is_decimal(column.type):
            # By way of its digits, 0.3 stays 0.3; widened, it would need an extra channel.
            column = column.cast(self._arrow.large_string())
        elif not types.is_floating(column.type) and not types.is_integer(column.type):
            return None
        return column.cast(self._arrow.float64(), safe=False).to_numpy(zero_copy_only=False)

    def lists(self, position: int) -> Lists | None:
        column = self._column(position)
        if not hasattr(column, "value_lengths"):
            return None
        return Lists(
            column.is_valid().to_numpy(zero_copy_only=False),
            column.value_lengths().fill_null(0).to_numpy().astype(np.int64),
            self._encoded(column.flatten(), position),
        )

    def _column(self, position: int) -> Any:
        column = self._columns.column(position)
        if self._arrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        return column.combine_chunks()

    def _encoded(self, column: Any, position: int) -> Coded:
        if column.null_count == len(column):
            return Coded(np.full(len(column), EMPTY), [])
        try:
            encoded = column.dictionary_encode()
        except self._arrow.ArrowException:
            raise self.error(f"cannot use values of type {column.type}", None, position) from None
        codes = encoded.indices.fill_null(EMPTY).to_numpy().astype(np.int64)
        if self._arrow.types.is_integer(column.type):
            return Coded(codes, encoded.dictionary.cast(self._arrow.string()).to_pylist())
        return Coded(codes, encoded.dictionary.to_pylist())

    def names(self, position: int) -> Coded:
        column = self.coded(position)
        if set(map(type, column.values)) <= {str}:  # Already distinct, and perhaps one a row.
            return column
        return column.recoded(map(self.name, column.values))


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
