"""The sections of a report on a reconstruction. Those that the command prints are in `text/`."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.digitising.reading import FigureReading
from adarmst_nb.display.axes import as_section, axes_plot, new_panels
from adarmst_nb.display.figures import (
    ARM_STYLES,
    BLUE,
    GUIDE,
    INK,
    WIDTH,
    by_width,
    legend_above,
    literal,
    new_figure,
    plot,
    wrapped,
)
from adarmst_nb.display.survival import RARE_EVENTS
from adarmst_nb.reconstruction.trial import Reconstruction, Sensitivity
from adarmst_nb.text.blocks import Block, Blocks, caption, notes, paragraph, table
from adarmst_nb.text.reconstruction import figure_check, redraw_labels, spread_table, stability
from adarmst_nb.text.words import trial_rows

#: More points than this are drawn as pixels, which keeps the page small.
_MOST_SHAPES = 2_000
#: These stand out over the colours that figures are usually drawn in.
_OVERLAY_COLOURS = ("#D4008F", "#000000", "#007A29", "#5B2BE0", "#8A4B00", "#00808F")


@axes_plot
def overlay_plot(read: Reconstruction | FigureReading, *, ax: Axes | None = None) -> Axes:
    """Draw what was read from a figure over the figure itself.

    Parameters
    ----------
    read : Reconstruction or FigureReading
        Of a reconstruction, the patients' own Kaplan-Meier curves are drawn. Of a reading, every
        curve is drawn as it was read.
    ax : Axes, optional
        By default, a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> axes = ada.display.overlay_plot(ada.read_figure("example_paper", panel="A"))
    """
    figure = read if isinstance(read, FigureReading) else getattr(read, "reading", None)
    if figure is None:
        raise InputError("There is no figure to draw on. Give the reading of a PDF or a picture.")
    curves = {name: (arm.time, arm.survival) for name, arm in figure.arms.items()}
    if isinstance(read, Reconstruction):
        steps = {name: arm.curve for name, arm in read.arms.items()}
        curves = {
            name: (np.append(0, x.time), np.append(1, x.survival)) for name, x in steps.items()
        }
    height, width = figure.image.shape[:2]
    axes = ax or new_panels(min(by_width(WIDTH, 3.9) * height / width, 6.2) + 0.5)[0]
    axes.imshow(figure.image, extent=(0, width, height, 0), alpha=0.6)
    for (name, points), colour in zip(curves.items(), cycle(_OVERLAY_COLOURS)):
        label = literal(wrapped(name, by_width(40, 30)))
        x, y = figure.place(*points)
        axes.plot(x, y, drawstyle="steps-post", color=colour, linewidth=0.8, label=label)
    axes.set(xlim=(0, width), ylim=(height, 0), xticks=[], yticks=[])
    axes.set_label("The published figure, with thin lines over its curves as they were read.")
    axes.spines[:].set_visible(False)
    legend_above(axes)
    return axes


overlay_block = as_section(overlay_plot)


def overlay(reconstruction: Reconstruction) -> Block:
    """Show the patients' curves over the figure, if the figure itself was read."""
    if reconstruction.reading is None:
        return Blocks()
    return overlay_block(reconstruction) + caption(figure_check(reconstruction))


def reading(reconstruction: Reconstruction) -> Block:
    """Show the trial as it was read, with every guess and repair."""
    rows = trial_rows(reconstruction.trial.summary)
    return table(rows) + paragraph("Every guess and repair:") + notes(reconstruction.notes)


def fit(reconstruction: Reconstruction) -> Block:
    """Show how closely the reconstructed curves follow the digitised points."""
    largest = reconstruction.largest_residual
    return _fit_plot(reconstruction) + caption(
        "Above: each reconstructed curve over the digitised points. Below: how far each point is "
        "above its curve, where a point on the edge of a step counts as on it. The largest "
        f"distance is {100 * largest:.2f} percentage points. A run of points on one side of 0 "
        "suggests a wrong count or a badly calibrated axis."
    )


@plot
def _fit_plot(reconstruction: Reconstruction) -> tuple[Figure, str]:
    figure = new_figure(5.2)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1.2])
    arms = zip(("Control", "Treatment"), reconstruction.arms.items(), ARM_STYLES, "o^", strict=True)
    for role, (label, arm), style, marker in arms:
        points = arm.residuals()
        size = 4 if len(points) > 100 else 7
        dots = {"color": style["color"], "marker": marker, "markersize": size, "linestyle": ""}
        dots |= {"alpha": 0.45, "markeredgewidth": 0, "rasterized": len(points) > _MOST_SHAPES}
        above.plot(
            points.time,
            points.survival,
            label=wrapped(f"{role}: {label}", by_width(40, 30)),
            **dots,
        )
        below.plot(points.time, 100 * points.residual, **dots)
        steps = np.append(0, arm.curve.time), np.append(1, arm.curve.survival)
        name = "Reconstructed" if role == "Treatment" else None
        above.plot(*steps, drawstyle="steps-post", color=INK, linewidth=0.7, label=name)
    # The points are as the figure has them, but rare events need a closer view.
    lowest = min(arm.curve.survival.min() for arm in reconstruction.arms.values())
    above.set(ylim=None if lowest > RARE_EVENTS else (0, 1.02), ylabel="Free of the event")
    above.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(above, markerscale=1.5)
    reach = max(1.0, *np.abs(below.get_ylim()))
    below.axhline(0, **GUIDE)
    below.set(ylim=(-reach, reach), ylabel="Residual\n(% points)")
    below.set_xlabel(fmt.with_unit("Time", reconstruction.trial.time_unit))
    return figure, "The reconstructed curves over the digitised points, with the residuals."


def patients(reconstruction: Reconstruction, path: Path | None) -> Block:
    """Say where the patients were written, and what the file holds."""
    if path is None:
        return paragraph("No file of patients was asked for.")
    control, treatment = reconstruction.arms
    return paragraph(
        f"The {len(reconstruction.trial):,} patients were written to {path}, a row for each. Its "
        f"column 'arm' is 0 for {control} and 1 for {treatment}. Its column 'reconstructed' makes "
        "every later report on that file say that the patients came from a figure."
    )


def verdict(sensitivity: Sensitivity) -> Block:
    """Say whether the conclusion holds in every redraw, as a caution if it does not."""
    return paragraph(
        stability(sensitivity),
        "A redraw is another set of patients that fits the figure too. It gets only the primary "
        "test.",
        style="" if sensitivity.is_stable else "caution",
    )


def spread(sensitivity: Sensitivity) -> Block:
    """Show the spread of tau, the effect and the p-value over the redraws."""
    key = caption(
        "Each redraw adds fresh click error to the points and draws the times that the figure "
        "does not show, keeping every published count. The black line is the reconstruction. All "
        "the redraws are tested with one seed, so the spread of their p-values may understate the "
        "Monte Carlo error. The spread is not a confidence interval, and it does not show an error "
        "in the axes or in the published counts.",
    )
    return verdict(sensitivity) + spread_table(sensitivity) + _spread_plot(sensitivity) + key


@plot
def _spread_plot(sensitivity: Sensitivity) -> tuple[Figure, str]:
    figure = new_figure(by_width(2.2, 4.8))
    panels = figure.subplots(*by_width((1, 3), (3, 1)), sharey=True)
    own = sensitivity.summary()["reconstruction"]
    for axes, (column, label) in zip(panels, redraw_labels(sensitivity).items(), strict=True):
        value, values = own[column], sensitivity.redraws[column].dropna()
        low, high = np.append(values, value).min(), np.append(values, value).max()
        margin = 0.05 * abs(value) if np.isclose(low, high) else 0
        axes.hist(values, bins=15, range=(low - margin, high + margin), color=BLUE, alpha=0.6)
        axes.axvline(value, color=INK)
        axes.set_xlabel(label)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.xaxis.set_major_formatter("{x:g}")
    figure.supylabel("Redraws", size=9.5)
    panels[0].yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure, "Histograms of tau, the RMST difference and the p-value over the redraws."
