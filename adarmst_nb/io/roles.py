"""Which column is the time, which the status and which the arm: by its name, or by its values."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import names_a_control
from adarmst_nb.core.settings import given
from adarmst_nb.io.cells import (
    ACTUAL_ARM,
    ARM,
    CHARACTERISTICS,
    ENDPOINT_ABBREVIATIONS,
    ENDPOINT_OF,
    LAST_CONTACT,
    PLANNED_ARM,
    SITE,
    SUBJECT,
    columns_called,
    flag_of,
    is_missing,
    is_unknown,
    label_key,
    map_cells,
    parse,
    text_of,
    topic,
    words_of,
)
from adarmst_nb.io.endpoint import outcome_of, read_status
from adarmst_nb.io.options import MOST_HINTS, ROLES, OpenQuestions, ReadingOptions, ask
from adarmst_nb.io.population import MOST_ARMS, select_arms
from adarmst_nb.io.table import (
    Table,
    counts_rows,
    has_censoring_marks,
    is_day_number,
    is_number,
    rough_numbers,
    rows_named,
    split_time,
)

#: A column with more distinct values than this is no status, and no arm unless it is named so.
_MOST_CODES = 12
#: A column is mostly filled if more than this share of its cells are.
_MOSTLY = 0.75
_ROW_NAMES = re.compile(r"row ?names?|column 1|unnamed: 0|index|seqno|obs|x", re.IGNORECASE)
_WHAT = {
    "time": "the time",
    "start": "the start date",
    "end": "the end date",
    "event": "the status",
    "arm": "the arm",
}


@dataclass(frozen=True)
class Roles:
    """The columns that have a role. A role has none while it is an open question."""

    #: A time, or a start date and an end date.
    time: tuple[str, ...]
    #: The status. It is also None where the time itself marks censoring, as in "4+".
    event: str | None
    arm: str | None
    #: The dates of events, such as death, that stand beside a date of last contact.
    event_dates: tuple[str, ...] = ()

    @property
    def outcome(self) -> list[str]:
        """The columns of the time and of the status."""
        return [*self.time, *filter(None, [self.event])]

    @property
    def columns(self) -> list[str]:
        return [*self.outcome, *filter(None, [self.arm])]


def chosen_columns(
    table: Table, options: ReadingOptions, questions: OpenQuestions
) -> dict[str, str]:
    """Return the columns that the user named for time, start, end, event and arm."""
    named = given(options.settings, *ROLES)
    if "time" in named and named.keys() & {"start", "end"}:
        raise InputError("Pass either time=, or start= and end=, but not both.")
    found = {role: questions.attempt(table.find, name, role) for role, name in named.items()}
    chosen = {role: name for role, name in found.items() if name is not None}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"One column has two roles in {chosen}. Name a different one for each.")
    return chosen


def stack_arms(table: Table, chosen: Mapping[str, str]) -> None:
    """Turn a column of statuses for each arm, as GraphPad Prism has, into an arm and a status.

    Nothing is changed if the table or the user names an arm or a status.
    """
    if chosen.keys() & {"event", "arm"} or any(parse(name).is_event for name in table.columns):
        return
    sample = table.sample()
    gapped = [name for name in table.columns if _is_flag_with_gaps(sample, name)]
    gapped = [name for name in gapped if _is_flag_with_gaps(table, name)]
    if any(parse(name).is_arm for name in table.columns if name not in gapped):
        return
    flags = pd.DataFrame({name: map_cells(table.frame[name], flag_of) for name in gapped})
    flags = flags.astype(float).dropna(axis="columns", how="all")
    names, filled = list(flags), flags.count(axis="columns")
    if len(names) < 2 or (filled == 1).mean() <= 0.5:
        return
    if (shared := filled > 1).any():
        raise InputError(
            f"The columns {listing(names)} seem to be arms, but more than one has a status in "
            f"{rows_named(shared.index[shared])}. Give each patient a row, or pass event= and arm=."
        )
    arm = flags.notna().idxmax(axis="columns").where(filled == 1)
    table.frame = table.frame.drop(columns=names).assign(arm=arm, status=flags.max(axis="columns"))
    table.value_labels["status"] = {"0": "censored", "1": "event"}
    table.note(Note("reading.stacked_arms", columns=names))


def _is_flag_with_gaps(table: Table, name: str) -> bool:
    cells = table.frame[name].unique()
    filled = [cell for cell in cells if not is_missing(cell)]
    return len(filled) < len(cells) and all(flag_of(cell) is not None for cell in filled)


def baseline_columns(table: Table, option: str, value: object, roles: Roles) -> list[str]:
    """Return the columns that `strata`, `covariates` or `subgroups` names."""
    found = [table.find(name, option) for name in table.names_in(value)]
    for name in found:
        if name in roles.columns:
            raise InputError(
                f"{name} is the time, the status or the arm. Take it out of {option}=."
            )
    return found


def find_roles(
    table: Table, chosen: Mapping[str, str], questions: OpenQuestions, is_blinded: bool = False
) -> Roles:
    """Find the columns that were not chosen, or ask for them. Blinded data have no arm."""
    finder = _Finder(table, dict(chosen), questions)
    time = finder.time()
    table.roles = finder.chosen
    event = finder.event(time[-1] if time else None)
    return Roles(time, event, None if is_blinded else finder.arm(), tuple(finder.event_dates))


class _Finder:
    """The search that gives each role a column that no other role has taken."""

    def __init__(self, table: Table, chosen: dict[str, str], questions: OpenQuestions) -> None:
        self.table, self.chosen, self.questions = table, chosen, questions
        self.columns = _Candidates(table, chosen)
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
            hints = _likely_statuses(time, times, statuses, possible)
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
            dated = [n for n in dated if n not in contacts and self.columns[n].share_filled < 1]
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
        own, its_times = _named_alike(time, times, statuses), _named_alike(status, statuses, times)
        each_has_another = own and its_times and status not in own and time not in its_times
        if each_has_another or _are_of_different_endpoints(
            *map(self.table.heading, (time, status))
        ):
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
        """Return the time that Stata's stset or ADaM names."""
        if (stset := self.table.stset) and self.chosen.get("event") in (None, stset.event):
            return [stset.time]
        return columns_called(self.columns.usual_times(), ["aval"] if self.columns.is_adam else [])

    def _evident_times(self) -> list[str]:
        """Return one time if nothing speaks for another, and else all that could be meant."""
        usual, times = self.columns.usual_times(), self.columns.times()
        statuses = self.columns.statuses(times)
        if event := self.chosen.get("event"):
            own = _times_for(event, times, statuses)
            sure = [time for time in own if time in usual or topic(time) == topic(event) != ""]
        elif len(set(map(topic, times))) > 1:
            paired = [time for time in times if self._status(time, times, statuses)]
            sure = [*usual, *(time for time in paired if time not in usual)] if paired else []
        else:
            sure = usual
        return sure or times * (len(times) > 1)

    def _times_beside(self, time: str | None) -> list[str]:
        """Return `time`, and every other column that a status could be about."""
        if time is None:
            return self.columns.times()
        others = [name for name in self.columns.times() if self.columns[name].varies_as_times_do]
        if "end" in self.chosen:
            return [time, *(n for n in self.columns.ends() if n not in self.event_dates), *others]
        if not parse(time).is_time and any(map(topic, self.columns.statuses(others))):
            others = others or self.columns.possible_times()  # these may be as oddly named
        return [time, *others]

    def _status(self, time: str, times: list[str], statuses: list[str]) -> str | None:
        """Return the column that evidently is the status of `time`. It may be `time` itself."""
        if (stset := self.table.stset) and time == stset.time:
            return stset.event
        if self.columns.is_adam and re.match("aval|adtm?$", time, re.IGNORECASE):
            return next(iter(columns_called(self.columns.free, ["cnsr"])), None)
        if time in self.table.surv_columns:
            own = self.table.states.get(time, time)
            return own if own in self.table.columns else None
        may_be_marked = time in self.table.columns and not any(parse(n).is_event for n in statuses)
        if may_be_marked and has_censoring_marks(self.table.cells(time)):
            return time
        status, heading = _status_for(time, times, statuses), self.table.heading
        if status and _are_of_different_endpoints(heading(time), heading(status)):
            return None
        return status

    def _pick(self, role: str, found: list[str], possible: Sequence[str]) -> str | None:
        """Give a role the one column that was `found`. With none or several, ask."""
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
        hints = [name for name in likely if self.columns[name].share_filled > _MOSTLY]
        choices = list(dict.fromkeys([*hints, *likely, *others])) or self.columns.free
        question = ask(problem, role, choices, request, hints)
        message = " ".join([str(question), *self._next_questions(role, hints[:MOST_HINTS])])
        self.questions.add(AmbiguousInputError(message, role, choices))

    def _next_questions(self, role: str, hints: Sequence[str]) -> list[str]:
        """Say what would be asked next, so that the user can answer that too."""
        needing = defaultdict(list)
        for name in hints:
            table, later = self.table.scratch(), OpenQuestions()
            with suppress(InputError):
                if role == "event":
                    later.attempt(read_status, table, name)
                if role == "arm":
                    select_arms(table, name, None, None, later)
            gaps = ["drop_missing"] if table.labels(name).isna().any() else []
            if options := fmt.joined(f"{option}=" for option in (*later, *gaps)):
                needing[options].append(repr(name))
        said = [f"{fmt.joined(names)} would also need {each}." for each, names in needing.items()]
        deaths = [n for n in self.table.columns if parse(n).is_event and parse(n).endpoint == "os"]
        if deaths and role in ("time", "event") and any(parse(n).endpoint != "os" for n in hints):
            said.append(f"Any other event than {deaths[0]!r} may also need competing=.")
        return said


class ColumnSample:
    """What a sample of a column's cells shows about it."""

    def __init__(self, table: Table, name: str) -> None:
        self._table, self.name = table, name

    @cached_property
    def values(self) -> list[object]:
        return [cell for cell in self._table.cells(self.name).unique() if not is_unknown(cell)]

    @property
    def is_coded(self) -> bool:
        return 0 < len(self.values) <= _MOST_CODES

    @property
    def share_filled(self) -> float:
        return self._table.labels(self.name).notna().mean()

    @property
    def holds_flags(self) -> bool:
        return all(flag_of(value) is not None for value in self.values)

    @property
    def holds_small_codes(self) -> bool:
        return all(flag_of(value) is not None or label_key(value) == "2" for value in self.values)

    @cached_property
    def holds_dates(self) -> bool:
        """Whether it holds dates, or at least no small number that could be a time on study."""
        is_small = (is_number(value) and not is_day_number(value) for value in self.values)
        return bool(self.values) and not any(is_small)

    @property
    def looks_like_dates(self) -> bool:
        return self.holds_dates and all(re.search(r"\d.*\d.*\d", text_of(v)) for v in self.values)

    @cached_property
    def holds_times(self) -> bool:
        if self._table.frame[self.name].dtype.kind == "m" or self.name in self._table.surv_columns:
            return True
        numbers = sum(is_number(split_time(value).amount) for value in self.values)
        return numbers > len(self.values) / 2 and not self.holds_small_codes

    @cached_property
    def holds_spans(self) -> bool:
        """Whether it holds times that are no dates, and are never negative."""
        has_minus = any(re.match(r"[-−][.,\d]", text_of(value)) for value in self.values)
        return self.holds_times and not self.holds_dates and not has_minus

    @property
    def varies_as_times_do(self) -> bool:
        """Whether it has more values than a stage or a grade would."""
        return self.holds_times and len(self.values) > min(MOST_ARMS, len(self._table.frame) // 2)

    @property
    def names_a_control(self) -> bool:
        return any(names_a_control(text_of(value)) for value in self.values)

    @cached_property
    def role_by_name(self) -> str | None:
        """The role that its name gives it, which is "other" for an identifier or an age."""
        name, parsed = self.name, parse(self.name)
        is_row_name = _ROW_NAMES.fullmatch(name) and counts_rows(self._table.frame[name].head(100))
        is_identifier = parsed.among(SUBJECT + SITE) or "id" in parsed.words
        is_baseline = parsed.among(CHARACTERISTICS) or not (parsed.gist or parsed.is_time)
        is_moment = parsed.has_date or parsed.suggests_entry
        if is_row_name or is_identifier or is_baseline or is_moment:
            return "other"
        if parsed.suggests_time and self.holds_times:
            return "time"
        return "arm" if parsed.is_arm else "event" if parsed.is_event else None


class _Candidates:
    """The candidates for each role. A column that is `taken` for one is no longer among them."""

    def __init__(self, table: Table, taken: dict[str, str]) -> None:
        self._table, self._taken = table, taken
        sample = table.sample()
        self._samples = {name: ColumnSample(sample, name) for name in table.columns}
        lower_case = {name.casefold() for name in table.columns}
        has_adam_time = {"adt", "adtm"} & lower_case or table.called("aval")
        self.is_adam = bool(table.called("cnsr") and has_adam_time)

    def __getitem__(self, name: str) -> ColumnSample:
        return self._samples[name]

    @property
    def free(self) -> list[str]:
        return [name for name in self._table.columns if name not in self._taken.values()]

    def usual_times(self) -> list[str]:
        """Return the columns that are evidently times, as "time" and one with "4+" are."""
        named = [name for name in self.free if parse(name).is_time and self[name].values]
        named = [name for name in named if self[name].holds_times or not parse(name).is_event]
        named = [name for name in named if self[name].holds_times] or named
        exits = [n for n in self.free if parse(n).suggests_exit and not topic(n)]
        found = named or [name for name in exits if self[name].holds_spans]
        found = found or [
            n for n in self.free if has_censoring_marks(self[n].values) and self[n].holds_times
        ]
        # One with several states stands for its copies, since it says which of them compete.
        survs = [name for name in self.free if name in self._table.surv_columns]
        return self._distinct([n for n in survs if n in self._table.states] + found + survs)

    def times(self) -> list[str]:
        """Return also those such as "rfstime", which seem to hold the time to some event."""
        suggested = [n for n in self.free if parse(n).suggests_time and self[n].varies_as_times_do]
        return self._distinct(self.usual_times() + self._spans(suggested))

    def possible_times(self) -> list[str]:
        """Judge by the values alone, and put the column with the most values first."""
        fewest = min(_MOST_CODES, len(self._table.frame) // 2)
        found = self._spans(name for name in self.free if len(self[name].values) > fewest)
        return sorted(found, key=lambda name: -len(self[name].values))

    def starts(self) -> list[str]:
        return self._dates([name for name in self.free if parse(name).is_start], "startdt")

    def ends(self) -> list[str]:
        return self._dates([name for name in self.free if parse(name).is_end], "adt")

    def statuses(self, times: list[str]) -> list[str]:
        """Return those with a usual name, with words such as "dead", or named like a time."""
        free = [name for name in self.free if name not in times]
        named = [name for name in free if parse(name).is_event]
        found = [name for name in named if self[name].is_coded] or named
        found = found or [
            n for n in free if self[n].is_coded and any(map(outcome_of, self[n].values))
        ]
        flags = [name for name in free if self[name].is_coded and self[name].holds_small_codes]
        topics = set(map(topic, times))
        for name in flags:
            own, is_suggested = topic(name), parse(name).suggests_status
            is_alike = own in topics and (is_suggested or (own and not parse(name).is_arm))
            # A plain "status" is that of the trial. Beside "death", "mi_event" may as well be.
            is_rival = parse(name).suggests_event and all(map(topic, found))
            if is_alike or (is_rival and (found or len(times) > 1)):
                found = [*found, name]
        return self._distinct(found)

    def possible_statuses(self) -> list[str]:
        """Judge by the values alone, and put the flags first."""
        found = [n for n in self.free if self[n].is_coded and self[n].holds_small_codes]
        found = [name for name in found if self[name].role_by_name in (None, "event")]
        return sorted(found, key=lambda name: (not self[name].holds_flags, len(self[name].values)))

    def arms(self) -> list[str]:
        """Return the columns with a usual name, or else those with a placebo."""
        named = [name for name in self.free if parse(name).is_arm]
        tiers = [columns_called(named, tier) for tier in PLANNED_ARM + ACTUAL_ARM]
        if self.is_adam or not columns_called(named, set(ARM) - {"arm"}):
            named = next(filter(None, tiers), named)
        if named:
            return self._distinct(named)
        coded = [name for name in self.free if self[name].is_coded and len(self[name].values) > 1]
        with_control = [name for name in coded if self[name].names_a_control]
        # "Standard" could be a risk group, but a placebo is always an arm.
        with_placebo = [n for n in with_control if "placebo" in str(self[n].values).casefold()]
        return self._distinct(with_placebo or (with_control if len(self.free) == 1 else []))

    def possible_arms(self) -> list[str]:
        """Judge by the values alone, and put first those with a control or the fewest values."""
        statuses = self.statuses(self.times())
        found = [n for n in self.free if 1 < len(self[n].values) <= MOST_ARMS and n not in statuses]
        found = [name for name in found if self[name].role_by_name in (None, "arm")]
        return sorted(found, key=lambda n: (not self[n].names_a_control, len(self[n].values)))

    def _spans(self, found: Iterable[str]) -> list[str]:
        return [n for n in found if self[n].role_by_name in (None, "time") and self[n].holds_spans]

    def _dates(self, named: list[str], in_adam: str) -> list[str]:
        found = [name for name in named if self[name].holds_dates]
        standard = columns_called(found, [in_adam, f"{in_adam}m"] if self.is_adam else [])
        return standard[:1] or self._distinct(found)

    def _distinct(self, found: list[str]) -> list[str]:
        """Keep only the first of any columns that are copies of one another."""
        kept: list[str] = []
        for name in found:
            if not any(self._is_copy(name, other) for other in kept):
                kept.append(name)
        return kept

    def _is_copy(self, name: str, other: str) -> bool:
        cells, others = self._table.frame[name], self._table.frame[other]
        if (name in self._table.surv_columns) != (other in self._table.surv_columns):
            amounts = map_cells(cells, lambda cell: split_time(cell).amount)
            return rough_numbers(amounts).equals(rough_numbers(others))
        return len(self[name].values) == len(self[other].values) and cells.equals(others)


# A time and a status are paired by their names.


def _named_alike(name: str, fellows: Sequence[str], others: Sequence[str]) -> list[str]:
    """Return those of the `others` whose names tie them to `name`, and to none of its `fellows`."""
    endpoint, taken = parse(name).endpoint, {topic(name), *map(topic, fellows)}
    # Of "t1", "t2", "d1", "d2" and "d3", it is "d3" that goes with "t2".
    numbers = [{each for each in side if each.isdigit()} for side in (taken, map(topic, others))]
    if not topic(name) or (topic(name).isdigit() and numbers[0] != numbers[1]):
        return []
    return [other for other in others if topic(other) == topic(name)] or [
        other
        for other in others
        if endpoint and parse(other).endpoint == endpoint and topic(other) not in taken
    ]


def _status_for(time: str, times: Sequence[str], statuses: Sequence[str]) -> str | None:
    """Return the status that evidently goes with `time`, among a file's times and statuses."""
    if alike := _named_alike(time, times, statuses):
        return alike[0] if len(alike) == 1 else None
    return statuses[0] if len(statuses) == 1 and _go_together(time, statuses[0], times) else None


def _times_for(status: str, times: Sequence[str], statuses: Sequence[str]) -> list[str]:
    """Return the times that `status` may go with, unasked."""
    return _named_alike(status, statuses, times) or [
        time for time in times if _go_together(time, status, times)
    ]


def _likely_statuses(
    time: str | None, times: Sequence[str], statuses: Sequence[str], flags: Sequence[str]
) -> list[str]:
    """Guess well enough for a hint: "death" for "dtime", and for "futime".

    `flags` are other columns that could be a status. With no `time`, there is a guess for each of
    the `times`, in their order.
    """
    if time is None:
        guesses = (g for each in times for g in _likely_statuses(each, times, statuses, flags))
        return list(dict.fromkeys(guesses))
    if alike := _named_alike(time, times, statuses):
        return alike
    own, others = topic(time), {topic(other) for other in times} - {topic(time)}
    free = [status for status in statuses if topic(status) not in others]
    # The time with a usual name has the first claim to a status.
    yields = not parse(time).is_time and any(parse(other).is_time for other in times)
    by_initial = [name for name in free if own and name.casefold().startswith(own)]
    by_initial = by_initial or [name for name in flags if own and name.casefold().startswith(own)]
    return by_initial or ([] if yields and len(free) < 2 else free)


def _go_together(time: str, status: str, times: Sequence[str]) -> bool:
    """Pair names that are not alike. A plain "time" is that of a plain "status"."""
    if any(topic(other) != topic(time) for other in times):
        is_main = all(topic(other) == topic(time) for other in times if parse(other).is_time)
        return is_main and not topic(time) and not topic(status)
    endpoints = {parse(name).endpoint or ENDPOINT_OF.get(topic(name)) for name in (time, status)}
    return None in endpoints or len(endpoints) == 1


def _are_of_different_endpoints(time_heading: str, status_heading: str) -> bool:
    """Tell whether the headings clash, as "pfs_days" and "dfs_status" do."""
    headings = (re.sub(r"\d ?[=:].*", "", each) for each in (time_heading, status_heading))
    # Death from the disease has the same time as death from any cause.
    same = ENDPOINT_OF | {"dss": "os"}
    ours, theirs = ({same[word] for word in words_of(h) if word in same} for h in headings)
    if not (ours and theirs and ours.isdisjoint(theirs)):
        return False
    return {"os"} in (ours, theirs) or ours | theirs <= set(ENDPOINT_ABBREVIATIONS)
