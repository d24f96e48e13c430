"""Latitudes and longitudes as registers write them: 41.39N, or 46°59'58" N."""

import re
from decimal import Decimal

_SIGNS = {"latitude": {"N": 1, "S": -1}, "longitude": {"E": 1, "W": -1}}
_NUMBER = r"\d+(?:[.,]\d*)?|[.,]\d+"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW]?) *(?P<sign>[-+\u2212]?) *(?P<degrees>{_NUMBER})"
    rf"(?:(?:[ :°º-]|deg|d)+(?P<minutes>{_NUMBER})"
    rf"(?:(?:[ :'\u2032\u2019-]|(?P<lettered>m))+(?P<seconds>{_NUMBER})(?(lettered)s?))?)?"
    r"[ °º'\"\u2032\u2033\u2019\u201d]*(?P<after>[NSEW]?)",
    re.IGNORECASE,
)


def read_angle(text: str, field: str) -> Decimal | None:
    """Return the degrees in a cell. Either mark is a decimal one, since none reaches a thousand.

    A `ValueError` holds the end of a sentence about the cell.
    """
    if not (angle := _ANGLE.fullmatch(text.strip())):
        return None
    parts = [
        Decimal(n.replace(",", ".")) for n in angle.group("degrees", "minutes", "seconds") if n
    ]
    if any(part % 1 for part in parts[:-1]) or any(part >= 60 for part in parts[1:]):
        raise ValueError("is not whole degrees, then minutes and seconds below 60")
    letter, is_negative = (angle["before"] + angle["after"]).upper(), angle["sign"] not in "+"
    if letter and (letter not in _SIGNS[field] or is_negative):
        raise ValueError(f"is no {field}, which has either a sign or {' or '.join(_SIGNS[field])}")
    degrees = sum((part / 60**place for place, part in enumerate(parts)), Decimal(0))
    return -degrees if is_negative else degrees * _SIGNS[field].get(letter, 1)
