"""The sections of a report on what the penalty and the guess do to ct."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.notes import sentences
from adarmst_nb.display.figures import (
    BLUE,
    GUIDE,
    HARM_TO_BENEFIT,
    INK,
    VERMILION,
    by_width,
    draw_rates,
    heatmap,
    in_parts,
    label_panels,
    new_figure,
    panels,
    plot,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.studies.penalty import (
    PAPER_DEFAULT,
    PAPER_PENALTIES,
    PenaltyChoice,
    PenaltyStudy,
    choose_penalty,
    rescaled,
)
from adarmst_nb.text.blocks import (
    Block,
    answer_box,
    caption,
    caution,
    notes,
    paragraph,
    paragraphs,
    table,
)
from adarmst_nb.text.results import result_rows
from adarmst_nb.text.terms import beyond_the_rmst, effect_names, has_multiplier_draws
from adarmst_nb.text.words import difference_label, trial_rows

#: The columns of each test in a study's table start with this, as in "paper_pvalue".
_TESTS = {"calibrated": "calibrated", "bootstrap": "paper"}
_SETTINGS = {"penalty": "the penalty", "tau_guess": "the guess"}
_MARKS = {1: " ▲", -1: " ▼", 0: ""}
_COLOURS = {"calibrated": BLUE, "bootstrap": VERMILION}
_REFERENCE_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": ":"}


def answer(study: PenaltyStudy) -> Block:
    """Say whether the finding depends on the settings, and give the reference verdict."""
    rows, unit = study.table, study.reference.trial.time_unit
    estimand = study.reference.estimand
    if study.reference.trial.has_few_events:
        warning = "With so few events, none of the findings below can be relied on."
        return beyond_the_rmst(estimand) + answer_box(study.verdict.paragraphs) + caution(warning)
    is_firm = rows["calibrated_shows"].nunique() == 1
    taus, effects = (
        fmt.in_units(fmt.interval((rows[c].min(), rows[c].max())), unit)
        for c in ("tau", "estimate")
    )
    block = beyond_the_rmst(estimand) + paragraph(
        f"What the calibrated test finds {'does not depend' if is_firm else 'depends'} on the "
        f"penalty and the guess. Of the {len(rows)} settings tried, it finds "
        f"{_tally(rows['calibrated_shows'], estimand)}; the paper's bootstrap test finds "
        f"{_tally(rows['bootstrap_shows'], estimand)}. Over them, the chosen tau runs from {taus}, "
        f"and the {estimand.difference_name} from {effects}.",
        _scope(estimand),
        style="answer",
    )
    first, *others = study.verdict.paragraphs
    block += paragraph("This is the verdict with the reference settings.", first)
    block += paragraphs(others)
    return block + caution(
        "Do not choose the penalty or the guess from this trial's results. A setting picked after "
        "seeing them makes every p-value here too small. Fix both beforehand, in a plan.",
        *sentences(study.reference.trial.coded_notes),
    )


def _scope(estimand: Estimand) -> str:
    """Say what the findings do not show of a trial with competing risks or case weights."""
    sentences = [
        f"These findings concern {cause} alone, and only the verdict weighs what competes with it."
        for cause in estimand.causes[:1]
    ]
    if estimand.weighting:
        sentences.append("The comparison is observational, so they need not be due to treatment.")
    return " ".join(sentences)


def _tally(shows: pd.Series, estimand: Estimand) -> str:
    counts, names = shows.value_counts(), effect_names(estimand) | {0: "no difference"}
    return fmt.joined(
        f"{name} under {counts[side]}" for side, name in names.items() if side in counts
    )


def recommendation(study: PenaltyStudy, summary: pd.DataFrame) -> Block:
    """Name a penalty to pre-specify, given the table of `power_by_penalty`.

    Only the range of tau, the unit of time and the number of patients are taken from the study.
    """
    n, unit = sum(study.reference.trial.n), study.reference.trial.time_unit
    choice, ends = choose_penalty(summary, n), study.reference.settings["tau_range"]
    labels, chosen = _paper_labels(study), choice.penalty
    span = fmt.in_units(" to ".join(fmt.flag_times([end]) for end in ends), unit)
    block: Block = paragraph(
        f"For a range of {span} and a guess in its middle, pre-specify a penalty of "
        f"{labels[chosen]}.",
        _why_chosen(choice, labels),
        "This rests on simulated trials alone, and on none of this trial's results.",
        style="answer",
    )
    block += paragraph("These flags give it to adarmst plan or adarmst analyze:")
    block += paragraph(f"--tau-range {fmt.flag_times(ends)} --penalty {labels[chosen]}")
    block += paragraph(
        f"For another range or unit of time, divide {rescaled(chosen, (0, 1)):g} by the square of "
        "the range's width."
        if chosen
        else "With no penalty, the guess plays no part, and the unit of time does not matter."
    )
    block += _power_table(choice, labels) + caption(
        "The calibrated test's power to show benefit, over the paper's eight scenarios with an "
        f"effect, in {summary['n_trials'].max():,} trials of {choice.n:,} patients each. The "
        "paper's penalties are rescaled to this range. If you expect one shape of effect, compare "
        "the penalties in that scenario."
    )
    if has_multiplier_draws(study.reference.estimand):
        block += caution(
            "The simulated trials have no competing events and no case weights, so another "
            "penalty may do better on data like these."
        )
    if not choice.n / 2 <= n <= 2 * choice.n:
        block += caution(
            f"This trial has {n:,} patients, and the simulated ones {choice.n:,}. A penalty pulls "
            "harder against chance in a larger trial, so another may do better at this size."
        )
    return block


def _why_chosen(choice: PenaltyChoice, labels: dict[float, str]) -> str:
    if len(choice.tied) == 1:
        return "It has the highest mean power, by more than two Monte Carlo errors."
    nearness = "the default" if choice.penalty == PAPER_DEFAULT else "nearest to the default"
    return (
        f"The penalties {fmt.joined(labels[each] for each in choice.tied)} share the best mean "
        "power, within Monte Carlo error, and more trials might separate them. Of them, "
        f"{labels[choice.penalty]} is {nearness}."
    )


def _power_table(choice: PenaltyChoice, labels: dict[float, str]) -> Block:
    rows = [
        [
            labels[penalty] + (" (default)" if penalty == PAPER_DEFAULT else ""),
            *map(fmt.rate, (mean, least)),
            f"{100 * shortfall:.1f}" + (f" ({100 * error:.1f})" if error > 0 else ""),
        ]
        for penalty, mean, least, shortfall, error in choice.table.itertuples()
    ]
    header = ["Penalty", "Mean power", "Least power", "Points below the best mean (error)"]
    return table(rows, header)


def reference(study: PenaltyStudy) -> Block:
    """Tabulate the analysis with the settings as given."""
    return table(result_rows(study.reference) + trial_rows(study.reference.trial))


def paths(study: PenaltyStudy) -> Block:
    """Plot the results against each setting in turn."""
    return _path_plot(study) + caption(
        "One setting changes while the other stays at its dotted line. Bars are each test's "
        "interval, and the grey line below is the level. Every analysis uses the same random "
        "draws, so the differences are not noise. The settings are not drawn to scale."
    )


@plot
def _path_plot(study: PenaltyStudy) -> tuple[Figure, str]:
    figure, unit = new_figure(6.4), study.reference.trial.time_unit
    grid = figure.subplots(3, 2, sharex="col", sharey="row")
    for column, setting in zip(grid.T, _SETTINGS, strict=True):
        rows = study.along(setting)
        _draw_path(rows, *column)
        column[2].axhline(_alpha(study), **GUIDE)
        labels = [_label(setting, value) for value in rows.index]
        column[2].set_xticks(
            range(len(rows)),
            labels,
            rotation=by_width(45, 90),
            ha="right",
            va=by_width("top", "center"),
            rotation_mode="anchor",
        )
        for axes in column:
            place = rows.index.get_loc(study.reference.settings[setting])
            axes.axvline(place, **_REFERENCE_LINE)
    grid[2, 0].set(xlabel="Penalty", ylabel="p", yscale="log")
    spread = np.ptp(np.log10(grid[2, 0].get_ylim()))
    grid[2, 0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if spread < 2 else (1,)))
    grid[2, 0].yaxis.set_major_formatter("{x:g}")
    grid[2, 0].tick_params(which="minor", labelleft=False)
    grid[2, 1].set_xlabel(fmt.with_unit("Guess", unit))
    grid[0, 0].set_ylabel(fmt.with_unit("Chosen tau", unit))
    grid[1, 0].set_ylabel(difference_label(study.reference.estimand))
    figure.legend(*grid[2, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure, "Tau, the effect with its intervals, and both p-values against each setting."


def _draw_path(rows: pd.DataFrame, taus: Axes, effects: Axes, pvalues: Axes) -> None:
    places = np.arange(len(rows))
    rows = rows.replace([-np.inf, np.inf], np.nan)
    taus.plot(places, rows["tau"], "o-", color=INK, markersize=4)
    effects.plot(places, rows["estimate"], "o-", color=INK, markersize=4)
    effects.axhline(0, **GUIDE)
    for (test, prefix), shift, marker in zip(_TESTS.items(), (-0.12, 0.12), "os", strict=True):
        low, high = (rows[f"{prefix}_{end}"].fillna(rows["estimate"]) for end in ("low", "high"))
        effects.vlines(places + shift, low, high, color=_COLOURS[test])
        style: dict[str, Any] = {"color": _COLOURS[test], "marker": marker, "markersize": 4}
        pvalues.plot(places, rows[f"{prefix}_pvalue"], label=test.capitalize(), **style)


def flips(study: PenaltyStudy) -> Block:
    """Map both p-values over the settings, and say where each finding flips."""
    remarks = []
    for test in _TESTS:
        for setting, words in _SETTINGS.items():
            gaps = [
                f"between {_label(setting, a)} and {_label(setting, b)}"
                for a, b in study.flips(test, setting)
            ]
            change = f"flips {fmt.joined(gaps)}" if gaps else "does not flip"
            remarks.append(f"As {words} alone changes, the {test} finding {change}.")
    key = "Green and ▲ mark a significant benefit, purple and ▼ significant harm."
    if has_multiplier_draws(estimand := study.reference.estimand):
        names = effect_names(estimand)
        key = f"Of the significant findings, green and ▲ mark {names[1]}, purple and ▼ {names[-1]}."
    scope = "In the list, the other setting stays at its reference value."
    return heat_map(study) + caption(key, _scope(estimand), scope) + notes(remarks)


@plot
def heat_map(study: PenaltyStudy) -> tuple[Figure, str]:
    n_guesses = study.table["tau_guess"].nunique()
    penalties = in_parts(sorted(study.table["penalty"].unique()), by_width(9, 4))
    charts = list(product(_TESTS.items(), penalties))
    figure = new_figure(len(charts) * (0.9 + by_width(0.27, 0.2) * n_guesses))
    for axes, ((test, prefix), part) in zip(figure.subplots(len(charts)), charts, strict=True):
        pvalues, shows = (
            study.table.pivot(index="tau_guess", columns="penalty", values=values)[list(part)]
            for values in (f"{prefix}_pvalue", f"{test}_shows")
        )
        # The colours stop short of the darkest, on which the figures could not be read.
        heatmap(
            shows * (1 + np.log10(_alpha(study) / pvalues)).clip(upper=3.6),
            annot=pvalues.map(fmt.pvalue) + shows.map(_MARKS.__getitem__),
            fmt="",
            annot_kws={"size": 8, "color": "black"},
            xticklabels=[_label("penalty", value) for value in pvalues.columns],
            yticklabels=[_label("tau_guess", value) for value in pvalues.index],
            cmap=HARM_TO_BENEFIT,
            vmin=-6,
            vmax=6,
            cbar=False,
            linewidths=1,
            ax=axes,
        )
        axes.set(title=f"{test.capitalize()} p-value", xlabel="Penalty")
        axes.set_ylabel(fmt.with_unit("Guess", study.reference.trial.time_unit))
        axes.tick_params(length=0, rotation=0, labelsize=9)
    return figure, "Both p-values for every pair of penalty and guess."


def power(summary: pd.DataFrame, study: PenaltyStudy | None = None) -> Block:
    """Plot the table of `power_by_penalty`, with the penalties rescaled to any study's range."""
    first = summary[(summary["n"] == summary["n"].min()) & (summary["scenario"] != "null")]
    rates = first[first["test"] == "calibrated"].pivot(
        index="scenario", columns="penalty", values="benefit_rate"
    )
    change = 100 * (rates[PAPER_PENALTIES[-1]] - rates[0])
    return power_plot(summary, study) + caption(
        f"Each point has {summary['n_trials'].max():,} simulated trials, and bars are two Monte "
        f"Carlo errors. At n = {first['n'].min():,}, going from no penalty to the largest changes "
        f"the calibrated test's power by between {change.min():+.0f} points (in {change.idxmin()}) "
        f"and {change.max():+.0f} (in {change.idxmax()}).",
        f"At any one point, at most {summary['harm_rate'].max():.1%} of trials show harm.",
    )


@plot
def power_plot(summary: pd.DataFrame, study: PenaltyStudy | None) -> tuple[Figure, str]:
    labels = _paper_labels(study)
    by_scenario = dict(list(summary.groupby("scenario", sort=False)))
    figure, grid = panels(list(by_scenario), 1.8, sharex=True, sharey=True)
    for axes, rows in zip(grid, by_scenario.values(), strict=True):
        rows = rows.assign(place=rows["penalty"].map(PAPER_PENALTIES.index))
        lines = [
            (f"{test}, n = {n:,}", part)
            for (n, test), part in rows.groupby(["n", "test"], sort=False)
        ]
        draw_rates(axes, lines, "place", "benefit_rate")
        axes.set_xticks(
            range(len(labels)), labels.values(), rotation=90 if study else by_width(0, 90)
        )
        axes.axvline(PAPER_PENALTIES.index(PAPER_DEFAULT), **_REFERENCE_LINE)
        axes.set_ylim(0, 1.03)
    default = labels[PAPER_DEFAULT]
    x = f"Penalty (the default is {default})" if study else "Penalty, times the default"
    label_panels(figure, x, "Trials that show a benefit")
    return figure, "The power of both tests against the penalty, in the paper's nine scenarios."


def _paper_labels(study: PenaltyStudy | None) -> dict[float, str]:
    """Label the paper's penalties for the study's range, or else as multiples of the default."""
    if study is None:
        return {penalty: f"{penalty / PAPER_DEFAULT:g}×" for penalty in PAPER_PENALTIES}
    ends = study.reference.settings["tau_range"]
    return {penalty: _label("penalty", rescaled(penalty, ends)) for penalty in PAPER_PENALTIES}


def _label(setting: str, value: float) -> str:
    return f"{value:.3g}" if setting == "penalty" else fmt.number(value)


def _alpha(study: PenaltyStudy) -> float:
    return Level(study.reference.settings["confidence_level"]).alpha
