"""A long CSV file takes a quicker route, which gives what the careful one gives."""

import sys
import warnings

import pytest

import fastauction as fa
from fastauction.files.formats import delimited, regular

ODD_LINES = [
    "late,4,70,TV,north",
    '"a, b",4,"1,280.50",TV;GSM,north',
    " padded , 4 , 70 , TV , north",
    "'=1+1,4 MHz,70,,north",
    '"two\nlines",4,70,,north',
    'quo"te,4,70,,north',
    "",
    ",,,,",
    "# a comment",
    "short,4,70",
    "long,4,70,TV,north,9",
    "b7,4,70,,north",
    ",4,70,,north",
    "gap,4,,,north",
    "nan,4,nan,,north",
    "inf,inf,70,,north",
    "negative,-4,70,,north",
    "hex,0x10,70,,north",
    "underscore,1_0,70,,north",
    "plus,+4,1e2,,north",
    "unknown,4,70,LTE,north",
    "NA,4,70,[],007",
    "Total,4400,77000,,north",
]


def outcome(read_csv, text):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return read_csv(text), [str(warning.message) for warning in caught]
        except fa.InputError as error:
            return str(error)


@pytest.mark.parametrize("parser", ["arrow", "numpy"])
@pytest.mark.parametrize("line", ODD_LINES)
def test_one_odd_line_after_many_plain_ones(read_csv, monkeypatch, parser, line):
    plain = "".join(f"b{k},4,70,{'GSM' * (k % 2)},north\n" for k in range(1100))
    text = f"buyer,demand,bid,eligible,market\n{plain}{line}\nlast,3,45,,south\n"
    monkeypatch.setattr(regular, "ARROW_FROM_BYTES", 0 if parser == "arrow" else sys.maxsize)
    quick = outcome(read_csv, text)
    monkeypatch.setattr(delimited, "read_regular", lambda *_: None)
    assert quick == outcome(read_csv, text)


def test_a_plain_file_takes_the_quick_route(read_csv, monkeypatch):
    tables = []
    monkeypatch.setattr(
        delimited, "read_regular", lambda *args: tables.append(regular.read_regular(*args))
    )
    read_csv("demand,bid\n" + "4,70.5\n" * 1100)
    assert [len(table) for table in tables] == [1100]
