"""The road from settings to an answer, which the command, the reports and the workbench all take.

1. `analyze` lays the user's settings over those of any plan, as a `Request` (request.py).
2. `analysis_of` reads the trial and runs the primary method (methods/).
3. The `Analysis` works out the rest when it is first asked for: the figures of the tables
   (tables.py), the evidence for the verdict (verdict.py), and the other methods (compare.py).
4. Printing it calls `in_short` in text/analysis.py, which puts those figures into words.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.compare import checked_suffix, comparison_of
from adarmst_nb.analysis.look_test import with_corrections
from adarmst_nb.analysis.looks import Monitoring, Record, as_at_a_look, record_path, subject_of
from adarmst_nb.analysis.plan_file import PlanLike, settings_planned
from adarmst_nb.analysis.request import Adherence, Request
from adarmst_nb.analysis.tables import Adjustment, Subgroups, Survival, Tabulation, adjustment_of
from adarmst_nb.analysis.verdict import Evidence, FollowUpCheck, Verdict, why_no_test
from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, listing
from adarmst_nb.core.estimand import TIME_GAINED
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Comparison, Finding, Result
from adarmst_nb.core.settings import Setting, given, parsed, without_none
from adarmst_nb.core.trial import Deviation, Trial
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import AnyProcedure, Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.options import READING
from adarmst_nb.io.read import TrialLike
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.gray import FineGray, Gray
from adarmst_nb.methods.logrank import Logrank
from adarmst_nb.methods.registry import TABLE_SETTINGS, analysis_settings, method_and_test
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow


@stage("Analysing")
def analyze(
    data: TrialLike,
    *,
    plan: PathLike | PlanLike | None = None,
    record: PathLike | None = None,
    cutoff: object = None,
    rng: Seed = None,
    **settings: Any,
) -> "Analysis":
    """Analyse a trial with one method as the primary, and the others beside it.

    By default that is the adaptive window. An option that only ct or dt has selects ct.

    Parameters
    ----------
    data : path, DataFrame, Trial, or "colon", "veteran", "pancreatic" or "colon_adtte"
        The patients, with a row for each.
    plan : path or Plan, optional
        It gives every setting that is not given here. One that is given is a deviation.
        A `Trial` must carry the plan's strata and covariates.
    record : path, optional
        Under a plan with looks, this reports the look at which the trial ended, from the record
        that `interim` keeps. By default that lies beside the plan's file.
    cutoff : date or str, optional
        Analyse the trial as it stood on this day, such as "2026-03-31". It needs dates of entry.
        Under a plan with looks it can only be the last look's, to say that the trial stopped there.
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
    request = Request(settings_asked(settings, rng), settings_planned(plan))
    check_record(record, has_looks=bool(request.looks))
    if request.looks:
        kept = Record.read(record_path(plan, record), request.plan_sha256)
        return _at_the_last_look(data, request, kept, has_stopped=kept.ends_at(cutoff))
    if cutoff is not None:
        return analysis_of(request.read(data).cut(cutoff), request.once_read())
    return analysis_of(data, request)


def check_record(record: object, *, has_looks: bool) -> None:
    if record and not has_looks:
        raise InputError("Only a plan with looks has a record of them. Leave out record=.")


def every_setting() -> dict[str, Setting]:
    """Return the settings that `analyze` takes, which are also the flags of its command."""
    return READING | analysis_settings() | TABLE_SETTINGS


def settings_asked(settings: Mapping[str, Any], rng: Seed) -> dict[str, Any]:
    """Return the settings that a user has set, parsed, with `rng` as the seed."""
    asked = parsed(settings, every_setting())
    if "method" in asked:
        asked["method"], asked["test"] = method_and_test(asked["method"], asked.get("test"))
        asked = without_none(asked)
    if rng is not None:
        if "seed" in asked:
            raise InputError("seed= and rng= are one setting. Leave out either.")
        asked["seed"] = checks.seed_of(rng)
    return asked


def analysis_of(data: TrialLike, request: Request) -> "Analysis":
    """Read the trial and run its primary method. The rest is worked out when it is asked for."""
    # These check the settings, so that a mistake is refused before a large file is read.
    procedure, procedures = request.procedure, request.procedures
    computing, landmarks = request.computing, request.landmarks

    as_read = request.read(data)
    smallest = request.settings.get("pool_strata")
    trial = as_read.pool_strata(smallest) if smallest else as_read
    # The check of the whole follow-up adjusts for the covariates, even if the primary does not.
    prepare(trial).require_balance()

    result = procedure.run(trial, computing)
    resolved = procedure.resolve(procedure.context(trial))
    settings = resolved.all_settings | {"seed": computing.seed}
    has_looks, is_one_of_many = bool(request.looks), request.is_part_of_a_study
    return Analysis(
        trial,
        result,
        settings,
        procedure,
        procedures,
        computing,
        landmarks,
        request.adherence(settings, as_read),
        why_no_test(trial, resolved, result, has_looks=has_looks, is_one_of_many=is_one_of_many),
    )


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Printable):
    """The analysis of one trial. It prints as the command does, and `in_full` as with ``--all``.

    Attributes
    ----------
    trial : Trial
        The patients who were analysed.
    result : Result
        All that the primary method found. It does not allow for any interim looks.
    settings : mapping
        The settings of the primary analysis, with every default filled in.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> analysis = ada.analyze("colon", tau_range=(180, 2500))
    >>> analysis.primary.test, analysis.verdict.kind, round(analysis.comparison["cox"].estimate, 1)
    ('calibrated', 'benefit', 0.6)
    """

    trial: Trial
    result: Result
    settings: Mapping[str, Any]
    #: The primary method, and then every method, each with the settings that concern it.
    procedure: Procedure
    procedures: tuple[Procedure, ...]
    computing: Computing
    landmarks: tuple[float, ...]
    #: How the settings stand to those of the plan, if there is one.
    adherence: Adherence | None
    #: What keeps the primary test from being relied on, if anything does.
    why_no_test: Note | None
    #: Under a plan with looks, the last of them decides the verdict.
    monitoring: Monitoring | None = None
    #: In a study with several hypotheses, this p-value decides the verdict.
    adjusted_pvalue: float | None = None
    #: Whether it is rejected only because a stored plan lets a finding of harm pass its level on.
    has_level_from_harm: bool = False
    #: It is False if a study's testing stopped before this hypothesis.
    is_reached: bool = True
    #: If a study went on after this hypothesis's last look, the same comparison at the latest one.
    later: Tabulation | None = None

    # The answer

    @property
    def primary(self) -> Finding:
        """The finding of the one test that gives the answer. It allows for any looks."""
        alone = self.result.finding
        return self.monitoring.repeated(alone) if self.monitoring else alone

    @cached_property
    def corrected_estimate(self) -> float | None:
        """The primary estimate less the bias of choosing its span, or None if it chose none."""
        return self.procedure.corrected_estimate(self.trial, self.result, self.computing)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(
            trial=self.trial,
            procedure=self.procedure,
            result=self.result,
            finding=self.primary,
            why_no_test=self.why_no_test,
            check=self.tabulation.follow_up_check,
            competing=self.tabulation.competing_check,
            monitoring=self.monitoring,
            later=self.later.follow_up_check if self.later else None,
            adjusted_pvalue=self.adjusted_pvalue,
            has_level_from_harm=self.has_level_from_harm,
        )

    @cached_property
    @stage("Analysing")
    def verdict(self) -> Verdict:
        """The answer in words."""
        return text.verdict.verdict_of(self)

    # The figures of the tables

    @cached_property
    def tabulation(self) -> Tabulation:
        # The tables cover the primary's span or, if it has none, that of the fixed analysis.
        asked = self._configured(FixedRmst)
        fixed = replace(asked, margin=None, level=asked.level.two_sided)
        has_span = self.result.measure in TIME_GAINED
        if has_span:
            fixed = replace(fixed, tau=self.result.tau, window_start=self.result.start or None)
        chose_span = isinstance(self.procedure, TauSearch)
        return Tabulation(
            self.trial,
            fixed,
            self.landmarks,
            self.computing,
            finding=self.primary if chose_span or (has_span and self.monitoring) else None,
            is_span_chosen=chose_span,
            draws=self._configured(AdaptiveWindow).n_calibrations,
            primary=self.result,
            ties=self._configured(Cox).ties,
        )

    @property
    def survival(self) -> Survival:
        """The figures of the standard table, such as the medians and the rates at landmarks."""
        return self.tabulation.survival

    @property
    def subgroups(self) -> Subgroups | None:
        """The effect in each subgroup at the primary's tau, or None if no subgroups were named."""
        return self.tabulation.subgroups

    @property
    def second_look(self) -> FollowUpCheck | None:
        """The check of the whole follow-up: periods of benefit and of harm, and the net effect.

        It has nothing to do with interim looks. With too few events it is None.
        """
        return self.tabulation.follow_up_check

    @cached_property
    def adjustment(self) -> Adjustment | None:
        """What the strata and the covariates change, or None if the trial has neither."""
        if not self.trial.estimand.baseline:
            return None
        return adjustment_of(self.trial, self.procedure, self.computing, self.result)

    # The other methods

    @cached_property
    def comparison(self) -> Comparison:
        """The result of every method, for context. The others run when this is first read."""
        return comparison_of(self.procedures, self.trial, self.computing, self.result)

    @cached_property
    def main_comparison(self) -> Comparison:
        # This has the primary, and the few methods that a short answer shows beside it.
        ct = self._configured(ContinuousTau)
        if ct.test is ct.tests[0]:
            ct = replace(ct, n_resamples=0)  # only the paper's test needs them
        primary, fixed = self.procedure, self._configured(FixedRmst)
        # The standard table has the primary's span, so a tau that was asked for needs a row.
        asked = [fixed] if fixed.tau and isinstance(primary, TauSearch) else []
        estimand = self.trial.estimand
        test: type[Procedure] = Gray if estimand.causes and not estimand.weighting else Logrank
        hazards = self._configured(test), self._configured(Cox), self._configured(FineGray)
        procedures = primary, ct, *asked, *hazards
        return comparison_of(procedures, self.trial, self.computing, self.result)

    def _configured(self, kind: type[AnyProcedure]) -> AnyProcedure:
        return next(each for each in self.procedures if isinstance(each, kind))

    # The plan

    @property
    def deviations(self) -> Mapping[str, Deviation]:
        """The planned and the used value of each setting that departs from the plan."""
        return self.adherence.deviations if self.adherence else {}

    def plan_status(self) -> list[str]:
        """Return sentences that say whether a plan was followed."""
        return text.analysis.plan_status(self.adherence, self.monitoring)

    def at_look(self, monitoring: Monitoring) -> Self:
        # The same analysis becomes the last of these looks, which may deviate from the plan too.
        assert self.adherence is not None
        deviations = {**self.deviations, **monitoring.deviations()}
        adherence = replace(self.adherence, deviations=deviations)
        # The nominal p-value decides nothing here, however near the level it is.
        kept = tuple(each for each in self.result.coded_notes if each.code != "near_the_level")
        result = replace(self.result, coded_notes=kept)
        return replace(self, result=result, monitoring=monitoring, adherence=adherence)

    # Showing and saving

    @stage("Analysing")
    def _blocks(self) -> "text.blocks.Block":
        return text.analysis.in_short(self)

    @stage("Analysing")
    def in_full(self) -> "text.blocks.Block":
        """Return the whole verdict, the tables, how the data were read, and every method."""
        return text.analysis.in_full(self)

    def heading(self, title: str | None = None) -> "text.blocks.Block":
        """Return a report's heading.

        Parameters
        ----------
        title : str, optional
            By default it names the arms, as in "Drug against Placebo".
        """
        return text.analysis.title(self, title)

    def answer(self) -> "text.blocks.Block":
        """Return the verdict's opening, with any caution and whether the plan was followed."""
        return text.analysis.answer(self)

    def tables(self) -> "list[text.blocks.TitledTable]":
        """Return the standard table, and then any of balance and of subgroups."""
        return text.analysis.tables(self.tabulation)

    def main_results(self) -> "text.blocks.TitledTable":
        """Return a table of the primary, ct, any fixed tau, the log-rank test and Cox's model."""
        return replace(text.analysis.main_results(self), title="The main results")

    @stage("Analysing")
    def to_dict(self) -> dict[str, Any]:
        """Return `Comparison.to_dict`, with the primary finding, verdict, plan and tables.

        ``finding`` has the primary test's numbers, ``corrected_estimate`` its estimate less the
        bias of choosing the span, and ``second_look`` the check of the whole follow-up.

        ``survival`` is the standard table. It has ``patients``, ``events``, ``censored``,
        ``landmark_differences``, ``arm_rmst``, ``hazard_ratio``, ``logrank_pvalue`` and
        ``proportional_hazards_pvalue``. Its ``control`` and ``treatment`` each have ``quartiles``,
        ``median_follow_up`` and ``landmarks``. ``rmst_window`` is the span of the RMST: the
        primary's, or else up to ``tau``. An estimate is followed by its interval, and a landmark
        starts with its time.
        """
        return self.comparison.to_dict() | {
            "primary": given(self.settings, "method", "test"),
            "finding": plain(self.primary),
            "corrected_estimate": self.corrected_estimate,
            "second_look": plain(self.tabulation.follow_up_check),
            "verdict": self.verdict.to_dict(),
            "plan": self.adherence and self.adherence.to_dict(),
            "survival": self.survival.to_dict(),
            "subgroups": plain(self.subgroups),
            "looks": self.monitoring and plain(self.monitoring.looks),
            "correction": self.monitoring and plain(self.monitoring.correction),
        }

    @stage("Analysing")
    def to_frame(self) -> pd.DataFrame:
        """Return a table of one row, with the primary finding and the verdict.

        As when it is printed, a test that cannot be relied on has no interval and no p-value.
        For a row for each method, call ``comparison.to_frame()``.
        """
        found, trial = self.primary, self.trial
        if self.why_no_test:
            found = replace(
                found, interval=None, pvalue=None, monte_carlo_error=None, rejects=False
            )
        return found.to_frame().assign(
            measure=self.result.measure or "",
            time_unit=trial.time_unit or "",
            patients=len(trial),
            events=sum(trial.events),
            verdict=self.verdict.kind,
        )

    def export(self, path: PathLike) -> None:
        """Write every method's result, with the primary test, the plan and the verdict.

        Parameters
        ----------
        path : path
            A .json file gets `to_dict`, and a .csv or .xlsx file a row for each method.
        """
        if checked_suffix(path, self.result.trial) == ".json":
            write_json(self.to_dict(), path)
        else:
            write_table(text.analysis.exported_table(self), path)


def _at_the_last_look(
    data: TrialLike, request: Request, record: Record, *, has_stopped: bool
) -> Analysis:
    """Report the look at which the trial ended.

    It sets no bound of its own, so no data are ever tested at the whole level.
    """
    look = record.looks[-1] if record.looks else None
    if look is None or (look.decision == "continue" and not has_stopped):
        refuse_unfinished(record, "says to continue")
    whole = request.read(data)
    record.check_subject(subject_of(whole))
    trial = as_at_a_look(whole, look.cutoff)
    try:
        analysis = analysis_of(trial, request.once_read())
    except NotEstimableError as error:
        raise NotEstimableError(
            f"The planned test could not be made at the last look. {error.cause}",
            "That look's report is the answer. To explore the data, leave out the plan.",
        ) from None
    refuse_another_test(analysis.deviations, trial)
    assert request.looks is not None
    monitoring = Monitoring(request.procedure, request.looks, record.looks, is_over=True)
    analysed = None if analysis.why_no_test else analysis.trial
    return analysis.at_look(with_corrections(monitoring, trial, analysed, request))


def refuse_unfinished(record: Record, state: str) -> NoReturn:
    """Refuse the final report of a trial that has had no look, or whose last has that `state`."""
    found, stop = f"none is on record{f' in {record.path}' if record.path else ''}", ""
    if record.looks:
        found = f"the last on record, at {record.looks[-1].cutoff}, {state}"
        stop = (
            f" If it was stopped at that look all the same, pass cutoff={record.looks[-1].cutoff}."
        )
    raise InputError(
        f"This plan shares its level among several looks, and {found}. Take each look, the final "
        f"one too, with `adarmst interim`. Once the trial has ended, this reports it.{stop}"
    )


def refuse_another_test(deviations: Iterable[str], trial: Trial) -> None:
    """Refuse an override of a plan with looks, unless it changes only the tables."""
    allowed = ("subgroups", "landmarks", *trial.source.deviations)  # the record checks the last
    if changed := [name for name in deviations if name not in allowed]:
        raise InputError(
            f"The bounds of the looks hold for the planned test alone, so {listing(changed)} "
            "cannot be changed. Leave that out or, for an exploratory analysis, leave out the plan."
        )
