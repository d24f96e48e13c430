"""What `greedy` and `paced` promise over rounds."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction.testing import markets
from tests.kernels.rounds.days import long_day, long_town, small_day

BOTH = pytest.mark.parametrize("mechanism", ["greedy", "paced"])


def with_report(market, buyer, **report):
    changes = {name: getattr(market, name).copy() for name in report}
    for name, value in report.items():
        changes[name][buyer] = value
    return market.replace(**changes)


def greatest_gain(market, mechanism, buyer, rng, tries):
    """Lie about all five numbers at once. Each is true half of the time."""
    lies, arrival, deadline = [market], market.arrival[buyer], market.deadline[buyer]
    windows = list(itertools.combinations_with_replacement(range(arrival, deadline + 1), 2))
    for _ in range(tries):
        window = windows[rng.integers(len(windows))]
        lie = {
            "bid": market.bid[buyer] * rng.lognormal(0, 1),
            "demand": market.demand[buyer] * (rng.uniform(1, 2) if market.demand.ndim == 1 else 1),
            "duration": market.duration[buyer] + rng.integers(1, 4),
            "arrival": window[0],
            "deadline": window[1],
        }
        lies.append(
            with_report(market, buyer, **{n: v for n, v in lie.items() if rng.random() < 0.5})
        )
    outcomes = fa.clear_batch(fa.Batch(lies), mechanism, threads=1)
    won, paid = (values[buyer :: market.buyers] for values in (outcomes.won, outcomes.payment))
    utility = market.bid[buyer] * won - paid
    return (utility.max() - utility[0]) / max(market.bid[buyer], 1)


@BOTH
def test_no_lie_pays(mechanism):
    rng, tried = np.random.default_rng(0), 0
    for market in [
        *(small_day(seed, floors=False) for seed in range(60)),
        long_day(0, 60, stay=6),
        long_town(1, 30),
    ]:
        if fa.MECHANISMS[mechanism].is_truthful(market):
            for buyer in rng.permutation(market.buyers)[: 3 + market.buyers // 15]:
                assert greatest_gain(market, mechanism, buyer, rng, 25) < 1e-12
                tried += 1
    assert tried > 150


@BOTH
@settings(max_examples=25)
@given(market=markets(rounds=True))
def test_the_audit_finds_no_lie(mechanism, market):
    fa.testing.assert_truthful(market, mechanism)


def test_arriving_late_pays_round_by_round_but_not_under_greedy():
    market = fa.Market([1, 1], [10, 9], [1], arrival=[0, 0], deadline=[1, 0])
    late = market.replace(arrival=[1, 0])
    assert [fa.clear(m, "knapsack").payment[0] for m in (market, late)] == [9, 0]
    assert [fa.clear(m, "greedy").payment[0] for m in (market, late)] == [0, 0]
    assert greatest_gain(market, "knapsack", 0, np.random.default_rng(0), 25) == 0.9


@BOTH
def test_a_later_deadline_can_lower_the_price(mechanism):
    market = fa.Market([1, 1], [10, 9], [1], arrival=0)
    assert fa.clear(market, mechanism).payment[0] == 9
    assert fa.clear(market.replace(deadline=[1, 0]), mechanism).payment[0] == 0


@BOTH
def test_arriving_late_can_pay_when_asks_differ(mechanism):
    market = fa.Market([1, 1], [10, 20], [1, 1], ask=[1, 5], arrival=0, deadline=[1, 0])
    outcome, late = fa.clear(market, mechanism), fa.clear(market.replace(arrival=[1, 0]), mechanism)
    assert (outcome.payment[0], late.payment[0], outcome.truthful) == (5, 1, False)


@BOTH
def test_a_price_is_the_least_winning_bid_on_a_long_day(mechanism):
    fa.testing.assert_critical_prices(long_day(2, rounds=100), mechanism)
    fa.testing.assert_critical_prices(long_town(2, rounds=30), mechanism)


@BOTH
def test_later_requests_change_no_earlier_lease_or_settled_price(mechanism):
    market, cut = long_day(3), 250
    names = "demand", "bid", "arrival", "duration", "deadline"
    early = market.replace(**{name: getattr(market, name)[market.arrival <= cut] for name in names})
    whole, part = fa.clear(market, mechanism), fa.clear(early, mechanism)
    closed = np.flatnonzero(early.deadline <= cut)
    for name in ("seller", "first_channel", "round", "payment"):
        assert getattr(whole, name)[closed].tolist() == getattr(part, name)[closed].tolist()


@BOTH
def test_the_origin_of_time_and_the_unit_of_money_change_nothing(mechanism):
    market, shift = long_day(4), 9 * 10**14
    moved = market.replace(
        bid=market.bid * 2**40, arrival=market.arrival + shift, deadline=market.deadline + shift
    )
    outcome, expected = fa.clear(moved, mechanism), fa.clear(market, mechanism)
    assert (outcome.round - shift * outcome.won).tolist() == expected.round.tolist()
    assert outcome.payment.tolist() == (expected.payment * 2**40).tolist()


@pytest.mark.parametrize("mechanism", ["greedy", "paced", "knapsack"])
def test_empty_rounds_are_skipped(mechanism):
    long = 10**14
    market = fa.Market([1] * 3, [3, 2, 1], [1], arrival=[5, 6, 7], duration=long, deadline=9 * long)
    assert fa.clear(market, mechanism).round.tolist() == [5, 5 + long, 5 + 2 * long]


@pytest.mark.parametrize("stay", [4, 20, 2000, 10**7])
def test_paced_beats_greedy_on_every_scale_of_time(stay):
    market = long_day(5, rounds=40 * stay, load=3, stay=stay, patience=stay // 2)
    welfare = {name: fa.clear(market, name, "none").welfare for name in ("greedy", "paced")}
    assert welfare["paced"] > 1.15 * welfare["greedy"]


def test_paced_turns_nobody_away_from_ample_spectrum():
    assert fa.clear(long_day(6, load=0.05), "paced").won.all()


@BOTH
def test_conflicts_among_all_are_no_conflicts(mechanism):
    market = long_day(7, rounds=100)
    everyone = np.argwhere(np.triu(np.ones((market.buyers,) * 2), 1))
    outcome, expected = (
        fa.clear(market.replace(conflicts=everyone), mechanism),
        fa.clear(market, mechanism),
    )
    assert outcome.first_channel.tolist() == expected.first_channel.tolist()
    assert outcome.payment.tolist() == expected.payment.tolist()


@pytest.mark.parametrize("mechanism", ["greedy", "paced", "knapsack"])
@pytest.mark.parametrize(("buyers", "channels"), [(0, [3]), (2, []), (2, [0]), (0, [])])
def test_nothing_to_trade(mechanism, buyers, channels):
    market = fa.Market([1] * buyers, [1] * buyers, channels, arrival=[3] * buyers)
    outcome = fa.clear(market, mechanism)
    assert (outcome.round.tolist(), outcome.revenue) == ([-1] * buyers, 0)


@pytest.mark.parametrize("mechanism", ["paced", "hybrid"])
def test_links_to_no_seller(mechanism):
    market = fa.Market(np.ones((9, 0)), np.ones(9), [], arrival=np.arange(9))
    assert fa.clear(market, mechanism).round.tolist() == [-1] * 9
