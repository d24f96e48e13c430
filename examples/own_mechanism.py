"""Property-test a mechanism of your own: a posted price, first come, first served."""

import numpy as np
from hypothesis import given, settings

import fastauction as fa
from fastauction import testing


def posted_price(market: fa.Market) -> tuple[np.ndarray, np.ndarray]:
    price = (market.reserve + 1) * market.demand
    seller, free = np.full(market.buyers, fa.UNASSIGNED), market.channels.copy()
    for buyer in np.flatnonzero(market.bid >= price):
        need = market.need(buyer, np.arange(market.sellers))
        for host in np.flatnonzero(need <= free)[:1]:
            seller[buyer], free[host] = host, free[host] - need[host]
    return seller, np.where(seller == fa.UNASSIGNED, 0, price)


@given(testing.markets(max_buyers=4, masks=False))
@settings(max_examples=30, deadline=None)
def test_posted_price(market: fa.Market) -> None:
    fa.verify(market, fa.Outcome.from_assignment(market, *posted_price(market)))
    testing.assert_critical_prices(market, posted_price)
    testing.assert_truthful(market, posted_price)


if __name__ == "__main__":
    test_posted_price()
    print("No counterexample found.")
