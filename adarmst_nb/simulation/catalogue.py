"""Scenarios from their descriptions: the bundled ones by name, and the user's as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeAlias

from adarmst_nb.core import checks
from adarmst_nb.core.yaml_files import check_keys
from adarmst_nb.simulation.paper_arms import MEANINGS, PAPER_ARMS
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.usual_trials import USUAL_TRIALS

ScenarioLike: TypeAlias = str | Scenario | Mapping[str, Any]
Scenarios: TypeAlias = ScenarioLike | Sequence[ScenarioLike]

PAPER_SCENARIOS = {
    name: Scenario(*arms, dropout_rate=0.5, follow_up=5, name=name, is_from_paper=True)
    for name, arms in PAPER_ARMS.items()
}
NAMED_SCENARIOS = PAPER_SCENARIOS | {
    name: replace(scenario, name=name) for name, (scenario, _) in USUAL_TRIALS.items()
}
SCENARIO_MEANINGS = MEANINGS | {name: words for name, (_, words) in USUAL_TRIALS.items()}
_KEYS = [field.name for field in fields(Scenario)]


def scenario_of(description: ScenarioLike | None, **conduct: Any) -> Scenario:
    """`conduct` holds arguments of `Scenario`. They apply unless a dictionary sets its own."""
    if isinstance(description, Scenario):
        return replace(description, **conduct) if conduct else description
    if not isinstance(description, Mapping):
        name = "null" if description is None else description  # YAML reads null as None
        return scenario_of(
            NAMED_SCENARIOS[checks.choice("scenario", name, NAMED_SCENARIOS)], **conduct
        )
    required = () if "like" in description else ("control", "treatment")
    settings = conduct | check_keys(description, "The scenario", [*_KEYS, "like"], required)
    if settings.keys() & {"control", "treatment"}:
        settings.setdefault("is_from_paper", False)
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
