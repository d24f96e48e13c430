"""Users' metrics and baselines, which `compare` and `sweep` must treat alike."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastauction as fa

SCENARIO, RUNS, MECHANISMS = fa.Scenario(12, 3), 9, ["knapsack", "greedy"]


def winners(outcome):
    return outcome.won.sum()


@pytest.fixture(params=["compare", "sweep"])
def summarise(request, tmp_path):
    def run(**options):
        if request.param == "compare":
            return fa.compare(SCENARIO.sample(RUNS), MECHANISMS, **options)
        sweep = {"scenario": SCENARIO, "runs": RUNS, "mechanisms": MECHANISMS, "chunk_size": 4}
        return fa.sweep(tmp_path / "out", **sweep, **options)

    return run


def test_a_metric_gets_a_mean_a_margin_and_a_paired_gain(summarise):
    ours, base = summarise(metrics={"winners": winners}, baseline="greedy").to_dict("records")
    outcomes = [fa.clear_batch(SCENARIO.sample(RUNS), name) for name in MECHANISMS]
    counts = np.array([[winners(outcome) for outcome in each] for each in outcomes])
    expected = {"winners": counts[0], "winners_gain": counts[0] - counts[1]}
    for name in ("welfare", "revenue", "satisfaction_ratio", "winning_ratio", "utilisation"):
        expected[f"{name}_gain"] = getattr(outcomes[0], name) - getattr(outcomes[1], name)
        assert (base[f"{name}_gain"], base[f"{name}_gain_margin"]) == (0, 0)
    for name, values in expected.items():
        assert ours[name] == pytest.approx(values.mean())
        margin = stats.t.ppf(0.975, RUNS - 1) * stats.sem(values)
        assert ours[f"{name}_margin"] == pytest.approx(margin)
    assert 0 < ours["welfare_gain_margin"] < ours["welfare_margin"]


@pytest.mark.parametrize(
    ("bad", "fault"),
    [
        (lambda: 1 / 0, "failed: ZeroDivisionError"),
        (lambda: None, "returned None"),
        (lambda: "3", "returned '3'"),
        (lambda: np.ones(1), r"returned array\(\[1.\]\)"),
        (lambda: np.nan, "returned nan"),
        (lambda: 1j, "returned 1j"),
    ],
)
def test_a_faulty_metric_names_itself_and_the_market(summarise, bad, fault):
    odd = SCENARIO.market(6)
    metrics = {"fair": lambda outcome: bad() if outcome.market == odd else np.True_}
    with pytest.raises(fa.InputError, match=f"^(market|run) 6.*metric fair.*knapsack, {fault}"):
        summarise(metrics=metrics)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metrics": [winners]}, "must map names to functions"),
        ({"metrics": {"n": 3}}, "metric n is 3"),
        ({"metrics": {3: winners}}, "a metric is named 3"),
        ({"metrics": {"welfare": winners}}, "column welfare, which is taken"),
        ({"metrics": {"revenue_gain": winners}}, "column revenue_gain, which is taken"),
        ({"metrics": {"n": winners, "n_margin": winners}}, "column n_margin, which is taken"),
        ({"baseline": "refill"}, "not among the mechanisms: knapsack, greedy"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(summarise, tmp_path, options, message):
    with pytest.raises(fa.InputError, match=message):
        summarise(**options)
    assert not (tmp_path / "out").exists()


def test_one_market_has_gains_without_margins_and_a_rule_may_be_the_baseline():
    def nobody(market):
        return [-1] * market.buyers, [0] * market.buyers

    market = fa.Market([1, 1], [3, 4], [2])
    frame = fa.compare(
        market, ["greedy", nobody], metrics={"profit_margin": winners}, baseline=nobody
    )
    assert frame[["welfare_gain", "profit_margin_gain"]].to_numpy().tolist() == [[7, 2], [0, 0]]
    assert [name for name in frame if name.endswith("_margin")] == ["profit_margin"]


def test_metrics_are_stored_in_a_new_version_and_a_baseline_is_not_stored(tmp_path):
    options = {"scenario": SCENARIO, "runs": 4, "chunk_size": 2, "mechanisms": MECHANISMS}
    for name, extra, version in (("plain", {}, 2), ("own", {"metrics": {"n": winners}}, 3)):
        first = fa.sweep(tmp_path / name, baseline="greedy", **options, **extra)
        assert json.loads((tmp_path / name / "_sweep.json").read_text())["version"] == version
        min((tmp_path / name).glob("part-*")).unlink()
        second = fa.sweep(tmp_path / name, baseline="knapsack", **options, **extra)
        assert second.welfare_gain[1] == -first.welfare_gain[0] != 0
    rows = pd.read_parquet(tmp_path / "own")
    assert rows.n.tolist() == (12 * rows.winning_ratio).round().tolist()
    with pytest.raises(fa.InputError, match=r"metrics is \[\] there and \['n'\] here"):
        fa.sweep(tmp_path / "plain", metrics={"n": winners}, **options)
    with pytest.raises(fa.InputError, match="the metric n has changed"):
        fa.sweep(tmp_path / "own", metrics={"n": lambda outcome: 1}, **options)
