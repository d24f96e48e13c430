"""`jit.kernel` on links, occupied channels, two sides and rounds."""

import functools

import numba
import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import jit, testing
from tests.test_jit import GUARD, MARKET, arguments, assert_same, call

TIMES = ("arrival", "duration", "deadline")


def embedded(mechanism, market, payment="auto", words=None, **changes):
    """Return the status, the four outputs, seller_revenue and round.

    Each new set of types would compile again, so asks and occupied channels are always passed.
    """
    rows = np.empty((0, 3), np.int64) if market.occupied is None else market.occupied
    # Out of order, repeated, and with an empty block.
    rows = np.vstack([rows[::-1], rows[:1], rows[:1] * [1, 0, 0]])
    optional = {
        "ask": np.zeros(market.sellers) if market.ask is None else market.ask.copy(),
        "occupied": rows,
        "seller_revenue": np.full(market.sellers, float(GUARD)),
        "round": np.full(market.buyers, GUARD),
    }
    for name in ("conflicts", *TIMES):
        if getattr(market, name) is not None:
            optional[name] = getattr(market, name).astype(np.int64)
    words = words or jit.workspace_size(
        market.buyers,
        market.sellers,
        market.channels.max(initial=0),
        len(optional.get("conflicts", ())) * (len(rows) + 1),
        occupied=len(rows),
        links=market.demand.ndim + market.bid.ndim > 2,
        rounds=market.arrival is not None,
    )
    inputs = arguments(market)
    for name, value in changes.items():
        (inputs if name in inputs else optional)[name] = value
    clear = functools.partial(jit.kernel(mechanism, payment), **optional)
    return *call(clear, inputs, words), optional["seller_revenue"], optional["round"]


def assert_equals_clear(mechanism, market, payment="auto"):
    status, outputs, seller_revenue, rounds = embedded(mechanism, market, payment)
    assert status == jit.OK
    outcome = fa.clear(market, mechanism, payment)
    assert_same(outputs, outcome)
    np.testing.assert_array_equal(seller_revenue, outcome.seller_revenue)
    assert rounds.tolist() == outcome.round.tolist()


def on_links(market):
    """Make matrices of both fields, so that the types are always the same."""
    shape = market.buyers, market.sellers
    columns = {name: getattr(market, name) for name in ("demand", "bid")}
    return market.replace(
        **{
            name: c if c.ndim == 2 else np.broadcast_to(c[:, None], shape)
            for name, c in columns.items()
        }
    )


def timed(market):
    return market if market.arrival is not None else market.replace(arrival=[0] * market.buyers)


@given(testing.markets(asks=True, occupied=True))
def test_occupied_channels(market):
    assert_equals_clear("greedy", market)


@given(testing.markets(asks=True, occupied=True, conflicts=True))
def test_occupied_channels_with_conflicts(market):
    assert_equals_clear(
        "greedy", market.replace(conflicts=[]) if market.conflicts is None else market
    )


@given(
    testing.markets(
        min_buyers=1, min_sellers=1, asks=True, occupied=True, link_demands=True, link_bids=True
    )
)
def test_links_where_auto_means_vickrey(market):
    assert_equals_clear("greedy", on_links(market))


@pytest.mark.parametrize("mechanism", ["greedy", "knapsack"])
@settings(max_examples=50)
@given(market=testing.markets(min_buyers=1, asks=True, occupied=True, rounds=True))
def test_rounds(mechanism, market):
    assert_equals_clear(mechanism, timed(market))


@settings(max_examples=50)
@given(testing.markets(asks=True, occupied=True))
def test_double(market):
    assert_equals_clear("double", market)


def test_mcafee_and_a_market_outside_its_model():
    market = fa.Market([1] * 4, [9, 7, 5, 1], [1] * 4, ask=[1, 2, 4, 8])
    assert_equals_clear("mcafee", market)
    assert embedded("mcafee", market.replace(demand=[1, 1, 1, 0.5]))[0] == jit.OUTSIDE_MODEL


@pytest.mark.parametrize(
    ("rows", "status"),
    [
        ([[4, 0, 1]], jit.BAD_OCCUPIED),
        ([[-1, 0, 1]], jit.BAD_OCCUPIED),
        ([[0, -1, 1]], jit.BAD_OCCUPIED),
        ([[0, 1, -1]], jit.BAD_OCCUPIED),
        ([[0, 1, MARKET.channels[0]]], jit.BAD_OCCUPIED),
        ([[0, 2**62, 2**62]], jit.BAD_OCCUPIED),
        ([[0, 1]], jit.BAD_SHAPE),
    ],
)
def test_a_bad_block_has_a_status(rows, status):
    assert embedded("greedy", MARKET, occupied=np.array(rows))[0] == status


@pytest.mark.parametrize(
    ("field", "value", "status"),
    [
        ("demand", np.nan, jit.BAD_DEMAND),
        ("demand", 0, jit.BAD_DEMAND),
        ("demand", np.inf, jit.OK),
        ("bid", np.inf, jit.BAD_BID),
        ("bid", -1, jit.BAD_BID),
    ],
)
def test_a_bad_link_has_a_status(field, value, status):
    market = on_links(MARKET)
    matrix = getattr(market, field).copy()
    matrix[-1, -1] = value
    assert embedded("greedy", market, **{field: matrix})[0] == status
    assert embedded("greedy", market, **{field: matrix[:, 1:].copy()})[0] == jit.BAD_SHAPE


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"arrival": [-1] * 12}, jit.BAD_TIME),
        ({"arrival": [1] * 12}, jit.BAD_TIME),
        ({"duration": [0] * 12}, jit.BAD_TIME),
        ({"deadline": [10**16] * 12}, jit.BAD_TIME),
        ({"deadline": [0]}, jit.BAD_SHAPE),
        ({"round": [0]}, jit.BUFFER_TOO_SMALL),
        ({"seller_revenue": [0.0]}, jit.BUFFER_TOO_SMALL),
    ],
)
def test_bad_times_and_short_outputs_have_a_status(changes, status):
    arrays = {name: np.array(values) for name, values in changes.items()}
    assert embedded("greedy", timed(MARKET), **arrays)[0] == status


@pytest.mark.parametrize(
    ("mechanism", "payment", "changes", "message"),
    [
        ("greedy", "auto", {"arrival": np.zeros(12), "round": None}, "round must be given"),
        ("greedy", "auto", {"occupied": np.zeros((1, 3))}, "occupied must be None, or integers"),
        ("greedy", "auto", {"seller_revenue": np.zeros(4, int)}, "seller_revenue must be"),
        ("greedy", "critical", {"bid": np.ones((12, 4))}, "no one critical bid"),
        ("knapsack", "auto", {"demand": np.ones((12, 4))}, "does not take a market with a demand"),
    ],
)
def test_what_would_be_misread_does_not_compile(mechanism, payment, changes, message):
    with pytest.raises(numba.TypingError, match=message):
        embedded(mechanism, MARKET, payment, **changes)


def test_a_workspace_of_any_length_is_refused_or_enough_with_occupied_channels():
    market = MARKET.replace(occupied=[(0, 4, 3), (2, 0, 1)])
    for words in range(1, 10_000):
        status, outputs, *_ = embedded("greedy", market, words=words)
        if status != jit.WORKSPACE_TOO_SMALL:
            break
    assert status == jit.OK
    assert_same(outputs, fa.clear(market, "greedy"))
