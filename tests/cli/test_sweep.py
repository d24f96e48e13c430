import runpy
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from fastauction import sweep
from fastauction.cli import main

STUDY = """
import fastauction as fa

def draw(rng, sellers, spread=0.5, code="1", flat=False):
    bid = rng.lognormal(0, 0 if flat else spread, 6) * len(code)
    return fa.Market([1] * 6, bid, [4 // sellers] * sellers)

def winners(outcome):
    return outcome.won.sum()

def first_only(market):
    return [0] + [-1] * 5, [0.5] + [0] * 5
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "study.py").write_text(STUDY)

    def command(arguments):
        with pytest.raises(SystemExit) as caught:
            main(["sweep", "--out", str(tmp_path / "out"), *arguments.split()])
        return caught.value.code, *capsys.readouterr()

    return command


def test_the_command_stores_the_rows_of_the_function_and_prints_their_means(run, tmp_path):
    status, printed, notes = run(
        "--buyers 9 --sellers 2,3 --channels 5:25 --width 12.5 --demand 50:200,90 --snr 0.5:9 "
        "--reserve 0.25 --eligibility 0.9 --runs 20 --mechanisms knapsack,hybrid --seed 7"
    )
    grid = {"buyers": 9, "sellers": [2, 3], "channels": (5, 25), "width": 12.5, "snr": (0.5, 9)}
    grid |= {"demand": [(50, 200), 90], "reserve": 0.25, "eligibility": 0.9}
    summary = sweep(tmp_path / "same", runs=20, mechanisms=["knapsack", "hybrid"], seed=7, **grid)
    assert status == 0
    assert "160 rows" in notes
    assert pd.read_parquet(tmp_path / "out").equals(pd.read_parquet(tmp_path / "same"))

    header, _, *lines = (
        [cell.strip() for cell in line.split("|")] for line in printed.splitlines()[2:]
    )
    table = pd.DataFrame(lines, columns=header)
    assert table.demand.tolist() == ["50:200", "50:200", "90", "90"] * 2
    shown = table.welfare.str.replace(",", "").str.split(" ± ", expand=True).astype(float)
    assert shown.to_numpy() == pytest.approx(summary[["welfare", "welfare_margin"]], abs=0.5)


def test_a_users_generator_and_rule_come_from_a_file(run, tmp_path):
    arguments = (
        "--scenario study.py:draw --sellers 1,2 --parameter spread=0.3,1 --parameter code=007 "
        "--parameter flat=false --mechanism study.py:first_only --mechanism greedy --runs 3 --bound"
    )
    status, printed, notes = run(f"{arguments} --plot f.svg --plot-x spread --plot-where sellers=2")
    assert status == 0, notes
    assert "share_of_bound" in printed
    assert "sellers = 2" in (tmp_path / "f.svg").read_text()

    names = runpy.run_path("study.py")
    grid = {"sellers": [1, 2], "spread": [0.3, 1], "code": "007"}
    mechanisms = [names["first_only"], "greedy"]
    sweep("same", scenario=names["draw"], mechanisms=mechanisms, runs=3, bound=True, **grid)
    assert pd.read_parquet("out").equals(pd.read_parquet("same"))

    (tmp_path / "study.py").write_text("# A comment.\n" + STUDY)
    assert run(arguments)[:2] == (0, printed)
    (tmp_path / "study.py").write_text(STUDY.replace("[0.5]", "[0.25]"))
    assert "the rule first_only has changed" in run(arguments)[2]


def test_a_metric_and_a_baseline_are_printed_and_drawn(run):
    status, printed, notes = run(
        "--scenario study.py:draw --sellers 1,2 -m study.py:first_only,greedy --runs 3 "
        "--metric study.py:winners --baseline greedy --plot f.svg --plot-metrics winners_gain"
    )
    assert status == 0, notes
    header, _, first = ([c.strip() for c in line.split("|")] for line in printed.splitlines()[2:5])
    cells = dict(zip(header, first, strict=True))
    assert (cells["winners"], cells["winners_gain"]) == ("1 ± 0", "-3 ± 0")


def test_towns(run, tmp_path):
    status, printed, _ = run("--buyers 9 --distance none,50 --density 20 --runs 2 -m greedy")
    sweep("same", buyers=9, distance=[None, 50], density=20, runs=2, mechanisms="greedy")
    assert status == 0
    assert [line.split("|")[2].strip() for line in printed.splitlines()[4:]] == ["none", "50"]
    assert pd.read_parquet("out").equals(pd.read_parquet("same"))


def test_exact_reports_how_many_optima_it_proved(run):
    status, printed, _ = run("--buyers 5 --sellers 2 --runs 2 --mechanisms exact --time-limit 60")
    assert status == 0
    assert "proved the optimum in 2 of 2 markets" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--sellers 20,x", "--sellers has 'x'"),
        ("--sellers 5:50", "takes whole numbers"),
        ("--sellers 20,", "--sellers has ''"),
        ("--demand 1:2:3", "ranges LOW:HIGH"),
        ("--demand nan", "must be finite"),
        ("--mechanisms hybrid,best", "unknown mechanism 'best'"),
        ("--runs -1", "runs is -1"),
        ("--density 50", "needs a distance too"),
        ("--parameter spread=1", "spread is not a scenario parameter"),
        ("--parameter spread", "takes NAME=LIST"),
        ("--parameter runs=5", "cannot set runs"),
        ("--sellers 2 --parameter sellers=3", "by both --sellers and --parameter"),
        ("--scenario study.py:drew", "did you mean draw?"),
        ("--scenario study.py:draw", "needs a value for its parameter sellers"),
        ("--scenario study.py:draw --sellers 0", "run 0 at sellers=0, spread=0.5"),
        ("--scenario study.py:draw --sellers 1 --parameter flat=no", "takes true or false"),
        ("--scenario study.py:draw --sellers 1 --parameter spread=wide", "takes numbers"),
        ("--scenario study.py:draw --sellers 1,", "has an empty value"),
        ("--plot figure.doc", "no picture format"),
        ("--plot out/figure.png", "in the sweep's folder"),
        ("--plot missing/figure.png", "does not exist"),
        ("--plot-x sellers", "need --plot"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, tmp_path, arguments, message):
    status, printed, notes = run(arguments)
    assert (status, printed) == (2, "")
    assert message in notes
    assert not (tmp_path / "out").exists()


def test_a_different_sweep_exits_with_2(run):
    assert run("--buyers 3 --runs 2 --mechanisms greedy")[0] == 0
    status, _, notes = run("--buyers 3 --runs 2 --mechanisms greedy --seed 1")
    assert status == 2
    assert "seed is 0 there and 1 here" in notes


def test_ctrl_c_stops_a_sweep_and_keeps_its_chunks(tmp_path):
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from fastauction.cli import main; main()"
    )
    arguments = ["--mechanisms", "greedy", "--runs", "10000000", "--chunk-size", "100"]
    command = [sys.executable, "-c", script, "sweep", "--out", tmp_path, *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not list(tmp_path.glob("part-*")) and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(signal.SIGINT)
            notes = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in notes
    rows = pd.read_parquet(tmp_path)
    assert rows.run.tolist() == list(range(100 * len(list(tmp_path.glob("part-*")))))
