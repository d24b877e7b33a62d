"""An analysis once it has run: its finding, and all that follows from that when it is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from adarmst_nb.analysis.adjustment import Adjustment, adjustment_of
from adarmst_nb.analysis.compare import comparison_of
from adarmst_nb.analysis.monitoring import IF_BLIND, ONLY_NOMINAL, Monitoring
from adarmst_nb.analysis.request import NO_PLAN, Adherence
from adarmst_nb.analysis.second_look import SecondLook, second_look_at
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.analysis.subgroups import Subgroups
from adarmst_nb.analysis.survival import Survival
from adarmst_nb.analysis.tabulation import Tabulation
from adarmst_nb.analysis.verdict import Evidence, Verdict
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.comparison import Comparison
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.plain import plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.reading import has_few_events
from adarmst_nb.core.results import RMST_DIFFERENCE, Result
from adarmst_nb.core.settings import given
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.difference import Searching
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.saving import checked_suffix, results_table
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What `analyze` returns. It prints as the command does.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> analysis = ada.analyze("colon", tau_range=(180, 2500))
    >>> analysis.primary.test, analysis.verdict.kind, round(analysis.comparison["cox"].estimate, 1)
    ('calibrated', 'benefit', 0.6)
    """

    trial: Trial
    #: All that the primary method found.
    result: Result
    #: Those of the primary analysis, with every default filled in.
    settings: Mapping[str, Any]
    _specification: Specification
    _computing: Computing
    _table: tuple[Procedure, ...]
    _adherence: Adherence | None
    _landmarks: tuple[float, ...] = ()
    #: In a study with several hypotheses, this decides the verdict.
    adjusted_pvalue: float | None = None
    #: Under a plan with looks, the last of these decides the verdict, and `result` is nominal.
    monitoring: Monitoring | None = None

    @property
    def primary(self) -> Finding:
        """That of the one test that gives the answer. It allows for any looks."""
        alone = self._specification.finding(self.result)
        return self.monitoring.repeated(alone) if self.monitoring else alone

    @cached_property
    @stage("Analysing")
    def verdict(self) -> Verdict:
        """The answer, in words."""
        return Evidence(
            self.trial,
            self._specification,
            self.result,
            self.corrected_estimate,
            self.second_look,
            self.adjusted_pvalue,
            self.monitoring,
        ).verdict()

    @property
    def survival(self) -> Survival:
        """The figures of the standard table, such as the medians and the rates at landmarks."""
        return self._tabulation.survival

    @property
    def subgroups(self) -> Subgroups | None:
        """The effect in each subgroup, at the primary's tau; None if none were named."""
        return self._tabulation.subgroups

    def tables(self) -> list[TitledTable]:
        """The standard table, and then that of any subgroups, as they are printed."""
        return self._tabulation.tables()

    @cached_property
    def _tabulation(self) -> Tabulation:
        """Over the primary's span or, if it has none, that of the fixed analysis."""
        asked = next(each for each in self._table if isinstance(each, FixedRmst))
        fixed = replace(asked, margin=None, level=asked.level.two_sided)
        if self.result.measure == RMST_DIFFERENCE:
            fixed = replace(fixed, tau=self.result.tau, window_start=self.result.start or None)
        chose_span = isinstance(self._specification.procedure, Searching)
        return Tabulation(self.trial, fixed, self._landmarks, self.primary if chose_span else None)

    @cached_property
    def second_look(self) -> SecondLook | None:
        """The periods of benefit and of harm, and the net effect; None with too few events."""
        if has_few_events(self.result.trial) or not all(self.trial.events):
            return None
        asked = next(each for each in self._table if isinstance(each, AdaptiveWindow))
        return second_look_at(self.trial, self.result, asked, self._computing)

    @cached_property
    def corrected_estimate(self) -> float | None:
        """The primary estimate less the bias of choosing its span; None if it chose none."""
        procedure = self._specification.procedure
        return procedure.corrected_estimate(self.trial, self.result, self._computing)

    @cached_property
    def comparison(self) -> Comparison:
        """Every method, for context. The others run when this is first asked for."""
        return comparison_of(self._table, self.trial, self._computing, self.result)

    @cached_property
    def adjustment(self) -> Adjustment | None:
        """What the strata and the covariates change; None if the trial has neither."""
        if self.trial.strata is None and self.trial.covariates is None:
            return None
        procedure = self._specification.procedure.of(self.settings)
        return adjustment_of(self.trial, procedure, self._computing, self.result)

    @property
    def deviations(self) -> Mapping[str, tuple[Any, Any]]:
        """For each setting that departs from the plan: what was planned, and what was used."""
        return self._adherence.deviations if self._adherence else {}

    def plan_status(self) -> list[str]:
        """Whether a plan was followed, in sentences."""
        status = self._adherence.sentences() if self._adherence else [NO_PLAN]
        if not self.monitoring:
            return status
        return [*status, *[IF_BLIND] * bool(self.monitoring.deviations()), ONLY_NOMINAL]

    @stage("Analysing")
    def to_dict(self) -> dict[str, Any]:
        """`Comparison.to_dict`, with the primary finding, the verdict, the plan and the tables."""
        return self.comparison.to_dict() | {
            "primary": given(self.settings, "method", "test"),
            "finding": plain(self.primary),
            "corrected_estimate": self.corrected_estimate,
            "second_look": plain(self.second_look),
            "verdict": plain(self.verdict),
            "plan": self._adherence and self._adherence.to_dict(),
            "survival": self.survival.to_dict(),
            "subgroups": plain(self.subgroups),
            "looks": self.monitoring and plain(self.monitoring.looks),
        }

    def export(self, path: PathLike) -> None:
        """As `export` does for the comparison, with the primary test, the plan and the verdict."""
        if checked_suffix(path, self.result.trial) == ".json":
            write_json(self.to_dict(), path)
            return
        primary, status = f"{self.primary.method}, {self.primary.test}", self.plan_status()
        table = results_table(self.comparison).assign(primary=primary, plan=" ".join(status))
        table = table.assign(**self.monitoring.columns()) if self.monitoring else table
        verdict = {"verdict": self.verdict.kind, "verdict_text": " ".join(self.verdict.paragraphs)}
        write_table(table.assign(**verdict), path)

    @stage("Analysing")
    def __repr__(self) -> str:
        status = fmt.text_list(self.plan_status())
        paragraphs, tables = self._shown()
        parts = [*map(fmt.filled, paragraphs), *(each.text for each in tables)]
        return "\n\n".join([*parts, f"{self.comparison}\n{status}"])

    @stage("Analysing")
    def _repr_html_(self) -> str:
        table, status = self.comparison._repr_html_(), fmt.html_list(self.plan_status())
        paragraphs, tables = self._shown()
        answer = "".join(f"<p>{fmt.escape(each)}</p>" for each in paragraphs)
        return answer + "".join(each.html for each in tables) + table + status

    def _shown(self) -> tuple[list[str], list[TitledTable]]:
        paragraphs, tables = self.verdict.paragraphs, self.tables()
        if not (looks := self.monitoring):
            return paragraphs, tables
        return [*paragraphs, " ".join(looks.decision())], [looks.table(), *tables]


def monitored(analysis: Analysis, monitoring: Monitoring) -> Analysis:
    """An analysis under a plan, as the last of these looks."""
    assert analysis._adherence is not None
    deviations = {**analysis.deviations, **monitoring.deviations()}
    adherence = replace(analysis._adherence, deviations=deviations)
    return replace(analysis, monitoring=monitoring, _adherence=adherence)
