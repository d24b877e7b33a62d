"""The effect in each of a family of windows of time, and the window where it is clearest."""

from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.engine.counts import follow_up_limit, last_shared_time
from adarmst_nb.engine.draws import Stream, draw_sample, empty_sample
from adarmst_nb.engine.jit import kernel
from adarmst_nb.engine.layout import Layout
from adarmst_nb.engine.moments import between, moments
from adarmst_nb.engine.optimum import EQUAL_CRITERIA, Objective, Optimum, criterion
from adarmst_nb.engine.source import Draws

#: The columns of a table of windows.
START, END, EFFECT, VARIANCE = range(4)
# A criterion this small is an effect of 0, and the square of its rounding error.
_NO_EFFECT = 1e-24


class Family(NamedTuple):
    """Windows whose ends lie on a grid of equal steps, from 0 to the last tau that was followed."""

    steps: int
    #: A window starts no later than this share of its end.
    latest_start: float


@kernel
def members(family: Family, low: float, high: float, limit: float) -> tuple[Floats, Ints]:
    """The grid, and a row for each window that ends within the range: where it starts and ends."""
    times = np.empty(family.steps + 1)
    places, count = np.empty((len(times) ** 2 // 2, 2), dtype=np.uint32), 0
    for end in range(len(times)):
        times[end] = min(high, limit) * (end / family.steps)
        if times[end] > 0.0 and times[end] * (1.0 + TIE_TOLERANCE) >= low:
            for start in range(int(family.latest_start * end) + 1):
                places[count, 0], places[count, 1] = start, end
                count += 1
    return times, places[:count]


@kernel
def tabulate(
    layout: Layout, patients: Ints, cells: Ints, counts: Ints, objective: Objective, family: Family
) -> Floats:
    """A row for each of a sample's windows."""
    # Once a curve has dropped to 0 it has no variance, and later windows would get a spurious z.
    reach = min(
        follow_up_limit(layout, counts), max(last_shared_time(layout, counts), objective.low)
    )
    times, places = members(family, objective.low, objective.high, reach)
    windows = np.empty((len(places), 4))
    if len(places):
        effects, covariance = moments(layout, patients, cells, counts, times)
        for i in range(len(places)):
            start, end = places[i, 0], places[i, 1]
            windows[i, START], windows[i, END] = times[start], times[end]
            windows[i, EFFECT], windows[i, VARIANCE] = between(effects, covariance, start, end)
    return windows


@kernel
def clearest(windows: Floats, objective: Objective) -> tuple[float, Optimum]:
    """Where the best window starts, and the optimum at its end. Of equals, the first is best."""
    best, peak = -1, -np.inf
    for i in range(len(windows)):
        value = criterion(windows[i, EFFECT], windows[i, VARIANCE], objective)
        if value - max(EQUAL_CRITERIA * abs(value), _NO_EFFECT) > peak:
            best, peak = i, value
    if best < 0:
        return np.nan, Optimum(np.nan, np.nan, np.nan, peak, peak)
    window = windows[best]
    return window[START], Optimum(window[END], window[EFFECT], window[VARIANCE], peak, peak)


def clearest_windows(draws: Draws, objective: Objective, family: Family) -> dict[str, Floats]:
    """The follow-up limit, the start of the best window and the `Optimum` of each draw."""
    fields = ("limit", "start", *Optimum._fields)
    rows = draws.statistics(_fill_clearest, len(fields), objective, family)
    return dict(zip(fields, rows.T, strict=True))


@kernel
def _fill_clearest(
    stream: Stream, first: int, rows: Floats, objective: Objective, family: Family
) -> None:
    layout = stream.layout
    sample = empty_sample(layout)
    for i in range(len(rows)):
        draw_sample(stream, first + i, sample)
        windows = tabulate(layout, sample.patients, sample.cells, sample.counts, objective, family)
        rows[i, 0] = follow_up_limit(layout, sample.counts)
        rows[i, 1], best = clearest(windows, objective)
        for field, value in enumerate(best):
            rows[i, 2 + field] = value
