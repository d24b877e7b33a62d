"""The one style of every plot, and how a figure becomes part of a page."""

import base64
import functools
import html
import io
import math
import os
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adarmst_nb.core import formatting as fmt
from adarmst_nb.display.blocks import Block
from adarmst_nb.display.figure_files import save_if_asked

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#222222", "#777777"
#: Control, then treatment. The dashes tell them apart in black and white.
ARM_STYLES: tuple[dict[str, Any], ...] = (
    {"color": VERMILION, "linestyle": (0, (4, 1.2))},
    {"color": BLUE, "linestyle": "-"},
)
#: Benefit and harm, and a scale that runs from harm to benefit.
DIRECTION_COLOURS, HARM_TO_BENEFIT = {1: "#1B7837", -1: "#762A83"}, "PRGn"
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "zorder": 0}
#: In inches. At these, type of 8 points is 10 px or more on A4 and on a phone.
WIDTH, NARROW_WIDTH = 7.6, 3.9
# In inches: a letter, a legend's handle with its gaps, and what lies left of the axes.
_LETTER, _HANDLE, _MARGIN = 0.072, 0.5, 0.75
_PHONE = "screen and (max-width: 46rem)"  # as in report.css

_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "patch.edgecolor"), "white"),
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor"), "0.15"),
    **dict.fromkeys(("xtick.color", "ytick.color"), "0.15"),
    **dict.fromkeys(("xtick.direction", "ytick.direction"), "out"),
    **dict.fromkeys(("xtick.bottom", "ytick.left", "axes.spines.bottom", "axes.spines.left"), True),
    **dict.fromkeys(("xtick.top", "ytick.right", "axes.spines.top", "axes.spines.right"), False),
    "axes.axisbelow": True,
    "axes.grid": False,
    "grid.color": "0.8",
    "grid.linestyle": "-",
    "lines.solid_capstyle": "round",
    "patch.force_edgecolor": True,
    "font.family": ["sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    # The browser sets the text, so that a label in any script can be read and searched for.
    "svg.fonttype": "none",
    "svg.hashsalt": "adarmst",
}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_PATH, _SPARE_DIGITS = re.compile(r'<path d="[^"]*"'), re.compile(r"(?<=\.\d\d)\d+")
_IS_NARROW = ContextVar("is_narrow", default=False)
_DRAWING = threading.Lock()  # matplotlib's settings are global

Arguments = ParamSpec("Arguments")
Choice = TypeVar("Choice")


@dataclass(frozen=True, repr=False, kw_only=True)
class Plot(Block):
    """A finished plot. `text` describes it, and `figure` can be changed or saved."""

    figure: Figure


def plot(draw: Callable[Arguments, tuple[Figure, str]]) -> Callable[Arguments, Plot]:
    """Turn a function that returns a figure and its description into one that returns a `Plot`.

    In a report the function is called again, for a narrow drawing that a phone shows instead.
    """

    @functools.wraps(draw)
    def styled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Plot:
        drawing = functools.partial(draw, *args, **kwargs)
        figure, description, address = _drawn(drawing, narrow=False)
        tag = f'<img class="plot" alt="{html.escape(description)}" src="{address}">'
        if os.environ.get(fmt.FOR_PHONES):
            narrow = _drawn(drawing, narrow=True)[2]
            tag = f'<picture><source media="{_PHONE}" srcset="{narrow}">{tag}</picture>'
        return Plot(html=tag, text=description, figure=figure)

    return styled


def _drawn(draw: Callable[[], tuple[Figure, str]], *, narrow: bool) -> tuple[Figure, str, str]:
    """The figure, its description, and its drawing as an address."""
    svg, token = io.StringIO(), _IS_NARROW.set(narrow)
    try:
        with _DRAWING, mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            figure, description = draw()
            figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
            encoded = base64.b64encode(_compact(_NOT_IN_XML.sub(" ", svg.getvalue())).encode())
            address = f"data:image/svg+xml;base64,{encoded.decode()}"
            if not narrow:
                save_if_asked(figure, address)
    finally:
        _IS_NARROW.reset(token)
    return figure, description, address


def _compact(svg: str) -> str:
    """Without indents, and with shapes to a hundredth of a point."""
    svg = _PATH.sub(lambda path: _SPARE_DIGITS.sub("", path[0]).replace(" \n", " "), svg)
    return re.sub(r">\n +<", "><", svg)


def is_narrow() -> bool:
    """Whether the drawing in hand is that for a phone."""
    return _IS_NARROW.get()


def by_width(wide: Choice, narrow: Choice) -> Choice:
    return narrow if is_narrow() else wide


def new_figure(height: float) -> Figure:
    return Figure(figsize=(by_width(WIDTH, NARROW_WIDTH), height), layout="constrained")


def heatmap(cells: pd.DataFrame, **options: Any) -> None:
    import seaborn  # here, since it takes a second to load and the trial report has no heat map

    seaborn.heatmap(cells, **options)


def legend_columns(labels: Sequence[str], inches: float) -> int:
    """As many as fit in that width."""
    lengths = [max(map(len, label.split("\n"))) for label in labels]
    for count in range(len(labels), 1, -1):
        columns = np.array_split(lengths, count)
        if sum(_HANDLE + _LETTER * column.max() for column in columns) <= inches:
            return count
    return 1


def legend_above(axes: Axes, inches: float | None = None, **style: Any) -> None:
    """By default it may be as wide as the figure."""
    inches = inches or by_width(WIDTH, NARROW_WIDTH) - _MARGIN
    columns = legend_columns(axes.get_legend_handles_labels()[1], inches)
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    axes.legend(ncols=columns, columnspacing=1, **place, **style)


def in_parts(items: Sequence[Choice], most: int) -> list[Sequence[Choice]]:
    """The columns of a chart, in as few even parts as have no more than `most` each."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def span_label(start: float, tau: float | None) -> str:
    return f"window {fmt.span(start, tau)}" if start else f"tau = {fmt.number(tau)}"


def wrapped(label: str, width: int) -> str:
    return textwrap.fill(label, width, max_lines=3, placeholder="…")
