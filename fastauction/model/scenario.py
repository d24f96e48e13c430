"""Random markets, each a function of the scenario, the seed and its own number alone."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from ..kernels.base.limits import MAX_BUYERS, MAX_SELLERS
from . import checks
from .batch import Batch
from .batch_sizes import check_size
from .checks import Floats
from .columns import Column, everywhere, offsets_of
from .errors import InputError
from .geometry import conflicts_within
from .market import Market

Range = tuple[float, float] | float


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A distribution of markets. The defaults are the standard scenario.

    Each range is `(low, high)`, uniform and inclusive, or one fixed value. `channels`, `width` and
    `demand` draw whole numbers, and `snr` real ones. Buyers bid their `shannon_value`.
    `eligibility` is the chance that a buyer can use a seller; at 1 the markets have no mask.

    With a `distance` in metres, the markets are towns. Their buyers are spread evenly over a
    square, `density` to the square kilometre, and those within `distance` of each other conflict.
    """

    buyers: int = 100
    sellers: int = 50
    _: dataclasses.KW_ONLY
    channels: Range = (10, 20)
    width: Range = (10, 20)
    demand: Range = (50, 200)
    snr: Range = (100, 200)
    reserve: float = 0.0
    eligibility: float = 1.0
    distance: float | None = None
    density: float = 100.0

    def __post_init__(self) -> None:
        chance = checks.numbers("eligibility", self.eligibility)
        if chance.ndim or not 0 <= chance <= 1:
            raise InputError(
                f"eligibility is {self.eligibility}, but must be from 0 to 1", "eligibility"
            )
        density = checks.numbers("density", self.density)
        if density.ndim or not 1e-12 <= density <= 1e12:
            raise InputError(
                f"density is {self.density}, but must be from 1e-12 to 1e12", "density"
            )
        self.__dict__.update(
            {name: _range(name, getattr(self, name)) for name in _RANGES},
            buyers=checks.whole("buyers", self.buyers, high=MAX_BUYERS),
            sellers=checks.whole("sellers", self.sellers, high=MAX_SELLERS),
            reserve=checks.scalar("reserve", self.reserve),
            eligibility=float(chance),
            distance=None if self.distance is None else checks.scalar("distance", self.distance),
            density=float(density),
        )

    def sample(self, count: int, seed: int = 0, *, start: int = 0) -> Batch:
        """Draw the markets numbered `start` to `start + count - 1` of `seed`."""
        count, start = checks.whole("count", count), checks.whole("start", start)
        buyers, sellers = self.buyers, self.sellers
        cells = buyers * sellers if self.eligibility < 1 else 0
        check_size(count, count * buyers, count * sellers, count * cells)
        # Every market uses the same number of 64-bit draws, so the stream can jump to any of them.
        # Stored sweeps redraw their markets from this order: it must never change.
        ends = list(itertools.accumulate([0, buyers, buyers, sellers, sellers, cells]))
        stream = np.random.PCG64(checks.whole("seed", seed)).advance(start * ends[-1])
        uniform = _uniform(stream, (count, ends[-1]))
        demand, snr, channels, width, luck = (uniform[:, a:b] for a, b in itertools.pairwise(ends))

        for name, draws in zip(_RANGES, (demand, snr, channels, width), strict=True):
            _stretch(draws, *getattr(self, name), whole=name != "snr")
        snr += 1
        bid = np.log2(snr)
        bid *= demand
        eligible = (luck < self.eligibility).reshape(count, buyers, sellers) if cells else None
        batch = Batch.from_arrays(demand, bid, channels, width, eligible, self.reserve)
        if self.distance is None or not count:
            return batch
        towns = [
            conflicts_within(self.positions(start + k, seed), self.distance) for k in range(count)
        ]
        rows = Column(np.concatenate(towns), offsets_of([*map(len, towns)]), everywhere(count))
        return Batch._trusted(batch._columns | {"conflicts": rows})

    def positions(self, run: int = 0, seed: int = 0) -> Floats:
        """Return x and y in metres for the buyers of one town, as `plot_map` takes them."""
        # A stream of their own, so that a town has the same bids as the market without a distance.
        stream = np.random.PCG64(checks.whole("seed", seed)).jumped()
        stream.advance(checks.whole("run", run) * 2 * self.buyers)
        return _uniform(stream, (self.buyers, 2)) * 1000 * np.sqrt(self.buyers / self.density)

    def market(self, run: int = 0, seed: int = 0) -> Market:
        """Draw one market: the same as `sample(count, seed)[run]` for any greater count."""
        return self.sample(1, seed, start=checks.whole("run", run))[0]


_RANGES = ("demand", "snr", "channels", "width")


def _uniform(stream: np.random.PCG64, shape: tuple[int, int]) -> Floats:
    """Draw from [0, 1). NumPy promises to keep the raw stream, but not `Generator.random`."""
    raw = stream.random_raw(shape[0] * shape[1])
    raw >>= np.uint64(11)
    uniform = raw.view(np.float64)  # In place, since fresh memory costs more than the draws.
    uniform[:] = raw.view(np.int64)
    uniform *= 2.0**-53
    return uniform.reshape(shape)


def _range(field: str, given: Any) -> tuple[float, float]:
    array = checks.numbers(field, given)
    if array.shape not in ((), (2,)):
        raise InputError(f"{field} is {given!r}, but must be (low, high) or one number", field)
    low, high = checks.checked(field, array)[[0, -1]].tolist()
    if low > high:
        raise InputError(f"{field} is {given!r}, but low must not exceed high", field)
    if field != "snr" and low < high and (low % 1 or high % 1):
        raise InputError(f"{field} is {given!r}, but its range must have whole ends", field)
    return (int(low), int(high)) if low % 1 == 0 == high % 1 and high < 2**53 else (low, high)


def _stretch(uniform: Floats, low: float, high: float, *, whole: bool) -> None:
    """Map draws from [0, 1) onto a range, in place."""
    uniform *= float(high - low + whole)
    if whole:
        np.floor(uniform, out=uniform)
    uniform += float(low)
