"""Plots against time: the survival curves, and the effect as tau grows."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from adarmst_nb.analysis.curve import curve_behind
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.endpoints import wording
from adarmst_nb.core.results import (
    RMST_DIFFERENCE,
    AdaptiveResult,
    RmstResult,
    WindowResult,
    require_adaptive,
)
from adarmst_nb.core.trial import Trial
from adarmst_nb.display.figures import (
    ARM_STYLES,
    BLUE,
    GREY,
    GUIDE,
    INK,
    ORANGE,
    VERMILION,
    by_width,
    is_narrow,
    legend_above,
    new_figure,
    plot,
    span_label,
    with_unit,
    wrapped,
)
from adarmst_nb.display.windows import draw_windows
from adarmst_nb.inference.kaplan_meier import arm_curves, risk_table, survival_at
from adarmst_nb.inference.level import Level

_MOST_STEPS = 1200
_ROLES = ("Control", "Treatment")


@plot
def survival_plot(
    trial: Trial,
    tau: float | None = None,
    start: float = 0,
    *,
    confidence_level: float = Level.confidence_level,
) -> tuple[Figure, str]:
    """Kaplan-Meier curves, their intervals and risk table, shaded from `start` to `tau`.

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
    _draw_risk_table(below, trial, curves, times)
    below.set_xlim(axes.get_xlim())
    return figure, f"Kaplan-Meier curves of {fmt.joined(trial.labels)}, with a risk table."


def draw_survival(
    axes: Axes,
    trial: Trial,
    curves: list[pd.DataFrame],
    window: tuple[float, float] | None,
    *,
    has_bands: bool = True,
) -> Floats:
    """Returns the times of the ticks."""
    for role, label, curve, style in zip(_ROLES, trial.labels, curves, ARM_STYLES, strict=True):
        steps = _steps(curve)
        name = wrapped(f"{role}: {label}", by_width(40, 30))
        axes.plot(steps.time, steps.survival, drawstyle="steps-post", label=name, **style)
        band = {"color": style["color"], "alpha": 0.13, "linewidth": 0}
        if has_bands:
            axes.fill_between(steps.time, steps.low, steps.high, step="post", **band)
    if window:
        start, tau = window
        shade_between(axes, curves, start, tau, color=ORANGE, alpha=0.6, label=RMST_DIFFERENCE)
        axes.axvline(tau, color=INK, linewidth=0.9, linestyle=":", label=span_label(start, tau))
        if start:
            axes.axvline(start, color=INK, linewidth=0.9, linestyle=":")
    end = float(trial.time.max()) or 1.0
    steps_between = [1, 2, 3, 6, 10] if trial.time_unit == "months" else [1, 2, 5, 10]
    ticks = np.asarray(MaxNLocator(by_width(9, 5), steps=steps_between).tick_values(0, end))
    ticks = ticks[ticks <= end]
    axes.set(xlim=(-0.03 * end, 1.02 * end), ylim=(0, 1.02), xticks=ticks)
    axes.set(xlabel=with_unit("Time", trial.time_unit), ylabel=wording(trial.source.endpoint).axis)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    stays_high = max(survival_at(curve, [end / 2])[0] for curve in curves) > 0.55
    if is_narrow():
        legend_above(axes)
    else:
        axes.legend(
            loc="lower left" if stays_high else "upper right", frameon=True, edgecolor="none"
        )
    return ticks


def shade_between(
    axes: Axes, curves: list[pd.DataFrame], start: float, end: float, **style: Any
) -> None:
    edges = np.union1d(*(_steps(curve).time for curve in curves))
    edges = np.concatenate([[start], edges[(start < edges) & (edges < end)], [end]])
    control, treatment = (survival_at(curve, edges) for curve in curves)
    axes.fill_between(edges, control, treatment, step="post", linewidth=0, **style)


def _steps(curve: pd.DataFrame) -> pd.DataFrame:
    """The curve from time 0, with no more steps than the eye can see."""
    rows = np.append(np.flatnonzero(curve.events), len(curve) - 1)
    rows = np.append(rows[:: -(-len(rows) // _MOST_STEPS)], rows[-1])
    start = {"time": 0.0, "survival": 1.0, "low": 1.0, "high": 1.0}
    return pd.DataFrame({k: np.append(v, curve[k].to_numpy()[rows]) for k, v in start.items()})


def _draw_risk_table(axes: Axes, trial: Trial, curves: list[pd.DataFrame], times: Floats) -> None:
    axes.set(ylim=(7.6, -0.5))
    axes.axis("off")
    margin, left = axes.get_yaxis_transform(), by_width(-0.1, -0.26)
    for arm, (label, curve) in enumerate(zip(trial.labels, curves, strict=True)):
        top, colour = 4.2 * arm, ARM_STYLES[arm]["color"]
        title = f"Arm {label}" if label.isdigit() else label[: by_width(80, 38)]
        axes.text(left, top, title, color=colour, weight="bold", va="center", transform=margin)
        for line, (name, counts) in enumerate(risk_table(curve, times).items(), start=1):
            cell: dict[str, Any] = {"va": "center", "size": 8.5}
            row_name = str(name).replace("_", " ").capitalize()
            axes.text(left, top + line, row_name, transform=margin, **cell)
            for time, count in counts.items():
                axes.text(time, top + line, f"{count:,}", ha="center", **cell)


@plot
def effect_plot(trial: Trial, result: AdaptiveResult) -> tuple[Figure, str]:
    """The RMST difference and the criterion against tau, with the tau that `result` chose.

    For the adaptive window, it is a map of z in every window.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.load_example("colon")
    >>> effect_plot(trial, ada.adaptive_rmst(trial, (180, 2500), rng=1))
    The RMST difference and the criterion against tau. The chosen tau is 1,723.
    """
    require_adaptive(result)
    if isinstance(result, WindowResult):
        figure = new_figure(by_width(5.0, 3.6))
        draw_windows(figure.subplots(), result)
        return figure, f"z in every window. That chosen is {fmt.interval(result.window)}."
    figure = new_figure(by_width(5.0, 5.8))
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    curve = curve_behind(result, trial)
    draw_effect(above, curve, result)
    draw_criterion(below, curve, result)
    chosen = f"The chosen tau is {fmt.number(result.tau)}."
    return figure, f"The RMST difference and the criterion against tau. {chosen}"


def draw_effect(
    axes: Axes, curve: pd.DataFrame, result: AdaptiveResult, fixed: RmstResult | None = None
) -> None:
    level = fmt.percent(result.settings["confidence_level"])
    bands = {
        "band_": (0.13, f"{level} band, all taus at once"),
        "": (0.22, f"{level}, one fixed tau"),
    }
    for prefix, (alpha, label) in bands.items():
        if f"{prefix}low" in curve:
            # A one-sided band is shaded from its bound to the estimate.
            ends = (curve[prefix + end] for end in ("low", "high"))
            low, high = (end.where(np.isfinite(end), curve.estimate) for end in ends)
            axes.fill_between(curve.tau, low, high, color=BLUE, alpha=alpha, lw=0, label=label)
    axes.plot(curve.tau, curve.estimate, color=BLUE)
    axes.plot(result.tau, result.estimate, "o", color=INK, label="Chosen tau")
    if fixed is not None and not fixed.start:  # a window is not a point of this curve
        axes.plot(fixed.tau, fixed.estimate, "s", color=VERMILION, label="Fixed tau")
    axes.axhline(0, **GUIDE)
    axes.set_ylabel(with_unit("RMST difference", result.trial["time_unit"]))
    legend_above(axes)


def draw_criterion(axes: Axes, curve: pd.DataFrame, result: AdaptiveResult) -> None:
    finite = curve.replace(-np.inf, np.nan)
    axes.plot(finite.tau, finite.criterion, color=GREY, linestyle="--", label="Without penalty")
    if result.settings.get("penalty"):
        axes.plot(finite.tau, finite.penalised_criterion, color=BLUE, label="With penalty")
    if grid := [tau for tau in result.settings.get("grid", ()) if tau <= curve.tau.max()]:
        heights = np.interp(grid, finite.tau, finite.penalised_criterion)
        axes.plot(grid, heights, "o", color=BLUE, markerfacecolor="white", label="Grid")
    axes.plot(result.tau, result.criterion, "o", color=INK)
    axes.axvline(result.tau, color=INK, linewidth=0.9, linestyle=":")
    axes.set(xlabel=with_unit("Restriction time, tau", result.trial["time_unit"]))
    axes.set_ylabel("Criterion, z²/n")
    legend_above(axes)
