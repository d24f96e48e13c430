import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import fastauction as fa
from tests.cli.support import FILES, save

COMMAND = [sys.executable, "-m", "fastauction"]


def test_csv_has_a_row_per_buyer(run):
    result = run("clear", *FILES, "--mechanism", "knapsack", "--format", "csv")
    # GSM, the smaller seller, takes NA over late. On TV, 007 and late (110) beat Müller (100).
    # NA pays 20, not 30: outbid on GSM, it would still win on TV in the place of late.
    assert result.out == (
        "buyer,seller,channels,first_channel,payment\n"
        "007,TV,2,0,70.0\nNA,GSM,28,0,20.0\nMüller,,0,,0.0\nlate,TV,1,2,20.0\n"
    )
    assert result.code == 0
    assert "guarantee" not in result.err


@pytest.mark.parametrize("mechanism", fa.MECHANISMS)
def test_json_equals_the_library(run, mechanism):
    if not fa.MECHANISMS[mechanism].takes(fa.read_market(*FILES)):
        save("buyers.csv", "demand,bid\n6,80\n6,41\n6,35\n")
        save("sellers.csv", "channels,width,ask\n1,6,1\n1,6,2\n1,6,9\n")
    result = run("clear", *FILES, "-m", mechanism, "-f", "json", "--reserve", "5.25")
    document, outcome = result.document(), fa.clear(fa.read_market(*FILES, reserve=5.25), mechanism)
    for name in ("mechanism", "payment_rule", "welfare", "revenue", "truthful", "optimal"):
        assert document[name] == getattr(outcome, name)
    assert [buyer["payment"] for buyer in document["buyers"]] == outcome.payment.tolist()
    assert document["bound"] == (outcome.bound if outcome.bound < float("inf") else None)
    assert ("no guarantee of truthfulness" in result.err) == (not outcome.truthful)


def test_no_payments_are_not_zero_payments(run):
    document = run("clear", *FILES, "-p", "none", "-f", "json").document()
    assert {document["revenue"], *(buyer["payment"] for buyer in document["buyers"])} == {None}
    assert {row["payment"] for row in run("clear", *FILES, "-p", "none", "-f", "csv").rows()} == {
        ""
    }


def test_the_note_names_the_remedy(run):
    assert "use --mechanism refill" in run("clear", *FILES).err
    assert "use --payment critical" in run("clear", *FILES, "-m", "greedy", "-p", "bid").err


def test_a_narrow_terminal_cuts_nothing(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    save("buyers.csv", f"buyer,demand,bid\n{'long' * 20},1.125,123456789012.25\nb,1,0.00002\n")
    out = run("clear", *FILES, "-p", "bid").out
    assert re.search(f"{'long' * 20} +1.125 +123,456,789,012.25.* 123,456,789,012.25", out)
    assert "2e-05" in out


@pytest.mark.parametrize("style", ["table", "csv", "json"])
def test_names_stay_text(run, style):
    names = ["[bold]x[/]", "\x1b[2Jx\x9b", "=1+1", "$x^$", "a\u202eb"]
    save("buyers.csv", "buyer,demand,bid\n" + "".join(f"{name},1,1\n" for name in names))
    save("sellers.csv", "seller,channels,width\n@SUM(A1),9,1\n")
    result = run("clear", *FILES, "--format", style)
    assert result.out.replace("\n", "").isprintable()
    assert "[bold]x[/]" in result.out
    if style == "json":
        assert [buyer["buyer"] for buyer in result.document()["buyers"]] == names
    if style == "csv":
        assert (result.rows()[2]["buyer"], result.rows()[2]["seller"]) == ("'=1+1", "'@SUM(A1)")


def test_a_batch_in_each_format(run):
    arguments = "clear", "batch.csv", "sellers.csv", "-m", "knapsack", "--threads", "2"
    assert run(*arguments, "-f", "csv").out == (
        "market,buyer,seller,channels,first_channel,payment\n"
        "S,a,,0,,0.0\nN,a,TV,3,0,0.0\nS,b,TV,3,0,80.0\nN,b,,0,,0.0\n"
    )
    markets = run(*arguments, "-f", "json").document()["markets"]
    assert [(market["market"], market["welfare"]) for market in markets] == [("S", 90), ("N", 50)]
    assert re.search(r"\(mean\) +- +70 +40", run(*arguments).out)
    assert run(*arguments, "-f", "json", "--market", "N").document()["welfare"] == 50


@pytest.mark.parametrize("style", ["table", "csv", "json"])
@pytest.mark.parametrize("header", ["buyer,demand,bid", "market,demand,bid"])
def test_nobody_bids(run, header, style):
    save("buyers.csv", header)
    result = run("clear", *FILES, "-f", style)
    assert result.code == 0
    assert "buyer" in result.out or result.document()["markets"] == []


def test_output_and_plot_go_to_files(run):
    result = run("clear", *FILES, "--output", "out.csv", "--plot", "out.png")
    assert (result.code, result.out) == (0, "")
    assert Path("out.csv").read_text("utf-8") == run("clear", *FILES, "-f", "csv").out
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_progress_is_on_in_a_terminal_and_stays_off_standard_output(run, monkeypatch):
    arguments = "clear", "batch.csv", "sellers.csv", "-f", "csv"
    quiet = run(*arguments)
    assert "100%" not in quiet.err
    assert "100%" in run(*arguments, "--progress").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    shown = run(*arguments)
    assert "100%" in shown.err
    assert shown.out == quiet.out
    assert "100%" not in run(*arguments, "--no-progress").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sellers.csv", "buyers.csv"], "wrong order"),
        (["nope\x1b.csv", "sellers.csv"], r"nope\x1b.csv: No such file"),
        ([".", "sellers.csv"], "Is a directory"),
        ([*FILES, "-m", "best"], "unknown mechanism 'best'"),
        ([*FILES, "-p", "critical"], "not monotone"),
        ([*FILES, "--reserve", "nan"], "reserve is nan"),
        ([*FILES, "--threads", "0"], "threads is 0"),
        ([*FILES, "--time-limit", "0"], "time_limit is 0"),
        ([*FILES, "--format", "xml"], "xml"),
        ([*FILES, "--column", "bid"], "FIELD=HEADER"),
        ([*FILES, "--market", "N"], "has no column 'market'"),
        ([*FILES, "-o", "./buyers.csv"], "is also an input"),
        ([*FILES, "-o", "no/out.csv"], "does not exist"),
        ([*FILES, "-o", "out.xls"], "not as .xls"),
        ([*FILES, "-o", "out.xlsx", "-f", "csv"], "leave out --format csv"),
        ([*FILES, "--critical-bids"], "not monotone"),
        ([*FILES, "-m", "greedy", "--critical-bids", "--statement", "-f", "csv"], "either"),
        ([*FILES, "--map", "out.png"], "x and y"),
        ([*FILES, "--plot", "out.doc"], "must end in"),
        (["batch.csv", "sellers.csv", "--plot", "out.png"], "--market"),
        (["batch.csv", "sellers.csv", "--market", "W"], "the markets are 'S', 'N'"),
    ],
)
def test_bad_input_exits_with_2_and_touches_nothing(run, arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run("clear", *arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_missing_extra_is_a_message(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    result = run("clear", *FILES, "--plot", "out.png")
    assert (result.code, result.out) == (2, "")
    assert "[plot]" in result.err


def test_reading_options_and_warnings(run):
    Path("buyers.csv").write_bytes("buyer;demand;Gebot\nMüller;6;1.200\n".encode("cp1252"))
    save("sellers.csv", "channels,width\n1,6\n")
    arguments = "clear", *FILES, "--column", "bid=Gebot", "--decimal", ",", "-f", "json"
    result = run(*arguments)
    assert result.document()["welfare"] == 1200
    assert "Warning: buyers.csv is not UTF-8" in result.err
    assert "Warning" not in run(*arguments, "--encoding", "cp1252").err


def test_compare_gives_every_gap(run):
    save("buyers.csv", "demand,bid\n6,13\n5,10\n5,10\n")
    save("sellers.csv", "channels,width\n10,1\n")
    document = run("compare", *FILES, "-f", "json").document()
    rows = {row["mechanism"]: row for row in document["mechanisms"]}
    released = ["hybrid", "greedy", "enhanced-greedy", "km-swap", "knapsack", "refill", "exact"]
    assert list(rows) == released
    assert document["bound"] == pytest.approx(20)
    assert (rows["greedy"]["welfare"], rows["greedy"]["gap"]) == (13, pytest.approx(0.35))
    assert rows["exact"]["optimal"]
    table = run("compare", *FILES).out
    assert re.search(r"greedy +13 +35\.00%", table)
    assert "the proven optimum" in table


def test_compare_averages_a_batch(run):
    result = run("compare", "batch.csv", "sellers.csv", "--mechanisms", "knapsack", "-f", "csv")
    assert [(row["mechanism"], row["welfare"]) for row in result.rows()] == [("knapsack", "70.0")]


def test_compare_goes_on_past_a_mechanism_that_refuses(run):
    save("buyers.csv", "demand,bid\n600000001,3\n500000003,2\n400000009,2\n")
    save("sellers.csv", "channels,width\n1000000000,1\n")
    result = run("compare", *FILES, "--mechanisms", "knapsack,greedy", "-f", "csv")
    assert [row["welfare"] for row in result.rows()] == ["", "3.0"]
    assert "knapsack has no result" in result.err


def test_demo_fits_80_columns(run):
    result = run("demo", "--markets", "3")
    assert result.code == 0
    assert max(map(len, result.out.splitlines())) <= 80
    assert re.search(r"TV.* 6\.0\nGSM.* 0\.2\nCBRS.* 10\.0\n", result.out)
    welfare = fa.clear_batch(fa.Scenario().sample(3), "knapsack").welfare.mean()
    assert re.search(f"knapsack +critical +{welfare:,.2f}", result.out)
    assert "auctions/s" in result.out
    assert re.search("Links.*Two sides.*mcafee +3 +17.*Rounds", result.out, re.DOTALL)
    assert re.search("mechanism +refill with critical", result.out)
    town = fa.clear(fa.Scenario(buyers=200, sellers=4, distance=350).market(), "reuse")
    assert re.search(f"reuse +shared +{town.won.sum()} +{town.welfare:,.2f}", result.out)


def test_version_and_warmup(run):
    assert run("--version").out == f"fastauction {fa.__version__}\n"
    assert "greedy with asks is ready" in run("warmup", "greedy", "--only", "plain, asks").err
    assert run("warmup", "best").code == run("warmup", "--only", "all").code == 2


@pytest.mark.parametrize("arguments", [["--help"], ["clear", "--help"]])
def test_help_loads_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Usage: fastauction" in done.stdout
    assert not re.search(r"\| +(numpy|numba|scipy|pandas|matplotlib)$", done.stderr, re.MULTILINE)


def test_compiling_is_announced_only_when_it_happens(run, tmp_path):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "NUMBA_DISABLE_JIT": "0",
    }
    command = [*COMMAND, "clear", *FILES, "-m", "greedy", "-f", "csv"]
    cold, warm = (subprocess.run(command, capture_output=True, env=environment) for _ in range(2))
    assert cold.stderr.count(b"Compiling") == 1
    assert warm.stderr == b"Read 4 buyers and 2 sellers; bids from 'bid'; no reserve.\n"
    assert cold.stdout == warm.stdout != b""


def test_ctrl_c_exits_with_130_and_keeps_the_old_output(run):
    save("out.csv", "old")
    os.mkfifo("pipe.csv")
    process = subprocess.Popen(
        [*COMMAND, "clear", "pipe.csv", "sellers.csv", "-o", "out.csv"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with open("pipe.csv", "w"):  # Returns once the command is reading.
        process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1] == b"Interrupted.\n"
    assert process.returncode == 130
    assert Path("out.csv").read_text() == "old"


def test_ctrl_c_while_compiling_does_not_wait_for_the_compiler(run, tmp_path):
    with subprocess.Popen(
        [*COMMAND, "clear", *FILES],
        stderr=subprocess.PIPE,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline().startswith(b"Read 4 buyers")
        assert process.stderr.readline().startswith(b"Compiling")
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b"Interrupted.\n"
    assert process.returncode == 130
    assert not list(tmp_path.rglob("*.kernel"))


def test_a_closed_pipe_is_no_error(run):
    run("warmup", "knapsack", "--only", "plain")
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "clear", *FILES, "-m", "knapsack"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.returncode == 141
    assert b"Error" not in done.stderr
