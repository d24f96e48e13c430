"""Which markets of a batch have asks, starts and conflicts."""

import numpy as np

from .batch import Batch
from .checks import Bools, Ints, frozen
from .conflicts import Rows
from .fields import BIT

OPTIONAL = ("ask", "start", "conflicts")


def given_of(batch: Batch) -> Bools:
    return np.array([batch._given & BIT[name] != 0 for name in OPTIONAL])


def conflict_buffers(batch: Batch) -> tuple[Rows, Ints]:
    if batch.conflicts is None or batch.conflict_offsets is None:
        return frozen(np.empty((0, 2), np.int32)), frozen(np.zeros(len(batch) + 1, np.int64))
    return batch.conflicts, batch.conflict_offsets
