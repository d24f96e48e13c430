"""The fields of each table, and the headers that people give them."""

import shlex
from collections.abc import Iterable

from ...model import fields as model

# The fields that are one number for each buyer or each seller.
PER_PARTY = tuple(
    field.name
    for field in model.FIELDS.values()
    if field.axis in (model.BUYER, model.SELLER) and field.headers and field.dtype is not object
)


def _of_model(*names: str) -> dict[str, str]:
    return {name.removesuffix("_names"): model.FIELDS[name].headers for name in names}


def _of_party(axis: str) -> dict[str, str]:
    return _of_model(f"{axis}_names", *(f for f in PER_PARTY if model.FIELDS[f].axis == axis))


# Where a table has several of a field's headers, the earliest here is used.
_MARKET = {"market": "market, market name, market id, market index, service area"}
_SELLER = {"seller": "seller, sellers, seller name, seller id, band"}
_SPELLINGS = {
    "buyers": {
        **_of_party(model.BUYER),
        **_of_model("eligible", "conflicts", "reserve"),
        "snr": "snr",
        "x": "x, x coordinate, x coord, position x, pos x, easting",
        "y": "y, y coordinate, y coord, position y, pos y, northing",
        "latitude": "latitude, lat",
        "longitude": "longitude, lon, lng, long",
        "conflict_sellers": "conflict sellers",
        "buyer_index": "buyer index",
        **_MARKET,
    },
    "sellers": {
        **_of_party(model.SELLER),
        **_of_model("occupied", "reserve"),
        "distance": "distance, reuse distance, interference distance, conflict distance, "
        "protection distance, separation distance, minimum distance, min distance, separation",
        **_MARKET,
    },
    "conflicts": {
        "first": "buyer a, buyer 1, first buyer, first, buyer, a, from, source",
        "second": "buyer b, buyer 2, second buyer, second, other buyer, other, conflicts with, "
        "neighbour, neighbor, b, to, target",
        **_SELLER,
        **_MARKET,
    },
    "links": {**_of_model("buyer_names", "demand", "bid"), "snr": "snr", **_SELLER, **_MARKET},
}
HEADERS = {
    party: {field: tuple(spellings.split(", ")) for field, spellings in fields.items()}
    for party, fields in _SPELLINGS.items()
}
FIELDS = tuple(dict.fromkeys(field for fields in HEADERS.values() for field in fields))
# A table needs one field of each group.
REQUIRED = {
    "buyers": (("demand",), ("bid", "snr")),
    "sellers": (("channels",), ("width",)),
    "conflicts": (("first",), ("second",)),
    "links": (("buyer",), ("seller",), ("demand", "bid", "snr")),
}
COORDINATES = ("x", "y", "latitude", "longitude")
ROUNDS_HINT = (
    "Times are whole rounds: from a date or a clock time, subtract the start of the first round, "
    "divide by the length of a round, and round down"
)

# An older release would ignore the columns that came after it, so it must refuse such a table.
# JSON says so by its version, and the other formats by this mark on the header of a needed column.
VERSION = 3
MARK = f" (v{VERSION})"
_ADDED_IN = dict.fromkeys(["market", "market_index", "buyer", "demand", "bid", "eligible"], 1)
_ADDED_IN |= dict.fromkeys(["seller", "channels", "width", "reserve"], 1)
_ADDED_IN |= dict.fromkeys(["ask", "start", "conflicts", "conflict_sellers"], 2)


def version_of(headers: Iterable[str]) -> int:
    return max(_ADDED_IN.get(header, VERSION) for header in headers)


def column_hint(field: str) -> str:
    return f"rename it or pass --column {field}=HEADER (columns= in Python)"


def column_option(field: str, header: str = "") -> str:
    """Spell the option that takes a field from a column, or with no header ignores the field."""
    return f"--column {shlex.quote(field + '=' + ' '.join(header.split()))}"
