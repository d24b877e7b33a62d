"""The hazard ratio of a Cox model with the arm as its only term."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import log_ndtr, ndtri_exp

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import MarginResult, Result
from adarmst_nb.core.settings import POSITIVE, Kind, setting, without_none
from adarmst_nb.core.trial import Trial, without_covariates
from adarmst_nb.engine.hazards import log_hazard_ratios
from adarmst_nb.inference.difference import other_method_advice
from adarmst_nb.inference.kaplan_meier import arm_curves, kaplan_meier, survival_at
from adarmst_nb.inference.level import BatchResults, Level, as_ratio, scalar
from adarmst_nb.inference.looks import Looks, Schedule
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.procedure import IGNORES_COVARIATES, LargeSample, Population, Procedure
from adarmst_nb.inference.risk_sets import RiskSets, robust_log_ratio
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import InterimStatistic, LookStatistics
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.logrank import Logrank

EFRON, BRESLOW = "efron", "breslow"
TIES = Kind(partial(checks.choice, known=(EFRON, BRESLOW)), None, ("RULE",))

# With less than this share of its variance left, the trend cannot be told from the ratio itself.
_NO_TREND = 1e-9
# The bound on an infinite log hazard ratio is sought within this of 0.
_WIDEST = 60.0
# A wider margin is most likely a time, against which any treatment would be non-inferior.
_WIDEST_MARGIN = 4


@dataclass(frozen=True, kw_only=True)
class Cox(Procedure):
    name = "cox"
    title = "Cox model"
    measure = HAZARD_RATIO
    no_effect = 1.0
    better_if_low = True
    uses_strata = uses_covariates = True

    margin: float | None = setting(POSITIVE, "for non-inferiority: the hazard ratio to rule out")
    ties: str | None = setting(TIES, "efron (the default, as in R) or breslow (as in SAS), for Cox")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.margin and not 1 < self.margin <= _WIDEST_MARGIN:
            raise InputError(
                f"The margin of cox is {self.margin:g}. Give the hazard ratio of treatment to "
                f"control that is to be ruled out, above 1 and up to {_WIDEST_MARGIN}, as in "
                "margin=1.3. For a loss of time, pass method='rmst'."
            )
        self.refuse_margin_for_harm()

    @property
    def allowed_loss(self) -> float | None:
        return self.margin

    @property
    def _log_margin(self) -> float:
        return math.log(self.margin or 1.0)

    @property
    def _is_efron(self) -> bool:
        return self.ties != BRESLOW

    def time_at_the_margin(self, trial: Trial, end: float) -> float:
        if not self.margin:
            return 0.0
        curve = arm_curves(trial)[0]
        steps = np.diff(np.minimum([*curve["time"], end], end))
        return float(steps @ (curve["survival"] - curve["survival"] ** self.margin))

    def analysed(self, trial: Trial) -> Trial:
        return without_covariates(trial) if self.baseline_notes(trial) else trial

    def baseline_notes(self, trial: Trial) -> list[Note]:
        is_ignoring = self.has_first_rules and prepare(trial).has_covariates
        return [IGNORES_COVARIATES] if is_ignoring else []

    def compute(self, trial: Trial, computing: Computing) -> Result:
        ratio = self._fit(trial)
        error = ratio.error if isinstance(ratio, _NormalRatio) else None
        result = self.result(
            Result,
            trial,
            settings=without_none(self.settings),
            notes=[] if error else [Note("events_in_one_arm")],
            standard_error=error,
            **self._results(ratio, self.level.critical_z).fields,
        )
        if not self.margin:
            return result
        pvalue = self.test_level.pvalue(ratio.z_against(self._log_margin))
        return MarginResult(**vars(result), margin=self.margin, non_inferiority_pvalue=pvalue)

    def _fit(self, trial: Trial) -> "_NormalRatio | _InfiniteRatio":
        efron = self._is_efron
        if prepare(trial).batch.weights:
            risk_sets = RiskSets(trial.patients, np.ones(len(trial), dtype=bool), efron=efron)
            log_ratio, error = robust_log_ratio(trial.patients, [risk_sets])
        else:
            log_ratio, error = map(
                scalar, log_hazard_ratios(prepare(trial).unadjusted, efron=efron)
            )
        if math.isnan(log_ratio):
            return self._with_events_in_one_arm(trial)
        if prepare(trial).design.values.size:
            log_ratio, error = _adjusted_for_covariates(trial, log_ratio, error)
        return _NormalRatio(log_ratio, error)

    def _with_events_in_one_arm(self, trial: Trial) -> "_InfiniteRatio":
        _, arms, chances = _event_chances(trial, 1.0)
        compares = (chances > 0) & (chances < 1)
        if self.has_first_rules or not compares.any():
            raise NotEstimableError(
                "An arm has no events while the other is at risk, so the hazard ratio is 0 or "
                "infinite.",
                other_method_advice(trial),
            )
        side = -1 if arms[compares].any() else 1
        return _InfiniteRatio(side, (chances[compares] / (1 - chances[compares])) ** side)

    def _results(self, ratio: "_NormalRatio | _InfiniteRatio", critical: float) -> BatchResults:
        """Return the test of no difference, and the interval with that critical value."""
        z, ends = ratio.z_against(0.0), self.level.between(*ratio.ends(critical))
        found = BatchResults(z, self.level.pvalues(z), ratio.benefit, *ends)
        return as_ratio(found, better_if_low=True)

    # With interim looks

    def interim_statistic(self) -> InterimStatistic:
        return InterimStatistic(
            self.test_level,
            self._at_look,
            interval_at=lambda trial, bound: (
                self._results(self._fit(trial[0]), max(bound, 0.0)).interval
            ),
            influences=_influences_on_the_log_ratio,
            counts_events=True,
        )

    def _at_look(self, trials: TrialBatch) -> LookStatistics:
        found = self._in_batch(trials)
        return LookStatistics(found.statistic, trials.event.sum(axis=1), found.estimate)

    def schedule(self, looks: Looks) -> Schedule:
        return replace(super().schedule(looks), allowed_log_ratio=self._log_margin)

    # In simulations and designs

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        return self._in_batch(trials)

    def _in_batch(self, trials: TrialBatch) -> BatchResults:
        def tested(ratio: _NormalRatio | _InfiniteRatio) -> BatchResults:
            z, found = (
                ratio.z_against(self._log_margin),
                self._results(ratio, self.level.critical_z),
            )
            return found._replace(statistic=z, pvalue=self.test_level.pvalues(z))

        found = tested(_NormalRatio(*log_hazard_ratios(trials.unadjusted, efron=self._is_efron)))
        # The kernel neither adjusts for covariates nor bounds an infinite ratio.
        is_left = np.isnan(found.statistic) | (trials.covariates is not None)
        if self.has_first_rules or not is_left.any():
            return found
        numbers = np.array(np.broadcast_arrays(*found))
        numbers[:, is_left] = np.nan
        for number in np.flatnonzero(is_left).tolist():
            with contextlib.suppress(NotEstimableError):
                numbers[:, number] = tested(self._fit(trials[number]))
        return BatchResults(*numbers)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        score = Logrank().large_sample(population, n)  # which is its score test
        if not self.margin:
            return score
        information = np.diagonal(score.covariance)
        return replace(score, means=score.means + self._log_margin * information)


class _NormalRatio(NamedTuple):
    """Log hazard ratios and their standard errors. Its `ends` are those of the `benefit`."""

    log_ratio: Any
    error: Any

    @property
    def benefit(self) -> Any:
        return -self.log_ratio

    def z_against(self, log_ratio: float) -> Any:
        return (log_ratio - self.log_ratio) / self.error

    def ends(self, critical: float) -> Sequence[Any]:
        return self.benefit - critical * self.error, self.benefit + critical * self.error


class _InfiniteRatio(NamedTuple):
    """A hazard ratio that is estimated as 0 or infinite, with an exact test and bound.

    The partial likelihood is then the chance that all the events fall in one arm. The usual
    chi-square cut-off for a profile interval would be too liberal here.
    """

    #: The sign of the benefit.
    side: int
    #: At each event, the odds that it falls in the arm that has none.
    odds: Floats

    @property
    def benefit(self) -> float:
        return self.side * math.inf

    def z_against(self, log_ratio: float) -> float:
        return self.side * max(-ndtri_exp(self._log_chance(-self.side * log_ratio)), 0.0)

    def ends(self, critical: float) -> Sequence[float]:
        tail = max(float(log_ndtr(-critical)), self._log_chance(-_WIDEST))
        bound = scipy.optimize.brentq(lambda size: self._log_chance(size) - tail, -_WIDEST, _WIDEST)
        return sorted([self.side * bound, self.benefit])

    def _log_chance(self, size: float) -> float:
        """Return the log chance of these arms, if that arm's log hazard is lower by `size`."""
        return -float(np.log1p(self.odds * math.exp(-size)).sum())


def cox_test(
    trial: TrialLike,
    *,
    margin: float | None = None,
    ties: str | None = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> Result:
    """Estimate the hazard ratio of treatment to control, with a Wald test.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Each stratum has its own baseline hazard. Covariates remove chance imbalance and add
        precision, and the ratio stays marginal: it is not the coefficient of a model with them.
        With competing risks the ratio is cause-specific, and with case weights its test is robust.
    margin : float, optional
        Test for non-inferiority: that the hazard ratio is below this. The result gains
        ``non_inferiority_pvalue``, which is one-sided.
    ties : {"efron", "breslow"}, optional
        The handling of tied events. Efron's is the default, as in R. Breslow's is that of SAS.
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
    level = Level(confidence_level, alternative)
    return Cox(margin=margin, ties=ties, level=level).run(as_trial(trial))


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
    group = 2 * prepared.stratum + trial.arm
    influence = error**2 * _score_residuals(trial, math.exp(log_ratio))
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


def _influences_on_the_log_ratio(trial: TrialBatch) -> Floats:
    """Return the influences in a batch of one, to within a factor."""
    log_ratio = np.nan_to_num(scalar(log_hazard_ratios(trial.unadjusted)[0]))
    return _score_residuals(trial[0], math.exp(log_ratio))


def _score_residuals(trial: Trial, hazard_ratio: float) -> Floats:
    """Return each patient's part in the score."""
    stratum, residuals = prepare(trial).stratum, np.empty(len(trial))
    for each in np.unique(stratum):
        residuals[stratum == each] = _residuals_in(trial, stratum == each, hazard_ratio)
    return residuals


def _residuals_in(trial: Trial, members: Bools, hazard_ratio: float) -> Floats:
    """Return the `_score_residuals` of one stratum."""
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
