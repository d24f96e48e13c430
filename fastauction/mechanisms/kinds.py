"""The kinds of market that decide whether a mechanism takes one, and what it guarantees there.

A kind is a sum of the bits below.
"""

from typing import Any

from ..model.fields import BIT

CONFLICTS, ROUNDS = BIT["conflicts"], BIT["arrival"]
DEMANDS, BIDS = BIT["link_demand"], BIT["link_bid"]
RESERVE, FLOOR, DIFFERENT_ASKS = (1 << place for place in range(len(BIT), len(BIT) + 3))
# On these, the least that a buyer pays depends on which seller it gets.
UNEVEN_FLOORS = (DIFFERENT_ASKS, DEMANDS | FLOOR)

_FIELDS = CONFLICTS | ROUNDS | DEMANDS | BIDS
_WORDS = {
    DEMANDS: "a demand per link",
    BIDS: "a bid per link",
    ROUNDS: "rounds",
    CONFLICTS: "conflicts",
    RESERVE: "a reserve",
    FLOOR: "a reserve or an ask",
    DIFFERENT_ASKS: "asks that differ",
}


def kind_of(subject: Any) -> Any:
    """Return the kind of a market, or an array with the kind of each market of a batch."""
    reserve = subject.reserve
    kind = subject._given & _FIELDS | (reserve > 0) * (RESERVE | FLOOR)
    if subject.ask is None or not len(subject.ask):
        return kind
    if isinstance(reserve, float):
        low, high = subject.ask.item(subject.ask.argmin()), subject.ask.item(subject.ask.argmax())
    else:
        import numpy as np  # Not at the top, where `--help` would wait for it.

        market = subject._column("ask").market
        low, high = np.full(len(reserve), np.inf), np.zeros(len(reserve))
        np.minimum.at(low, market, subject.ask)
        np.maximum.at(high, market, subject.ask)
    return kind | (high > 0) * FLOOR | ((high > low) & (high > reserve)) * DIFFERENT_ASKS


def kinds_in(subject: Any) -> list[int]:
    """Return the different kinds among the markets of a batch, or the one of a market."""
    from ..model.columns import distinct  # Not at the top, where `--help` would wait for NumPy.

    kind = kind_of(subject)
    return [kind] if isinstance(kind, int) else distinct(kind)


def first_match(kind: int, combinations: tuple[int, ...]) -> int:
    """Return the first combination that a kind has all of, or 0."""
    for combination in combinations:
        if kind & combination == combination:
            return combination
    return 0


def in_words(combination: int) -> str:
    return " and ".join(words for bit, words in _WORDS.items() if combination & bit)
