"""One look at a real trial: its bound, its decision, and its repeated inference."""

import contextlib
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.findings import EFFECTS, Interval
from adarmst_nb.core.plain import plain
from adarmst_nb.core.results import HAZARD_RATIO, RMST_DIFFERENCE
from adarmst_nb.core.trial import Trial, timeline_of
from adarmst_nb.inference.answers import interval_of, sole
from adarmst_nb.inference.looks import Schedule
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.trials import Trials
from adarmst_nb.inference.watch import (
    NormalLaw,
    Standing,
    Step,
    Watch,
    last_bound,
    repeated_pvalue,
)
from adarmst_nb.methods.cox import cox_test
from adarmst_nb.methods.logrank import late_weighted_z

#: A final look before this share of the trial is a deviation from the plan.
NEAR_THE_END = 0.95
Decision: TypeAlias = Literal["continue", "benefit", "harm", "futility", "not shown"]


@dataclass(frozen=True, kw_only=True)
class Look:
    """As its record holds it. What the look does not give is None."""

    number: int
    cutoff: str
    patients: int
    events: int
    #: Of the final events, or of the final time, up to 1.
    share: float
    is_final: bool
    #: Positive if treatment does better. An adaptive method's is its maximum, less any penalty.
    z: float | None = None
    #: In any unit. Its ratios give the correlation of a log-rank or a fixed RMST statistic.
    information: float | None = None
    bound: float | None = None
    futility_bound: float | None = None
    #: By this look and those before it.
    alpha_spent: float
    #: "benefit" or "harm" if the trial ends with that bound crossed. Otherwise "futility",
    #: "continue" or, at the final look, "not shown".
    decision: Decision
    #: As if there were no other look.
    nominal_pvalue: float | None = None
    #: If no null draw reached z, the p-values are only the least that the draws can show.
    is_past_every_draw: bool = False
    #: The repeated p-value and interval, which allow for the looks. A log-rank test has the
    #: hazard ratio as its `measure`.
    pvalue: float | None = None
    measure: str | None = None
    estimate: float | None = None
    interval: Interval | None = None
    #: Of the patients as they stood at the cut-off, in whatever order, and of their file.
    data_sha256: str
    file_sha256: str | None
    #: The late-weighted log-rank z, which must be positive for an early stop for benefit.
    late_z: float | None = None
    #: The look that crossed the bound for benefit, but could not stop the trial. That stands.
    crossed_at: int | None = None

    @property
    def rejects(self) -> bool:
        return self.decision in EFFECTS.values() or self.crossed_at is not None

    @property
    def ends_the_trial(self) -> bool:
        return self.is_final or self.decision in EFFECTS.values()

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        """From JSON, which has no infinity."""
        if not (ends := stored["interval"]):
            return cls(**stored)
        low, high = (
            side * math.inf if e is None else e for side, e in zip((-1, 1), ends, strict=True)
        )
        return cls(**{**stored, "interval": Interval(low, high)})


def patients_sha256(trial: Trial) -> str:
    """It depends on neither the order of the rows nor the unit of the times."""
    timeline, frame = timeline_of(trial), trial.with_subgroups(None).to_frame()
    frame["time"] = np.round(trial.time * timeline.unit_length, 5)
    frame.insert(0, "entry", timeline.calendar.entry, allow_duplicates=True)
    rows = sorted(frame.to_csv(index=False, header=False, float_format="%.12g").splitlines())
    return hashlib.sha256("\n".join(rows).encode(errors="replace")).hexdigest()


def tested(
    look: Look,
    earlier: Sequence[Look],
    trial: Trial,
    watch: Watch,
    schedule: Schedule,
    computing: Computing,
) -> Look:
    """`look` with its test, on the trial as it stands at its cut-off."""
    block = as_block(trial)
    standing = Standing(*map(sole, watch.standing(block)))
    if math.isnan(standing.z):
        return look
    look = replace(look, **plain({"z": standing.z, "information": standing.information}))
    *steps, step = (_step(each, trial) for each in (*earlier, look))
    step, law = watch.judged(schedule, steps, step, block, computing)
    assert law is not None
    decision, crossed_at = look.decision, look.crossed_at
    late_z = sole(late_weighted_z(block)) if schedule.waits_for_late_benefit else math.nan
    if schedule.level.evidence(step.z) > step.bound:
        if schedule.goes_on_despite(step.z, late_z, step.share):
            crossed_at = crossed_at or look.number
        else:
            decision = "benefit" if step.z > 0 else "harm"
    elif schedule.is_futile(step.z, step.share) and not crossed_at:
        decision = "futility"
    limits = {"bound": step.bound, "futility_bound": float(schedule.futility_bound(step.share))}
    look = replace(
        look,
        **plain(limits | {"late_z": late_z}),
        crossed_at=crossed_at,
        alpha_spent=step.spent,
        decision=decision,
        nominal_pvalue=float(law.pvalue(step.z)),
        is_past_every_draw=not law.reaches(step.z),
        pvalue=repeated_pvalue(law, schedule, [*steps, step]),
    )
    if math.isnan(standing.estimate):
        return _with_hazard_ratio(look, earlier, trial, schedule)
    interval = watch.interval(block, standing, step.bound)
    return replace(look, measure=RMST_DIFFERENCE, estimate=standing.estimate, interval=interval)


def _with_hazard_ratio(
    look: Look, earlier: Sequence[Look], trial: Trial, schedule: Schedule
) -> Look:
    """Its information grows with the events, so it has the bounds of the plain log-rank test."""
    with contextlib.suppress(NotEstimableError):
        cox, level = cox_test(trial), schedule.level
        if cox.estimate is None or cox.standard_error is None:  # an arm has no event
            return look
        looks = [each for each in (*earlier, look) if each.z is not None]
        law = NormalLaw(level, tuple(each.events for each in looks))
        bound = last_bound(law, schedule, [_spending_share(each) for each in looks])
        error = cox.standard_error * bound / level.critical_z
        found = level.ratio(math.log(cox.estimate), error, better_if_low=True)
        interval = interval_of(found.low, found.high)
        return replace(look, measure=HAZARD_RATIO, estimate=cox.estimate, interval=interval)
    return look


def _spending_share(look: Look) -> float:
    return 1.0 if look.is_final else look.share


def _step(look: Look, trial: Trial) -> Step:
    timeline = timeline_of(trial)
    return Step(
        date=timeline.calendar.date_of("A cut-off", look.cutoff) / timeline.unit_length,
        patients=look.patients,
        share=_spending_share(look),
        z=math.nan if look.z is None else look.z,
        information=look.information or math.nan,
        bound=math.inf if look.bound is None else look.bound,
        spent=look.alpha_spent,
    )


def as_block(trial: Trial) -> Trials:
    prepared, timeline = prepare(trial), timeline_of(trial)
    # Counted back from the end, so that any day which the times add is kept in a cut.
    entry = timeline.end / timeline.unit_length - trial.time
    covariates = prepared.covariate_values
    return Trials(
        trial.time[None],
        trial.event[None],
        trial.arm,
        prepared.stratum,
        covariates[None] if covariates.size else None,
        entry[None],
    )
