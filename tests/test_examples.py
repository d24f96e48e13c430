import itertools
import runpy

import numpy as np
import pytest
from gymnasium import make
from gymnasium.utils.env_checker import check_env
from hypothesis import given

import fastauction as fa
from fastauction import testing
from tests.support import ROOT, run_python


def run_example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def test_own_mechanism_passes_until_it_meets_the_masks_that_it_ignores(capsys):
    example = run_example("own_mechanism")
    assert capsys.readouterr().out == "No counterexample found.\n"

    @given(testing.markets(max_buyers=4))
    def with_masks(market):
        fa.verify(market, fa.Outcome.from_assignment(market, *example["posted_price"](market)))

    with pytest.raises(fa.VerificationError, match="eligibility"):
        with_masks()


def test_leased_channels_are_sold_again_but_never_twice_at_once(capsys):
    example = run_example("simpy_leases")
    outcome = example["outcome"]
    assert capsys.readouterr().out.startswith(f"{outcome.won.sum()} leases")
    assert outcome == example["simulate"](24 * 7)
    assert (outcome.payment[outcome.won] > 0).all()
    assert example["recalled"].any()
    first, end = outcome.first_channel, outcome.round + outcome.served
    for seller, count in enumerate(example["CHANNELS"]):
        for channel in range(count):
            held = (
                (outcome.seller == seller)
                & (first <= channel)
                & (channel < first + outcome.channels)
            )
            terms = sorted(zip(outcome.round[held], end[held], strict=True))
            assert len(terms) > 1
            assert all(old[1] <= new[0] for old, new in itertools.pairwise(terms))


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_bidder_passes_gymnasiums_checker_and_shades_only_where_that_pays(capsys):
    run_example("gymnasium_bidder")
    check_env(make("SpectrumBidder-v0").unwrapped)
    assert capsys.readouterr().out.splitlines() == [
        "Under critical payments, the best bid is 1 times the value",
        "Under bid payments, the best bid is 0.75 times the value",
    ]


def test_the_numba_loop_equals_the_same_loop_in_python():
    batch, means = fa.Scenario(30, 8).sample(200), []
    bid = batch.bid
    for _ in range(50):
        rows = [
            array.reshape(200, -1) for array in (batch.demand, bid, batch.channels, batch.width)
        ]
        outcomes = fa.clear_batch(fa.Batch.from_arrays(*rows), "knapsack", "bid")
        bid = np.minimum(bid * np.where(outcomes.won, 0.95, 1.05), batch.bid)
        means.append(outcomes.revenue.mean())
    # In a child, because Numba's threading layer would make later forks of this process unsafe.
    source = "import runpy; runpy.run_path('examples/numba_loop.py', run_name='__main__')"
    assert f"from {means[0]:.1f} to {means[-1]:.1f} " in run_python(source, NUMBA_NUM_THREADS="2")
    assert means[-1] < means[0]
