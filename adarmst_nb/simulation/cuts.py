"""Simulated trials as they stand at a date, which may be that of an event."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.inference.trials import Trials


def date_of_event(trials: Trials, count: int) -> Floats:
    """In each trial. One that never has so many ends at its last event."""
    assert trials.entry is not None
    dates = np.where(trials.event, trials.entry + trials.time, np.inf)
    place = min(count, dates.shape[1]) - 1
    found = np.partition(dates, place, axis=1)[:, place]
    if np.isfinite(found).all():
        return found
    last = np.where(trials.event, dates, trials.entry).max(axis=1)
    return np.where(np.isfinite(found), found, last)


@dataclass(frozen=True)
class Cut:
    #: So that they stay a block, those yet to enter are there too, censored at time 0.
    trials: Trials
    dates: Floats
    has_entered: Bools

    @classmethod
    def of(cls, trials: Trials, dates: Floats, visit_interval: float | None) -> Self:
        assert trials.entry is not None
        is_over = trials.entry + trials.time <= dates[:, None]
        followed = dates[:, None] - trials.entry
        has_entered = followed >= 0
        if visit_interval:
            followed = np.floor(followed / visit_interval + 1e-9) * visit_interval
        time = np.where(is_over, trials.time, np.maximum(followed, 0.0))
        return cls(replace(trials, time=time, event=trials.event & is_over), dates, has_entered)

    def alone(self, number: int) -> Trials:
        """One trial's own patients, as a block of one."""
        return self.trials.only(number, self.has_entered[number])

    def blocks(self, wanted: Bools) -> Iterator[tuple[slice, Trials]]:
        """The wanted trials at least, each without the patients who have yet to enter."""
        if self.has_entered.all():
            yield slice(None), self.trials
            return
        for number in np.flatnonzero(wanted & self.has_entered.any(axis=1)).tolist():
            yield slice(number, number + 1), self.alone(number)
