"""How a public plot behaves, which is as seaborn's do: it draws on axes, and returns them.

Given no axes, it makes a figure through pyplot. It follows the user's style, and has the reports'
look only on a figure of its own when the user has set no style.
"""

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ParamSpec, TypeAlias

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import is_color_like, to_rgba
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FixedLocator, NullLocator

from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.display.figures import (
    HOUSE_STYLE,
    PLACE,
    WIDTH,
    Plot,
    drawing_for,
    for_a_phone,
    legend_above,
    literal,
    new_figure,
    plot,
    rendered,
)
from adarmst_nb.display.report_kernel import FOR_PHONES
from adarmst_nb.text.blocks import Block, caption

Arguments = ParamSpec("Arguments")
#: What a user may give for the colours and for the names of a plot's lines.
Palette: TypeAlias = str | Sequence[Any] | Mapping[str, Any] | None
Labels: TypeAlias = Sequence[str] | Mapping[str, str] | None

#: The points that a figure with no layout engine usually has free to the left of its axes.
_FREE_ON_THE_LEFT = 35


class PlotAxes(Axes):
    """The axes of a figure that a plot made. A notebook shows them, and + joins them to blocks."""

    #: Draws the same plot afresh. It is forgotten once the user changes the figure.
    redraw: Callable[[], tuple[Figure, str]] | None = None
    #: The points that a legend takes above the axes, which a title must clear.
    legend_height = 0.0
    #: The sentences that explain what was drawn.
    caption: Sequence[str] = ()

    def set_title(self, *args: Any, **options: Any) -> Any:
        options.setdefault("pad", mpl.rcParams["axes.titlepad"] + self.legend_height)
        return super().set_title(*args, **options)

    def as_block(self) -> Plot:
        redraw = self.redraw  # drawing the figure counts as a change
        block = _as_block(self.figure)
        return for_a_phone(block, redraw, _own_style()) if redraw else block

    def __add__(self, other: "Block | PlotAxes") -> Block:
        return self.as_block() + other

    def __radd__(self, other: Block) -> Block:
        return other + self.as_block()

    def _ipython_display_(self) -> None:
        _show(self.as_block())


def _as_block(part: Figure | SubFigure) -> Plot:
    """Return a figure as part of a page, which pyplot will then not show a second time."""
    import matplotlib.pyplot as plt

    figure = part.get_figure(root=True)
    plt.close(figure)
    description = " ".join(filter(None, map(_description, figure.axes))) or "A figure."
    whole = {} if figure.get_layout_engine() else {"savefig.bbox": "tight"}  # as a notebook has it
    with drawing_for("notebook", whole):
        return rendered(figure, description)


def _description(axes: Axes) -> str:
    """Return what a plot said of itself or, for a user's own, what its title or its labels say."""
    own, x, y = str(axes.get_label()), axes.get_xlabel(), axes.get_ylabel()
    if own == "<colorbar>":
        return ""
    if isinstance(axes, PlotAxes):  # its first panel describes them all
        return own
    return own or axes.get_title() or (f"{y} against {x}." if x and y else "")


def _show(block: Block) -> None:
    from IPython.display import display

    display(block)


def show_figures_as_plots() -> None:
    """Make this kernel show any figure as a report's plot, so that its files are saved too."""
    from IPython import get_ipython

    formatter = get_ipython().display_formatter.ipython_display_formatter
    formatter.for_type(Figure, lambda figure: _show(_as_block(figure)))


def captioned(plot: Axes | Figure | Plot, *sentences: str) -> Block:
    """Return a plot as part of a report, with a caption below it.

    Parameters
    ----------
    plot : Axes or Figure
        One of this module's plots, or a figure of your own. A plot that made its own figure brings
        the sentences that explain what it drew.
    *sentences : str
        More sentences for the caption.

    Returns
    -------
    Block
        A notebook shows it, and ``+`` joins it to other blocks.

    Examples
    --------
    >>> from adarmst_nb import display
    >>> block = display.captioned(display.survival_plot("veteran"), "Lung cancer.")
    >>> "A tick marks a censored time." in block.text
    True
    """
    figure = plot.figure
    own = [axes for axes in figure.axes if isinstance(axes, PlotAxes)]
    block = plot if isinstance(plot, Plot) else own[0].as_block() if own else _as_block(figure)
    return block + caption(*(own[0].caption if own else ()), *sentences)


def axes_plot(draw: Callable[Arguments, Axes]) -> Callable[Arguments, Axes]:
    """Give a function that takes `ax`, and returns axes, the behaviour of a public plot."""

    @functools.wraps(draw)
    def styled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Axes:
        if PLACE.get():  # a section is being drawn
            return draw(*args, **kwargs)
        if (ax := kwargs.get("ax")) is not None:
            if not isinstance(ax, Axes):
                raise InputError(f"ax is a {type(ax).__name__}. Give one Axes, such as axes[0].")
            with drawing_for("given axes", {}):
                return draw(*args, **kwargs)
        import matplotlib.pyplot as plt

        # The backend starts here. Under the style, its settings would be undone with the style's.
        plt.draw_if_interactive()
        with drawing_for("notebook", _own_style()):
            axes = draw(*args, **kwargs)
        if os.environ.get(FOR_PHONES) and isinstance(axes, PlotAxes):
            axes.redraw = lambda: _described(draw(*args, **kwargs))
            axes.figure.stale_callback = lambda *_: setattr(axes, "redraw", None)
        return axes

    return styled


def as_section(draw: Callable[Arguments, Axes]) -> Callable[Arguments, Plot]:
    """Turn a public plot into one that gives a block in the reports' look, whatever the style."""
    return plot(lambda *args, **kwargs: _described(draw(*args, **kwargs)))


def _described(axes: Axes) -> tuple[Figure, str]:
    assert isinstance(axes.figure, Figure)
    return axes.figure, str(axes.get_label())


def _is_changed(setting: Any) -> bool:
    return bool(mpl.rcParams[setting] != mpl.rcParamsDefault[setting])


def _own_style() -> Mapping[Any, Any]:
    return {} if any(map(_is_changed, HOUSE_STYLE)) else HOUSE_STYLE


# What a plot calls as it draws


def new_panels(height: float, ratios: Sequence[float] = (1,)) -> list[Axes]:
    """Return the panels of a new figure, one above another, with the same x axis."""
    grid = sized_figure(height).subplots(
        len(ratios),
        sharex=True,
        squeeze=False,
        height_ratios=ratios,
        subplot_kw={"axes_class": PlotAxes},
    )
    return list(grid.flat)


def sized_figure(height: float) -> Figure:
    """Return a new figure, which is pyplot's current one unless it is for a section."""
    if PLACE.get() != "notebook":
        return new_figure(height)
    import matplotlib.pyplot as plt

    size = None if _is_changed("figure.figsize") else (WIDTH, height)
    return plt.figure(figsize=size, layout="constrained")


def colours(palette: Palette, names: Sequence[str], defaults: Sequence[Any]) -> list[Any]:
    """Return a colour for each name: from the palette, the user's own cycle, or the defaults."""
    if palette is None:
        is_users = _is_changed("axes.prop_cycle")
        return [to_rgba(f"C{k}") for k in range(len(names))] if is_users else list(defaults)
    if isinstance(palette, str):
        import seaborn  # here, since it takes a second to load

        try:
            return seaborn.color_palette(palette, len(names))
        except ValueError:
            raise InputError(
                f"{palette!r} is not a seaborn palette. Name one, such as 'Set2', or give a list "
                "of colours."
            ) from None
    chosen = for_each("palette", palette, names, defaults)
    if wrong := [each for each in chosen if not is_color_like(each)]:
        raise InputError(f"{wrong[0]!r} is not a colour. Give one such as 'navy' or '#0072B2'.")
    return chosen


def one_colour(given: Any, default: str) -> Any:
    """Return the colour of a plot that has only one."""
    return colours(None if given is None else [given], [""], [default])[0]


def for_each(option: str, given: Any, names: Sequence[str], defaults: Sequence[Any]) -> list[Any]:
    """Return a value for each name, from a list in their order or from a mapping by name."""
    if isinstance(given, Mapping):
        by_name = {str(name): value for name, value in given.items()}
        if strays := [name for name in by_name if name not in names]:
            raise unknown(f"key of {option}", strays[0], names)
        return [by_name.get(name, each) for name, each in zip(names, defaults, strict=True)]
    if isinstance(given, str) or len(given) < len(names):
        raise InputError(f"Give {option} as a list with an item for each of {', '.join(names)}.")
    return list(given)[: len(names)]


def label_axes(axes: Axes, x: str = "", y: str = "") -> None:
    """Name each axis that the user has not named already."""
    for axis, label in ((axes.xaxis, x), (axes.yaxis, y)):
        if not axis.get_label_text():
            axis.set_label_text(literal(label))


def set_ticks(axis: Axis, places: Iterable[float], labels: Iterable[str], **style: Any) -> None:
    """Label those places alone. Unlike `Axis.set_ticks`, this keeps the user's limits."""
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_minor_locator(NullLocator())
    axis.set_ticklabels(labels, **style)


def add_legend(axes: Axes, corner: Any = "best") -> None:
    """Put a legend above the axes or, if they are the user's, inside them."""
    if PLACE.get() == "given axes":
        axes.legend(loc=corner).set_in_layout(False)  # or a wide one would squeeze the panels
        return
    legend = legend_above(axes)
    if isinstance(axes, PlotAxes):
        axes.legend_height = legend.get_window_extent().height * 72 / axes.figure.dpi
        make_room(axes, axes.legend_height, 0)


def make_room(axes: Axes, down: float, left: float) -> None:
    """Make room for text that takes that many points in height, and to the left of the axes."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    if PLACE.get() != "given axes":
        if PLACE.get() != "notebook" or not _is_changed("figure.figsize"):
            figure.set_figheight(figure.get_figheight() + down / 72)
    elif figure.get_layout_engine() is None and (cell := axes.get_subplotspec()):
        # The axes give up part of their cell, as for a colour bar, so `tight_layout` can follow.
        width, height = (side * 72 / figure.dpi for side in axes.bbox.size)
        shift, rise = min(max(0, left - _FREE_ON_THE_LEFT), width / 2), min(down, 2 * height / 3)
        ratios = {"width_ratios": [shift, width - shift], "height_ratios": [height - rise, rise]}
        axes.set_subplotspec(cell.subgridspec(2, 2, wspace=0, hspace=0, **ratios)[0, 1])


def finished(
    axes: Axes, description: str, properties: Mapping[str, Any], key: Sequence[str] = ()
) -> Axes:
    """Set the properties that the user gave, and return the axes.

    The description is for those who cannot see the plot, and the key is its caption.
    """
    for name in properties:
        if not hasattr(axes, f"set_{name}"):
            raise InputError(
                f"This plot has no option {name!r}. Besides its own, which its help lists, it "
                "takes those of `Axes.set`, such as title, xlabel, ylabel, xlim and ylim."
            )
    axes.set(**{"label": description, **properties})
    if isinstance(axes, PlotAxes):
        axes.caption = key
    return axes
