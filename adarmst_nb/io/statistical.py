"""SAS, Stata and SPSS files, with their variable labels and value labels."""

import mmap
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.cells import label_key, map_cells
from adarmst_nb.io.encodings import Encoding, guess_note
from adarmst_nb.io.packing import head_of
from adarmst_nb.io.table import Table

#: A transport file is a deck of cards of this many bytes.
_CARD = 80
#: Where an SPSS header says which variable weights the cases, or 0.
_WEIGHT_INDEX = slice(76, 80)
#: Every byte is a character of this encoding, so text read in it can be decoded again.
_BYTEWISE = "latin1"


def read_sas(path: Path, encoding: Encoding) -> dict[str, Table]:
    return {"": _read("read_sas7bdat", path, encoding)}


def read_stata(path: Path, encoding: Encoding) -> dict[str, Table]:
    return {"": _read("read_dta", path, encoding)}


def read_spss(path: Path, encoding: Encoding) -> dict[str, Table]:
    table = _read("read_sav", path, encoding)
    if any(head_of(path)[_WEIGHT_INDEX]):
        table.caution("SPSS weights the cases of this file, but here each row counts once.")
    return {"": table}


def read_transport(path: Path, encoding: Encoding) -> dict[str, Table]:
    """A transport file does not state its number of rows, so its length has to."""
    _, layout = _call("read_xport", path, metadataonly=True, encoding=_BYTEWISE)
    row_bytes = sum(layout.variable_storage_width.values())
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(b"HEADER RECORD*******OBS") + _CARD
        rows, spare_bytes = divmod(len(data) - start, row_bytes)
        limits.check_shape(rows, layout.number_columns)
        if data.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise InputError("The transport file holds several data sets. Export one to a file.")
        if len(data) % _CARD or data[len(data) - spare_bytes :].strip(b" \0"):
            raise EOFError("it ends within a row")
    return {"": _read("read_xport", path, encoding)}


def _read(reader: str, path: Path, encoding: Encoding) -> Table:
    from pyreadstat import ReadstatError

    if not encoding.name:
        with suppress(UnicodeDecodeError, ReadstatError):
            return _table(*_contents(reader, path), str)
    # Older files do not state their encoding, and SAS cuts text off within a character.
    frame, metadata = _contents(reader, path, encoding=_BYTEWISE)
    data = "\n".join(_texts(frame, metadata)).encode(_BYTEWISE)
    name = encoding.name or ("utf-8" if _is_mostly_utf8(data) else encoding.guess(data))

    def decoded(text: str) -> str:
        return text.encode(_BYTEWISE).decode(name, errors="replace")

    for column in _text_columns(frame):
        frame[column] = map_cells(frame[column], decoded)
    table = _table(frame, metadata, decoded)
    if name not in (encoding.name, "utf-8"):
        table.note(guess_note(name))
    return table


def _contents(reader: str, path: Path, **options: Any) -> tuple[pd.DataFrame, Any]:
    _, stated = _call(reader, path, metadataonly=True, **options)
    limits.check_shape(stated.number_rows or 0, stated.number_columns)
    # Some files do not state their rows. One row past the limits is enough to refuse them.
    most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // max(stated.number_columns, 1))
    row_limit = 0 if stated.number_rows else most_rows + 1
    frame, metadata = _call(reader, path, row_limit=row_limit, **options)
    limits.check_shape(*frame.shape)
    if len(frame) < (stated.number_rows or 0):
        raise EOFError(f"it has {len(frame):,} of its {stated.number_rows:,} rows")
    return frame, metadata


def _table(frame: pd.DataFrame, metadata: Any, decoded: Callable[[str], str]) -> Table:
    table = Table.from_frame(frame.rename(columns=decoded))
    for name, stored in zip(table.columns, frame.columns, strict=True):
        if description := metadata.column_names_to_labels.get(stored):
            table.descriptions[name] = decoded(description)
        labels = metadata.variable_value_labels.get(stored, {})
        table.value_labels[name] = {
            label_key(decoded(str(code))): decoded(label) for code, label in labels.items()
        }
    return table


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "string"]


def _texts(frame: pd.DataFrame, metadata: Any) -> list[str]:
    texts = [*frame.columns, *filter(None, metadata.column_labels)]
    texts += [
        text for labels in metadata.variable_value_labels.values() for text in labels.values()
    ]
    return texts + [text for name in _text_columns(frame) for text in frame[name].dropna().unique()]


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether the only faults are characters that were cut off at the end of a text."""
    text = data.decode(errors="replace") + "\n"
    whole = text.replace("\ufffd\n", "\n")
    return "\ufffd" not in whole and not whole.isascii()


def _call(reader: str, path: Path, **options: Any) -> tuple[Any, Any]:
    # pandas reads the zeros of a transport file as 5.4e-79, and so loses every event.
    import pyreadstat

    return getattr(pyreadstat, reader)(path, **options)
