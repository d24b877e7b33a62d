"""Each arm's curve, and the tables read from it.

It is the Kaplan-Meier curve or, with competing risks, one less the event's cumulative incidence.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.times import TIE_TOLERANCE, reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.weighting import CaseWeights
from adarmst_nb.inference.incidence import IncidenceFits
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare

# A curve this close to a level is taken to sit at it.
_ROUNDING = 1e-9


def kaplan_meier(
    time: ArrayLike,
    event: ArrayLike,
    confidence_level: float = Level.confidence_level,
    weights: Floats | None = None,
) -> pd.DataFrame:
    """Return a row for each distinct time, with the survival just after it and a log-log interval.

    With weights, the variance is that of Xie and Liu (2005), and the counts are still of patients.
    """
    times, row, leaving = np.unique(np.asarray(time), return_inverse=True, return_counts=True)
    events = np.bincount(row, np.asarray(event)).astype(int)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    hazard, effective = events / at_risk, 1.0 * at_risk
    if weights is not None:
        total, squares = (np.cumsum(np.bincount(row, weights**k)[::-1])[::-1] for k in (1, 2))
        dying = np.bincount(row, weights * np.asarray(event))
        hazard = np.where(events == at_risk, 1.0, dying / total)
        effective = total**2 / squares
    survival = np.cumprod(1.0 - hazard)
    with np.errstate(divide="ignore", invalid="ignore"):
        greenwood = np.cumsum(hazard / (effective * (1.0 - hazard)))
        variance = np.where(survival > 0, survival**2 * greenwood, 0.0)
    counts = {"time": times, "at_risk": at_risk, "events": events, "censored": leaving - events}
    return pd.DataFrame(counts | _with_interval(survival, variance, confidence_level))


def _with_interval(survival: Floats, variance: Floats, level: float) -> dict[str, Floats]:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        error = np.sqrt(variance) / (survival * -np.log(survival))
        spread = np.exp(Level(level).critical_z * error)
    spread[np.isnan(spread)] = 1.0  # where the curve is at 0 or 1
    ends = {"low": survival**spread, "high": survival ** (1 / spread)}
    return {"survival": survival, **ends, "variance": variance}


def arm_curves(
    trial: Trial, confidence_level: float = Level.confidence_level
) -> list[pd.DataFrame]:
    """Return the curves of control and of treatment. Their counts are of patients, unweighted.

    With competing risks, the column `competing` counts those events, and `censored` does not.
    """
    weights, fits, curves = _stratum_weights(trial), _incidence_fits(trial), []
    for arm, rows in enumerate((trial.arm == 0, trial.arm == 1)):
        own = None if weights is None else weights[rows]
        curve = kaplan_meier(trial.time[rows], trial.event[rows], confidence_level, own)
        if trial.causes:
            ended = kaplan_meier(trial.time[rows], trial.patients.any_event[rows])
            curve = curve.assign(censored=ended.censored, competing=ended.events - curve.events)
        if fits:
            found = fits.reweighted(np.eye(2)[[arm]]).moments(curve["time"], as_area=False)
            survival = np.where(found.estimates[0] > _ROUNDING, found.estimates[0], 0.0)
            variance = np.where(survival > 0, found.variances[0], 0.0)
            curve = curve.assign(**_with_interval(survival, variance, confidence_level))
        curves.append(curve)
    return curves


def difference_variance(trial: Trial, time: float) -> float | None:
    """Return the variance of the curves' difference then, if fitted weights correlate them."""
    if (fits := _incidence_fits(trial)) and fits.is_adjusted:
        return fits.moments(time, as_area=False).variances.item()
    return None


def _stratum_weights(trial: Trial) -> Floats | None:
    """Weight each arm to the whole trial's mix of strata, if the allocation differs between them.

    Otherwise the arm that had the sicker patients would look the worse for that alone.
    """
    if not are_curves_weighted(trial):
        return None
    stratum = prepare(trial).stratum
    group = 2 * stratum + trial.arm
    return np.bincount(stratum)[stratum] / np.bincount(group)[group]


def _incidence_fits(trial: Trial) -> IncidenceFits | None:
    """Return the unstratified fits of a trial with competing risks or case weights."""
    batch, fits = prepare(trial).batch, prepare(trial).unadjusted
    if isinstance(fits, IncidenceFits) and trial.estimand.strata:
        weights = _stratum_weights(trial)
        to_one_mix = None if weights is None else CaseWeights(weights)
        fits = replace(batch, stratum=None, weights=to_one_mix).unadjusted
    return fits if isinstance(fits, IncidenceFits) else None


def are_curves_weighted(trial: Trial) -> bool:
    """Tell whether `arm_curves` weights the patients to one mix of strata."""
    return not prepare(trial).is_allocation_even


def survival_at(curve: pd.DataFrame, times: ArrayLike) -> Floats:
    rows_passed = np.searchsorted(curve["time"].to_numpy(), np.asarray(times), side="right")
    return np.append(1.0, curve["survival"])[rows_passed]


def point_at(curve: pd.DataFrame, time: float) -> pd.Series | None:
    """Return the survival, its interval and its variance, or None if the curve ends too early."""
    last = curve.iloc[-1]
    if last["censored"] and not reaches(last["time"], time):
        return None
    passed = curve[curve["time"] <= time * (1 + TIE_TOLERANCE)]
    if passed.empty:
        return pd.Series({"survival": 1.0, "low": 1.0, "high": 1.0, "variance": 0.0})
    return passed.iloc[-1][["survival", "low", "high", "variance"]]


def median(curve: pd.DataFrame) -> float | None:
    return quantile(curve, 0.5)


def quantile(curve: pd.DataFrame, share: float, column: str = "survival") -> float | None:
    """Return the time by which that share has had the event, by the curve or a confidence limit.

    As in R, where the curve sits at exactly that level, this is the middle of the flat stretch.
    """
    if column != "survival":
        curve = curve[curve["survival"] > 0]  # at 0 there is no interval
    level = 1 - share
    reached, passed = (curve["time"][curve[column] < level + g] for g in (_ROUNDING, -_ROUNDING))
    if reached.empty:
        return None
    return float(reached.iloc[0] + (reached.iloc[-1] if passed.empty else passed.iloc[0])) / 2


def risk_table(curve: pd.DataFrame, times: ArrayLike) -> pd.DataFrame:
    """Count, at each time t, the patients with time ≥ t, and the censorings and events before t."""
    rows_before = np.searchsorted(curve["time"].to_numpy(), np.asarray(times), side="left")
    table = {"at_risk": np.append(curve["at_risk"], 0)}
    counts = curve.columns.intersection(["censored", "events", "competing"]).sort_values()
    table |= {name: np.append(0, curve[name].cumsum()) for name in counts}
    return pd.DataFrame(table).iloc[rows_before].set_axis(pd.Index(np.asarray(times), name="time"))
