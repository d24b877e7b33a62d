"""Controls that show a state, and report what the user does to them.

A control is never changed from here: it is replaced. A slider in a browser answers any change to
its range by sending back a value, which may be that of the trial before, and which nothing could
tell from the user's own. Whatever a replaced control sends is ignored.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import ipywidgets as w

from adarmst_nb.widgets.parts import control, mark
from adarmst_nb.widgets.view import tidy


@dataclass(frozen=True)
class Field:
    """A control as it should be."""

    kind: Callable[..., w.Widget]
    label: str
    value: Any
    #: Further arguments of `kind`.
    details: Mapping[str, Any] = field(default_factory=dict)


class Form:
    def __init__(
        self,
        names: Sequence[str],
        on_change: Callable[[str, Any], None],
        lock: AbstractContextManager[Any],
    ) -> None:
        """`lock` is that under which `show` is called."""
        self._on_change, self._lock = on_change, lock
        self._fields: dict[str, Field] = {}
        self.controls: dict[str, Any] = {}
        # A box that gains or loses a child draws all the later ones again, and they lose the focus.
        self.slots = {name: w.Box().add_class("adarmst-slot") for name in names}

    def show(self, fields: Mapping[str, Field], highlighted: Collection[str] = ()) -> None:
        for name, slot in self.slots.items():
            mark(slot, "asked", name in highlighted)
            if (wanted := fields.get(name)) == self._fields.get(name):
                continue
            self._fields.pop(name, None)
            old = self.controls.pop(name, None)
            slot.children = [self._make(name, wanted)] if wanted else []
            if old is not None:
                _close(old)

    def _make(self, name: str, wanted: Field) -> w.Widget:
        made = control(wanted.kind, wanted.label, name, value=wanted.value, **wanted.details)
        made.observe(partial(self._changed, name), "value")
        self._fields[name], self.controls[name] = wanted, made
        return made

    def _changed(self, name: str, change: Any) -> None:
        with self._lock:
            value = tidy(change.new)
            if self.controls.get(name) is change.owner and value != self._fields[name].value:
                self._fields[name] = replace(self._fields[name], value=value)
                self._on_change(name, value)


def _close(widget: w.Widget) -> None:
    """ipywidgets keeps every widget until it is closed."""
    parts = (*getattr(widget, "children", ()), getattr(widget, "layout", None))
    for part in (*parts, getattr(widget, "style", None)):
        if isinstance(part, w.Widget):
            _close(part)
    widget.close()
