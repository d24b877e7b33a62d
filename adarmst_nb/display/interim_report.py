"""The sections of a report for a monitoring committee."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.looks import Monitoring, success_of
from adarmst_nb.core.notes import sentences
from adarmst_nb.display import trial_report
from adarmst_nb.display.axes import as_section, captioned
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
from adarmst_nb.display.survival import survival_plot
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import planned_shares
from adarmst_nb.monitoring.trial import Interim
from adarmst_nb.text.analysis import decision_box, decision_of
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    caption,
    caution,
    heading,
    notes,
    paragraph,
    paragraphs,
    subject,
    table,
)
from adarmst_nb.text.looks import AIMS, looks_table
from adarmst_nb.text.words import (
    comparison_name,
    only_if,
    trial_rows,
)

UNBLINDED = "This report shows the arms unblinded, and is for the monitoring committee alone."


def title(interim: Interim, text: str | None = None) -> Block:
    look, estimand = interim.look, interim.trial.estimand
    which = "Final look" if look.is_final else f"Interim look {look.number}"
    return heading(text or f"{which}: {comparison_name(estimand)}", 1) + subject(
        f"{estimand.endpoint_name}, up to {look.cutoff}.",
        only_if(not look.is_final, UNBLINDED),
    )


def decision(interim: Interim) -> Block:
    return Blocks([decision_box(interim), *map(caution, interim.cautions())])


def answer(interim: Interim) -> Block:
    return paragraphs(interim.verdict.paragraphs)


def survival(interim: Interim) -> Block:
    if interim.analysis:
        return trial_report.survival(interim.analysis)
    level = interim.tabulation.fixed.level.confidence_level
    return captioned(as_section(survival_plot)(interim.trial, confidence_level=level))


def standard_table(interim: Interim) -> Block:
    return Blocks(interim.tables()[1:2])


def reading(interim: Interim) -> Block:
    described = interim.trial.summary
    rows = [*trial_rows(described), ("SHA-256 of the patients, as cut", interim.look.data_sha256)]
    return table(rows) + notes([*sentences(described.coded_notes), *interim.plan_status()])


def looks(found: Analysis | Interim) -> Block:
    """Return the table and the plot of the looks, or nothing for an analysis that had none."""
    if (monitoring := found.monitoring) is None:
        return Blocks()
    block = heading("Looks and bounds")
    if isinstance(found, Analysis):  # a committee's report has opened with the decision
        block += paragraph(*decision_of(monitoring, found))
    key = caption(
        "Dotted lines mark the planned looks. A bound is set when its look is taken, from what the "
        "trial has really reached, and is never changed. The grey curve is the most alpha that may "
        "have been spent by each point of the trial."
    )
    return block + looks_table(monitoring) + _monitoring_plot(monitoring) + key


@plot
def _monitoring_plot(monitoring: Monitoring) -> tuple[Figure, str]:
    """Plot z against its bounds, and beside that the alpha that has been spent."""
    schedule, taken = monitoring.schedule, monitoring.looks
    figure = new_figure(by_width(3.3, 6))
    left, right = figure.subplots(*by_width((1, 2), (2, 1)))
    shares, z, bounds, futility, spent = (
        np.array([getattr(look, name) for look in taken], dtype=float)
        for name in ("share", "z", "bound", "futility_bound", "alpha_spent")
    )
    draw_bounds(
        left, shares, bounds, futility, schedule.level, AIMS[success_of(monitoring.procedure)]
    )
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
    axes: Axes, places: ArrayLike, bounds: ArrayLike, futility: ArrayLike, level: Level, aim: str
) -> None:
    """Draw the bounds for the `aim`, harm and futility. One that is not finite is left out."""
    for side in [level.direction] if level.direction else [1, -1]:
        name, marker = (aim.capitalize(), "^") if side > 0 else ("Harm", "v")
        heights, colour = side * _finite(bounds), DIRECTION_COLOURS[side]
        axes.plot(places, heights, f"{marker}--", color=colour, ms=7, label=f"{name} bound")
    if np.isfinite(futility).any():
        heights = (level.direction or 1) * _finite(futility)
        axes.plot(places, heights, "s--", color=ORANGE, label="Futility bound")
    axes.axhline(0, **GUIDE)
    axes.set(ylabel="z, positive if treatment does better")
    axes.margins(y=0.12)


def _finite(values: ArrayLike) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)
