"""The optimum in each of many random samples, on several threads."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.engine.counts import empty_counts
from adarmst_nb.engine.draws import draw_bootstrap, draw_null
from adarmst_nb.engine.fit import fit_sample
from adarmst_nb.engine.jit import kernel
from adarmst_nb.engine.layout import Index, Layout
from adarmst_nb.engine.optimum import Objective, Optimum, empty_scratch, maximise
from adarmst_nb.engine.scan import empty_pieces

# A block is some tens of milliseconds of work, so that Ctrl-C is heard.
_PATIENTS_PER_BLOCK = 8_000_000


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def resample(
    layout: Layout,
    objective: Objective,
    grid: Floats,
    *,
    null: bool,
    count: int,
    key: np.uint64,
    workers: int | None,
) -> dict[str, Floats]:
    """The follow-up limit and the `Optimum` of each of `count` null draws or resamples."""
    fields = ("limit", *Optimum._fields)
    optima = np.empty((count, len(fields)))
    workers = workers or available_cores()
    block = max(1, min(-(-count // workers), _PATIENTS_PER_BLOCK // len(layout.cells)))

    def run(first: int) -> None:
        _fill(layout, objective, grid, null, key, first, optima[first : first + block])

    firsts = range(0, count, block)
    if workers == 1:
        for first in firsts:
            run(first)
    else:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(run, firsts))
    return dict(zip(fields, optima.T, strict=True))


@kernel
def _fill(
    layout: Layout,
    objective: Objective,
    grid: Floats,
    null: bool,
    key: np.uint64,
    first: int,
    optima: Floats,
) -> None:
    n = len(layout.cells)
    patients, cells = np.zeros(n, dtype=Index), np.empty(n, dtype=Index)
    latent = np.empty((3, n), dtype=Index)
    counts, pieces = empty_counts(layout), empty_pieces(layout)
    scratch = empty_scratch(pieces)
    for i in range(len(optima)):
        if null:
            draw_null(layout, key, first + i, patients, cells, latent)
        else:
            draw_bootstrap(layout, key, first + i, patients, cells)
        limit = fit_sample(layout, patients, cells, counts, pieces)
        best = maximise(layout.knots, pieces, limit, objective, grid, scratch)
        optima[i, 0] = limit
        for field, value in enumerate(best):
            optima[i, 1 + field] = value
