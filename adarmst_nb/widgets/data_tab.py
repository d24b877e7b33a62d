"""The Data tab, which picks a trial and settles how its file is read."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import ipywidgets as w

from adarmst_nb.core.limits import MAX_UPLOAD_BYTES
from adarmst_nb.core.notes import sentences
from adarmst_nb.digitising.reading import EXAMPLE_PAPER
from adarmst_nb.display import workbench as shown
from adarmst_nb.io.options import BASELINE, READING
from adarmst_nb.io.read import EXAMPLES
from adarmst_nb.text.blocks import notes, table
from adarmst_nb.text.words import trial_rows
from adarmst_nb.widgets.controls import (
    LABELS,
    Checkboxes,
    Field,
    Form,
    asked_by,
    caption,
    control,
    controls_in,
    dropdown,
    error_notice,
    in_controls,
    mark,
    named,
    notice,
    quoted,
    side_by_side,
)
from adarmst_nb.widgets.figure_panel import FigurePanel
from adarmst_nb.widgets.figure_source import FigureSource
from adarmst_nb.widgets.session import Reading, Session, SessionState
from adarmst_nb.widgets.source import DataSource, OpenedFile, pasted_path

_UPLOAD_HELP = (
    "Give a table of patients, or a Kaplan-Meier figure as a PDF, an SVG or a picture. An upload "
    f"may have {MAX_UPLOAD_BYTES / 1e6:g} MB, or 10 MB if Jupyter was not started with "
    "“adarmst lab”. For a larger file, type its path."
)
_EXAMPLES = ["", *EXAMPLES, EXAMPLE_PAPER]
_BESIDE_THE_TABLE = ("population", *BASELINE, "pool_strata", "propensity", "balance")

#: The reading options that have a control, in the order of the screen.
_OPTIONS = [name for name in LABELS if name in READING]
_DATES = {"start", "end", "date_order", "add_day"}
_RARE = {*_DATES, "decimal", "encoding", "case_weights", "frequency", "propensity"}
_FLAGS = ("add_day", "drop_missing", "censor_competing")
_PLACEHOLDERS = {"encoding": "automatic", "pool_strata": "patients in an arm"}
_LISTS = (*BASELINE, "population", "event_value", "competing", "ignore", "propensity", "balance")


class DataTab:
    def __init__(self, session: Session, folder: Path, go_on: Callable[[], None]) -> None:
        self._session = session
        self.figure = FigurePanel(session, folder, go_on)
        self.form = Form(["example", *_OPTIONS], self._changed, session.lock)
        self.upload = named(w.FileUpload(description="Upload a file"), "upload")
        self.read_again = w.Button(description="Read it again", layout={"width": "49%"})
        self.path = control(w.Text, "Or a file's path", "path", continuous_update=False)
        self.show_all = control(w.Checkbox, "Show the rarer options", "show-all")
        self.status, self.message = named(w.HTML(), "data-status"), named(w.HTML(), "data-message")
        self.reading, self.preview = named(w.HTML(), "reading"), named(w.HTML(), "preview")
        self._described: Reading | None = None

        slots, self.upload.layout.width = dict(self.form.slots), "49%"
        beside = [slots.pop(name) for name in _BESIDE_THE_TABLE]
        pickers = [slots.pop("example"), self.path, w.HBox([self.upload, self.read_again])]
        options = [*slots.values(), *self.figure.form.slots.values()]
        self.widget = side_by_side(
            controls=[*pickers, w.HTML(caption(_UPLOAD_HELP)), *options, self.show_all],
            below_controls=[],
            answer=[self.status, self.message, *self.figure.widgets],
            below_answer=[self.reading, *beside, self.preview],
        )
        self.upload.observe(self._uploaded, "value")
        self.path.observe(self._typed, "value")
        self.path.on_msg(self._typed)  # Enter, which changes no value
        self.read_again.on_click(lambda _: session.read_again())
        self.show_all.observe(lambda _: session.update(), "value")
        session.watch(self._show)

    def _changed(self, name: str, value: Any) -> None:
        if name != "example":
            self._session.choose(name, value)
        elif value:
            self.path.value = ""
            self._session.open(value)
        else:
            self._session.update()  # the blank is no trial, so show the one that is open

    def _typed(self, *_: Any) -> None:
        if not self.path.value.strip():
            return
        path, file = pasted_path(self.path.value), self._session.state.source.file
        if file and file.origin == path:
            self._session.read_again()
        else:
            self._session.open(OpenedFile.of_path(path))

    def _uploaded(self, change: Any) -> None:
        if change.new:
            self.path.value = ""
            self.upload.value = ()  # frees the memory, and lets the same file be picked again
            self._session.open(
                OpenedFile.of_upload(change.new[0]["name"], change.new[0]["content"])
            )

    def _show(self, state: SessionState) -> None:
        source, error = state.source, state.data_error
        is_figure = isinstance(source, FigureSource)
        reading = None if is_figure else state.reading_of_these_data
        fields = _fields(source, reading, show_all=self.show_all.value) if reading else {}
        example = source.data if isinstance(source.data, str) else ""
        fields["example"] = Field(w.Dropdown, "Example", example, {"options": _EXAMPLES})
        self.form.show(fields, asked_by(error))
        self.read_again.disabled = not (source.file and source.file.origin)
        self.show_all.layout.display = None if "time" in fields else "none"

        if state.current_reading is None:
            self.status.value = notice("busy", f"Reading {source.name}…")
        elif state.awaits_check and not error:
            self.status.value = notice("current", f"Read {source.name}. Check the overlay first.")
        else:
            outcome = "Not yet read as a trial:" if error else "Read"
            self.status.value = notice("current", f"{outcome} {source.name}.")
        self.message.value = error_notice(error) or ("" if is_figure else _about_the_unit(source))
        for part in (self.reading, self.preview):
            mark(part, "old", state.current_reading is None)
        if reading is not self._described:
            self._described = reading
            self.reading.value, self.preview.value = _described(reading) if reading else ("", "")


def _about_the_unit(source: DataSource) -> str:
    """Return a notice if a unit was only named, which could be mistaken for converting to it."""
    if "convert_to" in source.options or not (unit := source.options.get("time_unit")):
        return ""
    return notice(
        "warning",
        f"The times are taken to be in {unit} as they stand, and none has been converted. To "
        f"convert them, set the unit that they are in under {quoted('time_unit')}, and the one "
        f"that you want under {quoted('convert_to')}.",
    )


def _described(reading: Reading) -> tuple[str, str]:
    """Return HTML that says how the trial was read, and HTML of its first rows."""
    survey, options = reading.survey, reading.source.options
    if isinstance(reading.found, Exception):
        return "", shown.first_rows(survey, options, is_read=False).html
    trial = reading.found[0].summary
    understood = table(trial_rows(trial)) + notes(map(in_controls, sentences(trial.coded_notes)))
    return understood.html, shown.first_rows(survey, options, is_read=True).html


def _fields(source: DataSource, reading: Reading, *, show_all: bool) -> dict[str, Field]:
    """Return the controls to offer. `reading` is of these data, maybe under older options."""
    choices: dict[str, Sequence[Any]] = {**reading.asked, **reading.survey.choices}
    offered = {name for name, each in choices.items() if each}
    if source.file and reading.survey.n_rows:
        offered |= {"add_day", "drop_missing", "encoding"}
    if "competing" in offered:
        offered.add("censor_competing")
    offered = (offered | {"pool_strata"}) - source.unused
    if "start" in reading.survey.roles:
        offered.discard("time_unit")  # dates give days
    if source.is_weighted:
        offered -= set(BASELINE)
    if not show_all:
        needed = _DATES if "start" in reading.survey.roles else set()
        may_be_garbled = not all(str(word).isascii() for each in choices.values() for word in each)
        offered -= _RARE - needed - ({"encoding"} if may_be_garbled else set())
    offered |= reading.asked.keys() | (source.options.keys() - source.unused)
    if isinstance(reading.found, Exception):
        offered |= controls_in(str(reading.found))
    return {
        name: _field(name, source.options.get(name), choices.get(name, ()))
        for name in _OPTIONS
        if name in offered
    }


def _field(name: str, value: Any, choices: Sequence[Any]) -> Field:
    """Describe an option's control. Its value is always among the choices, so it can be undone."""
    label = LABELS[name]
    if name in _FLAGS:
        return Field(w.Checkbox, label, bool(value))
    if name in _PLACEHOLDERS:
        details = {"placeholder": _PLACEHOLDERS[name], "continuous_update": False}
        return Field(w.Text, label, value or "", details)
    if name in _LISTS:
        ticked = value or []
        return Field(
            Checkboxes, label, ticked, {"options": list(dict.fromkeys([*choices, *ticked]))}
        )
    unset = "none" if name in ("case_weights", "frequency", "convert_to") else "automatic"
    return dropdown(name, value, choices, unset)
