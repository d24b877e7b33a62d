"""Why a statistic has no variance on a trial, and what would give an answer.

A curve has variance from its first event that leaves a patient at risk, until it reaches 0.
"""

import math

import numpy as np

from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.hazards import logrank_terms
from adarmst_nb.inference.context import Context
from adarmst_nb.inference.prepared import prepare


def no_variance(trial: Trial, where: str, start: float = 0.0) -> NotEstimableError:
    """The error for an RMST difference from `start`. `where` says which were tried."""
    return NotEstimableError(
        f"The RMST difference has no variance {where}, since {_cause_and_remedy(trial, start)}"
    )


def other_way(trial: Trial) -> str:
    """Advice to use those analyses that do have variance."""
    works = {
        "the plain log-rank test": _logrank_varies(trial),
        "the RMST difference": _varies(trial),
    }
    if ways := [way for way in works if works[way]]:
        return f"Use {' or '.join(ways)}."
    if _is_stratified(trial) and _logrank_varies(trial.with_baseline()):
        return "Use the plain log-rank test without strata."
    return "Check the times and the events: as they are, they cannot tell the arms apart."


def _cause_and_remedy(trial: Trial, start: float) -> str:
    prepared = prepare(trial)
    first, limit = _first_variance(trial), prepared.limit
    if first < limit and start > first:
        return f"each curve is at 0 or 1 there. Start the window at {first:.9g} or earlier."
    if first < limit:
        return (
            f"no event that leaves a patient at risk in its arm comes before {first:.9g}. Choose "
            f"times after that, up to the follow-up limit of {limit:.9g}."
        )
    if _is_stratified(trial) and _varies(trial.with_baseline()):
        sizes = np.bincount(2 * prepared.stratum + trial.arm)
        cause = (
            "each stratum has just one patient in each arm"
            if sizes.max() == 1
            else f"the strata end follow-up at {limit:.9g}, and before then no event leaves a "
            "patient at risk in its stratum and arm"
        )
        return f"{cause}. Analyse without strata, or with fewer and larger ones."
    if (trial.time[trial.event] >= limit).all():
        return f"no event comes before the follow-up limit of {limit:.9g}. {other_way(trial)}"
    return (
        "any curve that falls does so from 1 to 0 in one step: all of its patients at risk have "
        f"the event at the same time. {other_way(trial)}"
    )


def _first_variance(trial: Trial) -> float:
    group = 2 * prepare(trial).stratum + trial.arm
    last, last_censored = np.full((2, group.max() + 1), -math.inf)
    np.maximum.at(last, group, trial.time)
    np.maximum.at(last_censored, group[~trial.event], trial.time[~trial.event])
    is_outlasted = (trial.time < last[group]) | (trial.time <= last_censored[group])
    return float(trial.time[trial.event & is_outlasted].min(initial=math.inf))


def _varies(trial: Trial) -> bool:
    return _first_variance(trial) < (Context.of(trial).limit or 0.0)


def _logrank_varies(trial: Trial) -> bool:
    return bool(logrank_terms(prepare(trial).unadjusted).variance.any())


def _is_stratified(trial: Trial) -> bool:
    return len(prepare(trial).stratum_names) > 1
