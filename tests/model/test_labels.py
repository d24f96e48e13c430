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
        aligned("bid", FRAME.rename(columns={"GSM": "LTE"}), BUYERS, SELLERS)


def test_row_numbers_are_not_taken_for_names():
    sorted_bids = pd.Series([5, 6, 7], [2, 0, 1])
    assert aligned("bid", sorted_bids, ("3", "1", "2")).tolist() == [5, 6, 7]
    with pytest.raises(fa.InputError, match=r"in another order, or else.*row numbers"):
        aligned("bid", sorted_bids, ("0", "1", "2"))
    assert aligned("bid", sorted_bids.rename_axis("id"), ("0", "1", "2")).tolist() == [6, 7, 5]
