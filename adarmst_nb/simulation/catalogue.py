"""Scenarios from their descriptions: the paper's by name, and the user's as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeAlias

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.yaml_files import check_keys
from adarmst_nb.simulation.distributions import Distribution, PiecewiseExponential, Weibull
from adarmst_nb.simulation.scenario import METHOD_DEFAULTS, Scenario

ScenarioLike: TypeAlias = str | Scenario | Mapping[str, Any]
Scenarios: TypeAlias = ScenarioLike | Sequence[ScenarioLike]

PAPER_RANGE, PAPER_GRID = (0.2, 4.2), 10
#: The treatment arm's rates and change points, in years, and the scenario in words.
_TREATMENTS: dict[str, tuple[list[float], list[float], str]] = {
    "null": ([1], [0], "no effect"),
    "ph": ([0.75], [0], "proportional hazards"),
    "early": ([0.65, 1], [0, 0.5], "early effect"),
    "tran": ([0.5, 1.5, 1], [0, 0.6, 1.2], "transient effect"),
    "cs": ([0.5, 1.4], [0, 0.5], "crossing survival"),
    "msep": ([0.5, 1.1], [0, 0.5], "middle separation"),
    "delay_1": ([1, 0.7], [0, 0.2], "short delay"),
    "delay_2": ([1, 0.7], [0, 0.4], "long delay"),
    "delaycon": ([1, 0.7, 1.2], [0, 0.2, 1], "delay, converging"),
}
PAPER_SCENARIOS = {
    name: Scenario(
        PiecewiseExponential([1]),
        PiecewiseExponential(rates, points),
        dropout_rate=0.5,
        follow_up=5,
        name=name,
        default_tau_range=PAPER_RANGE,
        default_grid=PAPER_GRID,
    )
    for name, (rates, points, _) in _TREATMENTS.items()
}
MEANINGS = {name: words for name, (_, _, words) in _TREATMENTS.items()}
_KEYS = [field.name for field in fields(Scenario)]


def scenario_of(description: ScenarioLike | None, **conduct: Any) -> Scenario:
    """`conduct` holds arguments of `Scenario`. They apply unless a dictionary sets its own."""
    if isinstance(description, Scenario):
        return replace(description, **conduct) if conduct else description
    if not isinstance(description, Mapping):
        name = "null" if description is None else description  # YAML reads null as None
        return scenario_of(
            PAPER_SCENARIOS[checks.choice("scenario", name, PAPER_SCENARIOS)], **conduct
        )
    required = () if "like" in description else ("control", "treatment")
    settings = conduct | check_keys(description, "The scenario", [*_KEYS, "like"], required)
    for arm in settings.keys() & {"control", "treatment"}:
        # Other hazards have another scale of time, which the defaults of `like` need not suit.
        settings = (
            dict.fromkeys(METHOD_DEFAULTS) | settings | {arm: _distribution(arm, settings[arm])}
        )
    if "like" in settings:
        return replace(scenario_of(settings.pop("like")), **settings)
    return Scenario(**settings)


def scenarios_of(descriptions: Scenarios, **conduct: Any) -> dict[str, Scenario]:
    """One scenario, a list of them or a mapping from names to them, as that mapping."""
    is_named = isinstance(descriptions, Mapping) and not (
        "like" in descriptions or {"control", "treatment"} & descriptions.keys()
    )
    if is_named and isinstance(descriptions, Mapping):
        pairs = [
            ("null" if k is None else str(k), scenario_of(v, **conduct))
            for k, v in descriptions.items()
        ]
    else:
        listed: Any = descriptions if isinstance(descriptions, list | tuple) else [descriptions]
        scenarios = enumerate((scenario_of(each, **conduct) for each in listed), start=1)
        pairs = [(str(each.name or f"scenario {i}"), each) for i, each in scenarios]
    checks.distinct("scenario", [name for name, _ in pairs], "Give each its own name.")
    return {name: replace(scenario, name=name) for name, scenario in pairs}


def _distribution(arm: str, description: Any) -> Distribution:
    if isinstance(description, Distribution):
        return description
    subject = f"The {arm} arm"
    keys = check_keys(description, subject, ("rates", "change_points", "shape", "scale", "cured"))
    if keys.keys() & {"shape", "scale"}:
        return Weibull(**check_keys(keys, subject, ("shape", "scale", "cured"), ("shape", "scale")))
    if "rates" not in keys:
        raise InputError(f"{subject} has no hazard. Give rates, or a Weibull's shape and scale.")
    return PiecewiseExponential(**keys)
