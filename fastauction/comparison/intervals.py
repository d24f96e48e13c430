"""Means, paired gains, and their 95% confidence intervals."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.checks import Floats


class Estimate(NamedTuple):
    """A value, its standard error, and that error's degrees of freedom."""

    value: float
    error: float
    freedom: int

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval, by Student's t. NaN after a single run."""
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, 0.975)) * self.error if self.freedom else math.nan


def as_columns(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """Return each estimate as two columns of a table: `<name>` and `<name>_margin`."""
    columns: dict[str, float] = {}
    for name, estimate in estimates.items():
        columns |= {name: estimate.value, f"{name}_margin": estimate.margin}
    return columns


class RunningMean:
    """The mean of values that arrive in parts, in constant memory.

    Parts merge by their deviations, since a sum of squares would lose a small spread on a large
    mean. Values are held in units of the first size seen, so that squares of money cannot overflow.
    """

    def __init__(self) -> None:
        self._count = 0
        self._unit = 0.0
        self._mean = 0.0
        self._squares = 0.0

    def add(self, values: Floats) -> None:
        self._unit = self._unit or float(np.abs(values).max())
        values = values / (self._unit or 1.0)
        mean, before, added = float(values.mean()), self._count, len(values)
        shift = mean - self._mean
        self._count += added
        self._mean += shift * added / self._count
        self._squares += float(np.square(values - mean).sum())
        self._squares += shift * shift * before * added / self._count

    def estimate(self) -> Estimate:
        freedom = self._count - 1
        error = math.sqrt(self._squares / freedom / self._count) if freedom else math.nan
        return Estimate(self._mean * self._unit, error * self._unit, freedom)


class RunningRatio:
    """The ratio of two means over the same markets, which arrive in parts, in constant memory.

    It gives what `paired_ratio` does, as a fraction rather than in percent.
    """

    def __init__(self) -> None:
        self._values, self._baseline, self._difference = RunningMean(), RunningMean(), RunningMean()

    def add(self, values: Floats, baseline: Floats) -> None:
        self._values.add(values)
        self._baseline.add(baseline)
        self._difference.add(values - baseline)

    def estimate(self) -> Estimate:
        values, baseline = self._values.estimate(), self._baseline.estimate()
        if not baseline.value:
            return Estimate(math.nan, math.nan, 0)
        ratio = values.value / baseline.value
        # The residuals need the ratio, which is known last. Their variance follows from three
        # that can be kept on the way.
        of_values, of_baseline, of_difference = (
            (each.error / baseline.value) ** 2
            for each in (values, baseline, self._difference.estimate())
        )
        variance = ratio * of_difference + (1 - ratio) * (of_values - ratio * of_baseline)
        return Estimate(ratio, math.sqrt(max(variance, 0.0)), values.freedom)


def mean(values: Floats) -> Estimate:
    running = RunningMean()
    running.add(values)
    return running.estimate()


def paired_ratio(values: Floats, baseline: Floats) -> Estimate:
    """Return the ratio of two means over the same markets, in percent.

    The error comes from the residuals about that ratio (the delta method), so what the markets
    share cancels. Unlike a mean of ratios, it survives a run whose baseline is 0.
    """
    scale = float(baseline.mean())
    if not scale:
        return Estimate(math.nan, math.nan, 0)
    ratio = float(values.mean()) / scale
    residual = mean(values - ratio * baseline)
    return Estimate(100 * ratio, 100 * residual.error / scale, residual.freedom)


def paired_gain(values: Floats, baseline: Floats) -> Estimate:
    """Return by how many percent the mean of `values` exceeds the mean of `baseline`."""
    ratio = paired_ratio(values, baseline)
    return ratio._replace(value=ratio.value - 100)


def average(estimates: Sequence[Estimate]) -> Estimate:
    """Average independent estimates. Taking the fewest degrees of freedom errs on the wide side."""
    return Estimate(
        sum(estimate.value for estimate in estimates) / len(estimates),
        math.hypot(*(estimate.error for estimate in estimates)) / len(estimates),
        min(estimate.freedom for estimate in estimates),
    )
