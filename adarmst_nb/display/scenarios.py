"""What is true of scenarios: their assumptions, curves, hazards and criteria."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from adarmst_nb.core import formatting as fmt
from adarmst_nb.display.blocks import Block, table
from adarmst_nb.display.figures import ARM_STYLES, BLUE, GREY, INK, plot, with_unit
from adarmst_nb.display.panels import label_panels, panels, scenario_title
from adarmst_nb.inference.search import TauRange
from adarmst_nb.simulation.distributions import Distribution, PiecewiseExponential, Weibull
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import true_curve, truth_of

Named = Mapping[str, Scenario]


def assumptions(scenarios: Named) -> Block:
    conduct = {name: _conduct(scenario) for name, scenario in scenarios.items()}
    rows = [[scenario_title(name), *map(_hazard, each.arms)] for name, each in scenarios.items()]
    header = ["Scenario", "Control hazard", "Treatment hazard"]
    if len(set(conduct.values())) == 1:
        return table(rows, header) + table([["Conduct", next(iter(conduct.values()))]])
    return table(
        [[*row, conduct[name]] for row, name in zip(rows, conduct, strict=True)],
        [*header, "Conduct"],
    )


def _hazard(arm: Distribution) -> str:
    text = ""
    if isinstance(arm, Weibull):
        text = f"Weibull, shape {arm.shape:g}, scale {arm.scale:g}"
    elif isinstance(arm, PiecewiseExponential):
        pieces = zip(arm.rates, arm.change_points, strict=True)
        (first, _), *later = pieces
        text = ", ".join([f"{first:.3g}", *(f"{rate:.3g} from {t:.4g}" for rate, t in later)])
    return f"{text}; {fmt.percent(arm.cured)} cured" if arm.cured else text


def _conduct(scenario: Scenario) -> str:
    def listed(values: ArrayLike) -> str:
        return fmt.joined(f"{value:.3g}" for value in np.ravel(values))

    strata, covariates = scenario.strata_hazard_ratios, scenario.covariate_hazard_ratios
    parts = {
        f"{scenario.allocation:.3g} on treatment for each on control": True,
        f"entry over {scenario.accrual_time:.4g}": scenario.accrual_time,
        f"analysis {scenario.follow_up:.4g} after the last entry": scenario.follow_up < math.inf,
        f"dropout at rate {listed(scenario.dropout_rate)}": np.any(scenario.dropout_rate),
        f"visits every {scenario.visit_interval}": scenario.visit_interval,
        f"strata of hazard ratio {listed(strata)}": strata,
        f"covariates of hazard ratio {listed(covariates)}": covariates,
    }
    return "; ".join(text for text, applies in parts.items() if applies)


def _curves(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Times while anyone is likely to be at risk, and each arm's marginal survival."""
    truth = truth_of(scenario)
    end = truth.times[truth.at_risk(truth.times).max(axis=(0, 1)) >= 0.003][-1]
    times = np.linspace(0, end, 400)
    return times, truth.survival_at(times)


def draw_true_survival(axes: Axes, scenario: Scenario) -> None:
    times, curves = _curves(scenario)
    for curve, label, style in zip(curves, ("Control", "Treatment"), ARM_STYLES, strict=True):
        axes.plot(times, curve, label=label, **style)
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def draw_true_criterion(axes: Axes, scenario: Scenario, tau_range: TauRange) -> None:
    curve = true_curve(scenario, tau_range).replace(-np.inf, np.nan)
    axes.plot(curve.tau, curve.criterion, color=GREY, linestyle="--", label="Without penalty")
    axes.plot(curve.tau, curve.penalised_criterion, color=BLUE, label="With ct's penalty")
    axes.axvline(curve.attrs["best_tau"], color=INK, linewidth=0.9, linestyle=":", label="Best tau")


@plot
def true_survival_plot(scenarios: Named, unit: str | None = None) -> tuple[Figure, str]:
    figure, grid = panels(list(scenarios), 1.75, sharey=True)
    for axes, scenario in zip(grid, scenarios.values(), strict=True):
        draw_true_survival(axes, scenario)
    label_panels(figure, with_unit("Time", unit), "Free of the event")
    return figure, "The true survival curves of each scenario."


@plot
def true_hazard_plot(scenarios: Named, unit: str | None = None) -> tuple[Figure, str]:
    figure, grid = panels(list(scenarios), 1.45)
    for axes, scenario in zip(grid, scenarios.values(), strict=True):
        times = _curves(scenario)[0]
        for arm, label, style in zip(
            scenario.arms, ("Control", "Treatment"), ARM_STYLES, strict=True
        ):
            hazard = arm.mean_hazard(times)
            axes.plot(times[:-1], hazard, drawstyle="steps-post", label=label, **style)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    label_panels(figure, with_unit("Time", unit), "Hazard")
    return figure, "The true hazards of each scenario."


@plot
def true_criterion_plot(
    scenarios: Named, tau_range: TauRange = None, unit: str | None = None
) -> tuple[Figure, str]:
    figure, grid = panels(list(scenarios), 1.6)
    for axes, scenario in zip(grid, scenarios.values(), strict=True):
        draw_true_criterion(axes, scenario, tau_range)
    label_panels(figure, with_unit("Restriction time, tau", unit), "Criterion, z²/n")
    return figure, "The true criterion against tau in each scenario, and its best tau."
