"""The sections of a report on the number of points in dt's grid."""

from typing import Any

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import sentences
from adarmst_nb.display.axes import as_section
from adarmst_nb.display.rates import rate_plot
from adarmst_nb.display.scenarios import assumptions, true_curve_plot
from adarmst_nb.studies.grid import GridStudy
from adarmst_nb.text.blocks import Block, Blocks, caption, paragraph, table
from adarmst_nb.text.words import trial_rows

_TESTS = {"calibrated": "calibrated", "wald": "Wald"}
_MEASURES = {"level": "Type I error", "power": "Power", "coverage": "Coverage"}
_OF_THE_GRID = {"best_chosen": "Best point chosen", "criterion_lost": "Criterion lost"}


def setting(study: GridStudy) -> Block:
    """Describe what was simulated, and the trial that it was fitted to, if any."""
    block, unit = Blocks(), study.time_unit
    if study.trial:
        described = study.trial.summary
        block = table(trial_rows(described)) + paragraph(
            "The simulated trials come from a model fitted to these data, without strata or "
            "covariates. It follows their noise as well as their effect, so the power is no "
            "evidence about the treatment.",
            *sentences(described.coded_notes),
        )
    return (
        block
        + assumptions({study.scenario.name or "the design": study.scenario}, unit)
        + paragraph(
            f"Tau runs from {fmt.in_units(fmt.tau_range(study.tau_range), unit)}. Each method "
            "takes its default penalty off the criterion, for distance from the middle of that "
            "range (ct) or from a middle point of the grid (dt). The best tau is the best after "
            "that penalty."
        )
        + as_section(true_curve_plot)(study.true_curve(), time_unit=unit)
    )


def results(study: GridStudy) -> Block:
    """Plot and tabulate every measure against the size of the grid."""
    rates, draw = study.to_frame(), as_section(rate_plot)
    look: dict[str, Any] = {"band": study.papers_rule, "xscale": "log", "xlabel": "Points"}
    references = (study.alpha, study.continuous_power, 1 - study.alpha)
    plots: list[Block] = []
    columns: dict[str, str] = {}
    for (measure, name), reference in zip(_MEASURES.items(), references, strict=True):
        lines = {f"{test}_{measure}": f"{name}, {label}" for test, label in _TESTS.items()}
        plots.append(draw(rates, "grid", lines, reference=reference, ylabel=name, **look))
        columns |= lines
    plots.append(draw(rates, "grid", _OF_THE_GRID, ylabel="Share", **look))
    key = caption(
        "The shaded band is the paper's rule of one to two times the fourth root of n. Bars are "
        "two Monte Carlo errors. Grey lines mark the nominal rates, and the power of the "
        "calibrated test over continuous tau. The Wald interval aims at the effect at the best "
        "grid point, and the calibrated interval at the effect at the chosen one. The criterion "
        "lost is how far z² at the best grid point falls short of that at the best continuous "
        "tau, in the population.",
        "A denser grid can lose more, since the penalty may prefer one of its added points.",
    )
    columns |= _OF_THE_GRID
    cells = study.table[list(columns)].map(fmt.rate).rename(columns=columns)
    return Blocks(plots) + key + table(cells.rename_axis("Points"))
