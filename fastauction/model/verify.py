"""An independent check of an outcome against its market, in plain NumPy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.base.reserve import meets_reserve
from . import checks
from .assignments import metrics_of, value_served
from .batch import Batch
from .checks import Bools, Ints
from .errors import VerificationError
from .fields import BUYER, MARKET, SELLER
from .free_runs import for_sale, free_runs
from .links import least_price, on_link
from .market import Market, require_market
from .outcome import UNASSIGNED, BatchOutcome, Outcome
from .results import STORED

ROUNDING = 1e-9  # The share by which sums of money may be off.

_KINDS: dict[type, Any] = {np.int64: ("i", "signed integers"), np.float64: ("fiu", "numbers")}
_ARRAYS = [(r.name, r.axis, *_KINDS[r.dtype]) for r in STORED if r.axis != MARKET]


def verify(market: Market | Batch, outcome: Outcome | BatchOutcome) -> None:
    """Raise a `VerificationError` that names the first constraint which `outcome` violates.

    Checks feasibility, the range of every payment, and the metrics. Takes a batch too. In a
    two-sided outcome an ask is a cost, which the seller's revenue must cover.
    """
    if isinstance(market, Batch) and isinstance(outcome, BatchOutcome):
        if len(market) != len(outcome):
            _fail("shape", f"{len(outcome)} outcomes for {len(market)} markets")
        for index, pair in enumerate(zip(market, outcome, strict=True)):
            with checks.in_market(index):
                verify(*pair)
        return
    if not isinstance(market, Market) or not isinstance(outcome, Outcome):
        raise TypeError("verify takes a Market and an Outcome, or a Batch and a BatchOutcome")
    verify_allocation(market, outcome)
    verify_payments(market, outcome)
    if outcome.receipts is not None:
        verify_receipts(market, outcome)
    _verify_metrics(market, outcome)


def _on(market: Market, outcome: Outcome) -> Outcome:
    """Check an outcome's shapes and sellers, and return it as an outcome of this market."""
    require_market(market)
    if not isinstance(outcome, Outcome):
        raise TypeError(
            f"expected an Outcome, not {type(outcome).__name__}; see Outcome.from_assignment"
        )
    state, counts = vars(outcome), {BUYER: market.buyers, SELLER: market.sellers}
    for name, axis, kinds, values in _ARRAYS:
        if name in state and (name != "receipts" or state[name] is not None):
            if not isinstance(state[name], np.ndarray) or state[name].dtype.kind not in kinds:
                _fail("shape", f"{name} must be an array of {values}")
            if state[name].shape != (counts[axis],):
                _fail("shape", f"{name} must have one value for each of the {counts[axis]} {axis}s")
    seller = outcome.seller
    _forbid(
        "seller",
        (seller < UNASSIGNED) | (seller >= market.sellers),
        lambda j: f"buyer {j} is given seller {seller[j]}, who does not exist",
    )
    if outcome.market is not market:
        outcome = object.__new__(Outcome)
        vars(outcome).update(state, market=market)
    return outcome


def _floors(market: Market, outcome: Outcome) -> list[tuple[str, Any]]:
    """Return the least price per MHz and round: by the reserve, and for each buyer by the ask."""
    if market.ask is None or outcome.receipts is not None:
        return [("reserve", market.reserve)]
    return [("reserve", market.reserve), ("ask", least_price(market, outcome.seller))]


def verify_allocation(market: Market, outcome: Outcome) -> None:
    outcome = _on(market, outcome)
    seller, channels, first = outcome.seller, outcome.channels, outcome.first_channel
    won = outcome.won
    _forbid("demand", ~won & (channels != 0), lambda j: f"buyer {j} lost, but holds channels")
    size, bid = on_link(market, "demand", seller), on_link(market, "bid", seller)
    closed = np.zeros(len(won), bool)
    if market.link_demand is not None:
        closed, size = won & (size == np.inf), np.where(size < np.inf, size, 0)
    if market.eligible is not None:
        closed[won] |= ~market.eligible[won, seller[won]]
    if market.duration is not None:
        size = size * market.duration
    for kind, price in _floors(market, outcome):
        _forbid(
            kind,
            won & ~meets_reserve(bid, size, price),
            (lambda j: f"the bid of buyer {j} is below the ask of its seller, {seller[j]}")
            if kind == "ask"
            else (lambda j: f"buyer {j} won, but its bid of {bid[j]} is 0 or below the reserve"),
        )
        _forbid(
            "eligibility", closed, lambda j: f"buyer {j} is not eligible for seller {seller[j]}"
        )

    winners = won.nonzero()[0]
    winners = winners[np.lexsort((first[winners], seller[winners]))]
    host, held, low = seller[winners], channels[winners], first[winners]
    need = market.need(winners, host)
    _forbid(
        "demand",
        held != need,
        lambda k: f"buyer {winners[k]} holds {held[k]} channels, but needs {need[k]}",
    )
    if market.conflicts is None and market.arrival is None:
        sold, free = np.bincount(host, weights=held, minlength=market.sellers), for_sale(market)
        _forbid(
            "capacity",
            sold > free,
            lambda i: f"seller {i} sold {sold[i]:.0f} channels, but has {free[i]}",
        )
    _forbid(
        "block",
        (low < 0) | (low > market.channels[host] - held),
        lambda k: f"the block of buyer {winners[k]} lies outside the channels of seller {host[k]}",
    )
    if market.occupied is not None:
        runs, span = free_runs(market), market.channels.max(initial=0) + 1
        run = np.searchsorted(runs.host * span + runs.first, host * span + low, side="right") - 1
        _forbid(
            "occupied",
            (run < 0) | (runs.host[run] != host) | (low + held > (runs.first + runs.channels)[run]),
            lambda k: (
                f"the block of buyer {winners[k]} covers an occupied channel of seller {host[k]}"
            ),
        )
    if market.arrival is not None:
        _verify_times(market, outcome)
    _verify_apart(market, outcome, winners)


def _verify_times(market: Any, outcome: Outcome) -> None:
    begins, served, won = outcome.round, outcome.served, outcome.won
    _forbid("round", ~won & (begins != -1), lambda j: f"buyer {j} lost, but has round {begins[j]}")
    _forbid(
        "round",
        won & ((begins < market.arrival) | (begins > market.deadline)),
        lambda j: (
            f"the lease of buyer {j} begins in round {begins[j]}, outside its window from "
            f"{market.arrival[j]} to {market.deadline[j]}"
        ),
    )
    _forbid(
        "round",
        (served < 0) | (served > market.duration * won),
        lambda j: f"buyer {j} is served for {served[j]} rounds, of {market.duration[j] * won[j]}",
    )


def _verify_apart(market: Market, outcome: Outcome, winners: Ints) -> None:
    """`winners` are in the order of their sellers and blocks."""
    seller, low = outcome.seller, outcome.first_channel
    extents = [(low, low + outcome.channels)]
    if market.arrival is not None or "round" in vars(outcome):
        begins, ends = outcome.round, outcome.round + outcome.served
        extents.append((begins, ends))

    def require_apart(one: Any, other: Any, words: str = "share a channel of") -> None:
        meet = seller[one] == seller[other]
        for first, end in extents:
            meet &= np.maximum(first[one], first[other]) < np.minimum(end[one], end[other])
        _forbid(
            "overlap",
            meet,
            lambda k: f"buyers {one[k]} and {other[k]} {words} seller {seller[one[k]]}",
        )

    if (rows := market.conflicts) is not None:
        rows = rows[rows[:, 2] == seller[rows[:, 0]]] if rows.shape[1] == 3 else rows
        require_apart(rows[:, 0], rows[:, 1], "conflict, but overlap on")
    elif market.arrival is None:
        require_apart(winners[:-1], winners[1:])
    else:  # Pair each lease with those on its seller that begin while it lasts.
        order = winners[np.lexsort((begins[winners], seller[winners]))]
        places, step = np.arange(len(order)), 1
        while len(places := places[places + step < len(order)]):
            one, other = order[places], order[places + step]
            require_apart(one, other)
            places, step = (
                places[(seller[one] == seller[other]) & (begins[other] < ends[one])],
                step + 1,
            )


def verify_payments(market: Market, outcome: Outcome) -> None:
    outcome = _on(market, outcome)
    paid, won = outcome.payment, outcome.won
    if outcome.payment_rule == "none" and np.isnan(paid).all():
        return
    # A lease that was cut short has its value and its price scaled, and each is rounded.
    served, slack = outcome.served, 1 + 1e-12 * (market.arrival is not None)
    bid = value_served(market, outcome.seller, served)
    _forbid("payment", ~np.isfinite(paid), lambda j: f"buyer {j} pays {paid[j]}")
    _forbid(
        "individual rationality",
        ~won & (paid != 0.0),
        lambda j: f"buyer {j} lost, but has a payment of {paid[j]}",
    )
    _forbid(
        "individual rationality",
        won & (paid > bid * slack),
        lambda j: f"the payment of buyer {j}, {paid[j]}, exceeds its bid of {bid[j]}",
    )
    size = np.where(won, on_link(market, "demand", outcome.seller), 0.0) * served
    for kind, price in _floors(market, outcome):
        floor = price * size
        words = "the {} that its seller asks" if kind == "ask" else "its reserve price of {}"
        _forbid(
            kind,
            won & (paid * slack < np.minimum(floor, bid)),
            lambda j: f"the payment of buyer {j}, {paid[j]}, is below {words.format(floor[j])}",  # noqa: B023
        )


def verify_receipts(market: Market, outcome: Outcome) -> None:
    outcome = _on(market, outcome)
    if outcome.payment_rule == "none":
        return
    revenue, cost = outcome.seller_revenue, outcome.seller_cost
    _forbid("payment", ~np.isfinite(revenue), lambda i: f"seller {i} receives {revenue[i]}")
    _forbid(
        "individual rationality",
        revenue < cost * (1 - ROUNDING),
        lambda i: f"seller {i} receives {revenue[i]}, which is below its cost of {cost[i]}",
    )


def verify_budget(market: Market, outcome: Outcome) -> None:
    """`verify` leaves this out, since a deficit breaks no constraint of the market."""
    outcome = _on(market, outcome)
    paid, received = outcome.payment.sum(), outcome.seller_revenue.sum()
    if not paid >= received * (1 - ROUNDING):
        _fail("budget", f"the buyers pay {paid}, but the sellers receive {received}")


def _verify_metrics(market: Market, outcome: Outcome) -> None:
    paid = None if outcome.payment_rule == "none" else outcome.payment
    expected = metrics_of(market, outcome.seller, paid, vars(outcome).get("served"))
    for name, values in expected.items():
        claimed, actual = getattr(outcome, name), values.item()
        both_missing = math.isnan(claimed) and math.isnan(actual)
        if not both_missing and not math.isclose(claimed, actual, rel_tol=ROUNDING):
            _fail("metrics", f"{name} is given as {claimed}, but is {actual}")
    if outcome.bound < (welfare := expected["welfare"].item()) * (1 - ROUNDING):
        _fail("bound", f"the welfare of {welfare} exceeds the bound of {outcome.bound}")


def _forbid(constraint: str, violated: Bools, describe: Callable[[int], str]) -> None:
    if np.count_nonzero(violated):
        _fail(constraint, describe(int(violated.argmax())))


def _fail(constraint: str, detail: str) -> None:
    raise VerificationError(f"{constraint}: {detail}", constraint)
