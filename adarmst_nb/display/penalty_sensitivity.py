"""The plots of what the penalty and the guess do to ct, and the sections that are made of them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import LogLocator

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.display.axes import (
    Palette,
    add_legend,
    as_section,
    axes_plot,
    colours,
    finished,
    label_axes,
    new_panels,
    set_ticks,
)
from adarmst_nb.display.figures import (
    BLUE,
    GUIDE,
    HARM_TO_BENEFIT,
    VERMILION,
    by_width,
    ink,
    is_narrow,
    type_size,
    wrapped,
)
from adarmst_nb.display.rates import rate_plot
from adarmst_nb.studies.penalty import PAPER_DEFAULT, TESTS, PenaltyStudy
from adarmst_nb.text import penalties
from adarmst_nb.text.blocks import Block, Blocks, caption, notes, paragraphs, table
from adarmst_nb.text.penalties import SETTINGS, finding_names, setting_label
from adarmst_nb.text.results import result_rows
from adarmst_nb.text.words import difference_label, only_if, trial_rows

_MARKS = {1: "▲", -1: "▼", 0: ""}
#: The colours of a map stop short of the darkest, on which its figures could not be read.
_DEEPEST = 3.6


@axes_plot
def path_plot(
    study: PenaltyStudy,
    setting: str = "penalty",
    *,
    ax: Axes | None = None,
    palette: Palette = None,
    legend: bool = True,
    **properties: Any,
) -> Axes:
    """Plot the RMST difference and both tests' intervals, as the penalty or the guess changes.

    The values of the setting are spaced evenly, and a dotted line marks the reference. A new figure
    has two more panels: the chosen tau, and the p-values with a grey line at the level.

    Parameters
    ----------
    study : PenaltyStudy
        The result of `penalty_study`.
    setting : {"penalty", "tau_guess"}
        The setting that changes. The other stays at its reference value.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    palette : str, list or mapping, optional
        The colours of the tests, "calibrated" and "bootstrap".
    legend : bool
        Whether to draw the legend.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.penalty_study("veteran", penalties=[0], tau_guesses=[60], rng=1)
    >>> path_plot(study, "tau_guess").get_ylabel()
    'RMST difference (days)'
    """
    rows, unit = _checked(study).along(setting), study.reference.trial.time_unit
    chosen = dict(zip(TESTS, colours(palette, list(TESTS), [BLUE, VERMILION]), strict=True))
    grid = [ax] if ax else new_panels(5.2, [3, 2, 2])
    _draw_effects(grid[0], rows, chosen)
    label_axes(grid[0], y=difference_label(study.reference.estimand))
    if not ax:
        grid[1].plot(rows["tau"].to_numpy(), "o-", color=ink(), markersize=4)
        label_axes(grid[1], y=fmt.with_unit("Tau", unit))
        _draw_pvalues(grid[2], rows, chosen, study.level.alpha)
    for axes in grid:
        place = rows.index.get_loc(study.reference.settings[setting])
        axes.axvline(place, color=ink(), linewidth=0.9, linestyle=":")
    labels = [setting_label(setting, value) for value in rows.index]
    is_crowded = sum(map(len, labels)) > (36 if ax or is_narrow() else 72)
    set_ticks(grid[-1].xaxis, range(len(rows)), labels, rotation=90 * is_crowded)
    label_axes(grid[-1], x=_axis_label(study, setting))
    if legend:
        add_legend(grid[0])
    shown = "The effect with its intervals" + only_if(not ax, ", tau and both p-values")
    return finished(grid[0], f"{shown} against the {SETTINGS[setting]}.", properties)


def _checked(study: PenaltyStudy) -> PenaltyStudy:
    if not isinstance(study, PenaltyStudy):
        raise InputError(
            f"This plot needs the result of penalty_study, not {type(study).__name__}."
        )
    return study


def _axis_label(study: PenaltyStudy, setting: str) -> str:
    unit = study.reference.trial.time_unit if setting == "tau_guess" else None
    return fmt.with_unit(SETTINGS[setting].capitalize(), unit)


def _draw_effects(axes: Axes, rows: pd.DataFrame, chosen: dict[str, Any]) -> None:
    """Draw each interval as a bar. The open end of a one-sided one is an arrow."""
    places = np.arange(len(rows))
    ends = {test: rows[[f"{prefix}_low", f"{prefix}_high"]] for test, prefix in TESTS.items()}
    drawn = np.append(np.ravel(list(ends.values())), [0, *rows["estimate"]])
    drawn = drawn[np.isfinite(drawn)]
    edges = drawn.min() - 0.1 * np.ptp(drawn), drawn.max() + 0.1 * np.ptp(drawn)
    axes.plot(places, rows["estimate"], "o-", color=ink(), markersize=4)
    axes.axhline(0, **GUIDE)
    for (test, colour), shift in zip(chosen.items(), (-0.12, 0.12), strict=True):
        limits, at = ends[test].to_numpy(dtype=float).T, places + shift
        axes.vlines(at, *limits.clip(*edges), color=colour, label=f"{test.capitalize()} test")
        for limit, edge, marker in zip(limits, edges, "v^", strict=True):
            if (is_open := np.isinf(limit)).any():
                axes.plot(at[is_open], [edge] * is_open.sum(), marker, color=colour, markersize=4)


def _draw_pvalues(axes: Axes, rows: pd.DataFrame, chosen: dict[str, Any], alpha: float) -> None:
    for (test, colour), marker in zip(chosen.items(), "os", strict=True):
        pvalues = rows[f"{TESTS[test]}_pvalue"].to_numpy()
        axes.plot(pvalues, color=colour, marker=marker, markersize=4)
    axes.axhline(alpha, **GUIDE)
    axes.set(ylabel="p", yscale="log")
    spread = np.ptp(np.log10(axes.get_ylim()))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if spread < 2 else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


@axes_plot
def flip_plot(
    study: PenaltyStudy,
    test: str = "calibrated",
    *,
    ax: Axes | None = None,
    cmap: Any = HARM_TO_BENEFIT,
    **properties: Any,
) -> Axes:
    """Map a test's p-value over every penalty and guess, coloured where it is significant.

    Parameters
    ----------
    study : PenaltyStudy
        The result of `penalty_study`.
    test : {"calibrated", "bootstrap"}
        The test whose p-values are shown.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    cmap : colour map, optional
        The colours from harm to benefit. Its middle is for what is not significant.
    **properties
        Anything that ``Axes.set`` takes, such as ``title`` or ``xlabel``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.penalty_study("veteran", penalties=[0], tau_guesses=[60], rng=1)
    >>> flip_plot(study, "bootstrap").get_xlabel()
    'Guess (days)'
    """
    cells = _checked(study).to_frame().set_index(list(SETTINGS))
    pvalues = cells[f"{TESTS[checks.choice('test', test, TESTS)]}_pvalue"].unstack()
    shows = cells[f"{test}_shows"].unstack()
    # A cell's figure and mark go side by side, or else one above the other, or else upright.
    size = type_size() * by_width(0.9, 0.85)
    inches = ax.bbox.width / ax.figure.dpi if ax else by_width(6.5, 2.9)
    ems = 72 * inches / shows.shape[1] / size
    gap, turn, height = (
        (" ", 0, 2) if ems > 5.5 else ("\n", 0, 3.2) if ems > 3.6 else (" ", 90, 5.5)
    )
    axes = ax or new_panels(1 + len(shows) * height * size / 72)[0]
    depth = shows * (1 + np.log10(study.level.alpha / pvalues)).clip(upper=_DEEPEST)
    places = (np.arange(count + 1) - 0.5 for count in reversed(shows.shape))
    axes.pcolormesh(*places, depth.fillna(0), cmap=cmap, norm=Normalize(-6, 6), edgecolor="white")
    style: dict[str, Any] = {"ha": "center", "va": "center", "color": "black", "in_layout": False}
    for (row, column), pvalue in np.ndenumerate(pvalues):
        figure, mark = fmt.pvalue(pvalue), _MARKS[shows.to_numpy()[row, column]]
        if turn:  # the mark must still point up or down
            axes.text(column, row + 0.1, figure, size=size, rotation=turn, **style)
            axes.text(column, row - 0.35, mark, size=size, **style)
        else:
            axes.text(column, row, f"{figure}{gap}{mark}".strip(), size=size, **style)
    for axis, values in ((axes.yaxis, shows.index), (axes.xaxis, shows.columns)):
        labels = [setting_label(str(values.name), value) for value in values]
        set_ticks(axis, range(len(values)), labels, size=size, rotation=turn * (axis is axes.xaxis))
    if axes.get_autoscaley_on():
        axes.yaxis.set_inverted(True)  # so that the penalties run down, as in a table
    label_axes(axes, _axis_label(study, "tau_guess"), _axis_label(study, "penalty"))
    axes.tick_params(length=0)
    axes.grid(visible=False)
    marks = [f"{_MARKS[side]}\xa0{name}" for side, name in finding_names(study).items() if side]
    title = (
        f"{only_if(study.level.direction, 'one-sided ')}p-value of the {test} test. Significant "
        f"at {fmt.percent(study.level.alpha)}: {', '.join(marks)}."
    )
    if not axes.get_title():
        axes.set_title(wrapped(f"The {title}", 40 if ax else by_width(90, 38)))
    return finished(axes, f"The {test} p-value for every penalty and guess.", properties)


# The sections


def recommendation(study: PenaltyStudy, summary: pd.DataFrame) -> Block:
    """Name a penalty to pre-specify, given the table of `power_by_penalty`."""
    return penalties.recommendation(study.recommendation(summary))


def reference(study: PenaltyStudy) -> Block:
    """Tabulate and explain the analysis with the settings as given."""
    rows = result_rows(study.reference) + trial_rows(study.reference.trial)
    return table(rows) + paragraphs(study.verdict.explanation)


def paths(study: PenaltyStudy) -> Block:
    """Plot the results against each setting in turn."""
    return Blocks(as_section(path_plot)(study, setting) for setting in SETTINGS) + caption(
        "One setting changes while the other stays at its dotted line. Bars are each test's "
        "interval, and the grey line below is the level. Every analysis uses the same random "
        "draws. The settings are not drawn to scale."
    )


def flips(study: PenaltyStudy) -> Block:
    """Map both p-values over the settings, and say where each finding flips."""
    key = caption(
        penalties.scope(study.reference.estimand),
        "In the list, the other setting stays at its reference value.",
    )
    maps = Blocks(as_section(flip_plot)(study, test) for test in TESTS)
    return maps + key + notes(study.flip_notes())


def power(summary: pd.DataFrame, study: PenaltyStudy | None = None) -> Block:
    """Plot the table of `power_by_penalty`, with the penalties rescaled to any study's range."""

    def label(penalty: float) -> str:
        return f"{study.rescaled(penalty):.3g}" if study else f"{penalty / PAPER_DEFAULT:g}×"

    first = summary.query("n == n.min() and scenario != 'null' and test == 'calibrated'")
    rates = first.pivot(index="scenario", columns="penalty", values="power")
    change = 100 * (rates.iloc[:, -1] - rates[0])
    aim = "harm" if (summary["alternative"] == "less").any() else "benefit"
    lines = summary["test"] + summary["n"].map(", n = {:,}".format)
    return as_section(rate_plot)(
        summary.assign(penalty=summary["penalty"].map(label), line=lines),
        "penalty",
        "power",
        hue="line",
        col="scenario",
        xlabel=f"Penalty (the default is {label(PAPER_DEFAULT)})",
        ylabel=f"Trials that show {aim}",
        ylim=(0, 1.03),
    ) + caption(
        f"Each point has {summary['n_trials'].max():,} simulated trials, and bars are two Monte "
        f"Carlo errors. At n = {first['n'].min():,}, going from no penalty to the largest changes "
        f"the calibrated test's power by between {change.min():+.0f} points (in {change.idxmin()}) "
        f"and {change.max():+.0f} (in {change.idxmax()})."
    )
