"""The results of several methods on one trial, and their table."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.plain import plain
from adarmst_nb.core.reading import arm_names, has_few_events, trial_notes, trial_rows
from adarmst_nb.core.results import (
    HAZARD_RATIO,
    Result,
    headings,
    labelled,
    meanings,
    precision_of,
    tabled_findings,
)
from adarmst_nb.core.tables import Printout, TitledTable

#: The version of the JSON that `Comparison.to_dict` and `export` give.
RESULTS_FORMAT = 2


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Mapping[str, Result]):
    """The results of several methods on one trial, by the method's name."""

    results: Mapping[str, Result]
    trial: Mapping[str, Any]

    def __getitem__(self, method: str) -> Result:
        return self.results[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def to_dict(self) -> dict[str, Any]:
        """The trial and every result, in JSON types."""
        return {"format_version": RESULTS_FORMAT} | plain(
            {"trial": self.trial, "results": self.results}
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each method."""
        frame = pd.concat([result.to_frame() for result in self.values()])
        return frame[[*frame.columns.drop("notes"), "notes"]]

    def __repr__(self) -> str:
        return repr(comparison_printout(self))

    def _repr_html_(self) -> str:
        return comparison_printout(self)._repr_html_()


def comparison_printout(comparison: Comparison) -> Printout:
    trial, (header, rows) = comparison.trial, comparison_rows(comparison)
    seeds = {result.settings.get("seed") for result in comparison.values()} - {None}
    reading = trial_rows(trial) + [("Seed", str(seed)) for seed in seeds]
    notes = comparison_key(comparison) + trial_notes(trial) + method_notes(comparison)
    return Printout([TitledTable("", (), reading), TitledTable("", header, rows), notes])


def comparison_rows(results: Mapping[str, Result]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each finding of each method."""
    rows = []
    for result in results.values():
        for finding in tabled_findings(result):
            *cells, pvalue = finding_cells(result, finding, precision_of(result))
            error = f" ({finding.monte_carlo_error:.1g})" if finding.monte_carlo_error else ""
            rows.append([labelled(result.title, finding), *cells, pvalue + error])
    return comparison_header(results.values()), rows


def comparison_header(results: Iterable[Result]) -> list[str]:
    every = (result.settings for result in results)
    settings = max(every, key=lambda each: ("confidence_level" in each, bool(each)), default={})
    return ["Method", "Tau", "Estimate", *headings(settings)]


def finding_cells(result: Result, finding: Finding, precision: fmt.Precision) -> list[str]:
    """Its span, its estimate, its interval and its p-value."""
    ratio = "HR " if result.measure == HAZARD_RATIO else ""
    return [
        fmt.span(result.start, result.tau),
        ratio + precision.number(result.estimate) if result.settings else "not available",
        precision.interval(finding.interval),
        fmt.pvalue(finding.pvalue),
    ]


def comparison_key(comparison: Comparison) -> list[str]:
    """How to read the table."""
    unit = comparison.trial["time_unit"] or "the unit of the data"
    key = [
        f"Estimates are differences in restricted mean survival time (RMST) up to tau, in {unit}: "
        "treatment minus control. HR is the hazard ratio."
    ]
    if any(result.start for result in comparison.values()):
        key.append("Two times in place of tau are a window: the difference is that between them.")
    if has_few_events(comparison.trial):
        return [*key, "With so few events, the table leaves out every interval and p-value."]
    return [
        *key,
        *_leanings(comparison),
        *meanings(*comparison.values()),
        "A figure in brackets is the Monte Carlo error of a resampled p-value.",
    ]


def _leanings(comparison: Comparison) -> Iterator[str]:
    """A row with a p-value alone does not show which arm it favours."""
    bare = {name: each.statistic for name, each in comparison.items() if not each.measure}
    for arm, sign in zip(arm_names(comparison.trial), (-1, 1), strict=True):
        if names := [name for name, z in bare.items() if z and sign * z > 0]:
            yield f"Tests without an estimate that lean towards {arm}: {fmt.joined(names)}."


def method_notes(results: Mapping[str, Result]) -> list[str]:
    """Each distinct note once, after the methods that it concerns."""
    return merged_notes({name: result.notes for name, result in results.items()})


def merged_notes(by_name: Mapping[str, Iterable[str]]) -> list[str]:
    owners: dict[str, list[str]] = {}
    for name, notes in by_name.items():
        for note in notes:
            owners.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {note}" for note, names in owners.items()]
