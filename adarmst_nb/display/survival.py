"""The curves of two arms or of a whole study, with the numbers at risk.

They are Kaplan-Meier curves, drawn upwards from 0 when events are rare. With competing risks they
are cumulative incidences, and a second panel has that of the competing events, taken together.
"""

import textwrap
from collections.abc import Sequence
from itertools import chain, cycle
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.transforms import Bbox

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.estimand import TIME_GAINED, Estimand
from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial, with_causes
from adarmst_nb.display.axes import (
    Labels,
    Palette,
    add_legend,
    axes_plot,
    colours,
    finished,
    for_each,
    label_axes,
    make_room,
    new_panels,
)
from adarmst_nb.display.figures import (
    ARM_STYLES,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PLACE,
    PURPLE,
    by_width,
    ink,
    is_narrow,
    plot,
    span_label,
    type_size,
    wrapped,
)
from adarmst_nb.inference.kaplan_meier import arm_curves, point_at, survival_at
from adarmst_nb.inference.kaplan_meier import risk_table as counts_at
from adarmst_nb.inference.level import Level
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.text.words import (
    arm_heading,
    capitalised,
    event_words,
    interval_words,
    nominal,
    only_if,
    weighting_words,
)

TICKS_KEY = "A tick marks a censored time."
#: Curves that stay above this would merge on an axis from 0 to 100%.
RARE_EVENTS = 0.75
#: The inches that the panel of the competing events adds to a figure.
SECOND_PANEL = 2.3

# The eye cannot tell more steps of a curve apart than this, nor more censoring marks.
_MOST_STEPS, _MOST_MARKS = 1200, 250
# A curve's jumps do not decide its scale once fewer than this number, and this share of its arm,
# are at risk.
_FEW_AT_RISK, _THIN_TAIL = 10, 0.05
# Both panels have one scale, unless the event would then fill less than this share of its own.
_LEAST_FILLED = 1 / 3
# A legend with a longer label than this would cover the curves.
_LONGEST_INSIDE = 40
_ROLES = ("Control", "Treatment")
FURTHER_STYLES: tuple[dict[str, Any], ...] = (
    {"color": GREEN, "linestyle": (0, (1, 1.6))},
    {"color": PURPLE, "linestyle": (0, (6, 1.5, 1, 1.5))},
    {"color": INK, "linestyle": (0, (2, 2))},
    {"color": ORANGE, "linestyle": (0, (9, 2))},
)


class Arm(NamedTuple):
    """An arm's curve, and how it is drawn."""

    name: str
    legend: str
    curve: pd.DataFrame
    style: dict[str, Any]
    #: Whether it rises from 0, as a cumulative incidence.
    rises: bool

    def heights(self, survival: Any) -> Any:
        return 1 - survival if self.rises else survival


@axes_plot
def survival_plot(
    trial: TrialLike | Analysis,
    tau: float | Result | None = None,
    start: float = 0,
    *,
    ax: Axes | None = None,
    palette: Palette = None,
    labels: Labels = None,
    cumulative: bool | None = None,
    competing: bool = False,
    risk_table: bool | Literal["at risk"] | None = None,
    bands: bool = True,
    marks: bool = True,
    legend: bool = True,
    confidence_level: float | None = None,
    **properties: Any,
) -> Axes:
    """Plot the Kaplan-Meier curves, with their intervals and the numbers at risk.

    With competing risks the curves are the event's cumulative incidences, and a new figure has a
    second panel for the competing events. Case weights apply to the curves, and not to the counts.

    Parameters
    ----------
    trial : Trial, DataFrame, path, the name of an example, or Analysis
        The patients. An analysis also gives the defaults of the span and of the level.
    tau : float or Result, optional
        The area between the curves is shaded up to this time, or over this result's span. It is
        the difference in RMST or, with competing risks, in time lost.
    start : float
        The shading starts at this time.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    palette : list, dict or the name of a seaborn palette, optional
        The colours of control and of treatment, in that order or by the arms' names.
    labels : list or dict, optional
        What to call the arms, given in the same way.
    cumulative : bool, optional
        True draws the cumulative incidence, on an axis that fits it, and False draws survival.
        By default it is True if both curves stay above 75% until their last few patients.
    competing : bool
        True draws the competing events alone, as for a second panel of your own figure.
    risk_table : bool or "at risk", optional
        True gives the numbers at risk, censored and with an event, and is the default on a new
        figure. "at risk" gives only the first, and is the default on your axes. The table follows
        the ticks of the time axis, even if you change them later.
    bands, marks, legend : bool
        Whether to draw the pointwise intervals, a tick at each censored time, and the legend.
    confidence_level : float, optional
        The level of the intervals, which by default is 0.95.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xlim`` or ``xticks``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = survival_plot("colon", 1826, palette=["grey", "navy"], title="Recurrence")
    >>> ax.figure.savefig("colon.png")
    """
    level = Level()
    if isinstance(trial, Analysis):
        tau = trial.result if tau is None else tau
        level, trial = Level.among(trial.settings).two_sided, trial.trial
    if isinstance(tau, Result):
        start, tau = (tau.start, tau.tau) if tau.measure in TIME_GAINED else (0, None)
    trial = as_trial(trial)
    level = level if confidence_level is None else Level(confidence_level)
    if risk_table is None:
        risk_table = "at risk" if ax else True
    if not isinstance(risk_table, bool):
        checks.choice("risk_table", risk_table, ["at risk"])
    if competing and not trial.causes:
        raise InputError("This trial has no competing events. Leave out competing=.")
    if cumulative is False and trial.causes:
        raise InputError(
            "With competing risks, only the cumulative incidence is drawn. Leave out cumulative=."
        )
    shown = in_panels(trial)[1:] if competing else in_panels(trial)[: 1 if ax else 2]
    by_panel = [_arms(each, level.confidence_level, cumulative, palette, labels) for each in shown]
    window = _checked_window(start, tau, by_panel[0])
    panels = [ax] if ax else _new_panels(len(shown))
    _draw(panels, shown, by_panel, window, bands=bands, marks=marks)
    if risk_table:
        _add_risk_table(panels[-1], by_panel[0], is_full=risk_table is True)
    if legend:
        _add_legend(panels[0], by_panel[0])

    arms, estimand = by_panel[0], shown[0].estimand
    intervals = f" with {nominal(trial)}pointwise {interval_words(level)}s"
    key = [
        f"{capitalised(curves_name(estimand, arms[0].rises))}{only_if(bands, intervals)}.",
        only_if(shown[1:], panels_key(trial)),
        only_if(marks, TICKS_KEY),
        weighting_words(trial),
        only_if(tau, _shading_caption(estimand, start, arms[0].rises, len(shown))),
        only_if(risk_table, risk_table_key(estimand)),
        only_if(
            risk_table and trial.source.reconstructed, "The counts are of reconstructed patients."
        ),
    ]
    subject = capitalised(curves_subject(shown, arms)) + only_if(risk_table, ", with a risk table")
    return finished(panels[0], f"{subject}.", properties, key)


def _checked_window(start: float, tau: float | None, arms: list[Arm]) -> tuple[float, float] | None:
    """Return the span to shade, which must be one that has an RMST."""
    checks.numbers("start and tau", (start, tau or 0))
    if tau is None and not start:
        return None
    if tau is None or not 0 <= start < tau:
        raise InputError("The shading runs from start to tau. Give a tau above start, and above 0.")
    if ended := [arm.curve.time.max() for arm in arms if point_at(arm.curve, tau) is None]:
        raise InputError(
            f"An arm is followed only to {fmt.setting(min(ended))}, so the area up to "
            f"{fmt.setting(tau)} is unknown. Give an earlier tau."
        )
    return start, tau


@plot
def all_arms_plot(
    trials: Sequence[Trial], endpoint: str, labels: Sequence[str]
) -> tuple[Figure, str]:
    """Plot each arm of these trials once. Its place in the study's `labels` sets its colour."""
    control, treatment = ARM_STYLES
    styles = dict(zip(labels, chain([control], cycle([treatment, *FURTHER_STYLES])), strict=False))
    first, by_panel, rises = trials[0], [], are_cumulative(*trials)
    for shown in zip(*map(in_panels, trials), strict=True):
        curves: dict[str, pd.DataFrame] = {}
        for trial in shown:
            for label, curve in zip(trial.labels, arm_curves(trial), strict=True):
                curves.setdefault(label, curve)
        names = [name for name in labels if name in curves]
        by_panel.append([Arm(name, name, curves[name], styles[name], rises) for name in names])
    panels, arms = _new_panels(len(by_panel)), by_panel[0]
    _draw(panels, in_panels(first), by_panel, None, bands=False, marks=True)
    _add_risk_table(panels[-1], arms, is_full=True)
    _add_legend(panels[0], arms)
    assert isinstance(panels[0].figure, Figure)
    return panels[
        0
    ].figure, f"{endpoint}: {curves_subject(in_panels(first), arms)}, with a risk table."


def draw_survival(
    panels: Sequence[Axes],
    trial: Trial,
    window: tuple[float, float] | None,
    confidence_level: float = Level.confidence_level,
    *,
    bare_until: float | None = None,
    palette: Palette = None,
    labels: Labels = None,
) -> list[Arm]:
    """Draw both arms, and return them. A second panel gets the competing events.

    `bare_until` leaves out the bands and marks, for a caller who will shade up to that time.
    """
    shown = in_panels(trial)[: len(panels)]
    by_panel = [_arms(each, confidence_level, None, palette, labels) for each in shown]
    is_full = bare_until is None
    _draw(panels, shown, by_panel, window, bands=is_full, marks=is_full, until=bare_until or 0)
    _add_legend(panels[0], by_panel[0])
    return by_panel[0]


# What the curves are, and the words for them


def in_panels(trial: Trial) -> list[Trial]:
    """Return the trial and, with competing risks, the same with any of those as its event."""
    others = range(1, len(trial.causes))
    return [trial, with_causes(trial, others, [0])] if others else [trial]


def are_cumulative(*trials: Trial) -> bool:
    """Tell whether these trials' curves are drawn upwards from 0."""
    return _rise([curve for trial in trials for curve in arm_curves(trial)])


def _rise(curves: Sequence[pd.DataFrame]) -> bool:
    is_rare = all(_before_the_tail(curve).survival.min() > RARE_EVENTS for curve in curves)
    return is_rare or "competing" in curves[0]


def _before_the_tail(curve: pd.DataFrame) -> pd.DataFrame:
    return curve[curve.at_risk >= min(_FEW_AT_RISK, _THIN_TAIL * curve.at_risk.iloc[0])]


def _arms(
    trial: Trial,
    confidence_level: float,
    cumulative: bool | None = None,
    palette: Palette = None,
    labels: Labels = None,
) -> list[Arm]:
    curves, names = arm_curves(trial, confidence_level), list(trial.labels)
    legends = [f"{role}: {name}" for role, name in zip(_ROLES, names, strict=True)]
    chosen = colours(palette, names, [style["color"] for style in ARM_STYLES])
    styles = [style | {"color": each} for style, each in zip(ARM_STYLES, chosen, strict=True)]
    if labels is not None:
        legends = names = [str(each) for each in for_each("labels", labels, names, names)]
    rises = _rise(curves) if cumulative is None else checks.flag("cumulative", cumulative)
    return [Arm(*each, rises) for each in zip(names, legends, curves, styles, strict=True)]


def curves_name(estimand: Estimand, are_rising: bool = False) -> str:
    """Name the curves within a sentence, as in "weighted Kaplan-Meier curves"."""
    name = "cumulative incidences" if estimand.causes else "Kaplan-Meier curves"
    if are_rising and not estimand.causes:
        name = "Kaplan-Meier cumulative incidences"
    return only_if(estimand.weighting, "weighted ") + name


def curves_subject(shown: Sequence[Trial], arms: Sequence[Arm]) -> str:
    """Say what the panels of these trials show, for a plot's description."""
    causes = " and of ".join(each.causes[0] for each in shown if each.causes)
    subject = only_if(causes, f"{causes} on ") + fmt.joined(arm.name for arm in arms)
    return f"{curves_name(shown[0].estimand, arms[0].rises)} of {subject}"


def _shading_caption(estimand: Estimand, start: float, are_rising: bool, n_panels: int) -> str:
    difference = only_if(estimand.baseline, "unadjusted ") + estimand.difference_name
    span = "within the window" if start else "up to tau"
    area = f"The shaded area between the {only_if(n_panels > 1, 'upper ')}curves, {span}, is the"
    sentences = [f"{area} {difference}."]
    if estimand.causes:
        sentences = [
            "The area under a curve is the time lost to that cause.",
            f"{area} {difference}: control's time lost minus treatment's.",
        ]
    if n_panels > 1:
        sentences.append("That between the lower ones is the same for the competing events.")
    side = "lower" if are_rising else "higher"
    return " ".join(
        [*sentences, f"Shading where the control curve is the {side} counts as negative."]
    )


def panels_key(trial: Trial) -> str:
    """Say what each panel shows, if there are two."""
    if not trial.causes:
        return ""
    event, others = (each.causes[0] for each in in_panels(trial))
    return (
        f"The upper panel has the share of patients in whom {event} came first, and the lower one "
        f"the share in whom {others} did. They are Aalen-Johansen estimates, in which a competing "
        "event is not censored."
    )


def risk_table_key(estimand: Estimand) -> str:
    return (
        "Patients at risk at a time t have a time of t or more; censored times and events are "
        "counted before t."
        + only_if(estimand.weighting, " These numbers count patients, whatever their weights.")
    )


# Drawing them


def _new_panels(count: int) -> list[Axes]:
    return new_panels(by_width(3.6, 3.1) if count == 1 else 2.8 + SECOND_PANEL, [1] * count)


def _draw(
    panels: Sequence[Axes],
    trials: Sequence[Trial],
    by_panel: Sequence[Sequence[Arm]],
    window: tuple[float, float] | None,
    *,
    bands: bool,
    marks: bool,
    until: float = 0,
) -> None:
    """Draw each panel's arms, on scales that hold them up to the window's end, or to `until`."""
    tops = [_top(arms, bands, window[1] if window else until) for arms in by_panel]
    if tops[0] >= _LEAST_FILLED * max(tops):
        tops = [max(tops)] * len(tops)
    tops[-1] = max(tops)
    for axes, trial, arms, top in zip(panels, trials, by_panel, tops, strict=True):
        for arm in arms:
            _draw_arm(axes, arm, bands=bands, marks=marks)
        if window:
            start, tau = window
            shade, name = ORANGE if axes is panels[0] else GREY, trial.estimand.difference_name
            # A panel of the user's may be small, so its legend names the arms alone.
            name, span = ("", "") if PLACE.get() == "given axes" else (name, span_label(start, tau))
            shade_between(axes, arms, start, tau, color=shade, alpha=0.6, label=name)
            edge: dict[str, Any] = {"color": ink(), "linewidth": 0.9, "linestyle": ":"}
            axes.axvline(tau, label=span, **edge)
            if start:
                axes.axvline(start, **edge)
        _set_scales(axes, trial, top)
        _note_any_cut(axes, arms, top)
        name = event_words(trial.estimand).axis
        if arms[0].rises:
            name = name if trial.causes else "Cumulative incidence"
        label_axes(axes, y=textwrap.fill(name, 22) if trial.causes else name)
    label_axes(panels[-1], x=fmt.with_unit("Time", trials[0].time_unit))
    for axes in panels[1:]:
        axes.set_title("Competing events", size="medium")


def _draw_arm(axes: Axes, arm: Arm, *, bands: bool, marks: bool) -> None:
    letters = by_width(70, 34)
    if PLACE.get() == "given axes":
        letters = max(12, int(0.7 * _width(axes) / (0.55 * type_size())))
    steps, name = _steps(arm), wrapped(arm.legend, letters)
    # The space keeps a label that starts with an underscore in the legend.
    name = f" {name}" if name.startswith("_") else name
    axes.plot(steps.time, steps.survival, drawstyle="steps-post", label=name, **arm.style)
    colour = arm.style["color"]
    if marks:
        censored = arm.curve[arm.curve.censored > 0]
        places = (censored.time / (arm.curve.time.max() or 1.0) * _MOST_MARKS).round()
        shown = censored[~places.duplicated()]
        axes.plot(shown.time, arm.heights(shown.survival), "|", color=colour, ms=4.5, mew=0.6)
    if bands:
        band: dict[str, Any] = {"color": colour, "alpha": 0.13, "linewidth": 0}
        axes.fill_between(steps.time, steps.low, steps.high, step="post", **band)


def _steps(arm: Arm) -> pd.DataFrame:
    """Return the curve as it is drawn: from time 0, with no more steps than the eye can see."""
    rows = np.append(np.flatnonzero(arm.curve.events), len(arm.curve) - 1)
    rows = np.append(rows[:: -(-len(rows) // _MOST_STEPS)], rows[-1])
    shown = arm.curve.iloc[rows]
    heights = {k: arm.heights(np.append(1.0, shown[k])) for k in ("survival", "low", "high")}
    return pd.DataFrame({"time": np.append(0.0, shown.time), **heights})


def shade_between(axes: Axes, arms: Sequence[Arm], start: float, end: float, **style: Any) -> None:
    edges = np.union1d(*(_steps(arm).time for arm in arms))
    edges = np.concatenate([[start], edges[(start < edges) & (edges < end)], [end]])
    control, treatment = (arm.heights(survival_at(arm.curve, edges)) for arm in arms)
    axes.fill_between(edges, control, treatment, step="post", linewidth=0, **style)


def _top(arms: Sequence[Arm], bands: bool, until: float) -> float:
    """Return the end of an axis that holds these curves, but for a jump in a tail after `until`."""
    if not arms[0].rises:
        return 1.0
    end = "low" if bands else "survival"
    whole = max(1 - arm.curve[end].min() for arm in arms)
    steady = max(0.01, *(1 - _before_the_tail(arm.curve)[end].min() for arm in arms))
    shaded = max(1 - survival_at(arm.curve, [np.nextafter(until, -1)])[0] for arm in arms)
    return min(1.0, 1.05 * max(shaded, np.clip(whole, steady, 2 * steady)))


def _note_any_cut(axes: Axes, arms: Sequence[Arm], top: float) -> None:
    """Say so on the plot if a curve runs off its top."""
    highest = max(1 - arm.curve.survival.min() for arm in arms)
    if arms[0].rises and highest > top:
        words = f"A curve ends at {highest:.0%},\nwith under {_FEW_AT_RISK} at risk"
        axes.annotate(
            words, (0.03, 0.98), xycoords="axes fraction", va="top", size=0.9 * type_size()
        )


def _set_scales(axes: Axes, trial: Trial, top: float) -> None:
    # Left to autoscaling, shared axes hold every panel's curves, and the user's limits stand.
    axes.update_datalim([(0, 0)])
    axes.dataLim.y1 = top
    axes.margins(0.025, 0.02)
    steps = [1, 2, 3, 6, 10] if trial.time_unit == "months" else [1, 2, 5, 10]
    if axes.xaxis.isDefault_majloc:
        # The numbers at risk must fit between the ticks.
        fitting = _width(axes) / (type_size() * (0.6 * len(f"{len(trial):,}") + 2))
        axes.xaxis.set_major_locator(MaxNLocator(int(np.clip(fitting, 3, 9)), steps=steps))
    if axes.yaxis.isDefault_majloc:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0 if top >= 0.05 else None))


def _width(axes: Axes) -> float:
    """Return the width of the axes in points, as it is before any layout."""
    return axes.bbox.width * 72 / axes.figure.dpi


def _add_legend(axes: Axes, arms: Sequence[Arm]) -> None:
    is_long = max(len(arm.legend) for arm in arms) > _LONGEST_INSIDE
    if is_long or is_narrow() or arms[0].rises or PLACE.get() == "given axes":
        add_legend(axes)
        return
    end = max(arm.curve.time.max() for arm in arms)
    stays_high = max(survival_at(arm.curve, [end / 2])[0] for arm in arms) > 0.55
    axes.legend(loc="lower left" if stays_high else "upper right", frameon=True, edgecolor="none")


# The numbers at risk


def _add_risk_table(axes: Axes, arms: Sequence[Arm], *, is_full: bool) -> None:
    table = _RiskTable(axes, arms, is_full)
    axes.add_artist(table)
    make_room(axes, table.height, table.indent)


class _RiskTable(Artist):
    """The counts under the label of the time axis, at whatever ticks it has when it is drawn."""

    #: These are in ems: the distance between lines, and a letter's width.
    _LINE, _LETTER = 1.3, 0.64

    def __init__(self, axes: Axes, arms: Sequence[Arm], is_full: bool) -> None:
        super().__init__()
        self.set(clip_on=False, zorder=5)  # it follows the axis, whose label is placed by then
        self._time_axes, self._arms, self._size = axes, arms, 0.9 * type_size()
        self._rows = list(counts_at(arms[0].curve, [0]))[: None if is_full else 1]
        names = [row.replace("_", " ").capitalize() for row in self._rows]
        first_count = max(len(f"{arm.curve.at_risk.iloc[0]:,}") for arm in arms)
        #: The points that the table takes to the left of the axes, and down from the label.
        self.indent = self._size * self._LETTER * (max(map(len, names)) + first_count / 2)
        self.height = 0.0

        letters = int((_width(axes) + self.indent) / (1.05 * self._LETTER * self._size))
        self._headings: list[Annotation] = []
        self._drops: list[float] = []
        for arm in arms:
            title = wrapped(arm_heading(arm.name), max(letters, 12))
            self.height += 0.4 * self._size
            self._headings.append(
                self._text(title, None, self.height, color=arm.style["color"], weight="bold")
            )
            self.height += self._size * self._LINE * (title.count("\n") + 1)
            self._drops.append(self.height)
            self._headings.append(self._text("\n".join(names), None, self.height))
            self.height += self._size * self._LINE * len(names)
        self._columns: dict[float, list[Annotation]] = {}

    def _text(self, text: str, time: float | None, drop: float, **style: Any) -> Annotation:
        """Return text that lies that far below the label, under a time or else in the margin."""
        axes, in_margin = self._time_axes, time is None
        cell = Annotation(
            text,
            (time or 0, 0),
            (-self.indent * in_margin, -drop),
            xycoords=("axes fraction" if in_margin else "data", axes.xaxis.label),
            textcoords="offset points",
            annotation_clip=False,
            size=self._size,
            ha="left" if in_margin else "center",
            va="top",
            **style,
        )
        cell.set_figure(axes.figure)
        cell.axes = axes
        return cell

    def _column(self, time: float) -> list[Annotation]:
        if time not in self._columns:
            self._columns[time] = []
            for arm, drop in zip(self._arms, self._drops, strict=True):
                counts = counts_at(arm.curve, [time])[self._rows].iloc[0]
                cell = self._text("\n".join(f"{count:,}" for count in counts), time, drop)
                like = self._headings[1]  # the style may have changed since that was made
                cell.set(color=like.get_color(), fontproperties=like.get_fontproperties())
                self._columns[time].append(cell)
        return self._columns[time]

    def get_children(self) -> list[Artist]:
        low, high = self._time_axes.get_xlim()
        times = (time for time in self._time_axes.get_xticks() if max(low, 0) <= time <= high)
        return [*self._headings, *chain.from_iterable(map(self._column, times))]

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        return Bbox.union([cell.get_window_extent(renderer) for cell in self.get_children()])

    def draw(self, renderer: RendererBase) -> None:
        for cell in self.get_children() if self.get_visible() else ():
            cell.draw(renderer)
