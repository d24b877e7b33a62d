"""The plan of a whole study: its population, its hypotheses, and the analysis of each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

from adarmst_nb import text
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.plan import Plan, analysis_plan, plan_of, plan_settings
from adarmst_nb.core import checks, limits
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.estimand import RMST_DIFFERENCE
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.patients import label_of
from adarmst_nb.core.settings import check_keys, given, parsed, read_yaml, without_none
from adarmst_nb.efficacy.family import HypothesisFamily, PlannedHypothesis, PlannedSensitivity
from adarmst_nb.efficacy.tipping import refuse_tipping
from adarmst_nb.inference.procedure import CURRENT_RULES, Procedure
from adarmst_nb.io.deaths import counts_every_death, is_death
from adarmst_nb.methods.registry import (
    TABLE_SETTINGS,
    method_and_test,
    method_in,
    method_options,
    procedure_for,
    procedure_named,
)

#: The keywords of `efficacy_plan` that are not among `plan_settings`.
STUDY_KEYS = (
    "population", "arm", "control", "treatments", "endpoints", "hypotheses", "multiplicity",
    "looks", "sensitivity",
)  # fmt: skip
#: These settings are the same for every hypothesis.
_OF_THE_STUDY = ("time_unit", "confidence_level", "alternative", "seed")
#: A hypothesis has these keys beside its settings.
_OF_A_HYPOTHESIS = ("endpoint", "treatment", "control", "weight", "passes", "population")
#: A sensitivity analysis may change these keywords of `read_trial`, where `endpoint` is `paramcd`.
_OTHER_DATA = ("population", "arm", "endpoint", "time", "event", "event_value")


def efficacy_plan(
    *,
    time_unit: str,
    control: object = None,
    treatments: Sequence[object] = (),
    endpoints: Sequence[str] | Mapping[str, Any] = (),
    hypotheses: Sequence[Mapping[str, Any]] | Mapping[str, Any] = (),
    multiplicity: str = "holm",
    population: str | None = None,
    arm: str | None = None,
    **settings: Any,
) -> "EfficacyPlan":
    """Fix the analysis of a whole study before the data are seen.

    Parameters
    ----------
    time_unit : str
        The unit of the plan's times and of the results. The data are converted to it.
    control : str or number
        The control arm, as the data spell it.
    treatments : sequence
        The arms that are compared with it.
    endpoints : sequence or mapping
        Values of PARAMCD. A mapping gives each one settings of its own, such as its ``tau``.
    hypotheses : sequence or mapping, optional
        By default, each treatment on the first endpoint, then on the next. Each has an
        ``endpoint`` and a ``treatment``, and may have its own ``control`` and settings. In a graph
        it has a ``weight``, and ``passes``: the share of that which goes on to each of the others.
        Its own ``population`` is the flag of a subgroup, within the study's population.
    multiplicity : {"holm", "sequence", "graph"}
        How the hypotheses share the level.
    population, arm : str, optional
        The columns with the population's flag and with the arm.
    **settings
        The settings of `analysis_plan`, for every hypothesis that does not set its own. Among them
        are the ``looks``, which count the events of a hypothesis's own two arms and population.
        ``sensitivity`` maps names to the settings that each further analysis changes.

    Returns
    -------
    EfficacyPlan

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.efficacy_plan(
    ...     control="Placebo", treatments=["High", "Low"], endpoints={"OS": {"tau": 36}, "PFS": {}},
    ...     method="rmst", tau=24, time_unit="months", multiplicity="sequence",
    ... )
    >>> [(each.endpoint, each.treatment, each.analysis["tau"]) for each in plan.hypotheses][1:3]
    [('OS', 'Low', 36.0), ('PFS', 'High', 24.0)]
    """
    for name in settings:
        checks.choice("setting", name, [*STUDY_KEYS, *plan_settings()])
    columns = without_none({"population": population, "arm": arm})
    for name, value in (columns | {"time_unit": time_unit}).items():
        if not (isinstance(value, str) and value.strip()):
            raise InputError(f"{name} is {value!r}. Give one name.")
    shared = settings | {"time_unit": time_unit}
    planned = _hypotheses_of(control, treatments, endpoints, hypotheses, shared)
    plan = EfficacyPlan(population, arm, multiplicity, planned)
    plan.family.check()
    return plan


@dataclass(frozen=True, repr=False)
class EfficacyPlan(Printable):
    """The plan of a whole study, which `efficacy_plan` makes and `analyze_efficacy` runs.

    Attributes
    ----------
    population, arm : str or None
        The columns with the population's flag and with the arm.
    multiplicity : {"holm", "sequence", "graph"}
        How the hypotheses share the level.
    hypotheses : tuple
        Each has a ``name``, an ``endpoint``, a ``treatment``, a ``control``, and the settings of
        its ``analysis``. In a graph it has a ``weight`` and ``passes`` too.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.read_plan("colon_plan")
    >>> plan.multiplicity, plan.hypotheses[0].endpoint, plan.hypotheses[0].treatment
    ('holm', 'OS', 'Lev+5FU')
    """

    population: str | None
    arm: str | None
    multiplicity: str
    hypotheses: tuple[PlannedHypothesis, ...]

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """Return the plan whose `to_dict` gives these settings."""
        planned = tuple(PlannedHypothesis.of(each) for each in settings["hypotheses"])
        population, arm = settings.get("population"), settings.get("arm")
        return cls(population, arm, settings["multiplicity"], planned)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings in JSON types. One that is not set is absent."""
        settings = without_none(plain(self))
        return settings | {"hypotheses": [without_none(each) for each in settings["hypotheses"]]}

    @property
    def sha256(self) -> str:
        """The hash of the settings. It shows that they are unchanged, not when they were fixed."""
        return plan_file.sha256_of(self.to_dict())

    def paragraph(self) -> str:
        """Return a draft for the statistical analysis plan."""
        return "\n\n".join(text.plans.study_paragraphs(self))

    @cached_property
    def family(self) -> HypothesisFamily:
        return HypothesisFamily(self.multiplicity, self.hypotheses)

    def write(self, path: PathLike) -> None:
        """Save the plan as YAML. It never replaces a file."""
        plan_file.write_settings(self.to_dict(), path)

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.study_plan(self)


def study_plan_in(path: PathLike, **settings: Any) -> EfficacyPlan:
    """Return the plan of the study that a YAML file describes, with the settings laid over it."""
    if "alpha" in (study := read_yaml(path)):
        raise InputError(
            f"{path} sets alpha. Give the level as confidence_level instead: for a one-sided "
            "2.5%, that is 0.975, with alternative set to greater."
        )
    keys = [*STUDY_KEYS, *plan_settings()]
    return efficacy_plan(**check_keys(study | settings, str(path), keys, required=["time_unit"]))


def read_plan(path: PathLike) -> Plan | EfficacyPlan:
    """Read a `Plan`, or a whole study's `EfficacyPlan`, and refuse one that was edited.

    Parameters
    ----------
    path : path, "colon_plan" or "interim_plan"
        A file that ``write`` or ``adarmst plan`` wrote.

    Returns
    -------
    Plan or EfficacyPlan

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.analysis_plan((3, 43), time_unit="months")
    >>> plan.write("plan.yaml")
    >>> ada.read_plan("plan.yaml") == plan
    True
    """
    settings = plan_file.read_settings(path)
    return EfficacyPlan.of(settings) if plan_file.is_for_a_study(settings) else plan_of(settings)


# From a study's description to its hypotheses


def _hypotheses_of(
    control: Any, treatments: Any, endpoints: Any, listed: Any, settings: Mapping[str, Any]
) -> tuple[PlannedHypothesis, ...]:
    """Return the hypotheses that the arguments of `efficacy_plan` describe."""
    own_settings = [*_own_settings(), "looks", "sensitivity"]
    by_endpoint = {
        name: check_keys(own or {}, f"The endpoint {name}", own_settings)
        for name, own in _named("endpoints", endpoints).items()
    }
    arms = list(_named("treatments", treatments))
    names: Sequence[str | None] = list(by_endpoint)
    listed = listed or [{"endpoint": e, "treatment": arm} for e in names or [None] for arm in arms]
    if not listed:
        raise InputError("The plan compares nothing. Name its treatments, or list its hypotheses.")
    if isinstance(listed, list | tuple):
        described = {f"H{number}": each for number, each in enumerate(listed, start=1)}
    else:
        described = _named("hypotheses", listed)
    limits.check_count("The number of hypotheses", len(described), limits.MAX_HYPOTHESES)
    planned = []
    for name, each in described.items():
        own = check_keys(each, f"The hypothesis {name}", [*_OF_A_HYPOTHESIS, *own_settings])
        try:
            endpoint = _among("endpoint", own.get("endpoint"), list(by_endpoint))
            layers = settings, by_endpoint.get(endpoint or "", {}), own
            planned.append(_hypothesis(name, endpoint, control, arms, layers))
        except InputError as error:
            raise InputError(f"In {name}: {error}") from None
    _refuse_shared_endpoint(planned, settings)
    _refuse_unused(planned, list(by_endpoint), arms, settings)
    return *planned, *_of_superiority(planned)


def _hypothesis(
    name: str,
    endpoint: str | None,
    control: Any,
    arms: Sequence[str],
    layers: Sequence[Mapping[str, Any]],
) -> PlannedHypothesis:
    """Return one hypothesis. The `layers` are the study's, its endpoint's and its own settings."""
    own = layers[-1]
    treatment = _among("treatment", own.get("treatment"), arms)
    control = own.get("control", control)
    if treatment is None or control is None or treatment == _label("control", control):
        raise InputError("A comparison needs two arms. Name a treatment, and a different control.")
    passes = own.get("passes") or {}
    if not isinstance(passes, Mapping):  # names alone share alike
        passes = dict.fromkeys(names := _named("passes", passes), 1 / len(names))
    share, analysis = partial(checks.share, least=0), _analysis(layers)
    if counts_every_death([endpoint or ""]) and any(map(is_death, analysis.get("competing", ()))):
        raise InputError(
            f"Death is an event of {endpoint}, so it cannot compete. Put competing under only "
            "those endpoints that have a competing event."
        )
    return PlannedHypothesis(
        name=name,
        endpoint=endpoint,
        treatment=treatment,
        control=_label("control", control),
        analysis=analysis,
        weight=None if own.get("weight") is None else share("weight", own["weight"]),
        passes={_label("passes", k): share("A share of passes", v) for k, v in passes.items()}
        or None,
        population=own.get("population") and _label("population", own["population"]),
        sensitivity=[_sensitivity(*each, layers) for each in _sensitivities(layers)] or None,
    )


def _own_settings() -> list[str]:
    return [name for name in plan_settings() if name not in _OF_THE_STUDY]


def _sensitivities(layers: Sequence[Mapping[str, Any]]) -> list[tuple[str, Any]]:
    """Return the name and the settings of each. A layer adds its own, and null takes some away."""
    named: dict[str, Any] = {}
    for layer in layers:
        if (own := layer.get("sensitivity", {})) is not None and not isinstance(own, Mapping):
            raise InputError(
                f"sensitivity is {own!r}. Give each analysis a name and its settings, as in "
                "{unstratified: {strata: []}}."
            )
        named = {} if own is None else named | _named("sensitivity analyses", own)
    return list(without_none(named).items())


def _sensitivity(name: str, stated: Any, layers: Sequence[Mapping[str, Any]]) -> PlannedSensitivity:
    known = [*_OTHER_DATA, "as_event", "tipping_point", *_own_settings()]
    own = check_keys(stated, f"The sensitivity analysis {name}", known)
    tipping = own.get("tipping_point")
    if not own or (tipping and len(own) > 1):
        raise InputError(
            f"The sensitivity analysis {name} must either change some setting, or have "
            "tipping_point alone. Correct it."
        )
    unset = {"looks": None} | ({"pool_strata": None} if "strata" in own else {})
    try:
        analysis = _analysis([*layers, unset, own])
        if tipping:
            is_plain = not given(analysis, "competing", "case_weights", "propensity")
            refuse_tipping(procedure_for(analysis), is_plain=is_plain)
    except InputError as error:
        raise InputError(f"for the sensitivity analysis {name}: {error}") from None
    reading = {
        "paramcd" if key == "endpoint" else key: ",".join(_named(key, value))
        for key, value in given(own, *_OTHER_DATA).items()
    }
    return PlannedSensitivity(
        name=name,
        analysis=analysis,
        reading=reading,
        as_event=list(_named("as_event", own.get("as_event"))),
        tipping_point=[]
        if tipping is True
        else list(_named("tipping_point", tipping or None)) or None,
    )


def _refuse_shared_endpoint(planned: Sequence[PlannedHypothesis], study: Mapping[str, Any]) -> None:
    """Refuse one other endpoint as a sensitivity analysis of several."""
    for name, own in _sensitivities([study]):
        if "endpoint" in own and len({each.endpoint for each in planned}) > 1:
            raise InputError(
                f"The sensitivity analysis {name} names an endpoint, which cannot stand for all of "
                "the study's. Put it under the endpoint that it is for."
            )


def _analysis(layers: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the settings of one hypothesis, in which each layer overrides the last.

    A layer that changes the method inherits only the settings which that method uses.
    """
    known, settings = plan_settings(), dict[str, Any]()
    for layer in layers:
        if layer.get("method", settings.get("method")) != settings.get("method"):
            if settings.get("margin") is not None and "margin" not in layer:
                _refuse_other_margin(settings, layer)
            settings = {k: v for k, v in settings.items() if _is_inherited(k, layer)}
        settings |= {name: value for name, value in layer.items() if name in (*known, "looks")}
    looks = settings.pop("looks", None)
    settings = parsed(settings, known)
    of_tables = {}
    if "tau" in settings and not _estimates_rmst(settings):
        of_tables["tau"] = known["tau"].read("tau", settings.pop("tau"))
    fixed = without_none(analysis_plan(**settings, looks=looks).to_dict()) | of_tables
    fixed["rules"] = CURRENT_RULES
    require_pvalue(procedure_for(fixed))
    return fixed


def _refuse_other_margin(settings: Mapping[str, Any], layer: Mapping[str, Any]) -> None:
    """Refuse to take a margin of time for a hazard ratio, or the reverse."""
    methods = _procedure_in(settings), _procedure_in(layer)
    if all("margin" in each.declared() for each in methods):
        raise InputError(
            f"The margin is for {methods[0].name}, and means something else to {methods[1].name}. "
            "Give that its own margin, or null for none."
        )


def _is_inherited(name: str, layer: Mapping[str, Any]) -> bool:
    """Tell whether a layer that changes the method inherits this setting."""
    if name in ("margin", *TABLE_SETTINGS):  # a margin is to be refused, and not lost
        return True
    if name == "tau" and not _estimates_rmst(layer):  # for the tables
        return True
    is_of_a_method = name in (*method_options(), "test", "n")
    return not is_of_a_method or name in _procedure_in(layer).declared()


def _estimates_rmst(settings: Mapping[str, Any]) -> bool:
    return _procedure_in(settings).measure == RMST_DIFFERENCE


def _procedure_in(settings: Mapping[str, Any]) -> type[Procedure]:
    method, _ = method_and_test(method_in(settings), None)
    return procedure_named(method)


def require_pvalue(procedure: Procedure) -> None:
    """Refuse a method that has no p-value to adjust."""
    if not procedure.test.has_pvalue:
        raise InputError(
            f"{procedure.name} gives no p-value, so it cannot share a level with other tests. "
            "Choose another method."
        )


def _refuse_unused(
    planned: Sequence[PlannedHypothesis],
    endpoints: Sequence[str],
    arms: Sequence[str],
    settings: Mapping[str, Any],
) -> None:
    """Refuse an endpoint, an arm or an option that no hypothesis uses."""
    unused = [name for name in endpoints if name not in {each.endpoint for each in planned}]
    unused += [arm for arm in arms if not any(arm in each.arms for each in planned)]
    options = given(settings, *method_options())
    unused += [name for name in options if not any(name in each.analysis for each in planned)]
    if unused:
        raise InputError(f"No hypothesis uses {listing(unused)}. Add one, or take that out.")


def _of_superiority(planned: Sequence[PlannedHypothesis]) -> Iterator[PlannedHypothesis]:
    """Yield a test of superiority for each margin, unless the plan lists one already."""
    placed = {each.subject for each in planned if "margin" not in each.analysis}
    for each in planned:
        if each.subject not in placed:
            placed.add(each.subject)
            analysis = {name: value for name, value in each.analysis.items() if name != "margin"}
            name = f"{each.name} superiority"
            yield replace(
                each,
                name=name,
                analysis=analysis,
                weight=None,
                passes=None,
                follows=each.name,
                sensitivity=None,
            )


def _named(key: str, value: Any) -> dict[str, Any]:
    """Return settings by name, from one name, a list of names, or such a mapping."""
    if isinstance(value, Mapping | list | tuple):
        limits.check_count(f"The number of {key}", len(value), limits.MAX_HYPOTHESES)
    if value is None or isinstance(value, Mapping):
        return {_label(key, name): own for name, own in (value or {}).items()}
    names = [_label(key, each) for each in (value if isinstance(value, list | tuple) else [value])]
    if names:
        checks.distinct(key.removesuffix("s"), names, "Name each once.")
    return dict.fromkeys(names)


def _among(key: str, value: Any, known: Sequence[str]) -> str | None:
    """Return the known name that a value gives. It may be left out if there is no choice."""
    if value is None and len(known) > 1:
        raise InputError(f"There is no {key}. Choose from: {listing(known)}.")
    if value is None:
        return known[0] if known else None
    return checks.choice(key, _label(key, value), known) if known else _label(key, value)


def _label(key: str, value: Any) -> str:
    if not isinstance(value, str | int | float) or not label_of(value).strip():
        raise InputError(f"{key} holds {value!r}. Give a name, as the data spell it.")
    return label_of(value).strip()
