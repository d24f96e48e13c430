"""Cells that say yes or no."""

import re
from typing import Any

import numpy as np

from ...model.checks import Bools
from ..table import Table
from ..text import quoted

_FLAGS = dict.fromkeys(["1", "true", "yes", "y", "x", "✓", "✔"], True)
_FLAGS |= dict.fromkeys(["0", "false", "no", "n", "-", "✗", ""], False)


def flag_of(cell: Any) -> bool | None:
    return _FLAGS.get(re.sub(r"([.,]0+)?(e\+0+)?$", "", str(cell).casefold()))


def read_flags(table: Table, position: int) -> Bools:
    cells = table.coded(position)
    flags = list(map(flag_of, cells.values))
    if None in flags:
        odd = flags.index(None)
        cause = f"{quoted(cells.values[odd])} must be 1, x or yes, or else 0, no or empty"
        raise table.error(cause, cells.first_row(odd), position)
    return np.array([*flags, False])[cells.codes]
