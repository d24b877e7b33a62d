"""The one road from settings to an analysis. The command, reports, plans and workbench take it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

from adarmst_nb import text
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.adjustment import Adjustment, adjustment_of
from adarmst_nb.analysis.compare import checked_suffix, comparison_of
from adarmst_nb.analysis.looks import Monitoring, Record, patients_sha256, record_path
from adarmst_nb.analysis.request import Adherence, Request
from adarmst_nb.analysis.tables import Subgroups, Survival, Tabulation
from adarmst_nb.analysis.verdict import Evidence, FollowUpCheck, Verdict
from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, listing
from adarmst_nb.core.estimand import RMST_DIFFERENCE
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Comparison, Finding, Result
from adarmst_nb.core.settings import Setting, given, parsed
from adarmst_nb.core.trial import Deviation, Trial, are_enough, are_few
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import AnyProcedure, Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.options import READING
from adarmst_nb.io.read import Data
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.registry import PROCEDURES, TABLE_SETTINGS, analysis_settings, procedure_for
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow


def _why_no_test(
    trial: Trial, procedure: Procedure, result: Result, *, has_looks: bool, is_one_of_many: bool
) -> Note | None:
    """Return what keeps the primary test from being relied on, if anything does."""
    last_time = (procedure.fixed_tau and result.tau) or procedure.last_time
    events, estimand = trial.patients.events_by(last_time), trial.estimand
    if events != trial.events:
        estimand = estimand.between(0.0, last_time)
    is_strict = has_looks or (is_one_of_many and procedure.has_first_rules)
    if not are_enough(events) if is_strict else are_few(events, trial.n):
        return Note("too_few_to_test", estimand=estimand, events=sum(events))
    rule = None
    if procedure.test.needs_events_in_each_arm:
        rule = Note("test_needs_each_arm")
    elif procedure.has_first_rules and (has_looks or is_one_of_many):
        rule = Note("plan_needs_each_arm")
    if rule and 0 in events:
        return Note("no_events_in_arm", estimand=estimand, arm=events.index(0), rule=rule)
    if has_looks and last_time < procedure.last_time:
        return Note("tau_not_reached")
    finding = procedure.primary_finding(result)
    is_unbounded = finding.interval and not any(map(math.isfinite, finding.interval))
    is_absent = finding.interval is None and finding.pvalue is None
    if is_unbounded or is_absent or not procedure.could_reject(result):
        return Note("too_few_draws_to_test") if procedure.test.draws else Note("no_test")
    return None


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Printable):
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
    procedure: Procedure
    computing: Computing
    #: Every method, with those of the settings that concern it.
    procedures: tuple[Procedure, ...]
    #: None without a plan.
    adherence: Adherence | None
    landmarks: tuple[float, ...] = ()
    #: In a study with several hypotheses, this decides the verdict.
    adjusted_pvalue: float | None = None
    #: Under a plan with looks, the last of these decides the verdict, and `result` is nominal.
    monitoring: Monitoring | None = None
    #: What keeps the primary test from being relied on, if anything does.
    why_no_test: Note | None = None
    #: Whether it is rejected only because a stored plan lets a finding of harm pass its level on.
    has_level_from_harm: bool = False

    @property
    def primary(self) -> Finding:
        """The finding of the one test that gives the answer. It allows for any looks."""
        alone = self.procedure.primary_finding(self.result)
        return self.monitoring.repeated(alone) if self.monitoring else alone

    @cached_property
    @stage("Analysing")
    def verdict(self) -> Verdict:
        """The answer, in words."""
        return text.verdict.verdict_of(self)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(
            trial=self.trial,
            procedure=self.procedure,
            result=self.result,
            finding=self.primary,
            why_no_test=self.why_no_test,
            check=self.tabulation.follow_up_check,
            monitoring=self.monitoring,
            adjusted_pvalue=self.adjusted_pvalue,
            has_level_from_harm=self.has_level_from_harm,
        )

    @property
    def survival(self) -> Survival:
        """The figures of the standard table, such as the medians and the rates at landmarks."""
        return self.tabulation.survival

    @property
    def subgroups(self) -> Subgroups | None:
        """The effect in each subgroup, at the primary's tau; None if none were named."""
        return self.tabulation.subgroups

    def tables(self) -> "list[text.blocks.TitledTable]":
        """The standard table, and then that of any subgroups, as they are printed."""
        return text.analysis.tables(self.tabulation)

    @cached_property
    def tabulation(self) -> Tabulation:
        # The tables cover the primary's span or, if it has none, that of the fixed analysis.
        asked = self._in_table(FixedRmst)
        fixed = replace(asked, margin=None, level=asked.level.two_sided)
        has_span = self.result.measure == RMST_DIFFERENCE
        if has_span:
            fixed = replace(fixed, tau=self.result.tau, window_start=self.result.start or None)
        chose_span = isinstance(self.procedure, TauSearch)
        return Tabulation(
            self.trial,
            fixed,
            self.landmarks,
            self.computing,
            own=self.primary if chose_span or (has_span and self.monitoring) else None,
            is_span_chosen=chose_span,
            draws=self._in_table(AdaptiveWindow).n_calibrations,
            primary=self.result,
        )

    def _in_table(self, kind: type[AnyProcedure]) -> AnyProcedure:
        return next(each for each in self.procedures if isinstance(each, kind))

    @property
    def second_look(self) -> FollowUpCheck | None:
        """The check of the whole follow-up: periods of benefit and of harm, and the net effect.

        It has nothing to do with interim looks. With too few events it is None.
        """
        return self.tabulation.follow_up_check

    @cached_property
    def main_comparison(self) -> Comparison:
        # The primary, and the methods that a short answer shows beside it.
        ct = self._in_table(ContinuousTau)
        if ct.test is ct.tests[0]:
            ct = replace(ct, n_resamples=0)  # only the paper's test needs them
        primary, fixed = self.procedure, self._in_table(FixedRmst)
        # The standard table has the primary's span, so a tau that was asked for needs a row.
        asked = [fixed] if fixed.tau and isinstance(primary, TauSearch) else []
        procedures = primary, ct, *asked, self._in_table(Logrank), self._in_table(Cox)
        return comparison_of(procedures, self.trial, self.computing, self.result)

    def main_results(self) -> "text.blocks.TitledTable":
        """The rows of the primary, ct, any fixed tau, the log-rank test and Cox's model."""
        return text.analysis.main_results(self)

    @cached_property
    def corrected_estimate(self) -> float | None:
        """The primary estimate less the bias of choosing its span; None if it chose none."""
        return self.procedure.corrected_estimate(self.trial, self.result, self.computing)

    @cached_property
    def comparison(self) -> Comparison:
        """Every method, for context. The others run when this is first asked for."""
        return comparison_of(self.procedures, self.trial, self.computing, self.result)

    @cached_property
    def adjustment(self) -> Adjustment | None:
        """What the strata and the covariates change; None if the trial has neither."""
        if self.trial.strata is None and self.trial.covariates is None:
            return None
        procedure = self.procedure.resolve(self.procedure.context(self.trial))
        return adjustment_of(self.trial, procedure, self.computing, self.result)

    @property
    def deviations(self) -> Mapping[str, Deviation]:
        """For each setting that departs from the plan: what was planned, and what was used."""
        return self.adherence.deviations if self.adherence else {}

    def plan_status(self) -> list[str]:
        """Whether a plan was followed, in sentences."""
        return text.analysis.plan_status(self.adherence, self.monitoring)

    @stage("Analysing")
    def to_dict(self) -> dict[str, Any]:
        """`Comparison.to_dict`, with the primary finding, the verdict, the plan and the tables."""
        return self.comparison.to_dict() | {
            "primary": given(self.settings, "method", "test"),
            "finding": plain(self.primary),
            "corrected_estimate": self.corrected_estimate,
            "second_look": plain(self.second_look),
            "verdict": self.verdict.to_dict(),
            "plan": self.adherence and self.adherence.to_dict(),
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
        table = text.results.results_table(self.comparison).assign(
            primary=primary, plan=" ".join(status)
        )
        table = table.assign(**self.monitoring.columns()) if self.monitoring else table
        verdict = {"verdict": self.verdict.kind, "verdict_text": " ".join(self.verdict.paragraphs)}
        write_table(table.assign(**verdict), path)

    @stage("Analysing")
    def in_full(self) -> "text.blocks.Block":
        """The whole verdict, the tables, how the data were read, and every method."""
        return text.analysis.in_full(self)

    @stage("Analysing")
    def _blocks(self) -> "text.blocks.Block":
        return text.analysis.in_short(self)

    def at_look(self, monitoring: Monitoring) -> Self:
        # The same analysis under its plan, as the last of these looks.
        assert self.adherence is not None
        adherence = replace(
            self.adherence, deviations={**self.deviations, **monitoring.deviations()}
        )
        return replace(self, monitoring=monitoring, adherence=adherence)


class PlanLike(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


@stage("Analysing")
def analyze(
    data: Data,
    *,
    plan: PathLike | PlanLike | None = None,
    record: PathLike | None = None,
    rng: Seed = None,
    **settings: Any,
) -> Analysis:
    """Analyse a trial with one method as the primary, and the others beside it.

    By default that is the adaptive window. An option that only ct or dt has selects ct.

    Parameters
    ----------
    data : path, DataFrame, Trial, or "colon", "veteran", "pancreatic" or "colon_adtte"
    plan : path or Plan, optional
        It gives every setting that is not given here. One that is given is a deviation.
        A `Trial` must carry the plan's strata and covariates.
    record : path, optional
        Under a plan with looks, this reports the look at which the trial ended, from the record
        that `interim` keeps. By default that lies beside the plan's file.
    rng : int or numpy.random.Generator, optional
        Another name for ``seed``. Without either, the seed is that of the command.
    **settings
        The flags of ``adarmst analyze``, as in ``method="rmst", tau=36``: those of `load_trial`,
        ``method``, ``test``, ``landmarks``, ``seed``, and the options of `compare`. None leaves one
        unset.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> analysis = ada.analyze("colon", method="rmst", tau=1826, strata=["node4"])
    >>> analysis.verdict.opening.split(":")[0]
    'The data favour Lev+5FU over Observation'
    """
    request = Request(asked_of(settings, rng), settings_planned(plan))
    if "looks" in request.planned:
        sha256 = plan_file.sha256_of(request.planned)
        return _at_the_last_look(data, request, Record.read(record_path(plan, record), sha256))
    if record:
        raise InputError("Only a plan with looks has a record of them. Leave out record=.")
    return analysis_of(data, request)


def every_setting() -> dict[str, Setting]:
    return READING | analysis_settings() | TABLE_SETTINGS


def asked_of(settings: Mapping[str, Any], rng: Seed) -> dict[str, Any]:
    asked = parsed(settings, every_setting())
    if rng is not None:
        if "seed" in asked:
            raise InputError("seed= and rng= are one setting. Leave out either.")
        asked["seed"] = checks.seed_of(rng)
    return asked


def analysis_of(data: Data, request: Request) -> Analysis:
    """Read the trial and run its primary method. The rest is worked out when it is asked for."""
    procedure = procedure_for(request.for_method(request.method))
    procedures = tuple(each.of(request.for_method(name)) for name, each in PROCEDURES.items())
    computing, landmarks = Computing.among(request.settings), request.landmarks
    as_read = request.read(data)
    smallest = request.settings.get("pool_strata")
    trial = as_read.pool_strata(smallest) if smallest else as_read
    # The check of the whole follow-up adjusts for the covariates, even if the primary does not.
    prepare(trial).require_balance()
    result = procedure.run(trial, computing)
    resolved = procedure.resolve(procedure.context(trial))
    settings = resolved.all_settings | {"seed": computing.seed}
    shared = {"has_looks": "looks" in request.planned, "is_one_of_many": bool(request.study_sha256)}
    return Analysis(
        trial,
        result,
        settings,
        procedure,
        computing,
        procedures,
        request.adherence(settings, as_read),
        landmarks,
        why_no_test=_why_no_test(trial, resolved, result, **shared),
    )


def _at_the_last_look(data: Data, request: Request, record: Record) -> Analysis:
    """It makes no test of its own, so no data are ever tested at the whole level."""
    look = record.looks[-1] if record.looks else None
    if look is None or look.decision == "continue":
        state = f"the last on record, at {look.cutoff}, says to continue" if look else "none is"
        where = "" if look else f" on record{f' in {record.path}' if record.path else ''}"
        raise InputError(
            f"This plan shares its level among several looks, and {state}{where}. Take each look, "
            "the final one too, with `adarmst interim`. Once the trial has ended, this reports it."
        )
    whole = request.read(data)
    record.check_subject(whole)
    trial = whole.cut(look.cutoff)
    try:
        analysis = analysis_of(trial, request.once_read())
    except NotEstimableError as error:
        raise NotEstimableError(
            f"The planned test could not be made at the last look. {error.cause}",
            "That look's report is the answer. To explore the data, leave out the plan.",
        ) from None
    allowed = ("subgroups", "landmarks", *trial.source.deviations)  # the record checks the last
    if changed := [name for name in analysis.deviations if name not in allowed]:
        raise InputError(
            f"The bounds of the looks hold for the planned test alone, so {listing(changed)} "
            "cannot be changed. Leave that out or, for an exploratory analysis, leave out the plan."
        )
    record.check_patients(look, patients_sha256(trial))
    planned = procedure_for(request.settings), Looks(**request.planned["looks"])
    return analysis.at_look(Monitoring(*planned, record.looks))


def settings_planned(plan: Any) -> dict[str, Any]:
    if plan_file.is_for_a_study(planned := plan_file.settings_of(plan)):
        raise InputError(
            "This plan is for a whole study. Run it with analyze_efficacy, or with the template "
            "efficacy_report."
        )
    return planned
