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
from adarmst_nb.core.results import Estimate
from adarmst_nb.core.settings import Kind, Settings, setting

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
    def in_words(self) -> str:
        return f"The test is {_SIDEDNESS[self.direction]}, at the {fmt.percent(self.alpha)} level."

    @property
    def interval_words(self) -> str:
        return f"{fmt.percent(self.confidence_level)} interval"

    def evidence(self, z: Any) -> Any:
        """z, turned so that more is further from the null hypothesis."""
        return self.direction * z if self.direction else abs(z)

    def pvalue(self, z: float) -> float:
        return self.sides * float(ndtr(-self.evidence(z)))

    def rejects(self, pvalue: Any) -> Any:
        return pvalue <= self.alpha + _ROUNDING

    def tail_count(self, n_draws: int) -> int:
        """The test rejects if fewer than this many null draws reach the observed statistic."""
        return math.floor((self.alpha + _ROUNDING) * (n_draws + 1))

    def between(self, low: float, high: float) -> Interval:
        """The interval, open at the end that a one-sided analysis does not bound."""
        return Interval(
            -math.inf if self.direction < 0 else float(low),
            math.inf if self.direction > 0 else float(high),
        )

    def around(self, estimate: float, margin: float, span: float) -> Interval:
        """Within ±`span`: no arm can gain more time than the span that is counted."""
        low, high = (min(max(end, -span), span) for end in (estimate - margin, estimate + margin))
        return self.between(low, high)

    def band(self, estimates: Floats, margins: Floats, spans: Floats) -> tuple[Floats, Floats]:
        """The lower and the upper ends of `around`, for many estimates."""
        endless = np.full(len(estimates), np.inf)
        return (
            -endless if self.direction < 0 else np.clip(estimates - margins, -spans, spans),
            endless if self.direction > 0 else np.clip(estimates + margins, -spans, spans),
        )

    def wald(self, estimate: float, standard_error: float, span: float) -> dict[str, Any]:
        """The fields of a result that follow from a normal estimate."""
        z = estimate / standard_error
        return {
            "estimate": estimate,
            "standard_error": standard_error,
            "confidence_interval": self.around(estimate, self.critical_z * standard_error, span),
            "statistic": z,
            "pvalue": self.pvalue(z),
        }

    def ratio(self, log_ratio: float, standard_error: float, *, better_if_low: bool) -> Estimate:
        """A ratio whose logarithm is normal."""
        sign = -1.0 if better_if_low else 1.0
        benefit = self.wald(sign * log_ratio, standard_error, math.inf)
        with np.errstate(over="ignore"):
            ends = np.sort(np.exp(sign * np.array(benefit["confidence_interval"])))
        return Estimate(math.exp(log_ratio), None, Interval(*ends.tolist()), benefit["pvalue"])


def draws_for(in_tail: int, tail: float) -> int:
    """With this many draws, a test at the level `tail` rejects unless `in_tail` reach the data."""
    return math.ceil(in_tail / tail - 1e-6) - 1
