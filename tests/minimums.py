"""A short run of each command and each extra. `make test-minimums` runs it on the oldest packages.

The name of this file keeps it out of `make test`, where tests/cli tries the commands in depth.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import testing
from fastauction.cli import app, main
from tests import rules
from tests.support import ROOT

COMMANDS = [command.callback.__name__ for command in app.registered_commands]
FILES = [str(ROOT / "fastauction/cli/demo_market" / name) for name in ("buyers.csv", "sellers.csv")]
SWEEP = ["--buyers", "20", "--sellers", "3,4", "--runs", "10", "--mechanisms", "greedy"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as end:
            main(arguments)
        printed = capsys.readouterr()
        assert (end.value.code or 0) == code, printed.err
        return printed

    return run


def test_every_command_has_a_test_here():
    assert [name for name in COMMANDS if f"test_{name}" not in globals()] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_help_and_an_unknown_option(run, command):
    assert f"Usage: fastauction {command}" in run(command, "--help").out
    assert "No such option" in run(command, "--nonsense", code=2).err


@pytest.mark.parametrize("command", ["clear", "compare", "audit", "reproduce", "sweep"])
def test_a_missing_argument(run, command):
    assert "Missing" in run(command, code=2).err


def test_warmup(run):
    assert "exact is ready" in run("warmup", *fa.MECHANISMS, "--only", "plain").err


def test_demo(run):
    assert "auctions/s" in run("demo", "--markets", "20", "--progress").out


@pytest.mark.parametrize("suffix", ["json", "xlsx", "parquet"])
def test_clear(run, suffix):
    market = fa.read_market(*FILES)
    files = [f"market.{suffix}"] if suffix != "parquet" else ["buyers.parquet", "sellers.parquet"]
    fa.write_market(market, *files)
    run("clear", *files, "-m", "knapsack", "-o", "out.csv", "--plot", "out.png")
    paid = pd.read_csv("out.csv").payment.tolist()
    assert paid == pytest.approx(fa.clear(market, "knapsack").payment.tolist())
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_compare(run):
    printed = run("compare", *FILES).out
    assert all(name in printed for name in ("hybrid", "knapsack", "exact"))


def test_audit(run):
    assert json.loads(run("audit", *FILES, "-m", "greedy", "-f", "json").out)


def test_reproduce(run):
    assert "the direction holds" in run("reproduce", "--quick", "--out", "study").out
    assert list(Path("study").glob("*.png"))


def test_sweep(run):
    from tests.sweeps.test_cluster import local_cluster

    run("sweep", "--out", "here", *SWEEP)
    with local_cluster(1, processes=False, protocol="tcp://") as cluster:
        run("sweep", "--out", "there", *SWEEP, "--scheduler", cluster.scheduler_address)
    assert len(pd.read_parquet("here")) == 20
    assert pd.read_parquet("here").welfare.tolist() == pd.read_parquet("there").welfare.tolist()


@pytest.mark.filterwarnings("ignore::fastauction.NoReuseWarning")
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(testing.markets(asks=True, starts=True, conflicts=True))
def test_the_strategies_and_markets_with_every_field(market):
    outcome = fa.clear(market, "greedy")
    testing.assert_feasible(market, outcome)
    assert len(outcome.to_frame()) == market.buyers


@pytest.mark.parametrize("rule", rules.KINDS.values(), ids=rules.KINDS)
def test_a_rule_of_your_own(rule):
    market = fa.Market([2, 2, 2], [10, 4, 1], [2], conflicts=[[0, 1]])
    assert fa.clear(market, rule).payment.tolist() == [4, 0, 0]
    outputs = *np.empty((3, 3), np.int64), np.empty(3), fa.jit.workspace(3, 1)
    arrays = market.demand, market.bid, market.channels, market.width, None, 0.0
    assert fa.jit.kernel(rule)(*arrays, *outputs) == fa.jit.OK
    assert outputs[3].tolist() == [4, 0, 0]


def test_a_town_from_files(run):
    Path("b.csv").write_text("demand,bid,x,y\n2,5,0,0\n2,6,300,0\n2,4,600,0\n")
    Path("s.csv").write_text("channels,width,ask\n2,1,1\n")
    options = "--distance", "350m", "--map", "map.png", "-f", "json"
    result = json.loads(run("clear", "b.csv", "s.csv", "-m", "exact", *options).out)
    assert (result["welfare"], result["optimal"]) == (9, True)
    assert Path("map.png").exists()
