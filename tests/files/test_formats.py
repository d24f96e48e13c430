"""Workbooks, JSON and Parquet as other programs write them."""

import datetime
import json
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fastauction as fa

BUYERS = pd.DataFrame({"buyer": ["007", "NA"], "demand": [12, 2.1], "bid": [80, 41]})
SELLERS = pd.DataFrame({"seller": ["TV", "GSM"], "channels": [3, 40], "width": [6, 0.3]})
CLEAN = fa.Market(
    [12, 2.1], [80, 41], [3, 40], [6, 0.3], buyer_names=["007", "NA"], seller_names=["TV", "GSM"]
)
SELLER_ROWS = [list(SELLERS), *SELLERS.to_numpy().tolist()]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SELLERS.to_csv("sellers.csv", index=False)
    return tmp_path


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


SAVERS = {
    "x.csv": lambda frame, path: frame.to_csv(path),
    "x.txt": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "x.xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "x.parquet": lambda frame, path: frame.to_parquet(path),
    "indexed.parquet": lambda frame, path: frame.set_index(frame.columns[0]).to_parquet(path),
    "narrow.parquet": lambda frame, path: frame.astype(
        {frame.columns[0]: "category", **dict.fromkeys(frame.columns[1:], "float32")}
    ).to_parquet(path, row_group_size=1),
    "text.parquet": lambda frame, path: frame.astype(str).to_parquet(path),
    "columns.json": lambda frame, path: frame.to_json(path),
    "records.json": lambda frame, path: frame.to_json(path, orient="records"),
    "split.json": lambda frame, path: frame.to_json(path, orient="split"),
    "table.json": lambda frame, path: frame.to_json(path, orient="table"),
    "x.jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
}


@pytest.mark.parametrize("name", SAVERS)
def test_whatever_pandas_saves(name):
    SAVERS[name](BUYERS, f"b{name}")
    SAVERS[name](SELLERS, f"s{name}")
    assert fa.read_market(f"b{name}", f"s{name}") == CLEAN
    with pytest.raises(fa.InputError, match="wrong order"):
        fa.read_market(f"s{name}", f"b{name}")


@pytest.mark.parametrize("name", ["x.csv", "x.xlsx", "x.parquet", "records.json"])
def test_lists_of_sellers_from_pandas(name):
    SAVERS[name](BUYERS.assign(eligible=[["GSM"], None]), name)
    assert fa.read_market(name, "sellers.csv").eligible.tolist() == [[0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("name", "place"),
    [("x.xlsx", "sheet 'Sheet1', row 5"), ("x.parquet", "row 2"), ("records.json", "record 2")],
)
def test_an_empty_bid_is_placed(name, place):
    SAVERS[name](BUYERS.assign(bid=[1, None]), name)
    with pytest.raises(fa.InputError, match=f"{name}, {place}, column 'bid': the cell is empty"):
        fa.read_market(name, "sellers.csv")


def test_sheets_are_found_by_their_columns():
    demand = [["Round 2"], [], ["Buyer", "Demand (kHz)", "Bid"], [7, 12000, "80"], ["NA", 2100, 41]]
    book = workbook(Notes=[["Read me"]], Supply=SELLER_ROWS, Demand=demand, Old=demand)
    book["Demand"]["A4"].number_format = "000"
    book.save("book.xlsx")
    with pytest.raises(fa.InputError, match="'Demand' and 'Old' each hold buyers"):
        fa.read_market("book.xlsx")
    book["Old"].sheet_state = "hidden"
    book.save("book.xlsx")
    assert fa.read_market("book.xlsx") == CLEAN


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.datetime(2024, 5, 1), "'2024-05-01' is not a number"),
        (True, "'True' is not a number"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        ("=1+1", "'=1+1' is a formula with no saved value"),
    ],
)
def test_cells_that_are_no_numbers(cell, cause):
    workbook(buyers=[["demand", "bid"], [1, 1], [cell, cell]]).save("book.xlsx")
    with pytest.raises(fa.InputError) as error:
        fa.read_market("book.xlsx", "sellers.csv")
    assert f"book.xlsx, sheet 'buyers', row 3, column 'demand': {cause}" in str(error.value)


def test_formulas_give_their_saved_values():
    workbook(buyers=[["demand", "bid", "eligible"], [6, "=A2*7", "=T(0)"]]).save("draft.xlsx")
    with zipfile.ZipFile("draft.xlsx") as draft, zipfile.ZipFile("book.xlsx", "w") as book:
        for name in draft.namelist():  # Add what a spreadsheet would on saving.
            xml = re.sub(rb"(A2\*7</f>)<v( ?/>|></v>)", rb"\1<v>42</v>", draft.read(name))
            book.writestr(name, xml.replace(b'<c r="C2"', b'<c r="C2" t="str"'))
    market = fa.read_market("book.xlsx", "sellers.csv")
    assert (market.bid.tolist(), market.eligible) == ([42], None)


def test_parquet_with_damaged_text(folder):
    BUYERS.to_parquet("x.parquet", compression=None)
    (folder / "x.parquet").write_bytes(
        (folder / "x.parquet").read_bytes().replace(b"007", b"\xff07")
    )
    with pytest.raises(fa.InputError, match="not a readable Parquet file"):
        fa.read_market("x.parquet", "sellers.csv")


def test_a_document_typed_by_hand(folder):
    sellers = json.dumps(SELLERS.to_dict("list"))
    buyers = '[{"buyer": 1.10, "demand": "12", "bid": 8, "eligible": "TV", "note": {}}]'
    (folder / "m.json").write_text(f'{{"reserve": 0.5, "Buyers": {buyers}, "sellers": {sellers}}}')
    market = fa.read_market("m.json", ignore="note")
    assert (market.buyer_names, market.reserve, market.demand[0]) == (("1.10",), 0.5, 12)
    assert market.eligible.tolist() == [[1, 0]]
    assert fa.read_market("m.json", reserve=0, ignore="note").reserve == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[\n{"demand": 1,}]', "line 2, column 1"),
        ('[{"demand": 1, "bid": 1, "bid": 2}]', "the key 'bid' appears twice"),
        ('[{"demand": 1, "bid": NaN}]', "record 1, column 'bid': 'nan' must be finite"),
        ('[{"demand": 1, "bid": 1}, {"demand": 1, "bid": true}]', "'True' is not a number"),
        ('[{"demand": 1, "bid": 1, "eligible": [true]}]', "must list the names of sellers"),
        ('{"demand": [1, 2], "bid": [1]}', "column 'bid': it has 1 values, but 'demand' has 2"),
        ("[[1, 2]]", "record 1: expected an object"),
        ("3", "expected a list of buyers"),
        ("[" * 100_000, "nesting too deep"),
        ('{"sellers": []}', "holds only sellers"),
        ('{"buyers": [], "reserve": -1}', "reserve is -1, but must not be negative"),
        ('{"format": "fastauction-market", "version": 4}', "version is '4'.*upgrade"),
        ('{"format": "fastauction-market", "version": "x"}', "reads versions 1 to 3$"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_json_is_named(folder, text, message):
    (folder / "m.json").write_text(text)
    with pytest.raises(fa.InputError, match=message):
        fa.read_market("m.json", "sellers.csv")


@pytest.mark.parametrize("name", ["x.xlsx", "x.parquet"])
def test_a_file_cut_short(folder, name):
    SAVERS[name](BUYERS, name)
    (folder / name).write_bytes((folder / name).read_bytes()[:-200])
    with pytest.raises(fa.InputError, match=f"{name}: this is not a readable"):
        fa.read_market(name, "sellers.csv")


def test_one_table_is_not_enough():
    BUYERS.to_excel("buyers.xlsx")
    with pytest.raises(fa.InputError, match="found no table of sellers"):
        fa.read_market("buyers.xlsx")
    with pytest.raises(fa.InputError, match="found no table of buyers"):
        fa.read_market("sellers.csv")


def test_text_formats_need_no_extra_and_the_others_name_theirs(monkeypatch):
    for module in ("openpyxl", "pyarrow", "pandas"):
        monkeypatch.setitem(sys.modules, module, None)
    fa.write_market(CLEAN, "b.json", "s.tsv")
    assert fa.read_market("b.json", "s.tsv") == CLEAN
    with pytest.raises(ModuleNotFoundError, match=r"\[excel\]"):
        fa.write_market(CLEAN, "m.xlsx")
    with pytest.raises(ModuleNotFoundError, match=r"\[data\]"):
        fa.write_market(CLEAN, "b.parquet", "s.parquet")


def test_parquet_runs_no_python_per_row():
    def lines_run(buyers):
        names = [f"b{k}" for k in range(buyers)]
        ones, mask = np.ones(buyers), np.ones((buyers, 2), bool)
        batch = fa.Batch([fa.Market(ones, ones, [1, 2], 1, mask, buyer_names=names)] * 3)
        events = []

        def trace(frame, event, argument):
            events.append(event)
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            fa.write_market(batch, "b.parquet", "s.parquet")
            back = fa.read_market("b.parquet", "s.parquet")
        finally:
            sys.settrace(before)
        assert back == batch
        return len(events)

    lines_run(10)  # Imports.
    assert lines_run(10_000) < lines_run(10) + 1000


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_unit_in_a_number_format_is_converted(tmp_path, decimal):
    path = tmp_path / "market.xlsx"
    fa.write_market(fa.Market([1], [1], [1, 1], [200, 1.125]), path)
    book = openpyxl.load_workbook(path)
    book["sellers"]["B2"].number_format = '0 "kHz"'
    book["sellers"]["B3"].number_format = '0.000" GHz"'
    book.save(path)
    assert fa.read_market(path, decimal=decimal).width.tolist() == [0.2, 1125]
