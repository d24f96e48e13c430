"""`upper_bound` over rounds: above every schedule, and close to the linear program."""

import numpy as np
import pytest
import scipy.optimize

import fastauction as fa
from fastauction.optimum import hindsight
from tests.kernels.rounds.days import long_day, long_town, small_day
from tests.reference.rounds import Day


def best_schedule(market):
    """Try every seller, block and first round for every buyer."""
    day = Day(market, "greedy")
    options = [
        (j, i, range(first, first + day.need(j, i)), range(begin, begin + day.duration[j]))
        for j in day.buyers
        for i in day.open_sellers(day.bid, j)
        for first in range(day.channels[i] - day.need(j, i) + 1)
        for begin in range(day.arrival[j], day.deadline[j] + 1)
    ]

    def clash(one, other):
        overlap = all(
            max(a.start, b.start) < min(a.stop, b.stop)
            for a, b in zip(one[2:], other[2:], strict=True)
        )
        return overlap and one[1] == other[1] and other[0] in day.neighbours[one[0]][one[1]]

    def best(left):
        if not left:
            return 0
        buyer, rest = left[0][0], [option for option in left if option[0] != left[0][0]]
        most, ceiling = best(rest), best(rest) + max(day.bid[buyer])
        for option in left[: len(left) - len(rest)]:
            if most < ceiling:
                others = best([other for other in rest if not clash(option, other)])
                most = max(most, day.bid[buyer][option[1]] + others)
        return most

    return best(options)


def linear_program(market):
    """All MHz are one pool, and a buyer may spread its lease over the rounds of its window."""
    buyer, first = np.array(
        [
            (j, t)
            for j in range(market.buyers)
            for t in range(market.arrival[j], market.deadline[j] + 1)
        ]
    ).T
    end = first + market.duration[buyer]
    rounds = np.arange(end.max())[:, None]
    load = (
        ((first <= rounds) & (rounds < end))
        * market.demand[buyer]
        / (market.channels @ market.width)
    )
    rows = np.vstack([load, buyer == np.arange(market.buyers)[:, None]])
    unit = market.bid.max()
    return -scipy.optimize.linprog(-market.bid[buyer] / unit, rows, np.ones(len(rows))).fun * unit


def test_no_schedule_exceeds_it():
    reached = 0
    for market in (small_day(seed, most=4) for seed in range(80)):
        bound, optimum = fa.upper_bound(market), best_schedule(market)
        assert optimum <= bound <= market.highest_bid.sum() * (1 + 1e-9)
        reached += 0 < bound < optimum * 1.01
    assert reached > 30


def test_no_mechanism_exceeds_it():
    markets = [*map(small_day, range(40)), long_town(0)]
    for market, bound in zip(markets, map(fa.upper_bound, markets), strict=True):
        assert max(fa.clear(market, name, "none").welfare for name in ("greedy", "paced")) <= bound


@pytest.mark.parametrize("spread", [0, 0.5, 3])
def test_it_is_the_linear_program_where_no_mhz_are_wasted(spread):
    for seed in range(8):
        day, rng = (
            long_day(seed, rounds=6 + 8 * seed, stay=6, patience=seed),
            np.random.default_rng(seed),
        )
        market = day.replace(
            channels=[1000], width=0.2, bid=day.bid * rng.lognormal(0, spread, day.buyers)
        )
        assert 1 <= fa.upper_bound(market) / linear_program(market) < 1.01


def test_it_counts_whole_channels_and_only_those_for_sale():
    market = fa.Market([1] * 4, [4, 3, 2, 1], [3], width=5, arrival=0, duration=2, deadline=1)
    assert fa.upper_bound(market) == pytest.approx(9, rel=0.005)
    assert fa.upper_bound(market.replace(occupied=[(0, 1, 1)])) == pytest.approx(7, rel=0.005)
    assert fa.upper_bound(market.replace(reserve=1.5)) == pytest.approx(7)
    assert fa.upper_bound(
        market.replace(channels=[1], conflicts=[(0, 1), (2, 3)])
    ) == pytest.approx(6, rel=0.005)


def test_the_units_of_time_and_money_hardly_matter():
    market = long_day(1, rounds=100)
    times = {name: getattr(market, name) * 10**11 for name in ("arrival", "duration", "deadline")}
    scaled = market.replace(**times, bid=market.bid * 1e200)
    assert fa.upper_bound(scaled) / 1e200 == pytest.approx(fa.upper_bound(market), rel=0.005)


def test_it_stays_a_bound_when_rounds_share_a_price(monkeypatch):
    market = long_day(2, rounds=100, patience=30)
    fine = fa.upper_bound(market)
    monkeypatch.setattr(hindsight, "_MOST_OPTIONS", 4 * market.buyers)
    assert fine < fa.upper_bound(market) < 1.05 * fine


def test_a_batch_may_mix_days_and_single_rounds():
    markets = [
        long_day(3, rounds=30),
        fa.Market([1, 2], [3, 4], [2]),
        fa.Market([], [], [1], arrival=[]),
    ]
    assert fa.upper_bound(fa.Batch(markets)).tolist() == list(map(fa.upper_bound, markets))
