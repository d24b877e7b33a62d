"""What every plot shares: its style, how its figure becomes part of a page, and its layout."""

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
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

from adarmst_nb.core import formatting as fmt
from adarmst_nb.display.report_kernel import FOR_PHONES, HANDOVER, WITH_PLOT_FILES
from adarmst_nb.simulation.catalogue import SCENARIO_MEANINGS
from adarmst_nb.text.blocks import Block

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#222222", "#777777"
#: The lines of control and of treatment. The dashes tell them apart in black and white.
ARM_STYLES: tuple[dict[str, Any], ...] = (
    {"color": VERMILION, "linestyle": (0, (4, 1.2))},
    {"color": BLUE, "linestyle": "-"},
)
#: The colours of benefit and of harm, and a scale that runs from harm to benefit.
DIRECTION_COLOURS, HARM_TO_BENEFIT = {1: "#1B7837", -1: "#762A83"}, "PRGn"
#: The style of a reference line, such as that at zero.
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "zorder": 0}
MARGIN_LABEL = "Non-inferiority margin"
MARGIN_STYLE: dict[str, Any] = {"color": VERMILION, "linestyle": "--", "linewidth": 1.3}

#: A figure's widths in inches, at which type of 8 points is 10 px or more on A4 and on a phone.
WIDTH, _NARROW_WIDTH = 7.6, 3.9
#: The inches taken by a letter, by a legend's handle with its gaps, and to the left of the axes.
_LETTER, _HANDLE, _MARGIN = 0.072, 0.5, 0.75
_PHONE = "screen and (max-width: 46rem)"  # as in report.css
_DOTS_PER_INCH, _DOTS_IN_SVG = 300, 150

HOUSE_STYLE: dict[Any, Any] = {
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
    "axes.formatter.useoffset": False,
}
#: A section holds no formula, so a dollar sign in a user's label needs no escape there.
_SECTION_STYLE = HOUSE_STYLE | {
    "text.parse_math": False,
    "axes.prop_cycle": mpl.rcParamsDefault["axes.prop_cycle"],
}
#: The browser sets the text, so that a label in any script can be read and searched for.
_AS_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "adarmst"}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_PATH, _SPARE_DIGITS = re.compile(r'<path d="[^"]*"'), re.compile(r"(?<=\.\d\d)\d+")
_DRAWING = threading.RLock()  # matplotlib's settings are global

#: What a plot is drawn for: a section on a page or on a phone, or a user's own call.
Place: TypeAlias = Literal["page", "phone", "notebook", "given axes"]
PLACE: ContextVar[Place | None] = ContextVar("place", default=None)

Arguments = ParamSpec("Arguments")
Choice = TypeVar("Choice")


@dataclass(frozen=True, repr=False)
class Plot(Block):
    """A finished plot, whose `figure` can be changed or saved. As text, it is its description."""

    tag: str
    description: str
    figure: Figure

    @property
    def html(self) -> str:
        return self.tag

    def wrapped(self, width: int) -> str:
        return self.description


def plot(draw: Callable[Arguments, tuple[Figure, str]]) -> Callable[Arguments, Plot]:
    """Turn a function that returns a figure and its description into one that returns a `Plot`.

    In a report the function is called again, for a narrow drawing that a phone shows instead.
    """

    @functools.wraps(draw)
    def styled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Plot:
        drawing = functools.partial(draw, *args, **kwargs)
        with drawing_for("page", _SECTION_STYLE):
            block = rendered(*drawing())
        return for_a_phone(block, drawing, _SECTION_STYLE) if os.environ.get(FOR_PHONES) else block

    return styled


@contextmanager
def drawing_for(place: Place, style: Mapping[Any, Any]) -> Iterator[None]:
    token = PLACE.set(place)
    try:
        with _DRAWING, mpl.rc_context(dict(style)), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            yield
    finally:
        PLACE.reset(token)


def rendered(figure: Figure, description: str) -> Plot:
    """Return a figure as part of a page, and hand over its files if the report wants them."""
    url = _as_url(figure)
    if os.environ.get(WITH_PLOT_FILES):
        HANDOVER.plot_files[url] = _as_files(figure)
    tag = f'<img class="plot" alt="{html.escape(description)}" src="{url}">'
    return Plot(tag, description, figure)


def for_a_phone(
    wide: Plot, draw: Callable[[], tuple[Figure, str]], style: Mapping[Any, Any]
) -> Plot:
    """Add to a plot the narrow drawing that a phone shows instead."""
    with drawing_for("phone", style):
        source = f'<source media="{_PHONE}" srcset="{_as_url(draw()[0])}">'
    return replace(wide, tag=f"<picture>{source}{wide.tag}</picture>")


def _as_url(figure: Figure) -> str:
    svg, metadata = io.StringIO(), {"Date": None, "Creator": None}
    with mpl.rc_context(_AS_SVG):
        if mpl.rcParams["savefig.bbox"] == "tight":
            figure.savefig(svg, format="svg", dpi=_DOTS_IN_SVG, metadata=metadata)
        else:  # `savefig` would draw it twice, which only cropping needs
            canvas, dpi, printer = figure.canvas, figure.dpi, FigureCanvasSVG(figure)
            figure.dpi = _DOTS_IN_SVG
            printer.print_svg(svg, metadata=metadata)
            figure.set_canvas(canvas)
            figure.dpi = dpi
    encoded = base64.b64encode(_compact(_NOT_IN_XML.sub(" ", svg.getvalue())).encode())
    return f"data:image/svg+xml;base64,{encoded.decode()}"


def _compact(svg: str) -> str:
    """Return the SVG without indents, and with its shapes to a hundredth of a point."""
    svg = _PATH.sub(lambda path: _SPARE_DIGITS.sub("", path[0]).replace(" \n", " "), svg)
    return re.sub(r">\n +<", "><", svg)


def _as_files(figure: Figure) -> dict[str, bytes]:
    """Return the content of a PNG and of a PDF of the figure, by their suffixes."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():  # a browser finds its own fonts, but a file cannot
            others = filter(None, map(_family_with, text.get_text()))
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *others])))
    png, pdf = io.BytesIO(), io.BytesIO()
    engine = figure.get_layout_engine()
    figure.set_layout_engine("none")  # it has been laid out
    with mpl.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
        figure.savefig(pdf, format="pdf", dpi=_DOTS_PER_INCH, metadata={"CreationDate": None})
    figure.set_layout_engine(engine or "none")
    return {".png": png.getvalue(), ".pdf": pdf.getvalue()}


@functools.cache
def _family_with(character: str) -> str | None:
    """Return the name of an installed font that has the character, the usual one if it does."""
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda font: (font.name != "DejaVu Sans", font.name)
    )
    for font in fonts if character.isprintable() else ():
        is_plain = font.style == "normal" and "Last Resort" not in font.name
        if is_plain and font_manager.get_font(font.fname).get_char_index(ord(character)):
            return font.name
    return None


# Laying a figure out, for a page or for a phone


def is_narrow() -> bool:
    """Tell whether the figure that is being drawn is the one for a phone."""
    return PLACE.get() == "phone"


def by_width(wide: Choice, narrow: Choice) -> Choice:
    return narrow if is_narrow() else wide


def new_figure(height: float) -> Figure:
    return Figure(figsize=(by_width(WIDTH, _NARROW_WIDTH), height), layout="constrained")


def heatmap(cells: pd.DataFrame, **options: Any) -> None:
    import seaborn  # here, since it takes a second to load and the trial report has no heat map

    seaborn.heatmap(cells, **options)


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    """Return the most columns of a legend that fit in that width."""
    lengths = [max(map(len, label.split("\n"))) for label in labels]
    for count in range(len(labels), 1, -1):
        columns = np.array_split(lengths, count)
        if sum(_HANDLE + _LETTER * column.max() for column in columns) <= inches:
            return count
    return 1


def legend_above(axes: Axes, inches: float | None = None, **style: Any) -> Legend:
    """Put a legend above the axes. By default it may be as wide as the figure."""
    inches = inches or axes.figure.bbox.width / axes.figure.dpi - _MARGIN
    labels = axes.get_legend_handles_labels()[1]
    columns = _legend_columns(labels, inches * HOUSE_STYLE["font.size"] / type_size())
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    return axes.legend(ncols=columns, columnspacing=1, **place, **style)


def type_size() -> float:
    return float(mpl.rcParams["font.size"])


def ink() -> Any:
    """Return the colour of the text, which marks must have to show on any background."""
    return mpl.rcParams["text.color"]


def in_parts(items: Sequence[Choice], most: int) -> list[Sequence[Choice]]:
    """Split the columns of a chart into the fewest even parts that have at most `most` each."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def span_label(start: float, tau: float | None) -> str:
    return f"window {fmt.span(start, tau)}" if start else f"tau = {fmt.number(tau)}"


def literal(label: str) -> str:
    """Keep matplotlib from setting what lies between two dollar signs as a formula."""
    label = fmt.encodable(label)
    return label.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else label


def wrapped(label: str, width: int) -> str:
    """Return a label whole, in lines of at most that many letters."""
    return literal(textwrap.fill(label, width))


def scenario_title(name: str) -> str:
    meaning = SCENARIO_MEANINGS.get(name)
    return f"{name}: {meaning}" if meaning else name


def panels(
    titles: Sequence[str],
    height: float,
    make: Callable[[float], Figure] = new_figure,
    n_columns: int | None = None,
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel for each scenario, in rows of that height."""
    count = len(titles)
    n_columns = by_width(n_columns or (2 if count == 4 else min(3, count)), 1 if count <= 4 else 2)
    n_rows = math.ceil(count / n_columns)
    letters = by_width(30, 40 // n_columns - 2)
    titles = [wrapped(scenario_title(each), letters) for each in titles]
    more_lines = max(0, *(each.count("\n") - 1 for each in titles))
    figure = make(0.9 + (height + 0.15 * more_lines) * n_rows)
    grid = list(figure.subplots(n_rows, n_columns, squeeze=False, **shared).flat)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(title, size=0.95 * type_size())
    for place in range(count, len(grid)):
        grid[place].remove()
        grid[place - n_columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def label_panels(figure: Figure, x: str, y: str, *, legend: bool = True) -> None:
    """Name the axes once, and put one legend for all the panels above them."""
    figure.supxlabel(wrapped(x, by_width(100, 50)), size="medium")
    figure.supylabel(y, size="medium")
    if not legend:
        return
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    handles, labels = list(entries.values()), list(entries)
    columns = _legend_columns(labels, figure.get_figwidth() - 0.3)
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1)


def line_styles() -> Iterator[dict[str, Any]]:
    colours = cycle([BLUE, VERMILION, GREEN, INK, ORANGE, PURPLE, SKY, GREY])
    for colour, marker in zip(colours, cycle("os^DvP<"), strict=False):
        yield {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}
