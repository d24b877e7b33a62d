"""The methods follow every patient from time 0, to an event or to censoring on the right."""

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.io.names import parse
from adarmst_nb.io.numerals import rough_numbers
from adarmst_nb.io.pairing import suggests_entry, suggests_status, suggests_time, topic
from adarmst_nb.io.stset import stset_of
from adarmst_nb.io.table import Table, rows_named

#: With staggered entry on a calendar, many a time on study is shorter than the time of entry.
_MOSTLY = 0.9
#: What a name may add to "entry" and still be about the patient's, and not a dose's or a weight's.
_OF_THE_PATIENT = ("", "t", "study", "delayed", "late", "left", "risk", "obs", "fu", "followup")


def refuse_other_censoring(table: Table, time: str) -> None:
    if (kind := table.surv_columns.get(time, "right")) not in ("right", "counting"):
        raise InputError(
            f"{time} is a Surv column of type {kind!r}. The methods need right-censored times to "
            "one kind of event: save a time and a status that is 1 for the event."
        )


def refuse_delayed_entry(table: Table, time: str, times: pd.Series) -> None:
    """Patients who came under observation after time 0 would be counted at risk too early."""
    stset = stset_of(table)
    of_another_time = stset.entry if stset and time != stset.time else None
    for name in table.columns:
        is_stated = name == _stated_entry(table, time)
        if name == time or not (is_stated or name == of_another_time or _may_be(table, name, time)):
            continue
        entries = rough_numbers(table.frame[name])
        late = entries > 0
        # If all enter together, nobody is missed. Flags are no times.
        is_staggered = entries.nunique() > 1 and not entries.dropna().isin([0, 1]).all()
        if not (late.any() and (is_stated or is_staggered)):
            continue
        # The first of two times, as to progression and to death, often equals the second.
        is_earlier = entries < times if topic(name) == "1" else ~(entries > times)
        share = is_earlier[late].mean()
        problem = (
            f"{name} is above 0 in {rows_named(late.index[late])}, so patients seem to come under "
            f"observation late, between 0 and {time}. The methods do not allow for such delayed "
            "entry. Give each patient's time from randomisation."
        )
        if is_stated:
            raise InputError(problem)
        if share >= (1 if topic(name) == "1" else _MOSTLY):
            raise table.ask_to_ignore(name, problem, "If it is no time of entry on the same clock")


def _stated_entry(table: Table, time: str) -> str | None:
    if (stset := stset_of(table)) and time == stset.time:
        return stset.entry
    return f"{time}_start" if table.surv_columns.get(time) == "counting" else None


def _may_be(table: Table, name: str, time: str) -> bool:
    """Whether `name` could be the entry that goes with `time`."""
    if (topic(name), topic(time)) == ("1", "2"):  # unless it has a status, and so is an outcome
        has_status = any(suggests_status(each) and topic(each) == "1" for each in table.columns)
        return suggests_time(name) and not has_status
    is_calendar = not {"month", "year"}.isdisjoint(parse(name).words)
    is_alike = topic(name) in _OF_THE_PATIENT or topic(time).startswith(topic(name))
    return suggests_entry(name) and is_alike and not is_calendar
