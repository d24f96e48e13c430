"""`greedy`, `refill` and `hybrid` on markets with links: welfare, speed and growth."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator, default_rng
from numpy.typing import NDArray

import fastauction as fa

from .baseline import construction
from .markets import Draw, sample, standard
from .measure import alternate, duration, one_core, table

MECHANISMS = ("greedy", "refill", "hybrid")
MARKETS = 200


def efficiency(rng: Generator, buyers: int, sellers: int) -> NDArray[np.float64]:
    """Bits per hertz on each link in a square kilometre, after path loss and shadowing."""
    offset = rng.uniform(0, 1000, (buyers, 1, 2)) - rng.uniform(0, 1000, (sellers, 2))
    loss = 35 * np.log10(np.linalg.norm(offset, axis=2).clip(min=20))
    return np.log2(1 + 10 ** ((100 - loss + rng.normal(0, 4, loss.shape)) / 10))


def rates(rng: Generator, buyers: int = 200, sellers: int = 12) -> fa.Market:
    """Each buyer wants a data rate, and has one bid for it."""
    rate = rng.uniform(10, 60, buyers)
    demand = rate[:, None] / efficiency(rng, buyers, sellers)
    bid = rate * rng.lognormal(0, 0.5, buyers)
    return fa.Market(demand, bid, rng.integers(25, 60, sellers, endpoint=True))


def values(rng: Generator) -> fa.Market:
    """Standard demands and 20 standard sellers, with the paper's valuation on each link."""
    market = standard(rng, sellers=20)
    return market.replace(bid=market.demand[:, None] * efficiency(rng, 100, 20))


def tastes(rng: Generator) -> fa.Market:
    """Rates, and a private liking for each seller."""
    market = rates(rng)
    return market.replace(bid=market.bid[:, None] * rng.uniform(0.5, 1, market.demand.shape))


def sparse(rng: Generator) -> fa.Market:
    """Standard buyers and sellers. One link in ten is open, and demands vary by up to 30%."""
    market, shape = standard(rng), (100, 50)
    demand = market.demand[:, None] * rng.uniform(0.7, 1.3, shape)
    return market.replace(demand=np.where(rng.random(shape) < 0.1, demand, np.inf))


def with_floors(rng: Generator, *, asks: bool) -> fa.Market:
    """Rates, with asks from 0 to the median of the best bids per MHz, or 0.3 of it as a reserve."""
    market = rates(rng)
    usual = np.median(market.bid / market.least_demand)
    if asks:
        return market.replace(ask=rng.uniform(0, usual, market.sellers))
    return market.replace(reserve=0.3 * usual)


LINKS: dict[str, Draw] = {"rates": rates, "values": values, "tastes": tastes}
OTHERS: dict[str, Draw] = {
    "rates, 100 buyers": partial(rates, buyers=100),
    "rates, 4 sellers": partial(rates, sellers=4),
    "rates, a reserve": partial(with_floors, asks=False),
    "rates, asks": partial(with_floors, asks=True),
    "sparse": sparse,
}


def best_links_only(market: fa.Market) -> fa.Market:
    """Tie each buyer to the seller of its highest bid per MHz, as a market without links must."""
    demand, bid = np.broadcast_arrays(
        market.demand.reshape(market.buyers, -1), market.bid.reshape(market.buyers, -1)
    )
    best = np.arange(market.buyers), (bid / demand).argmax(axis=1)
    usable = np.isfinite(demand[best])
    mask = (np.arange(market.sellers) == best[1][:, None]) & usable[:, None]
    return market.replace(demand=np.where(usable, demand[best], 1), bid=bid[best], eligible=mask)


def numpy_greedy(market: fa.Market) -> list[int]:
    """`greedy` without floors or prices, as a NumPy user would write it."""
    demand = market.demand.reshape(market.buyers, -1)
    rate = market.bid.reshape(market.buyers, -1) / demand
    need = np.ceil(demand / market.width).tolist()
    seller, free = [-1] * market.buyers, market.channels.tolist()
    for link in np.argsort(-rate, axis=None, kind="stable").tolist():
        j, i = divmod(link, market.sellers)
        if seller[j] < 0 and need[j][i] <= free[i]:
            seller[j], free[i] = i, free[i] - need[j][i]
    return seller


def welfare() -> None:
    rows = []
    for kind, draw in (LINKS | OTHERS).items():
        batch = sample(draw, MARKETS // 2)
        found = [fa.clear_batch(batch, name, "none").welfare for name in MECHANISMS]
        found.append(
            fa.clear_batch(fa.Batch(map(best_links_only, batch)), "refill", "none").welfare
        )
        shares = 100 * np.array(found) / fa.upper_bound(batch)
        rows.append([kind, *(f"{s.mean():.1f} ({s.min():.1f} to {s.max():.1f})" for s in shares)])
    header = ["Kind", *(f"`{name}`" for name in MECHANISMS), "Best links only"]
    table("Welfare on links, % of the bound: mean (least to most)", header, rows)


def _in_s(work: Callable[[], object]) -> str:
    plain = [(m.demand, m.bid, m.channels, m.width) for m in fa.Scenario().sample(MARKETS, seed=0)]
    with one_core():
        unit, ours = alternate([lambda: [construction(*market) for market in plain], work], 3)
    return f"{np.median(ours / unit):.2f} S"


def speed() -> None:
    batches = [sample(draw, MARKETS) for draw in LINKS.values()]
    rows = [
        [label, *(_in_s(partial(fa.clear_batch, b, name, payment, threads=1)) for b in batches)]
        for name in MECHANISMS
        for payment, label in (("none", f"`{name}`, no prices"), ("auto", f"`{name}`, every price"))
    ]
    peer = (_in_s(lambda m=list(b): [*map(numpy_greedy, m)]) for b in batches)  # type: ignore[misc]
    table("Time per market with links", ["", *LINKS], [*rows, ["NumPy greedy, no prices", *peer]])


def growth() -> None:
    rows = []
    for buyers, sellers in ((200, 12), (1_000, 60), (5_000, 300), (20_000, 120)):
        market, cells = rates(default_rng(0), buyers, sellers), []
        for name in MECHANISMS:
            for payment in ("none", "auto"):
                work = partial(fa.clear, market, name, payment, threads=1)
                slow = payment == "auto" and name != "greedy" and buyers > 2_000
                cells.append("" if slow else duration(alternate([work], 3).min()))
        rows.append([f"{buyers:,} x {sellers}", *cells])
    header = [cell for name in MECHANISMS for cell in (f"`{name}`", "with prices")]
    table("One market of rates, on one thread", ["Buyers x sellers", *header], rows)


def links() -> None:
    welfare()
    speed()
    growth()
