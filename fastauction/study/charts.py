"""The study's figures as plain numbers. The pictures and their CSV files both come from these."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..comparison.intervals import Estimate, mean, paired_ratio
from .claims import gain
from .experiments import BASELINES, FURTHER, PAPER, PricedMechanism, Study, Trial

_LABELS = {
    "welfare": ("Social welfare", "bid units", 1),
    "revenue": ("Seller revenue", "bid units", 1),
    "satisfaction_ratio": ("Buyer satisfaction", "% of MHz demanded", 100),
    "winning_ratio": ("Winning buyers", "% of buyers", 100),
}
_SELLERS = "Sellers (with 100 buyers)"


class Series(NamedTuple):
    entrant: PricedMechanism
    values: list[float]
    margins: list[float] | None = None


class Panel(NamedTuple):
    quantity: str
    unit: str
    series: list[Series]
    reference: tuple[float, str] | None = None  # A level line, and its name.
    logarithmic: bool = False


class Chart(NamedTuple):
    name: str
    title: str
    x_name: str
    x_label: str
    x: Sequence[int]
    panels: list[Panel]


def charts(study: Study) -> Iterator[Chart]:
    for number, metric in enumerate(_LABELS, start=3):
        yield _by_run(number, metric, study.fixed)
    for number, metric in enumerate(_LABELS, start=7):
        yield _by_sellers(number, metric, study.varied)
    yield _times(study.varied)
    yield _truthful(study.truthful)


def _series(entrant: PricedMechanism, estimates: list[Estimate], scale: float = 1) -> Series:
    values = [scale * estimate.value for estimate in estimates]
    return Series(entrant, values, [scale * estimate.margin for estimate in estimates])


def _by_run(number: int, metric: str, trial: Trial) -> Chart:
    quantity, unit, scale = _LABELS[metric]
    series = [Series(each, (scale * trial.metrics[each][metric]).tolist()) for each in PAPER]
    return Chart(
        f"figure-{number:02d}-{metric}",
        f"Figure {number}. {quantity} in each run, with 100 buyers and {trial.sellers} sellers",
        "run",
        "Run (one random market each)",
        range(trial.runs),
        [Panel(quantity, unit, series)],
    )


def _by_sellers(number: int, metric: str, trials: list[Trial]) -> Chart:
    quantity, unit, scale = _LABELS[metric]
    means = [
        _series(entrant, [mean(trial.metrics[entrant][metric]) for trial in trials], scale)
        for entrant in PAPER
    ]
    # The means lie too close to tell apart, so a second panel shows the paired differences.
    gains = [_series(each, [gain(trial, metric, each) for trial in trials]) for each in BASELINES]
    return Chart(
        f"figure-{number:02d}-{metric}",
        f"Figure {number}. {quantity}: means of {trials[0].runs:,} runs, with 95% intervals",
        "sellers",
        _SELLERS,
        [trial.sellers for trial in trials],
        [Panel(quantity, unit, means), Panel("Gain of hybrid over each", "%", gains, (0, ""))],
    )


def _times(trials: list[Trial]) -> Chart:
    series = [Series(each, [1000 * trial.seconds[each] for trial in trials]) for each in PAPER]
    return Chart(
        "figure-11-time",
        f"Figure 11. Time to allocate and price a market: means of {trials[0].runs:,} runs",
        "sellers",
        _SELLERS,
        [trial.sellers for trial in trials],
        [Panel("Processor time per market", "ms", series, logarithmic=True)],
    )


def _truthful(trials: list[Trial]) -> Chart:
    bounded = [(trial, trial.bound) for trial in trials if trial.bound is not None]

    def shares(metric: str) -> list[Series]:
        return [
            _series(
                entrant,
                [paired_ratio(trial.metrics[entrant][metric], bound) for trial, bound in bounded],
            )
            for entrant in FURTHER
        ]

    unit = "% of the upper bound on welfare"
    return Chart(
        "truthful-mechanisms",
        f"Truthful mechanisms beside the paper's: {trials[0].runs:,} runs a point, 95% intervals",
        "sellers",
        _SELLERS,
        [trial.sellers for trial, _ in bounded],
        [
            Panel("Welfare", unit, shares("welfare"), (100, "upper bound")),
            Panel("Revenue", unit, shares("revenue")),
        ],
    )
