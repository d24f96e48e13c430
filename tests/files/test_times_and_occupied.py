"""The buyers' times and the sellers' occupied channels."""

import datetime

import pandas as pd
import pytest

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")

TIMED = "buyer,demand,bid,arrival,duration,deadline\nAsh,4,70,2,5,4\nBeech,3,45,{}\n"
OFFERS = "seller,channels,width,occupied\nTV,5,6,\nGSM,40,0.2,{}\n"


def test_empty_times_take_their_defaults(read_csv):
    market = read_csv(TIMED.format("7,,"))
    assert [market.arrival.tolist(), market.duration.tolist()] == [[2, 7], [5, 1]]
    assert market.deadline.tolist() == [4, 7]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("7,1,6", "'deadline': the deadline is before the arrival"),
        ("7,0,7", "'duration'.*greater than 0"),
        ("7.5,1,8", "'arrival'.*whole number"),
        ("2026-03-01,1,8", "'arrival'.*divide by the length of a round"),
        ("7,1,10:30", "'deadline'.*divide by the length of a round"),
    ],
)
def test_a_bad_time_names_its_buyer(read_csv, cells, message):
    with pytest.raises(fa.InputError, match=f"line 3, buyer 'Beech', column {message}"):
        read_csv(TIMED.format(cells))


def test_dates_in_a_frame_get_the_same_advice(read_csv):
    times = {"arrival": pd.to_datetime(["2026-03-01 10:00"]), "duration": [2]}
    with pytest.raises(fa.InputError, match="divide by the length of a round"):
        read_csv(pd.DataFrame({"demand": [4], "bid": [70], **times}))


def test_a_column_that_may_mean_something_else_never_makes_rounds_in_silence(read_csv):
    buyers = "demand,bid,{}\n4,70,15\n"
    with pytest.warns(UserWarning, match="not read: 'duration'.*duration .rounds."):
        assert read_csv(buyers.format("duration")).duration is None
    with pytest.warns(UserWarning, match="'arrival' is read as rounds"):
        assert read_csv(buyers.format("arrival")).arrival.tolist() == [15]
    assert read_csv(buyers.format("arrival"), ignore="arrival").arrival is None
    assert read_csv(buyers.format("duration (rounds)")).duration.tolist() == [15]
    assert read_csv(buyers.format("term"), columns={"duration": "term"}).duration.tolist() == [15]


@pytest.mark.parametrize("cell", ["4-6;11", '"11, 4 - 6"', "4 5-6 11.0", '"[4, 5, 6, 11]"'])
def test_occupied_channels(read_csv, cell):
    assert read_csv(sellers=OFFERS.format(cell)).occupied.tolist() == [[1, 4, 3], [1, 11, 1]]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("38-40", "channel 40 is outside the seller's 40 channels"),
        *[(cell, "made a date of it") for cell in ("06-Apr", "2026-04-06", "6-4", "4.6", "-1")],
    ],
)
def test_a_bad_block_names_its_row(read_csv, cell, message):
    with pytest.raises(fa.InputError, match=f"line 3, seller 'GSM', column 'occupied'.*{message}"):
        read_csv(sellers=OFFERS.format(cell))


def test_a_block_that_a_workbook_holds_as_a_date_is_refused(read_csv):
    offers = {"channels": [40], "width": [1], "occupied": [datetime.date(2026, 4, 6)]}
    pd.DataFrame(offers).to_excel("s.xlsx", index=False)
    with pytest.raises(fa.InputError, match=r"row 2.*format the column as text"):
        read_csv(sellers="s.xlsx")
