"""One hypothesis of a study, and its test."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from adarmst_nb.analysis.analyze import analysis_of
from adarmst_nb.analysis.family import PlannedHypothesis
from adarmst_nb.analysis.outcome import Analysis, among_hypotheses, default_test_differs
from adarmst_nb.analysis.request import Request, columns_of
from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.analysis.study_description import require_pvalue
from adarmst_nb.analysis.subgroups import Subgroups
from adarmst_nb.analysis.survival import Survival
from adarmst_nb.analysis.tabulation import Tabulation
from adarmst_nb.analysis.verdict import Verdict
from adarmst_nb.analysis.verdict_text import verdict_without_a_test
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.plain import plain
from adarmst_nb.core.reading import are_enough, are_few, comparison_name, endpoint_name
from adarmst_nb.core.results import RMST_DIFFERENCE, Result
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.difference import RmstDifference
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.methods.rmst import FixedRmst


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Hypothesis:
    planned: PlannedHypothesis
    trial: Trial
    #: None if the planned method can give no answer on these data.
    analysis: Analysis | None
    #: Why there is no test to rely on, if there is none. Its p-value then counts as 1.
    obstacle: str
    adjusted_pvalue: float = 1.0
    #: False if no share of the level came to it, as after a failure in a fixed sequence.
    is_reached: bool = True
    #: Whether it is rejected only because a stored plan lets a finding of harm pass its level on.
    has_level_from_harm: bool = False
    _request: Request

    @property
    def name(self) -> str:
        return self.planned.name

    @property
    def subject(self) -> str:
        """Such as "Overall survival, Drug against Placebo"."""
        described = self.trial.describe()
        return f"{endpoint_name(described)}, {comparison_name(described)}"

    @property
    def pvalue(self) -> float | None:
        """Before it is adjusted. That of a test of non-inferiority is one-sided."""
        return self._finding.pvalue

    @property
    def is_rejected(self) -> bool:
        return bool(self._procedure.level.rejects(self.adjusted_pvalue))

    @cached_property
    def verdict(self) -> Verdict:
        if isinstance(tabulated := self._tabulated, Analysis):
            return tabulated.verdict
        reason = f"{self.obstacle} The times are in {self.trial.time_unit}."
        return verdict_without_a_test(tabulated.background(), reason)

    @property
    def second_look(self) -> SecondLook | None:
        return self._tabulated.second_look

    @property
    def deviations(self) -> Mapping[str, tuple[Any, Any]]:
        if self.analysis:
            return self.analysis.deviations
        adherence = self._request.adherence({}, self.trial)
        return adherence.deviations if adherence else {}

    @property
    def survival(self) -> Survival:
        return self._tabulated.survival

    @property
    def subgroups(self) -> Subgroups | None:
        return self._tabulated.subgroups

    def tables(self) -> list[TitledTable]:
        return self._tabulated.tables()

    def to_dict(self) -> dict[str, Any]:
        analysis = self.analysis
        return _outcome(self) | plain(
            {
                "verdict": self.verdict,
                "settings": analysis and analysis.settings,
                "finding": analysis and analysis.primary,
                "second_look": self.second_look,
                "survival": self.survival.to_dict(),
                "subgroups": self.subgroups,
                "trial": self.trial.describe(),
            }
        )

    def __repr__(self) -> str:
        return f"{self.name}: {self.subject}\n\n{self.verdict.text}"

    @property
    def _procedure(self) -> Procedure:
        return Specification.of(self._request.settings).procedure

    @property
    def _finding(self) -> Finding:
        """An empty one, if there is none to rely on."""
        if self.analysis and not self.obstacle:
            return self.analysis.primary
        return Finding(method=self._procedure.name)

    @cached_property
    def _tabulated(self) -> Analysis | Tabulation:
        if self.analysis:
            return self.analysis
        request = self._request
        fixed = FixedRmst(level=self._procedure.level.two_sided, rules=self._procedure.rules)
        return Tabulation(self.trial, fixed, request.landmarks, Computing.among(request.settings))


def tested(
    planned: PlannedHypothesis, trial: Trial, overrides: Mapping[str, Any], sha256: str
) -> Hypothesis:
    """On its own, and so with no adjusted p-value yet. `sha256` is that of the study's plan."""
    asked = {k: v for k, v in overrides.items() if not (k == "margin" and planned.follows)}
    request = Request(asked | columns_of(trial), planned.analysis, sha256)
    specification = Specification.of(request.settings)
    require_pvalue(specification)
    try:
        analysis = analysis_of(trial, request)
        trial, obstacle = analysis.trial, analysis.obstacle
    except NotEstimableError as error:
        analysis, obstacle = None, str(error)
    return Hypothesis(
        planned=planned, trial=trial, analysis=analysis, obstacle=obstacle, _request=request
    )


def procedure_of(hypothesis: Hypothesis) -> Procedure:
    return hypothesis._procedure


def pvalue_to_adjust(hypothesis: Hypothesis) -> float:
    """On the scale of the study's level: in a two-sided study, a one-sided p-value is doubled."""
    if hypothesis.pvalue is None:
        return 1.0
    procedure = procedure_of(hypothesis)
    return min(hypothesis.pvalue * procedure.level.sides / procedure.test_level.sides, 1.0)


def leans_towards_harm(hypothesis: Hypothesis) -> bool:
    """Whether a rejection would be one for harm, in a study that is not a search for harm."""
    procedure = procedure_of(hypothesis)
    is_two_sided = not procedure.test_level.direction
    return is_two_sided and hypothesis._finding.direction < 0


def rests_on_an_old_rule(hypothesis: Hypothesis) -> bool:
    """Whether its own test, or its lack of one, differs from that of a plan written today."""
    procedure, trial = procedure_of(hypothesis), hypothesis.trial
    if isinstance(procedure, RmstDifference) and procedure.is_cut_short_by_its_rules(trial):
        return True
    had_no_test = not are_enough(trial.events, in_each_arm=True)
    if procedure.has_first_rules and had_no_test and not are_few(trial.events, trial.n):
        return True
    return hypothesis.analysis is not None and default_test_differs(hypothesis.analysis)


def judged(
    hypothesis: Hypothesis,
    adjusted: float,
    *,
    is_reached: bool,
    has_level_from_harm: bool,
    is_alone: bool,
) -> Hypothesis:
    analysis = hypothesis.analysis
    if analysis and not (is_alone and adjusted == pvalue_to_adjust(hypothesis)):
        analysis = among_hypotheses(analysis, adjusted, has_level_from_harm=has_level_from_harm)
    return replace(
        hypothesis,
        analysis=analysis,
        adjusted_pvalue=adjusted,
        is_reached=is_reached,
        has_level_from_harm=has_level_from_harm,
    )


def estimate_of(hypothesis: Hypothesis) -> Result | None:
    """What estimates its effect, even without a test: the planned method, or else the table."""
    if hypothesis.analysis and hypothesis.analysis.result.measure:
        return hypothesis.analysis.result
    survival = hypothesis.survival
    if procedure_of(hypothesis).measure == RMST_DIFFERENCE:
        return survival.rmst or survival.cox
    return survival.cox or survival.rmst


def row_of(hypothesis: Hypothesis) -> dict[str, Any]:
    """Its cells in `Efficacy.to_frame`."""
    found, procedure, verdict = hypothesis._finding, procedure_of(hypothesis), hypothesis.verdict
    if hypothesis.obstacle and (result := estimate_of(hypothesis)):
        estimate = result.estimate if result.measure == procedure.measure else None
        found = replace(found, tau=result.tau, estimate=estimate)
    low, high = found.interval or (None, None)
    ratio = hypothesis.survival.to_dict()["hazard_ratio"] or [None] * 3
    return _outcome(hypothesis) | {
        "pvalue_sides": procedure.test_level.sides,
        "method": found.method,
        "tau": found.tau,
        "margin": procedure.allowed_loss,
        "time_unit": hypothesis.trial.time_unit,
        "estimate": found.estimate,
        "low": low,
        "high": high,
        **dict(zip(("hazard_ratio", "hazard_ratio_low", "hazard_ratio_high"), ratio, strict=True)),
        "verdict": verdict.kind,
        "verdict_text": " ".join(verdict.paragraphs),
    }


def _outcome(hypothesis: Hypothesis) -> dict[str, Any]:
    return {
        "name": hypothesis.name,
        "endpoint": hypothesis.planned.endpoint,
        "treatment": hypothesis.planned.treatment,
        "control": hypothesis.planned.control,
        "pvalue": hypothesis.pvalue,
        "adjusted_pvalue": hypothesis.adjusted_pvalue,
        "reached": hypothesis.is_reached,
        "rejected": hypothesis.is_rejected,
    }
