"""The trials of a batch as they were observed: their follow-up, effects and variances."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.adjustment import adjust, adjust_moments
from adarmst_nb.engine.counts import last_shared_time, observed_counts, stratum_limit
from adarmst_nb.engine.draws import OBSERVED, Draws, Stream
from adarmst_nb.engine.jit import kernel
from adarmst_nb.engine.layout import Layouts, everyone, layout_of, parts_of
from adarmst_nb.engine.scan import between, empty_pieces, moments, piece_at, scan


@dataclass(frozen=True)
class Fits:
    """The Kaplan-Meier fits of a batch of trials. Every array here has a row for each trial."""

    batch: Layouts
    #: The covariates by trial, patient and column, or None if the analysis is unadjusted.
    covariates: Floats | None = None

    def __len__(self) -> int:
        return len(self.batch.cells)

    @property
    def n(self) -> int:
        """The number of patients in each trial."""
        return self.batch.cells.shape[1]

    @property
    def arm_sizes(self) -> list[int]:
        """The numbers of patients on control and on treatment, which all the trials share."""
        return np.bincount(parts_of(self.batch.cells[0])[1], minlength=2).tolist()

    # Competing risks and case weights change the next five, in `inference/incidence.py`.

    @property
    def followed(self) -> Layouts:
        """The layouts in which only a loss to follow-up is censored."""
        return self.batch

    @property
    def reaches(self) -> Floats:
        """The latest end of a span that the data choose."""
        return self.limits

    @property
    def is_adjusted(self) -> bool:
        """Whether the effect is other than a difference of independent arms."""
        return self.covariates is not None

    @property
    def effective_sizes(self) -> Floats:
        """How many patients of equal weight each arm is worth."""
        return np.array(self.arm_sizes, dtype=float)

    @property
    def inflation(self) -> Floats:
        """The factor by which each arm's variance is too small, for having unequal weights."""
        return np.ones(2)

    @property
    def observed(self) -> Draws:
        """The trials themselves, for a statistic that takes draws."""
        return Draws(Stream(self.batch, OBSERVED, np.zeros(len(self), np.uint64)), self.covariates)

    @cached_property
    def _follow_up(self) -> tuple[Floats, Floats]:
        limits, last_shared = np.empty((len(self), len(self.batch.weights))), np.empty(len(self))
        _fill_limits(self.followed, limits, last_shared)
        return limits, last_shared

    @property
    def stratum_limits(self) -> Floats:
        """The follow-up limit of each stratum, which is minus infinity if it lacks an arm."""
        return self._follow_up[0]

    @property
    def last_shared_times(self) -> Floats:
        """The last time at which both arms have a patient at risk."""
        return self._follow_up[1]

    @property
    def limits(self) -> Floats:
        """The follow-up limit, which is the largest tau at which every RMST is known."""
        return self.stratum_limits.min(axis=1)

    def at(self, taus: ArrayLike) -> tuple[Floats, Floats]:
        """Return the effects and their variances at any number of taus, in any order."""
        times = self.for_each_trial(taus)
        effects, variances = np.empty((2, *times.shape))
        _fill_curves(self.batch, self.covariates, times, effects, variances)
        return effects, np.maximum(variances, 0.0)

    def jointly_at(self, taus: ArrayLike) -> tuple[Floats, Floats]:
        """Return the effects at a few increasing taus, and their covariance."""
        times = self.for_each_trial(taus)
        effects, covariance = np.empty(times.shape), np.empty((*times.shape, times.shape[1]))
        _fill_moments(self.batch, self.covariates, times, effects, covariance)
        return effects, covariance

    def between(self, start: ArrayLike, ends: ArrayLike) -> tuple[Floats, Floats]:
        """Return the effect in each trial's window, and its variance."""
        times = np.empty((len(self), 2))
        times[:, 0], times[:, 1] = start, ends
        effects, covariance = self.jointly_at(times)
        return between(effects.T, covariance.T, 0, 1)

    def reweighted(self, weights: Floats) -> Self:
        """Return the unadjusted fits of another weighted sum of the RMSTs by stratum and arm."""
        return replace(self, batch=self.batch._replace(weights=weights), covariates=None)

    def among(self, patients: Ints) -> Self:
        """Return the unadjusted fits of the patients at these places, with the same weights."""
        cells = np.ascontiguousarray(np.take_along_axis(self.batch.cells, patients, axis=1))
        return replace(self, batch=self.batch._replace(cells=cells), covariates=None)

    def for_each_trial(self, taus: ArrayLike) -> Floats:
        """Return the taus with a row for each trial."""
        times = np.array(taus, dtype=float, ndmin=2)
        return np.array(np.broadcast_to(times, (len(self), times.shape[1])), order="C")


@kernel
def _fill_limits(batch: Layouts, limits: Floats, last_shared: Floats) -> None:
    for trial in range(len(limits)):
        layout = layout_of(batch, trial)
        counts = observed_counts(layout)[0]
        last_shared[trial] = last_shared_time(layout, counts)
        for stratum in range(limits.shape[1]):
            limits[trial, stratum] = stratum_limit(layout, counts, stratum)


@kernel
def _fill_curves(
    batch: Layouts, covariates: Floats | None, taus: Floats, effects: Floats, variances: Floats
) -> None:
    for trial in range(len(taus)):
        layout = layout_of(batch, trial)
        counts, pieces = observed_counts(layout), empty_pieces(layout, 1)
        scan(layout, counts, 0, pieces)
        if covariates is not None:
            adjust(layout, counts[0], everyone(layout), layout.cells, covariates[trial], pieces)
        for i in range(taus.shape[1]):
            piece = piece_at(layout.knots, pieces, 0, taus[trial, i])
            effects[trial, i], variances[trial, i] = piece[0], piece[2]


@kernel
def _fill_moments(
    batch: Layouts, covariates: Floats | None, taus: Floats, effects: Floats, covariance: Floats
) -> None:
    for trial in range(len(taus)):
        layout, times = layout_of(batch, trial), taus[trial]
        counts = observed_counts(layout)[0]
        own, upper = moments(layout, counts, times)
        if covariates is not None:
            patients, cells = everyone(layout), layout.cells
            adjust_moments(layout, counts, patients, cells, covariates[trial], times, own, upper)
        for i in range(len(own)):
            effects[trial, i] = own[i]
            for j in range(i, len(own)):
                covariance[trial, i, j] = covariance[trial, j, i] = upper[i, j]
