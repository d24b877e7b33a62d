"""The one road from settings to an analysis. The command, reports, plans and workbench take it."""

from collections.abc import Mapping
from typing import Any, Protocol

from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.look import patients_sha256
from adarmst_nb.analysis.monitoring import Monitoring
from adarmst_nb.analysis.obstacles import obstacle_to
from adarmst_nb.analysis.outcome import Analysis, monitored
from adarmst_nb.analysis.record import Record, record_path
from adarmst_nb.analysis.request import Request
from adarmst_nb.analysis.specification import TABLE_SETTINGS, Specification, analysis_settings
from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, cause_of, listing
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import Setting, parsed
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.io.load import Data
from adarmst_nb.io.options import READING
from adarmst_nb.methods import PROCEDURES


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
    specification = Specification.of(request.for_method(request.method))
    table = tuple(each.of(request.for_method(name)) for name, each in PROCEDURES.items())
    computing = Computing.among(request.settings)
    landmarks = request.landmarks
    as_read = request.read(data)
    smallest = request.settings.get("pool_strata")
    trial = as_read.pool_strata(smallest) if smallest else as_read

    prepare(
        trial
    ).require_balance()  # the check of the whole follow-up adjusts, even if the primary does not
    result = specification.procedure.run(trial, computing)
    resolved = specification.resolve(specification.procedure.context(trial)).settings
    resolved |= {"seed": computing.seed}
    adherence = request.adherence(resolved, as_read)
    shared = {"has_looks": "looks" in request.planned, "is_one_of_many": bool(request.study_sha256)}
    return Analysis(
        trial,
        result,
        resolved,
        specification,
        computing,
        table,
        adherence,
        landmarks,
        obstacle=obstacle_to(trial, specification, result, **shared),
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
            f"The planned test could not be made at the last look. {cause_of(error)} That look's "
            "report is the answer. To explore the data, leave out the plan."
        ) from None
    allowed = ("subgroups", "landmarks", *trial.source.deviations)  # the record checks the last
    if changed := [name for name in analysis.deviations if name not in allowed]:
        raise InputError(
            f"The bounds of the looks hold for the planned test alone, so {listing(changed)} "
            "cannot be changed. Leave that out or, for an exploratory analysis, leave out the plan."
        )
    record.check_patients(look, patients_sha256(trial))
    planned = Specification.of(request.settings), Looks(**request.planned["looks"])
    return monitored(analysis, Monitoring(*planned, record.looks))


def settings_planned(plan: Any) -> dict[str, Any]:
    if plan_file.is_for_a_study(planned := plan_file.settings_of(plan)):
        raise InputError(
            "This plan is for a whole study. Run it with analyze_efficacy, or with the template "
            "efficacy_report."
        )
    return planned
