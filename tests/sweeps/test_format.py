"""Promises to folders already on users' disks. Never regenerate these values or `format_*`."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import fastauction as fa
from fastauction import sweep, sweep_market
from fastauction.sweeps import generators, rows

# Written by release 0.1.0 with chunk_size=2, and then the last of its four chunks was removed.
FORMAT_1 = Path(__file__).with_name("format_1")
ARGUMENTS = {
    "buyers": 8,
    "sellers": [2, 3],
    "demand": (40, 160),
    "reserve": 0.5,
    "eligibility": 0.75,
    "runs": 3,
    "mechanisms": ["greedy", "knapsack"],
    "seed": 7,
}


def test_a_version_1_folder_resumes_to_the_rows_of_a_new_sweep(tmp_path, snapshot):
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    before = snapshot(old)[1]
    assert len(pd.read_parquet(old)) == 10
    sweep(old, **ARGUMENTS)
    sweep(tmp_path / "new", **ARGUMENTS)
    assert before.items() < snapshot(old)[1].items()
    # NumPy's logarithm, and so a bid, may differ in the last bit between processors.
    new = pd.read_parquet(tmp_path / "new").drop(columns="utilisation")  # New in version 2.
    pd.testing.assert_frame_equal(pd.read_parquet(old), new, rtol=1e-12, atol=0)


def test_version_1_rows_still_name_their_markets():
    for row in pd.read_parquet(FORMAT_1).itertuples():
        outcome = fa.clear(sweep_market(row), row.mechanism, row.payment_rule)
        assert outcome.welfare == pytest.approx(row.welfare, rel=1e-12)


def test_what_is_added_to_a_version_1_folder_is_version_1(tmp_path):
    old = shutil.copytree(FORMAT_1, tmp_path / "old", ignore=shutil.ignore_patterns("part-*"))
    summary = sweep(old, **ARGUMENTS)
    assert (old / "_sweep.json").read_bytes() == (FORMAT_1 / "_sweep.json").read_bytes()
    for path in FORMAT_1.glob("part-*"):
        assert pq.read_schema(old / path.name).equals(pq.read_schema(path))
    assert list(summary.columns[-3:]) == ["winning_ratio", "winning_ratio_margin", "optimal_runs"]
    with pytest.raises(fa.InputError, match="bound is False there and True here"):
        sweep(old, bound=True, **ARGUMENTS)


def test_the_markets_of_a_seed_never_change():
    masked = fa.Scenario(3, 2, eligibility=0.5).market(4, seed=7)
    assert masked.demand.tolist() == [116, 86, 110]
    assert masked.channels.tolist() == [17, 13]
    assert masked.width.tolist() == [19, 17]
    assert masked.eligible.tolist() == [[True, False], [False, False], [False, True]]
    bids = [787.6545836921682, 655.9884948483519, 763.0306963213096]
    assert masked.bid == pytest.approx(bids, rel=1e-14)

    distant = fa.Scenario().market(10**9, seed=2**63 - 1)
    assert distant.demand[:4].tolist() == [80, 172, 121, 96]
    assert distant.channels[-3:].tolist() == [16, 17, 11]
    assert distant.width[-3:].tolist() == [17, 11, 16]
    assert distant.bid[:2] == pytest.approx([564.8862093980352, 1197.8809046568122], rel=1e-14)

    batch = fa.Scenario().sample(100, seed=0)
    assert (batch.demand.sum(), batch.channels.sum(), batch.width.sum()) == (1247614, 75315, 74688)
    assert batch.bid.sum() == pytest.approx(9000882.748102717, rel=1e-13)


# Written with chunk_size=2, and then the last chunk of each was removed.
FORMAT_2 = Path(__file__).with_name("format_2")


def draw(rng, buyers, kind, reach=None, priced=True):
    """Use the raw stream alone, which NumPy promises to keep."""
    demand, bid = (1 + rng.bit_generator.random_raw((2, buyers)) % 9).astype(float)
    return fa.Market(demand, bid, [int(reach or 9)], reserve=0.5 * (priced and kind == "dear"))


ARGUMENTS_2 = {
    "towns": ARGUMENTS | {"sellers": 2, "distance": [None, 90], "mechanisms": "greedy"},
    "generator": {"scenario": draw, "buyers": 5, "kind": ["free", "dear"], "reach": 12.5}
    | {"runs": 3, "mechanisms": "greedy", "seed": 7, "bound": True},
}


@pytest.fixture(params=ARGUMENTS_2)
def version_2(request, monkeypatch):
    """Return a stored folder and its arguments."""
    folder = FORMAT_2 / request.param
    manifest = json.loads((folder / "_sweep.json").read_text())
    if manifest["python"] != "{}.{}".format(*sys.version_info):
        # A fingerprint holds within one version of Python. All else is checked on any.
        for module in (generators, rows):
            monkeypatch.setattr(module, "fingerprint", lambda _: manifest["sweep"]["generator"])
    return folder, ARGUMENTS_2[request.param]


def test_a_version_2_folder_resumes_to_the_rows_of_a_new_sweep(version_2, tmp_path, snapshot):
    folder, arguments = version_2
    old = shutil.copytree(folder, tmp_path / "old")
    before = snapshot(old)[1]
    assert len(pd.read_parquet(old)) == 5
    sweep(old, **arguments)
    sweep(tmp_path / "new", **arguments)
    assert before.items() < snapshot(old)[1].items()
    frames = [pd.read_parquet(each) for each in (old, tmp_path / "new")]
    if "upper_bound" in frames[0]:  # A later release may find a tighter one.
        assert all((frame.pop("upper_bound") >= frame.welfare).all() for frame in frames)
    pd.testing.assert_frame_equal(*frames, rtol=1e-12, atol=0)


@pytest.mark.filterwarnings("error")
def test_version_2_rows_still_name_their_markets(version_2):
    folder, arguments = version_2
    for row in pd.read_parquet(folder).itertuples():
        outcome = fa.clear(sweep_market(row, arguments.get("scenario")), row.mechanism)
        assert outcome.welfare == pytest.approx(row.welfare, rel=1e-12)


def test_what_is_written_as_version_2_is_version_2(version_2, tmp_path):
    folder, arguments = version_2
    sweep(tmp_path, chunk_size=2, **arguments)
    old, new = (json.loads((f / "_sweep.json").read_text()) for f in (folder, tmp_path))
    python = "{}.{}".format(*sys.version_info)
    assert new == old | {"fastauction": fa.__version__, "python": python}
    for path in folder.glob("part-*"):
        assert pq.read_schema(tmp_path / path.name).equals(pq.read_schema(path))


# Written with chunk_size=2, and then the last chunk was removed.
FORMAT_3 = Path(__file__).with_name("format_3")


def draw_day(rng):
    demand, bid, arrival = 1 + rng.bit_generator.random_raw((3, 8)) % 4
    times = {"arrival": arrival, "duration": [2] * 8, "deadline": arrival + 3}
    return fa.Market(demand, 9 * bid, [5, 4], ask=[0.5, 0.5], **times)


ARGUMENTS_3 = {"scenario": draw_day, "runs": 3, "mechanisms": ["greedy", "double"], "seed": 7}
ARGUMENTS_3["metrics"] = {"winners": lambda outcome: outcome.won.sum()}


def test_a_version_3_folder_resumes_to_the_rows_of_a_new_sweep(tmp_path):
    old = shutil.copytree(FORMAT_3, tmp_path / "old")
    assert len(pd.read_parquet(old)) == 4
    sweep(old, **ARGUMENTS_3)
    sweep(tmp_path / "new", **ARGUMENTS_3)
    # Another version of Python takes another fingerprint, which that column holds.
    frames = [pd.read_parquet(each).drop(columns="scenario") for each in (old, tmp_path / "new")]
    pd.testing.assert_frame_equal(*frames, rtol=1e-12, atol=1e-12)
