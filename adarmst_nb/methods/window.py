"""The window of time in which the difference is clearest, with both of its ends chosen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import WindowResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.draws import Draws
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.resampling import Optima
from adarmst_nb.engine.windows import Family, clearest_windows, members, table_of_windows
from adarmst_nb.inference.difference import Adaptive, differences_at, in_windows
from adarmst_nb.inference.level import BatchInference, Inference, Level, sole
from adarmst_nb.inference.procedure import Context, LargeSample, Population
from adarmst_nb.inference.search import (
    CALIBRATED,
    Calibration,
    Computing,
    Sampler,
    Search,
    TauRange,
    calibration,
    holding_zero,
    inference_of,
    null_draws,
    resamples,
)


@dataclass(frozen=True)
class WindowSampler(Sampler):
    """Repeats a trial's search for a window in random samples."""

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
    result_type = WindowResult
    #: docs/error-rates.md compares others. Later starts help a delayed effect, and cost elsewhere.
    family: ClassVar = Family(steps=20, latest_start=2 / 3)

    n_calibrations: int = null_draws()
    n_resamples: int = resamples()

    def sampler_of(self, fits: Fits, search: Search, seeds: Sequence[int]) -> WindowSampler:
        return WindowSampler(**vars(super().sampler_of(fits, search, seeds)), family=self.family)

    def tested(self, sampler: Sampler) -> BatchInference:
        return calibration(sampler, self.n_calibrations, self.level).tested

    def infer(self, sampler: Sampler) -> Iterator[Inference]:
        found = None
        if self.n_calibrations:
            found = calibration(sampler, self.n_calibrations, self.level)
            yield inference_of(found, sampler, self.n_calibrations, self.level)
        if self.n_resamples:
            optima = sampler.optima(self.n_resamples, null=False)
            yield Inference({"corrected_estimate": sampler.corrected(optima)}, [])
        windows = table_of_windows(sampler.fits, sampler.objective, self.family)
        table = self._with_intervals(windows, sampler.best, found)
        yield Inference(
            {"start": sole(sampler.best.start), "table": table}, _notes(windows, sampler)
        )

    def _with_intervals(self, windows: Floats, best: Optima, found: Calibration | None) -> Floats:
        """The columns of `WindowResult.windows`. One with no variance cannot be judged."""
        start, end, effect, variance = windows
        error = np.sqrt(variance)
        multiples = found.multiples if found else np.full((2, 1), np.nan)
        rejects = found and self.level.rejects(found.tested.pvalue)
        margins = multiples * np.where(error > 0, error, np.nan)
        low, high = holding_zero(effect, margins, end - start, self.level, unless=rejects)
        if found:
            is_chosen = (start == best.start) & (end == best.tau)
            low[is_chosen], high[is_chosen] = found.tested.low, found.tested.high
        return np.column_stack([start, end, effect, error, low, high])

    def best_tau(self, population: Population) -> float:
        return math.nan  # its grid follows each trial's follow-up, so it has no fixed target

    def large_sample(self, population: Population, n: int) -> LargeSample:
        low, high = self.search(Context()).tau_range
        times, places = members(self.family, low, high, max(population.likely_limit(n), low))
        return in_windows(differences_at(population, times), *places.T)


def _notes(windows: Floats, sampler: Sampler) -> list[Note]:
    _, last, _, _ = windows[:, -1]
    if last >= min(sampler.objective.high, sole(sampler.best.limit)):
        return []
    return [Note("windows_end_early", end=float(last))]


def adaptive_window(
    trial: Trial,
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
    is no guess and no penalty. The trial's strata and covariates are used.

    Parameters
    ----------
    trial : Trial
    tau_range : (float, float), optional
        Where a window may end. By default, 5% to 100% of the follow-up limit.
    n_calibrations : int, optional
        Null draws, for the p-value and the intervals: 10,000 by default, 0 to skip.
    n_resamples : int, optional
        Bootstrap resamples, for ``corrected_estimate``: 10,000 by default, 0 to skip.

    The others are as in `adaptive_rmst`.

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
    return procedure.run(trial, Computing.of(rng, workers))
