"""A whole study under its plan: every hypothesis, at one level for them all.

`analyze_efficacy` reads a trial for each hypothesis (data.py), tests each alone as `analyze` would,
and then adjusts their p-values together (family.py). Under a plan with looks, each is reported as
it stood at its own last look, with its sequential p-value (looks.py).
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.analyze import (
    Analysis,
    analysis_of,
    check_record,
    refuse_another_test,
    refuse_unfinished,
    settings_asked,
)
from adarmst_nb.analysis.compare import checked_suffix
from adarmst_nb.analysis.look_test import with_corrections
from adarmst_nb.analysis.looks import Monitoring, Record, record_path
from adarmst_nb.analysis.plan_file import PlanLike
from adarmst_nb.analysis.request import Adherence, Request
from adarmst_nb.analysis.tables import Subgroups, Survival, Tabulation
from adarmst_nb.analysis.verdict import Verdict, VerdictKind
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import RMST_DIFFERENCE, TIME_GAINED
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Finding, Result, frame_of
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Deviation, Trial, are_enough, are_few
from adarmst_nb.efficacy.data import StudyData
from adarmst_nb.efficacy.family import HypothesisFamily, PlannedHypothesis
from adarmst_nb.efficacy.looks import StudyLooks
from adarmst_nb.efficacy.plan import EfficacyPlan, require_pvalue
from adarmst_nb.efficacy.tipping import TippingPoint, tipping_point
from adarmst_nb.inference.procedure import FIRST_RULES, Procedure
from adarmst_nb.io.export import write_json, write_table

#: The version of what `Efficacy.to_dict` and `Efficacy.export` give.
_EFFICACY_FORMAT = 1


@stage("Analysing")
def analyze_efficacy(
    data: PathLike | pd.DataFrame,
    plan: PathLike | PlanLike,
    *,
    record: PathLike | None = None,
    cutoff: object = None,
    rng: Seed = None,
    **settings: Any,
) -> "Efficacy":
    """Test every hypothesis of a study's plan.

    Parameters
    ----------
    data : path, DataFrame, or "colon_adtte"
        It has a row for each patient and endpoint, as CDISC's ADTTE does.
    plan : path, EfficacyPlan, or "colon_plan"
        The plan of the whole study.
    record : path, optional
        Under a plan with looks, this reports what they decided, from the record that `interim`
        keeps. By default that lies beside the plan's file.
    cutoff : date or str, optional
        Analyse the study as it stood on this day, such as "2026-03-31". It needs dates of entry.
        Under a plan with looks it can only be the last look's, to say that the study stopped there.
    rng : int or numpy.random.Generator, optional
        Another name for ``seed``. Without either, the seed is the plan's.
    **settings
        The settings of `analyze`. Those of `read_trial`, such as ``adsl``, say how to read the
        data. Any other applies to every hypothesis, and is a deviation from the plan. So is
        ``competing``, which applies to each endpoint that has such a cause.

    Returns
    -------
    Efficacy

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> efficacy = ada.analyze_efficacy("colon_adtte", "colon_plan")
    >>> efficacy.to_frame()["verdict"].tolist()
    ['unclear', 'unclear', 'benefit', 'unclear']
    """
    asked, stored = settings_asked(settings, rng), plan_file.settings_of(plan)
    if not plan_file.is_for_a_study(stored):
        raise InputError(
            "This needs the plan of a whole study. Write one with `adarmst plan study.yaml`, or "
            "with efficacy_plan."
        )
    study = EfficacyPlan.of(stored)
    check_record(record, has_looks=study.family.has_looks)
    if study.family.has_looks:
        kept = Record.read(record_path(plan, record), study.sha256)
        looks = StudyLooks(study.family, kept.looks)
        if not kept.ends_at(cutoff) and (not looks.looks or looks.must_go_on):
            waiting = fmt.joined(each.name for each in looks.must_go_on)
            refuse_unfinished(kept, f"says to continue with {waiting}")
        source = StudyData.of(data, study, asked)
        kept.check_subject(source.subject)
        return efficacy_at(source, looks, is_over=True).with_sensitivity(source)
    source = StudyData.of(data, study, asked)
    pairs = zip(study.hypotheses, source.trials, strict=True)
    alone = [Hypothesis.tested(each, source.cut(trial, cutoff), source) for each, trial in pairs]
    _refuse_if_none_is_tested(alone)
    return Efficacy.of(source, alone, cutoff).with_sensitivity(source)


def efficacy_at(source: StudyData, looks: StudyLooks, *, is_over: bool) -> "Efficacy":
    """Report a study's looks so far, from their record. This sets no bound of its own."""
    pairs = zip(source.plan.hypotheses, source.trials, strict=True)
    alone = [Hypothesis.at_its_last_look(*pair, source, looks, is_over=is_over) for pair in pairs]
    return replace(Efficacy.of(source, alone, looks.looks[-1].cutoff), looks=looks)


@dataclass(frozen=True, repr=False, eq=False)
class Efficacy(Printable):
    """The results of a whole study. It prints as the command does.

    Attributes
    ----------
    plan : EfficacyPlan
        The plan that was run.
    hypotheses : mapping
        The hypotheses by name. Each has its ``pvalue``, ``adjusted_pvalue``, ``verdict``,
        ``survival`` and ``analysis``. The last is None if its method could give no answer. With
        looks, ``pvalue`` is the sequential one, and ``rejected_at`` is the number of a look.
        ``sensitivity`` has any such analyses, by name.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> first = ada.analyze_efficacy("colon_adtte", "colon_plan").hypotheses["H1"]
    >>> first.verdict.kind, round(first.pvalue, 3), round(first.adjusted_pvalue, 3)
    ('unclear', 0.023, 0.068)
    """

    plan: EfficacyPlan
    hypotheses: Mapping[str, "Hypothesis"]
    #: Each endpoint and population has trials that, between them, hold every arm of the plan.
    trials: Sequence[Sequence[Trial]]
    _adherence: Adherence
    #: The last day of the data, if they were cut.
    cutoff: object = None
    looks: StudyLooks | None = None

    @classmethod
    def of(cls, source: StudyData, alone: list["Hypothesis"], cutoff: object) -> Self:
        study = source.plan
        together = _sharing_the_level(study.family, alone)
        deviations = _deviations(study, source.asked, together)
        adherence = Adherence(study.sha256, deviations, is_for_a_study=True)
        by_name = {each.name: each for each in together}
        return cls(study, by_name, source.for_the_curves(cutoff), adherence, cutoff)

    def with_sensitivity(self, source: StudyData) -> Self:
        """Return the results with each hypothesis's planned sensitivity analyses."""
        named = {k: v.with_sensitivity(source, self.cutoff) for k, v in self.hypotheses.items()}
        return replace(self, hypotheses=named)

    @property
    def deviations(self) -> Mapping[str, Deviation]:
        """The planned and the used value of each setting that departs from the plan."""
        return self._adherence.deviations

    @property
    def population_notes(self) -> list[Note]:
        # A patient of the population should have a row for every endpoint.
        sizes = defaultdict[tuple[str, ...], dict[str | None, int]](dict)
        for each in self.hypotheses.values():
            trial = each.latest.trial
            for arm, n in zip(trial.labels, trial.n, strict=True):
                sizes[arm, *trial.source.population_flags][each.planned.endpoint] = n
        uneven = (key for key in sizes if len(set(sizes[key].values())) > 1)
        return [Note("arm_size_differs", arm=key[0], by_endpoint=sizes[key]) for key in uneven]

    def plan_status(self) -> list[str]:
        """Return sentences that say whether the plan was followed."""
        return text.analysis.plan_status(self._adherence)

    @stage("Analysing")
    def to_dict(self) -> dict[str, Any]:
        """Return the plan's hash and every hypothesis, in JSON types."""
        return {
            "format_version": _EFFICACY_FORMAT,
            "plan": self._adherence.to_dict(),
            "multiplicity": self.plan.multiplicity,
            "hypotheses": [each.to_dict() for each in self.hypotheses.values()],
            "looks": self.looks and plain(self.looks.looks),
        }

    @stage("Analysing")
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each hypothesis."""
        return frame_of(each.to_row() for each in self.hypotheses.values()).set_index("name")

    def export(self, path: PathLike) -> None:
        """Write `to_dict` as .json, or `to_frame` as .csv or .xlsx."""
        trial = next(iter(self.hypotheses.values())).trial
        if checked_suffix(path, trial.summary) == ".json":
            write_json(self.to_dict(), path)
        else:
            stamps = {"plan": " ".join(self.plan_status()), "format_version": _EFFICACY_FORMAT}
            write_table(self.to_frame().assign(**stamps), path)

    @stage("Analysing")
    def in_full(self) -> "text.blocks.Block":
        """Return what it prints, and then each hypothesis's verdict and tables."""
        return text.efficacy.in_full(self)

    @stage("Analysing")
    def _blocks(self) -> "text.blocks.Block":
        return text.efficacy.in_short(self)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Hypothesis(Printable):
    """One hypothesis of a study, with its test and its share of the study's level."""

    planned: PlannedHypothesis
    trial: Trial
    request: Request
    #: It is None if the planned method can give no answer on these data. `failure` then says why.
    analysis: Analysis | None = None
    failure: NotEstimableError | None = None
    adjusted_pvalue: float = 1.0
    #: The share of the level that came to it. It is 0 after a failure in a fixed sequence.
    share: float = 1.0
    #: Whether it is rejected only because a stored plan lets a finding of harm pass its level on.
    has_level_from_harm: bool = False
    #: Its own looks, if it has had any, and the study's look at which it was rejected.
    monitoring: Monitoring | None = None
    _rejected_at: int | None = None
    #: Whether it has passed its level on at a look. Harm that shows later does not take that back.
    has_passed_on: bool = False
    #: If the study went on after its last look, the same comparison at the latest.
    later: Tabulation | None = None
    #: Each planned sensitivity analysis, or the reason that it could not be made.
    sensitivity: Mapping[str, "Hypothesis | TippingPoint | NotEstimableError"] = field(
        default_factory=dict
    )

    @classmethod
    def tested(cls, planned: PlannedHypothesis, trial: Trial, source: StudyData) -> Self:
        """Test a hypothesis on its own."""
        request = source.request(planned, trial)
        require_pvalue(request.procedure)
        untested = cls(planned=planned, trial=trial, request=request)
        try:
            analysis = analysis_of(trial, request)
        except NotEstimableError as error:
            return replace(untested, failure=error)
        return replace(untested, trial=analysis.trial, analysis=analysis)

    @classmethod
    def at_its_last_look(
        cls,
        planned: PlannedHypothesis,
        whole: Trial,
        source: StudyData,
        looks: StudyLooks,
        *,
        is_over: bool,
    ) -> Self:
        """Report a hypothesis as the record has it, on the data as they now stand."""
        own, latest = looks.of(planned.name), source.cut(whole, looks.looks[-1].cutoff)
        request = source.request(planned, whole)
        if not own:
            cause = "The study ended before its look." if is_over else "Its look is yet to come."
            failure = NotEstimableError(cause, "Its events are short of those that are planned.")
            return cls(planned=planned, trial=latest, request=request, failure=failure)
        is_earlier = own[-1].number < looks.number
        trial = source.cut(whole, own[-1].cutoff)
        each = cls.tested(planned, trial, source)
        refuse_another_test(each.deviations, whole)
        (status,) = (status for status in looks.statuses() if status.name == planned.name)
        monitoring = with_corrections(
            Monitoring(request.procedure, request.schedule.looks, own, is_over, level=status.level),
            trial,
            each.trial if each.has_test else None,
            request,
            stands=is_earlier,
            least_share=looks.family.least_share,
            subgroup=planned.population,
        )
        later = Tabulation.without_a_test(latest, request) if is_earlier else None
        analysis = each.analysis and replace(each.analysis.at_look(monitoring), later=later)
        return replace(
            each,
            analysis=analysis,
            monitoring=monitoring,
            later=later,
            # A level that only a correction brings to it comes at the latest look.
            _rejected_at=status.rejected_at or looks.number,
            has_passed_on=looks.rejections[-1].sides[looks.family.hypotheses.index(planned)] > 0,
        )

    def with_sensitivity(self, source: StudyData, cutoff: object) -> Self:
        """Run its sensitivity analyses, on the data of its own last look if it has looks."""
        found: dict[str, Hypothesis | TippingPoint | NotEstimableError] = {}
        cutoff = self.monitoring.last.cutoff if self.monitoring else cutoff
        for each in self.planned.sensitivity or ():
            try:
                if each.tipping_point is None:
                    other, trial = source.changed_by(each, self.planned)
                    planned = replace(self.planned, analysis=each.analysis)
                    found[each.name] = Hypothesis.tested(planned, other.cut(trial, cutoff), other)
                elif self.analysis:
                    reasons = each.tipping_point
                    found[each.name] = tipping_point(self.analysis, reasons, share=self.share)
            except NotEstimableError as error:
                found[each.name] = error
            except InputError as error:
                raise InputError(
                    f"In {self.name}, for the sensitivity analysis {each.name}: {error}"
                ) from None
        return replace(self, sensitivity=found)

    @property
    def is_reached(self) -> bool:
        return self.share > 0

    @property
    def was_cut_short(self) -> bool:
        """Whether the study ended with it open, and before its final look."""
        looks = self.monitoring
        is_short = looks and looks.is_over and not looks.last.is_final
        return bool(is_short and self.is_reached and not self.is_rejected)

    @property
    def rejected_at(self) -> int | None:
        """The number of the study's look at which it was rejected, if it was at one."""
        return self._rejected_at if self.is_rejected else None

    @property
    def latest(self) -> Tabulation:
        """The tables of the latest data that the study has."""
        return self.later or self.tabulation

    @property
    def name(self) -> str:
        return self.planned.name

    @property
    def procedure(self) -> Procedure:
        return self.request.procedure

    @property
    def subject(self) -> str:
        """A name such as "Overall survival, Drug against Placebo"."""
        return text.efficacy.subject(self)

    @property
    def has_test(self) -> bool:
        """Whether there is a test to rely on. Without one, its p-value counts as 1."""
        return self.analysis is not None and not self.analysis.why_no_test

    @property
    def outcome(self) -> VerdictKind | Literal["no test", "not reached"]:
        """The kind of its verdict, if it has a test and the plan's testing came as far as that."""
        if not self.has_test:
            return "no test"
        return self.verdict.kind if self.is_reached else "not reached"

    @property
    def method_notes(self) -> tuple[Note, ...]:
        return self.analysis.result.coded_notes if self.analysis else ()

    @property
    def finding(self) -> Finding:
        """The finding of its test, which is empty if there is none to rely on."""
        if self.analysis and self.has_test:
            return self.analysis.primary
        return Finding(method=self.procedure.name)

    @property
    def pvalue(self) -> float | None:
        """The p-value before it is adjusted. That of a test of non-inferiority is one-sided."""
        return self.monitoring.strongest.pvalue if self.monitoring else self.finding.pvalue

    @property
    def pvalue_to_adjust(self) -> float:
        """The p-value on the study's scale: in a two-sided study, a one-sided one is doubled."""
        if self.pvalue is None:
            return 1.0
        return min(self.pvalue * self.procedure.level.sides / self.procedure.test_level.sides, 1.0)

    @property
    def is_rejected(self) -> bool:
        return bool(self.procedure.level.rejects(self.adjusted_pvalue))

    @property
    def leans_towards_harm(self) -> bool:
        """Whether a rejection would be one for harm, in a study that is not a search for harm."""
        return not self.procedure.test_level.direction and self.finding.direction < 0

    @property
    def has_a_sign_of_harm(self) -> bool:
        """Whether an unadjusted interval shows harm that the verdict's kind does not convey."""
        if self.verdict.kind in ("harm", "benefit"):
            return False  # a verdict that names a winner has already weighed every period
        own, ends = self.tabulation, self.finding.interval
        found = own.follow_up_check, self.latest.follow_up_check, own.competing_check
        is_shown = any(check and check.established(-1) for check in found)
        return is_shown or bool(ends and self.procedure.side_of(*ends) < 0)

    @property
    def has_a_trade_off(self) -> bool:
        """Whether a competing event keeps its finding from naming a winner."""
        evidence = self.analysis and self.analysis.evidence
        return bool(self.outcome == "mixed" and evidence and evidence.trade_off)

    @property
    def rests_on_an_old_rule(self) -> bool:
        """Whether its own test, or its lack of one, differs from that of a plan written today."""
        procedure, trial = self.procedure, self.trial
        if procedure.is_cut_short_by_its_rules(trial):
            return True
        had_no_test = not are_enough(trial.events, in_each_arm=True)
        if procedure.has_first_rules and had_no_test and not are_few(trial.events, trial.n):
            return True
        return self.analysis is not None and self.analysis.evidence.default_test_differs

    @property
    def estimate(self) -> Result | None:
        """The result that estimates its effect: the planned method's, or else the table's."""
        if self.analysis and self.analysis.result.measure:
            return self.analysis.result
        survival = self.survival
        ratio = survival.fine_gray if self.procedure.needs_competing_risks else survival.cox
        if self.procedure.measure == RMST_DIFFERENCE:
            return survival.rmst or ratio
        return ratio or survival.rmst

    @cached_property
    def verdict(self) -> Verdict:
        return self.analysis.verdict if self.analysis else text.efficacy.untested_verdict(self)

    @property
    def deviations(self) -> Mapping[str, Deviation]:
        adherence = self.analysis or self.request.adherence({}, self.trial)
        return adherence.deviations if adherence else {}

    @cached_property
    def tabulation(self) -> Tabulation:
        if self.analysis:
            return self.analysis.tabulation
        return Tabulation.without_a_test(self.trial, self.request)

    @property
    def survival(self) -> Survival:
        return self.tabulation.survival

    @property
    def subgroups(self) -> Subgroups | None:
        return self.tabulation.subgroups

    def tables(self) -> "list[text.blocks.TitledTable]":
        return text.analysis.tables(self.tabulation)

    def to_dict(self) -> dict[str, Any]:
        analysis = self.analysis
        return self._test_columns | plain(
            {
                "population": self.planned.population,
                "rejected_at": self.rejected_at,
                "verdict": self.verdict.to_dict(),
                "settings": analysis and analysis.settings,
                "finding": analysis and analysis.primary,
                "second_look": self.tabulation.follow_up_check,
                "survival": self.survival.to_dict(),
                "subgroups": self.subgroups,
                "trial": self.trial.describe(),
                "correction": self.monitoring and self.monitoring.correction,
                "sensitivity": [_exported(*each) for each in self.sensitivity.items()],
            }
        )

    def to_row(self) -> dict[str, Any]:
        """Return its cells in `Efficacy.to_frame`."""
        return (
            self._test_columns
            | self.estimate_columns
            | {
                "verdict": self.verdict.kind,
                "verdict_text": " ".join(self.verdict.paragraphs),
                "competing": ", ".join(self.trial.causes[1:]) or None,
                "weighted": self.trial.estimand.weighting is not None,
                "population": self.planned.population,
                "rejected_at": self.rejected_at,
            }
        )

    @property
    def estimate_columns(self) -> dict[str, Any]:
        found, procedure = self.finding, self.procedure
        if not self.has_test and (result := self.estimate):
            measure = RMST_DIFFERENCE if result.measure in TIME_GAINED else result.measure
            estimate = result.estimate if measure == procedure.measure else None
            found = replace(found, tau=result.tau, estimate=estimate)
        low, high = found.interval or (None, None)
        ratio, ratio_low, ratio_high = self.survival.to_dict()["hazard_ratio"] or [None] * 3
        return {
            "pvalue_sides": procedure.test_level.sides,
            "method": found.method,
            "tau": found.tau,
            "margin": procedure.allowed_loss,
            "time_unit": self.trial.time_unit,
            "estimate": found.estimate,
            "low": low,
            "high": high,
            "hazard_ratio": ratio,
            "hazard_ratio_low": ratio_low,
            "hazard_ratio_high": ratio_high,
        }

    @property
    def _test_columns(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "endpoint": self.planned.endpoint,
            "treatment": self.planned.treatment,
            "control": self.planned.control,
            "pvalue": self.pvalue,
            "adjusted_pvalue": self.adjusted_pvalue,
            "reached": self.is_reached,
            "rejected": self.is_rejected,
        }

    def to_frame(self) -> pd.DataFrame:
        """Return its row of `Efficacy.to_frame`."""
        return frame_of([self.to_row()]).set_index("name")

    def _blocks(self) -> "text.blocks.Block":
        return text.blocks.paragraphs([f"{self.name}: {self.subject}", *self.verdict.paragraphs])


def _exported(name: str, found: "Hypothesis | TippingPoint | NotEstimableError") -> dict[str, Any]:
    """Return a sensitivity analysis as the JSON has it."""
    if isinstance(found, NotEstimableError):
        return {"name": name, "failure": found.cause}
    if isinstance(found, TippingPoint):
        return {"name": name, "tipping_point": found.to_dict()}
    counts = {"patients": found.trial.n, "events": found.trial.events}
    return {"name": name, **counts, "pvalue": found.pvalue, **found.estimate_columns}


def _refuse_if_none_is_tested(alone: Sequence[Hypothesis]) -> None:
    if not any(each.analysis for each in alone):
        raise NotEstimableError(
            "No hypothesis can be tested.", f"In {alone[0].name}: {alone[0].failure}"
        )


def _sharing_the_level(family: HypothesisFamily, alone: list[Hypothesis]) -> list[Hypothesis]:
    """Share the study's level among hypotheses that have each been tested alone."""
    pvalues, rejects = [each.pvalue_to_adjust for each in alone], alone[0].procedure.level.rejects
    leans_to_harm = np.array([each.leans_towards_harm and not each.has_passed_on for each in alone])
    passes_nothing = leans_to_harm & (family.rules != FIRST_RULES)
    adjusted = family.adjusted(pvalues, passes_nothing)
    from_harm = rejects(adjusted) & ~rejects(family.adjusted(pvalues, leans_to_harm))
    shares, together = family.shares(rejects(adjusted), passes_nothing).tolist(), []
    for i, each in enumerate(alone):
        shared = {"adjusted_pvalue": adjusted[i].item(), "has_level_from_harm": from_harm[i].item()}
        analysis = each.analysis
        if analysis and not (len(alone) == 1 and adjusted[i] == pvalues[i]):
            analysis = replace(analysis, is_reached=shares[i] > 0, **shared)
        together.append(replace(each, analysis=analysis, share=shares[i], **shared))
    return together


def _deviations(
    study: EfficacyPlan, asked: Mapping[str, Any], hypotheses: Sequence[Hypothesis]
) -> dict[str, Deviation]:
    """Return the deviations from the plan. One that every hypothesis has is listed once."""
    found = {
        name: Deviation(getattr(study, name), used)
        for name, used in given(asked, "population", "arm").items()
        if str(used).casefold() != (getattr(study, name) or "").casefold()
    }
    for each in hypotheses:
        for name, pair in each.deviations.items():
            is_common = all(other.deviations.get(name) == pair for other in hypotheses)
            found[name if is_common else f"{name} of {each.name}"] = pair
    return found
