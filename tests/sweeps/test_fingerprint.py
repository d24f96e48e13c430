import ast
import importlib
import sys
import textwrap

import pytest

import fastauction as fa
from fastauction.sweeps.fingerprint import fingerprint
from tests.support import run_python

SOURCE = '''
import dataclasses, enum, functools, logging, re, threading
import networkx as nx
import numba
import numpy as np
import pandas as pd
import polars as pl
import fastauction as fa
from fastauction import jit
from numpy import floor
from scipy import stats

SCALE = 2.5
TABLE = np.arange(2000.0)
KINDS = {"urban", "rural", "coast", "hill"}
FRAME = pd.DataFrame({"site": ["a", "b"], "load": [11, 12]})
GRAPH, CELLS = nx.Graph([(0, 1), (1, 2)]), pl.DataFrame({"load": [31, 32]})
VALUES = stats.lognorm(0.75)
MARKET = fa.Market([3, 4], [5, 6], [7])
PATTERN, LOCK, LOG = re.compile("ab+"), threading.Lock(), logging.getLogger("study")
UNUSED = 17

class Band(enum.Enum):
    LOW = 700

@dataclasses.dataclass
class Shape:
    power: float = 1.5
    def __call__(self, value):
        return self.bend(value) ** self.power * self.unit
    @staticmethod
    def bend(value):
        return value + 21
    @property
    def unit(self):
        return 22

SHAPE = Shape(1.25)

@numba.njit(fastmath=False)
def compiled(value):
    return value * 23 + jit.need(value, 0, 0) if value < 0 else value

@numba.vectorize
def spread_out(value):
    return value * 24

@functools.lru_cache
def cached(value):
    return value + 25

def countdown(n):
    return 26 if n == 0 else countdown(n - 1)

def scaled_by(factor):
    return lambda value: value * factor

closure = scaled_by(27)
fixed = functools.partial(np.clip, a_min=28, a_max=None)

def draw(rng, sellers=5, *, spread=0.5):
    """Draw a market."""
    try:
        demand = np.sort(floor(rng.uniform(10, 20, size=sellers)), kind="stable")
    except KeyError:
        demand = [SCALE * x for x in TABLE if x in {29, 30}]
    used = KINDS, FRAME, VALUES, MARKET, PATTERN, LOCK, LOG, Band.LOW, SHAPE, spread_out
    more = GRAPH, CELLS
    bid = compiled(cached(countdown(closure(fixed(demand)))))
    return fa.Market(demand, bid - spread, [9])
'''


def defined(source, *, cells=False, module="__main__"):
    """Run source as a script does, or a statement at a time as a notebook may."""
    namespace = {"__name__": module}
    statements = ast.parse(textwrap.dedent(source)).body
    for part in [[each] for each in statements] if cells else [statements]:
        exec(compile(ast.Module(part, []), f"<{len(part)}>", "exec"), namespace)
    return namespace


@pytest.fixture(scope="module")
def original():
    return fingerprint(defined(SOURCE)["draw"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("uniform(10, 20", "uniform(10, 21"),
        ("uniform(10, 20", "uniform(10.0, 20"),
        ("rng.uniform", "rng.normal"),
        ("size=sellers", "out=sellers"),
        ("bid - spread", "bid + spread"),
        ("KeyError", "IndexError"),
        ("sellers=5", "sellers=6"),
        ("spread=0.5", "spread=0.6"),
        ("{29, 30}", "{29, 31}"),
        ("SCALE = 2.5", "SCALE = 2.6"),
        ("UNUSED = 17", "TABLE[1000] = 0"),
        ('"hill"', '"dale"'),
        ("[11, 12]", "[11, 13]"),
        ('["a", "b"]', '["a", "c"]'),
        ("(0, 1), (1, 2)", "(0, 1), (0, 2)"),
        ("[31, 32]", "[31, 33]"),
        ("[5, 6]", "[5, 7]"),
        ("ab+", "ab*"),
        ("LOW = 700", "LOW = 800"),
        ("Shape(1.25)", "Shape(1.3)"),
        ("** self.power", "* self.power"),
        ("import floor", "import ceil as floor"),
        ("fastmath=False", "fastmath=True"),
        ("np.clip", "np.round"),
        *((str(number), "99") for number in range(21, 29)),
    ],
)
def test_a_change_to_anything_that_it_uses_shows(original, old, new):
    assert old in SOURCE
    assert fingerprint(defined(SOURCE.replace(old, new))["draw"]) != original


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (
            "import numba\n",
            "import numba\n# Above the classes, whose annotations know their line.\n",
        ),
        ("def draw", "\n\n# Moved.\ndef other(): pass\n\ndef draw"),
        ("    try:\n", "    # A comment.\n\n    try:  # Another.\n"),
        ('    """Draw a market."""\n', ""),
        ("class Shape:", 'class Shape:\n    """A docstring."""'),
        ("(demand, bid - spread, [9])", "(\n  demand,  # MHz\n  bid - spread,\n  [9],\n)"),
        ("sellers=5", "sellers: int = 5"),
        ("UNUSED = 17", "UNUSED = 18"),
        ("fastmath=False", "fastmath=False, nogil=True"),
    ],
)
def test_layout_comments_and_what_it_does_not_use_make_no_difference(original, old, new):
    assert old in SOURCE
    assert fingerprint(defined(SOURCE.replace(old, new))["draw"]) == original


def test_a_script_a_module_and_a_notebook_agree(original):
    assert fingerprint(defined(SOURCE, cells=True)["draw"]) == original
    assert fingerprint(defined(SOURCE, module="study")["draw"]) == original


def test_another_process_agrees(original):
    report = "from fastauction.sweeps.fingerprint import fingerprint\nprint(fingerprint(draw))"
    assert run_python(SOURCE + report, PYTHONHASHSEED="12345") == original


def test_use_makes_no_difference(original):
    names = defined(SOURCE)
    names["cached"](1), names["spread_out"](1.0), names["VALUES"].rvs(), names["FRAME"].load.sum()
    fa.clear(names["MARKET"], "greedy")
    assert fingerprint(names["draw"]) == fingerprint(names["draw"]) == original


def test_where_an_exception_is_caught_counts():
    inside = "def f():\n try:\n  g()\n  h()\n except E: pass"
    outside = "def f():\n try:\n  g()\n except E: pass\n else: h()"
    assert fingerprint(defined(inside)["f"]) != fingerprint(defined(outside)["f"])


@pytest.mark.parametrize(
    "source",
    [
        "import helpers\ndef draw(): return helpers.rank()",
        "from helpers import rank\ndef draw(): return rank()",
        "def draw():\n import helpers\n return helpers.rank()",
        "def draw():\n from helpers import rank\n return rank()",
    ],
)
def test_helpers_in_another_file_of_the_users_count(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def with_helpers(text):
        (tmp_path / "helpers.py").write_text(text)
        importlib.invalidate_caches()
        try:
            return fingerprint(defined(source)["draw"])
        finally:
            sys.modules.pop("helpers", None)

    first = with_helpers("N = 1\ndef rank(): return N")
    assert with_helpers("# Moved\nOTHER = 5\nN = 1\ndef rank(): return N") == first
    assert with_helpers("N = 2\ndef rank(): return N") != first


def test_a_built_in_kernel_counts_by_its_name():
    source = "from fastauction import jit\nk = jit.kernel({!r})\ndef rule(): return k()"
    prints = [fingerprint(defined(source.format(n))["rule"]) for n in ("greedy", "knapsack")]
    assert prints[0] != prints[1]


def test_data_nested_too_deeply_is_refused():
    chain = []
    for _ in range(5000):
        chain = [chain]
    with pytest.raises(fa.InputError, match="nested too deeply"):
        fingerprint(lambda: chain)
