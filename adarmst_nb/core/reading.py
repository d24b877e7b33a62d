"""Who was analysed and how their file was read, from `Trial.describe()`. Every result shows it."""

from collections.abc import Mapping, Sequence
from typing import Any

from scipy.special import bdtr

from adarmst_nb.core.endpoints import Wording, wording
from adarmst_nb.core.formatting import Rows

RECONSTRUCTED = (
    "These data were reconstructed from published curves. They are not the patients' records."
)
RESPONDERS_ONLY = "Only responders are compared, so this is no randomised comparison."
#: With fewer events than this, no test here can be relied on, unless their split is this unlikely.
FEW_EVENTS, _LOPSIDED = 10, 0.025


def trial_rows(trial: Mapping[str, Any]) -> Rows:
    source = trial["source"]
    rows = [("Data", source["name"])] if source["name"] else []
    arms = zip(("Control", "Treatment"), trial["labels"], trial["n"], trial["events"], strict=True)
    rows += [(role, f"{name}: {n:,} patients, {events:,} events") for role, name, n, events in arms]
    named = _endpoint_row(source)
    rows += [*named.items(), *(row for row in source["reading"].items() if row[0] not in named)]
    optional = {
        "Time unit": trial["time_unit"],
        "Strata": ", ".join(trial["strata"]),
        "Covariates": ", ".join(trial["covariates"]),
    }
    return rows + [row for row in optional.items() if row[1] and row[0] not in source["reading"]]


def _endpoint_row(source: Mapping[str, Any]) -> dict[str, str]:
    """Its name, and the rows that were chosen for it."""
    name, chosen = source["endpoint"], source["reading"].get("Endpoint")
    if not name or name.casefold() in (chosen or "").casefold():
        return {}
    return {"Endpoint": f"{name} ({chosen})" if chosen else name}


def endpoint_words(trial: Mapping[str, Any]) -> Wording:
    return wording(trial["source"]["endpoint"])


def trial_notes(trial: Mapping[str, Any]) -> list[str]:
    source = trial["source"]
    flags = {RECONSTRUCTED: source["reconstructed"], RESPONDERS_ONLY: source["responders_only"]}
    return [*(note for note, applies in flags.items() if applies), *source["notes"]]


def has_few_events(trial: Mapping[str, Any]) -> bool:
    return are_few(trial["events"], trial["n"])


def are_few(events: Sequence[int], patients: Sequence[int]) -> bool:
    """Nine against none are not, since the exact binomial test bears a finding out."""
    total, shares = sum(events), [count / sum(patients) for count in patients]
    return total < FEW_EVENTS and bool(bdtr(events, total, shares).min() > _LOPSIDED)


def are_enough(events: Any, *, in_each_arm: bool = False) -> Any:
    """For a look or a subgroup to have a test, given each arm's. Those may be arrays."""
    control, treatment = events
    return (control + treatment >= FEW_EVENTS) & ((control * treatment > 0) | (not in_each_arm))


def endpoint_name(trial: Mapping[str, Any]) -> str:
    """For a title: its name, or else the code by which it was chosen."""
    source = trial["source"]
    code = source["reading"].get("Endpoint", "").partition(" is ")[2].partition(": ")[0]
    return source["endpoint"] or code or "Time to the event"


def comparison_name(trial: Mapping[str, Any]) -> str:
    control, treatment = arm_names(trial)
    return f"{treatment} against {control}"


def arm_names(trial: Mapping[str, Any]) -> list[str]:
    """Control and treatment, as a sentence names them."""
    return [f"arm {label}" if label.isdigit() else label for label in trial["labels"]]


def favoured(trial: Mapping[str, Any], effect: float) -> str:
    """The name of the arm that an effect of this sign favours."""
    control, treatment = arm_names(trial)
    return treatment if effect > 0 else control
