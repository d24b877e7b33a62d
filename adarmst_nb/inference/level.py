"""The level of an analysis, the tests that a method can have, and the numbers that they give."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.results import Interval
from adarmst_nb.core.settings import Kind, Settings, setting

#: The lower and the upper ends of some intervals.
Ends: TypeAlias = tuple[Floats, Floats]

#: The sign of z that counts as evidence. "greater" means that treatment does better.
DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}
# 1 − 0.95 is not quite 0.05, and a resampled p-value can be exactly that.
_ROUNDING = 1e-12


class BatchResults(NamedTuple):
    """One method's results in a batch of trials. A real trial is a batch of one.

    Each field has a number for each trial, or one for them all. What the method does not give is
    NaN.
    """

    #: The z statistic, which is positive if treatment does better, and NaN if there is no answer.
    statistic: Any = np.nan
    pvalue: Any = np.nan
    estimate: Any = np.nan
    #: The ends of the confidence interval.
    low: Any = np.nan
    high: Any = np.nan
    #: The start and the end of the time that the estimate covers.
    start: Any = np.nan
    tau: Any = np.nan

    def only(self, is_answered: Any) -> "BatchResults":
        """Return the same results, with the other trials marked as having no answer."""
        return self._replace(statistic=np.where(is_answered, self.statistic, np.nan))

    @property
    def interval(self) -> Interval:
        """A single trial's interval."""
        return interval_of(self.low, self.high)

    @property
    def fields(self) -> dict[str, Any]:
        """A single trial's numbers, as keywords for its `Result`."""
        return {
            "statistic": scalar(self.statistic),
            "estimate": scalar(self.estimate),
            "confidence_interval": self.interval,
            "pvalue": scalar(self.pvalue),
        }


def scalar(values: Any) -> float:
    """Return the number in an array that holds just one, as for a single trial."""
    return float(np.asarray(values).item())


def interval_of(low: Any, high: Any) -> Interval:
    return Interval(scalar(low), scalar(high))


def as_ratio(benefit: BatchResults, *, better_if_low: bool) -> BatchResults:
    """Return a ratio's results from those of its logarithm, signed so that benefit is positive."""
    sign = -1.0 if better_if_low else 1.0
    with np.errstate(over="ignore"):
        low, high = np.sort(np.exp(sign * np.array([benefit.low, benefit.high])), axis=0)
    return benefit._replace(estimate=np.exp(sign * benefit.estimate), low=low, high=high)


@dataclass(frozen=True)
class Level(Settings):
    """The confidence level and the alternative, and the normal tests and intervals they define."""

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
        """The level whose intervals share an end with this one's: 95% for a one-sided 97.5%."""
        if self.direction and self.alpha < 0.5:
            return Level(round(1 - 2 * self.alpha, 12))
        return Level(self.confidence_level)

    @property
    def for_benefit(self) -> "Level":
        """The side of this level that shows a benefit: a one-sided 2.5% for a two-sided 5%."""
        return Level(round(1 - self.alpha / self.sides, 12), "greater")

    def at_alpha(self, alpha: float) -> "Level":
        return Level(1 - alpha, self.alternative)

    def evidence(self, z: Any) -> Any:
        """Return z, signed so that a larger value is further from the null hypothesis."""
        return self.direction * z if self.direction else abs(z)

    def pvalues(self, z: Any) -> Floats:
        return self.sides * ndtr(-self.evidence(z))

    def pvalue(self, z: float) -> float:
        return float(self.pvalues(z))

    def rejects(self, pvalue: Any) -> Any:
        return pvalue <= self.alpha + _ROUNDING

    def tail_count(self, n_draws: Any) -> Any:
        """Return a count such that the test rejects if fewer null draws reach the data."""
        return np.floor((self.alpha + _ROUNDING) * (n_draws + 1)).astype(int)

    def between(self, low: Any, high: Any) -> Ends:
        """Return the intervals, open at the end that a one-sided analysis does not bound."""
        return (
            np.where(self.direction < 0, -np.inf, low),
            np.where(self.direction > 0, np.inf, high),
        )

    def band(self, estimates: Any, margins: Any, spans: Any) -> Ends:
        """Return intervals within ±`spans`, since no arm can gain more time than is counted."""
        low, high = (np.clip(estimates + side * margins, -spans, spans) for side in (-1, 1))
        return self.between(low, high)

    def around(self, estimate: float, margin: float, span: float) -> Interval:
        """Return the `band` of one estimate."""
        return interval_of(*self.band(estimate, margin, span))

    def wald(self, estimates: Any, standard_errors: Any, spans: Any) -> BatchResults:
        """Return the Wald tests and intervals of normal estimates."""
        z = estimates / standard_errors
        low, high = self.band(estimates, self.critical_z * standard_errors, spans)
        return BatchResults(z, self.pvalues(z), estimates, low, high)

    def ratio(self, log_ratios: Any, standard_errors: Any, *, better_if_low: bool) -> BatchResults:
        """Return the Wald tests and intervals of ratios whose logarithms are normal."""
        benefit = self.wald(-log_ratios if better_if_low else log_ratios, standard_errors, math.inf)
        return as_ratio(benefit, better_if_low=better_if_low)


@dataclass(frozen=True, kw_only=True)
class HypothesisTest:
    """One of a method's tests. The defaults suit a method that has only one."""

    name: str = "standard"
    #: The fields of a result that hold the test's interval, its p-value and that p-value's error.
    #: The default fields always repeat those of the test that was chosen.
    fields: tuple[str, str, str] = ("confidence_interval", "pvalue", "pvalue_error")
    #: The option that counts its random draws, and how many each trial of a study takes.
    draws: str | None = None
    draws_in_study: int = 0
    #: The field of a result that counts the draws which had to be left out.
    failed_draws: str = ""
    #: Whether a two-sided p-value doubles a tail of the draws.
    doubles_tail: bool = False
    has_pvalue: bool = True
    allows_for_search: bool = True
    #: Whether it takes the variation of an arm that has no event to be 0, and so is then invalid.
    needs_events_in_each_arm: bool = False
    #: Whether it takes Greenwood's variance as exact, which small strata make too small.
    trusts_variance: bool = False
    #: Whether its interval is for the effect at the population's best tau, or at the tau used.
    covers_best_tau: bool = False
    #: The test's name in a table, where the method has several.
    label: str = ""

    def tail(self, level: Level) -> float:
        """Return the largest share of draws beyond the data at which the test rejects."""
        return level.alpha / (level.sides if self.doubles_tail else 1)

    def least_draws(self, level: Level) -> int:
        """Return the fewest draws with which the test could reject."""
        return draws_for(1, self.tail(level))


def draws_for(in_tail: int, tail: float) -> int:
    """Return how many draws make a test at the level `tail` reject unless `in_tail` reach it."""
    return math.ceil(in_tail / tail - 1e-6) - 1
