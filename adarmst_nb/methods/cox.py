"""The hazard ratio of a Cox model with the arm as its only term."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtri_exp

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial, without_covariates
from adarmst_nb.engine.hazards import log_hazard_ratios
from adarmst_nb.inference.difference import other_method_advice
from adarmst_nb.inference.kaplan_meier import kaplan_meier, survival_at
from adarmst_nb.inference.level import BatchResults, Level, as_ratio, scalar
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.procedure import IGNORES_COVARIATES, LargeSample, Population, Procedure
from adarmst_nb.inference.risk_sets import RiskSets, robust_log_ratio
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.logrank import Logrank

# With less than this share of its variance left, the trend cannot be told from the ratio itself.
_NO_TREND = 1e-9
# The bound on an infinite log hazard ratio is sought within this of 0.
_WIDEST = 60.0


@dataclass(frozen=True, kw_only=True)
class Cox(Procedure):
    name = "cox"
    title = "Cox model"
    measure = HAZARD_RATIO
    no_effect = 1.0
    better_if_low = True
    uses_strata = uses_covariates = True

    def analysed(self, trial: Trial) -> Trial:
        return without_covariates(trial) if self.baseline_notes(trial) else trial

    def baseline_notes(self, trial: Trial) -> list[Note]:
        is_ignoring = self.has_first_rules and prepare(trial).has_covariates
        return [IGNORES_COVARIATES] if is_ignoring else []

    def compute(self, trial: Trial, computing: Computing) -> Result:
        if prepare(trial).batch.weights:
            risk_sets = RiskSets(trial.patients, np.ones(len(trial), dtype=bool), efron=True)
            log_ratio, error = robust_log_ratio(trial.patients, [risk_sets])
        else:
            log_ratio, error = map(scalar, log_hazard_ratios(prepare(trial).unadjusted))
        if math.isnan(log_ratio):
            return self._with_events_in_one_arm(trial)
        if prepare(trial).design.values.size:
            log_ratio, error = _adjusted_for_covariates(trial, log_ratio, error)
        ratio = self.level.ratio(log_ratio, error, better_if_low=self.better_if_low)
        return self.result(Result, trial, standard_error=error, **ratio.fields)

    def _with_events_in_one_arm(self, trial: Trial) -> Result:
        """Return an exact bound on a hazard ratio that is estimated as 0 or infinite.

        The partial likelihood is then the chance that all the events fall in one arm. The usual
        chi-square cut-off for a profile interval would be too liberal here.
        """
        _, arms, chances = _event_chances(trial, 1.0)
        compares = (chances > 0) & (chances < 1)
        if self.has_first_rules or not compares.any():
            raise NotEstimableError(
                "An arm has no events while the other is at risk, so the hazard ratio is 0 or "
                "infinite.",
                other_method_advice(trial),
            )
        side = -1 if arms[compares].any() else 1  # the sign of the benefit
        odds = (chances[compares] / (1 - chances[compares])) ** side  # for the arm with no event

        def log_chance(size: float) -> float:
            """Return the log chance of these arms, if that arm's log hazard is lower by `size`."""
            return -float(np.log1p(odds * math.exp(-size)).sum())

        tail = math.log(self.level.alpha / self.level.sides)
        bound = scipy.optimize.brentq(lambda size: log_chance(size) - tail, -_WIDEST, _WIDEST)
        z = side * max(-ndtri_exp(log_chance(0.0)), 0.0)
        ends = self.level.between(*sorted([side * bound, side * math.inf]))
        found = BatchResults(z, self.level.pvalues(z), side * math.inf, *ends)
        ratio = as_ratio(found, better_if_low=True)
        return self.result(Result, trial, notes=[Note("events_in_one_arm")], **ratio.fields)

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        found = self.level.ratio(*log_hazard_ratios(trials.unadjusted), better_if_low=True)
        # The kernel neither adjusts for covariates nor bounds an infinite ratio.
        is_left = np.isnan(found.statistic) | (trials.covariates is not None)
        if self.has_first_rules or not is_left.any():
            return found
        numbers = np.array(np.broadcast_arrays(*found))
        numbers[:, is_left] = super().run_batch(trials.among(is_left), seeds[is_left])
        return BatchResults(*numbers)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return Logrank().large_sample(population, n)  # which is its score test


def cox_test(
    trial: TrialLike,
    *,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> Result:
    """Estimate the hazard ratio of treatment to control, with Efron's ties and a Wald test.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Each stratum has its own baseline hazard. Covariates remove chance imbalance and add
        precision, and the ratio stays marginal: it is not the coefficient of a model with them.
        With competing risks the ratio is cause-specific, and with case weights its test is robust.
    confidence_level : float
        The coverage of the intervals, which is one less the level of the test.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better: a hazard ratio below 1.

    Returns
    -------
    Result
        ``estimate`` is the hazard ratio, and ``standard_error`` is that of its logarithm. If an
        arm has no event, the ratio is 0 or infinite, and its interval has one informative end.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.cox_test(ada.load_example("veteran")).estimate, 3)
    1.018
    """
    return Cox(level=Level(confidence_level, alternative)).run(as_trial(trial))


def trend_chi_square(trial: Trial) -> float | None:
    """Return Grambsch and Therneau's (1994) check that the hazard ratio is constant over time.

    It is the score test, on one degree of freedom, for a log ratio that changes with pooled
    survival. The value is None if the events leave no room for a trend.
    """
    if math.isnan(log_ratio := log_hazard_ratios(prepare(trial).unadjusted)[0].item()):
        return None
    time, is_treated, expected = _event_chances(trial, math.exp(log_ratio))
    survival = survival_at(kaplan_meier(trial.time, trial.event), np.nextafter(time, -np.inf))
    variance = expected * (1 - expected)
    centred = survival - np.average(survival, weights=variance)
    if (information := variance @ centred**2) <= _NO_TREND * variance.sum():
        return None
    return float((centred @ (is_treated - expected)) ** 2 / information)


def _adjusted_for_covariates(trial: Trial, log_ratio: float, error: float) -> tuple[float, float]:
    """Return the marginal log hazard ratio less what chance imbalance explains, and its error.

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
    other_arm = 2 * prepared.stratum + 1 - trial.arm
    weight[np.isin(other_arm, group, invert=True)] = 0.0
    # Sorted, so that rounding does not depend on the order of the rows.
    order = np.lexsort([*prepared.design.values.T, influence, group])
    values = pd.DataFrame(prepared.design.values[order])
    group, weight, influence = group[order], weight[order], influence[order]
    spread = weight[:, None] * (values - values.groupby(group).transform("mean")).to_numpy()
    slopes, *_ = np.linalg.lstsq(spread, influence)
    explained = np.sum((spread @ slopes) ** 2) / np.sum(influence**2)
    freedom = len(trial) - len(np.unique(group))
    error_factor = math.sqrt(1 - explained) * freedom / (freedom - len(slopes))
    return log_ratio - float(weight @ values.to_numpy() @ slopes), error * error_factor


def _score_residuals(trial: Trial, members: Bools, hazard_ratio: float) -> Floats:
    """Return each patient's part in the score of one stratum."""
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


def _event_chances(trial: Trial, hazard_ratio: float) -> Floats:
    """Return three rows: each event's time, its arm, and the model's chance of treatment."""
    stratum = prepare(trial).stratum
    return np.hstack([_at_events(trial, stratum == s, hazard_ratio) for s in np.unique(stratum)])


def _at_events(trial: Trial, members: Bools, hazard_ratio: float) -> Floats:
    """Return the `_event_chances` of one stratum, in order of time."""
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
