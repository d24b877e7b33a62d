"""The paper's interval without a penalty: the hull of the estimates from a few folds."""

import math
from typing import Any

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.results import Interval
from adarmst_nb.engine.fit import fit
from adarmst_nb.engine.layout import arm_of
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.sampling import Sampler


def hull(sampler: Sampler, level: Level, conservative: bool) -> tuple[dict[str, Any], list[str]]:
    """Fields of an `AdaptiveResult`, and notes."""
    exact = round(1 - math.log2(level.alpha), 9)
    n_folds = max(2, math.ceil(exact) if conservative else math.floor(exact))

    # Shuffle within each stratum and arm, then deal, so that every fold is a small trial.
    layout = sampler.fit.layout
    stratum = np.repeat(np.arange(len(layout.weights)), np.diff(layout.first_patient))
    shuffled = np.random.default_rng(sampler.seed).permutation(len(layout.cells))
    group = (2 * stratum + arm_of(layout.cells))[shuffled]
    deck = shuffled[np.argsort(group, kind="stable")]
    effects = [
        fit(layout, deck[fold::n_folds]).optimum(sampler.objective, sampler.grid).effect
        for fold in range(n_folds)
    ]

    if n_failed := sum(map(math.isnan, effects)):
        return {}, [
            f"{n_failed} of the {n_folds} folds had no estimable tau, so there is no interval. "
            "Start the range earlier, or use ct."
        ]
    coverage = fmt.percent(1 - 2.0 ** (1 - n_folds))
    note = f"The hull of {n_folds} folds covers {coverage} in large samples. It gives no p-value."
    return {"confidence_interval": Interval(min(effects), max(effects))}, [note]
