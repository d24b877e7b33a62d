"""A trial's looks so far: their table, and z against the bounds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from adarmst_nb.analysis.interim import Interim
from adarmst_nb.analysis.monitoring import Monitoring
from adarmst_nb.analysis.outcome import Analysis, decision_of
from adarmst_nb.display.blocks import Block, heading, paragraph, titled
from adarmst_nb.display.figures import (
    BLUE,
    DIRECTION_COLOURS,
    GREY,
    GUIDE,
    INK,
    ORANGE,
    by_width,
    legend_above,
    new_figure,
    plot,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import planned_shares


def looks(found: Analysis | Interim) -> Block:
    """Empty for an analysis that had none."""
    if (monitoring := found.monitoring) is None:
        return Block()
    decision = paragraph(*decision_of(found)) if isinstance(found, Analysis) else Block()
    caption = paragraph(
        "Dotted lines mark the planned looks. A bound is set when its look is taken, from what the "
        "trial has really reached, and is never changed. The curve is the most that an interim "
        "look may have spent.",
        style="caption",
    )
    table = titled(monitoring.table())
    return heading("Looks and bounds") + decision + table + monitoring_plot(monitoring) + caption


@plot
def monitoring_plot(monitoring: Monitoring) -> tuple[Figure, str]:
    schedule, taken = monitoring.schedule, monitoring.looks
    figure = new_figure(by_width(3.3, 6))
    left, right = figure.subplots(*by_width((1, 2), (2, 1)))
    shares, z, bounds, futility, spent = (
        np.array([getattr(look, name) for look in taken], dtype=float)
        for name in ("share", "z", "bound", "futility_bound", "alpha_spent")
    )
    draw_bounds(left, shares, bounds, futility, schedule.level)
    left.plot(shares, z, "o-", color=INK, linewidth=1, label="z, as seen")
    if np.isnan(z).all():
        left.set(ylim=(-4, 4))  # nothing else gives the axis a scale
    grid = np.linspace(0, 1, 101)
    right.plot(grid, schedule.allowance(grid), color=GREY, label="May be spent")
    right.plot(shares, spent, "o", color=BLUE, label="Spent")
    right.set(ylabel="Alpha, in all")
    right.yaxis.set_major_formatter(PercentFormatter(1))
    whole = "events" if schedule.looks.events else "time"
    for axes in (left, right):
        for share in planned_shares(schedule.looks):
            axes.axvline(share, linestyle=":", **GUIDE)
        axes.set(xlim=(0, 1.05), xlabel=f"Share of the final {whole}")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        legend_above(axes, inches=3.2)
    return figure, "z at each look against its bounds, and the alpha that has been spent."


def draw_bounds(
    axes: Axes, places: ArrayLike, bounds: ArrayLike, futility: ArrayLike, level: Level
) -> None:
    """A bound that is not finite is left out."""
    for side in [level.direction] if level.direction else [1, -1]:
        name, marker = ("Benefit", "^") if side > 0 else ("Harm", "v")
        style: dict[str, Any] = {
            "color": DIRECTION_COLOURS[side],
            "marker": marker,
            "markersize": 7,
        }
        axes.plot(places, side * _finite(bounds), linestyle="--", label=f"{name} bound", **style)
    if np.isfinite(futility).any():
        heights = (level.direction or 1) * _finite(futility)
        axes.plot(places, heights, "s--", color=ORANGE, label="Futility bound")
    axes.axhline(0, **GUIDE)
    axes.set(ylabel="z, positive if treatment does better")
    axes.margins(y=0.12)


def _finite(values: ArrayLike) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)
