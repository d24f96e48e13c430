"""The kernels' payment step, for a mechanism that finds its prices in Python."""

import numpy as np

from ..kernels.driver.payments import RULES, payment_of
from ..model.checks import Floats, Ints
from ..model.links import least_price, on_link
from ..model.market import Market


def payments(
    market: Market, rule: str, seller: Ints, price: Floats | None, *, asks: bool = True
) -> Floats:
    """Return what each buyer pays in one round. `asks` says whether they are floors, or costs."""
    won, paid = np.flatnonzero(seller >= 0), np.zeros(market.buyers)
    floor = least_price(market, seller, asks=asks)[won] * on_link(market, "demand", seller)[won]
    bid = on_link(market, "bid", seller)[won]
    terms = np.array([bid if price is None else price[won], floor, bid]).T.tolist()
    paid[won] = [payment_of(RULES[rule], True, *each) for each in terms]
    return paid
