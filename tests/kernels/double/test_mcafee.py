"""`mcafee` is the textbook's auction, and refuses every other market."""

import numpy as np
import pytest

import fastauction as fa
from tests.kernels.double.exchanges import assert_equals_twin, unit_exchange, unit_exchanges
from tests.reference.mcafee import mcafee


def test_it_equals_its_twin():
    markets = list(unit_exchanges(0, 300))
    for market, outcome in zip(markets, fa.clear_batch(fa.Batch(markets), "mcafee"), strict=True):
        assert_equals_twin(outcome, mcafee(market))


@pytest.mark.parametrize(
    ("last_ask", "payment", "revenue"),
    [(4.5, [11 / 2] * 3 + [0], [11 / 2] * 3 + [0]), (9, [6, 6, 0, 0], [5, 5, 0, 0])],
)
def test_all_pairs_trade_at_the_next_pair_s_mean_or_one_pair_is_dropped(last_ask, payment, revenue):
    market = fa.Market([2] * 4, [10, 8, 6, 2], [1] * 4, [2, 2, 3, 5], ask=[0.5, 1.5, 2.5, last_ask])
    outcome = fa.clear(market, "mcafee")
    assert (outcome.payment.tolist(), outcome.seller_revenue.tolist()) == (payment, revenue)


def test_a_group_bids_its_size_times_its_lowest_bid():
    # The groups are {0, 2, 3} and {1}, and bid 9 and 2. Buyer 4 takes no part.
    market = fa.Market([1] * 5, [3, 2, 8, 5, 0], [1, 1], ask=[5, 10], conflicts=[(0, 1)])
    outcome = fa.clear(market, "mcafee")
    assert outcome.payment.tolist() == [2, 0, 2, 2, 0]
    assert outcome.seller_revenue.tolist() == [6, 0]


@pytest.mark.parametrize(("traders", "low", "high"), [(10, 0.982, 0.986), (100, 0.9997, 0.9999)])
def test_its_share_of_the_best_gains_is_the_known_one(traders, low, high):
    rng = np.random.default_rng(0)
    bid, ask = rng.uniform(1, 1000, (2, 200_000 // traders, traders))
    ones = np.ones_like(bid)
    batch = fa.Batch.from_arrays(ones, bid, ones, ask=ask)
    best = np.maximum(np.sort(bid)[:, ::-1] - np.sort(ask), 0).sum()
    assert low < fa.clear_batch(batch, "mcafee").gains_from_trade.sum() / best < high


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            {"demand": [1, 1, 0.5]},
            "equal demands, but buyer 0 demands 1.0 MHz and buyer 2 demands 0.5",
        ),
        ({"channels": [1, 2]}, "one channel for sale per seller, but seller 1 has 2"),
        ({"occupied": [(1, 0, 1)]}, "one channel for sale per seller, but seller 1 has 0"),
        ({"width": [1, 0.9]}, "a demand of 1.0 MHz, but that of seller 1 is 0.9 MHz wide"),
        ({"eligible": np.arange(6).reshape(3, 2) != 4}, "buyer 2 is not eligible for seller 0"),
        ({"demand": np.ones((3, 2))}, "a demand per link"),
    ],
)
def test_it_says_why_a_market_is_outside_its_model(change, reason):
    inside = unit_exchange(np.random.default_rng(0), 3, 2)
    outside = inside.replace(**change)
    with pytest.raises(fa.InputError, match=f"^mcafee .*{reason}.*Use double"):
        fa.clear(outside, "mcafee")
    with pytest.raises(fa.InputError, match=f"^market 2: mcafee .*{reason}") as caught:
        fa.clear_batch(fa.Batch([inside, fa.Market([], [], [1], 1e-3), outside]), "mcafee")
    assert caught.value.market == 2


def test_one_free_channel_among_occupied_ones_is_one_channel():
    market = fa.Market([1, 1], [9, 1], [3, 1], ask=[2, 7], occupied=[(0, 0, 2)])
    outcome = fa.clear(market, "mcafee")
    assert (outcome.seller[0], outcome.first_channel[0], outcome.seller_revenue[0]) == (0, 2, 4)
