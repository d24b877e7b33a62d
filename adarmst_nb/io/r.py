"""Reading R's .rda and .rds files, once unpacked.

Only data frames are converted, since a workspace may hold objects that rdata cannot convert.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.cells import label_key
from adarmst_nb.io.options import Dialect
from adarmst_nb.io.table import Table

_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
#: A character vector starts with its type, its length, and the type of its first string.
_STRINGS = re.compile(rb"\x10(?<=\0\0[\0-\3]\x10)(.{4})\0[\0-\4][\0\x40\x80]\x09", re.DOTALL)
_ATTRIBUTES = {
    "names", "class", "levels", "label", "units", "type", "tzone", "na_values", "na_range",
}  # fmt: skip

#: A node is an object as rdata parses it, which can then be converted into Python values.
_Node = Any
_Convert = Callable[[_Node], Any]


class _Column(NamedTuple):
    name: str
    cells: pd.Series
    attributes: dict[str, Any]


def read_r(data: bytes, dialect: Dialect) -> dict[str, Table]:
    """Return every data frame in the file, by name."""
    import rdata

    # Strings are slow to parse, so too many are refused first.
    for strings in _STRINGS.finditer(data):
        limits.check_shape(int.from_bytes(strings[1]))
    with warnings.catch_warnings():
        # rdata warns of every class that it has no constructor for.
        warnings.simplefilter("ignore", UserWarning)
        parsed = _parsed(data)
        convert = partial(
            rdata.conversion.convert,
            constructor_dict={},
            default_encoding=dialect.encoding or parsed.extra.encoding or "utf-8",
        )
        tables = dict(_tables(parsed.object, "", convert))
    if not tables:
        raise InputError("The R file holds no data frame. Save the patients as one.")
    return tables


def _parsed(data: bytes) -> Any:
    import rdata

    try:
        return rdata.parser.parse_data(data)
    except (NotImplementedError, RecursionError, ValueError) as error:
        if isinstance(error, ValueError) and "RObjectType" not in str(error):
            raise
        raise InputError(
            "The R file holds an object that only R can read, such as a fitted model or a "
            'function. Save the data frame alone, as in saveRDS(trial, "trial.rds").'
        ) from error


def _tables(node: _Node, name: str, convert: _Convert) -> Iterator[tuple[str, Table]]:
    if node.info.type.name == "LIST":
        for key, item in _pairs(node, convert):
            yield from _tables(item, key, convert)
    elif node.info.type.name == "VEC":
        attributes = _attributes(node, convert)
        keys = attributes.get("names", range(1, len(node.value) + 1))
        if "data.frame" in attributes.get("class", ()):
            yield name, _table(list(keys), node.value, convert)
        elif "class" not in attributes:  # a plain list, not a fitted model
            for key, item in zip(keys, node.value, strict=True):
                yield from _tables(item, f"{name}${key}" if name else str(key), convert)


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


def _table(keys: list[str], nodes: list[_Node], convert: _Convert) -> Table:
    # A list column has no single cell in a row.
    vectors = [(k, n) for k, n in zip(keys, nodes, strict=True) if n.info.type.name != "VEC"]
    limits.check_shape(min((len(node.value) for _, node in vectors), default=0), len(vectors))
    columns: list[_Column] = []
    for key, node in vectors:
        values, attributes = convert(node), _attributes(node, convert)
        if _is_surv(attributes):
            columns += _surv_columns(key, np.asarray(values), attributes)
        elif values.ndim == 1:
            columns.append(_Column(key, _without_user_missing(values, attributes), attributes))
    frame = pd.DataFrame({position: column.cells for position, column in enumerate(columns)})
    table = Table.from_frame(frame.set_axis([column.name for column in columns], axis="columns"))
    # haven brings these labels from SAS, Stata and SPSS.
    for name, (*_, attributes) in zip(table.columns, columns, strict=True):
        if "label" in attributes:
            table.descriptions[name] = " ".join(map(str, np.asarray(attributes["label"])))
        table.value_labels[name] = attributes.get("labels", {})
        if _is_surv(attributes):
            table.surv_columns[name] = str(attributes["type"][0])
    return table


def _is_surv(attributes: dict[str, Any]) -> bool:
    return "Surv" in attributes.get("class", ())


def _surv_columns(key: str, matrix: np.ndarray, attributes: dict[str, Any]) -> list[_Column]:
    """Return any times of entry, and the times as R prints them, with 4+ for a censored one."""
    *entries, times, statuses = matrix.T.tolist()
    marks = {0: "+", 1: ""}
    marked = [
        f"{t}{marks[s]}" if s in marks else None for t, s in zip(times, statuses, strict=True)
    ]
    starts = [_Column(f"{key}_start", pd.Series(each), {}) for each in entries]
    return [*starts, _Column(key, pd.Series(marked, dtype=object), attributes)]


def _without_user_missing(values: Any, attributes: dict[str, Any]) -> pd.Series:
    """Blank the codes that SPSS declares missing, such as 999, which haven keeps as they are."""
    cells = pd.Series(_cells(values, attributes))
    if "na_values" in attributes:
        cells = cells.mask(cells.isin(np.asarray(attributes["na_values"]).tolist()))
    if "na_range" in attributes:
        is_within = cells.dropna().between(*np.asarray(attributes["na_range"]).tolist())
        cells = cells.mask(is_within.reindex(cells.index, fill_value=False))
    return cells


def _cells(values: Any, attributes: dict[str, Any]) -> Any:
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
