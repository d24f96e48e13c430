"""Over rounds, `greedy` and `paced` equal their twins, and other mechanisms a loop over `clear`."""

import numba
import numpy as np
import pytest

import fastauction as fa
from fastauction import jit
from tests.kernels.rounds.days import long_day, long_town, small_day
from tests.reference.rounds import Day

BOTH = pytest.mark.parametrize("mechanism", ["greedy", "paced"])


def leases_of(outcome):
    columns = outcome.seller, outcome.first_channel, outcome.channels, outcome.round
    return {j: tuple(column[j] for column in columns) for j in np.flatnonzero(outcome.won)}


def as_tuples(leases):
    return {
        j: (v["seller"], v["block"].start, len(v["block"]), v["round"]) for j, v in leases.items()
    }


@BOTH
def test_leases(mechanism):
    for market in [*map(small_day, range(300)), long_day(0, rounds=120), long_town(0)]:
        outcome = fa.clear(market, mechanism, "none")
        assert leases_of(outcome) == as_tuples(Day(market, mechanism).allocate())
        fa.verify(market, outcome)


@BOTH
@pytest.mark.parametrize("rule", ["critical", "vickrey"])
def test_payments(mechanism, rule):
    priced = 0
    for market in (small_day(seed, most=16) for seed in range(100)):
        if rule == "critical" and market.bid.ndim == 2:
            continue
        twin, expected = Day(market, mechanism), np.zeros(market.buyers)
        leases = twin.allocate()
        expected[list(leases)] = [twin.payment(leases, winner, rule) for winner in leases]
        payment = fa.clear(market, mechanism, rule).payment
        assert payment == pytest.approx(expected, abs=2e-9 * market.bid.max())
        priced += np.count_nonzero(expected)
    assert priced > 100


@BOTH
def test_a_batch_and_shared_prices_give_the_same(mechanism):
    markets = [small_day(seed, links=False) for seed in range(20)] + [long_day(1)]
    markets.append(markets[0].replace(arrival=None, duration=None, deadline=None))
    markets = [m for m in markets if m.conflicts is None or m.conflicts.shape[1] == 2]
    outcomes = fa.clear_batch(fa.Batch(markets), mechanism, threads=2)
    assert list(outcomes) == [fa.clear(market, mechanism, threads=3) for market in markets]


def test_greedy_in_one_round_is_greedy_without_times():
    for market in (small_day(seed, links=False) for seed in range(100)):
        untimed = market.replace(arrival=None, duration=None, deadline=None)
        expected = fa.clear(untimed, "greedy")
        outcome = fa.clear(untimed.replace(arrival=5), "greedy")
        assert outcome.seller.tolist() == expected.seller.tolist()
        assert outcome.payment == pytest.approx(expected.payment)


def loop_over_clear(market, mechanism):
    """Clear every round on the waiting buyers, with the leased channels as occupied."""
    leases, payment = {}, np.zeros(market.buyers)
    for now in range(market.deadline.max() + 1):
        in_window = np.flatnonzero((market.arrival <= now) & (now <= market.deadline))
        waiting = np.array([j for j in in_window if j not in leases], int)
        held = [lease[:3] for j, lease in leases.items() if lease[3] + market.duration[j] > now]
        one_round = market.replace(
            demand=market.demand[waiting],
            bid=(market.bid.T / market.duration).T[waiting],
            eligible=None if market.eligible is None else market.eligible[waiting],
            occupied=held + ([] if market.occupied is None else market.occupied.tolist()),
            arrival=None,
            duration=None,
            deadline=None,
        )
        outcome = fa.clear(one_round, mechanism)
        leases |= {waiting[j]: (*lease[:3], now) for j, lease in leases_of(outcome).items()}
        payment[waiting] += outcome.payment * market.duration[waiting]
    return leases, payment


def one_a_round(market, out):
    """It leaves buyers waiting who would fit, so rounds without arrivals matter."""
    for buyer in np.argsort(-market.bid, kind="mergesort"):
        for seller in range(len(market.channels)):
            if market.bid[buyer] > 0 and jit.need(market, buyer, seller) <= market.channels[seller]:
                out.seller[buyer] = seller
                return


@pytest.mark.parametrize(
    ("mechanism", "links"),
    [("knapsack", False), ("hybrid", False), (one_a_round, True), (numba.njit(one_a_round), True)],
    ids=["knapsack", "hybrid", "plain rule", "compiled rule"],
)
def test_other_mechanisms_run_round_by_round(mechanism, links):
    for seed in range(40):
        market = small_day(seed, links=links, conflicts=False, most=20)
        if seed % 4 == 0 and market.channels[0] > 2:
            market = market.replace(occupied=[(0, 1, 1)])
        leases, payment = loop_over_clear(market, mechanism)
        outcome = fa.clear(market, mechanism)
        assert leases_of(outcome) == leases
        assert outcome.payment == pytest.approx(payment)
        assert not outcome.truthful
        fa.verify(market, outcome)


def test_a_growing_queue_outgrows_the_scratch_space():
    arrival = np.arange(600)
    market = fa.Market(np.ones(600), 1 + arrival, [1], arrival=arrival, duration=50, deadline=600)
    outcome = fa.clear(market, "knapsack")
    assert outcome.round[outcome.won].tolist() == list(range(0, 601, 50))
