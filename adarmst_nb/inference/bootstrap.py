"""The paper's inference for continuous tau: percentile intervals, with tau chosen afresh."""

import math
from typing import Any

import numpy as np

from adarmst_nb.core.results import Interval
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.sampling import Sampler


def bootstrap(sampler: Sampler, count: int, level: Level) -> tuple[dict[str, Any], list[str]]:
    """Fields of an `AdaptiveResult`, and notes."""
    optima = sampler.optima("bootstrap", count)
    is_estimable = ~np.isnan(optima["tau"])
    taus, effects = optima["tau"][is_estimable], optima["effect"][is_estimable]
    n_failed = count - len(taus)
    fields: dict[str, Any] = {"n_failed_resamples": n_failed}
    notes = [
        f"{n_failed:,} of {count:,} bootstrap resamples had no estimable tau, and were left out."
    ] * bool(n_failed)
    if not len(taus):
        return fields, notes

    below, above = np.count_nonzero(effects <= 0), np.count_nonzero(effects >= 0)
    beyond_zero = {0: min(below, above), 1: below, -1: above}[level.direction]
    tail = (1 + int(beyond_zero)) / (len(effects) + 1)
    each_side = level.alpha / level.sides
    return fields | {
        "confidence_interval": level.between(*np.quantile(effects, [each_side, 1 - each_side])),
        "tau_interval": Interval(
            *np.quantile(taus, [level.alpha / 2, 1 - level.alpha / 2]).tolist()
        ),
        "pvalue": min(1.0, level.sides * tail),
        "pvalue_error": level.sides * math.sqrt(tail * (1 - tail) / len(effects)),
        "bootstrap_taus": taus,
        "bootstrap_estimates": effects,
    }, notes
