"""How many random samples an analysis takes, and from which streams."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.limits import MAX_RESAMPLES
from adarmst_nb.engine.fit import Fit
from adarmst_nb.engine.optimum import Objective
from adarmst_nb.engine.resampling import resample

DEFAULT_DRAWS = 10_000
#: The command and the templates use this seed unless they are given one.
DEFAULT_SEED = 2025


def checked_count(name: str, count: Any) -> int:
    return DEFAULT_DRAWS if count is None else checks.whole_number(name, count, most=MAX_RESAMPLES)


def checked_workers(workers: Any) -> int | None:
    return None if workers is None else checks.whole_number("workers", workers, least=1, most=1024)


@dataclass(frozen=True)
class Sampler:
    """Finds the optimum in random samples. Other settings get the same samples from one seed."""

    fit: Fit
    objective: Objective
    grid: Floats
    seed: int
    workers: int | None

    def optima(self, kind: Literal["bootstrap", "null"], count: int) -> dict[str, Floats]:
        null = kind == "null"
        key = np.random.SeedSequence(self.seed).generate_state(2, np.uint64)[int(null)]
        return resample(
            self.fit.layout,
            self.objective,
            self.grid,
            null=null,
            count=count,
            key=key,
            workers=self.workers,
        )
