"""A control with a box to tick for each option."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import ipywidgets as w
import traitlets

from adarmst_nb.text.blocks import escape

#: More boxes than this are slow to draw, and to look through.
_MOST_BOXES = 40


class Ticks(w.HBox):
    #: The options that are ticked, in the order given.
    value = traitlets.List(traitlets.Unicode())

    def __init__(self, description: str, options: Sequence[str], value: list[str], **_: Any):
        self._options = options
        self.boxes: dict[str, w.Checkbox] = {}
        self._list = w.Box(layout={"flex_flow": "row wrap"}).add_class("adarmst-ticks")
        self.search = w.Text(placeholder=f"Find among {len(options):,}", layout={"width": "150px"})
        self.search.observe(self._offer, "value")
        super().__init__([w.Label(description), self._list], value=value)
        self._offer()

    def _offer(self, _: Any = None) -> None:
        wanted = self.search.value.casefold()
        found = [name for name in self._options if wanted in name.casefold()][:_MOST_BOXES]
        shown = [name for name in self._options if name in found or name in self.value]
        search = [self.search] if len(self._options) > _MOST_BOXES else []
        self._list.children = [*search, *map(self._box, shown)]

    def _box(self, name: str) -> w.Checkbox:
        if name not in self.boxes:
            label = escape(name).replace("$", "&#36;")  # or the sanitiser sees a formula
            box = self.boxes[name] = w.Checkbox(
                name in self.value, description=label, description_allow_html=True, indent=False
            )
            box.observe(partial(self._ticked, name), "value")
        return self.boxes[name]

    def _ticked(self, name: str, change: Any) -> None:
        ticked = {*self.value, name} if change.new else set(self.value) - {name}
        self.value = [each for each in self._options if each in ticked]
