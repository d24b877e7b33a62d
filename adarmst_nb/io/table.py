"""A file's table: its columns, the record of how they are read, and finding it among the cells."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import AmbiguousInputError, InputError, NoTableError, listing, unknown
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
    names_a_trial,
    text_of,
)
from adarmst_nb.io.options import ask, comma_separated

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
        frame = frame.set_axis(_column_names(frame.columns), axis="columns")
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
        if name in self.columns:
            return str(name)
        matches = [column for column in self.columns if _name_key(column) == _name_key(name)]
        described = (c for c, text in self.descriptions.items() if text == name)
        matches = matches or [column for column in described if column in self.columns]
        if not matches:
            message = f"{unknown('column', name, self.columns)} Correct {option}=."
            raise AmbiguousInputError(message, option, self.columns)
        if len(matches) > 1:
            raise ask(f"{name!r} could be any of the columns {listing(matches)}.", option, matches)
        return matches[0]

    def column_meant(self, name: object) -> str | None:
        """Return what `find` finds, or None in place of a question. "ITT" may stand for ITTFL."""
        for spelling in (name, f"{name}FL"):
            with suppress(AmbiguousInputError):
                return self.find(spelling, "")
        return None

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


def _column_names(header: Iterable[object]) -> list[str]:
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


def excerpt(texts: Iterable[str], most: int = 80) -> str:
    """Quote the start of these lines."""
    text = " / ".join(texts)
    return repr(text if len(text) <= most else f"{text[:most]}...")


# Finding the table among the cells of a sheet or a text file. A grid is a data frame of the cells
# as they were saved, missing where they are blank, and indexed by the number of the row.

#: The header is sought this far from the top, and the last patient this far from the bottom.
SEARCHED_ROWS = 200
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*(e[-+]?\d+)? ?\+?")
_DATE = re.compile(r"\d{1,4}[-/. ]?([a-z]{3,9}[-/. ]?|\d\d?[-/.])\d{1,4}([ t:].*)?")
_RULE = re.compile(r"[-=_:+ ]{3,}|```\w*")
_ANNOTATION = re.compile(r"[(\[].*[)\]]|[-–—]+")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median|count|n)( ?[:=].*)?")
_NOTE = re.compile(r"[*†] ?[^\W\d]|# |(notes?|source|key|legend)\b")

#: A row holds those of its cells that are not blank, by column.
_Row = dict[int, object]


@dataclass(frozen=True)
class Heading:
    """The rows above the patients, by their numbers."""

    above: list[int]
    header: int
    units: list[int]
    #: What the patients' cells look like, by column.
    usual: set[tuple[int, str]]

    @property
    def last(self) -> int:
        return max([self.header, *self.units])


def grid_of(rows: Iterable[tuple[int, Sequence[object]]]) -> pd.DataFrame:
    """Return the grid of these numbered rows, less the blank ones."""
    cells = {
        number: [None if isinstance(cell, str) and not cell.strip() else cell for cell in row]
        for number, row in rows
    }
    width = max(map(len, cells.values()), default=0)
    limits.check_shape(len(cells) - 1, width)
    padded = [row + [None] * (width - len(row)) for row in cells.values()]
    return pd.DataFrame(padded, list(cells), dtype=object).dropna(how="all")


def find_heading(grid: pd.DataFrame) -> Heading:
    """Tell the header from titles and from a row of units."""
    if grid.empty:
        raise NoTableError("The file is empty. Save the table again.")
    top = _rows(grid.head(SEARCHED_ROWS))
    header = _find_header(top)
    after = {number: row for number, row in top.items() if number > header}
    # A table of subjects may hold nothing but words.
    records = [row for row in after.values() if _has_value(row)] or list(after.values())
    usual = _usual_shapes(records)
    units = list(takewhile(lambda number: _is_units_row(after[number], usual), after))
    above = [number for number in top if number < header]
    for number in above:
        if len(top[number]) > 2 and _has_value(top[number]) and all(_fits(top[number], usual)):
            raise InputError(
                f"Row {number} looks like a patient, but is above the column names in row "
                f"{header}. Put the column names first."
            )
    return Heading(above, header, units, usual)


def table_of(grid: pd.DataFrame, heading: Heading, body: pd.DataFrame | None = None) -> Table:
    """Return the patients under a heading, with a note on every other row.

    `body` has the rows under the heading, where the grid holds only the first of them.
    """
    body = grid.loc[heading.last + 1 :] if body is None else body
    sparse = _rows(body[body.iloc[:, 1:].isna().all(axis="columns")])
    if blank := [number for number, row in sparse.items() if not _text(row)]:
        body = body.drop(blank)
    bottom = _rows(body.tail(SEARCHED_ROWS))
    below = sorted(takewhile(lambda n: _is_note(bottom[n], heading.usual), reversed(bottom)))
    body = body.iloc[: len(body) - len(below)]
    header = grid.loc[heading.header].reindex(body.columns)
    names = pd.Series(_column_names(header), index=body.columns)
    used = [column for column in body if pd.notna(header[column]) or body[column].count()]
    table = Table(body[used].set_axis(list(names[used]), axis="columns"))
    # A full row of words right above the names describes the columns, as a row of units does.
    is_named = grid.loc[heading.header].notna()
    captions = [n for n in heading.above[-1:] if grid.loc[n].notna().equals(is_named)]
    for row in _rows(grid.loc[captions + heading.units]).values():
        table.descriptions |= {names[column]: text_of(cell) for column, cell in row.items()}
    for place, rows in (
        (Note("reading.above_header"), _rows(grid.loc[heading.above])),
        (Note("reading.under_header"), _rows(grid.loc[heading.units])),
        (Note("reading.below_table"), {number: bottom[number] for number in below}),
    ):
        if texts := [_text(row) for row in rows.values()]:
            table.remarks += texts
            table.note(Note("reading.not_patients", rows=list(rows), place=place, texts=texts))
    repeats = body
    for column, name in header.dropna().items():
        repeats = repeats[repeats[column] == name]
    is_patient = pd.Series(~body.index.isin(repeats.index), body.index)
    table.keep(is_patient, Note("reading.header_again"))
    return table


def _find_header(rows: dict[int, _Row]) -> int:
    """Return the fullest row of words, preferably with usual names and patients right under it."""
    width = max((len(row) for row in rows.values() if _has_value(row)), default=2)
    unruled = {number: row for number, row in rows.items() if not _RULE.fullmatch(_text(row))}
    merits = {}
    for (number, row), following in zip(unruled.items(), [*unruled.values(), {}][1:], strict=True):
        cells = list(row.values())
        familiar = names_a_trial(cell for cell in cells if _shape(cell) != "<number>")
        only_words = not _has_value(row) and not any(map(is_missing, cells))
        if len(cells) > 1 and (familiar or (only_words and not _is_annotation(row))):
            # One name may be lacking, above a column of row names.
            fullness = min(len(set(cells)), width - 1)
            merits[number] = (familiar, not _has_value(row), fullness, _has_value(following))
    if not merits and max(map(len, rows.values())) == 1:
        raise NoTableError(
            f"Found just one column, which starts {excerpt(map(_text, rows.values()))}. A trial "
            "needs a time, a status and an arm, each in its own column. In a spreadsheet, use Text "
            "to Columns."
        )
    if not merits:
        raise NoTableError(
            f"Found no row of column names. The file starts {excerpt(map(_text, rows.values()))}. "
            "Put a header such as time,event,arm above the patients."
        )
    return max(merits, key=merits.__getitem__)


def _rows(grid: pd.DataFrame) -> dict[int, _Row]:
    return {
        number: {column: cell for column, cell in enumerate(cells) if not pd.isna(cell)}
        for number, cells in zip(grid.index, grid.to_numpy(object), strict=True)
    }


@lru_cache(maxsize=4096, typed=True)
def _shape(cell: object) -> str:
    """Return a shape that the cells of one column share, as any two numbers do, or P01 and P17."""
    text = folded(cell)
    if isinstance(cell, date) or _DATE.fullmatch(text):
        return "<date>"
    if isinstance(cell, timedelta) or _NUMBER.fullmatch(text):
        return "<number>"
    return re.sub(r"[\d.,]*\d", "0", text)


def _has_value(row: _Row) -> bool:
    shapes = [_shape(cell) for cell in row.values()]
    return any(s in ("<number>", "<date>") or (s[0:1] == "0" and _is_unit(s[1:])) for s in shapes)


def _usual_shapes(records: list[_Row]) -> set[tuple[int, str]]:
    patients = [row for row in records if not _is_labelled_note(row)] or records
    # Notes with a number in them come last, and are shorter than a patient's row.
    shortest = np.median([len(row) for row in patients]) if patients else 0
    return {
        (c, _shape(cell)) for row in patients if len(row) >= shortest for c, cell in row.items()
    }


def _fits(row: _Row, usual: set[tuple[int, str]]) -> list[bool]:
    return [is_unknown(cell) or (column, _shape(cell)) in usual for column, cell in row.items()]


def _is_units_row(row: _Row, usual: set[tuple[int, str]]) -> bool:
    if _has_value(row):
        return False
    over_numbers = (cell for column, cell in row.items() if (column, "<number>") in usual)
    return _is_annotation(row) or any(map(_is_unit, over_numbers))


def _is_unit(cell: object) -> bool:
    return standard_unit(text_of(cell)) is not None


def _is_annotation(row: _Row) -> bool:
    texts = [text_of(cell) for cell in row.values()]
    return all(_ANNOTATION.fullmatch(text) or _RULE.fullmatch(text) for text in texts)


def _is_note(row: _Row, usual: set[tuple[int, str]]) -> bool:
    fits = _fits(row, usual)
    return not any(fits) or (_is_labelled_note(row) and not fits[0])


def _is_labelled_note(row: _Row) -> bool:
    first = folded(next(iter(row.values())))
    if first == "n":  # more often "no" than a count
        return len(row) <= 3 and "=" in _text(row)
    return bool(_SUMMARY.fullmatch(first) or _NOTE.match(f"{first} "))


def _text(row: _Row) -> str:
    return " ".join(map(text_of, row.values()))
