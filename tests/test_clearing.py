import numpy as np
import pandas as pd
import pytest

import fastauction as fa
from fastauction.kernels.driver.batch import clear_markets
from tests.support import REVERSAL

TRUTHFUL = {
    ("greedy", "critical"),
    ("km-swap", "critical"),
    ("knapsack", "critical"),
    ("refill", "critical"),
    ("reuse", "critical"),
    ("paced", "critical"),
    ("exact", "critical"),
    ("exact", "vickrey"),
    ("double", "critical"),
    ("mcafee", "critical"),
    ("double-exact", "critical"),
    ("double-exact", "vickrey"),
}
AUTO = dict.fromkeys(
    ["greedy", "km-swap", "knapsack", "refill", "reuse", "paced", "double", "mcafee"], "critical"
)
BATCH = fa.Batch([REVERSAL])


@pytest.mark.parametrize("mechanism", fa.MECHANISMS)
@pytest.mark.parametrize("payment", ["auto", "vickrey", "critical", "bid", "none"])
def test_truthful_is_right_for_every_pair(mechanism, payment):
    rule = AUTO.get(mechanism, "vickrey") if payment == "auto" else payment
    if rule == "critical" and mechanism in ("hybrid", "enhanced-greedy"):
        with pytest.raises(fa.InputError, match="a winner can lose by bidding more"):
            fa.clear(REVERSAL, mechanism, payment)
        return
    market = (
        REVERSAL.replace(demand=[1] * 4, channels=[1, 1]) if mechanism == "mcafee" else REVERSAL
    )
    if rule == "vickrey" and mechanism in ("double", "mcafee"):
        with pytest.raises(fa.InputError, match="sets the prices of both sides"):
            fa.clear(market, mechanism, payment)
        return
    outcome = fa.clear(market, mechanism, payment)
    assert (outcome.mechanism, outcome.payment_rule) == (mechanism, rule)
    assert outcome.truthful is ((mechanism, rule) in TRUTHFUL)
    assert fa.clear_batch(fa.Batch([market]), mechanism, payment)[0] == outcome


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("mechanism", "Hybrid", "choose from hybrid, greedy"),
        ("mechanism", ["greedy"], "unknown mechanism"),
        ("payment", "vcg", "choose from auto, vickrey"),
        ("payment", None, "unknown payment rule"),
        ("time_limit", 0, "above 0"),
        ("time_limit", np.nan, "above 0"),
        ("time_limit", "1", "number of seconds"),
        ("threads", 0, "at least 1"),
        ("threads", 1.5, "whole number"),
    ],
)
def test_a_bad_argument_is_named(field, value, message):
    for clear, subject in ((fa.clear, REVERSAL), (fa.clear_batch, BATCH)):
        with pytest.raises(fa.InputError, match=message) as caught:
            clear(subject, **{field: value})
        assert caught.value.field == field


def test_the_wrong_function_points_to_the_right_one():
    with pytest.raises(TypeError, match="use clear_batch"):
        fa.clear(BATCH)
    with pytest.raises(TypeError, match=r"use Batch\(\[market"):
        fa.clear_batch(REVERSAL)
    with pytest.raises(fa.InputError, match="unknown mechanism 'best'"):
        fa.warmup("greedy", "best")


def test_an_empty_batch_clears():
    outcomes = fa.clear_batch(fa.Batch([]), "greedy", progress=True)
    assert (len(outcomes), outcomes.welfare.shape, outcomes.seller.shape) == (0, (0,), (0,))


def test_progress_goes_to_standard_error_and_only_when_asked(capsys):
    batch, large = fa.Scenario(5, 2).sample(77), fa.Scenario(333, 20).market()
    quiet = fa.clear_batch(batch, "greedy"), fa.clear(large, "greedy")
    assert capsys.readouterr() == ("", "")
    assert fa.clear_batch(batch, "greedy", progress=True) == quiet[0]
    assert fa.clear(large, "greedy", progress=True, threads=3) == quiet[1]
    out, err = capsys.readouterr()
    assert out == ""
    assert "77/77" in err
    assert "333/333" in err


def read_only(values):
    array = np.array(values)
    array.setflags(write=False)
    return array


@pytest.mark.parametrize(
    "convert",
    [
        read_only,
        lambda values: np.repeat(values, 2, axis=-1)[..., ::2],
        lambda values: np.flip(np.flip(values).copy()),
        lambda values: np.array(values, np.uint8),
        lambda values: np.array(values, np.int64),
        lambda values: np.array(values, np.float32, order="F"),
        lambda values: np.array(values, ">f8"),
        lambda values: np.array(values, object),
        lambda values: pd.DataFrame(values).squeeze(),
        lambda values: pd.DataFrame(values, dtype="Int64").squeeze(),
    ],
)
def test_any_array_gives_the_same_outcome_from_one_compiled_signature(convert):
    plain = [3, 1, 2], [5, 7, 6], [4, 2], [1, 2], [[1, 1], [0, 1], [1, 0]]
    expected = fa.clear(fa.Market(*plain), "greedy")
    assert fa.clear(fa.Market(*map(convert, plain)), "greedy") == expected
    rows = [convert([values, values]) for values in plain[:4]]
    batch = fa.Batch.from_arrays(*rows, convert(plain[4]))
    assert list(fa.clear_batch(batch, "greedy")) == [expected] * 2
    assert fa.clear(batch[1], "greedy") == fa.clear_batch(batch[1:], "greedy")[0] == expected
    assert len(clear_markets.signatures) <= 2  # With optional fields, and without.
