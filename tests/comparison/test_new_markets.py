"""`compare` and `sweep` on occupied channels, links, times and two sides."""

import json

import numpy as np
import pandas as pd
import pytest

import fastauction as fa

PLAIN = fa.Market([2, 2, 1], [10, 8, 3], [2, 3], ask=[1, 2])
DAY = {"arrival": [0, 0, 1], "duration": [2, 2, 1], "deadline": [3, 3, 1]}
RELEASED = ["welfare", "bound", "gap", "revenue", "satisfaction_ratio", "winning_ratio"]
RELEASED += ["utilisation", "truthful", "optimal", "seconds"]


@fa.mechanism(two_sided=True)
def broker(market):
    """The first buyer pays 5 on the first seller, who receives 3."""
    return [0] + [-1] * (market.buyers - 1), [5] + [0] * (market.buyers - 1), [3, 0]


def draw(rng, kind):
    market = PLAIN.replace(bid=PLAIN.bid * rng.uniform(1, 2, 3), ask=None)
    changes = {
        "occupied": {"occupied": [(1, 1, 1)]},
        "bids": {"bid": market.bid[:, None] * [1, 0.5]},
        "demands": {"demand": market.demand[:, None] * [1, 1.5]},
        "day": DAY,
        "asks": {"ask": PLAIN.ask},
    }
    return market.replace(**changes.get(kind, {}))


def test_a_market_without_new_fields_keeps_its_rows_and_columns():
    frame = fa.compare(PLAIN)
    assert list(frame)[2:] == RELEASED
    assert (
        " ".join(frame.mechanism) == "hybrid greedy enhanced-greedy km-swap knapsack refill exact"
    )


@pytest.mark.filterwarnings("error")
def test_the_default_rows_take_the_market_and_show_the_rule_that_they_used():
    frame = fa.compare(draw(np.random.default_rng(0), "bids"))
    assert frame.mechanism.tolist() == ["hybrid", "greedy", "refill", "exact"]
    assert set(frame.payment_rule) == {"vickrey"}
    assert frame.gap.iloc[-1] == pytest.approx(0)


@pytest.mark.filterwarnings("error")
def test_a_day_adds_the_wait_and_is_bounded_with_hindsight():
    day = fa.Market([2, 2, 1], [10, 8, 3], [2], conflicts=[(0, 1)], **DAY)
    frame = fa.compare(day).set_index("mechanism")
    assert list(frame.index) == ["greedy", "paced"]
    assert frame.mean_wait["greedy"] == pytest.approx(2 / 3)
    assert frame.bound.tolist() == [fa.upper_bound(day)] * 2
    with pytest.raises(fa.InputError, match="exact does not take a market with rounds"):
        fa.compare(day, ["greedy", "exact"])


def test_a_two_sided_mechanism_adds_gains_and_budgets_to_every_row():
    frame = fa.compare(PLAIN, [broker, "greedy"], baseline="greedy")
    bound = fa.upper_bound(PLAIN, metric="gains_from_trade")
    assert frame.gains_from_trade.tolist() == [8, fa.clear(PLAIN, "greedy").gains_from_trade]
    assert frame.budget_surplus.tolist() == frame.budget_surplus_gain.tolist() == [2, 0]
    assert frame.gains_bound.tolist() == [bound] * 2
    assert frame.gains_gap[0] == pytest.approx(1 - 8 / bound)
    assert frame.truthful_sellers.tolist() == [False, False]


def test_the_two_sided_come_unasked_only_where_asks_meet_a_new_field():
    def two_sided(market, payment="auto"):
        names = fa.compare(market, None, payment).mechanism
        return [name for name in names if fa.MECHANISMS[name].two_sided]

    occupied = PLAIN.replace(occupied=[(1, 0, 1)])
    assert two_sided(occupied) == ["double", "double-exact"]
    assert two_sided(occupied, "vickrey") == ["double-exact"]
    assert two_sided(occupied.replace(ask=None)) == []


def test_a_sweep_of_the_greatest_gains_resumes_and_their_proof_tightens_the_bound(tmp_path):
    options = {
        "scenario": draw,
        "kind": "asks",
        "mechanisms": ["double-exact", "double"],
        "runs": 3,
    }
    summary = fa.sweep(tmp_path, **options)
    assert fa.sweep(tmp_path, **options).equals(summary)
    assert summary.optimal_runs.tolist() == [3, 0]
    assert fa.compare(PLAIN, options["mechanisms"]).gains_gap[0] == 0


def test_asks_do_not_lower_the_bound_on_a_two_sided_mechanisms_welfare():
    shared = fa.Market([1, 1], [3, 3], [1], ask=4, conflicts=[])

    @fa.mechanism(two_sided=True)
    def split(market):
        prices = {"payment": [2, 2], "seller_revenue": [4]}
        return fa.Outcome.from_assignment(market, [0, 0], first_channel=[0, 0], **prices)

    frame = fa.compare(shared, [split, "exact"])
    assert frame.welfare.tolist() == [6, 0]
    assert frame.bound.tolist() == pytest.approx([6, 0], abs=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "mechanism", "added"),
    [
        ("occupied", "greedy", []),
        ("bids", "greedy", []),
        ("demands", "greedy", []),
        ("day", "greedy", ["mean_wait"]),
        ("asks", broker, ["gains_from_trade", "budget_surplus", "truthful_sellers"]),
    ],
)
def test_a_sweep_stores_what_its_markets_and_mechanisms_need(tmp_path, kind, mechanism, added):
    options = {"scenario": draw, "kind": kind, "mechanisms": mechanism, "runs": 4, "bound": True}
    first = fa.sweep(tmp_path, chunk_size=2, **options)
    min(tmp_path.glob("part-*")).unlink()
    assert fa.sweep(tmp_path, **options).equals(first)
    assert json.loads((tmp_path / "_sweep.json").read_text())["version"] == 2 + bool(added)
    rows = pd.read_parquet(tmp_path)
    bounds = ["upper_bound", *["gains_bound"] * (mechanism is broker)]
    assert list(rows.loc[:, "utilisation":]) == ["utilisation", *added, *bounds]
    for row in rows.to_dict("records"):
        outcome = fa.clear(fa.sweep_market(row, draw), mechanism)
        for name in ("payment_rule", "welfare", "revenue", "utilisation", *added):
            assert row[name] == getattr(outcome, name)
        assert row["welfare"] <= row["upper_bound"]
    for name in added[:2]:
        assert first[name][0] == pytest.approx(rows[name].mean())
    if mechanism is broker:
        share = rows.gains_from_trade.mean() / rows.gains_bound.mean()
        assert first.share_of_gains_bound[0] == pytest.approx(share)
    assert len(fa.plot_sweep(tmp_path).axes) == 6 + len(added)


def test_times_that_a_sweep_meets_too_late_are_not_passed_over(tmp_path):
    with pytest.warns(UserWarning, match="stores no mean_wait"):
        fa.sweep(tmp_path, scenario=draw, kind=["a", "day", "b"], mechanisms="greedy", runs=1)
