"""The sections of a report on a reconstruction."""

from pathlib import Path

import numpy as np
import pandas as pd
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
from adarmst_nb.reconstruction.trial import Reconstruction, Sensitivity
from adarmst_nb.text.blocks import Block, Blocks, notes, paragraph, table
from adarmst_nb.text.words import trial_rows

#: More points than this are drawn as pixels, which keeps the page small.
_MOST_SHAPES = 2_000


def verdict(sensitivity: Sensitivity) -> Block:
    return paragraph(
        sensitivity.verdict(),
        "A redraw is another set of patients that fits the figure too. It gets only the primary "
        "test.",
        style="" if sensitivity.is_stable else "caution",
    )


def reading(reconstruction: Reconstruction) -> Block:
    rows = trial_rows(reconstruction.trial.summary)
    return table(rows) + paragraph("Every guess and repair:") + notes(reconstruction.notes)


def fit(reconstruction: Reconstruction) -> Block:
    largest = max(arm.residuals()["residual"].abs().max() for arm in reconstruction.arms.values())
    return fit_plot(reconstruction) + paragraph(
        "Above: each reconstructed curve over the digitised points. Below: how far each point is "
        "above its curve, where a point on the edge of a step counts as on it. The largest "
        f"distance is {100 * largest:.2f} percentage points. A run of points on one side of 0 "
        "suggests a wrong count or a badly calibrated axis.",
        style="caption",
    )


@plot
def fit_plot(reconstruction: Reconstruction) -> tuple[Figure, str]:
    """The reconstructed curves over the digitised points, and the residuals."""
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
    above.set(ylim=(0, 1.02), ylabel="Free of the event")
    above.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(above, markerscale=1.5)
    reach = max(1.0, *np.abs(below.get_ylim()))
    below.axhline(0, **GUIDE)
    below.set(ylim=(-reach, reach), ylabel="Residual\n(% points)")
    below.set_xlabel(fmt.with_unit("Time", reconstruction.trial.time_unit))
    return figure, "The reconstructed curves over the digitised points, with the residuals."


def counts(reconstruction: Reconstruction) -> Block:
    """Published above reconstructed, laid out as a risk table is."""
    frame = reconstruction.counts()
    times = np.unique(frame["time"].dropna())
    rows = []
    for label, own in frame.groupby("arm", sort=False):
        cells = own.set_index("time").reindex([*times, np.nan])
        for kind in ("published", "reconstructed"):
            shown = ["" if pd.isna(count) else f"{int(count):,}" for count in cells[kind]]
            rows.append([f"{label}, {kind}", *shown])
    first = fmt.with_unit("At risk at time", reconstruction.trial.time_unit)
    return table(rows, [first, *(f"{time:g}" for time in times), "Events"])


def against(reconstruction: Reconstruction, published: pd.DataFrame) -> Block:
    """`published` is `Reconstruction.against`."""
    rows = [
        [name, *_both(row), "" if pd.isna(row.agrees) else "yes" if row.agrees else "NO"]
        for name, row in published.iterrows()
    ]
    is_checked = published["agrees"].notna().any()
    (control, treatment), unit = reconstruction.arms, reconstruction.trial.time_unit
    return table(rows, ["", "Published", "Reconstructed", "Agrees"]) + paragraph(
        "The reconstruction does not use the published figures, so they check it. They agree if "
        "rounding and digitising could explain the gap."
        if is_checked
        else "Nothing here checks the reconstruction: give the published medians or hazard ratio.",
        f"Medians are in {unit}." if unit else "",
        f"The hazard ratio is of {treatment} to {control}. The reconstruction's is unadjusted, and "
        "can differ from a published one that was stratified or adjusted.",
        style="caption",
    )


def disagreement(reconstruction: Reconstruction, published: pd.DataFrame) -> Block:
    """A caution, if any published figure is far from the reconstruction's."""
    far = published[~published["agrees"].fillna(True)]
    if far.empty:
        return Blocks()
    gaps = (
        f"{name}: {ours} here, but {theirs} as published."
        for name, row in far.iterrows()
        for theirs, ours in [_both(row)]
    )
    control, treatment = reconstruction.arms
    causes = ["a curve comes from another figure, endpoint or population"]
    if any(map(_is_median, far.index)):
        causes.append("the axes were calibrated wrongly, or in another unit than the medians")
    if not all(map(_is_median, far.index)):
        causes.append(
            "the published model was adjusted or stratified, which this hazard ratio is not"
        )
    roles = f"{control} was taken for the control, and {treatment} for the treatment."
    if published["agrees_if_swapped"].all():
        why = f"They would agree with the arms swapped, which is the likeliest cause. {roles} Or "
    else:
        why = f"{roles} Check whether the arms are swapped; or "
    return paragraph(
        "Caution: the reconstruction disagrees with the publication.",
        *gaps,
        f"{why}{'; or '.join(causes)}.",
        "Do not rely on these patients until you know why.",
        style="caution",
    )


def _both(row: pd.Series) -> tuple[str, str]:
    """The published figure and ours, in words."""
    absent = "not reached" if _is_median(row.name) else "not estimable"
    unpublished = "not given" if pd.isna(row.agrees) else absent
    theirs = unpublished if pd.isna(row.published) else f"{row.published:g}"
    return theirs, fmt.number(row.reconstructed) or absent


def _is_median(name: object) -> bool:
    return str(name).startswith("Median")


def spread(sensitivity: Sensitivity) -> Block:
    header, *rows = sensitivity.rows()
    unit = sensitivity.result.trial.time_unit
    caption = paragraph(
        f"Tau and the difference are in {unit}." if unit else "",
        "Each redraw adds fresh click error to the points and draws the times that the figure "
        "does not show, keeping every published count. The black line is the reconstruction. The "
        "redraws are tested with one seed, so their p-values can differ by less than their Monte "
        "Carlo error. The spread is not a confidence interval, and it does not show an error in "
        "the axes or in the published counts.",
        style="caption",
    )
    return verdict(sensitivity) + table(rows, header) + spread_plot(sensitivity) + caption


@plot
def spread_plot(sensitivity: Sensitivity) -> tuple[Figure, str]:
    """Histograms of tau, the effect and the p-value over the redraws."""
    figure = new_figure(by_width(2.2, 4.8))
    panels = figure.subplots(*by_width((1, 3), (3, 1)), sharey=True)
    own = sensitivity.summary()["reconstruction"]
    for axes, (key, value), (name, *_) in zip(
        panels, own.items(), sensitivity.rows()[1:], strict=True
    ):
        values = sensitivity.redraws[key].dropna()
        low, high = np.append(values, value).min(), np.append(values, value).max()
        margin = 0.05 * abs(value) if np.isclose(low, high) else 0
        axes.hist(values, bins=15, range=(low - margin, high + margin), color=BLUE, alpha=0.6)
        axes.axvline(value, color=INK)
        axes.set_xlabel(name)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.xaxis.set_major_formatter("{x:g}")
    figure.supylabel("Redraws", size=9.5)
    panels[0].yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure, "Histograms of tau, the RMST difference and the p-value over the redraws."


def patients(reconstruction: Reconstruction, path: Path | None) -> Block:
    if path is None:
        return paragraph("No file of patients was asked for.")
    control, treatment = reconstruction.arms
    return paragraph(
        f"The {len(reconstruction.trial):,} patients were written to {path}, a row for each. Its "
        f"column 'arm' is 0 for {control} and 1 for {treatment}. Its column 'reconstructed' makes "
        "every later report on that file say that the patients came from a figure."
    )
