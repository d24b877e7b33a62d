"""The numbers at risk as people type them: a row, a column or a file for each arm, or one list."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import dropwhile, takewhile
from typing import NamedTuple

from adarmst_nb.core.errors import listing
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import folded, is_missing, label_key, unit_in
from adarmst_nb.io.table import is_number
from adarmst_nb.reconstruction.sheets import (
    Row,
    Sheet,
    filled,
    names_at_risk,
    names_risk_time,
    names_time,
)

#: The Lancet prints the number censored after each count, as in "69 (0)".
_ASIDE = re.compile(r"(?<=\d) ?[(\[]\d[\d.,]*%?[)\]]")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_NO_DIGITS = str.maketrans("", "", "0123456789")
_GROUP_SIZE = re.compile(r"[(\[]n=[\d,]+[)\]]")

#: A cell comes with the number of its row, which an error will name.
_Cell = tuple[int, str]
#: An arm's entries are the cells of its times, and those of its counts.
_Entries = tuple[list[_Cell], list[_Cell]]


class RiskTable(NamedTuple):
    #: Each arm's times and its numbers at risk, which are NaN where blank.
    arms: dict[str, tuple[list[float], list[float]]]
    time_unit: str | None


class _Located(NamedTuple):
    """The cells in which a sheet was found to have its risk table."""

    entries: dict[str, _Entries]
    time_heading: str
    unused: list[Row]


def read_risk_table(sheet: Sheet, labels: Sequence[str], notes: list[Note]) -> RiskTable:
    """Read the numbers at risk of these arms, which are matched by name and never by order."""
    rows = [(n, _cells(cells, labels, sheet.spaced)) for n, cells in sheet.rows]
    if any(_ASIDE.search(" ".join(cells)) for _, cells in sheet.rows):
        notes.append(Note("reconstruction.brackets_unused", place=sheet.place))
    header = next((i for i, (_, cells) in enumerate(rows) if _heads_columns(cells, labels)), None)
    if len(labels) == 1 and (own := _of_one_arm(sheet, rows, labels[0], notes)):
        found = own
    elif header is not None:
        found = _in_columns(sheet, rows, header, labels)
    elif _is_list(rows, labels):
        found = _in_a_list(sheet, rows, labels)
    else:
        found = _in_rows(sheet, rows, labels)
    notes += [*sheet.notes, *sheet.unused_rows(found.unused)]
    return _table(sheet, found.entries, found.time_heading)


def table_beside_points(
    sheet: Sheet, label: str, rows: list[Row], time: int, count: int, heading: str
) -> RiskTable:
    """Read one arm's table from two columns, which may be shorter than those of its curve."""
    own = (time, count) if names_risk_time(heading) else (count,)
    given = [row for row in rows if filled(row[1][c] for c in own)]
    return _table(sheet, {label: (_column(given, time), _column(given, count))}, heading)


def _table(sheet: Sheet, entries: dict[str, _Entries], heading: str) -> RiskTable:
    arms = {}
    for label, (times, counts) in entries.items():
        if not filled(cell for _, cell in counts):
            raise sheet.error(f"{label!r} has no numbers at risk. Fill them in.")
        mark = sheet.decimal_mark(cell for _, cell in times)
        arms[label] = (
            sheet.numbers([(n, _without_unit(cell)) for n, cell in times], mark).tolist(),
            sheet.numbers([(n, _plain_count(cell)) for n, cell in counts], "point").tolist(),
        )
    return RiskTable(arms, unit_in(heading))


def _cells(cells: list[str], labels: Sequence[str], spaced: bool) -> list[str]:
    """Return a row with each arm's label in one cell, spelled as the curves spell it."""
    if spaced:
        cells = [word.rstrip(",") for word in _ASIDE.sub("", " ".join(cells)).split()]
    else:
        cells = [_ASIDE.sub("", cell) for cell in cells]
        # In "Placebo: 69, 12, 4" the first count shares a cell with the label.
        if glued := re.fullmatch(r"(.*): ?([\d.,]+)", cells[0]):
            cells = [*glued.groups(), *cells[1:]]
    by_key = {label_key(label): label for label in labels}
    longest = 2 + max(len(label.split()) for label in labels) if spaced else 1
    joined, start = [], 0
    while start < len(cells):
        for stop in range(min(start + longest, len(cells)), start, -1):
            words = cells[start:stop]
            key = _GROUP_SIZE.sub("", label_key("".join(words).rstrip(":")))
            if (label := by_key.get(key)) and not (len(words) > 1 and is_number(label)):
                break
        joined.append(label or cells[start])
        start = stop
    while joined and not joined[-1]:
        joined.pop()
    return joined


def _of_one_arm(sheet: Sheet, rows: list[Row], label: str, notes: list[Note]) -> _Located | None:
    """Locate a table that does not name its arm. It has two columns, among others, or two rows."""
    if not is_number(label) and any(label in cells for _, cells in rows):
        return None
    if found := _under_headings(sheet, rows, label, notes):
        return found
    body = [row for row in rows if any(map(is_number, row[1]))]
    counted = [row for row in body if names_at_risk(" ".join(takewhile(_is_word, row[1])))]
    if len(counted) == 1:
        n, cells = counted[0]
        named = (n, [label, *dropwhile(_is_word, cells)])
        return _in_rows(sheet, [named if row[0] == n else row for row in rows], [label])
    # Without headings, two rows of two could hold the times either way.
    if body == rows and len(body) != 2 and all(len(cells) == 2 for _, cells in body):
        return _Located({label: (_column(body, 0), _column(body, 1))}, "", [])
    if any(cells[0] == label for _, cells in rows):
        return None
    raise sheet.error(
        f"the numbers at risk of {label!r} are not clear. Head two columns time and at_risk."
    )


def _under_headings(
    sheet: Sheet, rows: list[Row], label: str, notes: list[Note]
) -> _Located | None:
    """Locate one arm's table under headings such as time and at_risk."""
    for header in takewhile(lambda row: sum(map(is_number, row[1])) < 2, rows):
        body = [row for row in rows if row[0] > header[0] and any(map(is_number, row[1]))]
        names = _headings(header[1], body, sheet.spaced) if body else []
        counts = [i for i, name in enumerate(names) if names_at_risk(name) or folded(name) == "n"]
        times = [i for i, name in enumerate(names) if names_risk_time(name)]
        times = times or [i for i, name in enumerate(names) if names_time(name)]
        if len(times) == len(counts) == 1:
            others = [name for i, name in enumerate(names) if name and i not in times + counts]
            notes += sheet.unused_columns(others)
            entries = _column(body, times[0]), _column(body, counts[0])
            return _Located({label: entries}, names[times[0]], _without(rows, [header, *body]))
    return None


def _headings(cells: list[str], body: list[Row], spaced: bool) -> list[str]:
    if spaced:  # as in "Time (months)  No. at risk"
        phrases = r"(?i)(?:(?:no\.?|n|number) )?at risk|\S+(?: [(\[].*?[)\]])?"
        cells = re.findall(phrases, " ".join(cells))
    # R's write.table starts each row with its number, and gives that column no heading.
    is_numbered = all(row[0] == str(i) for i, (_, row) in enumerate(body, start=1))
    return ["", *cells] if is_numbered and len(body[0][1]) == len(cells) + 1 else cells


def _heads_columns(cells: list[str], labels: Sequence[str]) -> bool:
    others = [cell for cell in cells if cell not in labels]
    return set(labels) <= set(cells) and not any(map(is_number, others))


def _in_columns(sheet: Sheet, rows: list[Row], header: int, labels: Sequence[str]) -> _Located:
    """Locate a table that has a column for each arm, under the row at index `header`."""
    names = rows[header][1]
    if sheet.spaced:
        first = min(map(names.index, labels))
        names = [" ".join(names[:first]), *names[first:]]
    free = [i for i, name in enumerate(names) if name not in labels]
    if not free:
        raise sheet.error("no column holds the times. Add one, headed such as 'Months'.")
    time = next((i for i in free if names_time(names[i])), free[0])
    body = [row for row in rows[header + 1 :] if any(map(is_number, row[1]))]
    if sheet.spaced:
        body = [row for row in body if _is_value(row[1][0]) or all(map(_is_value, row[1][1:]))]
    for n, cells in body:
        if len(cells) > len(names) or (sheet.spaced and len(cells) < len(names)):
            raise sheet.error(
                f"row {n} has {len(cells)} cells under {len(names)} headings. Give each column "
                "one heading, and write NA for a blank."
            )
    entries = {label: (_column(body, time), _column(body, names.index(label))) for label in labels}
    return _Located(entries, names[time], _without(rows, [rows[header], *body]))


def _is_list(rows: list[Row], labels: Sequence[str]) -> bool:
    """Tell whether the table has a row for each arm and time, and not times across the top."""
    if any(names_time(cells[0]) and _times_in(cells) for _, cells in rows):
        return False
    columns = (_column(rows, i) for i in range(max((len(cells) for _, cells in rows), default=0)))
    tallies = (Counter(cell for _, cell in column) for column in columns)
    return any(all(tally[label] > 1 for label in labels) for tally in tallies)


def _in_a_list(sheet: Sheet, rows: list[Row], labels: Sequence[str]) -> _Located:
    """Locate a table that has a row for each arm and time."""
    width = max(len(cells) for _, cells in rows)
    arm = max(range(width), key=lambda i: sum(cell in labels for _, cell in _column(rows, i)))
    body = [(n, cells) for n, cells in rows if arm < len(cells) and cells[arm] in labels]
    header = rows[rows.index(body[0]) - 1] if body[0] != rows[0] else (0, [])
    names = header[1] + [""] * (width - len(header[1]))
    free = [i for i in range(width) if i != arm and filled(c for _, c in _column(body, i))]
    times = [i for i in free if names_time(names[i])] or free[:1]
    counts = [i for i in free if i not in times]
    if len(counts) > 1:
        counts = [i for i in counts if "risk" in folded(names[i])]
    if len(times) != 1 or len(counts) != 1:
        raise sheet.error("the columns are not clear. Head them arm, time and at_risk.")
    entries = {}
    for label in labels:
        own = [row for row in body if row[1][arm] == label]
        entries[label] = (_column(own, times[0]), _column(own, counts[0]))
    return _Located(entries, names[times[0]], _without(rows, [header, *body]))


def _in_rows(sheet: Sheet, rows: list[Row], labels: Sequence[str]) -> _Located:
    """Locate a table that has a row of times and a row for each arm, as under a figure."""
    others = [row for row in rows if row[1][0] not in labels]
    # With arms called 0 and 1, a row of bare times starts like an arm's.
    time_row = next((row for row in [*others, *rows] if _times_in(row[1])), None)
    own = {label: [r for r in rows if r[1][0] == label and r is not time_row] for label in labels}
    for label, found in own.items():
        if len(found) != 1:
            named = [" ".join(c for c in cells if not _is_value(c)) for _, cells in rows]
            raise sheet.error(
                f"{len(found) or 'no'} rows are called {label!r}. The rows are "
                f"{listing(filter(None, named)) or 'unnamed'}, and the curves {listing(labels)}. "
                "Give each curve one row under its own name, or a file of its own."
            )
    if time_row is None:
        raise sheet.error("no row holds the times. Start with one such as: Months 0 6 12")
    times = _times_in(time_row[1])
    entries = {}
    for label, [(n, cells)] in own.items():
        if filled(cells[1 + len(times) :]):
            raise sheet.error(
                f"row {n} has {len(cells) - 1} numbers at risk for {len(times)} times. Give each "
                "its time, and write thousands without a separator."
            )
        counts = cells[1 : 1 + len(times)]
        entries[label] = ([(time_row[0], t) for t in times], [(n, count) for count in counts])
    heading = " ".join(time_row[1][: -len(times)] + times[-1:]).translate(_NO_DIGITS)
    return _Located(entries, heading, [row for row in others if row is not time_row])


def _times_in(cells: list[str]) -> list[str]:
    """Return the cells that end this row, if they are times that rise."""
    start = len(cells)
    while start and is_number(_without_unit(cells[start - 1])):
        start -= 1
    digits = [re.sub(r"[^\d.,]", "", cell) for cell in cells[start:]]
    values = [float(re.sub(r"[.,](?=\d{3}(\D|$))", "", d).replace(",", ".")) for d in digits]
    rises = len(values) > 1 and values[-1] > values[0]
    return cells[start:] if rises or values == [0] else []


def _without(rows: list[Row], used: list[Row]) -> list[Row]:
    numbers = {number for number, _ in used}
    return [row for row in rows if row[0] not in numbers]


def _column(rows: list[Row], index: int) -> list[_Cell]:
    return [(n, cells[index] if index < len(cells) else "") for n, cells in rows]


def _is_word(cell: str) -> bool:
    return not is_number(cell)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _without_unit(cell: str) -> str:
    return re.sub(r"(?<=\d) ?(?i:m|mo|d|w|y|(day|week|month|year)s?)$", "", cell)


def _plain_count(cell: str) -> str:
    """Remove the marks from a count. It is whole, so one before three digits marks thousands."""
    if re.fullmatch(r"[.·…]{2,}", cell):
        return ""
    return re.sub(r"[.,]", "", cell) if _THOUSANDS.fullmatch(cell) else cell.replace(",", ".")
