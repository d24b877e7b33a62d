"""The standard table, as people read it."""

import math
from collections.abc import Iterator

from adarmst_nb.analysis.survival import Landmark, Survival
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import REPEATED, Finding
from adarmst_nb.core.periods import time_words
from adarmst_nb.core.reading import (
    are_enough,
    comparison_name,
    endpoint_name,
    endpoint_words,
    has_few_events,
)
from adarmst_nb.core.results import HAZARD_RATIO, Estimate
from adarmst_nb.core.tables import NOT_ESTIMABLE, NOT_REACHED, TitledTable

_QUARTILES = ("First quartile", "Median", "Third quartile")


def survival_table(survival: Survival, chosen: Finding | None = None) -> TitledTable:
    """`chosen` is the finding of a primary analysis that chose the span of the RMST."""
    trial = survival.trial
    rows = [
        ["Patients", *(f"{n:,}" for n in trial["n"]), ""],
        ["Events", *map(_count, trial["events"], trial["n"]), ""],
        ["Censored", *map(_count, survival.censored, trial["n"]), ""],
        *_time_rows(survival),
        *_landmark_rows(survival),
        _rmst_row(survival, chosen),
        *_hazard_rows(survival),
    ]
    return TitledTable(
        f"{endpoint_name(trial)}: {comparison_name(trial)}",
        ["Measure", *(f"Arm {a}" if a.isdigit() else a for a in trial["labels"]), "Comparison"],
        rows,
        list(_footnotes(survival, chosen, " ".join(c for row in rows for c in row[1:]))),
    )


def _count(count: int, n: int) -> str:
    return f"{count:,} ({count / n:.1%})"


def _time_rows(survival: Survival) -> Iterator[list[str]]:
    arms = survival.control, survival.treatment
    times = [time for arm in arms for each in arm.quartiles for time in each if time]
    times += [arm.median_follow_up for arm in arms if arm.median_follow_up]
    precision = fmt.Precision.of(min(times, default=None), times)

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


def _rmst_row(survival: Survival, chosen: Finding | None) -> list[str]:
    if (rmst := survival.rmst) is None:
        return ["RMST", *[NOT_ESTIMABLE] * 3]
    span = fmt.in_units(fmt.span(rmst.start, rmst.tau), survival.trial["time_unit"])
    arms = (_with_interval(arm) for arm in (rmst.control, rmst.treatment))
    estimate, ends = (
        (chosen.estimate, chosen.interval) if chosen else (rmst.estimate, rmst.confidence_interval)
    )
    difference = fmt.with_interval(estimate, ends if are_enough(survival.events_by_tau) else None)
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
    return fmt.with_interval(
        part.estimate, part.confidence_interval if part.standard_error else None
    )


def _footnotes(survival: Survival, chosen: Finding | None, cells: str) -> Iterator[str]:
    trial = survival.trial
    yield (
        f"Brackets hold two-sided {fmt.percent(survival.confidence_level)} intervals, log-log for "
        "quartiles and percentages. The p-values are two-sided, and each stands alone. A "
        "comparison is treatment minus control, or for the hazard ratio treatment over control. "
        "RMST is the restricted mean survival time."
    )
    if chosen:
        is_one_sided = chosen.interval and not all(map(math.isfinite, chosen.interval))
        kinds = fmt.joined(
            ["one-sided"] * bool(is_one_sided) + [REPEATED] * (chosen.label == REPEATED)
        )
        sides = f", which is {kinds}" if kinds else ""
        yield (
            "Its span was chosen from the data: the arms' intervals treat that as fixed, but the "
            f"difference has the primary analysis's own{sides}."
        )
    if survival.rmst_obstacle:
        yield f"It cannot be estimated: {survival.rmst_obstacle}"
    elif not are_enough(survival.events_by_tau):
        yield "Its difference has no interval, for want of events in that span."
    yield (
        "Follow-up is by the reversed Kaplan-Meier curve. A small p in the check suggests that the "
        "hazard ratio changes with time; a large one does not show that it is constant."
    )
    if strata := fmt.joined(trial["strata"]):
        yield f"The RMST, the hazard ratio and the tests are stratified by {strata}."
    if trial["covariates"] and not chosen:
        yield f"The RMST difference alone is adjusted for {fmt.joined(trial['covariates'])}."
    if has_few_events(trial):
        yield "With so few events, the comparisons have no intervals or p-values."
    for mark, meaning in ((NOT_REACHED, "not reached"), (NOT_ESTIMABLE, "not estimable")):
        if mark in cells:
            yield f"{mark}: {meaning}."
