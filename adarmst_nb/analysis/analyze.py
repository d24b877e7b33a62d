"""The one road from settings to an analysis. The command, reports, plans and workbench take it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.adjustment import Adjustment, adjustment_of
from adarmst_nb.analysis.compare import comparison_of
from adarmst_nb.analysis.look import patients_sha256
from adarmst_nb.analysis.monitoring import ONLY_NOMINAL, Monitoring
from adarmst_nb.analysis.record import Record, record_path
from adarmst_nb.analysis.request import NO_PLAN, Adherence, Request
from adarmst_nb.analysis.second_look import SecondLook, second_look_at
from adarmst_nb.analysis.specification import TABLE_SETTINGS, Specification, analysis_settings
from adarmst_nb.analysis.subgroups import Subgroups
from adarmst_nb.analysis.survival import Survival
from adarmst_nb.analysis.tabulation import Tabulation
from adarmst_nb.analysis.verdict import Evidence, Verdict
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.comparison import Comparison
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.plain import plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.reading import has_few_events
from adarmst_nb.core.results import RMST_DIFFERENCE, Result
from adarmst_nb.core.settings import Setting, given, parsed
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.context import Context
from adarmst_nb.inference.difference import Searching
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.load import Data
from adarmst_nb.io.options import READING
from adarmst_nb.io.saving import checked_suffix, results_table
from adarmst_nb.methods import PROCEDURES
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow


class PlanLike(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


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
        return [*status, *self.monitoring.departures(), ONLY_NOMINAL] if self.monitoring else status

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
    >>> analysis.verdict.text.split(". ")[0]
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
    specification = Specification.of(request.for_method(request.settings.get("method")))
    table = tuple(each.of(request.for_method(name)) for name, each in PROCEDURES.items())
    computing = Computing.among(request.settings)
    landmarks = request.landmarks
    as_read = request.read(data)
    smallest = request.settings.get("pool_strata")
    trial = as_read.pool_strata(smallest) if smallest else as_read

    prepare(trial).require_balance()  # the second look adjusts, even if the primary does not
    result = specification.procedure.run(trial, computing)
    resolved = specification.resolve(Context.of(trial)).settings | {"seed": computing.seed}
    adherence = request.adherence(resolved, as_read)
    return Analysis(trial, result, resolved, specification, computing, table, adherence, landmarks)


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
    analysis = analysis_of(trial, request.once_read())
    if changed := [name for name in analysis.deviations if name not in ("subgroups", "landmarks")]:
        raise InputError(
            f"The bounds of the looks hold for the planned test alone, so {listing(changed)} "
            "cannot be changed. Leave that out or, for an exploratory analysis, leave out the plan."
        )
    record.check_patients(look, patients_sha256(trial))
    planned = Specification.of(request.planned), Looks(**request.planned["looks"])
    return replace(analysis, monitoring=Monitoring(*planned, record.looks))


def settings_planned(plan: Any) -> dict[str, Any]:
    if plan_file.is_for_a_study(planned := plan_file.settings_of(plan)):
        raise InputError(
            "This plan is for a whole study. Run it with analyze_efficacy, or with the template "
            "efficacy_report."
        )
    return planned
