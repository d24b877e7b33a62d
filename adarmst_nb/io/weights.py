"""The methods count each row once, whatever weight the file gives it."""

import re
from collections.abc import Collection

import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError
from adarmst_nb.io.columns import counts_rows
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.numerals import rough_numbers
from adarmst_nb.io.table import Table

FREQUENCY = ("freq", "frequency", "fweight", "count", "n")
_WEIGHT = "(weights?|wgts?|wts?|w)"
_FOR_ANALYSIS = re.compile(
    rf"s?ip[tc]?w.*|smrw?|sw|propensity(score)?|pscore|(samp|surv|svy|case|ipt?|ps).*{_WEIGHT}"
)
#: Most often the patient's own.
_PERHAPS = re.compile(r"(?!.*(birth|body|loss|gain|change|tumou?r)).*(weights?|wgts?|wts?)|w")
#: Case weights average about 1 or 2. No adult weighs so little, in any unit.
_HEAVIEST = 6


def ask_about_weights(table: Table, used: Collection[str]) -> None:
    if table.weighted_by in table.columns:
        raise _question(table, str(table.weighted_by), "is what SPSS weights the cases by")
    is_tnm = len(columns_called(table.columns, ["n", "m"])) == 2
    for name in table.columns:
        stem = parse(name).stem
        is_count = stem in FREQUENCY and not (is_tnm and stem == "n")
        is_weight = _FOR_ANALYSIS.fullmatch(stem)
        if name in used or not (is_count or is_weight or _PERHAPS.fullmatch(stem)):
            continue
        values = rough_numbers(table.frame[name]).dropna()
        if values.nunique() < 2 or values.min() < 0:
            continue
        if is_count and _could_count_patients(values):
            reason = "may say how many patients a row stands for"
            # Among a patient's other columns, "count" and "n" are far more often measurements.
            if stem not in ("count", "n") or len(table.columns) == len(used) + 1:
                raise _question(table, name, reason)
            table.caution(f"{name} {reason}. It was not used: each row counts as one patient.")
        if not is_count and (is_weight or values.median() <= _HEAVIEST):
            raise _question(table, name, "may hold weights for the patients")


def _question(table: Table, name: str, reason: str) -> AmbiguousInputError:
    problem = f"{name} {reason}, but the methods count each row once, and remove no confounding."
    return table.ask_to_ignore(name, problem, "If each row is one randomised patient")


def _could_count_patients(values: pd.Series) -> bool:
    return bool((values % 1 == 0).all()) and not counts_rows(values)
