"""Taking an interim or a final look at a trial, under its plan.

`interim` cuts the data, refuses a look that is out of order, tests the new one against its bound,
and adds it to the record (analysis/looks.py).
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.analyze import Analysis, analysis_of
from adarmst_nb.analysis.looks import (
    NEAR_THE_END,
    Look,
    Monitoring,
    Record,
    as_at_a_look,
    dated_batch,
    patients_sha256,
    record_path,
)
from adarmst_nb.analysis.plan_file import PlanLike, settings_planned
from adarmst_nb.analysis.request import Request
from adarmst_nb.analysis.tables import Tabulation
from adarmst_nb.analysis.verdict import FollowUpCheck, Verdict
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import HAZARD_RATIO, RMST_DIFFERENCE
from adarmst_nb.core.files import PathLike, check_outputs
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import frame_of
from adarmst_nb.core.settings import COUNT, FLAG, TEXT, Setting, given, parsed
from adarmst_nb.core.trial import Trial, cutoff_of, timeline_of
from adarmst_nb.inference.level import scalar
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
from adarmst_nb.io.options import CARRIED, READING
from adarmst_nb.io.read import TrialLike
from adarmst_nb.methods.cox import cox_test
from adarmst_nb.methods.logrank import late_weighted_z

#: The version of what `Interim.to_dict` gives.
_INTERIM_FORMAT = 1
#: The arguments of `interim` that say which look to take.
LOOK_SETTINGS = {
    "cutoff": Setting(replace(TEXT, words=("DATE",)), "the last day of the data, as 2024-01-31"),
    "events": Setting(COUNT, "in place of a cutoff: cut on the day of this event"),
    "final": Setting(FLAG, "this is the final look, though it is short of the planned end", False),
    "record": Setting(
        replace(TEXT, words=("FILE",)), "the record of the looks; by default beside the plan"
    ),
}

# A look at this share of the trial is the final one. To be declared final, one must either be near
# that, or add this much to the look before it: or else a result could be seen and then retested.
_AS_GOOD_AS_ALL, _LEAST_ADVANCE = 0.99, 0.05
# The cleaning of data may take out this share of the patients between two looks.
_CLEANED_AWAY = 0.02
# A gap of more days than these between the data's end and the cut-off is pointed out, is refused
# if time sets the alpha, and is always refused.
_NOTABLE_GAP, _LONGEST_GAP_BY_TIME, _LONGEST_GAP = 14, 31, 183


@stage("Analysing")
def interim(
    data: TrialLike,
    *,
    plan: PathLike | PlanLike,
    cutoff: object = None,
    events: int | None = None,
    final: bool = False,
    record: PathLike | None = None,
    **settings: Any,
) -> "Interim":
    """Take a look at a trial under a plan with looks, and add it to their record.

    A look that is on record already is given again, and nothing changes.

    Parameters
    ----------
    data : path, DataFrame or Trial
        The patients, with their dates of entry.
    plan : path or Plan
        It must have looks.
    cutoff : date or str, optional
        The last day of the data, such as "2026-03-31".
    events : int, optional
        In place of `cutoff`: cut on the day of this event.
    final : bool
        Spend all the level that is left. A look that reaches the planned end does so anyway.
    record : path, optional
        The file of the looks. By default it is the plan's, with the ending ``.looks.json``.
    **settings
        How to read the data, as in `read_trial`, and ``workers``.

    Returns
    -------
    Interim

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> looks = ada.Looks(events=[170, 340])
    >>> ada.analysis_plan(method="logrank", looks=looks).write("logrank.yaml")
    >>> look = ada.interim("simulated_adtte", plan="logrank.yaml", events=170).look
    >>> round(look.bound, 2), look.decision
    (2.96, 'continue')
    """
    planned = settings_planned(plan)
    request = Request(parsed(settings, interim_settings()), planned)
    if not request.looks:
        raise InputError(
            "A look needs a plan that has looks, fixed before the data were seen. Write one, as "
            "with `adarmst plan --look-events 170 250 340`."
        )
    kept = Record.read(record_path(plan, record), request.plan_sha256)
    whole = request.read(data)
    kept.check_subject(whole)
    date = cutoff_of(whole, cutoff, events)
    as_cut = as_at_a_look(whole, timeline_of(whole).calendar.shown(date))

    procedure, computing = request.procedure, request.computing
    schedule = procedure.schedule(request.looks)
    final = LOOK_SETTINGS["final"].read("final", final)
    look = _on_record(kept, as_cut, date, final=final)
    is_new = look is None
    if look is None:
        _refuse_taken(kept, LOOK_SETTINGS["events"].read("events", events) or math.inf)
        look = _next_look(kept, as_cut, date, schedule, final=final)
        check_outputs(kept.path, data=data, plan=plan)

    try:
        analysis, failure = analysis_of(as_cut, request.once_read()), None
    except NotEstimableError as error:
        analysis, failure = None, error
    trial = analysis.trial if analysis else as_cut
    if is_new:
        if analysis and not analysis.why_no_test:
            statistic = procedure.interim_statistic()
            look = with_its_test(look, kept.looks, trial, statistic, schedule, computing)
        kept = kept.with_look(look, trial)
    monitoring = Monitoring(procedure, request.looks, kept.looks[: look.number])
    if analysis:
        analysis = analysis.at_look(monitoring)
        tabulation = analysis.tabulation
    else:
        tabulation = Tabulation.without_a_test(trial, procedure, (), computing)
    return Interim(trial, monitoring, analysis, kept.path, kept.plan_sha256, failure, tabulation)


def interim_settings() -> dict[str, Setting]:
    """Return the settings that `interim` takes, as the plan fixes all the others."""
    reading = [name for name in READING if name not in (*CARRIED, "pool_strata")]
    return given(READING, *reading) | given(Computing.declared(), "workers")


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


def _on_record(record: Record, trial: Trial, date: float, *, final: bool) -> Look | None:
    """Return the look that was taken at this date, if one was."""
    look = next((each for each in record.looks if each.date_in(trial) == date), None)
    if look:
        look.check_patients(trial)
        if final and not look.is_final:
            raise InputError(
                f"Look {look.number} is on record as an interim look, and cannot be made final "
                "once its result is known. Leave out final=True."
            )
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


def _next_look(
    record: Record, trial: Trial, date: float, schedule: Schedule, *, final: bool
) -> Look:
    """Return a new look, as yet without its test, and refuse one that may not be taken."""
    timeline = timeline_of(trial)
    elapsed = (date - timeline.calendar.entry.min()) / timeline.unit_length
    share = float(schedule.share(sum(trial.events), elapsed))
    is_final = final or share >= _AS_GOOD_AS_ALL
    before = record.looks[-1] if record.looks else None
    crossed_at = before.crossed_at if before else None
    look = Look(
        number=len(record.looks) + 1,
        cutoff=timeline.calendar.shown(date),
        patients=len(trial),
        events=sum(trial.events),
        share=share,
        is_final=is_final,
        alpha_spent=before.alpha_spent if before else 0.0,
        decision=("benefit" if crossed_at else "not shown") if is_final else "continue",
        crossed_at=crossed_at,
        data_sha256=patients_sha256(trial),
        file_sha256=trial.source.sha256,
    )
    if before:
        _check_order(look, before, is_later=date > before.date_in(trial))
        _check_growth(look, before)
    elif is_final and len(schedule.looks) > 1:
        raise InputError(
            "This look is out of order: it is the final one, but no interim look is on record"
            f"{f' in {record.path}' if record.path else ''}. If the record lies elsewhere, name it "
            "with record=. If not, take the planned interim looks first, with an earlier cutoff= "
            "or with events=."
        )
    longest = _LONGEST_GAP if schedule.looks.events else _LONGEST_GAP_BY_TIME
    has_all_events = schedule.looks.events and share >= 1
    if _days_without_data(trial, date) > longest and not has_all_events:
        raise InputError(
            f"The cut-off is {look.cutoff}, but the data end on {_last_date(trial)}. A look cannot "
            "be undone, so correct the date, or give the newer file."
        )
    return look


def _check_order(look: Look, before: Look, *, is_later: bool) -> None:
    """Refuse a look that does not follow the one before it, or that follows the trial's end."""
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
    """Refuse a look whose data have shrunk, or a final one that adds too little to them."""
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


def _days_without_data(trial: Trial, date: float) -> float:
    timeline = timeline_of(trial)
    return date - timeline.end.max() if timeline.calendar.is_dated else 0.0


def _last_date(trial: Trial) -> str:
    timeline = timeline_of(trial)
    return timeline.calendar.shown(timeline.end.max())


# The test of a new look


def with_its_test(
    look: Look,
    earlier: Sequence[Look],
    trial: Trial,
    statistic: InterimStatistic,
    schedule: Schedule,
    computing: Computing,
) -> Look:
    """Return the look with its z, its bound, its decision and its repeated inference."""
    batch = dated_batch(trial)
    observed = LookStatistics(*map(scalar, statistic.at_look(batch)))
    if math.isnan(observed.z):
        return look
    look = replace(look, z=plain(observed.z), information=plain(observed.information))
    *steps, step = (_step(each, trial) for each in (*earlier, look))
    step, null = statistic.with_bound(schedule, steps, step, batch, computing)
    assert null is not None
    decision, crossed_at = look.decision, look.crossed_at
    late_z = scalar(late_weighted_z(batch)) if schedule.waits_for_late_benefit else math.nan
    if schedule.level.evidence(step.z) > step.bound:
        if schedule.goes_on_despite(step.z, late_z, step.share):
            crossed_at = crossed_at or look.number
        else:
            decision = "benefit" if step.z > 0 else "harm"
    elif schedule.is_futile(step.z, step.share) and not crossed_at:
        decision = "futility"
    look = replace(
        look,
        bound=plain(step.bound),
        futility_bound=plain(float(schedule.futility_bound(step.share))),
        late_z=plain(late_z),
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
    """Return the look with a repeated interval for the hazard ratio, if there can be one.

    That ratio's information grows with the events, so it has the plain log-rank test's bounds.
    """
    with contextlib.suppress(NotEstimableError):
        cox, level = cox_test(trial), schedule.level
        if cox.estimate is None or cox.standard_error is None:  # an arm has no event
            return look
        looks = [each for each in (*earlier, look) if each.z is not None]
        null = NormalNull(level, tuple(each.events for each in looks))
        bound = last_bound(null, schedule, [_spending_share(each) for each in looks])
        error = cox.standard_error * bound / level.critical_z
        found = level.ratio(math.log(cox.estimate), error, better_if_low=True)
        return replace(look, measure=HAZARD_RATIO, estimate=cox.estimate, interval=found.interval)
    return look


def _step(look: Look, trial: Trial) -> SpendingStep:
    """Return a look as the spending of alpha sees it, with NaN and infinity in place of None."""
    return SpendingStep(
        date=look.date_in(trial) / timeline_of(trial).unit_length,
        patients=look.patients,
        share=_spending_share(look),
        z=math.nan if look.z is None else look.z,
        information=look.information or math.nan,
        bound=math.inf if look.bound is None else look.bound,
        spent=look.alpha_spent,
    )


def _spending_share(look: Look) -> float:
    return 1.0 if look.is_final else look.share
