"""The buttons that give the report, the parameter file and the Python call of a view."""

import base64
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from adarmst_nb.core import formatting as fmt
from adarmst_nb.widgets.latest import Latest
from adarmst_nb.widgets.parts import Message, named
from adarmst_nb.widgets.view import View


class TakeAway:
    def __init__(self, folder: Path, current: Callable[[], View | None]) -> None:
        self._current, self._is_busy = current, False
        self.message, self.output = Message("take-away"), named(w.HTML(), "take-away")
        self.worker = Latest(self._failed)
        makers: dict[str, Callable[[View], str]] = {
            "HTML report": lambda view: _link(view.write_report(folder)),
            "Parameter file": lambda view: _link(view.write_parameters(folder)),
            "Python call": lambda view: _code(view.python_call(folder)),
        }
        self.buttons = {
            name: w.Button(description=name, layout={"width": "32%"}) for name in makers
        }
        for name, button in self.buttons.items():
            button.on_click(partial(self._clicked, makers[name]))
        self.widget = w.VBox(
            [w.HBox(list(self.buttons.values())), self.message.widget, self.output]
        )

    def clear(self) -> None:
        """What was given no longer reproduces the view."""
        if not self._is_busy:
            self.output.value = ""

    def _clicked(self, make: Callable[[View], str], _: Any) -> None:
        if view := self._current():
            self.message.clear()
            self._is_busy, self.output.value = True, "<p>Working…</p>"
            self.worker.submit(lambda: make(view), partial(self._made, view))

    def _made(self, view: View, html: str) -> None:
        earlier = "" if view is self._current() else "<p>This is of the view when you clicked.</p>"
        self._is_busy, self.output.value = False, html + earlier

    def _failed(self, error: Exception) -> None:
        self._is_busy, self.output.value = False, ""
        self.message.show(error)


def _link(path: Path) -> str:
    address = f"data:application/octet-stream;base64,{base64.b64encode(path.read_bytes()).decode()}"
    link = f'<a download="{path.name}" href="{address}">Download it</a>'
    return f"<p>Saved as {fmt.escape(path.as_posix())}. {link}.</p>"


def _code(text: str) -> str:
    return f'<pre style="white-space:pre-wrap;user-select:all">{fmt.escape(text)}</pre>'
