"""The search for a span, and its draws, where patients cannot be shuffled between the arms.

Weighted patients are not exchangeable, and a competing event may differ between arms that are alike
in the event itself. So a draw multiplies each patient's influence by a standard normal number,
which comes to drawing the estimates from their joint normal distribution.

A Wald z is far from normal in a span where an arm happens to have few events, and the search would
seek such a span out. Each span therefore has a score z, whose variance is that under the null.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.progress import stage
from adarmst_nb.core.times import reaches
from adarmst_nb.engine.draws import UNCUT
from adarmst_nb.engine.optimum import EQUAL_CRITERIA, criteria, penalty
from adarmst_nb.engine.resampling import Optima
from adarmst_nb.engine.windows import Family, members
from adarmst_nb.inference.incidence import IncidenceFits, Moments
from adarmst_nb.inference.search import Sampler

#: This many equally spaced taus stand for a whole range.
N_TAUS = 101
# The draws need the covariance of every pair of taus on a grid.
_MOST_TAUS = 1000
# The draws leave out the components of the estimates that have less than this share of the largest.
_NEGLIGIBLE = 1e-6
# A span's variance is a difference, so what is below this share of its terms is rounding error.
_ROUNDING = 1e-11
_DRAWS_AT_ONCE, _HALVINGS = 500, 36


@dataclass(frozen=True)
class ScoreTests:
    """The score tests of the effect in some spans. Arrays are by trial and span, after any arm."""

    fits: IncidenceFits
    lengths: Floats
    effects: Floats
    variances: Floats
    #: The share of the span that each arm loses, and the variance of that share.
    shares: Floats
    arm_variances: Floats

    @classmethod
    def of(cls, fits: IncidenceFits, times: Floats, places: Ints) -> Self:
        """Test the spans between those `places` in each trial's `times`."""
        lengths = times[:, places[:, 1]] - times[:, places[:, 0]]
        arms = (
            fits.uncorrected.reweighted(fits.batch.weights * only) for only in ([-1, 0], [0, 1])
        )
        kept, variances = np.stack([_between(arm.moments(times), places) for arm in arms], axis=1)
        scale = np.where(lengths > 0, lengths, np.nan)
        shares = np.clip(1 - kept / scale, 0.0, 1.0)
        effects, own = _between(fits.moments(times), places)
        return cls(fits, lengths, effects, own, shares, variances / scale**2)

    def variances_if(self, gaps: Any) -> Floats:
        """Return the variances that the effects would have if the truth were `gaps` below them.

        An arm's variance follows p(1 − p) for its share p. Events that it would then lose are of
        the kind that it had, and those that it would gain have the weight of its typical patient.

        So where p(1 − p) would fall, the variance shrinks in proportion. Where it would rise, the
        variance grows by the rise times hφ. Here h = Σw³ / (Σw² Σw) for the arm's weights w, and φ
        is the sum of the arms' variances, each times its effective size, over that of their
        p(1 − p). Under the null hypothesis, p is the arms' mean share by effective size.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            total = np.maximum(self.variances - self._unadjusted_variances, 0.0)
            for share, variance, pull, lost, gained in self._arms:
                supposed = np.clip(share + pull * gaps, 0.0, 1.0)
                change = supposed * (1 - supposed) - share * (1 - share)
                total = total + variance + change * np.where(change < 0, lost, gained)
        return np.where(np.isfinite(total), np.maximum(total, 0.0), 0.0)

    @cached_property
    def _unadjusted_variances(self) -> Floats:
        return self.arm_variances.sum(axis=0) * self.lengths**2

    @cached_property
    def _arms(self) -> list[tuple[Floats, ...]]:
        """Each arm's share, its part in the effect's variance, and how those change.

        The last three are the change in the share for a unit of gap, and the slopes of the
        variance in p(1 − p) as that falls and as it rises.
        """
        fits, seen = self.fits, self.shares * (1 - self.shares)
        sizes, patients = fits.effective_sizes, np.array(fits.arm_sizes)
        # As in `Mover`, a variance lacks a degree of freedom for each stratum.
        inflation = fits.inflation * patients / np.maximum(patients - len(fits.batch.weights), 1)
        # An adjustment takes away a share of the variance. What fitted weights add stays as it is.
        kept = np.minimum(self.variances / self._unadjusted_variances, 1.0)
        scales = inflation[:, None, None] * kept * self.lengths**2
        dispersion = np.tensordot(sizes, self.arm_variances, 1) / seen.sum(axis=0)
        variances = scales * self.arm_variances
        pulls = np.array([-sizes[1], sizes[0]])[:, None, None] / (sizes.sum() * self.lengths)
        gained = scales * dispersion * fits.leverages[:, None, None]
        return list(zip(self.shares, variances, pulls, variances / seen, gained, strict=True))

    def margins(self, multiples: Floats) -> Floats:
        """Return how far below and above each effect the truth may be, for a z of that size."""
        # A one-sided multiple can be negative, which puts that end on the other side.
        sides = np.copysign(1.0, multiples) * np.array([1, -1])[:, None, None]
        low, step = np.zeros((2, *self.lengths.shape)), self.lengths
        for _ in range(_HALVINGS):
            is_within = ((low + step) / multiples) ** 2 <= self.variances_if(sides * (low + step))
            low, step = low + is_within * step, step / 2
        found = np.where(np.isfinite(multiples), np.copysign(low, multiples), multiples)
        return np.where(self.variances > 0, found, np.nan)


def _between(moments: Moments, places: Ints) -> Floats:
    """Return two rows: the estimates between pairs of times, and their variances."""
    (starts, ends), (estimates, left, right) = places.T, moments
    terms = moments.variances[:, starts] + moments.variances[:, ends]
    variances = terms - 2 * np.vecdot(left[:, starts], right[:, ends])
    variances = np.where(variances > _ROUNDING * terms, variances, 0.0)
    return np.array([estimates[:, ends] - estimates[:, starts], variances])


@dataclass(frozen=True)
class MultiplierSampler(Sampler):
    """The search among a family of windows, a grid of taus, or `N_TAUS` taus across the range."""

    fits: IncidenceFits
    family: Family | None = field(default=None, kw_only=True)

    @cached_property
    def best(self) -> Optima:
        tests, errors = self._tests, self._errors
        values, penalised = criteria(self._taus, tests.effects, errors**2, self.objective)
        # Between two events z can be constant, and rounding must not pick among equals.
        most = penalised.max(axis=1, keepdims=True)
        best = (penalised >= most - EQUAL_CRITERIA * np.abs(most)).argmax(axis=1)
        at, (times, places, _) = (np.arange(len(best)), best), self._spans
        start, tau, effect, variance = (
            np.where(np.isnan(errors[at]), np.nan, each[at])
            for each in (times[:, places[:, 0]], self._taus, tests.effects, tests.variances)
        )
        peak = values.max(axis=1)
        return Optima(self.fits.reaches, start, tau, effect, variance, penalised[at], peak)

    def optima(self, count: int, *, null: bool, cut: Ints = UNCUT) -> Optima:
        found = np.full((len(Optima._fields), len(self.fits), count), np.nan)
        found[0], found[-2:] = self.fits.reaches[:, None], -np.inf
        covariances = self.fits.jointly_at(self._spans[0])[1]
        with stage("Null draws" if null else "Resampling", found[0].size) as work:
            for trial in np.flatnonzero(~np.isnan(self.best.tau)).tolist():
                for draws, optima in self._drawn(trial, covariances[trial], count, null=null):
                    found[1:, trial, draws] = optima
                    work.done += optima[0].size
        return Optima(*found)

    def margins(self, multiples: Floats, starts: Floats, ends: Floats, variances: Floats) -> Floats:
        shape = len(self.fits), -1
        times = np.nan_to_num(np.hstack([starts.reshape(shape), ends.reshape(shape)]))
        places = np.arange(times.shape[1]).reshape(2, -1).T
        with np.errstate(divide="ignore", invalid="ignore"):
            margins = ScoreTests.of(self.fits, times, places).margins(multiples.reshape(2, *shape))
        return margins.reshape(2, *ends.shape)

    def criteria(self, taus: Floats) -> Floats:
        tests = ScoreTests.of(self.fits, np.append(0.0, taus)[None], _from_zero(len(taus)))
        (effects,), (variances,) = tests.effects, tests.variances_if(tests.effects)
        return criteria(taus, effects, variances, self.objective)

    @cached_property
    def _spans(self) -> tuple[Floats, Ints, Bools]:
        """Each trial's times, the places in them of each span's ends, and whether it is tried."""
        low, high = self.objective.low, self.objective.high
        limits = np.maximum(self.fits.reaches, 0.0)[:, None]
        if self.family:
            limits = np.minimum(limits, np.maximum(self.fits.last_shared_times, low)[:, None])
            steps, places = members(self.family, 0.0, 1.0, 1.0)
            times = np.minimum(high, limits) * steps
        elif len(self.grid) > _MOST_TAUS:
            raise NotEstimableError(
                f"With competing risks or case weights, a grid can have {_MOST_TAUS:,} points.",
                "Give a coarser one.",
            )
        else:
            taus = low + (np.clip(limits, low, high) - low) * np.linspace(0, 1, N_TAUS)
            taus = np.tile(self.grid, (len(limits), 1)) if len(self.grid) else taus
            times, places = np.insert(taus, 0, 0.0, axis=1), _from_zero(taus.shape[1])
        ends = times[:, places[:, 1]]
        return times, places, reaches(ends, low) & reaches(limits, ends)

    @property
    def _taus(self) -> Floats:
        times, places, _ = self._spans
        return times[:, places[:, 1]]

    @cached_property
    def _tests(self) -> ScoreTests:
        return ScoreTests.of(self.fits, *self._spans[:2])

    @cached_property
    def _errors(self) -> Floats:
        """The standard errors under the null, which are NaN for a span that cannot be tried."""
        variances = self._tests.variances_if(self._tests.effects)
        return np.sqrt(np.where(self._spans[2] & (variances > 0), variances, np.nan))

    def _drawn(
        self, trial: int, covariance: Floats, count: int, *, null: bool
    ) -> Iterator[tuple[slice, tuple[Floats, ...]]]:
        """Yield a run of one trial's draws at a time, with all their `Optima` but the limit."""
        times, places, _ = self._spans
        tried, objective = ~np.isnan(self._errors[trial]), self.objective
        starts, taus = times[trial, places[tried].T]
        effects, variances = self._tests.effects[trial, tried], self._tests.variances[trial, tried]
        errors = self._errors[trial, tried]
        root = _root(covariance)
        loadings = root[:, places[tried, 1]] - root[:, places[tried, 0]]
        loadings /= np.linalg.norm(loadings, axis=0)
        if not null:
            loadings *= np.sqrt(variances) / errors
        costs = objective.n * penalty(taus, objective)
        generator = np.random.default_rng([self.seeds[trial], null])
        for first in range(0, count, _DRAWS_AT_ONCE):
            size = min(_DRAWS_AT_ONCE, count - first)
            z = generator.standard_normal((size, len(root))) @ loadings
            if not null:
                z += effects / errors
            values = objective.direction * z * np.abs(z) if objective.direction else z * z
            penalised = values - costs if objective.penalty else values
            best = penalised.argmax(axis=1)
            at = np.arange(size), best
            peaks = values.max(axis=1) if objective.penalty else values[at]
            chosen = starts[best], taus[best], z[at] * errors[best], variances[best]
            merits = penalised[at] / objective.n, peaks / objective.n
            yield slice(first, first + size), (*chosen, *merits)


def _from_zero(n_taus: int) -> Ints:
    """Return the places of the spans from the first of some times to each of the others."""
    return np.outer(np.arange(1, n_taus + 1), [0, 1])


def _root(covariance: Floats) -> Floats:
    """Return a few rows whose random sum has that covariance."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    divisor = np.where(scale > 0, scale, np.inf)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    kept = values > _NEGLIGIBLE * values[-1]
    # An eigenvector's sign is arbitrary, and must not depend on rounding.
    signs = np.copysign(1.0, np.linspace(1, 2, len(scale)) @ vectors[:, kept])
    return (vectors[:, kept] * signs * np.sqrt(values[kept])).T * scale
