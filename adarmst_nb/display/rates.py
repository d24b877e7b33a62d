"""The plot of simulated rates, such as power, with their Monte Carlo errors."""

from collections.abc import Mapping, Sequence
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.display.axes import (
    Palette,
    PlotAxes,
    add_legend,
    axes_plot,
    colours,
    finished,
    label_axes,
    new_panels,
    set_ticks,
    sized_figure,
)
from adarmst_nb.display.figures import (
    GUIDE,
    ORANGE,
    label_panels,
    line_styles,
    literal,
    panels,
    wrapped,
)
from adarmst_nb.text.words import continuing

#: With no more values of x than this, each has a tick.
_MOST_TICKS = 10


@axes_plot
def rate_plot(
    rates: pd.DataFrame,
    x: str,
    y: str | Mapping[str, str],
    *,
    hue: str | None = None,
    col: str | None = None,
    reference: float | None = None,
    band: Sequence[float] | None = None,
    ax: Axes | None = None,
    palette: Palette = None,
    legend: bool = True,
    **properties: Any,
) -> Axes:
    """Plot simulated rates, such as power or coverage, with bars of two Monte Carlo errors.

    Parameters
    ----------
    rates : DataFrame
        A row for each point, as in `Study.summary`. A rate has bars if there is a column of its
        errors, whose name ends in ``_error``.
    x : str
        The column along the x axis. Numbers are drawn to scale. Text is spaced evenly, in the
        order in which it first appears.
    y : str or mapping
        The column of the rates. For several, map each column to its name in the legend.
    hue, col : str, optional
        A column whose values each get a line, and one whose values each get a panel.
    reference : float, optional
        A rate to mark with a grey line, such as the level.
    band : (float, float), optional
        A range of x to shade.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, unless there is a `col`. By default the plot makes a new figure.
    palette : str, list or mapping, optional
        The colours of the lines: a seaborn palette, a list, or a colour for each name.
    legend : bool
        Whether to draw the legend.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xscale`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel, if there are several.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.simulate("ph", [100, 200], ["logrank", "rmst"], n_trials=50, rng=1)
    >>> rate_plot(study.summary(), "n", "rejection_rate", hue="method", reference=0.8).get_xlabel()
    'n'
    """
    named = {y: ""} if isinstance(y, str) else dict(y)
    _check_rows(rates, [x, *filter(None, (hue, col))], list(named))
    if col and ax:
        raise InputError("col= makes a figure of several panels. Leave out either it or ax=.")
    parts = list(rates.groupby(col, sort=False)) if col else [("", rates)]
    if col:
        titles, shared = [str(title) for title, _ in parts], {"sharex": True, "sharey": True}
        grid = panels(titles, 1.8, sized_figure, subplot_kw={"axes_class": PlotAxes}, **shared)[1]
    else:
        grid = [ax] if ax else new_panels(2.7)

    lines = list(product(rates[hue].unique() if hue else [""], named))
    names = [", ".join(filter(None, [str(value), named[column]])) for value, column in lines]
    styles = list(islice(line_styles(), len(lines)))
    chosen = colours(palette, names, [style["color"] for style in styles])
    ticks, scale = _ticks(rates[x]), properties.pop("xscale", None)
    for axes, (_, part) in zip(grid, parts, strict=True):
        for (value, column), name, style, colour in zip(lines, names, styles, chosen, strict=True):
            rows = part[part[hue] == value] if hue else part
            _draw_line(axes, rows.set_index(rows[x].map(ticks)), column, name, style, colour)
        if reference is not None:
            axes.axhline(reference, **GUIDE)
        if band is not None:
            axes.axvspan(*band, color=ORANGE, alpha=0.2, linewidth=0)
        if scale:
            axes.set_xscale(scale)
        _label_ticks(axes, ticks, is_panel=bool(col))

    if grid[0].get_autoscaley_on():  # a bar may pass 0 or 100%, where no rate can lie
        low, high = grid[0].get_ylim()
        margin = 0.03 * (high - low)
        grid[0].set_ylim(max(low, -margin), min(high, 1 + margin), auto=None)
    measure = y.replace("_", " ") if isinstance(y, str) else "rate"
    labels = properties.pop("xlabel", None), properties.pop("ylabel", None)
    x_label, y_label = labels[0] or x, labels[1] or measure
    has_legend = legend and any(names)
    if col:
        figure = grid[0].get_figure(root=True)
        assert figure is not None
        label_panels(figure, x_label, y_label, legend=has_legend)
        if title := properties.pop("title", None):  # each panel has a title of its own
            figure.suptitle(title)
    else:
        label_axes(grid[0], x_label, y_label)
        properties |= {f"{n}label": v for n, v in zip("xy", labels, strict=True) if v is not None}
        if has_legend:
            add_legend(grid[0])
    return finished(grid[0], f"{y_label} against {continuing(x_label)}.", properties)


def _check_rows(rates: pd.DataFrame, keys: list[str], columns: list[str]) -> None:
    if not isinstance(rates, pd.DataFrame) or rates.empty:
        raise InputError("Give the rates as a data frame with a row for each point.")
    for name in (*keys, *columns):
        checks.choice("column", name, list(rates))
    if rates.duplicated(keys).any():
        raise InputError(
            f"Several rows have the same {' and '.join(keys)}. Tell them apart with hue= or col=, "
            "or keep only some of them."
        )


def _ticks(values: pd.Series) -> dict[Any, float]:
    """Return the place of each value along the axis."""
    is_number = pd.api.types.is_numeric_dtype(values)
    return {each: each if is_number else place for place, each in enumerate(values.unique())}


def _draw_line(
    axes: Axes, rows: pd.DataFrame, column: str, name: str, style: dict[str, Any], colour: Any
) -> None:
    rows = rows.sort_index()
    bars = 2 * rows[f"{column}_error"] if f"{column}_error" in rows else None
    # The space keeps a name that starts with an underscore in the legend.
    own = {"color": colour, "elinewidth": 0.7, "label": name and " " + wrapped(name, 34)}
    axes.errorbar(rows.index, rows[column], bars, **style | own)


def _label_ticks(axes: Axes, ticks: dict[Any, float], *, is_panel: bool) -> None:
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=None))
    is_text = not all(isinstance(each, int | float | np.number) for each in ticks)
    if is_text or len(ticks) <= _MOST_TICKS:
        labels = [literal(str(each)) if is_text else f"{each:,g}" for each in ticks]
        is_crowded = sum(map(len, labels)) > (14 if is_panel else 32)
        set_ticks(axes.xaxis, ticks.values(), labels, rotation=90 * is_crowded)
