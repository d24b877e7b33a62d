"""The risk table that is printed under a panel, from the places of its words."""

import re
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.digitising.axes import Axis, Panel, thousands_joined
from adarmst_nb.digitising.page import Box, Word, joined, lines_of, phrases_of

_Kind = Literal["at risk", "events", "other"]
_AT_RISK = re.compile(r"\b(n|no\.?|numbers?|patients|subjects)? ?(at.?risk)\b[:.]?", re.IGNORECASE)
_EVENTS = re.compile(r"(?:\b|^)(events?|deaths?|died|failed|failures?)\b", re.IGNORECASE)
_OTHER = re.compile(r"censor|survival|estimate|\brate\b", re.IGNORECASE)
#: The Lancet prints the number censored after each count, as in "69 (0)".
_ASIDE = re.compile(r"[(\[][\dOo.,%]*[)\]]$")
#: A table may have a column this many times for each step of the axis.
_COLUMNS_A_STEP = (1, 2, 3, 4, 5, 6)
_EDGES = tuple(map(attrgetter, ("x", "right", "left")))


class PrintedRow(NamedTuple):
    """One arm's numbers at risk. Its times are None if its cells do not stand at round times."""

    label: Word | None
    cells: list[Word]
    times: Floats | None
    #: The running total of events at each of its times, where that is printed too.
    events: Floats | None = None

    @property
    def counts(self) -> Floats:
        return np.array([cell.number for cell in self.cells], dtype=float)

    @property
    def box(self) -> Box:
        return Box.around(word.box for word in [*self.cells, *filter(None, [self.label])])


def printed_rows(panel: Panel) -> list[PrintedRow]:
    """Return the rows of numbers at risk, from the top down."""
    found = list(_rows_of_any_kind(panel))
    times = _times(panel.x, [row.cells for _, row in found])
    rows: list[PrintedRow] = []
    for (kind, row), own in zip(found, times, strict=True):
        name = row.label.text if row.label else None
        same = [i for i, each in enumerate(rows) if each.label and each.label.text == name]
        if kind == "at risk" and not same:
            rows.append(row._replace(times=own))
        elif kind == "events" and same and len(row.cells) == len(rows[same[0]].cells):
            rows[same[0]] = rows[same[0]]._replace(events=row.counts)
    return rows


def _kind_of(text: str) -> _Kind | None:
    if _AT_RISK.search(text):
        return "at risk"
    return "other" if _OTHER.search(text) else "events" if _EVENTS.search(text) else None


def _rows_of_any_kind(panel: Panel) -> Iterator[tuple[_Kind, PrintedRow]]:
    """Yield each row of counts with what it counts, which its label or a heading above it says."""
    x, floor = panel.x, panel.y.place(panel.y.values[0])
    # A table may also stand inside the plot, under the curves.
    top = floor - 0.25 * panel.y.length
    words = [word for word in panel.words if word.is_upright and word.box.top > top]
    words = [word for word in words if word.size > 0.55 * x.size or word.number is None]
    kind: _Kind = "at risk"
    heading, bottom, has_rows = None, x.labels.bottom, False
    for line in lines_of(word for word in words if not panel.y.labels.holds(word.box)):
        if line[0].box.top - bottom > (5 if has_rows else 12) * x.size:
            return
        label, cells = _label_and_cells(thousands_joined(line), panel)
        if line[0].box.y < floor and (len(cells) < 3 or cells[0].could_be_dashes):
            continue
        if not cells or _repeats_the_axis(cells, x):
            starts = [each for each in phrases_of(line) if each.box.left < x.zero + 2 * x.size]
            # A line in brackets, such as "(number censored)", goes on from the heading above it.
            if starts and not cells and not line[0].text.startswith("("):
                said = _kind_of(starts[-1].text)
                kind, heading = (said, None) if said else (kind, starts[-1])
                bottom = max(bottom, line[0].box.bottom)
            continue
        said = _kind_of(label.text) if label else None
        if label and said:
            rest = _AT_RISK.sub("", label.text).strip(" :-,()") if said == "at risk" else ""
            label = label._replace(text=rest) if rest else None
        yield said or kind, PrintedRow(label or heading, cells, None)
        heading = heading if said else None
        bottom, has_rows = max(bottom, line[0].box.bottom), True


def _label_and_cells(line: Sequence[Word], panel: Panel) -> tuple[Word | None, list[Word]]:
    """Split a line at the count that stands under time 0."""
    x = panel.x
    line = [each for word in line if (each := word._replace(text=_ASIDE.sub("", word.text))).text]
    reach = max(2.5 * x.size, 0.3 * x.step * x.slope)
    firsts = [word for word in line if _is_count(word) and abs(word.box.x - x.zero) < reach]
    if not firsts:
        return None, []
    start = line.index(min(firsts, key=lambda word: abs(word.box.x - x.zero)))
    cells: list[Word] = []
    for word in line[start:]:
        if not _is_count(word) or word.box.left > panel.plot.right:
            break
        cells.append(word)
    rest = line[start + len(cells) :]
    if rest and cells and rest[0].box.left - cells[-1].box.right < x.size:
        if cells[-1].box.left > x.place(x.values[-1]):
            cells.pop()  # a median, with its interval
        elif len(cells) < 3:
            return None, []  # a number in a sentence
    before = phrases_of(line[:start])
    # A sign or a short word in the label may have been missed.
    while len(before) > 1 and before[-1].box.left - before[-2].box.right < 2.6 * x.size:
        before[-2:] = [joined(before[-2:])]
    after = [each for each in phrases_of(rest) if re.match(r"[^\W\d]{2}", each.text)]
    return before[-1] if before else after[0] if after else None, cells


def _is_count(word: Word) -> bool:
    return word.number is not None and word.number.is_integer() and "%" not in word.text


def _repeats_the_axis(cells: Sequence[Word], x: Axis) -> bool:
    misses = [abs(x.place(cell.number) - cell.box.x) for cell in cells]
    return x.labels.holds(cells[0].box) or (len(cells) > 2 and np.median(misses) < x.size)


def _times(x: Axis, rows: Sequence[Sequence[Word]]) -> list[Floats | None]:
    """Return the time of each cell, on the coarsest grid of round times that all the cells fit.

    The columns may be aligned by either edge, and may all lie a little to one side of the ticks.
    """
    edges = [[np.array([edge(c.box) for c in row]) for row in rows] for edge in _EDGES]
    trials = [(x.step, 0.27, [row - x.zero for row in edges[0]])] + [
        # Almost any place is near some time of a fine grid, so the fit must then be closer.
        (x.step / parts, 0.2 if parts < 3 else 0.08, [row - row[0] for row in places])
        for parts in _COLUMNS_A_STEP
        for places in edges
    ]
    for step, slack, places in trials:
        steps = [row / x.slope / step for row in places]
        if all(_are_whole(each, slack) for each in steps):
            times = [np.abs(each.round() * step).round(9) for each in steps]
            # A row may end early, but a gap in one means that a number was missed.
            columns = np.unique(np.concatenate([[], *times]))
            return [each if (each == columns[: len(each)]).all() else None for each in times]
    return [None] * len(rows)


def _are_whole(steps: Floats, slack: float) -> bool:
    return bool(np.abs(steps - steps.round()).max() < slack and (np.diff(steps.round()) > 0).all())
