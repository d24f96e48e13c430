"""`exact` as users meet it, through `clear` and `clear_batch`."""

import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction.engine import running
from fastauction.optimum import solver
from tests.optimum.oracles import brute_force, knapsacks, small_markets
from tests.support import run_python

HARD = fa.Scenario(300, 150).market(seed=1)
MIXED = [
    *fa.Scenario(24, 6).sample(3),
    fa.Market([], [], []),
    *fa.Scenario(24, 8, eligibility=0.4, reserve=7.1).sample(3),
    fa.Market([1], [1], []),
    *fa.Scenario(6, 2).sample(3),
]


def best_heuristic(market):
    welfares = []
    for mechanism in ("knapsack", "hybrid"):
        try:
            welfares.append(fa.clear(market, mechanism, "none").welfare)
        except fa.LimitError:
            welfares.append(0.0)
    return max(welfares)


def clear_unproven(market, seconds):
    with pytest.warns(fa.UnprovenWarning):
        outcome = fa.clear(market, "exact", time_limit=seconds)
    assert not outcome.truthful
    return outcome


@settings(max_examples=200)
@given(market=small_markets())
def test_payments_are_vcg_raised_to_the_reserve(market):
    with warnings.catch_warnings(action="error"):
        outcome = fa.clear(market, "exact")
    fa.verify(market, outcome)
    assert outcome.optimal
    assert outcome.truthful
    assert outcome.bound == outcome.welfare == pytest.approx(brute_force(market), rel=1e-9, abs=0)
    for buyer in range(market.buyers):
        vcg = brute_force(market, buyer) - (outcome.welfare - market.bid[buyer])
        expected = max(vcg, market.reserve * market.demand[buyer]) * outcome.won[buyer]
        assert outcome.payment[buyer] == pytest.approx(expected, rel=0, abs=2e-9 * outcome.welfare)


@pytest.mark.parametrize("market", [MIXED[0], MIXED[4]])
def test_a_winner_wins_just_above_its_price_and_loses_just_below(market):
    outcome = fa.clear(market, "exact")
    assert outcome.won.any()
    for buyer in np.flatnonzero(outcome.won):
        for factor in (1.0001, 0.9999):
            bid = market.bid.copy()
            bid[buyer] = outcome.payment[buyer] * factor
            assert fa.clear(market.replace(bid=bid), "exact", "none").won[buyer] == (factor > 1)


def test_every_payment_rule_has_the_same_allocation():
    market = MIXED[0]
    vickrey, critical, bid, none = (
        fa.clear(market, "exact", rule) for rule in ("vickrey", "critical", "bid", "none")
    )
    assert all(np.array_equal(other.seller, vickrey.seller) for other in (critical, bid, none))
    assert np.array_equal(critical.payment, vickrey.payment)
    assert np.array_equal(bid.payment, market.bid * bid.won)
    assert np.isnan(none.payment).all()
    assert [o.truthful for o in (vickrey, critical, bid, none)] == [True, True, False, False]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_equals_its_markets_alone(threads):
    outcomes = fa.clear_batch(fa.Batch(MIXED), "exact", threads=threads)
    assert outcomes.truthful.all()
    assert outcomes.optimal.all()
    for index, market in enumerate(MIXED):
        alone = fa.clear(market, "exact")
        for name in ("seller", "channels", "first_channel", "payment", "welfare", "bound"):
            assert np.array_equal(getattr(outcomes[index], name), getattr(alone, name))


def test_an_empty_batch():
    assert fa.clear_batch(fa.Batch([]), "exact").welfare.shape == (0,)


def test_a_batch_warns_once_and_marks_the_unproven_market():
    with pytest.warns(fa.UnprovenWarning, match="in 1 of 2 markets") as caught:
        outcomes = fa.clear_batch(fa.Batch([MIXED[-1], HARD]), "exact", time_limit=0.05)
    assert [warning.filename for warning in caught] == [__file__]
    assert outcomes.truthful.tolist() == outcomes.optimal.tolist() == [True, False]


def test_a_proven_allocation_with_unproven_prices_is_not_truthful(ticking):
    outcome = clear_unproven(knapsacks(0, 1000, 100, "correlated", largest=1000), 1)
    assert outcome.optimal


def test_without_prices_a_cut_search_says_so_in_the_outcome_alone():
    with warnings.catch_warnings(action="error"):
        outcome = fa.clear(HARD, "exact", "none", time_limit=0.02)
    assert not outcome.optimal
    assert outcome.welfare < outcome.bound < np.inf


@pytest.mark.parametrize("market", [*fa.Scenario(40, 12, eligibility=0.5, reserve=7).sample(8)])
def test_the_shortest_limit_still_matches_the_heuristics_and_bounds_the_optimum(market):
    outcome = clear_unproven(market, 1e-9)
    fa.verify(market, outcome)
    optimum = fa.clear(market, "exact", "none").welfare
    assert best_heuristic(market) <= outcome.welfare <= optimum * (1 + 1e-9)
    assert optimum <= outcome.bound


def distinct_widths(market):
    return market.replace(width=market.width + np.arange(market.sellers) / market.sellers)


LARGE = {
    "hard": lambda: HARD,
    "largest tree": lambda: fa.Scenario(800, 390).market(),
    "many buyers": lambda: fa.Scenario(30_000, 300).market(),
    "masked": lambda: fa.Scenario(10_000, 300, eligibility=0.2).market(),
    "many tables": lambda: distinct_widths(
        fa.Scenario(700, 300, channels=(5000, 10_000), demand=(30_000, 90_000)).market()
    ),
    "too fine for knapsack": lambda: fa.Scenario(
        200, 40, channels=(10**8, 10**9), demand=(10**9, 5 * 10**9)
    ).market(),
}


@pytest.mark.parametrize("name", LARGE)
def test_the_time_limit_holds_with_payments(ticking, monkeypatch, name):
    """The clock follows the work that the search reports, of which no one step may be long."""
    market, limit, steps, run = LARGE[name](), 0.5, [], solver._run

    def timed(search):
        for work in search:
            steps.append(work * 1e-9)
            ticking.seconds += steps[-1]
            yield work

    ticking.tick = 1e-5
    monkeypatch.setattr(solver, "_run", lambda search, *rest: run(timed(search), *rest))
    outcome = clear_unproven(market, limit)
    assert max(steps) < 0.1
    assert 0.9 * limit <= ticking.seconds <= limit + max(steps)
    fa.verify(market, outcome)
    assert best_heuristic(market) <= outcome.welfare <= outcome.bound


def test_the_default_time_limit_is_ten_seconds(ticking):
    ticking.tick = 1
    assert not clear_unproven(HARD, None).optimal
    assert 10 <= ticking.seconds <= 15


def test_a_market_that_both_heuristics_refuse_starts_from_greedy(monkeypatch):
    allocate = running.allocate

    def refusing(market, mechanism, stop):
        if mechanism != "greedy":
            raise fa.LimitError("too large")
        return allocate(market, mechanism, stop)

    fa.warmup("exact", only="plain")
    monkeypatch.setattr(running, "allocate", refusing)
    assert clear_unproven(HARD, 1e-9).welfare == fa.clear(HARD, "greedy").welfare


def test_memory_does_not_grow_with_buyers_times_sellers():
    market = fa.Scenario(20_000, 1000).market()
    fa.warmup("exact", only="plain")
    tracemalloc.start()
    try:
        clear_unproven(market, 1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * market.buyers * market.sellers


def test_nothing_is_compiled_on_the_clock():
    printed = run_python("""
        import sys
        import fastauction as fa
        from tests.optimum.oracles import knapsacks

        def signatures():
            modules = [m for name, m in sys.modules.items() if name.startswith("fastauction")]
            return sum(len(getattr(f, "overloads", ())) for m in modules for f in vars(m).values())

        fa.warmup("exact", only="plain")
        before = signatures()
        for market in [
            fa.Scenario(8, 3, eligibility=0.5).market(),
            fa.Scenario(50, 20, eligibility=0.5).market(),
            fa.Scenario(2000, 500).market(),
            knapsacks(0, 60, 20, "correlated", largest=1000),
        ]:
            for limit in (1e-9, 0.2):
                fa.clear(market, "exact", time_limit=limit)
        print(before > 0, signatures() - before)
    """)
    assert printed == "True 0"


def test_ctrl_c_ends_a_search_that_would_take_a_day_and_leaves_no_thread():
    printed = run_python("""
        import signal, threading
        import fastauction as fa

        def interrupt():
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        fa.warmup("exact", only="plain")
        hard = fa.Scenario(300, 150)
        for clear, subject in [
            (fa.clear, hard.market()),
            (fa.clear, fa.Scenario(200_000, 5000).market()),
            (fa.clear_batch, hard.sample(50)),
        ]:
            timer = threading.Timer(0.3, interrupt)
            timer.start()
            try:
                clear(subject, "exact", time_limit=86_400)
            except KeyboardInterrupt:
                timer.join()
                print(threading.active_count())
    """)
    assert printed.splitlines() == ["1"] * 3
