"""The tab whose numbers and plots follow the sliders."""

import math
from pathlib import Path
from typing import Any

import ipywidgets as w

from adarmst_nb.analysis.compare import adaptive_procedures
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError
from adarmst_nb.display import workbench as shown
from adarmst_nb.inference.level import DIRECTIONS
from adarmst_nb.text.blocks import notes, paragraph
from adarmst_nb.text.results import result_notes
from adarmst_nb.widgets.form import Field, Form
from adarmst_nb.widgets.labels import LABELS, in_controls
from adarmst_nb.widgets.parts import COMPILES, complaint, mark, named, notice, side_by_side
from adarmst_nb.widgets.session import Answer, Session, SessionState
from adarmst_nb.widgets.take_away import TakeAway
from adarmst_nb.widgets.view import DRAWS, View

_METHODS = {f"{name}: {each.hint}": name for name, each in adaptive_procedures().items()}
_LEVELS = {"80%": 0.8, "90%": 0.9, "95%": 0.95, "97.5%": 0.975, "99%": 0.99}
_EXPLORATORY = (
    "Tau is the time up to which the arms are compared. Settings tried after seeing the data are "
    "exploratory: the p-values allow for the choice of tau, not for the choice of settings."
)
#: Each control's class and arguments. A slider of times has None, and takes the trial's scale.
_CONTROLS: dict[str, tuple[Any, dict[str, Any] | None]] = {
    "method": (w.Dropdown, {"options": _METHODS}),
    "tau_range": (w.FloatRangeSlider, None),
    "penalty_multiple": (w.FloatLogSlider, {"min": -3, "max": 2}),
    "has_guess": (w.Checkbox, {}),
    "tau_guess": (w.FloatSlider, None),
    "grid": (w.IntSlider, {"min": 2, "max": 80}),
    "has_tau": (w.Checkbox, {}),
    "tau": (w.FloatSlider, None),
    "window_start": (w.FloatSlider, None),
    "confidence_level": (w.Dropdown, {"options": _LEVELS}),
    "alternative": (w.Dropdown, {"options": list(DIRECTIONS)}),
    "draws": (w.Dropdown, {"options": {f"{each:,}": each for each in DRAWS}}),
}


class AnalysisTab:
    def __init__(self, session: Session, folder: Path) -> None:
        self.form = Form(list(_CONTROLS), session.adjust, session.lock)
        self.take_away = TakeAway(session, folder)
        self.status, self.message, self.numbers, self.plots, self.remarks = (
            named(w.HTML(), name)
            for name in ("status", "analysis-message", "numbers", "plots", "remarks")
        )
        warning = w.HTML(paragraph(_EXPLORATORY, style="caption").html)
        self.widget = side_by_side(
            [*self.form.slots.values(), warning, self.take_away.widget, self.remarks],
            [self.status, self.message, self.numbers, self.plots],
        )
        session.watch(self._show)

    def _show(self, state: SessionState) -> None:
        # The marks go first and come off last, so that nothing old is ever without one.
        is_old = dict.fromkeys((self.numbers, self.remarks), state.current_answer is None)
        is_old[self.plots] = not state.has_current_plot
        for part in filter(is_old.get, is_old):
            mark(part, "old", True)
        if state.answer:
            self.numbers.value, self.remarks.value = (
                state.answer.numbers.html,
                _remarks(state.answer),
            )
        self.plots.value = state.plot[1].html if state.plot else ""
        self.status.value, self.message.value = _status(state), complaint(state.analysis_error)
        for part, is_so in is_old.items():
            mark(part, "old", is_so)
        self.form.show(_fields(state.view) if state.view else {})


def _fields(view: View) -> dict[str, Field]:
    decimals = max(0, -round(math.log10(view.scale.step)))
    scale = {"max": view.scale.end, "step": view.scale.step, "readout_format": f".{decimals}f"}
    fields = {}
    for name, value in view.controls.items():
        kind, details = _CONTROLS[name]
        label = fmt.with_unit(LABELS[name], view.trial.time_unit if details is None else None)
        fields[name] = Field(kind, label, value, scale if details is None else details)
    return fields


def _status(state: SessionState) -> str:
    name, answer = state.source.name, state.answer
    if state.current_answer:
        if state.has_current_plot or state.analysis_error:
            return notice("current", f"This is the result for {name}, under these settings.")
        return notice("busy", f"These are the numbers for {name}. Drawing the plots…")
    old = ""
    if answer:
        before = answer.view.source
        origin = (
            "under earlier settings" if before.data == state.source.data else f"for {before.name}"
        )
        old = f" The faded result is an old one, {origin}."
    if isinstance(state.data_error, AmbiguousInputError):
        return notice("old", f"No result for {name} yet: answer the question under Data.{old}")
    if state.data_error:
        return notice("old", f"No result for {name}: the Data tab says why.{old}")
    if state.analysis_error:
        return notice("old", f"No result for {name} under these settings.{old}")
    return notice("busy", f"{'Analysing' if state.view else 'Reading'} {name}…{old or COMPILES}")


def _remarks(answer: Answer) -> str:
    result = answer.analysis.result
    return (notes(map(in_controls, result_notes(result))) + shown.details(answer.analysis)).html
