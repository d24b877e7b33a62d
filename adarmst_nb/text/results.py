"""The result of one method, and a comparison of several, as tables and notes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import (
    HAZARD_RATIO,
    SUBDISTRIBUTION_HAZARD_RATIO,
    TIME_GAINED,
    Estimand,
)
from adarmst_nb.core.notes import Note, sentences
from adarmst_nb.core.results import (
    NON_INFERIORITY,
    REPEATED,
    RESULTS_FORMAT,
    AdaptiveResult,
    Comparison,
    Estimate,
    Finding,
    Interval,
    MarginResult,
    Result,
    RmstResult,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.methods.ct import BOOTSTRAP
from adarmst_nb.methods.hulc import ConvexHull
from adarmst_nb.text.blocks import Block, TitledTable, notes
from adarmst_nb.text.words import (
    Rows,
    arm_names,
    capitalised,
    event_words,
    interval_words,
    nominal,
    only_if,
    rmst_in_full,
    sign_words,
    span_cell,
    trial_rows,
)

_Item = TypeVar("_Item")

_RATIOS = {HAZARD_RATIO: "HR", SUBDISTRIBUTION_HAZARD_RATIO: "sHR"}
#: What the label of each test means.
_MEANINGS = {
    "calibrated": "allows for having chosen tau from the data",
    "bootstrap": "the paper's test for continuous tau, which is often less powerful, and is valid "
    "only when two-sided",
    "uncorrected": "the paper's Wald test for a grid, which treats the chosen tau as fixed",
    REPEATED: "allows for the looks",
}
NOMINAL_KEY = "Nominal: does not allow for the looks."


def summary(result: Result) -> Block:
    """Return what one method's result shows of itself."""
    table = TitledTable(result_rows(result) + trial_rows(result.trial), title=result.title)
    return table + notes(result_notes(result))


def result_table(result: Result) -> TitledTable:
    looks = "These intervals and p-values are nominal: they do not allow for the looks."
    rows = [("Method", result.title), *result_rows(result)]
    return TitledTable(rows, footnotes=[only_if(nominal(result.trial), looks)])


def result_rows(result: Result) -> Rows:
    """Return the span, the estimate, the tests and the details of a result."""
    precision, measure, unit = precision_of(result), result.measure or "", None
    if measure in TIME_GAINED:
        unit = result.trial.time_unit
    rows = [
        ("Window" if result.start else "Restriction time, tau", span_cell(result.estimand)),
        (measure, fmt.in_units(precision.number(result.estimate), unit)),
    ]
    interval, pvalue = headings(result)
    findings = shown_findings(result)
    for finding in findings if len(findings) == 1 else tabled_findings(result):
        error = finding.monte_carlo_error
        error_text = f" (Monte Carlo error {error:.1g})" if error else ""
        rows += [
            (labelled(interval, finding), precision.interval(finding.interval)),
            (labelled(pvalue, finding), fmt.pvalue(finding.pvalue) + error_text),
        ]
    if result.estimate is None:
        rows.append(("z", fmt.number(result.statistic)))
    return [row for row in rows if row[1]] + details(result)


def details(result: Result) -> Rows:
    """Return the rows that a kind of result has beyond its estimate and its tests."""
    if isinstance(result, AdaptiveResult):
        return _search_rows(result)
    rows = _arm_rows(result) if isinstance(result, RmstResult) else []
    if not isinstance(result, MarginResult):
        return rows
    superiority = f"{headings(result)[1]}, for no difference", fmt.pvalue(result.pvalue)
    return [("Margin", margin_words(result)), superiority, *rows]


def _arm_rows(result: RmstResult) -> Rows:
    mean = event_words(result.estimand).mean
    arms = {f"{mean}, control": result.control, f"{mean}, treatment": result.treatment}
    ratios = {f"{mean} ratio": result.ratio, "Ratio of time lost (RMTL)": result.rmtl_ratio}
    level, kind = Level.among(result.settings), nominal(result.trial)
    # An arm's own interval has two ends, whatever the alternative is.
    of_an_arm = f"{kind}two-sided {interval_words(Level(level.confidence_level))} "
    of_a_ratio = f"{kind}{interval_words(level)} "
    if not (kind or level.direction):
        of_an_arm = of_a_ratio = ""
    rows = [(name, _in_words(part, of_an_arm)) for name, part in arms.items()]
    for name, ratio in ratios.items():
        if ratio:
            sides = only_if(level.direction, "one-sided ")
            test = "" if ratio.pvalue is None else f", {kind}{sides}{fmt.p_equals(ratio.pvalue)}"
            rows.append((name, _in_words(ratio, of_a_ratio, is_ratio=True) + test))
    return rows


def _search_rows(result: AdaptiveResult) -> Rows:
    settings, unit, rows = result.settings, result.trial.time_unit, []
    if result.corrected_estimate is not None:
        corrected = fmt.in_units(precision_of(result).number(result.corrected_estimate), unit)
        rows.append(("Difference, corrected", f"{corrected}; less the bias of the search"))
    if result.tau_interval:
        ends = fmt.in_units(fmt.interval(result.tau_interval), unit)
        rows.append(("Interval for tau", f"{ends}; valid only if there is an effect"))
    rows.append(("Range of tau", fmt.in_units(fmt.tau_range(settings["tau_range"]), unit)))
    if settings.get("penalty"):
        guess = fmt.in_units(fmt.number(settings["tau_guess"]), unit)
        rows.append(("Penalty", f"{settings['penalty']:.3g}, towards {guess}"))
        alone = fmt.in_units(fmt.number(result.unpenalised_tau), unit)
        rows.append(("Tau without the penalty", alone))
    return [*rows, ("Seed", str(settings["seed"]))]


def _in_words(part: Estimate, interval_name: str, *, is_ratio: bool = False) -> str:
    return fmt.with_interval(
        part.estimate, part.confidence_interval, interval_name, is_ratio=is_ratio
    )


def margin_words(result: MarginResult) -> str:
    """Return the margin with any unit, as in "1.5 months" or "1.3"."""
    unit = result.trial.time_unit if result.measure in TIME_GAINED else None
    return fmt.in_units(f"{result.margin:g}", unit)


def _loss(result: MarginResult) -> str:
    kind = "loss" if result.measure in TIME_GAINED else "hazard ratio"
    return f"a {kind} of {margin_words(result)}"


def margin_key(result: MarginResult) -> str:
    """Explain the margin's line in a forest plot."""
    return f"The dashed line is the non-inferiority margin, {_loss(result)}."


def result_notes(result: Result) -> list[str]:
    """Return all that must be read beside one result."""
    return [*_meanings(result), *sentences(result.trial.coded_notes), *result.notes]


# Several methods


def comparison_summary(comparison: Comparison) -> Block:
    """Return what a comparison shows of itself: the trial, a row for each test, and the notes."""
    trial, (header, rows) = comparison.trial, comparison_rows(comparison)
    seeds = {result.settings.get("seed") for result in comparison.values()} - {None}
    reading = trial_rows(trial) + [("Seed", str(seed)) for seed in seeds]
    remarks = [*comparison_key(comparison), *trial.coded_notes, *method_notes(comparison)]
    return TitledTable(reading) + TitledTable(rows, header) + notes(remarks)


def comparison_table(comparison: Comparison) -> TitledTable:
    header, rows = comparison_rows(comparison)
    return TitledTable(rows, header, footnotes=comparison_key(comparison))


def comparison_rows(results: Mapping[str, Result]) -> tuple[list[str], list[list[str]]]:
    """Return the header, and a row for each finding of each method."""
    rows = []
    for result in results.values():
        for finding in tabled_findings(result):
            *cells, pvalue = finding_cells(result, finding, precision_of(result))
            error = f" ({finding.monte_carlo_error:.1g})" if finding.monte_carlo_error else ""
            rows.append([labelled(result.title, finding), *cells, pvalue + error])
    return comparison_header(results.values()), rows


def comparison_header(results: Iterable[Result], *, has_repeated: bool = False) -> list[str]:
    """Return the header, with the level of the result whose settings say the most."""
    fullest = max(
        results, key=lambda each: ("confidence_level" in each.settings, bool(each.settings))
    )
    return ["Method", "Tau", "Estimate", *headings(fullest, has_repeated=has_repeated)]


def comparison_key(comparison: Comparison) -> list[str]:
    """Say how to read the table of a comparison."""
    estimand = comparison.trial.estimand
    unit = estimand.time_unit or "the unit of the data"
    key = [
        f"Estimates are differences in {rmst_in_full(estimand)} up to tau, in "
        f"{unit}: {sign_words(estimand)}. {ratio_key(estimand)}"
    ]
    if any(result.start for result in comparison.values()):
        key.append("Two times in place of tau are a window: the difference is that between them.")
    if comparison.trial.has_few_events:
        return [*key, "With so few events, the table leaves out every interval and p-value."]
    return [
        *key,
        *_leanings(comparison),
        *_meanings(*comparison.values()),
        "A figure in brackets is the Monte Carlo error of a resampled p-value.",
    ]


def ratio_key(estimand: Estimand) -> str:
    if estimand.causes:
        return "HR is the cause-specific hazard ratio, and sHR that of the subdistribution."
    return "HR is the hazard ratio."


def _leanings(comparison: Comparison) -> Iterator[str]:
    """Say which arm each test without an estimate favours, as its row does not show that."""
    bare = {name: each.statistic for name, each in comparison.items() if not each.measure}
    for arm, sign in zip(arm_names(comparison.trial.estimand), (-1, 1), strict=True):
        if names := [name for name, z in bare.items() if z and sign * z > 0]:
            yield f"Tests without an estimate that lean towards {arm}: {fmt.joined(names)}."


def method_notes(results: Mapping[str, Result]) -> list[str]:
    """Return each distinct note once, after the methods that it concerns."""
    return merged_notes({name: result.coded_notes for name, result in results.items()})


def merged_notes(by_name: Mapping[str, Iterable[Note]]) -> list[str]:
    """Return each distinct note once, after the names of those that carry it."""
    owners = owners_of({name: sentences(own) for name, own in by_name.items()})
    return [f"{', '.join(names)}: {note}" for note, names in owners.items()]


def owners_of(by_name: Mapping[str, Iterable[_Item]]) -> dict[_Item, list[str]]:
    """Return each distinct item, with the names under which it is found."""
    owners = defaultdict(list)
    for name, items in by_name.items():
        for item in items:
            owners[item].append(name)
    return owners


def results_table(results: Comparison) -> pd.DataFrame:
    """Return a row for each method, with how the trial was read, as a file of results has it."""
    reading = {f"trial: {name.lower()}": words for name, words in trial_rows(results.trial)}
    return results.to_frame().assign(
        seed=[str(result.settings.get("seed", "")) for result in results.values()],
        **reading | {"trial: notes": " ".join(sentences(results.trial.coded_notes))},
        format_version=RESULTS_FORMAT,
    )


# The findings of a result


def shown_findings(result: Result) -> list[Finding]:
    """Return the findings of the tests that were run or, if none was, one for the estimate."""
    findings = list(result.findings.values()) or [
        Finding(method=result.method, interval=result.confidence_interval, pvalue=result.pvalue)
    ]
    return [each for each in findings if each.interval or each.pvalue is not None] or findings[-1:]


def tabled_findings(result: Result) -> list[Finding]:
    """Return the findings for a table of several tests, which few events would set at odds."""
    if not result.trial.has_few_events:
        return shown_findings(result)
    return [Finding(method=result.method)]


def precision_of(result: Result, *intervals: Interval | None) -> fmt.Precision:
    """Return the precision of a result's estimate with those intervals, by default all its own."""
    shown = intervals or [each.interval for each in shown_findings(result)]
    return fmt.Precision.of(result.estimate, *shown, is_ratio=result.measure in _RATIOS)


def headings(result: Result, *, has_repeated: bool = False) -> tuple[str, str]:
    """Return the headings of an interval and of a p-value, for rows that may be repeated ones."""
    level, kind = Level.among(result.settings), only_if(not has_repeated, nominal(result.trial))
    interval = interval_words(level) if "confidence_level" in result.settings else "interval"
    return capitalised(kind + interval), pvalue_heading(level, kind)


def pvalue_heading(level: Level, kind: str = "") -> str:
    """Return a heading such as "p" or "Nominal one-sided p", where `kind` is "nominal "."""
    words = kind + only_if(level.direction, "one-sided ")
    return capitalised(f"{words}p") if words else "p"


def labelled(name: str, finding: Finding) -> str:
    return f"{name}, {finding.label}" if finding.label else name


def finding_cells(result: Result, finding: Finding, precision: fmt.Precision) -> list[str]:
    """Return the span, the estimate, the interval and the p-value of a finding."""
    return [
        fmt.span(result.start, result.tau),
        estimate_cell(result, precision) if result.settings else "not available",
        precision.interval(finding.interval),
        fmt.pvalue(finding.pvalue),
    ]


def estimate_cell(result: Result, precision: fmt.Precision) -> str:
    """Write an estimate for a table of several methods, naming any but an RMST difference."""
    estimate = precision.number(result.estimate)
    if result.measure is None or result.measure in TIME_GAINED:
        return estimate
    return f"{_RATIOS.get(result.measure, result.measure)} {estimate}"


def _meanings(*results: Result) -> list[str]:
    """Say what the label of each test means, and why an interval may miss its estimate."""
    run = [
        (each, result) for result in results for each in tabled_findings(result) if each.interval
    ]
    labels = [meaning(*pair) for pair in run]
    misses = [outside_its_interval(finding) for finding, _ in run]
    looks = [NOMINAL_KEY for result in results if nominal(result.trial)]
    return list(dict.fromkeys(filter(None, looks + labels + misses)))


def meaning(finding: Finding, result: Result) -> str:
    """Say what a finding's label means, if it has one."""
    words = _MEANINGS.get(finding.label)
    if finding.label == NON_INFERIORITY and isinstance(result, MarginResult):
        alpha = fmt.percent(Level.among(result.settings).for_benefit.alpha)
        words = (
            f"the p-value is one-sided, against {_loss(result)} or more, and is judged at {alpha}"
        )
    return f"{finding.label.capitalize()}: {words}." if words else ""


def outside_its_interval(finding: Finding) -> str:
    """Explain an estimate outside its interval, as only one from folds or resamples can be."""
    estimate, (low, high) = finding.estimate, finding.interval or (-math.inf, math.inf)
    if estimate is None or low <= estimate <= high:
        return ""
    if finding.label == BOOTSTRAP.label:
        samples = "resamples"
    elif finding.method == ConvexHull.name:
        samples = "random parts of the trial"
    else:
        return ""
    return (
        f"The estimate of {labelled(finding.method, finding)} lies outside its interval, because "
        f"that interval gathers the estimates of {samples}, each of which chooses its own tau."
    )
