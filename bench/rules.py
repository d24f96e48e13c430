"""A user's compiled rule in the engine, beside the loops that its author would otherwise write."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

import fastauction as fa
from fastauction import jit
from fastauction.model.checks import Floats, Ints

from .measure import alternate, duration, in_new_process, one_core, seconds, table


class Bare(NamedTuple):
    """A market with no mask, reserve or asks."""

    demand: Floats
    bid: Floats
    channels: Ints
    width: Floats


class Out(NamedTuple):
    seller: Ints


@numba.njit(error_model="numpy")
def _bare_need(market: Bare, buyer: int, seller: int) -> int:
    return int(np.ceil(market.demand[buyer] / market.width[seller] * (1 - 1e-12)))


def first_fit(need_of: Any, power: float = 1) -> Any:
    """Return the rule, not yet compiled, with one or the other way to find a need."""

    def rule(market: Any, out: Any) -> None:
        free = market.channels.copy()
        size = market.demand if power == 1 else market.demand**power
        for j in np.argsort(-market.bid / size, kind="mergesort"):
            for i in range(len(free)):
                need = need_of(market, j, i)
                if need <= free[i]:
                    out.seller[j], free[i] = i, free[i] - need
                    break

    return rule


@numba.njit(nogil=True)
def _bare_loop(rule: Any, arrays: Any, bisect: bool) -> tuple[Ints, Floats]:
    """Allocate each market, and perhaps bisect for each winner's price, to 1e-9 of its bid."""
    demand, bid, channels, width = arrays
    seller, price = np.full(bid.shape, -1), np.zeros(bid.shape)
    for k in range(len(bid)):
        rule(Bare(demand[k], bid[k], channels[k], width[k]), Out(seller[k]))
        if not bisect:
            continue
        trial, out = Bare(demand[k], bid[k].copy(), channels[k], width[k]), Out(seller[k].copy())
        for winner in np.flatnonzero(seller[k] >= 0):
            low, high = 0.0, bid[k, winner]
            for _ in range(30):
                trial.bid[winner] = middle = (low + high) / 2
                out.seller[:] = -1
                rule(trial, out)
                low, high = (low, middle) if out.seller[winner] >= 0 else (middle, high)
            trial.bid[winner], price[k, winner] = bid[k, winner], high
    return seller, price


def _rivals(count: int, payment: str, power: float = 1) -> tuple[fa.Batch, Any, Any]:
    """Return standard markets, a bare loop over them, and the engine's. Both must agree."""
    batch = fa.Scenario().sample(count, seed=0)
    arrays = tuple(getattr(batch, name).reshape(count, -1).copy() for name in Bare._fields)
    rule = numba.njit(first_fit(_bare_need, power))
    bare = partial(_bare_loop, rule, arrays, payment == "critical")
    own = fa.mechanism(numba.njit(first_fit(jit.need, power)), monotone=True)
    ours = partial(fa.clear_batch, batch, own, payment)
    (seller, price), outcomes = bare(), ours()
    assert (seller.ravel() == outcomes.seller).all()
    assert payment == "none" or (abs(price.ravel() - outcomes.payment) <= 1e-9 * batch.bid).all()
    return batch, bare, ours


def allocation(count: int = 20_000) -> None:
    batch, bare, ours = _rivals(count, "none")
    with one_core():
        peer, one = np.median(alternate([bare, partial(ours, threads=1)], 9), axis=1) / count
    works = [ours, partial(fa.clear_batch, batch, "greedy", "none")]
    times = alternate([partial(work, threads=n) for work in works for n in (1, 2)], 9)
    gains = [f"{gain:.2f}" for gain in np.median(times[::2] / times[1::2], axis=1)]
    header = ["Bare loop", "`clear_batch`", "Ratio", "Gain from a second thread", "`greedy`'s gain"]
    row = [duration(peer), duration(one), f"{one / peer:.2f}", *gains]
    table("A compiled first fit, allocation only, per standard market", header, [row])


def _runs_per_winner(markets: fa.Batch, power: float) -> float:
    rule, runs = numba.njit(first_fit(jit.need, power)), []

    @fa.mechanism(monotone=True)
    def counted(market: Any, out: Any) -> None:
        runs.append(rule(market, out))

    winners = fa.clear_batch(markets, counted).won.sum()
    return (len(runs) - len(markets)) / winners


def critical_prices(count: int = 20) -> None:
    rows = []
    for label, power in (("bid per MHz", 1), ("bid", 0), ("bid / demand**0.8", 0.8)):
        batch, bare, ours = _rivals(count, "critical", power)
        with one_core():
            peer, one = np.median(alternate([bare, partial(ours, threads=1)], 3), axis=1) / count
        runs = f"{_runs_per_winner(batch, power):.1f}"
        rows.append([label, runs, duration(one), duration(peer), f"{peer / one:.1f}"])
    header = ["First fit by", "Runs per winner", "`clear_batch`", "Bisection, 30 runs", "Speed-up"]
    table("Every critical price of a compiled rule, per standard market", header, rows)


def one_market(buyers: int = 400) -> None:
    market = fa.Scenario(buyers, buyers // 2).market()
    own = fa.mechanism(numba.njit(first_fit(jit.need)), monotone=True)
    one, two = alternate([partial(fa.clear, market, own, threads=n) for n in (1, 2)], 15)
    row = [
        buyers,
        duration(np.median(one)),
        duration(np.median(two)),
        f"{np.median(one / two):.2f}",
    ]
    header = ["Buyers", "One thread", "Two", "Gain"]
    table("Every critical price of a compiled rule, in one market", header, [row])


def tutorial() -> None:
    page = Path(__file__).parent.parent / "docs" / "tutorials" / "own-rule.md"
    blocks = [part.partition("```")[0] for part in page.read_text("utf-8").split("```python\n")[1:]]
    source = f"""
import contextlib, io, tempfile
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    with contextlib.redirect_stdout(io.StringIO()):
        exec({"".join(blocks)!r})
"""
    time = np.median([seconds(partial(in_new_process, source)) for _ in range(3)])
    print(f"\nThe tutorial on your own rule takes {duration(time)}, compiling the rule included.")


def rules() -> None:
    allocation()
    critical_prices()
    one_market()
    tutorial()
