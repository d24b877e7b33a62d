"""What the tabs are built from: labels, notices, and a form whose controls follow a state."""

import base64
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import traitlets

from adarmst_nb.core import checks
from adarmst_nb.core.errors import AmbiguousInputError, InputError, ReportError
from adarmst_nb.core.settings import as_number
from adarmst_nb.text.blocks import escape, paragraph

#: What each control is called on the screen. The Data tab lays its controls out in this order.
LABELS = {
    # Data
    "sheet": "Sheet",
    "paramcd": "Endpoint",
    "population": "Population",
    "time": "Time column",
    "start": "Start date column",
    "end": "End date column",
    "date_order": "Date order",
    "add_day": "Add a day to each time",
    "time_unit": "Unit as recorded",
    "convert_to": "Convert times to",
    "event": "Status column",
    "event_value": "Event value",
    "competing": "Competing events",
    "censor_competing": "Censor competing events",
    "arm": "Arm column",
    "control": "Control arm",
    "treatment": "Treatment arm",
    "case_weights": "Weights column",
    "frequency": "Counts column",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "separator": "Separator",
    "ignore": "Columns to ignore",
    "drop_missing": "Leave out incomplete rows",
    "strata": "Strata",
    "covariates": "Covariates",
    "pool_strata": "Pool strata under",
    "propensity": "Propensity",
    "propensity_target": "Weights stand for",
    "balance": "Balance",
    # A figure
    "page": "Page",
    "panel": "Panel",
    "crop": "Crop",
    "x_limits": "Time axis",
    "y_limits": "Vertical axis",
    "colours": "Arms’ colours",
    "at_risk": "Risk table",
    # Analysis
    "method": "Method",
    "tau_range": "Tau range",
    "penalty_multiple": "Penalty (× default)",
    "has_guess": "Guess other than the middle",
    "tau_guess": "Guess",
    "grid": "Grid (points)",
    "has_tau": "Show a fixed tau too",
    "tau": "Fixed tau",
    "window_start": "From",
    "confidence_level": "Level",
    "alternative": "Alternative",
    "draws": "Random draws",
    # Scenarios
    "preset": "Scenario",
    "change_points": "From (years)",
    "control_rates": "Control hazards",
    "treatment_rates": "Treatment hazards",
    "dropout_rate": "Dropout (a year)",
    "competing_rate": "Competing hazard",
    "follow_up": "Follow-up (years)",
    "n": "Size (patients)",
    "n_trials": "Simulated trials",
}
_CONTROL_OF = {name: name for name in LABELS} | {"n_resamples": "draws", "n_calibrations": "draws"}

#: A keyword in an error's message, with any verb before it and any values after it.
_VALUE = r"""'[^']*'|"[^"]*"|True|-?\d+(?:\.\d+)?"""
_KEYWORD = re.compile(
    rf"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # the user's own text, which is passed over
    r"|(?P<verb>\b(?:[Pp]ass|Leave out|the option) )?\b(?P<name>[a-z_]+)"
    rf"(?P<sign>=(?P<values>(?:{_VALUE})(?:(?:,| or) (?P=name)=(?:{_VALUE}))*)?)?"
)
_VERBS = {"Pass ": "Set ", "pass ": "set ", "Leave out ": "Clear ", "the option ": ""}


COMPILES = " The first time after installing, it also has to compile, for up to a minute."


#: More boxes than this are slow to draw, and to look through.
_MOST_BOXES = 40


# Messages that name controls in place of Python's keywords


def quoted(name: str) -> str:
    return f"“{LABELS[name]}”"


def in_controls(message: str) -> str:
    """Return a message with each keyword as its control: `control='A'` as 'A' under its label."""

    def as_control(match: re.Match[str]) -> str:
        if not (control := _control_in(match)):
            return match[0]
        verb, values = _VERBS.get(match["verb"], ""), match["values"]
        if values == "True":
            return f"tick {quoted(control)}"
        chosen = f"{values.replace(match['name'] + '=', '')} under " if values else ""
        return verb + chosen + quoted(control)

    return _KEYWORD.sub(as_control, message).replace("(or several, with commas)", "(or several)")


def controls_in(message: str) -> set[str]:
    """Return the controls whose keywords a message names."""
    return set(filter(None, map(_control_in, _KEYWORD.finditer(message))))


def _control_in(match: re.Match[str]) -> str | None:
    """Return a keyword's control. A plain word such as "time" counts only before an equals sign."""
    name = match["name"] or ""
    return _CONTROL_OF.get(name) if match["sign"] or "_" in name else None


def asked_by(error: object) -> dict[str, tuple[Any, ...]]:
    """Return each option that could answer an error's questions, with its choices."""
    return error.alternatives | error.questions if isinstance(error, AmbiguousInputError) else {}


def notice(style: str, text: str) -> str:
    """Return a line of HTML, styled as an error, question, warning, busy, old or current."""
    role = "alert" if style in ("error", "question", "warning") else "status"
    return f'<p class="{style}" role="{role}">{escape(text)}</p>'


def error_notice(error: Exception | None) -> str:
    """Return an error or a question as a notice that names the controls."""
    if error is None:
        return ""
    if not isinstance(error, InputError | ReportError):
        return notice("error", f"{type(error).__name__}: {error}")
    style = "question" if isinstance(error, AmbiguousInputError) else "error"
    return notice(style, in_controls(str(error)))


def caption(text: str) -> str:
    return paragraph(text, style="caption").html


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def link(path: Path) -> str:
    """Return HTML that says where a file was saved, and offers it for download."""
    address = f"data:application/octet-stream;base64,{base64.b64encode(path.read_bytes()).decode()}"
    anchor = f'<a download="{path.name}" href="{address}">Download it</a>'
    return f'<p class="caption">Saved as {escape(path.as_posix())}. {anchor}.</p>'


def plain_label(name: str) -> str:
    """Return a name from the user's data as the HTML of a control's description."""
    return escape(name).replace("$", "&#36;")  # or the sanitiser sees a formula


def keywords(options: Mapping[str, Any]) -> str:
    """Return the options as they follow the first argument in the source of a call."""
    return "".join(f", {name}={value!r}" for name, value in options.items())


# Numbers, which are kept as the text that was typed


def typed(name: str, text: str, check: Callable[..., Any] = checks.number, **bounds: float) -> Any:
    """Return exactly the number in a control's text, or refuse it as a setting would be refused."""
    try:
        checks.check_value(name, text.strip())
    except InputError:
        raise checks.misread(quoted(name), text) from None
    return check(quoted(name), as_number(text), **bounds)


def typed_range(texts: Sequence[str]) -> tuple[float, float]:
    start, end = (typed("tau_range", text, least=0) for text in texts)
    if start >= end:
        raise InputError(f"Under {quoted('tau_range')}, give a start that is before the end.")
    return start, end


def as_text(number: float) -> str:
    """Write a number without the rounding error that multiples of a step gather."""
    return f"{number:.10g}"


def multiples(step: float, first: int, last: int) -> tuple[float, ...]:
    return tuple(step * count for count in range(first, last + 1))


# Widgets and their layout


def control(kind: Any, label: str, name: str, **options: Any) -> Any:
    """Return a control of that kind, with its label and its CSS classes."""
    return named(kind(description=label, **options), name).add_class("adarmst-input")


def mark(widget: w.DOMWidget, name: str, is_so: bool) -> None:
    """Give a widget the CSS class for a condition, such as "old", or take that away."""
    (widget.add_class if is_so else widget.remove_class)(f"adarmst-is-{name}")


def named(widget: Any, name: str) -> Any:
    """Return the widget with a CSS class by which the style sheet and the tests find it."""
    return widget.add_class(f"adarmst-{name}")


def side_by_side(
    *,
    controls: list[w.Widget],
    below_controls: list[w.Widget],
    answer: list[w.Widget],
    below_answer: list[w.Widget],
) -> w.Box:
    """Lay a tab out in two columns. The style sheet makes them one where there is no room."""
    left = [named(w.VBox(controls), "controls"), named(w.VBox(below_controls), "last")]
    right = [named(w.VBox(answer), "first"), named(w.VBox(below_answer), "shown")]
    return named(w.Box([named(w.VBox(each), "column") for each in (left, right)]), "columns")


class Slider(w.HBox):
    """A slider with a box for each handle's number, in which any number can be typed.

    A slider of ipywidgets would round a typed number to its step, cut it to its range and read
    "1,826" as 1. So the text is the value, and a handle only points to the nearest of `stops`.
    """

    #: The text in the box or, for a range, a pair of texts.
    value = traitlets.Any()

    def __init__(self, description: str, stops: Sequence[float], value: Any) -> None:
        self._stops, self._is_range = stops, isinstance(value, tuple)
        kind = w.IntRangeSlider if self._is_range else w.IntSlider
        self.handles = kind(max=len(stops) - 1, readout=False)
        self.boxes = [
            w.Text(text, description=description, continuous_update=False)
            for text in _as_tuple(value)
        ]
        super().__init__([w.Label(description), self.handles, *self.boxes], value=value)
        self._places = _as_tuple(self.handles.value)
        self._point()
        self.handles.observe(self._dragged, "value")
        for box in self.boxes:
            box.observe(self._edited, "value")
        named(self, "slider")

    def _dragged(self, change: Any) -> None:
        before, self._places = self._places, _as_tuple(change.new)
        for box, old, new in zip(self.boxes, before, self._places, strict=True):
            if new != old:
                box.value = as_text(self._stops[new])

    def _edited(self, _: Any) -> None:
        texts = tuple(box.value for box in self.boxes)
        self.value = texts if self._is_range else texts[0]
        self._point()

    def _point(self) -> None:
        """Move the handles to the numbers in the boxes, if those are numbers and are in order."""
        with suppress(ValueError):
            places = tuple(self._nearest(float(box.value)) for box in self.boxes)
            if list(places) == sorted(places):
                self._places = places
                self.handles.value = places if self._is_range else places[0]

    def _nearest(self, number: float) -> int:
        return min(range(len(self._stops)), key=lambda place: abs(self._stops[place] - number))


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


class Checkboxes(w.HBox):
    """A checkbox for each option and, if they are many, a box to search them."""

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
            label = plain_label(name)
            box = self.boxes[name] = w.Checkbox(
                name in self.value, description=label, description_allow_html=True, indent=False
            )
            box.observe(partial(self._ticked, name), "value")
        return self.boxes[name]

    def _ticked(self, name: str, change: Any) -> None:
        ticked = {*self.value, name} if change.new else set(self.value) - {name}
        self.value = [each for each in self._options if each in ticked]


# Controls that follow a state


@dataclass(frozen=True)
class Field:
    """The description of a control, from which a `Form` makes it."""

    kind: Callable[..., w.Widget]
    label: str
    value: Any
    #: Any further arguments of `kind`.
    details: Mapping[str, Any] = field(default_factory=dict)


def dropdown(name: str, value: Any, choices: Sequence[Any], unset: str = "automatic") -> Field:
    """Describe an option's dropdown. Its value is always among the choices, so it can be undone."""
    listed = dict.fromkeys([*choices, value] if value else choices)
    options = [(unset, ""), *((str(each), each) for each in listed)]
    return Field(w.Dropdown, LABELS[name], value or "", {"options": options})


class Form:
    """Controls that show a state, and call `on_change` with what the user does to them.

    A control is never changed from here: it is replaced. A slider in a browser answers any change
    to its range by sending back a value, which may be that of the trial before, and which nothing
    could tell from the user's own. Whatever a replaced control sends is ignored. The state must
    keep a value just as it is given, or the control would be replaced under the user's hand.

    `lock` is the one under which `show` is called.
    """

    def __init__(
        self,
        names: Sequence[str],
        on_change: Callable[[str, Any], None],
        lock: AbstractContextManager[Any],
    ) -> None:
        self._on_change, self._lock = on_change, lock
        self._fields: dict[str, Field] = {}
        self.controls: dict[str, Any] = {}
        # A box that gains or loses a child draws all the later ones again, and they lose the focus.
        self.slots = {name: w.Box().add_class("adarmst-slot") for name in names}

    def show(self, fields: Mapping[str, Field], highlighted: Collection[str] = ()) -> None:
        """Replace each control that differs from its field, and remove those that have none."""
        for name, slot in self.slots.items():
            mark(slot, "asked", name in highlighted)
            if (wanted := fields.get(name)) == self._fields.get(name):
                continue
            self._fields.pop(name, None)
            old = self.controls.pop(name, None)
            slot.children = [self._make(name, wanted)] if wanted else []
            if old is not None:
                close(old)

    def _make(self, name: str, wanted: Field) -> w.Widget:
        made = control(wanted.kind, wanted.label, name, value=wanted.value, **wanted.details)
        made.observe(partial(self._changed, name), "value")
        self._fields[name], self.controls[name] = wanted, made
        return made

    def _changed(self, name: str, change: Any) -> None:
        with self._lock:
            if self.controls.get(name) is change.owner:
                self._fields[name] = replace(self._fields[name], value=change.new)
                self._on_change(name, change.new)


def close(widget: w.Widget) -> None:
    """Close a widget and its parts, since ipywidgets keeps each until it is closed."""
    parts = (*getattr(widget, "children", ()), getattr(widget, "layout", None))
    for part in (*parts, getattr(widget, "style", None)):
        if isinstance(part, w.Widget):
            close(part)
    widget.close()
