import io
import json
import re
import sys

import pandas as pd
import pytest

import fastauction as fa
from fastauction.cli import main

BATCH = fa.Scenario(9, 2).sample(5)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    fa.write_market(BATCH, "batch.json")

    def command(arguments):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["compare", "batch.json", *arguments.split()])
        return capsys.readouterr().out

    return command


def test_the_command_gives_the_data_frame_without_pandas(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pandas", None)
        printed = run("--mechanisms greedy,knapsack,greedy -f csv")
    assert printed.startswith(
        "mechanism,payment_rule,welfare,bound,gap,revenue,satisfaction_ratio,winning_ratio,"
        "truthful,optimal,seconds,"
    )
    frames = pd.read_csv(io.StringIO(printed)), fa.compare(BATCH, ["greedy", "knapsack"])
    pd.testing.assert_frame_equal(*(f.drop(columns="seconds") for f in frames), check_like=True)


def test_a_batchs_table_shows_the_intervals(run):
    row = fa.compare(BATCH, "greedy").iloc[0]
    cells = f"{row.welfare:,.2f} +{row.welfare_margin:,.2f} +{row.gap:.2%} +{row.gap_margin:.2%}"
    assert re.search(f"greedy +{cells}", run("--mechanisms greedy"))


def test_a_rule_comes_from_a_file(run, tmp_path):
    (tmp_path / "rules.py").write_text("def nobody(market): return [-1] * 9, [0] * 9")
    row = json.loads(run("--mechanism rules.py:nobody,greedy -f json"))["mechanisms"][0]
    assert (row["mechanism"], row["welfare"], row["gap"]) == ("nobody", 0, 1)


def test_a_metric_and_a_baseline_add_columns_and_a_second_table(run, tmp_path):
    (tmp_path / "mine.py").write_text("def winners(outcome): return outcome.won.sum()")
    arguments = "-m greedy -m knapsack --metric mine.py:winners --baseline greedy"
    frame = pd.read_csv(io.StringIO(run(f"{arguments} -f csv")))
    assert frame.winners.tolist() == pytest.approx((9 * frame.winning_ratio).tolist())
    assert frame.welfare_gain.tolist() == pytest.approx((frame.welfare - frame.welfare[0]).tolist())
    line = rf"\nwelfare_gain +0 \+/- 0 +{frame.welfare_gain[1]:,.2f} \+/- "
    assert re.search(line, run(arguments))
