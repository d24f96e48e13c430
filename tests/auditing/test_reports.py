"""Audits of users' rules and of batches, and how reports are shown."""

import numpy as np
import pytest

import fastauction as fa
from fastauction import jit
from tests.rules import by_power
from tests.support import REVERSAL

DUEL = fa.Market(demand=[2, 2], bid=[10, 4], channels=[2], buyer_names=["<b>", "low"])


def test_the_error_of_the_price_search_is_not_taken_for_a_gain():
    rule = fa.mechanism(by_power(0.8), monotone=True)  # No price is a tie that the search knows.
    market = fa.Market([3, 1, 2, 2], [5.1, 7e4, 6.3, 3.7], [4, 2])
    assert fa.audit(market, rule, steps=4).passed


def test_a_rule_that_is_wrongly_declared_monotone_is_shown_up():
    @fa.mechanism(monotone=True)
    def runner_up(market, out):
        second = np.argsort(market.bid)[-2]
        if jit.need(market, second, 0) <= market.channels[0]:
            out.seller[second] = 0

    market = fa.Market([1, 1, 1], [10, 4, 2], [1])
    report = fa.audit(market, runner_up)
    assert [reversal.buyer for reversal in report.reversals] == [1]
    assert report.lies
    for lie in report.lies:
        assert fa.clear(lie.market, runner_up).payment[lie.buyer] == lie.payment


def test_a_batch_gives_the_share_of_markets_with_a_finding():
    lone = fa.Market([1], [1], [1])
    report = fa.audit(fa.Batch([lone, REVERSAL, lone, lone], names=list("abcd")), "hybrid")
    assert (report.share, report.passed, len(report)) == (0.25, False, 4)
    assert report[1].reversals == fa.audit(REVERSAL).reversals
    assert report.trials == sum(each.trials for each in report)
    assert "1 of 4 markets (25.0%)" in str(report)
    frame = report.to_frame().set_index("market")
    assert frame.passed.tolist() == [True, False, True, True]
    assert frame.reversals["b"] == 1
    assert fa.audit(fa.Batch([]), "greedy").passed


def test_an_error_names_the_market_of_a_batch():
    with pytest.raises(fa.InputError, match=r"^market 1: buyer is 3") as caught:
        fa.audit(fa.Batch([REVERSAL, DUEL]), buyers=iter([3]))
    assert caught.value.market == 1


def test_a_report_as_a_frame_and_as_html():
    report = fa.audit(DUEL, "greedy", "bid")
    frame = report.to_frame()
    assert frame.buyer.tolist() == ["<b>", "low"]
    assert frame.lie_bid.tolist() == pytest.approx([4, np.nan], rel=1e-5, nan_ok=True)
    assert "<td>&lt;b&gt;</td>" in report._repr_html_()
    batch = fa.Batch([DUEL], names=["<i>"])
    assert "<td>&lt;i&gt;</td>" in fa.audit(batch, "greedy")._repr_html_()
