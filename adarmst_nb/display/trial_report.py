"""The sections of a report on one trial. One that does not apply to the analysis is empty."""

from dataclasses import replace

import pandas as pd

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.tables import Adjustment
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import TIME_GAINED
from adarmst_nb.core.notes import sentences
from adarmst_nb.core.results import (
    AdaptiveResult,
    Comparison,
    MarginResult,
    Result,
    RmstResult,
    WindowResult,
)
from adarmst_nb.display.axes import as_section
from adarmst_nb.display.balance import INTRODUCTION, weights_achieve
from adarmst_nb.display.effect import bootstrap_plot, effect_plot, forest_plot
from adarmst_nb.display.subgroups import subgroups
from adarmst_nb.display.survival import (
    TICKS_KEY,
    are_cumulative,
    curves_name,
    panels_key,
    risk_table_key,
    survival_plot,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.multipliers import N_TAUS
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    answer_box,
    caption,
    caution,
    heading,
    notes,
    paragraph,
    paragraphs,
    subject,
    table,
    table_title,
)
from adarmst_nb.text.results import (
    comparison_key,
    comparison_rows,
    labelled,
    margin_key,
    method_notes,
    result_rows,
    tabled_findings,
)
from adarmst_nb.text.terms import draws_name, has_multiplier_draws, of_a_trial
from adarmst_nb.text.words import (
    capitalised,
    event_words,
    interval_words,
    nominal,
    only_if,
    span_cell,
    trial_rows,
    weighting_words,
)

_NOMINAL = "Unlike those of the answer, these intervals and p-values do not allow for the looks."
_NULL_ERRORS = "The search takes each standard error as it would be if the arms were alike."


def title(analysis: Analysis, text: str | None = None) -> Block:
    control, treatment = analysis.trial.labels
    default = "Treatment against control" if control.isdigit() else f"{treatment} against {control}"
    source = only_if(
        analysis.trial.source.reconstructed, ", in patients reconstructed from a figure"
    )
    return heading(text or default, 1) + subject(
        f"{analysis.trial.estimand.endpoint_name}{source}."
    )


def answer(analysis: Analysis) -> Block:
    """Return the verdict's opening, with what must be read beside it."""
    block = answer_box([analysis.verdict.opening])
    for note in analysis.result.trial.coded_notes:
        if note.code != "responders_only":  # with which the opening starts
            block += caution(str(note))
    return block + (caution if analysis.deviations else paragraph)(*analysis.plan_status())


def main_results(analysis: Analysis) -> Block:
    return replace(analysis.main_results(), title="The main results")


def explanation(analysis: Analysis) -> Block:
    """Return the rest of the verdict, with the notes of the primary analysis."""
    return paragraphs(analysis.verdict.explanation) + notes(analysis.result.notes)


def reading(analysis: Analysis) -> Block:
    return table(trial_rows(analysis.result.trial))


def survival(analysis: Analysis) -> Block:
    trial, result = analysis.trial, analysis.result
    level = Level.among(analysis.settings).two_sided.confidence_level
    tau = result.tau if result.measure in TIME_GAINED else None
    difference = trial.estimand.difference_name
    if trial.estimand.baseline:
        difference = f"unadjusted {difference}"
    span = "within the window" if result.start else "up to tau"
    them = "the curves" if trial.estimand.weighting else "them"
    area = f"The shaded area between {them}, {span}, is the {difference}."
    if trial.causes:
        area = (
            "The area under a curve is the time lost to that cause. The shaded area between the "
            f"upper curves, {span}, is the {difference}: control's time lost minus treatment's. "
            "That between the lower ones is the same for the competing events."
        )
    are_rising = are_cumulative(trial)
    negative = "lower" if are_rising else "higher"
    curves = capitalised(curves_name(trial.estimand, are_rising))
    return as_section(survival_plot)(trial, tau, result.start, confidence_level=level) + caption(
        f"{curves} with {nominal(trial)}pointwise {fmt.percent(level)} intervals.",
        panels_key(trial),
        TICKS_KEY,
        weighting_words(trial),
        only_if(tau, area),
        risk_table_key(trial.estimand),
        only_if(tau, f"Shading where the control curve is the {negative} counts as negative."),
    )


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
    block = table([("Method", analysis.result.title), *result_rows(analysis.result)])
    return block + caption(_NOMINAL if analysis.monitoring else "")


def choice_of_tau(analysis: Analysis) -> Block:
    """Return the plot of the primary's search, whether that was for a tau or for a window."""
    result = analysis.result
    if not isinstance(result, AdaptiveResult) or result.trial.has_few_events:
        return Blocks()
    plot, words = as_section(effect_plot)(analysis.trial, result), event_words(result.estimand)
    is_drawn, intervals = has_multiplier_draws(result.estimand), _intervals_of(result)
    if isinstance(result, WindowResult):
        key = caption(
            "Each cell is a window of time, coloured by z: the difference in that window over its "
            f"standard error. The bottom row starts at 0, and so holds the ordinary {words.mean} "
            f"at each tau. The {intervals} hold for all the windows at once.",
            only_if(is_drawn, f"{_NULL_ERRORS} So the star need not be on the darkest cell."),
        )
        return heading("The choice of the window") + plot + key
    key = caption(
        f"Above: the {result.estimand.difference_name} at each tau, with its {intervals}. Only "
        "the wider band allows for looking at every tau. Below: the criterion, which is the "
        "squared z statistic over the number of patients. The chosen tau maximises it, less any "
        "penalty for distance from the guess.",
        only_if(is_drawn, _NULL_ERRORS),
        only_if(
            is_drawn and "grid" not in result.settings, f"It tries {N_TAUS} equally spaced taus."
        ),
    )
    return heading("The choice of tau") + plot + key


def _intervals_of(result: Result) -> str:
    """Name the intervals that a plot draws for results like this one."""
    return f"{nominal(result.trial)}{interval_words(Level.among(result.settings))}s"


def stability_of_tau(analysis: Analysis) -> Block:
    """Return the bootstrap of tau, if the primary chose one."""
    primary = analysis.result
    chose_tau = isinstance(primary, AdaptiveResult) and not isinstance(primary, WindowResult)
    if not chose_tau or primary.trial.has_few_events:
        return Blocks()
    block = heading("How stable that choice is")
    for name, result in analysis.comparison.items():
        if isinstance(result, AdaptiveResult) and result.tau_interval:
            ends = fmt.in_units(fmt.interval(result.tau_interval), analysis.trial.time_unit)
            dot = "resample of the patients"
            if has_multiplier_draws(result.estimand):
                dot = "multiplier draw around the estimates"
            key = caption(
                f"Each dot is a {dot}, with tau chosen afresh by the method "
                f"{name}. The middle {fmt.percent(result.settings['confidence_level'])} of these "
                f"taus run from {ends}. That is a valid interval for the best tau only if the "
                f"{'arms differ' if result.estimand.weighting else 'treatment has an effect'}."
            )
            return block + as_section(bootstrap_plot)(result) + key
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
            f"These {_intervals_of(analysis.result)} treat tau as fixed, so they are descriptive.",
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
        paragraph(
            f"The precision of the {common.estimand.difference_name} is compared {place}: {span}. "
            "Each row estimates the same marginal difference. This goes beyond the paper."
        )
        + table_title("What the strata and covariates gain in precision")
        + table(rows, ["Analysis", "Difference", "Standard error", "Variance saved"])
    )


def methods(comparison: Comparison) -> Block:
    """Return every method's row, their forest plot, and the details of the fixed analysis."""
    header, rows = comparison_rows(comparison)
    block = table(rows, header) + caption(*comparison_key(comparison))
    if comparison.trial.has_few_events:
        return block
    if drawn := [result for result in comparison.values() if result.measure in TIME_GAINED]:
        block += as_section(forest_plot)(comparison) + caption(
            f"The table's {comparison.trial.estimand.difference_name}s, with their "
            f"{_intervals_of(drawn[0])}.",
            *(
                f"{margin_key(result)} It applies only to the row that was tested against it."
                for result in drawn
                if isinstance(result, MarginResult)
            ),
        )
    for result in comparison.values():
        if isinstance(result, RmstResult):
            span = span_cell(result.estimand)
            place = "in the fixed window" if result.start else "at the fixed tau"
            block += heading(f"Each arm, and ratios, {place} of {span}", 3)
            block += table(result.details())
    return block


def all_notes(comparison: Comparison) -> Block:
    return notes(method_notes(comparison))
