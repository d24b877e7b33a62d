"""The test at one look: its z, its bound, its decision and its repeated p-value and interval."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from adarmst_nb.analysis.looks import (
    CorrectedLook,
    Look,
    Monitoring,
    dated_batch,
    description_of,
    success_of,
)
from adarmst_nb.analysis.request import Request
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.notes import plain
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import scalar
from adarmst_nb.inference.looks import Schedule
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.sequential import (
    LookStatistics,
    NormalNull,
    NullDistribution,
    SpendingStep,
    bounds_of,
    repeated_pvalue,
)
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.logrank import late_weighted_z

# The cleaning of data may change these shares of a look's patients and of its events. Patients can
# move into a subgroup or out of it, so the larger share holds for them too.
_CLEANED_PATIENTS, _CLEANED_EVENTS = 0.02, 0.15
# However small the trial is, it may change this many of either.
_ALWAYS_CLEANED = 2


@dataclass(frozen=True)
class LookTest:
    """The statistic of a look, which has yet to be judged against a bound."""

    look: Look
    #: The earlier looks that had a test.
    earlier: Sequence[Look]
    trial: Trial
    request: Request
    batch: TrialBatch
    observed: LookStatistics
    #: Any null draws are enough for this share of the level.
    least_share: float

    @classmethod
    def of(
        cls,
        look: Look,
        earlier: Sequence[Look],
        trial: Trial,
        request: Request,
        least_share: float = 1.0,
    ) -> Self | None:
        """Compute the statistic in the trial as it was cut. Return None if it has none."""
        batch = dated_batch(trial)
        found = LookStatistics(*map(scalar, request.procedure.interim_statistic().at_look(batch)))
        if math.isnan(found.z):
            return None
        look = replace(look, z=plain(found.z), information=plain(found.information))
        tested = [each for each in earlier if each.z is not None]
        return cls(look, tested, trial, request, batch, found, least_share)

    @cached_property
    def steps(self) -> list[SpendingStep]:
        return [each.as_step(self.trial) for each in (*self.earlier, self.look)]

    @cached_property
    def null(self) -> NullDistribution:
        statistic = self.request.procedure.interim_statistic()
        return statistic.null_distribution(
            self.steps, self.batch, self._newly_spent, self.request.computing
        )

    @property
    def _newly_spent(self) -> float:
        schedule, (*earlier, step) = self.request.schedule, self.steps
        if self.look.hypothesis:
            return schedule.at_share(self.least_share).newly([s.share for s in self.steps])
        return float(schedule.allowance(step.share)) - (earlier[-1].spent if earlier else 0.0)

    def bound_at(self, share: float) -> float:
        """Return the bound at that share of the level, with the earlier ones worked out afresh."""
        if not share:
            return math.inf
        schedule = self.request.schedule.at_share(share)
        return bounds_of(self.null, schedule, [step.share for step in self.steps])[-1]

    def alone(self) -> Look:
        """Judge a trial's only hypothesis, after the earlier bounds as they were used."""
        bound, used = self.null.bound([step.bound for step in self.steps[:-1]], self._newly_spent)
        spent = (self.earlier[-1].alpha_spent if self.earlier else 0.0) + used
        return self.judged(replace(self.look, bound=plain(bound), alpha_spent=spent))

    def at_share(self, look: Look, share: float) -> Look:
        """Judge the look of a hypothesis of a study, which now has that share of the level."""
        schedule = self.request.schedule
        spent = schedule.at_share(share).allowance(self.steps[-1].share) if share else 0.0
        bound = plain(self.bound_at(share))
        return self.judged(replace(look, bound=bound, alpha_spent=float(spent)))

    def judged(self, look: Look) -> Look:
        """Return a look that has its bound, with its decision and its repeated inference."""
        schedule, step = self.request.schedule, look.as_step(self.trial)
        look = self._decided(look, step, schedule)
        # In a study the interval allows for the looks, but not for the other hypotheses.
        for_interval = self.bound_at(1.0) if look.hypothesis else step.bound
        if look.level:
            schedule = replace(schedule, level=schedule.level.at_alpha(look.level))
        else:
            step = replace(step, bound=for_interval)
        look = replace(
            look,
            nominal_pvalue=float(self.null.pvalue(step.z)),
            is_past_every_draw=not self.null.reaches(step.z),
            pvalue=repeated_pvalue(self.null, schedule, [*self.steps[:-1], step]),
        )
        procedure, observed = self.request.procedure, self.observed
        if procedure.measure is None:
            return self._with_hazard_ratio(look)
        interval = procedure.interim_statistic().interval(self.batch, observed, for_interval)
        estimate = plain(observed.estimate)
        return replace(look, measure=procedure.measure, estimate=estimate, interval=interval)

    def _decided(self, look: Look, step: SpendingStep, schedule: Schedule) -> Look:
        decision, crossed_at, late_z = look.decision, look.crossed_at, math.nan
        if schedule.waits_for_late_benefit:
            late_z = scalar(late_weighted_z(self.batch, schedule.allowed_log_ratio))
        if schedule.level.evidence(step.z) > step.bound:
            if schedule.goes_on_despite(step.z, late_z, step.share):
                crossed_at = crossed_at or look.number
            else:
                decision = success_of(self.request.procedure) if step.z > 0 else "harm"
        elif schedule.is_futile(step.z, step.share) and not crossed_at:
            decision = "futility"
        return replace(
            look,
            futility_bound=plain(float(schedule.futility_bound(step.share))),
            late_z=plain(late_z),
            crossed_at=crossed_at,
            decision=decision,
        )

    def _with_hazard_ratio(self, look: Look) -> Look:
        """Return the look with a repeated interval for the hazard ratio, if there can be one.

        That ratio's information grows with the events, so it has the plain log-rank test's bounds.
        """
        with contextlib.suppress(NotEstimableError):
            cox, schedule = Cox(ties=self.request.ties).run(self.trial), self.request.schedule
            if cox.estimate is None or cox.standard_error is None:  # an arm has no event
                return look
            level = schedule.level
            null = NormalNull(level, tuple(each.events for each in (*self.earlier, look)))
            bound = bounds_of(null, schedule, [step.share for step in self.steps])[-1]
            error = cox.standard_error * bound / level.critical_z
            ends = level.ratio(math.log(cox.estimate), error, better_if_low=True).interval
            return replace(look, measure=HAZARD_RATIO, estimate=cox.estimate, interval=ends)
        return look


def with_corrections(
    monitoring: Monitoring,
    trial: Trial,
    analysed: Trial | None,
    request: Request,
    *,
    stands: bool = False,
    least_share: float = 1.0,
    subgroup: str | None = None,
) -> Monitoring:
    """Judge the last look again, against the bound that it had, if its data have been corrected.

    `trial` is as it was cut, and `analysed` as it is tested, or None if it has no test. If the
    decision `stands`, as when a study has gone on from it, only the estimate is replaced.
    """
    *earlier, recorded = monitoring.looks
    if (now := description_of(trial))["data_sha256"] == recorded.data_sha256:
        return monitoring
    refuse_other_data(recorded, trial, subgroup)
    # A rejection at an earlier look is not this one's to undo.
    crossed_at = recorded.crossed_at if recorded.crossed_at != recorded.number else None
    decision = recorded.decision
    if recorded.rejects and not crossed_at:
        decision = "not shown" if recorded.ends_the_trial else "continue"
    untested = ("z", "nominal_pvalue", "pvalue", "estimate", "interval", "late_z")
    now |= dict.fromkeys(untested) | {"decision": decision, "crossed_at": crossed_at}
    corrected = shown = replace(recorded, **now)
    if analysed and (test := LookTest.of(corrected, earlier, analysed, request, least_share)):
        corrected = shown = test.judged(test.look)
    if stands:
        shown = replace(recorded, estimate=corrected.estimate, interval=corrected.interval)
    correction = CorrectedLook(recorded, corrected, decides=not stands)
    return replace(monitoring, looks=(*earlier, shown), correction=correction)


def cleaned_patients(subgroup: str | None) -> float:
    """Return the share of a comparison's patients that corrections may add or remove."""
    return _CLEANED_EVENTS if subgroup else _CLEANED_PATIENTS


def within_cleaning(now: int, then: int, share: float = _CLEANED_PATIENTS) -> bool:
    return abs(now - then) <= max(share * then, _ALWAYS_CLEANED)


def refuse_other_data(recorded: Look, trial: Trial, subgroup: str | None) -> None:
    """Refuse data that differ from a look's by more than corrections could explain."""
    for name, now, share in (
        ("patients", len(trial), cleaned_patients(subgroup)),
        ("events", sum(trial.events), _CLEANED_EVENTS),
    ):
        if not within_cleaning(now, then := getattr(recorded, name), share):
            owner = f" of {recorded.hypothesis}" if recorded.hypothesis else ""
            raise InputError(
                f"By {recorded.cutoff} these data have {now:,} {name}, where look "
                f"{recorded.number}{owner} had {then:,}. That is too far apart for corrections. "
                "Check that this is the trial's file, and is read in the same way."
            )
