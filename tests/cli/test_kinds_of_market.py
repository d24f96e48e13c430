"""The commands on links, two sides, rounds and occupied channels."""

import re

import pytest

import fastauction as fa
from fastauction.cli import options
from tests.cli.support import FILES, save

TRADERS = "buyer,demand,bid\na,1,9\nb,1,8\nc,1,2\n"
COSTS = "seller,channels,width,ask\nx,1,1,1\ny,1,1,3\nz,1,1,10\n"


def test_the_help_names_every_mechanism():
    assert options.MECHANISM_NAMES.split(", ") == list(fa.MECHANISMS)
    assert "for exact and double-exact. Default: 10." in options.TIME_LIMIT_HELP


def test_links_show_the_link_won(run):
    save("buyers.csv", "buyer\na\nb\n")
    save("links.csv", "buyer,seller,demand,bid\na,TV,18,90\na,GSM,4,10\nb,TV,12,120\n")
    result = run("clear", *FILES, "--links", "links.csv", "-m", "greedy")
    assert re.search(r"a +4 +10 +GSM +20 ", result.out)
    assert "links from links.csv" in result.err
    assert "For a truthful auction, use --mechanism exact" in result.err
    assert run("clear", *FILES, "--links", "links.csv", "-o", "links.csv").code == 2


def test_rounds_add_their_columns(run):
    save(
        "buyers.csv",
        "buyer,demand,bid,arrival,duration,deadline\na,6,90,0,2,0\nb,6,9,1,1,2\nc,6,1,1,1,1\n",
    )
    save("sellers.csv", "seller,channels,width,occupied\nTV,3,6,0-1\n")
    rows = run("clear", *FILES, "-m", "greedy", "-f", "csv").rows()
    assert [(row["round"], row["first_channel"]) for row in rows] == [
        ("0", "2"),
        ("2", "2"),
        ("", ""),
    ]
    assert run("clear", *FILES, "-m", "greedy", "-f", "json").document()["mean_wait"] == 0.5
    assert re.search("truthful +yes, if .*later deadline", run("clear", *FILES, "-m", "greedy").out)


def test_two_sides_add_their_columns_only_when_the_mechanism_has_them(run):
    save("buyers.csv", TRADERS)
    save("sellers.csv", COSTS)
    outcome = fa.clear(fa.read_market(*FILES), "mcafee")
    document = run("clear", *FILES, "-m", "mcafee", "-f", "json", "--statement").document()
    assert (document["gains_from_trade"], document["truthful_sellers"]) == (13, True)
    assert document["budget_surplus"] == outcome.budget_surplus
    assert [(s["cost"], s["revenue"], s["profit"]) for s in document["sellers"]] == [
        (1, 6, 5),
        (3, 6, 3),
        (0, 0, 0),
    ]
    assert re.search("gains from trade +13\n", run("clear", *FILES, "-m", "mcafee").out)
    assert "gains_from_trade" not in run("clear", *FILES, "-m", "greedy", "-f", "json").document()


def test_audit_tries_false_asks_and_smaller_demands(run):
    save("buyers.csv", TRADERS)
    save("sellers.csv", "seller,channels,width,ask\nx,3,1,0.5\n")
    result = run("audit", *FILES, "-m", "greedy", "--sellers", "-f", "csv")
    *buyers, seller = result.rows()
    assert [row["gain"] for row in buyers] == ["0.0"] * 3
    assert (seller["seller"], float(seller["gain"]) > 0, float(seller["lie_ask"]) > 0.5) == (
        "x",
        True,
        True,
    )
    assert "0 of 3 buyers and 1 of 1 sellers gained" in result.err
    save("buyers.csv", "demand,bid\n6,10\n6,12\n")
    save("sellers.csv", "channels,width\n1,6\n")
    audit = "audit", *FILES, "-m", "greedy", "-f", "json"
    assert run(*audit).document()["passed"]
    assert not run(*audit, "--rounding").document()["passed"]


@pytest.mark.parametrize("name", ["greedy", "hybrid"])
def test_a_rule_named_like_a_built_in_one_gets_its_own_note(run, name):
    save("rules.py", f"def {name}(market):\n    return [-1] * market.buyers, [0] * market.buyers\n")
    assert "holds no proof" in run("clear", *FILES, "-m", f"rules.py:{name}").err


def test_unused_columns_can_be_ignored(run):
    save("buyers.csv", "demand,bid,Notes\n6,10,late\n")
    assert "not read: 'Notes'" in run("clear", *FILES, "-m", "greedy").err
    assert "Warning" not in run("clear", *FILES, "-m", "greedy", "--ignore", "notes").err
