"""What a trial, a plan, a study of settings or a part of an analysis shows of itself."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.results import Interval
from adarmst_nb.core.trial import Source, TrialSummary
from adarmst_nb.inference.level import Level
from adarmst_nb.text.blocks import Block, TitledTable, notes, paragraph
from adarmst_nb.text.words import interval_words, nominal, trial_rows

if TYPE_CHECKING:  # showing a trial need not load the simulations
    from adarmst_nb.analysis.tables import Adjustment
    from adarmst_nb.analysis.verdict import FollowUpCheck
    from adarmst_nb.efficacy.plan import EfficacyPlan

#: The values under these names are a start and an end.
_SPANS = ("window", "tau_range")


def trial(summary: TrialSummary) -> Block:
    """Show who is in a trial and how they were read."""
    return TitledTable(trial_rows(summary)) + notes(summary.coded_notes)


def source(read: Source) -> Block:
    """Show where a trial's data came from and how they were read."""
    rows = {"Data": read.name or "given in Python", "SHA-256": read.sha256, **read.reading}
    return attributes(rows) + notes(read.notes)


def attributes(values: Mapping[str, Any]) -> TitledTable:
    """Show each value that is set, under its own name."""
    rows = ((name, _cell(name, value)) for name, value in values.items())
    return TitledTable([row for row in rows if row[1]])


def _cell(name: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(": ".join(row) for row in attributes(value).rows)
    if isinstance(value, Interval):
        return fmt.interval(value)
    if isinstance(value, list | tuple):
        return (" to " if name in _SPANS else ", ").join(map(fmt.setting, value))
    if pd.isna(value):
        return ""
    return fmt.pvalue(value) if name.endswith("pvalue") else fmt.setting(value)


def _table(frame: pd.DataFrame, title: str, *footnotes: str) -> TitledTable:
    """Show a frame under its own names for the columns, with three significant digits."""

    def cell(name: str, value: Any) -> str:
        is_rounded = isinstance(value, float) and not (name.endswith("pvalue") or pd.isna(value))
        return fmt.number(value) if is_rounded else _cell(name, value)

    rows = [[cell(*pair) for pair in row.items()] for row in frame.to_dict("records")]
    return TitledTable(rows, list(frame), title, footnotes)


def study_plan(plan: "EfficacyPlan") -> Block:
    """Show the hypotheses of a whole study's plan, and how they share its level."""
    rows = [
        [each.name, each.endpoint or "", each.treatment, each.control, each.analysis["method"]]
        for each in plan.hypotheses
    ]
    shared = {"multiplicity": plan.multiplicity, "population": plan.population}
    return (
        TitledTable(rows, ["Hypothesis", "Endpoint", "Treatment", "Control", "Method"])
        + attributes(shared | {"sha256": plan.sha256})
        + paragraph("For every setting, call .to_dict() or .paragraph().")
    )


def follow_up(check: "FollowUpCheck") -> Block:
    """Show the periods of benefit and of harm, and the net effect."""
    kind, search = nominal(check.search.trial), Level.among(check.search.settings)
    return _table(
        check.to_frame(),
        "The time that treatment gains",
        f"The net effect has a {kind}{interval_words(Level(check.whole.confidence_level))}. A "
        f"period is listed only if its {kind}{interval_words(search)}, which allows for the "
        "search, excludes 0.",
    )


def adjustment(found: "Adjustment") -> Block:
    """Show the difference at one tau, with each adjustment and in each stratum."""
    if not found.steps:
        return notes(found.cautions)
    columns = ["analysis", "window_start", "tau", "estimate", "standard_error"]
    title = "The difference with each adjustment, and in any strata"
    return _table(found.to_frame()[columns], title) + notes(found.cautions)
