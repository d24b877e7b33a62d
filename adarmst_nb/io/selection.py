"""Choosing what to analyse: the columns, one endpoint and one population."""

import re
from collections.abc import Collection

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io import names
from adarmst_nb.io.cells import flag_of, folded, map_cells, text_of
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table, counted, refuse_uncalculated, tally

#: ADaM's flags end in FL or FN. Sponsors name their own populations, so the other flags are listed.
_FLAG = re.compile(r"\w{2,}f[ln]", re.IGNORECASE)
_OTHER_FLAG = re.compile(r"dth|death|dis|dsr|abl|aocc|m?crit|trtem|ontrt|lvot", re.IGNORECASE)
_ANALYSIS = re.compile(r"anl\d\d", re.IGNORECASE)


def drop_columns(table: Table, ignore: object) -> None:
    named = comma_separated(ignore, table.columns.__contains__)
    table.ignored = list(dict.fromkeys(table.find(name, "ignore") for name in named))
    if table.ignored:
        table.frame = table.frame.drop(columns=table.ignored)
        table.reading["Ignored"] = ", ".join(table.ignored)


def select_endpoint(table: Table, paramcd: object, taken: Collection[str]) -> str | None:
    """Keep one endpoint's rows, and any that name none. Returns the column of endpoints."""
    # Outside ADaM, "endpoint" may be the status, or the kind of event that each patient had.
    name = next((c for c in columns_called(table.columns, names.ENDPOINT) if c not in taken), None)
    if name and paramcd is None and not parse(name).among(names.ADAM_ENDPOINT):
        name = None if _has_one_row_each(table) else name
    if name is None:
        if paramcd is not None:
            raise InputError("There is no PARAMCD column to choose from. Leave out paramcd=.")
        return None
    refuse_uncalculated(table.frame[[name]])
    endpoints = table.labels(name)
    found = table.choices["paramcd"] = sorted(endpoints.cat.categories)
    if paramcd is None and not found:
        return None
    if paramcd is None and len(found) > 1:
        raise ask(f"{name} holds several endpoints: {tally(endpoints)}.", "paramcd", found)
    chosen = found[0] if paramcd is None else table.match(name, found, paramcd)
    if chosen is None:
        raise ask(f"{name} has no {paramcd!r}, only {listing(found)}.", "paramcd", found)
    table.keep(endpoints.isna() | (endpoints == chosen), f"whose {name} is not {chosen}")
    table.reading["Endpoint"] = f"{name} is {chosen}"
    for long_name in set(columns_called(table.columns, ["param"])) - {name}:
        if len(titles := table.frame[long_name].dropna().unique()) == 1:
            table.reading["Endpoint"] += f": {text_of(titles[0])}"
    return name


def select_population(table: Table, population: object) -> list[str]:
    """Keep the rows that every chosen flag marks. Returns the flags' columns."""
    flags = [
        _flag_column(table, str(f)) for f in comma_separated(population, table.columns.__contains__)
    ]
    refuse_uncalculated(table.frame[flags])
    for name in flags:
        if not _is_flag(table, name):
            raise InputError(
                f"{name} is not a population flag: it holds {tally(table.labels(name))}. Pass "
                "population= a column of Y and N, or of 1 and 0."
            )
        if not (marked := marked_by(table, name)).any():
            raise InputError(f"{name} marks no patient. Pass population= another flag.")
        table.keep(marked, f"that {name} does not mark")
    if flags:
        table.reading["Population"] = f"marked by {' and '.join(flags)}"
    return flags


def note_unused_flags(table: Table) -> None:
    """Say what the flags would do: all of them if no population was chosen, else ADaM's ANLzzFL."""
    is_chosen = "Population" in table.reading
    flags = [name for name in population_flags(table) if not is_chosen or _ANALYSIS.match(name)]
    unmarked = {name: int((~marked_by(table, name)).sum()) for name in flags}
    counts = [f"{counted(n, 'row')} that {name} does not mark" for name, n in unmarked.items() if n]
    if counts:
        opening = "The" if is_chosen else "No population was chosen, so the"
        table.note(f"{opening} analysis includes {fmt.joined(counts)}.")


def population_flags(table: Table) -> list[str]:
    """The columns that seem to mark whom to analyse."""
    usual = columns_called(table.columns, names.POPULATION)
    by_adam = [n for n in table.columns if _FLAG.fullmatch(n) and not _OTHER_FLAG.match(n)]
    described = [name for name in table.columns if "population" in folded(table.heading(name))]
    return [name for name in dict.fromkeys(usual + by_adam + described) if _is_flag(table, name)]


def possible_populations(table: Table) -> list[str]:
    """Those that seem to be, and then any other column of yes and no that has no role."""
    sample = table.ends()
    flags = [n for n in table.columns if _is_flag(sample, n) and marked_by(sample, n).any()]
    return [
        name
        for name in dict.fromkeys(population_flags(table) + flags)
        if name not in table.roles.values()
    ]


def marked_by(table: Table, name: str) -> pd.Series:
    return _flags(table, name).eq(True)


def _flags(table: Table, name: str) -> pd.Series:
    """By what a cell says, or else by its code: SPSS labels its filter "Selected"."""
    flags = map_cells(table.cells(name), flag_of)
    return flags.where(flags.notna(), map_cells(table.frame[name], flag_of))


def _is_flag(table: Table, name: str) -> bool:
    return bool((_flags(table, name).notna() | table.unrecorded().labels(name).isna()).all())


def _flag_column(table: Table, name: str) -> str:
    """The column meant by "ITTFL", or by "ITT"."""
    abbreviated = columns_called(table.columns, [f"{name}fl".casefold()])
    if abbreviated and name not in table.columns:
        return abbreviated[0]
    return table.find(name, "population")


def _has_one_row_each(table: Table) -> bool:
    subjects = columns_called(table.columns, names.SUBJECT)
    return bool(subjects) and table.frame[subjects[0]].is_unique
