"""The search by demand makes the exchanges of `refill`'s twin, which tries every pair."""

import numpy as np
import pytest

import fastauction as fa
from fastauction.kernels.packing.groups import GROUP
from tests.reference import mechanisms as twin
from tests.reference.model import Auction

SCENARIOS = {
    "many ties": fa.Scenario(150, 30, demand=(3, 9), width=(3, 5), channels=(4, 7)),
    "many companions": fa.Scenario(140, 12, demand=(5, 40), width=(7, 12), channels=(16, 22)),
    "two groups": fa.Scenario(170, 70, demand=(1, 12), width=(3, 5), channels=5, eligibility=0.6),
    "sellers 64 apart": fa.Scenario(130, 90, eligibility=0.15, channels=(8, 14)),
}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_equals_the_twin(scenario):
    market = SCENARIOS[scenario].market(seed=1)
    outcome = fa.clear(market, "refill", "none")
    assert np.count_nonzero(outcome.won) > (GROUP if scenario == "two groups" else GROUP / 2)
    assert outcome.seller.tolist() == twin.allocate(Auction(market), "refill").seller
