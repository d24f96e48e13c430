"""The rounding rule: how many whole channels a demand takes."""

from typing import Any

import numpy as np

from ..lang.compiler import shared


@shared
def channels_needed(demand: Any, width: Any) -> Any:
    """Return ceil(demand / width) as a float, forgiving a relative excess of 1e-12.

    Takes scalars in compiled code, and scalars or arrays in Python.
    """
    return np.ceil(demand / width * (1 - 1e-12))
