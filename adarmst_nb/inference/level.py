"""The level and the sidedness of an analysis, and the normal-theory inference that follows."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.findings import Interval
from adarmst_nb.core.settings import Kind, Settings, setting
from adarmst_nb.inference.answers import Answers, Ends, interval_of

#: The sign of z that counts as evidence. "greater" means that treatment does better.
DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}
_SIDEDNESS = {
    0: "two-sided",
    1: "one-sided, for a benefit of treatment",
    -1: "one-sided, for harm from treatment",
}
# 1 − 0.95 is not quite 0.05, and a resampled p-value can be exactly that.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Level(Settings):
    confidence_level: float = setting(
        Kind(partial(checks.proportion, example=0.9)), "one less the level of the tests", 0.95
    )
    alternative: str = setting(
        Kind(partial(checks.choice, known=DIRECTIONS), None, ("SIDE",)),
        "two-sided, greater (treatment is better) or less",
        "two-sided",
    )

    @property
    def alpha(self) -> float:
        return 1.0 - self.confidence_level

    @property
    def direction(self) -> int:
        return DIRECTIONS[self.alternative]

    @property
    def sides(self) -> int:
        return 1 if self.direction else 2

    @property
    def critical_z(self) -> float:
        return -float(ndtri(self.alpha / self.sides))

    @property
    def two_sided(self) -> "Level":
        """That whose intervals share an end with this one's: 95% for a one-sided 97.5%."""
        if self.direction and self.alpha < 0.5:
            return Level(round(1 - 2 * self.alpha, 12))
        return Level(self.confidence_level)

    @property
    def for_benefit(self) -> "Level":
        """The side of this one that shows a benefit: a one-sided 2.5% for a two-sided 5%."""
        return Level(round(1 - self.alpha / self.sides, 12), "greater")

    @property
    def in_words(self) -> str:
        return f"The test is {_SIDEDNESS[self.direction]}, at the {fmt.percent(self.alpha)} level."

    @property
    def interval_words(self) -> str:
        return f"{fmt.percent(self.confidence_level)} interval"

    def evidence(self, z: Any) -> Any:
        """z, turned so that more is further from the null hypothesis."""
        return self.direction * z if self.direction else abs(z)

    def pvalues(self, z: Any) -> Floats:
        return self.sides * ndtr(-self.evidence(z))

    def pvalue(self, z: float) -> float:
        return float(self.pvalues(z))

    def rejects(self, pvalue: Any) -> Any:
        return pvalue <= self.alpha + _ROUNDING

    def tail_count(self, n_draws: Any) -> Any:
        """The test rejects if fewer than this many null draws reach the observed statistic."""
        return np.floor((self.alpha + _ROUNDING) * (n_draws + 1)).astype(int)

    def between(self, low: Any, high: Any) -> Ends:
        """The intervals, open at the end that a one-sided analysis does not bound."""
        return (
            np.where(self.direction < 0, -np.inf, low),
            np.where(self.direction > 0, np.inf, high),
        )

    def band(self, estimates: Any, margins: Any, spans: Any) -> Ends:
        """Within ±`spans`: no arm can gain more time than the span that is counted."""
        low, high = (np.clip(estimates + side * margins, -spans, spans) for side in (-1, 1))
        return self.between(low, high)

    def around(self, estimate: float, margin: float, span: float) -> Interval:
        """`band`, for one estimate."""
        return interval_of(*self.band(estimate, margin, span))

    def wald(self, estimates: Any, standard_errors: Any, spans: Any) -> Answers:
        """What follows from normal estimates."""
        z = estimates / standard_errors
        low, high = self.band(estimates, self.critical_z * standard_errors, spans)
        return Answers(z, self.pvalues(z), estimates, low, high)

    def ratio(self, log_ratios: Any, standard_errors: Any, *, better_if_low: bool) -> Answers:
        """What follows for ratios whose logarithms are normal."""
        benefit = self.wald(-log_ratios if better_if_low else log_ratios, standard_errors, math.inf)
        return as_ratio(benefit, better_if_low=better_if_low)


def as_ratio(benefit: Answers, *, better_if_low: bool) -> Answers:
    """From the answers for its logarithm, which is signed so that a benefit is positive."""
    sign = -1.0 if better_if_low else 1.0
    with np.errstate(over="ignore"):
        low, high = np.sort(np.exp(sign * np.array([benefit.low, benefit.high])), axis=0)
    return benefit._replace(estimate=np.exp(sign * benefit.estimate), low=low, high=high)


def draws_for(in_tail: int, tail: float) -> int:
    """With this many draws, a test at the level `tail` rejects unless `in_tail` reach the data."""
    return math.ceil(in_tail / tail - 1e-6) - 1
