import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing

ROWS = {
    "demand": [[1, 2, 3], [4, 5, 6]],
    "bid": [[7, 8, 9], [10, 11, 12]],
    "channels": [[2, 3], [4, 5]],
    "width": [[1, 2], [0.5, 6]],
}
MASKS = [[[1, 0], [1, 1], [0, 1]], [[0, 0], [1, 0], [1, 1]]]
# Three markets, of which the second has no buyers.
FLAT = {
    "demand": [1, 2, 3],
    "bid": [4, 5, 6],
    "channels": [7, 8, 9, 10],
    "buyer_offsets": [0, 1, 1, 3],
    "seller_offsets": [0, 2, 3, 4],
}


@given(st.lists(testing.markets(), max_size=4))
def test_a_batch_gives_its_markets_back(markets):
    batch = fa.Batch(iter(markets))
    assert list(batch) == markets
    assert [batch[k - len(batch)] for k in range(len(batch))] == markets
    assert np.diff(batch.buyer_offsets).tolist() == [market.buyers for market in markets]
    assert np.diff(batch.seller_offsets).tolist() == [market.sellers for market in markets]


@given(testing.batches(max_size=4), st.slices(5))
def test_a_slice_is_the_batch_of_those_markets(batch, part):
    assert batch[part] == fa.Batch(list(batch)[part])
    assert fa.clear_batch(batch, "greedy")[part] == fa.clear_batch(batch[part], "greedy")


def test_names_survive_indexing_slicing_and_pickling():
    named = fa.Market([1], [2], [3], eligible=[[True]], buyer_names=["a"], seller_names=["b"])
    blank = fa.Market([], [], [3], eligible=np.empty((0, 1), bool))
    batch = fa.Batch([named, blank], names=["north", "south"])
    assert list(batch) == [named, blank]
    assert batch[::-1] == fa.Batch([blank, named], names=["south", "north"])
    assert batch[1:] == fa.Batch([blank], names=["south"])
    assert batch != fa.Batch([named, blank])
    restored = pickle.loads(pickle.dumps(batch))
    assert restored == batch
    assert not restored.bid.flags.writeable


def test_rows_with_masks_and_reserves():
    batch = fa.Batch.from_arrays(**ROWS, eligible=MASKS, reserve=[0, 2])
    assert batch == fa.Batch(map(fa.Market, *ROWS.values(), MASKS, [0, 2]))


def test_one_row_is_shared_by_all_markets():
    batch = fa.Batch.from_arrays([1, 2, 3], ROWS["bid"], [2, 3], 6, MASKS[0], 0.5)
    assert list(batch) == [fa.Market([1, 2, 3], b, [2, 3], 6, MASKS[0], 0.5) for b in ROWS["bid"]]


def test_flat_arrays_with_offsets():
    assert list(fa.Batch.from_arrays(**FLAT, eligible=[1, 0, 0, 1], reserve=[1, 2, 3])) == [
        fa.Market([1], [4], [7, 8], eligible=[[1, 0]], reserve=1),
        fa.Market([], [], [9], reserve=2),
        fa.Market([2, 3], [5, 6], [10], eligible=[[0], [1]], reserve=3),
    ]


def test_input_is_copied_whatever_its_order_in_memory():
    given = {name: np.asfortranarray(values) for name, values in ROWS.items()}
    given |= {"eligible": np.array(MASKS, bool), "reserve": np.array([0.0, 2.0])}
    batch = fa.Batch.from_arrays(**given)
    for array in given.values():
        array[...] = 0
    assert batch == fa.Batch.from_arrays(**ROWS, eligible=MASKS, reserve=[0, 2])


@pytest.mark.parametrize(
    ("base", "field", "values", "market", "index", "message"),
    [
        (ROWS, "bid", [[1, 1, 1], [1, 1, np.nan]], 1, 2, r"market 1: bid\[2\] is nan"),
        (ROWS, "bid", [[1, 1, 1], [1, 1, None]], 1, 2, r"bid\[1, 2\] is None"),
        (ROWS, "channels", [[1, 1], [0.5, 1]], 1, 0, r"market 1: channels\[0\] is 0.5"),
        (ROWS, "reserve", [0, -1], 1, 0, "market 1: reserve is -1"),
        (ROWS, "eligible", [MASKS[0], [[1, 1], [1, 1], [3, 1]]], 1, 2, r"eligible\[1, 2, 0\]"),
        (FLAT, "demand", [1, 0, 1], 2, 0, r"market 2: demand\[0\] is 0"),
        (FLAT, "width", [1, 1, -1, 1], 1, 0, r"market 1: width\[0\] is -1"),
        (ROWS, "bid", [[1, 1], [1, 1]], None, None, "2 markets of 3 buyers"),
        (ROWS, "channels", np.ones((3, 2)), None, None, "2 markets of 2 sellers"),
        (ROWS, "demand", np.ones((2, 3, 1)), None, None, "a row per market"),
        (ROWS, "reserve", [1, 2, 3], None, None, "there are 2 markets"),
        (ROWS, "eligible", np.ones((2, 2, 3), bool), None, None, r"shape \(2, 3, 2\)"),
        (ROWS, "names", ["a", "a"], None, 1, r"so is names\[0\]"),
        (FLAT, "bid", [1, 2], None, None, "length 2"),
        (FLAT, "bid", [[1, 2, 3]], None, None, "flat"),
        (FLAT, "eligible", [1, 1, 1], None, None, r"shape \(4,\)"),
        (FLAT, "buyer_offsets", [0, 1, 1, 4], None, None, "from 0 to 3"),
        (FLAT, "buyer_offsets", [0, 2, 1, 3], None, 2, "never fall"),
        (FLAT, "buyer_offsets", [0, 0.5, 1, 3], None, 1, "whole"),
        (FLAT, "seller_offsets", [0, 4], None, None, "marks 1"),
        (FLAT, "seller_offsets", None, None, None, "both offsets"),
    ],
)
def test_bad_input_is_located(base, field, values, market, index, message):
    with pytest.raises(fa.InputError, match=message) as caught:
        fa.Batch.from_arrays(**base | {field: values})
    assert (caught.value.field, caught.value.market, caught.value.index) == (field, market, index)


def test_misuse_is_explained():
    batch = fa.Batch.from_arrays(**ROWS)
    with pytest.raises(fa.InputError, match="need buyer_offsets"):
        fa.Batch.from_arrays([1], [1], [1])
    with pytest.raises(TypeError, match="market 1 is a dict"):
        fa.Batch([batch[0], ROWS])
    with pytest.raises(IndexError, match="market 2 is out of range"):
        batch[2]
    with pytest.raises(AttributeError, match="immutable"):
        batch.bid = batch.demand


def test_repr_is_short():
    batch = fa.Scenario().sample(20)
    assert repr(batch) == "<Batch: 20 markets, with 2,000 buyers and 1,000 sellers in all>"
