"""From channel prices to an allocation, where each seller serves many buyers.

At the best prices, many buyers are torn between sellers, and the prices alone do not say how to
divide them. So each buyer spreads itself over its places, in shares that fall exponentially with
the surplus given up, and Newton's method adjusts the prices until no seller is overloaded or idle.
The shares are then rounded so that each seller's load stays close to the sum of its shares.

Tables have a row per buyer and a column per seller, and a last column for losing.
"""

from collections.abc import Generator, Sequence

import numpy as np

from ..model.checks import Floats, Ints

_NEWTON_STEPS = 30
_LEAST_SHARE = 0.02


def balanced_shares(
    value: Floats,
    need: Ints,
    channels: Ints | Floats,
    price: Floats,
    temperatures: Sequence[float],
    slack: float = 1.0,
) -> Generator[int, None, tuple[Floats, Floats]]:
    """Yield the work done, and return the shares and the prices.

    `value` is -inf where a buyer does not fit. `temperatures` are shares of the mean value. A
    load may miss its channels by a quarter of one, or by `slack` of them if that is less.
    """
    scale, needs = float(value.max(axis=1).mean()) or 1.0, need[:, :-1].astype(float)
    value, price = value / scale, price / scale

    def smoothed(price: Floats, temperature: float) -> tuple[float, Floats]:
        surplus = value - need * np.append(price, 0)
        best = surplus.max(axis=1, keepdims=True)
        weight = np.exp(np.maximum((surplus - best) / temperature, -50))
        total = weight.sum(axis=1, keepdims=True)
        return (price * channels).sum() + (best + temperature * np.log(total)).sum(), weight / total

    # A seller that nobody is torn about has no curvature, so the steps are damped (Levenberg).
    full = channels * np.minimum(needs, channels).mean(axis=0) + 1
    for temperature in temperatures:
        (bound, shares), damping = smoothed(price, temperature), 0.01
        for _ in range(_NEWTON_STEPS):
            load = shares[:, :-1] * needs
            idle = channels - load.sum(axis=0)
            moving = (price > 0) | (idle < 0)  # A price of 0 may leave channels idle.
            if (np.abs(idle) < np.minimum(0.25, slack * (channels + 1)))[moving].all():
                break
            curvature = np.diag((load * needs).sum(axis=0) * (1 + 1e-9) + damping * full)
            curvature -= np.einsum("ji,jk->ik", load, load)
            tried = price.copy()
            tried[moving] -= (
                np.linalg.solve(curvature[moving][:, moving], idle[moving]) * temperature
            )
            found = smoothed(tried.clip(min=0), temperature)
            damping *= 1 / 4 if found[0] < bound else 8
            if found[0] < bound:
                price, (bound, shares) = tried.clip(min=0), found
            yield 100_000 + (40 + len(price)) * value.size
    return shares, price * scale


def rounded(
    shares: Floats, surplus: Floats, need: Ints, channels: Ints, width: Floats
) -> Generator[int, None, Ints]:
    """Yield the work done, and return each buyer's seller.

    Buyers with one place go first, those with most to gain first of all. The torn ones follow,
    widest first, so that the small ones even out the loads.
    """
    torn, out = shares.max(axis=1) < 1 - _LEAST_SHARE, len(channels)
    size = (shares[:, :-1] * need[:, :-1] * width).sum(axis=1)
    order = np.lexsort((np.where(torn, -size, -surplus.max(axis=1)), torn))
    wishes = np.argsort(-surplus, axis=1, kind="stable")
    seller, free, widths = np.full(len(order), -1), [*channels.tolist(), 0], np.append(width, 0)
    owed = np.zeros(out + 1)  # Per seller: the MHz of its shares so far, less those granted.
    for count, buyer in enumerate(order.tolist()):
        places = wishes[buyer].tolist()
        if torn[buyer]:
            bandwidth = need[buyer] * widths
            owed += shares[buyer] * bandwidth
            liked = np.flatnonzero(shares[buyer] >= min(_LEAST_SHARE, shares[buyer].max()))
            straying = bandwidth[liked] * (bandwidth[liked] - 2 * owed[liked])
            places = liked[np.argsort(straying, kind="stable")].tolist() + places
        host = next(place for place in places if need.item(buyer, place) <= free[place])
        free[host] -= need.item(buyer, host)
        if torn[buyer]:
            owed[host] -= bandwidth[host]
        seller[buyer] = -1 if host == out else host
        if count % 1024 == 0:
            yield 5000 * min(1024, len(order))
    return seller
