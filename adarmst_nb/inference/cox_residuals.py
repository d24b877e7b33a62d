"""What follows from the Cox model's chance, at each event, that it falls on treatment."""

import math

import numpy as np
import pandas as pd

from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.hazards import log_hazard_ratios
from adarmst_nb.inference.kaplan_meier import kaplan_meier, survival_at
from adarmst_nb.inference.prepared import prepare

# With less than this share of its variance left, the trend cannot be told from the ratio itself.
_NO_TREND = 1e-9


def trend_chi_square(trial: Trial) -> float | None:
    """Grambsch and Therneau's (1994) check that the hazard ratio stays the same over time.

    It is the score test, on one degree of freedom, for a log ratio that changes with pooled
    survival. None if the events leave no room for a trend.
    """
    if math.isnan(log_ratio := log_hazard_ratios(prepare(trial).unadjusted)[0].item()):
        return None
    time, is_treated, expected = event_chances(trial, math.exp(log_ratio))
    clock = survival_at(kaplan_meier(trial.time, trial.event), np.nextafter(time, -np.inf))
    variance = expected * (1 - expected)
    centred = clock - np.average(clock, weights=variance)
    if (information := variance @ centred**2) <= _NO_TREND * variance.sum():
        return None
    return float((centred @ (is_treated - expected)) ** 2 / information)


def adjusted_for_covariates(trial: Trial, log_ratio: float, error: float) -> tuple[float, float]:
    """The same marginal log hazard ratio, less the part that chance imbalance at baseline explains.

    This is the adjustment of an RMST in docs/methods.md, with the score residuals as influences.
    """
    prepared = prepare(trial)
    group, influence = 2 * prepared.stratum + trial.arm, np.empty(len(trial))
    for each in np.unique(prepared.stratum):
        members = prepared.stratum == each
        influence[members] = error**2 * _score_residuals(trial, members, math.exp(log_ratio))
    share = np.bincount(prepared.stratum)[prepared.stratum] / len(trial)
    weight = (2 * trial.arm - 1) * share / np.bincount(group)[group]
    # A stratum that lacks an arm compares nothing.
    weight[np.isin(group ^ 1, group, invert=True)] = 0.0
    # Sorted, so that rounding does not depend on the order of the rows.
    order = np.lexsort([*prepared.covariate_values.T, influence, group])
    values = pd.DataFrame(prepared.covariate_values[order])
    group, weight, influence = group[order], weight[order], influence[order]
    spread = weight[:, None] * (values - values.groupby(group).transform("mean")).to_numpy()
    slopes, *_ = np.linalg.lstsq(spread, influence)
    explained = np.sum((spread @ slopes) ** 2) / np.sum(influence**2)
    freedom = len(trial) - len(np.unique(group))
    shrinkage = math.sqrt(1 - explained) * freedom / (freedom - len(slopes))
    return log_ratio - float(weight @ values.to_numpy() @ slopes), error * shrinkage


def event_chances(trial: Trial, hazard_ratio: float) -> Floats:
    """Three rows: each event's time, its arm, and the model's chance that this was treatment."""
    stratum = prepare(trial).stratum
    return np.hstack([_at_events(trial, stratum == s, hazard_ratio) for s in np.unique(stratum)])


def _score_residuals(trial: Trial, members: Bools, hazard_ratio: float) -> Floats:
    """Each patient's part in the score of one stratum."""
    time, event, arm = trial.time[members], trial.event[members], trial.arm[members]
    event_times, _, expected = _at_events(trial, members, hazard_ratio)
    n_passed, residuals = np.searchsorted(event_times, time, side="right"), np.empty(len(time))
    for own, sign in ((0, -1), (1, 1)):
        at_risk = np.sum(arm == own) - np.searchsorted(np.sort(time[arm == own]), event_times)
        exposure = np.cumsum(np.append(0, expected * (1 - expected) / np.maximum(at_risk, 1)))
        residuals[arm == own] = -sign * exposure[n_passed[arm == own]]
    first_of_ties = np.searchsorted(event_times, time[event])
    residuals[event] += arm[event] - expected[first_of_ties]
    return residuals


def _at_events(trial: Trial, members: Bools, hazard_ratio: float) -> Floats:
    """`event_chances`, in one stratum and in order of time."""
    order = np.argsort(trial.time[members & trial.event], kind="stable")
    time, arm = (each[members & trial.event][order] for each in (trial.time, trial.arm))
    first, end = (np.searchsorted(time, time, side) for side in ("left", "right"))
    gone = (np.arange(len(time)) - first) / (end - first)  # Efron's share of the tied events

    def at_risk(own: int) -> Floats:
        times = np.sort(trial.time[members & (trial.arm == own)])
        events = np.append(0, np.cumsum(arm == own))
        return len(times) - np.searchsorted(times, time) - gone * (events[end] - events[first])

    treated = hazard_ratio * at_risk(1)
    return np.array([time, arm, treated / (at_risk(0) + treated)])
