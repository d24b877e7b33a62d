"""How patients enter a trial: uniformly, or at rates that change."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_PIECES


@dataclass(frozen=True)
class Accrual:
    #: Both are empty for uniform entry.
    rates: tuple[float, ...]
    change_points: tuple[float, ...]
    #: From the start of entry to its end.
    time: float

    @classmethod
    def of(cls, rates: Any, change_points: Any, time: float) -> Self:
        if checks.is_empty(rates) and checks.is_empty(change_points):
            return cls((), (), time)
        listed = [rates] if np.isscalar(rates) else rates
        rates = checks.numbers("accrual_rates", listed, least=0, longest=MAX_PIECES)
        starts = [0] if checks.is_empty(change_points) else change_points
        points = checks.numbers("accrual_change_points", starts, longest=MAX_PIECES)
        if len(rates) != len(points) or points[0] != 0 or (np.diff(points) <= 0).any():
            raise InputError(
                f"accrual_change_points is {list(points)}, for {len(rates)} accrual_rates. Give "
                "the time at which each rate starts, rising from 0."
            )
        if not (rates[0] and rates[-1]):
            raise InputError("Give accrual_rates that start and end above 0.")
        return cls(rates, points, time)

    def time_for(self, n: int) -> float:
        """That which the rates take to bring in so many patients."""
        latest = self.change_points[-1] + n / self.rates[-1]
        times, entered = self._entered_by(latest)
        return float(np.interp(n, entered, times))

    def patients_by(self, date: float) -> float:
        """Those whom the rates would bring in. Without rates, there is no limit."""
        return float(self._entered_by(date)[1][-1]) if self.rates else math.inf

    def share_by(self, dates: Floats) -> Floats:
        """Of the patients, that which has entered."""
        if not self.time:
            return (dates >= 0).astype(float)
        if not self.rates:
            return np.clip(dates, 0.0, self.time) / self.time
        times, entered = self._entered_by(self.time)
        return np.interp(dates, times, entered / entered[-1])

    def before_the_last(self, uniform: Floats) -> Floats:
        """How long before the end of entry each patient comes."""
        if not self.rates:
            return self.time * uniform
        times, entered = self._entered_by(self.time)
        return self.time - np.interp(1 - uniform, entered / entered[-1], times)

    def _entered_by(self, end: float) -> tuple[Floats, Floats]:
        """The corners of the line that counts the patients."""
        times = np.array([*(point for point in self.change_points if point < end), end])
        return times, np.append(0.0, np.cumsum(np.diff(times) * self.rates[: len(times) - 1]))
