"""The figures of the standard table, of the subgroups, and of the adjustment for baseline.

To add a row to the standard table, give `Survival` a field, work it out in `survival_of`, name it
in `Survival.to_dict`, and lay it out in `text/tables.py`.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from adarmst_nb import text
from adarmst_nb.analysis.request import Request
from adarmst_nb.analysis.verdict import (
    CompetingCheck,
    FollowUpCheck,
    check_competing,
    check_follow_up,
)
from adarmst_nb.core.arrays import Bools
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.notes import Note, Printable, note_of, plain, stored_as
from adarmst_nb.core.patients import label_of, levels_of
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import (
    Estimate,
    Finding,
    Period,
    Result,
    RmstMarginResult,
    RmstResult,
    frame_of,
)
from adarmst_nb.core.times import YEARS_PER_UNIT, reaches
from adarmst_nb.core.trial import (
    Trial,
    TrialSummary,
    are_enough,
    are_few,
    each_competitor,
    with_causes,
    without_covariates,
)
from adarmst_nb.core.weighting import Balance
from adarmst_nb.inference.kaplan_meier import (
    are_curves_weighted,
    arm_curves,
    difference_variance,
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
from adarmst_nb.methods.gray import FineGray, Gray
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.rmst import WALD, FixedRmst

_QUARTILES = (0.25, 0.5, 0.75)

#: A subgroup needs this many patients in each arm.
FEWEST_PATIENTS = 5
TOO_SMALL = Note("subgroup_too_small")
#: With fewer patients in an arm, a variance is too uncertain for a Wald test of interaction.
PATIENTS_TO_TEST = 50
# The subgroups' common difference is sought on a grid of this many values, and then on a finer one.
_GRID, _ROUNDS = 41, 2


@dataclass(frozen=True, eq=False)
class Tabulation:
    """What a study report tabulates of one comparison, whether or not it has a primary test."""

    trial: Trial
    #: This analysis has the span of every RMST, the level of every interval, and the rules.
    fixed: FixedRmst
    landmarks: Sequence[float]
    computing: Computing
    #: The primary finding, if the RMST difference needs its interval: that is, if the primary
    #: chose the span, or allows for looks.
    finding: Finding | None = None
    is_span_chosen: bool = False
    #: The check of the whole follow-up takes this many null draws, and must agree with this result.
    draws: int | None = None
    primary: Result | None = None
    ties: str | None = None

    @classmethod
    def without_a_test(cls, trial: Trial, request: Request) -> Self:
        """Tabulate the whole follow-up, since the planned method gave no answer on these data."""
        fixed = FixedRmst(level=request.procedure.level.two_sided, rules=request.procedure.rules)
        return cls(trial, fixed, request.landmarks, request.computing, ties=request.ties)

    @property
    def cox(self) -> Cox:
        """The model that gives every hazard ratio."""
        return Cox(level=self.fixed.level, rules=self.fixed.rules, ties=self.ties)

    @cached_property
    def survival(self) -> "Survival":
        figures = survival_of(self.trial, self.fixed, self.cox, self.landmarks)
        return replace(figures, **self._of_the_primary)

    @cached_property
    def subgroups(self) -> "Subgroups | None":
        found = subgroups_of(self.trial, self.fixed, self.cox, self.finding)
        return found and replace(found, **self._of_the_primary)

    @property
    def _of_the_primary(self) -> dict[str, Any]:
        level = self.primary and Level.among(self.primary.settings)
        return {
            "finding": self.finding,
            "finding_level": level,
            "is_span_chosen": self.is_span_chosen,
        }

    @cached_property
    def follow_up_check(self) -> FollowUpCheck | None:
        return check_follow_up(self.trial, self.fixed, self.computing, self.draws, self.primary)

    @cached_property
    def competing_check(self) -> CompetingCheck | None:
        end = self.follow_up_check.whole.end if self.follow_up_check else None
        return check_competing(self.trial, self.fixed, self.computing, self.draws, end)

    def against_a_margin(self, window: tuple[float, float] | None) -> RmstMarginResult | None:
        """Return the primary result if it has a margin for that span. It holds for no other."""
        primary = self.primary
        return (
            primary if isinstance(primary, RmstMarginResult) and primary.window == window else None
        )

    def secondary_finding(self, side: int) -> "SecondaryFinding | None":
        """Return what these figures show of a benefit (1) or of harm (−1), if they show any."""
        survival, check = self.survival, self.follow_up_check
        if survival.trial.has_few_events:
            return None
        level, test = Level(survival.confidence_level), None
        for result in survival.tests:
            if result and level.rejects(result.pvalue) and side * (result.statistic or 0) > 0:
                test = result
        if check and (period := check.strongest(side)):
            return SecondaryFinding(test, period)
        if test or (check and check.whole.direction == side):
            return SecondaryFinding(test)
        for time, _, low, high in survival.landmark_differences:
            if low is not None and high is not None and min(side * low, side * high) > 0:
                return SecondaryFinding(landmark=time)
        return None


class SecondaryFinding(NamedTuple):
    """What favours an arm, apart from the primary test. With no field set, it is the net effect."""

    #: The second of `Survival.tests` or, failing that, the first.
    test: Result | None = None
    period: Period | None = None
    landmark: float | None = None


# The standard table


class Quantile(NamedTuple):
    """A quantile of the time to the event, with its interval. What is not reached is None."""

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
    """The figures that the standard table takes from one arm's curve."""

    quartiles: tuple[Quantile, ...]
    landmarks: tuple[Landmark, ...]
    #: The median of the reversed curve, on which a censored time is the event.
    median_follow_up: float | None

    @property
    def median(self) -> Quantile:
        return self.quartiles[1]

    @property
    def incidences(self) -> list[Landmark]:
        """The share that has had the event by each landmark."""
        return [
            Landmark(time, *(None if share is None else 1 - share for share in (free, high, low)))
            for time, free, low, high in self.landmarks
        ]


@dataclass(frozen=True)
class Reason:
    """The patients on control and on treatment with one outcome, for one of the file's reasons."""

    #: This is 0 for the event, the number of a competing event, or None for censoring.
    cause: int | None
    text: str
    patients: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Survival(Printable):
    """The figures of the standard table.

    Its intervals and p-values are two-sided. What cannot be estimated is None.
    """

    control: ArmSurvival
    treatment: ArmSurvival
    landmark_differences: tuple[Landmark, ...]
    rmst: RmstResult | None
    why_no_rmst: Note | None
    #: Whether the events up to the RMST's tau are enough for an interval.
    has_events_by_tau: bool
    cox: Result | None
    logrank: Result | None
    #: This is small if the hazards are not proportional.
    proportional_hazards_pvalue: float | None
    confidence_level: float
    #: Whether the arms' curves are weighted to one mix of strata.
    are_weighted: bool
    trial: TrialSummary
    reasons: tuple[Reason, ...] = ()
    #: With competing risks: two comparisons of the event's incidence, the same table for each
    #: competing event, and the RMST of the time that is free of them all.
    gray: Result | None = None
    fine_gray: Result | None = None
    competing: tuple["Survival", ...] = ()
    any_event: RmstResult | None = None
    #: With case weights, what they achieve.
    balance: Balance | None = None
    #: As in the `Tabulation`, for showing the table on its own.
    finding: Finding | None = field(default=None, compare=False)
    finding_level: Level | None = field(default=None, compare=False)
    is_span_chosen: bool = field(default=False, compare=False)

    @property
    def censored(self) -> list[int]:
        trial = self.trial
        return (np.array(trial.n) - trial.events - trial.competing_events).tolist()

    @property
    def is_confounded(self) -> bool:
        """Whether the weights leave the arms so far apart that no comparison can be relied on."""
        return bool(self.balance and self.balance.failure)

    @property
    def tests(self) -> tuple[Result | None, Result | None]:
        """The model and the test that compare the arms' whole curves."""
        is_competing = self.trial.estimand.causes
        return (self.fine_gray, self.gray) if is_competing else (self.cox, self.logrank)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures in JSON types. Pairs are (control, treatment)."""
        rmst, causes = self.rmst, self.trial.estimand.causes
        arms = [_with_ends(rmst.control), _with_ends(rmst.treatment)] if rmst else None
        figures = {
            "control": self.control,
            "treatment": self.treatment,
            "patients": self.trial.n,
            "events": self.trial.events,
            "censored": self.censored,
            "landmark_differences": self.landmark_differences,
            "rmst_window": rmst and rmst.window,
            "arm_rmst": None if causes else arms,
            "hazard_ratio": _with_ends(self.cox),
            "logrank_pvalue": self.logrank and self.logrank.pvalue,
            "proportional_hazards_pvalue": self.proportional_hazards_pvalue,
            "confidence_level": self.confidence_level,
        }
        if causes:
            figures |= {
                "cause": causes[0],
                "cumulative_incidence": [self.control.incidences, self.treatment.incidences],
                "arm_time_lost": arms,
                "gray_pvalue": self.gray and self.gray.pvalue,
                "subdistribution_hazard_ratio": _with_ends(self.fine_gray),
            }
        optional = {
            "competing": [
                each.to_dict() | {"time_lost_reduction": _with_ends(each.rmst)}
                for each in self.competing
            ],
            "any_event_rmst_difference": _with_ends(self.any_event),
            "reasons": self.reasons,
            "balance": self.balance,
        }
        return plain(figures | {name: value for name, value in optional.items() if value})

    def _blocks(self) -> "text.blocks.Block":
        return text.tables.survival_table(self, is_brief=True)


def _with_ends(part: Estimate | Result | None) -> list[float | None] | None:
    return None if part is None else [part.estimate, *(part.confidence_interval or ())]


def survival_of(trial: Trial, fixed: FixedRmst, cox: Cox, landmarks: Sequence[float]) -> Survival:
    """Work out the standard table, with the span and the level of the analysis `fixed`."""
    causes = range(len(trial.causes))
    if causes and not landmarks:
        landmarks = _round_times(trial)
    survival = replace(
        _of_the_event(trial, fixed, cox, landmarks),
        reasons=_reasons(trial),
        balance=prepare(trial).balance,
    )
    if not causes:
        return survival
    competitors = map(_with_usable_covariates, each_competitor(trial))
    fixed = replace(fixed, tau=survival.rmst.tau) if survival.rmst else fixed
    return replace(
        survival,
        competing=tuple(_of_the_event(each, fixed, cox, landmarks) for each in competitors),
        any_event=_if_estimable(fixed, with_causes(trial, causes)),
    )


def _of_the_event(trial: Trial, fixed: FixedRmst, cox: Cox, landmarks: Sequence[float]) -> Survival:
    level = fixed.level
    curves = arm_curves(trial, level.confidence_level)
    control, treatment = (_arm_survival(trial, arm, curves[arm], landmarks) for arm in (0, 1))
    trend = None if trial.estimand.weighting else trend_chi_square(trial)
    try:
        rmst, why_no_rmst = fixed.run(trial), None
    except NotEstimableError as error:
        rmst, why_no_rmst = None, note_of(error)
    events = trial.patients.events_by(rmst.tau if rmst else math.inf)
    lacks_an_arm = fixed.test.needs_events_in_each_arm and not all(events)
    differences = (_landmark_difference(trial, curves, time, level) for time in landmarks)
    return Survival(
        control,
        treatment,
        landmark_differences=tuple(differences),
        rmst=rmst,
        why_no_rmst=why_no_rmst,
        has_events_by_tau=not (are_few(events, trial.n) or lacks_an_arm),
        cox=_if_estimable(cox, trial),
        logrank=_if_estimable(Logrank(level=level), trial),
        proportional_hazards_pvalue=None if trend is None else float(chdtrc(1, trend)),
        confidence_level=level.confidence_level,
        are_weighted=are_curves_weighted(trial),
        trial=trial.summary,
        gray=_if_estimable(Gray(level=level), trial) if trial.causes else None,
        fine_gray=_if_estimable(FineGray(level=level), trial) if trial.causes else None,
    )


def _with_usable_covariates(trial: Trial) -> Trial:
    """Leave out the covariates, which only add precision, if the events are too few for them."""
    try:
        _ = prepare(trial).design
    except NotEstimableError:
        return without_covariates(trial)
    return trial


def _round_times(trial: Trial) -> list[float]:
    """Return the last two round times at which a tenth of each arm is still at risk."""
    end = min(np.quantile(trial.time[trial.arm == arm], 0.9) for arm in (0, 1))
    times = np.outer(10.0 ** np.arange(-6, 9), [1, 2, 5]).ravel()
    if (year := 1 / YEARS_PER_UNIT.get(trial.time_unit or "", 1)) > 1 and end >= year / 2:
        times = np.round(year * np.array([0.25, 0.5, 1, 2, 3, 5, 10, 20]))
    return times[times <= end][-2:].tolist()


def _reasons(trial: Trial) -> tuple[Reason, ...]:
    """Count the patients by their outcome and the file's reason for it, from the commonest."""
    patients = trial.patients
    if patients.reasons is None:
        return ()
    cause = np.where(patients.any_event, 0 if trial.competing is None else trial.competing, -1)
    counts = pd.crosstab([cause, patients.reasons], trial.arm)
    reasons = [
        Reason(None if cause < 0 else int(cause), str(text), tuple(pair.tolist()))
        for (cause, text), pair in counts.iterrows()
    ]
    return tuple(sorted(reasons, key=lambda each: -sum(each.patients)))


def _if_estimable(procedure: Procedure, trial: Trial) -> Any:
    """Return a method's result, or None. The whole trial's balance has been checked already."""
    with contextlib.suppress(NotEstimableError):
        return procedure.run(trial, Computing(checks_balance=False))
    return None


def _arm_survival(
    trial: Trial, arm: int, curve: pd.DataFrame, landmarks: Sequence[float]
) -> ArmSurvival:
    members = trial.arm == arm
    return ArmSurvival(
        tuple(
            Quantile(*(quantile(curve, share, line) for line in ("survival", "low", "high")))
            for share in _QUARTILES
        ),
        tuple(_landmark(curve, time) for time in landmarks),
        median(kaplan_meier(trial.time[members], ~trial.patients.any_event[members])),
    )


def _landmark(curve: pd.DataFrame, time: float) -> Landmark:
    if (point := point_at(curve, time)) is None:
        return Landmark(time)
    if point["survival"] == 0:
        return Landmark(time, 0.0)
    return Landmark(time, *point[["survival", "low", "high"]].tolist())


def _landmark_difference(
    trial: Trial, curves: list[pd.DataFrame], time: float, level: Level
) -> Landmark:
    control, treatment = (point_at(curve, time) for curve in curves)
    if control is None or treatment is None:
        return Landmark(time)
    estimate = float(treatment["survival"] - control["survival"])
    if not (control["variance"] and treatment["variance"]):  # 0 or 1 is not known without error
        return Landmark(time, estimate)
    error = math.sqrt(
        difference_variance(trial, time) or control["variance"] + treatment["variance"]
    )
    return Landmark(time, estimate, *level.around(estimate, level.critical_z * error, 1.0))


# The subgroups


@dataclass(frozen=True)
class Subgroup:
    """The counts and the effects in one subgroup. Pairs are (control, treatment)."""

    #: It is None for the patients whose value is missing.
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
    #: These test that the effect is the same in the subgroups that have a value and an estimate.
    rmst_interaction_pvalue: float | None
    hazard_ratio_interaction_pvalue: float | None
    #: Whether the first is a Wald test on a subgroup so small that it rejects too often.
    has_doubtful_test: bool


@dataclass(frozen=True, repr=False)
class Subgroups(Printable):
    """The exploratory analysis of the effect in every subgroup."""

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
    finding: Finding | None = field(default=None, compare=False)
    finding_level: Level | None = field(default=None, compare=False)
    is_span_chosen: bool = field(default=False, compare=False)

    @property
    def every(self) -> list[Subgroup]:
        """All the patients, and then each subgroup of each factor."""
        return [self.overall, *(each for factor in self.factors for each in factor.subgroups)]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for all the patients, and then one for each subgroup of each factor."""
        groups = ((each, factor) for factor in self.factors for each in factor.subgroups)
        return frame_of(_subgroup_row(*pair) for pair in [(self.overall, None), *groups])

    def _blocks(self) -> "text.blocks.Block":
        return text.tables.subgroup_table(self)


def _subgroup_row(subgroup: Subgroup, factor: Factor | None) -> dict[str, Any]:
    row: dict[str, Any] = {"factor": factor and factor.name, "value": subgroup.value}
    for name in ("patients", "events"):
        row[f"{name}_control"], row[f"{name}_treatment"] = getattr(subgroup, name)
    for name in ("rmst_difference", "hazard_ratio"):
        part = getattr(subgroup, name)
        row |= {name: part and part.estimate, f"{name}_interval": part and part.confidence_interval}
    tests = ("rmst_interaction_pvalue", "hazard_ratio_interaction_pvalue")
    return row | {name: getattr(factor, name, None) for name in tests}


def subgroups_of(
    trial: Trial, fixed: FixedRmst, cox: Cox, finding: Finding | None
) -> Subgroups | None:
    """Estimate the effect in each of the trial's subgroups, or return None if it has none.

    `fixed` has the span and the level. A `finding` gives the row of all the patients its interval.
    """
    if (columns := trial.subgroups) is None:
        return None
    whole = trial.with_subgroups(None)
    parent = whole.with_baseline() if fixed.has_first_rules else whole
    members = {str(name): list(_values_of(column)) for name, column in columns.items()}
    everyone = np.ones(len(whole), dtype=bool)
    if is_tau_latest := fixed.tau is None:
        groups = [everyone, *(rows for each in members.values() for _, rows in each)]
        large = [parent.subset(rows) for rows in groups if _is_large(parent, rows, fixed)]
        fixed = _at_latest_tau(fixed, list(filter(_can_be_weighted, large)))
    overall, _ = _subgroup("All patients", whole, everyone, fixed, cox)
    if finding and finding.estimate is not None and finding.interval and overall.rmst_difference:
        primary = Estimate(
            finding.estimate, overall.rmst_difference.standard_error, finding.interval
        )
        overall = replace(overall, rmst_difference=primary)
    return Subgroups(
        tuple(_factor(name, each, parent, fixed, cox) for name, each in members.items()),
        overall,
        (fixed.window_start or 0.0, fixed.tau) if fixed.tau else None,
        fixed.level.confidence_level,
        is_tau_latest,
        not fixed.has_first_rules,
        trial.summary,
    )


def _values_of(column: pd.Series) -> Iterator[tuple[str | None, Bools]]:
    """Yield each value of a column, in order, with the patients who have it."""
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
    """Tell whether these rows have the patients and the events for any estimate."""
    events, in_each_arm = _counts(trial, rows & trial.event), fixed.test.needs_events_in_each_arm
    has_patients = min(_counts(trial, rows)) >= FEWEST_PATIENTS
    return has_patients and are_enough(events, in_each_arm=in_each_arm)


def _can_be_weighted(subgroup: Trial) -> bool:
    """Tell whether any case weights are sound within a subgroup, where the arms may not overlap."""
    try:
        prepare(subgroup)
    except NotEstimableError:
        return False
    return True


def _at_latest_tau(fixed: FixedRmst, groups: list[Trial]) -> FixedRmst:
    """Return the analysis at the latest tau that all the groups reach."""
    limits = (fixed.context(without_covariates(each)).reach or 0.0 for each in groups)
    usable = [limit for limit in limits if limit > (fixed.window_start or 0.0)]
    return replace(fixed, tau=min(usable, default=None))


def _subgroup(
    value: str | None, trial: Trial, rows: Bools, fixed: FixedRmst, cox: Cox
) -> tuple[Subgroup, Trial | None]:
    """Return a subgroup's figures and, unless it is too small, its patients as analysed."""
    counted = Subgroup(value, _counts(trial, rows), _counts(trial, rows & trial.event))
    if not _is_large(trial, rows, fixed):
        return replace(counted, why_no_rmst=TOO_SMALL), None
    own = trial if rows.all() else trial.subset(rows)
    if not _can_be_weighted(own):
        return replace(counted, why_no_rmst=Note("subgroup_not_weighted")), None
    own = _with_usable_covariates(own)
    why_no_rmst = _why_no_rmst(own, fixed)
    difference = None if why_no_rmst else _estimate(_if_estimable(fixed, own))
    found = replace(
        counted,
        rmst_difference=difference,
        hazard_ratio=_estimate(_if_estimable(cox, own)),
        why_no_rmst=why_no_rmst or (None if difference else Note("subgroup_not_estimable")),
    )
    return found, own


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
    name: str, members: list[tuple[str | None, Bools]], trial: Trial, fixed: FixedRmst, cox: Cox
) -> Factor:
    """Return the subgroups of one column, with the tests of interaction."""
    found = [_subgroup(value, trial, rows, fixed, cox) for value, rows in members]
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
    """Test for interaction by each subgroup's own z against the common difference that fits best.

    The z are squared and added up. With Wald's z that is the usual test, which many small
    subgroups make far too liberal.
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
    """Return the Wald p-value that independent estimates, each with its error, are all equal."""
    if len(effects) < 2:
        return None
    estimates, errors = np.array(effects, dtype=float).T
    common = np.average(estimates, weights=errors**-2)
    return float(chdtrc(len(effects) - 1, np.sum(((estimates - common) / errors) ** 2)))


# The adjustment for strata and covariates


@dataclass(frozen=True, repr=False)
class Adjustment(Printable):
    """What the strata and the covariates change."""

    #: The result of the primary method without either.
    unadjusted: Result
    #: The RMST difference at one tau: with nothing, with the strata, and with the covariates too.
    steps: dict[str, RmstResult]
    #: The same difference in each stratum, and then in all of them, without covariates.
    strata: dict[str, RmstResult]
    cautions: list[Note]

    def variance_saved(self, step: RmstResult) -> float:
        return 1.0 - (step.standard_error / self.steps["Unadjusted"].standard_error) ** 2

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each of the steps, and then one for each stratum."""
        rows = {name: each.to_frame() for name, each in (self.steps | self.strata).items()}
        return pd.concat(rows, names=["analysis"]).reset_index() if rows else pd.DataFrame()

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.adjustment(self)


@stage("Analysing")
def adjustment_of(
    trial: Trial, primary: Procedure, computing: Computing, result: Result
) -> Adjustment:
    """Analyse the trial with and without its strata and covariates, over the result's span."""
    # Its defaults are fixed first, as the longer follow-up without strata would change them.
    primary = primary.resolve(primary.context(trial))
    versions = {"Unadjusted": (bare := trial.with_baseline())}
    if trial.strata is not None:
        versions["Stratified"] = without_covariates(trial)
    if trial.covariates is not None:
        versions["Adjusted for covariates"] = trial
    try:
        fixed = _over_common_span(versions.values(), primary, result)
        steps = {name: fixed.run(version) for name, version in versions.items()}
    except NotEstimableError as error:
        caution = Note("steps_not_compared", error=note_of(error))
        return Adjustment(primary.run(bare, computing), {}, {}, [caution])

    prepared, strata, cautions = prepare(trial), {}, []
    if trial.strata is not None:
        for number, name in enumerate(prepared.stratum_names):
            rows = prepared.stratum == number
            if not all(_counts(bare, rows)):
                cautions.append(Note("stratum_not_shown", name=name, error=Note("one_arm_only")))
                continue
            try:
                strata[f"{name} (n = {rows.sum():,})"] = fixed.run(bare.subset(rows))
            except NotEstimableError as error:
                cautions.append(Note("stratum_not_shown", name=name, error=note_of(error)))
        strata["All strata"] = steps["Stratified"]
    return Adjustment(primary.run(bare, computing), steps, strata, cautions)


def _over_common_span(versions: Iterable[Trial], primary: Procedure, result: Result) -> FixedRmst:
    """Return a fixed analysis of as much of the result's span as every version reaches."""
    asked = FixedRmst(tau=result.tau, rules=primary.rules, level=primary.level)
    tau = min(result.tau or math.inf, *(prepare(asked.analysed(each)).limit for each in versions))
    test = primary.test.name if isinstance(primary, FixedRmst) else None
    start = result.start if result.start < tau else 0
    return replace(asked, tau=tau, window_start=start, test_name=test)
