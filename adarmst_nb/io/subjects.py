"""Each patient counts once."""

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io import names
from adarmst_nb.io.cells import identifiers, is_unknown, label_key, map_cells, text_of
from adarmst_nb.io.columns import MOST_ARMS
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.pairing import suggests_entry, suggests_time
from adarmst_nb.io.questions import ask
from adarmst_nb.io.selection import marked_by, population_flags
from adarmst_nb.io.table import Table, rows_named

#: Rows whose agreement is less likely than this are taken to be about one person.
_BEYOND_CHANCE = 1e-6


def refuse_repeated_subjects(table: Table, arm: str | None) -> None:
    """Sites, and outside ADaM arms, may number their patients alike."""
    name = next(iter(columns_called(table.columns, names.SUBJECT)), None)
    if name is None or (keys := _repeated_keys(table, name)).empty:
        return
    if _are_intervals(table, keys):
        patients = len(table.frame) - keys.duplicated().sum()
        raise InputError(
            f"These are {len(table.frame):,} intervals of {patients:,} patients: a row starts "
            f"where another with the same {name} stops. The methods need one row for each "
            "patient, with the arm at randomisation and the time to the first event."
        )
    if not (parse(name).among(["usubjid", "subjid"]) or name == arm or _agree(table, keys)):
        if arm is not None:
            keys = _repeated(keys.assign(**{arm: table.labels(arm)}))
        elif any(_may_part(keys, cells) for _, cells in table.frame.items()):
            return
    if keys.empty:
        problem = f"The same {name} occurs in two arms, and no patient may count twice."
        raise table.ask_to_ignore(name, problem, "If each arm numbers its own patients")
    problem = (
        f"{name} {listing(keys[name].unique(), 5)} occurs more than once, in "
        f"{rows_named(keys.index)}."
    )
    flags = [f for f in population_flags(table) if _picks_one_each(keys, marked_by(table, f))]
    if flags:
        raise ask(problem, "population", flags, "Name the flag that marks the rows to analyse")
    raise InputError(
        f"{problem} Keep one row for each patient and endpoint. If {name} does not identify "
        f"patients, pass ignore={name!r}."
    )


def _repeated_keys(table: Table, name: str) -> pd.DataFrame:
    """The subject and the site, in the rows that share them with another."""
    cells = table.frame[name]
    subjects = cells if cells.dtype.kind in "iuf" else identifiers(cells)
    # Most files are sorted by patient, which shows far sooner that none is repeated.
    is_sorted = not subjects.hasnans and (subjects.array[:-1] < subjects.array[1:]).all()
    candidates = subjects.head(0) if is_sorted else subjects[subjects.duplicated(keep=False)]
    keys = map_cells(candidates, lambda c: None if is_unknown(c) else text_of(c)).dropna()
    sites = [] if parse(name).among(["usubjid"]) else columns_called(table.columns, names.SITE)
    return _repeated(keys.to_frame().join(table.frame[sites]))


def _repeated(keys: pd.DataFrame) -> pd.DataFrame:
    return keys[keys.duplicated(keep=False)]


def _may_part(keys: pd.DataFrame, cells: pd.Series) -> bool:
    """Whether these cells could be arms that number their patients alike."""
    return cells.nunique() <= MOST_ARMS and _repeated(keys.assign(_arm=cells)).empty


def _picks_one_each(keys: pd.DataFrame, marked: pd.Series) -> bool:
    kept = keys[marked[keys.index]]
    return not kept.empty and not kept.duplicated().any()


def _are_intervals(table: Table, keys: pd.DataFrame) -> bool:
    """Whether most later rows of a subject start where one of its rows stops."""
    subjects = list(keys.itertuples(index=False))

    def moments(column: str) -> set[tuple[object, ...]]:
        times = map_cells(table.frame.loc[keys.index, column], label_key)
        return set(zip(subjects, times, strict=True))

    starts = [moments(name) for name in table.columns if suggests_entry(name)]
    stops = [moments(name) for name in table.columns if starts and suggests_time(name)]
    return any(len(a & b) > keys.duplicated().sum() / 2 for a in starts for b in stops)


def _agree(table: Table, keys: pd.DataFrame) -> bool:
    """Whether some column, such as age, is the same in all of a subject's rows."""
    subjects = keys.groupby(list(keys), dropna=False, observed=True).ngroup()
    repeats = len(keys) - subjects.nunique()
    for _, cells in table.frame.loc[keys.index].drop(columns=list(keys)).items():
        codes = pd.Series(pd.factorize(cells, use_na_sentinel=False)[0], keys.index)
        chance = np.square(codes.value_counts(normalize=True)).sum() ** repeats
        if chance < _BEYOND_CHANCE and codes.groupby(subjects).nunique().max() == 1:
            return True
    return False
