"""The text, tables and plots that the workbench's three tabs show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.curve import curve_behind
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.results import AdaptiveResult, RmstResult, WindowResult
from adarmst_nb.core.settings import given
from adarmst_nb.digitising.reading import FigureReading
from adarmst_nb.display.effect import draw_criterion, draw_effect, draw_windows
from adarmst_nb.display.figures import legend_above, plot
from adarmst_nb.display.reconstruction import overlay, overlay_block
from adarmst_nb.display.scenarios import draw_true_criterion, draw_true_survival, is_incidence
from adarmst_nb.display.survival import curves_name, draw_survival
from adarmst_nb.io.options import BASELINE, ROLES
from adarmst_nb.io.survey import Survey
from adarmst_nb.reconstruction.trial import Reconstruction
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.study import Study
from adarmst_nb.simulation.truth import true_curve
from adarmst_nb.text.blocks import Block, Blocks, answer_box, caption, paragraph, table
from adarmst_nb.text.reconstruction import counts, figure_summary, summary
from adarmst_nb.text.results import comparison_rows
from adarmst_nb.text.simulation import TIME_LOST, meaning_of
from adarmst_nb.text.words import capitalised, measure_words, trial_rows

_PREVIEW_COLUMNS, _CELL_WIDTH = 10, 120
_INCIDENCE_PANELS = [(0.115, 0.6, 0.315, 0.38), (0.115, 0.1, 0.315, 0.38)]


def numbers(analysis: Analysis, fixed: RmstResult | None) -> Block:
    """Return the verdict's opening and cautions, what was analysed, and the table of results."""
    results = {each.method: each for each in (analysis.result, fixed) if each}
    header, rows = comparison_rows(results)
    unit = analysis.trial.time_unit or "time units"
    header[1:3] = (fmt.with_unit(name, unit) for name in header[1:3])
    cautions = analysis.verdict.cautions
    return (
        answer_box([analysis.verdict.opening, *cautions]) + _subject(analysis) + table(rows, header)
    )


def _subject(analysis: Analysis) -> Block:
    """Say in one line what was analysed."""
    trial = analysis.trial
    rows, (control, treatment) = dict(trial_rows(trial.summary)), trial.labels
    event = rows.get("Event")
    facts = {
        "Data": rows.get("Data", "from Python"),
        "Endpoint": rows.get("Endpoint") or (f"not named ({event})" if event else "not named"),
        "Treatment": treatment,
        "Control": control,
        "Population": f"{rows.get('Population', 'none chosen')} ({len(trial):,} patients)",
        **{name: rows.get(name, "none") for name in ("Strata", "Covariates")},
        **given(rows, "Competing", "Weights"),
    }
    if balance := analysis.survival.balance:
        on_control, on_treatment = balance.effective_sizes
        facts["Effective sizes"] = f"{on_treatment:,.0f} on treatment, {on_control:,.0f} on control"
    if trial.causes:
        facts["Estimate"] = measure_words(trial.estimand)
    return caption(*(f"{name}: {fact}." for name, fact in facts.items()))


def details(analysis: Analysis) -> Block:
    """Return the rest of the verdict, and the details of the method's result."""
    facts = [f"{name}: {text}." for name, text in analysis.result.details()]
    explanation = Blocks(caption(each) for each in analysis.verdict.explanation)
    return explanation + caption(*facts, "A figure in brackets is a Monte Carlo error.")


def first_rows(survey: Survey, options: Mapping[str, Any], *, is_read: bool) -> Block:
    """Preview the columns in use and, until the file is read, others to choose among."""
    if not survey.n_rows:
        return Blocks()
    columns = list(survey.first_rows)
    chosen = (name for option in ("population", *BASELINE) for name in options.get(option, ()))
    amounts = given(options, "case_weights", "frequency").values()
    used = [*given(survey.roles, *ROLES).values(), *amounts, *chosen]
    wanted = dict.fromkeys(name for name in used + ([] if is_read else columns) if name in columns)
    shown = list(wanted)[: len(wanted) if is_read else _PREVIEW_COLUMNS]
    rows = survey.first_rows[shown].astype(object).map(_cell)
    key = f"The first of the {survey.n_rows:,} rows "
    key += "in use:" if is_read else f"kept so far, in {len(shown)} of {len(columns):,} columns:"
    return caption(key) + table(rows.itertuples(), ["Row", *shown])


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    text = f"{value:.6g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
    return text if len(text) <= _CELL_WIDTH else f"{text[: _CELL_WIDTH - 1]}…"


def curves_read(figure: FigureReading) -> Block:
    """Show what was read of a figure that has given no patients yet."""
    key = caption("The thin lines are the curves as they were read, over the figure itself.")
    return overlay_block(figure) + key + figure_summary(figure)


def patients_read(reconstruction: Reconstruction) -> Block:
    """Show the patients' curves over their figure, with the counts and every guess and repair."""
    key = caption("The lines would match even with a misread axis, so check its limits below too.")
    return overlay(reconstruction) + key + counts(reconstruction) + summary(reconstruction)


@plot
def live_plot(analysis: Analysis, fixed: RmstResult | None) -> tuple[Figure, str]:
    """Draw the curves beside the search for tau or for a window."""
    trial, result = analysis.trial, analysis.result
    assert isinstance(result, AdaptiveResult)
    # Fixed margins: a computed layout would double the time, and make the axes jump.
    figure = Figure(figsize=(8.8, 4.6 if trial.causes else 3.35))
    places = _INCIDENCE_PANELS if trial.causes else [(0.085, 0.14, 0.345, 0.84)]
    panels = [figure.add_axes(place) for place in places]
    arms = draw_survival(panels, trial, result.window, result.settings["confidence_level"])
    curves = capitalised(curves_name(trial.estimand, arms[0].rises))
    if isinstance(result, WindowResult):
        draw_windows(figure.add_axes((0.53, 0.14, 0.45, 0.7)), result)
        _legend_on_top(figure, panels[0])
        chosen = fmt.interval(result.window)
        return figure, f"{curves}, and z in every window. That chosen is {chosen}."
    effect = figure.add_axes((0.54, 0.52, 0.45, 0.34))
    criterion = figure.add_axes((0.54, 0.14, 0.45, 0.26), sharex=effect)
    curve = curve_behind(result, trial)
    draw_effect(effect, curve, result, fixed)
    draw_criterion(criterion, curve, result)
    effect.legend(loc="lower left", bbox_to_anchor=(-0.05, 1), ncols=2, borderaxespad=0)
    effect.tick_params(labelbottom=False)
    effect.yaxis.label.set_fontsize(9)
    _legend_on_top(figure, panels[0])
    return figure, f"{curves}, effect and criterion. The chosen tau is {fmt.number(result.tau)}."


def _legend_on_top(figure: Figure, axes: Axes) -> None:
    """Give the legend a strip of its own above a finished figure, as high as the names need."""
    legend = legend_above(axes, figure.get_figwidth())
    share = figure.bbox.height / (figure.bbox.height + legend.get_window_extent().height)
    figure.set_figheight(figure.get_figheight() / share)
    for each in figure.axes:
        left, bottom, width, height = each.get_position(original=True).bounds
        each.set_position((left, share * bottom, width, share * height))
    legend.set_bbox_to_anchor((0, share), figure.transFigure)


@plot
def _scenario_plot(scenario: Scenario, tau_range: tuple[float, float]) -> tuple[Figure, str]:
    figure = Figure(figsize=(8.8, 2.6), layout="constrained")
    survival, criterion = figure.subplots(1, 2)
    label = draw_true_survival(survival, scenario, is_incidence(scenario))
    draw_true_criterion(criterion, true_curve(scenario, tau_range))
    survival.set(xlabel="Time (years)", ylabel=label)
    criterion.set(xlabel="Restriction time, tau (years)", ylabel="Criterion, z²/n")
    survival.legend()
    criterion.legend()
    curves = "cumulative incidence" if is_incidence(scenario) else "survival curves"
    return figure, f"The scenario's true {curves} and criterion."


def scenario_view(scenario: Scenario, tau_range: tuple[float, float]) -> Block:
    """Return a scenario's true curves, and a sentence on its best tau."""
    curve = true_curve(scenario, tau_range).set_index("tau")
    best, span = curve.attrs["best_tau"], fmt.interval([curve.index[0], curve.index[-1]])
    effect = "difference in time lost" if scenario.has_competing else "RMST difference"
    sentences = [
        f"From {span} years, the best tau is {fmt.number(best)}.",
        f"The true {effect} there is {fmt.number(curve['effect'][best])} years.",
    ]
    if np.allclose(curve["effect"], 0):
        sentences = [f"From {span} years the true {effect} is 0, so no tau is the best."]
    elif scenario.has_competing:
        sentences.append("That is control's time lost to the event, minus treatment's.")
    if curve.index[-1] < tau_range[1]:
        sentences.append("The range of tau runs past the follow-up, so the search ends earlier.")
    return _scenario_plot(scenario, tau_range) + paragraph(*sentences)


def power_table(study: Study) -> Block:
    """Return how often each method shows benefit and harm."""
    rows = [
        [
            row.method,
            fmt.rate(row.benefit_rate, row.benefit_rate_error),
            fmt.rate(row.harm_rate, row.harm_rate_error),
            meaning_of(row.method, study.has_competing),
        ]
        for row in study.summary().itertuples()
    ]
    header = ["Method", "Shows benefit (error)", "Shows harm (error)", "What it is"]
    settings = study.settings
    return table(rows, header) + caption(
        f"From {settings['n_trials']:,} trials of {settings['n'][0]:,} patients, with seed",
        f"{settings['seed']}. Each test is {settings['alternative']} at",
        f"{fmt.percent(1 - settings['confidence_level'])}. Monte Carlo errors are in brackets.",
        TIME_LOST if study.has_competing else "",
    )
