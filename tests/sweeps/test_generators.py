import functools
import inspect
import itertools
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import fastauction as fa
from fastauction import sweep, sweep_market
from fastauction.sweeps.generators import SWEEP_ARGUMENTS


def draw(rng, sellers, spread=0.5, kind="plain", masked=False):
    buyers = int(rng.integers(3, 9))
    demand = rng.integers(1, 6, buyers)
    bid = demand * rng.lognormal(0, spread, buyers) * (2 if kind == "dear" else 1)
    eligible = rng.random((buyers, sellers)) < 0.6 if masked else None
    return fa.Market(demand, bid, rng.integers(3, 8, sellers), eligible=eligible)


GRID = {"sellers": [1, 3], "spread": [0.3, 1], "kind": ["plain", "dear"], "masked": [False, True]}
OPTIONS = {"scenario": draw, "runs": 5, "mechanisms": "greedy", "seed": 7}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    summary = sweep(folder, **OPTIONS, **GRID)
    return pd.read_parquet(folder), summary


def test_each_row_is_the_generators_market_for_its_point_and_run(swept):
    rows, summary = swept
    points = list(itertools.product(*GRID.values()))
    assert list(summary[list(GRID)].itertuples(False, None)) == points
    expected = itertools.product(points, range(5))
    for row, (point, run) in zip(rows.itertuples(), expected, strict=True):
        market = draw(np.random.default_rng(np.random.SeedSequence(7).spawn(5)[run]), *point)
        assert sweep_market(row, scenario=draw) == market
        assert row.welfare == fa.clear(market, "greedy").welfare


@pytest.mark.parametrize(("chunk_size", "threads"), [(2, 1), (3, 3)])
def test_rows_do_not_depend_on_chunks_threads_or_interruptions(
    swept, tmp_path, chunk_size, threads
):
    sweep(tmp_path, chunk_size=chunk_size, threads=threads, **OPTIONS, **GRID)
    for path in sorted(tmp_path.glob("part-*"))[::3]:
        path.unlink()
    sweep(tmp_path, **OPTIONS, **dict(reversed(GRID.items())))
    assert pd.read_parquet(tmp_path).equals(swept[0])


def test_a_row_gives_back_the_very_values_that_the_generator_got(tmp_path):
    def typed(rng, buyers, cap, on, code="007", **more):
        letters = repr((buyers, cap, on, code, more))
        return fa.Market([1], [1], [1], buyer_names=[letters])

    grid = {"buyers": np.arange(2), "cap": [None, 3], "on": [None, np.True_], "extra": [1, 2.5]}
    sweep(tmp_path / "out", scenario=typed, runs=1, mechanisms="greedy", **grid)
    frame = pd.read_parquet(tmp_path / "out")
    points = itertools.product([0, 1], [None, 3], [None, True], [1.0, 2.5])
    expected = [repr((*point[:3], "007", {"extra": point[3]})) for point in points]
    for rows in (frame.itertuples(), frame.to_dict("records"), (frame.iloc[k] for k in range(16))):
        assert [sweep_market(row, typed).buyer_names[0] for row in rows] == expected


def test_markets_keep_their_asks_starts_and_conflicts(tmp_path):
    def town(rng, reach):
        pairs = fa.conflicts_within(rng.uniform(0, 100, (12, 2)), reach) if reach else None
        bid = rng.uniform(1, 9, 12)
        return fa.Market([2] * 12, bid, [2, 4], ask=[0, 2], start=[470, 900], conflicts=pairs)

    summary = sweep(tmp_path, scenario=town, reach=[0, 20], runs=4, mechanisms="greedy", bound=True)
    assert summary.utilisation[0] <= 1 < summary.utilisation[1]
    for row in pd.read_parquet(tmp_path).itertuples():
        market = sweep_market(row, town)
        outcome = fa.clear(market, "greedy")
        assert (row.revenue, row.utilisation) == (outcome.revenue, outcome.utilisation)
        assert row.upper_bound == fa.upper_bound(market)


class Sized:
    def __init__(self, sellers):
        self.sellers = sellers

    def __call__(self, rng, spread=0.5):
        return draw(rng, self.sellers, spread)


@pytest.mark.parametrize(
    "make",
    [Sized, lambda n: functools.partial(draw, sellers=n), lambda n: lambda rng: draw(rng, n)],
)
def test_any_callable_resumes_and_a_changed_one_is_refused(tmp_path, snapshot, make):
    options = {"runs": 4, "mechanisms": "greedy", "chunk_size": 2}
    summary = sweep(tmp_path, scenario=make(2), **options)
    min(tmp_path.glob("part-*")).unlink()
    before = snapshot(tmp_path)
    with pytest.raises(fa.InputError, match="the generator has changed"):
        sweep(tmp_path, scenario=make(3), **options)
    assert snapshot(tmp_path) == before
    assert sweep(tmp_path, scenario=make(2), **options).equals(summary)


def test_what_differs_on_resuming_is_named(tmp_path):
    sweep(tmp_path, sellers=2, **OPTIONS)
    sweep(tmp_path, sellers=[2], spread=0.5, **OPTIONS)
    with pytest.raises(fa.InputError, match=r"spread is \[0.5\] there and \[0.6\] here"):
        sweep(tmp_path, sellers=2, spread=0.6, **OPTIONS)
    with pytest.raises(fa.InputError, match=r"sellers is \[2\] there and \[2.0\] here"):
        sweep(tmp_path, sellers=2.0, **OPTIONS)
    with pytest.raises(fa.InputError, match="bound is False there and True here"):
        sweep(tmp_path, sellers=2, bound=True, **OPTIONS)
    with pytest.raises(fa.InputError, match="from a generator there and from Scenario here"):
        sweep(tmp_path, sellers=2, **OPTIONS | {"scenario": None})


def test_a_row_needs_the_generator_that_drew_it(swept, tmp_path):
    row = swept[0].iloc[0]
    with pytest.raises(fa.InputError, match=r"sweep_market\(row, scenario=draw\)"):
        sweep_market(row)
    with pytest.warns(UserWarning, match="differs from the generator that drew this row"):
        sweep_market(row, lambda rng, **point: draw(rng, 2))
    with pytest.raises(fa.InputError, match="not from a sweep of draw"):
        sweep_market(row.drop("scenario"), draw)
    with warnings.catch_warnings(action="error"):
        swept[0].to_csv(tmp_path / "rows.csv")
        copy = pd.read_csv(tmp_path / "rows.csv").iloc[0]
        assert sweep_market(copy, draw) == sweep_market(row, draw)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_in_the_generator_names_the_point_and_the_run(tmp_path, threads):
    def fragile(rng, sellers):
        if sellers == 2 and rng.bit_generator.seed_seq.spawn_key == (7,):
            raise ZeroDivisionError("no luck")
        return draw(rng, sellers)

    message = r"fragile failed in run 7 at sellers=2: ZeroDivisionError: no luck \(test_gen.*, line"
    options = {"runs": 9, "chunk_size": 3, "mechanisms": "greedy", "threads": threads}
    with pytest.raises(fa.InputError, match=message) as caught:
        sweep(tmp_path, scenario=fragile, sellers=[1, 2], **options)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert len(pd.read_parquet(tmp_path)) == 9 + 6


def unseeded(rng):
    return fa.Market([1], [np.random.default_rng().random()], [1])


@pytest.mark.parametrize(
    ("scenario", "grid", "message"),
    [
        (draw, {}, "draw needs a value for its parameter sellers"),
        (draw, {"sellers": 1, "buyers": 5}, "buyers is not a parameter of draw; choose from sell"),
        (draw, {"sellers": []}, "sellers is empty"),
        (draw, {"sellers": [1, 1]}, "sellers lists 1 twice"),
        (draw, {"sellers": [1, "two"]}, "sellers mixes int and str"),
        (draw, {"sellers": [1, True]}, "sellers mixes bool and int"),
        (draw, {"sellers": [(1, 2)]}, "a row can hold only"),
        (draw, {"sellers": 2**63}, "a row can hold only"),
        (draw, {"sellers": 1, "spread": np.nan}, "a row can hold only"),
        (draw, {"sellers": -1}, "draw failed in run 0 at sellers=-1, spread=0.5"),
        (lambda rng, span=(1, 2): 0, {"span": (3, 4)}, r"span has the value \(3, 4\)"),
        (lambda rng, seed=0: 0, {}, "parameter seed .* an argument of sweep itself"),
        (lambda rng, bound: 0, {"bound": [1, 2]}, "parameter bound .* an argument of sweep"),
        (lambda rng, welfare: 0, {"welfare": 1}, "parameter welfare .* a column of the results"),
        (lambda rng, **more: 0, {"run": 1}, "parameter run .* a column of the results"),
        (lambda rng: None, {}, "returned None in run 0, but must return a Market"),
        (lambda: None, {}, "must be a Scenario, or a function"),
        ("file.py:draw", {}, "must be a Scenario, or a function"),
        (unseeded, {}, "unseeded gave two different markets for run 0"),
    ],
)
def test_bad_generators_are_refused_before_anything_is_written(tmp_path, scenario, grid, message):
    with pytest.raises(fa.InputError, match=message):
        sweep(tmp_path / "out", scenario=scenario, **grid)
    assert not (tmp_path / "out").exists()


def test_a_parameter_with_a_taken_name_can_be_fixed(tmp_path):
    def clashing(rng, seed, revenue=4):
        return fa.Market([1], [seed + revenue], [1])

    summary = sweep(tmp_path, **OPTIONS | {"scenario": functools.partial(clashing, seed=5)})
    assert summary.welfare.tolist() == [9]
    assert set(pd.read_parquet(tmp_path).seed) == {7}
    assert {*SWEEP_ARGUMENTS, "metrics", "baseline", "grid"} == {
        *inspect.signature(sweep).parameters
    }


def test_a_generator_keeps_parameters_that_are_named_like_later_options(tmp_path):
    def named(rng, baseline, metrics=1):
        return fa.Market([1], [baseline * metrics], [1])

    for draw in (named, lambda rng, **point: named(rng, **point)):
        options = OPTIONS | {"scenario": draw, "baseline": [2, 3], "metrics": 5}
        assert sweep(tmp_path / draw.__name__[1:-1], **options).welfare.tolist() == [10, 15]


def test_large_markets_come_in_shorter_chunks(tmp_path):
    def large(rng, buyers):
        return fa.Market(np.ones(buyers), np.ones(buyers), [1])

    sweep(tmp_path, scenario=large, buyers=[5, 20_000], runs=1, mechanisms="greedy", payment="none")
    assert json.loads((tmp_path / "_sweep.json").read_text())["chunk_size"] == 49


def test_opening_a_folder_imports_nothing_that_it_names(tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    sweep(tmp_path / "out", sellers=[1, 2], **OPTIONS)
    path = tmp_path / "out" / "_sweep.json"
    manifest = json.loads(path.read_text())
    manifest["sweep"] |= {"generator": "bystander:draw", "mechanisms": ["bystander.py:rule"]}
    path.write_text(json.dumps(manifest))
    assert fa.plot_sweep(tmp_path / "out").axes
    with pytest.raises(fa.InputError, match="different sweep"):
        sweep(tmp_path / "out", sellers=[1, 2], **OPTIONS)
    assert "bystander" not in sys.modules
