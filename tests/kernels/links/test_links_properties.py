"""What the mechanisms on links guarantee, what they do not, and how much welfare they reach."""

import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import jit, testing
from tests.kernels.links import radios
from tests.kernels.links.radios import KINDS, MECHANISMS, TRUTHFUL, sample

ONE_BID = {"min_buyers": 1, "min_sellers": 1, "asks": True, "link_demands": True}


@pytest.mark.parametrize("mechanism", MECHANISMS)
@given(market=testing.markets(asks=True, occupied=True, link_demands=True, link_bids=True))
def test_outcomes_are_feasible_and_individually_rational(mechanism, market):
    for payment in ("auto", "bid"):
        fa.verify(market, fa.clear(market, mechanism, payment))


def check_truthful(market, mechanism):
    assert fa.clear(market, mechanism).truthful
    testing.assert_monotone(market, mechanism)
    testing.assert_critical_prices(market, mechanism)
    testing.assert_truthful(market, mechanism)


@pytest.mark.parametrize("mechanism", TRUTHFUL)
@settings(max_examples=60)
@given(market=testing.markets(occupied=True, **ONE_BID))
def test_one_bid_per_buyer_is_truthful_under_any_floors(mechanism, market):
    check_truthful(market, mechanism)


@settings(max_examples=60)
@given(market=testing.markets(conflicts=True, **ONE_BID))
def test_greedy_is_truthful_with_conflicts_too(market):
    check_truthful(market, "greedy")


def test_a_matrix_of_demands_has_to_be_public():
    market = fa.Market([[2, 4], [2, np.inf]], [10, 6], [2, 2])
    honest = fa.clear(market, "greedy")
    assert (honest.seller[0], honest.payment[0], honest.truthful) == (0, 6, True)
    # Buyer 0 understates its demand on seller 1, and still wins all that it needs on seller 0.
    lying = fa.clear(market.replace(demand=[[2, 2], [2, np.inf]]), "greedy")
    assert (lying.seller[0], lying.payment[0]) == (0, 0)
    assert fa.audit(market, "greedy").passed  # It tries no false demands.


@fa.mechanism(monotone=True)
def seller_by_seller(market, out):
    for seller, free in enumerate(market.channels):
        for buyer in np.argsort(-market.bid, kind="stable"):
            need = jit.need(market, buyer, seller)
            if out.seller[buyer] == fa.UNASSIGNED and need <= free:
                out.seller[buyer], free = seller, free - need


@pytest.mark.parametrize("mechanism", TRUTHFUL)
@pytest.mark.parametrize(
    ("floors", "paid"), [({"reserve": 2}, 2), ({"ask": [1, 3]}, 2), ({"ask": [2, 3]}, 3)]
)
def test_a_buyer_is_served_on_its_cheapest_link(mechanism, floors, paid):
    market = fa.Market([[2, 1]], [10], [2, 2], **floors)
    assert fa.clear(market, mechanism).payment.tolist() == [paid]


def test_one_reserve_is_enough_to_catch_a_rule_that_goes_seller_by_seller():
    [lie] = fa.audit(fa.Market([[2, 1]], [10], [2, 2], reserve=2), seller_by_seller).lies
    assert lie.gain == pytest.approx(2)


def test_with_a_bid_per_link_a_reserve_makes_even_exact_untruthful():
    market = fa.Market([1, 0.5], [[10, 12], [0, 3]], [1, 1], reserve=5)
    honest, lying = (
        fa.clear(market, "exact"),
        fa.clear(radios.with_bid(market, 0, [0, 12]), "exact"),
    )
    assert (honest.seller[0], honest.payment[0], honest.truthful) == (0, 5, False)
    assert (lying.seller[0], lying.payment[0]) == (1, 5)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_bid_per_link_is_not_truthful(mechanism):
    rng = np.random.default_rng(0)
    market = radios.with_tastes(rng, radios.radio(rng, 20, 3))
    outcome = fa.clear(market, mechanism)
    assert (outcome.payment_rule, outcome.truthful) == ("vickrey", False)
    assert fa.audit(market, mechanism).lies
    with pytest.raises(fa.InputError, match="critical"):
        fa.clear(market, mechanism, "critical")


@pytest.mark.parametrize("tastes", [False, True])
def test_welfare_is_near_the_bound(tastes):
    rng = np.random.default_rng(0)
    drawn = [radios.radio(rng, 200, 12, channels=(25, 61)) for _ in range(8)]
    batch = fa.Batch(radios.with_tastes(rng, market) if tastes else market for market in drawn)
    bound = fa.upper_bound(batch).sum()
    share = {name: fa.clear_batch(batch, name, "none").welfare.sum() / bound for name in MECHANISMS}
    assert share["greedy"] > 0.95
    assert min(share["refill"], share["hybrid"]) > 0.985


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_batch_on_threads_equals_its_markets_alone(mechanism):
    drawn = [*(sample(kind, 1)[0] for kind in KINDS), fa.Scenario(20, 4).market()]
    cleared = fa.clear_batch(fa.Batch(drawn), mechanism, "vickrey", threads=3)
    assert list(cleared) == [fa.clear(market, mechanism, "vickrey", threads=1) for market in drawn]


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("factor", [2.0**-600, 2.0**600])
def test_the_unit_of_money_changes_nothing(mechanism, factor):
    for market in (*sample("reserve"), *sample("tastes")):
        scaled = market.replace(bid=market.bid * factor, reserve=market.reserve * factor)
        outcome, expected = fa.clear(scaled, mechanism), fa.clear(market, mechanism)
        assert outcome.seller.tolist() == expected.seller.tolist()
        assert outcome.payment.tolist() == (expected.payment * factor).tolist()


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_extreme_numbers(mechanism):
    demand = [[1e15, np.inf], [1e-12, 1e-12], [np.inf, 1e9], [np.inf, np.inf]]
    market = fa.Market(demand, [5e-324, 1e250, 3, 7], [10**9, 10**9], [1e7, 1.5])
    outcome = fa.clear(market, mechanism)
    assert outcome.won.tolist() == [True, True, True, False]
    assert outcome.revenue == 0


@pytest.mark.parametrize("shape", [(1, 1), (400, 1), (400, 32), (2, 300), (200, 200)])
def test_the_workspace_holds_the_largest_scratch_space(shape):
    """`refill` takes the most, with floors and with over 1,024 channels."""
    rng, (buyers, sellers) = np.random.default_rng(0), shape
    demand, bid = rng.uniform(900, 2000, shape), rng.uniform(1, 9, buyers)
    market = fa.Market(demand, bid, np.full(sellers, 2000), reserve=1e-3)
    arrays = market.demand, market.bid, market.channels, market.width, None, market.reserve
    blocks, workspace = np.empty((3, buyers), np.int64), jit.workspace(*shape, 1, links=True)
    assert jit.kernel("refill", "bid")(*arrays, *blocks, np.empty(buyers), workspace) == jit.OK
    assert blocks[0].tolist() == fa.clear(market, "refill", "bid").seller.tolist()
