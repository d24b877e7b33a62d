"""The standard table and the table of subgroups."""

import math
from collections.abc import Iterator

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
from adarmst_nb.core.estimand import HAZARD_RATIO, RMST_DIFFERENCE
from adarmst_nb.core.results import REPEATED, Estimate, Finding, Interval
from adarmst_nb.core.trial import FEW_EVENTS, are_enough
from adarmst_nb.inference.procedure import IGNORES_COVARIATES
from adarmst_nb.methods.registry import PROCEDURES
from adarmst_nb.text.blocks import TitledTable
from adarmst_nb.text.results import outside_its_interval
from adarmst_nb.text.words import (
    WEIGHTED_CURVES,
    arm_names,
    comparison_name,
    event_words,
    rmst_name,
    span_words,
    time_words,
)

NOT_REACHED, NOT_ESTIMABLE = "NR", "NE"
_QUARTILES = ("First quartile", "Median", "Third quartile")
_MARKS = {NOT_REACHED: "not reached", NOT_ESTIMABLE: "not estimable"}
_METHODS = (
    "The intervals of quartiles and percentages are log-log, and follow-up is by the reversed "
    "Kaplan-Meier curve. Each p-value stands alone. A small p in the check suggests that the "
    "hazard ratio changes with time; a large one does not show that it is constant."
)


def survival_table(
    survival: Survival, own: Finding | None, *, is_span_chosen: bool, is_brief: bool
) -> TitledTable:
    """`own` is the primary finding, if the RMST difference has its interval and no plain one."""
    trial = survival.trial
    rows = [
        ["Patients", *(f"{n:,}" for n in trial.n), ""],
        ["Events", *map(_count, trial.events, trial.n), ""],
        ["Censored", *map(_count, survival.censored, trial.n), ""],
        *_time_rows(survival),
        *_landmark_rows(survival),
        _rmst_row(survival, own),
        *_hazard_rows(survival),
    ]
    cells = " ".join(cell for row in rows for cell in row[1:])
    marks = [f"{mark}: {meaning}." for mark, meaning in _MARKS.items() if mark in cells]
    footnotes = [*_footnotes(survival, own, is_span_chosen), *marks, *[_METHODS] * (not is_brief)]
    arms = (f"Arm {label}" if label.isdigit() else label for label in trial.estimand.arms)
    title = f"{trial.estimand.endpoint_name}: {comparison_name(trial.estimand)}"
    return TitledTable(rows, ["Measure", *arms, "Comparison"], title, footnotes)


def _count(count: int, n: int) -> str:
    return f"{count:,} ({count / n:.1%})"


def time_precision(survival: Survival) -> fmt.Precision:
    """That of the quartiles and the follow-up."""
    arms = survival.control, survival.treatment
    times = [time for arm in arms for each in arm.quartiles for time in each if time]
    times += [arm.median_follow_up for arm in arms if arm.median_follow_up]
    return fmt.Precision.of(min(times, default=None), times)


def _time_rows(survival: Survival) -> Iterator[list[str]]:
    arms, precision = (survival.control, survival.treatment), time_precision(survival)

    def shown(time: float | None) -> str:
        return NOT_REACHED if time is None else precision.number(time)

    for name, *pair in zip(_QUARTILES, *(arm.quartiles for arm in arms), strict=True):
        cells = (
            f"{shown(estimate)} ({shown(low)} to {shown(high)})" for estimate, low, high in pair
        )
        yield [fmt.with_unit(name, survival.trial.time_unit), *cells, ""]
    follow_up = (shown(arm.median_follow_up) for arm in arms)
    yield [fmt.with_unit("Median follow-up", survival.trial.time_unit), *follow_up, ""]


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
        return NOT_ESTIMABLE
    estimate, *ends = (f"{100 * share:z.1f}" for share in landmark[1:] if share is not None)
    has_interval = ends and landmark.low != landmark.high
    return f"{estimate} ({' to '.join(ends)})" if has_interval else estimate


def _rmst_row(survival: Survival, own: Finding | None) -> list[str]:
    if (rmst := survival.rmst) is None:
        return ["RMST", *[NOT_ESTIMABLE] * 3]
    arms = (_with_interval(arm) for arm in (rmst.control, rmst.treatment))
    estimate, ends = (
        (own.estimate, own.interval) if own else (rmst.estimate, rmst.confidence_interval)
    )
    difference = fmt.with_interval(estimate, ends if survival.has_events_by_tau else None)
    return [rmst_name(rmst.estimand), *arms, difference]


def _hazard_rows(survival: Survival) -> Iterator[list[str]]:
    cox, logrank, has_few = survival.cox, survival.logrank, survival.trial.has_few_events
    ratio = cox and fmt.with_interval(cox.estimate, None if has_few else cox.confidence_interval)
    yield [HAZARD_RATIO, "", "", ratio or NOT_ESTIMABLE]
    pvalues = {
        "Log-rank p": logrank.pvalue if logrank else None,
        "Check of proportional hazards, p": survival.proportional_hazards_pvalue,
    }
    for name, pvalue in pvalues.items():
        yield [name, "", "", NOT_ESTIMABLE if has_few or pvalue is None else fmt.pvalue(pvalue)]


def _with_interval(part: Estimate) -> str:
    low, high = ends = part.confidence_interval or Interval(0.0, 0.0)
    return fmt.with_interval(part.estimate, ends if low < high else None)


def _footnotes(survival: Survival, own: Finding | None, is_span_chosen: bool) -> Iterator[str]:
    trial = survival.trial
    yield (
        f"Intervals, in brackets, are {fmt.percent(survival.confidence_level)}. They and the "
        "p-values are two-sided. A comparison is treatment minus control, or their ratio. RMST "
        "is the restricted mean survival time."
    )
    if is_span_chosen:
        yield "Its span was chosen from the data, and its difference has the primary's interval."
    if own:
        is_one_sided = own.interval and not all(map(math.isfinite, own.interval))
        kinds = ["one-sided"] * bool(is_one_sided) + [REPEATED] * (own.label == REPEATED)
        yield f"The interval of its difference is {fmt.joined(kinds)}." if kinds else ""
        yield outside_its_interval(own)
    if survival.why_no_rmst:
        yield f"It cannot be estimated: {survival.why_no_rmst}"
    elif not survival.has_events_by_tau:
        yield "Its difference has no interval, for want of events in that span."
    if strata := fmt.joined(trial.estimand.strata):
        yield f"The RMST, the hazard ratio and the tests allow for the strata of {strata}."
    yield WEIGHTED_CURVES * survival.are_weighted
    if covariates := fmt.joined(trial.estimand.covariates):
        is_adjusted = {
            "the RMST difference": not own or PROCEDURES[own.method].uses_covariates,
            "the hazard ratio": survival.cox and IGNORES_COVARIATES not in survival.cox.coded_notes,
        }
        if adjusted := fmt.joined(name for name in is_adjusted if is_adjusted[name]):
            yield f"The adjustment for {covariates} applies to {adjusted}."
    if trial.has_few_events:
        yield "With so few events, the comparisons have no intervals or p-values."


def subgroup_rows(subgroups: Subgroups) -> Iterator[tuple[Subgroup | None, list[str]]]:
    """The cells of each row, after its subgroup. A test of interaction has none."""
    overall = subgroups.overall
    differences = [each.rmst_difference for each in subgroups.every if each.rmst_difference]
    ends = (end for each in differences for end in each.confidence_interval or ())
    widest = [abs(end) for end in ends if math.isfinite(end)]
    precision = fmt.Precision.of(max(widest, default=None))

    def row(name: str, each: Subgroup) -> tuple[Subgroup, list[str]]:
        difference = str(each.why_no_rmst)
        ratio = difference if each.why_no_rmst == TOO_SMALL else NOT_ESTIMABLE
        if part := each.rmst_difference:
            ends = precision.interval(part.confidence_interval)
            difference = f"{precision.number(part.estimate)} ({ends})"
        if part := each.hazard_ratio:
            ratio = _ratio(part)
        counts = (" / ".join(f"{n:,}" for n in pair) for pair in (each.patients, each.events))
        return each, [name, *counts, difference, ratio]

    yield row(str(overall.value), overall)
    for factor in subgroups.factors:
        for each in factor.subgroups:
            yield row(f"{factor.name}: {each.value or '(missing)'}", each)
        yield None, [f"{factor.name}, interaction", "", "", *_interactions(factor)]


def _ratio(part: Estimate) -> str:
    precision = fmt.Precision(2, 1.0)
    return f"{precision.number(part.estimate)} ({precision.interval(part.confidence_interval)})"


def _interactions(factor: Factor) -> list[str]:
    pvalues = factor.rmst_interaction_pvalue, factor.hazard_ratio_interaction_pvalue
    return ["No test" if pvalue is None else fmt.p_equals(pvalue) for pvalue in pvalues]


def subgroup_header(subgroups: Subgroups) -> list[str]:
    return [
        "Subgroup",
        "Patients",
        "Events",
        fmt.with_unit(RMST_DIFFERENCE, subgroups.trial.time_unit),
        HAZARD_RATIO,
    ]


def subgroup_title(subgroups: Subgroups) -> str:
    estimand = subgroups.trial.estimand
    return f"{estimand.endpoint_name} in subgroups (exploratory): {comparison_name(estimand)}"


def subgroup_table(subgroups: Subgroups, *, is_span_chosen: bool) -> TitledTable:
    rows = [cells for _, cells in subgroup_rows(subgroups)]
    footnotes = list(_subgroup_footnotes(subgroups, is_span_chosen))
    return TitledTable(rows, subgroup_header(subgroups), subgroup_title(subgroups), footnotes)


def _subgroup_footnotes(subgroups: Subgroups, is_span_chosen: bool) -> Iterator[str]:
    estimand = subgroups.trial.estimand
    yield (
        "Subgroups are exploratory: nothing here allows for their number, and some will differ by "
        f"chance. Counts are {' / '.join(arm_names(estimand))}, over the whole follow-up."
    )
    if subgroups.window:
        reach = ", which is as far as the subgroups all reach" if subgroups.is_tau_latest else ""
        yield f"The RMST is {span_words(estimand.between(*subgroups.window))}{reach}."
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
            f"For {fmt.joined(doubtful)}, that of the RMST finds a difference too readily, as a "
            f"subgroup has under {PATIENTS_TO_TEST} patients in an arm."
        )
    if small := [each for each in subgroups.every if each.why_no_rmst == TOO_SMALL]:
        empty = "no event or " * any(0 in each.events and are_enough(each.events) for each in small)
        yield (
            f"{TOO_SMALL}: under {FEW_EVENTS} events, or an arm with {empty}under "
            f"{FEWEST_PATIENTS} patients."
        )
    if any(not each.hazard_ratio and each not in small for each in subgroups.every):
        yield f"{NOT_ESTIMABLE}: not estimable."
