"""What the workbench's tabs share."""

from pathlib import Path
from typing import Any

import ipywidgets as w

from adarmst_nb.core.errors import AmbiguousInputError, InputError, ReportError
from adarmst_nb.text.blocks import escape
from adarmst_nb.widgets.labels import in_controls

COMPILES = " The first time after installing, it also has to compile, for up to a minute."


def style_sheet() -> w.HTML:
    rules = Path(__file__).with_name("workbench.css").read_text(encoding="utf-8")
    return w.HTML(f"<style>{rules}</style>", layout={"display": "none"})


def control(kind: Any, label: str, name: str, **options: Any) -> Any:
    """A labelled control, which a test finds by the class adarmst-`name`."""
    return named(kind(description=label, **options), name).add_class("adarmst-input")


def mark(widget: w.DOMWidget, name: str, is_so: bool) -> None:
    (widget.add_class if is_so else widget.remove_class)(f"adarmst-is-{name}")


def named(widget: Any, name: str) -> Any:
    return widget.add_class(f"adarmst-{name}")


def side_by_side(controls: list[w.Widget], shown: list[w.Widget]) -> w.HBox:
    left = w.VBox(controls, layout={"flex": "0 0 392px"})
    right = w.VBox(shown, layout={"flex": "1 1 460px", "min_width": "0", "padding": "0 0 0 12px"})
    return w.HBox([left, named(right, "shown")], layout={"flex_flow": "row wrap"})


def notice(style: str, text: str) -> str:
    """`style` is "error", "question", "warning", "busy", "old" or "current"."""
    role = "alert" if style in ("error", "question", "warning") else "status"
    return f'<p class="{style}" role="{role}">{escape(text)}</p>'


def complaint(error: Exception | None) -> str:
    """An error, or a question, in terms of the controls."""
    if error is None:
        return ""
    if not isinstance(error, InputError | ReportError):
        return notice("error", f"{type(error).__name__}: {error}")
    style = "question" if isinstance(error, AmbiguousInputError) else "error"
    return notice(style, in_controls(str(error)))


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"
