"""The standard table, as people read it."""

import math
from collections.abc import Iterator

from adarmst_nb.analysis.survival import Landmark, Survival
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import REPEATED, Finding, Interval
from adarmst_nb.core.periods import time_words
from adarmst_nb.core.reading import (
    comparison_name,
    endpoint_name,
    endpoint_words,
    has_few_events,
)
from adarmst_nb.core.results import HAZARD_RATIO, Estimate, outside_its_interval
from adarmst_nb.core.tables import NOT_ESTIMABLE, NOT_REACHED, TitledTable
from adarmst_nb.inference.procedure import IGNORES_COVARIATES
from adarmst_nb.methods import PROCEDURES

_QUARTILES = ("First quartile", "Median", "Third quartile")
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
        ["Patients", *(f"{n:,}" for n in trial["n"]), ""],
        ["Events", *map(_count, trial["events"], trial["n"]), ""],
        ["Censored", *map(_count, survival.censored, trial["n"]), ""],
        *_time_rows(survival),
        *_landmark_rows(survival),
        _rmst_row(survival, own),
        *_hazard_rows(survival),
    ]
    cells = " ".join(cell for row in rows for cell in row[1:])
    footnotes = [*_footnotes(survival, own, is_span_chosen, cells), *[_METHODS] * (not is_brief)]
    return TitledTable(
        f"{endpoint_name(trial)}: {comparison_name(trial)}",
        ["Measure", *(f"Arm {a}" if a.isdigit() else a for a in trial["labels"]), "Comparison"],
        rows,
        footnotes,
    )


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
        yield [fmt.with_unit(name, survival.trial["time_unit"]), *cells, ""]
    follow_up = (shown(arm.median_follow_up) for arm in arms)
    yield [fmt.with_unit("Median follow-up", survival.trial["time_unit"]), *follow_up, ""]


def _landmark_rows(survival: Survival) -> Iterator[list[str]]:
    trial = survival.trial
    parts = survival.control.landmarks, survival.treatment.landmarks, survival.landmark_differences
    for control, treatment, difference in zip(*parts, strict=True):
        if has_few_events(trial):
            difference = Landmark(difference.time, difference.estimate)
        name = f"{endpoint_words(trial).axis} at {time_words(f'{control.time:g}', trial)} (%)"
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
    span = fmt.in_units(fmt.span(rmst.start, rmst.tau), survival.trial["time_unit"])
    arms = (_with_interval(arm) for arm in (rmst.control, rmst.treatment))
    estimate, ends = (
        (own.estimate, own.interval) if own else (rmst.estimate, rmst.confidence_interval)
    )
    difference = fmt.with_interval(estimate, ends if survival.has_events_by_tau else None)
    return [f"RMST {'from' if rmst.start else 'up to'} {span}", *arms, difference]


def _hazard_rows(survival: Survival) -> Iterator[list[str]]:
    cox, logrank, has_few = survival.cox, survival.logrank, has_few_events(survival.trial)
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


def _footnotes(
    survival: Survival, own: Finding | None, is_span_chosen: bool, cells: str
) -> Iterator[str]:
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
    if survival.rmst_obstacle:
        yield f"It cannot be estimated: {survival.rmst_obstacle}"
    elif not survival.has_events_by_tau:
        yield "Its difference has no interval, for want of events in that span."
    if strata := fmt.joined(trial["strata"]):
        yield f"The RMST, the hazard ratio and the tests allow for the strata of {strata}."
    yield survival.weighting
    if covariates := fmt.joined(trial["covariates"]):
        is_adjusted = {
            "the RMST difference": not own or PROCEDURES[own.method].uses_covariates,
            "the hazard ratio": survival.cox and IGNORES_COVARIATES not in survival.cox.notes,
        }
        if adjusted := fmt.joined(name for name in is_adjusted if is_adjusted[name]):
            yield f"The adjustment for {covariates} applies to {adjusted}."
    if has_few_events(trial):
        yield "With so few events, the comparisons have no intervals or p-values."
    for mark, meaning in ((NOT_REACHED, "not reached"), (NOT_ESTIMABLE, "not estimable")):
        if mark in cells:
            yield f"{mark}: {meaning}."
