"""A test and an interval that allow for choosing tau, from trials drawn under the null."""

import math
from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.engine.optimum import penalty
from adarmst_nb.engine.resampling import Optima
from adarmst_nb.inference.answers import Ends, Tested, interval_of, sole
from adarmst_nb.inference.hypothesis_test import HypothesisTest, Inference
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.sampling import Sampler

# A null draw that repeats the data must count as reaching the observed maximum.
_ROUNDING = 1e-9


CALIBRATED = HypothesisTest(
    name="calibrated",
    fields=("calibrated_interval", "calibrated_pvalue", "calibrated_pvalue_error"),
    draws="n_calibrations",
    draws_in_study=999,  # so that 5% is a whole number of ranks
    label="calibrated",
    meaning="allows for having chosen tau from the data",
    description="the test that allows for the search",
    basis="The interval and the p-value are calibrated: they allow for that choice.",
    planned="{level} Its null hypothesis is that the survival curves are equal. It compares the "
    "maximum with those of {draws:,} trials drawn under that hypothesis, and so allows for the "
    "choice of tau. The {interval} is for the difference at the chosen tau.",
)


class Calibration(NamedTuple):
    """Of each trial of a block."""

    tested: Tested
    band_multiple: Floats
    #: The null draws that have an estimable tau, as the data do. The rest are left out.
    n_used: Ints


def calibration(sampler: Sampler, count: int, level: Level) -> Calibration:
    observed, null, n = sampler.best, sampler.optima(count, null=True), sampler.objective.n
    cost = penalty(observed.tau, sampler.objective)
    maxima = null.criterion + (_ROUNDING * (abs(observed.criterion) + cost))[:, None]
    if len(sampler.fits.block.weights) > 1:
        # The limit is then the shortest of several, and a null draw nearly always shortens it.
        # Short of the guess, that would penalise the draws more than the data.
        maxima += least_penalty(null.limit, sampler)
        maxima -= least_penalty(observed.limit, sampler)[:, None]
    counts = _n_estimable(null)
    pvalue = (1 + np.count_nonzero(maxima >= observed.criterion[:, None], axis=1)) / (counts + 1)
    rejects = level.rejects(pvalue)

    multiple = _as_multiple(_critical_value(maxima, counts, level) + cost, n, level)
    band = band_multiple(null, n, level)
    # The penalty's share of the multiple grows with n, so the interval would never shrink.
    margin = np.where(rejects, np.minimum(multiple, band), multiple) * np.sqrt(observed.variance)
    low, high = level.band(observed.effect, margin, observed.tau - observed.start)
    return Calibration(Tested(pvalue, *holding_zero(low, high, unless=rejects)), band, counts)


def calibrate(sampler: Sampler, count: int, level: Level) -> Inference:
    """A single trial's `calibration`, with notes."""
    found, notes = calibration(sampler, count, level), []
    pvalue, used = sole(found.tested.pvalue), int(found.n_used[0])
    if used < count:
        notes.append(f"{count - used:,} null draws had no estimable tau, and were left out.")
    if not level.tail_count(used):
        notes.append(f"{used} null draws are too few for the calibrated test ever to reject.")
    fields = {
        "calibrated_pvalue": pvalue,
        "calibrated_pvalue_error": math.sqrt(pvalue * (1 - pvalue) / max(used, 1)),
        "calibrated_interval": interval_of(found.tested.low, found.tested.high),
        "band_multiple": sole(found.band_multiple),
    }
    return Inference(fields, notes)


def band_multiple(null: Optima, n: float, level: Level) -> Floats:
    """The multiple of the standard error that covers the effect at every tau at once."""
    return _as_multiple(_critical_value(null.peak, _n_estimable(null), level), n, level)


def holding_zero(low: Floats, high: Floats, *, unless: Any) -> Ends:
    """A null draw that ties with the data leaves an end at 0, give or take rounding."""
    return np.where(unless, low, np.minimum(low, 0.0)), np.where(
        unless, high, np.maximum(high, 0.0)
    )


def _n_estimable(null: Optima) -> Ints:
    return np.count_nonzero(~np.isnan(null.tau), axis=1)


def least_penalty(limits: Floats, sampler: Sampler) -> Floats:
    """The penalty at the tau nearest the guess that follow-up reaches."""
    objective, grid = sampler.objective, sampler.grid
    nearest = np.clip(limits * (1 + TIE_TOLERANCE), objective.low, objective.guess)
    if len(grid):
        nearest = grid[np.searchsorted(grid[1:], nearest, side="right")]
    return penalty(nearest, objective)


def _critical_value(maxima: Floats, counts: Ints, level: Level) -> Floats:
    """A draw that is left out has a maximum of minus infinity, and so ranks last."""
    rank = np.minimum(level.tail_count(counts), counts)
    return np.where(rank > 0, np.sort(maxima)[np.arange(len(maxima)), -rank], np.inf)


def _as_multiple(criterion: Floats, n: float, level: Level) -> Floats:
    """The z at which the unpenalised criterion has this value. Only a one-sided z is negative."""
    z = np.copysign(np.sqrt(n * np.abs(criterion)), criterion)
    return z if level.direction else np.maximum(z, 0.0)
