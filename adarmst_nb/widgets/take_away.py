"""The buttons that give the report, the parameter file and the Python call of a view."""

import base64
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from adarmst_nb.core.trial import Trial
from adarmst_nb.text.blocks import escape
from adarmst_nb.widgets import keepsakes
from adarmst_nb.widgets.latest import Latest, outcome
from adarmst_nb.widgets.parts import code, complaint, named, notice
from adarmst_nb.widgets.session import Session, SessionState
from adarmst_nb.widgets.view import View


class TakeAway:
    def __init__(self, session: Session, folder: Path) -> None:
        self._session, self.worker = session, Latest()
        self._is_busy = False
        #: What was last given, and the view that was on screen then.
        self._given: tuple[View | None, str] = None, ""
        self.output = named(w.HTML(), "take-away")
        makers: dict[str, Callable[[View], str]] = {
            "HTML report": lambda view: _link(keepsakes.write_report(view, folder)),
            "Parameter file": lambda view: _link(keepsakes.write_parameters(view, folder)),
            "Python call": lambda view: code(keepsakes.python_call(view, folder)),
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
        made = outcome(lambda: make(view) + _about_the_data(view))
        html = complaint(made) if isinstance(made, Exception) else made
        with self._session.lock:
            state = self._session.state
            if view != state.view:
                old = f"This is of {view.source.name} as it was set when you clicked, not as now."
                html += notice("old", old)
            self._is_busy, self._given = False, (state.view, html)
            self._show(state)


def _about_the_data(view: View) -> str:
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


def _link(path: Path) -> str:
    address = f"data:application/octet-stream;base64,{base64.b64encode(path.read_bytes()).decode()}"
    link = f'<a download="{path.name}" href="{address}">Download it</a>'
    return f'<p class="caption">Saved as {escape(path.as_posix())}. {link}.</p>'
