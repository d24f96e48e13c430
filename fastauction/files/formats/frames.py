"""Data frames of pandas and Polars, which are known by their attributes and never imported."""

from typing import Any

import numpy as np

from ...model.foreign import computed
from ..columns.headers import Layout
from ..columns.stacked import joined_header
from ..table import Table
from .parquet import ArrowTable


def read_table(frame: Any, layout: Layout) -> Table:
    """Rows are numbered from 0, as in the frame."""
    frame, source = computed(frame), f"the data frame of {layout.party}"
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        headers, columns = _from_pandas(frame, layout)
    elif hasattr(frame, "get_columns"):
        headers, columns = list(frame.columns), list(map(_from_polars, frame.get_columns()))
    elif hasattr(frame, "column_names") and hasattr(frame, "to_batches"):
        table = ArrowTable(frame, source)
        table.numbering = range(len(table))
        return table
    else:
        raise TypeError(
            f"the {layout.party} must be a path or a data frame, not {type(frame).__name__}"
        )
    return Table(source, headers, columns, range(len(frame)))


def _from_pandas(frame: Any, layout: Layout) -> tuple[list[str], list[Any]]:
    def header(label: Any) -> str:
        parts = map(str, label if isinstance(label, tuple) else [label])
        # That is how pandas names a column that had no header in its file.
        return joined_header([part for part in parts if not part.startswith("Unnamed: ")], layout)

    headers = list(map(header, frame.columns))
    series = [frame.iloc[:, position] for position in range(len(headers))]
    for level, name in enumerate(frame.index.names):
        if name is None or str(name) not in headers:
            headers.append("" if name is None else str(name))
            series.append(frame.index.get_level_values(level))
    columns = []
    for column in (c.sparse.to_dense() if hasattr(c, "sparse") else c for c in series):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
            columns.append(_numbers(column.to_numpy()))
        elif getattr(column.dtype, "kind", "") == "f":  # One of the types that hold pandas.NA.
            columns.append(_numbers(column.to_numpy(column.dtype.numpy_dtype, na_value=np.nan)))
        else:
            cells = zip(column.tolist(), column.isna().tolist(), strict=True)
            columns.append([None if gap else _cell(cell) for cell, gap in cells])
    return headers, columns


def _from_polars(column: Any) -> Any:
    if column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count()):
        return _numbers(column.to_numpy())
    return column.to_list()


def _numbers(array: Any) -> Any:
    """By way of its digits, a narrow 0.3 stays 0.3; widened, it would need an extra channel."""
    narrow = array.dtype.kind == "f" and array.itemsize < 8
    return array.astype(str).astype(np.float64) if narrow else array


def _cell(cell: Any) -> Any:
    if isinstance(cell, np.ndarray | np.generic):
        return cell.tolist()
    return [_cell(item) for item in cell] if isinstance(cell, list | tuple | set) else cell
