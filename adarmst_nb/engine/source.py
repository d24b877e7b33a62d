"""A source of draws, which the kernel of any statistic can consume on several threads."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.progress import stage
from adarmst_nb.engine.draws import OBSERVED, RESAMPLED, UNDER_NULL, Stream
from adarmst_nb.engine.lanes import WIDTH

# A task is at most about a tenth of a second of work, so that Ctrl-C is heard.
_PATIENTS_PER_TASK = 30_000_000
# Short tasks let a faster core take more of them, and this many draws still repay starting one.
_DRAWS_PER_TASK = 2000
_DOING = {OBSERVED: "Searching", RESAMPLED: "Resampling", UNDER_NULL: "Null draws"}


def available_cores() -> int:
    """As `os.process_cpu_count` gives them from Python 3.13 on."""
    told = os.environ.get("PYTHON_CPU_COUNT", "")
    if told.isdecimal() and int(told):
        return int(told)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Draws:
    """The first `count` samples of each trial of a stream."""

    stream: Stream
    #: By trial, patient and column; None if the analysis is unadjusted.
    covariates: Floats | None
    count: int = 1
    workers: int | None = 1

    def statistics(self, statistic: Callable[..., None], width: int, *arguments: Any) -> Floats:
        """An array over `width` numbers, the trials and the draws.

        The kernel `statistic(stream, covariates, (first, end), found, *arguments)` fills in the
        draws from `first` up to `end`.
        """
        cells = self.stream.block.cells
        found = np.empty((width, len(cells), self.count))
        workers = self.workers or available_cores()
        size = _task_size(self.count, cells.size, workers)

        def fill(first: int) -> int:
            end = min(first + size, self.count)
            statistic(self.stream, self.covariates, (first, end), found, *arguments)
            return end - first

        firsts = range(0, self.count, size)
        with (
            stage(_DOING[self.stream.kind], self.count) as work,
            _mapper(min(workers, len(firsts))) as each,
        ):
            for filled in each(fill, firsts):
                work.done += filled
        return found


def _task_size(n_draws: int, n_patients: int, workers: int) -> int:
    """Draws in a task: whole vectors of them, and so that the tasks divide among the workers."""
    fewest = max(1, n_draws / _DRAWS_PER_TASK, n_draws * n_patients / _PATIENTS_PER_TASK)
    n_tasks = workers * math.ceil(fewest / workers)
    return WIDTH * max(1, math.ceil(n_draws / n_tasks / WIDTH))


@contextmanager
def _mapper(workers: int) -> Iterator[Callable[..., Iterator[Any]]]:
    if workers <= 1:
        yield map
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)
