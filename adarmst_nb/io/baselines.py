"""The strata, covariates and subgroups of a table."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.core.settings import given
from adarmst_nb.io.cells import (
    ARM,
    AS_TREATED,
    LAST_CONTACT,
    PLANNED_ARM,
    SUBJECT,
    columns_called,
    folded,
    is_missing,
    is_unknown,
    label_key,
    map_cells,
    parse,
    text_of,
)
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.table import Table, counted, rows_named
from adarmst_nb.io.values import is_number, narrowed, to_numbers

#: With more distinct numbers than this, a word among them is a slip, not a category like "4a".
_MOST_NUMBERED_CATEGORIES = 10
#: ADaM's columns about the outcome, and the treatment that was had.
_NOT_AT_BASELINE = (*AS_TREATED, "adt", "evntdesc", "cnsdtdsc", "srcdom", "srcvar", "srcseq")
_REGIONS = {"EU", "ROW", "RoW", "APAC", "EMEA", "LATAM"}
_NORTH_AMERICA = re.compile(r"(?i:n(orth)?\W* ?am|united states|canada)|^(USA?|Americas?)\b")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d) ?([^\d\s.,]\S*)")
_NO_ANSWER = re.compile(
    r"missing|unknown|refus|declin|\bnot? [a-z]+ed\b|not (done|appl|avail)|\bknow"
)


def find_baselines(table: Table, option: str, given: object, taken: Sequence[str]) -> list[str]:
    """The columns that `strata`, `covariates` or `subgroups` names."""
    found = [
        table.find(name, option) for name in comma_separated(given, table.columns.__contains__)
    ]
    for name in found:
        if name in taken:
            raise InputError(
                f"{name} is the time, the status or the arm. Take it out of {option}=."
            )
    return found


def possible_baselines(table: Table) -> list[str]:
    """The columns that vary, and are not the time, the status or the arm under another name."""
    sample = table.ends().frame
    unsuited = [*table.roles.values(), *columns_called(table.columns, _NOT_AT_BASELINE)]
    told = [sample[name] for name in given(table.roles, "event", "arm").values()]

    def gives_away(cells: pd.Series, other: pd.Series) -> bool:
        pairs = pd.concat([cells, other], axis="columns").drop_duplicates()
        if other.nunique() < 2 or not pairs.iloc[:, 0].is_unique:
            return False
        # A measurement may differ for every patient, and so tell anything.
        values = [cell for cell in cells.unique() if not is_unknown(cell)]
        return len(values) <= other.nunique() or not any(map(is_number, values))

    return [
        name
        for name in table.columns
        if name not in unsuited
        and table.frame[name].nunique() > 1
        and not any(gives_away(sample[name], other) for other in told)
    ]


def read_baseline(table: Table, name: str, decimal: str | None) -> pd.Series:
    """A column as numbers, or as labels if it is a factor or holds words."""
    cells = _unless_few_labels(table, name)
    if cells.dtype.kind in "iuf":
        return narrowed(to_numbers(cells, table, decimal))
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        cells = _without_their_unit(cells)
        numeric = [is_number(cell) for cell in cells.unique() if not is_unknown(cell)]
        if all(numeric) or sum(numeric) > _MOST_NUMBERED_CATEGORIES:
            return narrowed(to_numbers(cells, table, decimal))
    present = ["NA"] * _has_north_america(table, name)
    return table.labels(name, keep_unknown=True, present=present).astype(object)


def read_factor(table: Table, name: str, decimal: str | None) -> pd.Series:
    """As `read_baseline`, with its values in the order that the file gives them, if it does."""
    values = read_baseline(table, name, decimal)
    if values.dtype.kind == "O" and table.frame[name][values.isna()].isin(["NA"]).any():
        table.note(f"In {name}, NA was read as missing. If it is a value, spell it in full.")
    codes = table.frame[order_column(table, name) or name]
    if isinstance(codes.dtype, pd.CategoricalDtype):
        codes = codes.cat.codes
    ranks = pd.to_numeric(codes, errors="coerce").groupby(values).min()
    if ranks.isna().any():
        return values
    return values.astype(pd.CategoricalDtype(ranks.sort_values(kind="stable").index))


def order_column(table: Table, name: str) -> str | None:
    """ADaM puts the values of AGEGR1 in order with AGEGR1N."""
    return f"{name}N" if f"{name}N" in table.columns else None


def _without_their_unit(cells: pd.Series) -> pd.Series:
    """A measurement such as "70.5 kg". A few doses such as "5 mg" stay categories."""
    parts = {
        cell: _WITH_UNIT.fullmatch(text_of(cell)) for cell in cells.unique() if not is_unknown(cell)
    }
    units = {match and match[2].casefold() for match in parts.values()}
    if (
        len(units) != 1
        or None in units
        or len(parts) <= min(_MOST_NUMBERED_CATEGORIES, len(cells) / 2)
    ):
        return cells
    return map_cells(cells, lambda cell: (match := parts.get(cell)) and match[1])


def _has_north_america(table: Table, name: str) -> bool:
    """Whether NA stands among regions, none of which is North America under another name."""
    labels = {text_of(cell) for cell in table.cells(name).dropna().unique()}
    is_region = re.search("region|geo|continent", folded(table.heading(name))) or _REGIONS & labels
    if "NA" not in labels or not is_region or any(map(_NORTH_AMERICA.search, labels)):
        return False
    table.note(f"In {name}, NA was read as a region. If it means missing, empty those cells.")
    return True


def _unless_few_labels(table: Table, name: str) -> pd.Series:
    """The cells with their value labels, unless most values have none, as with "90 or older"."""
    cells, codes = table.frame[name], table.value_labels.get(name)
    keys = set(map(label_key, cells.dropna().unique())) if codes else set()
    if not codes or cells.dtype.kind not in "iuf" or len(keys & codes.keys()) >= len(keys) / 2:
        return table.cells(name)
    labels = {key: codes[key] for key in sorted(keys & codes.keys())}
    absent = [
        k for k, text in labels.items() if is_unknown(text) or _NO_ANSWER.search(folded(text))
    ]
    if kept := [f"{key} = {text}" for key, text in labels.items() if key not in absent]:
        table.note(f"{name} was read as numbers, though it has a label for {listing(kept)}.")
    return cells.mask(map_cells(cells, label_key).isin(absent))


@dataclass(frozen=True)
class Subjects:
    """A table that says who is in the trial."""

    table: Table
    #: What messages call it.
    name: str

    @property
    def planned_arm(self) -> str | None:
        """The column with the arm to which each was randomised. A "group" may be a cohort."""
        usual = (*sum(PLANNED_ARM, ()), *(n for n in ARM if n not in ("group", "grp")))
        return next(iter(columns_called(self.table.columns, usual)), None)

    def keys(self, data: Table) -> tuple[str, str] | None:
        """The column that identifies a subject in the data, and the one that does so here."""
        for usual in SUBJECT:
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
    has_arm = any(parse(c).is_arm and not parse(c).among(AS_TREATED) for c in table.columns)
    columns += [c for c in adsl.columns if parse(c).is_arm and (c in table.columns or not has_arm)]
    if columns_called(table.columns, ["startdt", "startdtm"]):
        columns += columns_called(adsl.columns, ["randdt"])
    if any(parse(column).among(LAST_CONTACT) for column in columns):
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
