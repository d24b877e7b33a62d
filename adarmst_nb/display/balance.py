"""What case weights achieve: the table of balance, and the plots of balance and of overlap."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.weighting import IMBALANCE, Balance, ColumnBalance
from adarmst_nb.display.figures import (
    ARM_STYLES,
    BLUE,
    GREY,
    GUIDE,
    by_width,
    in_parts,
    label_panels,
    new_figure,
    plot,
    wrapped,
)
from adarmst_nb.text.blocks import Block, Blocks, caption, heading, paragraph
from adarmst_nb.text.tables import balance_table
from adarmst_nb.text.words import arm_heading, only_if

INTRODUCTION = heading("How alike the weights make the arms") + paragraph(
    "This is an observational comparison. Weights can make the arms alike only in what was "
    "measured, so a difference between them need not be due to treatment."
)

# With more rows than this, a figure would not fit on a page.
_MOST_ROWS = 20
_BINS = 30


def weights_achieve(balance: Balance, trial: Trial) -> Block:
    """Return the table of balance, with the plots of the differences and of the overlap."""
    block: Block = balance_table(balance, trial.summary)
    if columns := balance.columns:
        reach = _reach(columns)
        block += Blocks(_difference_plot(part, reach) for part in in_parts(columns, _MOST_ROWS))
        is_cut = not all(np.isfinite([each.before for each in columns]))
        block += caption(
            "A standardised difference is treatment's mean less control's, in standard deviations "
            f"of the unweighted arms. The shaded band reaches {IMBALANCE:g} on each side of 0.",
            only_if(is_cut, "A column that tells the arms apart entirely is drawn at the edge."),
        )
    if balance.model is None:
        key = (
            "There is no propensity score to show the overlap by. A few patients who weigh far "
            "more than the rest of their arm are a sign that it is poor."
        )
        return block + _weight_plot(trial) + caption(key)
    weighting = trial.estimand.weighting
    is_given = not (weighting and weighting.propensity)
    return (
        block
        + _overlap_plot(trial, balance.model.scores)
        + caption(
            "The propensity score is a patient's fitted chance of being in the treatment arm.",
            only_if(is_given, "It is fitted for this plot and the table, and sets no weight."),
            "At a score that only one arm has, patients have nobody to be compared with.",
        )
    )


def _reach(columns: Sequence[ColumnBalance]) -> tuple[float, float]:
    """Return limits that hold every finite difference, and the band around 0."""
    values = np.array([(each.before, each.after) for each in columns])
    values = np.append(values[np.isfinite(values)], [-2 * IMBALANCE, 2 * IMBALANCE])
    margin = 0.08 * np.ptp(values)
    return values.min() - margin, values.max() + margin


@plot
def _difference_plot(
    columns: Sequence[ColumnBalance], reach: tuple[float, float]
) -> tuple[Figure, str]:
    names = [wrapped(each.name, by_width(34, 16)) for each in columns]
    row_height = 0.1 + 0.16 * max(name.count("\n") + 1 for name in names)
    figure = new_figure(1.2 + row_height * len(columns))
    axes, places = figure.subplots(), range(len(columns))
    before, after = np.clip([(each.before, each.after) for each in columns], *reach).T
    axes.axvspan(-IMBALANCE, IMBALANCE, color=GREY, alpha=0.15, linewidth=0)
    axes.axvline(0, **GUIDE)
    axes.hlines(places, before, after, color="0.75", linewidth=0.8, zorder=1)
    axes.plot(before, places, "o", color=GREY, mfc="white", clip_on=False, label="Before weighting")
    axes.plot(after, places, "o", color=BLUE, clip_on=False, label="After weighting")
    axes.set(xlim=reach, ylim=(len(columns) - 0.5, -0.5))
    axes.set_yticks(places, names)
    axes.tick_params(axis="y", length=0)
    label_panels(figure, "Standardised difference", "")
    return figure, "The standardised differences between the arms, before and after weighting."


@plot
def _overlap_plot(trial: Trial, scores: Floats) -> tuple[Figure, str]:
    figure = new_figure(by_width(3.0, 4.8))
    grid = figure.subplots(*by_width((1, 2), (2, 1)), sharex=True, sharey=True)
    ends = max(scores.min() - 0.01, 0), min(scores.max() + 0.01, 1)
    for axes, when, weights in zip(
        grid, ("Before", "After"), (None, trial.case_weights), strict=True
    ):
        _draw_shares(axes, trial, scores, np.linspace(*ends, _BINS + 1), weights)
        axes.set_title(f"{when} weighting")
    label_panels(figure, "Propensity score", "Share of the arm")
    return figure, "The propensity score in each arm, before and after weighting."


@plot
def _weight_plot(trial: Trial) -> tuple[Figure, str]:
    weights = trial.case_weights
    assert weights is not None
    relative = weights / (np.bincount(trial.arm, weights) / trial.n)[trial.arm]
    edges = np.geomspace(relative.min() / 2, relative.max() * 2, _BINS + 2)
    figure = new_figure(3.0)
    axes = figure.subplots()
    _draw_shares(axes, trial, relative, edges, None)
    axes.set_xscale("log")
    is_wide = edges[-1] > 100 * edges[0]
    ticks = LogLocator(subs=(1,) if is_wide else (1, 2, 5), numticks=by_width(9, 5))
    axes.xaxis.set(major_locator=ticks, minor_locator=NullLocator(), major_formatter="{x:g}")
    label_panels(figure, "Weight, over the mean weight of the arm", "Share of the arm's patients")
    return figure, "The spread of the weights in each arm."


def _draw_shares(
    axes: Axes, trial: Trial, values: Floats, edges: Floats, weights: Floats | None
) -> None:
    """Draw each arm's histogram, as shares of its patients or of their weights."""
    for arm, (label, style) in enumerate(zip(trial.labels, ARM_STYLES, strict=True)):
        rows = trial.arm == arm
        counts, _ = np.histogram(
            values[rows], edges, weights=None if weights is None else weights[rows]
        )
        shares, fill = counts / counts.sum(), {"color": style["color"], "alpha": 0.13}
        axes.stairs(shares, edges, fill=True, linewidth=0, **fill)
        # The space keeps a label that starts with an underscore in the legend.
        axes.stairs(
            shares, edges, linewidth=1.4, label=f" {wrapped(arm_heading(label), 30)}", **style
        )
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
