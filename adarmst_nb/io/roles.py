"""Which column is the time, which the status and which the arm."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.io.arms import select_arms
from adarmst_nb.io.columns import Columns
from adarmst_nb.io.events import read_events
from adarmst_nb.io.names import LAST_CONTACT, columns_called, parse
from adarmst_nb.io.options import unless_blank
from adarmst_nb.io.pairing import (
    are_of_different_endpoints,
    likely_statuses,
    named_alike,
    status_for,
    times_for,
    topic,
)
from adarmst_nb.io.questions import MOST_HINTS, OpenQuestions, ask
from adarmst_nb.io.stset import stset_of
from adarmst_nb.io.table import Table
from adarmst_nb.io.times import has_censoring_marks

_WHAT = {
    "time": "the time",
    "start": "the start date",
    "end": "the end date",
    "event": "the status",
    "arm": "the arm",
}


@dataclass(frozen=True)
class Roles:
    """The columns. A role has none while it is an open question."""

    #: A time, or a start date and an end date.
    time: tuple[str, ...]
    #: Also None where the time itself marks censoring, as in "4+".
    event: str | None
    arm: str | None
    #: The dates of events, such as death, that stand beside a date of last contact.
    event_dates: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return [*self.time, *filter(None, [self.event, self.arm])]


def chosen_columns(
    table: Table, given: Mapping[str, object], questions: OpenQuestions
) -> dict[str, str]:
    """The columns that the user named for time, start, end, event and arm."""
    named = {role: name for role, name in given.items() if unless_blank(name) is not None}
    if "time" in named and named.keys() & {"start", "end"}:
        raise InputError("Pass either time=, or start= and end=, but not both.")
    found = {role: questions.attempt(table.find, name, role) for role, name in named.items()}
    chosen = {role: name for role, name in found.items() if name is not None}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"One column has two roles in {chosen}. Name a different one for each.")
    return chosen


def find_roles(table: Table, chosen: Mapping[str, str], questions: OpenQuestions) -> Roles:
    """Find the columns that were not chosen, or ask for them."""
    finder = _Finder(table, dict(chosen), questions)
    time = finder.time()
    table.roles = finder.chosen
    event = finder.event(time[-1] if time else None)
    return Roles(time, event, finder.arm(), tuple(finder.event_dates))


class _Finder:
    """Gives each role a column that no other role has taken."""

    def __init__(self, table: Table, chosen: dict[str, str], questions: OpenQuestions) -> None:
        self.table, self.chosen, self.questions = table, chosen, questions
        self.columns = Columns(table, chosen)
        self.event_dates: list[str] = []

    def time(self) -> tuple[str, ...]:
        columns = self.columns
        if not self._is_given("time") and self._has_dates_for_a_time():
            dates = [name for name in columns.free if columns[name].holds_dates]
            start = self._pick("start", columns.starts(), dates)
            self._end_at_last_contact()
            end = self._pick("end", columns.ends(), [name for name in dates if name != start])
            return (start, end) if start and end else ()
        possible = columns.times() or columns.possible_times()
        time = self._pick("time", self._stated_time() or self._evident_times(), possible)
        return (time,) if time else ()

    def event(self, time: str | None) -> str | None:
        if self._is_given("event"):
            if time and "event" in self.chosen:
                self._check_pair(time, self.chosen["event"])
            return self.chosen.get("event")
        times = self._times_beside(time)
        statuses = self.columns.statuses(times)
        if time is None:
            candidates = self.columns.times() or self.columns.ends() or ["time"]
            if all(self._status(each, times, statuses) for each in candidates):
                return None  # whichever time is chosen will bring its status
        elif status := self._status(time, times, statuses):
            return None if status == time else self._pick("event", [status], [])
        possible = self.columns.possible_statuses()
        if statuses and len(times) > 1:
            problem = (
                f"With several times, {listing(times)}, a status is not paired with "
                f"{repr(time) if time else 'one of them'} by default."
            )
            hints = likely_statuses(time, times, statuses, possible)
            self._ask(problem, "event", hints, statuses + possible)
        elif time and len(statuses) == 1:
            problem = f"{time!r} and {statuses[0]!r} seem to be about different endpoints."
            others = [name for name in possible if name not in statuses]
            self._ask(problem, "event", others or statuses, statuses)
        return self._pick("event", statuses if len(statuses) > 1 else [], possible)

    def arm(self) -> str | None:
        return self._pick("arm", self.columns.arms(), self.columns.possible_arms())

    def _end_at_last_contact(self) -> None:
        """Take the last contact as the end, and keep dates such as that of death beside it."""
        named = self.chosen.get("end")
        ends = [name for name in self.table.columns if parse(name).is_end or name == named]
        contacts = [name for name in ends if parse(name).among(LAST_CONTACT)]
        dated = [name for name in ends if parse(name).dated_event is not None or name == named]
        if named in contacts:
            contacts, dated = [named], [name for name in dated if name != named]
        else:  # a date that every patient has may be the end itself
            dated = [n for n in dated if n not in contacts and not self.columns[n].is_complete]
            if named not in dated and set(ends) != {*contacts, *dated}:
                return
        if len(contacts) != 1 or "end" in self.questions:
            return
        if self.columns[contacts[0]].holds_dates:
            self.chosen["end"], self.event_dates = contacts[0], dated

    def _check_pair(self, time: str, status: str) -> None:
        """Ask if the time and the status are of different endpoints, even if both were named."""
        times = [*self.columns.times(), time]
        statuses = [*self.columns.statuses(times), status]
        own, its_times = named_alike(time, times, statuses), named_alike(status, statuses, times)
        each_has_another = own and its_times and status not in own and time not in its_times
        if each_has_another or are_of_different_endpoints(*map(self.table.heading, (time, status))):
            problem = (
                f"{time!r} and {status!r} seem to be about different endpoints. If they do go "
                "together, rename one of them."
            )
            others = [name for name in statuses if name != status] or self.columns.free
            request = "Otherwise name the status of that time"
            self.questions.add(ask(problem, "event", others, request, own))

    def _is_given(self, role: str) -> bool:
        return role in self.chosen or role in self.questions

    def _has_dates_for_a_time(self) -> bool:
        columns = self.columns
        if self._is_given("start") or self._is_given("end"):
            return True
        has_time = columns.usual_times() or len(self._evident_times()) == 1
        return bool(columns.starts() and columns.ends() and not has_time)

    def _stated_time(self) -> list[str]:
        """The time that the format names."""
        if (stset := stset_of(self.table)) and self.chosen.get("event") in (None, stset.event):
            return [stset.time]
        return columns_called(self.columns.usual_times(), ["aval"] * self.columns.is_adam)

    def _evident_times(self) -> list[str]:
        """One time, if nothing speaks for another. Otherwise all those that could be meant."""
        usual, times = self.columns.usual_times(), self.columns.times()
        statuses = self.columns.statuses(times)
        if event := self.chosen.get("event"):
            own = times_for(event, times, statuses)
            sure = [time for time in own if time in usual or topic(time) == topic(event) != ""]
        elif len(set(map(topic, times))) > 1:
            paired = [time for time in times if self._status(time, times, statuses)]
            sure = [*usual, *(time for time in paired if time not in usual)] if paired else []
        else:
            sure = usual
        return sure or times * (len(times) > 1)

    def _times_beside(self, time: str | None) -> list[str]:
        """`time`, and every other column that a status could be about."""
        if time is None:
            return self.columns.times()
        others = [name for name in self.columns.times() if self.columns[name].varies_as_times_do]
        if "end" in self.chosen:
            return [time, *(n for n in self.columns.ends() if n not in self.event_dates), *others]
        if not parse(time).is_time and any(map(topic, self.columns.statuses(others))):
            others = others or self.columns.possible_times()  # these may be as oddly named
        return [time, *others]

    def _status(self, time: str, times: list[str], statuses: list[str]) -> str | None:
        """The column that evidently tells events from censored times. It may be `time` itself."""
        if (stset := stset_of(self.table)) and time == stset.time:
            return stset.event
        if self.columns.is_adam and re.match("aval|adtm?$", time, re.IGNORECASE):
            return next(iter(columns_called(self.columns.free, ["cnsr"])), None)
        if time in self.table.surv_columns:
            return time
        may_be_marked = time in self.table.columns and not any(parse(n).is_event for n in statuses)
        if may_be_marked and has_censoring_marks(self.table.cells(time)):
            return time
        status, heading = status_for(time, times, statuses), self.table.heading
        return (
            None
            if status and are_of_different_endpoints(heading(time), heading(status))
            else status
        )

    def _pick(self, role: str, found: list[str], possible: Sequence[str]) -> str | None:
        if self._is_given(role):
            return self.chosen.get(role)
        if len(found) == 1:
            return self.chosen.setdefault(role, found[0])
        if found:
            self._ask(f"Several columns could be {_WHAT[role]}: {listing(found)}.", role, found)
        else:
            problem = f"Found no column for {_WHAT[role]} among {listing(self.table.columns, 30)}."
            self._ask(problem, role, possible, request="If it is there, name it")
        return None

    def _ask(
        self,
        problem: str,
        role: str,
        likely: Sequence[str],
        others: Sequence[str] = (),
        request: str = "Name it",
    ) -> None:
        # A time that only some patients have, such as that of a relapse, cannot be the one.
        hints = [name for name in likely if self.columns[name].is_mostly_filled]
        choices = list(dict.fromkeys([*hints, *likely, *others])) or self.columns.free
        question = ask(problem, role, choices, request, hints)
        message = " ".join([str(question), *self._sequels(role, hints[:MOST_HINTS])])
        self.questions.add(AmbiguousInputError(message, role, choices))

    def _sequels(self, role: str, hints: Sequence[str]) -> list[str]:
        """What would be asked next, so that the user can answer that too."""
        needing = defaultdict(list)
        for name in hints:
            table, later = self.table.unrecorded(), OpenQuestions()
            with suppress(InputError):
                if role == "event":
                    later.attempt(read_events, table, name, None)
                if role == "arm":
                    select_arms(table, name, None, None, later)
            gaps = ["drop_missing"] if table.labels(name).isna().any() else []
            if options := fmt.joined(f"{option}=" for option in (*later, *gaps)):
                needing[options].append(repr(name))
        return [f"{fmt.joined(names)} would also need {each}." for each, names in needing.items()]
