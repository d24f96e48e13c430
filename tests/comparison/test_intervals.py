import math

import numpy as np
import pytest
from scipy import stats

from fastauction.comparison.intervals import (
    RunningMean,
    RunningRatio,
    average,
    mean,
    paired_gain,
    paired_ratio,
)
from fastauction.comparison.tables import with_margin


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e9, 1), (0, 1e250), (0, 1e-250)])
def test_a_running_mean_is_accurate_at_any_scale(offset, scale):
    values = np.random.default_rng(0).normal(size=100)
    values[:3] = 0
    running = RunningMean()
    for part in np.split((values + offset) * scale, [3, 4, 60]):
        running.add(part)
    estimate = running.estimate()
    assert estimate.value / scale == pytest.approx(values.mean() + offset, rel=1e-12)
    assert estimate.margin / scale == pytest.approx(stats.t.ppf(0.975, 99) * stats.sem(values))


@pytest.mark.parametrize(("ratio", "noise"), [(0.99, 1e-3), (0.3, 0.1), (1.5, 1), (1, 0)])
def test_a_running_ratio_is_the_paired_ratio(ratio, noise):
    random = np.random.default_rng(0)
    baseline = random.uniform(50, 150, 100)
    values = ratio * baseline + random.normal(0, noise, 100)
    running = RunningRatio()
    for part in np.split(np.arange(100), [1, 40]):
        running.add(values[part], baseline[part])
    found, expected = running.estimate(), paired_ratio(values, baseline)
    assert 100 * found.value == pytest.approx(expected.value)
    assert 100 * found.margin == pytest.approx(expected.margin)


def test_paired_intervals_cover_the_true_gain_95_times_in_100():
    random = np.random.default_rng(1)

    def gain():
        shared = random.uniform(50, 150, 60)
        return paired_gain(1.1 * shared + random.normal(0, 3, 60), shared + random.normal(0, 3, 60))

    single = [gain() for _ in range(2000)]
    averaged = [average(single[k : k + 4]) for k in range(0, 2000, 4)]
    for estimates in (single, averaged):
        covered = np.mean([abs(each.value - 10) < each.margin for each in estimates])
        assert 0.93 < covered < 0.975


def test_what_paired_runs_share_cancels():
    baseline = np.array([0.0, 10, 200, 3000])
    gain = paired_gain(1.25 * baseline, baseline)
    assert (gain.value, gain.margin) == (25, 0)
    assert math.isnan(paired_gain(baseline, 0 * baseline).value)
    assert math.isnan(mean(baseline[:1]).margin)


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (71234.567, 123.4, "71,235 ± 123"),
        (0.812345, 0.00123, "0.8123 ± 0.0012"),
        (1.0, 0.0, "1 ± 0"),
        (2.5, math.nan, "2.5"),
        (math.nan, math.nan, "n/a"),
        (3e200, 1e199, "3e+200 ± 1e+199"),
    ],
)
def test_a_mean_is_printed_as_precisely_as_it_is_known(value, margin, text):
    assert with_margin(value, margin) == text
