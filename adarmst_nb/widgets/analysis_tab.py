"""The Analysis tab, whose results follow the sliders, with its buttons that save them."""

import hashlib
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from adarmst_nb.analysis.compare import adaptive_procedures
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError
from adarmst_nb.core.settings import write_yaml
from adarmst_nb.core.trial import Trial
from adarmst_nb.display import workbench as shown
from adarmst_nb.inference.level import DIRECTIONS
from adarmst_nb.inference.search import Computing
from adarmst_nb.reports.runner import run_report
from adarmst_nb.text.blocks import notes
from adarmst_nb.text.results import result_notes
from adarmst_nb.widgets.controls import (
    COMPILES,
    LABELS,
    Field,
    Form,
    Slider,
    caption,
    code,
    error_notice,
    in_controls,
    keywords,
    link,
    mark,
    named,
    notice,
    side_by_side,
)
from adarmst_nb.widgets.figure_source import FigureSource
from adarmst_nb.widgets.session import DRAWS, Session, SessionState, View
from adarmst_nb.widgets.store import Worker, result_or_error

_LEVELS = {"80%": 0.8, "90%": 0.9, "95%": 0.95, "97.5%": 0.975, "99%": 0.99}
_PENALTY_MULTIPLES = [float(f"{10 ** (tenths / 10):.2g}") for tenths in range(-30, 21)]
_EXPLORATORY = (
    "Tau is the time up to which the arms are compared. Settings tried after seeing the data are "
    "exploratory: the p-values allow for the choice of tau, not for the choice of settings."
)
#: Each control's class and arguments. A slider of times has None, and takes the trial's scale.
_CONTROLS: dict[str, tuple[Any, dict[str, Any] | None]] = {
    "method": (w.Dropdown, {}),
    "tau_range": (Slider, None),
    "penalty_multiple": (Slider, {"stops": _PENALTY_MULTIPLES}),
    "has_guess": (w.Checkbox, {}),
    "tau_guess": (Slider, None),
    "grid": (Slider, {"stops": range(2, 81)}),
    "has_tau": (w.Checkbox, {}),
    "tau": (Slider, None),
    "window_start": (Slider, None),
    "confidence_level": (w.Dropdown, {"options": _LEVELS}),
    "alternative": (w.Dropdown, {"options": list(DIRECTIONS)}),
    "draws": (w.Dropdown, {"options": {f"{each:,}": each for each in DRAWS}}),
}


class AnalysisTab:
    def __init__(self, session: Session, folder: Path) -> None:
        self.form = Form(list(_CONTROLS), session.adjust, session.lock)
        self.export = ExportButtons(session, folder)
        self.status, self.message, self.numbers, self.plots, self.remarks = (
            named(w.HTML(), name)
            for name in ("status", "analysis-message", "numbers", "plots", "remarks")
        )
        warning = w.HTML(caption(_EXPLORATORY))
        self.widget = side_by_side(
            controls=list(self.form.slots.values()),
            below_controls=[warning, self.export.widget, self.remarks],
            answer=[self.status, self.message, self.numbers],
            below_answer=[self.plots],
        )
        session.watch(self._show)

    def _show(self, state: SessionState) -> None:
        # The marks go first and come off last, so that nothing old is ever without one.
        is_old = dict.fromkeys((self.numbers, self.remarks), state.current_answer is None)
        is_old[self.plots] = not state.has_current_plot
        for part in filter(is_old.get, is_old):
            mark(part, "old", True)
        if answer := state.answer:
            remarks = notes(map(in_controls, result_notes(answer.analysis.result)))
            self.numbers.value = answer.numbers.html
            self.remarks.value = (remarks + shown.details(answer.analysis)).html
        else:
            self.numbers.value = self.remarks.value = ""
        self.plots.value = state.plot[1].html if state.plot else ""
        self.status.value, self.message.value = _status(state), error_notice(state.analysis_error)
        for part, is_so in is_old.items():
            mark(part, "old", is_so)
        self.form.show(_fields(state.view) if state.view else {})


def _fields(view: View) -> dict[str, Field]:
    """Describe the controls that apply to a view."""
    fields = {}
    for name, value in view.controls.items():
        kind, details = _CONTROLS[name]
        label = LABELS[name]
        if details is None:
            label = fmt.with_unit(label, view.trial.time_unit)
            details = {"stops": view.scale.stops(from_zero=name != "tau")}
        elif name == "method":
            details = {"options": _methods(view)}
        fields[name] = Field(kind, label, value, details)
    return fields


def _methods(view: View) -> dict[str, str]:
    """Offer the methods that suit the trial. One chosen for another trial stays, to be refused."""
    estimand, known = view.trial.estimand, adaptive_procedures()
    return {
        f"{name}: {each.hint}": name
        for name, each in known.items()
        if each().suits(estimand) or name == view.choices.method
    }


def _status(state: SessionState) -> str:
    """Return the notice that says what is shown, and whether it is current."""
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
    if state.awaits_check:
        return notice("old", f"No result for {name} yet: check its overlay under Data.")
    if state.analysis_error:
        return notice("old", f"No result for {name} under these settings.{old}")
    return notice("busy", f"{'Analysing' if state.view else 'Reading'} {name}…{old or COMPILES}")


# Saving a view as a report, a parameter file or a Python call


class ExportButtons:
    """The three buttons, and the link or the code that the last one gave."""

    def __init__(self, session: Session, folder: Path) -> None:
        self._session, self.worker = session, Worker()
        self._is_busy = False
        #: The view that was on screen when a button last finished, and the HTML that it gave.
        self._given: tuple[View | None, str] = None, ""
        self.output = named(w.HTML(), "export")
        makers: dict[str, Callable[[View], str]] = {
            "HTML report": lambda view: link(write_report(view, folder)),
            "Parameter file": lambda view: link(write_parameters(view, folder)),
            "Python call": lambda view: code(python_call(view, folder)),
        }
        self.buttons = {
            name: w.Button(description=name, layout={"width": "32%"}) for name in makers
        }
        for name, button in self.buttons.items():
            button.on_click(partial(self._clicked, makers[name]))
        self.widget = w.VBox([w.HBox(list(self.buttons.values())), self.output])
        session.watch(self._show)

    def _show(self, state: SessionState) -> None:
        for button in self.buttons.values():
            button.disabled = self._is_busy or state.current_answer is None
        if self._given[0] != state.view:
            self._given = None, ""
        self.output.value = notice("busy", "Working…") if self._is_busy else self._given[1]

    def _clicked(self, make: Callable[[View], str], _: Any) -> None:
        with self._session.lock:
            if (answer := self._session.state.current_answer) and not self._is_busy:
                self._is_busy = True
                self._show(self._session.state)
                self.worker.submit(partial(self._make, make, answer.view))

    def _make(self, make: Callable[[View], str], view: View) -> None:
        made = result_or_error(lambda: make(view) + _about_the_data(view))
        html = error_notice(made) if isinstance(made, Exception) else made
        with self._session.lock:
            state = self._session.state
            if view != state.view:
                old = f"This is of {view.source.name} as it was set when you clicked, not as now."
                html += notice("old", old)
            self._is_busy, self._given = False, (state.view, html)
            self._show(state)


def _about_the_data(view: View) -> str:
    """Return a warning if the saved copy of the data may not be what the user expects."""
    if isinstance(view.source, FigureSource):
        return caption(
            f"No copy of {view.source.name} is kept. The Python call reads its curve file. A "
            "report reads a saved copy of the patients, and so lacks the overlay and its notes."
        )
    if isinstance(view.source.data, Trial) and view.source.data.source.reading:
        return notice(
            "warning",
            f"This uses a saved copy of the patients, and so does not say how {view.source.name} "
            "was read or whom that left out. To keep that, open the file under Data.",
        )
    if not (view.source.file and view.source.file.has_changed):
        return ""
    return notice(
        "warning",
        f"{view.source.name} has changed on disk since it was read. This uses a saved copy of the "
        "data on screen. For the file as it is now, press “Read it again” under Data.",
    )


def write_parameters(view: View, folder: Path) -> Path:
    """Write the view's parameters for `adarmst report trial_report -f`."""
    parameters = _parameters(view, folder)
    path = _path_for(view, parameters, folder).with_suffix(".yaml")
    command = ["adarmst", "report", "trial_report", "-f", path.as_posix(), "-o", "report.html"]
    write_yaml(parameters, path, shlex.join(command))
    return path


def write_report(view: View, folder: Path) -> Path:
    """Write the view's report. If its file changes meanwhile, do so again from a saved copy."""
    parameters = _parameters(view, folder)
    path = _path_for(view, parameters, folder).with_suffix(".html")
    try:
        run_report("trial_report", path, parameters)
    finally:
        if was_disturbed := _parameters(view, folder) != parameters:
            path.unlink(missing_ok=True)
            path.with_suffix(".ipynb").unlink(missing_ok=True)
    return write_report(view, folder) if was_disturbed else path


def python_call(view: View, folder: Path) -> str:
    """Return Python that gives the view's numbers."""
    lines = [
        "import adarmst_nb as ada\n",
        view.source.python(folder),
        f"result = ada.adaptive_rmst(trial{keywords(view.settings)}, rng={Computing.seed})",
    ]
    if span := view.fixed_span:
        start = {"start": span["window_start"]} if "window_start" in span else {}
        lines.append(f"fixed = ada.rmst_test(trial, {span['tau']!r}{keywords(start | view.level)})")
    return "\n".join(lines)


def _parameters(view: View, folder: Path) -> dict[str, Any]:
    """Return the parameters of `trial_report` that give the view's numbers."""
    reading = view.source.saved_parameters(folder)
    return reading | view.settings | view.fixed_span | {"seed": Computing.seed}


def _path_for(view: View, parameters: dict[str, Any], folder: Path) -> Path:
    """Return a path that is named after the settings, so that it replaces no other view's file."""
    identity = hashlib.sha256(repr((parameters, view.trial.source.sha256)).encode())
    return folder / f"view-{identity.hexdigest()[:8]}"
