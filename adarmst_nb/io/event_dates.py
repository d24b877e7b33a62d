"""A time that ends on the date of an event, such as death, or else on that of the last contact."""

import numpy as np
import pandas as pd

from adarmst_nb.io import names
from adarmst_nb.io.columns import ColumnSample
from adarmst_nb.io.dates import days_in_columns
from adarmst_nb.io.names import parse
from adarmst_nb.io.questions import ask
from adarmst_nb.io.roles import Roles
from adarmst_nb.io.table import Table, rows_named

_DEATH = "os"
#: The events that end an endpoint, where they are not just its own.
_ENDED_BY = {
    "dss": (_DEATH,),
    "ttp": ("progression",),
    **dict.fromkeys(("pfs", "dfs", "efs", "rfs"), (_DEATH, "progression", "relapse")),
}


def time_columns(
    table: Table, roles: Roles, named_end: str | None, events: pd.Series | None, order: str | None
) -> tuple[str, ...]:
    """A time, or a start and an end, which may be a new column. Empty while they are in doubt."""
    if len(roles.time) < 2 or not parse(roles.time[1]).among(names.LAST_CONTACT):
        return roles.time
    if events is None or roles.event is None:
        return ()
    start, last_contact = roles.time
    had_event = events.fillna(False)
    dates = _dates_of_the_event(table, roles, named_end, had_event)
    _ask_about_other_dates(table, [*roles.columns, *roles.event_dates], had_event)
    if not dates:
        return roles.time
    days = pd.concat(days_in_columns(table, dates, order), axis="columns", keys=dates)
    for name in dates:
        clash = days[name].notna() & ~events.fillna(True)
        if clash.any() and not _may_censor(name, roles.event):
            problem = (
                f"{name} has a date in {rows_named(clash.index[clash])}, where the status is "
                "censored. Correct one of them."
            )
            raise table.ask_to_ignore(name, problem, "If it is the date of something else")
    first = days.fillna(np.inf).idxmin(axis="columns").where(had_event | days.notna().any(axis=1))
    ends = table.cells(last_contact).astype(object)
    for name in dates:
        ends = ends.mask(first.eq(name).fillna(False), table.cells(name).astype(object))
    name = f"({', '.join(dates)} or else {last_contact})"
    table.frame = table.frame.assign(**{name: ends})
    return start, name


def _dates_of_the_event(
    table: Table, roles: Roles, named_end: str | None, had_event: pd.Series
) -> list[str]:
    """Those of the endpoint that the status names, by its heading or by a label such as "dead"."""
    status = str(roles.event)
    said = {parse(label).endpoint for label in table.labels(status)[had_event].unique()}
    endpoint = parse(status).endpoint or (said.pop() if len(said) == 1 else None)
    kinds = {name: parse(name).dated_event for name in roles.event_dates}
    if endpoint:
        own = (None, "", endpoint, *_ENDED_BY.get(endpoint, ()))
        return [name for name, kind in kinds.items() if kind in own]
    if named_end in kinds:
        return [str(named_end)]
    plain = [name for name, kind in kinds.items() if kind in ("", _DEATH)]
    if len(plain) == len(kinds) <= 1 or (named_end and not plain):
        return plain
    problem = f"It is not evident which date is that of an event in {status}."
    raise ask(problem, "end", [*kinds, *[roles.time[1]] * (not plain)], "Name it")


def _may_censor(date: str, status: str) -> bool:
    """A death from another cause does, under a status such as "dss_event" or "cv_death"."""
    parsed = parse(status)
    is_of_one_cause = parsed.endpoint == "dss" or (
        parsed.endpoint == _DEATH and not parsed.is_event
    )
    return is_of_one_cause and parse(date).dated_event == _DEATH


def _ask_about_other_dates(table: Table, used: list[str], had_event: pd.Series) -> None:
    """A date that only patients with an event have may be that of the event, by whatever name."""
    if had_event.all():
        return
    sample = table.ends()
    for name in table.columns:
        if name in used or not ColumnSample(sample, name).looks_like_dates:
            continue
        if not (table.unrecorded().labels(name).notna() & ~had_event).any():
            problem = (
                f"Only patients with an event have a date in {name}. If the event is on that date, "
                f"pass end={name!r}."
            )
            raise table.ask_to_ignore(name, problem, "Otherwise")
