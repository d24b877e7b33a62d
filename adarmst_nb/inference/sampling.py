"""The random samples of an analysis: how many, from which streams, and on how many threads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.limits import MAX_RESAMPLES, MAX_WORKERS
from adarmst_nb.core.settings import COUNT, Kind, Settings, setting
from adarmst_nb.engine.cuts import UNCUT
from adarmst_nb.engine.draws import RESAMPLED, UNDER_NULL, Stream
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.optimum import Objective
from adarmst_nb.engine.resampling import Optima, optima
from adarmst_nb.engine.source import Draws
from adarmst_nb.inference.answers import sole

DRAW_COUNT = Kind(partial(checks.whole_number, most=MAX_RESAMPLES), words=("N",))
DEFAULT_DRAWS = 10_000
# The differences at nearby taus are so alike that this many stand for a whole range, with room.
_TAUS_IN_A_RANGE = 100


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
        Kind(partial(checks.whole_number, least=1, most=MAX_WORKERS), words=("N",)),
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


@dataclass(frozen=True)
class Sampler:
    """Repeats the search for tau of each trial of a block, in random samples of that trial."""

    fits: Fits
    objective: Objective
    grid: Floats
    #: One for each trial.
    seeds: Sequence[int]
    workers: int | None = 1
    #: 2 if a two-sided test calibrates benefit and harm apart, each at half of its level.
    tails: int = 1
    #: Whether the chosen span's interval is at least as wide as the MOVER one of a fixed span.
    widens: bool = False

    @cached_property
    def best(self) -> Optima:
        """Those of the trials themselves."""
        return Optima(*(values[:, 0] for values in self.search(self.fits.observed)))

    @property
    def n_spans(self) -> int:
        """How many spans a single trial's search compares."""
        return len(self.grid) or _TAUS_IN_A_RANGE

    def search(self, draws: Draws) -> Optima:
        return optima(draws, self.objective, self.grid)

    def optima(self, count: int, *, null: bool, cut: Ints = UNCUT) -> Optima:
        """By trial and draw. Whatever the statistic or the cut, one seed gives the same samples."""
        states = (np.random.SeedSequence(seed).generate_state(2, np.uint64) for seed in self.seeds)
        keys = np.array([state[int(null)] for state in states])
        stream = Stream(self.fits.block, UNDER_NULL if null else RESAMPLED, keys, cut)
        return self.search(Draws(stream, self.fits.covariates, count, self.workers))

    def corrected(self, resampled: Optima) -> float | None:
        """A single trial's estimate, less its selection bias.

        That is what resamples find where they look, beyond what the data have there.
        """
        is_estimable = ~np.isnan(resampled.tau)
        if not is_estimable.any():
            return None
        starts, taus = resampled.start[is_estimable], resampled.tau[is_estimable]
        in_data = self.fits.at(taus)[0] - (self.fits.at(starts)[0] if starts.any() else 0.0)
        effect, variance = sole(self.best.effect), sole(self.best.variance)
        # In standard errors, or a few resamples with a long span would swamp a short one's effect.
        scale = np.sqrt(variance / resampled.variance[is_estimable])
        gaps = (resampled.effect[is_estimable] - in_data) * scale
        lean = self.objective.direction or np.sign(effect)
        most = lean * effect if lean * effect > 0 else np.inf
        return float(effect - lean * np.clip(lean * gaps.mean(), 0.0, most))
