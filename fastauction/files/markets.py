"""Which market each row of buyers and of sellers belongs to."""

import itertools
from unicodedata import normalize

import numpy as np

from ..model.checks import Ints
from ..model.errors import InputError
from ..model.warning import warn
from .columns.fields import column_hint
from .parties import Parties
from .table import EMPTY, Coded, first_repeat
from .text import look_up, near_match, quoted, squeezed


def find_markets(buyers: Parties, sellers: Parties) -> tuple[list[str] | None, Ints, Ints]:
    """Return the markets' labels in order of appearance, and the market of each table's rows."""
    first_buyers = np.zeros(len(buyers.table), np.int64)
    first_sellers = np.zeros(len(sellers.table), np.int64)
    if sellers.markets is None:
        if buyers.markets is None:
            return None, first_buyers, first_sellers
        buyers.refuse_bare_markets(buyers.markets.codes != EMPTY)
        _refuse_hidden_markets(sellers, buyers.markets.values)
        _warn_of_twins(buyers, buyers.markets)
        return buyers.markets.values, buyers.markets.codes, first_sellers
    if buyers.markets is None:
        if len(buyers.table) and len(sellers.markets.values) > 1:
            raise sellers.error(
                f"the sellers are in {len(sellers.markets.values):,} markets, but "
                f"{buyers.table.source} has no column 'market'. If it goes by another name, "
                f"{column_hint('market')}. To pool all sellers, pass --column market=",
                None,
                "market",
            )
        if len(sellers.markets.values) <= 1:
            return None, first_buyers, first_sellers
        return sellers.markets.values, first_buyers, sellers.markets.codes
    codes = dict(zip(buyers.markets.values, itertools.count()))
    found = look_up(sellers.markets.values, codes)
    offered = [
        codes.setdefault(label, len(codes)) if code is None else code
        for label, code in zip(sellers.markets.values, found, strict=True)
    ]
    # A market without buyers is ordinary. One that the sellers never mention is likely a slip.
    unknown = ~np.isin(buyers.markets.codes, [*offered, EMPTY])
    if unknown.any():
        row = int(unknown.argmax())
        label = buyers.markets.values[buyers.markets.codes[row]]
        near = near_match(label, sellers.markets.values)
        cause = f"unknown market {quoted(label)}{near}: {sellers.table.source} has no row for it"
        raise buyers.error(cause, row, "market")
    seller_market = np.array([*offered, EMPTY])[sellers.markets.codes]
    sellers.refuse_bare_markets(seller_market >= len(buyers.markets.values))
    return list(codes), buyers.markets.codes, seller_market


def _refuse_hidden_markets(sellers: Parties, labels: list[str]) -> None:
    """Sellers are not meant to be shared if one of their other columns names the markets."""
    if all(map(str.isdecimal, labels)):
        return
    for position in sellers.free_positions():
        if sellers.layout.is_ignored(sellers.table.headers[position]):
            continue
        try:
            values = sellers.table.names(position).values
        except InputError:  # An extra column may hold anything.
            continue
        if set(labels) <= set(values):
            cause = f"this seems to give each seller's market; {column_hint('market')}"
            raise sellers.table.error(cause, None, position)


def _warn_of_twins(buyers: Parties, markets: Coded) -> None:
    """With shared sellers, nothing else would show that a market's name has two spellings."""
    folded = Coded.of(normalize("NFKC", label).casefold().rstrip(".") for label in markets.values)
    if repeat := first_repeat(folded.codes):
        again, first = (quoted(markets.values[code]) for code in repeat)
        place = buyers.place("market", markets.first_row(repeat[0]))
        warn(f"{place}: {again} and {first} are read as two markets")


def only_counts(buyers: Parties, labels: list[str]) -> bool:
    """Say whether the market column is the one written for a batch without names."""
    if buyers.markets is None:
        return False
    header = buyers.header("market")
    return squeezed(header) == "marketindex" and labels == list(map(str, range(len(labels))))
