import sys

import numpy as np
import pandas as pd
import pytest

import fastauction as fa

NAMED = fa.Market(
    demand=[12, 50, 5.5],
    bid=[80, 9, 41],
    channels=[3],
    width=6,
    buyer_names=["a", "b", "c"],
    seller_names=["tv"],
)
EMPTY = fa.Market(demand=[], bid=[], channels=[])
PER_BUYER = ["demand", "bid", "won", "seller", "channels", "first_channel", "payment"]


def test_an_outcome_has_a_row_per_buyer_by_name():
    frame = fa.Outcome.from_assignment(NAMED, [0, -1, 0], [7, 0, 3]).to_frame()
    assert list(frame) == ["buyer", *PER_BUYER]
    assert frame.seller.isna().tolist() == [False, True, False]
    assert frame.fillna({"seller": ""}).to_numpy().tolist() == [
        ["a", 12, 80, True, "tv", 2, 0, 7],
        ["b", 50, 9, False, "", 0, -1, 0],
        ["c", 5.5, 41, True, "tv", 1, 2, 3],
    ]


def test_editing_a_frame_leaves_the_outcome_alone():
    outcome = fa.clear(NAMED, "greedy")
    frame = outcome.to_frame()
    frame.loc[0, ["bid", "payment"]] = -1
    assert outcome.market.bid[0] == 80
    assert outcome.payment[0] >= 0


def test_a_batch_has_a_row_per_market_or_per_buyer():
    markets = [fa.Scenario(5, 1).market(), EMPTY, fa.Scenario(8, 2).market()]
    outcomes = fa.clear_batch(fa.Batch(markets, names=["x", "y", "z"]), "greedy")
    frame = outcomes.to_frame()
    assert frame.market.tolist() == ["x", "y", "z"]
    assert set(frame.mechanism) == {"greedy"}
    for name in ["welfare", "revenue", "satisfaction_ratio", "winning_ratio", "truthful"]:
        assert np.array_equal(frame[name], getattr(outcomes, name))
    buyers = outcomes.to_frame(buyers=True)
    assert buyers.market.tolist() == ["x"] * 5 + ["z"] * 8
    assert buyers.drop(columns="market").equals(
        pd.concat([outcomes[0].to_frame(), outcomes[2].to_frame()], ignore_index=True)
    )


def test_nothing_converts_to_an_empty_frame_with_its_columns():
    assert fa.clear(EMPTY, "greedy").to_frame().shape == (0, 8)
    outcomes = fa.clear_batch(fa.Batch([]), "greedy")
    assert outcomes.to_frame().shape == outcomes.to_frame(buyers=True).shape == (0, 9)


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match=r"\[data\]"):
        fa.clear(NAMED, "greedy").to_frame()
