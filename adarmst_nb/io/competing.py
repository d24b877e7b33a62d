"""Competing events, such as deaths that are censored in an analysis of relapse."""

import re

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.io.cells import flag_of, folded, map_cells
from adarmst_nb.io.events import is_cnsr, outcome_in, read_events, says_censored
from adarmst_nb.io.names import parse, words_of
from adarmst_nb.io.numerals import rough_numbers
from adarmst_nb.io.pairing import suggests_time, topic
from adarmst_nb.io.table import Table, counted, tally

_DEATH = r"\b(dead|death|died|deceased|mortality)\b"
_NO_DEATH = re.compile(
    rf"\b(no|not|without|free (of|from))\b[^,;(]*{_DEATH}|{_DEATH}(.free\b| (\w+ ){{0,2}}not \w+ed)"
)
#: Overall survival, and the endpoints that count a death as an event.
_COUNT_DEATHS = {"os", "pfs", "dfs", "efs", "rfs"}
#: Mortality without relapse, or from the treatment.
_OTHER_DEATHS = ("nrm", "trm")
_TIME_FREE = "the time that patients spent free of"


def caution_on_competing_events(
    table: Table, time: str, status: str | None, events: pd.Series
) -> None:
    censored = events.eq(False)
    caution = status and _other_statuses(table, status, censored)
    about = words_of(" ".join([time, status or "", table.reading.get("Endpoint", "")]))
    if not caution and _COUNT_DEATHS.isdisjoint(about):
        caution = _deaths_elsewhere(table, time, status, censored)
    if caution:
        table.caution(caution)


def _other_statuses(table: Table, name: str, censored: pd.Series) -> str | None:
    status = table.labels(name)
    values = sorted(status[censored].unique())
    if others := [value for value in values if _is_death(value) or outcome_in(value) == "event"]:
        wanted = " or ".join(sorted(status[~censored].unique())) or "the event"
        return (
            f"Where {name} is {tally(status[status.isin(others)])}, the time was censored. So this "
            f"is not {_TIME_FREE} {wanted}, but the time if nothing else could happen first. "
            "For the time free of them all, count them all as events."
        )
    unclear = [each for each in values if not says_censored(each) and flag_of(each) is not False]
    if len(values) > 1 and unclear and not is_cnsr(name):
        return (
            f"Where {name} is {tally(status[status.isin(unclear)])}, the time was censored. If "
            f"that stands for a competing event, such as death, this is not {_TIME_FREE} the event."
        )
    return None


def _deaths_elsewhere(
    table: Table, time: str, status: str | None, censored: pd.Series
) -> str | None:
    """Deaths that another column records, at the very time that is censored."""
    for name in table.columns:
        if name == status or (died := _deaths_in(table, name)) is None:
            continue
        if count := int((died & censored & _at_once(table, name, time)).sum()):
            return (
                f"{name} records a death for {counted(count, 'censored patient')}. If death is why "
                f"they are censored, this is not {_TIME_FREE} the event, but the time if nobody "
                "could die first."
            )
    return None


def _deaths_in(table: Table, name: str) -> pd.Series | None:
    parsed = parse(name)
    if (parsed.is_event and parsed.endpoint == "os") or parsed.among(_OTHER_DEATHS):
        try:
            return read_events(table.unrecorded(), name, None).fillna(False)
        except InputError:
            return None  # the column is only a hint here
    if parsed.is_event or parsed.among(["evntdesc", "cnsdtdsc"]):
        return map_cells(table.cells(name), _is_death).eq(True)
    return None


def _at_once(table: Table, deaths: str, time: str) -> pd.Series | bool:
    """Whether the time of death is `time`. It is, unless the file has another for it."""
    own = [
        name
        for name in table.columns
        if name not in (time, deaths) and suggests_time(name)
        if parse(name).is_time or topic(name) in ("os", "d")
    ]
    times = pd.DataFrame({name: rough_numbers(table.frame[name]) for name in own})
    return times.empty or times.eq(rough_numbers(table.frame[time]), axis="index").any(axis=1)


def _is_death(cell: object) -> bool:
    return bool(re.search(_DEATH, folded(cell))) and not _NO_DEATH.search(folded(cell))
