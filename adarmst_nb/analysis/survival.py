"""The figures of the standard table: each arm's curve in numbers, and the usual comparisons."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import chdtrc

from adarmst_nb.analysis.obstacles import events_by
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.plain import plain
from adarmst_nb.core.reading import are_few
from adarmst_nb.core.results import Result, RmstResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.cox_residuals import trend_chi_square
from adarmst_nb.inference.kaplan_meier import (
    arm_curves,
    kaplan_meier,
    median,
    point_at,
    quantile,
    weighting_words,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.rmst import FixedRmst

QUARTILES = (0.25, 0.5, 0.75)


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
    #: Why there is no RMST, if there is none.
    rmst_obstacle: str
    #: In each arm, up to the RMST's tau, and whether they are enough for its interval.
    events_by_tau: tuple[int, ...]
    has_events_by_tau: bool
    cox: Result | None
    logrank: Result | None
    #: Small if the hazards are not proportional.
    proportional_hazards_pvalue: float | None
    confidence_level: float
    #: A sentence, if the arms' curves are weighted to one mix of strata.
    weighting: str
    #: `Trial.describe()` of the trial.
    trial: Mapping[str, Any]

    @property
    def censored(self) -> list[int]:
        return [n - events for n, events in zip(self.trial["n"], self.trial["events"], strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """In JSON types. Pairs are (control, treatment)."""
        rmst, cox = self.rmst, self.cox
        arms = (rmst.control, rmst.treatment) if rmst else ()
        return plain(
            {
                "control": self.control,
                "treatment": self.treatment,
                "patients": self.trial["n"],
                "events": self.trial["events"],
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
        rmst, obstacle = fixed.run(trial), ""
    except NotEstimableError as error:
        rmst, obstacle = None, str(error)
    events = events_by(trial, rmst.tau if rmst else math.inf).tolist()
    lacks_an_arm = fixed.test.needs_events_in_each_arm and not all(events)
    return Survival(
        control,
        treatment,
        landmark_differences=tuple(_difference(curves, time, level) for time in landmarks),
        rmst=rmst,
        rmst_obstacle=obstacle,
        events_by_tau=tuple(events),
        has_events_by_tau=not (are_few(events, trial.n) or lacks_an_arm),
        cox=cox,
        logrank=if_estimable(Logrank(level=level), trial),
        proportional_hazards_pvalue=None if trend is None else float(chdtrc(1, trend)),
        confidence_level=level.confidence_level,
        weighting=weighting_words(trial),
        trial=trial.describe(),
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
