"""A test's findings in each trial of a block. A real trial is a block of one."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.findings import Interval

#: The lower and the upper ends of some intervals.
Ends: TypeAlias = tuple[Floats, Floats]


class Tested(NamedTuple):
    """The part of the `Answers` in which one method's tests differ."""

    pvalue: Any = np.nan
    low: Any = np.nan
    high: Any = np.nan


class Answers(NamedTuple):
    """Each has a number for each trial, or one for all. What the test does not give is NaN."""

    #: A z, which is positive if treatment does better. NaN where the trial has no answer at all.
    statistic: Any
    pvalue: Any = np.nan
    estimate: Any = np.nan
    low: Any = np.nan
    high: Any = np.nan
    start: Any = np.nan
    tau: Any = np.nan

    def only(self, is_answered: Any) -> "Answers":
        return self._replace(statistic=np.where(is_answered, self.statistic, np.nan))

    @property
    def fields(self) -> dict[str, Any]:
        """Those of a single trial's result."""
        return {
            "statistic": sole(self.statistic),
            "estimate": sole(self.estimate),
            "confidence_interval": interval_of(self.low, self.high),
            "pvalue": sole(self.pvalue),
        }


def sole(values: Any) -> float:
    """The number of a block of one."""
    return float(np.asarray(values).item())


def interval_of(low: Any, high: Any) -> Interval:
    return Interval(sole(low), sole(high))
