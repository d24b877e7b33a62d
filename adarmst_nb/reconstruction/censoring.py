"""When patients were probably censored, before whole numbers come into it.

Of n patients, n S(t) G(t) are at risk at time t, where S is the survival curve and G the share that
censoring has spared. The risk table therefore gives G at its own times. Between them G follows the
censoring marks, or else a smooth curve, tilted early or late until the total of events comes right.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from adarmst_nb.core.arrays import Floats
from adarmst_nb.reconstruction.counts import Counts
from adarmst_nb.reconstruction.curve import Curve
from adarmst_nb.reconstruction.falls import Falls

#: At this tilt nearly all of an interval's censoring is at one end of it.
STEEPEST_TILT = 10.0
_GRID_POINTS = 2_000


@dataclass(frozen=True, eq=False)
class Expectation:
    """The expected course of an arm, in fractions of patients."""

    grid: Floats
    #: Patients censored before each time of the grid.
    censored: Floats
    #: Events at each fall of the curve.
    events: Floats

    def censored_before(self, time: Floats) -> Floats:
        return np.interp(time, self.grid, self.censored)

    def time_of_censoring(self, count: Floats) -> Floats:
        """The time by which `count` patients have been censored."""
        return np.interp(count, self.censored, self.grid)


class CensoringModel:
    """The ways in which censoring may run between the times of the risk table.

    With `rng`, the censored times are drawn at random instead of being evenly spread.
    """

    def __init__(
        self,
        curve: Curve,
        falls: Falls,
        counts: Counts,
        marks: Floats,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._falls, self._counts = falls, counts
        knots, self._spared = _spared_at_knots(curve, counts)
        even = np.linspace(0, knots[-1], _GRID_POINTS)
        just_after_marks = marks + 1e-12 * knots[-1]
        self._grid = np.unique(np.concatenate([even, knots, falls.time, marks, just_after_marks]))
        self._survival = curve.before(self._grid)
        self._interval = np.searchsorted(knots[1:-1], self._grid, side="right")

        #: What one censored patient at each mark takes from G.
        marked = np.bincount(np.searchsorted(self._grid, marks), minlength=len(self._grid))
        taken = marked / np.maximum(counts.n * self._survival, 1e-9)
        left = self._spared[-2] - taken[self._interval == len(knots) - 2].sum()
        self._spared[-1] = np.clip(left, 0, self._spared[-1])

        smooth = scipy.interpolate.PchipInterpolator(knots, self._spared)(
            np.minimum(self._grid, knots[-1])
        )
        #: At each time of the grid: the share of its interval's censoring that marks have shown so
        #: far, the share that has no mark of its own, and how much of that is over.
        self._marked, self._unmarked, self._progress = np.zeros((3, len(self._grid)))
        for k, loss in enumerate(-np.diff(self._spared)):
            inside = self._interval == k
            if loss <= 1e-9 or not inside.any():
                continue
            shares = taken[inside] / max(loss, taken[inside].sum())
            self._marked[inside] = np.cumsum(shares) - shares
            self._unmarked[inside] = unmarked = max(1 - shares.sum(), 0.0)
            progress = np.clip((self._spared[k] - smooth[inside]) / loss, 0, 1)
            if unmarked < 0.5:  # the user has marked all that show, so the rest hide behind them
                progress = self._marked[inside] / shares.sum()
            if rng is not None:
                patients = unmarked * loss * counts.n * self._survival[inside].mean()
                draws = np.sort(rng.random(max(round(patients), 1)))
                progress = np.searchsorted(draws, progress) / len(draws)
            self._progress[inside] = progress

    def expectation(self, tilt: float) -> Expectation:
        """The course of the arm with censoring moved later (tilt > 0) or earlier (tilt < 0)."""
        tilted = self._progress / (self._progress + (1 - self._progress) * np.exp(tilt))
        done = self._marked + self._unmarked * tilted
        start, end = self._spared[self._interval], self._spared[self._interval + 1]
        followed = self._counts.n * (start + done * (end - start))
        events = self._falls.depth * np.interp(self._falls.time, self._grid, followed)
        censored = np.cumsum(-np.diff(followed, prepend=self._counts.n) * self._survival)
        # A trace of even censoring keeps the count rising, so that it can be inverted.
        trace = 1e-6 * self._grid / self._grid[-1]
        return Expectation(self._grid, np.maximum.accumulate(censored) + trace, events)

    def event_range(self) -> tuple[float, float]:
        """The fewest and the most events that the curve and the risk table allow."""
        return self._events_at(-STEEPEST_TILT), self._events_at(STEEPEST_TILT)

    def tilt_for(self, events: int) -> float:
        """The tilt that comes nearest to this total of events."""
        fewest, most = self.event_range()
        if most - fewest < 1e-6:
            return 0.0
        if not fewest < events < most:
            return STEEPEST_TILT if events >= most else -STEEPEST_TILT
        return scipy.optimize.brentq(
            lambda tilt: self._events_at(tilt) - events, -STEEPEST_TILT, STEEPEST_TILT
        )

    def _events_at(self, tilt: float) -> float:
        return float(self.expectation(tilt).events.sum())


def _spared_at_knots(curve: Curve, counts: Counts) -> tuple[Floats, Floats]:
    """G at each risk time at which anybody is left, and at the end of follow-up."""
    occupied = counts.at_risk > 0
    times, at_risk = counts.times[occupied], counts.at_risk[occupied]
    spared = np.minimum.accumulate(at_risk / np.maximum(counts.n * curve.before(times), 1e-9))
    end = max(min(curve.end, counts.ends[len(times) - 1]), times[-1] * (1 + 1e-6))
    return np.append(times, end), np.append(spared, _spared_at_end(times, spared, end))


def _spared_at_end(times: Floats, spared: Floats, end: float) -> float:
    """A figure may be cut off while patients are still followed, so carry on the last trend."""
    if len(times) < 2:
        return 0.0
    slope = (spared[-1] - spared[-2]) / (times[-1] - times[-2])
    return max(spared[-1] + slope * (end - times[-1]), 0.0)
