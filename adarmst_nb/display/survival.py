"""Kaplan-Meier curves: of two arms, of a whole study, and with the periods of benefit and harm."""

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
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.results import EFFECTS, Period
from adarmst_nb.core.trial import Trial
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
from adarmst_nb.inference.kaplan_meier import arm_curves, risk_table, survival_at
from adarmst_nb.inference.level import Level
from adarmst_nb.monitoring.interim import Interim
from adarmst_nb.text.blocks import Block, Blocks, caption, heading
from adarmst_nb.text.verdict import without_strata_words
from adarmst_nb.text.words import (
    arm_heading,
    arm_names,
    difference_name,
    event_words,
    only_if,
    span_words,
    time_words,
    weighting_words,
)

TICKS_KEY = "A tick marks a censored time."
RISK_TABLE_KEY = (
    "Patients at risk at a time t have a time of t or more; censored times and events are counted "
    "before t."
)

# The eye cannot tell more steps of a curve apart than this, nor more censoring marks.
_MOST_STEPS, _MOST_MARKS = 1200, 250
# A censoring mark reaches this share of the axis above and below its curve.
_MARK = 0.011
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

    A tick on a curve marks a censored time.

    Parameters
    ----------
    trial : Trial
        The patients.
    tau : float, optional
        The area between the curves, which is the RMST difference, is shaded up to this time.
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
    figure = new_figure(by_width(5.3, 5.5))
    axes, below = figure.subplots(2, height_ratios=[3, by_width(1.35, 1.6)])
    curves = arm_curves(trial, confidence_level)
    times = draw_survival(axes, trial, curves, None if tau is None else (start, tau))
    _draw_risk_table(below, list(map(_Arm, trial.labels, curves, ARM_STYLES)), times)
    below.set_xlim(axes.get_xlim())
    return figure, f"Kaplan-Meier curves of {fmt.joined(trial.labels)}, with a risk table."


@plot
def all_arms_plot(
    trials: Sequence[Trial], endpoint: str, labels: Sequence[str]
) -> tuple[Figure, str]:
    """Plot each arm of these trials once. Its place in the study's `labels` sets its colour."""
    curves: dict[str, pd.DataFrame] = {}
    for trial in trials:
        for label, curve in zip(trial.labels, arm_curves(trial), strict=True):
            curves.setdefault(label, curve)
    control, treatment = ARM_STYLES
    styles = zip(labels, chain([control], cycle([treatment, *_FURTHER_STYLES])), strict=False)
    arms = [_Arm(label, curves[label], style) for label, style in styles if label in curves]
    table_height = by_width(0.7, 0.75) * len(arms)
    figure = new_figure(3.8 + table_height)
    axes, below = figure.subplots(2, height_ratios=[3.1, table_height])
    for arm in arms:
        _draw_curve(axes, arm, has_marks=True)
    _draw_risk_table(below, arms, _finish(axes, trials[0], list(curves.values())))
    below.set_xlim(axes.get_xlim())
    listed = fmt.joined(arm.label for arm in arms)
    return figure, f"{endpoint}: Kaplan-Meier curves of {listed}, with a risk table."


def draw_survival(
    axes: Axes,
    trial: Trial,
    curves: list[pd.DataFrame],
    window: tuple[float, float] | None,
    *,
    is_bare: bool = False,
) -> Floats:
    """Draw both curves, and return the times of the ticks. Bare ones have no band or marks."""
    for role, label, curve, style in zip(_ROLES, trial.labels, curves, ARM_STYLES, strict=True):
        _draw_curve(axes, _Arm(f"{role}: {label}", curve, style), has_marks=not is_bare)
        if not is_bare:
            steps, band = _steps(curve), {"color": style["color"], "alpha": 0.13, "linewidth": 0}
            axes.fill_between(steps.time, steps.low, steps.high, step="post", **band)
    if window:
        start, tau = window
        name = difference_name(trial.estimand)
        _shade_between(axes, curves, start, tau, color=ORANGE, alpha=0.6, label=name)
        axes.axvline(tau, color=INK, linewidth=0.9, linestyle=":", label=span_label(start, tau))
        if start:
            axes.axvline(start, color=INK, linewidth=0.9, linestyle=":")
    return _finish(axes, trial, curves)


def _draw_curve(axes: Axes, arm: _Arm, *, has_marks: bool) -> None:
    steps, name = _steps(arm.curve), wrapped(arm.label, by_width(40, 30))
    # The space keeps a label that starts with an underscore in the legend.
    name = f" {name}" if name.startswith("_") else name
    axes.plot(steps.time, steps.survival, drawstyle="steps-post", label=name, **arm.style)
    if has_marks:
        marks = _marks(arm.curve)
        heights = marks.survival.to_numpy()[:, None] + [-_MARK, _MARK, np.nan]  # as one line
        style: dict[str, Any] = {"color": arm.style["color"], "linewidth": 0.6}
        axes.plot(marks.time.to_numpy().repeat(3), heights.ravel(), **style)


def _steps(curve: pd.DataFrame) -> pd.DataFrame:
    """Return the curve from time 0, with no more steps than the eye can see."""
    rows = np.append(np.flatnonzero(curve.events), len(curve) - 1)
    rows = np.append(rows[:: -(-len(rows) // _MOST_STEPS)], rows[-1])
    start = {"time": 0.0, "survival": 1.0, "low": 1.0, "high": 1.0}
    return pd.DataFrame({k: np.append(v, curve[k].to_numpy()[rows]) for k, v in start.items()})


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
    control, treatment = (survival_at(curve, edges) for curve in curves)
    axes.fill_between(edges, control, treatment, step="post", linewidth=0, **style)


def _finish(axes: Axes, trial: Trial, curves: list[pd.DataFrame]) -> Floats:
    """Set the scales and the legend, and return the times of the ticks."""
    end = float(max(curve.time.max() for curve in curves)) or 1.0
    steps_between = [1, 2, 3, 6, 10] if trial.time_unit == "months" else [1, 2, 5, 10]
    ticks = np.asarray(MaxNLocator(by_width(9, 5), steps=steps_between).tick_values(0, end))
    ticks = ticks[ticks <= end]
    axes.set(xlim=(-0.03 * end, 1.02 * end), ylim=(0, 1.02), xticks=ticks)
    axes.set(xlabel=fmt.with_unit("Time", trial.time_unit), ylabel=event_words(trial.estimand).axis)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    stays_high = max(survival_at(curve, [end / 2])[0] for curve in curves) > 0.55
    if is_narrow():
        legend_above(axes)
    else:
        corner: Any = "lower left" if stays_high else "upper right"
        axes.legend(loc=corner, frameon=True, edgecolor="none")
    return ticks


def _draw_risk_table(axes: Axes, arms: Sequence[_Arm], times: Floats) -> None:
    axes.set(ylim=(4.2 * len(arms) - 0.8, -0.5))
    axes.axis("off")
    margin, left = axes.get_yaxis_transform(), by_width(-0.1, -0.26)
    for place, (label, curve, style) in enumerate(arms):
        top, colour = 4.2 * place, style["color"]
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
    marked = (
        f"The shaded areas are the time that patients on {treatment} gained or lost, on average, "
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
        weighting_words(analysis.trial),
        "These intervals do not allow for the looks." if analysis.monitoring else "",
    )
    return heading("When each arm does better") + _period_plot(analysis.trial, check) + key


@plot
def _period_plot(trial: Trial, check: FollowUpCheck) -> tuple[Figure, str]:
    """Plot the curves, with a bar below them for each period and for the net effect."""
    estimand, curves = check.search.estimand, arm_curves(trial)
    rows = {
        f"{EFFECTS[each.direction].capitalize()} {_span(each, estimand)}": each
        for each in check.periods
    }
    span = _span(check.whole, estimand) if check.ends_with_a_stratum else "over the whole follow-up"
    rows[f"Net, {span}"] = check.whole
    bars = by_width(0.45, 0.65) * len(rows)
    figure = new_figure(3.5 + bars)
    axes, below = figure.subplots(2, height_ratios=[by_width(3, 2.4), bars])
    draw_survival(axes, trial, curves, None, is_bare=True)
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
    return figure, f"The survival curves. {'. '.join(labels)}."


def _span(period: Period, estimand: Estimand) -> str:
    return span_words(estimand.between(period.start, period.end))


def _amount(period: Period, estimand: Estimand) -> str:
    """Return a phrase such as "-4.2 months (-6.3 to -2.1)", with the sign that the tables have."""
    precision = fmt.Precision.of(period.estimate, period.interval)
    amount = time_words(precision.number(period.estimate), estimand)
    return f"{amount} ({precision.interval(period.interval)})"
