"""What holds for `greedy` and `reuse` on every market with conflicts."""

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import testing
from fastauction.engine import running
from fastauction.kernels.driver.payments import CRITICAL
from tests.kernels.reuse.towns import KINDS, MECHANISMS, town

SMALL = testing.markets(min_buyers=2, asks=True, conflicts=True)

both = pytest.mark.parametrize("mechanism", MECHANISMS)


@both
@settings(max_examples=60)
@given(market=SMALL)
def test_truthful(mechanism, market):
    testing.assert_truthful(market, mechanism)
    testing.assert_monotone(market, mechanism)
    testing.assert_critical_prices(market, mechanism)


@both
@pytest.mark.parametrize("kind", KINDS)
def test_a_stronger_report_never_loses_and_a_loser_has_no_say(mechanism, kind):
    market, rng = KINDS[kind](5), np.random.default_rng(5)
    outcome, buyers = fa.clear(market, mechanism, "none"), rng.integers(market.buyers, size=200)
    demand, bid = np.tile(market.demand, (200, 1)), np.tile(market.bid, (200, 1))
    change = rng.choice([1, 1.02, 1.3, 3], (2, 200)) ** np.where(outcome.won[buyers], 1, -1)
    demand[range(200), buyers] /= change[0]
    bid[range(200), buyers] *= change[1]
    batch = fa.Batch(market.replace(demand=d, bid=b) for d, b in zip(demand, bid, strict=True))
    for buyer, after in zip(buyers, fa.clear_batch(batch, mechanism, "none"), strict=True):
        assert after.won[buyer] if outcome.won[buyer] else after.welfare == outcome.welfare
        assert outcome.won[buyer] or (after.first_channel == outcome.first_channel).all()


@both
@pytest.mark.parametrize("rule", ["critical", "vickrey"])
def test_threads_and_batches_change_nothing(mechanism, rule):
    markets = [draw(0) for draw in KINDS.values()] + [town(0, 3000)]
    alone = [fa.clear(market, mechanism, rule, threads=1) for market in markets]
    assert list(fa.clear_batch(fa.Batch(markets), mechanism, rule, threads=3)) == alone
    assert all(fa.clear(markets[-1], mechanism, rule, threads=n) == alone[-1] for n in (2, 7))


@both
def test_the_same_conflicts_on_every_seller_equal_plain_pairs(mechanism):
    outcome, expected = (fa.clear(town(1, distance=d), mechanism) for d in ([220] * 4, 220))
    for field in ("seller", "first_channel", "payment"):
        assert getattr(outcome, field).tolist() == getattr(expected, field).tolist()


@both
def test_buyers_without_conflicts_all_win_and_pay_the_ask(mechanism):
    market = fa.Market([2, 3, 9], [5, 7, 99], [3, 3], ask=[2, 1], conflicts=[])
    outcome = fa.clear(market, mechanism)
    assert outcome.seller.tolist() == [1, 1, fa.UNASSIGNED]
    assert outcome.payment.tolist() == [2, 3, 0]


def test_a_winner_pays_to_match_the_neighbour_who_would_take_its_last_channel():
    market = fa.Market([1] * 4, [9, 7, 5, 3], [2], conflicts=[(0, 1), (1, 2), (0, 2), (0, 3)])
    assert fa.clear(market, "greedy").payment.tolist() == [5, 5, 0, 0]


@pytest.mark.parametrize("spread", [0, 0.6])
def test_reuse_serves_more_value_than_greedy_in_a_town(spread):
    rng = np.random.default_rng(0)
    batch = fa.Scenario(400, 4, distance=350).sample(30)
    batch = batch.replace(bid=batch.bid * rng.lognormal(0, spread, batch.bid.shape))
    greedy, reuse = (fa.clear_batch(batch, name, "none").welfare.sum() for name in MECHANISMS)
    assert reuse > greedy * (1.02 if spread else 1.18)


def test_a_long_chain_keeps_its_scores_finite():
    links = np.arange(5000)
    market = fa.Market([1] * 5001, [1e250] * 5001, [1], conflicts=np.c_[links, links + 1])
    outcome = fa.clear(market, "reuse")
    fa.verify(market, outcome)
    assert outcome.won.mean() > 0.48


@pytest.mark.parametrize(("buyers", "sellers"), [(0, 0), (1, 1025), (3000, 1), (999, 4)])
def test_memory_is_linear_in_buyers_plus_conflicts(buyers, sellers):
    market = town(0, buyers, sellers, distance=[200] * sellers)
    job = running.Job(market, "reuse", CRITICAL)
    job.workspace.memory = np.full(2, -1)
    job.clear(0, 1, 0, 1, job.outputs)  # It grows the workspace to the size that it is told.
    assert (
        2
        < len(job.workspace.memory)
        <= 26 * buyers + 15 * sellers + 8 * len(market.conflicts) + 1024
    )
