import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import fastauction as fa

GOOD = {"demand": [12, 5.5, 3], "bid": [80, 41, 0], "channels": [3, 40], "width": [6, 0.2]}
FULL = GOOD | {
    "eligible": [[1, 0], [1, 1], [0, 1]],
    "reserve": 0.5,
    "buyer_names": ["007", "NA", "Müller"],
    "seller_names": ["tv", "gsm"],
}
ARRAYS = ("demand", "bid", "channels", "width", "eligible")
CHANGES = {
    "demand": [1, 2, 3],
    "bid": [4, 5, 6],
    "channels": [0, 7],
    "width": 2,
    "eligible": None,
    "reserve": 3,
    "buyer_names": ["a", "b", "c"],
    "seller_names": None,
}
BAD_VALUES = [
    ("demand", [1, np.nan, 1], 1, r"demand\[1\] is nan, but must be finite"),
    ("demand", [1, 1, 0], 2, "must be greater than 0"),
    ("demand", [1e-13, 1, 1], 0, "must be at least 1e-12"),
    ("demand", [1, 1e16, 1], 1, r"must be at most 1e\+15"),
    ("bid", [1, 1, -1], 2, "must not be negative"),
    ("bid", [np.inf, 1, 1], 0, "must be finite"),
    ("bid", [1, 1e251, 1], 1, r"must be at most 1e\+250"),
    ("bid", [1, "2", 3], 1, r"bid\[1\] is '2', which is not a number"),
    ("bid", [1, None, 3], 1, "not a number"),
    ("bid", [1, 2j, 3], 1, "not a number"),
    ("bid", [1, 10**400, 3], 1, "too large"),
    ("bid", np.ma.array([1, 2, 3], mask=[0, 1, 0]), 1, "must be finite"),
    ("bid", pd.Series([1, None, 3], dtype="Int64"), 1, r"bid\[1\]"),
    ("bid", np.arange(3).astype("datetime64[ns]"), None, "dates"),
    ("bid", [1, 2], None, "bid has length 2, but demand has length 3"),
    ("bid", [[1, 2, 3]], None, "one-dimensional"),
    ("bid", [[1, 2], [3]], None, "unequal length"),
    ("bid", 5, None, "one-dimensional"),
    ("channels", [3, 2.5], 1, "must be a whole number"),
    ("channels", [-1, 2], 0, "must not be negative"),
    ("channels", np.array([1, 2**63 + 1], np.uint64), 1, "must be at most"),
    ("width", [1, 0], 1, "must be greater than 0"),
    ("width", 0, None, "width is 0"),
    ("width", [1], None, "width has length 1, but channels has length 2"),
    ("eligible", np.ones((2, 3), bool), None, r"must have shape \(3, 2\)"),
    ("eligible", [[1, 1], [1, 1], [2, 1]], 2, r"eligible\[2, 0\] is 2"),
    ("eligible", np.ma.array(np.ones((3, 2), bool), mask=np.eye(3, 2)), 0, "true or false"),
    ("reserve", -1, None, "reserve is -1"),
    ("reserve", float("nan"), None, "must be finite"),
    ("reserve", [1, 2], None, "one number"),
    ("buyer_names", ["a", "b", "a"], 2, r"so is buyer_names\[0\]"),
    ("buyer_names", "abc", None, "sequence of names"),
    ("buyer_names", {"a", "b", "c"}, None, "sequence of names"),
    ("seller_names", ["a"], None, "must have length 2"),
]


def test_a_market_holds_what_it_was_given():
    market = fa.Market(**FULL)
    assert (market.buyers, market.sellers, market.reserve) == (3, 2, 0.5)
    assert all(getattr(market, name).tolist() == FULL[name] for name in ARRAYS)
    assert [getattr(market, name).dtype for name in ARRAYS] == ["f8", "f8", "i8", "f8", "?"]
    assert market.buyer_names == ("007", "NA", "Müller")


def test_width_may_be_one_number_or_left_out():
    assert fa.Market([1], [1], [4, 7.0]).width.tolist() == [1, 1]
    assert fa.Market([1], [1], [4, 7], 0.2).width.tolist() == [0.2, 0.2]


def test_exact_numbers_are_accepted():
    market = fa.Market([Decimal("2.5")], [Fraction(1, 4)], range(2))
    assert market == fa.Market([2.5], [0.25], [0, 1])


@pytest.mark.parametrize(("field", "values", "index", "message"), BAD_VALUES)
def test_bad_input_is_named_when_built_and_when_replaced(field, values, index, message):
    with pytest.raises(fa.InputError, match=message) as built:
        fa.Market(**GOOD | {field: values})
    with pytest.raises(fa.InputError, match=message) as replaced:
        fa.Market(**GOOD).replace(**{field: values})
    for error in (built.value, replaced.value, pickle.loads(pickle.dumps(built.value))):
        assert (error.field, error.index, error.market) == (field, index, None)


def test_input_is_copied_and_left_alone():
    given = {name: np.array(FULL[name], bool if name == "eligible" else None) for name in ARRAYS}
    market = fa.Market(**given)
    fa.clear(market, "greedy")
    for name, array in given.items():
        assert array.tolist() == FULL[name]
        array[...] = 0
        assert getattr(market, name).tolist() == FULL[name]


@pytest.mark.parametrize(
    "duplicate", [lambda m: m, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_market_and_its_copies_are_equal_and_immutable(duplicate):
    market = duplicate(fa.Market(**FULL))
    assert {market} == {fa.Market(**FULL)}
    assert not any(getattr(market, name).flags.writeable for name in ARRAYS)
    with pytest.raises(AttributeError, match="immutable"):
        market.reserve = 1
    with pytest.raises(AttributeError, match="immutable"):
        del market.bid


@pytest.mark.parametrize("field", CHANGES)
def test_replace_changes_one_field_and_shares_the_rest(field):
    market = fa.Market(**FULL)
    changed = market.replace(**{field: CHANGES[field]})
    assert changed == fa.Market(**FULL | {field: CHANGES[field]})
    assert changed != market
    assert market == fa.Market(**FULL)
    assert all(getattr(changed, name) is getattr(market, name) for name in set(ARRAYS) - {field})


def test_replace_may_resize_a_market_but_not_invent_a_field():
    market = fa.Market(**GOOD)
    assert market.replace(demand=[1], bid=[2]) == fa.Market([1], [2], [3, 40], [6, 0.2])
    with pytest.raises(TypeError, match="no field 'bids'"):
        market.replace(bids=[1, 2, 3])


def test_need_forgives_rounding_and_nothing_more():
    market = fa.Market([2.1, 2.1000001, 1e15], [1, 1, 1], [9, 9], [0.3, 1e-12])
    assert market.need([0, 1], 0).tolist() == [7, 8]
    assert market.need(2, 1) == 2**62


def test_repr_is_short():
    assert repr(fa.Market(**FULL)) == "<Market: 3 buyers, 2 sellers, masked, reserve=0.5>"
    assert repr(fa.Market([], [], [])) == "<Market: 0 buyers, 0 sellers>"


def test_shannon_value():
    assert fa.shannon_value(10, 3) == 20
    assert fa.shannon_value([[1], [2]], [0, 1, 7]).tolist() == [[0, 1, 3], [0, 2, 6]]
    with pytest.raises(fa.InputError, match=r"snr\[1\] is -3"):
        fa.shannon_value([1, 2], [1, -3])
    with pytest.raises(fa.InputError, match=r"snr has shape \(3,\)"):
        fa.shannon_value([1, 2], [1, 2, 3])


@pytest.mark.filterwarnings("error")
def test_sellers_whose_frequencies_overlap_are_questioned():
    market = fa.Market([1], [1], [3, 3], 0.1, start=[0.3, 0])
    with pytest.warns(UserWarning, match=r"start\[0\]: 0.2 to 0.5 MHz overlap .* of seller 1"):
        market.replace(start=[0.2, 0])
