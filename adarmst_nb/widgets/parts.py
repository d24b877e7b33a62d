"""What the workbench's tabs share."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import ipywidgets as w

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, ReportError

#: A widget's class, its label and its further arguments.
ControlRecipe: TypeAlias = tuple[Any, str, dict[str, Any]]

STYLE = """<style>
.adarmst .widget-html-content { line-height: 1.35; min-width: 0; }
.adarmst p { margin: 4px 0; }
.adarmst img.plot { width: 100%; max-height: 336px; object-fit: contain; }
.adarmst .table { overflow-x: auto; }
.adarmst table { border-collapse: collapse; width: 100%; }
.adarmst th, .adarmst td { padding: 1px 10px 1px 0; border-bottom: 1px solid #8884; }
.adarmst tbody th { font-weight: normal; }
.adarmst .notes { margin: 2px 0; padding-left: 18px; font-size: 12px; }
/* Of one height, so that the plots stay put while a slider moves. */
.adarmst .answer { height: 134px; overflow-y: auto; margin-bottom: 4px; font-size: 12px;
                   border-left: 4px solid #0072B2; padding-left: 8px; }
.adarmst .answer p { margin: 0 0 4px; }
.adarmst-remarks { max-height: 150px; overflow-y: auto; }
.adarmst .caption { font-size: 12px; opacity: 0.85; }
.adarmst .error { border-left: 4px solid #D55E00; background: #D55E0022; padding: 4px 8px;
  white-space: pre-line; }
.adarmst a { color: #0072B2; text-decoration: underline; }
.adarmst .widget-readout { min-width: 84px; }
.adarmst .noUi-handle:focus-visible { outline: 2px solid #0072B2; outline-offset: 2px; }
</style>"""


def control(kind: Any, label: str, name: str, **options: Any) -> Any:
    """A labelled control, which a test finds by the class adarmst-`name`."""
    layout, style = {"width": "98%"}, {"description_width": "142px"}
    return named(kind(description=label, layout=layout, style=style, **options), name)


def controls(recipes: Mapping[str, ControlRecipe]) -> dict[str, Any]:
    return {
        name: control(kind, label, name, **options)
        for name, (kind, label, options) in recipes.items()
    }


def named(widget: Any, name: str) -> Any:
    return widget.add_class(f"adarmst-{name}")


def side_by_side(controls: list[w.Widget], shown: list[w.Widget]) -> w.HBox:
    left = w.VBox(controls, layout={"flex": "0 0 392px"})
    right = w.VBox(shown, layout={"flex": "1 1 460px", "min_width": "0", "padding": "0 0 0 12px"})
    return w.HBox([left, right], layout={"flex_flow": "row wrap"})


class Message:
    """The place in a panel where its errors appear."""

    def __init__(self, name: str) -> None:
        self.widget = named(w.HTML(), f"{name}-message")

    def show(self, error: Exception, after: str = "") -> None:
        is_expected = isinstance(error, InputError | ReportError)
        text = str(error) if is_expected else f"{type(error).__name__}: {error}"
        self.widget.value = f'<p class="error" role="alert">{fmt.escape(f"{text} {after}")}</p>'

    def clear(self) -> None:
        self.widget.value = ""
