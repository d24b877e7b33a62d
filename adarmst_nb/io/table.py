"""A file's table: its columns, the values in them, and the record of how they are read."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import filterfalse
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing, unknown
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import label_of
from adarmst_nb.core.times import standard_unit
from adarmst_nb.core.trial import Deviation, Source
from adarmst_nb.io.cells import (
    UNCALCULATED,
    columns_called,
    flag_of,
    folded,
    is_missing,
    is_unknown,
    label_key,
    map_cells,
    text_of,
)
from adarmst_nb.io.options import DATE_ORDERS, DECIMAL_MARKS, ask, comma_separated

#: A sample has this many rows from each end of the table.
_SAMPLE_ROWS = 500
#: 1.0 is a whole number, but 1.000 may be a thousand.
_WHOLE = re.compile(r"-?[0-9]+\.(0|00|0000+)")
_CODE_AND_MEANING = re.compile(r"(?<![\w.])(\d+) ?[=:] ?([^\W\d].*?)(?= \d+ ?[=:]|[,;/)\]]|$)")
_MEANING_AND_CODE = re.compile(r"([^\W\d][\w -]*?) ?= ?(\d+)\b")
_CODE_IN_PROSE = re.compile(
    r"(?<![\w.])(\d) (?:if|for|is|means|when|indicates|denotes|-+>?|–) (.*?)(?= \d |[,;/)\]]|$)",
    re.IGNORECASE,
)


class Stset(NamedTuple):
    """The columns that Stata's stset adds. The last two may have been dropped from the file."""

    time: str
    event: str
    entry: str
    used: str


@dataclass
class Table:
    """Named columns of cells, indexed by the row numbers that the user sees."""

    frame: pd.DataFrame
    #: What the file says about a column beyond its name: a variable label, or a unit.
    descriptions: dict[str, str] = field(default_factory=dict)
    #: For a coded column, what each code stands for.
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)
    #: R's Surv columns, which hold both a time and a status, each with its type.
    surv_columns: dict[str, str] = field(default_factory=dict)
    #: The statuses of R's multi-state Surv columns, by the column of their times.
    states: dict[str, str] = field(default_factory=dict)
    #: The column by which SPSS weights the cases.
    weighted_by: str | None = None
    #: The columns that the user said to leave unread. They are no longer in the frame.
    ignored: list[str] = field(default_factory=list)
    #: The text above and below the table.
    remarks: list[str] = field(default_factory=list)
    #: The decimal mark that the format implies, where the numbers themselves do not show it.
    usual_decimal: str | None = None
    #: The record of the reading so far, which becomes the trial's.
    source: Source = field(default_factory=Source)
    #: The column that each of time, start, end, event and arm was given.
    roles: dict[str, str] = field(default_factory=dict)
    #: What an option such as `control` could be set to, whether or not it had to be.
    choices: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Table":
        """Make a table of a data frame's cells, with its rows numbered from 1."""
        if any(name is not None and name not in frame for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        frame = frame.set_axis(column_names(frame.columns), axis="columns")
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
        for name, column in frame.items():
            if column.dtype.kind in "SU":  # Arrow's text
                column = frame[name] = column.astype(object).where(column.notna(), None)
            if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
                frame[name] = column.map(_plain_cell)
        return cls(frame, usual_decimal="point")

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def is_reconstructed(self) -> bool:
        flags = self.called("reconstructed")
        return any(flag_of(cell) for name in flags for cell in self.frame[name].unique())

    @property
    def stset(self) -> Stset | None:
        """The columns of Stata's stset, if the table has them."""
        for prefix in ("", "X"):  # R's read.csv puts an X before each name
            stset = Stset(*(prefix + name for name in ("_t", "_d", "_t0", "_st")))
            if stset.time in self.frame and stset.event in self.frame:
                return stset
        return None

    def scratch(self) -> "Table":
        """Return a copy whose reading leaves no record here.

        The frame is shared, since reading replaces it and never writes into it.
        """
        return replace(self, value_labels=dict(self.value_labels), choices=dict(self.choices))

    def sample(self) -> "Table":
        """Return a scratch copy with rows from both ends, as the table may be sorted by arm."""
        top, rest = self.frame.iloc[:_SAMPLE_ROWS], self.frame.iloc[_SAMPLE_ROWS:]
        sample = pd.concat([top, rest.tail(_SAMPLE_ROWS)]) if len(rest) else top
        return replace(self.scratch(), frame=sample)

    def names_in(self, value: object) -> list[object]:
        """Return the names that an option lists. A column's own name may have commas in it."""
        return comma_separated(value, self.columns.__contains__)

    def find(self, name: object, option: str) -> str:
        """Return the column that the user means by `name`, in any case or by its description."""
        if not (matches := self._matches(name)):
            message = f"{unknown('column', name, self.columns)} Correct {option}=."
            raise AmbiguousInputError(message, option, self.columns)
        if len(matches) > 1:
            raise ask(f"{name!r} could be any of the columns {listing(matches)}.", option, matches)
        return matches[0]

    def column_meant(self, name: object) -> str | None:
        """Return what `find` finds, or None in place of a question. "ITT" may stand for ITTFL."""
        by_spelling = map(self._matches, (name, f"{name}FL"))
        return next((matches[0] for matches in by_spelling if len(matches) == 1), None)

    def _matches(self, name: object) -> list[str]:
        if name in self.columns:
            return [str(name)]
        alike = [column for column in self.columns if _name_key(column) == _name_key(name)]
        return alike or [
            c for c, text in self.descriptions.items() if text == name and c in self.frame
        ]

    def called(self, *usual: str) -> list[str]:
        """Return the columns that have one of these usual names, in the order of the names."""
        return columns_called(self.columns, usual)

    def only_value(self, usual: str) -> str | None:
        """Return the text of the column with this usual name, if it is the same in every row."""
        for name in self.called(usual):
            if len(values := self.frame[name].dropna().unique()) == 1:
                return text_of(values[0]) or None
        return None

    def heading(self, name: str) -> str:
        """Return all that the file says about a column: its name and its description."""
        return f"{name} ({self.descriptions[name]})" if self.descriptions.get(name) else name

    def codes(self, name: str) -> dict[str, str]:
        """Return what a column's codes stand for, by its value labels or a legend in its name."""
        return self.value_labels.get(name) or dict(_legend(self.heading(name)))

    def cells(self, name: str) -> pd.Series:
        """Return a column, with each code replaced by what it stands for."""
        if codes := self.codes(name):
            return map_cells(self.frame[name], lambda cell: codes.get(label_key(cell), cell))
        return self.frame[name]

    def labels(
        self, name: str, *, keep_unknown: bool = False, present: Collection[object] = ()
    ) -> pd.Series:
        """Return a column as categories, with each label in its commonest spelling.

        The labels in `present` are not missing, whatever they say.
        """
        cells = self.cells(name)
        codes, distinct = pd.factorize(cells)
        is_absent = is_missing if keep_unknown else is_unknown
        counts = np.bincount(codes + 1, minlength=len(distinct) + 1)[1:]
        spellings = defaultdict(list)
        for _, cell in sorted(
            zip(-counts, distinct.tolist(), strict=True), key=lambda e: (e[0], str(e[1]))
        ):
            if not is_absent(cell) or label_key(cell) in map(label_key, present):
                spellings[label_key(cell)].append(cell)
        is_flag = spellings.keys() <= {"0", "1"}  # even if written as 0.000 and 1.000
        label_for: dict[object, str] = {}
        for key, same in spellings.items():
            label = key if is_flag or _WHOLE.fullmatch(text_of(same[0])) else text_of(same[0])
            label_for |= dict.fromkeys(same, label)
            if len(set(map(label_of, same))) > 1:
                self.note(Note("reading.spellings", column=name, spellings=same, label=label))
        labels = pd.Categorical(pd.array([*map(label_for.get, distinct.tolist()), None], object))
        return pd.Series(labels[codes], cells.index, name=name)

    def match(self, name: str, labels: Sequence[str], wanted: object) -> str | None:
        """Return the label of a column that the user means by `wanted`, which may be its code."""
        by_key = {label_key(label): label for label in labels}
        key = label_key(wanted)
        if found := by_key.get(key) or by_key.get(label_key(self.codes(name).get(key, key))):
            return found
        if found := next((label for label in labels if label.startswith(f"{key}:")), None):
            return found
        same_flag = (label for label in labels if flag_of(label) == flag_of(wanted))
        return None if flag_of(wanted) is None else next(same_flag, None)

    def ignore(self, names: object) -> None:
        """Drop the columns that the user said to leave unread."""
        self.ignored = list(dict.fromkeys(self.find(n, "ignore") for n in self.names_in(names)))
        if self.ignored:
            self.frame = self.frame.drop(columns=self.ignored)
            self.read_as("Ignored", Note("reading.ignored", columns=self.ignored))

    def ask_to_ignore(self, name: str, problem: str, condition: str) -> AmbiguousInputError:
        """Return the question about a column that, if it is what it seems, spoils the answer."""
        answer = ",".join([*self.ignored, name])
        return AmbiguousInputError(
            f"{problem} {condition}, pass ignore={answer!r}.", "ignore", [answer]
        )

    def keep(self, rows: pd.Series, reason: Note) -> None:
        """Keep these rows, and note the reason for leaving out any others."""
        if left_out := int((~rows).sum()):
            self.note(Note("reading.left_out", count=left_out, reason=reason))
            self.frame = self.frame[rows]

    def record(self, **fields: Any) -> None:
        """Set these fields of the source."""
        self.source = replace(self.source, **fields)

    def read_as(self, heading: str, note: Note) -> None:
        """Record what was read as the "Time", as the "Arm" and so on."""
        self.source = self.source.noting(reading={heading: note})

    def note(self, note: Note) -> None:
        if note not in self.source.coded_notes:
            self.source = self.source.noting(note)

    def caution(self, note: Note) -> None:
        """Add a note that changes what the answer means."""
        self.note(note)
        self.record(cautions=(*self.source.cautions, note))

    def deviate(self, name: str, deviation: Deviation) -> None:
        """Record a deviation from intention to treat."""
        self.record(deviations={**self.source.deviations, name: deviation})


def column_names(header: Iterable[object]) -> list[str]:
    """Return tidy names for the cells of a header, no two of them alike."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, start=1):
        parts = cell if isinstance(cell, tuple) else [cell]
        name = text_of(" ".join(text_of(part) for part in parts if not pd.isna(part)))
        name = name or f"column {position}"
        while name in names:
            name = f"{name} (column {position})"
        names[name] = None
    return list(names)


def _plain_cell(cell: object) -> object:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return cell if isinstance(cell, Hashable) and not isinstance(cell, tuple) else str(cell)


def _name_key(name: object) -> str:
    return re.sub(r"[\s_.-]", "", folded(name))


def _legend(text: str) -> list[tuple[str, str]]:
    """Return the codes that a text such as "0 = alive, 1 = dead" explains, with their meanings."""
    pairs = _CODE_AND_MEANING.findall(text) or [p[::-1] for p in _MEANING_AND_CODE.findall(text)]
    return [(code, meaning.strip(" .")) for code, meaning in pairs]


def explained_codes(text: str) -> list[tuple[str, str]]:
    """Return also the codes in prose such as "1 if censored", which can warn but cannot label."""
    return _legend(text) + _CODE_IN_PROSE.findall(text)


def refuse_uncalculated(cells: pd.DataFrame) -> None:
    found = cells.loc[:, cells.dtypes.eq("object")].isin([UNCALCULATED]).any(axis="columns")
    if found.any():
        raise InputError(
            f"The workbook has formulas with no saved value, in {rows_named(found.index[found])}. "
            "Open it in a spreadsheet program, which works them out, and save it again."
        )


# Messages name rows and labels alike, whether they are errors here or notes in the text layer.


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rows_named(rows: Iterable[int]) -> str:
    """Write the numbers of rows as "row 4" or "rows 4, 9"."""
    rows = list(rows)
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows)}"


def label_counts(labels: pd.Series) -> dict[str, int]:
    """Return the number of rows with each label that occurs, in the order of the labels."""
    counts = labels.value_counts().sort_index()
    return counts[counts > 0].to_dict()


def tally(labels: pd.Series | Mapping[str, int]) -> str:
    """Write a column's labels, or their `label_counts`, as "'A' (5 rows), 'B' (4 rows)"."""
    counts = list((labels if isinstance(labels, Mapping) else label_counts(labels)).items())
    shown = ", ".join(f"{label!r} ({counted(n, 'row')})" for label, n in counts[:10])
    return shown if len(counts) <= 10 else f"{shown} and {len(counts) - 10:,} more"


def excerpt(texts: Iterable[str]) -> str:
    """Quote the start of these lines."""
    text = " / ".join(texts)
    return repr(text if len(text) <= 80 else f"{text[:80]}...")


# Numbers and times are read however they are written.

#: Each decimal mark goes with certain marks that part thousands.
_MARKS = {"point": (".", "[, '’]"), "comma": (",", "[. '’]")}
#: pandas would drop those wherever they stand, and so read 1,5 as 15.
_PATTERNS = {
    name: rf"[-+−]?(([1-9][0-9]{{0,2}}({thousands}[0-9]{{3}})+|[0-9]+)([{mark}][0-9]*)?"
    rf"|[{mark}][0-9]+)(e[-+]?[0-9]+)?"
    for name, (mark, thousands) in _MARKS.items()
}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))
#: A time may be followed by its unit, and by a + that marks it as censored.
_SUFFIXED = re.compile(r"(.*?\d) ?(\+?) ?([a-z]*\.?) ?(\+?)")


def is_number(cell: object) -> bool:
    """Tell whether the cell holds a number, with either decimal mark."""
    if isinstance(cell, str):
        return bool(_ANY_NUMBER.fullmatch(folded(cell)))
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and not pd.isna(cell)


def parse_numbers(cells: pd.Series, decimal: str) -> pd.Series:
    """Return floats, read with this decimal mark: NaN where missing, and infinity for no number."""
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    text = cells.astype("string[pyarrow]")
    is_tidy = text.str.fullmatch(r"[0-9][0-9.,]*").fillna(True)
    text[~is_tidy] = map_cells(text[~is_tidy], _tidied)
    mark, thousands = _MARKS[decimal]
    if cells.dtype == object and pd.api.types.infer_dtype(cells) != "string":
        # A workbook's true numbers, among its text, have just been written with a point.
        is_text = cells.map(type).eq(str)
        text = text.where(is_text, text.str.replace(".", mark))
    plain = text.where(text.str.fullmatch(_PATTERNS[decimal]).fillna(True), "inf")
    plain = plain.str.replace(thousands, "", regex=True).str.replace(mark, ".")
    return plain.astype("float64[pyarrow]").astype(float)


def to_numbers(cells: pd.Series, table: Table, decimal: str | None) -> pd.Series:
    """Return these cells of `table` as floats, NaN where missing. Refuse any other cell."""
    numbers = parse_numbers(cells, decimal) if decimal else _in_evident_mark(cells, table)
    if (wrong := np.isinf(numbers)).any():
        raise InputError(
            f"In {cells.name}, {rows_named(cells.index[wrong])} must hold a finite number, not "
            f"{listing(map(text_of, cells[wrong].unique()), 5)}. Correct the file."
        )
    return numbers


def rough_numbers(cells: pd.Series) -> pd.Series:
    """Return floats, with NaN for no number. A column that is only a hint must raise no error."""
    numbers = min((parse_numbers(cells, mark) for mark in DECIMAL_MARKS), key=_faults)
    return numbers.mask(np.isinf(numbers))


def narrowed(numbers: pd.Series) -> pd.Series:
    """Return the numbers as integers, if they all are whole."""
    are_whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
    return numbers.astype(int) if are_whole else numbers


def counts_rows(cells: pd.Series) -> bool:
    """Tell whether the cells rise by 1 or more in every row, as the numbers of rows do."""
    return bool((pd.to_numeric(cells, errors="coerce").diff().iloc[1:] >= 1).all())


def _in_evident_mark(cells: pd.Series, table: Table) -> pd.Series:
    point, comma = (parse_numbers(cells, mark) for mark in DECIMAL_MARKS)
    if _faults(point) or _faults(comma) or point.equals(comma):
        return min(point, comma, key=_faults)
    differing = cells[point.ne(comma) & point.notna()]
    if table.usual_decimal == "point" and not differing.astype(str).str.contains(",").any():
        return point
    row = differing.index[0]
    raise ask(
        f"In {cells.name}, {cells[row]!r} in row {row} could be {point[row]:g} or {comma[row]:g}.",
        "decimal",
        list(DECIMAL_MARKS),
        "Name the decimal mark",
    )


def _faults(numbers: pd.Series) -> int:
    return int(np.isinf(numbers).sum())


def _tidied(cell: str) -> str | None:
    text = folded(cell)
    return None if is_unknown(text) or text == "none" else text.replace("−", "-").removeprefix("+")


class TimeCell(NamedTuple):
    """A cell such as "4+" or "12 months", taken apart."""

    amount: object
    censored: bool = False
    unit: str | None = None


def split_time(cell: object) -> TimeCell:
    if isinstance(cell, timedelta):
        return TimeCell(cell / timedelta(days=1), unit="days")
    if isinstance(cell, str) and (parts := _SUFFIXED.fullmatch(folded(cell))):
        amount, mark, word, last_mark = parts.groups()
        if not word or standard_unit(word):
            return TimeCell(amount, bool(mark or last_mark), standard_unit(word))
    return TimeCell(cell)


def has_censoring_marks(cells: Iterable[object]) -> bool:
    return any(isinstance(c, str) and "+" in c and split_time(c).censored for c in cells)


# A baseline column holds either numbers or categories.

#: With more distinct numbers than this, a word among them is a slip, not a category like "4a".
_MOST_NUMBERED_CATEGORIES = 10
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d) ?([^\d\s.,]\S*)")
_NO_ANSWER = re.compile(
    r"missing|unknown|refus|declin|\bnot? [a-z]+ed\b|not (done|appl|avail)|\bknow"
)
_REGIONS = {"EU", "ROW", "RoW", "APAC", "EMEA", "LATAM"}
_NORTH_AMERICA = re.compile(r"(?i:n(orth)?\W* ?am|united states|canada)|^(USA?|Americas?)\b")


def read_baseline(table: Table, name: str, decimal: str | None) -> pd.Series:
    """Return a column as numbers, or as labels if it is a factor or holds words."""
    cells = _unless_few_labels(table, name)
    if cells.dtype.kind in "iuf":
        return narrowed(to_numbers(cells, table, decimal))
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        cells = _without_their_unit(cells)
        numeric = [is_number(cell) for cell in cells.unique() if not is_unknown(cell)]
        if all(numeric) or sum(numeric) > _MOST_NUMBERED_CATEGORIES:
            return narrowed(to_numbers(cells, table, decimal))
    present = ["NA"] if _has_north_america(table, name) else []
    return table.labels(name, keep_unknown=True, present=present).astype(object)


def read_factor(table: Table, name: str, decimal: str | None) -> pd.Series:
    """Return a baseline column whose values are in the order that the file gives, if it does."""
    values = read_baseline(table, name, decimal)
    if values.dtype.kind == "O" and table.frame[name][values.isna()].isin(["NA"]).any():
        table.note(Note("reading.na_is_missing", column=name))
    codes = table.frame[order_column(table, name) or name]
    if isinstance(codes.dtype, pd.CategoricalDtype):
        codes = codes.cat.codes
    ranks = pd.to_numeric(codes, errors="coerce").groupby(values).min()
    if ranks.isna().any():
        return values
    return values.astype(pd.CategoricalDtype(ranks.sort_values(kind="stable").index))


def order_column(table: Table, name: str) -> str | None:
    """Return the column that puts this one's values in order, as AGEGR1N does for AGEGR1."""
    return f"{name}N" if f"{name}N" in table.columns else None


def _unless_few_labels(table: Table, name: str) -> pd.Series:
    """Apply a column's value labels, unless most values have none, as with "90 or older"."""
    cells, codes = table.frame[name], table.value_labels.get(name)
    keys = set(map(label_key, cells.dropna().unique())) if codes else set()
    if not codes or cells.dtype.kind not in "iuf" or len(keys & codes.keys()) >= len(keys) / 2:
        return table.cells(name)
    labels = {key: codes[key] for key in sorted(keys & codes.keys())}
    absent = [
        k for k, text in labels.items() if is_unknown(text) or _NO_ANSWER.search(folded(text))
    ]
    if kept := {key: text for key, text in labels.items() if key not in absent}:
        table.note(Note("reading.labels_unused", column=name, labels=kept))
    return cells.mask(map_cells(cells, label_key).isin(absent))


def _without_their_unit(cells: pd.Series) -> pd.Series:
    """Strip the unit from measurements such as "70.5 kg". A few doses stay categories."""
    parts = {
        cell: _WITH_UNIT.fullmatch(text_of(cell)) for cell in cells.unique() if not is_unknown(cell)
    }
    units = {match and match[2].casefold() for match in parts.values()}
    are_few = len(parts) <= min(_MOST_NUMBERED_CATEGORIES, len(cells) / 2)
    if len(units) != 1 or None in units or are_few:
        return cells
    return map_cells(cells, lambda cell: (match := parts.get(cell)) and match[1])


def _has_north_america(table: Table, name: str) -> bool:
    """Tell whether NA stands among regions, none of which is North America by another name."""
    labels = {text_of(cell) for cell in table.cells(name).dropna().unique()}
    is_region = re.search("region|geo|continent", folded(table.heading(name))) or _REGIONS & labels
    if "NA" not in labels or not is_region or any(map(_NORTH_AMERICA.search, labels)):
        return False
    table.note(Note("reading.na_is_region", column=name))
    return True


# Dates are read as numbers of days.

#: Day numbers of Excel, SAS and R for recent decades fall in here; times on study do not.
_SERIAL_DAYS = (10_000, 80_000)
#: Databases write 1900-01-01 or 9999-12-31 for no date.
_PLACEHOLDER = r"(1899|9999|2999|0001)\D|1900.01.01|.*\D(1899|1900|9999|2999)\b"
_EPOCH = pd.Timestamp("1970-01-01")
#: A year outside these is a slip.
_EARLIEST, _LATEST = pd.Timestamp("1900-01-02"), pd.Timestamp("2119-01-01")
#: pandas would complete "March 2020", so a date must have three fields. A clock may follow.
_FULL_DATE = (
    r"^(?P<date>\d{8}|\d\d?[a-z]{3}\d{2,4}|\w+[-/., ]+\w+[-/., ]+\w+?)"
    r"(?:[ t:](?P<clock>\d\d?:\d\d(?::[\d.]+)?(?: ?[ap]m)?) ?"
    r"(?:z|utc|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?$"
)
#: Only in a date such as 01/02/2024 does the order of the fields matter.
_FIRST_FIELD = r"^(\d\d?)[-/., ]+\d\d?[-/., ]"


def days_in_columns(
    table: Table, names: Sequence[str], order: str | None, *, in_utc: bool = False
) -> list[pd.Series]:
    """Return each column as days from some common origin, NaN where a date is missing."""
    columns = [table.cells(name) for name in names]
    return _serial_days(columns) or _days(table, columns, order, in_utc)


def calendar_days(table: Table, names: Sequence[str], order: str | None) -> list[pd.Series]:
    """Return each column as whole days from 1970, NaN where a date is missing."""
    columns = [table.cells(name) for name in names]
    if columns[0].notna().any() and _serial_days(columns[:1]):
        raise InputError(
            f"{names[0]} holds day numbers, and programs count those from different days. Write "
            "them as dates, as in 2024-01-31."
        )
    return [np.floor(days) for days in _days(table, columns, order)]


def is_day_number(cell: object) -> bool:
    """Tell whether a number is a date, as 43831 is to a spreadsheet, and as 20200101 is."""
    whole = re.fullmatch(r"(\d{5})(\.\d*)?|(19|20)\d\d[01]\d[0-3]\d", text_of(cell))
    return bool(whole and (not whole[1] or _SERIAL_DAYS[0] <= int(whole[1]) <= _SERIAL_DAYS[1]))


def _serial_days(columns: Sequence[pd.Series]) -> list[pd.Series]:
    """Return the columns as numbers if they all hold day numbers, and otherwise nothing."""
    if not all(map(is_day_number, filterfalse(is_unknown, columns[0].head(100)))):
        return []
    serials = [parse_numbers(column, "point") for column in columns]
    return serials if all(days.dropna().between(*_SERIAL_DAYS).all() for days in serials) else []


def _days(
    table: Table, columns: Sequence[pd.Series], order: str | None, in_utc: bool = False
) -> list[pd.Series]:
    """Return days from 1970, in the one order of day, month and year that fits every cell."""
    for column in columns:
        _refuse_half_converted(column)
    orders = [order] if order else DATE_ORDERS
    factors = [pd.factorize(column) for column in columns]
    by_column = [
        _readings(column, pd.Series(cells), orders, in_utc)
        for column, (_, cells) in zip(columns, factors, strict=True)
    ]
    faults = np.isinf(pd.concat(by_column)).sum()
    best, possible = faults.idxmin(), list(faults.index[faults == 0])
    days = []
    for column, (codes, cells), readings in zip(columns, factors, by_column, strict=True):
        if len(wrong := cells[np.isinf(readings[best])]):
            raise InputError(
                f"In {column.name}, {rows_named(column.index[column.isin(wrong)])} must hold a "
                f"full date{f' in the order {order}' if order else ''}, not {listing(wrong, 5)}. "
                "Write dates as 2024-01-31."
            )
        if len(doubtful := cells[readings[possible].sub(readings[best], axis=0).any(axis=1)]):
            differing = column[column.isin(doubtful)]
            raise ask(
                f"In {column.name}, {differing.iloc[0]!r} in row {differing.index[0]} can be read "
                "as more than one date, and no other row settles it.",
                "date_order",
                possible,
                "Give the order of day, month and year",
            )
        by_code = np.append(readings[best], np.nan)
        days.append(pd.Series(by_code[codes], column.index, name=column.name))
    if len(possible) == 1 and not order:
        table.read_as("Date order", Note("reading.date_order", order=best))
    return days


def _readings(
    column: pd.Series, distinct: pd.Series, orders: Sequence[str], in_utc: bool
) -> pd.DataFrame:
    """Return the days of a column's distinct cells in each order, with infinity for no date."""
    text = map_cells(distinct, lambda cell: None if is_unknown(cell) else folded(cell))
    parts = text.str.extract(_FULL_DATE)
    written = (parts["date"] + " " + parts["clock"].fillna("")).str.strip()
    first = text.str.extract(_FIRST_FIELD)[0].astype(float)
    usual = _timestamps(written.where(first.isna()))
    is_placeholder = text.str.match(_PLACEHOLDER, na=False)
    if is_placeholder.any():
        wrong = column[column.isin(distinct[is_placeholder])]
        raise InputError(
            f"In {column.name}, {listing(map(text_of, wrong.unique()), 5)} in "
            f"{rows_named(wrong.index)} seems to stand in for a date that is not known. Give the "
            "true date, or leave the cell empty."
        )
    hours, minutes = (parts[each].astype(float).fillna(0) for each in ("hours", "minutes"))
    offset = np.where(parts["sign"].eq("-").fillna(False), -1, 1) * (hours + minutes / 60) / 24
    readings = {}
    for order in orders:
        dates = _timestamps(written.where(first.notna()), order) if first.count() else usual
        # pandas takes the order for a preference, and leaves it where a date does not fit.
        field = {"dmy": dates.dt.day, "mdy": dates.dt.month, "ymd": dates.dt.year % 100}[order]
        dates = dates.where(field == first, usual)
        days = (dates.where(dates.between(_EARLIEST, _LATEST)) - _EPOCH) / pd.Timedelta(days=1)
        days -= offset * in_utc
        readings[order] = days.mask(days.isna() & text.notna(), np.inf)
    return pd.DataFrame(readings)


def _timestamps(text: pd.Series, order: str = "") -> pd.Series:
    dates = pd.to_datetime(
        text, format="mixed", dayfirst=order == "dmy", yearfirst=order == "ymd", errors="coerce"
    )
    return dates.astype("datetime64[us]")


def _refuse_half_converted(column: pd.Series) -> None:
    """Refuse the work of a spreadsheet that swapped the dates it could, and left others as text."""
    if column.dtype != object:
        return
    cells = column.dropna().unique()
    days = [cell.day for cell in cells if isinstance(cell, date)]
    texts = [cell for cell in cells if isinstance(cell, str) and re.match(_FIRST_FIELD, cell)]
    if days and texts and max(days) <= 12:
        raise InputError(
            f"{column.name} mixes true dates with text such as {texts[0]!r}, so the spreadsheet "
            "may have swapped day and month. Import the dates again, all as text."
        )
