"""The check of the whole follow-up: the curves, with the periods of benefit and of harm."""

from typing import Any

from matplotlib.figure import Figure

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.verdict import FollowUpCheck
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.results import Period
from adarmst_nb.core.trial import Trial
from adarmst_nb.display.figures import (
    DIRECTION_COLOURS,
    GREY,
    by_width,
    new_figure,
    plot,
)
from adarmst_nb.display.survival import SECOND_PANEL, curves_subject, draw_survival, shade_between
from adarmst_nb.monitoring.interim import Interim
from adarmst_nb.text.blocks import Block, Blocks, caption, heading
from adarmst_nb.text.terms import effect_names
from adarmst_nb.text.verdict import without_strata_words
from adarmst_nb.text.words import (
    arm_names,
    event_words,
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
    if (check := analysis.tabulation.follow_up_check) is None:
        return Blocks()
    estimand = check.search.estimand
    treatment = arm_names(estimand)[1]
    level = fmt.percent(check.search.settings["confidence_level"])
    title, areas = "When each arm does better", f"time that patients on {treatment} gained or lost"
    if estimand.causes:
        title = f"When each arm loses less time to {estimand.causes[0]}"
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
    key = caption(
        marked if check.periods else unmarked,
        only_if(
            adjusted, f"The figures allow for the {adjusted}, so the areas may differ a little."
        ),
        only_if(
            check.left_out, f"They are{without_strata_words(check)}, which the curves include."
        ),
        only_if(estimand.causes, _OF_ONE_CAUSE),
        weighting_words(analysis.trial),
        only_if(analysis.monitoring, "These intervals are nominal: they ignore the looks."),
    )
    return heading(title) + _period_plot(analysis.trial, check) + key


@plot
def _period_plot(trial: Trial, check: FollowUpCheck) -> tuple[Figure, str]:
    """Plot the curves, with a bar below them for each period and for the net effect."""
    estimand, names = check.search.estimand, effect_names(trial.estimand)
    rows = {
        f"{names[each.direction].capitalize()} {_span(each, estimand)}": each
        for each in check.periods
    }
    is_short = check.ends_with_a_stratum or check.ends_with_few_followed
    span = _span(check.whole, estimand) if is_short else "over the whole follow-up"
    rows[f"Net, {span}"] = check.whole
    bars = by_width(0.45, 0.65) * len(rows)
    figure = new_figure(3.5 + bars + SECOND_PANEL * bool(trial.causes))
    heights = [2.1, bars, 2.1] if trial.causes else [by_width(3, 2.4), bars]
    axes, below, *others = figure.subplots(len(heights), height_ratios=heights)
    arms = draw_survival([axes, *others], trial, None, bands=False, marks=False)
    gap = by_width(" ", "\n")
    labels = [f"{name}:{gap}{_amount(each, estimand)}" for name, each in rows.items()]
    for place, (label, period) in enumerate(zip(labels, rows.values(), strict=True)):
        style: dict[str, Any] = {"facecolor": GREY, "alpha": 0.5}
        if period is not check.whole:
            colour = DIRECTION_COLOURS[period.direction]
            style |= {"facecolor": colour, "hatch": _HATCHES[period.direction]}
            shade_between(axes, arms, period.start, period.end, **style)
            axes.axvspan(period.start, period.end, color=colour, alpha=0.06, linewidth=0)
        below.text(0, place + 0.2, label, va="bottom", size=by_width(9.5, 9), in_layout=False)
        length, thickness = period.end - period.start, by_width(0.26, 0.2)
        below.barh(place + 0.4, length, thickness, period.start, linewidth=0, **style)
    below.set(xlim=axes.get_xlim(), ylim=(len(rows) - 0.3, by_width(-0.3, -0.4)))
    below.axis("off")
    shown = curves_subject(trial, arms)
    return figure, f"The {shown}. {'. '.join(labels)}."


def _span(period: Period, estimand: Estimand) -> str:
    return span_words(estimand.between(period.start, period.end))


def _amount(period: Period, estimand: Estimand) -> str:
    """Return a phrase such as "-4.2 months (-6.3 to -2.1)", with the sign that the tables have."""
    precision = fmt.Precision.of(period.estimate, period.interval)
    amount = time_words(precision.number(period.estimate), estimand)
    return f"{amount} ({precision.interval(period.interval)})"
