"""Adaptive RMST without a penalty, whose interval is the hull of the estimates from a few folds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.settings import FLAG, setting
from adarmst_nb.engine.layout import parts_of
from adarmst_nb.inference.difference import Adaptive
from adarmst_nb.inference.level import BatchResults, HypothesisTest
from adarmst_nb.inference.procedure import Context
from adarmst_nb.inference.search import Sampler, Search

HULL = HypothesisTest(
    name="paper", has_pvalue=False, needs_events_in_each_arm=True, covers_best_tau=True
)


@dataclass(frozen=True, kw_only=True)
class ConvexHull(Adaptive):
    name = "hulc"
    title = "Adaptive RMST, no penalty"
    hint = "no penalty"
    tests = (HULL,)
    needs_a_plain_trial = True  # only the kernels can fit a fold

    conservative: bool = setting(FLAG, "enough folds to guarantee the level", False)

    def search(self, context: Context) -> Search:
        if self.level.direction:
            raise NotEstimableError(
                "The convex-hull interval has no one-sided form.",
                "Use ct or dt for a one-sided test.",
            )
        return super().search(context)

    @property
    def n_folds(self) -> int:
        exact = round(1 - math.log2(self.level.alpha), 9)
        return max(2, math.ceil(exact) if self.conservative else math.floor(exact))

    def papers_test(self, sampler: Sampler) -> BatchResults:
        return _hull(_fold_effects(sampler, self.n_folds))

    def with_tests(self, result: AdaptiveResult, sampler: Sampler) -> AdaptiveResult:
        n_folds = self.n_folds
        effects = _fold_effects(sampler, n_folds)
        if n_failed := np.count_nonzero(np.isnan(effects)):
            from_zero = replace(sampler, objective=sampler.objective._replace(low=0.0))
            advice = Note("start_range_earlier")
            if np.isnan(_fold_effects(from_zero, n_folds)).any():
                advice = Note("too_few_early_events")
            note = Note("failed_folds", failed=int(n_failed), folds=n_folds, advice=advice)
            return result.noting(note)
        note = Note("hull_coverage", folds=n_folds, coverage=1 - 2.0 ** (1 - n_folds))
        return replace(result, confidence_interval=_hull(effects).interval).noting(note)


def _hull(effects: Floats) -> BatchResults:
    return BatchResults(low=effects.min(axis=0), high=effects.max(axis=0))


def _fold_effects(sampler: Sampler, n_folds: int) -> Floats:
    """Return the effect by fold and trial, which is NaN where a fold has no estimable tau."""
    # Shuffle within each stratum and arm, then deal, so that every fold is a small trial.
    fits, batch = sampler.fits, sampler.fits.batch
    stratum = np.repeat(np.arange(len(batch.weights)), np.diff(batch.first_patient))
    shuffled = np.array([np.random.default_rng(seed).permutation(fits.n) for seed in sampler.seeds])
    group = np.take_along_axis(2 * stratum + parts_of(batch.cells)[1], shuffled, axis=1)
    small = group.astype(np.min_scalar_type(group.max()))  # which numpy sorts in linear time
    decks = np.take_along_axis(shuffled, np.argsort(small, kind="stable"), axis=1)
    folds = (fits.among(decks[:, fold::n_folds]) for fold in range(n_folds))
    return np.array([replace(sampler, fits=fold).best.effect for fold in folds])
