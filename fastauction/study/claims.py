"""The percentages that the paper reports, and ours beside them."""

from typing import NamedTuple

from ..comparison.intervals import Estimate, average, paired_gain
from ..comparison.tables import markdown_table
from .experiments import HYBRID, PricedMechanism, Study, Trial


class Claim(NamedTuple):
    """The paper says that `hybrid` beats `baseline` on `metric` by `percent`."""

    figure: int
    metric: str
    baseline: str
    scope: str
    percent: float


FIXED = "50 sellers"
FIRST, LAST = "at 5 sellers", "at 50 sellers"
MEAN, LEAST, MOST = "mean of 5-50", "least of 5-50", "most of 5-50"

CLAIMS = (
    Claim(3, "welfare", "greedy", FIXED, 11.48),
    Claim(3, "welfare", "enhanced-greedy", FIXED, 1.23),
    Claim(4, "revenue", "greedy", FIXED, 13.7),
    Claim(4, "revenue", "enhanced-greedy", FIXED, 5.19),
    Claim(5, "satisfaction_ratio", "greedy", FIXED, 11.3),
    Claim(5, "satisfaction_ratio", "enhanced-greedy", FIXED, 1.9),
    Claim(6, "winning_ratio", "greedy", FIXED, 15.99),
    Claim(6, "winning_ratio", "enhanced-greedy", FIXED, 8.47),
    Claim(7, "welfare", "greedy", FIRST, 2.96),
    Claim(7, "welfare", "greedy", LAST, 11.03),
    Claim(7, "welfare", "enhanced-greedy", MEAN, 0.42),
    Claim(8, "revenue", "greedy", LEAST, 13.75),
    Claim(8, "revenue", "greedy", MOST, 38.6),
    Claim(8, "revenue", "greedy", MEAN, 24.67),
    Claim(8, "revenue", "enhanced-greedy", LEAST, 4.89),
    Claim(8, "revenue", "enhanced-greedy", MOST, 25.31),
    Claim(8, "revenue", "enhanced-greedy", MEAN, 13.08),
    Claim(9, "satisfaction_ratio", "greedy", MEAN, 8.3),
    Claim(9, "satisfaction_ratio", "enhanced-greedy", MEAN, 0.12),
    Claim(10, "winning_ratio", "greedy", MEAN, 47.79),
    Claim(10, "winning_ratio", "enhanced-greedy", MEAN, 23.78),
)


class Finding(NamedTuple):
    claim: Claim
    ours: Estimate

    @property
    def direction(self) -> str:
        """Whether `hybrid` is ahead, as the paper always has it, by more than the margin."""
        if self.ours.value > self.ours.margin:
            return "holds"
        return "reversed" if self.ours.value < -self.ours.margin else "unclear"

    @property
    def size(self) -> str:
        """How our gain compares with the paper's, which "agrees" if it lies in our interval."""
        excess = self.ours.value - self.claim.percent
        if abs(excess) <= self.ours.margin:
            return "agrees"
        return "larger" if excess > 0 else "smaller"


def check_claims(study: Study) -> list[Finding]:
    return [Finding(claim, _measure(study, claim)) for claim in CLAIMS]


def gain(trial: Trial, metric: str, baseline: PricedMechanism) -> Estimate:
    return paired_gain(trial.metrics[HYBRID][metric], trial.metrics[baseline][metric])


def _measure(study: Study, claim: Claim) -> Estimate:
    baseline = PricedMechanism(claim.baseline, HYBRID.payment)
    if claim.scope == FIXED:
        return gain(study.fixed, claim.metric, baseline)
    gains = [gain(trial, claim.metric, baseline) for trial in study.varied]
    by_scope = {
        FIRST: gains[0],
        LAST: gains[-1],
        MEAN: average(gains),
        LEAST: min(gains),
        MOST: max(gains),
    }
    return by_scope[claim.scope]


def findings_table(findings: list[Finding]) -> str:
    header = ["Figure", "Metric", "Over", "Scope", "Paper %", "Ours %", "Direction", "Size"]
    rows = [
        [
            str(finding.claim.figure),
            finding.claim.metric,
            finding.claim.baseline,
            finding.claim.scope,
            f"{finding.claim.percent:+.2f}",
            f"{finding.ours.value:+.2f} ± {finding.ours.margin:.2f}",
            finding.direction,
            finding.size,
        ]
        for finding in findings
    ]
    return markdown_table(header, rows)
