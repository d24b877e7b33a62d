"""The plot and the sections of a report on when a trial will have its events."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.display.axes import (
    add_legend,
    axes_plot,
    finished,
    label_axes,
    new_panels,
    one_colour,
)
from adarmst_nb.display.figures import BLUE, GUIDE, by_width, ink
from adarmst_nb.monitoring.prediction import EventPrediction
from adarmst_nb.text.blocks import Block, heading, notes, subject, table
from adarmst_nb.text.prediction import assumptions

# An interval without an end is drawn up to this multiple of the longest wait that does have one.
_PAST_THE_LAST = 1.2


def title(found: EventPrediction, text: str | None = None) -> Block:
    words = f"{found.endpoint}. This report is blinded: it uses no arm."
    return heading(text or "When the events will come", 1) + subject(words)


def reading(found: EventPrediction) -> Block:
    source = found.source
    rows = {"Data": source.name, "SHA-256": source.sha256, **source.reading}
    return notes([*assumptions(found), *source.notes]) + table(r for r in rows.items() if r[1])


@axes_plot
def events_plot(
    prediction: EventPrediction, *, ax: Axes | None = None, color: Any = None, **properties: Any
) -> Axes:
    """Plot the events so far against the date, and then those that are predicted.

    Parameters
    ----------
    prediction : EventPrediction
        What `predict_events` returned.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a figure of its own.
    color : optional
        The colour of the prediction.
    **properties
        Those of `Axes.set`, such as ``title`` and ``xlim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.predict_events("simulated_adtte", 255, cutoff="2023-10-31", patients=600)
    >>> events_plot(found).figure.savefig("events.png")
    """
    if not isinstance(prediction, EventPrediction):
        raise InputError(
            f"Cannot plot a {type(prediction).__name__}. Give what predict_events returns."
        )
    running, counts, quantiles = prediction.running, prediction.counts, prediction.quantiles
    scale = prediction.day_length or 1.0  # matplotlib too counts days from 1970
    colour, axes = one_colour(color, BLUE), ax or new_panels(3.4)[0]
    seen = np.sort((running.entry + running.time)[running.event])
    times = scale * np.array([running.entry.min(), *seen, running.date])
    axes.step(times, [*range(len(seen) + 1), len(seen)], where="post", color=ink(), label="So far")

    to_come = counts > len(seen)
    waits = np.insert(quantiles[:, to_come] - running.date, 0, 0.0, axis=1)
    longest = _PAST_THE_LAST * waits[np.isfinite(waits)].max()
    (middle, low, high), heights = scale * (running.date + waits), [len(seen), *counts[to_come]]
    end, level = scale * (running.date + longest), fmt.percent(prediction.coverage)
    axes.plot(middle, heights, color=colour, label="Predicted")
    band = np.minimum(low, end), np.minimum(high, end)
    axes.fill_betweenx(heights, *band, color=colour, alpha=0.2, lw=0, label=f"{level} interval")
    for target in prediction.targets:
        axes.axhline(target, linestyle=":", **GUIDE)
        axes.plot(scale * quantiles[0, counts == target], [target], "o", color=colour)
    if prediction.day_length:
        locator = AutoDateLocator(minticks=3, maxticks=by_width(9, 5))
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_ylim(bottom=0)
    label_axes(axes, "Date" if prediction.day_length else "Time", "Events")
    add_legend(axes, "upper left")
    key = [
        "Dotted lines mark the numbers of events that are awaited. The band has the interval for "
        "the date of each number, so read it from left to right."
    ]
    return finished(axes, "The events so far and those predicted, by date.", properties, key)
