"""Joining a second table that has a row for each subject, as CDISC's ADSL has."""

from collections.abc import Iterable

import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import (
    AS_TREATED,
    LAST_CONTACT,
    SUBJECT,
    is_missing,
    label_key,
    map_cells,
    parse,
    text_of,
)
from adarmst_nb.io.population import Subjects
from adarmst_nb.io.table import Table, counted, rows_named
from adarmst_nb.io.values import order_column


def join_adsl(table: Table, adsl: Table, wanted: Iterable[object]) -> Subjects:
    """Bring in the columns that the `wanted` options name, and return who is in the trial."""
    subjects = _matched(table, adsl)
    brought = []
    for column in _needed_columns(table, adsl, wanted):
        if (own := table.column_meant(column)) is None:
            brought.append(column)
            for each in filter(None, [column, order_column(adsl, column)]):
                _bring(table, subjects, each)
        elif not parse(column).is_start:  # two programs write one date in two ways
            _compare(table, own, subjects.cells_for(table, column), subjects.name)
    file, key = subjects.name, subjects.rows.name
    table.read_as("Second file", Note("reading.joined", columns=brought, file=file, key=key))
    if sha256 := adsl.source.sha256:
        table.read_as("Second file's SHA-256", Note("reading.sha256", sha256=sha256))
    for note in adsl.source.coded_notes:
        table.note(Note("reading.in_second_file", file=file, note=note))
    return subjects


def _matched(table: Table, adsl: Table) -> Subjects:
    """Match the two tables by subject. Refuse a subject whom ADSL lacks or repeats."""
    name = adsl.source.name or "the second table"
    for usual in SUBJECT:
        if (ours := table.called(usual)) and (theirs := adsl.called(usual)):
            break
    else:
        raise InputError(
            f"The data and {name} share no column that identifies a subject. Call it USUBJID in "
            "both."
        )
    key, known = ours[0], _subject_ids(adsl, theirs[0], name)
    if len(repeated := known[known.duplicated(keep=False)]):
        raise InputError(
            f"{key} {listing(repeated.unique(), 5)} occurs more than once in {name}, in "
            f"{rows_named(repeated.index)}. Keep one row for each subject there."
        )
    in_data = _subject_ids(table, key, "the data")
    rows = in_data.map(pd.Series(known.index, known))
    if len(absent := in_data[rows.isna()].unique()):
        raise InputError(
            f"{name} lacks {counted(len(absent), 'subject')} of the data: {key} "
            f"{listing(absent, 5)}. Add each one there, spelt as in the data."
        )
    return Subjects(adsl, name, known, rows)


def _subject_ids(table: Table, key: str, name: str) -> pd.Series:
    subjects = map_cells(table.frame[key], lambda cell: None if is_missing(cell) else text_of(cell))
    if subjects.isna().any():
        blank = rows_named(subjects.index[subjects.isna()])
        raise InputError(f"{key} is missing in {blank} of {name}. Fill it in, to join the files.")
    return subjects


def _needed_columns(table: Table, adsl: Table, wanted: Iterable[object]) -> list[str]:
    """Return the columns of ADSL that were asked for, its arm, and the dates that the time needs.

    The others stay out, or a flag or a date of death there might be taken for the outcome.
    """
    asked = [name for option in wanted for name in adsl.names_in(option)]
    columns = [column for name in asked if (column := adsl.column_meant(name))]
    has_arm = any(parse(c).is_arm and not parse(c).among(AS_TREATED) for c in table.columns)
    columns += [c for c in adsl.columns if parse(c).is_arm and (c in table.columns or not has_arm)]
    if table.called("startdt", "startdtm"):
        columns += adsl.called("randdt")
    if any(parse(column).among(LAST_CONTACT) for column in columns):
        columns += [c for c in adsl.columns if parse(c).dated_event is not None]
    return list(dict.fromkeys(columns))


def _bring(table: Table, subjects: Subjects, column: str) -> None:
    if column in table.columns:
        return
    adsl = subjects.table
    table.frame = table.frame.copy(deep=False)  # other readings share the frame
    table.frame[column] = adsl.frame[column].loc[subjects.rows].set_axis(table.frame.index)
    if column in adsl.descriptions:
        table.descriptions = table.descriptions | {column: adsl.descriptions[column]}
    if column in adsl.value_labels:
        table.value_labels[column] = adsl.value_labels[column]


def _compare(table: Table, column: str, theirs: pd.Series, name: str) -> None:
    """Ask about a column that both tables have, if they disagree."""

    def keys(cells: pd.Series) -> pd.Series:
        return map_cells(cells, lambda c: None if is_missing(c) else label_key(c)).fillna("")

    if (differs := keys(table.cells(column)).ne(keys(theirs).to_numpy())).any():
        problem = (
            f"{column} differs between the data and {name}, in "
            f"{rows_named(differs.index[differs])} of the data. Correct one of them."
        )
        raise table.ask_to_ignore(column, problem, f"To use that of {name}")
