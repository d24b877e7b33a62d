"""What the data say of a patient's death outside the status: whether it came, and when."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.times import YEARS_PER_UNIT, days_in
from adarmst_nb.io.cells import (
    ADAM_ENDPOINT,
    SUBJECT,
    flag_of,
    folded,
    identifiers,
    map_cells,
    parse,
    topic,
    words_of,
)
from adarmst_nb.io.endpoint import evident_events, says_censored
from adarmst_nb.io.population import Subjects
from adarmst_nb.io.table import Table, days_in_columns, rough_numbers

#: NRM and TRM stand for mortality without relapse, and for that from the treatment.
_SAYS_DEATH = r"\b(dead|deaths?|died|deceased|mortality|suicide|fatal|expired|nrm|trm)\b"
_NO_DEATH = re.compile(
    rf"\b(no|not|without|free (of|from))\b[^,;(]*{_SAYS_DEATH}"
    rf"|{_SAYS_DEATH}(.free\b| (\w+ ){{0,2}}not "
    r"(?!related|caused|attributed|associated)\w+ed(?! as))"
)
_COUNTS_EVERY_DEATH = re.compile(
    r"\b(os|(pfs|i?dfs|efs|rfs)\w*|free survival|or death|death or|all cause|any cause)\b"
)
#: A patient who died more than half a year after the censored time was no longer being followed.
LONG_AFTER_DAYS = 183


def is_death(cell: object) -> bool:
    text = folded(cell).replace("_", " ")
    return bool(re.search(_SAYS_DEATH, text)) and not _NO_DEATH.search(text)


def counts_every_death(titles: Iterable[str]) -> bool:
    """Tell whether an endpoint of these names has death from any cause among its events."""
    return any(_COUNTS_EVERY_DEATH.search(" ".join(words_of(title))) for title in titles)


def _is_a_cause(label: str) -> bool:
    return not (says_censored(label) or flag_of(label) is False or folded(label) == "none")


@dataclass(frozen=True)
class Deaths:
    """The other columns, the other endpoints and ADSL, as they bear on one endpoint's rows."""

    table: Table
    #: The endpoint's time, or its start and its end.
    time: tuple[str, ...]
    time_unit: str | None
    all_endpoints: Table
    adsl: Subjects | None

    def columns(self, *, besides: str | None, also: str | None = None) -> list[str]:
        """Return the columns that show who died.

        Beside ADaM's descriptions, its flag DTHFL does so only if `also` names it.
        """
        table = self.table
        unasked = table.called("dthfl") if table.called("evntdesc", "cnsdtdsc") else []
        return [
            name
            for name in table.columns
            if name != besides and (name == also or name not in unasked)
            if self._died_by(name) is not None
        ]

    def at_the_time(self, name: str) -> pd.Series:
        """Tell who, by this column, died at the endpoint's time. It may have a time of its own."""
        died = self._died_by(name)
        assert died is not None
        if (gaps := self._gaps_by_date) is not None:
            return died & gaps.le(0)
        if len(self.time) > 1:
            return died
        frame = self.table.frame
        time, own = rough_numbers(frame[self.time[0]]), []
        for other in frame.columns.difference([*self.time, name]):
            if parse(other).suggests_time:
                times = rough_numbers(frame[other])
                is_named_so = parse(other).is_time or topic(other) in ("os", "d")
                if is_named_so or (times.ge(time).any() and not times.lt(time).any()):
                    own.append(times.eq(time))
        return died & pd.concat(own, axis="columns").any(axis="columns") if own else died

    @property
    def are_long_after(self) -> pd.Series:
        """Whether each patient is known to have died long after the endpoint's time."""
        if (gaps := self._gaps_by_date) is not None:
            return gaps.gt(LONG_AFTER_DAYS)
        if (gaps := self._gaps_by_survival) is not None and self.time_unit in YEARS_PER_UNIT:
            return gaps.gt(LONG_AFTER_DAYS / days_in(str(self.time_unit)))
        return pd.Series(False, self.table.frame.index)

    @property
    def known_elsewhere(self) -> pd.Series | None:
        """Who died at the endpoint's time by ADSL or by overall survival, under that name."""
        gaps = self._gaps_by_survival if self._gaps_by_date is None else self._gaps_by_date
        return None if gaps is None else gaps.le(0)

    def _died_by(self, name: str) -> pd.Series | None:
        table, parsed = self.table.scratch(), parse(name)
        if parsed.among(["dthfl"]):
            return map_cells(table.cells(name), flag_of).eq(True)
        if parsed.dated_event == "os":
            gaps = self._gaps_by_date
            return gaps.notna() if gaps is not None and gaps.name == name else None
        if (parsed.is_event and parsed.endpoint == "os") or parsed.among(["nrm", "trm"]):
            status = table.labels(name)
            deaths, doubt = evident_events(table, status)
            return None if doubt else status.isin(deaths)
        if parsed.endpoint == "os" and parsed.among(["cause"]):
            return map_cells(table.labels(name), _is_a_cause).eq(True)
        if is_death(" ".join(parsed.words)) or "dth" in parsed.words:  # as death_in_remission
            flags = map_cells(table.cells(name), flag_of)
            if (flags.notna() | table.labels(name).isna()).all():
                return flags.eq(True)
        gives_reasons = parsed.is_event or {"competing", "reason"}.intersection(parsed.words)
        if gives_reasons and (died := map_cells(table.cells(name), is_death).eq(True)).any():
            return died
        return None

    @cached_property
    def _gaps_by_date(self) -> pd.Series | None:
        """The days from the end of each row's time to death, named after the date of death."""
        table = self.table.scratch()
        ends = self.time[1:] or table.called("adt") * parse(self.time[0]).among(["aval"])
        sources = [table, self.adsl.table] if self.adsl else [table]
        for source in sources if ends else []:
            for name in (c for c in source.columns if parse(c).dated_event == "os"):
                if self.adsl and source is not table:
                    dates = self.adsl.cells_for(table, name).set_axis(table.frame.index)
                    table.frame = table.frame.assign(**{name: dates})
                with suppress(InputError):  # the dates are only a hint here
                    end, death = days_in_columns(table, [ends[0], name], None)
                    return (death // 1 - end // 1).rename(name)
        return None

    @cached_property
    def _gaps_by_survival(self) -> pd.Series | None:
        """The time from the end of each row's time to death, by ADaM's rows of overall survival."""
        whole = self.all_endpoints
        needed = [whole.called(*usual) for usual in (ADAM_ENDPOINT, SUBJECT, ["aval"], ["cnsr"])]
        if not all(needed) or self.time != (needed[2][0],):
            return None
        code, subject, time, censored = (whole.frame[names[0]] for names in needed)
        is_survival = map_cells(code, words_of).map(("os",).__eq__).eq(True)
        rows = self.table.frame.index
        for unit in whole.called("avalu"):
            is_survival &= whole.frame[unit].isin(whole.frame[unit][rows].unique())
        if not is_survival.any():
            return None
        ids, times = identifiers(subject), rough_numbers(time)
        died = is_survival & rough_numbers(censored).eq(0)
        of_death = ids[rows].map(times[died].groupby(ids[died]).min()).astype(float)
        return (of_death - times[rows]).rename("the row of overall survival")
