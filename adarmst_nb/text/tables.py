"""The standard table and the table of subgroups, whose figures come from analysis/tables.py."""

import math
from collections.abc import Iterator
from itertools import chain

from adarmst_nb.analysis.tables import (
    FEWEST_PATIENTS,
    PATIENTS_TO_TEST,
    TOO_SMALL,
    Factor,
    Landmark,
    Subgroup,
    Subgroups,
    Survival,
)
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.results import REPEATED, Estimate, Finding, Interval
from adarmst_nb.core.trial import FEW_EVENTS, are_enough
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
    difference_name,
    event_words,
    only_if,
    rmst_name,
    span_words,
    time_words,
)

_NOT_REACHED, _NOT_ESTIMABLE = "NR", "NE"
_QUARTILES = ("First quartile", "Median", "Third quartile")
_RATIO_PRECISION = fmt.Precision(decimals=2, scale=1.0)
_METHODS = (
    "The intervals of quartiles and percentages are log-log, and follow-up is by the reversed "
    "Kaplan-Meier curve. Each p-value stands alone. A small p in the check suggests that the "
    "hazard ratio changes with time; a large one does not show that it is constant."
)


def survival_table(
    survival: Survival, finding: Finding | None, *, is_span_chosen: bool, is_brief: bool
) -> TitledTable:
    """Return the standard table. Each row has a name, a cell for each arm, and their comparison.

    If there is a primary `finding`, the RMST difference has its interval in place of a plain one.
    """
    trial = survival.trial
    rows = [
        ["Patients", *(f"{n:,}" for n in trial.n), ""],
        ["Events", *map(_count, trial.events, trial.n), ""],
        ["Censored", *map(_count, survival.censored, trial.n), ""],
        *_time_rows(survival),
        *_landmark_rows(survival),
        _rmst_row(survival, finding),
        *_hazard_rows(survival),
    ]
    footnotes = [*_footnotes(survival, finding, is_span_chosen), *_marks(survival)]
    footnotes += [] if is_brief else [_METHODS]
    arms = map(arm_heading, trial.estimand.arms)
    title = f"{trial.estimand.endpoint_name}: {comparison_name(trial.estimand)}"
    return TitledTable(rows, ["Measure", *arms, "Comparison"], title, footnotes)


def _count(count: int, n: int) -> str:
    return f"{count:,} ({count / n:.1%})"


def _time_rows(survival: Survival) -> Iterator[list[str]]:
    arms, precision = (survival.control, survival.treatment), time_precision(survival)

    def shown(time: float | None) -> str:
        return _NOT_REACHED if time is None else precision.number(time)

    for name, *pair in zip(_QUARTILES, *(arm.quartiles for arm in arms), strict=True):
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
    for arm in (survival.control, survival.treatment):
        yield from chain(*arm.quartiles, [arm.median_follow_up])


def _landmark_rows(survival: Survival) -> Iterator[list[str]]:
    trial = survival.trial
    parts = survival.control.landmarks, survival.treatment.landmarks, survival.landmark_differences
    for control, treatment, difference in zip(*parts, strict=True):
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
        return [event_words(survival.trial.estimand).mean, *[_NOT_ESTIMABLE] * 3]
    arms = (_with_interval(arm) for arm in (rmst.control, rmst.treatment))
    shown = finding or rmst.finding
    ends = shown.interval if survival.has_events_by_tau else None
    difference = fmt.with_interval(shown.estimate, ends)
    return [rmst_name(rmst.estimand), *arms, difference]


def _with_interval(part: Estimate) -> str:
    low, high = ends = part.confidence_interval or Interval(0.0, 0.0)
    return fmt.with_interval(part.estimate, ends if low < high else None)


def _hazard_rows(survival: Survival) -> Iterator[list[str]]:
    cox, has_few = survival.cox, survival.trial.has_few_events
    ratio = cox and fmt.with_interval(cox.estimate, None if has_few else cox.confidence_interval)
    yield [HAZARD_RATIO, "", "", ratio or _NOT_ESTIMABLE]
    for name, pvalue in _pvalues(survival).items():
        yield [name, "", "", _NOT_ESTIMABLE if pvalue is None else fmt.pvalue(pvalue)]


def _pvalues(survival: Survival) -> dict[str, float | None]:
    """Return the p-values by the names of their rows. With few events none is shown."""
    pvalues = {
        "Log-rank p": survival.logrank.pvalue if survival.logrank else None,
        "Check of proportional hazards, p": survival.proportional_hazards_pvalue,
    }
    return dict.fromkeys(pvalues) if survival.trial.has_few_events else pvalues


def _footnotes(survival: Survival, finding: Finding | None, is_span_chosen: bool) -> Iterator[str]:
    trial, words = survival.trial, event_words(survival.trial.estimand)
    yield (
        f"Intervals, in brackets, are {fmt.percent(survival.confidence_level)}. They and the "
        "p-values are two-sided. A comparison is treatment minus control, or their ratio. "
        f"{words.mean} is the {words.mean_in_full}."
    )
    if is_span_chosen:
        yield "Its span was chosen from the data, and its difference has the primary's interval."
    if finding:
        is_one_sided = finding.interval and not all(map(math.isfinite, finding.interval))
        holds = {"one-sided": is_one_sided, REPEATED: finding.label == REPEATED}
        if kinds := [kind for kind in holds if holds[kind]]:
            yield f"The interval of its difference is {fmt.joined(kinds)}."
        yield outside_its_interval(finding)
    if survival.why_no_rmst:
        yield f"It cannot be estimated: {survival.why_no_rmst}"
    elif not survival.has_events_by_tau:
        yield "Its difference has no interval, for want of events in that span."
    if strata := fmt.joined(trial.estimand.strata):
        yield f"The {words.mean}, the hazard ratio and the tests allow for the strata of {strata}."
    if survival.are_weighted:
        yield WEIGHTED_CURVES
    if covariates := fmt.joined(trial.estimand.covariates):
        adjusted = []
        if not finding or PROCEDURES[finding.method].uses_covariates:
            adjusted.append(f"the {difference_name(trial.estimand)}")
        if survival.cox and IGNORES_COVARIATES not in survival.cox.coded_notes:
            adjusted.append("the hazard ratio")
        if adjusted:
            yield f"The adjustment for {covariates} applies to {fmt.joined(adjusted)}."
    if trial.has_few_events:
        yield "With so few events, the comparisons have no intervals or p-values."


def _marks(survival: Survival) -> Iterator[str]:
    """Explain each mark that stands in the table for a missing figure."""
    if None in _times(survival):
        yield f"{_NOT_REACHED}: not reached."
    at_landmarks = (each.estimate for each in survival.landmark_differences)
    if None in (*at_landmarks, survival.rmst, survival.cox, *_pvalues(survival).values()):
        yield f"{_NOT_ESTIMABLE}: not estimable."


# The subgroups


def subgroup_table(subgroups: Subgroups, *, is_span_chosen: bool) -> TitledTable:
    rows = [cells for _, cells in subgroup_rows(subgroups)]
    footnotes = list(_subgroup_footnotes(subgroups, is_span_chosen))
    return TitledTable(rows, subgroup_header(subgroups), subgroup_title(subgroups), footnotes)


def subgroup_title(subgroups: Subgroups) -> str:
    estimand = subgroups.trial.estimand
    return f"{estimand.endpoint_name} in subgroups (exploratory): {comparison_name(estimand)}"


def subgroup_header(subgroups: Subgroups) -> list[str]:
    difference = difference_label(subgroups.trial.estimand)
    return ["Subgroup", "Patients", "Events", difference, HAZARD_RATIO]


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


def _subgroup_footnotes(subgroups: Subgroups, is_span_chosen: bool) -> Iterator[str]:
    estimand = subgroups.trial.estimand
    mean = event_words(estimand).mean
    yield (
        "Subgroups are exploratory: nothing here allows for their number, and some will differ by "
        f"chance. Counts are {' / '.join(arm_names(estimand))}, over the whole follow-up."
    )
    if subgroups.window:
        reach = ", which is as far as the subgroups all reach" if subgroups.is_tau_latest else ""
        yield f"The {mean} is {span_words(estimand.between(*subgroups.window))}{reach}."
    if is_span_chosen:
        yield (
            "That span was chosen from the data. The first row has the primary's interval, and the "
            "others treat the span as fixed."
        )
    yield f"Brackets hold two-sided {fmt.percent(subgroups.confidence_level)} intervals."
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
