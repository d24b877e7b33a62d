"""SAS, Stata and SPSS files, with their variable labels and value labels."""

import codecs
import io
import math
from itertools import accumulate
from typing import Any

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.cells import label_key
from adarmst_nb.io.options import Dialect, ask_for_encoding
from adarmst_nb.io.table import Table

#: A transport file is a deck of cards of this many bytes.
_CARD = 80
#: Where an SPSS header says which variable weights the cases, in fields of 8 bytes from 1.
_WEIGHT_INDEX = slice(76, 80)


def read_sas(data: bytes, dialect: Dialect) -> dict[str, Table]:
    return {"": _table(*_contents("read_sas7bdat", data, dialect.encoding))}


def read_stata(data: bytes, dialect: Dialect) -> dict[str, Table]:
    return {"": _table(*_contents("read_dta", data, dialect.encoding))}


def read_spss(data: bytes, dialect: Dialect) -> dict[str, Table]:
    frame, metadata = _contents("read_sav", data, dialect.encoding)
    table = _table(frame, metadata)
    fields = (math.ceil(metadata.variable_storage_width[name] / 8) for name in frame)
    by_field = dict(zip(accumulate(fields, initial=1), table.columns, strict=False))
    table.weighted_by = by_field.get(int.from_bytes(data[_WEIGHT_INDEX], "little"))
    return {"": table}


def read_transport(data: bytes, dialect: Dialect) -> dict[str, Table]:
    """A transport file states neither its encoding nor its number of rows."""
    _, layout = _call("read_xport", data, "latin1", metadataonly=True)
    start = data.find(b"HEADER RECORD*******OBS") + _CARD
    rows, spare_bytes = divmod(len(data) - start, sum(layout.variable_storage_width.values()))
    limits.check_shape(rows, layout.number_columns)
    if data.find(b"HEADER RECORD*******MEMB", start) >= 0:
        raise InputError("The transport file holds several data sets. Export one to a file.")
    if len(data) % _CARD or data[len(data) - spare_bytes :].strip(b" \0"):
        raise EOFError("it ends within a row")
    # Told that it is UTF-8, the reader allows for a text that SAS cut off within a character.
    return {"": _table(*_call("read_xport", data, dialect.encoding or "utf-8"))}


def _contents(reader: str, data: bytes, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    _, stated = _call(reader, data, encoding, metadataonly=True)
    limits.check_shape(stated.number_rows or 0, stated.number_columns)
    # Some files do not state their rows. One row past the limits is enough to refuse them.
    most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // max(stated.number_columns, 1))
    row_limit = 0 if stated.number_rows else most_rows + 1
    frame, metadata = _call(reader, data, encoding, row_limit=row_limit)
    limits.check_shape(*frame.shape)
    if len(frame) < (stated.number_rows or 0):
        raise EOFError(f"it has {len(frame):,} of its {stated.number_rows:,} rows")
    return frame, metadata


def _table(frame: pd.DataFrame, metadata: Any) -> Table:
    table = Table.from_frame(frame)
    for name, stored in zip(table.columns, frame.columns, strict=True):
        if description := metadata.column_names_to_labels.get(stored):
            table.descriptions[name] = description
        labels = metadata.variable_value_labels.get(stored, {})
        table.value_labels[name] = {label_key(code): label for code, label in labels.items()}
    return table


def _call(reader: str, data: bytes, encoding: str | None, **options: Any) -> tuple[Any, Any]:
    # pandas reads the zeros of a transport file as 5.4e-79, and so loses every event.
    import pyreadstat

    for_iconv = encoding and codecs.lookup(encoding).name.replace("_", "-")
    try:
        return getattr(pyreadstat, reader)(io.BytesIO(data), encoding=for_iconv, **options)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            raise ask_for_encoding(encoding) from error
        raise
