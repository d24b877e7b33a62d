"""Signs that the data are not what the methods assume.

Those are: every patient is followed from time 0, counts once, and can have just one kind of event.
"""

import re
from collections.abc import Collection

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.io import names
from adarmst_nb.io.cells import flag_of, folded, map_cells
from adarmst_nb.io.columns import counts_rows
from adarmst_nb.io.events import is_cnsr, outcome_in, read_events, says_censored
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.numerals import rough_numbers
from adarmst_nb.io.pairing import suggests_entry, suggests_time, topic
from adarmst_nb.io.stset import stset_of
from adarmst_nb.io.table import Table, counted, rows_named, tally

#: With staggered entry on a calendar, many a time on study is shorter than the time of entry.
_MOSTLY = 0.9
#: Case weights average about 1 or 2. No adult weighs so little, in any unit.
_HEAVIEST_WEIGHT = 6
_DEATH = re.compile(r"\b(dead|death|died|deceased|mortality)\b")
_DENIAL = re.compile(
    rf"\b(no|not|without|free)\b.*{_DEATH.pattern}|{_DEATH.pattern}.*\b(not|free$)"
)
_ONLY_ONE_KIND = "the time that patients spent free of"


def refuse_other_censoring(table: Table, time: str) -> None:
    if (kind := table.surv_columns.get(time, "right")) not in ("right", "counting"):
        raise InputError(
            f"{time} is a Surv column of type {kind!r}. The methods need right-censored times to "
            "one kind of event: save a time and a status that is 1 for the event."
        )


def refuse_delayed_entry(table: Table, time: str, times: pd.Series) -> None:
    """Patients who came under observation after time 0 would be counted at risk too early."""
    stset = stset_of(table)
    for name in table.columns:
        is_stset = stset is not None and name == stset.entry
        is_entry = is_stset or (suggests_entry(name) and topic(name) in ("", topic(time)))
        is_numbered = (topic(name), topic(time)) == ("1", "2") and suggests_time(name)
        if name == time or not (is_entry or is_numbered):
            continue
        entries = rough_numbers(table.frame[name])
        if not (late := entries > 0).any():
            continue
        share = (entries < times if is_numbered else ~(entries > times))[late].mean()
        is_of_another_time = is_stset and stset and time != stset.time
        if share == 1 and not is_of_another_time:
            raise InputError(
                f"{name} is above 0 in {rows_named(late.index[late])}, so patients seem to come "
                f"under observation late, between 0 and {time}. The methods do not allow for such "
                "delayed entry. Give each patient's time from randomisation, or rename "
                f"{name} if it is no time of entry on the same clock."
            )
        if is_entry and share >= _MOSTLY:
            table.caution(
                f"{name} was not used: every patient counts as at risk from time 0. If it marks "
                "delayed entry, the result is biased."
            )


def caution_on_weights(table: Table, used: Collection[str]) -> None:
    for name in columns_called(
        table.columns, names.WEIGHT + names.WEIGHT_OR_MASS + names.FREQUENCY
    ):
        values = rough_numbers(table.frame[name]).dropna()
        if name in used or values.nunique() < 2 or values.min() < 0:
            continue
        parsed = parse(name)
        if parsed.among(names.FREQUENCY):
            if (values % 1 == 0).all() and not counts_rows(values):
                table.caution(
                    f"{name} was not used: each row counts as one patient. If it says how many "
                    "patients a row stands for, the result is wrong."
                )
        elif parsed.among(names.WEIGHT) or values.median() <= _HEAVIEST_WEIGHT:
            table.caution(
                f"{name} was not used: every patient has the same weight. The methods assume that "
                "the arms were randomised, and remove no confounding."
            )


def caution_on_competing_events(
    table: Table, time: str, status: str | None, events: pd.Series
) -> None:
    censored = events.eq(False)
    caution = status and _other_statuses(table, status, censored)
    if caution := caution or _deaths_elsewhere(table, time, status, censored):
        table.caution(caution)


def _other_statuses(table: Table, name: str, censored: pd.Series) -> str | None:
    status = table.labels(name)
    values = sorted(status[censored].unique())
    wanted = " or ".join(sorted(status[~censored].unique())) or "the event"
    if others := [value for value in values if _is_death(value) or outcome_in(value) == "event"]:
        return (
            f"Where {name} is {tally(status[status.isin(others)])}, the time was censored. So this "
            f"is not {_ONLY_ONE_KIND} {wanted}, but the time if nothing else could happen first. "
            "For the time free of them all, count them all as events."
        )
    unclear = [
        value for value in values if not says_censored(value) and flag_of(value) is not False
    ]
    if len(values) > 1 and unclear and not is_cnsr(name):
        return (
            f"Where {name} is {tally(status[status.isin(unclear)])}, the time was censored. If "
            f"that stands for a competing event, such as death, this is not {_ONLY_ONE_KIND} the "
            "event."
        )
    return None


def _deaths_elsewhere(
    table: Table, time: str, status: str | None, censored: pd.Series
) -> str | None:
    """Deaths that another column records, at the very time that is censored."""
    for name in table.columns:
        if name == status:
            continue
        if parse(name).among(["evntdesc", "cnsdtdsc"]):
            died = map_cells(table.cells(name), _is_death).eq(True)
        elif parse(name).is_event and parse(name).endpoint == "os":
            died = _deaths_at(table, name, time)
        else:
            continue
        if count := int((died & censored).sum()):
            return (
                f"{name} records a death for {counted(count, 'censored patient')}. If death is why "
                f"they are censored, this is not {_ONLY_ONE_KIND} the event, but the time if "
                "nobody could die first."
            )
    return None


def _deaths_at(table: Table, name: str, time: str) -> pd.Series:
    try:
        died = read_events(table.unrecorded(), name, None).eq(True)
    except InputError:
        return pd.Series(False, table.frame.index)  # the column is only a hint here
    others = [
        other for other in table.columns if suggests_time(other) and other not in (time, name)
    ]
    at_once = table.frame[others].astype(str).eq(table.frame[time].astype(str), axis="index")
    return died & at_once.any(axis="columns") if others else died


def _is_death(cell: object) -> bool:
    return bool(_DEATH.search(folded(cell))) and not _DENIAL.search(folded(cell))
