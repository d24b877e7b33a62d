"""A test and an interval that allow for choosing tau, from trials drawn under the null."""

import math

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.findings import Interval
from adarmst_nb.core.ties import TIE_TOLERANCE
from adarmst_nb.engine.optimum import Optimum, penalty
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


def calibrate(sampler: Sampler, observed: Optimum, count: int, level: Level) -> Inference:
    null, n = sampler.optima(count, null=True), sampler.objective.n
    n_failed, count, notes = count - len(null["tau"]), len(null["tau"]), []
    if n_failed:
        notes.append(f"{n_failed:,} null draws had no estimable tau, and were left out.")
    if not level.tail_count(count):
        notes.append(f"{count} null draws are too few for the calibrated test ever to reject.")
    cost = penalty(observed.tau, sampler.objective)
    maxima = null["criterion"] + _ROUNDING * (abs(observed.criterion) + cost)
    if len(sampler.fit.layout.weights) > 1:
        # The limit is then the shortest of several, and a null draw nearly always shortens it.
        # Short of the guess, that would penalise the draws more than the data.
        maxima += _least_penalty(null["limit"], sampler)
        maxima -= _least_penalty(sampler.fit.limit, sampler)
    pvalue = (1 + int(np.count_nonzero(maxima >= observed.criterion))) / (count + 1)

    multiple = _as_multiple(_critical_value(maxima, level) + cost, n, level)
    band = band_multiple(null, n, level)
    if level.rejects(pvalue):
        # The penalty's share of the multiple grows with n, so the interval would never shrink.
        multiple = min(multiple, band)
    margin = multiple * math.sqrt(observed.variance)
    interval = level.around(observed.effect, margin, observed.tau - sampler.start)
    if not level.rejects(pvalue):
        interval = Interval(min(interval.low, 0.0), max(interval.high, 0.0))  # against rounding

    fields = {
        "calibrated_pvalue": pvalue,
        "calibrated_pvalue_error": math.sqrt(pvalue * (1 - pvalue) / max(count, 1)),
        "calibrated_interval": interval,
        "band_multiple": band,
    }
    return Inference(fields, notes)


def band_multiple(null: dict[str, Floats], n: float, level: Level) -> float:
    """The multiple of the standard error that covers the effect at every tau at once."""
    return _as_multiple(_critical_value(null["peak"], level), n, level)


def _least_penalty(limits: Floats | float, sampler: Sampler) -> Floats:
    """The penalty at the tau nearest the guess that follow-up reaches."""
    objective, grid = sampler.objective, sampler.grid
    nearest = np.clip(np.multiply(limits, 1 + TIE_TOLERANCE), objective.low, objective.guess)
    if len(grid):
        nearest = grid[np.searchsorted(grid[1:], nearest, side="right")]
    return penalty(np.atleast_1d(nearest), objective)


def _critical_value(maxima: Floats, level: Level) -> float:
    rank = min(level.tail_count(len(maxima)), len(maxima))
    return float(np.partition(maxima, -rank)[-rank]) if rank else math.inf


def _as_multiple(criterion: float, n: float, level: Level) -> float:
    """The z at which the unpenalised criterion has this value. Only a one-sided z is negative."""
    z = math.copysign(math.sqrt(n * abs(criterion)), criterion)
    return z if level.direction else max(z, 0.0)
