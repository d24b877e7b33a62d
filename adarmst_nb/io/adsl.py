"""A second table with a row for each subject, such as CDISC's ADSL, and joining it to the data."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.io import names
from adarmst_nb.io.baselines import order_column
from adarmst_nb.io.cells import is_missing, label_key, map_cells, text_of
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.table import Table, counted, rows_named


@dataclass(frozen=True)
class Subjects:
    """A table that says who is in the trial."""

    table: Table
    #: What messages call it.
    name: str

    @property
    def planned_arm(self) -> str | None:
        """The column with the arm to which each was randomised. A "group" may be a cohort."""
        usual = (*sum(names.PLANNED_ARM, ()), *(n for n in names.ARM if n not in ("group", "grp")))
        return next(iter(columns_called(self.table.columns, usual)), None)

    def keys(self, data: Table) -> tuple[str, str] | None:
        """The column that identifies a subject in the data, and the one that does so here."""
        for usual in names.SUBJECT:
            ours, theirs = (columns_called(each.columns, [usual]) for each in (data, self.table))
            if ours and theirs:
                return ours[0], theirs[0]
        return None

    def rows_for(self, data: Table) -> pd.Series:
        """For each row of the data, that of its subject here."""
        if (keys := self.keys(data)) is None:
            raise InputError(
                f"The data and {self.name} share no column that identifies a subject. Call it "
                "USUBJID in both."
            )
        key, known = keys[0], _subjects(self.table, keys[1], self.name)
        if len(repeated := known[known.duplicated(keep=False)]):
            raise InputError(
                f"{key} {listing(repeated.unique(), 5)} occurs more than once in {self.name}, in "
                f"{rows_named(repeated.index)}. Keep one row for each subject there."
            )
        subjects = _subjects(data, key, "the data")
        if len(absent := subjects[~subjects.isin(known)].unique()):
            raise InputError(
                f"{self.name} lacks {counted(len(absent), 'subject')} of the data: {key} "
                f"{listing(absent, 5)}. Add each one there, spelt as in the data."
            )
        return subjects.map(pd.Series(known.index, known))


def join_subjects(table: Table, subjects: Subjects, wanted: Iterable[object]) -> None:
    """Bring in the `wanted` columns that the table lacks, and the arm if it has no planned one.

    The others stay out, or a flag or a date of death there might be taken for the outcome.
    """
    adsl, rows = subjects.table, subjects.rows_for(table)
    asked = [c for each in wanted for c in comma_separated(each, adsl.columns.__contains__)]
    columns = [column for each in asked if (column := column_meant(adsl, each))]
    has_arm = any(parse(c).is_arm and not parse(c).among(names.AS_TREATED) for c in table.columns)
    columns += [c for c in adsl.columns if parse(c).is_arm and (c in table.columns or not has_arm)]
    if columns_called(table.columns, ["startdt", "startdtm"]):
        columns += columns_called(adsl.columns, ["randdt"])
    if any(parse(column).among(names.LAST_CONTACT) for column in columns):
        columns += [c for c in adsl.columns if parse(c).dated_event is not None]
    brought = []
    for column in dict.fromkeys(columns):
        if (own := column_meant(table, column)) is None:
            brought.append(column)
            for each in filter(None, [column, order_column(adsl, column)]):
                _bring(table, adsl, each, rows)
        elif not parse(column).is_start:  # two programs write one date in two ways
            _compare(table, own, adsl.cells(column).loc[rows], subjects.name)
    taken = f"{fmt.joined(brought) or 'no column'} from {subjects.name}"
    table.reading["Second file"] = f"{taken}, joined by {rows.name}"
    for note in adsl.notes:
        table.note(f"In {subjects.name}: {note}")


def column_meant(table: Table, name: object) -> str | None:
    """By its name or its description. "ITT" may stand for the flag ITTFL."""
    for spelling in (name, f"{name}FL"):
        with suppress(AmbiguousInputError):
            return table.find(spelling, "")
    return None


def _subjects(table: Table, key: str, name: str) -> pd.Series:
    subjects = map_cells(table.frame[key], lambda cell: None if is_missing(cell) else text_of(cell))
    if subjects.isna().any():
        blank = rows_named(subjects.index[subjects.isna()])
        raise InputError(f"{key} is missing in {blank} of {name}. Fill it in, to join the files.")
    return subjects


def _bring(table: Table, adsl: Table, column: str, rows: pd.Series) -> None:
    if column in table.columns:
        return
    table.frame[column] = adsl.frame[column].loc[rows].set_axis(table.frame.index)
    if column in adsl.descriptions:
        table.descriptions[column] = adsl.descriptions[column]
    if column in adsl.value_labels:
        table.value_labels[column] = adsl.value_labels[column]


def _compare(table: Table, column: str, theirs: pd.Series, name: str) -> None:
    def keys(cells: pd.Series) -> pd.Series:
        return map_cells(cells, lambda c: None if is_missing(c) else label_key(c)).fillna("")

    if (differs := keys(table.cells(column)).ne(keys(theirs).to_numpy())).any():
        problem = (
            f"{column} differs between the data and {name}, in "
            f"{rows_named(differs.index[differs])} of the data. Correct one of them."
        )
        raise table.ask_to_ignore(column, problem, f"To use that of {name}")
