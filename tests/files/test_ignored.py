"""A column that could change the result is never dropped in silence, and others stay quiet."""

import re
import shlex

import pytest

import fastauction as fa

pytestmark = pytest.mark.filterwarnings("error")


def buyers(header, first, second, money="bid"):
    return f'buyer,demand,{money},"{header}"\nAsh,4,70,"{first}"\nBeech,3,45,"{second}"\n'


def sellers(header, first, second):
    return f'seller,channels,width,"{header}"\nTV,5,6,"{first}"\nGSM,40,0.2,"{second}"\n'


SUSPECT = {
    "Tunes to": {"buyers": buyers("Tunes to", "GSM", "TV;GSM")},
    "Radio": {"buyers": buyers("Radio", "gsm", "tv / gsm")},
    "Frequenzen": {"buyers": buyers("Frequenzen", "", "TV")},
    "Excluded bands": {"buyers": buyers("Excluded bands", "LTE", "")},
    "GSM": {"buyers": "buyer,demand,bid,TV,GSM\nAsh,4,70,0,1\nBeech,3,45,1,1\n"},
    "Can use TV": {"buyers": "buyer,demand,bid,Can use TV,Can use GSM\nAsh,4,70,no,yes\n"},
    "Offer": {"buyers": buyers("Offer", 80, 50, "snr")},
    "Gebot": {"buyers": buyers("Gebot", 80, 50, "snr")},
    "q": {"buyers": buyers("q", 80.5, 50, "snr")},
    "Final price": {"buyers": buyers("Final price", 80, 50)},
    "Budget": {"buyers": buyers("Budget", 80, 50)},
    "Revised": {"buyers": buyers("Revised", "$80", "$50")},
    "Neighbours": {"buyers": buyers("Neighbours", "Beech", "Ash")},
    "Mindestpreis": {"sellers": sellers("Mindestpreis", 9, 2)},
    "Cost": {"sellers": sellers("Cost", 9, 2)},
    "Opening (€/MHz)": {"sellers": sellers("Opening (€/MHz)", 9, 2)},
    "Price per block": {"sellers": sellers("Price per block", 54, 0.4)},
    "Region": {"buyers": buyers("Region", "N", "S"), "sellers": sellers("Region", "N", "S")},
}


@pytest.mark.parametrize("header", SUSPECT)
def test_the_warning_names_the_column_and_an_option_that_silences_it(read_csv, header):
    with pytest.warns(UserWarning, match=re.escape(header)) as caught:
        market = read_csv(**SUSPECT[header])
    option = re.search(r"silence this warning, pass --column (.*) \(", str(caught[0].message))[1]
    field, _, column = shlex.split(option)[0].partition("=")
    assert read_csv(**SUSPECT[header], columns={field: column or None}) == market


@pytest.mark.parametrize("money", ["bid", "snr"])
@pytest.mark.parametrize(
    "column",
    [
        ("Notes", "call about the TV price", "ok"),
        ("Address", "12 High St", "3 Elm Road"),
        ("Postcode", 90210, 10001),
        ("Phone", 5551234, 5559876),
        ("index", 7, 9),
        ("Unnamed: 0", 0, 1),
        ("#", 1, 2),
        ("Contact e-mail", "a@example.org", "b@example.org"),
        ("Bid date", "2024-05-01", "2024-05-02"),
        ("Customer no.", 1041, 2230),
        ("Sector", "ports", "farming"),
    ],
    ids=lambda column: column[0],
)
def test_notes_addresses_and_indexes_stay_quiet(read_csv, column, money):
    assert read_csv(buyers(*column, money), sellers(column[0], *["x 1"] * 2)).buyers == 2


@pytest.mark.parametrize(
    ("files", "field", "expected"),
    [
        ({"buyers": "demand,snr,Bid amount\n4,3,70\n"}, "bid", [70]),
        ({"buyers": "demand,bid,Allowed bands\n4,70,GSM\n"}, "eligible", [[False, True]]),
        ({"sellers": sellers("Minimum price", 9, 2)}, "ask", [9, 2]),
        ({"sellers": sellers("Floor price (per MHz)", 9, "")}, "ask", [9, 0]),
        ({"sellers": sellers("start (MHz)", 470, 935.2)}, "start", [470, 935.2]),
        ({"sellers": sellers("Start frequency [GHz]", 0.47, 3.55)}, "start", [470, 3550]),
        ({**SUSPECT["GSM"], "columns": {"eligible": "per-seller"}}, "eligible", [[0, 1], [1, 1]]),
        ({**SUSPECT["Offer"], "columns": {"bid": "Offer"}}, "bid", [80, 50]),
        ({**SUSPECT["Cost"], "columns": {"ask": "Cost"}}, "ask", [9, 2]),
    ],
)
def test_columns_that_are_read(read_csv, files, field, expected):
    assert getattr(read_csv(**files), field).tolist() == expected


def test_a_start_date_is_no_frequency(read_csv):
    assert read_csv(sellers=sellers("Start", "2025-01-01", "2026-01-01")).start is None


def test_a_reserve_typed_once_applies_to_all_with_a_warning(read_csv):
    with pytest.warns(UserWarning, match="applies to every seller.*'ask'"):
        assert read_csv(sellers=sellers("reserve", 9, "")).reserve == 9


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"sellers": sellers("reserve", 9, 2)}, "'ask'"),
        ({"sellers": sellers("reserve (per block)", 9, 9)}, "per block"),
        ({"sellers": sellers("Reserve price per lot", 9, 9)}, "per lot"),
        ({"sellers": sellers("ask ($/channel)", 9, 2)}, "per channel"),
        ({"sellers": sellers("Minimum price per 5 MHz", 9, 2)}, "per 5 MHz"),
        ({"sellers": sellers("reserve ($/MHz-pop)", 9, 9)}, "per pop"),
        ({"sellers": sellers("ask", "9 per block", "2 per block")}, "per block"),
        ({"buyers": "demand,bid ($),reserve (€/MHz)\n4,70,2\n"}, "never converted"),
        ({"buyers": "demand,bid (€m),reserve (€/MHz)\n4,70,2\n"}, "never converted"),
        ({"buyers": "demand,bid_usd\n4,70\n", "sellers": sellers("ask_eur", 1, 2)}, "converted"),
        (
            {"buyers": "demand,bid (£'000)\n4,70\n", "sellers": sellers("ask (£)", 1, 2)},
            "converted",
        ),
        ({"buyers": "demand,bid\n4,$70\n", "sellers": sellers("ask (€/MHz)", 1, 2)}, "converted"),
        ({"buyers": "demand,bid ($)\n4,€70\n"}, "€"),
    ],
)
def test_prices_in_other_units_are_refused(read_csv, files, message):
    with pytest.raises(fa.InputError, match=message):
        read_csv(**files)


def test_one_currency_may_be_spelled_in_two_ways(read_csv):
    market = read_csv("demand,bid (EUR)\n4,70\n", sellers("ask (€ per MHz)", 1, 2))
    assert market.ask.tolist() == [1, 2]


@pytest.mark.parametrize("label", ["All", "Σ", "Insgesamt", "合計", "Cedar"])
def test_a_last_row_of_sums_is_questioned_whatever_it_is_called(read_csv, label):
    with pytest.warns(UserWarning, match=f"line 4: '{label}' equals the sum"):
        read_csv(f"buyer,demand,bid\nAsh,4,70\nBeech,3,45\n{label},7,115\n")
    with pytest.warns(UserWarning, match=f"'{label}' equals the sum"):
        read_csv(sellers=f"seller,channels,width\nTV,5,6\nGSM,40,0.2\n{label},45,6.2\n")
    assert read_csv(f"buyer,demand,bid\nAsh,4,70\nBeech,3,45\n{label},7,116\n").buyers == 3


def test_an_unknown_seller_is_offered_the_near_match(read_csv):
    with pytest.raises(fa.InputError, match=r"'gsm'.*'GSM'"):
        read_csv("demand,bid,eligible\n4,70,gsm\n")
