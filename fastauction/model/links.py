"""What the buyers of a market or a batch have on given sellers: demands, bids and price floors.

`seller` always has a value per buyer, which is -1 for a buyer who has none.
"""

from typing import Any

import numpy as np

from .batch import Batch
from .checks import Floats, Ints
from .columns import Column
from .fields import PER_LINK
from .market import Market

Subject = Market | Batch


def parties_of(subject: Subject) -> tuple[Column, Column]:
    """Return a column laid out by buyers, and one laid out by sellers."""
    buyers, sellers = subject._column("demand"), subject._column("channels")
    assert buyers is not None
    assert sellers is not None
    return buyers, sellers


def hosts(subject: Subject, seller: Ints) -> Ints:
    """Per buyer who has a seller: that seller's place in the flat arrays."""
    buyers, sellers = parties_of(subject)
    return (seller + sellers.offsets[:-1].repeat(buyers.sizes))[seller >= 0]


def on_link(subject: Subject, name: str, seller: Ints) -> Floats:
    """Per buyer: its `demand` or its `bid` on its seller, or without one on its best link."""
    best, links = subject._column(name), subject._column(PER_LINK[name])
    assert best is not None
    if links is None:
        return best.values
    market, values = best.market, best.values.copy()
    cell = links.offsets[market] + best.place * parties_of(subject)[1].sizes[market] + seller
    linked = links.given[market] & (seller >= 0)
    values[linked] = links.values[cell[linked]]
    return values


def least_price(subject: Subject, seller: Ints, *, asks: bool = True) -> Floats:
    """Per buyer: the least price per MHz on its seller, which is the reserve or a higher ask."""
    price: Any = np.repeat(subject.reserve, parties_of(subject)[0].sizes)
    if asks and subject.ask is not None:
        price[seller >= 0] = np.maximum(price[seller >= 0], subject.ask[hosts(subject, seller)])
    return price
