"""What the buyers of a market or a batch have on given sellers: demands, bids and price floors.

`seller` always has a value per buyer, which is -1 for a buyer who has none.
"""

import numpy as np

from .batch import Batch
from .checks import Floats, Ints
from .columns import Column
from .fields import PER_LINK
from .market import Market

Subject = Market | Batch


def parties_of(subject: Subject) -> tuple[Column, Column]:
    """Return a column laid out by buyers, and one laid out by sellers."""
    return subject._parties


def flat_sellers(subject: Subject, seller: Ints) -> Ints:
    """Per buyer: its seller's place in the flat arrays, if it has one."""
    if isinstance(subject, Market):
        return seller.astype(np.int64, copy=False)
    buyers, sellers = parties_of(subject)
    places = sellers.offsets[:-1].repeat(buyers.sizes)
    return np.add(places, seller, out=places)


def hosts(subject: Subject, seller: Ints) -> Ints:
    """Like `flat_sellers`, for only the buyers who have one."""
    return flat_sellers(subject, seller)[seller >= 0]


def on_link(subject: Subject, name: str, seller: Ints) -> Floats:
    """Per buyer: its `demand` or its `bid` on its seller, or without one on its best link."""
    values, links = subject._stored(name), subject._column(PER_LINK[name])
    if links is None:
        return values
    buyers, sellers = parties_of(subject)
    market, values = buyers.market, values.copy()
    cell = links.offsets[market] + buyers.place * sellers.sizes[market] + seller
    linked = links.given[market] & (seller >= 0)
    values[linked] = links.values[cell[linked]]
    return values


def least_price(subject: Subject, seller: Ints, *, asks: bool = True) -> Floats:
    """Per buyer: the least price per MHz on its seller, which is the reserve or a higher ask."""
    price = np.asarray(subject.reserve).repeat(parties_of(subject)[0].sizes)
    if asks and subject.ask is not None:
        won = seller >= 0
        price[won] = np.maximum(price[won], subject.ask[hosts(subject, seller)])
    return price
