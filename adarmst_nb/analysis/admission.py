"""Whether a look may be taken, given those on record, and what in its data calls for a warning."""

from collections.abc import Iterator, Sequence

from adarmst_nb.analysis.look import NEAR_THE_END, Look, patients_sha256
from adarmst_nb.analysis.record import Record
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.trial import Trial, timeline_of
from adarmst_nb.inference.looks import Schedule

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


def doubts_about(trial: Trial, looks: Sequence[Look]) -> Iterator[str]:
    """In sentences, for the trial as it stands at the last of the looks."""
    calendar, look = timeline_of(trial).calendar, looks[-1]
    if _gap(trial, calendar.date_of("The cut-off", look.cutoff)) > _NOTABLE_GAP:
        yield f"The data end on {_last_date(trial)}, well before the cut-off."
    for before in looks[-2:-1]:
        date = calendar.date_of("The cut-off", before.cutoff)
        patients = int((calendar.entry <= date).sum())
        events = int((trial.event & (timeline_of(trial).end <= date)).sum())
        if (patients, events) != (before.patients, before.events):
            yield (
                f"By {before.cutoff}, these data have {patients:,} patients and {events:,} events, "
                f"where look {before.number} had {before.patients:,} and {before.events:,}. Check "
                "that late reports and corrections explain that."
            )


def _gap(trial: Trial, date: float) -> float:
    timeline = timeline_of(trial)
    return date - timeline.end.max() if timeline.calendar.is_dated else 0.0


def _last_date(trial: Trial) -> str:
    timeline = timeline_of(trial)
    return timeline.calendar.shown(timeline.end.max())
