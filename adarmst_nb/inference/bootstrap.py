"""The paper's inference for continuous tau: percentile intervals, with tau chosen afresh."""

import math
from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.inference.answers import Tested, interval_of, sole
from adarmst_nb.inference.hypothesis_test import PAPER_FIELDS, HypothesisTest, Inference
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.sampling import Sampler

BOOTSTRAP = HypothesisTest(
    name="paper",
    fields=PAPER_FIELDS,
    draws="n_resamples",
    draws_in_study=1000,  # as in the paper
    failed_draws="n_failed_resamples",
    doubles_tail=True,
    needs_events_in_each_arm=True,
    covers_best_tau=True,
    label="bootstrap",
    gathers="resamples",
    meaning="the paper's test for continuous tau, which is valid but often less powerful",
    description="the paper's bootstrap test",
    basis="The interval and the p-value come from the bootstrap, which repeats that choice.",
    planned="{level} The p-value and the {interval}, for the difference at the population's best "
    "tau, come from {draws:,} bootstrap resamples, with tau chosen afresh in each.",
)


def percentiles(effects: Floats, level: Level) -> Tested:
    """From a row of resampled effects for each trial. Any that is NaN is left out."""
    counts, each_side = np.count_nonzero(~np.isnan(effects), axis=1), BOOTSTRAP.tail(level)
    ends = np.full((2, len(effects)), np.nan)
    for count in np.unique(counts[counts > 0]):  # np.nanquantile would loop over the trials
        alike = effects[counts == count]
        kept = alike[~np.isnan(alike)].reshape(-1, count)
        ends[:, counts == count] = np.quantile(kept, [each_side, 1 - each_side], axis=1)
    found = np.minimum(1.0, level.sides * _tail(effects, level)), *level.between(*ends)
    return Tested(*np.where(counts > 0, found, np.nan))


def bootstrap(sampler: Sampler, count: int, level: Level) -> Inference:
    """A single trial's `percentiles`, with the resamples behind them and notes."""
    optima = sampler.optima(count, null=False)
    taus, effects = (values[~np.isnan(optima.tau)] for values in (optima.tau, optima.effect))
    n_failed, notes = count - len(taus), []
    fields: dict[str, Any] = {"n_failed_resamples": n_failed}
    if n_failed:
        notes.append(
            f"{n_failed:,} of {count:,} bootstrap resamples had no estimable tau, and were "
            "left out."
        )
    if not len(taus):
        return Inference(fields, notes)
    if len(taus) < BOOTSTRAP.least_draws(level):
        notes.append(f"{len(taus)} resamples are too few for the bootstrap test ever to reject.")

    found, tail = percentiles(optima.effect, level), sole(_tail(optima.effect, level))
    fields |= {
        "paper_interval": interval_of(found.low, found.high),
        "tau_interval": interval_of(*np.quantile(taus, [level.alpha / 2, 1 - level.alpha / 2])),
        "paper_pvalue": sole(found.pvalue),
        "paper_pvalue_error": level.sides * math.sqrt(tail * (1 - tail) / len(effects)),
        "corrected_estimate": sampler.corrected(optima),
        "bootstrap_taus": taus,
        "bootstrap_estimates": effects,
    }
    return Inference(fields, notes)


def _tail(effects: Floats, level: Level) -> Floats:
    """The share of each row that lies beyond zero, with the data counted among it."""
    below, above = (np.count_nonzero(side * effects <= 0, axis=1) for side in (1, -1))
    beyond_zero = {0: np.minimum(below, above), 1: below, -1: above}[level.direction]
    return (1 + beyond_zero) / (np.count_nonzero(~np.isnan(effects), axis=1) + 1)
