"""The check of the whole follow-up: the curves, with the periods of benefit and of harm."""

from typing import Any

from matplotlib.axes import Axes

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.verdict import FollowUpCheck
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.results import Period
from adarmst_nb.core.trial import Trial
from adarmst_nb.display.axes import (
    Labels,
    Palette,
    add_legend,
    as_section,
    axes_plot,
    captioned,
    finished,
    new_panels,
)
from adarmst_nb.display.figures import (
    DIRECTION_COLOURS,
    GREY,
    by_width,
    literal,
    type_size,
    wrapped,
)
from adarmst_nb.display.survival import (
    SECOND_PANEL,
    curves_subject,
    draw_survival,
    in_panels,
    shade_between,
)
from adarmst_nb.monitoring.trial import Interim
from adarmst_nb.text.blocks import Block, Blocks, heading
from adarmst_nb.text.terms import effect_names
from adarmst_nb.text.verdict import without_strata_words
from adarmst_nb.text.words import (
    arm_names,
    event_words,
    nominal,
    only_if,
    sign_words,
    span_words,
    time_words,
    weighting_words,
)

_OF_ONE_CAUSE = (
    "The bars concern the upper panel alone. An arm can lose less time there merely because more "
    "of its patients had a competing event first, which the lower panel shows."
)
# Hatching tells harm from benefit in black and white.
_HATCHES = {1: "", -1: "////"}


def periods(analysis: Analysis | Interim) -> Block:
    """Return the section on the check of the whole follow-up, if there were the events for one."""
    if analysis.tabulation.follow_up_check is None:
        return Blocks()
    return heading("When the arms differ") + captioned(as_section(periods_plot)(analysis))


def _caption(trial: Trial, check: FollowUpCheck) -> list[str]:
    estimand = check.search.estimand
    treatment = arm_names(estimand)[1]
    level = fmt.percent(check.search.settings["confidence_level"])
    areas = f"time that patients on {treatment} gained or lost"
    if estimand.causes:
        areas = f"time lost to {estimand.causes[0]}, {sign_words(estimand)}"
    elif estimand.weighting:
        areas = f"difference in time {event_words(estimand).state}, {sign_words(estimand)}"
    marked = (
        f"The shaded areas are the {areas}, on average, "
        f"in each period where that is established. Their {level} intervals allow for searching "
        "every period; that of the net effect has no need to. A period may include stretches with "
        "no difference, and an unmarked time may hide one."
    )
    unmarked = (
        f"No period is marked, since none has a {level} interval that excludes 0 after allowing "
        "for searching every period. A test that asks a narrower question may still find a "
        "difference."
    )
    adjusted = fmt.joined(estimand.baseline)
    return [
        marked if check.periods else unmarked,
        only_if(
            adjusted, f"The figures allow for the {adjusted}, so the areas may differ a little."
        ),
        only_if(
            check.left_out, f"They are{without_strata_words(check)}, which the curves include."
        ),
        only_if(estimand.causes, _OF_ONE_CAUSE),
        weighting_words(trial),
        only_if(nominal(trial), "These intervals are nominal: they ignore the looks."),
    ]


@axes_plot
def periods_plot(
    analysis: Analysis | Interim,
    *,
    ax: Axes | None = None,
    palette: Palette = None,
    labels: Labels = None,
    **properties: Any,
) -> Axes:
    """Plot the curves, and shade each period in which one arm is shown to do better.

    A new figure has a bar for each period and for the net effect, with its estimate. On given
    axes, the legend has the periods' estimates.

    Parameters
    ----------
    analysis : Analysis or Interim
        Its check of the whole follow-up found the periods.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    palette, labels : optional
        The arms' colours and names, as `survival_plot` takes them.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xlim`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> periods_plot(ada.analyze("colon")).figure.savefig("periods.png")
    """
    if not isinstance(analysis, Analysis | Interim):
        raise InputError(f"A {type(analysis).__name__} has no periods. Give the result of analyze.")
    if (check := analysis.tabulation.follow_up_check) is None:
        raise NotEstimableError("There are too few events to find periods.", "Use survival_plot.")
    trial = analysis.trial
    estimand, names = check.search.estimand, effect_names(trial.estimand)
    rows = {
        f"{names[each.direction].capitalize()} {_span(each, estimand)}": each
        for each in check.periods
    }
    is_short = check.ends_with_a_stratum or check.ends_with_few_followed
    span = _span(check.whole, estimand) if is_short else "over the whole follow-up"
    rows[f"Net, {span}"] = check.whole
    gap = by_width(" ", "\n")
    amounts = {f"{name}:{gap}{_amount(each, estimand)}": each for name, each in rows.items()}

    axes, *others = [ax] if ax else _new_panels(len(rows), bool(trial.causes))
    curves = [axes, *others[1:]]
    end = max((each.end for each in check.periods), default=0.0)
    arms = draw_survival(curves, trial, None, bare_until=end, palette=palette, labels=labels)
    for label, period in amounts.items():
        if period is not check.whole:
            style = _style(period, check) | {"label": wrapped(label, 40) if ax else None}
            shade_between(axes, arms, period.start, period.end, **style)
            axes.axvspan(period.start, period.end, color=style["facecolor"], alpha=0.06, lw=0)
    if ax:
        add_legend(axes)
    else:
        _draw_bars(others[0], amounts, check)
        axes.tick_params(labelbottom=True)
    description = (
        f"The {curves_subject(in_panels(trial)[: len(curves)], arms)}. {'. '.join(amounts)}."
    )
    return finished(axes, description, properties, _caption(trial, check))


def _new_panels(n_bars: int, has_competing: bool) -> list[Axes]:
    bars = by_width(0.45, 0.65) * n_bars
    heights = [2.1, bars, 2.1] if has_competing else [by_width(3, 2.4), bars]
    return new_panels(3.3 + bars + SECOND_PANEL * has_competing, heights)


def _style(period: Period, check: FollowUpCheck) -> dict[str, Any]:
    if period is check.whole:
        return {"facecolor": GREY, "alpha": 0.5}
    colour, hatch = DIRECTION_COLOURS[period.direction], _HATCHES[period.direction]
    return {"facecolor": colour, "hatch": hatch, "alpha": 0.5}


def _draw_bars(axes: Axes, amounts: dict[str, Period], check: FollowUpCheck) -> None:
    size, thickness = type_size() * by_width(1, 0.95), by_width(0.26, 0.2)
    for place, (label, period) in enumerate(amounts.items()):
        axes.text(0, place + 0.2, literal(label), va="bottom", size=size, in_layout=False)
        length, style = period.end - period.start, _style(period, check)
        bars = axes.barh(place + 0.4, length, thickness, period.start, linewidth=0, **style)
        bars[0].sticky_edges.x.clear()  # or the time axis would lose its margin
    axes.set_ylim(len(amounts) - 0.3, by_width(-0.3, -0.4))
    axes.axis("off")


def _span(period: Period, estimand: Estimand) -> str:
    return span_words(estimand.between(period.start, period.end))


def _amount(period: Period, estimand: Estimand) -> str:
    """Return a phrase such as "-4.2 months (-6.3 to -2.1)", with the sign that the tables have."""
    precision = fmt.Precision.of(period.estimate, period.interval)
    amount = time_words(precision.number(period.estimate), estimand)
    return f"{amount} ({precision.interval(period.interval)})"
