"""A look at a whole study: one cut-off for all of its hypotheses, which share its level.

Each hypothesis that is still open gets its own statistic and null distribution. The graph then
rejects those that cross a bound at their share of the level, and passes that share on, until no
more do. The looks go into one record, from which efficacy/looks.py reads the decisions.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.look_test import LookTest, refuse_other_data, within_cleaning
from adarmst_nb.analysis.looks import Look, Record, latest_crossing, success_of
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import check_outputs
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import frame_of
from adarmst_nb.core.trial import Trial, cutoff_of, timeline_of
from adarmst_nb.efficacy.analyze import Efficacy, Hypothesis, efficacy_at
from adarmst_nb.efficacy.data import StudyData
from adarmst_nb.efficacy.family import PlannedHypothesis
from adarmst_nb.efficacy.looks import HypothesisStatus, StudyLooks, side_of
from adarmst_nb.efficacy.plan import EfficacyPlan
from adarmst_nb.monitoring.trial import (
    Interim,
    check_on_record,
    refuse_after_the_end,
    refuse_earlier,
    refuse_retesting,
    refuse_shrinking,
    refuse_skipping,
    refuse_stale,
    share_reached,
    untested_look,
    with_conditional_power,
)

#: The version of what `StudyInterim.to_dict` gives.
_STUDY_INTERIM_FORMAT = 1


def look_at_study(
    source: StudyData,
    kept: Record,
    cutoff: object,
    ending: Collection[str],
    inputs: Mapping[str, Any],
) -> "StudyInterim":
    """Take a look, or find it on record. It is declared final for the hypotheses in `ending`."""
    family, first = source.plan.family, source.trials[0]
    kept.check_subject(source.subject)
    date = cutoff_of(first, cutoff, None)
    shown, names = timeline_of(first).calendar.shown(date), [h.name for h in family.hypotheses]
    trials = {name: source.cut(t, shown) for name, t in zip(names, source.trials, strict=True)}

    if on_record := [look for look in kept.looks if look.date_in(first) == date]:
        for look in on_record:
            check_on_record(look, trials[str(look.hypothesis)], final=look.hypothesis in ending)
        looks = tuple(look for look in kept.looks if look.number <= on_record[0].number)
    else:
        so_far = StudyLooks(family, kept.looks)
        due = _next_looks(so_far, trials, date, ending, kept)
        for planned, whole in zip(family.hypotheses, source.trials, strict=True):
            # The report will show these at their last looks, and must not fail once this is kept.
            if planned.name not in due and (own := so_far.of(planned.name)):
                refuse_other_data(own[-1], source.cut(whole, own[-1].cutoff), planned.population)
        check_outputs(kept.path, **inputs)
        looks = kept.with_look(_tested(due, so_far, trials, source), source.subject).looks
    return StudyInterim(StudyLooks(family, looks), kept.path, source)


def hypotheses_named(plan: EfficacyPlan, names: Sequence[object]) -> list[PlannedHypothesis]:
    """Return the hypotheses that have those names, or are on those endpoints."""
    keys = [(each.name, each.follows, each.endpoint) for each in plan.hypotheses]
    known = dict.fromkeys(filter(None, (key for own in keys for key in own)))
    wanted = {checks.choice("endpoint or hypothesis", str(name), known) for name in names}
    return [each for each, own in zip(plan.hypotheses, keys, strict=True) if wanted & {*own}]


@dataclass(frozen=True, repr=False, eq=False)
class StudyInterim(Printable):
    """One look at a whole study, as `interim` returns it. It prints as the command does.

    Attributes
    ----------
    record : Path or None
        The file that holds the looks. The bundled example has none.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.interim("phase3_adtte", plan="phase3_plan", cutoff="2024-08-31")
    >>> found.to_frame().index.tolist(), found.has_ended
    (['H1', 'H2', 'H3', 'H4'], False)
    """

    looks: StudyLooks
    record: Path | None
    _source: StudyData

    @property
    def plan_sha256(self) -> str:
        return self._source.plan.sha256

    @property
    def number(self) -> int:
        """The number of this look, from 1."""
        return self.looks.number

    @property
    def cutoff(self) -> str:
        """The last day of its data."""
        return self.looks.looks[-1].cutoff

    @property
    def hypotheses(self) -> dict[str, HypothesisStatus]:
        """Where each hypothesis stands, by name.

        Each has its ``level``, ``sequential_pvalue``, ``decision`` and ``rejected_at``, and a
        ``look`` with its z and its bound unless it was not tested this time.
        """
        return {each.name: each for each in self.looks.statuses()}

    @property
    def has_ended(self) -> bool:
        """Whether no later look could decide anything."""
        return not self.looks.can_go_on

    @cached_property
    @stage("Analysing")
    def efficacy(self) -> Efficacy:
        """Each hypothesis's verdict and tables, as they stood at its own latest look."""
        return efficacy_at(self._source, self.looks, is_over=False)

    @property
    def trial(self) -> Trial:
        """The first hypothesis's trial, whose source is that of them all."""
        return self.efficacy.trials[0][0]

    @property
    def tested_now(self) -> dict[str, Interim]:
        # Each hypothesis that had this look, as if it were a trial of its own.
        return {
            name: Interim(
                each.trial,
                each.monitoring,
                each.analysis,
                self.record,
                self.plan_sha256,
                each.failure,
                each.tabulation,
            )
            for name, each in self.efficacy.hypotheses.items()
            if each.monitoring and each.monitoring.last.number == self.number
        }

    def decision(self) -> list[str]:
        """Return the decision of the plan's rule, in sentences."""
        return text.study_looks.decision(self)

    def cautions(self) -> list[str]:
        """Return what must be read beside the decision, in sentences."""
        return text.study_looks.cautions(self)

    def plan_status(self) -> list[str]:
        """Return sentences that name the plan and the record."""
        return text.study_looks.status(self)

    def to_dict(self) -> dict[str, Any]:
        """Return each hypothesis's status and verdict, and the looks so far, in JSON types."""
        verdicts = {name: each.verdict.to_dict() for name, each in self.efficacy.hypotheses.items()}
        statuses = self.hypotheses.items()
        return {
            "format_version": _STUDY_INTERIM_FORMAT,
            "look": self.number,
            "cutoff": self.cutoff,
            "has_ended": self.has_ended,
            "hypotheses": [plain(each) | {"verdict": verdicts[name]} for name, each in statuses],
            "looks": plain(self.looks.looks),
            "cautions": self.cautions(),
            "plan": {"sha256": self.plan_sha256},
        }

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each hypothesis, with its level, bound, sequential p and decision."""
        of_the_test = ("events", "z", "bound", "trend_power", "design_power")
        rows = (
            {"name": each.name, "level": each.level}
            | {name: getattr(each.look, name, None) for name in of_the_test}
            | {n: getattr(each, n) for n in ("sequential_pvalue", "decision", "rejected_at")}
            for each in self.hypotheses.values()
        )
        return frame_of(rows).set_index("name")

    def _blocks(self) -> "text.blocks.Block":
        return text.study_looks.summary(self)


def _next_looks(
    so_far: StudyLooks,
    trials: Mapping[str, Trial],
    date: float,
    ending: Collection[str],
    record: Record,
) -> dict[str, Look]:
    """Return an untested look for each hypothesis that is due. Refuse one that may not be taken."""
    if so_far.looks:
        refuse_earlier(so_far.looks[-1], next(iter(trials.values())), date)
        if not so_far.can_go_on:
            refuse_after_the_end(
                so_far.looks[-1], "left no hypothesis open that has a level, by its record"
            )
    start = min(timeline_of(each).calendar.entry.min() for each in trials.values())
    due, pairs, progress = {}, [], []
    for planned, status in zip(so_far.family.hypotheses, so_far.statuses(), strict=True):
        name, schedule, earlier = planned.name, planned.schedule, so_far.of(planned.name)
        share = share_reached(trials[name], schedule, date, start)
        is_final = name in ending or bool(schedule.is_final(share, len(earlier)))
        if not status.is_open or (len(schedule.looks) == 1 and not is_final):
            continue
        before, procedure = earlier[-1] if earlier else None, planned.plan.procedure
        look = untested_look(
            trials[name], so_far.number + 1, date, share, before, procedure, is_final=is_final
        )
        if before and look.events < before.events and within_cleaning(look.events, before.events):
            continue  # corrections have taken away more events than have come, so nothing is new
        due[name] = look = replace(look, hypothesis=name)
        progress.append((schedule, share))
        if before:
            refuse_shrinking(look, before, planned.population)
            pairs.append((look, before))
        else:
            refuse_skipping(look, schedule, record)
    if not due:
        raise InputError(
            "No hypothesis is due a look: each that is open has no new events, or is short of its "
            "single analysis. Give a later cutoff= or, to end the study here, pass final=True."
        )
    refuse_retesting(pairs)
    refuse_stale(list(trials.values()), date, progress)
    return due


def _tested(
    due: Mapping[str, Look], so_far: StudyLooks, trials: Mapping[str, Trial], source: StudyData
) -> list[Look]:
    """Test the new looks together, and return each with the level that it came to have."""
    family, tests = so_far.family, dict[str, LookTest | None]()
    for planned in (each for each in family.hypotheses if each.name in due):
        name = planned.name
        if (own := Hypothesis.tested(planned, trials[name], source)).has_test:
            earlier = so_far.of(name)
            tests[name] = LookTest.of(
                due[name], earlier, own.trial, own.request, family.least_share
            )

    def crossing(planned: PlannedHypothesis, share: float) -> Look | None:
        procedure, test = planned.plan.procedure, tests.get(planned.name)
        if test and procedure.test_level.evidence(test.look.z) > test.bound_at(share):
            return test.look
        alpha = share * procedure.test_level.alpha
        return latest_crossing(so_far.of(planned.name), procedure, alpha)

    def side_at(place: int, share: float) -> int:
        look = crossing(planned := family.hypotheses[place], share)
        return side_of(look.z or 0.0, planned.plan.procedure) if look else 0

    shares = family.tested(so_far.rejections[-1], side_at).shares
    return [
        _at_its_level(due[each.name], tests.get(each.name), each, crossing(each, share), share)
        for each, share in zip(family.hypotheses, shares, strict=True)
        if each.name in due
    ]


def _at_its_level(
    look: Look,
    test: LookTest | None,
    planned: PlannedHypothesis,
    crossing: Look | None,
    share: float,
) -> Look:
    """Judge a look at its share of the level, at which an earlier one may now have crossed."""
    procedure = planned.plan.procedure
    look = replace(test.look if test else look, level=share * procedure.test_level.alpha)
    if crossing and crossing.number < look.number and not look.crossed_at:
        ending = success_of(procedure) if look.is_final else "continue"
        decision = "harm" if crossing.is_negative else ending
        look = replace(look, crossed_at=crossing.number, decision=decision)
    if test is None:
        return look
    look = test.at_share(look, share)
    return with_conditional_power(look, test, planned.schedule.at_share(share)) if share else look
