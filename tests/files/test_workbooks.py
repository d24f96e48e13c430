"""A workbook is read as a spreadsheet shows it."""

import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def workbook(tmp_path):
    def save(rows, merged=(), formats=None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for area in merged:
            book.active.merge_cells(area)
        for cell, shown in (formats or {}).items():
            book.active[cell].number_format = shown
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_a_merged_cell_holds_its_value_in_every_row(read_csv, workbook):
    rows = [
        ["market", "demand", "bid", "eligible"],
        ["North", 4, 70, "GSM"],
        [None, 3, None, None],
        ["South", 2, 30, None],
    ]
    batch = read_csv(workbook(rows, ["A2:A3", "C2:C3", "D2:D3"]))
    assert (batch.names, batch.bid.tolist()) == (("North", "South"), [70, 70, 30])
    assert batch[0].eligible.tolist() == [[False, True]] * 2
    assert batch[1].eligible is None


def test_a_merged_cell_holds_its_value_in_every_column(read_csv, workbook):
    market = read_csv(workbook([["demand", "bid"], [4, None], [3, 45]], ["A2:B2"]))
    assert market.bid.tolist() == [4, 45]


@pytest.mark.parametrize(
    ("headers", "merged"),
    [
        ([["buyer", "Request", None, "eligible"], [None, "demand", "bid"]], "A1:A2 B1:C1 D1:D2"),
        ([["buyer", "demand", "bid", "eligible"], [None, "MHz", "€"]], "A1:A2 D1:D2"),
        ([["Round 2"], ["buyer", "demand", "bid", "eligible"]], "A1:D1"),
        ([["buyer", "demand", "bid", "eligible"], []], "A1:A2 B1:B2 C1:C2 D1:D2"),
    ],
)
def test_headers_of_two_rows(read_csv, workbook, headers, merged):
    market = read_csv(workbook([*headers, ["Ash", 4, 70, "TV"]], merged.split()))
    assert (market.buyer_names, market.demand, market.bid) == (("Ash",), 4, 70)
    assert market.eligible.tolist() == [[True, False]]


def test_a_unit_in_either_row_of_a_header_counts(read_csv, workbook):
    rows = [["seller", "Channel", None], [None, "count", "width (kHz)"], ["GSM", 40, 200]]
    assert read_csv(sellers=workbook(rows, ["A1:A2", "B1:C1"])).width.tolist() == [0.2]
    rows = [["seller", "channels", "width"], [None, None, "kHz"], ["GSM", 40, 200]]
    assert read_csv(sellers=workbook(rows, ["A1:A2", "B1:B2"])).width.tolist() == [0.2]


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
@pytest.mark.parametrize("grouped", [False, True])
def test_what_pandas_writes_for_a_multiindex(read_csv, tmp_path, engine, grouped):
    columns = {"market": list("NNS"), "buyer": list("abc"), "demand": [4, 3, 2], "bid": [7, 5, 3]}
    frame = pd.DataFrame(columns).set_index(["market", "buyer"])
    if grouped:
        frame.columns = pd.MultiIndex.from_product([["Request"], frame.columns])
    frame.to_excel(tmp_path / "frame.xlsx", engine=engine)
    for batch in (read_csv("frame.xlsx"), read_csv(frame)):
        assert batch.names == ("N", "S")
        assert (batch[0].buyer_names, batch.bid.tolist()) == (("a", "b"), [7, 5, 3])


@pytest.mark.parametrize("header", ["bid", "eligible", "buyer", "reserve"])
def test_a_formula_that_xlsxwriter_never_calculated_is_refused(read_csv, tmp_path, header):
    columns = {"demand": [4], "bid": [0]}
    pd.DataFrame(columns).to_excel(tmp_path / "typed.xlsx", engine="xlsxwriter", index=False)
    assert read_csv("typed.xlsx").bid.tolist() == [0]
    frame = pd.DataFrame(columns | {header: ["=A2*2"]})
    frame.to_excel(tmp_path / "formula.xlsx", engine="xlsxwriter", index=False)
    with pytest.raises(fa.InputError, match=f"row 2, column '{header}'.*formula"):
        read_csv("formula.xlsx")


def test_a_formula_with_a_stated_value_is_read(read_csv, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["demand", "bid"])
        sheet.write(1, 0, 4)
        sheet.write_formula(1, 1, "=A2*17.5", None, 70)
    assert read_csv("book.xlsx").bid.tolist() == [70]


@pytest.mark.parametrize(
    ("value", "shown", "width"),
    [
        (200, '0 "kHz"', 0.2),
        (200, r"0\ \k\H\z", 0.2),
        (200_000, '0, "kHz"', 0.2),
        (200_000, '0.0,,"MHz"', 0.2),
        (200_000, '#,##0" Hz"', 0.2),
        (6, '0 "MHz";-0 "kHz";"none"', 6),
        (6e6, '[>=1000000]0.0,," MHz";[>=1000]0," kHz";0" Hz"', 6),
        (2e5, '[>=1000000]0.0,," MHz";[>=1000]0," kHz";0" Hz"', 0.2),
        (200, '[Blue][<1]0.00" MHz";0" kHz"', 0.2),
        (200, '0_)"kHz";@', 0.2),
        (6.25, "0.0", 6.25),
        (6, "#,##0.00_);(#,##0.00)", 6),
    ],
)
def test_a_number_format_gives_the_value_as_shown(read_csv, workbook, value, shown, width):
    book = workbook([["channels", "width"], [5, value]], formats={"B2": shown})
    assert read_csv(sellers=book).width.tolist() == [width]


@pytest.mark.parametrize("shown", ["0,", "0%", '0 "furlongs"'])
def test_a_number_format_that_leaves_doubt_is_refused(read_csv, workbook, shown):
    with pytest.raises(fa.InputError, match="row 2, column 'width'"):
        read_csv(sellers=workbook([["channels", "width"], [5, 6000]], formats={"B2": shown}))


def test_strict_open_xml_is_read(read_csv, workbook, tmp_path):
    with (
        zipfile.ZipFile(workbook([["demand", "bid"], [4, 70]])) as usual,
        zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict,
    ):
        for name in usual.namelist():
            part = usual.read(name).decode()
            for kind in ("spreadsheetml", "officeDocument"):
                old = f"http://schemas.openxmlformats.org/{kind}/2006/"
                part = part.replace(old, f"http://purl.oclc.org/ooxml/{kind}/")
            strict.writestr(name, part)
    assert read_csv("strict.xlsx").bid.tolist() == [70]


@pytest.mark.parametrize(("shown", "bid"), [("[$K-455]0", 500), ('"K"0', 500), ('0"k"', 5e5)])
def test_a_currency_symbol_is_no_scale(read_csv, workbook, shown, bid):
    assert read_csv(workbook([["demand", "bid"], [4, 500]], formats={"B2": shown})).bid == bid


def test_a_title_that_states_a_scale_is_questioned(read_csv, workbook):
    with pytest.warns(UserWarning, match="row 1: 'Bids in thousands' is not read"):
        read_csv(workbook([["Bids in thousands"], ["demand", "bid"], [5, 200]]))


def test_a_title_that_states_a_unit_is_questioned(read_csv, workbook):
    with pytest.warns(UserWarning, match="row 1: 'Widths in kHz' is not read"):
        read_csv(sellers=workbook([["Widths in kHz"], ["channels", "width"], [5, 200]]))
