"""The sections of a report on one trial."""

from adarmst_nb.analysis.adjustment import adjustment_steps, by_stratum, variance_saved
from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core import printing
from adarmst_nb.core.results import AdaptiveResult, Comparison
from adarmst_nb.display.blocks import Block, heading, notes, paragraph, table
from adarmst_nb.display.curves import effect_plot, survival_plot
from adarmst_nb.display.estimates import bootstrap_plot, forest_plot
from adarmst_nb.display.sentences import answer_sentences
from adarmst_nb.inference.caveats import disagreement
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.methods.registry import PROCEDURES


def title(analysis: Analysis, text: str | None = None) -> Block:
    control, treatment = analysis.trial.labels
    default = "Treatment against control" if control.isdigit() else f"{treatment} against {control}"
    return heading(text or default, 1)


def answer(analysis: Analysis) -> Block:
    """The verdict in plain words, with what must be read beside it."""
    result = analysis.result
    block = paragraph(*answer_sentences(result, analysis.finding), style="answer")
    for caution in (*printing.trial_notes(result.trial), disagreement(result)):
        block += paragraph(caution or "", style="caution")
    status = analysis.plan_status()
    return block + paragraph(*status, style="caution" if analysis.deviations else "")


def reading(analysis: Analysis) -> Block:
    return table(printing.trial_rows(analysis.result.trial))


def survival(analysis: Analysis) -> Block:
    trial, result = analysis.trial, analysis.result
    level = result.settings["confidence_level"]
    is_adjusted = trial.strata is not None or trial.covariates is not None
    return survival_plot(trial, result.tau, confidence_level=level) + paragraph(
        f"Kaplan-Meier curves with pointwise {fmt.percent(level)} intervals. The shaded area "
        f"between them, up to tau, is the {'unadjusted ' * is_adjusted}RMST difference. Patients "
        "at risk at a time t have a time of t or more; censored times and events are counted "
        "before t.",
        style="caption",
    )


def choice_of_tau(analysis: Analysis) -> Block:
    result = analysis.result
    caption = paragraph(
        "Above: the RMST difference at each tau. Only the wider band allows for looking at every "
        "tau. Below: the criterion, which is the squared z statistic over the number of patients. "
        "The chosen tau maximises it, less any penalty for distance from the guess.",
        style="caption",
    )
    return effect_plot(analysis.trial, result) + caption + table(printing.result_rows(result))


def bootstrap(analysis: Analysis) -> Block:
    ct = analysis.comparison["ct"]
    if not isinstance(ct, AdaptiveResult) or ct.tau_interval is None:
        return paragraph("There are no bootstrap resamples to show.")
    ends = fmt.in_units(fmt.interval(ct.tau_interval), ct.trial["time_unit"])
    return bootstrap_plot(ct) + paragraph(
        "Each dot is a resample of the patients, with tau chosen afresh by the method ct. The "
        f"middle {fmt.percent(ct.settings['confidence_level'])} of these taus run from {ends}. "
        "That is a valid interval for the best tau only if the treatment has an effect.",
        style="caption",
    )


def methods(comparison: Comparison) -> Block:
    header, rows = printing.comparison_rows(comparison)
    block = table(rows, header) + paragraph(*printing.comparison_key(comparison), style="caption")
    block += forest_plot(comparison)
    if details := comparison["rmst"]._details():
        tau = fmt.in_units(fmt.number(comparison["rmst"].tau), comparison.trial["time_unit"])
        block += heading(f"Each arm, and ratios, at the fixed tau of {tau}", 3) + table(details)
    return block


def adjustment(analysis: Analysis) -> Block:
    """Nothing, unless the trial has strata or covariates."""
    trial, result = analysis.trial, analysis.result
    if trial.strata is None and trial.covariates is None:
        return Block()
    level = {name: result.settings[name] for name in ("confidence_level", "alternative")}
    steps = adjustment_steps(trial, result.tau, **level)
    plain = steps["Unadjusted"]
    precision = [
        [name, step.estimate, step.standard_error, f"{variance_saved(step, plain):z.1%}"]
        for name, step in steps.items()
    ]
    block = heading("Strata and covariates") + paragraph(
        "Adjustment moves the best tau, so precision is compared at one common tau: "
        f"{fmt.in_units(fmt.number(plain.tau), trial.time_unit)}. Each row estimates the same "
        "marginal difference. This goes beyond the paper."
    )
    block += table(precision, ["Analysis", "Difference", "Standard error", "Variance saved"])
    block += paragraph(prepare(trial).small_strata_note, style="caution")
    block += _beside_unadjusted(analysis)
    if trial.strata is not None:
        strata, absent = by_stratum(trial, plain.tau, **level)
        block += forest_plot(strata | {"All strata": steps["Stratified"]}) + paragraph(
            "The difference in each stratum, without covariates. These intervals treat tau as "
            "fixed, so they are descriptive.",
            *absent,
            style="caption",
        )
    return block


def _beside_unadjusted(analysis: Analysis) -> Block:
    result = analysis.result
    options = {**result.settings, "rng": result.settings["seed"]}
    unadjusted = PROCEDURES[result.method](analysis.trial.with_baseline(), options)
    header, rows = printing.comparison_rows({"adjusted": result, "unadjusted": unadjusted})
    kinds = [
        f"{kind}, {finding.name}" if finding.name else kind
        for kind, each in (("Adjusted", result), ("Unadjusted", unadjusted))
        for finding in each._findings()
    ]
    labelled = [[kind, *row[1:]] for kind, row in zip(kinds, rows, strict=True)]
    return paragraph("With tau chosen by each analysis for itself:") + table(labelled, header)


def all_notes(analysis: Analysis) -> Block:
    return notes(printing.method_notes(analysis.comparison))


def analysis_sections(analysis: Analysis) -> Block:
    """Everything after the answer, for a report that runs on into the analysis."""
    sections = {
        "Survival": survival(analysis),
        "The choice of tau": choice_of_tau(analysis),
        "Every method": methods(analysis.comparison),
        "Notes": all_notes(analysis),
    }
    return sum((heading(name) + block for name, block in sections.items()), Block())
