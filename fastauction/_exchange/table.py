"""A table that only grows, and knows which of its rows still matter."""

from typing import Any, Self

import numpy as np

from ..model.checks import Ints

Mark = tuple[Ints, int]  # The rows that mattered at some time, and the number of rows then.


class Table(dict[str, Any]):
    """Columns by name. Adding rows, or listing those that matter, takes no time for the others.

    A column may be longer than `size`, to have room for more rows.
    """

    def __init__(self, columns: dict[str, Any], mark: Mark | None = None) -> None:
        super().__init__({name: column.copy() for name, column in columns.items()})
        self.size = len(next(iter(columns.values())))
        self.mark = mark or (np.empty(0, np.int64), 0)

    @classmethod
    def empty(cls, **types: Any) -> Self:
        return cls({name: np.empty(0, dtype) for name, dtype in types.items()})

    def state(self) -> tuple[dict[str, Any], Mark]:
        """Return the arguments that build a copy, whose columns have no room to spare."""
        return {name: column[: self.size] for name, column in self.items()}, self.mark

    def add(self, count: int, values: dict[str, Any]) -> None:
        new = slice(self.size, self.size + count)
        for name, column in self.items():
            if new.stop > len(column):
                self[name] = np.empty((2 * new.stop, *column.shape[1:]), column.dtype)
                self[name][: self.size] = column[: self.size]
            self[name][new] = values[name]
        self.size += count

    def since(self, mark: Mark | None = None) -> Ints:
        """Return, in order, the rows that have mattered since a mark: by default, the latest."""
        rows, size = mark or self.mark
        return np.concatenate([rows, np.arange(size, self.size)]) if size < self.size else rows

    def keep(self, rows: Ints) -> None:
        """Say that only these rows, and those still to come, matter from now on."""
        self.mark = rows, self.size
