"""The formulas of a workbook that no spreadsheet program has worked out yet."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

#: The end of a formula, and the value that was saved with it.
_SAVED = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v>([^<]*))?")
_CHUNK_BYTES = 1 << 20


def uncalculated_cells(path: Path) -> dict[str, list[tuple[int, int]]]:
    """For each sheet, the row and the column of each such formula, counting from 0."""
    if not _was_never_calculated(path):
        return {}
    from openpyxl import load_workbook

    with path.open("rb") as file:
        return {
            sheet.title: [
                (cell.row - 1, cell.column - 1)
                for row in sheet.iter_rows()
                for cell in row
                if cell.data_type == "f"
            ]
            for sheet in load_workbook(file, read_only=True).worksheets
        }


def _was_never_calculated(path: Path) -> bool:
    """Libraries save a formula with no value, or with 0 and a request to calculate on loading."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return False
        is_pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        placeholders, has_formulas = {b"", b"0"} if is_pending else {b""}, False
        for value in _saved_values(archive):
            if value not in placeholders:
                return False
            has_formulas = True
    return has_formulas


def _saved_values(archive: zipfile.ZipFile) -> Iterator[bytes]:
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            with archive.open(name) as sheet:
                while chunk := sheet.read(_CHUNK_BYTES):
                    yield from _SAVED.findall(chunk)
