"""The curves of two arms, of a whole study, and with the periods of benefit and harm.

They are Kaplan-Meier curves or, with competing risks, cumulative incidences. A second panel then
has the incidence of the competing events, taken together.
"""

from collections.abc import Sequence
from itertools import chain, cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.verdict import FollowUpCheck
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.results import Period
from adarmst_nb.core.trial import Trial, with_causes
from adarmst_nb.display.figures import (
    ARM_STYLES,
    DIRECTION_COLOURS,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    by_width,
    is_narrow,
    legend_above,
    new_figure,
    plot,
    span_label,
    wrapped,
)
from adarmst_nb.display.terms import effect_names
from adarmst_nb.inference.kaplan_meier import arm_curves, risk_table, survival_at
from adarmst_nb.inference.level import Level
from adarmst_nb.monitoring.interim import Interim
from adarmst_nb.text.blocks import Block, Blocks, caption, heading
from adarmst_nb.text.verdict import without_strata_words
from adarmst_nb.text.words import (
    arm_heading,
    arm_names,
    capitalised,
    event_words,
    only_if,
    sign_words,
    span_words,
    time_words,
    weighting_words,
)

TICKS_KEY = "A tick marks a censored time."
_OF_ONE_CAUSE = (
    "The bars concern the upper panel alone. An arm can lose less time there merely because more "
    "of its patients had a competing event first, which the lower panel shows."
)

# The eye cannot tell more steps of a curve apart than this, nor more censoring marks.
_MOST_STEPS, _MOST_MARKS = 1200, 250
# A censoring mark reaches this share of the axis above and below its curve.
_MARK = 0.011
# The inches that the panel of the competing events adds to a figure.
_SECOND_PANEL = 2.3
# Both panels have one scale, unless the event would then fill less than this share of its own.
_LEAST_FILLED = 1 / 3
_ROLES = ("Control", "Treatment")
_FURTHER_STYLES: tuple[dict[str, Any], ...] = (
    {"color": GREEN, "linestyle": (0, (1, 1.6))},
    {"color": PURPLE, "linestyle": (0, (6, 1.5, 1, 1.5))},
    {"color": INK, "linestyle": (0, (2, 2))},
    {"color": ORANGE, "linestyle": (0, (9, 2))},
)
# Hatching tells harm from benefit in black and white.
_HATCHES = {1: "", -1: "////"}


class _Arm(NamedTuple):
    label: str
    curve: pd.DataFrame
    style: dict[str, Any]


@plot
def survival_plot(
    trial: Trial,
    tau: float | None = None,
    start: float = 0,
    *,
    confidence_level: float = Level.confidence_level,
) -> tuple[Figure, str]:
    """Plot the Kaplan-Meier curves, with their intervals and the numbers at risk.

    A tick on a curve marks a censored time. With competing risks the curves are cumulative
    incidences: the event's, and below it that of the competing events. Case weights apply to the
    curves, and not to the counts.

    Parameters
    ----------
    trial : Trial
        The patients.
    tau : float, optional
        The area between the curves is shaded up to this time. It is the difference in RMST or,
        with competing risks, in time lost.
    start : float
        The shading starts at this time.
    confidence_level : float
        The level of the pointwise intervals.

    Returns
    -------
    Plot
        A notebook shows it, and its ``figure`` can be changed or saved.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> survival_plot(ada.load_example("colon"), 1826).figure.savefig("colon.png")
    """
    checks.numbers("start and tau", (start, tau or 0))
    heights = [2.2, 2.2, by_width(1.65, 1.9)] if trial.causes else [3, by_width(1.35, 1.6)]
    figure = new_figure(by_width(5.3, 5.5) + _SECOND_PANEL * bool(trial.causes))
    *panels, below = figure.subplots(len(heights), height_ratios=heights)
    window = None if tau is None else (start, tau)
    curves = draw_survival(panels, trial, window, confidence_level)
    _draw_risk_table(below, list(map(_Arm, trial.labels, curves, ARM_STYLES)), panels[0])
    return figure, f"{capitalised(_subject(trial, trial.labels))}, with a risk table."


@plot
def all_arms_plot(
    trials: Sequence[Trial], endpoint: str, labels: Sequence[str]
) -> tuple[Figure, str]:
    """Plot each arm of these trials once. Its place in the study's `labels` sets its colour."""
    control, treatment = ARM_STYLES
    styles = dict(zip(labels, chain([control], cycle([treatment, *_FURTHER_STYLES])), strict=False))
    first, by_panel = trials[0], []
    for shown in zip(*map(_in_panels, trials), strict=True):
        curves: dict[str, pd.DataFrame] = {}
        for trial in shown:
            for label, curve in zip(trial.labels, arm_curves(trial), strict=True):
                curves.setdefault(label, curve)
        by_panel.append(
            [_Arm(name, curves[name], styles[name]) for name in labels if name in curves]
        )
    arms = by_panel[0]
    table_height = (by_width(0.7, 0.75) + 0.17 * bool(first.causes)) * len(arms)
    figure = new_figure(3.8 + table_height + _SECOND_PANEL * bool(first.causes))
    heights = [2.4, 2.4] if first.causes else [3.1]
    *panels, below = figure.subplots(len(heights) + 1, height_ratios=[*heights, table_height])
    for axes, own in zip(panels, by_panel, strict=True):
        for arm in own:
            _draw_curve(axes, arm, has_marks=True)
    _finish(panels, first, [[arm.curve for arm in own] for own in by_panel])
    _draw_risk_table(below, arms, panels[0])
    return figure, f"{endpoint}: {_subject(first, [arm.label for arm in arms])}, with a risk table."


def curves_name(estimand: Estimand) -> str:
    """Name the curves within a sentence, as in "weighted Kaplan-Meier curves"."""
    name = "cumulative incidences" if estimand.causes else "Kaplan-Meier curves"
    return only_if(estimand.weighting, "weighted ") + name


def _subject(trial: Trial, labels: Sequence[str]) -> str:
    causes = " and of ".join(each.causes[0] for each in _in_panels(trial) if each.causes)
    arms = f"{causes} on {fmt.joined(labels)}" if causes else fmt.joined(labels)
    return f"{curves_name(trial.estimand)} of {arms}"


def panels_key(trial: Trial) -> str:
    """Say what each panel shows, if there are two."""
    if not trial.causes:
        return ""
    event, others = (each.causes[0] for each in _in_panels(trial))
    return (
        f"The upper panel has the share of patients in whom {event} came first, and the lower one "
        f"the share in whom {others} did. They are Aalen-Johansen estimates, in which a competing "
        "event is not censored."
    )


def risk_table_key(estimand: Estimand) -> str:
    return (
        "Patients at risk at a time t have a time of t or more; censored times and events are "
        "counted before t."
        + only_if(estimand.weighting, " These numbers count patients, whatever their weights.")
    )


def _in_panels(trial: Trial) -> list[Trial]:
    """Return the trial and, with competing risks, the same with any of those as its event."""
    others = range(1, len(trial.causes))
    return [trial, with_causes(trial, others, [0])] if others else [trial]


def draw_survival(
    panels: Sequence[Axes],
    trial: Trial,
    window: tuple[float, float] | None,
    confidence_level: float = Level.confidence_level,
    *,
    is_bare: bool = False,
) -> list[pd.DataFrame]:
    """Draw both arms' curves, and return those of the event. Bare ones have no band or marks.

    There is one panel or, with competing risks, two.
    """
    by_panel = [arm_curves(each, confidence_level) for each in _in_panels(trial)]
    for axes, curves, shade in zip(panels, by_panel, (ORANGE, GREY)[: len(panels)], strict=True):
        for role, label, curve, style in zip(_ROLES, trial.labels, curves, ARM_STYLES, strict=True):
            _draw_curve(axes, _Arm(f"{role}: {label}", curve, style), has_marks=not is_bare)
            if not is_bare:
                steps, band = _steps(curve), {"color": style["color"], "alpha": 0.13, "lw": 0}
                axes.fill_between(steps.time, steps.low, steps.high, step="post", **band)
        if window:
            start, tau = window
            name = trial.estimand.difference_name
            _shade_between(axes, curves, start, tau, color=shade, alpha=0.6, label=name)
            axes.axvline(tau, color=INK, linewidth=0.9, linestyle=":", label=span_label(start, tau))
            if start:
                axes.axvline(start, color=INK, linewidth=0.9, linestyle=":")
    _finish(panels, trial, by_panel)
    return by_panel[0]


def _drawn(curve: pd.DataFrame, survival: Any) -> Any:
    """Return the heights at which some of a curve's values are drawn."""
    return 1 - survival if "competing" in curve else survival


def _draw_curve(axes: Axes, arm: _Arm, *, has_marks: bool) -> None:
    steps, name = _steps(arm.curve), wrapped(arm.label, by_width(40, 30))
    # The space keeps a label that starts with an underscore in the legend.
    name = f" {name}" if name.startswith("_") else name
    axes.plot(steps.time, steps.survival, drawstyle="steps-post", label=name, **arm.style)
    if has_marks:
        marks = _marks(arm.curve)
        reach = _MARK * (2 * _top([arm.curve]) if "competing" in arm.curve else 1)
        levels = _drawn(arm.curve, marks.survival.to_numpy())
        heights = levels[:, None] + [-reach, reach, np.nan]  # as one line
        style: dict[str, Any] = {"color": arm.style["color"], "linewidth": 0.6}
        axes.plot(marks.time.to_numpy().repeat(3), heights.ravel(), **style)


def _steps(curve: pd.DataFrame) -> pd.DataFrame:
    """Return the curve as it is drawn: from time 0, with no more steps than the eye can see."""
    rows = np.append(np.flatnonzero(curve.events), len(curve) - 1)
    rows = np.append(rows[:: -(-len(rows) // _MOST_STEPS)], rows[-1])
    shown = curve.iloc[rows]
    heights = {k: _drawn(curve, np.append(1.0, shown[k])) for k in ("survival", "low", "high")}
    return pd.DataFrame({"time": np.append(0.0, shown.time), **heights})


def _marks(curve: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with a censored time, less those that the eye could not tell apart."""
    censored = curve[curve.censored > 0]
    places = (censored.time / (curve.time.max() or 1.0) * _MOST_MARKS).round()
    return censored[~places.duplicated()]


def _shade_between(
    axes: Axes, curves: list[pd.DataFrame], start: float, end: float, **style: Any
) -> None:
    edges = np.union1d(*(_steps(curve).time for curve in curves))
    edges = np.concatenate([[start], edges[(start < edges) & (edges < end)], [end]])
    control, treatment = (_drawn(curve, survival_at(curve, edges)) for curve in curves)
    axes.fill_between(edges, control, treatment, step="post", linewidth=0, **style)


def _finish(panels: Sequence[Axes], trial: Trial, by_panel: list[list[pd.DataFrame]]) -> None:
    """Set the scales, the labels and the legend."""
    first, curves = panels[0], by_panel[0]
    end = float(max(curve.time.max() for curve in curves)) or 1.0
    steps_between = [1, 2, 3, 6, 10] if trial.time_unit == "months" else [1, 2, 5, 10]
    ticks = np.asarray(MaxNLocator(by_width(9, 5), steps=steps_between).tick_values(0, end))
    for axes in panels:
        axes.set(xlim=(-0.03 * end, 1.02 * end), ylim=(0, 1.02), xticks=ticks[ticks <= end])
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    panels[-1].set_xlabel(fmt.with_unit("Time", trial.time_unit))
    if trial.causes:
        _scale_incidences(panels, trial, by_panel)
    else:
        first.set_ylabel(event_words(trial.estimand).axis)
    if is_narrow() or trial.causes:
        legend_above(first)
    else:
        stays_high = max(survival_at(curve, [end / 2])[0] for curve in curves) > 0.55
        corner: Any = "lower left" if stays_high else "upper right"
        first.legend(loc=corner, frameon=True, edgecolor="none")


def _scale_incidences(
    panels: Sequence[Axes], trial: Trial, by_panel: list[list[pd.DataFrame]]
) -> None:
    own, most = _top(by_panel[0]), max(map(_top, by_panel))
    tops = own if own < _LEAST_FILLED * most else most, most
    for axes, each, top in zip(panels, _in_panels(trial), tops, strict=True):
        # A curve that stays at 0 must not hide behind the axis.
        axes.set(ylim=(-0.02 * top, top), ylabel=wrapped(event_words(each.estimand).axis, 22))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0 if top >= 0.05 else None))
    panels[1].set_title("Competing events", size=9.5)


def _top(curves: Sequence[pd.DataFrame]) -> float:
    """Return the end of an axis that holds these cumulative incidences and their intervals."""
    return min(1.02, 1.08 * max(0.01, *(1 - curve.low.min() for curve in curves)))


def _draw_risk_table(axes: Axes, arms: Sequence[_Arm], above: Axes) -> None:
    """Write the counts at the ticks of the axes above."""
    times, lines = above.get_xticks(), 4.2 + ("competing" in arms[0].curve)
    axes.set(xlim=above.get_xlim(), ylim=(lines * len(arms) - 0.8, -0.5))
    axes.axis("off")
    margin, left = axes.get_yaxis_transform(), by_width(-0.1, -0.26)
    if "competing" in arms[0].curve:  # whose row has a longer name
        left = by_width(-0.135, -0.36)
    for place, (label, curve, style) in enumerate(arms):
        top, colour = lines * place, style["color"]
        title = arm_heading(label)[: by_width(80, 38)]
        axes.text(left, top, title, color=colour, weight="bold", va="center", transform=margin)
        for line, (name, counts) in enumerate(risk_table(curve, times).items(), start=1):
            cell: dict[str, Any] = {"va": "center", "size": 8.5}
            row_name = str(name).replace("_", " ").capitalize()
            axes.text(left, top + line, row_name, transform=margin, **cell)
            for time, count in counts.items():
                axes.text(time, top + line, f"{count:,}", ha="center", **cell)


# The periods of benefit and harm


def periods(analysis: Analysis | Interim) -> Block:
    """Return the section on the check of the whole follow-up, if there were the events for one."""
    if (check := analysis.tabulation.follow_up_check) is None:
        return Blocks()
    estimand = check.search.estimand
    treatment = arm_names(estimand)[1]
    level = fmt.percent(check.search.settings["confidence_level"])
    title, areas = "When each arm does better", f"time that patients on {treatment} gained or lost"
    if estimand.causes:
        title = f"When each arm loses less time to {estimand.causes[0]}"
        areas = f"time lost to {estimand.causes[0]}, {sign_words(estimand)}"
    elif estimand.weighting:
        areas = f"difference in time {event_words(estimand).state}, {sign_words(estimand)}"
    marked = (
        f"The shaded areas are the {areas}, on average, "
        f"in each period where that is established. Their {level} intervals allow for searching "
        "every period; that of the net effect has no need to. A period may include stretches with "
        "no difference, and an unmarked time may hide one."
    )
    unmarked = (
        f"No period is marked, since none has a {level} interval that excludes 0 after allowing "
        "for searching every period. A test that asks a narrower question may still find a "
        "difference."
    )
    adjusted = fmt.joined(estimand.baseline)
    key = caption(
        marked if check.periods else unmarked,
        only_if(
            adjusted, f"The figures allow for the {adjusted}, so the areas may differ a little."
        ),
        only_if(
            check.left_out, f"They are{without_strata_words(check)}, which the curves include."
        ),
        only_if(estimand.causes, _OF_ONE_CAUSE),
        weighting_words(analysis.trial),
        "These intervals do not allow for the looks." if analysis.monitoring else "",
    )
    return heading(title) + _period_plot(analysis.trial, check) + key


@plot
def _period_plot(trial: Trial, check: FollowUpCheck) -> tuple[Figure, str]:
    """Plot the curves, with a bar below them for each period and for the net effect."""
    estimand, names = check.search.estimand, effect_names(trial.estimand)
    rows = {
        f"{names[each.direction].capitalize()} {_span(each, estimand)}": each
        for each in check.periods
    }
    is_short = check.ends_with_a_stratum or check.ends_with_few_followed
    span = _span(check.whole, estimand) if is_short else "over the whole follow-up"
    rows[f"Net, {span}"] = check.whole
    bars = by_width(0.45, 0.65) * len(rows)
    figure = new_figure(3.5 + bars + _SECOND_PANEL * bool(trial.causes))
    heights = [2.1, bars, 2.1] if trial.causes else [by_width(3, 2.4), bars]
    axes, below, *others = figure.subplots(len(heights), height_ratios=heights)
    curves = draw_survival([axes, *others], trial, None, is_bare=True)
    gap = by_width(" ", "\n")
    labels = [f"{name}:{gap}{_amount(each, estimand)}" for name, each in rows.items()]
    for place, (label, period) in enumerate(zip(labels, rows.values(), strict=True)):
        style: dict[str, Any] = {"facecolor": GREY, "alpha": 0.5}
        if period is not check.whole:
            colour = DIRECTION_COLOURS[period.direction]
            style |= {"facecolor": colour, "hatch": _HATCHES[period.direction]}
            _shade_between(axes, curves, period.start, period.end, **style)
            axes.axvspan(period.start, period.end, color=colour, alpha=0.06, linewidth=0)
        below.text(0, place + 0.2, label, va="bottom", size=by_width(9.5, 9), in_layout=False)
        length, thickness = period.end - period.start, by_width(0.26, 0.2)
        below.barh(place + 0.4, length, thickness, period.start, linewidth=0, **style)
    below.set(xlim=axes.get_xlim(), ylim=(len(rows) - 0.3, by_width(-0.3, -0.4)))
    below.axis("off")
    shown = _subject(trial, trial.labels) if trial.causes else "survival curves"
    return figure, f"The {shown}. {'. '.join(labels)}."


def _span(period: Period, estimand: Estimand) -> str:
    return span_words(estimand.between(period.start, period.end))


def _amount(period: Period, estimand: Estimand) -> str:
    """Return a phrase such as "-4.2 months (-6.3 to -2.1)", with the sign that the tables have."""
    precision = fmt.Precision.of(period.estimate, period.interval)
    amount = time_words(precision.number(period.estimate), estimand)
    return f"{amount} ({precision.interval(period.interval)})"
