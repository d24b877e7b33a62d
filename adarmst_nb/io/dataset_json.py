"""CDISC Dataset-JSON: versions 1.0 and 1.1, and 1.1 with a row on each line."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.encodings import Encoding, decode_text
from adarmst_nb.io.table import Table, counted


def read_dataset_json(path: Path, encoding: Encoding) -> dict[str, Table]:
    limits.check_unpacked_size(path.stat().st_size)
    text = decode_text(path.read_bytes(), encoding)[0].strip()
    document, end = json.JSONDecoder().raw_decode(text)
    if tables := dict(_tables(document, later_lines=text[end:].split("\n"))):
        return tables
    raise InputError("The file is JSON, but not CDISC Dataset-JSON. Save the table as CSV.")


def _tables(document: dict[str, Any], later_lines: list[str]) -> Iterator[tuple[str, Table]]:
    if "datasetJSONVersion" in document and "columns" in document:
        rows = document.get("rows") or [json.loads(line) for line in later_lines if line.strip()]
        yield "", _table(document, document["columns"], rows)
    for part in ("clinicalData", "referenceData"):  # version 1.0
        for key, group in document.get(part, {}).get("itemGroupData", {}).items():
            yield group.get("name", key), _table(group, group["items"], group["itemData"])


def _table(about: dict[str, Any], columns: list[dict[str, Any]], rows: list[list[Any]]) -> Table:
    limits.check_shape(len(rows), len(columns))
    if str(len(rows)) != str(about.get("records") or len(rows)):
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
