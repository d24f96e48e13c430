"""The fields of each table, and the headers that people give them."""

import shlex

# Where a table has several of a field's headers, the earliest here is used.
_SHARED = {
    "market": "market, market name, market id, market index, service area",
    "reserve": "reserve, reserve price",
}
_SPELLINGS = {
    "buyers": {
        "buyer": "buyer, buyer name, buyer id, buyers, bidder, name, id",
        "demand": "demand, bandwidth",
        "bid": "bid, bid amount, bid price, bid value",
        "snr": "snr",
        "eligible": "eligible, eligible sellers, eligibility, allowed sellers, sellers, "
        "eligible bands, allowed bands",
        "x": "x, x coordinate, x coord, position x, pos x, easting",
        "y": "y, y coordinate, y coord, position y, pos y, northing",
        "latitude": "latitude, lat",
        "longitude": "longitude, lon, lng, long",
        "conflicts": "conflicts, conflicts with, interferes with",
        "conflict_sellers": "conflict sellers",
        **_SHARED,
    },
    "sellers": {
        "seller": "seller, seller name, seller id, sellers, name, id, band",
        "channels": "channels, channel count, number of channels, num channels",
        "width": "width, channel width",
        "ask": "ask, ask price, asking price, minimum price, min price, floor price, price floor, "
        "lowest price",
        "start": "start, start frequency, start freq, starting frequency, frequency start, "
        "freq start, band start, lower edge, lower frequency, low frequency, lowest frequency",
        "distance": "distance, reuse distance, interference distance, conflict distance, "
        "protection distance, separation distance, minimum distance, min distance, separation",
        **_SHARED,
    },
    "conflicts": {
        "first": "buyer a, buyer 1, first buyer, first, buyer, a, from, source",
        "second": "buyer b, buyer 2, second buyer, second, other buyer, other, conflicts with, "
        "neighbour, neighbor, b, to, target",
        "seller": "seller, sellers, seller name, seller id, band",
        "market": _SHARED["market"],
    },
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
}
COORDINATES = ("x", "y", "latitude", "longitude")


def column_hint(field: str) -> str:
    return f"rename it or pass --column {field}=HEADER (columns= in Python)"


def column_option(field: str, header: str = "") -> str:
    """Spell the option that takes a field from a column, or with no header ignores the field."""
    return f"--column {shlex.quote(field + '=' + ' '.join(header.split()))}"
