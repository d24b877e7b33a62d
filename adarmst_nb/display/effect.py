"""Plots of the effect: as tau grows, in every window, in a forest, and under the bootstrap."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adarmst_nb.analysis.curve import curve_behind
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import TIME_GAINED
from adarmst_nb.core.results import AdaptiveResult, Interval, Result, RmstResult, WindowResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.display.figures import (
    BLUE,
    GREY,
    GUIDE,
    HARM_TO_BENEFIT,
    INK,
    SKY,
    VERMILION,
    by_width,
    is_narrow,
    legend_above,
    new_figure,
    plot,
    span_label,
    wrapped,
)
from adarmst_nb.display.terms import draws_name
from adarmst_nb.text.results import labelled, shown_findings
from adarmst_nb.text.words import difference_label

# The colours of z span at least this much on each side, so that chance alone looks pale.
_SMALLEST_SCALE = 4.0


@plot
def effect_plot(trial: Trial, result: AdaptiveResult) -> tuple[Figure, str]:
    """Plot the RMST difference and the criterion against tau, with the tau that was chosen.

    For the adaptive window, the plot is a map of z in every window. With competing risks, the
    effect is the reduction in time lost.

    Parameters
    ----------
    trial : Trial
        The patients who were analysed.
    result : AdaptiveResult
        The result of an adaptive method on that trial.

    Returns
    -------
    Plot
        A notebook shows it, and its ``figure`` can be changed or saved.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.load_example("colon")
    >>> effect_plot(trial, ada.adaptive_rmst(trial, (180, 2500), rng=1))
    The RMST difference and the criterion against tau. The chosen tau is 1,723.
    """
    _require_adaptive(result)
    if isinstance(result, WindowResult):
        figure = new_figure(by_width(5.0, 3.6))
        draw_windows(figure.subplots(), result)
        return figure, f"z in every window. That chosen is {fmt.interval(result.window)}."
    figure = new_figure(by_width(5.0, 5.8))
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    curve = curve_behind(result, trial)
    draw_effect(above, curve, result)
    draw_criterion(below, curve, result)
    name, tau = result.estimand.difference_name, fmt.number(result.tau)
    return figure, f"The {name} and the criterion against tau. The chosen tau is {tau}."


def draw_effect(
    axes: Axes, curve: pd.DataFrame, result: AdaptiveResult, fixed: RmstResult | None = None
) -> None:
    """Draw the RMST difference against tau, with its bands, the chosen tau and any fixed one."""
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
    axes.set_ylabel(difference_label(result.estimand))
    legend_above(axes)


def draw_criterion(axes: Axes, curve: pd.DataFrame, result: AdaptiveResult) -> None:
    """Draw the criterion against tau, with and without its penalty."""
    finite = curve.replace(-np.inf, np.nan)
    axes.plot(finite.tau, finite.criterion, color=GREY, linestyle="--", label="Without penalty")
    if result.settings.get("penalty"):
        axes.plot(finite.tau, finite.penalised_criterion, color=BLUE, label="With penalty")
    if grid := [tau for tau in result.settings.get("grid", ()) if tau <= curve.tau.max()]:
        heights = np.interp(grid, finite.tau, finite.penalised_criterion)
        axes.plot(grid, heights, "o", color=BLUE, markerfacecolor="white", label="Grid")
    axes.plot(result.tau, result.criterion, "o", color=INK)
    axes.axvline(result.tau, color=INK, linewidth=0.9, linestyle=":")
    axes.set(xlabel=fmt.with_unit("Restriction time, tau", result.trial.time_unit))
    axes.set_ylabel("Criterion, z²/n")
    legend_above(axes)


def draw_windows(axes: Axes, result: WindowResult) -> None:
    """Draw a map of z in every window, with a star on the chosen one."""
    windows, unit = result.windows, result.trial.time_unit
    z = windows["estimate"] / windows["standard_error"].replace(0, np.nan)
    cells = windows.assign(z=z).pivot(index="start", columns="end", values="z")
    reach, half = max(_SMALLEST_SCALE, z.abs().max()), cells.index[1] / 2
    edges = (np.append(times - half, times[-1] + half) for times in (cells.columns, cells.index))
    mesh = axes.pcolormesh(*edges, cells, cmap=HARM_TO_BENEFIT, vmin=-reach, vmax=reach)
    axes.figure.colorbar(mesh, ax=axes, label="z; above 0 favours treatment")
    shown = windows[(windows["low"] > 0) | (windows["high"] < 0)]
    dots: dict[str, Any] = {"color": "white", "mec": INK, "mew": 0.5, "ms": 4}
    axes.plot(shown["end"], shown["start"], "o", label="Interval excludes 0", **dots)
    star: dict[str, Any] = {"color": INK, "mec": "white", "ms": 14}
    axes.plot(result.tau, result.start, "*", label="Chosen window", **star)
    axes.set_xlabel(fmt.with_unit("End of the window", unit))
    axes.set_ylabel(fmt.with_unit("Its start", unit))
    legend_above(axes)


@plot
def forest_plot(results: Mapping[str, Result]) -> tuple[Figure, str]:
    """Plot every RMST difference among the results, with its intervals.

    With competing risks those are the reductions in time lost. Hazard ratios are left out.

    Parameters
    ----------
    results : Comparison or mapping
        The results, each under the name that its row will have.

    Returns
    -------
    Plot
        A notebook shows it, and its ``figure`` can be changed or saved.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.load_example("colon")
    >>> forest_plot({"1 year": ada.rmst_test(trial, 365), "5 years": ada.rmst_test(trial, 1826)})
    Forest plot of 2 RMST differences with their intervals.
    """
    if not (isinstance(results, Mapping) and all(isinstance(r, Result) for r in results.values())):
        raise InputError("Give results by name, as in {'5 years': result}, or a comparison.")
    rows = [
        (labelled(key, finding), result, finding.interval)
        for key, result in results.items()
        if result.measure in TIME_GAINED
        for finding in shown_findings(result)
    ]
    if not rows:
        raise InputError("None of the results is an RMST difference. Give some that are.")
    if len({result.measure for _, result, _ in rows}) > 1:
        raise InputError(
            "Some of the results are RMST differences, and others are reductions in time lost. "
            "Plot each kind by itself."
        )
    names = [name for name, _, _ in rows]
    spans = [span_label(result.start, result.tau) for _, result, _ in rows]
    labels = by_width(
        [wrapped(name, 30) for name in names],
        [wrapped(f"{name}; {span}", 48) for name, span in zip(names, spans, strict=True)],
    )
    line_height = by_width(0.14, 0.26) + 0.16 * max(label.count("\n") + 1 for label in labels)
    figure = new_figure(1.0 + line_height * len(rows))
    axes, places = figure.subplots(), range(len(rows))
    estimates = [result.estimate or 0.0 for _, result, _ in rows]
    left, right = _padded([0.0, *estimates], [ends for _, _, ends in rows])
    for place, (_, _, ends) in enumerate(rows):
        if ends:
            axes.plot(np.clip(ends, left, right), [place, place], color=BLUE, linewidth=2)
    axes.plot(estimates, places, "o", color=INK)
    axes.axvline(0, **GUIDE)
    axes.set(xlim=(left, right), ylim=(len(rows) - 0.4, by_width(-0.6, -0.9)))
    estimand = rows[0][1].estimand
    measure = difference_label(estimand)
    axes.set_xlabel(by_width("; ", ";\n").join([measure, "right of 0 favours treatment"]))
    axes.spines["left"].set_visible(False)
    if is_narrow():
        _label_above(axes, labels)
    else:
        _label_sides(axes, labels, spans)
    return figure, f"Forest plot of {len(rows)} {estimand.difference_name}s with their intervals."


def _label_sides(axes: Axes, left: list[str], right: list[str]) -> None:
    side = axes.secondary_yaxis("right")
    side.spines["right"].set_visible(False)
    for each, labels in ((axes, left), (side, right)):
        each.set_yticks(range(len(labels)), labels)
        each.tick_params(axis="y", length=0)


def _label_above(axes: Axes, labels: list[str]) -> None:
    axes.set_yticks([])
    style: dict[str, Any] = {"size": 9, "bbox": {"color": "white", "pad": 0}, "va": "bottom"}
    for place, label in enumerate(labels):
        axes.text(0, place - 0.16, label, transform=axes.get_yaxis_transform(), **style)


def _padded(points: list[float], intervals: Sequence[Interval | None]) -> tuple[float, float]:
    """Return limits a little beyond the points and the finite ends of the intervals."""
    values = points + [end for ends in intervals if ends for end in ends if np.isfinite(end)]
    margin = 0.08 * (max(values) - min(values)) or 1.0
    return min(values) - margin, max(values) + margin


@plot
def bootstrap_plot(result: AdaptiveResult) -> tuple[Figure, str]:
    """Plot the tau and the effect that ct finds in each bootstrap resample.

    With competing risks or case weights, multiplier draws take the place of the resamples.

    Parameters
    ----------
    result : AdaptiveResult
        A result of ct that has bootstrap resamples.

    Returns
    -------
    Plot
        A notebook shows it, and its ``figure`` can be changed or saved.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> bootstrap_plot(ada.adaptive_rmst(ada.load_example("colon"), rng=1))
    The chosen tau and the RMST difference in 10,000 bootstrap resamples.
    """
    _require_adaptive(result)
    taus, effects, estimand = result.bootstrap_taus, result.bootstrap_estimates, result.estimand
    if taus is None or effects is None:
        raise InputError("This result has no bootstrap. Use ct, with n_resamples above 0.")
    figure = new_figure(by_width(4.2, 3.4))
    panels = figure.subplot_mosaic("t.;je", height_ratios=[1, 3.5], width_ratios=[6, 1])
    joint, top, side = panels["j"], panels["t"], panels["e"]
    top.sharex(joint)
    side.sharey(joint)
    shown = slice(10_000)
    joint.plot(
        taus[shown], effects[shown], ".", color=BLUE, ms=3, alpha=0.15, mew=0, rasterized=True
    )
    joint.plot(result.tau, result.estimate, "o", color=INK, mec="white", ms=8, label="This trial")
    joint.axhline(0, **GUIDE)
    joint.set(xlabel=fmt.with_unit("Chosen tau", estimand.time_unit))
    joint.set(ylabel=difference_label(estimand))
    # The legend avoids the resamples, which fan out from 0. Unframed, its dot would pass for data.
    is_harm = -effects.min() > effects.max()
    joint.legend(loc="lower left" if is_harm else "upper left", frameon=True, framealpha=1)
    bars: dict[str, Any] = {"histtype": "stepfilled", "color": SKY, "alpha": 0.75, "linewidth": 0}
    top.hist(taus, _bins(taus), **bars)
    side.hist(effects, _bins(effects), orientation="horizontal", **bars)
    top.axis("off")
    side.axis("off")
    name = estimand.difference_name
    return figure, f"The chosen tau and the {name} in {len(taus):,} {draws_name(estimand)}."


def _require_adaptive(result: object) -> None:
    """Refuse a result that has no choice of tau to plot.

    That includes the bare result which a comparison holds where a method failed.
    """
    if isinstance(result, AdaptiveResult):
        return
    remedy = "Give an adaptive method's result that has an estimate."
    if not isinstance(result, Result):
        raise InputError(f"A {type(result).__name__} is not a result. {remedy}")
    if result.estimate is None and result.pvalue is None:
        raise NotEstimableError(f"{result.method} gave no estimate.", " ".join(result.notes))
    raise InputError(f"This plot cannot show {result.method}. {remedy}")


def _bins(values: np.ndarray) -> int:
    """Return the number of a histogram's bins, which is one if the values are all alike."""
    return 60 if np.ptp(values) > 1e-9 * np.abs(values).max() else 1
