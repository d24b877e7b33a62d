"""The flags that a report offers, with which the command makes the analysis that it recommends."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.settings import without_none
from adarmst_nb.methods.registry import method_options, procedure_named
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.text.blocks import Block, escape, paragraph
from adarmst_nb.text.words import only_if


@dataclass(frozen=True, repr=False)
class _Flags(Block):
    """Words to paste into a shell. They stay on one line, and keep their spaces."""

    words: list[str]

    @property
    def html(self) -> str:
        whole = '<span style="display:inline-block">{}</span>'  # or it would break at a hyphen
        line = " ".join(whole.format(escape(shlex.quote(word))) for word in self.words)
        return f'<p><code style="white-space:pre-wrap">{line}</code></p>'

    def wrapped(self, width: int) -> str:
        return shlex.join(self.words)


def offered(lead: str, settings: Mapping[str, Any], *simulated: Scenario) -> Block:
    """Give the settings as flags, and name what the reader must add to them.

    That includes the columns for whatever the `simulated` scenarios have besides an event.
    """
    words = [word for name, value in settings.items() for word in _words(name, value)]
    method = procedure_named(settings["method"])
    has = {
        "--strata": method.uses_strata and any(each.strata_hazard_ratios for each in simulated),
        "--covariates": method.uses_covariates
        and any(each.covariate_hazard_ratios for each in simulated),
        "--competing": any(each.has_competing for each in simulated),
    }
    columns = fmt.joined(flag for flag in has if has[flag] and flag not in words)
    has_times = any(name.endswith("_times") or _is_time(name) for name in without_none(settings))
    unit = "The times have no named unit. A plan needs one, so add it, as in --time-unit months."
    return (
        paragraph(lead)
        + _Flags(words)
        + paragraph(
            only_if(has_times and not settings.get("time_unit"), unit),
            only_if(columns, f"Add {columns}, with the names that your data will have."),
        )
    )


def _is_time(name: str) -> bool:
    return name in (options := method_options()) and options[name].unit == "time"


def _words(name: str, value: Any) -> list[str]:
    flag = "--" + name.replace("_", "-")
    if isinstance(value, bool):
        return [flag] if value else []
    values = list(value) if isinstance(value, list | tuple) else [value]
    if values in ([], [None]):
        return []
    if name == "competing":
        return [flag, ",".join(values)]
    if _is_time(name):
        return [flag, *fmt.flag_times(values).split()]
    return [flag, *(f"{each:.12g}" if isinstance(each, float) else str(each) for each in values)]
