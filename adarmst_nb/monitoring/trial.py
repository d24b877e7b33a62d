"""A look at one comparison, and the rules that any new look must meet.

`look_at_trial` cuts the data, refuses a look that is out of order, tests the new one against its
bound (analysis/look_test.py), and adds it to the record (analysis/looks.py).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.analyze import Analysis, analysis_of
from adarmst_nb.analysis.look_test import LookTest, cleaned_patients
from adarmst_nb.analysis.looks import (
    Look,
    Monitoring,
    Record,
    as_at_a_look,
    description_of,
    subject_of,
    success_of,
)
from adarmst_nb.analysis.request import Request
from adarmst_nb.analysis.tables import Tabulation
from adarmst_nb.analysis.verdict import FollowUpCheck, Verdict
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.files import check_outputs
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.results import frame_of
from adarmst_nb.core.trial import Trial, cutoff_of, timeline_of
from adarmst_nb.inference.looks import AS_GOOD_AS_ALL, DESIGN, NEAR_THE_END, TREND, Schedule
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.io.read import TrialLike
from adarmst_nb.simulation.conditional import Outlook

#: The version of what `Interim.to_dict` gives.
_INTERIM_FORMAT = 1

# To be declared final, a look must either be near the end, or add this much to the one before it:
# or else a result could be seen and then retested.
_LEAST_ADVANCE = 0.05
# A gap of more days than these between the data's end and the cut-off is pointed out, is refused
# if time sets the alpha, and is always refused.
_NOTABLE_GAP, _LONGEST_GAP_BY_TIME, _LONGEST_GAP = 14, 31, 183


def look_at_trial(
    data: TrialLike,
    request: Request,
    kept: Record,
    cutoff: object,
    events: int | None,
    final: bool,
    inputs: Mapping[str, Any],
) -> "Interim":
    """Take a look, or find it on record. The record may not replace any of the `inputs`."""
    whole, schedule = request.read(data), request.schedule
    kept.check_subject(subject_of(whole))
    date = cutoff_of(whole, cutoff, events)
    as_cut = as_at_a_look(whole, timeline_of(whole).calendar.shown(date))

    look = next((each for each in kept.looks if each.date_in(as_cut) == date), None)
    is_new = look is None
    if look:
        check_on_record(look, as_cut, final=final)
    else:
        look = _next_look(kept, as_cut, date, request, events, final=final)
        check_outputs(kept.path, **inputs)

    try:
        analysis, failure = analysis_of(as_cut, request.once_read()), None
    except NotEstimableError as error:
        analysis, failure = None, error
    trial = analysis.trial if analysis else as_cut
    if is_new:
        has_test = analysis and not analysis.why_no_test
        if has_test and (test := LookTest.of(look, kept.looks, trial, request)):
            look = with_conditional_power(test.alone(), test, schedule)
        kept = kept.with_look([look], subject_of(trial))
    monitoring = Monitoring(request.procedure, schedule.looks, kept.looks[: look.number])
    analysis = analysis and analysis.at_look(monitoring)
    tabulation = analysis.tabulation if analysis else Tabulation.without_a_test(trial, request)
    return Interim(trial, monitoring, analysis, kept.path, kept.plan_sha256, failure, tabulation)


def with_conditional_power(look: Look, test: LookTest, schedule: Schedule) -> Look:
    """Return a look that leaves the answer open with its conditional power, and any futility."""
    if look.is_final or look.rejects:
        return look
    outlook = Outlook(
        test.request.procedure, schedule, test.steps, test.batch, test.request.computing
    )
    powers, looks = {under: outlook.power(under) for under in (TREND, DESIGN)}, schedule.looks
    is_futile = (powers[looks.futility_under or TREND] or 0.0) < (looks.futility_power or 0.0)
    decision = "futility" if is_futile else look.decision
    return replace(look, trend_power=powers[TREND], design_power=powers[DESIGN], decision=decision)


@dataclass(frozen=True, repr=False, eq=False)
class Interim(Printable):
    """One look at a trial, as `interim` returns it. It prints as the command does.

    Attributes
    ----------
    trial : Trial
        The trial as it stood at the cut-off.
    analysis : Analysis or None
        It is None if the planned method can give no answer on these data. `verdict` says why.
    record : Path or None
        The file that holds the looks. The bundled example has none.
    plan_sha256 : str
        The hash of the plan.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.interim("simulated_adtte", plan="interim_plan", events=170)
    >>> found.look.number, round(found.look.share, 2), found.verdict.kind
    (1, 0.5, 'unclear')
    """

    trial: Trial
    monitoring: Monitoring
    analysis: Analysis | None
    record: Path | None
    plan_sha256: str
    #: Why the planned method can give no answer, if it cannot.
    failure: NotEstimableError | None
    tabulation: Tabulation

    @property
    def look(self) -> Look:
        """The look that was taken, with its z, its bound and its decision."""
        return self.monitoring.last

    @property
    def number(self) -> int:
        """The number of this look, from 1."""
        return self.look.number

    @property
    def second_look(self) -> FollowUpCheck | None:
        """The check of the whole follow-up. Its intervals do not allow for the interim looks."""
        return self.tabulation.follow_up_check

    @cached_property
    def verdict(self) -> Verdict:
        """What the data show so far, in words."""
        if self.analysis:
            return self.analysis.verdict
        assert self.failure is not None
        return text.verdict.verdict_without_a_test(
            self.tabulation, self.failure.cause, self.monitoring
        )

    @property
    def unweighed_effects(self) -> list[int]:
        # The whole follow-up establishes these directions, and the decision is at odds with them.
        decision, check = self.look.decision, self.second_look
        at_odds = {-1: decision != "harm", 1: decision in ("harm", "futility")}
        return [side for side in at_odds if at_odds[side] and check and check.established(side)]

    def doubts(self) -> Iterator[Note]:
        # These call for a warning about the data, but are no reason to refuse the look.
        trial, timeline = self.trial, timeline_of(self.trial)
        if _days_without_data(trial, self.look.date_in(trial)) > _NOTABLE_GAP:
            yield Note("data_end_early", date=_last_date(trial))
        for before in self.monitoring.looks[-2:-1]:
            date = before.date_in(trial)
            patients = int((timeline.calendar.entry <= date).sum())
            events = int((trial.event & (timeline.end <= date)).sum())
            if (patients, events) != (before.patients, before.events):
                yield Note("counts_changed", look=before, patients=patients, events=events)

    def decision(self) -> list[str]:
        """Return the decision of the plan's rule, in sentences."""
        return text.analysis.decision_of(self.monitoring, self.analysis)

    def cautions(self) -> list[str]:
        """Return what must be read beside the decision, in sentences."""
        return text.analysis.interim_cautions(self)

    def plan_status(self) -> list[str]:
        """Return sentences that name the plan and the record."""
        return text.analysis.interim_status(self)

    def tables(self) -> "list[text.blocks.TitledTable]":
        """Return the table of the looks and, if there are events, those of `Analysis.tables`."""
        others = text.analysis.tables(self.tabulation) if any(self.trial.events) else ()
        return [text.looks.looks_table(self.monitoring), *others]

    def to_dict(self) -> dict[str, Any]:
        """Return the looks so far, the verdict and the trial, in JSON types."""
        return plain(
            {
                "format_version": _INTERIM_FORMAT,
                "decision": self.look.decision,
                "looks": self.monitoring.looks,
                "verdict": self.verdict.to_dict(),
                "second_look": self.second_look,
                "cautions": self.cautions(),
                "plan": {"sha256": self.plan_sha256},
                "trial": self.trial.describe(),
            }
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each look so far. ``pvalue``, ``low`` and ``high`` allow for them."""
        return frame_of(map(vars, self.monitoring.looks)).rename(columns={"number": "look"})

    def _blocks(self) -> "text.blocks.Block":
        return text.analysis.interim_summary(self)


# Whether a look may be taken


def check_on_record(look: Look, trial: Trial, *, final: bool) -> None:
    """Refuse to show a recorded look on other data, or to make it the final one."""
    look.check_patients(trial)
    if final and not look.is_final:
        raise InputError(
            f"Look {look.number} is on record as an interim look, and cannot be made final once "
            f"its result is known. Leave out final=True{' and final_for=' * bool(look.hypothesis)}."
        )


def untested_look(
    trial: Trial,
    number: int,
    date: float,
    share: float,
    before: Look | None,
    procedure: Procedure,
    *,
    is_final: bool,
) -> Look:
    """Return a new look, as yet without its test. It follows the look `before`, if there is one."""
    crossed_at = before.crossed_at if before else None
    return Look(
        number=number,
        cutoff=timeline_of(trial).calendar.shown(date),
        share=share,
        is_final=is_final,
        alpha_spent=before.alpha_spent if before else 0.0,
        decision=(success_of(procedure) if crossed_at else "not shown") if is_final else "continue",
        crossed_at=crossed_at,
        **description_of(trial),
    )


def share_reached(trial: Trial, schedule: Schedule, date: float, start: float) -> float:
    """Return how far a trial that began on the date `start` has come."""
    return float(schedule.share(sum(trial.events), (date - start) / timeline_of(trial).unit_length))


def _next_look(
    record: Record, trial: Trial, date: float, request: Request, events: int | None, *, final: bool
) -> Look:
    """Return a new look, as yet without its test, and refuse one that may not be taken."""
    schedule, before = request.schedule, record.looks[-1] if record.looks else None
    _refuse_taken(record, events or math.inf)
    share = share_reached(trial, schedule, date, timeline_of(trial).calendar.entry.min())
    number, is_final = len(record.looks) + 1, final or share >= AS_GOOD_AS_ALL
    look = untested_look(trial, number, date, share, before, request.procedure, is_final=is_final)
    if before:
        refuse_earlier(before, trial, date)
        if before.ends_the_trial:
            why = f"crossed the bound for {before.decision.replace('inferior', 'inferiority')}"
            refuse_after_the_end(before, "was the final one" if before.is_final else why)
        refuse_shrinking(look, before)
        refuse_retesting([(look, before)])
    else:
        refuse_skipping(look, schedule, record)
    refuse_stale([trial], date, [(schedule, share)])
    return look


def _refuse_taken(record: Record, events: float) -> None:
    """Refuse a new look at no more events than one on record.

    A cut at a recorded look's events falls on another day only if the data have changed.
    """
    for look in record.looks:
        if events <= look.events:
            raise InputError(
                f"A look at {events:,} events is out of order, since look {look.number} is on "
                f"record with {look.events:,}, at {look.cutoff}. To see that one again, give the "
                "data that it had. For a new one, give more events."
            )


def refuse_earlier(before: Look, trial: Trial, date: float) -> None:
    if date <= before.date_in(trial):
        raise InputError(
            f"A look at {timeline_of(trial).calendar.shown(date)} is out of order, since look "
            f"{before.number} is on record for {before.cutoff}. Give a later cut-off, or that of a "
            "recorded look to see it again."
        )


def refuse_after_the_end(last: Look, why: str) -> NoReturn:
    raise InputError(
        f"Look {last.number}, at {last.cutoff}, {why}, so there is no more to test. Write the "
        "final report with `adarmst analyze --plan`."
    )


def refuse_skipping(first: Look, schedule: Schedule, record: Record) -> None:
    """Refuse a first look that is the final one, since a record has most likely been lost."""
    if first.is_final and len(schedule.looks) > 1:
        owner = f" of {first.hypothesis}" if first.hypothesis else ""
        raise InputError(
            f"This look is out of order: it is the final one{owner}, but no interim look is on "
            f"record{f' in {record.path}' if record.path else ''}. If the record lies elsewhere, "
            "name it with record=. If not, take the planned interim looks first, with an earlier "
            f"cutoff={'' if owner else ' or with events='}."
        )


def refuse_shrinking(look: Look, before: Look, subgroup: str | None = None) -> None:
    for name, least in (("events", 1.0), ("patients", 1 - cleaned_patients(subgroup))):
        now, then = getattr(look, name), getattr(before, name)
        if now < least * then:
            owner = f" of {look.hypothesis}" if look.hypothesis else ""
            raise InputError(
                f"The data{owner} have fewer {name} than before: {now:,} by {look.cutoff}, where "
                f"look {before.number} had {then:,} by {before.cutoff}. Check that this is the "
                "trial's newest file, and is read in the same way."
            )


def refuse_retesting(pairs: Sequence[tuple[Look, Look]]) -> None:
    """Refuse new looks, each with the one before it, if all the final ones add too little."""
    final = [(look, before) for look, before in pairs if look.is_final]
    if final and all(a.share < min(NEAR_THE_END, b.share + _LEAST_ADVANCE) for a, b in final):
        look, before = final[0]
        raise InputError(
            f"A final look at {look.share:.0%} of the trial would test again, at a higher level, "
            f"much the same data as look {before.number}, whose result is known. If the trial ends "
            "here, that look is its last. Write the final report with `adarmst analyze --plan` and "
            f"cutoff={before.cutoff}."
        )


def refuse_stale(
    trials: Sequence[Trial], date: float, progress: Sequence[tuple[Schedule, float]]
) -> None:
    """Refuse a cut-off long after the data end, unless every schedule has all its events."""
    by_events = all(schedule.looks.events for schedule, _ in progress)
    has_all_events = by_events and all(share >= 1 for _, share in progress)
    newest = min(trials, key=lambda each: _days_without_data(each, date))
    longest = _LONGEST_GAP if by_events else _LONGEST_GAP_BY_TIME
    if _days_without_data(newest, date) > longest and not has_all_events:
        raise InputError(
            f"The cut-off is {timeline_of(newest).calendar.shown(date)}, but the data end on "
            f"{_last_date(newest)}. A look cannot be undone, so correct the date, or give the "
            "newer file."
        )


def _days_without_data(trial: Trial, date: float) -> float:
    timeline = timeline_of(trial)
    return date - timeline.end.max() if timeline.calendar.is_dated else 0.0


def _last_date(trial: Trial) -> str:
    timeline = timeline_of(trial)
    return timeline.calendar.shown(timeline.end.max())
