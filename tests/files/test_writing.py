import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastauction as fa
from fastauction.files import read_batch, read_market, write_market

SUFFIXES = [".csv", ".tsv", ".xlsx", ".json", ".parquet"]
AWKWARD = [
    *["", " ", " a", "a ", "007", "7.0", "NA", "nan", "None", "Müller", "0", "1", "#1", "#N/A"],
    *["=1+1", "+1", "-1", "@x", "'=1", "'", '\'"a"', '"', "a;=1", "a\n=1", "\t=1", "\ufeffa"],
    *["a", "b", "a;b", "a,b", "a|b", "a b", "a\nb", "a\r\nb", "\x00", "\x1b[31m", "\x1a"],
    *["[]", '["a"]', "*", "all", "Total", "sep=;", "_x0041_", "x005F_", "demand", "1e3"],
]
names = st.sampled_from(AWKWARD) | st.text(max_size=4)
bandwidths = st.sampled_from([1.0, 0.1 + 0.2, 1.234, 100.125]) | st.floats(1e-12, 1e15)
money = st.sampled_from([0.0, 1.234, 5e-324]) | st.floats(0, 1e250)


def sized(elements, size, **options):
    return st.lists(elements, min_size=size, max_size=size, **options)


@st.composite
def markets(draw):
    buyers, sellers = draw(st.integers(0, 3)), draw(st.integers(0, 3))
    mask = draw(st.none() | sized(st.booleans(), buyers * sellers))
    return fa.Market(
        draw(sized(bandwidths, buyers)),
        draw(sized(money, buyers)),
        draw(sized(st.integers(0, 10**9), sellers)),
        draw(sized(bandwidths, sellers)),
        None if mask is None else np.array(mask, bool).reshape(buyers, sellers),
        draw(st.just(0.0) | money),
        buyer_names=draw(st.none() | sized(names, buyers, unique=True)),
        seller_names=draw(st.none() | sized(names, sellers, unique=True)),
    )


@st.composite
def batches(draw):
    members = draw(st.lists(markets(), max_size=3))
    return fa.Batch(members, names=draw(st.none() | sized(names, len(members), unique=True)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


def written(content, folder, suffix):
    paths = folder / f"buyers{suffix}", folder / f"sellers{suffix}"
    write_market(content, *paths)
    return paths


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=100, deadline=None, derandomize=True, phases=["generate"])
@given(content=markets() | batches())
def test_anything_written_reads_back_equal(folder, suffix, content):
    assert read_market(*written(content, folder, suffix)) == content


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_awkward_name_reads_back_in_every_role(tmp_path, suffix):
    count = len(AWKWARD)
    mask = np.eye(count, dtype=bool)
    mask[0] = False
    ones = np.ones(count)
    market = fa.Market(ones, ones, ones, 1, mask, buyer_names=AWKWARD, seller_names=AWKWARD)
    assert read_market(*written(market, tmp_path, suffix)) == market
    batch = fa.Batch([fa.Market([], [], [])] * count, names=AWKWARD)
    assert read_market(*written(batch, tmp_path, suffix)) == batch


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_parties_called_total_read_back(tmp_path, suffix):
    market = fa.Market([1, 2, 3], [1, 2, 3], [4], buyer_names=["a", "b", "Total"])
    assert read_market(*written(market, tmp_path, suffix)) == market


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_one_file_holds_both_tables(tmp_path, suffix):
    batch = fa.Scenario(5, 3, reserve=0.5, eligibility=0.5).sample(4, seed=1)
    write_market(batch, tmp_path / f"all{suffix}")
    assert read_market(tmp_path / f"all{suffix}") == batch
    write_market(batch[0], tmp_path / f"all{suffix}")
    assert read_market(tmp_path / f"all{suffix}") == batch[0]
    assert read_batch(tmp_path / f"all{suffix}") == batch[:1]


MARKET = fa.Market(
    [12, 5.5],
    [80, 41],
    [3, 40],
    [6, 0.2],
    [[1, 1], [0, 0]],
    0.5,
    buyer_names=["=cmd()", "Müller"],
    seller_names=["TV", "GSM"],
)
BUYERS_CSV = "buyer,demand,bid,eligible\n'=cmd(),12.0,80.0,TV;GSM\nMüller,5.5,41.0,[]\n"
SELLERS_CSV = "seller,channels,width,reserve\nTV,3,6.0,0.5\nGSM,40,0.2,0.5\n"
DOCUMENT = {
    "format": "fastauction-market",
    "version": 1,
    "buyers": [
        {"buyer": "=cmd()", "demand": 12.0, "bid": 80.0, "eligible": ["TV", "GSM"]},
        {"buyer": "Müller", "demand": 5.5, "bid": 41.0, "eligible": []},
    ],
    "sellers": [
        {"seller": "TV", "channels": 3, "width": 6.0, "reserve": 0.5},
        {"seller": "GSM", "channels": 40, "width": 0.2, "reserve": 0.5},
    ],
}


def test_the_written_layout_never_changes(tmp_path):
    buyers, sellers = written(MARKET, tmp_path, ".csv")
    assert (buyers.read_text("utf-8"), sellers.read_text("utf-8")) == (BUYERS_CSV, SELLERS_CSV)
    write_market(MARKET, tmp_path / "market.json")
    assert json.loads((tmp_path / "market.json").read_bytes()) == DOCUMENT


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_of_a_csv_is_a_formula_however_it_is_split(tmp_path, delimiter):
    ones = np.ones(len(AWKWARD))
    buyers, _ = written(fa.Market(ones, ones, [1], buyer_names=AWKWARD), tmp_path, ".csv")
    with buyers.open(encoding="utf-8", newline="") as stream:
        cells = [cell for row in csv.reader(stream, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    assert all(cell.replace("\n", "").isprintable() for cell in cells)


def test_a_workbook_holds_names_as_text_and_numbers_as_numbers(tmp_path):
    write_market(MARKET, tmp_path / "market.xlsx")
    name, demand, *_ = openpyxl.load_workbook(tmp_path / "market.xlsx")["buyers"][2]
    assert (name.value, name.data_type) == ("=cmd()", "s")
    assert (demand.value, demand.data_type) == (12, "n")


def test_pandas_reads_our_parquet(tmp_path):
    buyers, _ = written(fa.Batch([MARKET], names=["north"]), tmp_path, ".parquet")
    frame = pd.read_parquet(buyers)
    assert list(frame) == ["market", "buyer", "demand", "bid", "eligible"]
    assert list(frame["eligible"][0]) == ["TV", "GSM"]


def test_a_failure_in_either_file_replaces_neither(tmp_path):
    buyers, sellers = tmp_path / "buyers.csv", tmp_path / "sellers.xlsx"
    buyers.write_text("old")
    with pytest.raises(fa.InputError, match="too long for an Excel cell"):
        write_market(fa.Market([1], [1], [1], seller_names=["x" * 40_000]), buyers, sellers)
    assert buyers.read_text() == "old"
    assert list(tmp_path.iterdir()) == [buyers]


def test_refusals(tmp_path):
    with pytest.raises(fa.InputError, match="holds one table"):
        write_market(MARKET, tmp_path / "market.csv")
    with pytest.raises(fa.InputError, match="holds one table"):
        write_market(MARKET, tmp_path / "market.csv", tmp_path / "market.csv")
    with pytest.raises(fa.InputError, match=r"must end in one of \.csv"):
        write_market(MARKET, tmp_path / "market.doc")
    with pytest.raises(fa.InputError, match="not valid Unicode"):
        written(fa.Market([1], [1], [1], buyer_names=["\ud800"]), tmp_path, ".parquet")
    with pytest.raises(TypeError, match="expected a Market or a Batch"):
        write_market("market.json", MARKET)
    assert not list(tmp_path.iterdir())
