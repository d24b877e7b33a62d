"""The largest of several correlated normal statistics.

Its tail is the chance of a union of events. Given that one of them happens, the mean of one over
the number that happen turns Bonferroni's bound into the exact value (Owen, Maximov and Chertkov
2019). That keeps small p-values accurate, and fixed Sobol' points make it repeatable.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from adarmst_nb.core.arrays import Floats
from adarmst_nb.inference.level import Level

#: Integration points, as a power of 2: for one analysis, and for each trial of a simulation.
_PRECISE, _QUICK = 15, 9
_EQUAL_Z = 1e-9


@lru_cache(maxsize=8)
def _points(dimension: int, precision: int) -> tuple[Floats, Floats]:
    """Uniform values, and for each of them a column of standard normal ones."""
    uniform = qmc.Sobol(dimension + 1, rng=0).random_base2(precision).T.clip(1e-12, 1 - 1e-12)
    return uniform[0], np.ascontiguousarray(ndtri(uniform[1:]))


class GaussianMaximum:
    """The most extreme of some estimates, in standard errors, or the first of equals.

    Any without variance is skipped.
    """

    def __init__(self, estimates: Floats, covariance: Floats, level: Level, is_quick: bool) -> None:
        (varying,) = np.nonzero(np.diag(covariance) > 0)
        scale = np.sqrt(np.diag(covariance)[varying])
        z = dict(zip(varying.tolist(), (estimates[varying] / scale).tolist(), strict=True))
        self.components = tuple(z.get(i) for i in range(len(estimates)))
        # Between two events z can be constant, and rounding must not pick among equals.
        most = max(map(level.evidence, z.values()))
        self.index = next(i for i in z if level.evidence(z[i]) >= most - _EQUAL_Z)
        self.z = z[self.index]

        correlation = covariance[varying][:, varying] / np.outer(scale, scale)
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        uniform, normal = _points(len(scale), _QUICK if is_quick else _PRECISE)
        draws = root @ normal

        # One uniform value picks the statistic that is exceeded, and by how much.
        self._depth, which = np.modf(uniform * len(scale))
        exceeded = which.astype(int)
        self._slopes = correlation[:, exceeded]
        self._residuals = draws - self._slopes * draws[exceeded, np.arange(len(uniform))]
        self._level = level

    def pvalue(self) -> float:
        evidence = self._level.evidence(self.z)
        return min(1.0, self._level.pvalue(self.z) * self._effective_count(min(evidence, 30.0)))

    def critical_value(self) -> float:
        """The effective count changes so slowly that a few substitutions settle it."""
        value, tolerance = self._level.critical_z, 10 / len(self._depth)
        for _ in range(20):
            tail = self._level.alpha / self._level.sides / self._effective_count(value)
            previous, value = value, -float(ndtri(tail))
            if abs(value - previous) < tolerance:
                break
        return value

    def _effective_count(self, threshold: float) -> float:
        """How many separate tests the statistics amount to, at this threshold."""
        exceeding = -ndtri((1 - self._depth) * ndtr(-threshold))
        draws = self._residuals + self._slopes * exceeding
        beyond = (draws if self._level.direction else np.abs(draws)) >= threshold
        return len(draws) * float(np.mean(1 / np.maximum(beyond.sum(axis=0), 1)))
