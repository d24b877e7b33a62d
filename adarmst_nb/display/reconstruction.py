"""The sections of a report on a reconstruction. Those that the command prints are in `text/`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from adarmst_nb.core import formatting as fmt
from adarmst_nb.display.figures import (
    ARM_STYLES,
    BLUE,
    GUIDE,
    INK,
    by_width,
    legend_above,
    new_figure,
    plot,
    wrapped,
)
from adarmst_nb.display.survival import RARE_EVENTS
from adarmst_nb.reconstruction.trial import Reconstruction, Sensitivity
from adarmst_nb.text.blocks import Block, caption, notes, paragraph, table
from adarmst_nb.text.reconstruction import redraw_labels, spread_table, stability
from adarmst_nb.text.words import trial_rows

#: More points than this are drawn as pixels, which keeps the page small.
_MOST_SHAPES = 2_000


def reading(reconstruction: Reconstruction) -> Block:
    """Show the trial as it was read, with every guess and repair."""
    rows = trial_rows(reconstruction.trial.summary)
    return table(rows) + paragraph("Every guess and repair:") + notes(reconstruction.notes)


def fit(reconstruction: Reconstruction) -> Block:
    """Show how closely the reconstructed curves follow the digitised points."""
    largest = max(arm.residuals()["residual"].abs().max() for arm in reconstruction.arms.values())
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
