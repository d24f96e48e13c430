"""Conflicts as users give them, and as `conflicts_within` finds them."""

import itertools

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import fastauction as fa
from fastauction.model.conflicts import canonical

MARKET = fa.Market([1] * 4, [1] * 4, [1, 1], buyer_names=list("abcd"), seller_names=["TV", "GSM"])
PAIRS = [[0, 1], [1, 3]]
MATRIX = sparse.coo_array(([1, 1, 0, 1], ([1, 1, 2, 2], [0, 3, 3, 2])), shape=(4, 4))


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
    for rows in (graph, [(1, 0, 1), (0, 1, 0), (0, 1, 1), (2, 2, 0)]):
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
        (np.ones((4, 4)), r"shape \(4, 4\)"),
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
        ([(40, 200)], 1, "from -180 to 180$"),
        ([(np.nan, 0)], 1, r"positions\[0\]"),
        ([(1, 2, 3)], 1, "two numbers per buyer"),
        ([(1, 2)], -1, "must not be negative"),
        ([(1, 2)], [[1]], "one per seller"),
    ],
)
def test_bad_positions_and_distances_are_refused(positions, distance, message):
    with pytest.raises(fa.InputError, match=message):
        fa.conflicts_within(positions, distance, geographic=True)


@pytest.mark.parametrize(("buyers", "distance"), [(200_000, 9), (15_000, 9), (5_000, [9] * 10)])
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
