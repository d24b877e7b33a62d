"""Which column is the time, which the status and which the arm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from adarmst_nb.core.arms import names_a_control
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io import names
from adarmst_nb.io.cells import flag_of, is_unknown, text_of
from adarmst_nb.io.events import outcome_of
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.numerals import is_number
from adarmst_nb.io.options import unless_blank
from adarmst_nb.io.table import Table, ask
from adarmst_nb.io.times import has_censoring_marks, split_time

_SAMPLE_ROWS = 1000
#: A column with more distinct values than this is no status, and no arm unless it is named so.
_MOST_CODES = 12


@dataclass(frozen=True)
class Roles:
    #: A time, or a start date and an end date.
    time: tuple[str, ...]
    #: None where a "+" after the time marks censoring.
    event: str | None
    arm: str

    @property
    def columns(self) -> list[str]:
        return [*self.time, *filter(None, [self.event]), self.arm]


def chosen_columns(table: Table, given: Mapping[str, object]) -> dict[str, str]:
    """The columns that the user named for time, start, end, event and arm."""
    chosen = {
        role: table.find(name, role)
        for role, name in given.items()
        if unless_blank(name) is not None
    }
    if "time" in chosen and chosen.keys() & {"start", "end"}:
        raise InputError("Pass either time=, or start= and end=, but not both.")
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"One column has two roles in {chosen}. Name a different one for each.")
    return chosen


def find_roles(table: Table, chosen: Mapping[str, str]) -> Roles:
    """Find the columns that were not chosen, or ask for them."""
    finder = _Finder(table, dict(chosen))
    time = finder.time()
    return Roles(time, finder.event(time[-1]), finder.arm())


class _Finder:
    """Gives each role a column that no other role has taken."""

    def __init__(self, table: Table, chosen: dict[str, str]) -> None:
        self.table, self.chosen = table, chosen
        sample = table.head(_SAMPLE_ROWS)
        self.values = {
            name: [cell for cell in sample.cells(name).unique() if not is_unknown(cell)]
            for name in table.columns
        }
        self.is_adam = len(columns_called(table.columns, ["aval", "cnsr"])) == 2

    def time(self) -> tuple[str, ...]:
        plausible = [name for name in self._free() if self._holds_times(name)]
        named = [name for name in self._free() if parse(name).is_time]
        named = [name for name in named if name in plausible or not parse(name).is_event]
        named = [name for name in named if name in plausible] or named
        if self.is_adam:
            named = columns_called(named, ["aval"]) or named
        starts = [name for name in self._free() if parse(name).is_start]
        ends = [name for name in self._free() if parse(name).is_end]
        asked_for_dates = self.chosen.keys() & {"start", "end"}
        if asked_for_dates or ("time" not in self.chosen and not named and starts and ends):
            start = self._pick("start", "the start date", starts, self._free())
            return start, self._pick("end", "the end date", ends, self._free())
        marked = [name for name in plausible if has_censoring_marks(self.values[name])]
        named = self._about_same_endpoint("time", named, self.chosen.get("event"))
        return (self._pick("time", "the time", named or marked, plausible),)

    def event(self, time: str) -> str | None:
        plausible = [name for name in self._free() if 0 < len(self.values[name]) <= _MOST_CODES]
        named = [name for name in self._free() if parse(name).is_event]
        named = [name for name in named if name in plausible] or named
        if self.is_adam:
            named = columns_called(named, ["cnsr"]) or named
        named = self._about_same_endpoint("event", named, time)
        if "event" not in self.chosen and not named and has_censoring_marks(self.table.cells(time)):
            return None
        worded = [name for name in plausible if any(map(outcome_of, self.values[name]))]
        return self._pick("event", "the status", named or worded, plausible)

    def arm(self) -> str:
        plausible = [name for name in self._free() if 1 < len(self.values[name]) <= _MOST_CODES]
        named = [name for name in self._free() if parse(name).is_arm]
        tiers = [columns_called(named, tier) for tier in names.PLANNED_ARM + names.ACTUAL_ARM]
        if self.is_adam or not columns_called(named, set(names.ARM) - {"arm"}):
            named = next(filter(None, tiers), named)
        with_control = [
            name
            for name in plausible
            if any(names_a_control(text_of(v)) for v in self.values[name])
        ]
        # "Standard" could be a risk group, but a placebo is always an arm.
        with_placebo = [n for n in with_control if "placebo" in str(self.values[n]).casefold()]
        only_column_left = with_control if len(self._free()) == 1 else []
        return self._pick("arm", "the arm", named or with_placebo or only_column_left, plausible)

    def _free(self) -> list[str]:
        return [name for name in self.table.columns if name not in self.chosen.values()]

    def _holds_times(self, name: str) -> bool:
        values = self.values[name]
        if self.table.frame[name].dtype.kind == "m":
            return True
        numbers = [value for value in values if is_number(split_time(value).amount)]
        is_status = all(flag_of(value) is not None or text_of(value) == "2" for value in values)
        return len(numbers) > len(values) / 2 and not is_status

    def _about_same_endpoint(self, role: str, found: list[str], partner: str | None) -> list[str]:
        """PFS time goes with PFS status, and never unasked with OS status."""
        endpoint = parse(partner).endpoint if partner else None
        if role in self.chosen or endpoint is None:
            return found
        if same := [name for name in found if parse(name).endpoint == endpoint]:
            return same
        if len(found) == 1 and parse(found[0]).endpoint:
            problem = f"{partner!r} and {found[0]!r} seem to be about different endpoints."
            others = [name for name in self._free() if name != found[0]]
            raise ask(problem, role, found + others, "Name the column")
        return found

    def _pick(self, role: str, what: str, found: list[str], plausible: Sequence[str]) -> str:
        if role in self.chosen:
            return self.chosen[role]
        frame = self.table.frame
        if not found:
            problem = f"Found no column for {what} among {listing(self.table.columns, 30)}."
            choices = sorted(plausible or self._free(), key=_is_identifier)
            raise ask(problem, role, choices, "Name it")
        if not all(frame[name].equals(frame[found[0]]) for name in found):
            raise ask(f"Several columns could be {what}: {listing(found)}.", role, found)
        self.chosen[role] = found[0]
        return found[0]


def _is_identifier(name: str) -> bool:
    return parse(name).among(names.SUBJECT + names.SITE)
