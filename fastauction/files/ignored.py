"""Columns that are not read, and which of them could have changed the result."""

import datetime
import difflib
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from .columns.fields import COORDINATES, column_option
from .columns.numerals import is_number, read_number
from .columns.units import BANDWIDTH, LENGTH, money_in
from .eligibility import PER_SELLER, flag_columns, is_flag
from .parties import Parties
from .table import Formatted, Unsaved
from .text import quoted, squeezed, warn

# Notes, addresses, indexes and dates: a header that starts or ends with one of these words.
_INCIDENTAL = re.compile(
    r"(note|comment|remark|description|memo|address|street|house|building|suite|room|city|town"
    r"|county|state|country|postcode|postal|zip|zipcode|plz|phone|telephone|tel|mobile|fax|mail"
    r"|email|contact|url|index|idx|id|uuid|key|no|nr|num|number|row|line|ref|reference|serial|code"
    r"|unnamed|date|time|timestamp|year|latitude|longitude|lat|lon|lng)s?"
)
_MONEY = re.compile(
    r"pri[cx]|preis|pre[cç]i?o|prezz|gebot|reserv|budget|amount|betrag|montant|valu|offer|ofert"
    r"|offre|willing|tariff|(?<!for)bid(?!der)|\b(wtp|costs?|fees?|pay\w*|ask\w*|worth)\b"
)
_LEAST = re.compile(r"reserv|floor|\bmin|lowest|\bask")
_PAST = re.compile(r"\b(old|previous|prev|prior|last|former|earlier)\b")
_ELIGIBLE = re.compile(
    r"eligib|^sellers?$|\b(allowed|permitted|usable|compatible|supported|excluded|forbidden|barred)"
    r"\b.*\b(seller|band|block|spectrum)|^(allowed|permitted|excluded|forbidden)$"
)
_CONFLICTS = re.compile(r"conflict|interfer|neighbou?r")


class _Ignored(NamedTuple):
    position: int
    header: str
    words: str  # The header's words in lower case, with a space between them.
    cells: list[Any]  # A sample of those that differ.

    @property
    def is_incidental(self) -> bool:
        words = re.sub(r"\d", "", self.words).split()
        edges = [] if "per" in words else words[:1] + words[-1:]
        return self.header.strip() == "#" or any(map(_INCIDENTAL.fullmatch, edges))

    @property
    def only_counts(self) -> bool:
        texts = [str(cell).removesuffix(".0") for cell in self.cells]
        whole = not self.words and all(map(str.isdecimal, texts))
        return whole or any(texts == [str(k + n) for k in range(len(texts))] for n in (0, 1))

    def share(self, test: Callable[[Any], object]) -> float:
        return sum(bool(test(cell)) for cell in self.cells) / len(self.cells)


def review_ignored(buyers: Parties, sellers: Parties, has_conflicts: bool) -> list[str]:
    """Warn of each ignored column that could bear on the result. Return all their headers."""
    columns = {party.kind: list(_ignored(party)) for party in (buyers, sellers)}
    names = list(sellers.names.values) if sellers.names else []
    per_seller = _per_seller(buyers, columns["buyer"], names)
    headers = []
    for party in buyers, sellers:
        for column in columns[party.kind]:
            if party is buyers and column.position in per_seller:
                if buyers.layout.chosen.get("eligible") == PER_SELLER:
                    continue
            elif party is buyers:
                _review(party, column, _buyers_suspicions(party, column, names, has_conflicts))
            else:
                _review(party, column, _sellers_suspicions(party, column, buyers, columns["buyer"]))
            headers.append(" ".join(column.header.split()))
        _warn_of_members(party)
    _warn_of_currencies(buyers, [*columns["buyer"], *columns["seller"]])
    return [header for header in dict.fromkeys(headers) if header]


def _ignored(party: Parties) -> Iterator[_Ignored]:
    used = {column.position for column in party.columns.values()}
    for position, header in enumerate(party.table.headers):
        if position not in used and (cells := party.table.sample(position)):
            spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header).casefold()
            column = _Ignored(position, header, " ".join(re.findall(r"[^\W_]+", spaced)), cells)
            _refuse_units(party, column)
            yield column


def _review(party: Parties, column: _Ignored, suspicions: Iterator[tuple[str, str]]) -> None:
    """Warn of the first suspicion, unless the user has had a say on its field."""
    chosen, named = party.layout.chosen, party.layout.field_of(column.header)
    field, reason = next(suspicions, ("", ""))
    if not field or field in chosen or named in (*chosen, "snr", *COORDINATES):
        return
    if named in party.columns and (money_in(column.header).fault(named) or named == party.kind):
        return  # Such as the price per block, beside the one per MHz that is read.
    take = f"pass {column_option(field, column.header)}" if column.words else "give it that header"
    keep = column_option(field, party.header(field) if field in party.columns else "")
    warn(
        f"{party.table.place(None, column.position)} is ignored, but {reason}. If it is the "
        f"{field!r} column, {take}. To silence this warning, pass {keep} (columns= in Python)"
    )


def _buyers_suspicions(
    buyers: Parties, column: _Ignored, sellers: list[str], has_conflicts: bool
) -> Iterator[tuple[str, str]]:
    """Yield each field that a column might be, with the reason."""
    yield from _misspelt(buyers, column, ("eligible", "market", "reserve"))
    if _lists_names(column, sellers):
        yield "eligible", "its cells are the names of sellers"
    if _ELIGIBLE.search(column.words) and not column.is_incidental:
        yield "eligible", "its header is about which sellers may be used"
    if not has_conflicts and _CONFLICTS.search(column.words) and not column.is_incidental:
        yield "conflicts", "its header is about conflicts"
    if _is_money(column) and not ("bid" in buyers.columns and _PAST.search(column.words)):
        is_reserve = re.search("reserv|floor", column.words)
        yield "reserve" if is_reserve else "bid", "it seems to hold prices"
    is_numeric = column.share(is_number) > 0.5 and not column.only_counts
    if "bid" not in buyers.columns and is_numeric and not column.is_incidental:
        yield "bid", "it holds numbers, and the bids are computed from the SNR"


def _sellers_suspicions(
    sellers: Parties, column: _Ignored, buyers: Parties, others: list[_Ignored]
) -> Iterator[tuple[str, str]]:
    yield from _misspelt(sellers, column, ("market", "reserve"))
    is_price = _is_money(column) or column.words in ("floor", "min", "minimum")
    if is_price and not _PAST.search(column.words):
        if "ask" in sellers.columns or money_in(column.header).fault("ask") is None:
            yield "ask", "it seems to hold prices"
        yield "ask", "it seems to hold prices, which would first have to be made prices per MHz"
    if sellers.markets is None and not column.is_incidental and not column.only_counts:
        for other in others:
            shared = set(map(str, other.cells)) <= set(map(str, column.cells))
            varies = len(column.cells) > 1 and not all(map(is_flag, column.cells))
            if other.words == column.words != "" and shared and varies:
                yield "market", "the buyers have it too, so it may tell markets apart"
    if sellers.names is None and "eligible" in buyers.columns and str(column.cells[0]) != "0":
        listed = _Ignored(0, "", "", buyers.table.sample(buyers.position("eligible")))
        if listed.cells and listed.share(_lister(list(map(str, column.cells)))) == 1:
            yield "seller", "the eligible sellers may refer to it, and are now counted from 0"


def _misspelt(
    party: Parties, column: _Ignored, fields: Collection[str]
) -> Iterator[tuple[str, str]]:
    absent = [field for field in fields if field not in party.columns]
    for field in difflib.get_close_matches(squeezed(column.header), absent, 1, 0.82):
        yield field, f"its header is like {field!r}"


def _lists_names(column: _Ignored, names: list[str]) -> bool:
    if not names or column.only_counts:
        return False
    share = column.share(_lister(names))
    if all(map(is_number, column.cells)):  # Small numbers match by chance.
        return share == 1 and not column.is_incidental
    return share == 1 or (share >= 0.5 and not column.is_incidental)


def _lister(names: list[str]) -> Callable[[Any], bool]:
    """Return a test of whether a cell holds some of these names, and nothing else."""
    known = set(map(squeezed, names)) - {""}

    def lists_them(cell: Any) -> bool:
        if isinstance(cell, list | dict):
            return bool(cell) and all(map(lists_them, cell))
        text = (cell.decode(errors="replace") if type(cell) is bytes else str(cell)).casefold()
        for separators in ("\0", r"[;|,\n]", r"[;|,/+&\s]| and | or "):
            pieces = set(map(squeezed, re.split(separators, text.removesuffix(".0")))) - {""}
            if pieces and pieces - {"and", "or", "only", "not", "all"} <= known and pieces & known:
                return True
        return False

    return lists_them


def _is_money(column: _Ignored) -> bool:
    def currency(cell: Any) -> object:
        number = isinstance(cell, str) and (read_number(cell, ".") or read_number(cell, ","))
        unit = number[1] if number else cell.text if isinstance(cell, Formatted) else ""
        return money_in(unit).currencies

    def has_digits(cell: Any) -> bool:
        is_date = isinstance(cell, datetime.date | datetime.time)
        return isinstance(cell, Unsaved) or (not is_date and bool(re.search(r"\d", str(cell))))

    last_word = re.sub(r"\d", "", column.words).split()[-1:]
    if any(map(_INCIDENTAL.fullmatch, last_word)) and column.is_incidental:
        return False
    if not column.share(has_digits) or (column.is_incidental and not column.share(is_number)):
        return False
    by_header = _MONEY.search(column.words) or money_in(column.header).currencies
    return bool(by_header and "snr" not in column.words) or column.share(currency) > 0.5


def _per_seller(buyers: Parties, columns: list[_Ignored], names: list[str]) -> set[int]:
    """Find the columns that are headed by a seller's name, and warn of them together."""
    if buyers.layout.chosen.get("eligible") == PER_SELLER:
        return {position for position in flag_columns(buyers, names) if position is not None}
    keys = set(map(squeezed, names)) - {""} if columns else set()
    found = [
        column
        for column in columns
        if squeezed(column.header) in keys
        or (column.share(is_flag) == 1 and keys & _phrases(column.words.split()))
    ]
    if found and "eligible" not in buyers.layout.chosen:
        more = "".join(f", and so is {quoted(column.header)}" for column in found[1:4])
        keep = buyers.header("eligible") if "eligible" in buyers.columns else ""
        warn(
            f"{buyers.table.place(None, found[0].position)} is ignored{more}, but a seller has "
            f"that name. If such columns say who may use each seller, pass "
            f"{column_option('eligible', PER_SELLER)}. To silence this warning, pass "
            f"{column_option('eligible', keep)} (columns= in Python)"
        )
    return {column.position for column in found}


def _phrases(words: list[str]) -> set[str]:
    return {"".join(words[start:stop]) for stop in range(len(words) + 1) for start in range(stop)}


def _refuse_units(party: Parties, column: _Ignored) -> None:
    """Ignoring a column that says kHz would put every figure out by a factor of a thousand."""
    if not re.search(r"(units?|basis)$|^units? of|^per$", column.words):
        return
    lengths = LENGTH if party.columns.keys() & {"x", "distance"} else {}
    least = next((field for field in ("ask", "reserve") if field in party.columns), None)
    for cell in party.table.coded(column.position).values:
        text, money = str(cell).strip(), money_in(f"{'per ' * (column.words == 'per')}{cell}")
        scaled = BANDWIDTH.get(squeezed(text), 1) != 1 or lengths.get(squeezed(text), 1) != 1
        if scaled or (least and money.per and money.fault(least)):
            cells = party.table.coded(column.position)
            raise party.table.error(
                "a column of units is not read; remove it, and write the unit in the header of "
                f"the figures, or after each as in '200 {text}'",
                cells.first_row(cells.values.index(cell)),
                column.position,
            )


def _warn_of_currencies(buyers: Parties, columns: list[_Ignored]) -> None:
    named = [c for c in columns if re.search(r"currency|\bccy\b|währung|devise|moneda", c.words)]
    stated = [cell for column in named for cell in map(str, column.cells)]
    other = next((c for c in stated if not money_in(c).shares_currency(money_in(stated[0]))), None)
    if other and "bid" in buyers.columns and "bid" not in buyers.layout.chosen:
        warn(
            f"the column {quoted(named[0].header)} is ignored, but has both {quoted(stated[0])} "
            f"and {quoted(other)}. Money is never converted. To silence this warning, pass "
            f"{column_option('bid', buyers.header('bid'))} (columns= in Python)"
        )


def _warn_of_members(party: Parties) -> None:
    """A JSON document may have other members than its tables and its reserve."""
    for key, value in party.table.beside.items() if party.kind == "seller" else ():
        is_field = party.layout.field_of(key) in ("reserve", "ask", "start", "distance")
        if key != "reserve" and value is not None and (is_field or _LEAST.match(key)):
            warn(
                f"{party.table.source}: the document's member {quoted(key)} is ignored. Only "
                "'reserve' may stand beside the tables; give anything else as a column of sellers"
            )
