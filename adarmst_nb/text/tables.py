"""The standard table and the table of subgroups, whose figures come from analysis/tables.py."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from adarmst_nb.analysis.tables import (
    FEWEST_PATIENTS,
    PATIENTS_TO_TEST,
    TOO_SMALL,
    Factor,
    Landmark,
    Quantile,
    Subgroup,
    Subgroups,
    Survival,
)
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.results import Estimate, Finding, Interval, Result
from adarmst_nb.core.trial import FEW_EVENTS, TrialSummary, are_enough
from adarmst_nb.core.weighting import IMBALANCE, Balance
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.procedure import IGNORES_COVARIATES
from adarmst_nb.methods.registry import PROCEDURES
from adarmst_nb.text.blocks import TitledTable
from adarmst_nb.text.results import outside_its_interval
from adarmst_nb.text.words import (
    WEIGHTED_CURVES,
    arm_heading,
    arm_names,
    comparison_name,
    difference_label,
    event_count,
    event_words,
    interval_words,
    nominal,
    only_if,
    rmst_name,
    span_words,
    time_words,
    weights_words,
)

_NOT_REACHED, _NOT_ESTIMABLE = "NR", "NE"
_QUARTILES = ("First quartile", "Median", "Third quartile")
_RATIO_PRECISION = fmt.Precision(decimals=2, scale=1.0, is_ratio=True)
# Rarer reasons for an event or a censoring than this many share a row.
_MOST_REASONS = 6
_TARGETS = {
    "all": "all the patients",
    "treated": "the patients on treatment",
    "overlap": "the patients who might have had either treatment",
}


def survival_table(survival: Survival, *, is_brief: bool) -> TitledTable:
    """Return the standard table. Each row has a name, a cell for each arm, and their comparison.

    If there is a primary finding, the RMST difference has its interval in place of a plain one.
    """
    trial, causes = survival.trial, (survival, *survival.competing)
    rows = [
        ["Patients", *(f"{n:,}" for n in trial.n), ""],
        *_outcome_rows(survival),
        *_time_rows(survival),
        *(row for each in causes for row in _landmark_rows(each)),
        _rmst_row(survival, survival.finding),
        *(_rmst_row(each, None) for each in survival.competing),
        *_any_event_rows(survival),
        *_hazard_rows(survival),
    ]
    footnotes = [*_footnotes(survival), *_marks(survival)]
    footnotes += [] if is_brief else [_methods(survival)]
    arms = map(arm_heading, trial.estimand.arms)
    title = f"{trial.estimand.endpoint_name}: {comparison_name(trial.estimand)}"
    return TitledTable(rows, ["Measure", *arms, "Comparison"], title, footnotes)


def _outcome_rows(survival: Survival) -> Iterator[list[str]]:
    """Count the events of each cause and the censored patients, and each by the file's reasons."""
    trial, causes = survival.trial, (survival, *survival.competing)
    names = [f"Events: {cause}" for cause in trial.estimand.causes[:1]] or ["Events"]
    names += [f"Competing events: {cause}" for cause in trial.estimand.causes[1:]]
    outcomes = [(k, names[k], each.trial.events) for k, each in enumerate(causes)]
    for cause, name, counts in (*outcomes, (None, "Censored", survival.censored)):
        yield [name, *map(_count, counts, trial.n, trial.are_events_estimated), ""]
        reasons = [(each.text, each.patients) for each in survival.reasons if each.cause == cause]
        if len(reasons) > _MOST_REASONS:
            rest = [patients for _, patients in reasons[_MOST_REASONS - 1 :]]
            reasons[_MOST_REASONS - 1 :] = [(f"{len(rest)} other reasons", np.sum(rest, axis=0))]
        if any(text for text, _ in reasons):
            for text, patients in reasons:
                yield [f"· {text or 'No reason given'}", *map(_count, patients, trial.n), ""]


def _count(count: int, n: int, is_estimated: bool = False) -> str:
    return f"{event_count(count, is_estimated)} ({count / n:.1%})"


def _time_rows(survival: Survival) -> Iterator[list[str]]:
    arms, precision = (survival.control, survival.treatment), time_precision(survival)

    def shown(time: float | None) -> str:
        return _NOT_REACHED if time is None else precision.number(time)

    for name, *pair in zip(_QUARTILES, *_quartiles(survival), strict=False):
        cells = (
            f"{shown(estimate)} ({shown(low)} to {shown(high)})" for estimate, low, high in pair
        )
        yield [fmt.with_unit(name, survival.trial.time_unit), *cells, ""]
    follow_up = (shown(arm.median_follow_up) for arm in arms)
    yield [fmt.with_unit("Median follow-up", survival.trial.time_unit), *follow_up, ""]


def time_precision(survival: Survival) -> fmt.Precision:
    """Return the precision in which the quartiles and the follow-up are written."""
    times = [time for time in _times(survival) if time]
    return fmt.Precision.of(min(times, default=None), times)


def _times(survival: Survival) -> Iterator[float | None]:
    yield from chain(*chain(*_quartiles(survival)))
    yield from (arm.median_follow_up for arm in (survival.control, survival.treatment))


def _quartiles(survival: Survival) -> list[tuple[Quantile, ...]]:
    """Return each arm's quartiles. With competing risks, cumulative incidences stand for them."""
    is_competing = survival.trial.estimand.causes
    return [() if is_competing else arm.quartiles for arm in (survival.control, survival.treatment)]


def _landmark_rows(survival: Survival) -> Iterator[list[str]]:
    trial = survival.trial
    arms = survival.control, survival.treatment
    shown = (arm.incidences if trial.estimand.causes else arm.landmarks for arm in arms)
    for control, treatment, difference in zip(*shown, survival.landmark_differences, strict=True):
        if trial.has_few_events:
            difference = Landmark(difference.time, difference.estimate)
        time = time_words(f"{control.time:g}", trial.estimand)
        name = f"{event_words(trial.estimand).axis} at {time} (%)"
        yield [name, *map(_percentages, (control, treatment, difference))]


def _percentages(landmark: Landmark) -> str:
    if landmark.estimate is None:
        return _NOT_ESTIMABLE
    estimate, *ends = (f"{100 * share:z.1f}" for share in landmark[1:] if share is not None)
    has_interval = ends and landmark.low != landmark.high
    return f"{estimate} ({' to '.join(ends)})" if has_interval else estimate


def _rmst_row(survival: Survival, finding: Finding | None) -> list[str]:
    if (rmst := survival.rmst) is None:
        return [rmst_name(survival.trial.estimand), *[_NOT_ESTIMABLE] * 3]
    arms = (_with_interval(arm) for arm in (rmst.control, rmst.treatment))
    shown = finding or rmst.finding
    ends = shown.interval if survival.has_events_by_tau and not survival.is_confounded else None
    difference = fmt.with_interval(shown.estimate, ends)
    return [rmst_name(rmst.estimand), *arms, difference]


def _with_interval(part: Estimate) -> str:
    low, high = ends = part.confidence_interval or Interval(0.0, 0.0)
    return fmt.with_interval(part.estimate, ends if low < high else None)


def _any_event_rows(survival: Survival) -> Iterator[list[str]]:
    if rmst := survival.any_event:
        name = rmst_name(rmst.estimand).removeprefix(event_words(rmst.estimand).mean)
        arms = map(_with_interval, (rmst.control, rmst.treatment))
        ends = None if rmst.trial.has_few_events else rmst.confidence_interval
        yield [f"Time free of every event{name}", *arms, fmt.with_interval(rmst.estimate, ends)]


def _hazard_rows(survival: Survival) -> Iterator[list[str]]:
    for name, (result, has_few) in _ratios(survival).items():
        ends = None if has_few or not result else result.confidence_interval
        ratio = result and fmt.with_interval(result.estimate, ends, is_ratio=True)
        yield [name, "", "", ratio or _NOT_ESTIMABLE]
    for name, pvalue in _pvalues(survival).items():
        yield [name, "", "", _NOT_ESTIMABLE if pvalue is None else fmt.pvalue(pvalue)]


def _ratios(survival: Survival) -> dict[str, tuple[Result | None, bool]]:
    """Return the hazard ratios by the names of their rows, and whether their events are few."""
    has_few, causes = survival.trial.has_few_events, survival.trial.estimand.causes
    if not causes:
        return {HAZARD_RATIO: (survival.cox, has_few)}
    return {
        f"Cause-specific hazard ratio of {cause}": (each.cox, each.trial.has_few_events)
        for cause, each in zip(causes, (survival, *survival.competing), strict=True)
    } | {f"Fine-Gray hazard ratio of {causes[0]}": (survival.fine_gray, has_few)}


def _pvalues(survival: Survival) -> dict[str, float | None]:
    """Return the p-values by the names of their rows. With few events none is shown."""
    estimand, (model, test) = survival.trial.estimand, survival.tests
    name = "Robust log-rank p" if estimand.has_robust_tests else "Log-rank p"
    if estimand.causes:
        name, test = ("Fine-Gray p", model) if estimand.weighting else ("Gray's test, p", test)
    pvalues = {name: test.pvalue if test else None}
    if not (estimand.causes or estimand.weighting):
        pvalues["Check of proportional hazards, p"] = survival.proportional_hazards_pvalue
    return dict.fromkeys(pvalues) if survival.trial.has_few_events else pvalues


def _methods(survival: Survival) -> str:
    estimand = survival.trial.estimand
    sentences = [
        f"The intervals of {only_if(not estimand.causes, 'quartiles and ')}percentages are "
        "log-log, and follow-up is by the reversed Kaplan-Meier curve. Each p-value stands alone."
    ]
    if estimand.causes:
        sentences.append(
            "Cumulative incidences are Aalen-Johansen's. A cause-specific ratio compares the rates "
            "among those who are free of every event, and Fine and Gray's compares the incidences."
        )
    elif not estimand.weighting:
        sentences.append(
            "A small p in the check suggests that the hazard ratio changes with time; a large one "
            "does not show that it is constant."
        )
    return " ".join(sentences)


def _brackets(figures: Survival | Subgroups, exception: str) -> str:
    """Name a table's intervals, and the primary's if the cell called `exception` has that."""
    finding, level = figures.finding, Level(figures.confidence_level)
    words = f"Brackets hold {nominal(figures.trial)}two-sided {interval_words(level)}s"
    if not (finding and finding.interval and figures.finding_level):
        return f"{words}."
    own = f"{finding.label} {interval_words(figures.finding_level)}".strip()
    return f"{words}, except that {exception} has the primary test's {own}."


def _footnotes(survival: Survival) -> Iterator[str]:
    trial, finding, words = survival.trial, survival.finding, event_words(survival.trial.estimand)
    comparisons = (
        f"A comparison is treatment minus control, or their ratio. {words.mean} is the "
        f"{words.mean_in_full}."
    )
    chosen = "Its span was chosen from the data."
    if trial.estimand.causes:
        comparisons = (
            "Incidences and times lost are compared as control minus treatment, and the time free "
            "of every event as treatment minus control. Ratios are treatment over control. The "
            f"time {words.state} is a restricted mean, the {words.mean}."
        )
        chosen += " The other times treat that span as fixed."
    shown = survival if survival.has_events_by_tau else replace(survival, finding=None)
    yield _brackets(shown, f"the {trial.estimand.difference_name}")
    yield f"The p-values are {only_if(nominal(trial), 'nominal and ')}two-sided. {comparisons}"
    yield only_if(survival.is_span_chosen, chosen)
    if finding:
        yield outside_its_interval(finding)
    if survival.why_no_rmst:
        yield f"The {words.mean} cannot be estimated. {survival.why_no_rmst}"
    elif not survival.has_events_by_tau:
        yield "Its difference has no interval, for want of events in that span."
    for each in survival.competing:
        if each.rmst and not each.has_events_by_tau:
            cause = each.trial.estimand.causes[0]
            yield f"The difference for {cause} has no interval, for want of such events."
    if strata := fmt.joined(trial.estimand.strata):
        yield f"The {words.mean}, the hazard ratio and the tests allow for the strata of {strata}."
    if survival.are_weighted:
        yield WEIGHTED_CURVES
    if trial.estimand.weighting:
        yield f"Apart from counts and follow-up, all is weighted {weights_words(trial.estimand)}."
    if survival.is_confounded:
        yield "The weights fail to balance the arms, so no comparison here can be relied on."
    if survival.fine_gray:
        yield from (str(n) for n in survival.fine_gray.coded_notes if n.code == "unequal_censoring")
    if covariates := fmt.joined(trial.estimand.covariates):
        adjusted = []
        if not finding or PROCEDURES[finding.method].uses_covariates:
            adjusted.append(f"the {trial.estimand.difference_name}")
        if survival.cox and IGNORES_COVARIATES not in survival.cox.coded_notes:
            adjusted.append(f"the {only_if(trial.estimand.causes, 'cause-specific ')}hazard ratio")
        if adjusted:
            yield f"The adjustment for {covariates} applies to {fmt.joined(adjusted)}."
    if trial.has_few_events:
        yield "With so few events, the comparisons have no intervals or p-values."


def _marks(survival: Survival) -> Iterator[str]:
    """Explain each mark that stands in the table for a missing figure."""
    if None in _times(survival):
        yield f"{_NOT_REACHED}: not reached."
    at_landmarks = (each.estimate for each in survival.landmark_differences)
    means = (each.rmst for each in (survival, *survival.competing))
    ratios = (result for result, _ in _ratios(survival).values())
    if None in (*at_landmarks, *means, *ratios, *_pvalues(survival).values()):
        yield f"{_NOT_ESTIMABLE}: not estimable."


# The balance of a weighted comparison


def balance_table(balance: Balance, trial: TrialSummary) -> TitledTable:
    """Return the effective sizes, the overlap, and each column's means before and after."""
    rows = [
        ["Effective size", *(f"{size:,.0f}" for size in balance.effective_sizes), "", ""],
        ["Heaviest patient's share", *(f"{each:.1%}" for each in balance.largest_shares), "", ""],
    ]
    if balance.outside:
        rows.append(
            ["Outside the other arm's range", *map(_count, balance.outside, trial.n), "", ""]
        )
    for column in balance.columns:
        size = max(map(abs, column.means_before))
        means = (
            f"{fmt.number(before, size)}, then {fmt.number(after, size)}"
            for before, after in zip(column.means_before, column.means_after, strict=True)
        )
        rows.append([column.name, *means, f"{column.before:z.2f}", f"{column.after:z.2f}"])
    header = ["Measure", *map(arm_heading, trial.estimand.arms), "Before", "After"]
    width = len(header) if balance.columns else 3
    title = f"Balance of the arms, weighted {weights_words(trial.estimand)}"
    footnotes = list(_balance_footnotes(balance, trial))
    return TitledTable([row[:width] for row in rows], header[:width], title, footnotes)


def _balance_footnotes(balance: Balance, trial: TrialSummary) -> Iterator[str]:
    weighting = trial.estimand.weighting
    if weighting and weighting.target:
        yield (
            "The weights come from a logistic model of the arm, and make each arm stand for "
            f"{_TARGETS[weighting.target]}. The variances allow for their being fitted."
        )
    else:
        yield "The weights are taken as fixed."
    yield "The effective size is the number of equal weights that would be as precise."
    if balance.outside:
        fitted = only_if(not (weighting and weighting.target), ", fitted to these columns")
        yield f"The range is that of the propensity score{fitted}."
    if balance.columns:
        yield (
            "An arm's cell has its mean before and after weighting. The last two columns have the "
            f"standardised difference, which by convention should end within {IMBALANCE:g} of 0."
        )
    else:
        yield "To see how the weights balance some columns, name those with the option balance."


# The subgroups


def subgroup_table(subgroups: Subgroups) -> TitledTable:
    rows = [cells for _, cells in subgroup_rows(subgroups)]
    footnotes = list(_subgroup_footnotes(subgroups))
    return TitledTable(rows, subgroup_header(subgroups), subgroup_title(subgroups), footnotes)


def subgroup_title(subgroups: Subgroups) -> str:
    estimand = subgroups.trial.estimand
    return f"{estimand.endpoint_name} in subgroups (exploratory): {comparison_name(estimand)}"


def subgroup_header(subgroups: Subgroups) -> list[str]:
    difference = difference_label(subgroups.trial.estimand)
    ratio = "Cause-specific hazard ratio" if subgroups.trial.estimand.causes else HAZARD_RATIO
    return ["Subgroup", "Patients", "Events", difference, ratio]


def subgroup_rows(subgroups: Subgroups) -> Iterator[tuple[Subgroup | None, list[str]]]:
    """Yield each row's subgroup and its cells. A test of interaction has no subgroup."""
    differences = [each.rmst_difference for each in subgroups.every if each.rmst_difference]
    ends = (end for each in differences for end in each.confidence_interval or ())
    widest = [abs(end) for end in ends if math.isfinite(end)]
    precision = fmt.Precision.of(max(widest, default=None))

    def row(name: str, each: Subgroup) -> tuple[Subgroup, list[str]]:
        difference = str(each.why_no_rmst)
        ratio = difference if each.why_no_rmst == TOO_SMALL else _NOT_ESTIMABLE
        if part := each.rmst_difference:
            difference = _estimate_cell(part, precision)
        if part := each.hazard_ratio:
            ratio = _estimate_cell(part, _RATIO_PRECISION)
        counts = (" / ".join(f"{n:,}" for n in pair) for pair in (each.patients, each.events))
        return each, [name, *counts, difference, ratio]

    yield row(str(subgroups.overall.value), subgroups.overall)
    for factor in subgroups.factors:
        for each in factor.subgroups:
            yield row(f"{factor.name}: {each.value or '(missing)'}", each)
        yield None, [f"{factor.name}, interaction", "", "", *_interactions(factor)]


def _estimate_cell(part: Estimate, precision: fmt.Precision) -> str:
    return f"{precision.number(part.estimate)} ({precision.interval(part.confidence_interval)})"


def _interactions(factor: Factor) -> list[str]:
    pvalues = factor.rmst_interaction_pvalue, factor.hazard_ratio_interaction_pvalue
    return ["No test" if pvalue is None else fmt.p_equals(pvalue) for pvalue in pvalues]


def _subgroup_footnotes(subgroups: Subgroups) -> Iterator[str]:
    estimand = subgroups.trial.estimand
    mean = event_words(estimand).mean
    yield (
        "Subgroups are exploratory: nothing here allows for their number, and some will differ by "
        f"chance. Counts are {' / '.join(arm_names(estimand))}, over the whole follow-up."
    )
    if subgroups.window:
        reach = ", which is as far as the subgroups all reach" if subgroups.is_tau_latest else ""
        yield f"The {mean} is {span_words(estimand.between(*subgroups.window))}{reach}."
    if subgroups.is_span_chosen:
        yield "That span was chosen from the data, but the subgroups treat it as fixed."
    yield _brackets(subgroups, f"the first row's {estimand.difference_name}")
    if estimand.causes:
        yield f"The rows are of {estimand.causes[0]} alone, and do not show what competes with it."
    if estimand.weighting:
        refitted = only_if(estimand.weighting.propensity, ", afresh in each subgroup")
        yield f"The effects are weighted {weights_words(estimand)}{refitted}."
    if baseline := fmt.joined(estimand.baseline):
        rows = (
            "Every row with the events for it" if subgroups.are_adjusted else "Only the first row"
        )
        yield f"{rows} allows for the {baseline}."
    yield (
        "A test of interaction asks whether the effect differs between the subgroups that have a "
        "finite estimate, leaving out missing values."
    )
    if doubtful := [each.name for each in subgroups.factors if each.has_doubtful_test]:
        yield (
            f"For {fmt.joined(doubtful)}, that of the {mean} finds a difference too readily, as a "
            f"subgroup has under {PATIENTS_TO_TEST} patients in an arm."
        )
    if small := [each for each in subgroups.every if each.why_no_rmst == TOO_SMALL]:
        empty = only_if(
            any(0 in each.events and are_enough(each.events) for each in small), "no event or "
        )
        yield (
            f"{TOO_SMALL}: under {FEW_EVENTS} events, or an arm with {empty}under "
            f"{FEWEST_PATIENTS} patients."
        )
    if any(not each.hazard_ratio and each not in small for each in subgroups.every):
        yield f"{_NOT_ESTIMABLE}: not estimable."
