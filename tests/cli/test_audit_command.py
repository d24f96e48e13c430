import csv
import io
import json

import pytest
from typer.testing import CliRunner

import fastauction as fa
from fastauction.cli import app
from tests.support import REVERSAL


@pytest.fixture
def audit(tmp_path):
    buyers, sellers = tmp_path / "buyers.csv", tmp_path / "sellers.csv"
    buyers.write_text("buyer,demand,bid\nA,3,5\nB,1,7\nC,2,6\nD,2,3\n")
    sellers.write_text("seller,channels,width\nX,4,1\nY,2,1\n")
    return lambda *options: CliRunner().invoke(app, ["audit", str(buyers), str(sellers), *options])


def test_csv_and_table_give_findings_that_replay(audit):
    rows = list(csv.DictReader(io.StringIO(audit("--format", "csv").stdout)))
    assert [row["buyer"] for row in rows] == ["A", "B", "C", "D"]
    assert [float(row["gain"]) for row in rows] == fa.audit(REVERSAL).gain.tolist()
    losing = float(rows[0]["losing_bid"])
    assert not fa.clear(REVERSAL.replace(bid=[losing, 7, 6, 3])).won[0]
    table = audit()
    assert repr(losing) in table.stdout
    assert "1 lost by bidding more" in table.stderr


def test_finding_nothing_is_called_evidence(audit):
    result = audit("--mechanism", "knapsack", "--format", "json")
    assert json.loads(result.stdout)["passed"] is True
    assert "not proof" in result.stderr


def test_no_payments_is_bad_input(audit):
    result = audit("--payment", "none")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "needs payments" in result.stderr


def test_a_batch_lists_its_markets(tmp_path):
    fa.write_market(fa.Batch([fa.Market([1], [1], [1]), REVERSAL]), tmp_path / "two.json")
    result = CliRunner().invoke(app, ["audit", str(tmp_path / "two.json"), "-f", "json"])
    found = json.loads(result.stdout)
    assert found["share"] == 0.5
    assert [market["passed"] for market in found["markets"]] == [True, False]
    assert "1 of 2 markets" in result.stderr


def test_a_rule_comes_from_a_file_and_its_fault_has_no_traceback(audit, tmp_path):
    (tmp_path / "rules.py").write_text("def greed(market, out):\n    out.seller[:] = 0\n")
    result = audit("--mechanism", f"{tmp_path / 'rules.py'}:greed")
    assert result.exit_code == 2
    assert "Error: greed is infeasible: capacity" in result.stderr
