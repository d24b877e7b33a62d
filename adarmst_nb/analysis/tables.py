"""The figures of the standard table and of the subgroups. `text/tables.py` lays them out."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from adarmst_nb.analysis.verdict import FollowUpCheck, check_follow_up
from adarmst_nb.core.arrays import Bools
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.notes import Note, note_of, plain, stored_as
from adarmst_nb.core.patients import label_of, levels_of
from adarmst_nb.core.results import Estimate, Finding, Result, RmstResult
from adarmst_nb.core.times import reaches
from adarmst_nb.core.trial import Trial, TrialSummary, are_enough, are_few
from adarmst_nb.inference.kaplan_meier import (
    are_curves_weighted,
    arm_curves,
    kaplan_meier,
    median,
    point_at,
    quantile,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.cox import Cox, trend_chi_square
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.rmst import WALD, FixedRmst

QUARTILES = (0.25, 0.5, 0.75)


#: In each arm of a subgroup.
FEWEST_PATIENTS = 5
#: With fewer in an arm, a variance is too uncertain for a Wald test of interaction.
PATIENTS_TO_TEST = 50
TOO_SMALL = Note("subgroup_too_small")
# The common difference is sought on a grid of this many values, and then on a finer one.
_GRID, _ROUNDS = 41, 2


class Quantile(NamedTuple):
    """What is not reached is None."""

    estimate: float | None
    low: float | None
    high: float | None


class Landmark(NamedTuple):
    """The share that is free of the event at a time, or the arms' difference in that share."""

    time: float
    estimate: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class ArmSurvival:
    quartiles: tuple[Quantile, ...]
    landmarks: tuple[Landmark, ...]
    #: The median of the reversed curve, on which a censored time is the event.
    median_follow_up: float | None


@dataclass(frozen=True)
class Survival:
    """Intervals and p-values are two-sided. What cannot be estimated is None."""

    control: ArmSurvival
    treatment: ArmSurvival
    landmark_differences: tuple[Landmark, ...]
    rmst: RmstResult | None
    why_no_rmst: Note | None
    #: In each arm, up to the RMST's tau, and whether they are enough for its interval.
    events_by_tau: tuple[int, ...]
    has_events_by_tau: bool
    cox: Result | None
    logrank: Result | None
    #: Small if the hazards are not proportional.
    proportional_hazards_pvalue: float | None
    confidence_level: float
    #: Whether the arms' curves are weighted to one mix of strata.
    are_weighted: bool
    trial: TrialSummary

    @property
    def censored(self) -> list[int]:
        return [n - events for n, events in zip(self.trial.n, self.trial.events, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """In JSON types. Pairs are (control, treatment)."""
        rmst, cox = self.rmst, self.cox
        arms = (rmst.control, rmst.treatment) if rmst else ()
        return plain(
            {
                "control": self.control,
                "treatment": self.treatment,
                "patients": self.trial.n,
                "events": self.trial.events,
                "censored": self.censored,
                "landmark_differences": self.landmark_differences,
                "rmst_window": rmst and rmst.window,
                "arm_rmst": [[arm.estimate, *(arm.confidence_interval or ())] for arm in arms]
                or None,
                "hazard_ratio": cox and [cox.estimate, *(cox.confidence_interval or ())],
                "logrank_pvalue": self.logrank and self.logrank.pvalue,
                "proportional_hazards_pvalue": self.proportional_hazards_pvalue,
                "confidence_level": self.confidence_level,
            }
        )


def survival_of(trial: Trial, fixed: FixedRmst, landmarks: Sequence[float]) -> Survival:
    """`fixed` has the span of the RMST, and the level of every interval."""
    level = fixed.level
    curves = arm_curves(trial, level.confidence_level)
    control, treatment = (_arm(trial, arm, curves[arm], landmarks) for arm in (0, 1))
    cox, trend = if_estimable(Cox(level=level, rules=fixed.rules), trial), trend_chi_square(trial)
    try:
        rmst, why_no_rmst = fixed.run(trial), None
    except NotEstimableError as error:
        rmst, why_no_rmst = None, note_of(error)
    events = trial.patients.events_by(rmst.tau if rmst else math.inf)
    lacks_an_arm = fixed.test.needs_events_in_each_arm and not all(events)
    return Survival(
        control,
        treatment,
        landmark_differences=tuple(_difference(curves, time, level) for time in landmarks),
        rmst=rmst,
        why_no_rmst=why_no_rmst,
        events_by_tau=events,
        has_events_by_tau=not (are_few(events, trial.n) or lacks_an_arm),
        cox=cox,
        logrank=if_estimable(Logrank(level=level), trial),
        proportional_hazards_pvalue=None if trend is None else float(chdtrc(1, trend)),
        confidence_level=level.confidence_level,
        are_weighted=are_curves_weighted(trial),
        trial=trial.summary,
    )


def if_estimable(procedure: Procedure, trial: Trial) -> Any:
    """Its result, or None. The trial, or the one that it is a part of, has been checked."""
    with contextlib.suppress(NotEstimableError):
        return procedure.run(trial, Computing(checks_balance=False))
    return None


def _arm(trial: Trial, arm: int, curve: pd.DataFrame, landmarks: Sequence[float]) -> ArmSurvival:
    members = trial.arm == arm
    return ArmSurvival(
        tuple(
            Quantile(*(quantile(curve, share, line) for line in ("survival", "low", "high")))
            for share in QUARTILES
        ),
        tuple(_landmark(curve, time) for time in landmarks),
        median(kaplan_meier(trial.time[members], ~trial.event[members])),
    )


def _landmark(curve: pd.DataFrame, time: float) -> Landmark:
    if (point := point_at(curve, time)) is None:
        return Landmark(time)
    if point["survival"] == 0:
        return Landmark(time, 0.0)
    return Landmark(time, *point[["survival", "low", "high"]].tolist())


def _difference(curves: list[pd.DataFrame], time: float, level: Level) -> Landmark:
    control, treatment = (point_at(curve, time) for curve in curves)
    if control is None or treatment is None:
        return Landmark(time)
    estimate = float(treatment["survival"] - control["survival"])
    if not (control["variance"] and treatment["variance"]):  # 0 or 1 is not known without error
        return Landmark(time, estimate)
    error = math.sqrt(control["variance"] + treatment["variance"])
    return Landmark(time, estimate, *level.around(estimate, level.critical_z * error, 1.0))


@dataclass(frozen=True)
class Subgroup:
    """Pairs are (control, treatment)."""

    #: None for the patients whose value is missing.
    value: str | None
    patients: tuple[int, ...]
    events: tuple[int, ...]
    rmst_difference: Estimate | None = None
    #: Its standard error is that of its logarithm.
    hazard_ratio: Estimate | None = None
    why_no_rmst: Note | None = stored_as("obstacle", unset="", default=None)


@dataclass(frozen=True)
class Factor:
    """The subgroups of one column."""

    name: str
    subgroups: tuple[Subgroup, ...]
    #: Of tests that the effect is the same in those that have a value and an estimate.
    rmst_interaction_pvalue: float | None
    hazard_ratio_interaction_pvalue: float | None
    #: Whether the first is a Wald test on a subgroup so small that it rejects too often.
    has_doubtful_test: bool


@dataclass(frozen=True)
class Subgroups:
    """They are exploratory."""

    factors: tuple[Factor, ...]
    overall: Subgroup
    #: The start and the end of the time that every RMST covers.
    window: tuple[float, float] | None
    confidence_level: float
    #: Whether no tau was given, so that it is the latest which the subgroups all reach.
    is_tau_latest: bool
    #: Whether the subgroups allow for the strata and the covariates, as the overall row does.
    are_adjusted: bool
    trial: TrialSummary = field(compare=False)

    @property
    def every(self) -> list[Subgroup]:
        """All the patients, and then each subgroup of each factor."""
        return [self.overall, *(each for factor in self.factors for each in factor.subgroups)]


def subgroups_of(trial: Trial, fixed: FixedRmst, own: Finding | None) -> Subgroups | None:
    """`fixed` has the span and the level, and `own` any other interval for the whole trial.

    None if the trial carries no subgroups.
    """
    if (columns := trial.subgroups) is None:
        return None
    whole = trial.with_subgroups(None)
    parent = whole.with_baseline() if fixed.has_first_rules else whole
    members = {str(name): list(_members(column)) for name, column in columns.items()}
    everyone = np.ones(len(whole), dtype=bool)
    if is_tau_latest := fixed.tau is None:
        groups = [everyone, *(rows for each in members.values() for _, rows in each)]
        large = [parent.subset(rows) for rows in groups if _is_large(parent, rows, fixed)]
        fixed = _at_latest_tau(fixed, large)
    overall, _ = _subgroup("All patients", whole, everyone, fixed)
    if own and own.estimate is not None and own.interval and overall.rmst_difference:
        error = overall.rmst_difference.standard_error
        overall = replace(overall, rmst_difference=Estimate(own.estimate, error, own.interval))
    return Subgroups(
        tuple(_factor(name, each, parent, fixed) for name, each in members.items()),
        overall,
        (fixed.window_start or 0.0, fixed.tau) if fixed.tau else None,
        fixed.level.confidence_level,
        is_tau_latest,
        not fixed.has_first_rules,
        trial.summary,
    )


def _members(column: pd.Series) -> Iterator[tuple[str | None, Bools]]:
    """Each value, in order, with its patients."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.cat.codes.to_numpy(), [label_of(c) for c in column.cat.categories]
    else:
        codes, is_known = np.full(len(column), -1), column.notna().to_numpy()
        codes[is_known], labels = levels_of(column[is_known])
    for code, label in [*enumerate(labels), (-1, None)]:
        if (rows := codes == code).any():
            yield label, rows


def _counts(trial: Trial, rows: Bools) -> tuple[int, ...]:
    return tuple(np.bincount(trial.arm[rows], minlength=2).tolist())


def _is_large(trial: Trial, rows: Bools, fixed: FixedRmst) -> bool:
    events, in_each_arm = _counts(trial, rows & trial.event), fixed.test.needs_events_in_each_arm
    has_patients = min(_counts(trial, rows)) >= FEWEST_PATIENTS
    return has_patients and are_enough(events, in_each_arm=in_each_arm)


def _at_latest_tau(fixed: FixedRmst, groups: list[Trial]) -> FixedRmst:
    limits = (fixed.context(_without_covariates(each)).limit or 0.0 for each in groups)
    usable = [limit for limit in limits if limit > (fixed.window_start or 0.0)]
    return replace(fixed, tau=min(usable, default=None))


def _subgroup(
    value: str | None, trial: Trial, rows: Bools, fixed: FixedRmst
) -> tuple[Subgroup, Trial | None]:
    """With its patients, as they were analysed."""
    counted = Subgroup(value, _counts(trial, rows), _counts(trial, rows & trial.event))
    if not _is_large(trial, rows, fixed):
        return replace(counted, why_no_rmst=TOO_SMALL), None
    own = trial if rows.all() else trial.subset(rows)
    try:
        _ = prepare(own).covariate_values
    except NotEstimableError:  # they only add precision, so it can do without them
        own = _without_covariates(own)
    why_no_rmst = _why_no_rmst(own, fixed)
    difference = None if why_no_rmst else _estimate(if_estimable(fixed, own))
    found = replace(
        counted,
        rmst_difference=difference,
        hazard_ratio=_estimate(if_estimable(Cox(level=fixed.level, rules=fixed.rules), own)),
        why_no_rmst=why_no_rmst or (None if difference else Note("subgroup_not_estimable")),
    )
    return found, own


def _without_covariates(trial: Trial) -> Trial:
    return trial if trial.covariates is None else trial.with_baseline(strata=trial.strata)


def _why_no_rmst(trial: Trial, fixed: FixedRmst) -> Note | None:
    tau = fixed.tau or math.inf
    if not reaches(limit := fixed.context(trial).limit or 0.0, tau):
        return Note("subgroup_ends_early", limit=limit)
    events, in_each_arm = trial.patients.events_by(tau), fixed.test.needs_events_in_each_arm
    return None if are_enough(events, in_each_arm=in_each_arm) else Note("subgroup_lacks_events")


def _estimate(result: Result | None) -> Estimate | None:
    if result is None or result.estimate is None:
        return None
    return Estimate(result.estimate, result.standard_error, result.confidence_interval)


def _factor(
    name: str, members: list[tuple[str | None, Bools]], trial: Trial, fixed: FixedRmst
) -> Factor:
    found = [_subgroup(value, trial, rows, fixed) for value, rows in members]
    known = [(each, own) for each, own in found if each.value is not None and own is not None]
    differences = [(e, own) for each, own in known if (e := each.rmst_difference)]
    ratios = [e for each, _ in known if (e := each.hazard_ratio) and e.standard_error]
    if fixed.test is WALD:
        pvalue = _equality_pvalue([(e.estimate, e.standard_error) for e, _ in differences])
        sizes = [min(own.n) for _, own in differences]
        is_doubtful = len(sizes) > 1 and min(sizes) < PATIENTS_TO_TEST
    else:
        pvalue, is_doubtful = _common_difference_pvalue(differences, fixed), False
    of_ratios = _equality_pvalue([(math.log(e.estimate), e.standard_error) for e in ratios])
    return Factor(name, tuple(each for each, _ in found), pvalue, of_ratios, is_doubtful)


def _common_difference_pvalue(
    differences: Sequence[tuple[Estimate, Trial]], fixed: FixedRmst
) -> float | None:
    """Each subgroup's own z against the common difference that fits best, squared and added up.

    With Wald's z that is the usual test, which many small subgroups make far too liberal.
    """
    if len(differences) < 2:
        return None
    estimates = [each.estimate for each, _ in differences]
    low, high = min(estimates), max(estimates)
    for _ in range(_ROUNDS):
        common, step = np.linspace(low, high, _GRID, retstep=True)
        totals = np.sum([fixed.z_against(common, own) ** 2 for _, own in differences], axis=0)
        low, high = common[totals.argmin()] - step, common[totals.argmin()] + step
    return float(chdtrc(len(differences) - 1, totals.min()))


def _equality_pvalue(effects: Sequence[tuple[float, float | None]]) -> float | None:
    """The Wald test, from independent estimates, each with its standard error."""
    if len(effects) < 2:
        return None
    estimates, errors = np.array(effects, dtype=float).T
    common = np.average(estimates, weights=errors**-2)
    return float(chdtrc(len(effects) - 1, np.sum(((estimates - common) / errors) ** 2)))


@dataclass(frozen=True, eq=False)
class Tabulation:
    """What a study report tabulates of one comparison, whether or not it has a primary test."""

    trial: Trial
    #: It has the span of every RMST, the level of every interval, and the rules.
    fixed: FixedRmst
    landmarks: Sequence[float]
    computing: Computing
    #: The finding of the primary analysis, if that chose the span or allows for looks.
    own: Finding | None = None
    is_span_chosen: bool = False
    #: For the check of the whole follow-up: its null draws, and a result that it must agree with.
    draws: int | None = None
    primary: Result | None = None

    @classmethod
    def without_a_test(
        cls, trial: Trial, planned: Procedure, landmarks: Sequence[float], computing: Computing
    ) -> Self:
        """Tabulate the whole follow-up, since the planned method gave no answer on these data."""
        fixed = FixedRmst(level=planned.level.two_sided, rules=planned.rules)
        return cls(trial, fixed, landmarks, computing)

    @cached_property
    def survival(self) -> Survival:
        return survival_of(self.trial, self.fixed, self.landmarks)

    @cached_property
    def subgroups(self) -> Subgroups | None:
        return subgroups_of(self.trial, self.fixed, self.own)

    @cached_property
    def follow_up_check(self) -> FollowUpCheck | None:
        return check_follow_up(self.trial, self.fixed, self.computing, self.draws, self.primary)
