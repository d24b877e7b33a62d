"""From a path to one time for each patient."""

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.reconstruction.censoring import Expectation
from adarmst_nb.reconstruction.counts import Counts
from adarmst_nb.reconstruction.falls import Falls
from adarmst_nb.reconstruction.search import Path

#: "Just before" a time, relatively. It is too far for the two to be taken as tied.
_HAIR = 1e-6


def place_patients(
    path: Path,
    falls: Falls,
    counts: Counts,
    expectation: Expectation,
    end: float,
    rng: np.random.Generator | None = None,
) -> tuple[Floats, Bools]:
    """Each patient's time, in order, and whether it is an event.

    Every patient is kept within the interval that the risk table gives to that rank, which is why
    the numbers at risk are met exactly.
    """
    exit_from, exit_before = counts.exit_windows()
    exit_by = np.maximum(exit_before * (1 - _HAIR), exit_from)
    fall = np.repeat(np.arange(len(falls.time)), np.diff(path.events, prepend=0))
    ranks = np.arange(len(fall)) + path.censored[fall]
    event = np.zeros(counts.n, dtype=bool)
    event[ranks] = True
    time = np.zeros(counts.n)
    time[ranks] = np.clip(falls.time[fall], exit_from[ranks], exit_by[ranks])

    # The censored lie between the events ranked next to them.
    previous_event = np.maximum.accumulate(time)
    next_event = np.minimum.accumulate(np.where(event, time, np.inf)[::-1])[::-1]
    earliest = np.maximum(exit_from, previous_event)[~event]
    latest = np.minimum(exit_by, np.minimum(next_event * (1 - _HAIR), end))[~event]
    time[~event] = _spread(earliest, np.maximum(latest, earliest), expectation, rng)
    if not event[-1]:
        time[-1] = np.clip(end, time[-1], exit_by[-1])  # A curve ends with its last patient.
    return time, event


def _spread(
    earliest: Floats, latest: Floats, expectation: Expectation, rng: np.random.Generator | None
) -> Floats:
    """Spread the patients who share a stretch of time over the censoring expected in it."""
    _, first, stretch, size = np.unique(
        earliest, return_index=True, return_inverse=True, return_counts=True
    )
    place = np.arange(len(earliest)) - first[stretch]
    low, high = expectation.censored_before(earliest), expectation.censored_before(latest)
    # Those still followed where the figure is cut off are censored there.
    high = np.where(latest >= expectation.grid[-1], np.maximum(high, low + size[stretch]), high)
    share = (place + 0.5) / size[stretch] if rng is None else rng.random(len(place))
    times = expectation.time_of_censoring(low + share * (high - low))
    return np.sort(np.clip(times, earliest, latest))
