"""Running a command in a folder that holds a small market."""

import csv
import io
import json
from pathlib import Path
from typing import NamedTuple

import pytest

BUYERS = "buyer,demand,bid\n007,12,80\nNA,5.5,41\nMüller,18,100\nlate,6,30\n"
SELLERS = "seller,channels,width\nTV,3,6\nGSM,40,0.2\n"
FILES = ("buyers.csv", "sellers.csv")
BATCH = "market,buyer,demand,bid\nS,a,12,80\nN,a,18,50\nS,b,18,90\nN,b,100,1\n"


class Result(NamedTuple):
    code: int
    out: str
    err: str

    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    def document(self):
        return json.loads(self.out, parse_constant=pytest.fail)


def save(name, text):
    Path(name).write_text(text, "utf-8")
