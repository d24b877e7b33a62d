"""Taking one look: whether it may be taken, its bound, its decision and its repeated inference."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from adarmst_nb.analysis.looks import NEAR_THE_END, Look, Record, dated_batch, patients_sha256
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import HAZARD_RATIO, RMST_DIFFERENCE
from adarmst_nb.core.notes import Note, plain
from adarmst_nb.core.trial import Trial, timeline_of
from adarmst_nb.inference.level import interval_of, sole
from adarmst_nb.inference.looks import Schedule
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import (
    InterimStatistic,
    LookStatistics,
    NormalNull,
    SpendingStep,
    last_bound,
    repeated_pvalue,
)
from adarmst_nb.methods.cox import cox_test
from adarmst_nb.methods.logrank import late_weighted_z

# A look at this share of the trial is the final one. To be declared final, one must either be near
# that, or add this much to the look before it: or else a result could be seen and then retested.
_AS_GOOD_AS_ALL, _LEAST_ADVANCE = 0.99, 0.05
# The share of the patients that the cleaning of data may take out between two looks.
_CLEANED_AWAY = 0.02
# Days from the data's end to the cut-off: pointed out; refused if time sets the alpha; refused.
_NOTABLE_GAP, _LONGEST_GAP_BY_TIME, _LONGEST_GAP = 14, 31, 183


def on_record(record: Record, trial: Trial, date: float, *, final: bool) -> Look | None:
    """The look that was taken at this date, if one was."""
    look = next((each for each in record.looks if record.date_of(each, trial) == date), None)
    if look:
        record.check_patients(look, patients_sha256(trial))
        if final and not look.is_final:
            raise InputError(
                f"Look {look.number} is on record as an interim look, and cannot be made final "
                "once its result is known. Leave out final=True."
            )
    return look


def next_look(
    record: Record, trial: Trial, date: float, schedule: Schedule, *, final: bool
) -> Look:
    """As yet without its test. One that may not be taken is refused."""
    timeline = timeline_of(trial)
    elapsed = (date - timeline.calendar.entry.min()) / timeline.unit_length
    share = float(schedule.share(sum(trial.events), elapsed))
    is_final = final or share >= _AS_GOOD_AS_ALL
    crossed_at = record.looks[-1].crossed_at if record.looks else None
    look = Look(
        number=len(record.looks) + 1,
        cutoff=timeline.calendar.shown(date),
        patients=len(trial),
        events=sum(trial.events),
        share=share,
        is_final=is_final,
        alpha_spent=record.looks[-1].alpha_spent if record.looks else 0.0,
        decision=("benefit" if crossed_at else "not shown") if is_final else "continue",
        crossed_at=crossed_at,
        data_sha256=patients_sha256(trial),
        file_sha256=trial.source.sha256,
    )
    if record.looks:
        _check_order(look, record.looks[-1], date > record.date_of(record.looks[-1], trial))
        _check_growth(look, record.looks[-1])
    elif is_final and len(schedule.looks) > 1:
        raise InputError(
            "This look is out of order: it is the final one, but no interim look is on record"
            f"{f' in {record.path}' if record.path else ''}. If the record lies elsewhere, name it "
            "with record=. If not, take the planned interim looks first, with an earlier cutoff= "
            "or with events=."
        )
    longest = _LONGEST_GAP if schedule.looks.events else _LONGEST_GAP_BY_TIME
    has_all_events = schedule.looks.events and share >= 1
    if _gap(trial, date) > longest and not has_all_events:
        raise InputError(
            f"The cut-off is {look.cutoff}, but the data end on {_last_date(trial)}. A look cannot "
            "be undone, so correct the date, or give the newer file."
        )
    return look


def refuse_taken(record: Record, events: float) -> None:
    """A cut at a recorded look's events falls on another day only if the data have changed."""
    for look in record.looks:
        if events <= look.events:
            raise InputError(
                f"A look at {events:,} events is out of order, since look {look.number} is on "
                f"record with {look.events:,}, at {look.cutoff}. To see that one again, give the "
                "data that it had. For a new one, give more events."
            )


def _check_order(look: Look, before: Look, is_later: bool) -> None:
    if not is_later:
        raise InputError(
            f"A look at {look.cutoff} is out of order, since look {before.number} is on record for "
            f"{before.cutoff}. Give a later cut-off, or that of a recorded look to see it again."
        )
    if before.ends_the_trial:
        why = "was the final one" if before.is_final else f"crossed the bound for {before.decision}"
        raise InputError(
            f"Look {before.number}, at {before.cutoff}, {why}, so there is no more to test. Write "
            "the final report with `adarmst analyze --plan`."
        )


def _check_growth(look: Look, before: Look) -> None:
    for name, least in (("events", 1.0), ("patients", 1 - _CLEANED_AWAY)):
        now, then = getattr(look, name), getattr(before, name)
        if now < least * then:
            raise InputError(
                f"The data have fewer {name} than before: {now:,} by {look.cutoff}, where look "
                f"{before.number} had {then:,} by {before.cutoff}. Check that this is the trial's "
                "newest file, and is read in the same way."
            )
    if look.is_final and look.share < min(NEAR_THE_END, before.share + _LEAST_ADVANCE):
        raise InputError(
            f"A final look at {look.share:.0%} of the trial would test again, at a higher level, "
            f"much the same data as look {before.number}, whose result is known. If the trial ends "
            "here, that look is its last, and its report is the answer."
        )


def doubts_about(trial: Trial, looks: Sequence[Look]) -> Iterator[Note]:
    """Yield what calls for a warning in the trial, as it stands at the last of the looks."""
    calendar, look = timeline_of(trial).calendar, looks[-1]
    if _gap(trial, calendar.date_of("The cut-off", look.cutoff)) > _NOTABLE_GAP:
        yield Note("data_end_early", date=_last_date(trial))
    for before in looks[-2:-1]:
        date = calendar.date_of("The cut-off", before.cutoff)
        patients = int((calendar.entry <= date).sum())
        events = int((trial.event & (timeline_of(trial).end <= date)).sum())
        if (patients, events) != (before.patients, before.events):
            yield Note("counts_changed", look=before, patients=patients, events=events)


def _gap(trial: Trial, date: float) -> float:
    timeline = timeline_of(trial)
    return date - timeline.end.max() if timeline.calendar.is_dated else 0.0


def _last_date(trial: Trial) -> str:
    timeline = timeline_of(trial)
    return timeline.calendar.shown(timeline.end.max())


def with_its_test(
    look: Look,
    earlier: Sequence[Look],
    trial: Trial,
    statistic: InterimStatistic,
    schedule: Schedule,
    computing: Computing,
) -> Look:
    """`look` with its test, on the trial as it stands at its cut-off."""
    batch = dated_batch(trial)
    observed = LookStatistics(*map(sole, statistic.at_look(batch)))
    if math.isnan(observed.z):
        return look
    look = replace(look, **plain({"z": observed.z, "information": observed.information}))
    *steps, step = (_step(each, trial) for each in (*earlier, look))
    step, null = statistic.with_bound(schedule, steps, step, batch, computing)
    assert null is not None
    decision, crossed_at = look.decision, look.crossed_at
    late_z = sole(late_weighted_z(batch)) if schedule.waits_for_late_benefit else math.nan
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
        nominal_pvalue=float(null.pvalue(step.z)),
        is_past_every_draw=not null.reaches(step.z),
        pvalue=repeated_pvalue(null, schedule, [*steps, step]),
    )
    if math.isnan(observed.estimate):
        return _with_hazard_ratio(look, earlier, trial, schedule)
    interval = statistic.interval(batch, observed, step.bound)
    return replace(look, measure=RMST_DIFFERENCE, estimate=observed.estimate, interval=interval)


def _with_hazard_ratio(
    look: Look, earlier: Sequence[Look], trial: Trial, schedule: Schedule
) -> Look:
    """Its information grows with the events, so it has the bounds of the plain log-rank test."""
    with contextlib.suppress(NotEstimableError):
        cox, level = cox_test(trial), schedule.level
        if cox.estimate is None or cox.standard_error is None:  # an arm has no event
            return look
        looks = [each for each in (*earlier, look) if each.z is not None]
        null = NormalNull(level, tuple(each.events for each in looks))
        bound = last_bound(null, schedule, [_spending_share(each) for each in looks])
        error = cox.standard_error * bound / level.critical_z
        found = level.ratio(math.log(cox.estimate), error, better_if_low=True)
        interval = interval_of(found.low, found.high)
        return replace(look, measure=HAZARD_RATIO, estimate=cox.estimate, interval=interval)
    return look


def _spending_share(look: Look) -> float:
    return 1.0 if look.is_final else look.share


def _step(look: Look, trial: Trial) -> SpendingStep:
    timeline = timeline_of(trial)
    return SpendingStep(
        date=timeline.calendar.date_of("A cut-off", look.cutoff) / timeline.unit_length,
        patients=look.patients,
        share=_spending_share(look),
        z=math.nan if look.z is None else look.z,
        information=look.information or math.nan,
        bound=math.inf if look.bound is None else look.bound,
        spent=look.alpha_spent,
    )
