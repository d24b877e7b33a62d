"""The rest of a running trial: who is still followed, who has yet to enter, and how they fare."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats

# Patients who are still followed were last seen at most this multiple of the usual gap ago. That
# gap is the upper quartile, among those seen within this share of the trial's time so far.
_GAPS, _RECENT = 2.0, 0.2
# A gap below this share of the trial's time may come from rounding.
_ROUNDING = 1 / 200
# Events since the usual last contact are compared with those of this many such spans before it.
_SPANS_BEFORE = 6
# The rate of entry is that of this last share of the patients, or of this many if that is more.
_LATEST_SHARE, _FEWEST_ENTRIES = 1 / 3, 30
# Entry has ended if nobody came in a time that should have brought this many.
_MISSED_ENTRIES = 7
# A multiple of the patients, and a few more, by which entry is drawn past what should be needed.
_SPARE, _FEW_MORE = 1.4, 30


class Futures(NamedTuple):
    """Ways in which a trial may go on, each as a row. Any new patients follow the present ones."""

    entry: Floats
    time: Floats
    event: Bools


@dataclass(frozen=True, eq=False)
class RunningTrial:
    """A trial's patients on a date, without their arms. Every time is in one unit."""

    entry: Floats
    time: Floats
    event: Bools
    date: float
    #: Whether each patient has left without the event, and so can no longer have one that is seen.
    is_lost: Bools
    #: Nobody is followed for longer than this.
    max_follow_up: float

    @classmethod
    def of(
        cls,
        entry: Floats,
        time: Floats,
        event: Bools,
        date: float,
        lost_after: float | None = None,
        max_follow_up: float | None = None,
    ) -> Self:
        """Take a censored patient as lost who was last seen over `lost_after` before the date."""
        longest = max_follow_up or math.inf
        gaps = np.minimum(date - entry, longest) - time
        if lost_after is None:
            lost_after = _usual_gap(gaps[~event], date - entry.min())
        return cls(entry, time, event, date, ~event & (gaps > lost_after), longest)

    @property
    def is_followed(self) -> Bools:
        return ~(self.event | self.is_lost) & (self.time < self.max_follow_up)

    @property
    def lag(self) -> float:
        """The median time since those who are still followed were last seen."""
        gaps = (self._at_the_date - self.time)[self.is_followed]
        lag = float(np.median(gaps)) if len(gaps) else 0.0
        return lag if lag > _ROUNDING * (self.date - self.entry.min()) else 0.0

    @property
    def _at_the_date(self) -> Floats:
        """Each time, if those who are still followed had been seen on the date."""
        latest = np.minimum(self.date - self.entry, self.max_follow_up)
        return np.where(self.is_followed, np.maximum(latest, self.time), self.time)

    def with_prompt_events(self) -> Self | None:
        """Return the trial with follow-up to the date, if its events seem to be reported at once.

        They then keep coming at their usual rate after most patients were last seen. If instead
        they are learnt of only at a contact, they thin out as the recorded follow-up does.
        """
        since, ends = self.date - self.lag, self.entry + self.time
        before = since - _SPANS_BEFORE * self.lag

        def exposure(time: Floats, start: float, end: float) -> float:
            own = np.minimum(self.entry + time, end) - np.maximum(self.entry, start)
            return max(float(np.maximum(own, 0).sum()), 1e-300)

        def log_likelihood(time: Floats) -> float:
            early, late = exposure(time, before, since), exposure(time, since, self.date)
            shares = np.where(ends > since, late, early) / (early + late)
            return float(np.log(shares[self.event & (ends > before)]).sum())

        is_prompt = self.lag and log_likelihood(self._at_the_date) > log_likelihood(self.time)
        return replace(self, time=self._at_the_date) if is_prompt else None

    @cached_property
    def _recent_entry(self) -> tuple[int, float]:
        """A number of the latest patients, and the time that they took to come, up to the date."""
        entry = np.sort(self.entry)
        count = min(max(round(_LATEST_SHARE * len(entry)), _FEWEST_ENTRIES), len(entry) - 1)
        return count, max(self.date - float(entry[-count - 1]), 1e-9)

    @property
    def entry_rate(self) -> float:
        count, time = self._recent_entry
        return count / time

    @property
    def is_entry_open(self) -> bool:
        is_spread = np.ptp(self.entry) > 0
        return bool(
            is_spread and self.entry_rate * (self.date - self.entry.max()) < _MISSED_ENTRIES
        )

    def entries_to_draw(self, patients: int | None, share: float, rate: float | None = None) -> int:
        """Return how many are yet to enter a trial of that size, which has come that far.

        Without a size, entry that is still open goes on for as long as the trial does.
        """
        if patients is not None:
            return max(patients - len(self.entry), 0)
        if not (rate or self.is_entry_open):
            return 0
        so_far = max(len(self.entry), (rate or self.entry_rate) * (self.date - self.entry.min()))
        return math.ceil(_SPARE * so_far * max(1 / share - 1, 0.0)) + _FEW_MORE

    def futures(
        self,
        event_times: Callable[[Floats, Floats], Floats],
        n_new: int,
        count: int,
        rng: np.random.Generator,
        entry_rate: float | None = None,
    ) -> Futures:
        """Draw futures, in which the rates of entry and of loss are as uncertain as the data say.

        `event_times` takes each patient's time so far, and a cumulative hazard to add to theirs.
        """
        entries, time = self._recent_entry
        rates = entry_rate or rng.gamma(max(entries, 1), 1 / time, (count, 1))
        new = self.date + np.cumsum(rng.exponential(size=(count, n_new)) / rates, axis=1)
        entry = np.hstack([np.broadcast_to(self.entry, (count, len(self.entry))), new])
        so_far, none = np.append(self.time, np.zeros(n_new)), np.zeros(n_new, dtype=bool)
        ends = np.maximum(event_times(so_far, rng.exponential(size=entry.shape)), so_far)
        # The half is Jeffreys' prior, so that a trial with no loss yet may still have one.
        losses = rng.gamma(self.is_lost.sum() + 0.5, 1 / self.time.sum(), (count, 1))
        leaves = so_far + rng.exponential(size=entry.shape) / np.maximum(losses, 1e-300)
        leaves = np.minimum(leaves, self.max_follow_up)
        is_over = np.append(~self.is_followed, none)
        time_seen = np.where(is_over, so_far, np.minimum(ends, leaves))
        return Futures(
            entry, time_seen, np.where(is_over, np.append(self.event, none), ends < leaves)
        )


def _usual_gap(gaps: Floats, elapsed: float) -> float:
    """Return how long ago a patient who is still followed may have been seen last."""
    recent = gaps[gaps <= _RECENT * elapsed]
    usual = _GAPS * float(np.quantile(recent, 0.75)) if len(recent) else _RECENT * elapsed
    return max(usual, _ROUNDING * elapsed)
