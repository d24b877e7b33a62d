"""How far a file can be read with some options, and what else each option could be."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.times import YEARS_PER_UNIT
from adarmst_nb.core.trial import Source, Trial
from adarmst_nb.io.baselines import possible_baselines
from adarmst_nb.io.formats import File, open_table
from adarmst_nb.io.options import BASELINE, DECIMAL_MARKS, ROLES
from adarmst_nb.io.population import possible_populations
from adarmst_nb.io.reader import Instructions, trial_in
from adarmst_nb.io.table import Table
from adarmst_nb.io.values import DATE_ORDERS

_FIRST_ROWS = 5
_OF_ANY_FILE = {
    "time_unit": list(YEARS_PER_UNIT),
    "convert_to": list(YEARS_PER_UNIT),
    "date_order": list(DATE_ORDERS),
    "decimal": list(DECIMAL_MARKS),
}


@dataclass(frozen=True, eq=False)
class Survey:
    """It is empty if the file holds no table that can be opened."""

    #: The first of the rows that are kept, under the numbers that they have in the file.
    first_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    n_rows: int = 0
    #: The column of each of time, start, end, event and arm that has one.
    roles: Mapping[str, str] = field(default_factory=dict)
    #: What each option could be set to.
    choices: Mapping[str, list[str]] = field(default_factory=dict)


def survey_file(file: File, options: Mapping[str, Any]) -> Survey:
    """Whether or not `read_trial` would accept the file with these options."""
    try:
        given = Instructions.of(options)
        table = open_table(file, given.sheet, given.dialect)
    except InputError:
        return Survey()
    with suppress(InputError):
        trial_in(table, given, Source())  # for the record that it leaves in the table
    choices = _OF_ANY_FILE | dict.fromkeys(ROLES, table.columns) | table.choices
    return _survey(table, choices | {"population": possible_populations(table)})


def survey_trial(trial: Trial) -> Survey:
    table = Table.from_frame(trial.to_frame().assign(arm=[trial.labels[a] for a in trial.arm]))
    table.roles = {role: role for role in ("time", "event", "arm")}
    return _survey(table, {})


def _survey(table: Table, choices: dict[str, list[str]]) -> Survey:
    choices = choices | dict.fromkeys(BASELINE, possible_baselines(table))
    return Survey(table.frame.head(_FIRST_ROWS), len(table.frame), table.roles, choices)
