"""A file's cells on their way to a trial, with a record of all that is done to them."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from adarmst_nb.core.arms import label_of
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing, unknown
from adarmst_nb.io.cells import (
    UNCALCULATED,
    flag_of,
    folded,
    is_missing,
    is_unknown,
    label_key,
    map_cells,
    text_of,
)
from adarmst_nb.io.names import columns_called
from adarmst_nb.io.questions import ask

_SAMPLE_ROWS = 500
#: Not 1.000, which may be a thousand.
_WHOLE = re.compile(r"-?[0-9]+\.(0|00|0000+)")
_CODE_AND_MEANING = re.compile(r"(?<![\w.])(\d+) ?[=:] ?([^\W\d].*?)(?= \d+ ?[=:]|[,;/)\]]|$)")
_MEANING_AND_CODE = re.compile(r"([^\W\d][\w -]*?) ?= ?(\d+)\b")
_CODE_IN_PROSE = re.compile(
    r"(?<![\w.])(\d) (?:if|for|is|means|when|indicates|denotes|-+>?|–) (.*?)(?= \d |[,;/)\]]|$)",
    re.IGNORECASE,
)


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
    #: These four end up in the trial's `Source`.
    reading: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    deviations: dict[str, tuple[object, object]] = field(default_factory=dict)
    #: The column that each of time, start, end, event and arm was given.
    roles: dict[str, str] = field(default_factory=dict)
    #: What an option such as `control` could be set to, whether or not it had to be.
    choices: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Table":
        """A data frame's cells, with its rows numbered from 1."""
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
        flags = columns_called(self.columns, ["reconstructed"])
        return any(flag_of(cell) for name in flags for cell in self.frame[name].unique())

    def copy(self) -> "Table":
        """The cells are shared, since reading replaces a column and never writes into it."""
        return deepcopy(self, {id(self.frame): self.frame.copy(deep=False)})

    def unrecorded(self) -> "Table":
        """A copy, for a trial reading that leaves no record."""
        labels = dict(self.value_labels)
        return replace(self, value_labels=labels, reading={}, notes=[], cautions=[], choices={})

    def ends(self) -> "Table":
        """As `unrecorded`, with some rows from each end: the table may be sorted by arm."""
        top, rest = self.frame.iloc[:_SAMPLE_ROWS], self.frame.iloc[_SAMPLE_ROWS:]
        sample = pd.concat([top, rest.tail(_SAMPLE_ROWS)]) if len(rest) else top
        return replace(self.unrecorded(), frame=sample)

    def find(self, name: object, option: str) -> str:
        """The column that the user means by `name`, whatever its case, or by its description."""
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

    def heading(self, name: str) -> str:
        """All that the file says about a column: its name and its description."""
        return f"{name} ({self.descriptions[name]})" if self.descriptions.get(name) else name

    def codes(self, name: str) -> dict[str, str]:
        """What a column's codes stand for, by its value labels or by a legend in its heading."""
        return self.value_labels.get(name) or dict(legend(self.heading(name)))

    def cells(self, name: str) -> pd.Series:
        """A column, with each code replaced by what it stands for."""
        if codes := self.codes(name):
            return map_cells(self.frame[name], lambda cell: codes.get(label_key(cell), cell))
        return self.frame[name]

    def labels(
        self, name: str, *, keep_unknown: bool = False, present: Collection[object] = ()
    ) -> pd.Series:
        """A column as categories, with each label in its commonest spelling.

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
                self.note(f"In {name}, {listing(same)} were read as one: {label!r}.")
        labels = pd.Categorical(pd.array([*map(label_for.get, distinct.tolist()), None], object))
        return pd.Series(labels[codes], cells.index, name=name)

    def match(self, name: str, labels: Sequence[str], wanted: object) -> str | None:
        """The label of a column that the user means by `wanted`, which may be its code."""
        by_key = {label_key(label): label for label in labels}
        key = label_key(wanted)
        if found := by_key.get(key) or by_key.get(label_key(self.codes(name).get(key, key))):
            return found
        if found := next((label for label in labels if label.startswith(f"{key}:")), None):
            return found
        same_flag = (label for label in labels if flag_of(label) == flag_of(wanted))
        return None if flag_of(wanted) is None else next(same_flag, None)

    def ask_to_ignore(self, name: str, problem: str, condition: str) -> AmbiguousInputError:
        """The question about a column that would make the answer wrong, if it is what it seems."""
        answer = ",".join([*self.ignored, name])
        return AmbiguousInputError(
            f"{problem} {condition}, pass ignore={answer!r}.", "ignore", [answer]
        )

    def keep(self, rows: pd.Series, why_not: str) -> None:
        """Keep these rows. The others are never left out without a note."""
        if left_out := int((~rows).sum()):
            self.note(f"Left out {counted(left_out, 'row')} {why_not}.")
            self.frame = self.frame[rows]

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def caution(self, sentence: str) -> None:
        """A note that changes what the answer means."""
        self.note(sentence)
        self.cautions.append(sentence)


def column_names(header: Iterable[object]) -> list[str]:
    """Tidy names that all differ, for the cells of a header."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, start=1):
        parts = cell if isinstance(cell, tuple) else [cell]
        name = text_of(" ".join(text_of(part) for part in parts if not pd.isna(part)))
        name = name or f"column {position}"
        while name in names:
            name = f"{name} (column {position})"
        names[name] = None
    return list(names)


def legend(text: str) -> list[tuple[str, str]]:
    """The codes that a text such as "0 = alive, 1 = dead" explains, each with its meaning."""
    pairs = _CODE_AND_MEANING.findall(text) or [p[::-1] for p in _MEANING_AND_CODE.findall(text)]
    return [(code, meaning.strip(" .")) for code, meaning in pairs]


def explained_codes(text: str) -> list[tuple[str, str]]:
    """`legend`, and also prose such as "1 if censored", which can warn but cannot label a code."""
    return legend(text) + _CODE_IN_PROSE.findall(text)


def refuse_uncalculated(cells: pd.DataFrame) -> None:
    found = cells.loc[:, cells.dtypes.eq("object")].isin([UNCALCULATED]).any(axis="columns")
    if found.any():
        raise InputError(
            f"The workbook has formulas with no saved value, in {rows_named(found.index[found])}. "
            "Open it in a spreadsheet program, which works them out, and save it again."
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rows_named(rows: Iterable[int]) -> str:
    """Such as "row 4" or "rows 4, 9"."""
    rows = list(rows)
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows)}"


def tally(labels: pd.Series) -> str:
    """Such as "'A' (5 rows), 'B' (4 rows)"."""
    counts = labels.value_counts().sort_index().loc[lambda counts: counts > 0]
    shown = ", ".join(f"{label!r} ({counted(n, 'row')})" for label, n in counts.head(10).items())
    return shown if len(counts) <= 10 else f"{shown} and {len(counts) - 10:,} more"


def _name_key(name: object) -> str:
    return re.sub(r"[\s_.-]", "", folded(name))


def _plain_cell(cell: object) -> object:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return cell if isinstance(cell, Hashable) and not isinstance(cell, tuple) else str(cell)
