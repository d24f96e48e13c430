"""Units, as a header, a cell or a number format states them."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from ...kernels.base.limits import MAX_MONEY
from ...model.fields import FIELDS, TIMES
from ..text import squeezed
from .fields import PER_PARTY, ROUNDS_HINT


def _factors(**names: str) -> dict[str, Decimal]:
    return {name: Decimal(factor) for group, factor in names.items() for name in group.split("_")}


# What turns each unit into MHz, metres or degrees.
BANDWIDTH = _factors(hz="1e-6", khz="1e-3", mhz="1", ghz="1e3", thz="1e6")
LENGTH = _factors(
    m_metre_metres_meter_meters="1",
    km_kilometre_kilometres_kilometer_kilometers="1e3",
    mi_mile_miles="1609.344",
    ft_foot_feet="0.3048",
)
ANGLE = _factors(deg_degree_degrees_decimal_decimaldegrees_dd_wgs84="1")
MONEY_FIELDS = tuple(f for f in (*PER_PARTY, "reserve") if FIELDS[f].high == MAX_MONEY)
# The units of each field, money aside.
UNITS: dict[str, Mapping[str, Decimal]] = {
    **{f: BANDWIDTH if FIELDS[f].unit == "MHz" else {} for f in PER_PARTY if f not in MONEY_FIELDS},
    **dict.fromkeys(TIMES, _factors(round_rounds="1")),
    **dict.fromkeys(["x", "y", "distance"], LENGTH),
    "latitude": ANGLE | _factors(n_degn_north="1"),
    "longitude": ANGLE | _factors(e_dege_east="1"),
    "snr": _factors(db_linear_ratio="1"),
    "channels": _factors(count_number_n_no_channels="1"),
}
NUMERIC_FIELDS = (*UNITS, *MONEY_FIELDS)

_DOLLARS = "usd cad aud nzd hkd sgd twd mxn ars clp cop brl"
_CROWNS = "sek nok dkk isk"
_OTHERS = (
    "eur gbp inr jpy cny chf krw rub pln czk huf ron bgn uah try ils zar ngn kes egp aed sar qar "
    "pkr bdt lkr idr myr thb php vnd"
)
# A sign such as $ may stand for any of several currencies.
_CURRENCIES = {
    name: frozenset(codes.split())
    for names, codes in {
        **{code: code for code in f"{_DOLLARS} {_CROWNS} {_OTHERS}".split()},
        "$ dollar dollars peso pesos": _DOLLARS,
        "kr kronor kroner": _CROWNS,
        "€ euro euros": "eur",
        "£ pound pounds sterling": "gbp",
        "¥": "jpy cny",
        "yen 円": "jpy",
        "yuan rmb 元": "cny",
        "₹ rs rupee rupees": "inr pkr lkr",
        "₩": "krw",
        "₽": "rub",
        "zł": "pln",
        "kč": "czk",
        "franc francs": "chf",
    }.items()
    for name in names.split()
}
_MARKED_DOLLARS = {"us": "usd", "r": "brl", "hk": "hkd", "nz": "nzd", "s": "sgd", "nt": "twd"}
_MARKED_DOLLARS |= {"a": "aud", "au": "aud", "c": "cad", "ca": "cad"}
_SCALES = {
    name: power
    for names, power in {
        "cent cents ct pence paise": -2,
        "k t tsd thousand thousands": 3,
        "lakh lakhs": 5,
        "m mm mn mln mil mill mio million millions millionen": 6,
        "cr crore crores": 7,
        "b bn mrd billion billions": 9,
    }.items()
    for name in names.split()
}
_PARTS = "block|lot|channel|ch|chan|licen[cs]e|slot|unit|carrier|pop|[kmgt]?hz"
_PERIOD = re.compile(r"(year|yr|annum|a|quarter|month|week|day|hour|h|market)s?")
_ZEROS = re.compile(r"(?<![\d.,])(?:[x\xd7] ?)?1?((?:[,. ']?000)+)(?:'?s)?(?!\d| ?[kmgt]?hz)")


def _any_of(names: Mapping[str, object]) -> str:
    return "|".join(sorted(filter(str.isalpha, names), key=len, reverse=True))


# One word may hold several parts, as "keur" and "usdpermhz" do.
_WORD = re.compile(
    rf"(?:in)??(?P<before>{_any_of(_SCALES)})??(?P<currency>{_any_of(_CURRENCIES)})?"
    rf"(?P<after>{_any_of(_SCALES)})??(?P<per>per|pro|par|por)?"
    rf"(?P<part>(?:{_PARTS})s?|each|total)?"
)


class Money(NamedTuple):
    """What a text such as "€m per block" says of a price."""

    currencies: frozenset[str] | None = None  # Those that it may mean.
    scale: int | None = None  # A power of ten.
    per: tuple[str, ...] = ()  # What follows "per" or a slash, a period of time aside.
    mentions: tuple[str, ...] = ()  # Such things as blocks and MHz, without "per".
    understood: bool = True  # The text has no other word.

    @property
    def is_stated(self) -> bool:
        return self.currencies is not None or self.scale is not None

    def shares_currency(self, other: "Money") -> bool:
        if self.currencies is None or other.currencies is None:
            return True
        return bool(self.currencies & other.currencies)

    def fault(self, field: str) -> str | None:
        """Say why a price in this unit cannot be the field, or return None."""
        if field == "bid":
            divided = set(self.per) - {"lease", "buyer", "bidder", "demand", "request", "package"}
            if divided or any(re.search("hz|channel|each", part) for part in self.mentions):
                return "a bid is the price of the whole demand, not a price per unit"
            return None
        parts = [*self.per, *(part for part in self.mentions if part == "pop" or not self.per)]
        if other := next((part for part in parts if part != "mhz"), None):
            stated = "for a whole lot" if other in ("total", "each") else f"per {other}"
            stated = stated.replace("mhz", "MHz").replace("khz", "kHz").replace("ghz", "GHz")
            return (
                f"the {field} must be a price per MHz, not {stated}; divide it by the MHz it buys"
            )
        return None


@functools.lru_cache(maxsize=1024)
def money_in(text: str) -> Money:
    """Find the currency, the scale and the "per" in a text, among any other words."""
    currencies, scale, understood, dividing = None, None, True, False
    per: list[str] = []
    mentions: list[str] = []
    for word in _words(text):
        parts = _WORD.fullmatch(word)
        currency, power, part = None, None, None
        if word == "/":
            dividing = True
            continue
        if dividing and _PERIOD.fullmatch(word):
            pass
        elif word in _CURRENCIES or unicodedata.category(word[0]) == "Sc":
            currency = word
        elif word.startswith("^"):
            power = int(word[1:])
        elif word[0].isdigit() and word.endswith("hz"):
            part = word.removeprefix("1 ")
        elif parts and not (parts["before"] and parts["after"]):
            currency, part = parts["currency"], parts["part"]
            power = _SCALES.get(parts["before"] or parts["after"])
            if word in ("b", "t") and not re.search("[$€£]", text):  # A lot's letter, more likely.
                power, understood = None, False
            dividing |= bool(parts["per"])
            if parts["per"] and not part:
                part = ""
        else:
            part, understood = word if dividing else None, understood and dividing
        if currency:
            codes = _CURRENCIES.get(currency, frozenset([currency]))
            currencies = (currencies or codes) & codes or codes
        if part:
            (per if dividing else mentions).append(part)
        scale = scale if power is None else (scale or 0) + power
        dividing = part == ""
    return Money(currencies, scale, tuple(per), tuple(mentions), understood)


def _words(text: str) -> list[str]:
    """Split a text into words and signs. A power of ten, however written, becomes "^3"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])(?!Hz)", " ", text.replace("10³", "000"))
    text = unicodedata.normalize("NFKC", text.replace("10⁶", "000000")).casefold()
    text = text.replace("_", " ").replace("\u2019", "'").replace("megahertz", "mhz")
    text = re.sub(r"\b([a-z]{1,2})\$", lambda m: f" {_MARKED_DOLLARS.get(m[1], m[0])} ", text)
    text = _ZEROS.sub(lambda zeros: f" ^{zeros[1].count('0')} ", text)
    text = re.sub(r"(?:[x\xd7] ?)?(?:10\^|\b1e\+?)(\d{1,2})", r" ^\1 ", text)
    text = re.sub(r"(\d) *([kmgt]?hz)", r"\1 \2", text)
    words = re.findall(r"\^\d{1,2}|\d[\d.,x\xd7]* [kmgt]?hz|\d+|[^\W\d]+|[^\w\s]", text)
    return [w for w in words if w[-1].isalnum() or w == "/" or unicodedata.category(w[0]) == "Sc"]


def unit_among(field: str, text: str) -> str:
    """Return the word of a text that is a unit of the field, if it does not follow a number."""
    words = re.findall(r"[\d.]+ *[^\W\d_]+|[^\W\d_]+", text.casefold())
    units = UNITS.get(field, {})
    found = next((word for word in reversed(words) if word in units), "")
    if not found and units is not LENGTH and words and not words[-1][0].isdigit():
        # As in "RasterKHz". The names of lengths end too many ordinary words.
        endings = [unit for unit in units if len(unit) > 1 and squeezed(text).endswith(unit)]
        return max(endings, key=len, default="")
    return found


def unit_fault(field: str, unit: str) -> str | None:
    """Say what is wrong with the unit in a field's header, or return None."""
    if field in MONEY_FIELDS:
        return money_in(unit).fault(field)
    if not unit or field not in UNITS or unit in UNITS[field]:
        return None
    if field in ("x", "y") and unit in ANGLE:
        return "degrees are not x and y; name the columns 'latitude' and 'longitude'"
    if field in TIMES:
        return f"the unit {unit!r} is unknown. {ROUNDS_HINT}"
    known = {"snr": "dB, or none for a ratio"}.get(
        field, "degrees" * ("deg" in UNITS[field]) or "none"
    )
    known = "Hz, kHz, MHz or GHz" if UNITS[field] is BANDWIDTH else known
    known = "m, km, mi or ft" if UNITS[field] is LENGTH else known
    return f"the unit {unit!r} is unknown; the unit of {field} is {known}"
