"""What each mechanism says of itself is what `clear` does, and what the manual says."""

import itertools
import pickle

import numpy as np
import pytest

import fastauction as fa
from tests import rules
from tests.support import ROOT

BASE = fa.Market([1, 1, 1, 1], [9, 7, 4, 2], [1, 1, 1], ask=0)
FEATURES = {
    "Reserve": {"reserve": 0.5},
    "Asks that differ": {"ask": [0, 1, 3]},
    "Conflicts": {"conflicts": [(0, 1), (1, 2)]},
    "Demand per link": {"demand": [[1, 0.5, 2], [1, 1, np.inf], [0.5, 1, 1], [1, 1, 1]]},
    "Bid per link": {"bid": [[9, 8, 0], [7, 7, 3], [1, 4, 4], [2, 2, 2]]},
    "Rounds": {"arrival": [0, 0, 1, 1], "duration": [2, 3, 1, 2], "deadline": [1, 2, 1, 3]},
    "Occupied": {"occupied": [(2, 1, 1)], "channels": [1, 1, 3]},
}


def market_with(*features):
    return BASE.replace(**{k: v for feature in features for k, v in FEATURES[feature].items()})


def guarantee(row, market):
    if not row.takes(market):
        return "refused"
    return ("both sides" if row.two_sided else "truthful") if row.is_truthful(market) else "runs"


def table():
    columns = {"Plain": BASE} | {name: market_with(name) for name in list(FEATURES)[:-1]}
    lines = [["Mechanism", *columns], ["---"] * (len(columns) + 1)]
    for name, row in fa.MECHANISMS.items():
        lines.append([f"`{name}`", *(guarantee(row, market) for market in columns.values())])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def test_the_manual_has_the_table_of_guarantees():
    assert table() in (ROOT / "docs" / "mechanisms.md").read_text(encoding="utf-8"), table()


@pytest.mark.filterwarnings("ignore::fastauction.NoReuseWarning")
@pytest.mark.parametrize("row", [*fa.MECHANISMS.values(), rules.plain], ids=lambda row: row.name)
def test_each_pair_of_features_is_cleared_rightly_or_refused(row):
    markets = [market_with(*pair) for pair in itertools.combinations_with_replacement(FEATURES, 2)]
    for market in markets:
        if not row.takes(market):
            with pytest.raises(fa.InputError, match=rf"{row.name}.*[Uu]se \w+"):
                fa.clear(market, row)
            continue
        outcome = fa.clear(market, row)
        fa.verify(market, outcome)
        assert outcome.truthful == row.is_truthful(market)
        assert outcome.truthful_sellers == (outcome.truthful and row.two_sided)
        if outcome.truthful and not row.has_time_limit:
            assert not fa.audit(market, row, steps=4, sellers=row.two_sided).lies
    taken = fa.Batch(filter(row.takes, markets))
    assert list(fa.clear_batch(taken, row, "none")) == [fa.clear(one, row, "none") for one in taken]


def test_the_advice_of_a_refusal_works():
    for row, features in itertools.product(
        fa.MECHANISMS.values(), itertools.combinations(FEATURES, 2)
    ):
        market = market_with(*features)
        if not row.takes(market) and not row._terms.check:
            with pytest.raises(fa.InputError, match="does not take a market with") as caught:
                fa.clear(market, row)
            advised = str(caught.value).split("Use ")[1].split(",")[0]
            assert fa.MECHANISMS[advised].takes(market)


def test_a_batch_names_the_market_that_is_refused():
    batch = fa.Batch([BASE, market_with("Bid per link")])
    with pytest.raises(
        fa.InputError, match=r"market 1: knapsack .* a bid per link\. Use refill"
    ) as caught:
        fa.clear_batch(batch, "knapsack")
    assert caught.value.market == 1
    with pytest.raises(
        fa.InputError, match=r'market 1: .* no one critical bid\. Use payment="vickrey"'
    ):
        fa.clear_batch(batch, "greedy", "critical")
    assert fa.clear_batch(batch[1:], "greedy").payment_rule == "vickrey"


def test_auto_means_in_a_mixed_batch_what_it_means_for_each_market():
    plain = fa.Market([1, 2], [3, 4], [2])  # The critical bid is 2, and the Vickrey price 3.
    linked = plain.replace(bid=[[3], [4]])
    markets = [linked, plain, linked, plain.replace(channels=[3], occupied=[(0, 0, 1)])]
    outcomes = fa.clear_batch(fa.Batch(markets), "greedy")
    assert list(outcomes) == [fa.clear(market, "greedy") for market in markets]
    assert (outcomes.payment_rule, outcomes.revenue.tolist()) == ("auto", [3, 2, 3, 2])


def test_links_with_conflicts_are_sent_to_mechanisms_that_take_them():
    market = fa.Market([[1, 2], [2, 1]], [3, 4], [2, 2], conflicts=[])
    with pytest.raises(fa.InputError, match=r"Use greedy$"):
        fa.clear(market, "reuse")
    with pytest.warns(fa.NoReuseWarning, match=r"use one of greedy, paced$"):
        fa.clear(market, "refill")


def test_each_market_of_a_batch_has_its_own_guarantee():
    batch = fa.Batch([BASE, market_with("Asks that differ"), market_with("Reserve")])
    assert fa.clear_batch(batch, "exact").truthful.tolist() == [True, False, True]


def test_exact_out_of_time_advises_a_mechanism_that_suits_the_market():
    town = fa.Scenario(200, 4, distance=350).market()
    with pytest.warns(fa.UnprovenWarning, match="or use reuse$"):
        assert not fa.clear(town, "exact", time_limit=1e-3).truthful


def test_mechanisms_survive_a_pickle():
    for row in [*fa.MECHANISMS.values(), fa.mechanism(rules.first_fit, two_sided=True)]:
        copy = pickle.loads(pickle.dumps(row))
        assert (copy, copy.reuses, copy.two_sided) == (row, row.reuses, row.two_sided)
