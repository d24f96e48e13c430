"""Labelled frames and series are matched to the names by label, or refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray

import fastauction as fa
from fastauction.model.foreign import aligned

BUYERS, SELLERS = ("a", "b", "c"), ("TV", "GSM")
FRAME = pd.DataFrame([[1, 2], [3, 4], [5, 6]], BUYERS, SELLERS)
SHUFFLED = FRAME.iloc[[2, 0, 1], ::-1]


@pytest.mark.parametrize(
    "given",
    [
        SHUFFLED,
        SHUFFLED.T,
        SHUFFLED.rename(columns=str.lower),
        xarray.DataArray(SHUFFLED),
        pl.from_pandas(FRAME.iloc[:, ::-1]),
        pl.from_pandas(FRAME.iloc[::-1].T),
        FRAME.set_axis([7, 2, 9]).set_axis(["p", "q"], axis=1),
        FRAME.to_numpy(),
    ],
)
def test_a_matrix_is_put_in_the_order_of_the_names(given):
    assert np.array_equal(aligned("bid", given, BUYERS, SELLERS), FRAME)


def test_labels_that_are_only_partly_the_names_are_refused():
    with pytest.raises(fa.InputError, match="bid has no column labelled 'GSM'"):
        aligned("bid", SHUFFLED.rename(columns={"GSM": "LTE"}), BUYERS, SELLERS)


@pytest.mark.parametrize(
    ("labels", "names"), [([*"abz"], [*"abc"]), ([*"aab"], ["a", "a2", "b"]), ([3, 1, 2], range(3))]
)
def test_partial_labels_that_misplace_no_name_are_read_by_position(labels, names):
    bid = pd.Series([5, 6, 7], labels).rename_axis("id")
    with pytest.warns(UserWarning, match="bid has no row labelled .* read by position"):
        assert fa.Market([1] * 3, bid, [1], buyer_names=names).bid.tolist() == [5, 6, 7]


def test_repeated_labels_lose_no_value():
    demand, bid = pd.Series([1, 2, 3], [0, 1, 1]), pd.Series([5, 6, 7], [1, 1, 0])
    assert fa.Market(demand, bid, [1]).bid.tolist() == [5, 6, 7]


def test_row_numbers_are_not_taken_for_names():
    sorted_bids = pd.Series([5, 6, 7], [2, 0, 1])
    assert aligned("bid", sorted_bids, ("3", "1", "2")).tolist() == [5, 6, 7]
    for bids, names in (sorted_bids, "012"), (sorted_bids.set_axis([1, 2, 3]), "312"):
        with pytest.warns(UserWarning, match=r"in another order, or else.*row numbers"):
            assert aligned("bid", bids, tuple(names)).tolist() == [5, 6, 7]
    assert aligned("bid", sorted_bids.rename_axis("id"), ("0", "1", "2")).tolist() == [6, 7, 5]


def test_without_names_the_first_labels_of_each_axis_set_the_order():
    near = pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 0]], [*"cba"], [*"cba"])
    width, ask = pd.Series([1, 2], SELLERS), pd.Series({"GSM": 4, "TV": 3})
    market = fa.Market([1] * 3, FRAME.TV, [1, 1], width, SHUFFLED > 3, ask=ask, conflicts=near)
    assert np.array_equal(market.eligible, FRAME > 3)
    assert (market.ask.tolist(), market.conflicts.tolist()) == ([3, 4], [[1, 2]])


def test_batches_and_assignments_go_by_label_too():
    names = {"buyer_names": BUYERS, "seller_names": SELLERS}
    batch = fa.Batch.from_arrays([1] * 3, FRAME.iloc[::-1].T, [1, 1], **names)
    assert batch.bid.tolist() == [1, 3, 5, 2, 4, 6]
    batch = batch.replace(ask=pd.Series({"GSM": 0.5, "TV": 0}), eligible=SHUFFLED > 3)
    assert batch.ask.tolist() == [0, 0.5, 0, 0.5]
    assert np.array_equal(batch[1].eligible, FRAME > 3)
    outcome = fa.Outcome.from_assignment(batch[0], pd.Series({"c": 0, "a": -1, "b": 1}))
    assert outcome.seller.tolist() == [-1, 1, 0]


def conflicts_of(headers, last=(0, 1)):
    frame = pd.DataFrame(dict(zip(headers, [(0, 1), (1, 2), last], strict=False)))
    market = fa.Market([1] * 3, [1] * 3, [1, 1], conflicts=frame, seller_names=SELLERS)
    return market.conflicts.tolist()


@pytest.mark.filterwarnings("error")
def test_the_seller_among_the_columns_of_conflicts():
    rows = [[0, 1, 0], [1, 2, 1]]
    assert conflicts_of(["broadband_a", "broadband_b"]) == [[0, 1], [1, 2]]
    assert conflicts_of(["reseller_a", "reseller_b", "SellerId"]) == rows
    assert conflicts_of(["a", "b", "operator"], SELLERS) == rows
    with pytest.warns(UserWarning, match="'k'. The last is read as the seller"):
        assert conflicts_of("ijk") == rows
    with pytest.raises(fa.InputError, match="'bandwidth', but needs two"):
        conflicts_of(["a", "b", "bandwidth"])


def test_occupied_blocks_go_by_label():
    market = fa.Market([1], [1], [7, 7], seller_names=[700, 800])
    frame = pd.DataFrame({"first_channel": [1], "Count": [2], "seller": [800]})
    for given in frame, pl.from_pandas(frame), [(800, 1, 2)], [("800", 1, 2)], [(1, 1, 2)]:
        assert market.replace(occupied=given).occupied.tolist() == [[1, 1, 2]]
    with pytest.raises(fa.InputError, match=r"'last'.*needs 'seller', 'first' and 'count'"):
        market.replace(occupied=frame.rename(columns={"Count": "last"}))
    with pytest.raises(fa.InputError, match="true and false"):
        market.replace(occupied=np.eye(2, 3, dtype=bool))


def test_columns_of_degrees_are_known_by_name_or_questioned():
    frame = pd.DataFrame([[10, 60], [10.008, 60], [10, 60.008]])
    for headers in ["longitud", "latitud"], ["Länge", "Breite"]:
        pairs = fa.conflicts_within(frame.set_axis(headers, axis=1), 500, geographic=True)
        assert pairs.tolist() == [[0, 1]]
    with pytest.warns(UserWarning, match="latitude and longitude, in that order"):
        fa.conflicts_within(frame.set_axis(["POINT_X", "POINT_Y"], axis=1), 500, geographic=True)
