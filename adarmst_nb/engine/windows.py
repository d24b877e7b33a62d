"""The effect in each of a family of windows of time, and the window where it is clearest."""

from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.times import reaches
from adarmst_nb.engine.adjustment import adjust_moments
from adarmst_nb.engine.counts import follow_up_limit, last_shared_time
from adarmst_nb.engine.draws import Draws, Stream, cells_of, draw_sample, empty_sample
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.jit import allocating_part, kernel, part
from adarmst_nb.engine.layout import Index
from adarmst_nb.engine.optimum import EQUAL_CRITERIA, Objective, Optimum, criterion
from adarmst_nb.engine.resampling import Optima, record
from adarmst_nb.engine.scan import between, moments

# A criterion this small is an effect of 0, and the square of its rounding error.
_NO_EFFECT = 1e-24


class Family(NamedTuple):
    """Windows whose ends lie on a grid of equal steps, from 0 to the last tau that was followed."""

    steps: int
    #: A window starts no later than this share of its end.
    latest_start: float


@allocating_part
def members(family: Family, low: float, high: float, limit: float) -> tuple[Floats, Ints]:
    """Return the grid, and where in it each window starts and ends, if it ends within range."""
    times = np.empty(family.steps + 1)
    places, count = np.empty((len(times) * len(times) // 2, 2), dtype=Index), 0
    for end in range(len(times)):
        times[end] = min(high, limit) * (end / family.steps)
        if times[end] > 0.0 and reaches(times[end], low):
            for start in range(int(family.latest_start * end) + 1):
                places[count, 0], places[count, 1] = start, end
                count += 1
    return times, places[:count]


def table_of_windows(fits: Fits, objective: Objective, family: Family) -> Floats:
    """Return four rows for a single trial: each window's start, end, effect and variance."""
    reach = _reach(fits.reaches[0], fits.last_shared_times[0], objective)
    times, places = members(family, objective.low, objective.high, reach)
    (effects,), (covariance,) = fits.jointly_at(times)
    return np.array([*times[places.T], *between(effects, covariance, *places.T)])


def clearest_windows(draws: Draws, objective: Objective, family: Family) -> Optima:
    """Return the best window of each draw."""
    return Optima(*draws.statistics(_fill_clearest, len(Optima._fields), objective, family))


@part
def _reach(limit: float, last_shared: float, objective: Objective) -> float:
    """Return the latest time at which a window may end.

    A curve that has dropped to 0 has no variance, so later windows would get a spurious z.
    """
    return min(limit, max(last_shared, objective.low))


@kernel
def _fill_clearest(
    stream: Stream,
    covariates: Floats | None,
    numbers: tuple[int, int],
    found: Floats,
    objective: Objective,
    family: Family,
) -> None:
    for trial in range(len(stream.keys)):
        sample = empty_sample(stream, trial, 1)
        layout, counts, patients = sample.layout, sample.counts[0], sample.patients
        for number in range(numbers[0], numbers[1]):
            draw_sample(sample, number, 0)
            limit = follow_up_limit(layout, counts)
            reach = _reach(limit, last_shared_time(layout, counts), objective)
            times, places = members(family, objective.low, objective.high, reach)
            effects, covariance = moments(layout, counts, times)
            if covariates is not None and len(places):
                own, cells = covariates[trial], cells_of(sample)
                adjust_moments(layout, counts, patients, cells, own, times, effects, covariance)
            start, best = _clearest(times, places, effects, covariance, objective)
            record(found, trial, number, limit, start, best)


@part
def _clearest(
    times: Floats, places: Ints, effects: Floats, covariance: Floats, objective: Objective
) -> tuple[float, Optimum]:
    """Return the best window's start, and the optimum at its end. Of equals, the first is best."""
    best_start, best = np.nan, Optimum(np.nan, np.nan, np.nan, -np.inf, -np.inf)
    for i in range(len(places)):
        start, end = places[i, 0], places[i, 1]
        effect, variance = between(effects, covariance, start, end)
        value = criterion(effect, variance, objective)
        if value - max(EQUAL_CRITERIA * abs(value), _NO_EFFECT) > best.peak:
            best_start, best = times[start], Optimum(times[end], effect, variance, value, value)
    return best_start, best
