"""The forest plot of the subgroups, which prints their numbers beside their intervals."""

import re
from collections.abc import Sequence
from itertools import compress, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.tables import Subgroup, Subgroups
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.results import Estimate
from adarmst_nb.display.figures import (
    BLUE,
    GUIDE,
    INK,
    MARGIN_LABEL,
    MARGIN_STYLE,
    by_width,
    is_narrow,
    new_figure,
    plot,
    wrapped,
)
from adarmst_nb.efficacy.analyze import Hypothesis
from adarmst_nb.text.blocks import Block, Blocks, caption
from adarmst_nb.text.results import margin_key
from adarmst_nb.text.tables import subgroup_header, subgroup_rows, subgroup_title
from adarmst_nb.text.words import favoured, nominal, only_if

_Row = tuple[Subgroup | None, list[str]]

# With more lines of text than this, a figure would not fit on a page.
_MOST_LINES = 56
# These are the inches of a line of text, and of what lies above and below the rows.
_LINE, _TOP, _BOTTOM = 0.15, 0.4, 0.55
# The middles of the columns of numbers, and the edges of the two panels, are shares of the width.
_COLUMNS = (0.25, 0.34, 0.475, 0.785)
_PANELS, _NARROW_PANELS = ((0.575, 0.695), (0.875, 0.985)), ((0.04, 0.47), (0.54, 0.96))
# A line of each column holds at most this many letters.
_LETTERS, _NARROW_LETTERS = (20, 9, 9, 21, 20), (44, 21, 21, 26, 26)
_RATIO_TICKS = (1.05, 1.1, 1.25, 1.5, 2, 4, 10, 100)
_TEXT: dict[str, Any] = {"size": 8.1, "va": "center"}


def subgroups(analysis: Analysis | Hypothesis) -> Block:
    """Return the table of the subgroups, which can be copied, and then its forest plot."""
    if (found := analysis.subgroups) is None:
        return Blocks()
    table, rows = analysis.tables()[-1], list(subgroup_rows(found))
    if not (found.overall.rmst_difference or found.overall.hazard_ratio):
        return table  # there is nothing to draw
    tested = analysis.tabulation.against_a_margin(found.window)
    margin = tested.margin if tested else None
    plots = [_subgroup_plot(found, part, margin) for part in _by_page(rows)]
    estimand = found.trial.estimand
    scope = f" as regards {estimand.causes[0]}" if estimand.causes else ""
    key = caption(
        f"An {estimand.difference_name} above 0, or a hazard ratio below 1, favours "
        f"{favoured(estimand, 1)}{scope}. A dotted line is the estimate in all patients, and an "
        "arrow an interval that runs off the scale. The table's footnote applies here too.",
        margin_key(tested) if tested else "",
        only_if(nominal(found.trial), "The subgroups' intervals are nominal."),
    )
    return Blocks([table, *plots, key])


def _by_page(rows: Sequence[_Row]) -> list[list[_Row]]:
    """Split the rows into the fewest parts of even height that each fit on a page."""
    ends = np.cumsum([_height(each, _wrapped(cells)) for each, cells in rows])
    pages = np.ceil(ends / ends[-1] * np.ceil(ends[-1] / _MOST_LINES))
    return [list(compress(rows, pages == page)) for page in np.unique(pages)]


@plot
def _subgroup_plot(
    found: Subgroups, rows: Sequence[_Row], margin: float | None
) -> tuple[Figure, str]:
    rows = [(each, _wrapped(cells)) for each, cells in rows]
    edges = np.append(0, np.cumsum([_height(*row) for row in rows]))
    height = _TOP + _LINE * edges[-1] + _BOTTOM
    figure = new_figure(height)
    figure.set_layout_engine("none")

    def place(left: float, right: float) -> Axes:
        axes = figure.add_axes((left, _BOTTOM / height, right - left, _LINE * edges[-1] / height))
        axes.set(ylim=(edges[-1], 0), yticks=[])
        axes.spines["left"].set_visible(False)
        return axes

    middles = by_width((edges[:-1] + edges[1:]) / 2, edges[1:] - 0.7)
    members = [each for each, _ in rows]
    for ends, is_ratio in zip(by_width(_PANELS, _NARROW_PANELS), (False, True), strict=True):
        _draw_panel(
            place(*ends), found, members, middles, None if is_ratio else margin, is_ratio=is_ratio
        )
    sheet = place(0, 1)
    sheet.axis("off")
    by_width(_write_wide, _write_narrow)(sheet, subgroup_header(found), rows, edges)
    return figure, f"{subgroup_title(found)}, as a forest plot."


def _wrapped(cells: list[str]) -> list[str]:
    """Break the cells of a row to fit their columns."""
    name, *numbers = cells
    letters = by_width(_LETTERS, _NARROW_LETTERS)
    fitted = [wrapped(name, letters[0])]
    for text, most in zip(numbers, letters[1:], strict=True):
        fitted.append(text if len(text) <= most else re.sub(r" (?=\()|(?<=[/,]) ", "\n", text))
    return fitted


def _height(subgroup: Subgroup | None, cells: list[str]) -> float:
    """Return a row's height in lines. On a phone its parts lie below one another."""
    name, *numbers = (cell.count("\n") + 1 for cell in cells)
    if is_narrow():
        return name + max(numbers) + (2.4 if subgroup else 0.6)
    return max(name, *numbers) + 0.5


def _write_wide(sheet: Axes, header: list[str], rows: Sequence[_Row], edges: Floats) -> None:
    lines = [(-1.3, [wrapped(each, 16) for each in header], "bold")]
    for (each, cells), (top, bottom) in zip(rows, pairwise(edges), strict=True):
        lines.append(((top + bottom) / 2, cells, "normal"))
        if each is None:
            sheet.axhline(bottom, color="0.85", linewidth=0.6)
    for y, (name, *cells), weight in lines:
        sheet.text(0.005, y, name, weight=weight, **_TEXT)
        for x, cell in zip(_COLUMNS, cells, strict=True):
            sheet.text(x, y, cell, ha="center", weight=weight, **_TEXT)
    sheet.axhline(0, color=INK, linewidth=0.8, clip_on=False)


def _write_narrow(sheet: Axes, header: list[str], rows: Sequence[_Row], edges: Floats) -> None:
    style: dict[str, Any] = {"size": 8.5, "va": "top", "bbox": {"color": "white", "pad": 0}}
    middles = [sum(ends) / 2 for ends in _NARROW_PANELS]
    for x, heading in zip(middles, header[3:], strict=True):
        sheet.text(x, -2.3, wrapped(heading, 16), ha="center", weight="bold", **style)
    for (each, (name, patients, events, *effects)), top in zip(rows, edges, strict=False):
        sheet.axhline(top, color="0.85", linewidth=0.6)
        label = f"{name}\n{patients} patients, {events} events" if each else name
        sheet.text(0.01, top + 0.3, label, **style)
        for x, cell in zip(middles, effects, strict=True):
            sheet.text(x, top + label.count("\n") + 1.4, cell, ha="center", **style)


def _draw_panel(
    axes: Axes,
    found: Subgroups,
    members: list[Subgroup | None],
    places: Floats,
    margin: float | None,
    *,
    is_ratio: bool,
) -> None:
    """Draw the intervals of the RMST differences or, on a log scale, of the hazard ratios."""

    def effect(each: Subgroup | None) -> Estimate | None:
        if each is None:
            return None
        return each.hazard_ratio if is_ratio else each.rmst_difference

    scaled = np.log if is_ratio else np.asarray
    shown = [(y, part) for y, each in zip(places, members, strict=True) if (part := effect(each))]
    values = np.reshape([[p.estimate, *(p.confidence_interval or ())] for _, p in shown], (-1, 3))
    with np.errstate(divide="ignore"):  # an arm with no event gives a ratio of 0
        values = scaled(values)
    left, right = _limits(values, margin or 0.0)
    for (y, _), (estimate, low, high) in zip(shown, values, strict=True):
        axes.plot(np.clip([low, high], left, right), [y, y], color=BLUE, linewidth=1.4)
        axes.plot(estimate, y, "s", color=INK, markersize=3.5)
        for end, arrow, is_cut in ((left, "<", low < left), (right, ">", high > right)):
            if is_cut:
                axes.plot(end, y, arrow, color=BLUE, markersize=4, clip_on=False)
    axes.axvline(0, **GUIDE)
    if margin:
        axes.axvline(-margin, label=MARGIN_LABEL, zorder=1, **MARGIN_STYLE)
    if (overall := effect(found.overall)) and overall.standard_error:
        axes.axvline(float(scaled(overall.estimate)), linestyle=":", **GUIDE)
    axes.set_xlim(left, right)
    axes.tick_params(labelsize=8.5)
    axes.xaxis.set_minor_locator(NullLocator())
    if is_ratio:
        step = max((r for r in _RATIO_TICKS if np.log(r) <= max(-left, right)), default=1)
        ratios = sorted({r for r in (1 / step, 1, step) if left <= np.log(r) <= right})
        axes.set_xticks(np.log(ratios), [f"{round(ratio, 2):g}" for ratio in ratios])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(lambda value, _: fmt.setting(float(value)))
    better = "← treatment better" if is_ratio else "treatment better →"
    axes.set_xlabel(better, size=8.1, loc="right")


def _limits(values: Floats, margin: float) -> tuple[float, float]:
    """Return limits around 0, the margin and every estimate. A very wide interval is cut."""
    if not len(values):
        return -1.0 - margin, 1.0
    # What is infinite stands at its row's farthest finite value, and is drawn as an arrow.
    finite = np.where(np.isfinite(values), values, np.nan)
    nearest = np.nanmin(finite, axis=1, keepdims=True), np.nanmax(finite, axis=1, keepdims=True)
    estimates, lows, highs = np.clip(values, *nearest).T
    reach = 1.5 * np.median(highs - lows)
    left = min(-margin, max(lows.min(), estimates.min() - reach / 2))
    right = max(0, min(highs.max(), estimates.max() + reach / 2))
    return left - 0.06 * (right - left), right + 0.06 * (right - left)
