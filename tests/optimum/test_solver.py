import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction.optimum import relaxation, solver, tree
from fastauction.optimum.cheap_moves import CheapMoves
from fastauction.optimum.goal import Goal
from fastauction.optimum.problem import Problem
from fastauction.optimum.repacking import Repacker
from tests.optimum.oracles import brute_force, highs, knapsacks, run, search, small_markets

HARD = fa.Scenario(300, 150).market(seed=1)


def assert_vcg(market, solution, welfare, optimum):
    assert solution.optimal
    assert solution.prices_proven
    assert solution.bound == welfare
    assert welfare == pytest.approx(optimum(market), rel=1e-9, abs=0)
    for buyer in range(market.buyers):
        won = solution.seller[buyer] >= 0
        expected = optimum(market, buyer) - (welfare - market.bid[buyer]) if won else 0
        assert solution.price[buyer] == pytest.approx(expected, rel=0, abs=2e-9 * welfare)


@pytest.mark.parametrize("method", [run, search])
@settings(max_examples=400, deadline=None, derandomize=True)
@given(market=small_markets())
def test_optimum_and_prices_equal_brute_force(method, market):
    assert_vcg(market, *method(market, prices=True), brute_force)


@pytest.mark.parametrize("seed", range(150))
def test_search_equals_enumeration_where_packing_is_tight(seed):
    random = np.random.default_rng(seed)
    largest = int(random.choice([12, 100, 10**8]))
    demand = random.integers(largest // 4, largest, 13)
    market = fa.Market(
        demand,
        demand * (1 + seed % 2 * 0.1 * random.random(13)),
        np.full(4, 1.4 * largest // 1) if seed % 3 else random.integers(largest, 2 * largest, 4),
        eligible=random.random((13, 4)) < 0.7 if seed % 5 == 0 else None,
    )
    (found, welfare), (known, best) = search(market, prices=True), run(market, prices=True)
    both = (found.seller >= 0) & (known.seller >= 0)
    assert found.prices_proven
    assert welfare == pytest.approx(best, rel=1e-9)
    assert found.price[both] == pytest.approx(known.price[both], abs=2e-9 * best)


MIDDLING = [
    *fa.Scenario(30, 8).sample(6, seed=2),
    *fa.Scenario(30, 10, eligibility=0.5, reserve=7.0).sample(6, seed=3),
    *fa.Scenario(40, 2, channels=(40, 90)).sample(3, seed=4),
    *(
        knapsacks(seed, 18, 5, bids)
        for seed in range(2)
        for bids in ("unrelated", "correlated", "proportional")
    ),
]


@pytest.mark.parametrize("market", MIDDLING)
def test_optimum_equals_highs(market):
    solution, welfare = run(market)
    assert solution.optimal
    assert solution.price is None
    assert welfare == pytest.approx(highs(market), rel=1e-9)


@pytest.mark.parametrize("eligibility", [1, 0.6])
def test_prices_equal_highs(eligibility):
    market = fa.Scenario(22, 5, eligibility=eligibility).market(seed=5)
    assert_vcg(market, *run(market, prices=True), highs)


@pytest.mark.parametrize("run_number", range(4))
def test_a_tree_out_of_memory_goes_depth_first_to_the_same_optimum(monkeypatch, run_number):
    market = fa.Scenario(50, 15).market(run_number, seed=6)
    _, expected = run(market)
    monkeypatch.setattr(tree, "_MEMORY", 0)
    solution, welfare = run(market)
    assert solution.optimal
    assert welfare == pytest.approx(expected, rel=1e-9)


def test_the_waiting_branches_stay_within_their_memory(monkeypatch):
    problem = Problem.of(fa.Scenario().market(7, seed=1), np.full(100, -1))

    def peak():
        searching = tree.Tree(Goal(problem, np.full(100, -1)), tree.WarmStart(problem))
        return max(
            sum(child.snapshot.size for _, _, child in searching._heap)
            for _ in itertools.islice(searching.steps(), 1000)
        )

    assert peak() > 300_000
    monkeypatch.setattr(tree, "_MEMORY", 100_000)
    assert peak() < 150_000


@pytest.mark.parametrize("bid", [7, 0.1, np.pi])
@pytest.mark.parametrize(("channels", "winners"), [([10] * 10, 30), ([7, 11, 13, 20, 2], 15)])
def test_fifty_identical_buyers(bid, channels, winners):
    solution, _ = run(fa.Market([3] * 50, [bid] * 50, channels), prices=True)
    assert solution.prices_proven
    assert solution.price[solution.seller >= 0] == pytest.approx([bid] * winners)


@pytest.mark.parametrize("seed", range(5))
def test_repacking_finds_a_planted_packing_that_leaves_no_channel_free(seed):
    demand = np.random.default_rng(seed).integers(10, 200, (12, 5))
    market = fa.Market(demand.ravel(), demand.ravel(), demand.sum(axis=1))
    nobody = np.full(market.buyers, -1)
    goal = Goal(Problem.of(market, nobody), nobody)
    Repacker(goal).place(goal.present, nobody)
    assert (goal.seller >= 0).all()
    assert not goal.problem.free(goal.seller).any()


def test_a_patient_search_finds_a_planted_packing_of_few_buyers_per_seller():
    demand = np.random.default_rng(0).integers(10, 1000, (30, 5))
    market = fa.Market(demand.ravel(), demand.ravel(), demand.sum(axis=1))
    nobody = np.full(market.buyers, -1)
    goal = Goal(Problem.of(market, nobody), nobody)
    for _ in itertools.islice(Repacker(goal, patient=True).persist(goal.present), 200):
        pass
    assert not goal.problem.free(goal.seller).any()


def test_repacking_offers_nothing_where_the_winners_do_not_fit():
    nobody = np.full(3, -1)
    goal = Goal(Problem.of(fa.Market([2, 2, 2], [1, 1, 1], [3, 3]), nobody), nobody)
    Repacker(goal).place(goal.present, nobody)
    assert goal.welfare == 0


def test_an_inversion_that_pauses_gives_the_same_optimum(monkeypatch):
    market = fa.Scenario(50, 15).market(seed=6)
    _, expected = run(market)
    monkeypatch.setattr(relaxation, "_SLICE", 20_000)
    solution, welfare = run(market)
    assert solution.optimal
    assert welfare == pytest.approx(expected, rel=1e-9)


def test_one_seller_with_thousands_of_buyers():
    market = knapsacks(0, 3000, 1, "unrelated", largest=40)
    best = np.zeros(market.channels[0] + 1)
    for demand, bid in zip(market.demand.astype(int), market.bid, strict=True):
        best[demand:] = np.maximum(best[demand:], best[:-demand] + bid)
    solution, welfare = run(market)
    assert solution.optimal
    assert welfare == best[-1]


def test_where_everybody_fits_nobody_pays():
    market = fa.Scenario(3000, 2500, demand=(5, 60)).market()
    solution, _ = run(market, prices=True, start=fa.clear(market, "greedy", "none").seller)
    assert solution.prices_proven
    assert (solution.seller >= 0).all()
    assert not solution.price.any()


def test_a_huge_bid_blurs_no_price_in_a_small_market():
    solution, _ = run(fa.Market([1, 1, 1], [1e200, 3, 2], [2]), prices=True)
    assert solution.seller.tolist() == [0, 0, -1]
    assert solution.price.tolist() == [2, 2, 0]


@pytest.mark.parametrize("power", [-900, -7, 30, 800])
@pytest.mark.parametrize("market", [MIDDLING[0], MIDDLING[-2]])
def test_scaling_the_bids_changes_no_allocation(market, power):
    plain, _ = run(market, prices=True)
    scaled, _ = run(market.replace(bid=market.bid * 2.0**power), prices=True)
    assert scaled.prices_proven
    assert np.array_equal(scaled.seller, plain.seller)
    assert np.array_equal(scaled.price, plain.price * 2.0**power)


def test_proven_results_are_the_same_on_any_thread_with_or_without_prices():
    market = fa.Scenario(36, 10).market(seed=7)
    alone, _ = run(market, prices=True)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda prices: run(market, prices=prices)[0], [True, True, False]))
    assert all(np.array_equal(result.seller, alone.seller) for result in results)
    assert all(np.array_equal(result.price, alone.price) for result in results[:2])


def test_without_time_the_best_start_is_kept_and_nothing_is_claimed():
    starts = [fa.clear(HARD, name, "none") for name in ("greedy", "knapsack", "hybrid")]
    solution = solver.solve(
        HARD, [s.seller for s in starts], prices=True, deadline=0, stop=np.zeros(1, np.int64)
    )
    assert np.array_equal(solution.seller, max(starts, key=lambda s: s.welfare).seller)
    assert not solution.optimal
    assert not solution.prices_proven
    assert solution.bound >= fa.upper_bound(HARD)


@pytest.mark.parametrize("seconds", [0.002, 0.01, 0.03])
def test_a_search_cut_short_keeps_a_valid_bound(seconds):
    for market in fa.Scenario(60, 20).sample(3, seed=8):
        solution, welfare = run(market, seconds=seconds)
        assert welfare <= run(market)[1] * (1 + 1e-9) <= solution.bound * (1 + 2e-9)


def test_the_stop_flag_ends_a_search_that_has_no_deadline():
    stop = np.zeros(1, np.int64)
    solver.warmup()
    threading.Timer(0.2, stop.fill, [1]).start()
    solution = solver.solve(HARD, [np.full(300, -1)], prices=True, deadline=np.inf, stop=stop)
    assert not solution.prices_proven
    fa.verify(HARD, fa.Outcome.from_assignment(HARD, solution.seller))


@pytest.mark.parametrize("seed", range(4))
def test_buyers_who_are_torn_between_sellers_are_placed_close_to_the_bound(seed):
    rng, width = np.random.default_rng(seed), np.array([0.2, 0.2, 0.1, 1.4, 6, 10])
    demand = rng.integers(1, 51, 2000) / 10
    channels = 0.12 * demand.sum() // width
    market = fa.Market(demand, demand * rng.lognormal(1, 0.5, 2000), channels, width)
    goal = solver._goal_from(market, np.full(2000, -1))
    moves = CheapMoves(goal)
    assert sum(moves.allocate()) > 0
    fa.verify(market, fa.Outcome.from_assignment(market, goal.problem.in_market(goal.seller)))
    assert goal.welfare >= 0.998 * moves.bound
