"""Join the buyers' and the sellers' rows into a market or a batch."""

import itertools
import warnings
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np

from ..kernels.base.limits import MAX_BUYERS, MAX_SELLERS
from ..model.batch import Batch
from ..model.buffers import offsets_of as _offsets_of
from ..model.checks import Floats, Ints, frozen
from ..model.errors import InputError
from ..model.market import Market, shannon_value
from .columns.headers import column_hint, squeezed
from .eligibility import Seats, read_masks
from .parties import Parties
from .table import EMPTY, Coded, first_repeat
from .text import look_up, quoted


@dataclass(frozen=True)
class Reading:
    """What the files hold.

    `rows` gives the row of each buyer, since markets may interleave. `positions` has a row per
    buyer, in the same order, if the buyers have coordinates: x and y in metres or, if `geographic`,
    latitude and longitude in degrees.
    """

    content: Market | Batch
    rows: Ints
    positions: Floats | None = None
    geographic: bool = False

    def pick(self, index: int) -> "Reading":
        """Return one market of a batch."""
        assert isinstance(self.content, Batch)
        buyers = slice(*self.content.buyer_offsets[index : index + 2])
        positions = None if self.positions is None else self.positions[buyers]
        return replace(
            self, content=self.content[index], rows=self.rows[buyers], positions=positions
        )


def assemble(buyers: Parties, sellers: Parties, reserve: float) -> Reading:
    """Build a batch if the buyers have a market column. `reserve` is for markets that give none."""
    labels, buyer_market, seller_market = _markets(buyers, sellers)
    count = 1 if labels is None else len(labels)
    shared = sellers.markets is None
    buyer_seats = _seats(buyers, buyer_market, count, MAX_BUYERS)
    seller_seats = _seats(sellers, seller_market, 1 if shared else count, MAX_SELLERS)
    buyer_names = buyers.names_by_market(buyer_market, count)
    seller_names = sellers.names_by_market(seller_market, 1 if shared else count)
    if shared:
        seller_seats = Seats(*(np.tile(part, count) for part in seller_seats))
        seller_names *= count
    reserves = _reserves(buyers, buyer_market, np.full(count, np.nan))
    if shared and "reserve" in sellers.numbers:
        for known in np.unique(reserves):
            common = _reserves(sellers, seller_market, np.array([known]))
            reserves[np.isnan(reserves)] = common[0]
    else:
        reserves = _reserves(sellers, seller_market, reserves)
    reserves[np.isnan(reserves)] = reserve

    arrays = {
        "demand": buyers.numbers["demand"][buyer_seats.rows],
        "bid": _bids(buyers, buyer_seats.rows),
        "channels": sellers.numbers["channels"][seller_seats.rows],
        "width": sellers.numbers["width"][seller_seats.rows],
    }
    masks, cells = np.empty(0, bool), np.zeros(count, np.int64)
    if "eligible" in buyers.columns:
        masks, cells = read_masks(buyers, buyer_seats, sellers, seller_seats)
    if labels is None:
        shape = len(buyer_seats.rows), len(seller_seats.rows)
        masked = "eligible" in buyers.columns and masks.size == shape[0] * shape[1]
        market = Market(
            **arrays,
            eligible=masks.reshape(shape) if masked else None,
            reserve=reserves.item(0),
            buyer_names=buyer_names[0],
            seller_names=seller_names[0],
        )
        return Reading(market, buyer_seats.rows)

    offsets = _offsets_of([buyer_seats.sizes, seller_seats.sizes, cells])
    batch = Batch.from_arrays(
        **arrays,
        reserve=reserves,
        buyer_offsets=offsets[0],
        seller_offsets=offsets[1],
        names=None if _only_counts(buyers, labels) else labels,
    )
    # `from_arrays` has no way to name the parties, or to mask only some of the markets.
    names = tuple(zip(buyer_names, seller_names, strict=True))
    batch.__dict__.update(
        _eligible=frozen(masks),
        _offsets=offsets,
        _party_names=None if names.count((None, None)) == count else names,
    )
    return Reading(batch, buyer_seats.rows)


def _markets(buyers: Parties, sellers: Parties) -> tuple[list[str] | None, Ints, Ints]:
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
        cause = f"unknown market {quoted(label)}: {sellers.table.source} has no row for it"
        raise buyers.error(cause, row, "market")
    seller_market = np.array([*offered, EMPTY])[sellers.markets.codes]
    sellers.refuse_bare_markets(seller_market >= len(buyers.markets.values))
    return list(codes), buyers.markets.codes, seller_market


def _refuse_hidden_markets(sellers: Parties, labels: list[str]) -> None:
    """Sellers are not meant to be shared if one of their other columns names the markets."""
    if all(map(str.isdecimal, labels)):
        return
    used = {column.position for column in sellers.columns.values()}
    for position in sorted(set(range(len(sellers.table.headers))) - used):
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
        place = buyers.table.place(markets.first_row(repeat[0]), buyers.position("market"))
        warnings.warn(f"{place}: {again} and {first} are read as two markets", stacklevel=2)


def _only_counts(buyers: Parties, labels: list[str]) -> bool:
    """Say whether the market column is the one written for a batch without names."""
    if buyers.markets is None:
        return False
    header = buyers.table.headers[buyers.position("market")]
    return squeezed(header) == "marketindex" and labels == list(map(str, range(len(labels))))


def _seats(parties: Parties, market: Ints, count: int, most: int) -> Seats:
    rows = np.flatnonzero(parties.real)
    sizes = np.bincount(market[rows], minlength=count)
    if sizes.max(initial=0) > most:
        raise parties.table.error(
            f"a market has {sizes.max():,} {parties.kind}s; it holds {most:,}"
        )
    return Seats(rows[np.argsort(market[rows], kind="stable")], sizes)


def _bids(buyers: Parties, rows: Ints) -> Floats:
    if "bid" in buyers.numbers:
        return buyers.numbers["bid"][rows]
    return shannon_value(buyers.numbers["demand"][rows], buyers.numbers["snr"][rows])


def _reserves(parties: Parties, market: Ints, known: Floats) -> Floats:
    """Fill the gaps in `known`, the markets' reserves, from a table's reserve column."""
    if "reserve" not in parties.numbers:
        return known
    values = parties.numbers["reserve"]
    rows = np.flatnonzero(~np.isnan(values))
    if (lost := market[rows] == EMPTY).any():
        raise parties.error("the market is empty; a reserve needs one", rows[lost][0], "market")
    markets, first = np.unique(market[rows], return_index=True)
    reserves = known.copy()
    reserves[markets] = np.where(np.isnan(known[markets]), values[rows[first]], known[markets])
    if (differs := values[rows] != reserves[market[rows]]).any():
        row = rows[differs.argmax()]
        raise parties.error(
            f"the reserve is {values[row]}, but was {reserves[market[row]]} before. A market has "
            "one reserve; to set it and ignore this column, pass --reserve (reserve= in Python)",
            row,
            "reserve",
        )
    return reserves
