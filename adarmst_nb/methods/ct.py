"""Adaptive RMST over every tau in a range, and the paper's bootstrap test of it."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.inference.difference import Penalised
from adarmst_nb.inference.level import BatchResults, HypothesisTest, Level, interval_of, scalar
from adarmst_nb.inference.search import CALIBRATED, Sampler, resamples

BOOTSTRAP = HypothesisTest(
    name="paper",
    fields=("paper_interval", "paper_pvalue", "paper_pvalue_error"),
    draws="n_resamples",
    draws_in_study=1000,  # as in the paper
    failed_draws="n_failed_resamples",
    doubles_tail=True,
    needs_events_in_each_arm=True,
    covers_best_tau=True,
    label="bootstrap",
)


@dataclass(frozen=True, kw_only=True)
class ContinuousTau(Penalised):
    name = "ct"
    title = "Adaptive RMST"
    hint = "every tau"
    tests = (CALIBRATED, BOOTSTRAP)
    penalty_scale = 0.032
    why_only: ClassVar = {
        CALIBRATED.name: Note("bootstrap_is_wider"),
        BOOTSTRAP.name: Note("peak_is_common"),
    }

    n_resamples: int = resamples()

    def papers_test(self, sampler: Sampler) -> BatchResults:
        return _percentile_test(sampler.optima(self.n_resamples, null=False).effect, self.level)

    def with_tests(self, result: AdaptiveResult, sampler: Sampler) -> AdaptiveResult:
        if self.n_resamples:
            result = _with_bootstrap(result, sampler, self.n_resamples, self.level)
        return super().with_tests(result, sampler)


def _percentile_test(effects: Floats, level: Level) -> BatchResults:
    """Test each trial by its row of resampled effects, leaving out any NaN."""
    counts, each_side = np.count_nonzero(~np.isnan(effects), axis=1), BOOTSTRAP.tail(level)
    ends = np.full((2, len(effects)), np.nan)
    for count in np.unique(counts[counts > 0]):  # np.nanquantile would loop over the trials
        alike = effects[counts == count]
        kept = alike[~np.isnan(alike)].reshape(-1, count)
        ends[:, counts == count] = np.quantile(kept, [each_side, 1 - each_side], axis=1)
    found = np.minimum(1.0, level.sides * _tail(effects, level)), *level.between(*ends)
    pvalue, low, high = np.where(counts > 0, found, np.nan)
    return BatchResults(pvalue=pvalue, low=low, high=high)


def _with_bootstrap(
    result: AdaptiveResult, sampler: Sampler, count: int, level: Level
) -> AdaptiveResult:
    """Return a single trial's result with its percentile test, and the resamples behind that."""
    optima = sampler.optima(count, null=False)
    taus, effects = (values[~np.isnan(optima.tau)] for values in (optima.tau, optima.effect))
    n_failed = count - len(taus)
    result = replace(result, n_failed_resamples=n_failed)
    if n_failed:
        result = result.noting(Note("failed_resamples", failed=n_failed, count=count))
    if not len(taus):
        return result
    if len(taus) < BOOTSTRAP.least_draws(level):
        result = result.noting(Note("too_few_resamples", count=len(taus)))

    found, tail = _percentile_test(optima.effect, level), scalar(_tail(optima.effect, level))
    return replace(
        result,
        paper_interval=found.interval,
        tau_interval=interval_of(*np.quantile(taus, [level.alpha / 2, 1 - level.alpha / 2])),
        paper_pvalue=scalar(found.pvalue),
        paper_pvalue_error=level.sides * math.sqrt(tail * (1 - tail) / len(effects)),
        corrected_estimate=sampler.corrected(optima),
        bootstrap_taus=taus,
        bootstrap_estimates=effects,
    )


def _tail(effects: Floats, level: Level) -> Floats:
    """Return the share of each row that lies beyond zero, with the data counted among it."""
    below, above = (np.count_nonzero(side * effects <= 0, axis=1) for side in (1, -1))
    beyond_zero = {0: np.minimum(below, above), 1: below, -1: above}[level.direction]
    return (1 + beyond_zero) / (np.count_nonzero(~np.isnan(effects), axis=1) + 1)
