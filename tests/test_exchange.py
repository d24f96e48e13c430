"""`Exchange` does step by step what `clear` does at once."""

import copy
import math
import pickle

import numpy as np
import pytest

import fastauction as fa
from fastauction._exchange import ledger
from tests.kernels.rounds.days import long_day, long_town, small_day
from tests.reference.rounds import Day


def in_arrival_order(market):
    order = np.argsort(market.arrival, kind="stable")
    names = ["demand", "bid", "arrival", "duration", "deadline", "eligible"]
    changes = {n: getattr(market, n)[order] for n in names if getattr(market, n) is not None}
    pairs = None if market.conflicts is None else order.argsort()[market.conflicts[:, :2]]
    return market.replace(**changes, conflicts=pairs)


def open_for(market, mechanism, payment="auto"):
    sellers = {name: getattr(market, name) for name in ("reserve", "ask", "occupied")}
    reuse = market.conflicts is not None
    return fa.Exchange(market.channels, market.width, mechanism, payment, **sellers, reuse=reuse)


def submit_arrivals(exchange, market):
    new, pairs = np.flatnonzero(market.arrival == exchange.now), market.conflicts
    numbers = exchange.submit(
        market.demand[new],
        market.bid[new],
        market.duration[new],
        market.deadline[new] - exchange.now,
        eligible=None if market.eligible is None else market.eligible[new],
        conflicts=None if pairs is None else [pairs[pairs[:, 1] == j, 0] for j in new],
    )
    assert numbers.tolist() == new.tolist()


def days(count, **kinds):
    for seed in range(count):
        market = in_arrival_order(small_day(seed, links=False, **kinds))
        yield (
            market.replace(occupied=[(0, 2, 1)])
            if seed % 3 == 0 and market.channels[0] > 3
            else market
        )


@pytest.mark.parametrize(
    ("mechanism", "payment"),
    [
        ("paced", "auto"),
        ("greedy", "auto"),
        ("paced", "bid"),
        ("paced", "none"),
        ("knapsack", "auto"),
    ],
)
def test_steps_give_what_clear_gives(mechanism, payment):
    towns = [] if mechanism == "knapsack" else [long_town(0)]
    for market in [*days(30, conflicts=bool(towns)), long_day(0, rounds=150), *towns]:
        exchange, expected, leases = (
            open_for(market, mechanism, payment),
            fa.clear(market, mechanism, payment),
            [],
        )
        for now in range(market.deadline.max() + 1):
            submit_arrivals(exchange, market)
            leases += exchange.step()
            settled = np.flatnonzero(market.deadline == now)
            np.testing.assert_equal(
                [exchange.payment(j) for j in settled], expected.payment[settled]
            )
        columns = expected.seller, expected.first_channel, expected.channels, expected.round
        columns += (expected.round + market.duration,)
        assert sorted(leases) == [
            (j, *(c[j] for c in columns)) for j in np.flatnonzero(expected.won)
        ]
        assert exchange.outcome() == expected


@pytest.mark.parametrize("mechanism", ["paced", "knapsack"])
def test_an_outcome_in_mid_run_clears_the_open_requests_and_changes_nothing(mechanism):
    market = long_day(1, rounds=60)
    exchange = open_for(market, mechanism)
    for now in range(60):
        submit_arrivals(exchange, market)
        if now % 10 == 0:
            outcome = exchange.outcome()
            assert outcome == fa.clear(outcome.market, mechanism)
        exchange.step()
    assert exchange.outcome() == fa.clear(market, mechanism)


def test_long_steps_and_far_deadlines():
    for market in days(20):
        times = {
            name: getattr(market, name) * 10**9 for name in ("arrival", "duration", "deadline")
        }
        market = market.replace(**times, bid=market.bid * 1e9)
        exchange = open_for(market, "paced")
        while exchange.now <= market.arrival.max():
            submit_arrivals(exchange, market)
            exchange.step(10**9)
        assert exchange.outcome() == fa.clear(market, "paced")


@pytest.mark.parametrize("duplicate", [lambda e: pickle.loads(pickle.dumps(e)), copy.copy])
def test_a_copy_carries_on_apart(duplicate):
    market = long_day(2, rounds=60)
    exchange = open_for(market, "paced")
    for _ in range(60):
        submit_arrivals(exchange, market)
        original, exchange = exchange, duplicate(exchange)
        original.recall(0, 0, 20, 5)
        original.step(30)
        exchange.step()
    assert exchange.outcome() == fa.clear(market, "paced")


def test_a_price_is_settled_at_the_deadline():
    exchange = fa.Exchange([1], mechanism="greedy")
    assert exchange.submit(1, 30, duration=3, patience=2) == 0
    assert exchange.submit(1, 9) == 1
    assert exchange.waiting.tolist() == [0, 1]
    assert exchange.step() == exchange.leases == [fa.Lease(0, 0, 0, 1, round=0, end=3)]
    for bid in (4, 6):
        assert math.isnan(exchange.payment(0))
        exchange.submit(1, bid)
        exchange.step()
    assert (exchange.payment(0), exchange.payment(1), exchange.leases) == (3 * 4, 0, [])


def test_a_recall_ends_leases_and_scales_them():
    exchange = fa.Exchange([4], mechanism="greedy", seller_names=["TV"])
    exchange.submit([2, 2, 2], [80, 60, 40], duration=4)
    exchange.step()
    assert exchange.recall("TV", 1, 1, rounds=2) == [fa.Lease(0, 0, 0, 2, round=0, end=1)]
    exchange.submit(2, 5, patience=5)
    assert exchange.step(5) == [fa.Lease(3, 0, 0, 2, round=3, end=4)]
    outcome = exchange.outcome()
    assert outcome.payment.tolist() == [40 / 4, 40, 0, 0]
    assert (outcome.welfare, outcome.truthful) == (80 / 4 + 60 + 5, False)
    assert outcome.served.tolist() == [1, 4, 0, 1]
    fa.verify(outcome.market, outcome)


def test_a_recall_may_span_occupied_channels():
    exchange = fa.Exchange([7], mechanism="greedy", occupied=[(0, 3, 1)])
    exchange.submit([1] * 6, 1, duration=9)
    exchange.step()
    assert [lease.first_channel for lease in exchange.recall(0, 2, 3, 1)] == [2, 4]


@pytest.mark.parametrize("mechanism", ["greedy", "paced"])
def test_recalls_against_the_twin(mechanism):
    rng, cut_short = np.random.default_rng(0), 0
    for market in (in_arrival_order(small_day(seed, links=False, most=20)) for seed in range(40)):
        exchange, recalls = open_for(market, mechanism), []
        for now in range(market.deadline.max() + 3):
            submit_arrivals(exchange, market)
            seller = rng.integers(market.sellers)
            if rng.random() < 0.4 and (channels := market.channels[seller]):
                first = rng.integers(channels)
                recalls.append(
                    (now, seller, first, rng.integers(channels - first) + 1, rng.integers(1, 5))
                )
                exchange.recall(*recalls[-1][1:])
            exchange.step()
        outcome, twin = exchange.outcome(), Day(market, mechanism, recalls)
        leases = twin.allocate()
        assert np.flatnonzero(outcome.won).tolist() == sorted(leases)
        for buyer, lease in leases.items():
            served = lease["end"] - lease["round"]
            assert (outcome.round[buyer], outcome.served[buyer]) == (lease["round"], served)
            price = twin.payment(leases, buyer, "critical") * served / market.duration[buyer]
            assert outcome.payment[buyer] == pytest.approx(price, abs=2e-9 * market.bid[buyer])
            cut_short += served < market.duration[buyer]
    assert cut_short > 30


def test_a_step_sees_no_more_requests_as_the_run_grows(monkeypatch):
    market, sizes, run_rounds = (
        long_day(3, rounds=600, stay=4, patience=3, load=1),
        [],
        ledger.run_rounds,
    )

    def counted(market, *arguments):
        sizes.append(market.buyers)
        return run_rounds(market, *arguments)

    monkeypatch.setattr(ledger, "run_rounds", counted)
    exchange = open_for(market, "paced")
    exchange.submit(1, 1e9, duration=10**6, patience=10**6)
    for now in range(600):
        new = market.arrival == now
        exchange.submit(market.demand[new], market.bid[new], market.duration[new], 3)
        exchange.step()
    assert max(sizes) < market.buyers / 15
    assert len(exchange._ledger.marks) <= 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.submit([1, -1], [1, 1]), r"demand\[1\] is -1"),
        (lambda e: e.submit(1, math.nan), "must be finite"),
        (lambda e: e.submit([1, 1], [1, 1, 1]), "demand has length 2"),
        (lambda e: e.submit(1, 1, duration=0), "duration.*for the new buyer 0"),
        (lambda e: e.submit([1, 1], 1, patience=[0, 1.5]), r"patience\[1\] is 1.5.*whole"),
        (lambda e: e.submit(1, 1, patience=-1), "patience.*negative"),
        (lambda e: e.submit(1, 1, patience=10**15), "deadline.*at most"),
        (lambda e: e.submit([[1, 2]], 1), "per link"),
        (lambda e: e.submit(1, 1, eligible=[True]), "eligible"),
        (lambda e: e.submit(1, 1, conflicts=[0]), "reuse=True"),
        (lambda e: e.recall(2, 0, 1, 1), "seller is 2"),
        (lambda e: e.recall("TV", 0, 1, 1), "no such seller"),
        (lambda e: e.recall(0, 4, 1, 1), "first is 4"),
        (lambda e: e.recall(0, 0, 5, 1), "count is 5"),
        (lambda e: e.recall(0, 0, 1, 0), "rounds is 0"),
        (lambda e: e.step(0), "rounds is 0"),
        (lambda e: e.payment(2), "buyer is 2"),
    ],
)
def test_a_refused_call_changes_nothing(call, message):
    exchange = fa.Exchange([4, 2])
    exchange.submit([4, 3], [9, 5], duration=3, patience=4)
    exchange.step()
    before = pickle.dumps(exchange)
    with pytest.raises(fa.InputError, match=message):
        call(exchange)
    assert pickle.dumps(exchange) == before


@pytest.mark.parametrize("others", [[1], [2], [-1], [0.5], 0, [[0, 1]]])
def test_conflicts_must_name_other_buyers(others):
    exchange = fa.Exchange([1], reuse=True)
    exchange.submit(1, 1)
    with pytest.raises(fa.InputError, match="conflicts of buyer 1"):
        exchange.submit(1, 1, conflicts=others)
    assert exchange.buyers == 1


def test_a_failing_rule_leaves_the_step_to_be_taken_again():
    failures = [ZeroDivisionError()]

    def first_buyer(market, out):
        if failures:
            raise failures.pop()
        out.seller[0] = 0

    exchange = fa.Exchange([1], mechanism=first_buyer, payment="bid")
    exchange.submit(1, 7)
    with pytest.raises(fa.InputError, match="first_buyer failed"):
        exchange.step()
    assert (len(exchange.step()), exchange.payment(0), exchange.now) == (1, 7, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mechanism": "exact"}, "upper_bound"),
        ({"payment": "vickrey"}, "never settle"),
        ({"mechanism": "refill", "reuse": True}, "paced"),
        ({"mechanism": fa.mechanism(lambda market, out: None, two_sided=True)}, "two-sided|rounds"),
    ],
)
def test_what_cannot_run_in_steps_is_refused(options, message):
    with pytest.raises(fa.InputError, match=message):
        fa.Exchange([1], **options)


def test_an_exchange_without_requests():
    exchange = fa.Exchange([3], 5)
    assert (exchange.step(), exchange.outcome().welfare) == ([], 0)
    assert (
        repr(exchange)
        == "<Exchange of paced/critical before round 1: 0 requests, 0 waiting, 0 leases>"
    )
