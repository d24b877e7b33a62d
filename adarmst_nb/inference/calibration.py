"""A test and an interval that allow for choosing tau, from trials drawn under the null."""

import math
from typing import Any, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.engine.mover import Mover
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
    #: Of the standard error, for the lower and the upper ends of intervals that hold together.
    multiples: Floats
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
    counts, tails = _n_estimable(null), sampler.tails
    rivals = on_the_side(maxima, null, observed.effect[:, None] * (tails - 1))
    n_beyond = np.count_nonzero(rivals >= observed.criterion[:, None], axis=1)
    pvalue = np.minimum(tails * (1 + n_beyond) / (counts + 1), 1.0)
    rejects, ranks = level.rejects(pvalue), level.tail_count(counts) // tails

    def multiples(values: Floats, charge: Any) -> Floats:
        """A lower end is wrong if z is too high by chance, and an upper end if it is too low."""
        sides = (on_the_side(values, null, side * (tails - 1)) for side in (1, -1))
        return _as_multiple(np.array([_ranked(s, counts, ranks) for s in sides]) + charge, n, level)

    own, together = multiples(maxima, cost), multiples(null.peak, 0.0)
    # The penalty's share of the multiple grows with n, so the interval would never shrink.
    margins = np.where(rejects, np.minimum(own, together), own) * np.sqrt(observed.variance)
    span = observed.tau - observed.start
    ends = holding_zero(observed.effect, margins, span, level, unless=rejects)
    if sampler.widens:
        ends = _widened(*ends, sampler, level)
    return Calibration(Tested(pvalue, *ends), band_multiple(null, n, level), together, counts)


def _widened(low: Floats, high: Floats, sampler: Sampler, level: Level) -> Ends:
    """The search favours a span in which an arm has had few events, and so too small a variance.

    The test allows for that, so an end that excludes 0 stays where the test puts it.
    """
    span = np.nan_to_num([sampler.best.start, sampler.best.tau])
    least, most = Mover.of(sampler.fits, *span).interval(level.critical_z)
    return np.where(low > 0, low, np.minimum(low, least)), np.where(
        high < 0, high, np.maximum(high, most)
    )


def on_the_side(values: Floats, null: Optima, side: Any, elsewhere: float = -np.inf) -> Floats:
    """Those of the draws whose effect has that sign. A side of 0 keeps them all."""
    return np.where(side * null.effect < 0, elsewhere, values)


def calibrate(sampler: Sampler, count: int, level: Level) -> Inference:
    return inference_of(calibration(sampler, count, level), sampler, count, level)


def inference_of(found: Calibration, sampler: Sampler, count: int, level: Level) -> Inference:
    """A single trial's calibration, with notes."""
    pvalue, used, notes = sole(found.tested.pvalue), int(found.n_used[0]), []
    if used < count:
        notes.append(f"{count - used:,} null draws had no estimable tau, and were left out.")
    if level.tail_count(used) < sampler.tails:
        notes.append(f"{used} null draws are too few for the calibrated test ever to reject.")
    fields = {
        "calibrated_pvalue": pvalue,
        "calibrated_pvalue_error": math.sqrt(pvalue * (sampler.tails - pvalue) / max(used, 1)),
        "calibrated_interval": interval_of(found.tested.low, found.tested.high),
        "band_multiple": sole(found.band_multiple),
    }
    return Inference(fields, notes)


def band_multiple(null: Optima, n: float, level: Level) -> Floats:
    """The multiple of the standard error that covers the effect at every tau at once."""
    counts = _n_estimable(null)
    return _as_multiple(_ranked(null.peak, counts, level.tail_count(counts)), n, level)


def holding_zero(effect: Floats, margins: Floats, span: Any, level: Level, *, unless: Any) -> Ends:
    """Intervals, from a row of margins below the effects and a row of those above.

    A null draw that ties with the data leaves an end at 0, give or take rounding.
    """
    (low, _), (_, high) = (level.band(effect, margin, span) for margin in margins)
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


def _ranked(maxima: Floats, counts: Ints, ranks: Ints) -> Floats:
    """The critical value. A draw that is left out has minus infinity, and so ranks last."""
    rank = np.minimum(ranks, counts)
    return np.where(rank > 0, np.sort(maxima)[np.arange(len(maxima)), -rank], np.inf)


def _as_multiple(criterion: Floats, n: float, level: Level) -> Floats:
    """The z at which the unpenalised criterion has this value. Only a one-sided z is negative."""
    z = np.copysign(np.sqrt(n * np.abs(criterion)), criterion)
    return z if level.direction else np.maximum(z, 0.0)
