"""Results as text and as HTML. Both come from the same rows of strings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from adarmst_nb.core import formatting as fmt

if TYPE_CHECKING:
    from adarmst_nb.core.results import AdaptiveResult, Comparison, Finding, Result, RmstResult

Rows = list[tuple[str, str]]

RMST_DIFFERENCE, HAZARD_RATIO = "RMST difference", "Hazard ratio"
RECONSTRUCTED = (
    "These data were reconstructed from published curves. They are not the patients' records."
)
#: What a finding's name means.
MEANINGS = {
    "calibrated": "allows for having chosen tau from the data",
    "bootstrap": "the paper's test for continuous tau, which is valid but often less powerful",
    "uncorrected": "the paper's Wald test for a grid, which treats the chosen tau as fixed",
}


def trial_rows(trial: Mapping[str, Any]) -> Rows:
    """Who was analysed, and how their file was read."""
    source = trial["source"]
    rows = [("Data", source["name"])] if source["name"] else []
    arms = zip(("Control", "Treatment"), trial["labels"], trial["n"], trial["events"], strict=True)
    rows += [(role, f"{name}: {n:,} patients, {events:,} events") for role, name, n, events in arms]
    rows += source["reading"].items()
    optional = {
        "Time unit": trial["time_unit"],
        "Strata": ", ".join(trial["strata"]),
        "Covariates": ", ".join(trial["covariates"]),
    }
    return rows + [row for row in optional.items() if row[1] and row[0] not in source["reading"]]


def trial_notes(trial: Mapping[str, Any]) -> list[str]:
    return [RECONSTRUCTED] * trial["source"]["reconstructed"] + trial["source"]["notes"]


def pvalue_with_error(finding: Finding) -> str:
    error = finding.monte_carlo_error
    return fmt.pvalue(finding.pvalue) + (f" ({error:.1g})" if error else "")


def rmst_details(result: RmstResult) -> Rows:
    parts = {
        "RMST, control": result.control,
        "RMST, treatment": result.treatment,
        "RMST ratio": result.ratio,
        "Ratio of time lost (RMTL)": result.rmtl_ratio,
    }
    rows = []
    for name, part in parts.items():
        if part is not None:
            ends = (
                f" ({fmt.interval(part.confidence_interval)})" if part.confidence_interval else ""
            )
            test = "" if part.pvalue is None else f", {fmt.p_equals(part.pvalue)}"
            rows.append((name, fmt.number(part.estimate) + ends + test))
    return rows


def adaptive_details(result: AdaptiveResult) -> Rows:
    settings, unit = result.settings, result.trial["time_unit"]
    rows = [("Range of tau", fmt.in_units(fmt.interval(settings["tau_range"]), unit))]
    if result.tau_interval:
        ends = fmt.in_units(fmt.interval(result.tau_interval), unit)
        rows.insert(0, ("Interval for tau", f"{ends}; valid only if there is an effect"))
    if settings.get("penalty"):
        guess = fmt.in_units(fmt.number(settings["tau_guess"]), unit)
        rows.append(("Penalty", f"{settings['penalty']:.3g}, towards {guess}"))
    return [*rows, ("Seed", str(settings["seed"]))]


def result_rows(result: Result) -> Rows:
    unit = result.trial["time_unit"]
    estimate_unit = unit if result.measure == RMST_DIFFERENCE else None
    rows = [
        ("Restriction time, tau", fmt.in_units(fmt.number(result.tau), unit)),
        (result.measure or "", fmt.in_units(fmt.number(result.estimate), estimate_unit)),
    ]
    for finding in result._findings():
        kind = f", {finding.name}" if finding.name else ""
        error = finding.monte_carlo_error
        error_text = f" (Monte Carlo error {error:.1g})" if error else ""
        rows += [
            (_interval_heading(result.settings) + kind, fmt.interval(finding.interval)),
            (_pvalue_heading(result.settings) + kind, fmt.pvalue(finding.pvalue) + error_text),
        ]
    if result.estimate is None:
        rows.append(("z", fmt.number(result.statistic)))
    return [row for row in rows if row[1]] + result._details()


def comparison_rows(results: Mapping[str, Result]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each finding of each method."""
    settings = next((result.settings for result in results.values() if result.settings), {})
    header = ["Method", "Tau", "Estimate", _interval_heading(settings), _pvalue_heading(settings)]
    rows = []
    for result in results.values():
        ratio = "HR " if result.measure == HAZARD_RATIO else ""
        estimate = ratio + fmt.number(result.estimate) if result.settings else "not available"
        for finding in result._findings():
            cells = [fmt.number(result.tau), estimate, fmt.interval(finding.interval)]
            rows.append([finding_title(result, finding), *cells, pvalue_with_error(finding)])
    return header, rows


def finding_title(result: Result, finding: Finding) -> str:
    return f"{result.title}, {finding.name}" if finding.name else result.title


def comparison_key(comparison: Comparison) -> list[str]:
    """How to read the table."""
    unit = fmt.in_units("in", comparison.trial["time_unit"] or "the unit of the data")
    return [
        f"Estimates are differences in restricted mean survival time (RMST) up to tau, {unit}: "
        "treatment minus control. HR is the hazard ratio.",
        *_meanings(*comparison.values()),
        "A figure in brackets is the Monte Carlo error of a resampled p-value.",
    ]


def method_notes(results: Mapping[str, Result]) -> list[str]:
    """Each distinct note once, after the methods that it concerns."""
    methods: dict[str, list[str]] = {}
    for name, result in results.items():
        for note in result.notes:
            methods.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {note}" for note, names in methods.items()]


def result_text(result: Result) -> str:
    table = fmt.text_table(result_rows(result) + trial_rows(result.trial))
    return "\n".join(filter(None, [result.title, table, fmt.text_list(result_notes(result))]))


def result_html(result: Result) -> str:
    table = fmt.html_table(result_rows(result) + trial_rows(result.trial))
    return f"<p><b>{fmt.escape(result.title)}</b></p>{table}{fmt.html_list(result_notes(result))}"


def comparison_text(comparison: Comparison) -> str:
    header, rows = comparison_rows(comparison)
    tables = fmt.text_table(_reading_and_seed(comparison)), fmt.text_table([header, *rows])
    return "\n\n".join([*tables, fmt.text_list(_comparison_notes(comparison))])


def comparison_html(comparison: Comparison) -> str:
    header, rows = comparison_rows(comparison)
    tables = fmt.html_table(_reading_and_seed(comparison)) + fmt.html_table(rows, header)
    return tables + fmt.html_list(_comparison_notes(comparison))


def _reading_and_seed(comparison: Comparison) -> Rows:
    seeds = {result.settings.get("seed") for result in comparison.values()} - {None}
    return trial_rows(comparison.trial) + [("Seed", str(seed)) for seed in seeds]


def result_notes(result: Result) -> list[str]:
    return [*_meanings(result), *trial_notes(result.trial), *result.notes]


def _comparison_notes(comparison: Comparison) -> list[str]:
    return comparison_key(comparison) + trial_notes(comparison.trial) + method_notes(comparison)


def _meanings(*results: Result) -> list[str]:
    used = {
        finding.name for result in results for finding in result._findings() if finding.interval
    }
    return [f"{name.capitalize()}: {text}." for name, text in MEANINGS.items() if name in used]


def _interval_heading(settings: Mapping[str, Any]) -> str:
    level = settings.get("confidence_level")
    return f"{fmt.percent(level)} interval" if level else "Interval"


def _pvalue_heading(settings: Mapping[str, Any]) -> str:
    return "p" if settings.get("alternative", "two-sided") == "two-sided" else "One-sided p"
