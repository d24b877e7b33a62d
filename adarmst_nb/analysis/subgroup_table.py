"""The subgroups, as people read them."""

import math
from collections.abc import Iterator

from adarmst_nb.analysis.subgroups import (
    FEWEST_PATIENTS,
    PATIENTS_TO_TEST,
    TOO_SMALL,
    Factor,
    Subgroup,
    Subgroups,
)
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.periods import span_words
from adarmst_nb.core.reading import FEW_EVENTS, arm_names, comparison_name, endpoint_name
from adarmst_nb.core.results import HAZARD_RATIO, RMST_DIFFERENCE, Estimate
from adarmst_nb.core.tables import NOT_ESTIMABLE, TitledTable


def subgroup_rows(subgroups: Subgroups) -> Iterator[tuple[Subgroup | None, list[str]]]:
    """The cells of each row, after its subgroup. A test of interaction has none."""
    overall = subgroups.overall
    every = [overall, *(each for factor in subgroups.factors for each in factor.subgroups)]
    differences = [each.rmst_difference for each in every if each.rmst_difference]
    ends = (end for each in differences for end in each.confidence_interval or ())
    widest = [abs(end) for end in ends if math.isfinite(end)]
    precision = fmt.Precision.of(max(widest, default=None))

    def row(name: str, each: Subgroup) -> tuple[Subgroup, list[str]]:
        difference, ratio = (
            each.obstacle,
            TOO_SMALL if each.obstacle == TOO_SMALL else NOT_ESTIMABLE,
        )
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
        fmt.with_unit(RMST_DIFFERENCE, subgroups.trial["time_unit"]),
        HAZARD_RATIO,
    ]


def subgroup_title(subgroups: Subgroups) -> str:
    trial = subgroups.trial
    return f"{endpoint_name(trial)} in subgroups (exploratory): {comparison_name(trial)}"


def subgroup_table(subgroups: Subgroups, *, is_span_chosen: bool) -> TitledTable:
    rows = [cells for _, cells in subgroup_rows(subgroups)]
    footnotes = _footnotes(subgroups, is_span_chosen, {cell for row in rows for cell in row[3:]})
    return TitledTable(subgroup_title(subgroups), subgroup_header(subgroups), rows, list(footnotes))


def _footnotes(subgroups: Subgroups, is_span_chosen: bool, cells: set[str]) -> Iterator[str]:
    trial = subgroups.trial
    yield (
        "Subgroups are exploratory: nothing here allows for their number, and some will differ by "
        f"chance. Counts are {' / '.join(arm_names(trial))}, over the whole follow-up."
    )
    if subgroups.window:
        reach = ", which is as far as the subgroups all reach" if subgroups.is_tau_latest else ""
        yield f"The RMST is {span_words(*subgroups.window, trial)}{reach}."
    if is_span_chosen:
        yield (
            "That span was chosen from the data. The first row has the primary's interval, and the "
            "others treat the span as fixed."
        )
    yield f"Brackets hold two-sided {fmt.percent(subgroups.confidence_level)} intervals."
    if baseline := fmt.joined(kind for kind in ("strata", "covariates") if trial[kind]):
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
    if TOO_SMALL in cells:
        empty = "no event or " * any(
            each.obstacle == TOO_SMALL and not all(each.events) and sum(each.events) >= FEW_EVENTS
            for factor in subgroups.factors
            for each in factor.subgroups
        )
        yield (
            f"{TOO_SMALL}: under {FEW_EVENTS} events, or an arm with {empty}under "
            f"{FEWEST_PATIENTS} patients."
        )
    if NOT_ESTIMABLE in cells:
        yield f"{NOT_ESTIMABLE}: not estimable."
