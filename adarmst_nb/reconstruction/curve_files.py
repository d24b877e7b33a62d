"""The curves in a digitiser's export.

A sheet is a run of blocks, each with its points under any rows of text. A block holds one curve,
several side by side, several over one column of times, or a column that names each point's curve.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import listing
from adarmst_nb.io.cells import folded, is_missing, label_key
from adarmst_nb.io.names import parse
from adarmst_nb.reconstruction.sheets import Row, Sheet, filled, is_number, names_time, time_unit_of

#: Headings that say what a height is, and not whose.
_HEIGHT_HEADING = re.compile(
    r"(y|s|sk|s\(t\)|v2|curve ?1|os|pfs|estimate|value)( ?[(\[].*)?|.*(surv|probab|proportion|"
    r"percent|incidence).*"
)
_COUNTER_HEADINGS = ("", "k", "id", "n", "no", "#", "index", "point", "row")


class Points(NamedTuple):
    """One set of points, under the name that its file gives it."""

    name: str
    time: Floats
    height: Floats
    time_unit: str | None = None


@dataclass
class _Block:
    above: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)


def read_points(sheet: Sheet, notes: list[str]) -> list[Points]:
    """Every set of points in the sheet. A note names each row or column that is not used."""
    rows = [(n, [c.removesuffix("%").strip() or c for c in cells]) for n, cells in sheet.rows]
    unused = [row for row in rows if not filled(row[1])]
    blocks = _blocks([row for row in rows if filled(row[1])], sheet.spaced)
    if not blocks[0].body:
        raise sheet.error("no points were found. Give a time and a height on each row.")
    mark = sheet.decimal_mark(cell for b in blocks for _, cells in b.body for cell in cells)
    found: list[Points] = []
    for block in blocks:
        if block.body:
            found += _BlockReader(sheet, block, mark, notes).points()
        unused += block.above
    notes += [*sheet.notes, *sheet.unused(sorted(unused))]
    return found


def _blocks(rows: list[Row], spaced: bool) -> list[_Block]:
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


class _BlockReader:
    """Takes from `block.above` the rows that it uses."""

    def __init__(self, sheet: Sheet, block: _Block, mark: str, notes: list[str]) -> None:
        self.sheet, self.block, self.mark, self.notes = sheet, block, mark, notes
        width = len(block.body[0][1])
        self.columns = [c for c in range(width) if any(cells[c] for _, cells in block.body)]
        self.header = self._take_header(width)

    def points(self) -> list[Points]:
        if len(self.columns) > 2 and self._is_counter(self.columns[0]):
            self.columns.pop(0)
        texts = [c for c in self.columns if self._holds_labels(c)]
        columns = [c for c in self.columns if c not in texts]
        arm = self._arm_column(texts, columns)
        self._note_unused([c for c in texts if c != arm])
        times = [c for c in columns if names_time(self.header[c])]
        if len(columns) == 2 and len(times) != 1:
            times = columns[:1]
        heights = [c for c in columns if c not in times]
        if len(times) == 1 and heights:
            return list(self._over_one_time(times[0], heights, arm))
        if times and times == columns[::2] and len(heights) == len(times) and arm is None:
            return list(self._side_by_side(times, heights))
        raise self.sheet.error(
            f"it is not clear which columns hold times from row {self.block.body[0][0]} on. Give "
            "each curve a column headed X and then one headed Y, with its name above them."
        )

    def _over_one_time(self, time: int, heights: list[int], arm: int | None) -> Iterator[Points]:
        body = self.block.body
        plain = [c for c in heights if _HEIGHT_HEADING.fullmatch(folded(self.header[c]))]
        if len(heights) > 1 and arm is None:
            for c in heights:  # a blank cell means that this curve has no point at that time
                rows = [row for row in body if not is_missing(row[1][c])]
                yield self._points(self.header[c] or f"column {c + 1}", rows, time, c)
            return
        if len(heights) > 1 and len(plain) != 1:
            raise self.sheet.error("several columns could be the heights. Head one 'survival'.")
        height = (plain or heights)[0]
        self._note_unused([c for c in heights if c != height])
        if arm is None:
            named = "" if plain else self.header[height]
            yield self._points(named or self._take_title() or self.sheet.name, body, time, height)
            return
        curves: dict[str, list[Row]] = {}
        for row in body:
            if is_missing(row[1][arm]):
                raise self.sheet.error(f"row {row[0]} does not name its curve. Fill it in.")
            curves.setdefault(label_key(row[1][arm]), []).append(row)
        for rows in curves.values():
            yield self._points(rows[0][1][arm], rows, time, height)

    def _side_by_side(self, times: list[int], heights: list[int]) -> Iterator[Points]:
        names = [self.header[c] for c in heights]
        above = self.block.above
        if above and all(above[-1][1][t] or above[-1][1][t + 1] for t in times):
            cells = above.pop()[1]
            names = [cells[t] or cells[t + 1] for t in times]
        for name, time, height in zip(names, times, heights, strict=True):
            rows = [row for row in self.block.body if filled([row[1][time], row[1][height]])]
            yield self._points(name, rows, time, height)

    def _points(self, name: str, rows: list[Row], time: int, height: int) -> Points:
        values = np.array(
            [
                [self.sheet.number(n, cells[c], self.mark) for c in (time, height)]
                for n, cells in rows
            ]
        ).reshape(-1, 2)
        for i in np.flatnonzero(np.isnan(values).any(axis=1)):
            raise self.sheet.error(
                f"row {rows[i][0]} has only half of a point. Fill it in, or remove it."
            )
        return Points(name, values[:, 0], values[:, 1], time_unit_of(self.header[time]))

    def _take_header(self, width: int) -> list[str]:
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
        if len(words) != len(self.columns):
            return [""] * width
        above.pop()
        return words + [""] * (width - len(words))

    def _take_title(self) -> str:
        """A lone name right above one curve is that curve's."""
        if not self.block.above:
            return ""
        cells = filled(self.block.above[-1][1])
        title = " ".join(cells).strip("#: ")
        if (len(cells) > 1 and not self.sheet.spaced) or len(title.split()) > 4:
            return ""
        self.block.above.pop()
        return title

    def _is_counter(self, column: int) -> bool:
        cells = [cells[column] for _, cells in self.block.body]
        is_headed = any(self.header) and label_key(self.header[column]) in _COUNTER_HEADINGS
        return is_headed and all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)

    def _arm_column(self, texts: list[int], numbers: list[int]) -> int | None:
        """The column that names each point's curve, unless the headings name the curves."""
        if evident := [c for c in texts if parse(self.header[c]).is_arm]:
            return evident[0]
        headings = [self.header[c] for c in numbers if not names_time(self.header[c])]
        is_plain = [not name or _HEIGHT_HEADING.fullmatch(folded(name)) for name in headings]
        one_time = len(numbers) - len(headings) < 2
        return texts[0] if texts and one_time and any(is_plain) else None

    def _note_unused(self, columns: list[int]) -> None:
        if columns:
            names = listing(self.header[c] or c + 1 for c in columns)
            self.notes.append(f"Columns not used from {self.sheet.place}: {names}.")

    def _holds_labels(self, column: int) -> bool:
        cells = [cells[column] for _, cells in self.block.body]
        if len(self.columns) < 3:
            return False
        are_codes = parse(self.header[column]).is_arm and len(set(cells)) <= len(cells) / 2
        return (are_codes and all(map(str.isdecimal, cells))) or not any(map(is_number, cells))
