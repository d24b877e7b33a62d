"""Excel and OpenDocument workbooks."""

import re
import zipfile
from functools import reduce
from pathlib import Path
from typing import IO, Any

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, NoTableError
from adarmst_nb.io.cells import UNCALCULATED
from adarmst_nb.io.encodings import Encoding
from adarmst_nb.io.formulas import uncalculated_cells
from adarmst_nb.io.grid import find_row_roles, grid_of, table_of
from adarmst_nb.io.table import Table, refuse_uncalculated

_STATED_CORNER = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
_CHUNK_BYTES = 1 << 20


def read_workbook(path: Path, _encoding: Encoding) -> dict[str, Table | InputError]:
    """Every sheet that is not blank, by name: its table, or why it has none."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if zipfile.is_zipfile(path):
        _check_size(path)
    tables: dict[str, Table | InputError] = {}
    uncalculated = uncalculated_cells(path)
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        names = [s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        for name in names:
            sheet = workbook.get_sheet_by_name(name)
            limits.check_shape(sheet.total_height, sheet.total_width + 1)
            rows = _marked(sheet.to_python(skip_empty_area=False), uncalculated.get(name, []))
            grid, _ = grid_of(enumerate(rows, start=1))
            if grid.empty:
                continue
            try:
                tables[name] = _table(grid)
            except InputError as problem:
                tables[name] = type(problem)(f"Sheet {name!r}: {problem}")
    if not tables:
        raise NoTableError("The workbook is empty. Save it again.")
    return tables


def _marked(rows: list[list[Any]], uncalculated: list[tuple[int, int]]) -> list[list[Any]]:
    for row, column in uncalculated:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = UNCALCULATED
    return rows


def _table(grid: pd.DataFrame) -> Table:
    """A formula with no value is an error only where it is used, or if it hides the table."""
    try:
        table = table_of(grid, find_row_roles(grid))
    except NoTableError:
        refuse_uncalculated(grid)
        raise
    if UNCALCULATED in table.columns:
        refuse_uncalculated(grid)
    return table


def _check_size(path: Path) -> None:
    """The reader sets aside memory for a sheet's whole rectangle, however few cells are filled."""
    with zipfile.ZipFile(path) as archive:
        limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                with archive.open(name) as sheet:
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
