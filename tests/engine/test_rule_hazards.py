"""Rules that could go wrong without a word, and the threads that a rule runs on."""

import functools
import threading

import numba
import numpy as np
import pytest

import fastauction as fa
from tests import rules
from tests.support import run_python

ONE = fa.Market([1], [1], [1])


def test_a_division_by_zero_raises_in_a_rule_and_in_its_helper_afterwards():
    @numba.njit
    def share(count):
        return 1 // count

    @fa.mechanism(payment="own")
    @numba.njit
    def rule(market, out):
        out.payment[0] = share(market.sellers - 1)

    with pytest.raises(fa.InputError, match="rule failed: ZeroDivisionError"):
        fa.clear(ONE, rule)
    with pytest.raises(ZeroDivisionError):
        share(0)


def test_a_parallel_helper_is_never_entered_by_two_threads():
    source = """
        import numba
        import fastauction as fa

        @numba.njit(parallel=True)
        def scores(bid, demand):
            return bid / demand

        @numba.njit
        def rule(market, out):
            out.seller[scores(market.bid, market.demand).argmax()] = 0

        batch = fa.Scenario(channels=20).sample(2000)
        print(fa.clear_batch(batch, rule, "none", threads=2).won.sum())
    """
    assert run_python(source, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2") == "2000"


def yielding(market, out):
    out.seller[0] = 0
    yield


async def waiting(market, out):
    out.seller[0] = 0


@pytest.mark.parametrize(
    "rule",
    [yielding, numba.njit(yielding), functools.partial(yielding), waiting],
    ids=["plain", "compiled", "partial", "async"],
)
def test_a_rule_whose_code_would_never_run_is_refused(rule):
    with pytest.raises(fa.InputError, match="contains yield or is async"):
        fa.clear(ONE, rule)


def test_a_compiled_rule_inside_a_python_decorator_runs():
    @functools.wraps(rules.compiled.function)
    def wrapper(*arguments):
        return rules.compiled.function(*arguments)

    market = fa.Market([1, 1], [3, 9], [1], eligible=[[1], [1]])
    assert fa.clear(market, wrapper, "none").won.tolist() == [False, True]


def test_a_plain_rule_may_keep_what_it_is_shown_and_runs_on_the_callers_thread():
    kept, threads = [], set()

    def rule(market, out):
        rules.first_fit(market, out)
        kept.append((market.demand, market.bid))
        threads.add(threading.current_thread())

    batch = fa.Batch([fa.Market([2], [5], [2]), fa.Market([3], [7], [3])])
    fa.clear_batch(batch, rule, threads=2)
    assert np.ravel(kept).tolist() == [2, 5, 2, 0, 3, 7, 3, 0]
    assert threads == {threading.current_thread()}


def test_nothing_that_a_plain_rule_keeps_points_into_the_workspace():
    kept = []
    first = fa.Market([1, 2], [5, 6], [2, 3], eligible=[[1, 0], [0, 1]], ask=[0.5, 1])
    second = fa.Market([3, 3], [7, 8], [4, 4], ask=[2, 2])

    def rule(market, out):
        out.seller[0] = len(kept)
        kept.append((market, out))

    fa.clear_batch(fa.Batch([first, second]), rule, "none")
    (shown, out), (unmasked, _) = kept
    for name in ("demand", "bid", "channels", "width", "eligible", "ask"):
        assert getattr(shown, name).tolist() == getattr(first, name).tolist()
        assert not getattr(shown, name).flags.writeable
    assert out.seller.tolist() == [0, -1]
    assert (fa.jit.need(shown, 1, 1), unmasked.eligible.tolist()) == (2, [[True, True]] * 2)


@pytest.mark.parametrize("payment", ["critical", "vickrey"])
def test_threads_share_one_markets_payments(payment, monkeypatch):
    market, started = fa.Scenario(220, 4).market(), []
    alone = fa.clear(market, rules.compiled, payment, threads=1)
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(start(self)))
    assert fa.clear(market, rules.compiled, payment, threads=3) == alone
    assert len(started) == 3


def test_threads_do_not_mix_the_allocations_of_a_rule_that_draws_lots():
    @numba.njit
    def lottery(market, out):
        for j in np.random.permutation(market.buyers)[:50]:
            out.seller[j] = 0 if market.bid[j] > 0 else -1

    market = fa.Market([1] * 220, [4] * 220, [50], reserve=1)
    outcome = fa.clear(market, lottery, threads=3)
    assert ((outcome.payment > 0) == outcome.won).all()
