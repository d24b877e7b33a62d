"""A simulation study, in tables and words."""

from collections.abc import Sequence

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.simulation.method import Method, study_names
from adarmst_nb.simulation.own_test import OwnTest
from adarmst_nb.simulation.study import CENTRAL_SHARE, LookRow, Study
from adarmst_nb.text.blocks import Block, TitledTable, paragraph
from adarmst_nb.text.methods import description

TIME_LOST = (
    "With a competing hazard, the time lost to the event takes the place of the RMST. It is the "
    "area under the event's cumulative incidence. An effect is control's time lost minus "
    "treatment's, and benefit and harm concern that event alone."
)


def meaning_of(name: str, has_competing: bool = False) -> str:
    """Say what a method's name in a study stands for."""
    if name not in study_names():
        return OwnTest.title
    words = description(*study_names()[name])
    if not has_competing:
        return words
    if Method(name).is_cause_specific:
        return f"{words}, on the cause-specific hazard"
    words = words.replace("RMST difference", "difference in time lost")
    return words.replace("adaptive RMST", "adaptive test of RMST").replace("RMST", "time lost")


def summary(study: Study) -> Block:
    """Show the rates of each method in each scenario and at each size."""
    rows, settings = study.summary(), study.settings
    columns = {"Rejects (error)": map(fmt.rate, rows.rejection_rate, rows.rejection_rate_error)}
    directions = {
        "Benefit": map(fmt.rate, rows.benefit_rate),
        "Harm": map(fmt.rate, rows.harm_rate),
    }
    key = ""
    if "looks" in settings:
        columns |= directions | {
            "Futile": map(fmt.rate, rows.futility_rate),
            "Failed": map(_count, rows.n_failed),
            "Patients": map(_count, rows.expected_patients),
            "Events": map(_count, rows.expected_events),
            "Duration": map(fmt.number, rows.expected_duration),
        }
        key = "The rates are over all the looks, and the rest are means at the last."
    else:
        columns["Covers (error)"] = map(fmt.rate, rows.coverage, rows.coverage_error)
        columns |= {"Failed": map(_count, rows.n_failed)} | directions
    if study.margins:
        key += f" For {fmt.joined(study.margins)}, to reject is to show non-inferiority."
    table = TitledTable(list(zip(*columns.values(), strict=True)), list(columns))
    size = f"{settings['n_trials']:,} trials a row, with seed {settings['seed']}."
    return _labelled(table, rows) + paragraph(size, key.strip())


def summary_and_looks(study: Study) -> Block:
    """Show all that `adarmst simulate` prints: the summary, and the table of any looks."""
    if "looks" not in study.settings:
        return summary(study)
    rows = study.by_look()
    aim = "its aim" if study.margins else "benefit"
    return summary(study) + _labelled(look_table(rows.to_dict("records"), aim=aim), rows)


def look_table(
    rows: Sequence[LookRow], unit: str | None = None, aim: str = "benefit"
) -> TitledTable:
    """Show when each look comes and how often it stops a trial, for each cause that ever does."""
    columns = {
        "Look": [str(row["look"]) for row in rows],
        "Events": [_count(row["events"]) for row in rows],
        "Patients": [_count(row["patients"]) for row in rows],
        f"{fmt.with_unit('Time', unit)}, and its {CENTRAL_SHARE:.0%} range": list(map(_time, rows)),
        fmt.with_unit("Follow-up reaches", unit): [fmt.number(row["reach"]) for row in rows],
    }
    if "bound" in rows[0]:
        columns["Bound on z"] = [fmt.bound(row["bound"]) for row in rows]
    columns[f"Shows {aim}"] = [fmt.rate(row["benefit_rate"]) for row in rows]
    if any(row["harm_rate"] for row in rows):
        columns["Shows harm"] = [fmt.rate(row["harm_rate"]) for row in rows]
    if any(row["futility_rate"] for row in rows):
        columns["Futile"] = [fmt.rate(row["futility_rate"]) for row in rows]
    return TitledTable(list(zip(*columns.values(), strict=True)), list(columns))


def _labelled(table: TitledTable, rows: pd.DataFrame) -> TitledTable:
    """Put the scenario, the size and the method of each row before its cells."""
    labels = zip(rows.scenario, map(_count, rows.n), rows.method, strict=True)
    cells = [[*label, *row] for label, row in zip(labels, table.rows, strict=True)]
    return TitledTable(cells, ["Scenario", "n", "Method", *table.header])


def _count(value: float) -> str:
    return f"{value:,.0f}"


def _time(row: LookRow) -> str:
    low, high = row["time_low"], row["time_high"]
    return fmt.with_interval(row["time"], (low, high) if low < high else None)
