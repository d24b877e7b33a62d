"""The sections of a report on a trial's design."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import sentences
from adarmst_nb.core.results import EFFECTS, NON_INFERIORITY
from adarmst_nb.core.settings import given
from adarmst_nb.design.design import Design, cheaper_designs
from adarmst_nb.design.size import SampleSize, is_short
from adarmst_nb.display.figures import (
    BLUE,
    GREY,
    GUIDE,
    INK,
    label_panels,
    legend_above,
    line_styles,
    new_figure,
    panels,
    plot,
    wrapped,
)
from adarmst_nb.display.interim_report import draw_bounds
from adarmst_nb.display.scenarios import criterion
from adarmst_nb.display.simulation_study import method_key
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, Schedule, has_futility_rule, planned_shares, points_of
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.simulation.catalogue import SCENARIO_MEANINGS
from adarmst_nb.simulation.method import study_names
from adarmst_nb.simulation.scenario import NO_EFFECT
from adarmst_nb.simulation.study import BENEFIT, CENTRAL_SHARE, HARM, ExpectedEnd, Measured, exceeds
from adarmst_nb.simulation.truth import expected_events
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    caption,
    caution,
    heading,
    notes,
    paragraph,
    table,
    table_title,
)
from adarmst_nb.text.design import (
    cautions_on,
    counted_in,
    opposite_in_power,
    size_key,
    size_table,
    size_words,
    stopping_words,
)
from adarmst_nb.text.flags import offered
from adarmst_nb.text.looks import spending_words
from adarmst_nb.text.simulation import TIME_LOST, look_table, meaning_of
from adarmst_nb.text.terms import of_a_design
from adarmst_nb.text.words import only_if, sides_words

# Follow-up to a tau is thin if it is less likely than this, or an arm has fewer at risk there.
_LIKELY, _ENOUGH_AT_RISK = 0.9, 10


def _level(design: Design) -> Level:
    """Return the level of the method that the trial is sized for."""
    level = Level.among(design.settings)
    return level.for_benefit if design.size.aim == NON_INFERIORITY else level


def _test(design: Design) -> str:
    level = _level(design)
    return f"{sides_words(level)} test at the {fmt.percent(level.alpha)} level"


# What only some methods need


def terms(design: Design) -> Block:
    """Explain the RMST, if any of the methods uses it."""
    options = {option for method in design.methods.values() for option in method.takes}
    is_adaptive = "tau_range" in options
    return of_a_design(is_adaptive=is_adaptive) if is_adaptive or "tau" in options else Blocks()


def criterion_of_ct(design: Design, unit: str | None = None) -> Block:
    """Show where ct would put tau, if it is among the methods."""
    if all(method.procedure != ContinuousTau.name for method in design.methods.values()):
        return Blocks()
    return criterion(
        design.as_sized, design.settings["tau_range"], unit, Level.among(design.settings)
    )


# The answer


def answer(design: Design, unit: str | None = None) -> Block:
    """State the size and its power, what the other methods need, and any cautions and advice."""
    method, size = design.method, design.size
    others = [other for other in design.sizes if other != method]
    needs = [_needs(design, other) for other in others if design.worst_case(other)]
    lacking = [_explained(design, other) for other in others if not design.worst_case(other)]
    tau, primary = size.settings.get("tau"), _explained(design, method)
    if tau:
        primary += f" at a tau of {fmt.in_units(f'{tau:g}', unit)}"
    if margin := size.settings.get("margin"):
        primary += f" and a margin of {fmt.in_units(f'{margin:g}', unit if tau else None)}"
    where, hardest = " in every scenario", " of the scenario that needs that many"
    if len(design.scenarios) == 1:
        where = hardest = ""
    elif size.is_event_driven:
        where = " in the scenario that is hardest for it"
    stops, target = "", fmt.percent(design.settings["power"])
    if size.expected:
        stops = f"On average, those trials stopped at {stopping_words(size.expected, unit)}."
    block = _scenario_key(design) + paragraph(
        f"With {primary}, the trial {'was thought to need' if size.falls_short else 'needs'} "
        f"{size_words(size)} for {target} power "
        f"{_to_show(design, method)}, by a {_test(design)}{_over_the_looks(size)}.",
        f"In a check on fresh trials{hardest}, the power was {fmt.rate(size.power)} (Monte Carlo "
        f"error {100 * size.power_error:.1f} points).",
        opposite_in_power(size),
        stops,
        only_if(
            size.n_retries, "An earlier check fell short, so it was repeated with more trials."
        ),
        only_if(needs, f"For {target} power{where}, {fmt.joined(needs)}."),
        only_if(lacking, f"In at least one scenario, no size was found for {fmt.joined(lacking)}."),
        f"Each size rests on {'at least' if size.looks else 'about'} "
        f"{design.settings['n_trials']:,} simulated trials.",
        style="answer",
    )
    unsized = fmt.joined(name for name, each in design.sizes[method].items() if not each)
    block += caution(
        f"In {unsized}, no size was found that gives {method} that power." if unsized else "",
        *cautions_on(design, method, unit),
    )
    return block + _advice(design)


def _over_the_looks(size: SampleSize) -> str:
    return f", over {len(size.looks)} looks" if size.looks and len(size.looks) > 1 else ""


def _advice(design: Design) -> Block:
    """Give the advice on cheaper designs, after explaining the names in it that are new."""
    if not (advice := cheaper_designs(design)):
        return Blocks()
    rivals = [name for note in advice for name in note.facts.get("rivals", ())]
    key = [f"{name} stands for {meaning_of(name, design.has_competing)}" for name in rivals]
    if any(note.facts.get("guess") for note in advice):
        key.append("the guess is the tau that the penalty pulls towards")
    lead = f"Here {'; '.join(key)}." if key else ""
    return caution("Far fewer patients could do.", lead, *sentences(advice))


def _scenario_key(design: Design) -> Block:
    known = [
        f"{name} stands for {SCENARIO_MEANINGS[name]}"
        for name in design.scenarios
        if name in SCENARIO_MEANINGS and np.isscalar(design.scenarios[name].competing_rate)
    ]
    return paragraph(
        only_if(known, f"Among the scenarios, {'; '.join(known)}."),
        only_if(design.has_competing, TIME_LOST),
    )


def _explained(design: Design, label: str) -> str:
    return f"{label} ({meaning_of(design.methods[label].name, design.has_competing)})"


def _needs(design: Design, other: str) -> str:
    """Say what another method needs in its worst case."""
    name, worst = _explained(design, other), design.worst_case(other)
    has_failed = any(size.falls_short for size in design.reached(other).values())
    doubt = " (or more: a check of its power failed)" if has_failed else ""
    events = " events" if design.size.seeks_events else ""
    return f"{name} needs {worst:,}{events}{_unless_alike(design, other)}{doubt}"


def _aims(design: Design, method: str) -> dict[str, str]:
    return {name: size.aim for name, size in design.reached(method).items()}


def _to_show(design: Design, method: str) -> str:
    """Return words such as "to show benefit in every scenario"."""
    aims, parts = _aims(design, method), []
    if len(design.scenarios) == 1:
        return f"to show {fmt.joined(aims.values())}"
    if design.size.is_event_driven and method == design.method:
        # Elsewhere its events come at another time, and more of them may not mean more power.
        name = next(name for name, each in design.sizes[method].items() if each is design.size)
        return f"to show {aims[name]} in {name}, the scenario that needs the most"
    for effect in (*EFFECTS.values(), NON_INFERIORITY):
        names = [name for name in aims if aims[name] == effect]
        if names:
            is_all = len(names) == len(design.scenarios)
            parts.append(f"{effect} in {'every scenario' if is_all else fmt.joined(names)}")
    return f"to show {', and '.join(parts)}{'' if design.worst_case(method) else ' only'}"


def _unless_alike(design: Design, other: str) -> str:
    """Say what another method is sized to show, unless both always show the same."""
    sides = {side for each in (design.method, other) for side in _aims(design, each).values()}
    return "" if len(sides) == 1 else f" ({_to_show(design, other)})"


# The sizes


def sizes(design: Design, unit: str | None = None) -> Block:
    """Show the table of sizes, what the first method costs or saves, and each size's check."""
    header = ["Method", "Scenario", "Patients"]
    header += ["Events" if design.size.is_event_driven else "Expected events"]
    header += [fmt.with_unit("Mean duration", unit)] if design.size.looks else []
    header += ["To show", "Power in fresh trials (error)", "Check"]
    details = [
        [
            label,
            name,
            f"{size.n:,}",
            f"{size.events:,.0f}",
            *([fmt.number(size.expected["duration"])] if size.expected else []),
            size.aim,
            fmt.rate(size.power, size.power_error),
            _check(size),
        ]
        for label in design.methods
        for name, size in design.reached(label).items()
    ]
    return (
        method_key([method.name for method in design.methods.values()], design.has_competing)
        + table_title("The size that each method needs, by scenario")
        + size_table(design)
        + caption(*size_key(design, unit))
        + _trade_off(design)
        + table_title("Each size, with its check in fresh trials")
        + table(details, header)
    )


def _check(size: SampleSize) -> str:
    if size.falls_short:
        return "FAILED"
    if size.overshoots:
        return "above the target"
    return "passed on a retry" if size.n_retries else "passed"


def _trade_off(design: Design) -> Block:
    """Compare the first method, in each scenario, with the best other that shows the same."""
    method, counted, items = design.method, counted_in(design.size), []
    alike = [
        label
        for label, each in design.methods.items()
        if label != method and design.are_alike(design.methods[method], each)
    ]
    among = "the others" if len(alike) == len(design.methods) - 1 else "those with its hypothesis"
    for scenario, own in design.reached(method).items():
        others = (design.sizes[label][scenario] for label in alike)
        if rivals := [size for size in others if size and size.aim == own.aim]:
            best = min(rivals, key=lambda size: size.amount)
            change = own.amount / best.amount - 1
            needs = f"{abs(change):.0%} {'more' if change > 0 else 'fewer'} {counted} than"
            needs = needs if round(change, 2) else f"about as many {counted} as"
            items.append(
                f"In {scenario}, {method} needs {needs} the best of {among}, {best.method}."
            )
    return paragraph("What the first method costs or saves:") + notes(items) if items else Blocks()


# The power curves


def power(design: Design, curves: pd.DataFrame) -> Block:
    """Plot `Design.power_curves`, in each direction that more trials find than chance would."""
    alpha = Level.among(design.settings).alpha
    shown = [each for each in EFFECTS.values() if exceeds(curves, f"{each}_rate", alpha).any()]
    first, *others = (power_plot(design, curves, each) for each in shown or [EFFECTS[BENEFIT]])
    return sum(others, first) + caption(
        "Points are simulated, and their bars are two Monte Carlo errors. A ring marks each size "
        "in the table. The line goes through the ring, which rests on the most trials, and the "
        "point above or below it is that size's check. If the check disagrees with the size, the "
        "line follows the check."
    )


@plot
def power_plot(design: Design, curves: pd.DataFrame, effect: str) -> tuple[Figure, str]:
    """Plot each method's power to show benefit or harm, with a panel for each scenario."""
    aim, sought = effect, "events" if design.size.seeks_events else "n"
    if effect == EFFECTS[BENEFIT]:
        aims = {each for label in design.sizes for each in _aims(design, label).values()}
        aim = " or ".join(sorted(aims - {EFFECTS[HARM]})) or effect
    figure, grid = panels(list(design.scenarios), 2.4, sharey=True)
    for axes, name in zip(grid, design.scenarios, strict=True):
        own = curves.assign(n=curves[sought])[curves["scenario"] == name]
        for label, style in zip(design.methods, line_styles(), strict=False):
            size = design.sizes[label][name]
            size = size if size and EFFECTS[size.direction] == effect else None
            _draw_curve(axes, label, own[own["method"] == label], f"{effect}_rate", size, style)
        axes.axhline(design.settings["power"], **GUIDE)
        axes.set(ylim=(0, 1.03), xscale="log")
        spread = own["n"].max() / own["n"].min()
        ticks = (1, 2, 5) if spread < 20 else (1, 3) if spread < 100 else (1,)
        # Within a narrow range, a logarithmic locator falls back on crowded linear ticks.
        axes.xaxis.set_major_locator(
            LogLocator(subs=ticks) if spread >= 5 else MaxNLocator(4, steps=[1, 2, 5, 10])
        )
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    counted = counted_in(design.size)
    label_panels(figure, f"{counted.capitalize()} in both arms (log scale)", f"Power to show {aim}")
    shown = f"Each method's power to show {aim} against the number of {counted}, by scenario."
    return figure, shown


def _draw_curve(
    axes: Axes,
    label: str,
    rows: pd.DataFrame,
    rate: str,
    size: SampleSize | None,
    style: dict[str, Any],
) -> None:
    """Draw one method's simulated points, and a line through its size if that passed its check."""
    line, errors = rows[rate], 2 * rows[f"{rate}_error"]
    if size:
        target = size.settings["power"]
        axes.plot(size.amount, target, "o", color=style["color"], markersize=9, fillstyle="none")
        if not (size.falls_short or size.overshoots):
            line = line.mask(rows["n"] == size.amount, target)
    axes.plot(rows["n"], line, color=style["color"], linewidth=style["linewidth"])
    # The space keeps a label that starts with an underscore in the legend.
    name = " " + wrapped(label, 34)
    axes.errorbar(rows["n"], rows[rate], errors, linestyle="", elinewidth=0.7, label=name, **style)


# The reach of follow-up, and the type I error


def reach(design: Design, least: pd.DataFrame, unit: str | None = None) -> Block:
    """Show how far follow-up reaches, from `Design.reach`."""
    rows = [
        [fmt.number(tau, like=least.index[-1]), f"{c:,.1f}", f"{t:,.1f}", fmt.rate(p)]
        for tau, c, t, p in least.itertuples()
    ]
    header = [
        fmt.with_unit(
            "Tau" if {"tau", "tau_range"} & design.size.settings.keys() else "Time", unit
        ),
        "At risk, control",
        "At risk, treatment",
        "Chance that both arms reach it",
    ]
    key = (
        f"Expected numbers among {design.size.n:,} patients"
        f"{only_if(design.size.looks, ', at the final look')}.",
        only_if(len(design.scenarios) > 1, "Each is that of the scenario in which it is lowest."),
    )
    return _far_end(design, least, unit) + table(rows, header) + caption(*key)


def _far_end(design: Design, least: pd.DataFrame, unit: str | None) -> Block:
    """Say how likely follow-up is to reach the latest tau, with advice if it is thin there."""
    if "tau" in design.size.settings:
        end = "tau"
        advice = (
            "A trial that falls short of tau has no answer, which the size allows for: consider "
            "an earlier tau."
        )
    elif "tau_range" in design.size.settings:
        end = "the end of the range"
        advice = (
            "The search stops where follow-up does, but the range also sets any guess and "
            "penalty: consider ending it earlier."
        )
    else:
        return paragraph(f"The method {design.method} uses all the follow-up that there is.")
    chance, at_risk = least["chance"].iloc[-1], least.iloc[-1, :2].min()
    is_thin = chance < _LIKELY or at_risk < _ENOUGH_AT_RISK
    return paragraph(
        f"With {design.size.n:,} patients, the chance that both arms are followed to {end}, "
        f"{fmt.in_units(fmt.number(least.index[-1]), unit)}, is {fmt.rate(chance)}, and "
        f"{at_risk:,.1f} patients are expected at risk there in the arm that has fewer.",
        advice if is_thin else "",
        style="caution" if is_thin else "",
    )


def type_one_error(design: Design, summary: pd.DataFrame) -> Block:
    """State the simulated type I error, from `Design.type_one_error`."""
    if summary.empty:
        lacking = "loses the margin" if design.size.aim == NON_INFERIORITY else "has no effect"
        return caution(
            f"The type I error was not simulated. If treatment {lacking}, the final events are "
            "expected before any patient is followed to the earliest tau that the method can use. "
            "Such a trial would often end with no test. Choose an earlier tau, or more events."
        )
    row = summary.iloc[0]
    rate, error = row["rejection_rate"], row["rejection_rate_error"]
    is_inflated = exceeds(summary, "rejection_rate", _level(design).alpha).iloc[0]
    return paragraph(
        f"In {row['n_trials']:,} simulated trials of {row['n']:,} patients with {row['scenario']}, "
        f"{row['method']} rejected in {rate:.1%} (Monte Carlo error {100 * error:.1f} points), as "
        f"a {_test(design)}{_over_the_looks(design.size)}.",
        only_if(
            next(iter(design.scenarios.values())).has_competing,
            "Both arms had the competing hazard of control.",
        ),
        only_if(design.size.looks, "Each trial set its own bounds, and none stopped for futility."),
        "That is more than two errors above the level." if is_inflated else "",
        style="caution" if is_inflated else "",
    )


# The calendar and the looks


def timeline(design: Design, unit: str | None = None) -> Block:
    """Show patients and events over time, unless all enter at once or are followed for ever."""
    scenarios, size = design.as_sized, design.size
    if not all(
        math.isfinite(each.duration) and (each.accrual_time or each.events)
        for each in scenarios.values()
    ):
        return Blocks()
    ends = fmt.joined(
        f"{fmt.in_units(fmt.number(each.duration), unit)} in {name}"
        for name, each in scenarios.items()
    )
    unreached = fmt.joined(name for name in design.scenarios if name not in scenarios)
    return (
        heading("Patients and events over time")
        + timeline_plot(design, unit)
        + caption(
            f"Expected numbers among {size.n:,} patients.",
            only_if(design.has_competing, "Competing events are not counted."),
            f"From the start of entry, the final analysis is expected at {ends}.",
        )
        + caution(f"In {unreached}, they would not have the events." if unreached else "")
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
    """Show the looks of a design that has any, from `Design.by_look`."""
    if (planned := design.size.looks) is None:
        return Blocks()
    level, has_margin = Level.among(design.size.settings), design.size.aim == NON_INFERIORITY
    aim, level = (NON_INFERIORITY, level.for_benefit) if has_margin else (EFFECTS[1], level)
    block = heading("The looks") + paragraph(
        f"A look is an analysis at which the trial may stop. These are for {design.method} with "
        f"{design.size.n:,} patients. They share the level under "
        f"{spending_words(planned)}.",
        only_if(
            has_futility_rule(planned),
            "Trials here stop when they are futile, though a real one need not.",
        ),
    )
    groups = {str(name): rows for name, rows in by_look.groupby("scenario", sort=False)}
    for name, rows in groups.items():
        block += _stopping(name, rows, unit, aim) + _shortfall(design, name, rows)
    first = next(iter(groups))
    return (
        block
        + caption(
            "A look's time counts from the start of entry, and lies in the brackets in "
            f"{CENTRAL_SHARE:.0%} of trials. “Follow-up reaches” is the median of the latest time "
            "at which both curves are known. Those times, the events and the patients are as if "
            "no trial stopped early. Each percentage is the share of all trials that end that way "
            "at that look. The bound is a typical one, since a real look sets its own. The type I "
            "error has a simulation of its own, in which no trial stops for futility."
        )
        + bounds_plot(planned, level, groups[first]["bound"].tolist(), unit, aim)
        + caption(f"The bounds in {first}.")
        + _flags(design, planned, unit)
    )


def _shortfall(design: Design, name: str, rows: pd.DataFrame) -> Block:
    """Warn if the looks, which were sized in one scenario, lack the power in this one."""
    if not (own := design.sizes[design.method].get(name)):
        return Blocks()
    rate = f"{EFFECTS[own.direction]}_rate"
    measured = Measured(rows[rate].sum(), math.hypot(*rows[f"{rate}_error"]))
    power = own.settings["power"]
    words = (
        f"In {name}, the power to show {own.aim} is short of the {fmt.percent(power)} that was "
        "sought."
    )
    return caution(words if is_short(measured, power) else "")


def _stopping(name: str, rows: pd.DataFrame, unit: str | None, aim: str) -> Block:
    """Show how trials stop in one scenario. Crossing the upper bound shows the `aim`."""
    first = rows.iloc[0]
    expected = ExpectedEnd(
        patients=first.expected_patients,
        events=first.expected_events,
        duration=first.expected_duration,
    )
    stops = f"a trial stops on average at {stopping_words(expected, unit)}"
    title = f"With {name}, {stops}."
    if name != NO_EFFECT:
        rates = {aim: rows["benefit_rate"].sum(), "harm": rows["harm_rate"].sum()}
        main, other = sorted(rates, key=lambda effect: -rates[effect])
        shares = f"{fmt.rate(rates[main])} of trials show {main}"
        shares += only_if(round(rates[other], 3), f" and {fmt.rate(rates[other])} show {other}")
        title = f"In {name}, {shares}, and {stops}."
    return table_title(title) + look_table(rows.to_dict("records"), unit, aim)


@plot
def bounds_plot(
    planned: Looks, level: Level, bounds: list[float], unit: str | None, aim: str = EFFECTS[1]
) -> tuple[Figure, str]:
    figure, points = new_figure(3.2), points_of(planned)
    axes = figure.subplots()
    futility = Schedule(planned, level).futility_bound(np.array(planned_shares(planned)))
    draw_bounds(axes, points, bounds, futility, level, aim)
    label = "Events" if planned.events else fmt.with_unit("Time from the start of entry", unit)
    axes.set(xlim=(0, 1.05 * points[-1]), xticks=points, xlabel=label)
    legend_above(axes)
    return figure, f"The bound on z at each look: {fmt.joined(map(fmt.bound, bounds))}."


def _flags(design: Design, planned: Looks, unit: str | None) -> Block:
    """Give the flags with which `adarmst plan` fixes the test that was sized, and its looks."""
    method, sized = design.methods[design.method], design.size.settings
    procedure, test = study_names()[method.name]
    settings = {
        "method": procedure.name,
        "test": None if test is procedure.tests[0] else test.name,
        **given(sized, *procedure.declared()),
        "time_unit": unit,
        **Level.among(sized).settings,
        "look_events": planned.events,
        "look_times": planned.times,
        "spending": planned.spending,
        "spending_gamma": planned.gamma,
        **given(vars(planned), "futility", "futility_power", "futility_under", "patients"),
        "design_hazard_ratio": planned.hazard_ratio,
        "design_change_points": planned.change_points,
    }
    adjusted = design.scenarios.values() if method.options.get("adjusted", True) else ()
    return offered("These flags give adarmst plan this test and its looks:", settings, *adjusted)
