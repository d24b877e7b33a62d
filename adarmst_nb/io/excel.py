"""Reading Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from typing import IO, Any

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, NoTableError
from adarmst_nb.io.cells import UNCALCULATED
from adarmst_nb.io.options import Dialect
from adarmst_nb.io.table import Table, find_heading, grid_of, refuse_uncalculated, table_of

_STATED_CORNER = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
#: This matches the end of a formula, and the value that was saved with it.
_SAVED = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v>([^<]*))?")
_CHUNK_BYTES = 1 << 20


def read_workbook(data: bytes, _: Dialect) -> dict[str, Table | InputError]:
    """Return the table of every sheet that is not blank, or why it has none, by name."""
    tables: dict[str, Table | InputError] = {}
    for name, grid in grids_in(data).items():
        try:
            tables[name] = _table(grid)
        except InputError as problem:
            tables[name] = type(problem)(f"Sheet {name!r}: {problem}")
    return tables


def grids_in(data: bytes) -> dict[str, pd.DataFrame]:
    """Return the cells of every sheet that is not blank, by name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    uncalculated = {}
    if zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(archive)
            uncalculated = _formulas(data) if _was_never_calculated(archive) else {}
    grids = {}
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        for name in (s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet):
            sheet = workbook.get_sheet_by_name(name)
            limits.check_shape(sheet.total_height, sheet.total_width + 1)
            rows = _marked(sheet.to_python(skip_empty_area=False), uncalculated.get(name, []))
            if not (grid := grid_of(enumerate(rows, start=1))).empty:
                grids[name] = grid
    if not grids:
        raise NoTableError("The workbook is empty. Save it again.")
    return grids


def _marked(rows: list[list[Any]], uncalculated: list[tuple[int, int]]) -> list[list[Any]]:
    for row, column in uncalculated:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = UNCALCULATED
    return rows


def _table(grid: pd.DataFrame) -> Table:
    """Find a sheet's table. A formula with no value is an error here only if it hides that."""
    try:
        table = table_of(grid, find_heading(grid))
    except NoTableError:
        refuse_uncalculated(grid)
        raise
    if UNCALCULATED in table.columns:
        refuse_uncalculated(grid)
    return table


def _worksheets(archive: zipfile.ZipFile) -> Iterator[IO[bytes]]:
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            with archive.open(name) as sheet:
                yield sheet


def _was_never_calculated(archive: zipfile.ZipFile) -> bool:
    """Tell whether no formula has a value. Some libraries save 0, and ask for a calculation."""
    if "xl/workbook.xml" not in archive.namelist():
        return False
    is_pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    saved = {value for sheet in _worksheets(archive) for value in _SAVED.findall(sheet.read())}
    return bool(saved) and saved <= ({b"", b"0"} if is_pending else {b""})


def _formulas(data: bytes) -> dict[str, list[tuple[int, int]]]:
    """Return the row and the column of each formula, counting from 0, for each sheet."""
    from openpyxl import load_workbook

    return {
        sheet.title: [
            (cell.row - 1, cell.column - 1)
            for row in sheet.iter_rows()
            for cell in row
            if cell.data_type == "f"
        ]
        for sheet in load_workbook(io.BytesIO(data), read_only=True).worksheets
    }


def _check_size(archive: zipfile.ZipFile) -> None:
    """Refuse too large a sheet. The reader sets aside its whole rectangle, however empty."""
    limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    for sheet in _worksheets(archive):
        _check_extent(sheet)


def _check_extent(sheet: IO[bytes]) -> None:
    chunk = sheet.read(_CHUNK_BYTES)
    stated = _STATED_CORNER.search(chunk)
    if stated and int(stated[2]) * _column_number(stated[1]) <= limits.MAX_CELLS:
        return
    # The stated corner may be absent, or count cells that are only formatted.
    rows, letters, overlap = 0, set(), b""
    while chunk:
        if cells := _FILLED_CELL.findall(overlap + chunk):
            rows = max(rows, int(cells[-1][1]))
            letters |= {column for column, _ in cells}
            limits.check_shape(rows - 1, max(map(_column_number, letters)))
        overlap, chunk = chunk[-200:], sheet.read(_CHUNK_BYTES)


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("@"), letters, 0)
