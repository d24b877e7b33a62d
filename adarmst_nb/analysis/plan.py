"""The plan of one analysis, which fixes every setting before the data are seen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import cached_property
from numbers import Real
from typing import Any

from adarmst_nb import text
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.analyze import analyze
from adarmst_nb.analysis.request import check_unit
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.core.estimand import Weighting
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.patients import label_of
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import COUNT, Setting, given, without_none
from adarmst_nb.core.times import YEARS_PER_UNIT, standard_unit, unit_label
from adarmst_nb.core.weighting import TARGETS
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, LooksLike, looks_of
from adarmst_nb.inference.procedure import CURRENT_RULES, Context, Procedure
from adarmst_nb.inference.search import Computing, Grid, Penalty, TauRange
from adarmst_nb.io.options import BASELINE, CARRIED, OF_THE_ESTIMAND, READING, comma_separated
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.gray import Gray
from adarmst_nb.methods.hulc import ConvexHull
from adarmst_nb.methods.registry import (
    TABLE_SETTINGS,
    analysis_settings,
    method_and_test,
    method_in,
    procedure_for,
    procedure_named,
    refuse_ignored,
)


def analysis_plan(
    tau_range: TauRange = None,
    *,
    time_unit: str | None = None,
    method: str | None = None,
    test: str | None = None,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    grid: Grid = None,
    n: int | None = None,
    strata: Sequence[str] = (),
    pool_strata: int | None = None,
    covariates: Sequence[str] = (),
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    n_resamples: int | None = None,
    n_calibrations: int | None = None,
    conservative: bool = ConvexHull.conservative,
    seed: int = Computing.seed,
    subgroups: Sequence[str] = (),
    landmarks: Sequence[float] = (),
    looks: LooksLike = None,
    competing: object = None,
    censor_competing: bool = False,
    case_weights: str | None = None,
    propensity: Sequence[str] = (),
    propensity_target: str | None = None,
    balance: Sequence[str] = (),
    **options: Any,
) -> "Plan":
    """Fix an analysis before the data are seen, with every default worked out.

    Parameters
    ----------
    tau_range : (float, float)
        Where to look for tau. A method that searches for it needs this.
    time_unit : str
        It is needed if any option is a time. Data in another unit will be refused.
    method : str, optional
        Any of those of `compare`. By default it is the adaptive window, or ct if an option that
        only ct or dt has is given.
    test : str, optional
        In place of the method's default test: "paper" for ct or dt, or "standard" for rmst.
    penalty, tau_guess, grid : optional
        The penalty on tau, the tau that it draws towards, and dt's grid. See `adaptive_rmst`.
    n : int, optional
        The planned number of patients, from which dt's default grid follows.
    strata, covariates, subgroups : sequence of str
        Names of columns.
    pool_strata : int, optional
        Strata with under this many patients in an arm will be merged.
    confidence_level : float
        The level of the intervals. One less this is the level of the test.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.
    n_resamples, n_calibrations : int, optional
        The numbers of bootstrap resamples and of null draws, which are 10,000 by default.
    conservative : bool
        For hulc: round the number of folds up, so that coverage is at least the level.
    seed : int
        The seed of every random draw.
    landmarks : sequence of float
        Times at which the standard table gives the share that is free of the event.
    looks : Looks, optional
        The looks, at numbers of events or at times. `interim` then takes each of them.
    competing, censor_competing : optional
        The competing events, and whether any others are censored, as in `read_trial`.
    case_weights, propensity, propensity_target, balance : optional
        The weights of an observational comparison, as in `read_trial`.
    **options
        The options of the other methods, such as ``tau`` and ``margin`` for "rmst", and the
        ``ties`` of every Cox model.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.analysis_plan((3, 43), method="ct", time_unit="months", strata=["stage"])
    >>> plan.tau_guess, plan.penalty
    (23.0, 2e-05)
    >>> ada.analysis_plan(method="rmst", tau=36, time_unit="months").tau
    36.0
    """
    options |= {
        "tau_range": tau_range,
        "penalty": penalty,
        "tau_guess": tau_guess,
        "grid": grid,
        "n_resamples": n_resamples,
        "n_calibrations": n_calibrations,
        "conservative": conservative,
    }
    method, test = method_and_test(method, test)
    method = method_in(options | {"method": method, "test": test})
    refuse_ignored(procedure_named(method), options)
    level = Level(confidence_level, alternative).settings
    procedure = procedure_for(options | level | {"method": method, "test": test})
    procedure.refuse_too_few_draws()
    procedure.check_plan()
    if n is not None and not procedure.depends_on_size:
        raise InputError("Only the default grid of dt uses n=. Leave it out.")
    for kind, names, is_used in (
        ("strata", strata, procedure.uses_strata),
        ("covariates", covariates, procedure.uses_covariates),
    ):
        if names and not is_used:
            raise InputError(
                f"{procedure.name} cannot adjust for {kind}. Leave them out, or choose a method "
                "that can, such as rmst or window."
            )
    if pool_strata is not None and not strata:
        raise InputError("There are no strata to pool. Name some, or leave out pool_strata=.")
    times = TABLE_SETTINGS["landmarks"].read("landmarks", landmarks) or None
    planned = looks_of(looks)
    has_timed_looks = planned and (planned.times or planned.change_points)
    unit = _unit(time_unit, procedure, has_other_times=bool(times or has_timed_looks))
    size = None if n is None else checks.whole_number("n", n, least=2)
    procedure = procedure.resolve(Context(n=size, time_unit=unit))
    if planned:
        procedure.interim_statistic()  # which refuses a method that cannot have looks
        if planned.information:
            raise InputError("A plan fixes its looks' events or times. Give those of the design.")
    settings = procedure.all_settings | {
        "time_unit": unit,
        "strata": _names("strata", strata),
        "pool_strata": checks.whole_number("pool_strata", pool_strata or 0) or None,
        "covariates": _names("covariates", covariates),
        "seed": Computing(seed).seed,
        "subgroups": _names("subgroups", subgroups) or None,
        "landmarks": times,
        "ties": TABLE_SETTINGS["ties"].read("ties", options.get("ties")),
        "looks": planned,
        "competing": _causes(competing) or None,
        "censor_competing": checks.flag("censor_competing", censor_competing) or None,
        **_weights(case_weights, propensity, propensity_target, balance),
    }
    _refuse_unsupported(procedure, settings)
    rules = CURRENT_RULES if plan_file.depends_on_rules(settings) else None
    return plan_of(settings | {"rules": rules})


def plan_settings() -> dict[str, Setting]:
    """Return the settings that `analysis_plan` takes, which are also the flags of its command."""
    data = given(READING, "time_unit", "pool_strata", *CARRIED, *OF_THE_ESTIMAND)
    size = {"n": Setting(COUNT, "planned patients, from which dt's grid follows")}
    analysis = {name: each for name, each in analysis_settings().items() if name != "workers"}
    return data | size | analysis | TABLE_SETTINGS


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Printable):
    """Every setting of one analysis. `analysis_plan` and `read_plan` make one.

    Each setting of `analysis_plan` is an attribute, with its default worked out.

    Attributes
    ----------
    method, test : str
        The primary method, and its test.
    time_unit : str or None
        The unit of the plan's times.
    strata, covariates, subgroups : tuple of str
        The names of columns.
    landmarks : tuple of float
        The times at which the standard table gives the share that is free of the event.
    looks : Looks or None
        The interim and final looks.
    competing : tuple of str
        The competing events.
    weighting : Weighting or None
        The ``column`` of the case weights, or else their ``propensity`` columns and ``target``.
    seed : int
        The seed of every random draw.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.analysis_plan((180, 2500), method="ct", time_unit="days")
    >>> round(plan.run(ada.load_example("colon")).tau)
    1723
    """

    method: str
    test: str
    time_unit: str | None
    tau_range: tuple[float, float] | None
    penalty: float | None
    tau_guess: float | None
    grid: tuple[float, ...] | None
    strata: tuple[str, ...]
    pool_strata: int | None
    covariates: tuple[str, ...]
    confidence_level: float
    alternative: str
    n_resamples: int | None
    n_calibrations: int | None
    conservative: bool | None
    seed: int
    #: This holds every other setting that is set, such as `tau`.
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("options", ()):
            raise AttributeError(f"The plan has no setting {name!r}.")
        return self.options[name]

    @property
    def subgroups(self) -> tuple[str, ...]:
        return self.options.get("subgroups", ())

    @property
    def landmarks(self) -> tuple[float, ...]:
        return self.options.get("landmarks", ())

    @property
    def looks(self) -> Looks | None:
        return self.options.get("looks")

    @property
    def competing(self) -> tuple[str, ...]:
        return self.options.get("competing", ())

    @property
    def weighting(self) -> Weighting | None:
        column, columns = self.options.get("case_weights"), self.options.get("propensity", ())
        target = self.options.get("propensity_target")
        return Weighting(column, columns, target) if column or columns else None

    @cached_property
    def procedure(self) -> Procedure:
        settings = self.to_dict()
        return procedure_for(settings | {"rules": plan_file.rules_of(settings)})

    def to_dict(self) -> dict[str, Any]:
        """Return the settings in JSON types. One that the method does not use is None or absent."""
        settings = plain(self)
        options = settings.pop("options")
        return settings | options | ({"looks": self.looks.to_dict()} if self.looks else {})

    @property
    def sha256(self) -> str:
        """The hash of the settings. It shows that they are unchanged, not when they were fixed."""
        return plan_file.sha256_of(self.to_dict())

    def paragraph(self) -> str:
        """Return a draft for the statistical analysis plan."""
        return text.plans.plan_paragraph(self)

    def write(self, path: PathLike) -> None:
        """Save the plan as YAML. It never replaces a file."""
        plan_file.write_settings(self.to_dict(), path)

    def run(self, trial: TrialLike) -> Result:
        """Run the planned method. A `Trial` must carry the plan's columns and causes."""
        if self.looks:
            raise InputError("This plan has looks, which a result ignores. Take each with interim.")
        return analyze(trial, plan=self).result

    def check_unit(self, trial: TrialLike) -> None:
        """Refuse a trial whose times are not known to be in the plan's unit."""
        check_unit(self.time_unit, as_trial(trial))

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.attributes(self.to_dict() | {"sha256": self.sha256})


def plan_of(settings: Mapping[str, Any]) -> Plan:
    """Return the plan that has these settings, which have been checked and resolved."""
    others = {name: _frozen(value) for name, value in without_none(settings).items()}
    others |= without_none({"looks": looks_of(others.get("looks"))})
    named = {f.name: others.pop(f.name, None) for f in fields(Plan) if f.name != "options"}
    return Plan(**named, options=others)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _unit(unit: str | None, procedure: Procedure, *, has_other_times: bool) -> str | None:
    """Return the plan's unit. Any will do, such as cycles, unless it looks like a misspelling."""
    options = procedure.declared()
    has_times = any(options[name].unit for name in given(procedure.settings, *options))
    if unit is None and not (has_times or has_other_times):
        return None
    if not isinstance(unit, str) or not unit.strip():
        raise InputError("A plan needs the unit of its times. Give it, as in time_unit='months'.")
    if not standard_unit(unit) and get_close_matches(unit.casefold(), YEARS_PER_UNIT, cutoff=0.75):
        raise unknown("time unit", unit, YEARS_PER_UNIT)
    return unit_label(unit)


def _causes(competing: object) -> tuple[str, ...]:
    """Return the statuses of the competing events. One in a list may have a comma in it."""
    is_list = isinstance(competing, list | tuple)
    listed = comma_separated(competing, lambda _: is_list)
    if isinstance(competing, bool | Mapping) or not all(
        isinstance(each, str | Real) for each in listed
    ):
        raise InputError(f"competing is {competing!r}. Give statuses, as in competing='death'.")
    return tuple(dict.fromkeys(filter(None, (label_of(each).strip() for each in listed))))


def _weights(
    column: str | None, propensity: Sequence[str], target: str | None, balance: Sequence[str]
) -> dict[str, Any]:
    """Return the settings of the case weights, with None for any that is not set."""
    fitted = _names("propensity", propensity)
    shown = tuple(name for name in _names("balance", balance) if name not in fitted)
    if not isinstance(column, str | None):
        raise InputError(f"case_weights is {column!r}. Give the name of one column.")
    column = (column or "").strip() or None
    if column and fitted:
        raise InputError(
            "Weights are either given or fitted. Leave out case_weights= or propensity=."
        )
    if target and not fitted:
        raise InputError("propensity_target= is for fitted weights. Give propensity= with it.")
    if shown and not (column or fitted):
        raise InputError("balance= is for weights. Give case_weights= or propensity= with it.")
    target = checks.choice("propensity_target", target or "all", TARGETS)
    fitting = {"propensity": fitted, "propensity_target": target} if fitted else {}
    return {"case_weights": column, **fitting, "balance": shown or None}


def _refuse_unsupported(procedure: Procedure, settings: Mapping[str, Any]) -> None:
    """Refuse now what would otherwise be refused only when the data come."""
    has_weights = bool(given(settings, "case_weights", "propensity"))
    procedure.refuse_unsuited(has_competing=bool(settings["competing"]), has_weights=has_weights)
    for option in given(settings, "competing", "case_weights", "propensity"):
        kind = "competing risks" if option == "competing" else "case weights"
        if settings["looks"]:
            other = ", or pass censor_competing=True in its place" if option == "competing" else ""
            raise InputError(
                f"Interim looks cannot be combined with {kind}. Leave out the looks. Or else leave "
                f"out {option}={other}."
            )
        if isinstance(procedure, Gray) and option != "competing":
            raise InputError("gray cannot be used with case weights. Choose finegray or window.")
        for baseline in BASELINE:
            if option != "competing" and settings[baseline]:
                raise InputError(
                    f"Case weights cannot be combined with {baseline}. Leave out {baseline}=, and "
                    "let the weights allow for those columns, as propensity= does."
                )


def _names(option: str, names: Sequence[str]) -> tuple[str, ...]:
    """Return the names of columns, from a list or from text with commas."""
    is_list = isinstance(names, Iterable) and not isinstance(names, Mapping)
    listed: list[Any] = list(names) if is_list else [names]
    listed = names.split(",") if isinstance(names, str) else listed
    if not all(isinstance(name, str) and name.strip() for name in listed):
        raise InputError(f"{option} is {names!r}. Give the names of columns.")
    return tuple(name.strip() for name in listed)
