"""Names and channel numbers as figures show them."""

from typing import Any

from ..model.outcome import Outcome
from ..model.results import RESULTS

_LONGEST_NAME = 28
# Names come from files, so "$" and the like must stay what they are.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def name_of(names: tuple[str, ...] | None, index: int) -> str:
    name = str(index) if names is None else printable(names[index])
    if len(name) > _LONGEST_NAME:
        return f"{name[: _LONGEST_NAME - 1]}\N{HORIZONTAL ELLIPSIS}"
    return name


def printable(text: str) -> str:
    # A control code would break a line, or make an SVG file invalid.
    return "".join(letter if letter.isprintable() else " " for letter in text)


def offer_of(outcome: Outcome, seller: int) -> str:
    market = outcome.market
    start = "" if market.start is None else f" from {market.start[seller]:g}"
    size = f"{market.channels[seller]:,} \N{MULTIPLICATION SIGN} {market.width[seller]:g} MHz"
    return f"{name_of(market.seller_names, seller)}  ({size}{start})"


def block_of(outcome: Outcome, buyer: int) -> str:
    first, count = outcome.first_channel[buyer], outcome.channels[buyer]
    return f"{first}\N{EN DASH}{first + count - 1}" if count > 1 else str(first)


def headline(outcome: Outcome, metric: str = "welfare") -> str:
    return (
        f"{printable(outcome.mechanism)}: {outcome.won.sum():,} of {outcome.market.buyers:,} "
        f"buyers win, {RESULTS[metric].label.lower()} {getattr(outcome, metric):,.7g}"
    )
