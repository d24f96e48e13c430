"""Seeded two-sided markets of every shape."""

import numpy as np
import pytest

import fastauction as fa

SHAPES = [(), ("links",), ("conflicts",), ("conflicts by seller",), ("links", "conflicts")]


def exchange(rng, features=(), buyers=None, sellers=None, ties=False):
    """With `ties`, bids and asks per MHz take a few whole values, among them 0."""
    buyers = rng.integers(1, 13) if buyers is None else buyers
    sellers = rng.integers(1, 6) if sellers is None else sellers
    demand = rng.integers(1, 7, buyers) * rng.choice([1, 0.7])
    market = {
        "demand": demand,
        "bid": demand * (rng.integers(0, 6, buyers) if ties else rng.lognormal(1, 0.6, buyers)),
        "channels": rng.integers(0, 13, sellers),
        "width": rng.choice([0.5, 1, 2, 3], sellers),
        "ask": rng.integers(0, 4, sellers) if ties else rng.uniform(0, 4, sellers),
    }
    if "mask" in features:
        market["eligible"] = rng.random((buyers, sellers)) < rng.uniform(0.2, 0.9)
    if "occupied" in features:
        wide = np.flatnonzero(market["channels"] > 2)
        market["occupied"] = [(i, rng.integers(market["channels"][i]), 1) for i in wide] or None
    if "reserve" in features:
        market["reserve"] = rng.choice([0.3, 1, 2])
    if "links" in features:
        market["demand"] = demand[:, None] * rng.choice([1, 1.25, 2, np.inf], (buyers, sellers))
    if "conflicts" in features:
        market["conflicts"] = np.argwhere(rng.random((buyers, buyers)) < rng.uniform(0, 0.5))
    if "conflicts by seller" in features:
        market["conflicts"] = np.argwhere(rng.random((buyers, buyers, sellers)) < 0.3)
    return fa.Market(**market)


def exchanges(seed, count, always=(), sometimes=("mask", "occupied", "reserve")):
    rng = np.random.default_rng(seed)
    for index in range(count):
        features = [*always, *(name for name in sometimes if rng.random() < 0.4)]
        yield exchange(rng, features, ties=index % 2)


def unit_exchange(rng, buyers, sellers, ties=False, **fields):
    """McAfee's model: values and costs from 1 to 1,000, or with `ties` from 0 to 4."""
    draw = (
        (lambda count: rng.integers(0, 5, count)) if ties else (lambda n: rng.uniform(1, 1000, n))
    )
    return fa.Market(np.ones(buyers), draw(buyers), [1] * sellers, ask=draw(sellers), **fields)


def assert_equals_twin(outcome, twin):
    seller, payment, receipts = twin
    fa.verify(outcome.market, outcome)
    assert outcome.seller.tolist() == seller.tolist()
    assert outcome.payment == pytest.approx(payment)
    assert outcome.seller_revenue == pytest.approx(receipts)


def unit_exchanges(seed, count):
    rng = np.random.default_rng(seed)
    for index in range(count):
        buyers, sellers = rng.integers(0, 9), rng.integers(0, 6)
        pairs = rng.random((buyers, buyers, sellers)[: 2 + index % 2]) < 0.2
        conflicts = np.argwhere(pairs) if index % 3 == 0 else None
        reserve = rng.choice([0, 0, 2, 300])
        yield unit_exchange(
            rng, buyers, sellers, index % 4 < 2, conflicts=conflicts, reserve=reserve
        )


def assert_no_report_gains(market, mechanism):
    """Let each trader report, per MHz, any trader's number or price, and values around them."""
    truth = fa.clear(market, mechanism)
    least = np.where(market.least_demand < np.inf, market.least_demand, 1)
    known = np.concatenate(
        [market.bid / least, truth.payment / least, market.ask, [0, market.reserve]]
    )
    per_mhz = np.unique(np.outer(known, [0.5, 1 - 1e-9, 1, 1 + 1e-9, 3]))

    def with_reports(field, trader, reports):
        values = np.tile(getattr(market, field), (len(reports), 1))
        values[:, trader] = reports
        batch = fa.Batch([market] * len(reports)).replace(**{field: values.ravel()})
        return fa.clear_batch(batch, mechanism)

    for buyer in range(market.buyers):
        lies, own = (
            with_reports("bid", buyer, per_mhz * least[buyer]),
            slice(buyer, None, market.buyers),
        )
        honest = market.bid[buyer] * truth.won[buyer] - truth.payment[buyer]
        assert (market.bid[buyer] * lies.won[own] - lies.payment[own]).max() <= honest + 1e-10
        assert lies.budget_surplus.min() >= -1e-10
    for seller in range(market.sellers):
        lies, own = with_reports("ask", seller, per_mhz), slice(seller, None, market.sellers)
        at_true_cost = fa.BatchOutcome.from_assignment(
            fa.Batch([market] * len(per_mhz)), lies.seller, first_channel=lies.first_channel
        )
        honest = truth.seller_revenue[seller] - truth.seller_cost[seller]
        assert (lies.seller_revenue - at_true_cost.seller_cost)[own].max() <= honest + 1e-10
        assert lies.budget_surplus.min() >= -1e-10
    return len(per_mhz) * (market.buyers + market.sellers)
