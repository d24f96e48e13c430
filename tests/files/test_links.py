"""Demands and bids per link, in a table of their own."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")

NAMES, BIDS = "buyer\nAsh\nBeech\n", "buyer,bid\nAsh,70\nBeech,45\n"
LINKS = "buyer,seller,demand,bid\nBeech,GSM,3,45\nAsh,TV,4,70\nAsh,GSM,5,60\n"


@pytest.fixture
def read(read_csv, tmp_path):
    def read(links, buyers=NAMES, **options):
        (tmp_path / "l.csv").write_text(links, encoding="utf-8")
        return read_csv(buyers, links="l.csv", **options)

    return read


def test_a_link_without_a_row_is_closed(read, read_csv):
    market = read(LINKS)
    assert market.demand.tolist() == [[4, 5], [np.inf, 3]]
    assert market.bid.tolist() == [[70, 60], [0, 45]]
    assert read(LINKS, f"Buyers\n{NAMES}") == market
    assert read_csv(NAMES, links=pd.read_csv("l.csv")) == market


def test_what_the_links_leave_out_comes_from_the_buyers(read):
    market = read("Seller;Buyer;Demand (kHz)\nTV;Ash;400,5\nGSM;Beech;inf\n", BIDS)
    assert market.demand.tolist() == [[0.4005, np.inf], [np.inf, np.inf]]
    assert market.bid.tolist() == [70, 45]
    market = read(LINKS.replace("5,60", "5,"), BIDS)
    assert market.bid.tolist() == [[70, 70], [0, 45]]
    with pytest.warns(UserWarning, match=r"not read: 'bid' in b\.csv"):
        assert read(LINKS, BIDS) == read(LINKS)


def test_an_snr_gives_a_bid_per_link(read):
    market = read("buyer,seller,snr\nAsh,TV,3\nAsh,GSM,7\n", "buyer,demand\nAsh,4\nBeech,3\n")
    assert (market.demand.tolist(), market.bid.tolist()) == ([4, 3], [[8, 12], [0, 0]])
    market = read("buyer,seller,demand\nAsh,TV,2\nAsh,GSM,5\n", "buyer,snr\nAsh,3\n")
    assert market.bid.tolist() == [[4, 10]]


def test_links_without_markets_hold_in_every_market(read):
    batch = read(LINKS, "market,buyer\nN,Ash\nS,Beech\nS,Ash\n")
    assert [market.bid.tolist() for market in batch] == [[[70, 60]], [[0, 45], [70, 60]]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Beech,TV,-1,9", "line 5, buyer 'Beech', seller 'TV', column 'demand'.*greater than 0"),
        ("Beech,TV,1,NaN", "line 5, buyer 'Beech', seller 'TV', column 'bid'.*not a number"),
        ("Beech,TV,1,inf", "line 5, buyer 'Beech', seller 'TV', column 'bid'.*finite"),
        ("Beech,TV,1,", "line 5, buyer 'Beech', seller 'TV': the link has no bid"),
        ("Beech,TV,,", "line 5, buyer 'Beech', seller 'TV': the link has neither"),
        ("Ash,TV,1,9", "line 5, buyer 'Ash', seller 'TV': this link is also on line 3"),
        ("Ash,tv,1,9", "line 5.*unknown seller 'tv' .did you mean 'TV'"),
        ("Cedar,TV,1,9", "line 5.*unknown buyer 'Cedar'"),
        (",,12,175", "line 5, column 'buyer': the cell is empty"),
    ],
)
def test_a_bad_link_is_named(read, row, message):
    with pytest.raises(fa.InputError, match=message):
        read(f"{LINKS}{row}\n")


def test_links_that_are_missing_or_have_no_place(read, tmp_path):
    with pytest.raises(fa.InputError, match=r"l\.csv, line 1: the column 'seller' is missing"):
        read("buyer,demand,bid\nAsh,4,70\n")
    with pytest.raises(fa.InputError, match="'Total' is the sum"):
        read(LINKS, f"{BIDS}Total,115\n")
    market = read(LINKS).replace(buyer_names=None)
    with pytest.raises(fa.InputError, match="the links need a path of their own"):
        fa.write_market(market, "b.csv", "s.csv")
    fa.write_market(market, "b.csv", "s.csv", links="l.csv")
    with pytest.raises(fa.InputError, match=r"line 2.*needs its demand, or a table of links"):
        fa.read_market("b.csv", "s.csv")


def test_other_links_in_a_document_are_only_pointed_out(tmp_path):
    market, book, document = fa.Market([1], [2], [3]), tmp_path / "m.xlsx", tmp_path / "m.json"
    for path in book, document:
        fa.write_market(market, path)
    document.write_text(json.dumps(json.loads(document.read_text()) | {"links": ["a.html"]}))
    opened = openpyxl.load_workbook(book)
    for row in ["page"], ["a.html"]:
        (opened["Links"] if "Links" in opened else opened.create_sheet("Links")).append(row)
    opened.save(book)
    for path in book, document:
        with pytest.warns(UserWarning, match="not read: .*inks"):
            assert fa.read_market(path) == market
