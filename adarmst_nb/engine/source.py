"""A source of draws, which the kernel of any statistic can consume on several threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.engine.draws import Stream

# A block is some tens of milliseconds of work, so that Ctrl-C is heard.
_PATIENTS_PER_BLOCK = 8_000_000


def available_cores() -> int:
    """As `os.process_cpu_count` gives them from Python 3.13 on."""
    told = os.environ.get("PYTHON_CPU_COUNT", "")
    if told.isdecimal() and int(told):
        return int(told)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Draws:
    """The first `count` samples of a stream."""

    stream: Stream
    count: int
    workers: int | None

    def statistics(self, statistic: Callable[..., None], width: int, *arguments: Any) -> Floats:
        """A row of `width` numbers for each draw.

        The kernel `statistic(stream, first, rows, *arguments)` fills a block of rows, each from
        `draw_sample(stream, first + i, sample)`.
        """
        rows = np.empty((self.count, width))
        workers = self.workers or available_cores()
        largest = _PATIENTS_PER_BLOCK // len(self.stream.layout.cells)
        block = max(1, min(-(-self.count // workers), largest))

        def fill(first: int) -> None:
            statistic(self.stream, first, rows[first : first + block], *arguments)

        firsts = range(0, self.count, block)
        if workers == 1:
            for first in firsts:
                fill(first)
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(fill, firsts))
        return rows
