import numpy as np
import pytest
from scipy import stats

import fastauction as fa

METRICS = ["welfare", "revenue", "satisfaction_ratio", "winning_ratio", "utilisation"]
BATCH = fa.Scenario(15, 3).sample(12)
SMALL = fa.Market(demand=[6, 5, 5], bid=[13, 10, 10], channels=[10])


def test_a_batch_gives_means_with_their_intervals():
    frame = fa.compare(BATCH, ["knapsack", "greedy"], "vickrey")
    bounds = fa.upper_bound(BATCH)
    assert frame.mechanism.tolist() == ["knapsack", "greedy"]
    for row in frame.to_dict("records"):
        outcomes = fa.clear_batch(BATCH, row["mechanism"], "vickrey")
        for metric in METRICS:
            values = getattr(outcomes, metric)
            assert row[metric] == values.mean()
            margin = stats.t.ppf(0.975, 11) * stats.sem(values)
            assert row[f"{metric}_margin"] == pytest.approx(margin)
        share = outcomes.welfare.mean() / bounds.mean()
        error = stats.sem(outcomes.welfare - share * bounds) / bounds.mean()
        assert (row["bound"], row["gap"]) == (bounds.mean(), pytest.approx(1 - share))
        assert row["gap_margin"] == pytest.approx(stats.t.ppf(0.975, 11) * error)
        assert (row["payment_rule"], row["truthful"]) == ("vickrey", False)


def test_one_market_has_no_intervals_and_its_gap_is_to_the_proven_optimum():
    frame = fa.compare(SMALL).set_index("mechanism")
    assert " ".join(frame.index) == "hybrid greedy enhanced-greedy km-swap knapsack refill exact"
    assert not [name for name in frame if name.endswith("_margin")]
    assert frame.gap[["greedy", "exact"]].tolist() == pytest.approx([0.35, 0])
    assert frame.optimal.tolist() == [name == "exact" for name in frame.index]


@pytest.mark.filterwarnings("error")
def test_with_conflicts_the_default_is_those_that_reuse_channels():
    frame = fa.compare(SMALL.replace(conflicts=[(1, 2)]))
    assert frame.mechanism.tolist() == ["greedy", "reuse", "exact"]
    assert frame.welfare.tolist() == [33, 33, 33]
    assert frame.utilisation.tolist() == [1.6] * 3


def test_a_named_mechanism_that_cannot_reuse_warns_once():
    with pytest.warns(UserWarning, match="knapsack gives each channel to one buyer") as caught:
        fa.compare(SMALL.replace(conflicts=[]), "knapsack")
    assert len(caught) == 1


def test_a_mechanism_that_refuses_leaves_a_row_without_figures():
    market = fa.Market([600000001, 500000003, 400000009], [3, 2, 2], [10**9])
    with pytest.warns(UserWarning, match="knapsack has no result"):
        frame = fa.compare(market, ["knapsack", "greedy"])
    assert np.array_equal(frame.welfare, [np.nan, 3], equal_nan=True)


@pytest.mark.filterwarnings("error")
def test_a_long_wait_for_exact_is_announced_first():
    with pytest.raises(UserWarning, match="exact may take 10 s on each of these 100 markets"):
        fa.compare(fa.Batch([SMALL] * 100))


def test_markets_without_welfare_have_no_gap():
    frame = fa.compare(fa.Batch([fa.Market([5], [1], [1])] * 2), "greedy")
    assert frame[["welfare", "gap", "gap_margin"]].to_numpy().tolist() == [[0, 0, 0]]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([SMALL],), TypeError, "expected a Market or a Batch"),
        ((BATCH[:0],), fa.InputError, "no markets"),
        ((SMALL, []), fa.InputError, "mechanisms is empty"),
        ((SMALL, ["greedy", "greedy"]), fa.InputError, "lists greedy twice"),
        ((SMALL, None, "cheap"), fa.InputError, "unknown payment rule"),
        ((SMALL, "hybrid", "critical"), fa.InputError, "not monotone"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        fa.compare(*arguments)
