"""The table of a market's fields.

Markets, batches, `replace`, equality, pickles, files, audit trials and display all read it. So
does `--help`, which must not wait for NumPy.
"""

import math
from typing import Any, NamedTuple

from ..kernels.base.limits import (
    MAX_BANDWIDTH,
    MAX_BUYERS,
    MAX_CHANNELS,
    MAX_MONEY,
    MAX_ROUND,
    MAX_SELLERS,
    MIN_BANDWIDTH,
)

# What a field has one value for. A link is a buyer and a seller. Rows may be any number.
BUYER, SELLER, MARKET, LINK, ROW = "buyer", "seller", "market", "link", "row"

COUNTED_BY = {BUYER: "demand", SELLER: "channels"}
MOST = {BUYER: MAX_BUYERS, SELLER: MAX_SELLERS}


class Field(NamedTuple):
    name: str
    axis: str
    dtype: Any = float  # As NumPy takes it; `object` for names.
    low: float = 0
    high: float = MAX_MONEY
    unit: str | None = None
    blank: Any = None  # What a batch shows for a market that lacks this field.
    headers: str = ""  # What people call its column in a file, the best name first.


_MHZ: dict[str, Any] = {"low": MIN_BANDWIDTH, "high": MAX_BANDWIDTH, "unit": "MHz"}
_ROUNDS: dict[str, Any] = {"dtype": int, "high": MAX_ROUND}

REQUIRED = (
    Field("demand", BUYER, **_MHZ, headers="demand, bandwidth"),
    Field("bid", BUYER, headers="bid, bid amount, bid price, bid value"),
    Field(
        "channels",
        SELLER,
        int,
        high=MAX_CHANNELS,
        headers="channels, channel count, number of channels, num channels",
    ),
    Field("width", SELLER, **_MHZ, headers="width, channel width"),
    Field("reserve", MARKET, headers="reserve, reserve price"),
)
# The optional fields that kernels take beside the plain market, in the order of their arguments.
FOR_KERNELS = (
    Field(
        "ask",
        SELLER,
        blank=0.0,
        headers="ask, ask price, asking price, minimum price, min price, floor price, "
        "price floor, lowest price",
    ),
    Field(
        "start",
        SELLER,
        high=MAX_BANDWIDTH,
        unit="MHz",
        blank=math.nan,
        headers="start, start frequency, start freq, starting frequency, frequency start, "
        "freq start, band start, lower edge, lower frequency, low frequency, lowest frequency",
    ),
    Field("_owner", SELLER, int, blank=0),  # Where the sellers are free runs: whose each is.
    Field("arrival", BUYER, **_ROUNDS, blank=0, headers="arrival, arrival round"),
    Field("duration", BUYER, **_ROUNDS, low=1, blank=1, headers="duration"),
    Field("deadline", BUYER, **_ROUNDS, blank=0, headers="deadline, deadline round"),
    Field("link_demand", LINK, **_MHZ),
    Field("link_bid", LINK),
    Field("conflicts", ROW, "int32", headers="conflicts, conflicts with, interferes with"),
)
OPTIONAL = (
    *FOR_KERNELS,
    Field("occupied", ROW, int, headers="occupied, occupied channels"),
    Field(
        "eligible",
        LINK,
        bool,
        blank=True,
        headers="eligible, eligible sellers, eligibility, allowed sellers, sellers, "
        "eligible bands, allowed bands",
    ),
    Field(
        "buyer_names",
        BUYER,
        object,
        headers="buyer, buyer name, buyer id, buyers, bidder, name, id",
    ),
    Field(
        "seller_names",
        SELLER,
        object,
        headers="seller, seller name, seller id, sellers, name, id, band",
    ),
)
FIELDS = {field.name: field for field in REQUIRED + OPTIONAL}
# A market's `_given` is the sum of the bits of the optional fields that it has.
BIT = {field.name: 1 << place for place, field in enumerate(OPTIONAL)}

# A matrix given for one of these is stored as the other, and each buyer's best link as itself.
PER_LINK = {"demand": "link_demand", "bid": "link_bid"}
# A market that has one of these has all three.
TIMES = ("arrival", "duration", "deadline")
