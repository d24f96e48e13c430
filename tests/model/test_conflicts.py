"""Conflicts as users give them, and as `conflicts_within` finds them."""

import itertools

import networkx
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import fastauction as fa
from fastauction.model.conflicts import canonical

MARKET = fa.Market([1] * 4, [1] * 4, [1, 1], buyer_names=list("abcd"), seller_names=["TV", "GSM"])
PAIRS = [[0, 1], [1, 3]]
MATRIX = sparse.coo_array(([1, 1, 0, 1], ([1, 1, 2, 2], [0, 3, 3, 2])), shape=(4, 4))
LABELLED = networkx.to_pandas_adjacency(networkx.Graph(["cc", "db", "ab"]))


@pytest.mark.parametrize(
    "given",
    [
        [(3, 1), (0, 1), (1, 0), (2, 2), (1, 3)],
        {(0, 1), (1, 3)},
        iter(PAIRS),
        np.array(PAIRS, np.uint8),
        np.array(PAIRS, np.uint64),
        np.array(PAIRS, float)[::-1, ::-1],
        [("b", "a"), ("b", 3)],
        MATRIX,
        sparse.csr_matrix(MATRIX + MATRIX.T),
        MATRIX.toarray() > 0,
        MATRIX.toarray().tolist(),
        LABELLED,
        LABELLED.astype(bool)[list("badc")],
        pl.from_pandas(LABELLED),
        pd.DataFrame({"source": [0, 3], "target": [1, 1]}),
        pl.DataFrame({"source": ["a", "d"], "target": ["b", "b"]}),
        networkx.Graph([(3, 1), (1, 0)]),
        networkx.MultiDiGraph([("d", "b"), ("b", "d"), ("a", "b")]),
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_form_gives_the_same_rows(given):
    rows = MARKET.replace(conflicts=given).conflicts
    assert (rows.tolist(), rows.dtype, rows.flags.writeable) == (PAIRS, np.int32, False)


def test_rows_may_name_a_seller():
    graph = networkx.MultiGraph([("b", "a", {"seller": "GSM"}), ("a", "b", {"seller": "TV"})])
    frame = pd.DataFrame({"seller": ["GSM", "TV"], "a": 0, "b": 1})
    for rows in (graph, frame, [(1, 0, 1), (0, 1, 0), (0, 1, 1), (2, 2, 0)]):
        assert MARKET.replace(conflicts=rows).conflicts.tolist() == [[0, 1, 0], [0, 1, 1]]


def test_no_conflicts_is_not_the_default():
    assert MARKET.conflicts is None
    assert MARKET.replace(conflicts=[]).conflicts.shape == (0, 2)
    assert MARKET.replace(conflicts=[]) == MARKET.replace(conflicts=[(1, 1, 0)]) != MARKET


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([(0, 1), (2, 4)], r"conflicts\[1\] names buyer 4, but the 4 buyers"),
        ([(-1, 1)], "names buyer -1"),
        ([(4, 4)], "names buyer 4"),
        ([(0, 1.5)], "names buyer 1.5"),
        ([(0, np.nan)], "names buyer nan"),
        ([(0, 1, 2)], "names seller 2"),
        ([(0, 2**70)], "names buyer 1.18"),
        (np.ma.array([[0, 1]], mask=[[0, 1]]), "names buyer nan"),
        ([("a", "z")], "'z', which is neither"),
        ([("a", None)], "None, which is neither"),
        ([(0, 1), (0, 1, 1)], "unequal length"),
        ([0, 1], r"shape \(2,\)"),
        (np.full((4, 4), 2.5), r"shape \(4, 4\) with 2.5 at \[0, 0\]"),
        (np.ones((5, 5)), r"shape \(5, 5\)"),
        (MATRIX * 120.0, "stored zero for buyers 2 and 3"),
        (pd.DataFrame({"source": [0], "target": [1], "weight": [1]}), "'weight', but needs two"),
        (LABELLED.rename(columns={"a": "e"}), "no column labelled 'a'"),
        (networkx.compose(networkx.Graph([(1, 2)]), networkx.empty_graph([4])), "numbered from 0"),
        (sparse.eye_array(3), "a row and column per buyer"),
        ({0: [1]}, "must be rows"),
        (350, "must be rows"),
        (networkx.Graph([(0, 1, {"seller": 0}), (1, 2)]), "on all or on none"),
    ],
)
def test_bad_conflicts_are_refused(given, message):
    with pytest.raises(fa.InputError, match=message):
        MARKET.replace(conflicts=given)


def test_fewer_buyers_cannot_keep_the_conflicts_of_more():
    market = fa.Market([1] * 4, [1] * 4, [1], conflicts=PAIRS)
    with pytest.raises(fa.InputError, match="names buyer 3"):
        market.replace(demand=[1] * 3, bid=[1] * 3)


@given(st.data(), st.sampled_from([3, 70_000, 10**8 - 1]), st.sampled_from([None, 2, 10**6 - 1]))
def test_rows_are_sorted_and_unique_at_any_size(data, buyers, sellers):
    buyer = st.sampled_from([0, 1, 2, buyers - 1, buyers])
    row = st.tuples(buyer, buyer, *([st.sampled_from([0, 1, sellers])] if sellers else []))
    rows = data.draw(st.lists(row, min_size=1))
    expected = sorted({(*sorted(row[:2]), *row[2:]) for row in rows if row[0] != row[1]})
    assert list(map(tuple, canonical(np.array(rows)).tolist())) == expected


def test_pairs_within_a_distance():
    points = np.random.default_rng(0).integers(0, 12, (60, 2))
    pairs = list(itertools.combinations(range(60), 2))
    within = {
        r: [[a, b] for a, b in pairs if np.hypot(*points[a] - points[b]) <= r] for r in (0, 5)
    }
    assert fa.conflicts_within(points, 5).tolist() == within[5]
    expected = sorted([*pair, seller] for seller, r in enumerate((5, 0, 5)) for pair in within[r])
    assert fa.conflicts_within(points, [5, 0, 5]).tolist() == expected
    assert fa.conflicts_within([], 5).shape == (0, 2)


@pytest.mark.parametrize(
    ("places", "metres"),
    [
        ([(0, 0), (1, 0)], 111_195.08),
        ([(60, 179.5), (60, -179.5)], 55_597.01),
        ([(60, 179.5), (60, 180.5)], 55_597.01),
        (pd.DataFrame({"site": [*"ab"], "Lon": [9, 10], "gpsLat": 60}), 55_597.01),
        ([(89.5, 0), (89.5, 180)], 111_195.08),
        ([(0, 0), (0, 179)], 19_903_919.36),
    ],
)
def test_distances_on_the_earth(places, metres):
    found = [
        len(fa.conflicts_within(places, d, geographic=True)) for d in (metres - 1, metres + 1, 1e9)
    ]
    assert found == [0, 1, 1]


@pytest.mark.parametrize(
    ("positions", "distance", "message"),
    [
        ([(40, -74), (-122, 37)], 1, r"positions\[1\] is \[-122.0, 37.0\].*swapped"),
        ([(40, 400)], 1, "from -360 to 360$"),
        (pd.DataFrame({"x": [7], "y": [45]}), 1, "x may be the latitude or the longitude"),
        ([(np.nan, 0)], 1, r"positions\[0\]"),
        ([(1, 2, 3)], 1, "two numbers per buyer"),
        ([(1, 2)], -1, "must not be negative"),
        ([(1, 2)], [[1]], "one per seller"),
    ],
)
def test_bad_positions_and_distances_are_refused(positions, distance, message):
    with pytest.raises(fa.InputError, match=message):
        fa.conflicts_within(positions, distance, geographic=True)


@pytest.mark.parametrize(
    ("buyers", "distance"), [(1_000_000, 9), (200_000, 0.05), (15_000, 9), (5_000, [9] * 10)]
)
def test_too_many_pairs_are_refused_before_they_are_built(buyers, distance):
    with pytest.raises(fa.LimitError, match="holds 100,000,000"):
        fa.conflicts_within(np.random.default_rng(0).random((buyers, 2)), distance)


def test_a_town_has_the_bids_of_the_market_without_a_distance():
    town = fa.Scenario(50, 3, distance=200, density=50)
    batch = town.sample(4, seed=2)
    assert batch.replace(conflicts=None) == fa.Scenario(50, 3).sample(4, seed=2)
    assert batch[2:] == town.sample(2, seed=2, start=2) == fa.Batch(list(batch)[2:])
    assert batch[3] == batch[3].replace(conflicts=fa.conflicts_within(town.positions(3, 2), 200))
    assert 0 < town.positions().min() < 900 < town.positions().max() < 1000


def test_scenarios_use_the_stream_that_numpy_keeps_stable():
    raw = np.random.PCG64(7).random_raw(5)
    demand = 1 + (raw >> np.uint64(11)) * 2.0**-53 * 2**40 // 1
    assert fa.Scenario(5, 1, demand=(1, 2**40)).market(seed=7).demand.tolist() == demand.tolist()


def test_a_large_matrix_is_refused_before_its_pairs_are_built():
    market = fa.Market(np.ones(20_000), np.ones(20_000), [1])
    with pytest.raises(fa.LimitError, match="199,990,000 pairs"):
        market.replace(conflicts=np.broadcast_to(True, (20_000, 20_000)))


def test_a_square_of_three_that_has_two_readings_is_refused_with_both():
    market, path = fa.Market([1] * 3, [1] * 3, [1, 1]), [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    with pytest.raises(fa.InputError, match=r"matrix, which gives \[\(0, 1\), \(1, 2\)\], or rows"):
        market.replace(conflicts=path)
    assert market.replace(conflicts=map(tuple, path)).conflicts.tolist() == [[0, 1, 0], [0, 1, 1]]
    assert fa.Market([1] * 3, [1] * 3, [1], conflicts=path).conflicts.tolist() == [[0, 1], [1, 2]]


@pytest.mark.filterwarnings("error")
def test_numbers_that_are_names():
    market = MARKET.replace(buyer_names=[1, 2, 3, 4])
    graph = networkx.Graph([(1, 2), (2, 3)])
    with pytest.raises(fa.InputError, match="number of the buyer named '2', but also the name"):
        market.replace(conflicts=graph)
    with pytest.warns(UserWarning, match="read as the number"):
        assert market.replace(conflicts=list(graph.edges)).conflicts.tolist() == [[1, 2], [2, 3]]
    graph.add_node(4)
    for form in graph, [("1", "2"), ("2", "3")], np.int32([[0, 1], [1, 2]]), [(0, 1), (1, 2)]:
        assert market.replace(conflicts=form).conflicts.tolist() == [[0, 1], [1, 2]]
    grid = networkx.grid_2d_graph(1, 4)
    assert len(MARKET.replace(buyer_names=list(grid), conflicts=grid).conflicts) == 3


def test_a_frame_of_nullable_flags_or_of_shuffled_numbers():
    market, graph = fa.Market([1] * 3, [1] * 3, [1, 1]), networkx.Graph([(0, 1), (1, 2)])
    flags = (networkx.to_pandas_adjacency(graph) > 0).astype("boolean")
    assert market.replace(conflicts=flags).conflicts.tolist() == [[0, 1], [1, 2]]
    with pytest.raises(fa.InputError, match="in another order"):
        market.replace(conflicts=flags.iloc[[1, 0, 2], [1, 0, 2]])


def test_a_unit_on_only_one_of_positions_and_distance_is_refused():
    km, points = pint.UnitRegistry().km, np.array([[0, 0], [1, 0], [50, 0]])
    for positions, distance in (points * km, 2), (points, 2 * km):
        with pytest.raises(fa.InputError, match="both a unit, or neither"):
            fa.conflicts_within(positions, distance)
    assert fa.conflicts_within(points * km, 2 * km).tolist() == [[0, 1]]


@pytest.mark.parametrize(("town", "geographic"), [((45, 7), True), ((5e5, 5e6), False)])
def test_a_lone_buyer_at_the_origin_is_questioned(town, geographic):
    with pytest.warns(UserWarning, match=r"positions\[1\] is at 0, 0"):
        fa.conflicts_within([town, (0, 0), np.add(town, 0.01)], 500, geographic=geographic)
