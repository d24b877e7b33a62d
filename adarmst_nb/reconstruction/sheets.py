"""The cells of a file as they were saved. Digitisers write no header, or several."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, LimitError, listing
from adarmst_nb.core.formatting import encodable
from adarmst_nb.io import numerals
from adarmst_nb.io.cells import folded, is_missing, text_of
from adarmst_nb.io.encodings import decode_text, is_text
from adarmst_nb.io.excel import read_workbook
from adarmst_nb.io.formats import FORMATS, TEXT, read_tables
from adarmst_nb.io.names import unit_in
from adarmst_nb.io.numerals import parse_number
from adarmst_nb.io.pictures import picture_kind
from adarmst_nb.io.separators import SPACES, sniff_separator, split_rows, unwrapped
from adarmst_nb.io.table import Table, rows_named

#: Far more than a figure has pixels.
MAX_FILE_BYTES = 20_000_000
_NO_TABLE = re.compile(rb"\s*(<(!doctype|html|table|\?xml)|\{)|\Z", re.IGNORECASE)
_TIME_HEADING = re.compile(
    r"([xt]\d?|t[ks]|t.?risk|hour|day|week|month|year)( ?[(\[].*|:)?|x_.+"
    r"|(hour|day|week|month|year)s\b.*|.*(?<![a-z])times?(?![a-z]).*|.*[(\[_](day|week|month|year)s[)\]]?"
)

#: A row's number in its file, and its cells as text, which is "" where blank.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank."""

    #: The sheet's own name, or else the file's without its suffix.
    name: str
    #: What messages call it.
    place: str
    rows: list[Row]
    #: Whether spaces part the cells, so that a label may be in several.
    spaced: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["name"] = encodable(self.name)  # it may become the label of an arm

    def error(self, problem: str) -> InputError:
        return InputError(f"In {self.place}, {problem}")

    def unused_columns(self, names: Sequence[object]) -> list[str]:
        return [f"Columns not used from {self.place}: {listing(names)}."] if names else []

    def unused(self, rows: Sequence[Row]) -> list[str]:
        """The note for rows that were not read, if there are any."""
        if not rows:
            return []
        text = " / ".join(" ".join(filter(None, cells)) for _, cells in rows)
        shown = text if len(text) <= 80 else f"{text[:80]}..."
        return [f"Not used from {self.place}: {rows_named(n for n, _ in rows)} ({shown!r})."]

    def decimal_mark(self, cells: Iterable[str]) -> str:
        """The mark that these cells show."""
        doubtful = None
        for cell in cells:
            point, comma = parse_number(cell, "point"), parse_number(cell, "comma")
            if (point is None) != (comma is None):
                return "point" if comma is None else "comma"
            if "," in cell and is_number(cell):
                doubtful = f"{cell!r} could be {point:g} or {comma:g}"
        if doubtful:
            raise self.error(f"{doubtful}. Write it without the comma.")
        return "point"

    def number(self, row: int, cell: str, mark: str) -> float:
        """The cell's number, or NaN if it is blank."""
        value = parse_number(cell, mark)
        if value is None or np.isinf(value):
            raise self.error(f"row {row} has {cell!r} where a number should be. Correct it.")
        return value


def is_number(cell: str) -> bool:
    return bool(cell) and numerals.is_number(cell)


def names_time(heading: str) -> bool:
    return bool(_TIME_HEADING.fullmatch(folded(heading)))


def names_at_risk(heading: str) -> bool:
    """Not "Low risk" or "Risk group 1", which are curves."""
    is_count = re.search(r"(?<![a-z])(n?.?at|n|no\.?|num(ber)?).?risk", folded(heading))
    return bool(is_count) and not names_time(heading)


def names_risk_time(heading: str) -> bool:
    return names_time(heading) and "risk" in folded(heading)


def time_unit_of(heading: str) -> str | None:
    return unit_in(heading) if names_time(heading) else None


def filled(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if not is_missing(cell)]


def file_sheets(path: Path) -> list[Sheet]:
    """Each sheet of a workbook, each data frame of an R file, or the one sheet of any other."""
    content = _content(path)
    kind = next(format_ for format_ in FORMATS if re.match(format_.signature, content))
    if kind is TEXT and is_text(content[:4096]) and not _NO_TABLE.match(content):
        text, guessed = decode_text(content)
        notes = [f"{path.name} is not UTF-8. It was read as {guessed}: check the labels."]
        return [text_sheet(text, path.stem, path.name, notes if guessed else [])]
    # This also says what is wrong with a file that is absent, empty, damaged or too large.
    tables = read_tables(path)
    if kind.read is read_workbook:
        return _workbook_sheets(path, list(tables))
    return [
        frame_sheet(table.frame, name.split("$")[-1] or path.stem, f"{path.name} {name}".strip())
        for name, table in tables.items()
        if isinstance(table, Table)
    ]


def text_sheet(text: str, name: str, place: str, notes: Sequence[str] = ()) -> Sheet:
    lines = unwrapped(text.splitlines())
    # "1,5;90" splits as evenly at its commas, but nobody puts a tab or a semicolon in a number.
    records = [line for line in lines[:200] if re.search(r"\d", line)]
    common = (s for s in "\t;" if sum(s in line for line in records) > len(records) / 2)
    separator = next(common, None) or sniff_separator(lines)
    rows = [row for row in split_rows(lines, separator) if not "".join(row[1]).startswith("sep=")]
    return Sheet(name, place, _tidied(rows), separator == SPACES, tuple(notes))


def frame_sheet(frame: pd.DataFrame, name: str, place: str) -> Sheet:
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    rows = [[] if unnamed else list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    return Sheet(name, place, _tidied(enumerate(rows)))


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError:
        return b""
    if picture := picture_kind(content):
        raise InputError(
            f"{path.name} is {picture}, not a table of numbers. Digitise it first: read the points "
            "off each curve with a program such as WebPlotDigitizer and save them as CSV, and "
            "type the numbers at risk into a text file."
        )
    if len(content) > MAX_FILE_BYTES:
        raise LimitError(
            f"{path.name} is past the limit of {MAX_FILE_BYTES / 1e6:g} MB for a figure's points. "
            "Check that it is the digitiser's export."
        )
    return content


def _workbook_sheets(path: Path, names: list[str]) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        cells = [workbook.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names]
    return [
        Sheet(
            name if len(names) > 1 else path.stem,
            f"sheet {name!r} of {path.name}",
            _tidied(enumerate(rows, start=1)),
        )
        for name, rows in zip(names, cells, strict=True)
    ]


def _tidied(rows: Iterable[tuple[int, Sequence[object]]]) -> list[Row]:
    """Rows of one width, without the rows and columns that are blank throughout."""
    texts = [(n, ["" if pd.isna(c) is True else text_of(c) for c in cells]) for n, cells in rows]
    used = sorted({i for _, cells in texts for i, cell in enumerate(cells) if cell})
    limits.check_shape(len(texts), len(used))
    return [(n, [c[i] if i < len(c) else "" for i in used]) for n, c in texts if any(c)]
