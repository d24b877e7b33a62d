"""The sections of a report on one trial. One that does not apply to the analysis is empty."""

import pandas as pd

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.tables import Adjustment
from adarmst_nb.core.estimand import TIME_GAINED
from adarmst_nb.core.notes import sentences
from adarmst_nb.core.results import (
    AdaptiveResult,
    Comparison,
    RmstResult,
    WindowResult,
)
from adarmst_nb.display.axes import as_section, captioned
from adarmst_nb.display.balance import INTRODUCTION, weights_achieve
from adarmst_nb.display.effect import bootstrap_plot, effect_plot, forest_plot, intervals_of
from adarmst_nb.display.subgroups import subgroups
from adarmst_nb.display.survival import survival_plot
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    caption,
    caution,
    heading,
    notes,
    paragraph,
    paragraphs,
    table,
    table_title,
)
from adarmst_nb.text.results import (
    comparison_rows,
    labelled,
    margin_key,
    tabled_findings,
)
from adarmst_nb.text.terms import draws_name, of_a_trial
from adarmst_nb.text.words import span_cell, trial_rows


def explanation(analysis: Analysis) -> Block:
    """Return the rest of the verdict, with the notes of the primary analysis."""
    return paragraphs(analysis.verdict.explanation) + notes(analysis.result.notes)


def reading(analysis: Analysis) -> Block:
    return table(trial_rows(analysis.result.trial))


def survival(analysis: Analysis) -> Block:
    return captioned(as_section(survival_plot)(analysis))


def titled_curves(analysis: Analysis) -> Block:
    title = "Cumulative incidence" if analysis.trial.causes else "Survival"
    return heading(title) + survival(analysis)


def balance(analysis: Analysis) -> Block:
    """Return what the case weights achieve, if the trial has any."""
    found = analysis.survival.balance
    return INTRODUCTION + weights_achieve(found, analysis.trial) if found else Blocks()


def terms(analysis: Analysis) -> Block:
    return of_a_trial(analysis.trial.estimand)


def standard_table(analysis: Analysis) -> Block:
    return analysis.tables()[0]


def exploratory_subgroups(analysis: Analysis) -> Block:
    if analysis.subgroups is None:
        return Blocks()
    return heading("Subgroups (exploratory)") + subgroups(analysis)


def primary(analysis: Analysis) -> Block:
    return analysis.result.table()


def choice_of_tau(analysis: Analysis) -> Block:
    """Return the plot of the primary's search, whether that was for a tau or for a window."""
    result = analysis.result
    if not isinstance(result, AdaptiveResult) or result.trial.has_few_events:
        return Blocks()
    title = "The choice of the window" if isinstance(result, WindowResult) else "The choice of tau"
    return heading(title) + captioned(as_section(effect_plot)(analysis))


def stability_of_tau(analysis: Analysis) -> Block:
    """Return the bootstrap of tau, if the primary chose one."""
    primary = analysis.result
    chose_tau = isinstance(primary, AdaptiveResult) and not isinstance(primary, WindowResult)
    if not chose_tau or primary.trial.has_few_events:
        return Blocks()
    block = heading("How stable that choice is")
    for result in analysis.comparison.values():
        if isinstance(result, AdaptiveResult) and result.tau_interval:
            return block + captioned(as_section(bootstrap_plot)(result))
    return block + paragraph(f"There are no {draws_name(primary.estimand)} to show.")


def adjustment(analysis: Analysis) -> Block:
    """Return what the strata and the covariates change, if the trial has any."""
    if (found := analysis.adjustment) is None:
        return Blocks()
    block = heading("Strata and covariates") + _gain_in_precision(found)
    block += caution(*sentences(found.cautions))
    results = {"As run": analysis.result, "Unadjusted": found.unadjusted}
    header, rows = comparison_rows(results)
    names = [labelled(kind, each) for kind in results for each in tabled_findings(results[kind])]
    block += table_title("The primary method, as it was run and then with no strata or covariates")
    cells = pd.DataFrame(rows, columns=header).assign(Method=names)
    block += table(cells.loc[:, cells.ne("").any()])
    if found.strata and not analysis.result.trial.has_few_events:
        tested = analysis.tabulation.against_a_margin(found.strata["All strata"].window)
        margin = tested.margin if tested else None
        block += as_section(forest_plot)(found.strata, margin=margin) + caption(
            f"The {analysis.trial.estimand.difference_name} in each stratum, without covariates. "
            f"These {intervals_of(analysis.result)} treat tau as fixed, so they are descriptive.",
            margin_key(tested) if tested else "",
        )
    return block


def _gain_in_precision(found: Adjustment) -> Block:
    if not found.steps:
        return Blocks()
    rows = [
        [name, step.estimate, step.standard_error, f"{found.variance_saved(step):z.1%}"]
        for name, step in found.steps.items()
    ]
    common = found.steps["Unadjusted"]
    span = span_cell(common.estimand)
    place = "in one common window" if common.start else "at one common tau"
    return (
        table_title("What the strata and covariates gain in precision")
        + table(rows, ["Analysis", "Difference", "Standard error", "Variance saved"])
        + caption(
            f"The precision of the {common.estimand.difference_name} is compared {place}: {span}. "
            "Each row estimates the same marginal difference. This goes beyond the paper."
        )
    )


def methods(comparison: Comparison) -> Block:
    """Return every method's row, their forest plot, and the details of the fixed analysis."""
    block = comparison.table()
    if comparison.trial.has_few_events:
        return block
    if any(result.measure in TIME_GAINED for result in comparison.values()):
        block += captioned(as_section(forest_plot)(comparison))
    for result in comparison.values():
        if isinstance(result, RmstResult):
            span = span_cell(result.estimand)
            place = "in the fixed window" if result.start else "at the fixed tau"
            block += heading(f"Each arm, and ratios, {place} of {span}", 3)
            block += table(result.details())
    return block


def all_notes(comparison: Comparison) -> Block:
    return notes(comparison.notes)
