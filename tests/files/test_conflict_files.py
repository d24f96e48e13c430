"""Conflicts from coordinates, from a table of pairs, and from a written market."""

import warnings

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
        (GLOBE.replace("41,-105", "41,-405"), 350, "line 4, column 'longitude'"),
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


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        *[
            (cell, -46.51)
            for cell in ("46.51S", "S 46,51°", "-46°30'36\"", "46-30-36.0S", "46 30.6 s")
        ],
        *[
            (cell, 46.51)
            for cell in ("46°30\u203236\u2033N", "46:30:36", "46d30m36s", "46.510", "4.651e1")
        ],
    ],
)
def test_degrees_as_registers_write_them(read_csv, cell, degrees):
    buyers = f"demand;bid;lat;lon\n4;70;{cell};359.5\n3;45;{degrees};0.5W\n"
    assert read_csv(buyers, distance="1 m").conflicts.tolist() == [[0, 1]]


@pytest.mark.parametrize("cell", ["46.5E", "-46.5S", "46 61 00", "46.5 30", "N46S"])
def test_a_latitude_that_contradicts_itself_is_refused(read_csv, cell):
    with pytest.raises(fa.InputError, match="line 2, column 'lat'"):
        read_csv(f"demand,bid,lat,lon\n4,70,{cell},7\n", distance=350)


def test_chosen_coordinates_beat_detected_ones(read_csv):
    buyers = "demand,bid,lat,lon,east,north\n4,70,40,7,0,0\n3,45,40,7,9000,0\n2,30,41,7,100,0\n"
    with pytest.warns(UserWarning, match="not read: 'lat', 'lon'"):
        market = read_csv(buyers, distance=500, columns={"x": "east", "y": "north"})
    assert market.conflicts.tolist() == [[0, 2]]


def test_a_lone_buyer_at_the_origin_is_questioned(read_csv):
    with pytest.warns(UserWarning, match="line 4: the buyer is at 0, 0"):
        read_csv(GLOBE.replace("41,-105", "0,0"), distance=350)


def test_a_matrix_in_a_frame_is_read_by_its_labels(read_csv):
    matrix = pd.DataFrame([[0, 0, 1], [0, 0, 0], [0, 1, 0]], list("BCA"), list("CBA"))
    assert read_csv(NAMED, conflicts=matrix).conflicts.tolist() == [[0, 1]]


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
        ("# Two pairs\nC  A\nA B\n", [[0, 1], [0, 2]]),
        ('"","V1","V2"\n"1","A","B"\n"2","B","C"\n', [[0, 1], [1, 2]]),
        (",C,A,B\nB,0,1,0\nC,0,0,0\nA,,,x\n", [[0, 1]]),
        (",A,B,C,\nA,0E+00,1,0,\nB,1,0,0,\nC,0,0,0,\n", [[0, 1]]),
        ("C;B;A\n0;0;1\n0;0;0\n1;0;0\n", [[0, 2]]),
        ("0.0e+00 1.0e+00 0.0e+00\n1 0 1\n0 1 0\n", [[0, 1], [1, 2]]),
        (",0,1,2\n0,False,False,True\n1,False,False,False\n2,True,False,False\n", [[0, 2]]),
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
        ("p,q,r\nA,B,1\n", "two columns of buyers"),
        (",A,B,C\nA,0,120,0\nB,120,0,0\nC,0,0,0\n", "line 3, column 'A': '120' must be 1"),
        (",A,B,Z\nA,0,1,0\nB,1,0,0\nZ,0,0,0\n", "unknown buyer 'Z'"),
        ("0,1,0,0\n1,0,0,0\n0,0,0,0\n0,0,0,0\n", "needs a row per buyer"),
        ("[[0, 1, 0], [1, 0, 1], [0, 1, 0]]", "may be a matrix, or rows"),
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


MARKETS = testing.markets(max_buyers=4, asks=True, starts=True, conflicts=True) | testing.markets(
    max_buyers=4, occupied=True, link_demands=True, link_bids=True, rounds=True
)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".json", ".parquet"])
@settings(max_examples=60, phases=["generate"], suppress_health_check=list(HealthCheck))
@given(content=MARKETS | testing.batches(MARKETS, max_size=3))
def test_optional_fields_read_back_equal(tmp_path, suffix, content):
    has_links = content.link_demand is not None or content.link_bid is not None
    parties = ["buyers", "sellers", "links"][: 2 + has_links]
    paths = {party: tmp_path / f"{party}{suffix}" for party in parties}
    fa.write_market(content, **paths)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(equals the sum|sold twice)")
        assert fa.read_market(**paths) == content
