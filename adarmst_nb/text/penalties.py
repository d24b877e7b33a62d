"""What a study of ct's penalty says: whether the finding turns on it, and which to pre-specify."""

from itertools import product

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.notes import sentences
from adarmst_nb.core.results import EFFECTS
from adarmst_nb.studies.penalty import TESTS, PenaltyChoice, PenaltyStudy
from adarmst_nb.text.blocks import Block, TitledTable, answer_box, caution, paragraph, paragraphs
from adarmst_nb.text.flags import offered
from adarmst_nb.text.terms import beyond_the_rmst, effect_names, has_multiplier_draws
from adarmst_nb.text.words import level_words, only_if

#: The two settings that a study changes, with their names in a sentence.
SETTINGS = {"penalty": "penalty", "tau_guess": "guess"}
# Each resample takes the tau that is most favourable to that side, so few of them fall short of 0.
_ONE_SIDED_BOOTSTRAP = (
    "The paper's bootstrap test rejects too often when it is one-sided, above all with little "
    "penalty, so do not rely on its findings or its power."
)


def setting_label(setting: str, value: float) -> str:
    return f"{value:.3g}" if setting == "penalty" else fmt.number(value)


def finding_names(study: PenaltyStudy) -> dict[int, str]:
    """Name what the tests can show. A one-sided test that fails says nothing of the other side."""
    names, side = effect_names(study.reference.estimand), study.level.direction
    if not side:
        return names | {0: "no significant difference"}
    return {side: names[side], 0: "no significant difference in that direction"}


def answer(study: PenaltyStudy) -> Block:
    """Give the reference verdict, and say whether the finding depends on the settings.

    The verdict comes first, since only it weighs what happens after the chosen tau.
    """
    rows, verdict, trial = study.table, study.verdict, study.reference.trial
    estimand, names = study.reference.estimand, finding_names(study)
    if trial.has_few_events:
        warning = "With so few events, no finding under any penalty can be relied on."
        return beyond_the_rmst(estimand) + answer_box(verdict.paragraphs) + caution(warning)
    is_firm = rows["calibrated_shows"].nunique() == 1
    taus, effects = (
        fmt.in_units(fmt.interval((rows[c].min(), rows[c].max())), trial.time_unit)
        for c in ("tau", "estimate")
    )
    sensitivity = paragraph(
        "That is the verdict with the reference penalty and guess. What the calibrated test finds "
        f"{'does not depend' if is_firm else 'depends'} on them.",
        f"The tests are {level_words(study.level, names)}.",
        f"Of the {len(rows)} settings tried, the calibrated test finds "
        f"{_tally(rows['calibrated_shows'], names)}.",
        _ONE_SIDED_BOOTSTRAP
        if study.level.direction
        else f"The paper's bootstrap test finds {_tally(rows['bootstrap_shows'], names)}.",
        f"Each finding concerns only the time up to its own tau, which runs from {taus}. The "
        f"{estimand.difference_name} runs from {effects}.",
        scope(estimand),
    )
    return (
        beyond_the_rmst(estimand)
        + answer_box([verdict.opening, sensitivity.text])
        + paragraphs(verdict.cautions)
        + caution(
            "Do not choose the penalty or the guess from this trial's results. No p-value allows "
            "for a setting that was picked after seeing them. Fix both beforehand, in a plan.",
            *sentences(trial.coded_notes),
        )
    )


def scope(estimand: Estimand) -> str:
    """Say what the findings do not show of a trial with competing risks or case weights."""
    remarks = [
        f"These findings concern {cause} alone, and only the verdict weighs what competes with it."
        for cause in estimand.causes[:1]
    ]
    if estimand.weighting:
        remarks.append("The comparison is observational, so they need not be due to treatment.")
    return " ".join(remarks)


def _tally(shows: pd.Series, names: dict[int, str]) -> str:
    counts = shows.value_counts()
    return fmt.joined(
        f"{name} with {counts[side]}" for side, name in names.items() if side in counts
    )


def flips(study: PenaltyStudy) -> list[str]:
    """Say where each test's finding changes, as one setting alone does."""
    remarks, names = [], finding_names(study)
    for test, setting in product(TESTS, SETTINGS):
        shows = study.along(setting)[f"{test}_shows"].map(names)
        changes = [
            f"from {shows[a]} at {setting_label(setting, a)} "
            f"to {shows[b]} at {setting_label(setting, b)}"
            for a, b in study.flips(test, setting)
        ]
        change = f"flips {', and '.join(changes)}" if changes else "does not flip"
        remarks.append(f"As the {SETTINGS[setting]} alone changes, the {test} finding {change}.")
    return remarks


def recommendation(choice: PenaltyChoice) -> Block:
    """Name the penalty to pre-specify, with its flags and the powers that it rests on."""
    study, chosen = choice.study, choice.penalty
    trial, (low, high) = study.reference.trial, study.reference.settings["tau_range"]
    span = fmt.in_units(fmt.tau_range((low, high)), trial.time_unit)
    elsewhere = (
        f"For another range or unit of time, divide {chosen * (high - low) ** 2:.2g} by the square "
        "of the range's width."
        if chosen
        else "With no penalty, the guess plays no part."
    )
    other_data = (
        "The simulated trials have no competing events and no case weights, so another penalty "
        "may do better on data like these."
    )
    other_size = (
        f"This trial has {(n := sum(trial.n)):,} patients, and the simulated ones {choice.n:,}. A "
        "penalty pulls harder against chance in a larger trial, so another may do better at this "
        "size."
    )
    return (
        paragraph(
            f"For a range of {span} and a guess in its middle, pre-specify a penalty of "
            f"{chosen:.3g}.",
            _why_chosen(choice),
            "This rests on simulated trials alone, and on none of this trial's results.",
            f"Their tests are {level_words(study.level, EFFECTS)}.",
            style="answer",
        )
        + offered("These flags give adarmst plan or adarmst analyze that test:", choice.settings)
        + paragraph(elsewhere)
        + _power_table(choice)
        + caution(only_if(has_multiplier_draws(study.reference.estimand), other_data))
        + caution(only_if(not choice.n / 2 <= n <= 2 * choice.n, other_size))
    )


def _why_chosen(choice: PenaltyChoice) -> str:
    if len(choice.tied) == 1:
        return "It has the highest mean power, by more than two Monte Carlo errors."
    nearness = "the default" if choice.penalty == choice.default else "nearest to the default"
    return (
        f"The penalties {fmt.joined(f'{each:.3g}' for each in choice.tied)} share the best mean "
        "power, within Monte Carlo error, and more trials might separate them. Of them, "
        f"{choice.penalty:.3g} is {nearness}."
    )


def _power_table(choice: PenaltyChoice) -> Block:
    rows = [
        [
            f"{penalty:.3g}" + only_if(penalty == choice.default, " (default)"),
            *map(fmt.rate, (mean, least)),
            f"{100 * shortfall:.1f}" + only_if(error > 0, f" ({100 * error:.1f})"),
        ]
        for penalty, mean, least, shortfall, error in choice.table.itertuples()
    ]
    header = ["Penalty", "Mean power", "Least power", "Points below the best mean (error)"]
    aim = "benefit, over the paper's eight scenarios with an effect"
    if choice.study.level.direction < 0:
        aim = "harm, over the paper's eight scenarios with an effect and their arms exchanged"
    key = (
        f"The calibrated test's power to show {aim}, in {choice.n_trials:,} trials of "
        f"{choice.n:,} patients each. The paper's penalties are rescaled to this range. If you "
        "expect one shape of effect, compare the penalties in that scenario."
    )
    return TitledTable(rows, header, footnotes=[key])
