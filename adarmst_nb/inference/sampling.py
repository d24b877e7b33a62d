"""The random samples of an analysis: how many, from which streams, and on how many threads."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.limits import MAX_RESAMPLES
from adarmst_nb.core.settings import COUNT, Kind, Settings, setting
from adarmst_nb.engine.draws import Stream
from adarmst_nb.engine.fit import Fit
from adarmst_nb.engine.layout import Layout
from adarmst_nb.engine.optimum import Objective, Optimum
from adarmst_nb.engine.resampling import optima
from adarmst_nb.engine.source import Draws

DRAW_COUNT = Kind(partial(checks.whole_number, most=MAX_RESAMPLES), words=("N",))
DEFAULT_DRAWS = 10_000


def null_draws() -> Any:
    """Declare a method's `n_calibrations`."""
    return setting(DRAW_COUNT, "null draws, or 0 for none", DEFAULT_DRAWS)


def resamples() -> Any:
    """Declare a method's `n_resamples`."""
    return setting(DRAW_COUNT, "bootstrap resamples, or 0 for none", DEFAULT_DRAWS)


@dataclass(frozen=True)
class Computing(Settings):
    """How any method is computed, as opposed to what it computes."""

    seed: int = setting(COUNT, "seed of the random draws", 2025)
    workers: int | None = setting(
        Kind(partial(checks.whole_number, least=1, most=1024), words=("N",)),
        "threads; by default one for each core",
    )
    #: For one trial of many, in which a numerical integral may be rougher.
    is_quick: bool = False
    #: False for a trial that is known to be randomised, whatever its baseline looks like.
    checks_balance: bool = True

    @classmethod
    def of(cls, rng: Seed, workers: int | None) -> "Computing":
        """From the arguments of a function, where no seed means a fresh one."""
        return cls(checks.seed_of(rng), workers)

    def draws(self, layout: Layout, count: int, *, null: bool) -> Draws:
        """Null draws or resamples. Whatever the statistic, one seed gives the same samples."""
        key = np.random.SeedSequence(self.seed).generate_state(2, np.uint64)[int(null)]
        return Draws(Stream(layout, null, key), count, self.workers)


@dataclass(frozen=True)
class Sampler:
    """Repeats a trial's search for tau in random samples."""

    fit: Fit
    objective: Objective
    grid: Floats
    computing: Computing

    @property
    def start(self) -> float:
        """Where the trial's own span starts."""
        return 0.0

    def best(self) -> Optimum:
        """That of the trial itself."""
        return self.fit.optimum(self.objective, self.grid)

    def search(self, draws: Draws) -> dict[str, Floats]:
        return optima(draws, self.objective, self.grid)

    def optima(self, count: int, *, null: bool) -> dict[str, Floats]:
        """Those of the samples that have an estimable tau, as the data do."""
        found = self.search(self.computing.draws(self.fit.layout, count, null=null))
        is_estimable = ~np.isnan(found["tau"])
        return {field: values[is_estimable] for field, values in found.items()}

    def corrected(self, observed: Optimum, resampled: dict[str, Floats]) -> float | None:
        """Less its selection bias: what resamples find where they look, beyond the data there."""
        if not len(resampled["tau"]):
            return None
        in_data = self.fit.at(resampled["tau"])[0] - self.fit.at(resampled.get("start", 0.0))[0]
        # In standard errors, or a few resamples with a long span would swamp a short one's effect.
        gaps = (resampled["effect"] - in_data) * np.sqrt(observed.variance / resampled["variance"])
        lean = self.objective.direction or np.sign(observed.effect)
        most = lean * observed.effect if lean * observed.effect > 0 else np.inf
        return float(observed.effect - lean * np.clip(lean * gaps.mean(), 0.0, most))
