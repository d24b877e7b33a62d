"""The part of the Data tab for a figure: its overlay, and the controls that correct it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd
import traitlets

from adarmst_nb.core.settings import given
from adarmst_nb.core.times import YEARS_PER_UNIT
from adarmst_nb.digitising.reading import FIGURE_OPTIONS, FigureReading
from adarmst_nb.widgets.controls import (
    LABELS,
    Field,
    Form,
    asked_by,
    close,
    code,
    controls_in,
    dropdown,
    error_notice,
    link,
    named,
    plain_label,
)
from adarmst_nb.widgets.figure_source import FigureSource
from adarmst_nb.widgets.session import Reading, Session, SessionState
from adarmst_nb.widgets.store import Worker, result_or_error

_PLACEHOLDERS = {
    "page": "automatic",
    "panel": "its number or its letter",
    "crop": "left top right bottom, in %",
    "x_limits": "first and last tick, as in 0 48",
    "y_limits": "first and last tick, as in 0 100",
    "colours": "Placebo=blue, Drug=red",
}
_OF_THE_PATIENTS = ("control", "treatment", "time_unit", "at_risk", "n")
_ON_LEAVING = {"continuous_update": False}


class FigurePanel:
    def __init__(self, session: Session, folder: Path, go_on: Callable[[], None]) -> None:
        self._session, self._folder, self._go_on = session, folder, go_on
        self.form = Form([*_PLACEHOLDERS, *_OF_THE_PATIENTS], session.choose, session.lock)
        self.overlay, self.saved = named(w.HTML(), "overlay"), named(w.HTML(), "curve-file")
        self.buttons, self.worker = w.HBox(), Worker()
        self.widgets = [self.buttons, self.saved, self.overlay]
        self._shown: Reading | None = None
        session.watch(self._show)

    def _show(self, state: SessionState) -> None:
        source, error = state.source, state.data_error
        fields = _fields(source.options, _curves(state)) if isinstance(source, FigureSource) else {}
        self.form.show(fields, asked_by(error).keys() | controls_in(str(error)))
        if (reading := state.current_reading) is not self._shown:
            self._shown, self.saved.value = reading, ""
            self.overlay.value = reading.overlay.html if reading and reading.overlay else ""
            before = self.buttons.children
            self.buttons.children = self._buttons(reading) if reading and reading.overlay else []
            for button in before:
                close(button)

    def _buttons(self, reading: Reading) -> list[w.Button]:
        """Make buttons for this overlay alone, so that a late click cannot accept the next one."""
        half, is_refused = {"width": "49%"}, isinstance(reading.found, Exception)
        accept = w.Button(
            description="The lines match: analyse",
            button_style="primary",
            disabled=is_refused,
            layout=half,
        )
        save = w.Button(description="Save the curve file", layout=half)
        accept.on_click(lambda _: self._session.accept(reading) and self._go_on())
        save.on_click(lambda _: self.worker.submit(partial(self._save, reading)))
        return [accept, save]

    def _save(self, reading: Reading) -> None:
        saved = result_or_error(partial(_saved_curves, reading, self._folder))
        with self._session.lock:
            if reading is self._shown:
                self.saved.value = error_notice(saved) if isinstance(saved, Exception) else saved


def _saved_curves(reading: Reading, folder: Path) -> str:
    """Save the curve file. Return a link to it, and any call that makes the same patients of it."""
    source = reading.source
    assert isinstance(source, FigureSource)
    saved = link(source.save_curves(folder))
    if isinstance(reading.found, Exception):
        return saved
    return saved + code(f"import adarmst_nb as ada\n\n{source.python(folder)}")


def _curves(state: SessionState) -> FigureReading | None:
    """Return what was last read, unless the file or the way to read it has changed since."""
    if (last := state.reading_of_these_data) is None:
        return None
    then, now = (given(each.options, *FIGURE_OPTIONS) for each in (last.source, state.source))
    return last.figure if then == now else None


def _fields(options: Mapping[str, Any], figure: FigureReading | None) -> dict[str, Field]:
    """Describe the controls. Those about the patients wait until the curves have been read."""
    fields = {
        name: Field(
            w.Text, LABELS[name], options.get(name, ""), _ON_LEAVING | {"placeholder": hint}
        )
        for name, hint in _PLACEHOLDERS.items()
    }
    if figure is None:
        return fields
    arms, sizes = list(figure.arms), options.get("n", {})
    choices = {"control": arms, "treatment": arms, "time_unit": list(YEARS_PER_UNIT)}
    fields |= {name: dropdown(name, options.get(name), each) for name, each in choices.items()}
    layout = "\n".join(["Time, 0, 12, 24", *(f"{arm}, …" for arm in arms)])
    table = options.get("at_risk") or _as_typed(figure)
    details = _ON_LEAVING | {"placeholder": layout, "rows": len(arms) + 2}
    fields["at_risk"] = Field(w.Textarea, LABELS["at_risk"], table, details)
    fields["n"] = Field(BoxForEachArm, LABELS["n"], sizes, {"arms": [*arms, *sizes]})
    return fields


def _as_typed(figure: FigureReading) -> str:
    """Write the risk table as it was read, so that one wrong number is one edit."""
    rows = {
        name: pd.Series(arm.at_risk, [f"{time:g}" for time in arm.risk_times])
        for name, arm in figure.arms.items()
        if len(arm.at_risk)
    }
    table = pd.DataFrame(rows).sort_index(key=lambda times: times.astype(float)).T
    return table.to_csv(index_label="Time", float_format="%.0f", lineterminator="\n") * bool(rows)


class BoxForEachArm(w.HBox):
    """A box for each arm by name, so that exchanging the arms cannot exchange their numbers."""

    #: The text of each box that is not blank, by its arm.
    value = traitlets.Dict()

    def __init__(self, description: str, arms: Sequence[str], value: dict[str, str]) -> None:
        self.boxes = {
            arm: w.Text(
                value.get(arm, ""),
                description=plain_label(arm),
                description_allow_html=True,
                layout={"width": "auto"},
                **_ON_LEAVING,
            )
            for arm in dict.fromkeys(arms)
        }
        boxes = named(w.VBox(list(self.boxes.values())), "by-arm")
        super().__init__([w.Label(description), boxes], value=value)
        for box in self.boxes.values():
            box.observe(self._edited, "value")

    def _edited(self, _: Any) -> None:
        self.value = {arm: box.value for arm, box in self.boxes.items() if box.value.strip()}
