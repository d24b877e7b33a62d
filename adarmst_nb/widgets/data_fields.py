"""Which controls the Data tab offers for a file, and with what choices."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w

from adarmst_nb.io.options import BASELINE, READING
from adarmst_nb.widgets.form import Field
from adarmst_nb.widgets.labels import LABELS, controls_in
from adarmst_nb.widgets.session import Reading
from adarmst_nb.widgets.source import DataSource
from adarmst_nb.widgets.ticks import Ticks

#: In the order of the screen.
OPTIONS = [name for name in LABELS if name in READING]
_DATES = {"start", "end", "date_order", "add_day"}
_RARE = {*_DATES, "decimal", "encoding"}
_FLAGS = ("add_day", "drop_missing")


def data_fields(source: DataSource, reading: Reading, *, show_all: bool) -> dict[str, Field]:
    """`reading` is of the same data, though perhaps under the options before."""
    choices: dict[str, Sequence[Any]] = {**reading.asked, **reading.survey.choices}
    offered = {name for name, each in choices.items() if each}
    if source.file and reading.survey.n_rows:
        offered |= {*_FLAGS, "encoding"}
    if source.options.get("strata"):
        offered.add("pool_strata")
    if not show_all:
        needed = _DATES if "start" in reading.survey.roles else set()
        may_be_garbled = not all(str(word).isascii() for each in choices.values() for word in each)
        offered -= _RARE - needed - ({"encoding"} if may_be_garbled else set())
    offered |= reading.asked.keys() | (source.options.keys() - {"pool_strata"})
    if isinstance(reading.found, Exception):
        offered |= controls_in(str(reading.found))
    return {
        name: _field(name, source.options.get(name), choices.get(name, ()))
        for name in OPTIONS
        if name in offered
    }


def _field(name: str, value: Any, choices: Sequence[Any]) -> Field:
    """What is set is always among the choices, so that it can be seen and undone."""
    label = LABELS[name]
    if name in _FLAGS:
        return Field(w.Checkbox, label, bool(value))
    if name == "encoding":
        details = {"placeholder": "automatic", "continuous_update": False}
        return Field(w.Text, label, value or "", details)
    if name == "pool_strata":
        details = {"max": 1000, "tooltip": "Patients in an arm; 0 for no pooling"}
        return Field(w.BoundedIntText, label, value or 0, details)
    if name in (*BASELINE, "population", "event_value", "ignore"):
        ticked = value or []
        return Field(Ticks, label, ticked, {"options": list(dict.fromkeys([*choices, *ticked]))})
    listed = dict.fromkeys([*choices, value] if value else choices)
    options = [("automatic", ""), *((str(each), each) for each in listed)]
    return Field(w.Dropdown, label, value or "", {"options": options})
