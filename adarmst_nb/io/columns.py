"""What the columns of a table could be, by their names and by a sample of their cells."""

import re
from collections.abc import Iterable
from functools import cached_property

import pandas as pd

from adarmst_nb.core.arms import names_a_control
from adarmst_nb.io import names, pairing
from adarmst_nb.io.cells import flag_of, is_unknown, label_key, map_cells, text_of
from adarmst_nb.io.dates import is_day_number
from adarmst_nb.io.events import outcome_of
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.numerals import is_number, rough_numbers
from adarmst_nb.io.table import Table
from adarmst_nb.io.times import has_censoring_marks, split_time

#: A column with more distinct values than this is no status, and no arm unless it is named so.
_MOST_CODES = 12
#: With more than this, it is not even offered as the arm.
MOST_ARMS = 5
_MOSTLY = 0.75
_ROW_NAMES = re.compile(r"row ?names?|column 1|unnamed: 0|index|seqno|obs|x", re.IGNORECASE)


class ColumnSample:
    """Some of the cells of a column."""

    def __init__(self, table: Table, name: str) -> None:
        self._table, self.name = table, name

    @cached_property
    def values(self) -> list[object]:
        return [cell for cell in self._table.cells(self.name).unique() if not is_unknown(cell)]

    @property
    def is_coded(self) -> bool:
        return 0 < len(self.values) <= _MOST_CODES

    @property
    def is_mostly_filled(self) -> bool:
        return self._table.labels(self.name).notna().mean() > _MOSTLY

    @property
    def is_complete(self) -> bool:
        return bool(self._table.labels(self.name).notna().all())

    @property
    def holds_flags(self) -> bool:
        return all(flag_of(value) is not None for value in self.values)

    @property
    def holds_small_codes(self) -> bool:
        return all(flag_of(value) is not None or label_key(value) == "2" for value in self.values)

    @cached_property
    def holds_dates(self) -> bool:
        """Or at least not times on study, as a column of small numbers does."""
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
        """Times that are no dates, and never negative."""
        has_minus = any(re.match(r"[-−][.,\d]", text_of(value)) for value in self.values)
        return self.holds_times and not self.holds_dates and not has_minus

    @property
    def varies_as_times_do(self) -> bool:
        """Unlike a stage or a grade."""
        return self.holds_times and len(self.values) > min(MOST_ARMS, len(self._table.frame) // 2)

    @property
    def names_a_control(self) -> bool:
        return any(names_a_control(text_of(value)) for value in self.values)

    @cached_property
    def role_by_name(self) -> str | None:
        """One of "time", "event" and "arm", or "other" for such as an identifier or age."""
        name, parsed = self.name, parse(self.name)
        is_row_name = _ROW_NAMES.fullmatch(name) and counts_rows(self._table.frame[name].head(100))
        is_identifier = parsed.among(names.SUBJECT + names.SITE) or "id" in parsed.words
        is_baseline = parsed.among(names.BASELINE) or not (parsed.gist or parsed.is_time)
        is_moment = parsed.has_date or pairing.suggests_entry(name)
        if is_row_name or is_identifier or is_baseline or is_moment:
            return "other"
        if pairing.suggests_time(name) and self.holds_times:
            return "time"
        return "arm" if parsed.is_arm else "event" if parsed.is_event else None


class Columns:
    """The candidates for each role. A column that is `taken` for one is no longer among them."""

    def __init__(self, table: Table, taken: dict[str, str]) -> None:
        self._table, self._taken = table, taken
        ends = table.ends()
        self._samples = {name: ColumnSample(ends, name) for name in table.columns}
        lower_case = {name.casefold() for name in table.columns}
        self.is_adam = bool(columns_called(table.columns, ["cnsr"])) and (
            bool({"adt", "adtm"} & lower_case) or bool(columns_called(table.columns, ["aval"]))
        )

    def __getitem__(self, name: str) -> ColumnSample:
        return self._samples[name]

    @property
    def free(self) -> list[str]:
        return [name for name in self._table.columns if name not in self._taken.values()]

    def usual_times(self) -> list[str]:
        """Those that are evidently times, as "time", "stop" and a column with "4+" are."""
        named = [name for name in self.free if parse(name).is_time and self[name].values]
        named = [name for name in named if self[name].holds_times or not parse(name).is_event]
        named = [name for name in named if self[name].holds_times] or named
        exits = [n for n in self.free if pairing.suggests_exit(n) and not pairing.topic(n)]
        found = named or [name for name in exits if self[name].holds_spans]
        found = found or [
            n for n in self.free if has_censoring_marks(self[n].values) and self[n].holds_times
        ]
        return self._distinct(found + [n for n in self.free if n in self._table.surv_columns])

    def times(self) -> list[str]:
        """Also those such as "rfstime", which seem to hold the time to some event."""
        suggested = [
            n for n in self.free if pairing.suggests_time(n) and self[n].varies_as_times_do
        ]
        return self._distinct(self.usual_times() + self._spans(suggested))

    def possible_times(self) -> list[str]:
        """By their values alone, those with the most first."""
        fewest = min(_MOST_CODES, len(self._table.frame) // 2)
        found = self._spans(name for name in self.free if len(self[name].values) > fewest)
        return sorted(found, key=lambda name: -len(self[name].values))

    def starts(self) -> list[str]:
        return self._dates([name for name in self.free if parse(name).is_start], "startdt")

    def ends(self) -> list[str]:
        return self._dates([name for name in self.free if parse(name).is_end], "adt")

    def statuses(self, times: list[str]) -> list[str]:
        """Those with a usual name or with words such as "dead", and those named like a time."""
        free = [name for name in self.free if name not in times]
        named = [name for name in free if parse(name).is_event]
        found = [name for name in named if self[name].is_coded] or named
        found = found or [
            n for n in free if self[n].is_coded and any(map(outcome_of, self[n].values))
        ]
        flags = [name for name in free if self[name].is_coded and self[name].holds_small_codes]
        topics = set(map(pairing.topic, times))
        for name in flags:
            topic, is_suggested = pairing.topic(name), pairing.suggests_status(name)
            is_alike = topic in topics and (is_suggested or (topic and not parse(name).is_arm))
            # A plain "status" is that of the trial. Beside "death", "mi_event" may as well be.
            is_rival = pairing.suggests_event(name) and all(map(pairing.topic, found))
            if is_alike or (is_rival and (found or len(times) > 1)):
                found = [*found, name]
        return self._distinct(found)

    def possible_statuses(self) -> list[str]:
        """By their values alone, flags first."""
        found = [n for n in self.free if self[n].is_coded and self[n].holds_small_codes]
        found = [name for name in found if self[name].role_by_name in (None, "event")]
        return sorted(found, key=lambda name: (not self[name].holds_flags, len(self[name].values)))

    def arms(self) -> list[str]:
        """Those with a usual name, or else with a placebo."""
        named = [name for name in self.free if parse(name).is_arm]
        tiers = [columns_called(named, tier) for tier in names.PLANNED_ARM + names.ACTUAL_ARM]
        if self.is_adam or not columns_called(named, set(names.ARM) - {"arm"}):
            named = next(filter(None, tiers), named)
        if named:
            return self._distinct(named)
        coded = [name for name in self.free if self[name].is_coded and len(self[name].values) > 1]
        with_control = [name for name in coded if self[name].names_a_control]
        # "Standard" could be a risk group, but a placebo is always an arm.
        with_placebo = [n for n in with_control if "placebo" in str(self[n].values).casefold()]
        return self._distinct(with_placebo or (with_control if len(self.free) == 1 else []))

    def possible_arms(self) -> list[str]:
        """By their values alone, those with a control or with the fewest first."""
        statuses = self.statuses(self.times())
        found = [n for n in self.free if 1 < len(self[n].values) <= MOST_ARMS and n not in statuses]
        found = [name for name in found if self[name].role_by_name in (None, "arm")]
        return sorted(found, key=lambda n: (not self[n].names_a_control, len(self[n].values)))

    def _spans(self, found: Iterable[str]) -> list[str]:
        return [n for n in found if self[n].role_by_name in (None, "time") and self[n].holds_spans]

    def _dates(self, named: list[str], in_adam: str) -> list[str]:
        found = [name for name in named if self[name].holds_dates]
        standard = columns_called(found, [in_adam, f"{in_adam}m"] * self.is_adam)
        return standard[:1] or self._distinct(found)

    def _distinct(self, found: list[str]) -> list[str]:
        """Of columns that are copies of one another, the first."""
        kept: list[str] = []
        for name in found:
            if not any(self._is_copy(name, other) for other in kept):
                kept.append(name)
        return kept

    def _is_copy(self, name: str, other: str) -> bool:
        cells, others = self._table.frame[name], self._table.frame[other]
        if name in self._table.surv_columns and other not in self._table.surv_columns:
            amounts = map_cells(cells, lambda cell: split_time(cell).amount)
            return rough_numbers(amounts).equals(rough_numbers(others))
        return len(self[name].values) == len(self[other].values) and cells.equals(others)


def counts_rows(cells: pd.Series) -> bool:
    """Whether they rise by 1 or more in every row, as the numbers of rows do."""
    return bool((pd.to_numeric(cells, errors="coerce").diff().iloc[1:] >= 1).all())
