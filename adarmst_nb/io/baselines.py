"""The strata, covariates and subgroups of a table."""

import re
from collections.abc import Sequence

import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.settings import given
from adarmst_nb.io import names
from adarmst_nb.io.cells import folded, is_unknown, label_key, map_cells, text_of
from adarmst_nb.io.numerals import is_number, narrowed, to_numbers
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.table import Table

#: With more distinct numbers than this, a word among them is a slip, not a category like "4a".
_MOST_NUMBERED_CATEGORIES = 10
#: ADaM's columns about the outcome, and the treatment that was had.
_NOT_AT_BASELINE = (*names.AS_TREATED, "adt", "evntdesc", "cnsdtdsc", "srcdom", "srcvar", "srcseq")
_REGIONS = {"EU", "ROW", "RoW", "APAC", "EMEA", "LATAM"}
_NORTH_AMERICA = re.compile(r"(?i:n(orth)?\W* ?am|united states|canada)|^(USA?|Americas?)\b")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d) ?([^\d\s.,]\S*)")
_NO_ANSWER = re.compile(
    r"missing|unknown|refus|declin|\bnot? [a-z]+ed\b|not (done|appl|avail)|\bknow"
)


def find_baselines(table: Table, option: str, given: object, taken: Sequence[str]) -> list[str]:
    """The columns that `strata`, `covariates` or `subgroups` names."""
    found = [
        table.find(name, option) for name in comma_separated(given, table.columns.__contains__)
    ]
    for name in found:
        if name in taken:
            raise InputError(
                f"{name} is the time, the status or the arm. Take it out of {option}=."
            )
    return found


def possible_baselines(table: Table) -> list[str]:
    """The columns that vary, and are not the time, the status or the arm under another name."""
    sample = table.ends().frame
    unsuited = [*table.roles.values(), *names.columns_called(table.columns, _NOT_AT_BASELINE)]
    told = [sample[name] for name in given(table.roles, "event", "arm").values()]

    def gives_away(cells: pd.Series, other: pd.Series) -> bool:
        pairs = pd.concat([cells, other], axis="columns").drop_duplicates()
        if other.nunique() < 2 or not pairs.iloc[:, 0].is_unique:
            return False
        # A measurement may differ for every patient, and so tell anything.
        values = [cell for cell in cells.unique() if not is_unknown(cell)]
        return len(values) <= other.nunique() or not any(map(is_number, values))

    return [
        name
        for name in table.columns
        if name not in unsuited
        and table.frame[name].nunique() > 1
        and not any(gives_away(sample[name], other) for other in told)
    ]


def read_baseline(table: Table, name: str, decimal: str | None) -> pd.Series:
    """A column as numbers, or as labels if it is a factor or holds words."""
    cells = _unless_few_labels(table, name)
    if cells.dtype.kind in "iuf":
        return narrowed(to_numbers(cells, table, decimal))
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        cells = _without_their_unit(cells)
        numeric = [is_number(cell) for cell in cells.unique() if not is_unknown(cell)]
        if all(numeric) or sum(numeric) > _MOST_NUMBERED_CATEGORIES:
            return narrowed(to_numbers(cells, table, decimal))
    present = ["NA"] * _has_north_america(table, name)
    return table.labels(name, keep_unknown=True, present=present).astype(object)


def read_factor(table: Table, name: str, decimal: str | None) -> pd.Series:
    """As `read_baseline`, with its values in the order that the file gives them, if it does."""
    values = read_baseline(table, name, decimal)
    if values.dtype.kind == "O" and table.frame[name][values.isna()].isin(["NA"]).any():
        table.note(f"In {name}, NA was read as missing. If it is a value, spell it in full.")
    codes = table.frame[order_column(table, name) or name]
    if isinstance(codes.dtype, pd.CategoricalDtype):
        codes = codes.cat.codes
    ranks = pd.to_numeric(codes, errors="coerce").groupby(values).min()
    if ranks.isna().any():
        return values
    return values.astype(pd.CategoricalDtype(ranks.sort_values(kind="stable").index))


def order_column(table: Table, name: str) -> str | None:
    """ADaM puts the values of AGEGR1 in order with AGEGR1N."""
    return f"{name}N" if f"{name}N" in table.columns else None


def _without_their_unit(cells: pd.Series) -> pd.Series:
    """A measurement such as "70.5 kg". A few doses such as "5 mg" stay categories."""
    parts = {
        cell: _WITH_UNIT.fullmatch(text_of(cell)) for cell in cells.unique() if not is_unknown(cell)
    }
    units = {match and match[2].casefold() for match in parts.values()}
    if (
        len(units) != 1
        or None in units
        or len(parts) <= min(_MOST_NUMBERED_CATEGORIES, len(cells) / 2)
    ):
        return cells
    return map_cells(cells, lambda cell: (match := parts.get(cell)) and match[1])


def _has_north_america(table: Table, name: str) -> bool:
    """Whether NA stands among regions, none of which is North America under another name."""
    labels = {text_of(cell) for cell in table.cells(name).dropna().unique()}
    is_region = re.search("region|geo|continent", folded(table.heading(name))) or _REGIONS & labels
    if "NA" not in labels or not is_region or any(map(_NORTH_AMERICA.search, labels)):
        return False
    table.note(f"In {name}, NA was read as a region. If it means missing, empty those cells.")
    return True


def _unless_few_labels(table: Table, name: str) -> pd.Series:
    """The cells with their value labels, unless most values have none, as with "90 or older"."""
    cells, codes = table.frame[name], table.value_labels.get(name)
    keys = set(map(label_key, cells.dropna().unique())) if codes else set()
    if not codes or cells.dtype.kind not in "iuf" or len(keys & codes.keys()) >= len(keys) / 2:
        return table.cells(name)
    labels = {key: codes[key] for key in sorted(keys & codes.keys())}
    absent = [
        k for k, text in labels.items() if is_unknown(text) or _NO_ANSWER.search(folded(text))
    ]
    if kept := [f"{key} = {text}" for key, text in labels.items() if key not in absent]:
        table.note(f"{name} was read as numbers, though it has a label for {listing(kept)}.")
    return cells.mask(map_cells(cells, label_key).isin(absent))
