"""Changes that no fingerprint sees are refused, and what has not changed resumes."""

import json

import pandas as pd
import pytest

import fastauction as fa
from tests.sweeps.test_fingerprint import defined

PRELUDE = """
import dataclasses, functools, pathlib, random, sys, typing
import networkx as nx
import numba
import numpy as np
import polars as pl
from scipy import sparse, stats
import fastauction as fa

def draw(rng):
    return fa.Market([1] * 4, rng.random(4) * value(), [2])
"""
SMALL = {"runs": 6, "chunk_size": 2, "mechanisms": "greedy"}


def interrupted(folder, **options):
    summary = fa.sweep(folder, **SMALL | options)
    max(folder.glob("part-*")).unlink()
    return summary


@pytest.mark.parametrize(
    "source",
    [
        "D = numba.typed.Dict()\nD[0] = {}\ndef value(): return D[0]",
        "SCALE = {}\ndef value(): return globals()['SCALE']",
        "class C(typing.NamedTuple):\n scale: float = {}\ndef value(): return C().scale",
        "FILE.write_text('{}')\ndef value(): return float(FILE.read_text())",
        "LAW = stats.uniform({})\ndef value(): return LAW.mean()",
        "M = sparse.csr_array([[{}]])\ndef value(): return M.sum()",
    ],
)
@pytest.mark.parametrize("finished", [False, True])
def test_a_hidden_change_is_refused_untouched(tmp_path, snapshot, source, finished):
    def draw(value):
        file = f"FILE = pathlib.Path({str(tmp_path / 'scale')!r})\n"
        return defined(PRELUDE + file + source.format(value))["draw"]

    folder = tmp_path / "out"
    summary = interrupted(folder, scenario=draw(1.5))
    if finished:
        fa.sweep(folder, scenario=draw(1.5), **SMALL)
    before = snapshot(folder)
    with pytest.raises(fa.InputError, match=r"different sweep: .*changed"):
        fa.sweep(folder, scenario=draw(1.501), **SMALL)
    assert snapshot(folder) == before
    assert fa.sweep(folder, scenario=draw(1.5), **SMALL).equals(summary)


@pytest.fixture
def hidden(tmp_path):
    """Return a file that holds the number 1."""
    (tmp_path / "number").write_text("1")
    return tmp_path / "number"


def test_a_change_at_one_point_of_many_is_found_and_named(tmp_path, hidden):
    def draw(rng, site):
        return fa.Market([1], [float(hidden.read_text()) if site == 17 else 1], [1])

    interrupted(tmp_path / "out", scenario=draw, site=range(40), runs=3)
    hidden.write_text("2")
    with pytest.raises(fa.InputError, match="at site=17, greedy has welfare 1 there and 2 here"):
        fa.sweep(tmp_path / "out", scenario=draw, site=range(40), **SMALL | {"runs": 3})


@pytest.mark.parametrize("column", ["revenue", "size"])
def test_a_hidden_change_to_prices_or_to_a_metric_is_found(tmp_path, hidden, column):
    def number(name):
        return float(hidden.read_text()) if name == column else 1

    def rule(market):
        return [0], [number("revenue")]

    options = {"buyers": 1, "sellers": 1, "demand": 50, "mechanisms": rule}
    options["metrics"] = {"size": lambda outcome: number("size")}
    interrupted(tmp_path / "out", **options)
    hidden.write_text("2")
    with pytest.raises(fa.InputError, match=f"rule has {column} 1 there and 2 here"):
        fa.sweep(tmp_path / "out", **SMALL | options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "source",
    [
        "G = nx.path_graph(4)\ndef value(): return len(G.edges) + G.degree[1] + nx.diameter(G)",
        "F = pl.DataFrame({'a': [1, 2], 'b': ['x', 'y']})\ndef value(): return F['a'].sum()",
        "SEEN = {}\ndef value(): return SEEN.setdefault('scale', 2)",
        "M = sparse.coo_array([[1, 2]]).tocsr()\ndef value(): return M.max()",
        "@numba.stencil\ndef blur(a): return a[0] + a[1]\ndef value(): return bool(blur)",
        "class C:\n @functools.cached_property\n def v(self): return 2\n"
        "c = C()\ndef value(): return c.v",
    ],
)
def test_what_is_unchanged_resumes_after_use_and_when_defined_again(tmp_path, source):
    draw = defined(PRELUDE + source)["draw"]
    summary = interrupted(tmp_path, scenario=draw)
    for same in (draw, defined(PRELUDE + source)["draw"]):
        assert fa.sweep(tmp_path, scenario=same, **SMALL).equals(summary)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("chance", [0.5, 0.1])
def test_a_random_rule_resumes_and_hides_no_other_change(tmp_path, hidden, chance):
    names = defined(f"""
        import numpy as np
        RNG = np.random.default_rng(0)
        def lottery(market):
            return ([0, -1] if RNG.random() < {chance} else [-1, 0]), [0, 0]
    """)

    def draw(rng):
        return fa.Market([1, 1], rng.random(2) * float(hidden.read_text()), [1])

    options = {"scenario": draw, "runs": 30, "mechanisms": [names["lottery"], "greedy"]}
    interrupted(tmp_path / "out", **options)
    assert fa.sweep(tmp_path / "out", **options).runs.tolist() == [30, 30]
    hidden.write_text("2")
    with pytest.raises(fa.InputError, match="greedy has welfare"):
        fa.sweep(tmp_path / "out", **options)


def test_a_compiled_rule_is_refused_after_its_global_has_changed(tmp_path):
    names = defined("""
        import numba
        FLOOR = 0.0

        @numba.njit
        def above(market, out):
            out.seller[0] = 0 if market.bid[0] > FLOOR else -1
    """)
    assert fa.clear(fa.Market([1], [1], [1]), names["above"], "none").welfare == 1
    names["FLOOR"] = 1e9
    with pytest.raises(fa.InputError, match="FLOOR, which above uses, has changed"):
        fa.sweep(tmp_path, mechanisms=names["above"], runs=1)


def test_a_search_out_of_time_resumes_unless_its_bounds_contradict_the_rows(tmp_path, hidden):
    def draw(rng):
        market = fa.Scenario().market(int(rng.integers(100)))
        return market.replace(bid=market.bid * float(hidden.read_text()))

    options = {"scenario": draw, "mechanisms": "exact", "payment": "none", "time_limit": 0.01}
    options |= {"runs": 3}
    interrupted(tmp_path / "out", **options)
    assert not pd.read_parquet(tmp_path / "out").optimal.any()
    assert fa.sweep(tmp_path / "out", **options).runs.tolist() == [3]
    hidden.write_text("2")
    with pytest.raises(fa.InputError, match="exact has welfare"):
        fa.sweep(tmp_path / "out", **options)


@pytest.mark.parametrize("origin", [{"fastauction": "0.1.0"}, {"python": "3.2"}])
def test_results_decide_where_another_version_took_the_fingerprint(tmp_path, origin):
    def scaled(factor):
        return defined(f"{PRELUDE}\ndef value(): return {factor}")["draw"]

    for runs in (6, 1200):
        folder, options = tmp_path / str(runs), SMALL | {"runs": runs, "chunk_size": runs // 12 + 2}
        summary = interrupted(folder, scenario=scaled("2"), **options)
        path = folder / "_sweep.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | origin))
        with pytest.raises(fa.InputError, match="greedy has welfare"):
            fa.sweep(folder, scenario=scaled("3"), **options)
        if runs == 6:
            assert fa.sweep(folder, scenario=scaled("abs(2)"), **options).equals(summary)
            assert pd.read_parquet(folder).scenario.nunique() == 1
    with pytest.warns(UserWarning, match="recorded your code differently.* of the 1,122 stored"):
        fa.sweep(folder, scenario=scaled("abs(2)"), **options)


COMPILED = """
FLOOR, TABLE = 1.5, np.ones(2)

@numba.njit
def helper():
    return FLOOR * TABLE[0]

@numba.njit
def value():
    return helper()
"""


@pytest.mark.parametrize(
    ("first_use", "change", "named"),
    [
        ("value()", "FLOOR = 2.5", "FLOOR, which helper uses"),
        ("value()", "helper = numba.njit(lambda: 7)", "helper, which value uses"),
        ("fa.sweep(FOLDER, scenario=draw, **SMALL)", "TABLE[0] = 2", "a value, which helper"),
    ],
)
def test_compiled_code_that_keeps_an_old_value_is_refused(tmp_path, first_use, change, named):
    names = defined(PRELUDE + COMPILED)
    names |= {"FOLDER": tmp_path / "first", "SMALL": SMALL}
    exec(f"FLOOR = 3.5\n{first_use}\nFLOOR = 7 / 2", names)  # Neither of these changes is stale.
    fa.sweep(tmp_path / "same", scenario=names["draw"], **SMALL)
    exec(change, names)
    with pytest.raises(fa.InputError, match=f"{named}.* keeps the old value"):
        fa.sweep(tmp_path / "changed", scenario=names["draw"], **SMALL)
    assert not (tmp_path / "changed").exists()
    exec(COMPILED, names)
    assert fa.sweep(tmp_path / "changed", scenario=names["draw"], **SMALL).welfare[0] > 0
