"""The file formats, and opening the table in a file. The ending of its name tells its format.

To add a format, write a function from its bytes to its tables, and list it in `FORMATS` at the end
of this file. Text, workbooks and R files have modules of their own.
"""

import codecs
import gzip
import hashlib
import io
import json
import lzma
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path, PurePath
from typing import Any

import pandas as pd
from pandas.io.common import extension_to_compression, get_handle

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, NoTableError, listing
from adarmst_nb.core.files import PathLike, user_path
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import is_missing, label_key, map_cells, names_a_trial, text_of
from adarmst_nb.io.delimited import decode, read_text
from adarmst_nb.io.excel import read_workbook
from adarmst_nb.io.options import Dialect, ask, ask_for_encoding
from adarmst_nb.io.r import read_r
from adarmst_nb.io.table import Table, counted
from adarmst_nb.io.values import narrowed, to_numbers

#: People give such files in place of the numbers that they show.
_DOCUMENTS = {
    "a picture": (
        ".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".bmp", ".webp", ".svg", ".eps",
    ),
    "a document": (".pdf", ".docx", ".pptx", ".rtf", ".html", ".htm"),
}  # fmt: skip
#: These show that bytes are lost or changed. Any other error may be the reader's own limit.
_DAMAGE = (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error)

#: A file's tables go by name, and a lone one is called "". A sheet that cannot be read is an error
#: only once it is chosen.
_Tables = Mapping[str, Table | InputError]


@dataclass(frozen=True)
class File:
    """A file's bytes in memory. No copy of them is ever written, so none can be left behind."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def at(cls, path: Path) -> "File":
        """Load a file. Refuse one that is missing, too large or closed to the user."""
        try:
            if path.is_dir():
                raise InputError(f"{path} is a folder. Give the name of a file in it.")
            if not path.is_file():
                raise InputError(f"There is no file {path}. Check its name and folder.")
            limits.check_file_size(path.stat().st_size)
            return cls(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(
                f"Cannot open {path}: {error.strerror}. Check that you may read it, and that no "
                "other program has locked it."
            ) from error

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Format:
    """A kind of file: what messages call it, the endings of its name, and its reader."""

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[bytes, Dialect], _Tables]


def open_table(file: File, sheet: object, dialect: Dialect) -> Table:
    """Return the table called `sheet`, or else the only one that looks like a trial."""
    format_, data = content_of(file)
    with reading(file, format_.name):
        tables = format_.read(data, dialect)
    names = list(tables)
    if sheet is None:
        chosen = [name for name in names if _may_be_trial(tables[name])] or names
        problem = f"{file.name} holds several tables: {listing(chosen)}."
    elif names == [""]:
        raise InputError(f"{file.name} has no sheets. Leave out sheet=.")
    else:
        chosen = [name for name in names if name == sheet]
        chosen = chosen or [name for name in names if label_key(name) == label_key(sheet)]
        problem = f"{file.name} has no table called {sheet!r}, only {listing(names)}."
    if len(chosen) != 1:
        raise ask(problem, "sheet", chosen or names)
    table = tables[chosen[0]]
    if isinstance(table, InputError):
        raise table
    if len(names) > 1:
        table.read_as("Sheet", Note("reading.sheet", name=chosen[0]))
        table.choices["sheet"] = names
    return table


def _may_be_trial(table: Table | InputError) -> bool:
    """Tell whether a sheet may be the trial. A faulty one may, lest an older one be read."""
    if isinstance(table, InputError):
        return not isinstance(table, NoTableError)
    return names_a_trial(table.columns)


def read_table(path: PathLike) -> pd.DataFrame:
    """Return a file's table, under the column names that `read_trial` takes, by row number.

    Value labels are applied. A column becomes numbers only if it can be read in just one way.
    """
    table = open_table(File.at(user_path(path)), None, Dialect())
    return pd.DataFrame({name: _typed(table, name) for name in table.columns})


def _typed(table: Table, name: str) -> pd.Series:
    cells = table.cells(name)
    if not pd.api.types.is_string_dtype(cells.dtype):
        return cells
    with suppress(InputError):
        return narrowed(to_numbers(cells, table, None))
    return map_cells(cells, _tidied).infer_objects()


def _tidied(cell: object) -> object:
    if isinstance(cell, str):
        return None if is_missing(cell) else text_of(cell)
    return cell


def content_of(file: File) -> tuple[Format, bytes]:
    """Return a file's format and its bytes. A compressed file has those of the file within."""
    name, data = PurePath(file.name), file.content
    if not data:
        raise InputError(f"{file.name} is empty. Save the table again.")
    if compression := extension_to_compression.get(name.suffix.lower()):
        with reading(file, "a compressed file"):
            if compression == "zip":
                name, data = _only_member(file)
            else:
                name, data = PurePath(name.stem), _unpacked(data, compression)
    if kind := document_kind(name):
        suffixes = ", ".join(format_.suffixes[0] for format_ in FORMATS)
        raise InputError(f"{file.name} is {kind}. Save the table as one of {suffixes}.")
    return next((each for each in FORMATS if name.suffix.lower() in each.suffixes), TEXT), data


def document_kind(name: PurePath) -> str | None:
    """Return "a picture" or "a document" for a file that is one, and otherwise None."""
    return next((kind for kind, ends in _DOCUMENTS.items() if name.suffix.lower() in ends), None)


@contextmanager
def reading(file: File, kind: str) -> Iterator[None]:
    """Turn whatever error a library raises on this file into one with a remedy."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        if isinstance(error, _DAMAGE):
            raise InputError(
                f"{file.name} is damaged or cut off, or is not {kind} ({cause}). Save or copy it "
                "again."
            ) from error
        raise InputError(
            f"Cannot read {file.name} as {kind} ({cause}). If it is another kind of file, correct "
            "the ending of its name. If it may be cut off, copy it again. Otherwise save the table "
            "by itself as CSV, with no password."
        ) from error


def _only_member(file: File) -> tuple[PurePath, bytes]:
    """Return the one file in a ZIP archive. pandas would count folders and what macOS adds."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        files = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        if len(files) != 1:
            names = listing(member.filename for member in files) or "nothing"
            raise InputError(f"{file.name} holds {names}. Unpack it, and give one file.")
        limits.check_unpacked_size(files[0].file_size)
        return PurePath(files[0].filename), archive.read(files[0])


def _unpacked(data: bytes, compression: str) -> bytes:
    with get_handle(io.BytesIO(data), "rb", compression=compression, is_text=False) as opened:
        content = opened.handle.read(limits.MAX_UNPACKED_BYTES + 1)
    limits.check_unpacked_size(len(content))
    return content


# SAS, Stata and SPSS, which pyreadstat reads.

#: A transport file is a deck of cards of this many bytes.
_CARD = 80
#: Here an SPSS header says which variable weights the cases, in fields of 8 bytes from 1.
_WEIGHT_INDEX = slice(76, 80)


def _read_sas(data: bytes, dialect: Dialect) -> dict[str, Table]:
    return {"": _labelled_table(*_read_whole("read_sas7bdat", data, dialect.encoding))}


def _read_stata(data: bytes, dialect: Dialect) -> dict[str, Table]:
    return {"": _labelled_table(*_read_whole("read_dta", data, dialect.encoding))}


def _read_spss(data: bytes, dialect: Dialect) -> dict[str, Table]:
    frame, metadata = _read_whole("read_sav", data, dialect.encoding)
    table = _labelled_table(frame, metadata)
    fields = (math.ceil(metadata.variable_storage_width[name] / 8) for name in frame)
    by_field = dict(zip(accumulate(fields, initial=1), table.columns, strict=False))
    table.weighted_by = by_field.get(int.from_bytes(data[_WEIGHT_INDEX], "little"))
    return {"": table}


def _read_transport(data: bytes, dialect: Dialect) -> dict[str, Table]:
    """Read a SAS transport file, which states neither its encoding nor its number of rows."""
    _, layout = _readstat("read_xport", data, "latin1", metadataonly=True)
    start = data.find(b"HEADER RECORD*******OBS") + _CARD
    rows, spare_bytes = divmod(len(data) - start, sum(layout.variable_storage_width.values()))
    limits.check_shape(rows, layout.number_columns)
    if data.find(b"HEADER RECORD*******MEMB", start) >= 0:
        raise InputError("The transport file holds several data sets. Export one to a file.")
    if len(data) % _CARD or data[len(data) - spare_bytes :].strip(b" \0"):
        raise EOFError("it ends within a row")
    # Told that it is UTF-8, the reader allows for a text that SAS cut off within a character.
    return {"": _labelled_table(*_readstat("read_xport", data, dialect.encoding or "utf-8"))}


def _read_whole(reader: str, data: bytes, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    _, stated = _readstat(reader, data, encoding, metadataonly=True)
    limits.check_shape(stated.number_rows or 0, stated.number_columns)
    # Some files do not state their rows. One row past the limits is enough to refuse them.
    most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // max(stated.number_columns, 1))
    row_limit = 0 if stated.number_rows else most_rows + 1
    frame, metadata = _readstat(reader, data, encoding, row_limit=row_limit)
    limits.check_shape(*frame.shape)
    if len(frame) < (stated.number_rows or 0):
        raise EOFError(f"it has {len(frame):,} of its {stated.number_rows:,} rows")
    return frame, metadata


def _labelled_table(frame: pd.DataFrame, metadata: Any) -> Table:
    table = Table.from_frame(frame)
    for name, stored in zip(table.columns, frame.columns, strict=True):
        if description := metadata.column_names_to_labels.get(stored):
            table.descriptions[name] = description
        labels = metadata.variable_value_labels.get(stored, {})
        table.value_labels[name] = {label_key(code): label for code, label in labels.items()}
    return table


def _readstat(reader: str, data: bytes, encoding: str | None, **options: Any) -> tuple[Any, Any]:
    # pandas reads the zeros of a transport file as 5.4e-79, and so loses every event.
    import pyreadstat

    for_iconv = encoding and codecs.lookup(encoding).name.replace("_", "-")
    try:
        return getattr(pyreadstat, reader)(io.BytesIO(data), encoding=for_iconv, **options)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            raise ask_for_encoding(encoding) from error
        raise


# JSON records, and CDISC Dataset-JSON.

#: The specification of .dsjc puts this before the zlib stream. Its draft put nothing there.
_DSJC_PREFIX = b"\x1f\x8b\x08\0\0\0\0\0\x78"
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS


def _read_json(data: bytes, dialect: Dialect) -> dict[str, Table]:
    """Read one document, or one on each line."""
    limits.check_unpacked_size(len(data))
    text = decode(data, dialect.encoding)[0].strip()
    first, end = json.JSONDecoder().raw_decode(text)
    later = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
    if isinstance(first, dict) and (tables := dict(_data_sets(first, later))):
        return tables
    records = [first, *later] if later else first
    if not (isinstance(records, list) and all(isinstance(each, dict) for each in records)):
        raise InputError(
            'The file is JSON, but is neither a list of records, such as {"time": 5, "event": 1, '
            '"arm": "Placebo"}, nor CDISC Dataset-JSON. Save the table as CSV.'
        )
    limits.check_shape(len(records), len({key for each in records for key in each}))
    return {"": Table.from_frame(pd.DataFrame(records))}


def _read_compressed_json(data: bytes, dialect: Dialect) -> dict[str, Table]:
    stream = data[len(_DSJC_PREFIX) - 1 :] if data.startswith(_DSJC_PREFIX) else data
    unpacker = zlib.decompressobj(_ZLIB_OR_GZIP)
    content = unpacker.decompress(stream, limits.MAX_UNPACKED_BYTES + 1)
    limits.check_unpacked_size(len(content))
    if not unpacker.eof:
        raise EOFError("it ends early")
    return _read_json(content, dialect)


def _data_sets(document: dict[str, Any], later: list[Any]) -> Iterator[tuple[str, Table]]:
    if "datasetJSONVersion" in document and "columns" in document:
        yield "", _data_set_table(document, document["columns"], document.get("rows") or later)
    for part in ("clinicalData", "referenceData"):  # version 1.0
        for key, group in document.get(part, {}).get("itemGroupData", {}).items():
            yield group.get("name", key), _data_set_table(group, group["items"], group["itemData"])


def _data_set_table(about: dict[str, Any], columns: list[dict[str, Any]], rows: list[Any]) -> Table:
    """Read a data set, whose rows are lists of values or, on lines of their own, may be records."""
    limits.check_shape(len(rows), len(columns))
    if label_key(about.get("records") or len(rows)) != str(len(rows)):
        raise InputError(
            f"The file has {counted(len(rows), 'row')}, but states {about['records']}. It may be "
            "cut off: export it again."
        )
    for number, row in enumerate(rows, start=1):
        if len(row) != len(columns):
            raise InputError(
                f"Row {number} has {counted(len(row), 'value')} for "
                f"{counted(len(columns), 'column')}. Export the file again."
            )
    table = Table.from_frame(pd.DataFrame(rows, columns=[column["name"] for column in columns]))
    for name, column in zip(table.columns, columns, strict=True):
        table.descriptions[name] = column.get("label") or ""
    return table


# Parquet and R.


def _read_parquet(data: bytes, _: Dialect) -> _Tables:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(io.BytesIO(data))
    stated = parquet.metadata
    limits.check_shape(stated.num_rows, stated.num_columns)
    groups = (stated.row_group(i) for i in range(stated.num_row_groups))
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
    return {"": Table.from_frame(parquet.read(use_threads=False).to_pandas())}


def _read_packed_r(data: bytes, dialect: Dialect) -> _Tables:
    """Unpack an R file here, as rdata would unpack any amount. Its name shows no compression."""
    compression = {b"\x1f\x8b": "gzip", b"BZ": "bz2", b"\xfd7": "xz"}.get(data[:2])
    return read_r(_unpacked(data, compression) if compression else data, dialect)


TEXT = Format("text", (".csv", ".tsv", ".txt"), read_text)
WORKBOOK = Format("a workbook", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), read_workbook)
JSON = Format("JSON", (".json", ".ndjson", ".jsonl"), _read_json)
FORMATS = (
    TEXT,
    WORKBOOK,
    Format("a SAS data set", (".sas7bdat",), _read_sas),
    Format("a SAS transport file", (".xpt",), _read_transport),
    Format("an R file", (".rds", ".rda", ".rdata"), _read_packed_r),
    Format("a Stata file", (".dta",), _read_stata),
    Format("an SPSS file", (".sav", ".zsav"), _read_spss),
    Format("a Parquet file", (".parquet", ".pq"), _read_parquet),
    JSON,
    Format("compressed Dataset-JSON", (".dsjc",), _read_compressed_json),
)
