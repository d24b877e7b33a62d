"""A batch of trials as they stood at earlier dates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.inference.prepared import TrialBatch


def date_of_event(trials: TrialBatch, count: int) -> Floats:
    """Return the date of each trial's `count`th event, or of its last if it never has so many."""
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
    """A batch of trials, each as it stands at its own cut-off date."""

    #: So that the trials stay one batch, patients yet to enter are there too, censored at time 0.
    trials: TrialBatch
    dates: Floats
    has_entered: Bools

    @classmethod
    def of(cls, trials: TrialBatch, dates: Floats, visit_interval: float | None = None) -> Self:
        assert trials.entry is not None
        is_over = trials.entry + trials.time <= dates[:, None]
        followed = dates[:, None] - trials.entry
        has_entered = followed >= 0
        if visit_interval:
            followed = last_visit(followed, visit_interval)
        time = np.where(is_over, trials.time, np.maximum(followed, 0.0))
        competing = None if trials.competing is None else trials.competing & is_over
        trials = replace(trials, time=time, event=trials.event & is_over, competing=competing)
        return cls(trials, dates, has_entered)

    def alone(self, number: int) -> TrialBatch:
        """Return one trial, with only the patients who have entered, as a batch of one."""
        return self.trials.only(number, self.has_entered[number])


def last_visit(times: Floats, visit_interval: float) -> Floats:
    """Round times down to the last visit. One that is at a visit but for rounding stays there."""
    return np.floor(times / visit_interval + 1e-9) * visit_interval
