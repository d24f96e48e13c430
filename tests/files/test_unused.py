"""No column is dropped in silence, and the warning can be silenced."""

import re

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
    "Company cap (MHz)": {"buyers": buyers("Company cap (MHz)", 10, 10)},
    "start": {"sellers": sellers("start", "470-500", "935-943")},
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
def test_one_warning_names_the_column_and_can_be_silenced(read_csv, header):
    with pytest.warns(UserWarning, match=f"not read: .*{re.escape(header)}.*--ignore") as caught:
        market = read_csv(**SUSPECT[header])
    assert len(caught) == 1
    assert read_csv(**SUSPECT[header], ignore="*") == market
    assert read_csv(**SUSPECT[header], ignore=[header.upper(), "TV", "Can use GSM"]) == market


def test_ignoring_one_column_leaves_the_warning_for_the_others(read_csv):
    with pytest.warns(UserWarning, match=r"not read: 'Notes' in s\.csv\. To read"):
        read_csv(buyers("Cap", 9, 9), sellers("Notes", "a", "b"), ignore="Cap")


def test_an_ignored_column_is_not_read(read_csv):
    assert read_csv(sellers=sellers("Minimum price", 9, 2), ignore="minimum price").ask is None


def test_empty_columns_and_row_numbers_stay_quiet_unless_they_could_be_meant(read_csv):
    numbered = ",demand,bid,Notes\n1,4,70,\n2,3,45,\n3,2,30,\n"
    assert read_csv(numbered).buyers == 3
    with pytest.warns(UserWarning, match="column 1 in b.csv.*numbered from 0"):
        read_csv(numbered, conflicts=[(1, 2)])


@pytest.mark.parametrize(
    ("note", "is_questioned"),
    [("# width in kHz", True), ("Prices per block", True), ("The 3.5 GHz band, in MHz", False)],
)
def test_a_note_that_states_another_unit_is_questioned(read_csv, recwarn, note, is_questioned):
    read_csv(sellers=f"{note}\n{sellers('ask', 1, 2)}")
    assert [note in str(each.message) for each in recwarn] == [True] * is_questioned


def test_sellers_whose_frequencies_overlap_are_questioned(read_csv):
    assert read_csv(sellers=sellers("start", 470, 500)).start.tolist() == [470, 500]
    with pytest.warns(UserWarning, match="line 3.*499 to 507 MHz overlap the 470 to 500.*line 2"):
        read_csv(sellers=sellers("start", 470, 499))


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
    assert getattr(read_csv(**files, ignore="snr"), field).tolist() == expected


def test_a_start_date_is_no_frequency(read_csv):
    with pytest.warns(UserWarning, match="not read: 'Start'"):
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
