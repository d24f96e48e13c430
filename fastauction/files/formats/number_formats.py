"""What a workbook's number format does to a number: its sections, scaling commas and text."""

import functools
import operator
import re
from typing import NamedTuple

from ..columns.units import money_in
from ..table import Formatted

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"?|[\\!](?P<escaped>.)|\[(?P<bracketed>[^\]]*)\]|(?P<padding>[_*].)'
    r"|(?P<digits>general|@|e[-+][0#]+|(?<=[?#0])/[\d?#]+|[0#?,.])|(?P<other>.)",
    re.IGNORECASE | re.DOTALL,
)
_CONDITION = re.compile(r" *(<>|<=|>=|<|>|=) *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *")
_COMPARISONS = {
    "<>": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}


class _Section(NamedTuple):
    condition: tuple[str, float] | None
    shift: int
    text: str


def as_shown(value: float, number_format: str) -> float | Formatted:
    """Return the number, with its format if that scales it or adds a word or a sign."""
    sections = _sections(number_format)
    # Unless they say otherwise, sections are for positive numbers, negative ones, and the rest.
    usual = [(">=" if len(sections) == 2 else ">", 0.0), ("<", 0.0)]
    chosen = sections[-1]
    for section, default in zip(sections[:-1], usual, strict=False):
        sign, limit = section.condition or default
        if _COMPARISONS[sign](value, limit):
            chosen = section
            break
    else:
        if chosen.condition and not _COMPARISONS[chosen.condition[0]](value, chosen.condition[1]):
            return value
    if not chosen.shift and not chosen.text:
        return value
    return Formatted(value, number_format, chosen.shift, chosen.text)


@functools.lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[_Section]:
    groups: list[list[re.Match[str]]] = [[]]
    for token in _TOKEN.finditer(number_format):
        if token["other"] == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    if len(groups) > 1 and any(token["digits"] == "@" for token in groups[-1]):
        groups.pop()  # That section is for text.
    return [_section(tokens) for tokens in groups[:3]]


def _section(tokens: list[re.Match[str]]) -> _Section:
    condition, digits, text = None, "", ""
    for token in tokens:
        if (inside := token["bracketed"]) is not None:
            if found := _CONDITION.fullmatch(inside):
                condition = found[1], float(found[2])
            elif inside.startswith("$"):  # A currency and a locale, as in [$€-407].
                text += _as_currency(inside[1:].partition("-")[0])
        elif token["digits"]:
            digits, text = digits + token["digits"], (text if digits else _as_currency(text)) + " "
        else:
            literal = token["quoted"] or token["escaped"] or token["other"] or ""
            digits, text = digits + "'" * (literal == "."), text + literal
    if not digits.strip(",.'"):  # Such as a dash for zero, or nothing at all.
        return _Section(condition, 0, "")
    if re.search(r"[0#?]'[0#?]", digits):  # A point typed among the digits moves the real one.
        text += "%"
    # Each comma that no digit follows divides by a thousand.
    shift = -3 * sum(map(len, re.findall(r"(?<=[0#?.l]),+(?![0#?,])", digits)))
    return _Section(condition, shift, " ".join(text.split()).strip("-+() "))


def _as_currency(symbol: str) -> str:
    """In a currency's place, a letter such as the kyat's K is no scale."""
    money = money_in(symbol)
    return "" if money.scale and not money.currencies else symbol
