"""The cells of a figure's files as they were saved, and what their headings can mean.

Digitisers write no header, or several, so these files cannot be read as ordinary tables.
"""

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
from adarmst_nb.core.errors import AmbiguousInputError, InputError, LimitError
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import folded, is_missing, text_of, unit_in
from adarmst_nb.io.formats import JSON, TEXT, WORKBOOK, File, content_of, document_kind, reading
from adarmst_nb.io.grids import SEARCHED_ROWS, SPACES, decode, grids_in, split_rows
from adarmst_nb.io.options import DECIMAL_MARKS, ReadingOptions
from adarmst_nb.io.table import Table, parse_numbers

#: A file of this size holds far more points than a figure has pixels.
_MAX_FILE_BYTES = 20_000_000
_DIGITISE = (
    "A figure is read only as the curves, by itself, as a PDF, an SVG or a picture such as a PNG. "
    "Type a risk table into a text file."
)
_TIME_HEADING = re.compile(
    r"([xt]\d?|t[ks]|t.?risk|hour|day|week|month|year)( ?[(\[].*|:)?|x_.+"
    r"|(hour|day|week|month|year)s\b.*|.*(?<![a-z])times?(?![a-z]).*"
    r"|.*[(\[_](day|week|month|year)s[)\]]?"
)

#: These are tried in order. Spaces come before commas, which in "1,5 0,9" are decimal marks.
_SEPARATORS = {"\t": "\t", ";": ";", "|": r"\|", SPACES: r"\d +[.,]?\d[\d.,%]*( |$)", ",": ","}

#: A row has its number in the file, and its cells as text. A blank cell is "".
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """The rows of one sheet, file or data frame, without those that are blank."""

    #: The sheet's own name, or else the file's without its suffix.
    name: str
    #: The name by which messages refer to it.
    place: str
    rows: list[Row]
    #: If spaces separate the cells, a label may be spread over several.
    spaced: bool = False
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["name"] = encodable(self.name)  # it may become the label of an arm

    def error(self, problem: str) -> InputError:
        return InputError(f"In {self.place}, {problem}")

    def unused_columns(self, names: Sequence[object]) -> list[Note]:
        """Return a note on the columns that were not read, if there are any."""
        note = Note("reconstruction.columns_unused", place=self.place, names=names)
        return [note] if names else []

    def unused_rows(self, rows: Sequence[Row]) -> list[Note]:
        """Return a note on the rows that were not read, if there are any."""
        return [Note("reconstruction.rows_unused", place=self.place, rows=rows)] if rows else []

    def decimal_mark(self, cells: Iterable[str]) -> str:
        """Return "point" or "comma", as these cells show, and refuse cells that leave it open."""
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
        """Return the cells as numbers, with NaN for a blank. Each comes with its row's number."""
        texts = pd.Series([cell for _, cell in cells], dtype=object)
        values = parse_numbers(texts, mark).to_numpy()
        for row, cell in compress(cells, np.isinf(values)):
            raise self.error(f"row {row} has {cell!r} where a number should be. Correct it.")
        return values


def file_sheets(file: File) -> list[Sheet]:
    """Return each sheet of a workbook, each data frame of an R file, or a file's only sheet."""
    path = PurePath(file.name)
    if kind := document_kind(path):
        raise InputError(f"{file.name} is {kind}, not a table of numbers. {_DIGITISE}")
    if len(file.content) > _MAX_FILE_BYTES:
        raise LimitError(
            f"{file.name} is past the limit of {_MAX_FILE_BYTES / 1e6:g} MB for a figure's points. "
            "Check that it is the digitiser's export."
        )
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
        tables = format_.read(data, ReadingOptions())
    return [
        frame_sheet(table.frame, name.split("$")[-1] or path.stem, f"{path.name} {name}".strip())
        for name, table in tables.items()
        if isinstance(table, Table)
    ]


def text_sheet(text: str, name: str, place: str, notes: Sequence[Note] = ()) -> Sheet:
    """Split text into cells, at the first separator that most of its lines of numbers have.

    Blocks of unlike widths defeat `csv.Sniffer`, but the cells here are nearly all numbers.
    """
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


def _decoded(data: bytes, path: PurePath) -> tuple[str, list[Note]]:
    """Decode the text. The errors differ from `decode`'s, as no option here names an encoding."""
    try:
        text, guessed = decode(data)
    except AmbiguousInputError:
        raise InputError(f"{path.name} is not UTF-8. Save it again as UTF-8.") from None
    except UnicodeError:
        raise InputError(f"{path.name} is not text, and may be a picture. {_DIGITISE}") from None
    return text, [Note("reconstruction.encoding_guessed", file=path.name)] if guessed else []


def _project_sheets(project: dict[str, Any], path: PurePath) -> list[Sheet]:
    """Return a sheet for each data set of a WebPlotDigitizer project."""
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
    """Return rows of one width, without the rows and columns that are blank throughout."""
    texts = [(n, ["" if pd.isna(c) is True else text_of(c) for c in cells]) for n, cells in rows]
    used = sorted({i for _, cells in texts for i, cell in enumerate(cells) if cell})
    limits.check_shape(len(texts), len(used))
    return [(n, [c[i] if i < len(c) else "" for i in used]) for n, c in texts if any(c)]


def filled(cells: Iterable[str]) -> list[str]:
    """Return the cells that are neither blank nor marked as missing."""
    return [cell for cell in cells if not is_missing(cell)]


def names_time(heading: str) -> bool:
    return bool(_TIME_HEADING.fullmatch(folded(heading)))


def names_risk_time(heading: str) -> bool:
    return names_time(heading) and "risk" in folded(heading)


def names_at_risk(heading: str) -> bool:
    """Tell whether a heading names the numbers at risk. "Low risk" would name a curve."""
    is_count = re.search(r"(?<![a-z])(n?.?at|n|no\.?|num(ber)?).?risk", folded(heading))
    return bool(is_count) and not names_time(heading)


def time_unit_of(heading: str) -> str | None:
    return unit_in(heading) if names_time(heading) else None
