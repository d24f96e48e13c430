import contextlib
import io
import sys

import pandas as pd
import pytest

import fastauction as fa
from fastauction.cli import main
from fastauction.study import experiments as study

TINY = study.Size(6, 4, range(5, 51, 15), 3, range(5, 51, 45))


def reproduce(folder, *arguments):
    with pytest.raises(SystemExit) as caught:
        main(["reproduce", "--out", str(folder), "--quick", *arguments])
    return caught.value.code


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "new"
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as output:
        patch.setattr(study, "QUICK", TINY)
        assert reproduce(folder, "--seed", "3", "--format", "png,svg,PDF") == 0
    runs = pd.read_csv(folder / "runs.csv", converters={"welfare": float, "revenue": float})
    return folder, runs, output.getvalue()


def test_figures_3_to_11_and_one_more_are_written_with_their_data(report):
    pictures = sorted(report[0].glob("*.png"))
    names = [f"figure-{number:02d}" for number in range(3, 12)] + ["truthful-"]
    assert [path.name[:9] for path in pictures] == names
    for path in pictures:
        assert path.read_bytes().startswith(b"\x89PNG")
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert b"<svg" in path.with_suffix(".svg").read_bytes()
        assert pd.read_csv(path.with_suffix(".csv")).value.notna().all()


def test_every_run_is_a_real_clearing_of_the_market_it_names(report):
    runs = report[1]
    assert len(runs) == 6 * 3 + 4 * 4 * 3 + 3 * 2 * 6
    assert runs.seed.nunique() == 5
    for row in runs.itertuples():
        market = fa.Scenario(sellers=row.sellers).market(row.run, row.seed)
        outcome = fa.clear(market, row.mechanism, row.payment_rule)
        assert (row.welfare, row.revenue) == (outcome.welfare, outcome.revenue)
        assert not row.welfare > row.bound


def test_the_printed_gains_follow_from_the_runs(report):
    folder, runs, printed = report
    paper = runs[runs.payment_rule == "vickrey"]
    checked = pd.read_csv(folder / "comparison.csv").query(
        "scope in ['50 sellers', 'mean of 5-50']"
    )
    assert len(checked) == 15
    for row in checked.itertuples():
        rows = paper[paper.experiment == ("fixed" if row.figure < 7 else "varied")]
        means = rows.pivot_table(row.metric, "sellers", "mechanism")
        assert row.ours == pytest.approx(100 * (means.hybrid / means[row.baseline] - 1).mean())
        (line,) = (line for line in printed.splitlines() if f" {row.paper:+.2f}  " in line)
        assert f"{row.ours:+.2f} ± {row.margin:.2f}" in line


def test_the_figures_data_follow_from_the_runs(report):
    folder, runs, _ = report
    knapsack = runs.query("mechanism == 'knapsack'").groupby("sellers")[["welfare", "bound"]].mean()
    drawn = pd.read_csv(folder / "truthful-mechanisms.csv")
    drawn = drawn.query("mechanism == 'knapsack' and quantity == 'Welfare'")
    assert drawn.value.tolist() == pytest.approx((100 * knapsack.welfare / knapsack.bound).tolist())

    assert "refill" in set(pd.read_csv(folder / "truthful-mechanisms.csv").mechanism)

    hybrid = runs.query("mechanism == 'hybrid' and experiment == 'varied'").groupby("sellers")
    drawn = pd.read_csv(folder / "figure-10-winning_ratio.csv").query("mechanism == 'hybrid'")
    assert drawn.value.tolist() == pytest.approx((100 * hybrid.winning_ratio.mean()).tolist())


def test_what_would_stop_the_report_stops_the_study_at_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(study, "run_study", lambda *arguments: pytest.fail("the study ran"))
    (tmp_path / "_sweep.json").write_text("{}")
    assert reproduce(tmp_path) == 2
    assert "holds a sweep" in capsys.readouterr().err
    assert reproduce(tmp_path / "_sweep.json") == 2
    assert "is a file" in capsys.readouterr().err
    assert reproduce(tmp_path / "new", "--format", "png,doc") == 2
    assert "takes any of png,svg,pdf" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert reproduce(tmp_path / "new") == 2
    assert "[plot]" in capsys.readouterr().err
