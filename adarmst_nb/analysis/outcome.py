"""An analysis once it has run: its finding, and all that follows from that when it is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from adarmst_nb.analysis.adjustment import Adjustment, adjustment_of
from adarmst_nb.analysis.compare import comparison_of
from adarmst_nb.analysis.monitoring import IF_BLIND, ONLY_NOMINAL, Monitoring
from adarmst_nb.analysis.request import NO_PLAN, Adherence
from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.analysis.subgroups import Subgroups
from adarmst_nb.analysis.survival import Survival
from adarmst_nb.analysis.tabulation import Tabulation
from adarmst_nb.analysis.verdict import Evidence, Verdict
from adarmst_nb.analysis.verdict_text import CAUTION, old_rule_clause, verdict_of
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.comparison import (
    Comparison,
    comparison_header,
    comparison_printout,
    finding_cells,
)
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.plain import plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.reading import RESPONDERS_ONLY, has_few_events, trial_notes, trial_rows
from adarmst_nb.core.results import RMST_DIFFERENCE, Result, outside_its_interval
from adarmst_nb.core.settings import given
from adarmst_nb.core.tables import Printout, TitledTable
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.calibration import CALIBRATED
from adarmst_nb.inference.difference import RANGE_FROM_DATA, Searching
from adarmst_nb.inference.procedure import AnyProcedure, Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.saving import checked_suffix, results_table
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.rmst import TAU_FROM_DATA, FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow

_THE_REST = "For every method, and how the answer came about, add --all or call .in_full()."


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What `analyze` returns. It prints as the command does, and `in_full` as with ``--all``.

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
    #: What keeps the primary test from being relied on, as a clause; empty if nothing does.
    obstacle: str = ""
    _has_level_from_harm: bool = False

    @property
    def primary(self) -> Finding:
        """That of the one test that gives the answer. It allows for any looks."""
        alone = self._specification.finding(self.result)
        return self.monitoring.repeated(alone) if self.monitoring else alone

    @cached_property
    @stage("Analysing")
    def verdict(self) -> Verdict:
        """The answer, in words."""
        return verdict_of(self._evidence)

    @cached_property
    def _evidence(self) -> Evidence:
        return Evidence(
            background=self._tabulation.background(self.monitoring),
            specification=self._specification,
            result=self.result,
            finding=self.primary,
            obstacle=self.obstacle,
            corrected_estimate=self.corrected_estimate,
            ct=self._finding_of_ct,
            adjusted_pvalue=self.adjusted_pvalue,
            has_level_from_harm=self._has_level_from_harm,
        )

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
        asked = self._in_table(FixedRmst)
        fixed = replace(asked, margin=None, level=asked.level.two_sided)
        has_span = self.result.measure == RMST_DIFFERENCE
        if has_span:
            fixed = replace(fixed, tau=self.result.tau, window_start=self.result.start or None)
        chose_span = isinstance(self._specification.procedure, Searching)
        return Tabulation(
            self.trial,
            fixed,
            self._landmarks,
            self._computing,
            own=self.primary if chose_span or (has_span and self.monitoring) else None,
            is_span_chosen=chose_span,
            draws=self._in_table(AdaptiveWindow).n_calibrations,
            primary=self.result,
        )

    def _in_table(self, kind: type[AnyProcedure]) -> AnyProcedure:
        return next(each for each in self._table if isinstance(each, kind))

    @property
    def second_look(self) -> SecondLook | None:
        """The periods of benefit and of harm, and the net effect; None with too few events."""
        return self._tabulation.second_look

    @cached_property
    def _main_results(self) -> Comparison:
        """The primary, and the methods that a short answer shows beside it."""
        ct = self._in_table(ContinuousTau)
        if ct.test is ct.tests[0]:
            ct = replace(ct, n_resamples=0)  # only the paper's test needs them
        primary, fixed = self._specification.procedure, self._in_table(FixedRmst)
        # The standard table has the primary's span, so a tau that was asked for needs a row.
        asked = [fixed] if fixed.tau and isinstance(primary, Searching) else []
        procedures = primary, ct, *asked, self._in_table(Logrank), self._in_table(Cox)
        return comparison_of(procedures, self.trial, self._computing, self.result)

    def _finding_of_ct(self) -> Finding:
        return _chosen_finding(self._main_results[ContinuousTau.name])

    def main_results(self) -> TitledTable:
        """The rows of the primary, ct, any fixed tau, the log-rank test and Cox's model."""
        rows, notes, trial = [], [], self.result.trial
        for result in self._main_results.values():
            is_primary = result is self.result
            finding = self.primary if is_primary else _chosen_finding(result)
            if has_few_events(trial) or (is_primary and self.obstacle):
                finding = Finding(method=result.method)
            precision = fmt.Precision.of(result.estimate, finding.interval)
            is_usual = finding.label in ("", CALIBRATED.label)
            labels = ["primary"] * is_primary + [finding.label] * (not is_usual)
            rows.append(
                [", ".join([result.title, *labels]), *finding_cells(result, finding, precision)]
            )
            notes += [] if is_usual else [f"{finding.label.capitalize()}: {finding.meaning}."]
            notes.append("" if is_primary else outside_its_interval(finding))
        key = (
            f"Only the first row decides. An estimate is the RMST difference up to tau, or between "
            f"two times{f', in {unit}' if (unit := trial['time_unit']) else ''}. HR is the hazard "
            "ratio."
        )
        return TitledTable("", comparison_header(self._main_results.values()), rows, [key, *notes])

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
        procedure = self._specification.procedure
        procedure = procedure.resolve(procedure.context(self.trial))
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
    def in_full(self) -> Printout:
        """The whole verdict, the tables, how the data were read, and every method."""
        return Printout(
            [
                *self.verdict.paragraphs,
                *self._looks(),
                *self.tables(),
                *comparison_printout(self.comparison).parts,
                self.plan_status(),
            ]
        )

    def __repr__(self) -> str:
        return repr(self._in_short())

    def _repr_html_(self) -> str:
        return self._in_short()._repr_html_()

    @stage("Analysing")
    def _in_short(self) -> Printout:
        trial, cautions = self.result.trial, self.trial.source.cautions
        standard, *subgroups = self._tabulation.tables(is_brief=True)
        rows = [row for row in trial_rows(trial) if row[0] not in ("Control", "Treatment")]
        reading = " ".join(
            f"{name}: {text}." for name, text in [*rows, ("Seed", self.settings["seed"])]
        )
        notes = [
            note
            for note in (*trial_notes(trial), *self.result.notes)
            if note not in (RANGE_FROM_DATA, TAU_FROM_DATA, RESPONDERS_ONLY, *cautions)
        ]
        return Printout(
            [
                self.verdict.opening,
                *(CAUTION + each for each in cautions),
                standard,
                self.main_results(),
                *self._looks(),
                *subgroups,
                [reading, *notes, *self.plan_status(), _THE_REST],
            ]
        )

    def _looks(self) -> list[str | TitledTable]:
        if self.monitoring is None:
            return []
        return [" ".join(decision_of(self)), self.monitoring.table()]


def _chosen_finding(result: Result) -> Finding:
    return result.findings.get(result.test, Finding(method=result.method))


def decision_of(analysis: Analysis) -> list[str]:
    """That of its last look, in sentences."""
    assert analysis.monitoring is not None
    is_mixed = analysis.monitoring.last.ends_the_trial and analysis.verdict.kind == "mixed"
    mixed = ", with a mixed verdict" * is_mixed
    return analysis.monitoring.decision(mixed + old_rule_clause(analysis._evidence))


def default_test_differs(analysis: Analysis) -> bool:
    return analysis._evidence.default_test_differs


def among_hypotheses(analysis: Analysis, adjusted: float, *, has_level_from_harm: bool) -> Analysis:
    return replace(analysis, adjusted_pvalue=adjusted, _has_level_from_harm=has_level_from_harm)


def monitored(analysis: Analysis, monitoring: Monitoring) -> Analysis:
    """An analysis under a plan, as the last of these looks."""
    assert analysis._adherence is not None
    deviations = {**analysis.deviations, **monitoring.deviations()}
    adherence = replace(analysis._adherence, deviations=deviations)
    return replace(analysis, monitoring=monitoring, _adherence=adherence)
