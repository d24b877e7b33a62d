"""JSON: a record for each patient, or CDISC Dataset-JSON in versions 1.0 and 1.1."""

import json
import zlib
from collections.abc import Iterator
from typing import Any

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.cells import label_key
from adarmst_nb.io.options import Dialect
from adarmst_nb.io.table import Table, counted
from adarmst_nb.io.text import decode

#: What the specification of .dsjc puts before the zlib stream. Its draft put nothing there.
_DSJC_PREFIX = b"\x1f\x8b\x08\0\0\0\0\0\x78"
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS


def read_json(data: bytes, dialect: Dialect) -> dict[str, Table]:
    """One document, or one on each line."""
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


def read_compressed_json(data: bytes, dialect: Dialect) -> dict[str, Table]:
    stream = data[len(_DSJC_PREFIX) - 1 :] if data.startswith(_DSJC_PREFIX) else data
    unpacker = zlib.decompressobj(_ZLIB_OR_GZIP)
    content = unpacker.decompress(stream, limits.MAX_UNPACKED_BYTES + 1)
    limits.check_unpacked_size(len(content))
    if not unpacker.eof:
        raise EOFError("it ends early")
    return read_json(content, dialect)


def _data_sets(document: dict[str, Any], later: list[Any]) -> Iterator[tuple[str, Table]]:
    if "datasetJSONVersion" in document and "columns" in document:
        yield "", _table(document, document["columns"], document.get("rows") or later)
    for part in ("clinicalData", "referenceData"):  # version 1.0
        for key, group in document.get(part, {}).get("itemGroupData", {}).items():
            yield group.get("name", key), _table(group, group["items"], group["itemData"])


def _table(about: dict[str, Any], columns: list[dict[str, Any]], rows: list[Any]) -> Table:
    """A row is a list of values, or on a line of its own perhaps a record."""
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
