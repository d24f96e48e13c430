import numpy as np
import pytest

from fastauction.comparison.intervals import Estimate
from fastauction.study import charts, claims, figures
from fastauction.study import experiments as study

METRICS = ("welfare", "revenue", "satisfaction_ratio", "winning_ratio")


def trial(sellers, percent):
    """Return a trial in which hybrid beats every other mechanism by `percent` on every metric."""
    values = np.array([0.2, 0.3, 0.5])
    metrics = {each: dict.fromkeys(METRICS, values) for each in study.PAPER + study.TRUTHFUL}
    metrics[study.HYBRID] = dict.fromkeys(METRICS, values * (1 + percent / 100))
    return study.Trial(sellers, 0, 3, metrics, dict.fromkeys(metrics, 0.001), 2 * values)


VARIED = [trial(5, 2), trial(20, -4), trial(35, 11), trial(50, 3)]
STUDY = study.Study(trial(50, 7), VARIED, VARIED[:2])


def test_the_full_study_is_the_size_of_the_papers():
    assert (study.FULL.fixed_runs, study.FULL.varied_runs, study.FIXED_SELLERS) == (100, 1000, 50)
    assert list(study.FULL.sellers) == list(range(5, 51))
    assert {entrant.payment for entrant in study.PAPER} == {"vickrey"}


def test_each_claim_is_measured_over_its_own_scope():
    expected = {claims.FIXED: 7, claims.FIRST: 2, claims.LAST: 3}
    expected |= {claims.MEAN: 3, claims.LEAST: -4, claims.MOST: 11}
    findings = claims.check_claims(STUDY)
    assert {finding.claim.scope for finding in findings} == set(expected)
    for finding in findings:
        assert finding.ours.value == pytest.approx(expected[finding.claim.scope])


@pytest.mark.parametrize(
    ("ours", "direction", "size"),
    [
        (11, "holds", "agrees"),
        (13, "holds", "larger"),
        (3, "holds", "smaller"),
        (1, "unclear", "smaller"),
        (-3, "reversed", "smaller"),
    ],
)
def test_verdicts_follow_the_interval(ours, direction, size):
    claim = claims.Claim(3, "welfare", "greedy", claims.FIXED, 10)
    finding = claims.Finding(claim, Estimate(ours, 1, 99))
    assert (finding.direction, finding.size) == (direction, size)


def test_the_legend_of_the_truthful_mechanisms_fits_its_figure():
    figure = figures.draw(list(charts.charts(STUDY))[-1])
    figure.draw_without_rendering()
    assert figure.legends[0].get_window_extent().width < figure.bbox.width


def test_figures_show_their_data_with_units_and_need_no_colour():
    for chart in charts.charts(STUDY):
        for axes, panel in zip(figures.draw(chart).axes, chart.panels, strict=True):
            assert axes.get_xlabel()
            assert axes.get_ylabel().endswith(f"({panel.unit})")
            lines = axes.lines[: len(panel.series)]
            assert [list(line.get_ydata()) for line in lines] == [s.values for s in panel.series]
            assert len({line.get_marker() for line in lines}) == len(panel.series)
