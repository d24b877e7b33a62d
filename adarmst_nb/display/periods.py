"""For a clinician: when each arm does better, and by how much."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adarmst_nb.analysis.interim import Interim
from adarmst_nb.analysis.outcome import Analysis
from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import EFFECTS
from adarmst_nb.core.periods import Period, span_words, time_words
from adarmst_nb.core.reading import arm_names
from adarmst_nb.core.trial import Trial
from adarmst_nb.display.blocks import Block, heading, paragraph
from adarmst_nb.display.figures import DIRECTION_COLOURS, GREY, by_width, new_figure, plot
from adarmst_nb.display.survival import draw_survival, shade_between
from adarmst_nb.inference.kaplan_meier import arm_curves, weighting_words

# So that harm can be told from benefit in black and white.
_HATCHES = {1: "", -1: "////"}


def periods(analysis: Analysis | Interim) -> Block:
    """Empty if there are too few events for a check of the whole follow-up."""
    if (look := analysis.second_look) is None:
        return Block()
    described = look.search.trial
    treatment, level = (
        arm_names(described)[1],
        fmt.percent(look.search.settings["confidence_level"]),
    )
    marked = (
        f"The shaded areas are the time that patients on {treatment} gained or lost, on average, "
        f"in each period where that is established. Their {level} intervals allow for searching "
        "every period; that of the net effect has no need to. A period may include stretches with "
        "no difference, and an unmarked time may hide one."
    )
    unmarked = (
        f"No period is marked, since none has a {level} interval that excludes 0 after allowing "
        "for searching every period. A test that asks a narrower question may still find a "
        "difference."
    )
    adjusted = fmt.joined(each for each in ("strata", "covariates") if described[each])
    return (
        heading("When each arm does better")
        + period_plot(analysis.trial, look)
        + paragraph(
            marked if look.periods else unmarked,
            f"The figures allow for the {adjusted}, so the areas may differ a little."
            * bool(adjusted),
            f"They are{look.without_words}, which the curves include." * bool(look.left_out),
            weighting_words(analysis.trial),
            "These intervals do not allow for the looks." if analysis.monitoring else "",
            style="caption",
        )
    )


@plot
def period_plot(trial: Trial, look: SecondLook) -> tuple[Figure, str]:
    described, curves = look.search.trial, arm_curves(trial)
    rows = {
        f"{EFFECTS[each.direction].capitalize()} {_span(each, described)}": each
        for each in look.periods
    }
    span = _span(look.whole, described) if look.ends_with_a_stratum else "over the whole follow-up"
    rows[f"Net, {span}"] = look.whole
    bars = by_width(0.45, 0.65) * len(rows)
    figure = new_figure(3.5 + bars)
    axes, below = figure.subplots(2, height_ratios=[by_width(3, 2.4), bars])
    draw_survival(axes, trial, curves, None, is_bare=True)
    labels = [f"{name}: {_amount(each, described)}" for name, each in rows.items()]
    for place, (label, period) in enumerate(zip(labels, rows.values(), strict=True)):
        style: dict[str, Any] = {"facecolor": GREY, "alpha": 0.5}
        if period is not look.whole:
            colour = DIRECTION_COLOURS[period.direction]
            style |= {"facecolor": colour, "hatch": _HATCHES[period.direction]}
            shade_between(axes, curves, period.start, period.end, **style)
            axes.axvspan(period.start, period.end, color=colour, alpha=0.06, linewidth=0)
        _draw_bar(below, place, period, label, style)
    below.set(xlim=axes.get_xlim(), ylim=(len(rows) - 0.3, by_width(-0.3, -0.4)))
    below.axis("off")
    return figure, f"The survival curves. {'. '.join(labels)}."


def _draw_bar(axes: Axes, place: int, period: Period, label: str, style: dict[str, Any]) -> None:
    text = by_width(label, label.replace(": ", ":\n", 1))
    axes.text(0, place + 0.2, text, va="bottom", size=by_width(9.5, 9), in_layout=False)
    axes.barh(
        place + 0.4,
        period.end - period.start,
        by_width(0.26, 0.2),
        period.start,
        linewidth=0,
        **style,
    )


def _span(period: Period, trial: Mapping[str, Any]) -> str:
    return span_words(period.start, period.end, trial)


def _amount(period: Period, trial: Mapping[str, Any]) -> str:
    """Such as "-4.2 months (-6.3 to -2.1)", with the sign that the tables have."""
    precision = fmt.Precision.of(period.estimate, period.interval)
    amount = time_words(precision.number(period.estimate), trial)
    return f"{amount} ({precision.interval(period.interval)})"
