"""The plots and the sections of a report on several trials together."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.display.axes import (
    add_legend,
    axes_plot,
    finished,
    label_axes,
    new_panels,
    one_colour,
)
from adarmst_nb.display.effect import draw_bands, label_above, label_sides
from adarmst_nb.display.figures import BLUE, GREY, GUIDE, by_width, ink, is_narrow, wrapped
from adarmst_nb.pooling.pool import Pooled
from adarmst_nb.text.blocks import Block, Blocks, heading, notes, paragraph, subject, table
from adarmst_nb.text.pooling import COMMON, PREDICTION, RANDOM, over_tau, remarks
from adarmst_nb.text.words import (
    benefit_words,
    capitalised,
    comparison_name,
    difference_label,
    interval_words,
    only_if,
    span_words,
    trial_rows,
)

_METHOD = (
    "The restricted mean survival time (RMST) is the average time free of the event, up to a "
    "restriction time, tau. Each trial is analysed by itself, and the differences are then "
    "averaged. The common effect assumes that every trial has the same true difference. Random "
    "effects let it vary, and estimate its mean, by restricted maximum likelihood with the "
    "modified Hartung-Knapp interval. That interval is wide if the trials are few. I² is the share "
    "of a typical trial's variance that comes from real differences between the trials. The "
    "prediction interval is rough, since few trials say little of how much they differ."
)


def title(pooled: Pooled, text: str | None = None) -> Block:
    estimand = pooled.estimand
    words = f"{estimand.endpoint_name}. {capitalised(comparison_name(estimand))}."
    return heading(text or f"{len(pooled.results)} trials, pooled", 1) + subject(words)


def method(pooled: Pooled) -> Block:
    of_causes = (
        "With competing risks, the restricted mean time lost (RMTL) to the event takes the place "
        "of the RMST, and the difference is control's less treatment's."
    )
    return paragraph(_METHOD, only_if(pooled.estimand.causes, of_causes)) + notes(remarks(pooled))


def reading(pooled: Pooled) -> Block:
    """Return how each trial was read, with its file's hash."""
    parts = []
    for name, result in pooled.results.items():
        rows = [*trial_rows(result.trial), ("SHA-256", result.trial.source.sha256)]
        parts += [heading(name, 3), table(row for row in rows if row[1])]
    return Blocks(parts)


def _checked(pooled: object) -> Pooled:
    if not isinstance(pooled, Pooled):
        raise InputError(f"Cannot plot a {type(pooled).__name__}. Give what pool returns.")
    return pooled


def _direction(pooled: Pooled, side: str) -> str:
    return f"A value {side} 0 means that patients on treatment {benefit_words(pooled.estimand, 1)}."


@axes_plot
def pooled_forest_plot(
    pooled: Pooled, *, ax: Axes | None = None, color: Any = None, **properties: Any
) -> Axes:
    """Plot each trial's difference, the two pooled ones and the prediction interval.

    Parameters
    ----------
    pooled : Pooled
        What `pool` returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a figure of its own.
    color : optional
        The colour of the intervals.
    **properties
        Those of `Axes.set`, such as ``title`` and ``xlim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> pooled_forest_plot(ada.pool("five_trials", tau=24)).get_xlabel()
    'RMST difference (months)'
    """
    rows, count = _checked(pooled).to_frame(), len(pooled.results)
    names = [*pooled.results, COMMON, RANDOM, PREDICTION][: len(rows)]
    ends = rows[["low", "high"]].to_numpy()
    precision = fmt.Precision.of(pooled.estimate, *map(tuple, ends[:count]))
    numbers = [
        precision.interval(own)
        if np.isnan(x)
        else f"{precision.number(x)} ({precision.interval(own)})"
        for x, own in zip(rows.estimate, map(tuple, ends), strict=True)
    ]
    labels = [wrapped(name, by_width(26, 44)) for name in names]
    line_height = by_width(0.14, 0.26) + 0.16 * max(label.count("\n") + 1 for label in labels)
    colour, axes = one_colour(color, BLUE), ax or new_panels(0.8 + line_height * len(rows))[0]

    axes.hlines(range(count), *ends[:count].T, color=colour, lw=1.6)
    areas = 90 * np.array(pooled.weights) / max(pooled.weights)
    axes.scatter(rows.estimate[:count], range(count), areas, ink(), marker="s", lw=0, zorder=3)
    half = by_width(0.3, 0.14)
    for place, face in ((count, "none"), (count + 1, colour)):
        (low, high), middle = ends[place], rows.estimate.iloc[place]
        corners = [low, middle, high, middle], place + half * np.array([0, 1, 0, -1])
        axes.fill(*corners, facecolor=face, edgecolor=colour)
    if prediction := pooled.prediction_interval:
        axes.plot(prediction, [count + 2] * 2, "|--", color=colour, lw=1.6)
    axes.axvline(0, **GUIDE)
    axes.set_ylim(len(rows) - 0.4, by_width(-0.6, -0.9))
    axes.spines["left"].set_visible(False)
    label_axes(axes, x=difference_label(pooled.estimand))
    if is_narrow():
        label_above(axes, labels)
    else:
        label_sides(axes, labels, numbers)
    effect = f"{pooled.estimand.difference_name} {span_words(pooled.estimand)}"
    key = [
        f"The {effect}, with {interval_words(pooled.level)}s.",
        "A square's area is the trial's weight, and a diamond spans a pooled interval.",
        only_if(prediction, "The dashed line is the prediction interval."),
        _direction(pooled, "right of"),
    ]
    return finished(
        axes, f"Forest plot of {count} trials and their pooled {effect}.", properties, key
    )


@axes_plot
def pooled_curve_plot(
    pooled: Pooled, *, ax: Axes | None = None, color: Any = None, **properties: Any
) -> Axes:
    """Plot the pooled difference against tau, with the band that holds at every tau at once.

    Parameters
    ----------
    pooled : Pooled
        What `pool` returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a figure of its own.
    color : optional
        The colour of the pooled curve and of its bands.
    **properties
        Those of `Axes.set`, such as ``title`` and ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> pooled_curve_plot(ada.pool("five_trials", tau=24)).figure.savefig("pooled.png")
    """
    curve, curves, estimand = _checked(pooled).curve, pooled.curves, pooled.estimand
    if curve is None or curves is None:
        raise NotEstimableError(over_tau(pooled), "Use pooled_forest_plot.")
    colour, axes = one_colour(color, BLUE), ax or new_panels(by_width(3.6, 3.0))[0]
    draw_bands(axes, curve, pooled.level.confidence_level, colour)
    first, *_ = axes.plot(curves.taus, curves.common.estimates.T, color=GREY, lw=0.7)
    first.set_label("Each trial")
    axes.plot(curve.tau, curve.estimate, color=colour, lw=2, label="Pooled")
    axes.plot(pooled.tau, pooled.estimate, "o", color=ink(), label="The answer's tau")
    axes.axhline(0, **GUIDE)
    x = (
        f"End of the window from {fmt.number(estimand.start)}"
        if estimand.start
        else "Restriction time"
    )
    label_axes(axes, fmt.with_unit(f"{x}, tau", estimand.time_unit), difference_label(estimand))
    add_legend(axes)
    key = [
        "The random-effects mean at each tau. If you choose tau from this plot, quote the wider "
        "band, which alone allows for that.",
        _direction(pooled, "above"),
    ]
    return finished(axes, f"The pooled {estimand.difference_name} against tau.", properties, key)
