"""The sections of a design's report on calendar time and on interim looks."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import EFFECTS
from adarmst_nb.design.design import Design
from adarmst_nb.design.result import is_short, stopping_words
from adarmst_nb.display.blocks import Block, heading, paragraph, table, table_title
from adarmst_nb.display.figures import BLUE, GREY, GUIDE, INK, legend_above, new_figure, plot
from adarmst_nb.display.looks import draw_bounds
from adarmst_nb.display.panels import label_panels, panels
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, Schedule, planned_shares, points_of
from adarmst_nb.simulation.scenario import NO_EFFECT
from adarmst_nb.simulation.stopping import SPREAD, look_table
from adarmst_nb.simulation.timing import expected_events


def timeline(design: Design, unit: str | None = None) -> Block:
    """Empty if the scenarios have no calendar: all enter at once, or are followed for ever."""
    scenarios, size = design.as_sized, design.size
    if not all(
        math.isfinite(each.duration) and (each.accrual_time or each.events)
        for each in scenarios.values()
    ):
        return Block()
    ends = fmt.joined(
        f"{fmt.in_units(fmt.number(each.duration), unit)} in {name}"
        for name, each in scenarios.items()
    )
    unreached = fmt.joined(name for name in design.scenarios if name not in scenarios)
    return (
        heading("Patients and events over time")
        + timeline_plot(design, unit)
        + paragraph(
            f"Expected numbers among {size.n:,} patients.",
            f"From the start of entry, the final analysis is expected at {ends}.",
            style="caption",
        )
        + paragraph(
            f"In {unreached}, they would not have the events." * bool(unreached), style="caution"
        )
    )


@plot
def timeline_plot(design: Design, unit: str | None) -> tuple[Figure, str]:
    scenarios, size = design.as_sized, design.size
    figure, grid = panels(list(scenarios), 2.2, sharey=True)
    for axes, scenario in zip(grid, scenarios.values(), strict=True):
        curve = expected_events(scenario, size.n, np.linspace(0, 1.1 * scenario.duration, 120))
        axes.plot(curve.index, curve["patients"], "--", color=GREY, label="Patients entered")
        axes.plot(curve.index, curve["events"], color=BLUE, label="Events")
        looks, dates = size.looks, np.array([scenario.duration])
        if looks:
            dates = np.array(
                looks.times or np.interp(points_of(looks), curve["events"], curve.index)
            )
        events = np.interp(dates, curve.index, curve["events"])
        axes.plot(dates, events, "o", color=INK, label="Looks" if looks else "Analysis")
        axes.vlines(dates, 0, events, linestyle=":", **GUIDE)
        axes.set_ylim(0, 1.05 * size.n)
    label_panels(figure, fmt.with_unit("Time from the start of entry", unit), "Number")
    return figure, "The patients entered and the events expected over time, by scenario."


def looks(design: Design, by_look: pd.DataFrame, unit: str | None = None) -> Block:
    """`by_look` is `Design.by_look`. Empty for a design without looks."""
    if (planned := design.size.looks) is None:
        return Block()
    level = Level.among(design.size.settings)
    block = heading("The looks") + paragraph(
        f"A look is an analysis at which the trial may stop. These are for {design.method} with "
        f"{design.size.n:,} patients. They share the level under "
        f"{Schedule(planned, level).spending.in_words}.",
        "Trials here stop when they are futile, though a real one need not."
        * bool(planned.futility),
    )
    groups = {str(name): rows for name, rows in by_look.groupby("scenario", sort=False)}
    for name, rows in groups.items():
        block += _stopping(name, rows, unit) + _shortfall(design, name, rows)
    first = next(iter(groups))
    return (
        block
        + paragraph(
            f"Time counts from the start of entry, and {SPREAD:.0%} of the looks fall in its "
            "range. Follow-up reaches is the median of the latest time at which both curves are "
            "known. These, the events and the patients are as if no trial stopped. The last "
            "columns are the shares of all trials that stop at that look. A bound is the usual "
            "one: a real look sets its own, and one that can make no test has none.",
            style="caption",
        )
        + bounds_plot(planned, level, groups[first]["bound"].tolist(), unit)
        + paragraph(f"The bounds in {first}.", style="caption")
        + paragraph(f"To fix these looks, add {_flags(planned)} to adarmst plan.")
    )


def _shortfall(design: Design, name: str, rows: pd.DataFrame) -> Block:
    """The looks are those of one scenario, and may serve another less well."""
    if not (own := design.sizes[design.method].get(name)):
        return Block()
    rate = f"{EFFECTS[own.direction]}_rate"
    measured = rows[rate].sum(), math.hypot(*rows[f"{rate}_error"])
    power = own.settings["power"]
    words = f"In {name}, that is short of the {fmt.percent(power)} power that was sought."
    return paragraph(words if is_short(measured, power) else "", style="caution")


def _stopping(name: str, rows: pd.DataFrame, unit: str | None) -> Block:
    records: list[Any] = rows.to_dict("records")
    expected = {key: records[0][f"expected_{key}"] for key in ("patients", "events", "duration")}
    header, cells = look_table(records, unit)
    title = (
        f"{'With' if name == NO_EFFECT else 'In'} {name}, {fmt.rate(rows['benefit_rate'].sum())} "
        f"of trials show benefit. On average a trial stops at {stopping_words(expected, unit)}."
    )
    return table_title(title) + table(cells, header)


@plot
def bounds_plot(
    planned: Looks, level: Level, bounds: list[float], unit: str | None
) -> tuple[Figure, str]:
    figure, points = new_figure(3.2), points_of(planned)
    axes = figure.subplots()
    futility = Schedule(planned, level).futility_bound(np.array(planned_shares(planned)))
    draw_bounds(axes, points, bounds, futility, level)
    label = "Events" if planned.events else fmt.with_unit("Time from the start of entry", unit)
    axes.set(xlim=(0, 1.05 * points[-1]), xticks=points, xlabel=label)
    legend_above(axes)
    return figure, f"The bound on z at each look: {fmt.joined(map(fmt.bound, bounds))}."


def _flags(planned: Looks) -> str:
    flags: dict[str, Any] = {"look-events": planned.events, "look-times": planned.times}
    flags |= {"spending-gamma": planned.gamma, "futility": planned.futility}
    words = [
        f"--{flag} {' '.join(f'{each:.12g}' for each in np.ravel(values))}"
        for flag, values in flags.items()
        if values is not None
    ]
    return " ".join([words[0], f"--spending {planned.spending}", *words[1:]])
