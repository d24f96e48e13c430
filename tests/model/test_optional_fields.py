"""Asks, starts and conflicts in markets, batches, outcomes and `verify`."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing

ANY = testing.markets(asks=True, starts=True, conflicts=True)
MARKET = fa.Market(
    [12, 5.5, 6, 10], [120, 41, 60, 5], [3, 40], [6, 0.2], ask=[9, 2], start=[470, 935]
)
TOWN = MARKET.replace(conflicts=[(0, 1), (1, 2)])


@pytest.mark.parametrize("field", ["ask", "start"])
@pytest.mark.parametrize(
    ("values", "message"), [([1, -1], r"\[1\] is -1"), ([1], "length 1"), ([np.nan, 1], "finite")]
)
def test_bad_values_are_refused(field, values, message):
    with pytest.raises(fa.InputError, match=f"{field}.*{message}"):
        MARKET.replace(**{field: values})


@given(ANY)
def test_a_market_survives_its_source_and_a_pickle(market):
    assert (
        eval(market._source(), {"Market": fa.Market})
        == market
        == pickle.loads(pickle.dumps(market))
    )


@given(st.lists(ANY, max_size=5), st.slices(5))
def test_a_batch_gives_back_its_markets_and_slices(markets, part):
    batch = fa.Batch(markets)
    assert list(batch) == markets
    assert batch[part] == fa.Batch(markets[part]) == pickle.loads(pickle.dumps(batch[part]))
    assert list(batch.replace(bid=batch.bid * 2)) == [m.replace(bid=m.bid * 2) for m in markets]


@pytest.mark.parametrize("field", ["ask", "start", "conflicts", "eligible"])
@given(markets=st.lists(ANY, max_size=4))
def test_replace_can_take_a_field_away(field, markets):
    assert fa.Batch(markets).replace(**{field: None}) == fa.Batch(
        m.replace(**{field: None}) for m in markets
    )


def test_from_arrays_takes_shared_values_rows_and_flat_buffers():
    arrays = [TOWN.demand] * 2, TOWN.bid, TOWN.channels, TOWN.width
    shared = fa.Batch.from_arrays(*arrays, ask=[9, 2], start=[470, 935], conflicts=[(1, 0), (2, 1)])
    assert shared == fa.Batch([TOWN, TOWN])
    rows = [(2, 1), (1, 0), (1, 2), (3, 3), (3, 0)]
    own = shared.replace(
        ask=[[9, 2], [1, 1]], start=[470, 935, 0, 0], conflicts=rows, conflict_offsets=[0, 3, 5]
    )
    assert own == fa.Batch([TOWN, TOWN.replace(ask=1, start=0, conflicts=[(0, 3)])])
    assert own.conflict_offsets.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"conflicts": [(0, 1), (0, 1)], "conflict_offsets": [0, 1, 2]},
            r"market 1: conflicts\[0\] names buyer 1",
        ),
        ({"conflicts": [(0, 1)], "conflict_offsets": [0, 1]}, "marks 1 markets"),
        ({"conflicts": [(0, 1)]}, "give conflict_offsets"),
        ({"conflict_offsets": [0, 0, 0]}, "needs conflicts"),
        ({"ask": [1, 1, -1]}, r"market 1: ask\[0\] is -1"),
        ({"bid": [1, 2]}, "the batch has 5 buyers"),
        ({"eligible": [[1, 1]] * 4}, "row by row"),
    ],
)
def test_replace_names_the_market_at_fault(changes, message):
    with pytest.raises(fa.InputError, match=message):
        fa.Batch([MARKET, fa.Market([1], [1], [1])]).replace(**changes)


def test_a_batch_shows_its_masks():
    batch = fa.Scenario(4, 2, eligibility=0.5).sample(3)
    assert batch.eligible.tolist() == [market.eligible.tolist() for market in batch]
    assert batch.replace(eligible=None).eligible is None
    assert batch.replace(eligible=~batch.eligible)[1] == batch[1].replace(
        eligible=~batch[1].eligible
    )
    ragged = fa.Batch([fa.Market([1], [1], [1]), batch[0]])
    assert ragged.eligible.tolist() == [True, *batch[0].eligible.flat]
    assert ragged.replace(eligible=ragged.eligible)[1] == batch[0]
    with pytest.raises(TypeError, match="no field 'bids'"):
        batch.replace(bids=1)


def test_each_seller_gets_a_statement_and_each_winner_its_frequencies():
    outcome = fa.Outcome.from_assignment(MARKET, [0, 1, 0, -1], [108, 11, 54, 0])
    fa.verify(MARKET, outcome)
    assert (outcome.seller_revenue.tolist(), outcome.seller_sold.tolist()) == ([162, 11], [3, 28])
    assert outcome.low == pytest.approx([470, 935, 482, np.nan], nan_ok=True)
    assert outcome.high == pytest.approx([482, 940.6, 488, np.nan], nan_ok=True)
    assert outcome.utilisation == pytest.approx(23.6 / 26)
    frame = outcome.to_frame(sellers=True)
    assert frame[["winners", "sold", "unsold", "revenue"]].values.tolist() == [
        [2, 3, 0, 162],
        [1, 28, 12, 11],
    ]
    assert outcome.to_frame()["low"][2] == 482
    bare = fa.Outcome.from_assignment(MARKET.replace(start=None), [0, -1, 0, -1])
    assert np.isnan([*bare.low, *bare.seller_revenue]).all()


def test_a_reused_channel_is_sold_once_and_utilised_twice():
    outcome = fa.Outcome.from_assignment(TOWN, [0, 1, 0, -1], first_channel=[1, 12, 2, np.nan])
    fa.verify(TOWN, outcome)
    assert outcome.first_channel.tolist() == [1, 12, 2, -1]
    assert outcome.seller_sold.tolist() == [2, 28]
    assert fa.clear(fa.Market([1] * 3, [1] * 3, [1], conflicts=[]), "greedy").utilisation == 3


@pytest.mark.parametrize(
    ("market", "seller", "first", "payment", "constraint"),
    [
        (MARKET, [-1, 0, -1, -1], [0] * 4, [0, 41, 0, 0], "ask"),
        (MARKET, [0, -1, -1, -1], [0] * 4, [107, 0, 0, 0], "ask"),
        (MARKET, [0, -1, 0, -1], [0] * 4, None, "overlap"),
        (TOWN, [-1, 1, 1, -1], [0, 12, 0, 0], None, "overlap"),
        (TOWN, [0, -1, 0, -1], [2] * 4, None, "block"),
        (TOWN.replace(conflicts=[(0, 2, 0)]), [0, -1, 0, -1], [0, 0, 1, 0], None, "overlap"),
    ],
)
def test_verify_names_the_broken_constraint(market, seller, first, payment, constraint):
    with pytest.raises(fa.VerificationError) as caught:
        fa.verify(market, fa.Outcome.from_assignment(market, seller, payment, first_channel=first))
    assert caught.value.constraint == constraint


def test_a_conflict_on_one_seller_does_not_bind_on_another():
    market = TOWN.replace(conflicts=[(0, 2, 1)])
    fa.verify(market, fa.Outcome.from_assignment(market, [0, -1, 0, -1], first_channel=[0] * 4))


@given(testing.batches(ANY))
def test_a_batch_outcome_agrees_with_its_markets(batch):
    cleared = fa.clear_batch(batch, "greedy")
    rebuilt = fa.BatchOutcome.from_assignment(
        batch,
        cleared.seller,
        cleared.payment,
        first_channel=cleared.first_channel,
        mechanism="greedy",
    )
    fa.verify(batch, rebuilt)
    assert (
        dataclasses.replace(rebuilt, payment_rule="critical", truthful=cleared.truthful) == cleared
    )
    for name in ("seller_revenue", "seller_sold", "low", "high", "utilisation"):
        each = np.hstack([[], *(getattr(outcome, name) for outcome in cleared)])
        assert np.array_equal(getattr(cleared, name), each, equal_nan=True), name
    assert cleared.to_frame(sellers=True)["sold"].tolist() == cleared.seller_sold.tolist()
    for outcome in cleared:
        blocks = zip(outcome.seller, outcome.first_channel, outcome.channels, strict=True)
        used = {(i, c) for i, first, count in blocks for c in range(first, first + count)}
        assert outcome.seller_sold.sum() == len(used)


def test_a_batch_assignment_may_come_in_rows_and_names_the_market_at_fault():
    batch = fa.Batch([MARKET, MARKET])
    outcomes = fa.BatchOutcome.from_assignment(batch, [[0, 1, 0, -1], [-1, -1, 0, -1]])
    assert (outcomes.welfare.tolist(), outcomes.first_channel[4:].tolist()) == (
        [221, 60],
        [-1, -1, 0, -1],
    )
    with pytest.raises(fa.InputError, match=r"market 1: seller\[2\] is 2, but .* 2 sellers"):
        fa.BatchOutcome.from_assignment(batch, [[0] * 4, [0, 0, 2, 0]])


@pytest.mark.parametrize(
    "mechanism", [name for name, row in fa.MECHANISMS.items() if not (row.reuses or row.two_sided)]
)
def test_a_mechanism_that_cannot_reuse_says_so(mechanism):
    with pytest.warns(
        fa.NoReuseWarning, match=f"{mechanism} gives each channel to one buyer"
    ) as caught:
        outcome = fa.clear_batch(fa.Batch([TOWN]), mechanism)[0]
    assert caught[0].filename == __file__
    assert outcome == dataclasses.replace(fa.clear(MARKET, mechanism), market=TOWN)


def test_notebooks_show_small_tables_with_names_escaped():
    market = MARKET.replace(buyer_names=["<b>", "&", "c", "d"], seller_names=["<i>", "y"])
    batch = fa.Batch([market] * 500, names=[f"<u>{k}" for k in range(500)])
    shown = [market, fa.clear(market, "greedy"), batch, fa.clear_batch(batch, "greedy")]
    pages = [value._repr_html_() for value in shown]
    assert all("&lt;b&gt;" in page and "&lt;i&gt;" in page for page in pages[:2])
    assert all("&lt;u&gt;0" in page and page.count("<tr>") < 20 for page in pages[2:])
    assert not any(tag in page for page in pages for tag in ("<b>", "<i>", "<u>"))
    assert "<td>470</td>" in pages[0]
