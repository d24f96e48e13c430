"""A user's rule works wherever a mechanism's name does."""

import functools
import os
import pickle
import signal
import threading

import nbclient
import nbformat
import numba
import numpy as np
import pytest
from hypothesis import given, settings

import fastauction as fa
from fastauction import jit, testing
from fastauction.engine import running
from fastauction.kernels.driver.calls import MARKET
from tests import rules
from tests.rules import KINDS
from tests.support import ROOT, run_python

each_kind = pytest.mark.parametrize("rule", KINDS.values(), ids=KINDS)
DUEL = fa.Market([2, 2], [10, 4], [2])


@each_kind
@pytest.mark.parametrize("payment", ["critical", "vickrey", "bid", "none"])
@settings(max_examples=40)
@given(batch=testing.batches(testing.markets(conflicts=True, starts=True), max_size=3))
def test_greedy_written_as_a_rule_gives_what_greedy_gives(rule, payment, batch):
    found, expected = (fa.clear_batch(batch, each, payment) for each in (rule, "greedy"))
    assert found.seller.tolist() == expected.seller.tolist()
    assert found.payment == pytest.approx(expected.payment, abs=4e-8, nan_ok=True)
    assert (found.mechanism, found.payment_rule) == (rule.name, payment)
    assert not found.truthful.any()
    assert list(found) == [fa.clear(market, rule, payment) for market in batch]
    fa.verify(batch, found)


@given(testing.markets(asks=True, conflicts=True))
def test_asks_are_a_mask_and_a_floor_for_compiled_and_plain_rules_alike(market):
    outcome, plain = fa.clear(market, rules.compiled), fa.clear(market, rules.plain)
    fa.verify(market, outcome)
    assert outcome.payment.tolist() == plain.payment.tolist()
    assert outcome.first_channel.tolist() == plain.first_channel.tolist()


@pytest.mark.parametrize("compile_", [numba.njit, lambda function: function], ids=["njit", "plain"])
def test_a_rule_sees_every_field(compile_):
    @fa.mechanism(payment="own")
    @compile_
    def report(market, out):
        out.payment[0], out.payment[1] = market.ask[1], np.nan_to_num(market.start[1], nan=-1.0)
        out.payment[2] = 10 * market.eligible[2].sum() + market.has_conflicts + market.reserve

    bare = fa.Market([1] * 3, [1] * 3, [1, 1])
    full = bare.replace(
        ask=[0, 3], start=[400, 470], eligible=np.eye(3, 2)[::-1], conflicts=[], reserve=2
    )
    assert fa.clear_batch(fa.Batch([bare, full]), report).payment.tolist() == [
        0,
        -1,
        20,
        3,
        470,
        13,
    ]


def test_any_number_of_threads_gives_the_same_outcomes():
    batch = fa.Batch(fa.Scenario(5 + 40 * (run % 3), 4).market(run) for run in range(30))
    one, three = (fa.clear_batch(batch, rules.compiled, threads=count) for count in (1, 3))
    assert one == three
    large = fa.Scenario(1500, 2).market()  # It outgrows the first workspace, and gets a thread.
    assert fa.clear(large, rules.compiled).won.tolist() == fa.clear(large, "greedy").won.tolist()


def test_own_payments_are_kept_and_other_rules_replace_them():
    assert fa.clear(DUEL, rules.scripted).payment.tolist() == [5, 0]
    assert fa.clear(DUEL, rules.scripted).payment_rule == "own"
    assert fa.clear(DUEL, rules.scripted, "bid").payment.tolist() == [10, 0]


def test_a_function_of_a_market_needs_no_decorator_and_sees_the_names():
    def by_name(market):
        return [0 if name == "b" else -1 for name in market.buyer_names], [0, 3]

    named = DUEL.replace(buyer_names=["a", "b"])
    assert fa.clear_batch(fa.Batch([named]), by_name).revenue.tolist() == [3]
    assert fa.clear(DUEL, functools.partial(fa.clear, mechanism="greedy")).revenue == 4
    assert fa.clear(DUEL, fa.MECHANISMS["greedy"]) == fa.clear(DUEL, "greedy")


@pytest.mark.parametrize("rule", [rules.scripted, rules.scripted.function.py_func])
@pytest.mark.parametrize(
    ("sellers", "error", "message"),
    [
        (2, fa.VerificationError, "is infeasible: capacity: seller 0 sold 4 channels"),
        (3, fa.InputError, "failed: ValueError: three sellers"),
        (4, fa.VerificationError, "gave buyer 0 a payment of inf"),
    ],
)
def test_a_fault_names_its_market(rule, sellers, error, message):
    rule = fa.mechanism(rule, payment="own") if callable(rule) else rule
    faulty = fa.Market([2, 2], [10, 4], [2] * sellers)
    with pytest.raises(error, match=f"^market 37: scripted {message}") as caught:
        fa.clear_batch(fa.Batch([DUEL] * 37 + [faulty] + [DUEL] * 9), rule, threads=2)
    assert caught.value.market == 37
    with pytest.raises(error, match=f"^scripted {message}"):
        fa.clear(faulty, rule)


def test_a_rule_that_numba_cannot_compile_is_shown_its_line():
    @numba.njit
    def misspelt(market, out):
        out.seller[0] = market.bids[0]

    with pytest.raises(fa.InputError, match="Numba cannot compile misspelt") as caught:
        fa.clear(DUEL, misspelt)
    assert "Unknown attribute 'bids'" in str(caught.value)
    assert "out.seller[0] = market.bids[0]" in str(caught.value)
    assert len(str(caught.value).splitlines()) < 10


def test_a_statement_that_numba_does_not_know_is_a_clear_error_too():
    @numba.njit
    def importing(market, out):
        import math

        out.seller[0] = math.floor(0.5)

    with pytest.raises(fa.InputError, match="Numba cannot compile importing"):
        fa.clear(DUEL, importing)


@pytest.mark.parametrize("compile_", [numba.njit, lambda function: function], ids=["njit", "plain"])
def test_a_rule_may_not_write_to_the_market_or_return_its_winners(compile_):
    def vandal(market, out):
        market.channels[0] = 0

    with pytest.raises(fa.InputError, match=r"read-?only"):
        fa.clear(DUEL, compile_(vandal))
    with pytest.raises(fa.InputError, match=r"write it to out\.seller"):
        fa.clear(DUEL, compile_(lambda market, out: market.channels))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fa.mechanism("name"), TypeError, "takes a function, not a str"),
        (lambda: fa.mechanism(lambda: 0), fa.InputError, r"a rule takes \(market, out\)"),
        (lambda: fa.mechanism(len, name=""), fa.InputError, "name is ''"),
        (lambda: fa.mechanism(len, monotone="yes"), fa.InputError, "True or False"),
        (lambda: fa.mechanism(len, payment="vcg"), fa.InputError, "unknown payment rule"),
        (lambda: fa.mechanism(len, payment="critical"), fa.InputError, "monotone=True"),
        (lambda: fa.clear(DUEL, rules.scripted, "critical"), fa.InputError, "not declared mono"),
        (lambda: fa.clear(DUEL, rules.plain, "own"), fa.InputError, "sets no payments"),
        (lambda: fa.clear(DUEL, "greedy", "own"), fa.InputError, "sets no payments"),
        (lambda: fa.clear(DUEL, rules.scripted.function.py_func), fa.InputError, "wrote out.pay"),
        (lambda: fa.clear(DUEL, lambda m: ([0, -1], None)), fa.VerificationError, "payment of nan"),
    ],
)
def test_bad_declarations(call, error, message):
    with pytest.raises(error, match=message):
        call()


@each_kind
def test_jit_kernel(rule):
    market = fa.Scenario(9, 2).market().replace(ask=[0, 7], conflicts=[[0, 1], [2, 5], [1, 7]])
    clear, expected = jit.kernel(rule), fa.clear(market, rule)

    @numba.njit
    def simulator(demand, bid, channels, width, ask, conflicts, workspace):
        blocks, paid = np.empty((3, len(bid)), np.int64), np.empty(len(bid))
        inputs = demand, bid, channels, width, None, 0.0
        status = clear(*inputs, blocks[0], blocks[1], blocks[2], paid, workspace, ask, conflicts)
        return status, blocks, paid

    arrays = market.demand, market.bid, market.channels, market.width, market.ask, market.conflicts
    status, blocks, paid = simulator(*arrays, jit.workspace(9, 2, conflicts=3))
    assert status == jit.OK
    np.testing.assert_array_equal(blocks[[0, 2]], [expected.seller, expected.first_channel])
    assert paid.tolist() == expected.payment.tolist()


def test_jit_kernel_reports_a_rule_s_faults():
    def status(sellers):
        outputs = *np.empty((3, 2), np.int64), np.empty(2), jit.workspace(2, 4)
        ones = np.ones(sellers)
        return jit.kernel(rules.scripted)(np.ones(2), np.ones(2), ones, ones, None, 0.0, *outputs)

    assert [status(n) for n in (1, 2, 4)] == [jit.OK, jit.INFEASIBLE, jit.BAD_PAYMENT]
    with pytest.raises(ValueError, match="three sellers"):
        status(3)


@each_kind
def test_the_assertions_and_critical_bids_take_a_rule(rule):
    market = fa.Market([3, 1, 2, 2], [5, 7, 6, 3], [4, 2])
    testing.assert_monotone(market, rule)
    testing.assert_critical_prices(market, rule)
    testing.assert_truthful(market, rule)
    assert fa.critical_bids(market, rule) == pytest.approx(fa.critical_bids(market, "greedy"))


def test_a_critical_bid_may_lie_below_the_ask_that_a_winner_pays():
    market = fa.Market([1], [10], [1, 1], ask=[5, 2])
    assert fa.clear(market, rules.plain).payment.tolist() == [5]
    assert fa.critical_bids(market, rules.plain) == pytest.approx([2])


@pytest.mark.parametrize("rule", [rules.compiled, rules.plain], ids=["compiled", "plain"])
def test_ctrl_c_is_answered_between_markets(rule, monkeypatch):
    batch = fa.Scenario(200, 40).sample(2_000)  # Many minutes of work.
    fa.warmup(rule, only="plain")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    jobs, make = [], running.Job
    monkeypatch.setattr(running, "Job", lambda *a, **k: jobs.append(make(*a, **k)) or jobs[0])
    with pytest.raises(KeyboardInterrupt):
        fa.clear_batch(batch, rule)
    assert max(progress[MARKET] for progress in jobs[0].progress) < len(batch) - 1


@each_kind
def test_a_mechanism_can_be_pickled(rule):
    assert fa.clear(DUEL, pickle.loads(pickle.dumps(rule))) == fa.clear(DUEL, rule)


def test_rules_run_with_the_jit_off():
    source = """
        import numpy as np
        import fastauction as fa
        from tests import rules

        market = fa.Market([2, 2, 2], [10, 4, 1], [2], conflicts=[[0, 1]])
        outputs = *np.empty((3, 3), np.int64), np.empty(3), fa.jit.workspace(3, 1)
        arrays = market.demand, market.bid, market.channels, market.width, None, 0.0
        fa.jit.kernel(rules.compiled)(*arrays, *outputs)
        print(fa.clear(market, rules.compiled).payment.tolist(), outputs[0].tolist())
    """
    assert run_python(source, NUMBA_DISABLE_JIT="1") == "[4.0, 0.0, 0.0] [0, -1, -1]"


def test_a_rule_defined_in_a_notebook_runs_and_its_results_show_as_tables():
    cells = [
        """
import numba
import fastauction as fa

@fa.mechanism(monotone=True)
@numba.njit
def highest(market, out):
    if fa.jit.need(market, market.bid.argmax(), 0) <= market.channels[0]:
        out.seller[market.bid.argmax()] = 0

market = fa.Market([1, 1], [3, 7], [1], buyer_names=["<b>", "x"])
market
""",
        "fa.clear(market, highest)",
        "fa.audit(market, highest)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, timeout=400, resources={"metadata": {"path": ROOT}}).execute()
    tables = [output.data["text/html"] for cell in notebook.cells for output in cell.outputs]
    assert ["<td>&lt;b&gt;</td>" in table for table in tables] == [True] * 3
    assert "welfare=7, revenue=3" in tables[1]
    assert "0 gains and 0 reversals" in tables[2]
