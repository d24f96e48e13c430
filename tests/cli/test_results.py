"""What `clear` tells sellers and losers, and its workbooks and maps."""

import re
from pathlib import Path

import openpyxl
import pytest

from tests.cli.support import FILES, save

GREEDY = ("clear", *FILES, "-m", "greedy")
BATCH = ("clear", "batch.csv", "sellers.csv", "-m", "greedy")


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


@pytest.fixture
def exchange(run):
    # a takes the cheap seller, at the 8 per MHz of b. b pays the ask, which is above c's bid.
    save("buyers.csv", "buyer,demand,bid\n=a,10,100\n007,10,80\nc,10,30\nhuge,99,500\n")
    save("sellers.csv", "seller,channels,width,ask,start\ncheap,1,10,0,3550\ndear,3,5,4,470\n")
    return run


def test_each_winner_is_told_its_block_in_mhz(exchange):
    assert exchange(*GREEDY, "-f", "csv").out == (
        "buyer,seller,channels,first_channel,payment,low,high\n"
        "'=a,cheap,1,0,40.0,3550.0,3560.0\n007,dear,2,0,40.0,470.0,480.0\n"
        "c,,0,,0.0,,\nhuge,,0,,0.0,,\n"
    )


def test_the_statement_in_each_format(exchange):
    assert exchange(*GREEDY, "--statement", "-f", "csv").out == (
        "seller,channels,width,ask,start,winners,sold,unsold,revenue\n"
        "cheap,1,10.0,0.0,3550.0,1,1,0,40.0\ndear,3,5.0,4.0,470.0,1,2,1,40.0\n"
    )
    document = exchange(*GREEDY, "--statement", "-f", "json").document()
    assert [(row["seller"], row["unsold"]) for row in document["sellers"]] == [
        ("cheap", 0),
        ("dear", 1),
    ]
    assert document["utilisation"] == 0.8
    assert re.search(r"\ndear +3 +5 +4 +470 +1 +2 +1 +40\n", exchange(*GREEDY, "--statement").out)


def test_a_loser_is_told_the_bid_that_it_needed(exchange):
    rows = exchange(*GREEDY, "--critical-bids", "-f", "csv").rows()
    assert [row["critical_bid"] for row in rows] == ["40.0", "40.0", "80.0", ""]
    table = exchange(*GREEDY, "--critical-bids").out
    assert re.search(r"\nc .* 80\nhuge .* no bid wins\n", table)


def test_a_batch_has_statements_and_critical_bids_per_market(run):
    rows = run(*BATCH, "--critical-bids", "-f", "csv").rows()
    assert [(row["market"], row["critical_bid"]) for row in rows] == [
        ("S", "60.0"),
        ("N", "0.0"),
        ("S", "120.0"),
        ("N", ""),
    ]
    rows = run(*BATCH, "--statement", "-f", "csv").rows()
    assert [(row["market"], row["seller"], row["sold"]) for row in rows] == [
        ("S", "TV", "2"),
        ("S", "GSM", "0"),
        ("N", "TV", "3"),
        ("N", "GSM", "0"),
    ]
    markets = run(*BATCH, "--statement", "--critical-bids", "-f", "json").document()["markets"]
    assert [buyer["critical_bid"] for buyer in markets[0]["buyers"]] == [60, 120]
    assert [seller["revenue"] for seller in markets[0]["sellers"]] == [60, 0]


def test_a_workbook_has_names_as_text(exchange):
    result = exchange(*GREEDY, "--critical-bids", "-o", "out.xlsx")
    assert (result.code, result.out) == (0, "")
    book = sheets("out.xlsx")
    assert book["buyers"][1:] == [
        ("=a", 10, 100, "cheap", 1, 0, 40, 3550, 3560, 40),
        ("007", 10, 80, "dear", 2, 0, 40, 470, 480, 40),
        ("c", 10, 30, None, 0, None, 0, None, None, 80),
        ("huge", 99, 500, None, 0, None, 0, None, None, None),
    ]
    assert openpyxl.load_workbook("out.xlsx")["buyers"]["A2"].data_type == "s"
    assert book["sellers"][2] == ("dear", 3, 5, 4, 470, 1, 2, 1, 40)
    summary = dict(zip(*book["summary"], strict=True))
    assert (summary["welfare"], summary["revenue"], summary["truthful"]) == (180, 80, "yes")


def test_a_batch_as_a_workbook(run):
    assert run(*BATCH, "-o", "out.xlsx").code == 0
    book = sheets("out.xlsx")
    assert [row[:2] for row in book["buyers"][1:]] == [(m, b) for b in "ab" for m in "SN"]
    assert [row[0] for row in book["summary"]] == ["market", "S", "N"]


def test_a_town_shows_its_utilisation_and_a_map(run):
    save("buyers.csv", "buyer,demand,bid,x,y\na,6,9,0,0\nb,6,5,100,0\nc,6,4,900,0\n")
    save("sellers.csv", "seller,channels,width\nTV,1,6\n")
    result = run(*GREEDY, "--distance", "350", "--map", "map.svg", "--plot", "plot.svg")
    assert re.search(r"utilisation +200\.0%", result.out)
    assert all("<svg" in Path(name).read_text("utf-8") for name in ("map.svg", "plot.svg"))
    assert "--mechanism reuse" in run("clear", *FILES, "--distance", "350").err
