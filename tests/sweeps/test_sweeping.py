import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastauction as fa
from fastauction import sweep, sweep_market

METRICS = ["welfare", "revenue", "satisfaction_ratio", "winning_ratio", "utilisation"]
GRID = {
    "buyers": 12,
    "sellers": [2, 4],
    "demand": [(50, 200), 90],
    "runs": 11,
    "mechanisms": ["knapsack", "hybrid"],
    "seed": 7,
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    summary = sweep(folder, chunk_size=4, **GRID)
    return pd.read_parquet(folder), summary


def test_there_is_one_row_per_market_and_mechanism_in_grid_order(swept):
    keys = swept[0][["sellers", "demand_low", "run", "mechanism"]].itertuples(False, None)
    assert list(keys) == list(itertools.product([2, 4], [50, 90], range(11), GRID["mechanisms"]))


def test_every_row_is_the_clearing_of_its_market_drawn_again(swept):
    for row in swept[0].itertuples():
        market = sweep_market(row)
        scenario = fa.Scenario(12, row.sellers, demand=(row.demand_low, row.demand_high))
        assert market == scenario.sample(11, seed=7)[row.run]
        outcome = fa.clear(market, row.mechanism)
        for name in [*METRICS, "payment_rule", "truthful", "bound", "optimal"]:
            assert getattr(row, name) == getattr(outcome, name)


def test_every_scenario_parameter_can_vary_and_is_stored(tmp_path):
    grid = {
        "buyers": np.array([0, 5]),
        "sellers": range(0, 4, 3),
        "channels": [(0, 30), 7],
        "width": [0.3, (10, 20)],
        "demand": ((1, 9), 2.1),
        "snr": [(0.5, 1.5), 3],
        "reserve": (0, 1.25),
        "eligibility": [0.5, 1],
    }
    assert {*grid, "distance", "density"} == set(vars(fa.Scenario()))  # Towns come next.
    sweep(tmp_path, runs=1, mechanisms="greedy", seed=2**63 - 1, threads=1, **grid)
    rows = pd.read_parquet(tmp_path).to_dict("records")
    for row, values in zip(rows, itertools.product(*grid.values()), strict=True):
        market = fa.Scenario(**dict(zip(grid, values, strict=True))).market(0, 2**63 - 1)
        assert sweep_market(row) == market
        assert row["welfare"] == fa.clear(market, "greedy").welfare


def test_towns_are_drawn_beside_the_markets_without_conflicts(tmp_path):
    options = {"buyers": 20, "sellers": 2, "runs": 3, "mechanisms": "greedy"}
    sweep(tmp_path / "plain", distance=None, **options)
    sweep(tmp_path / "towns", distance=[None, 80], density=[50, 400], **options)
    plain, towns = pd.read_parquet(tmp_path / "plain"), pd.read_parquet(tmp_path / "towns")
    assert towns.drop(columns=["distance", "density"])[:3].equals(plain)
    points = itertools.product([None, 80], [50, 400], range(3))
    for row, (distance, density, run) in zip(towns.itertuples(), points, strict=True):
        market = fa.Scenario(20, 2, distance=distance, density=density).market(run)
        assert sweep_market(row) == market
        assert row.utilisation == fa.clear(market, "greedy").utilisation
        assert (row.utilisation > 1) == (distance is not None)


def test_a_scenario_gives_the_values_that_the_grid_does_not(swept, tmp_path):
    grid = {name: values for name, values in GRID.items() if name != "buyers"}
    sweep(tmp_path, scenario=fa.Scenario(12, 99), **grid)
    assert pd.read_parquet(tmp_path).equals(swept[0])


def test_the_bound_is_in_every_row_and_its_share_in_the_summary(swept, tmp_path):
    summary = sweep(tmp_path, bound=True, chunk_size=4, **GRID)
    frame = pd.read_parquet(tmp_path)
    assert frame.drop(columns="upper_bound").equals(swept[0])
    assert frame.upper_bound.tolist() == [
        fa.upper_bound(sweep_market(r)) for r in frame.itertuples()
    ]
    groups = frame.groupby(["sellers", "demand_low", "mechanism"])
    for row in summary.itertuples():
        group = groups.get_group((row.sellers, row.demand_low, row.mechanism))
        share = group.welfare.mean() / group.upper_bound.mean()
        error = stats.sem(group.welfare - share * group.upper_bound) / group.upper_bound.mean()
        assert row.upper_bound == pytest.approx(group.upper_bound.mean())
        assert row.share_of_bound == pytest.approx(share)
        assert row.share_of_bound_margin == pytest.approx(stats.t.ppf(0.975, 10) * error)


def test_a_row_may_come_in_any_form(swept):
    frame = swept[0]
    expected = fa.Scenario(12, 2).market(3, 7)
    assert sweep_market(frame.iloc[6]) == expected
    assert sweep_market(frame.select_dtypes("number").iloc[6]) == expected
    with pytest.raises(fa.InputError, match="no column seed"):
        sweep_market(frame.drop(columns="seed").iloc[6])
    with pytest.raises(fa.InputError, match="seed"):  # A float this large has lost digits.
        sweep_market(frame.iloc[6].to_dict() | {"seed": 2.0**60})
    with pytest.raises(TypeError, match="one row"):
        sweep_market(frame)


@pytest.mark.parametrize(("chunk_size", "threads"), [(1, 1), (5, 2), (None, 3)])
def test_rows_do_not_depend_on_chunks_or_threads(swept, tmp_path, chunk_size, threads):
    sweep(tmp_path, chunk_size=chunk_size, threads=threads, **GRID)
    assert pd.read_parquet(tmp_path).equals(swept[0])


def test_the_summary_matches_scipy_on_the_stored_rows(swept):
    frame, summary = swept
    groups = frame.groupby(["sellers", "demand_low", "mechanism"])
    assert len(summary) == len(groups) == 8
    for row in summary.to_dict("records"):
        group = groups.get_group((row["sellers"], row["demand_low"], row["mechanism"]))
        assert row["runs"] == len(group)
        for metric in METRICS:
            margin = stats.t.ppf(0.975, 10) * stats.sem(group[metric])
            assert row[metric] == pytest.approx(group[metric].mean())
            assert row[f"{metric}_margin"] == pytest.approx(margin)


def test_no_payments_and_one_run_give_nan_rather_than_zero(tmp_path):
    summary = sweep(tmp_path, runs=1, buyers=5, mechanisms="greedy", payment="none").iloc[0]
    assert summary.welfare > 0
    assert np.isnan([summary.revenue, summary.welfare_margin]).all()
    assert pd.read_parquet(tmp_path).revenue.isna().all()


def test_exact_runs_beside_a_heuristic_under_a_time_limit(tmp_path):
    options = {"buyers": 7, "sellers": 2, "runs": 3, "mechanisms": ["exact", "greedy"]}
    summary = sweep(tmp_path, time_limit=60, **options)
    frame = pd.read_parquet(tmp_path)
    exact, greedy = frame[::2], frame[1::2]
    assert summary.optimal_runs.tolist() == [3, 0]
    assert (exact.welfare.to_numpy() >= greedy.welfare.to_numpy()).all()
    assert exact.bound.to_numpy() == pytest.approx(exact.welfare.to_numpy())
    with pytest.raises(fa.InputError, match=r"time_limit is 60\.0 there and 5\.0 here"):
        sweep(tmp_path, time_limit=5, **options)


def test_exact_out_of_time_is_stored_as_unproven(tmp_path):
    sweep(tmp_path, runs=1, mechanisms="exact", payment="none", time_limit=1e-3)
    row = pd.read_parquet(tmp_path).iloc[0]
    assert not row.optimal
    assert 0 < row.welfare < row.bound


def test_ten_times_the_runs_allocate_no_more(tmp_path):
    def peak(runs):
        tracemalloc.start()
        try:
            options = {"mechanisms": "greedy", "payment": "none", "chunk_size": 500, "threads": 1}
            sweep(tmp_path / str(runs), runs=runs, **options)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # Imports and compiled code are paid for here.
    assert peak(30_000) < 1.1 * peak(3_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seller": [1]}, "seller is not a scenario parameter"),
        ({"sellers": []}, "sellers is empty"),
        ({"sellers": [5, 6, 5]}, "sellers lists 5 twice"),
        ({"sellers": [5, -1]}, "sellers is -1"),
        ({"sellers": "5,6"}, "must be a whole number"),
        ({"demand": [7, (7, 7)]}, "twice"),
        ({"demand": (9, 3)}, "low must not exceed high"),
        ({"demand": (1, 2, 3)}, r"must be \(low, high\)"),
        ({"eligibility": [float("nan")]}, "eligibility"),
        ({"buyers": range(1001), "sellers": range(1001)}, "1,002,001 points"),
        ({"density": 50}, "needs a distance too"),
        ({"distance": [-1]}, "distance"),
        ({"bound": "yes"}, "must be True or False"),
        ({"runs": 0}, "runs is 0"),
        ({"seed": 2**63}, "seed"),
        ({"mechanisms": []}, "mechanisms is empty"),
        ({"mechanisms": ["greedy", "greedy"]}, "greedy twice"),
        ({"mechanisms": ["best"]}, "unknown mechanism"),
        ({"mechanisms": ["greedy", "hybrid"], "payment": "critical"}, "not monotone"),
        ({"time_limit": 1}, "exact, which is not in this sweep"),
        ({"mechanisms": "exact", "time_limit": -1}, "time_limit is -1"),
        ({"chunk_size": 0}, "chunk_size is 0"),
        ({"threads": 0}, "threads"),
        ({"client": 5}, "must be a Dask Client"),
        ({"client": ""}, "must be a Dask Client"),
        ({"client": "", "threads": 2}, "threads applies to local runs"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(fa.InputError, match=message):
        sweep(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_local_sweep_needs_neither_dask_nor_matplotlib(tmp_path):
    script = (
        "import sys; sys.modules.update(dask=None, distributed=None, matplotlib=None)\n"
        "from fastauction import sweep\n"
        "sweep(sys.argv[1], runs=2, buyers=4, mechanisms='greedy')"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    assert len(pd.read_parquet(tmp_path)) == 2


def test_a_missing_extra_is_named_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ModuleNotFoundError, match=r"\[data\]"):
        sweep(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sweep_refused_at_its_first_chunk_leaves_the_folder_free(tmp_path):
    grid = {"runs": 1, "buyers": 17_000, "sellers": 17_000, "payment": "none"}
    with pytest.raises(
        fa.LimitError, match=r"run 0 at buyers=17000, sellers=17000 is too .* Use greedy"
    ):
        fa.sweep(tmp_path, mechanisms="hybrid", **grid)
    assert len(fa.sweep(tmp_path, mechanisms="greedy", **grid)) == 1
