"""The sections of a report on the number of points in dt's grid."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import sentences
from adarmst_nb.display.figures import GUIDE, ORANGE, draw_rates, label_panels, panels, plot
from adarmst_nb.display.scenarios import assumptions, true_criterion_plot
from adarmst_nb.methods.dt import default_grid_size
from adarmst_nb.studies.grid import CRITERION_SLACK, LEAST_POWER, POWER_SLACK, GridStudy
from adarmst_nb.text.blocks import Block, Blocks, caption, caution, paragraph, table
from adarmst_nb.text.terms import time_lost_instead
from adarmst_nb.text.words import trial_rows

_TESTS = {"calibrated": "Calibrated test", "wald": "Uncorrected Wald test"}
_MEASURES = {"level": "Type I error", "power": "Power", "coverage": "Coverage"}


def answer(study: GridStudy) -> Block:
    """Name the grid to use, or say why none can be chosen, and warn of the Wald test's faults."""
    size, levels = study.recommended(), study.table["wald_level"]
    power, benefit, harm = (
        study.table.loc[size, f"calibrated_{rate}"] for rate in ("power", "benefit", "harm")
    )
    split = f"That power counts both directions: {benefit:.0%} show benefit, and {harm:.0%} harm."
    choice = f"Use the calibrated test, on a grid of {size} points: its power is {power:.0%}."
    terms = time_lost_instead() if study.scenario.has_competing else Blocks()
    block = terms + paragraph(
        choice if study.can_choose else _why_no_choice(study),
        f"With no effect, the uncorrected test rejects {levels.min():.1%} to {levels.max():.1%} of "
        f"trials, at a nominal {fmt.percent(study.alpha)}. Each figure comes from "
        f"{study.n_trials:,} simulated trials of {study.n:,} patients.",
        style="answer",
    )
    if study.can_choose:
        block += _flags(study, size)
        block += caution(split if harm > study.highest_level else "")
    return block + caution(_short_coverage(study))


def _why_no_choice(study: GridStudy) -> str:
    if study.fits_noise and study.finding and study.finding.pvalue:
        return (
            "These data cannot choose a grid. They do not establish an effect in this range "
            f"(calibrated {fmt.p_equals(study.finding.pvalue)}, with no penalty), so the model "
            "fitted to them may follow only noise."
        )
    return (
        f"{'These data' if study.trial else 'This design'} cannot choose a grid. On none does the "
        f"calibrated test have {LEAST_POWER:.0%} power, which is too little to tell them apart."
    )


def setting(study: GridStudy) -> Block:
    """Describe what was simulated, and the trial that it was fitted to, if any."""
    scenarios = {study.scenario.name or "the design": study.scenario}
    block = Blocks()
    if study.trial:
        described = study.trial.summary
        block = table(trial_rows(described)) + paragraph(
            "The simulated trials come from a model fitted to these data, without strata or "
            "covariates. It follows their noise as well as their effect, so the power is no "
            "evidence about the treatment.",
            *sentences(described.coded_notes),
        )
    span = fmt.in_units(fmt.tau_range(study.tau_range), study.time_unit)
    return (
        block
        + assumptions(scenarios, study.time_unit)
        + paragraph(
            f"Tau runs from {span}. Each method takes its default penalty off the criterion, "
            "for distance from the middle of that range (ct) or from a middle point of the grid "
            "(dt). The best tau is the best after that penalty."
        )
        + true_criterion_plot(scenarios, study.tau_range, study.time_unit)
    )


def results(study: GridStudy) -> Block:
    """Plot and tabulate every measure against the size of the grid."""
    low, high = study.papers_rule
    columns = {
        f"{name}, {'calibrated' if test == 'calibrated' else 'Wald'}": f"{test}_{measure}"
        for measure, name in _MEASURES.items()
        for test in _TESTS
    } | {"Best point chosen": "best_chosen", "Criterion lost": "criterion_lost"}
    rows = [
        [size, *(fmt.rate(row[c]) for c in columns.values())]
        for size, row in study.table.iterrows()
    ]
    key = caption(
        f"The shaded band is the paper's rule of one to two times the fourth root of n: {low:.1f} "
        f"to {high:.1f}. Bars are two Monte Carlo errors. Grey lines mark the nominal rates, and "
        "the power of the calibrated test over continuous tau. The Wald interval aims at the "
        "effect at the best grid point, and the calibrated interval at the effect at the chosen "
        "one. The criterion lost is how far z² at the best grid point falls short of that at the "
        "best continuous tau, in the population.",
        "A denser grid can lose more, since the penalty may prefer one of its added points.",
    )
    return _grid_plot(study) + key + table(rows, ["Points", *columns])


@plot
def _grid_plot(study: GridStudy) -> tuple[Figure, str]:
    figure, grid = panels([*_MEASURES.values(), "The grid against the truth"], 2.4, sharex=True)
    rows = study.table.assign(points=study.table.index, criterion_lost_error=0.0)

    def as_rate(column: str) -> pd.DataFrame:
        return rows.assign(rate=rows[column], rate_error=rows[f"{column}_error"])

    guides = (study.alpha, study.continuous_power, 1 - study.alpha)
    for axes, measure, guide in zip(grid, _MEASURES, guides, strict=False):
        lines = [(name, as_rate(f"{test}_{measure}")) for test, name in _TESTS.items()]
        draw_rates(axes, lines, "points", "rate")
        axes.axhline(guide, **GUIDE)
    grid[0].set_ylim(bottom=0)
    grid[1].set_ylim(0, 1.03)
    truth = [
        ("Best point chosen", as_rate("best_chosen")),
        ("Criterion lost", as_rate("criterion_lost")),
    ]
    draw_rates(grid[3], truth, "points", "rate", first_style=2)
    grid[3].set_ylim(0, 1.03)
    for axes in grid:
        axes.axvspan(*study.papers_rule, color=ORANGE, alpha=0.2, lw=0, label="The paper's rule")
        axes.set_xscale("log")
        axes.set_xticks(rows["points"], [str(points) for points in rows["points"]])
        axes.xaxis.set_minor_locator(NullLocator())
    label_panels(figure, "Points in the grid", "")
    shows = "Type I error, power, coverage and the choice of tau against the size of the grid."
    return figure, shows


def recommendation(study: GridStudy) -> Block:
    """Give the reasons for the recommended grid, and say on which grids the Wald test is sound."""
    grid = _recommended_grid(study) if study.can_choose else _no_recommended_grid(study)
    return grid + _advice_on_wald(study)


def _recommended_grid(study: GridStudy) -> Block:
    size = study.recommended()
    row, (low, high) = study.table.loc[size], study.papers_rule
    place = "within" if low <= size <= high else "below" if size < low else "above"
    reuse = (
        "This grid suits a future trial like this one. To analyse these same data on it could "
        "make the p-value too small, since they chose it."
    )
    return (
        paragraph(
            f"Use {size} points with the calibrated test, which is {place} the paper's rule. Among "
            f"the grids within {100 * POWER_SLACK:g} percentage points of the best power, it is "
            f"the smallest whose loss of criterion is within {100 * CRITERION_SLACK:g} percentage "
            f"points of the least. Its power is {row['calibrated_power']:.1%}, its type I error "
            f"{row['calibrated_level']:.1%}, and it loses {row['criterion_lost']:.1%} of the "
            "criterion.",
            f"Continuous tau needs no grid, and has a power of {study.continuous_power:.1%}.",
            "The Monte Carlo error of a power is up to "
            f"{100 * study.table['calibrated_power_error'].max():.1f} percentage points.",
        )
        + _flags(study, size)
        + caution(reuse if study.trial else "")
    )


def _no_recommended_grid(study: GridStudy) -> Block:
    size = default_grid_size(study.n)
    return paragraph(
        "No grid is recommended. Run this report with a scenario that has the effect you hope "
        "for, and enough patients to show it. Or use continuous tau, which needs no grid. Failing "
        f"those, the paper's rule gives {size} points for {study.n:,} patients, whatever the data."
    ) + _flags(study, size)


def _advice_on_wald(study: GridStudy) -> Block:
    kept, short = study.keeping_level(), study.short_of_coverage()
    bound = f"{study.highest_level:.1%}, two Monte Carlo errors above {fmt.percent(study.alpha)}"
    inflated = [size for size in study.table.index if size not in kept]
    level = f"With {_points(inflated)}, the Wald test's type I error is over {bound}."
    if not kept:
        level = f"No grid keeps the Wald test at its level: on each it rejects more than {bound}."
    block = caution(level if inflated else "", _short_coverage(study))
    if sound := [size for size in kept if size not in short]:
        block += paragraph(
            f"With {_points(sound)}, the Wald test's type I error and coverage are no more than "
            "two Monte Carlo errors worse than nominal. A smaller fault would take more trials "
            "to see."
        )
    return block


def _short_coverage(study: GridStudy) -> str:
    """Return a warning if the Wald interval covers too seldom on any grid, or else nothing."""
    if not (short := study.short_of_coverage()):
        return ""
    covered = study.table["wald_coverage"][short]
    rates = " to ".join(dict.fromkeys(fmt.rate(each) for each in (covered.min(), covered.max())))
    return (
        f"Do not use the Wald test with {_points(short)}: its {fmt.percent(1 - study.alpha)} "
        f"interval covers the true effect in only {rates} of trials."
    )


def _flags(study: GridStudy, size: int) -> Block:
    """Give the flags that make the command use the grid of this size."""
    taus = fmt.flag_times(study.taus(size))
    unit = f", in {study.time_unit}" if study.time_unit else ""
    return paragraph(
        f"These flags give adarmst plan or adarmst analyze those {size} taus{unit}:"
    ) + paragraph(f"--method dt --grid {taus}")


def _points(sizes: list[int]) -> str:
    return f"{fmt.joined(map(str, sizes))} points"
