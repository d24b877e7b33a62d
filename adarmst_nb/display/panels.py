"""Small multiples: a panel for each scenario, with a line for each method."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, islice
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from adarmst_nb.display.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    by_width,
    legend_columns,
    new_figure,
    wrapped,
)
from adarmst_nb.simulation.catalogue import SCENARIO_MEANINGS


def scenario_title(name: str, width: int = 30) -> str:
    meaning = SCENARIO_MEANINGS.get(name)
    return wrapped(f"{name}: {meaning}" if meaning else name, width)


def panels(titles: Sequence[str], height: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    count = len(titles)
    n_columns = by_width(2 if count == 4 else min(3, count), 1 if count <= 4 else 2)
    n_rows = math.ceil(count / n_columns)
    letters = by_width(30, 40 // n_columns - 2)
    figure = new_figure(0.9 + height * n_rows)
    grid = list(figure.subplots(n_rows, n_columns, squeeze=False, **shared).flat)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(scenario_title(title, letters), size=9)
    for place in range(count, len(grid)):
        grid[place].remove()
        grid[place - n_columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def label_panels(figure: Figure, x: str, y: str) -> None:
    """Name the axes once, and put one legend for all the panels above them."""
    figure.supxlabel(wrapped(x, by_width(100, 50)), size=9.5)
    figure.supylabel(y, size=9.5)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    handles, labels = list(entries.values()), list(entries)
    columns = legend_columns(labels, figure.get_figwidth() - 0.3)
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1)


def line_styles() -> Iterator[dict[str, Any]]:
    colours = cycle([BLUE, VERMILION, GREEN, INK, ORANGE, PURPLE, SKY, GREY])
    for colour, marker in zip(colours, cycle("os^DvP<"), strict=False):
        yield {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}


def draw_rates(
    axes: Axes, lines: Iterable[tuple[Any, pd.DataFrame]], x: str, y: str, first_style: int = 0
) -> None:
    """A line for each group of rows, with bars of two Monte Carlo errors."""
    for (label, rows), style in zip(lines, islice(line_styles(), first_style, None), strict=False):
        # The space keeps a label that starts with an underscore in the legend.
        name = " " + wrapped(str(label), 34)
        axes.errorbar(rows[x], rows[y], 2 * rows[f"{y}_error"], elinewidth=0.7, label=name, **style)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=None))
