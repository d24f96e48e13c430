"""Reserves, and the check that all prices are in one currency and scale."""

import itertools
from decimal import Decimal

import numpy as np

from ..model import checks
from ..model.checks import Floats
from ..model.warning import warn
from .columns.amounts import Numbers
from .columns.fields import column_option
from .columns.units import MONEY_FIELDS
from .parties import Parties
from .table import EMPTY
from .text import quoted


def read_reserves(buyers: Parties, sellers: Parties) -> Floats:
    """Return each market's reserve, from either table or else from a JSON document."""
    reserves = _filled_in(buyers, np.full(len(buyers.order.sizes), np.nan))
    if sellers.markets is None and "reserve" in sellers.amounts:
        for known in np.unique(reserves):
            reserves[np.isnan(reserves)] = _filled_in(sellers, np.array([known]))[0]
    else:
        reserves = _filled_in(sellers, reserves)
    if "reserve" in sellers.amounts:
        _warn_of_blank_reserves(sellers)
    return np.where(np.isnan(reserves), _stated_reserve(buyers, sellers), reserves)


def _filled_in(parties: Parties, known: Floats) -> Floats:
    """Fill the gaps in `known`, the markets' reserves, from a table's reserve column."""
    if "reserve" not in parties.amounts:
        return known
    values, market = parties.amounts["reserve"].values, parties.market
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
            f"one reserve. {_ask_hint(parties)}. To set the reserve and ignore this column, pass "
            "--reserve (reserve= in Python)",
            row,
            "reserve",
        )
    return reserves


def _ask_hint(parties: Parties) -> str:
    if parties.kind == "buyer":
        return "For a price per seller, give the sellers a column 'ask'"
    option = column_option("ask", parties.header("reserve"))
    return f"For a price per seller, name the column 'ask' or pass {option}"


def _warn_of_blank_reserves(sellers: Parties) -> None:
    values = sellers.amounts["reserve"].values
    blank = sellers.markets_with(np.isnan(values) & sellers.real)
    typed = (values > 0) & sellers.rows_of(blank)
    if typed.any():
        warn(
            f"{sellers.place('reserve', typed.argmax())}: the reserve of "
            f"{values[typed.argmax()]:g} applies to every seller of the market, also to those "
            f"whose cell is empty. {_ask_hint(sellers)}"
        )


def _stated_reserve(*parties: Parties) -> float:
    """Return the reserve that a JSON document states beside its tables, or 0."""
    tables = [party.table for party in parties if party.table.beside.get("reserve") is not None]
    for table in tables:
        stated = table.beside["reserve"]
        if type(stated) not in (int, float, Decimal):
            raise table.error(f"the document's reserve is {stated!r:.40}, not a number")
        if fault := checks.fault("reserve", float(Decimal(stated))):
            raise table.error(f"the document's reserve is {stated}, but {fault}")
        if stated != tables[0].beside["reserve"]:
            raise table.error(f"the document's reserve differs from that of {tables[0].source}")
    return float(tables[0].beside["reserve"]) if tables else 0.0


def check_one_unit_of_money(*parties: Numbers) -> None:
    """Refuse prices in two currencies or scales. Warn if only one of them states a scale."""
    prices = [
        (party, field, amounts)
        for party in parties
        for field, amounts in party.amounts.items()
        if field in MONEY_FIELDS and (amounts.values > 0).any()
    ]
    for (party, field, first), (other, name, second) in itertools.combinations(prices, 2):
        same_scale = (first.money.scale or 0) == (second.money.scale or 0)
        if same_scale and first.money.shares_currency(second.money):
            continue
        units = [
            quoted(a.unit.strip()) if a.money.is_stated else "no unit" for a in (first, second)
        ]
        cause = (
            f"the {name} has {units[1]}, but the {field} has {units[0]} "
            f"({party.place(field)}). Money is never converted"
        )
        if first.money.is_stated and second.money.is_stated:
            raise other.error(f"{cause}, so give both in one currency and scale", None, name)
        warn(f"{other.place(name)}: {cause}. If both are in one scale, say so in both headers")
