"""The cells of a file as they were saved. Digitisers write no header, or several."""

import io
import json
import re
import tarfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import AmbiguousInputError, InputError, LimitError, listing
from adarmst_nb.core.formatting import encodable
from adarmst_nb.io.cells import folded, is_missing, text_of, unit_in
from adarmst_nb.io.delimited import SPACES, decode, split_rows
from adarmst_nb.io.excel import grids_in
from adarmst_nb.io.formats import (
    JSON,
    TEXT,
    WORKBOOK,
    File,
    content_of,
    document_kind,
    reading,
)
from adarmst_nb.io.options import DECIMAL_MARKS, Dialect
from adarmst_nb.io.table import SEARCHED_ROWS, Table, rows_named
from adarmst_nb.io.values import is_number as is_numeral
from adarmst_nb.io.values import parse_numbers

#: Far more than a figure has pixels.
MAX_FILE_BYTES = 20_000_000
_DIGITISE = (
    "Digitise it first: read the points off each curve with a program such as WebPlotDigitizer and "
    "save them as CSV, and type the numbers at risk into a text file."
)
_TIME_HEADING = re.compile(
    r"([xt]\d?|t[ks]|t.?risk|hour|day|week|month|year)( ?[(\[].*|:)?|x_.+"
    r"|(hour|day|week|month|year)s\b.*|.*(?<![a-z])times?(?![a-z]).*|.*[(\[_](day|week|month|year)s[)\]]?"
)

#: In "1,5 0,9" the commas are decimal marks.
_SEPARATORS = {"\t": "\t", ";": ";", "|": r"\|", SPACES: r"\d +[.,]?\d[\d.,%]*( |$)", ",": ","}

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
        texts = pd.Series(list(cells), dtype=object)
        point, comma = (parse_numbers(texts, mark) for mark in DECIMAL_MARKS)
        if len(telling := point[np.isinf(point) != np.isinf(comma)]):
            return "comma" if np.isinf(telling.iloc[0]) else "point"
        for i in texts.index[texts.str.contains(",") & np.isfinite(point)]:
            raise self.error(
                f"{texts[i]!r} could be {point[i]:g} or {comma[i]:g}. Write it without the comma."
            )
        return "point"

    def numbers(self, cells: Sequence[tuple[int, str]], mark: str) -> Floats:
        """Each cell comes with the number of its row. A blank one is NaN."""
        texts = pd.Series([cell for _, cell in cells], dtype=object)
        values = parse_numbers(texts, mark).to_numpy()
        for row, cell in compress(cells, np.isinf(values)):
            raise self.error(f"row {row} has {cell!r} where a number should be. Correct it.")
        return values


def is_number(cell: str) -> bool:
    return bool(cell) and is_numeral(cell)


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


def file_sheets(file: File) -> list[Sheet]:
    """Each sheet of a workbook, each data frame of an R file, or the one sheet of any other."""
    path = PurePath(file.name)
    _check_kind(file)
    if path.suffix.lower() == ".tar":
        with reading(file, "a project of WebPlotDigitizer"):
            archive = tarfile.TarFile(fileobj=io.BytesIO(file.content))
            member = next(each for each in archive if PurePath(each.name).name == "wpd.json")
            return _project_sheets(json.load(archive.extractfile(member)), path)  # type: ignore[arg-type]
    format_, data = content_of(file)
    with reading(file, format_.name):
        if format_ is TEXT:
            text, notes = _decoded(data, path)
            return [text_sheet(text, path.stem, path.name, notes)]
        if format_ is JSON and "datasetColl" in (text := _decoded(data, path)[0]):
            return _project_sheets(json.loads(text), path)
        if format_ is WORKBOOK:
            grids = grids_in(data)
            return [
                Sheet(
                    name if len(grids) > 1 else path.stem,
                    f"sheet {name!r} of {path.name}",
                    _tidied(zip(grid.index, grid.to_numpy(), strict=True)),
                )
                for name, grid in grids.items()
            ]
        tables = format_.read(data, Dialect())
    return [
        frame_sheet(table.frame, name.split("$")[-1] or path.stem, f"{path.name} {name}".strip())
        for name, table in tables.items()
        if isinstance(table, Table)
    ]


def text_sheet(text: str, name: str, place: str, notes: Sequence[str] = ()) -> Sheet:
    """Blocks of unlike widths defeat `csv.Sniffer`, but the cells here are nearly all numbers."""
    lines = text.strip().split("\n")[:SEARCHED_ROWS]
    records = [line for line in lines if re.search(r"\d", line)] or lines
    common = (
        separator
        for separator, pattern in _SEPARATORS.items()
        if sum(bool(re.search(pattern, line)) for line in records) > len(records) / 2
    )
    separator = next(common, SPACES)
    rows = [row for row in split_rows(text, separator) if not "".join(row[1]).startswith("sep=")]
    return Sheet(name, place, _tidied(rows), separator == SPACES, tuple(notes))


def frame_sheet(frame: pd.DataFrame, name: str, place: str) -> Sheet:
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    rows = [[] if unnamed else list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    return Sheet(name, place, _tidied(enumerate(rows)))


def _check_kind(file: File) -> None:
    if kind := document_kind(PurePath(file.name)):
        raise InputError(f"{file.name} is {kind}, not a table of numbers. {_DIGITISE}")
    if len(file.content) > MAX_FILE_BYTES:
        raise LimitError(
            f"{file.name} is past the limit of {MAX_FILE_BYTES / 1e6:g} MB for a figure's points. "
            "Check that it is the digitiser's export."
        )


def _decoded(data: bytes, path: PurePath) -> tuple[str, list[str]]:
    """Here there is no option that names an encoding."""
    try:
        text, guessed = decode(data)
    except AmbiguousInputError:
        raise InputError(f"{path.name} is not UTF-8. Save it again as UTF-8.") from None
    except UnicodeError:
        raise InputError(f"{path.name} is not text, and may be a picture. {_DIGITISE}") from None
    note = f"{path.name} is not UTF-8. It was read as cp1252: check the labels."
    return text, [note] if guessed else []


def _project_sheets(project: dict[str, Any], path: PurePath) -> list[Sheet]:
    """A sheet for each data set of a project of WebPlotDigitizer."""
    sheets = []
    for each in filter(lambda each: each["data"], project["datasetColl"]):
        place = f"{each['name']!r} of {path.name}"
        if not all(len(point.get("value") or ()) == 2 for point in each["data"]):
            raise InputError(f"{place} has no X and Y. Calibrate its axes, and export it again.")
        points = pd.DataFrame(point["value"] for point in each["data"])
        sheets.append(frame_sheet(points, text_of(each["name"]), place))
    if not sheets:
        raise InputError(f"{path.name} holds no points. Digitise the curves, and export it again.")
    return sheets


def _tidied(rows: Iterable[tuple[int, Sequence[object]]]) -> list[Row]:
    """Rows of one width, without the rows and columns that are blank throughout."""
    texts = [(n, ["" if pd.isna(c) is True else text_of(c) for c in cells]) for n, cells in rows]
    used = sorted({i for _, cells in texts for i, cell in enumerate(cells) if cell})
    limits.check_shape(len(texts), len(used))
    return [(n, [c[i] if i < len(c) else "" for i in used]) for n, c in texts if any(c)]
