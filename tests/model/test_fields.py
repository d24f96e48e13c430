"""Every field in the table survives everywhere that markets go."""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction import testing
from fastauction.auditing.trials import Audited
from fastauction.model.batch_input import OFFSETS
from fastauction.model.fields import BIT, BUYER, FIELDS, SELLER, TIMES

PUBLIC = [name for name in FIELDS if not name.startswith("_")]
FLAGS = ("asks", "starts", "conflicts", "occupied", "link_demands", "link_bids", "rounds")


@st.composite
def markets(draw):
    market = draw(testing.markets(max_buyers=4, max_sellers=3, **dict.fromkeys(FLAGS, True)))
    for field, count in (("buyer_names", market.buyers), ("seller_names", market.sellers)):
        if draw(st.booleans()):
            market = market.replace(**{field: [f"{field[0]}{k}" for k in range(count)]})
    # The strategy gives most markets every field, and batches must mix them with bare ones.
    bare = fa.Market(market.least_demand.clip(max=9), market.highest_bid, market.channels)
    return draw(st.sampled_from([market, market, bare]))


def held(market):
    return {name: np.asarray(getattr(market, name)).tolist() for name in PUBLIC}


def test_the_strategy_draws_every_field_in_the_table():
    find(
        markets(),
        lambda market: all(getattr(market, name) is not None for name in PUBLIC),
        settings=settings(max_examples=2000, phases=["generate"]),
    )


@given(markets())
def test_a_market_keeps_every_field(market):
    arguments = {name: getattr(market, name) for name in PUBLIC if "link" not in name}
    copies = [
        fa.Market(**arguments),
        pickle.loads(pickle.dumps(market)),
        eval(market._source(), {"Market": fa.Market}),
        *(market.replace(**{name: value}) for name, value in arguments.items()),
    ]
    assert all(held(copy) == held(market) and copy == market for copy in copies)
    for name in BIT.keys() & arguments.keys() - set(TIMES):
        assert (market.replace(**{name: None}) == market) == (arguments[name] is None)


@given(st.lists(markets(), max_size=4), st.slices(4))
def test_a_batch_keeps_every_field(each, part):
    batch = fa.Batch(each)
    assert list(map(held, batch)) == list(map(held, each))
    assert batch[part] == fa.Batch(each[part]) == pickle.loads(pickle.dumps(batch[part]))
    for name in PUBLIC:
        changes = {key: getattr(batch, key) for key in (name, OFFSETS.get(name, name))}
        again = batch.replace(**changes)
        # Flat names cannot say whether a market without parties had an empty list of them.
        assert again == batch or (
            name.endswith("names") and 0 in np.diff([batch.buyer_offsets, batch.seller_offsets])
        ), name


@given(markets())
def test_from_arrays_takes_every_field(market):
    arguments = {name: getattr(market, name) for name in PUBLIC if "link" not in name}
    arguments |= {name: np.stack([arguments[name]] * 2) for name in ("demand", "bid")}
    assert fa.Batch.from_arrays(**arguments) == fa.Batch([market, market])


@pytest.mark.parametrize(
    "files",
    [("b.csv", "s.csv"), ("b.tsv", "s.tsv"), ("b.parquet", "s.parquet"), ("m.json",), ("m.xlsx",)],
)
@settings(max_examples=25)
@given(each=st.lists(markets(), min_size=1, max_size=3))
@pytest.mark.filterwarnings("ignore:.*sold twice")
def test_each_file_format_keeps_every_field(files, each):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in files]
        for content in (each[0], fa.Batch(each)):
            has_links = content.link_demand is not None or content.link_bid is not None
            links = paths[0].with_stem("links") if has_links and len(paths) > 1 else None
            fa.write_market(content, *paths, links=links)
            assert fa.read_market(*paths, links=links) == content


@given(markets().filter(lambda market: market.buyers))
def test_audit_trials_keep_every_field(market):
    seen = []

    class Recording(Audited):
        def clear(self, subject, buyer=None):
            seen.extend(subject)
            lost = np.full(len(subject.bid), -1)
            return fa.BatchOutcome.from_assignment(subject, lost, first_channel=lost, round=lost)

    Recording("greedy").try_reports(market, 0, {"bid": market.bid[[0, 0]]})
    assert seen == [market, market]


@given(st.lists(markets(), min_size=1, max_size=3))
def test_frames_show_every_field_of_a_buyer_or_a_seller(each):
    batch = fa.Batch(each)
    lost = np.full(len(batch.bid), -1)
    outcomes = fa.BatchOutcome.from_assignment(batch, lost, first_channel=lost, round=lost)
    for axis in (BUYER, SELLER):
        whole = outcomes.to_frame(**{f"{axis}s": True})
        for index, market in enumerate(each):
            alone = outcomes[index].to_frame(sellers=axis == SELLER)
            for name in (name for name in PUBLIC if FIELDS[name].axis == axis):
                if (values := market._stored(name)) is not None:
                    column = name.removesuffix("_names")
                    assert alone[column].tolist() == list(values)
                    assert whole[column][whole.market == index].tolist() == list(values)


def test_giving_a_mixed_batch_its_own_conflicts_sells_nothing_twice():
    plain = fa.Market([1, 1], [5, 4], [1, 0])
    batch = fa.Batch(
        [plain, plain.replace(conflicts=[(0, 1)]), plain.replace(conflicts=[(0, 1, 1)])]
    )
    again = batch.replace(conflicts=batch.conflicts, conflict_offsets=batch.conflict_offsets)
    assert fa.clear_batch(again, "greedy").welfare.tolist() == [5, 5, 9]
    assert all(market.conflicts is not None for market in batch.replace(conflicts=[]))


def test_a_batch_never_drops_its_links_in_silence():
    batch = fa.Batch([fa.Market([1], [[3, 4]], [1, 1])] * 2)
    with pytest.raises(fa.InputError, match=r"would drop\. Change link_bid"):
        batch.replace(bid=batch.bid * 2)
    assert batch.replace(link_bid=batch.link_bid * 2).bid.tolist() == [8, 8]
    assert batch.replace(bid=[7, 9], link_bid=None)[1] == fa.Market([1], [9], [1, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [[1, np.nan], [1, 1]]}, r"demand\[0, 1\] is nan.* buyer 'a' on seller 'y'"),
        (
            {"bid": [[1, 1], [-1, 1]]},
            r"bid\[1, 0\] is -1.0, but must not be negative, for buyer 'b'",
        ),
        ({"bid": [[1, 1], [1, np.inf]]}, r"bid\[1, 1\] is inf"),
        ({"demand": [[0, 1], [1, 1]]}, "A demand of infinity closes a link"),
        ({"bid": np.ones((2, 3))}, r"have shape \(2, 2\): a row per buyer, a column per seller"),
        (
            {"arrival": [0, 5], "deadline": [3, 4]},
            r"deadline\[1\] is 4.* arrival, 5, for buyer 1, named 'b'",
        ),
        ({"duration": [1, 0]}, r"duration\[1\] is 0.* buyer 1"),
        ({"arrival": [0.5, 1]}, r"arrival\[0\] is 0.5, but must be a whole number, for buyer 0"),
        ({"arrival": np.array(["2026-01-01"] * 2, "M8[D]")}, "dates.* whole rounds"),
        ({"occupied": [(0, 0, 1), (1, 3, 2)]}, r"occupied\[1\] is \(1, 3, 2\), but seller 1 has 4"),
        ({"occupied": [(2, 0, 1)]}, r"occupied\[0\].* 2 sellers are numbered from 0"),
        ({"occupied": [(0, -1, 1)]}, r"occupied\[0\].* whole numbers from 0"),
        ({"occupied": [("z", 0, 1)]}, r"occupied\[0\] has 'z'"),
        ({"occupied": (0, 0, 1)}, r"rows of \(seller, first channel, count\)"),
        ({"occupied": [(1, 3, 1)], "channels": [4, 3]}, "seller 1 has 3 channels"),
    ],
)
def test_bad_values_name_their_place(changes, message):
    market = fa.Market([1, 1], [1, 1], [4, 4], buyer_names=["a", "b"], seller_names=["x", "y"])
    with pytest.raises(fa.InputError, match=message):
        market.replace(**changes)


def test_a_batch_names_the_market_of_a_bad_value():
    batch = fa.Batch([fa.Market([1], [1], [4, 4], occupied=[(1, 3, 1)])] * 2)
    for changes, message in [
        ({"bid": [[[1, 1]], [[1, -1]]]}, r"market 1: bid\[0, 1\].* buyer 0 on seller 1"),
        ({"arrival": [1, 2], "deadline": 1}, r"market 1: deadline\[0\]"),
        ({"channels": [4, 4, 4, 3]}, r"market 1: occupied\[0\]"),
    ]:
        with pytest.raises(fa.InputError, match=message):
            batch.replace(**changes)


def test_the_number_of_links_is_limited():
    with pytest.raises(fa.InputError, match="100,010,000 links; a market holds 100,000,000"):
        fa.Market(np.broadcast_to(1.0, (10_001, 10_000)), np.ones(10_001), np.ones(10_000))


def test_times_have_defaults_and_blocks_are_joined():
    market = fa.Market(
        [1, 1], [1, 1], [9], arrival=[0, 3], occupied=[(0, 5, 2), (0, 1, 2), (0, 2, 3), (0, 8, 0)]
    )
    assert (market.duration.tolist(), market.deadline.tolist()) == ([1, 1], [0, 3])
    assert market.occupied.tolist() == [[0, 1, 6]]
    assert market.replace(occupied=[]).occupied is None


def test_a_pickle_of_a_later_release_is_refused():
    market = fa.Market([1], [1], [1])
    with pytest.raises(fa.InputError, match="later fastauction"):
        object.__new__(fa.Market).__setstate__((3, market.__getstate__()[1]))
