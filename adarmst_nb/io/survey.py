"""How far a file can be read with some options, and what else each option could be set to."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import given
from adarmst_nb.core.times import YEARS_PER_UNIT
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.weighting import TARGETS
from adarmst_nb.io.cells import AS_TREATED, is_unknown
from adarmst_nb.io.formats import File, open_table
from adarmst_nb.io.options import BASELINE, DATE_ORDERS, DECIMAL_MARKS, ROLES, ReadingOptions
from adarmst_nb.io.population import is_flag, marked_by, population_flags
from adarmst_nb.io.read import trial_in
from adarmst_nb.io.table import Table, is_number, rough_numbers

_FIRST_ROWS = 5
_OF_ANY_FILE = {
    "time_unit": list(YEARS_PER_UNIT),
    "convert_to": list(YEARS_PER_UNIT),
    "date_order": list(DATE_ORDERS),
    "decimal": list(DECIMAL_MARKS),
}
#: These columns of ADaM's are about the outcome, or the treatment that was actually given.
_NOT_AT_BASELINE = (*AS_TREATED, "adt", "evntdesc", "cnsdtdsc", "srcdom", "srcvar", "srcseq")


@dataclass(frozen=True, eq=False)
class Survey:
    """What a form needs to know of a table. It is empty if the file has none that opens."""

    #: The first of the rows that are kept, under the numbers that they have in the file.
    first_rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    n_rows: int = 0
    #: The column of each of time, start, end, event and arm that has one.
    roles: Mapping[str, str] = field(default_factory=dict)
    #: What each option could be set to.
    choices: Mapping[str, list[str]] = field(default_factory=dict)


def survey_file(file: File, options: Mapping[str, Any]) -> Survey:
    """Survey a file, whether or not `read_trial` would accept it with these options."""
    try:
        checked = ReadingOptions.among(options)
        table = open_table(file, checked)
    except InputError:
        return Survey()
    with suppress(InputError):
        trial_in(table, checked)  # for the record that it leaves in the table
    choices = _OF_ANY_FILE | dict.fromkeys(ROLES, table.columns) | table.choices
    survey = _survey(table, choices | {"population": _possible_populations(table)})
    baselines, sample = survey.choices["strata"], table.sample().frame
    amounts = [name for name in baselines if rough_numbers(sample[name]).min() >= 0]
    weights = dict.fromkeys(("case_weights", "frequency"), amounts)
    fitting = {"propensity": baselines, "balance": baselines, "propensity_target": list(TARGETS)}
    return replace(survey, choices={**survey.choices, **weights, **fitting})


def survey_trial(trial: Trial) -> Survey:
    table = Table.from_frame(trial.to_frame().assign(arm=[trial.labels[a] for a in trial.arm]))
    roles = ("time", "event", "arm", "competing", "case_weights")
    table.roles = {role: role for role in roles if role in table.columns}
    units = ["convert_to"] if trial.time_unit else ["time_unit", "convert_to"]
    return _survey(table, given(_OF_ANY_FILE, *units))


def _survey(table: Table, choices: dict[str, list[str]]) -> Survey:
    choices = choices | dict.fromkeys(BASELINE, _possible_baselines(table))
    return Survey(table.frame.head(_FIRST_ROWS), len(table.frame), table.roles, choices)


def _possible_populations(table: Table) -> list[str]:
    """Return the population flags, and then any other column of yes and no that has no role."""
    sample = table.sample()
    flags = [n for n in table.columns if is_flag(sample, n) and marked_by(sample, n).any()]
    return [
        name
        for name in dict.fromkeys(population_flags(table) + flags)
        if name not in table.roles.values()
    ]


def _possible_baselines(table: Table) -> list[str]:
    """Return the columns that vary, and are not the time, the status or the arm in disguise."""
    sample = table.sample().frame
    unsuited = [*table.roles.values(), *table.called(*_NOT_AT_BASELINE)]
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
