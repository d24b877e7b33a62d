"""What is true of scenarios: their assumptions, curves, hazards and criteria."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.times import singular
from adarmst_nb.display.axes import (
    add_legend,
    axes_plot,
    finished,
    label_axes,
    new_panels,
    one_colour,
)
from adarmst_nb.display.figures import (
    ARM_STYLES,
    BLUE,
    GREY,
    ink,
    label_panels,
    panels,
    plot,
    scenario_title,
)
from adarmst_nb.display.survival import RARE_EVENTS
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import TauRange
from adarmst_nb.simulation.distributions import Distribution, PiecewiseExponential, Weibull
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import true_curve, truth_of
from adarmst_nb.text.blocks import Block, caption, paragraph, table
from adarmst_nb.text.words import only_if

_Named = Mapping[str, Scenario]
_ARMS = ("Control", "Treatment")


def assumptions(scenarios: _Named, unit: str | None = None) -> Block:
    """Tabulate each scenario's hazards and its conduct, which is given once if all share it."""
    conduct = {name: "; ".join(_conduct(scenario, unit)) for name, scenario in scenarios.items()}
    rows = [
        [scenario_title(name), *(_hazard(arm, unit) for arm in each.arms)]
        for name, each in scenarios.items()
    ]
    header = ["Scenario", "Control hazard", "Treatment hazard"]
    if has_competing := _any_competing(scenarios):
        header.append("Competing hazard")
        for row, each in zip(rows, scenarios.values(), strict=True):
            row.append(_competing(each, unit))
    key = caption(
        "A hazard is the rate of events among the patients still at risk.",
        only_if(has_competing, "Here they are cause-specific: either event ends the time at risk."),
        "" if unit else "Times and rates share one unit of time, which was not named.",
    )
    if len(set(conduct.values())) == 1:
        shared = caption(f"Conduct: {next(iter(conduct.values()))}.")
        return table(rows, header) + shared + key
    rows = [[*row, conduct[name]] for row, name in zip(rows, conduct, strict=True)]
    return table(rows, [*header, "Conduct"]) + key


def _any_competing(scenarios: _Named) -> bool:
    return any(each.has_competing for each in scenarios.values())


def _competing(scenario: Scenario, unit: str | None) -> str:
    control, treatment = (_rate(f"{rate:.3g}", unit) for rate in scenario.competing_rates)
    if np.isscalar(scenario.competing_rate):
        return f"{control} in both arms" if scenario.has_competing else "none"
    return f"{control} on control, {treatment} on treatment"


def _time(value: float, unit: str | None) -> str:
    return fmt.in_units(f"{value:.4g}", unit)


def _rate(text: str, unit: str | None) -> str:
    return f"{text} per {singular(unit)}" if unit else text


def _steps(rates: Sequence[float], starts: Sequence[float], unit: str | None) -> str:
    """Return words such as "0.025 per month, 0.06 from 6 months"."""
    (first, _), *later = zip(rates, starts, strict=True)
    changes = (f"{rate:.3g} from {_time(start, unit)}" for rate, start in later)
    return ", ".join([_rate(f"{first:.3g}", unit), *changes])


def _hazard(arm: Distribution, unit: str | None) -> str:
    text = ""
    if isinstance(arm, Weibull):
        text = f"Weibull, shape {arm.shape:g}, scale {_time(arm.scale, unit)}"
    elif isinstance(arm, PiecewiseExponential):
        text = _steps(arm.rates, arm.change_points, unit)
    return f"{text}; {fmt.percent(arm.cured)} cured" if arm.cured else text


def _conduct(scenario: Scenario, unit: str | None) -> Iterator[str]:
    """Yield a phrase for each part of a trial's conduct that the scenario sets."""
    yield f"{scenario.allocation:.3g} on treatment for each on control"
    if scenario.accrual_time:
        yield f"entry over {_time(scenario.accrual_time, unit)}"
    if rates := scenario.accrual_rates:
        steps = _steps(rates, scenario.accrual_change_points, unit)
        yield f"rates of entry in proportion to {steps}"
    if scenario.events:
        yield f"analysis at {scenario.events:,} events"
    elif scenario.follow_up < math.inf:
        yield f"analysis {_time(scenario.follow_up, unit)} after the last entry"
    if np.any(scenario.dropout_rate):
        yield f"dropout at rate {_rate(_listed(scenario.dropout_rate), unit)}"
    if scenario.visit_interval:
        yield f"visits every {_time(scenario.visit_interval, unit)}"
    if scenario.strata_hazard_ratios:
        yield f"strata of hazard ratio {_listed(scenario.strata_hazard_ratios)}"
    if scenario.covariate_hazard_ratios:
        yield f"covariates of hazard ratio {_listed(scenario.covariate_hazard_ratios)}"


def _listed(values: ArrayLike) -> str:
    return fmt.joined(f"{value:.3g}" for value in np.ravel(values))


def _curves(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return times while anyone is likely to be at risk, and each arm's marginal curve."""
    truth = truth_of(scenario)
    end = truth.times[truth.at_risk(truth.times).max(axis=(0, 1)) >= 0.003][-1]
    times = np.linspace(0, end, 400)
    return times, truth.survival_at(times)


def is_incidence(scenario: Scenario) -> bool:
    """Tell whether to draw the curves upwards from 0: with competing risks, or rare events."""
    return scenario.has_competing or _curves(scenario)[1].min() > RARE_EVENTS


def draw_true_survival(axes: Axes, scenario: Scenario, as_incidence: bool) -> str:
    """Draw each arm's survival or cumulative incidence, and return the name of the axis."""
    times, curves = _curves(scenario)
    for curve, label, style in zip(curves, _ARMS, ARM_STYLES, strict=True):
        axes.plot(times, 1 - curve if as_incidence else curve, label=label, **style)
    axes.update_datalim([(0, 0)])
    axes.set_ymargin(0.02)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return "Cumulative incidence" if as_incidence else "Free of the event"


@axes_plot
def true_curve_plot(
    curve: pd.DataFrame,
    taus: Sequence[float] = (),
    *,
    time_unit: str | None = None,
    ax: Axes | None = None,
    color: Any = None,
    legend: bool = True,
    **properties: Any,
) -> Axes:
    """Plot a scenario's true criterion against tau, with and without ct's penalty.

    Parameters
    ----------
    curve : DataFrame
        The result of `true_curve`.
    taus : sequence of float, optional
        The points of a grid, to mark on the curve.
    time_unit : str, optional
        The unit of the scenario's times.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default the plot makes a new figure.
    color : colour, optional
        The colour of the penalised criterion.
    legend : bool
        Whether to draw the legend.
    **properties
        Anything that ``Axes.set`` takes, such as ``title``, ``xlabel``, ``xlim`` or ``ylim``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> true_curve_plot(ada.true_curve("tran"), [1, 2, 3], time_unit="years").get_xlabel()
    'Restriction time, tau (years)'
    """
    if not isinstance(curve, pd.DataFrame) or "penalised_criterion" not in curve:
        raise InputError("This plot needs the result of true_curve, as in true_curve('ph').")
    axes = ax or new_panels(2.8)[0]
    draw_true_criterion(axes, curve, one_colour(color, BLUE))
    if len(taus):
        heights = np.interp(taus, curve["tau"], curve["criterion"], left=np.nan, right=np.nan)
        axes.plot(taus, heights, "o", color=ink(), markersize=4, label=f"Grid of {len(taus)}")
    label_axes(axes, fmt.with_unit("Restriction time, tau", time_unit), "Criterion, z²/n")
    if legend:
        add_legend(axes)
    return finished(axes, "The true criterion against tau, and the best tau.", properties)


def draw_true_criterion(axes: Axes, curve: pd.DataFrame, colour: Any = BLUE) -> None:
    """Draw the criterion of a `true_curve`."""
    curve = curve.replace(-np.inf, np.nan)
    axes.plot(curve.tau, curve.criterion, color=GREY, linestyle="--", label="Without penalty")
    axes.plot(curve.tau, curve.penalised_criterion, color=colour, label="With ct's penalty")
    style: dict[str, Any] = {"color": ink(), "linewidth": 0.9, "linestyle": ":"}
    axes.axvline(curve.attrs["best_tau"], label="Best tau", **style)


@plot
def true_survival_plot(scenarios: _Named, unit: str | None = None) -> tuple[Figure, str]:
    # One scenario with rare events makes them all incidences, each on a scale of its own.
    rising = any(map(is_incidence, scenarios.values()))
    figure, grid = panels(list(scenarios), 1.75, sharey=not rising)
    for axes, scenario in zip(grid, scenarios.values(), strict=True):
        label = draw_true_survival(axes, scenario, rising)
    label_panels(figure, fmt.with_unit("Time", unit), label)
    shown = "cumulative incidence of the event in" if rising else "survival curves of"
    return figure, f"The true {shown} each scenario."


@plot
def true_hazard_plot(scenarios: _Named, unit: str | None = None) -> tuple[Figure, str]:
    figure, grid = panels(list(scenarios), 1.45)
    for axes, scenario in zip(grid, scenarios.values(), strict=True):
        times = _curves(scenario)[0]
        for arm, label, style in zip(scenario.arms, _ARMS, ARM_STYLES, strict=True):
            hazard = arm.mean_hazard(times)
            axes.plot(times[:-1], hazard, drawstyle="steps-post", label=label, **style)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    label_panels(figure, fmt.with_unit("Time", unit), _rate("Hazard", unit))
    shown = "cause-specific hazards of the event in" if _any_competing(scenarios) else "hazards of"
    return figure, f"The true {shown} each scenario."


def criterion(scenarios: _Named, tau_range: TauRange, unit: str | None, level: Level) -> Block:
    """Explain and plot what ct maximises, in a very large trial."""
    return paragraph(
        "The criterion is the squared z statistic over the number of patients, in a very large "
        "trial. The method ct (continuous time) takes the tau at which it is largest, less a "
        "penalty for lying far from a guess. That best tau depends on accrual and censoring as "
        "well as on the treatment. With no effect, it is the guess.",
        only_if(level.direction, "The criterion is negative where the effect is the other way."),
    ) + true_criterion_plot(scenarios, tau_range, unit, level.alternative)


@plot
def true_criterion_plot(
    scenarios: _Named,
    tau_range: TauRange = None,
    unit: str | None = None,
    alternative: str = Level.alternative,
) -> tuple[Figure, str]:
    figure, grid = panels(list(scenarios), 1.6)
    for axes, scenario in zip(grid, scenarios.values(), strict=True):
        draw_true_criterion(axes, true_curve(scenario, tau_range, alternative=alternative))
    label_panels(figure, fmt.with_unit("Restriction time, tau", unit), "Criterion, z²/n")
    return figure, "The true criterion against tau in each scenario, and its best tau."
