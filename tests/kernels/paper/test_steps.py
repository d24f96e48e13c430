"""Construction, swap and interchange, each on its own."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linear_sum_assignment

import fastauction as fa
from fastauction.kernels.base import auction
from fastauction.kernels.lang.span import span_of
from fastauction.kernels.paper import construction, km_swap
from fastauction.testing import markets
from tests.reference import steps
from tests.reference.model import Auction


@numba.njit
def _construct(demand, bid, channels, width, eligible, reserve, memory, stop, out):
    arena = span_of(memory)
    auction.open_arena(arena, len(memory))
    market = auction.MarketView(
        len(demand),
        len(width),
        span_of(demand),
        span_of(bid),
        span_of(channels),
        span_of(width),
        len(eligible) > 0,
        span_of(eligible),
        reserve,
        span_of(stop),
    )
    allocation, state = auction.take_allocation(market, arena), km_swap.take_scratch(market, arena)
    km_swap.prepare(market, state)
    construction.construct(market, state.construction, allocation, auction.NOBODY, False)
    for buyer in range(market.buyers):
        out[0, buyer] = allocation.seller[buyer]
        out[1, buyer] = state.construction.round_won[buyer]


def construct(market):
    """Return each buyer's seller and round after construction alone."""
    out = np.empty((2, market.buyers), np.int64)
    mask = np.empty(0, bool) if market.eligible is None else market.eligible.flatten()
    arrays = market.demand, market.bid, market.channels, market.width
    memory = fa.jit.workspace(market.buyers, market.sellers)
    _construct(*arrays, mask, market.reserve, memory, np.zeros(1, np.int64), out)
    return out


def check_rounds_against_scipy(market):
    seller, round_won = construct(market)
    need = market.need(np.arange(market.buyers)[:, None], np.arange(market.sellers))
    allowed = np.ones(need.shape, bool) if market.eligible is None else market.eligible
    allowed = allowed & (market.bid >= market.reserve * market.demand * (1 - 2**-50))[:, None]
    free = market.channels.copy()
    for number in range(len(set(round_won[seller >= 0])) + 1):
        fits = allowed & (need <= free) & (round_won >= number)[:, None]
        weight = np.where(fits, market.bid[:, None], 0.0)
        winners = np.flatnonzero(round_won == number)
        best = weight[linear_sum_assignment(weight, maximize=True)].sum()
        assert market.bid[winners].sum() == pytest.approx(best, rel=1e-12)

        waste = np.where(fits, need * market.width - market.demand[:, None], np.inf)[winners]
        ours = waste[np.arange(len(winners)), seller[winners]].sum()
        assert ours == pytest.approx(waste[linear_sum_assignment(waste)].sum(), abs=1e-9)
        assert len(set(seller[winners])) == len(winners)
        free[seller[winners]] -= need[winners, seller[winners]]


@settings(max_examples=200)
@given(markets(max_buyers=12, max_sellers=5))
def test_each_round_has_scipys_sum_of_bids_and_least_waste(market):
    check_rounds_against_scipy(market)


@pytest.mark.parametrize("eligibility", [1, 0.1])
def test_each_round_of_standard_markets_agrees_with_scipy(eligibility):
    for market in fa.Scenario(eligibility=eligibility).sample(10, seed=1):
        check_rounds_against_scipy(market)


@settings(max_examples=200)
@given(markets(max_buyers=12, max_sellers=5))
def test_construction_equals_its_twin(market):
    twin = Auction(market)
    steps.construction(twin)
    assert construct(market)[0].tolist() == twin.seller


@settings(max_examples=300)
@given(markets(max_buyers=12, max_sellers=5))
def test_local_search_never_lowers_welfare_and_swap_evicts_nobody(market):
    built = construct(market)[0] >= 0
    swapped, hybrid = fa.clear(market, "km-swap", "none"), fa.clear(market, "hybrid", "none")
    assert swapped.won[built].all()
    assert hybrid.welfare >= swapped.welfare * (1 - 1e-12)
    greedy = fa.clear(market, "greedy", "none")
    assert fa.clear(market, "enhanced-greedy", "none").welfare >= greedy.welfare * (1 - 1e-12)


def test_construction_on_paper():
    # Round 1 takes bids 9 and 8. Placing them by index would waste 2 + 4 MHz; crossed, nothing.
    # Round 2 then has room for both of the others. Greedy, which does place them so, loses one.
    market = fa.Market(demand=[6, 8, 4, 6], bid=[9, 8, 3, 2], channels=[3, 2], width=[4, 6])
    assert construct(market).tolist() == [[1, 0, 0, 1], [0, 0, 1, 1]]
    assert fa.clear(market, "greedy").seller.tolist() == [0, 1, 0, -1]


def test_swap_on_paper():
    # Each seller is left with 1 channel. Exchanging buyers 0 and 1 brings both to seller 0.
    market = fa.Market(demand=[4, 3, 2], bid=[9, 8, 1], channels=[5, 4])
    assert construct(market)[0].tolist() == [0, 1, -1]
    assert fa.clear(market, "km-swap").seller.tolist() == [1, 0, 0]


def test_interchange_on_paper():
    # The top bid fills the seller, but the two losers together offer 7 for the same channels.
    market = fa.Market(demand=[4, 2, 2], bid=[6, 4, 3], channels=[4])
    assert fa.clear(market, "km-swap").seller.tolist() == [0, -1, -1]
    assert fa.clear(market, "hybrid").seller.tolist() == [-1, 0, 0]
