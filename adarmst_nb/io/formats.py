"""The file formats, and opening the table in a file. The ending of its name tells its format.

To add a format, write a function from its bytes to its tables, and list it in `FORMATS` at the end
of this file. Text and workbooks are read in `grids.py`.
"""

import codecs
import gzip
import hashlib
import io
import json
import lzma
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import accumulate
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.io.common import extension_to_compression, get_handle

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, NoTableError, listing
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import label_key, names_a_trial
from adarmst_nb.io.grids import decode, read_text, read_workbook
from adarmst_nb.io.options import ReadingOptions, ask, ask_for_encoding
from adarmst_nb.io.table import Table, counted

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
    read: Callable[[bytes, ReadingOptions], _Tables]


def open_table(file: File, options: ReadingOptions) -> Table:
    """Return the table that `options.sheet` names, or else the only one that looks like a trial."""
    format_, data = content_of(file)
    with reading(file, format_.name):
        tables = format_.read(data, options)
    names, sheet = list(tables), options.sheet
    if sheet is None:
        chosen = [name for name in names if _may_be_trial(tables[name])] or names
        if len(chosen) > 1:
            raise ask(f"{file.name} holds several tables: {listing(chosen)}.", "sheet", chosen)
    elif names == [""]:
        raise InputError(f"{file.name} has no sheets. Leave out sheet=.")
    else:
        chosen = [name for name in names if name == sheet]
        chosen = chosen or [name for name in names if label_key(name) == label_key(sheet)]
        if len(chosen) != 1:
            problem = f"{file.name} has no table called {sheet!r}, only {listing(names)}."
            raise ask(problem, "sheet", chosen or names)
    table = tables[chosen[0]]
    if isinstance(table, InputError):
        raise table
    limits.check_shape(*table.frame.shape)  # most readers have also done so, before the work
    if len(names) > 1:
        table.read_as("Sheet", Note("reading.sheet", name=chosen[0]))
        table.choices["sheet"] = names
    return table


def _may_be_trial(table: Table | InputError) -> bool:
    """Tell whether a sheet may be the trial. A faulty one may, lest an older one be read."""
    if isinstance(table, InputError):
        return not isinstance(table, NoTableError)
    return names_a_trial(table.columns)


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


def _read_transport(data: bytes, options: ReadingOptions) -> _Tables:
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
    return {"": _labelled_table(*_readstat("read_xport", data, options.encoding or "utf-8"))}


def _read_labelled(reader: str, data: bytes, options: ReadingOptions) -> _Tables:
    """Read a SAS, Stata or SPSS file with the function of pyreadstat that `reader` names."""
    _, stated = _readstat(reader, data, options.encoding, metadataonly=True)
    limits.check_shape(stated.number_rows or 0, stated.number_columns)
    # Some files do not state their rows. One row past the limits is enough to refuse them.
    most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // max(stated.number_columns, 1))
    row_limit = 0 if stated.number_rows else most_rows + 1
    frame, metadata = _readstat(reader, data, options.encoding, row_limit=row_limit)
    limits.check_shape(*frame.shape)
    if len(frame) < (stated.number_rows or 0):
        raise EOFError(f"it has {len(frame):,} of its {stated.number_rows:,} rows")
    table = _labelled_table(frame, metadata)
    if reader == "read_sav":
        fields = (math.ceil(metadata.variable_storage_width[name] / 8) for name in frame)
        by_field = dict(zip(accumulate(fields, initial=1), table.columns, strict=False))
        table.weighted_by = by_field.get(int.from_bytes(data[_WEIGHT_INDEX], "little"))
    return {"": table}


def _labelled_table(frame: pd.DataFrame, metadata: Any) -> Table:
    table = Table.from_frame(frame)
    for name, stored in zip(table.columns, frame.columns, strict=True):
        if description := metadata.column_names_to_labels.get(stored):
            table.descriptions[name] = description
        labels = metadata.variable_value_labels.get(stored, {})
        table.value_labels[name] = {label_key(code): label for code, label in labels.items()}
    return table


def _readstat(reader: str, data: bytes, encoding: str | None, **keywords: Any) -> tuple[Any, Any]:
    # pandas reads the zeros of a transport file as 5.4e-79, and so loses every event.
    import pyreadstat

    for_iconv = encoding and codecs.lookup(encoding).name.replace("_", "-")
    try:
        return getattr(pyreadstat, reader)(io.BytesIO(data), encoding=for_iconv, **keywords)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            raise ask_for_encoding(encoding) from error
        raise


# JSON records, and CDISC Dataset-JSON.

#: The specification of .dsjc puts this before the zlib stream. Its draft put nothing there.
_DSJC_PREFIX = b"\x1f\x8b\x08\0\0\0\0\0\x78"
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS


def _read_json(data: bytes, options: ReadingOptions) -> _Tables:
    """Read one document, or one on each line."""
    limits.check_unpacked_size(len(data))
    text = decode(data, options.encoding)[0].strip()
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


def _read_compressed_json(data: bytes, options: ReadingOptions) -> _Tables:
    stream = data[len(_DSJC_PREFIX) - 1 :] if data.startswith(_DSJC_PREFIX) else data
    unpacker = zlib.decompressobj(_ZLIB_OR_GZIP)
    content = unpacker.decompress(stream, limits.MAX_UNPACKED_BYTES + 1)
    limits.check_unpacked_size(len(content))
    if not unpacker.eof:
        raise EOFError("it ends early")
    return _read_json(content, options)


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


# Parquet.


def _read_parquet(data: bytes, _: ReadingOptions) -> _Tables:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(io.BytesIO(data))
    stated = parquet.metadata
    limits.check_shape(stated.num_rows, stated.num_columns)
    groups = (stated.row_group(i) for i in range(stated.num_row_groups))
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
    return {"": Table.from_frame(parquet.read(use_threads=False).to_pandas())}


# R's .rda and .rds files. Only data frames are converted, since a workspace may hold objects that
# rdata cannot convert.

_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
#: A character vector starts with its type, its length, and the type of its first string.
_STRINGS = re.compile(rb"\x10(?<=\0\0[\0-\3]\x10)(.{4})\0[\0-\4][\0\x40\x80]\x09", re.DOTALL)
_ATTRIBUTES = {
    "names", "class", "levels", "label", "units", "type", "tzone", "na_values", "na_range",
    "states",
}  # fmt: skip

#: A node is an object as rdata parses it, which can then be converted into Python values.
_Node = Any
_Convert = Callable[[_Node], Any]


class _RColumn(NamedTuple):
    name: str
    cells: pd.Series
    attributes: dict[str, Any]


def _read_r(data: bytes, options: ReadingOptions) -> _Tables:
    """Return every data frame in the file, by name."""
    import rdata

    # The name shows no compression, and rdata would unpack any amount.
    if compression := {b"\x1f\x8b": "gzip", b"BZ": "bz2", b"\xfd7": "xz"}.get(data[:2]):
        data = _unpacked(data, compression)
    # Strings are slow to parse, so too many are refused first.
    for strings in _STRINGS.finditer(data):
        limits.check_shape(int.from_bytes(strings[1]))
    # rdata warns of every class that it has no constructor for.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            parsed = rdata.parser.parse_data(data)
        except (NotImplementedError, RecursionError, ValueError) as error:
            if isinstance(error, ValueError) and "RObjectType" not in str(error):
                raise
            raise InputError(
                "The R file holds an object that only R can read, such as a fitted model or a "
                'function. Save the data frame alone, as in saveRDS(trial, "trial.rds").'
            ) from error
        convert = partial(
            rdata.conversion.convert,
            constructor_dict={},
            default_encoding=options.encoding or parsed.extra.encoding or "utf-8",
        )
        tables = dict(_data_frames(parsed.object, "", convert))
    if not tables:
        raise InputError("The R file holds no data frame. Save the patients as one.")
    return tables


def _data_frames(node: _Node, name: str, convert: _Convert) -> Iterator[tuple[str, Table]]:
    if node.info.type.name == "LIST":
        for key, item in _pairs(node, convert):
            yield from _data_frames(item, key, convert)
    elif node.info.type.name == "VEC":
        attributes = _attributes(node, convert)
        keys = attributes.get("names", range(1, len(node.value) + 1))
        if "data.frame" in attributes.get("class", ()):
            yield name, _data_frame(list(keys), node.value, convert)
        elif "class" not in attributes:  # a plain list, not a fitted model
            for key, item in zip(keys, node.value, strict=True):
                yield from _data_frames(item, f"{name}${key}" if name else str(key), convert)


def _pairs(node: _Node, convert: _Convert) -> Iterator[tuple[str, _Node]]:
    while node is not None and node.info.type.name == "LIST":
        yield str(convert(node.tag)) if node.tag else "", node.value[0]
        node = node.value[1]


def _attributes(node: _Node, convert: _Convert) -> dict[str, Any]:
    items = dict(_pairs(node.attributes, convert))
    attributes = {key: convert(item) for key, item in items.items() if key in _ATTRIBUTES}
    if "labels" in items:
        codes = map(label_key, np.atleast_1d(convert(items["labels"])).tolist())
        meanings = _attributes(items["labels"], convert).get("names", ())
        attributes["labels"] = dict(zip(codes, map(str, meanings), strict=False))
    return attributes


def _data_frame(keys: list[str], nodes: list[_Node], convert: _Convert) -> Table:
    # A list column has no single cell in a row.
    vectors = [(k, n) for k, n in zip(keys, nodes, strict=True) if n.info.type.name != "VEC"]
    limits.check_shape(min((len(node.value) for _, node in vectors), default=0), len(vectors))
    columns: list[_RColumn] = []
    for key, node in vectors:
        values, attributes = convert(node), _attributes(node, convert)
        if "Surv" in attributes.get("class", ()):
            columns += _surv_columns(key, np.asarray(values), attributes)
        elif values.ndim == 1:
            columns.append(_RColumn(key, _without_user_missing(values, attributes), attributes))
    frame = pd.DataFrame({position: column.cells for position, column in enumerate(columns)})
    table = Table.from_frame(frame.set_axis([column.name for column in columns], axis="columns"))
    # haven brings these labels from SAS, Stata and SPSS.
    for name, (*_, attributes) in zip(table.columns, columns, strict=True):
        if "label" in attributes:
            table.descriptions[name] = " ".join(map(str, np.asarray(attributes["label"])))
        table.value_labels[name] = attributes.get("labels", {})
        if "Surv" in attributes.get("class", ()):
            table.surv_columns[name] = str(attributes["type"][0])
        if name in table.surv_columns and "states" in attributes:  # which are in the next column
            table.surv_columns[name] = table.surv_columns[name].removeprefix("m")
            table.states[name] = table.columns[table.columns.index(name) + 1]
    return table


def _surv_columns(key: str, matrix: np.ndarray, attributes: dict[str, Any]) -> list[_RColumn]:
    """Return any times of entry, and the times as R prints them, with 4+ for a censored one.

    With several states, the times are plain, and a further column has the states.
    """
    *entries, times, statuses = matrix.T.tolist()
    starts = [_RColumn(f"{key}_start", pd.Series(each), {}) for each in entries]
    if "states" in attributes:
        names = dict(enumerate(["censored", *map(str, attributes["states"])]))
        states = _RColumn(f"{key}_state", pd.Series(statuses).map(names).astype(object), {})
        return [*starts, _RColumn(key, pd.Series(_floats(times)), attributes), states]
    marks = {0: "+", 1: ""}
    marked = [
        f"{t}{marks[s]}" if s in marks else None for t, s in zip(times, statuses, strict=True)
    ]
    return [*starts, _RColumn(key, pd.Series(marked, dtype=object), attributes)]


def _without_user_missing(values: Any, attributes: dict[str, Any]) -> pd.Series:
    """Blank the codes that SPSS declares missing, such as 999, which haven keeps as they are."""
    cells = pd.Series(_r_cells(values, attributes))
    if "na_values" in attributes:
        cells = cells.mask(cells.isin(np.asarray(attributes["na_values"]).tolist()))
    if "na_range" in attributes:
        is_within = cells.dropna().between(*np.asarray(attributes["na_range"]).tolist())
        cells = cells.mask(is_within.reindex(cells.index, fill_value=False))
    return cells


def _r_cells(values: Any, attributes: dict[str, Any]) -> Any:
    classes = set(attributes.get("class", ()))
    if "factor" in classes:
        return pd.Categorical(np.array([None, *attributes["levels"]])[np.ma.filled(values, 0)])
    if "Date" in classes:
        return np.datetime64(0, "us") + _durations(values, "days")
    if "POSIXct" in classes:  # R shows one that names no zone in the machine's own
        zone = next(iter(attributes.get("tzone", ())), "") or "tzlocal()"
        moments = pd.Series(np.datetime64(0, "us") + _durations(values, "secs"))
        return moments.dt.tz_localize("UTC").dt.tz_convert(str(zone))
    if "difftime" in classes:
        return _durations(values, attributes["units"][0])
    if "integer64" in classes:  # integers kept in the bits of doubles
        return _floats(np.ma.masked_equal(np.asarray(values).view(np.int64), -(2**63)))
    if np.ma.is_masked(values):
        return pd.Series(values.data, dtype=object).mask(values.mask, None)
    values = np.asarray(values)
    return np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values


def _floats(numbers: Any) -> np.ndarray:
    values = np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan)
    return np.where(np.isfinite(values), values, np.nan)  # R's NA is a NaN that signals


def _durations(numbers: Any, unit: str) -> np.ndarray:
    """Convert with NumPy, as pandas 2 fails on 9999-12-31, and may on a missing date."""
    microseconds = np.round(_floats(numbers) * _SECONDS_IN[unit] * 1e6)
    known = np.abs(microseconds) < 2**62
    durations = np.where(known, microseconds, 0).astype("timedelta64[us]")
    return np.where(known, durations, np.timedelta64("NaT", "us"))


TEXT = Format("text", (".csv", ".tsv", ".txt"), read_text)
WORKBOOK = Format("a workbook", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), read_workbook)
JSON = Format("JSON", (".json", ".ndjson", ".jsonl"), _read_json)
FORMATS = (
    TEXT,
    WORKBOOK,
    Format("a SAS data set", (".sas7bdat",), partial(_read_labelled, "read_sas7bdat")),
    Format("a SAS transport file", (".xpt",), _read_transport),
    Format("an R file", (".rds", ".rda", ".rdata"), _read_r),
    Format("a Stata file", (".dta",), partial(_read_labelled, "read_dta")),
    Format("an SPSS file", (".sav", ".zsav"), partial(_read_labelled, "read_sav")),
    Format("a Parquet file", (".parquet", ".pq"), _read_parquet),
    JSON,
    Format("compressed Dataset-JSON", (".dsjc",), _read_compressed_json),
)
