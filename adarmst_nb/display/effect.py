"""Plots of the effect: as tau grows, in every window, in a forest, and under the bootstrap."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.curve import curve_behind
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import TIME_GAINED
from adarmst_nb.core.results import (
    AdaptiveResult,
    Interval,
    MarginResult,
    Result,
    RmstResult,
    WindowResult,
)
from adarmst_nb.core.trial import Trial
from adarmst_nb.display.axes import (
    PlotAxes,
    add_legend,
    axes_plot,
    finished,
    label_axes,
    new_panels,
    one_colour,
    sized_figure,
)
from adarmst_nb.display.figures import (
    BLUE,
    GREY,
    GUIDE,
    HARM_TO_BENEFIT,
    INK,
    MARGIN_LABEL,
    MARGIN_STYLE,
    VERMILION,
    by_width,
    ink,
    is_narrow,
    legend_above,
    span_label,
    wrapped,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.multipliers import N_TAUS
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.hulc import ConvexHull
from adarmst_nb.text.results import labelled, margin_key, shown_findings
from adarmst_nb.text.terms import draws_name, has_multiplier_draws
from adarmst_nb.text.words import difference_label, event_words, interval_words, nominal, only_if

# The colours of z span at least this much on each side, so that chance alone looks pale.
_SMALLEST_SCALE = 4.0
# A result's own curve misses its estimate by far less than this share, between two of its points.
_NEGLIGIBLE = 0.02
_NULL_ERRORS = "The search takes each standard error as it would be if the arms were alike."


@axes_plot
def effect_plot(
    trial: TrialLike | Analysis,
    result: Result | None = None,
    *,
    ax: Axes | None = None,
    color: Any = None,
    cmap: Any = HARM_TO_BENEFIT,
    legend: bool = True,
    **properties: Any,
) -> Axes:
    """Plot the RMST difference against tau, with its bands and the tau that was chosen.

    A new figure has `criterion_plot` as a second panel. For the adaptive window, the plot is a map
    of z in every window. With competing risks, the effect is the reduction in time lost.

    Parameters
    ----------
    trial : Trial, DataFrame, path, the name of an example, or Analysis
        The patients who were analysed. An analysis also gives the default of `result`.
    result : AdaptiveResult, optional
        The result of an adaptive method on that trial.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    color : colour, optional
        The colour of the curve and of its bands.
    cmap : colour map, optional
        The colours of a map of windows, from harm to benefit.
    legend : bool
        Whether to draw the legend.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xlim`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.adaptive_rmst(ada.load_example("colon"), (180, 2500), rng=1)
    >>> effect_plot("colon", result, color="navy").get_ylabel()
    'RMST difference (days)'
    """
    if isinstance(trial, Analysis):
        result, trial = result or trial.result, trial.trial
    result = _adaptive(result)
    if isinstance(result, WindowResult):
        if color is not None:
            raise InputError(
                "A map of windows has no single colour. Give cmap= in place of color=."
            )
        panels = [ax] if ax else new_panels(by_width(4.8, 3.2))
        draw_windows(panels[0], result, cmap)
        description = f"z in every window. That chosen is {fmt.interval(result.window)}."
    else:
        curve, colour = _curve_of(result, as_trial(trial)), one_colour(color, BLUE)
        panels = [ax] if ax else new_panels(by_width(4.6, 4.7), [3, 2])
        draw_effect(panels[0], curve, result, colour=colour)
        for below in panels[1:]:
            draw_criterion(below, curve, result, colour)
        label_axes(panels[-1], x=_tau_label(result))
        shown = result.estimand.difference_name + only_if(panels[1:], " and the criterion")
        description = f"The {shown} against tau. The chosen tau is {fmt.number(result.tau)}."
    _place_legends(panels, legend, "upper left" if isinstance(result, WindowResult) else "best")
    return finished(panels[0], description, properties, _search_caption(result))


@axes_plot
def criterion_plot(
    trial: TrialLike | Analysis,
    result: Result | None = None,
    *,
    ax: Axes | None = None,
    color: Any = None,
    legend: bool = True,
    **properties: Any,
) -> Axes:
    """Plot the criterion that ct, dt or hulc maximised, with and without its penalty.

    Parameters
    ----------
    trial : Trial, DataFrame, path, the name of an example, or Analysis
        The patients who were analysed. An analysis also gives the default of `result`.
    result : AdaptiveResult, optional
        The result of `adaptive_rmst` on that trial.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    color : colour, optional
        The colour of the penalised criterion.
    legend : bool
        Whether to draw the legend.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xlim`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.adaptive_rmst(ada.load_example("colon"), (180, 2500), rng=1)
    >>> criterion_plot("colon", result).get_ylabel()
    'Criterion, z²/n'
    """
    if isinstance(trial, Analysis):
        result, trial = result or trial.result, trial.trial
    result = _adaptive(result)
    if isinstance(result, WindowResult):
        raise InputError("The adaptive window has no curve of a criterion. Use effect_plot.")
    curve, colour = _curve_of(result, as_trial(trial)), one_colour(color, BLUE)
    axes = ax or new_panels(2.8)[0]
    draw_criterion(axes, curve, result, colour)
    _place_legends([axes], legend)
    chosen = fmt.number(result.tau)
    return finished(axes, f"The criterion against tau. The chosen tau is {chosen}.", properties)


def _search_caption(result: AdaptiveResult) -> list[str]:
    is_drawn, intervals = has_multiplier_draws(result.estimand), intervals_of(result)
    if isinstance(result, WindowResult):
        return [
            "Each cell is a window of time, coloured by z: the difference in that window over its "
            "standard error. The bottom row starts at 0, and so holds the ordinary "
            f"{event_words(result.estimand).mean} at each tau. The {intervals} hold for all the "
            "windows at once.",
            only_if(is_drawn, f"{_NULL_ERRORS} So the star need not be on the darkest cell."),
        ]
    return [
        f"Above: the {result.estimand.difference_name} at each tau, with its {intervals}.",
        only_if(
            result.settings.get("n_calibrations", True),
            "Only the wider band allows for looking at every tau.",
        ),
        "Below: the criterion, which is the squared z statistic over the number of patients. The "
        "chosen tau maximises it, less any penalty for distance from the guess.",
        only_if(is_drawn, _NULL_ERRORS),
        only_if(
            is_drawn and "grid" not in result.settings, f"It tries {N_TAUS} equally spaced taus."
        ),
    ]


def intervals_of(result: Result) -> str:
    """Name the intervals that a plot draws for results like this one."""
    return f"{nominal(result.trial)}{interval_words(Level.among(result.settings))}s"


def _curve_of(result: AdaptiveResult, trial: Trial) -> pd.DataFrame:
    """Return the curve behind a result, unless that is the result of other patients."""
    own, given = result.trial, trial.summary
    is_alike = (own.n, own.events, own.time_unit) == (given.n, given.events, given.time_unit)
    if is_alike and bool(own.estimand.baseline) <= bool(given.estimand.baseline):
        curve = curve_behind(result, trial)
        gap = np.interp(result.tau, curve.tau, curve.estimate) - result.estimate
        if abs(gap) <= _NEGLIGIBLE * (result.standard_error + abs(result.estimate)):
            return curve
    raise InputError(
        "This result is not from these patients, in their unit of time and with their strata and "
        "covariates. Give the trial that was analysed, such as analysis.trial."
    )


def _place_legends(panels: Sequence[Axes], is_wanted: bool, corner: str = "best") -> None:
    for axes in panels:
        if is_wanted:
            add_legend(axes, corner)
        elif legend := axes.get_legend():
            legend.remove()


def _tau_label(result: Result) -> str:
    return fmt.with_unit("Restriction time, tau", result.trial.time_unit)


def draw_effect(
    axes: Axes,
    curve: pd.DataFrame,
    result: AdaptiveResult,
    fixed: RmstResult | None = None,
    colour: Any = BLUE,
) -> None:
    """Draw the RMST difference against tau, with its bands, the chosen tau and any fixed one."""
    draw_bands(axes, curve, result.settings["confidence_level"], colour)
    axes.plot(curve.tau, curve.estimate, color=colour)
    axes.plot(result.tau, result.estimate, "o", color=ink(), label="Chosen tau")
    if fixed is not None and not fixed.start:  # a window is not a point of this curve
        axes.plot(fixed.tau, fixed.estimate, "s", color=VERMILION, label="Fixed tau")
    axes.axhline(0, **GUIDE)
    label_axes(axes, y=difference_label(result.estimand))
    legend_above(axes)


def draw_bands(axes: Axes, curve: pd.DataFrame, confidence_level: float, colour: Any) -> None:
    """Shade a curve's intervals, and any band that holds at every tau at once."""
    level = fmt.percent(confidence_level)
    bands = {
        "band_": (0.13, f"{level} band, all taus at once"),
        "": (0.22, f"{level}, one fixed tau"),
    }
    for prefix, (alpha, label) in bands.items():
        if f"{prefix}low" in curve:
            # A one-sided band is shaded from its bound to the estimate.
            ends = (curve[prefix + end] for end in ("low", "high"))
            low, high = (end.where(np.isfinite(end), curve.estimate) for end in ends)
            axes.fill_between(curve.tau, low, high, color=colour, alpha=alpha, lw=0, label=label)


def draw_criterion(
    axes: Axes, curve: pd.DataFrame, result: AdaptiveResult, colour: Any = BLUE
) -> None:
    """Draw the criterion against tau, with and without its penalty."""
    finite = curve.replace(-np.inf, np.nan)
    axes.plot(finite.tau, finite.criterion, color=GREY, linestyle="--", label="Without penalty")
    if result.settings.get("penalty"):
        axes.plot(finite.tau, finite.penalised_criterion, color=colour, label="With penalty")
    if grid := [tau for tau in result.settings.get("grid", ()) if tau <= curve.tau.max()]:
        heights = np.interp(grid, finite.tau, finite.penalised_criterion)
        axes.plot(grid, heights, "o", color=colour, mfc=axes.get_facecolor(), label="Grid")
    axes.plot(result.tau, result.criterion, "o", color=ink())
    axes.axvline(result.tau, color=ink(), linewidth=0.9, linestyle=":")
    label_axes(axes, _tau_label(result), "Criterion, z²/n")
    legend_above(axes)


def draw_windows(axes: Axes, result: WindowResult, cmap: Any = HARM_TO_BENEFIT) -> None:
    """Draw a map of z in every window, with a star on the chosen one."""
    windows, unit = result.windows, result.trial.time_unit
    z = windows["estimate"] / windows["standard_error"].replace(0, np.nan)
    cells = windows.assign(z=z).pivot(index="start", columns="end", values="z")
    reach, half = max(_SMALLEST_SCALE, z.abs().max()), cells.index[1] / 2
    edges = (np.append(times - half, times[-1] + half) for times in (cells.columns, cells.index))
    mesh = axes.pcolormesh(*edges, cells, cmap=cmap, vmin=-reach, vmax=reach)
    axes.figure.colorbar(mesh, ax=axes, label="z; above 0 favours treatment")
    shown = windows[(windows["low"] > 0) | (windows["high"] < 0)]
    dots: dict[str, Any] = {"color": "white", "mec": INK, "mew": 0.5, "ms": 4}
    axes.plot(shown["end"], shown["start"], "o", label="Interval excludes 0", **dots)
    star: dict[str, Any] = {"color": INK, "mec": "white", "ms": 14}
    axes.plot(result.tau, result.start, "*", label="Chosen window", **star)
    label_axes(axes, fmt.with_unit("End of the window", unit), fmt.with_unit("Its start", unit))
    legend_above(axes)


@axes_plot
def forest_plot(
    results: Mapping[str, Result],
    *,
    ax: Axes | None = None,
    color: Any = None,
    margin: float | None = None,
    **properties: Any,
) -> Axes:
    """Plot every RMST difference among the results, with its intervals.

    With competing risks those are the reductions in time lost. Hazard ratios are left out.

    Parameters
    ----------
    results : Comparison or mapping
        The results, each under the name that its row will have.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    color : colour, optional
        The colour of the intervals.
    margin : float, optional
        A non-inferiority margin to draw across every row. By default, only a result that was
        tested against a margin has it drawn.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xlim`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.load_example("colon")
    >>> results = {"1 year": ada.rmst_test(trial, 365), "5 years": ada.rmst_test(trial, 1826)}
    >>> forest_plot(results, xlim=(-100, 400)).figure.savefig("forest.pdf")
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
    if len({result.trial.time_unit for _, result, _ in rows}) > 1:
        raise InputError(
            "The results are not all in one unit of time. Read each trial with the same "
            "convert_to=, or time_unit=."
        )
    names = [name for name, _, _ in rows]
    spans = [span_label(result.start, result.tau) for _, result, _ in rows]
    labels = by_width(
        [wrapped(name, 30) for name in names],
        [wrapped(f"{name}; {span}", 48) for name, span in zip(names, spans, strict=True)],
    )
    margins = {
        place: checks.number("margin", own, above=0)
        for place, (_, result, _) in enumerate(rows)
        if (own := getattr(result, "margin", None) if margin is None else margin) is not None
    }
    line_height = by_width(0.14, 0.26) + 0.16 * max(label.count("\n") + 1 for label in labels)
    colour = one_colour(color, BLUE)
    axes = ax or new_panels(1.0 + line_height * len(rows))[0]

    estimates = [result.estimate or 0.0 for _, result, _ in rows]
    points = [0.0, *estimates, *(-each for each in margins.values())]
    far = 1e3 * np.ptp(limits := _padded(points, [ends for _, _, ends in rows]))
    for place, (_, _, ends) in enumerate(rows):
        if ends:  # an open end runs off the axes, whatever their limits
            axes.add_artist(Line2D(np.clip(ends, -far, far), [place] * 2, color=colour, lw=2))
    axes.plot(estimates, range(len(rows)), "o", color=ink())
    axes.axvline(0, **GUIDE)
    if margins:
        places, losses = np.array(list(margins.items())).T
        axes.vlines(-losses, places - 0.45, places + 0.45, label=MARGIN_LABEL, **MARGIN_STYLE)
        add_legend(axes)
    axes.update_datalim([(end, 0) for end in limits])
    axes.set(xmargin=0, ylim=(len(rows) - 0.4, by_width(-0.6, -0.9)))
    estimand = rows[0][1].estimand
    gap = "; " if ax is None and not is_narrow() else ";\n"
    label_axes(axes, x=f"{difference_label(estimand)}{gap}right of 0 favours treatment")
    axes.spines["left"].set_visible(False)
    if is_narrow():
        label_above(axes, labels)
    else:
        label_sides(axes, labels, spans)
    description = f"Forest plot of {len(rows)} {estimand.difference_name}s with their intervals."
    drawn = [result for result in results.values() if result.measure in TIME_GAINED]
    return finished(axes, description, properties, _forest_caption(drawn, margin is None))


def _forest_caption(drawn: list[Result], has_own_margins: bool) -> list[str]:
    intervals = fmt.joined(dict.fromkeys(map(intervals_of, drawn)))
    return [
        f"The {drawn[0].estimand.difference_name}s, with their {intervals}.",
        only_if(
            any(result.method == ConvexHull.name for result in drawn),
            "That of hulc spans the estimates in its folds, and so has a level of its own.",
        ),
        *(
            f"{margin_key(result)} It applies only to the row that was tested against it."
            for result in drawn
            if has_own_margins and isinstance(result, MarginResult)
        ),
    ]


def label_sides(axes: Axes, left: list[str], right: list[str]) -> None:
    side = axes.secondary_yaxis("right")
    side.spines["right"].set_visible(False)
    for each, labels in ((axes, left), (side, right)):
        each.set_yticks(range(len(labels)), labels)
        each.tick_params(axis="y", length=0)


def label_above(axes: Axes, labels: list[str]) -> None:
    axes.set_yticks([])
    style: dict[str, Any] = {"bbox": {"color": axes.get_facecolor(), "pad": 0}, "va": "bottom"}
    for place, label in enumerate(labels):
        axes.text(0, place - 0.16, label, transform=axes.get_yaxis_transform(), size=9, **style)


def _padded(points: list[float], intervals: Sequence[Interval | None]) -> tuple[float, float]:
    """Return limits a little beyond the points and the finite ends of the intervals."""
    values = points + [end for ends in intervals if ends for end in ends if np.isfinite(end)]
    margin = 0.08 * (max(values) - min(values)) or 1.0
    return min(values) - margin, max(values) + margin


@axes_plot
def bootstrap_plot(
    result: Result | Analysis, *, ax: Axes | None = None, color: Any = None, **properties: Any
) -> Axes:
    """Plot the tau and the effect that ct finds in each bootstrap resample.

    A new figure has the histogram of each in its margins. With competing risks or case weights,
    multiplier draws take the place of the resamples.

    Parameters
    ----------
    result : AdaptiveResult or Analysis
        A result of ct that has bootstrap resamples.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    color : colour, optional
        The colour of the dots.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xlim`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> bootstrap_plot(ada.adaptive_rmst(ada.load_example("colon"), rng=1)).get_xlabel()
    'Chosen tau (days)'
    """
    result = _adaptive(result.result if isinstance(result, Analysis) else result)
    taus, effects, estimand = result.bootstrap_taus, result.bootstrap_estimates, result.estimand
    if taus is None or effects is None:
        raise InputError("This result has no bootstrap. Use ct, with n_resamples above 0.")
    colour, shown = one_colour(color, BLUE), slice(10_000)
    axes = ax or _with_histograms(taus, effects, colour)
    dots: dict[str, Any] = {"color": colour, "ms": 3, "alpha": 0.15, "mew": 0, "rasterized": True}
    axes.plot(taus[shown], effects[shown], ".", **dots)
    own: dict[str, Any] = {"color": ink(), "mec": axes.get_facecolor(), "ms": 8}
    axes.plot(result.tau, result.estimate, "o", label="This trial", **own)
    axes.axhline(0, **GUIDE)
    label_axes(axes, fmt.with_unit("Chosen tau", estimand.time_unit), difference_label(estimand))
    # The legend avoids the resamples, which fan out from 0. Unframed, its dot would pass for data.
    is_harm = -effects.min() > effects.max()
    axes.legend(loc="lower left" if is_harm else "upper left", frameon=True, framealpha=1)
    draws = f"{len(taus):,} {draws_name(estimand)}"
    description = f"The chosen tau and the {estimand.difference_name} in {draws}."
    return finished(axes, description, properties, _bootstrap_caption(result))


def _bootstrap_caption(result: AdaptiveResult) -> list[str]:
    estimand, level = result.estimand, fmt.percent(result.settings["confidence_level"])
    dot = "resample of the patients"
    if has_multiplier_draws(estimand):
        dot = "multiplier draw around the estimates"
    ends = fmt.in_units(fmt.interval(result.tau_interval), estimand.time_unit)
    return [
        f"Each dot is a {dot}, with tau chosen afresh by the method {result.method}.",
        only_if(
            result.tau_interval,
            f"The middle {level} of these taus run from {ends}. That is a valid interval for the "
            "best tau only if the "
            f"{'arms differ' if estimand.weighting else 'treatment has an effect'}.",
        ),
    ]


def _with_histograms(taus: np.ndarray, effects: np.ndarray, colour: Any) -> Axes:
    """Return the axes of a new figure that has these two histograms in its margins."""
    figure = sized_figure(by_width(4.2, 3.4))
    grid = figure.add_gridspec(2, 2, height_ratios=[1, 3.5], width_ratios=[6, 1])
    joint = figure.add_subplot(grid[1, 0], axes_class=PlotAxes)
    top = figure.add_subplot(grid[0, 0], sharex=joint)
    side = figure.add_subplot(grid[1, 1], sharey=joint)
    bars: dict[str, Any] = {"histtype": "stepfilled", "color": colour, "alpha": 0.45, "lw": 0}
    top.hist(taus, _bins(taus), **bars)
    side.hist(effects, _bins(effects), orientation="horizontal", **bars)
    top.axis("off")
    side.axis("off")
    figure.sca(joint)
    return joint


def _adaptive(result: object) -> AdaptiveResult:
    """Refuse a result that has no choice of tau to plot.

    That includes the bare result which a comparison holds where a method failed.
    """
    if isinstance(result, AdaptiveResult):
        return result
    remedy = "Give an adaptive method's result that has an estimate."
    if result is None:
        raise InputError("Give the result to plot after the trial, or else give an analysis.")
    if not isinstance(result, Result):
        raise InputError(f"A {type(result).__name__} is not a result. {remedy}")
    if result.estimate is None and result.pvalue is None:
        raise NotEstimableError(f"{result.method} gave no estimate.", " ".join(result.notes))
    raise InputError(f"This plot cannot show {result.method}. {remedy}")


def _bins(values: np.ndarray) -> int:
    """Return the number of a histogram's bins, which is one if the values are all alike."""
    return 60 if np.ptp(values) > 1e-9 * np.abs(values).max() else 1
