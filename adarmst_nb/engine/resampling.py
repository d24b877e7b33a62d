"""The best tau in each of many samples."""

from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.engine.adjustment import adjust
from adarmst_nb.engine.counts import follow_up_limit
from adarmst_nb.engine.draws import Draws, Stream, cells_of, draw_sample, empty_sample
from adarmst_nb.engine.jit import kernel, part
from adarmst_nb.engine.lanes import WIDTH, Lane
from adarmst_nb.engine.optimum import (
    Objective,
    Optimum,
    best_in_range,
    best_on_grid,
    bound,
    empty_bounds,
    set_range,
)
from adarmst_nb.engine.scan import empty_pieces, scan

# With more, the lanes would crowd each other out of the processor's cache, and fill memory.
_MOST_PATIENTS_IN_LANES = 50_000


class Optima(NamedTuple):
    """Each sample's follow-up limit, its span's start and its `Optimum`, as arrays of one shape."""

    limit: Floats
    start: Floats
    tau: Floats
    effect: Floats
    variance: Floats
    criterion: Floats
    peak: Floats


def optima(draws: Draws, objective: Objective, grid: Floats) -> Optima:
    """Search each draw over `grid`, or over the whole range if the grid is empty."""
    is_small = draws.stream.batch.row_time.shape[1] <= _MOST_PATIENTS_IN_LANES
    lanes = None if is_small and draws.covariates is None else 0
    return Optima(*draws.statistics(_fill_optima, len(Optima._fields), objective, grid, lanes))


@kernel
def _fill_optima(
    stream: Stream,
    covariates: Floats | None,
    numbers: tuple[int, int],
    found: Floats,
    objective: Objective,
    grid: Floats,
    lanes: Lane,
) -> None:
    width = WIDTH if lanes is None else 1
    limits = np.empty(width)
    for trial in range(len(stream.keys)):
        sample = empty_sample(stream, trial, width)
        layout, pieces = sample.layout, empty_pieces(sample.layout, width)
        knots, bounds = layout.knots, empty_bounds(pieces)
        for first in range(numbers[0], numbers[1], width):
            used = min(width, numbers[1] - first)
            for lane in range(used):
                draw_sample(sample, first + lane, lane)
                limits[lane] = follow_up_limit(layout, sample.counts[lane])
            scan(layout, sample.counts, lanes, pieces)
            if covariates is not None and limits[0] > 0.0:
                patients, cells = sample.patients, cells_of(sample)
                adjust(layout, sample.counts[0], patients, cells, covariates[trial], pieces)
            if not len(grid):
                for lane in range(used):
                    set_range(knots, pieces, lane, limits[lane], objective, bounds)
                bound(knots, pieces, lanes, objective, bounds)
            for lane in range(used):
                if len(grid):
                    best = best_on_grid(knots, pieces, lane, limits[lane], objective, grid)
                else:
                    best = best_in_range(knots, pieces, lane, objective, bounds)
                record(found, trial, first + lane, limits[lane], 0.0, best)


@part
def record(
    found: Floats, trial: int, number: int, limit: float, start: float, best: Optimum
) -> None:
    """Keep one draw's part of the `Optima`."""
    found[0, trial, number], found[1, trial, number] = limit, start
    for field, value in enumerate(best):
        found[2 + field, trial, number] = value
