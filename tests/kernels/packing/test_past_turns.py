"""Recalling turns gives the very bits of pricing each winner of `refill` in a run of its own."""

import numpy as np
import pytest

import fastauction as fa
from fastauction.kernels.packing.past_turns import FEW_SELLERS
from tests.kernels.packing.test_branches import check_against_single_runs

SELLERS = FEW_SELLERS + 20
SCENARIOS = {
    "standard": fa.Scenario(240, SELLERS),
    "a deduction": fa.Scenario(205, SELLERS, reserve=6.8),
    "many words": fa.Scenario(600, SELLERS, demand=(50, 60)),
    "masked": fa.Scenario(240, SELLERS, eligibility=0.5),
    "many winners a turn": fa.Scenario(900, SELLERS, demand=(1, 3), width=1, channels=(4, 18)),
}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_prices_equal_those_of_single_runs(scenario):
    check_against_single_runs(SCENARIOS[scenario].market(seed=1), "refill", threads=2)


def test_a_workspace_has_room_for_the_turns():
    market = SCENARIOS["many words"].market()
    arrays = map(np.array, (market.demand, market.bid, market.channels, market.width))
    blocks, payment = np.empty((3, market.buyers), np.int64), np.empty(market.buyers)
    workspace = fa.jit.workspace(market.buyers, market.sellers, 20)
    assert fa.jit.kernel("refill")(*arrays, None, 0.0, *blocks, payment, workspace) == fa.jit.OK
    assert payment.tolist() == fa.clear(market, "refill").payment.tolist()
