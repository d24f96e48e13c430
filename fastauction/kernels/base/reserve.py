"""The reserve rule: which bids take part. A seller's ask is applied by the same rule."""

from typing import Any

from ..lang.compiler import shared


@shared
def meets_reserve(bid: Any, demand: Any, reserve: Any) -> Any:
    """Say whether a bid is above 0 and at least reserve x demand.

    It forgives the rounding of the three decimals and their product: 1.1 x 3 is above 3.3 in
    float64. Takes scalars in compiled code, and scalars or arrays in Python.
    """
    return (bid > 0) & (bid >= reserve * demand * (1 - 2.0**-50))
