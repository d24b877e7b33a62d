"""The curves in a digitiser's export.

A sheet is a run of blocks, each with its points under any rows of text. A block holds one curve,
several side by side, several over one column of times, or a column that names each point's curve.
A curve may have its numbers at risk in columns beside it, as for Stata's ipdfc.
"""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import flag_of, folded, is_missing, label_key, parse
from adarmst_nb.io.table import is_number
from adarmst_nb.reconstruction.risk_tables import RiskTable, table_beside_points
from adarmst_nb.reconstruction.sheets import (
    Row,
    Sheet,
    filled,
    names_at_risk,
    names_risk_time,
    names_time,
    time_unit_of,
)

#: These headings say what a height is, and not which curve it belongs to.
_HEIGHT_HEADING = re.compile(
    r"(y|s|sk|s\(t\)|v2|curve ?1|os|pfs|estimate|value)( ?[(\[].*)?|.*(surv|probab|proportion|"
    r"percent|incidence).*"
)
#: The columns under these headings hold neither points nor names.
_OTHER_HEADING = re.compile(
    r"(check|comment|note|remark)s?(?![a-z]).*|n[._ ]?(event|censor).*|std[._ ]?err"
    r"|(lower|upper)([._ ]?(ci|95.*))?"
)
#: One of these words tells a curve's two columns apart, as in "CON x" and "CON y".
_AXIS = re.compile(
    r"^(x|y|time|surv(ival)?)[ ._:-]+|[ ._:-]+(x|y|time|surv(ival)?)$", re.IGNORECASE
)
_COUNTER_HEADINGS = ("", "k", "id", "n", "no", "#", "index", "point", "row")


class Points(NamedTuple):
    """One set of points, under the name that its file gives it."""

    name: str
    time: Floats
    height: Floats
    time_unit: str | None = None
    at_risk: RiskTable | None = None
    events: float | None = None


@dataclass
class _Block:
    """Consecutive rows of points, and the rows of text above them."""

    above: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)


def read_points(sheet: Sheet, notes: list[Note]) -> list[Points]:
    """Return every set of points in the sheet, and note each row or column that is not used."""
    rows = [(n, [c.removesuffix("%").strip() or c for c in cells]) for n, cells in sheet.rows]
    unused = [row for row in rows if not filled(row[1])]
    blocks = _blocks([row for row in rows if filled(row[1])], sheet.spaced)
    if not blocks[0].body:
        raise sheet.error("no points were found. Give a time and a height on each row.")
    _refuse_split_decimals(sheet, blocks)
    mark = sheet.decimal_mark(cell for b in blocks for _, cells in b.body for cell in cells)
    found: list[Points] = []
    for block in blocks:
        if block.body:
            found += _BlockReader(sheet, block, mark, notes).points()
        unused += block.above
    notes += [*sheet.notes, *sheet.unused_rows(sorted(unused))]
    return found


def _blocks(rows: list[Row], spaced: bool) -> list[_Block]:
    """Split the rows into blocks. A header that only repeats the last does not start one."""
    blocks, header = [_Block()], None
    for row, following in zip(rows, [*rows[1:], (0, [])], strict=True):
        cells = filled(row[1])
        numbers = sum(map(is_number, cells))
        # The names above WebPlotDigitizer's X and Y may themselves be numbers.
        are_names = not blocks[-1].body and filled(map(folded, following[1]))[:2] == ["x", "y"]
        are_names |= names_time(cells[0]) and any(map(is_number, filled(following[1])[:1]))
        # Next to points, a row with one number is a faulty point, and must not pass for a title.
        above_point = sum(map(is_number, following[1])) > 1 and (blocks[-1].body or not spaced)
        faulty = numbers == 1 and (is_number(cells[0]) or above_point)
        if (numbers > 1 or faulty) and not are_names:
            blocks[-1].body.append(row)
        elif not blocks[-1].body:
            blocks[-1].above.append(row)
            header = row[1]
        elif row[1] != header:
            blocks.append(_Block([row]))
            header = row[1]
    return blocks


def _refuse_split_decimals(sheet: Sheet, blocks: list[_Block]) -> None:
    """Refuse a row such as 1,5,0,9, which is how Engauge Digitizer may write (1.5, 0.9)."""
    for block in blocks:
        named = len(filled(block.above[-1][1])) if block.above else 0
        rows = {number: filled(cells) for number, cells in block.body}
        longer = [number for number, cells in rows.items() if len(cells) > 2]
        are_whole = all(cell.lstrip("-").isdecimal() for cells in rows.values() for cell in cells)
        if longer and are_whole and named == 2 and not sheet.spaced:
            raise sheet.error(
                f"row {longer[0]} has more than a time and a height, so commas seem to be both the "
                "separator and the decimal mark. Export it again with semicolons or tabs."
            )


class _BlockReader:
    """A reader of one block's curves. It removes from `block.above` the rows that it uses."""

    def __init__(self, sheet: Sheet, block: _Block, mark: str, notes: list[Note]) -> None:
        self.sheet, self.block, self.mark, self.notes = sheet, block, mark, notes
        width = len(block.body[0][1])
        self.columns = [c for c in range(width) if any(cells[c] for _, cells in block.body)]
        self.header = self._take_header(width)
        self.counts = [c for c in self.columns if names_at_risk(self.header[c])]
        self.risk_times = [
            c for c in self.columns if self.counts and names_risk_time(self.header[c])
        ]
        self.totals = [c for c in self.columns if folded(self.header[c]) == "total events"]
        #: This maps a curve's column of heights to those of its risk times, if any, and its counts.
        self.tables: dict[int, tuple[int | None, int]] = {}

    def points(self) -> list[Points]:
        """Work out which columns hold times and which hold heights, and return the curves."""
        if len(self.columns) > 2 and self._is_counter(self.columns[0]):
            self.columns.pop(0)
        columns, arm = self._columns_of_points()
        times = [c for c in columns if names_time(self.header[c])]
        paired = [c for pair in pairwise(columns) if self._shared_name(*pair) for c in pair]
        times = times or [c for c in paired if _names_x_axis(self.header[c])]
        if len(columns) == 2 and len(times) != 1:
            times = columns[:1]
        heights = [c for c in columns if c not in times]
        self._match_counts(heights)
        if len(times) == 1 and heights:
            return list(self._over_one_time(times[0], heights, arm))
        if times and times == columns[::2] and len(heights) == len(times) and arm is None:
            return list(self._side_by_side(times, heights))
        raise self.sheet.error(
            f"it is not clear which columns hold times from row {self.block.body[0][0]} on. Give "
            "each curve a column headed X and then one headed Y, with its name above them."
        )

    def _columns_of_points(self) -> tuple[list[int], int | None]:
        """Return the columns of times or heights, and any that names each point's curve."""
        own = [c for c in self.columns if c not in self.counts + self.risk_times + self.totals]
        others = [c for c in own if _OTHER_HEADING.fullmatch(folded(self.header[c]))]
        if len(own) - len(others) < 2:  # then they are curves, such as Lower and Upper
            others = []
        may_be_labels = own if len(self.columns) > 2 else []
        texts = [c for c in may_be_labels if c not in others and self._holds_labels(c)]
        numbers = [c for c in own if c not in texts + others]
        arm = self._arm_column(texts, numbers)
        self._note_unused(sorted(c for c in texts + others if c != arm))
        return numbers, arm

    def _over_one_time(self, time: int, heights: list[int], arm: int | None) -> Iterator[Points]:
        """Yield the curves that share one column of times."""
        body = self.block.body
        plain = [c for c in heights if _HEIGHT_HEADING.fullmatch(folded(self.header[c]))]
        if len(heights) > 1 and arm is None:
            for c in heights:  # a blank cell means that this curve has no point at that time
                yield self._points(self.header[c] or f"column {c + 1}", body, time, c, shared=True)
            return
        if len(heights) > 1 and len(plain) != 1:
            raise self.sheet.error("several columns could be the heights. Head one 'survival'.")
        height = (plain or heights)[0]
        self._note_unused([c for c in heights if c != height])
        if arm is None:
            named = "" if plain else self._shared_name(time, height) or self.header[height]
            yield self._points(named or self._take_title() or self.sheet.name, body, time, height)
            return
        curves: dict[str, list[Row]] = {}
        for row in body:
            if is_missing(row[1][arm]):
                raise self.sheet.error(f"row {row[0]} does not name its curve. Fill it in.")
            curves.setdefault(label_key(row[1][arm]), []).append(row)
        for rows in curves.values():
            # In a CSV, an apostrophe keeps a spreadsheet from taking a name for a formula.
            yield self._points(re.sub(r"^'(?=[=+@-])", "", rows[0][1][arm]), rows, time, height)

    def _side_by_side(self, times: list[int], heights: list[int]) -> Iterator[Points]:
        """Yield the curves that each have a column of times and a column of heights."""
        names = [
            self._shared_name(x, y) or self.header[y] for x, y in zip(times, heights, strict=True)
        ]
        above = self.block.above
        if above and all(above[-1][1][t] or above[-1][1][t + 1] for t in times):
            cells = above.pop()[1]
            names = [cells[t] or cells[t + 1] for t in times]
        for name, time, height in zip(names, times, heights, strict=True):
            yield self._points(name, self.block.body, time, height)._replace(events=None)

    def _points(
        self, name: str, rows: list[Row], time: int, height: int, *, shared: bool = False
    ) -> Points:
        """Read one curve from two columns. If `shared`, other curves have the same times."""
        at_risk = self._at_risk(name, rows, time, height)
        events = None if shared else self._total(rows)
        if shared:
            rows = [row for row in rows if filled([row[1][height]])]
        elif len(self.columns) > 3:  # another curve, or the risk table, may be the longer
            rows = [row for row in rows if filled([row[1][time], row[1][height]])]
        pairs = [(number, cells[column]) for number, cells in rows for column in (time, height)]
        values = self.sheet.numbers(pairs, self.mark).reshape(-1, 2)
        for i in np.flatnonzero(np.isnan(values).any(axis=1)):
            raise self.sheet.error(
                f"row {rows[i][0]} has only half of a point. Fill it in, or remove it."
            )
        return Points(
            name, values[:, 0], values[:, 1], time_unit_of(self.header[time]), at_risk, events
        )

    def _total(self, rows: list[Row]) -> float | None:
        """Return the one number under "total events" beside a curve, which is alone on its rows."""
        given = [(n, cells[c]) for n, cells in rows for c in self.totals if filled([cells[c]])]
        if len(given) > 1:
            raise self.sheet.error(f"row {given[1][0]} has a second total of events. Remove it.")
        return float(self.sheet.numbers(given, self.mark)[0]) if given else None

    def _match_counts(self, heights: list[int]) -> None:
        """Give each column of numbers at risk to the curve before it, or to the only curve."""
        follow = [bisect(heights, c) for c in self.counts] == list(range(1, len(heights) + 1))
        is_each = follow or len(heights) == len(self.counts) == 1
        if is_each and len(self.risk_times) in (0, len(self.counts)):
            pairs = zip_longest(self.risk_times, self.counts)
            self.tables = dict(zip(heights, pairs, strict=True))
        else:
            self._note_unused(sorted(self.counts + self.risk_times))

    def _at_risk(self, name: str, rows: list[Row], time: int, height: int) -> RiskTable | None:
        if height not in self.tables:
            return None
        risk_time, count = self.tables[height]
        if not filled(cells[count] for _, cells in rows):
            return None
        time = time if risk_time is None else risk_time
        return table_beside_points(self.sheet, name, rows, time, count, self.header[time])

    def _shared_name(self, time: int, height: int) -> str:
        """Return the name in both headings, if they differ only in their axis."""
        x, y = (_AXIS.sub("", self.header[c]) for c in (time, height))
        return y if x == y and self.header[time] != self.header[height] else ""

    def _take_header(self, width: int) -> list[str]:
        """Return the heading of each column, with any unit from the row beneath it."""
        above = self.block.above
        if len(above) > 1 and all(re.fullmatch(r"[(\[].*[)\]]|[-=: ]*", c) for c in above[-1][1]):
            units = above.pop()[1]
            cells = [
                f"{c} {u}" if time_unit_of(f"{c} {u}") else c
                for c, u in zip(above[-1][1], units, strict=True)
            ]
            above[-1] = (above[-1][0], cells)
        if not above or len(filled(above[-1][1])) < 2:
            return [""] * width
        if not self.sheet.spaced:
            return above.pop()[1]
        # Spaces part the words of a heading too: "Time (months)  Drug A".
        words = re.findall(r"\S+(?: [(\[].*?[)\]])?", " ".join(filled(above[-1][1])))
        if len(self.columns) == 2 and names_time(words[0]):
            words = [words[0], " ".join(words[1:])]
        if len(words) == 2 * len(self.columns) and set(map(folded, words[1::2])) == {"x", "y"}:
            words = [" ".join(pair) for pair in zip(words[::2], words[1::2], strict=True)]
        if len(words) != len(self.columns):
            return [""] * width
        above.pop()
        return words + [""] * (width - len(words))

    def _take_title(self) -> str:
        """Return the name that stands alone right above a single curve, if there is one."""
        if not self.block.above:
            return ""
        cells = filled(self.block.above[-1][1])
        title = " ".join(cells).strip("#: ")
        if (len(cells) > 1 and not self.sheet.spaced) or len(title.split()) > 4:
            return ""
        self.block.above.pop()
        return title

    def _is_counter(self, column: int) -> bool:
        """Tell whether a column only numbers the points."""
        cells = [cells[column] for _, cells in self.block.body]
        is_headed = any(self.header) and label_key(self.header[column]) in _COUNTER_HEADINGS
        return is_headed and all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)

    def _arm_column(self, texts: list[int], numbers: list[int]) -> int | None:
        """Return the column that names each point's curve, unless the headings name the curves."""
        if evident := [c for c in texts if parse(self.header[c]).is_arm]:
            return evident[0]
        headings = [self.header[c] for c in numbers if not names_time(self.header[c])]
        is_plain = [not name or _HEIGHT_HEADING.fullmatch(folded(name)) for name in headings]
        one_time = len(numbers) - len(headings) < 2
        names = [c for c in texts if not (numbers and c > numbers[0] and self._checks_points(c))]
        return names[0] if names and one_time and any(is_plain) else None

    def _checks_points(self, column: int) -> bool:
        """Tell whether a column is a spreadsheet's test of each point against the one before.

        Such a column starts with a blank, or holds marks such as TRUE and +.
        """
        first = self.block.body[0][1][column]
        is_mark = flag_of(first) is not None or not any(map(str.isalnum, first))
        return is_missing(first) or (is_mark and not self.header[column])

    def _note_unused(self, columns: list[int]) -> None:
        self.notes += self.sheet.unused_columns([self.header[c] or c + 1 for c in columns])

    def _holds_labels(self, column: int) -> bool:
        cells = [cells[column] for _, cells in self.block.body]
        are_codes = parse(self.header[column]).is_arm and len(set(cells)) <= len(cells) / 2
        return (are_codes and all(map(str.isdecimal, cells))) or not any(map(is_number, cells))


def _names_x_axis(heading: str) -> bool:
    axis = _AXIS.search(heading)
    return bool(axis and names_time(axis[0].strip(" ._:-")))
