"""SAS, Stata and SPSS files, with their variable labels and value labels."""

import mmap
from pathlib import Path
from typing import Any

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.cells import label_key
from adarmst_nb.io.table import Table

#: A transport file is a deck of cards of this many bytes.
_CARD = 80


def read_sas(path: Path) -> dict[str, Table]:
    return _read("read_sas7bdat", path)


def read_stata(path: Path) -> dict[str, Table]:
    return _read("read_dta", path)


def read_spss(path: Path) -> dict[str, Table]:
    return _read("read_sav", path)


def read_transport(path: Path) -> dict[str, Table]:
    """A transport file does not state its number of rows, so its length has to."""
    _, layout = _call("read_xport", path, metadataonly=True)
    row_bytes = sum(layout.variable_storage_width.values())
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(b"HEADER RECORD*******OBS") + _CARD
        rows, spare_bytes = divmod(len(data) - start, row_bytes)
        limits.check_shape(rows, layout.number_columns)
        if data.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise InputError("The transport file holds several data sets. Export one to a file.")
        if len(data) % _CARD or data[len(data) - spare_bytes :].strip(b" \0"):
            raise EOFError("it ends within a row")
    return _read("read_xport", path)


def _read(reader: str, path: Path) -> dict[str, Table]:
    _, stated = _call(reader, path, metadataonly=True)
    limits.check_shape(stated.number_rows or 0, stated.number_columns)
    # Some files do not state their rows. One row past the limits is enough to refuse them.
    most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // max(stated.number_columns, 1))
    frame, metadata = _call(reader, path, row_limit=0 if stated.number_rows else most_rows + 1)
    limits.check_shape(*frame.shape)
    if len(frame) < (stated.number_rows or 0):
        raise EOFError(f"it has {len(frame):,} of its {stated.number_rows:,} rows")
    table = Table.from_frame(frame)
    table.descriptions = {k: v for k, v in metadata.column_names_to_labels.items() if v}
    table.value_labels = {
        name: {label_key(code): label for code, label in labels.items()}
        for name, labels in metadata.variable_value_labels.items()
    }
    return {"": table}


def _call(reader: str, path: Path, **options: Any) -> tuple[Any, Any]:
    # pandas reads the zeros of a transport file as 5.4e-79, and so loses every event.
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        return read(path, **options)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        # Older files do not state their encoding, and most are in Windows' Western one.
        return read(path, encoding="cp1252", **options)
