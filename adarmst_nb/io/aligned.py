"""Text whose columns are lined up with spaces, as R, SAS and pandas print a table."""

import re
from collections.abc import Sequence
from itertools import pairwise

from adarmst_nb.io.numerals import is_number

_TWO_CELLS = re.compile(r'  |"|^[\d.,+]+( [\d.,+]+)+$')

#: The text between two gaps in every line, with its padding. The header's comes first.
Strip = list[str]


def split_aligned(lines: Sequence[str]) -> list[list[str]] | None:
    """Cut a header and its rows at the gaps that run through them all; None if not aligned."""
    lines = [line.expandtabs() for line in lines]
    if not any("  " in line or line.startswith(" ") for line in lines):
        return None  # without padding, gaps line up only by chance
    shapes = {re.sub(r"\S", "x", line) for line in lines}
    inked = {position for shape in shapes for position, c in enumerate(shape) if c == "x"}
    starts = sorted(position for position in inked if position - 1 not in inked)
    ends = sorted(position + 1 for position in inked if position + 1 not in inked)
    spans = zip(starts, ends, strict=True)
    strips = [[line[start:end].ljust(end - start) for line in lines] for start, end in spans]
    narrow = [start - end == 1 for end, start in zip(ends, starts[1:], strict=False)]
    joined = _joined_gaps(strips, narrow)
    cuts = [0, *(start for gap, start in enumerate(starts[1:]) if gap not in joined), None]
    rows = [[line[a:b].strip() for a, b in pairwise(cuts)] for line in lines]
    if len(rows[0]) < 2 or any(_TWO_CELLS.search(cell) for row in rows for cell in row):
        return None
    return rows


def _joined_gaps(strips: list[Strip], narrow: list[bool]) -> set[int]:
    """The gaps that are only the space in "Drug A" or "time (days)". Gap i follows strip i."""
    is_column = [bool(head.strip() and "".join(body).strip()) for head, *body in strips]
    columns = [strip for strip, whole in zip(strips, is_column, strict=True) if whole]
    flush_right = all(c[-1] != " " for strip in columns for c in strip if c.strip())
    joined = set()
    for i, strip in enumerate(strips):
        if is_column[i] or (i == 0 and _are_row_names(strip)):
            continue
        sides = [
            (gap, strips[other])
            for gap, other in ((i - 1, i - 1), (i, i + 1))
            if 0 <= gap < len(narrow) and narrow[gap] and _reads_on(strips[gap], strips[gap + 1])
        ]
        if not strip[0].strip():  # words of a label do not belong to a column of numbers
            sides = [side for side in sides if not is_number(side[1][1])] or sides
        if sides:
            joined.add(sides[-1 if flush_right else 0][0])
    return joined


def _reads_on(left: Strip, right: Strip) -> bool:
    """Whether just one space parts the two, in every line that has both."""
    pairs = [(a, b) for a, b in zip(left, right, strict=True) if a.strip() and b.strip()]
    return bool(pairs) and all(a[-1] != " " and b[0] != " " for a, b in pairs)


def _are_row_names(strip: Strip) -> bool:
    head, *body = strip
    return not head.strip() and len(set(body)) == len(body)
