"""The meta-analysis of independent normal estimates. docs/methods.md has the formulas.

Every array of estimates has a row for each trial, and a column for each tau.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

from adarmst_nb.core.arrays import Floats

# The likelihood can have two peaks, so these multiples of a variance that is too large are tried
# first. The best is then refined between its neighbours.
_SHARES = np.append(0.0, np.geomspace(1e-9, 1, 91))
_HALVINGS = 50


@dataclass(frozen=True)
class WeightedMean:
    """The mean of the trials' estimates, each weighted by one over its variance."""

    estimates: Floats
    variances: Floats

    @cached_property
    def variance(self) -> Floats:
        return 1 / np.sum(1 / self.variances, axis=0)

    @cached_property
    def shares(self) -> Floats:
        return self.variance / self.variances

    @cached_property
    def estimate(self) -> Floats:
        return np.sum(self.shares * self.estimates, axis=0)

    @cached_property
    def squares(self) -> Floats:
        """Each trial's squared distance from the mean, in its own standard errors."""
        return (self.estimates - self.estimate) ** 2 / self.variances

    @property
    def q(self) -> Floats:
        """Cochran's Q."""
        return self.squares.sum(axis=0)

    @property
    def degrees(self) -> int:
        return len(self.estimates) - 1

    @property
    def q_pvalue(self) -> Floats:
        """The p-value that all the trials estimate the same thing."""
        return chdtrc(self.degrees, self.q)

    def plus(self, between: Floats) -> "WeightedMean":
        """Return the mean once this variance between the trials is added to each one's own."""
        return WeightedMean(self.estimates, self.variances + between)


@dataclass(frozen=True)
class RandomEffects:
    """The model in which the trials' true effects are normal, and their mean is estimated."""

    #: The mean under a common effect, which holds the data.
    common: WeightedMean

    @cached_property
    def between_variance(self) -> Floats:
        """The variance of the true effects, by restricted maximum likelihood."""
        common = self.common
        too_large = 2 * np.ptp(common.estimates, axis=0) ** 2 + common.variances.max(axis=0)
        deviances = [
            np.log(fit.variances).sum(axis=0) - np.log(fit.variance) + fit.q
            for fit in (common.plus(share * too_large) for share in _SHARES)
        ]
        best = np.argmin(deviances, axis=0)
        low, high = (too_large * _SHARES.take(best + step, mode="clip") for step in (-1, 1))
        for _ in range(_HALVINGS):
            fit = common.plus(middle := (low + high) / 2)
            rises = np.sum(fit.shares * (fit.squares + fit.shares - 1), axis=0) > 0
            low, high = np.where(rises, middle, low), np.where(rises, high, middle)
        return low

    @cached_property
    def mean(self) -> WeightedMean:
        return self.common.plus(self.between_variance)

    @property
    def hartung_knapp(self) -> Floats:
        """The factor by which the trials' scatter scales the variance of the mean."""
        return self.mean.q / self.mean.degrees

    @cached_property
    def error(self) -> Floats:
        """The standard error of the mean. Trials that agree by chance do not make it smaller."""
        return np.sqrt(self.mean.variance * np.maximum(self.hartung_knapp, 1))

    @property
    def pvalue(self) -> Floats:
        return 2 * stdtr(self.mean.degrees, -np.abs(self.mean.estimate) / self.error)

    @property
    def i_squared(self) -> Floats:
        """The percentage of a typical trial's variance that lies between the trials."""
        common = self.common
        typical = common.degrees * common.variance / (1 - np.sum(common.shares**2, axis=0))
        return 100 * self.between_variance / (self.between_variance + typical)

    def margin(self, alpha: float) -> Floats:
        """Return half the width of the confidence interval."""
        return self._critical(alpha) * self.error

    def prediction_margin(self, alpha: float) -> Floats:
        """Return half the width of the interval for the true effect in a new trial."""
        return self._critical(alpha) * np.sqrt(self.error**2 + self.between_variance)

    def band_margin(self, alpha: float, length: float) -> Floats:
        """Return half the width of the band that holds at every tau at once.

        Its multiple comes from the tube formula for t statistics along a path of that `length`.
        That takes them to share one estimate of the variance. So where the trials' curves happen
        to meet, their scatter is taken to be no less than it is on average over the taus.
        """
        from scipy.optimize import brentq  # here, since it is slow to load

        degrees = self.mean.degrees

        def excess(t: float) -> float:
            crossings = length / math.pi * (1 + t**2 / degrees) ** (-degrees / 2)
            return 2 * stdtr(degrees, -t) + crossings - alpha

        scatter = self.error**2 / self.common.variance
        variance = np.maximum(scatter, scatter.mean()) * self.common.variance
        return brentq(excess, 0, 2 * (1 + length) / alpha) * np.sqrt(variance)

    def _critical(self, alpha: float) -> float:
        return -float(stdtrit(self.mean.degrees, alpha / 2))


def path_length(covariance: Floats) -> float:
    """Return the sum of the angles between a trial's estimates at neighbouring taus."""
    errors = np.sqrt(covariance.diagonal())
    correlations = covariance.diagonal(1) / (errors[:-1] * errors[1:])
    return float(np.arccos(correlations.clip(-1, 1)).sum())
