"""What each control is called, and messages that use those names in place of Python's."""

import re

LABELS = {
    # Data
    "sheet": "Sheet",
    "paramcd": "Endpoint",
    "population": "Population",
    "time": "Time column",
    "start": "Start date column",
    "end": "End date column",
    "date_order": "Date order",
    "add_day": "Add a day to each time",
    "time_unit": "Time unit",
    "convert_to": "Convert times to",
    "event": "Status column",
    "event_value": "Event value",
    "arm": "Arm column",
    "control": "Control arm",
    "treatment": "Treatment arm",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "separator": "Separator",
    "ignore": "Columns to ignore",
    "drop_missing": "Leave out incomplete rows",
    "strata": "Strata",
    "covariates": "Covariates",
    "pool_strata": "Pool strata under",
    # Analysis
    "method": "Method",
    "tau_range": "Tau range",
    "penalty_multiple": "Penalty (× default)",
    "has_guess": "Guess other than the middle",
    "tau_guess": "Guess",
    "grid": "Grid (points)",
    "has_tau": "Show a fixed tau too",
    "tau": "Fixed tau",
    "window_start": "From",
    "confidence_level": "Level",
    "alternative": "Alternative",
    "draws": "Random draws",
    # Scenarios
    "preset": "Scenario",
    "change_points": "From (years)",
    "control_rates": "Control hazards",
    "treatment_rates": "Treatment hazards",
    "dropout_rate": "Dropout (a year)",
    "follow_up": "Follow-up (years)",
    "n": "Size (patients)",
    "n_trials": "Simulated trials",
}
_CONTROL_OF = {name: name for name in LABELS} | {"n_resamples": "draws", "n_calibrations": "draws"}

_VALUE = r"""'[^']*'|"[^"]*"|True|-?\d+(?:\.\d+)?"""
_KEYWORD = re.compile(
    rf"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # the user's own text, which is passed over
    r"|(?P<verb>\b(?:[Pp]ass|Leave out|the option) )?\b(?P<name>[a-z_]+)"
    rf"(?P<sign>=(?P<values>(?:{_VALUE})(?:(?:,| or) (?P=name)=(?:{_VALUE}))*)?)?"
)
_VERBS = {"Pass ": "Set ", "pass ": "set ", "Leave out ": "Clear ", "the option ": ""}


def quoted(name: str) -> str:
    return f"“{LABELS[name]}”"


def in_controls(message: str) -> str:
    """A message written for Python, with `control='A'` turned into 'A' under “Control arm”."""

    def as_control(match: re.Match[str]) -> str:
        if not (control := _control_in(match)):
            return match[0]
        verb, values = _VERBS.get(match["verb"], ""), match["values"]
        if values == "True":
            return f"tick {quoted(control)}"
        chosen = f"{values.replace(match['name'] + '=', '')} under " if values else ""
        return verb + chosen + quoted(control)

    return _KEYWORD.sub(as_control, message).replace("(or several, with commas)", "(or several)")


def controls_in(message: str) -> set[str]:
    """Those that a message written for Python speaks of."""
    return set(filter(None, map(_control_in, _KEYWORD.finditer(message))))


def _control_in(match: re.Match[str]) -> str | None:
    """A plain word such as "time" is a keyword only before an equals sign."""
    name = match["name"] or ""
    return _CONTROL_OF.get(name) if match["sign"] or "_" in name else None
