"""Why follow-up ended without the event: by a competing event, or by censoring.

A death that the status or ADaM's descriptions show competes by default. Anything else that may
compete is a question, and is censored only if the user says so.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from adarmst_nb.core import estimand
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.core.notes import Note
from adarmst_nb.io import endpoint
from adarmst_nb.io.cells import flag_of, folded, is_missing, label_key, map_cells, parse, text_of
from adarmst_nb.io.deaths import Deaths, counts_every_death, is_death
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.table import Table, counted, is_number, rough_numbers, tally

_DESCRIPTIONS = ("evntdesc", "cnsdtdsc")
_DEATH = "death"
#: `Trial.to_frame` numbers the competing causes in a column of this name.
_OWN_COLUMN = "competing"
_MOST_CAUSES = 10
#: A death with these words came when follow-up for the event had already ended.
_TOO_LATE = re.compile(
    r"\b(missed|missing|gap|beyond)\b|\b(after|following|post)\b.*"
    r"(assessment|visit|cut.?off|withdr|lost|end of|(new|subsequent|next).* (therapy|treatment))"
)
#: With these it may have, or they may only tell its cause, as in "death following infection".
_PERHAPS_LATE = re.compile(r"\b(after|following|later|post)\b")
#: With these, a text does not say that this very patient died.
_ONE_OF_SEVERAL = re.compile(r"\b(or|earliest|whichever)\b|/")
_FOLLOW_UP = re.compile(r"\b(last|lost|alive|end of|cut.?off)\b")
_OF_ANOTHER_CAUSE = re.compile(r"\b(non|other|unrelated|not)")
#: These are events, even as the only status beside the event.
_OTHER_EVENT = re.compile(r"transplant|discharg|competing")
_TIME_TO_DEATH = "Time to death"
_EVENT_OF = {
    _TIME_TO_DEATH: _DEATH,
    estimand.RELAPSE: "relapse",
    estimand.RECURRENCE: "recurrence",
    estimand.PROGRESSION: "progression",
}


class Cause(NamedTuple):
    """Something that ended follow-up without the event, and that may compete with it."""

    #: What results call it, and what `competing=` does.
    name: str
    key: str
    rows: pd.Series
    #: Where the file shows it, as in "status is death".
    place: Note
    is_evident: bool = False


@dataclass(frozen=True)
class Outcomes:
    """The rows of one endpoint, with all that the file says of how each one's follow-up ended."""

    table: Table
    status: str | None
    events: pd.Series
    deaths: Deaths
    #: All that the file calls the endpoint.
    titles: Sequence[str]

    def competing(self, named: object, *, censor: bool) -> list[Cause]:
        """Return the causes that compete, and record them. With `censor`, only the named do."""
        wanted = comma_separated(named, lambda text: self._exactly(text) is not None)
        chosen = _apart(cause for each in wanted for cause in self._called(each))
        found = _apart([*chosen, *self._found(chosen)])[len(chosen) :]
        found = [cause for cause in found if cause.rows.any()]
        statuses = self._others
        offered = [*(cause.key for cause in (*chosen, *found)), *statuses * (len(statuses) > 1)]
        self.table.choices["competing"] = list(dict.fromkeys(offered))
        if censor and found:
            places = [cause.place for cause in found]
            self.table.caution(Note("reading.competing_censored", places=places))
        elif not all(cause.is_evident for cause in found):
            raise self._question(chosen, found)
        else:
            chosen += found
        if len(chosen) > _MOST_CAUSES:
            raise InputError(
                f"There are {len(chosen):,} kinds of competing event, and a trial can have "
                f"{_MOST_CAUSES}: {listing(cause.name for cause in chosen)}. Group them first."
            )
        if chosen:
            self._record(chosen)
            keys = [*map(text_of, wanted), *(cause.key for cause in found if not censor)]
            self.table.record(competing_keys=tuple(dict.fromkeys(keys)))
        return chosen

    def endpoint_name(self, name: str | None) -> str | None:
        """Return the endpoint's name. With a competing event, it is no kind of survival."""
        if name and not counts_every_death([name]):
            return name
        said = endpoint.said_by(self.event_labels) or {str(name)}
        if said == {estimand.SURVIVAL}:
            return _TIME_TO_DEATH
        return said.pop() if len(said) == 1 and said <= _EVENT_OF.keys() else None

    def event_name(self, endpoint_name: str | None) -> str:
        """Return what to call the event beside those that compete with it."""
        labels = self.event_labels
        if labels and all(map(_is_word, labels)):
            return " or ".join(labels)
        if endpoint_name in _EVENT_OF:
            return _EVENT_OF[endpoint_name]
        is_flag = len(self._labels.cat.categories) <= 2 or endpoint.is_cnsr(str(self.status))
        return "the event" if is_flag or not labels else f"{self.status} {' or '.join(labels)}"

    def reasons(self) -> pd.Series | None:
        """Return ADaM's description of each event or censoring. A censoring may have two."""
        if not self._texts:
            return None
        first, *others = self._texts.values()
        if not others:
            return first
        second = others[0].where(self._censored, "")
        adds_nothing = map_cells(first, lambda text: folded(text) in ("", "censored", "censor"))
        is_same = map_cells(first, folded).eq(map_cells(second, folded))
        both = (first + "; " + second).mask(adds_nothing.astype(bool) | is_same, second)
        return both.where(second != "", first)

    @cached_property
    def _censored(self) -> pd.Series:
        return (~self.events).fillna(False).astype(bool)

    @cached_property
    def _labels(self) -> pd.Series:
        if self.status is None:
            return pd.Series(index=self.events.index, dtype="category")
        return self.table.scratch().labels(self.status)

    @cached_property
    def event_labels(self) -> list[str]:
        return self._labels_of(self.events.fillna(False))

    @cached_property
    def _others(self) -> list[str]:
        """The statuses of those who did not have the event."""
        return self._labels_of(self._censored)

    def _labels_of(self, rows: pd.Series) -> list[str]:
        return sorted(self._labels[rows].unique().dropna())

    @cached_property
    def _texts(self) -> dict[str, pd.Series]:
        """ADaM's columns of descriptions, with "" where there is none."""
        return {
            name: map_cells(self.table.cells(name), _description).fillna("")
            for name in self.table.called(*_DESCRIPTIONS)
            if name != self.status
        }

    # What the file shows unasked

    def _found(self, chosen: Sequence[Cause]) -> Iterator[Cause]:
        yield from self._in_status(chosen)
        for name in self.table.columns:
            if _OWN_COLUMN in parse(name).words:
                yield from self._in_column(name) or ()
        for texts in self._texts.values():
            for text in texts[self._censored].unique():
                if _OWN_COLUMN in folded(text) and not is_death(text):
                    yield from self._exactly(text) or ()
        shows_deaths = any(map(is_death, self._others))
        if shows_deaths or counts_every_death(self.titles):
            return
        if described := self._described_deaths():
            yield described
            return
        for name in self.deaths.columns(besides=self.status):
            yield self._dead_by(name)

    def _in_status(self, chosen: Sequence[Cause]) -> list[Cause]:
        taken = {cause.key for cause in chosen}
        others = [label for label in self._others if label not in taken]
        unclear = [label for label in others if not _means_censored(label)]
        if self.status in self.table.states.values():  # R's states compete by definition
            states = [label for label in others if label != "censored"]
            return [self._of_status(label, is_evident=True) for label in states]
        if endpoint.is_cnsr(str(self.status)):  # whose codes are reasons to censor
            unclear = list(filter(is_death, unclear))
        events = self.event_labels
        if any(endpoint.outcome_of(label) == "censored" for label in events):
            return []  # the user has turned the status round, as for the time of follow-up
        unknown = [label for label in unclear if not _names_an_event(label)]
        if len(unclear) == len(others) and len(unknown) == 1:  # some status must mean censored
            unclear.remove(unknown[0])
        return [self._of_status(label, is_evident=_is_plain_death(label)) for label in unclear]

    def _of_status(self, label: str, *, is_evident: bool = False) -> Cause:
        name = label if _is_word(label) else f"{self.status} {label}"
        place = Note("reading.statuses", column=self.status, values=[label])
        return Cause(name, label, self._labels.eq(label), place, is_evident)

    def _described_deaths(self) -> Cause | None:
        """Return the censored patients who, by their descriptions, died while still followed."""
        if not (texts := self._texts):
            return None

        def saying(test: Callable[[str], bool]) -> pd.Series:
            found = (map_cells(each, test).eq(True) for each in texts.values())
            return pd.concat(found, axis="columns").any(axis="columns")

        died = saying(_tells_of_death) & self._censored & ~saying(_is_too_late)
        if (is_late := died & self.deaths.are_long_after).any():
            self.table.note(Note("reading.late_deaths", rows=died.index[is_late].tolist()))
        if not (died := died & ~is_late).any():
            return None
        # Where some deaths are events, a bare "Death" beside a censored time is a puzzle.
        is_clear = saying(_is_plain_death)
        if (saying(_is_plain_death) & ~self._censored).any():
            is_clear &= saying(lambda text: bool(_OF_ANOTHER_CAUSE.search(folded(text))))
        said = {name: sorted(filter(is_death, each[died].unique())) for name, each in texts.items()}
        place = Note("reading.described", texts={name: v for name, v in said.items() if v})
        return Cause(_DEATH, _DEATH, died, place, bool(is_clear[died].all()))

    def _dead_by(self, name: str) -> Cause:
        place = Note("reading.dead_by", column=name)
        return Cause(_DEATH, name, self.deaths.at_the_time(name) & self._censored, place)

    def _in_column(self, name: str) -> list[Cause] | None:
        """Return the causes in a column of flags or of numbers from 1, if it is such a column."""
        if name in self.table.roles.values():
            return None
        if name in self.deaths.columns(besides=self.status, also=name):
            return [self._dead_by(name)]
        flags = map_cells(self.table.cells(name), flag_of).astype(float)
        codes = flags.fillna(rough_numbers(self.table.frame[name]))
        filled = self.table.scratch().labels(name).notna()
        if not codes[filled].isin(range(_MOST_CAUSES + 1)).all():
            return None
        kinds = sorted(map(int, codes[codes > 0].unique())) or [1]
        alone = "the competing event" if name == _OWN_COLUMN else name
        return [
            Cause(
                alone if kinds == [1] else f"{name} {kind}",
                name,
                codes.eq(kind) & self._censored,
                Note("reading.marked", column=name, code=None if kinds == [1] else kind),
                is_evident=name == _OWN_COLUMN,
            )
            for kind in kinds
        ]

    # What the user names

    def _exactly(self, wanted: object) -> list[Cause] | None:
        """Return the causes of a status, a description or a column that is called so."""
        labels = list(self._labels.cat.categories)
        if self.status and (label := self.table.match(self.status, labels, wanted)):
            cause = self._of_status(label)
            if not (cause.rows & self._censored).any():
                raise _is_the_event(wanted)
            return [cause]
        for name, texts in self._texts.items():
            rows = map_cells(texts, label_key).eq(label_key(wanted)) & self._censored
            if rows.any() and folded(wanted) != _DEATH:
                text = texts[rows].iloc[0]
                return [Cause(text, text, rows, Note("reading.described", texts={name: [text]}))]
        column = self.table.column_meant(wanted)
        return self._in_column(column) if column else None

    def _called(self, wanted: object) -> list[Cause]:
        if causes := self._exactly(wanted):
            return causes
        if folded(wanted) == _DEATH and (deaths := self._deaths_anywhere()):
            return deaths
        choices = [cause.key for cause in self._found(())] or self._others
        holding = f"{self.status} holds {tally(self._labels)}. " if self.status else ""
        raise AmbiguousInputError(
            f"Unknown cause {str(wanted)!r}. {holding}Correct competing=, which takes statuses, or "
            "a column that flags a competing event.",
            "competing",
            choices,
        )

    def _deaths_anywhere(self) -> list[Cause]:
        """Return the deaths, by whatever the file has. A file may show that there were none."""
        others = self._others
        if labels := list(filter(is_death, others)):
            return list(map(self._of_status, labels))
        events = self.event_labels
        if counts_every_death(self.titles) or any(map(is_death, events)):
            raise _is_the_event(_DEATH)
        if described := self._described_deaths():
            return [described]
        if columns := self.deaths.columns(besides=self.status):
            return [self._dead_by(columns[0])]
        if (known := self.deaths.known_elsewhere) is not None:
            place = Note("reading.dead_by", column=known.name)
            return [Cause(_DEATH, _DEATH, known & self._censored, place)]
        is_in_words = self.status and all(map(_is_word, [*events, *others]))
        is_described = (reasons := self.reasons()) is not None and reasons.ne("").all()
        if is_described or (is_in_words and all(map(_means_censored, others))):
            return [Cause(_DEATH, _DEATH, self._censored & False, Note("reading.nobody_died"))]
        return []

    def _question(self, chosen: Sequence[Cause], found: Sequence[Cause]) -> AmbiguousInputError:
        doubtful = [cause for cause in found if not cause.is_evident]
        settled = [cause.key for cause in (*chosen, *found) if cause.is_evident]
        settled = list(dict.fromkeys([*(cause.key for cause in chosen), *settled]))
        places = " and where ".join(f"{cause.place} ({_rows(cause)})" for cause in doubtful[:10])
        keeping = f" with competing={','.join(settled)!r}" if settled else ""
        censoring = f"pass censor_competing=True{keeping}."
        keys = list(dict.fromkeys(cause.key for cause in doubtful))
        if all(is_death(key) and not _tells_of_death(key) for key in keys):
            return AmbiguousInputError(
                f"Where {places}, the living cannot be told from the dead, whose deaths compete "
                f"with the event. Give each a status of their own. To censor them all, {censoring}",
                "censor_competing",
                ["true"],
            )
        # Where no status is plainly censored, one of these must be.
        leaves_some = (self._censored & ~_any_of([*chosen, *found])).any() or len(keys) == 1
        answers = [keys] * int(leaves_some) + [[key] for key in reversed(keys) if len(keys) > 1]
        choices = [",".join([*settled, *answer]) for answer in answers]
        return AmbiguousInputError(
            f"Follow-up ends without the event where {places}. If that is a competing event, "
            f"after which the event cannot happen or does not count, name it, as in "
            f"competing={choices[0]!r}. To censor it, {censoring}",
            "competing",
            choices,
            {"censor_competing": ("true",)},
        )

    def _record(self, causes: Sequence[Cause]) -> None:
        places = [cause.place for cause in causes]
        self.table.read_as("Competing", Note("reading.competing", places=places))
        if self.status:
            competes = _any_of(causes)
            values = self._labels_of(self._censored & ~competes)
            note = Note("reading.statuses", column=self.status, values=values)
            is_shared = not set(values).isdisjoint(self._labels_of(competes))
            self.table.read_as("Censored", Note("reading.others", rows=note) if is_shared else note)


def numbered(causes: Sequence[Cause]) -> pd.Series:
    """Return each row's cause, from 1, or 0 for a row that has none of them."""
    return sum(number * cause.rows.astype(int) for number, cause in enumerate(causes, start=1))


def _apart(causes: Iterable[Cause]) -> list[Cause]:
    """Give each row to the first cause that has it, and drop a cause that is named twice."""
    kept: list[Cause] = []
    for cause in causes:
        if all(cause.place != other.place for other in kept):
            kept.append(cause._replace(rows=cause.rows & ~_any_of(kept)) if kept else cause)
    return kept


def _any_of(causes: Sequence[Cause]) -> pd.Series:
    return numbered(causes) > 0


def _rows(cause: Cause) -> str:
    return counted(int(cause.rows.sum()), "row")


def _is_the_event(wanted: object) -> InputError:
    return InputError(
        f"{str(wanted)!r} is the event, or a part of it, so it cannot also compete with it. "
        "Correct competing= or event_value=."
    )


def _description(cell: object) -> str:
    return "" if is_missing(cell) else text_of(cell)


def _is_word(label: str) -> bool:
    return not is_number(label) and flag_of(label) is None


def _means_censored(label: str) -> bool:
    # "New therapy without relapse" denies only the event, and "no relapse death" perhaps not death.
    head = folded(label).split(" without ")[0]
    if is_death(label) or _OTHER_EVENT.match(head) or re.fullmatch(r"not? \w+ death", head):
        return False
    return flag_of(label) is False or endpoint.says_censored(head)


def _names_an_event(label: str) -> bool:
    is_usual = is_death(label) or endpoint.outcome_in(label) == "event"
    return is_usual or bool(_OTHER_EVENT.search(folded(label)))


def _is_too_late(text: str) -> bool:
    return is_death(text) and bool(_TOO_LATE.search(folded(text)))


def _tells_of_death(text: str) -> bool:
    """Tell a death from a rule for every patient, such as "Date of death or last contact"."""
    is_rule = _ONE_OF_SEVERAL.search(folded(text)) and _FOLLOW_UP.search(folded(text))
    return is_death(text) and not is_rule


def _is_plain_death(text: str) -> bool:
    # "Death without relapse or progression" names one outcome, and "Death or transplant" two.
    head = re.split(r"\b(?:without|before|prior to|w/o|from|due to)\b", folded(text))[0]
    is_in_doubt = _PERHAPS_LATE.search(folded(text)) or _ONE_OF_SEVERAL.search(head)
    return is_death(text) and not (_is_too_late(text) or is_in_doubt)
