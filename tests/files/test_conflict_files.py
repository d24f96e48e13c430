"""Conflicts from coordinates, from a table of pairs, and from a written market."""

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings

import fastauction as fa
from fastauction import testing

pytestmark = pytest.mark.filterwarnings("error")

PLANE = "buyer,demand,bid,x,y\nA,4,70,0,0\nB,3,45,300,0\nC,2,30,900,0\n"
GLOBE = "buyer,demand,bid,latitude,longitude\nA,4,70,40,-105\nB,3,45,40.003,-105\nC,2,30,41,-105\n"
NAMED = "buyer,demand,bid\nA,4,70\nB,3,45\nC,2,30\n"
SELLERS = "seller,channels,width,{}\nTV,5,6,{}\nGSM,40,0.2,{}\n"


@pytest.mark.parametrize("distance", [350, "350", "350 m", "0.35km"])
@pytest.mark.parametrize("buyers", [PLANE, GLOBE, PLANE.replace("x,y", "Easting (m),Northing")])
def test_a_distance_turns_coordinates_into_conflicts(read_csv, buyers, distance):
    assert read_csv(buyers, distance=distance).conflicts.tolist() == [[0, 1]]


def test_coordinates_in_kilometres(read_csv):
    buyers = "demand,bid,x (km),y (km)\n4,70,0,0\n3,45,0.3,0\n2,30,0.9,0\n"
    assert read_csv(buyers, distance=350).conflicts.tolist() == [[0, 1]]


@pytest.mark.parametrize("column", [("distance", 700, 350), ("Distance (km)", 0.7, 0.35)])
def test_each_seller_may_have_its_own_distance(read_csv, column):
    rows = read_csv(PLANE, SELLERS.format(*column)).conflicts
    assert rows.tolist() == [[0, 1, 0], [0, 1, 1], [1, 2, 0]]


def test_each_market_of_a_batch_has_its_own_conflicts(read_csv):
    buyers = "market,demand,bid,x,y\nN,4,70,0,0\nS,3,45,10,0\nN,2,30,20,0\nS,1,9,900,0\n"
    batch = read_csv(buyers, distance=350)
    assert [market.conflicts.tolist() for market in batch] == [[[0, 1]], []]


def test_coordinates_without_a_distance_clear_as_before_with_a_note(read_csv):
    with pytest.warns(UserWarning, match="--distance"):
        assert read_csv(PLANE) == read_csv(NAMED)


@pytest.mark.parametrize(
    ("buyers", "distance", "message"),
    [
        (GLOBE.replace("latitude,longitude", "longitude,latitude"), 350, "line 2.*swapped"),
        (GLOBE.replace("41,-105", "41,-205"), 350, "line 4, column 'longitude'"),
        (PLANE.replace("300,0", "300,"), 350, "line 3, column 'y'.*empty"),
        (PLANE.replace("x,y", "x (deg),y (deg)"), 350, "name the columns 'latitude'"),
        (PLANE.replace("x,y", "x,y,x").replace("0\n", "0,1\n"), 350, "both give the x"),
        (NAMED, 350, "needs the buyers' columns 'x' and 'y'"),
        (PLANE, -1, "distance"),
        (PLANE, "5 parsecs", "must be a length"),
    ],
)
def test_bad_coordinates_and_distances_are_refused(read_csv, buyers, distance, message):
    with pytest.raises(fa.InputError, match=message):
        read_csv(buyers, distance=distance)


def test_a_distance_that_seems_to_be_in_kilometres_is_questioned(read_csv):
    with pytest.warns(UserWarning, match="km"):
        assert read_csv(GLOBE, distance=5).conflicts.tolist() == []


def test_degrees_called_x_and_y_are_questioned(read_csv):
    with pytest.warns(UserWarning, match="degrees"):
        read_csv(GLOBE.replace("latitude,longitude", "y,x"), distance=350)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("buyer,other\nB,A\nA,B\nC,C\n", [[0, 1]]),
        ("source;target\nA;C\n", [[0, 2]]),
        ("site one,site two\nA,C\n", [[0, 2]]),
        ("C,A\nB,C\n", [[0, 2], [1, 2]]),
        ("buyer,other\n", []),
        ("buyer,other,seller\nA,B,GSM\nB,C,\n", [[0, 1, 1], [1, 2, 0], [1, 2, 1]]),
    ],
)
def test_a_table_of_pairs(read_csv, tmp_path, table, expected):
    (tmp_path / "pairs.csv").write_text(table)
    assert read_csv(NAMED, conflicts="pairs.csv").conflicts.tolist() == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("buyer,other\nA,B\nA,c\n", "line 3, column 'other'.*'c'.*'C'"),
        ("buyer,other\nA,\n", "line 2, column 'other'.*empty"),
        ("buyer,other,seller\nA,B,LTE\n", "line 2, column 'seller'.*'LTE'"),
        ("A,B\nB,C\n", "a header or a pair"),
        ("A,Z\nB,C\n", "line 1.*'Z'"),
        (",A,B,C\nA,0,1,0\nB,1,0,0\nC,0,0,0\n", "two columns of buyers"),
    ],
)
def test_bad_pairs_are_refused_with_their_place(read_csv, tmp_path, table, message):
    (tmp_path / "pairs.csv").write_text(table)
    with pytest.raises(fa.InputError, match=message):
        read_csv(NAMED, conflicts="pairs.csv")


def test_pairs_in_a_batch_and_in_a_frame(read_csv):
    buyers = "market,buyer,demand,bid\nN,A,4,70\nN,B,3,45\nS,B,2,30\nS,C,1,9\nS,A,1,9\n"
    pairs = pd.DataFrame({"buyer": ["A"], "other": ["B"]})
    for table, south in ((pairs, [[0, 2]]), (pairs.assign(market="N"), [])):
        batch = read_csv(buyers, conflicts=table)
        assert [market.conflicts.tolist() for market in batch] == [[[0, 1]], south]
    with pytest.raises(fa.InputError, match="not both"):
        read_csv(PLANE, conflicts=pairs, distance=350)


MARKETS = testing.markets(max_buyers=4, asks=True, starts=True, conflicts=True)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json", ".parquet"])
@pytest.mark.filterwarnings("ignore:.*equals the sum")
@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(content=MARKETS | testing.batches(MARKETS, max_size=3))
def test_asks_starts_and_conflicts_read_back_equal(tmp_path, suffix, content):
    paths = tmp_path / f"buyers{suffix}", tmp_path / f"sellers{suffix}"
    fa.write_market(content, *paths)
    assert fa.read_market(*paths) == content
