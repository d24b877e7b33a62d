"""Writing tables and JSON. Labels stay text, and no file is left half-written."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike, replacing
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.notes import plain

_STARTS_FORMULA = re.compile(r"\s*[=+\-@]")
_NOT_ALLOWED_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_EXCEL_ROWS = 1_048_576
_WIDEST_COLUMN = 60


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame` as .csv or .xlsx. Its index is written only if it has a name."""
    writers = {".csv": _write_csv, ".xlsx": _write_xlsx}
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise InputError(f"Cannot write a table as {Path(path).name}. End it in .csv or .xlsx.")
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    rows = [[_cell(value) for value in row] for row in (frame.columns, *cells.to_numpy())]
    with replacing(path) as scratch:
        writers[suffix](rows, scratch)


def write_json(obj: object, path: PathLike) -> None:
    """Write `obj` as strict JSON, in which a number that is not finite is null."""
    text = json.dumps(plain(obj), indent=2, ensure_ascii=False, allow_nan=False)
    with replacing(path) as scratch:
        scratch.write_text(f"{encodable(text)}\n", encoding="utf-8")


def _cell(value: object) -> object:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if value is None or isinstance(value, int | float) else encodable(str(value))


def _write_csv(rows: list[list[object]], path: Path) -> None:
    # CSV has no types, so only a leading apostrophe stops a spreadsheet from running the text.
    guarded = [[f"'{cell}" if _is_formula(cell) else cell for cell in row] for row in rows]
    text = pd.DataFrame(guarded, dtype=object).to_csv(header=False, index=False)
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _write_xlsx(rows: list[list[object]], path: Path) -> None:
    from xlsxwriter import Workbook  # openpyxl would pass each sheet through a temporary file

    if len(rows) > _EXCEL_ROWS:
        raise InputError(f"An Excel sheet holds at most {_EXCEL_ROWS:,} rows. Write a .csv file.")
    with Workbook(path, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet("Sheet")
        styles = {  # with a quote prefix, text stays text once the user edits it
            (bold, quoted): workbook.add_format({"bold": bold, "quote_prefix": quoted})
            for bold in (False, True)
            for quoted in (False, True)
        }
        for number, row in enumerate(rows):
            for column, value in enumerate(map(_excel_value, row)):
                write = sheet.write_string if isinstance(value, str) else sheet.write
                write(number, column, value, styles[number == 0, _is_formula(value)])
        for column, cells in enumerate(zip(*rows, strict=True)):
            longest = max(len(str(cell)) for cell in cells)
            sheet.set_column(column, column, min(longest + 2, _WIDEST_COLUMN))
        sheet.freeze_panes(1, 0)


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and bool(_STARTS_FORMULA.match(cell))


def _excel_value(value: object) -> object:
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    return _NOT_ALLOWED_IN_XML.sub("\ufffd", value) if isinstance(value, str) else value
