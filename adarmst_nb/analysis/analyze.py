"""The one road from settings to an analysis. The command, reports, plans and workbench take it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.adjustment import Adjustment, adjustment_of
from adarmst_nb.analysis.compare import comparison_of
from adarmst_nb.analysis.request import NO_PLAN, Adherence, Request
from adarmst_nb.analysis.second_look import SecondLook, second_look_at
from adarmst_nb.analysis.specification import Specification, analysis_settings
from adarmst_nb.analysis.verdict import Evidence, Verdict
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.comparison import Comparison
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.plain import plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.reading import has_few_events
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import given, parsed
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.context import Context
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.load import Data
from adarmst_nb.io.options import READING
from adarmst_nb.io.saving import checked_suffix, results_table
from adarmst_nb.methods import PROCEDURES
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

    @property
    def primary(self) -> Finding:
        """That of the one test that gives the answer."""
        return self._specification.finding(self.result)

    @cached_property
    @stage("Analysing")
    def verdict(self) -> Verdict:
        """The answer, in words."""
        resolved = self._specification.resolve(Context.of(self.trial))
        return Evidence(
            self.trial,
            self._specification,
            self.result,
            resolved.procedure.last_time,
            self.corrected_estimate,
            self.second_look,
        ).verdict()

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
        return self._adherence.sentences() if self._adherence else [NO_PLAN]

    @stage("Analysing")
    def to_dict(self) -> dict[str, Any]:
        """`Comparison.to_dict`, with the primary test, its finding, the verdict and the plan."""
        return self.comparison.to_dict() | {
            "primary": given(self.settings, "method", "test"),
            "finding": plain(self.primary),
            "corrected_estimate": self.corrected_estimate,
            "second_look": plain(self.second_look),
            "verdict": plain(self.verdict),
            "plan": self._adherence and self._adherence.to_dict(),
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
        return f"{fmt.filled(self.verdict.text)}\n\n{self.comparison}\n{status}"

    @stage("Analysing")
    def _repr_html_(self) -> str:
        table, status = self.comparison._repr_html_(), fmt.html_list(self.plan_status())
        answer = "".join(f"<p>{fmt.escape(each)}</p>" for each in self.verdict.paragraphs)
        return answer + table + status


@stage("Analysing")
def analyze(
    data: Data, *, plan: PathLike | PlanLike | None = None, rng: Seed = None, **settings: Any
) -> Analysis:
    """Analyse a trial with one method as the primary, and the others beside it.

    Parameters
    ----------
    data : path, DataFrame, Trial, or "colon", "veteran" or "pancreatic"
    plan : path or Plan, optional
        It gives every setting that is not given here. One that is given is a deviation.
        A `Trial` must carry the plan's strata and covariates.
    rng : int or numpy.random.Generator, optional
        Another name for ``seed``. Without either, the seed is that of the command.
    **settings
        The flags of ``adarmst analyze``, as in ``method="rmst", tau=36``: those of `load_trial`,
        ``method``, ``test``, ``seed``, and the options of `compare`. None leaves one unset.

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
    asked = parsed(settings, READING | analysis_settings())
    if rng is not None:
        if "seed" in asked:
            raise InputError("seed= and rng= are one setting. Leave out either.")
        asked["seed"] = checks.seed_of(rng)
    request = Request(asked, _planned(plan))

    specification = Specification.of(request.for_method(request.settings.get("method")))
    table = tuple(each.of(request.for_method(name)) for name, each in PROCEDURES.items())
    computing = Computing.among(request.settings)
    as_read = request.read(data)
    smallest = request.settings.get("pool_strata")
    trial = as_read.pool_strata(smallest) if smallest else as_read

    prepare(trial).require_balance()  # the second look adjusts, even if the primary does not
    result = specification.procedure.run(trial, computing)
    resolved = specification.resolve(Context.of(trial)).settings | {"seed": computing.seed}
    adherence = request.adherence(resolved, as_read)
    return Analysis(trial, result, resolved, specification, computing, table, adherence)


def _planned(plan: Any) -> dict[str, Any]:
    if isinstance(plan, str | os.PathLike):
        return plan_file.read_settings(plan) if plan else {}
    if plan is not None and not hasattr(plan, "sha256"):
        raise InputError(f"plan is {plan!r}. Give a Plan, or the name of its file.")
    return {} if plan is None else plan_file.held_settings(plan.to_dict())
