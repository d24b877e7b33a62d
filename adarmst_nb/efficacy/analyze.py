"""A whole study under its plan: every hypothesis, at one level for them all.

`analyze_efficacy` reads a trial for each hypothesis, tests each alone as `analyze` would, and then
adjusts their p-values together (family.py).
"""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.analyze import Analysis, analysis_of, settings_asked
from adarmst_nb.analysis.compare import checked_suffix
from adarmst_nb.analysis.plan_file import PlanLike
from adarmst_nb.analysis.request import Adherence, Request, columns_of
from adarmst_nb.analysis.tables import Subgroups, Survival, Tabulation
from adarmst_nb.analysis.verdict import Verdict, VerdictKind
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import AmbiguousInputError, InputError, NotEstimableError, listing
from adarmst_nb.core.estimand import RMST_DIFFERENCE, TIME_GAINED
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Finding, Result, frame_of
from adarmst_nb.core.settings import given
from adarmst_nb.core.times import standard_unit
from adarmst_nb.core.trial import Deviation, Trial, are_enough, are_few
from adarmst_nb.efficacy.family import HypothesisFamily, PlannedHypothesis
from adarmst_nb.efficacy.plan import EfficacyPlan, require_pvalue
from adarmst_nb.inference.procedure import FIRST_RULES, Procedure
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.options import CARRIED, OF_THE_ESTIMAND, READING, comma_separated
from adarmst_nb.io.read import OpenData, bundled_or_own

#: The version of what `Efficacy.to_dict` and `Efficacy.export` give.
_EFFICACY_FORMAT = 1
#: These settings cannot override a study's plan.
_ONLY_BY_THE_PLAN = ("paramcd", "control", "treatment", "convert_to")


@stage("Analysing")
def analyze_efficacy(
    data: PathLike | pd.DataFrame, plan: PathLike | PlanLike, *, rng: Seed = None, **settings: Any
) -> "Efficacy":
    """Test every hypothesis of a study's plan.

    Parameters
    ----------
    data : path, DataFrame, or "colon_adtte"
        It has a row for each patient and endpoint, as CDISC's ADTTE does.
    plan : path, EfficacyPlan, or "colon_plan"
        The plan of the whole study.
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
    if fixed := [f"{name}=" for name in _ONLY_BY_THE_PLAN if name in asked]:
        raise InputError(
            f"A study's plan names the endpoints, the arms and the unit. Leave out "
            f"{fmt.joined(fixed)}."
        )
    planned = given(vars(study), "population", "arm")
    reading = planned | given(asked, *READING.keys() - {"pool_strata"})
    source = _StudyData(OpenData.of(bundled_or_own(data), reading), reading, study.hypotheses)

    overrides = given(asked, *asked.keys() - READING.keys(), "pool_strata")
    pairs = zip(study.hypotheses, source.trials(), strict=True)
    hypotheses = _sharing_the_level(
        study.family, [Hypothesis.tested(*pair, overrides, study.sha256) for pair in pairs]
    )
    by_endpoint = {
        endpoint: [each.trial for each in hypotheses if each.planned.endpoint == endpoint]
        + source.other_arms(endpoint)
        for endpoint in dict.fromkeys(each.endpoint for each in study.hypotheses)
    }
    adherence = Adherence(study.sha256, _deviations(study, asked, hypotheses), is_for_a_study=True)
    return Efficacy(study, {each.name: each for each in hypotheses}, by_endpoint, adherence)


@dataclass(frozen=True, repr=False, eq=False)
class Efficacy(Printable):
    """The results of a whole study. It prints as the command does.

    Attributes
    ----------
    plan : EfficacyPlan
        The plan that was run.
    hypotheses : mapping
        The hypotheses by name. Each has its ``pvalue``, ``adjusted_pvalue``, ``verdict``,
        ``survival`` and ``analysis``. The last is None if its method could give no answer.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> first = ada.analyze_efficacy("colon_adtte", "colon_plan").hypotheses["H1"]
    >>> first.verdict.kind, round(first.pvalue, 3), round(first.adjusted_pvalue, 3)
    ('unclear', 0.023, 0.068)
    """

    plan: EfficacyPlan
    hypotheses: Mapping[str, "Hypothesis"]
    #: Each endpoint has trials that, between them, hold every arm of the plan.
    trials: Mapping[str | None, Sequence[Trial]]
    _adherence: Adherence

    @property
    def deviations(self) -> Mapping[str, Deviation]:
        """The planned and the used value of each setting that departs from the plan."""
        return self._adherence.deviations

    @property
    def population_notes(self) -> list[Note]:
        # A patient of the population should have a row for every endpoint.
        sizes: dict[str, dict[str | None, int]] = defaultdict(dict)
        for each in self.hypotheses.values():
            for arm, n in zip(each.trial.labels, each.trial.n, strict=True):
                sizes[arm][each.planned.endpoint] = n
        uneven = (arm for arm in sizes if len(set(sizes[arm].values())) > 1)
        return [Note("arm_size_differs", arm=arm, by_endpoint=sizes[arm]) for arm in uneven]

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
    #: It is False if no share of the level came to it, as after a failure in a fixed sequence.
    is_reached: bool = True
    #: Whether it is rejected only because a stored plan lets a finding of harm pass its level on.
    has_level_from_harm: bool = False

    @classmethod
    def tested(
        cls, planned: PlannedHypothesis, trial: Trial, overrides: Mapping[str, Any], sha256: str
    ) -> Self:
        """Test a hypothesis on its own, under the study's plan with that hash."""
        asked = {k: v for k, v in overrides.items() if not (k == "margin" and planned.follows)}
        request = Request(asked | columns_of(trial), planned.analysis, sha256)
        require_pvalue(request.procedure)
        untested = cls(planned=planned, trial=trial, request=request)
        try:
            analysis = analysis_of(trial, request)
        except NotEstimableError as error:
            return replace(untested, failure=error)
        return replace(untested, trial=analysis.trial, analysis=analysis)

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
        return self.finding.pvalue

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
        check, ends = self.tabulation.follow_up_check, self.finding.interval
        competing = self.tabulation.competing_check
        return bool(
            (check and check.established(-1))
            or (competing and competing.established(-1))
            or (ends and self.procedure.side_of(*ends) < 0)
        )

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
        landmarks, computing = self.request.landmarks, self.request.computing
        return Tabulation.without_a_test(self.trial, self.procedure, landmarks, computing)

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
                "verdict": self.verdict.to_dict(),
                "settings": analysis and analysis.settings,
                "finding": analysis and analysis.primary,
                "second_look": self.tabulation.follow_up_check,
                "survival": self.survival.to_dict(),
                "subgroups": self.subgroups,
                "trial": self.trial.describe(),
            }
        )

    def to_row(self) -> dict[str, Any]:
        """Return its cells in `Efficacy.to_frame`."""
        found, procedure = self.finding, self.procedure
        if not self.has_test and (result := self.estimate):
            measure = RMST_DIFFERENCE if result.measure in TIME_GAINED else result.measure
            estimate = result.estimate if measure == procedure.measure else None
            found = replace(found, tau=result.tau, estimate=estimate)
        low, high = found.interval or (None, None)
        ratio, ratio_low, ratio_high = self.survival.to_dict()["hazard_ratio"] or [None] * 3
        return self._test_columns | {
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
            "verdict": self.verdict.kind,
            "verdict_text": " ".join(self.verdict.paragraphs),
            "competing": ", ".join(self.trial.causes[1:]) or None,
            "weighted": self.trial.estimand.weighting is not None,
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


def _sharing_the_level(family: HypothesisFamily, alone: list[Hypothesis]) -> list[Hypothesis]:
    """Share the study's level among hypotheses that have each been tested alone."""
    if not any(each.analysis for each in alone):
        raise NotEstimableError(
            "No hypothesis can be tested.", f"In {alone[0].name}: {alone[0].failure}"
        )
    pvalues, rejects = [each.pvalue_to_adjust for each in alone], alone[0].procedure.level.rejects
    leans_to_harm = np.array([each.leans_towards_harm for each in alone])
    passes_nothing = leans_to_harm & (family.rules != FIRST_RULES)
    adjusted = family.adjusted(pvalues, passes_nothing)
    from_harm = rejects(adjusted) & ~rejects(family.adjusted(pvalues, leans_to_harm))
    reached, together = family.reached(rejects(adjusted), passes_nothing), []
    for i, each in enumerate(alone):
        shared = {
            "adjusted_pvalue": adjusted[i].item(),
            "has_level_from_harm": from_harm[i].item(),
            "is_reached": reached[i],
        }
        analysis = each.analysis
        if analysis and not (len(alone) == 1 and adjusted[i] == pvalues[i]):
            analysis = replace(analysis, **shared)
        together.append(replace(each, analysis=analysis, **shared))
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


@dataclass(frozen=True)
class _StudyData:
    """A study's data, which are opened once and give a trial for each hypothesis."""

    data: OpenData
    #: These keywords of `read_trial` hold for every hypothesis, and override its own columns.
    reading: Mapping[str, Any]
    hypotheses: Sequence[PlannedHypothesis]

    def trials(self) -> list[Trial]:
        """Return each hypothesis's trial. One error names all that the data lack of the plan."""
        trials, errors = [], []
        lacks = [lack for each in self.hypotheses for lack in self._lacking_columns(each)]
        for each in self.hypotheses:
            try:
                trials.append(self._trial(each, self._keywords(each)))
            except InputError as error:
                lacks += _lacking_values(each, error)
                errors.append(error)
        if lacks:
            listed = "".join(f"\n- {lack}" for lack in dict.fromkeys(lacks))
            raise InputError(
                f"The plan names what {self.data.name or 'the table'} lacks:{listed}\nCheck that "
                "it is the right file. Baseline columns can come from a second file, with adsl=. "
                "If the plan is wrong, write a new one."
            )
        if errors:
            raise errors[0]
        return trials

    def other_arms(self, endpoint: str | None) -> list[Trial]:
        """Return trials of the arms that have this endpoint but no test on it, for the curves."""
        own = [each for each in self.hypotheses if each.endpoint == endpoint]
        arms = dict.fromkeys(arm for each in self.hypotheses for arm in each.arms)
        keywords = self._keywords(own[0]) | dict.fromkeys(CARRIED, ())
        trials = []
        for arm in (arm for arm in arms if not any(arm in each.arms for each in own)):
            with contextlib.suppress(AmbiguousInputError):
                trials.append(self._trial(own[0], keywords | {"treatment": arm}))
        return trials

    def _keywords(self, each: PlannedHypothesis) -> dict[str, Any]:
        rows = {"paramcd": each.endpoint, "control": each.control, "treatment": each.treatment}
        settings = Request(self.reading, each.analysis).settings
        return given(settings, *CARRIED, *OF_THE_ESTIMAND) | dict(self.reading) | rows

    def _trial(self, each: PlannedHypothesis, keywords: dict[str, Any]) -> Trial:
        keywords = keywords | {"convert_to": standard_unit(each.plan.time_unit or "")}
        if self.reading.get("competing") and each.endpoint not in self._with_the_asked_cause:
            keywords["competing"] = each.analysis.get("competing")
        return self.data.trial(keywords)

    @cached_property
    def _with_the_asked_cause(self) -> set[str | None]:
        """The endpoints that an override of `competing` suits. If none, all are to refuse it."""
        suited = set()
        for each in self.hypotheses:
            with contextlib.suppress(InputError):
                self.data.trial(self._keywords(each) | {"censor_competing": True})
                suited.add(each.endpoint)
        return suited or {each.endpoint for each in self.hypotheses}

    def _lacking_columns(self, each: PlannedHypothesis) -> list[str]:
        keywords = self._keywords(each)
        lacks = [
            f"The column {name!r}, under {option}."
            for option in ("population", "arm", *CARRIED, "case_weights", "propensity", "balance")
            for name in comma_separated(keywords.get(option), self.data.has_column)
            if not self.data.has_column(str(name))
        ]
        if each.endpoint and not self.data.has_endpoints:
            lacks.append(f"The endpoint {each.endpoint!r}. There is no PARAMCD column.")
        return lacks


def _lacking_values(each: PlannedHypothesis, error: InputError) -> list[str]:
    """Return a line for the endpoint or each arm that, by this error, the data lack."""
    questions = error.questions if isinstance(error, AmbiguousInputError) else {}
    if "paramcd" in questions:
        found = listing(questions["paramcd"])
        if each.endpoint is None:
            raise InputError(
                f"The data hold the endpoints {found}, and the plan names none. Write one "
                "that does."
            )
        return [f"The endpoint {each.endpoint!r}. There are only {found}."]
    where = f" for {each.endpoint}" if each.endpoint else ""
    return [
        f"The arm {getattr(each, role)!r}{where}. There are only {listing(questions[role])}."
        for role in ("control", "treatment")
        if role in questions
    ]
