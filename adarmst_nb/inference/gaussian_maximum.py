"""The largest of several correlated normal statistics.

Its tail is the chance of a union of events. Given that one of them happens, the mean of one over
the number that happen turns Bonferroni's bound into the exact value (Owen, Maximov and Chertkov
2019). That keeps small p-values accurate, and fixed Sobol' points make it repeatable.
"""

import math
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import replacing
from adarmst_nb.engine.jit import CACHE_FOLDER
from adarmst_nb.inference.level import Level

# The number of integration points, as a power of 2: for one analysis, and for each simulated trial.
_PRECISE, _QUICK = 15, 9
# Two z statistics that are this close are equal.
_EQUAL_Z = 1e-9
# The draws of this many trials stay in the processor's cache.
_AT_ONCE = 16
# This limit bounds a file of points at 3 MB, and all of them together at 20 MB.
_MOST_DIMENSIONS_KEPT = 11


def sobol_points(dimension: int, precision: int) -> Floats:
    """Return fixed Sobol' points.

    They are kept on disk, since loading scipy.stats for them is a third of a command's time.
    """
    path = Path(CACHE_FOLDER, f"sobol-{scipy.__version__}-{dimension}-{precision}.npz")
    # The archive has a checksum, and a damaged one can raise any error at all.
    with suppress(Exception), path.open("rb") as file, np.load(file) as kept:
        return kept["points"]
    points = scipy.stats.qmc.Sobol(dimension, rng=0).random_base2(precision)
    if dimension <= _MOST_DIMENSIONS_KEPT:
        with suppress(InputError, OSError), replacing(path) as scratch, scratch.open("wb") as new:
            np.savez(new, points=points)
    return points


@lru_cache(maxsize=8)
def _points(dimension: int, precision: int) -> tuple[Floats, Floats]:
    """Return uniform values, and for each of them a column of standard normal ones."""
    uniform = sobol_points(dimension + 1, precision).T.clip(1e-12, 1 - 1e-12)
    return uniform[0], np.ascontiguousarray(ndtri(uniform[1:]))


class Maxima(NamedTuple):
    """The most extreme of several z statistics in each trial, or the first of equals.

    An estimate without variance is skipped. If all are skipped, the numbers are NaN.
    """

    #: The z of each estimate, or NaN if it was skipped.
    components: Floats
    best: Ints
    z: Floats
    pvalue: Floats
    #: The critical value of the maximum, which is NaN unless it was asked for.
    critical_value: Floats

    @property
    def listed(self) -> tuple[float | None, ...]:
        """The components of a single trial."""
        return tuple(None if math.isnan(z) else z for z in self.components[0].tolist())


def gaussian_maxima(
    estimates: Floats,
    covariance: Floats,
    level: Level,
    *,
    is_quick: bool,
    with_critical: bool = False,
) -> Maxima:
    """Test the most extreme of each trial's estimates. Trials run along the first axis."""
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    varies = variance > 0
    scale = np.sqrt(np.where(varies, variance, np.nan))
    components = estimates / scale
    evidence = np.where(varies, level.evidence(components), -np.inf)
    # Between two events z can be constant, and rounding must not pick among equals.
    index = (evidence >= evidence.max(axis=1, keepdims=True) - _EQUAL_Z).argmax(axis=1)
    z = components[np.arange(len(index)), index]

    correlation = covariance / (scale[:, :, None] * scale[:, None, :])
    count, critical = np.full((2, len(z)), np.nan)
    for kept in np.unique(varies[varies.any(axis=1)], axis=0):
        (alike,) = np.nonzero((varies == kept).all(axis=1))
        for trials in np.split(alike, range(_AT_ONCE, len(alike), _AT_ONCE)):
            tail = _Tail(correlation[trials][:, kept][:, :, kept], level, is_quick)
            count[trials] = tail.effective_count(np.minimum(level.evidence(z[trials]), 30.0))
            if with_critical:
                critical[trials] = tail.critical_value()
    return Maxima(components, index, z, np.minimum(1.0, level.pvalues(z) * count), critical)


def chance_of_being_first(
    correlation: Floats, earlier: Floats, bound: float, *, is_quick: bool
) -> float:
    """Return the chance that no earlier z crossed its bound, given that the last crosses this."""
    slopes = correlation[-1, :-1]
    values, vectors = np.linalg.eigh(correlation[:-1, :-1] - np.outer(slopes, slopes))
    uniform, normal = _points(len(slopes), _QUICK if is_quick else _PRECISE)
    last = -ndtri(uniform * ndtr(-bound))
    others = np.outer(slopes, last) + (vectors * np.sqrt(values.clip(0))) @ normal
    return float((others <= earlier[:, None]).all(axis=0).mean())


class _Tail:
    """The tail of the maximum under the null hypothesis, for each of some correlation matrices."""

    def __init__(self, correlation: Floats, level: Level, is_quick: bool) -> None:
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(values.clip(0))[:, None]) @ vectors.mT
        dimension = correlation.shape[1]
        uniform, normal = _points(dimension, _QUICK if is_quick else _PRECISE)
        draws = root @ normal

        # One uniform value picks the statistic that is exceeded, and by how much.
        self._depth, which = np.modf(uniform * dimension)
        exceeded = which.astype(int)
        self._slopes = correlation.take(exceeded, axis=2)
        self._residuals = draws - self._slopes * draws[:, None, exceeded, np.arange(len(uniform))]
        self._level = level

    def critical_value(self) -> Floats:
        """Find the critical value by a few substitutions, as the effective count changes slowly."""
        value, tolerance = np.full(len(self._slopes), self._level.critical_z), 10 / len(self._depth)
        is_open = np.ones(len(value), dtype=bool)
        for _ in range(20):
            tail = self._level.alpha / self._level.sides / self.effective_count(value)
            previous, value = value, np.where(is_open, -ndtri(tail), value)
            is_open = np.abs(value - previous) >= tolerance
            if not is_open.any():
                break
        return value

    def effective_count(self, threshold: Floats) -> Floats:
        """Return how many separate tests the statistics amount to, at this threshold."""
        threshold = threshold[:, None, None]
        draws = self._slopes * -ndtri((1 - self._depth) * ndtr(-threshold))
        draws += self._residuals
        beyond = (draws if self._level.direction else np.abs(draws, out=draws)) >= threshold
        n_beyond = beyond.sum(axis=1, dtype=np.uint16)
        return draws.shape[1] * np.mean(1 / np.maximum(n_beyond, 1), axis=1)
