"""Single cells: what they say, whether they are missing, and when two are the same label."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from adarmst_nb.core.arms import label_of
from adarmst_nb.core.checks import FLAG_WORDS

MISSING_MARKS = frozenset({
    "", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "\\n",
    "#n/a", "#null!", "#value!", "#div/0!", "#ref!", "#name?", "#num!",
})  # fmt: skip
#: Missing as a time, a status or an arm, but a category like any other in a baseline column.
UNKNOWN_WORDS = frozenset({
    "missing", "unknown", "unk", "nk", "nd", "not available",
    "[unknown]", "[not available]", "[not applicable]", "[not evaluated]", "[discrepancy]",
})  # fmt: skip
#: Stands for a workbook's formula that has no saved value.
UNCALCULATED = "#UNCALCULATED!"

_MISSING_OR_UNKNOWN = MISSING_MARKS | UNKNOWN_WORDS
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")
#: Three digits after a comma may be thousands, so such a number is left as it is written.
_NUMBER = re.compile(r"[-+]?[0-9]+((\.[0-9]+)?(e[-+][0-9]{1,3})?|,[0-9]{1,2})")


def text_of(cell: object) -> str:
    """The cell as a person sees it, without stray spaces or invisible characters."""
    text = cell if isinstance(cell, str) else label_of(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def folded(cell: object) -> str:
    """The cell's text in lower case, with full-width letters and digits made plain."""
    return unicodedata.normalize("NFKC", text_of(cell)).casefold()


def label_key(cell: object) -> str:
    """Equal for labels that differ only in case, spaces or a final point, and for 1 and 01.00."""
    key = folded(cell).replace(" ", "").removesuffix(".")
    if not _NUMBER.fullmatch(key):
        return key
    plain = f"{Decimal(key.replace(',', '.')):zf}"
    return plain.rstrip("0").removesuffix(".") if "." in plain else plain


def is_missing(cell: object) -> bool:
    return bool(pd.isna(cell)) or folded(cell) in MISSING_MARKS


def is_unknown(cell: object) -> bool:
    return bool(pd.isna(cell)) or folded(cell) in _MISSING_OR_UNKNOWN


def flag_of(cell: object) -> bool | None:
    """True for 1, yes or TRUE, False for their opposites, and None for anything else."""
    return FLAG_WORDS.get(label_key(cell))


def identifiers(column: pd.Series) -> pd.Series:
    """`text_of` for a column in which every cell differs, and nearly all are tidy already."""
    if infer_dtype(column) not in ("string", "integer"):
        column = map_cells(column, text_of)
    text = column.astype("string[pyarrow]")
    is_untidy = text.str.contains("[^!-~]").fillna(False)
    return text.mask(is_untidy, map_cells(text[is_untidy], text_of)) if is_untidy.any() else text


def map_cells(column: pd.Series, function: Callable[[Any], object]) -> pd.Series:
    """Apply `function` once to each distinct cell. Empty cells become None."""
    codes, distinct = pd.factorize(column)
    results = np.array([*map(function, distinct.tolist()), None], dtype=object)
    return pd.Series(results[codes], index=column.index, name=column.name, dtype=object)
