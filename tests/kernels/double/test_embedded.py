"""`jit.kernel` gives the outcomes of `clear`, and says when a market is outside McAfee's model."""

import numpy as np
import pytest

import fastauction as fa
from fastauction import jit
from tests.kernels.double.exchanges import exchange, exchanges, unit_exchange
from tests.test_jit_fields import assert_equals_clear, embedded


@pytest.mark.parametrize("features", [(), ("links", "conflicts")], ids=str)
def test_double(features):
    large = exchange(np.random.default_rng(0), features, 300, 100)
    for market in [
        *exchanges(0, 30, features),
        large.replace(ask=0 * large.ask, eligible=np.ones((300, 100), bool)),
    ]:
        assert_equals_clear("double", market.replace(eligible=mask_of(market)))


def mask_of(market):
    """Each new set of types would compile again, so a mask is always passed."""
    return (
        np.ones((market.buyers, market.sellers), bool)
        if market.eligible is None
        else market.eligible
    )


def test_mcafee():
    market = unit_exchange(np.random.default_rng(0), 6, 4, eligible=np.ones((6, 4), bool))
    assert fa.clear(market, "mcafee").won.any()
    assert_equals_clear("mcafee", market)
    for change in (
        {"demand": [1, 1, 1, 1, 1, 0.5]},
        {"channels": [1, 1, 2, 1]},
        {"channels": [1, 1, 3, 1], "occupied": [(2, 1, 1)]},
        {"width": [1, 1, 1, 0.5]},
        {"eligible": np.arange(24).reshape(6, 4) != 17},
    ):
        assert embedded("mcafee", market.replace(**change))[0] == jit.OUTSIDE_MODEL
