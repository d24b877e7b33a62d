"""The window of time in which the difference is clearest, with both of its ends chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import AdaptiveResult, WindowResult
from adarmst_nb.engine.draws import Draws
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.resampling import Optima
from adarmst_nb.engine.windows import Family, clearest_windows, members, table_of_windows
from adarmst_nb.inference.difference import Adaptive, differences_at, in_windows
from adarmst_nb.inference.level import Level, scalar
from adarmst_nb.inference.multipliers import MultiplierSampler
from adarmst_nb.inference.procedure import LargeSample, Population
from adarmst_nb.inference.search import (
    CALIBRATED,
    Calibration,
    Computing,
    Sampler,
    Search,
    TauRange,
    calibration,
    holding_zero,
    null_draws,
    resamples,
)
from adarmst_nb.io.read import TrialLike, as_trial


@dataclass(frozen=True)
class _WindowSampler(Sampler):
    """The search for a window in each trial of a batch, and in random samples of that trial."""

    family: Family = field(kw_only=True)

    def search(self, draws: Draws) -> Optima:
        return clearest_windows(draws, self.objective, self.family)

    @property
    def n_spans(self) -> int:
        return table_of_windows(self.fits, self.objective, self.family).shape[1]


@dataclass(frozen=True, kw_only=True)
class AdaptiveWindow(Adaptive):
    name = "window"
    title = "Adaptive window"
    hint = "both ends"
    tests = (CALIBRATED,)
    uses_covariates = True
    #: The windows that are tried. Later starts help a delayed effect, and cost power elsewhere.
    #: docs/error-rates.md compares other families.
    family: ClassVar = Family(steps=20, latest_start=2 / 3)

    n_calibrations: int = null_draws()
    n_resamples: int = resamples()

    def sampler_of(self, fits: Fits, search: Search, seeds: Sequence[int]) -> Sampler:
        sampler = super().sampler_of(fits, search, seeds)
        if isinstance(sampler, MultiplierSampler):
            return replace(sampler, family=self.family)
        return _WindowSampler(**vars(sampler), family=self.family)

    def with_tests(self, result: AdaptiveResult, sampler: Sampler) -> WindowResult:
        found = None
        if self.n_calibrations:
            found = calibration(sampler, self.n_calibrations, self.level)
            result = found.added_to(result, self.level)
        if self.n_resamples:
            optima = sampler.optima(self.n_resamples, null=False)
            result = replace(result, corrected_estimate=sampler.corrected(optima))
        windows = table_of_windows(sampler.fits, sampler.objective, self.family)
        _, last, _, _ = windows[:, -1]
        if last < min(sampler.objective.high, scalar(sampler.best.limit)):
            result = result.noting(Note("windows_end_early", end=float(last)))
        return WindowResult(**vars(result), tried=self._with_intervals(windows, sampler, found))

    def _with_intervals(
        self, windows: Floats, sampler: Sampler, found: Calibration | None
    ) -> Floats:
        """Return the columns of `WindowResult.windows`. One with no variance has no interval."""
        start, end, effect, variance = windows
        error, best = np.sqrt(variance), sampler.best
        multiples = found.multiples if found else np.full((2, 1), np.nan)
        rejects = found and self.level.rejects(found.results.pvalue)
        margins = sampler.margins(multiples, start, end, variance)
        low, high = holding_zero(effect, margins, end - start, self.level, unless=rejects)
        if found:
            is_chosen = (start == best.start) & (end == best.tau)
            low[is_chosen], high[is_chosen] = found.results.low, found.results.high
        return np.column_stack([start, end, effect, error, low, high])

    def best_tau(self, population: Population) -> float:
        return math.nan  # its grid follows each trial's follow-up, so it has no fixed target

    def large_sample(self, population: Population, n: int) -> LargeSample:
        low, high = self.resolved_search.tau_range
        times, places = members(self.family, low, high, max(population.likely_limit(n), low))
        return in_windows(differences_at(population, times), *places.T)


def adaptive_window(
    trial: TrialLike,
    tau_range: TauRange = None,
    *,
    n_calibrations: int | None = None,
    n_resamples: int | None = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    rng: Seed = None,
    workers: int | None = None,
) -> WindowResult:
    """Find the window of time where the arms differ most clearly, and test the difference there.

    The effect in a window is the area between the survival curves from its start to its end. There
    is no guess and no penalty.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata and covariates are used.
    tau_range : (float, float), optional
        Where a window may end. By default, 5% to 100% of the follow-up limit.
    n_calibrations : int, optional
        The number of null draws, for the p-value and the intervals: 10,000 by default, 0 to skip.
    n_resamples : int, optional
        The number of bootstrap resamples, for ``corrected_estimate``: 10,000 by default, 0 to skip.
    confidence_level : float
        The coverage of the intervals, which is one less the level of the test.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.
    rng : int or numpy.random.Generator, optional
        The seed of the random draws. The one that was used is in the result's ``settings``.
    workers : int, optional
        The number of threads, by default one for each core. The result does not depend on it.

    Returns
    -------
    AdaptiveResult
        ``window`` is the one chosen, and ``tau`` its end. ``windows`` is a table of them all, with
        intervals that hold together, and ``periods`` sums up those that exclude 0.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.adaptive_window(ada.load_example("colon"), (180, 2500), rng=1)
    >>> result.window, result.pvalue < 0.001, len(result.windows)
    ((1500.0, 2500.0), True, 152)
    """
    options = {"tau_range": tau_range, "n_calibrations": n_calibrations, "n_resamples": n_resamples}
    procedure = AdaptiveWindow.among(options, level=Level(confidence_level, alternative))
    return procedure.run(as_trial(trial), Computing.of(rng, workers))
