"""The tables of a report's page: reading them back, and fitting them to a screen or to paper."""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString

from adarmst_nb.core.arrays import Floats
from adarmst_nb.text import widths
from adarmst_nb.text.blocks import TitledTable

#: Each part of a divided table repeats the columns that name its rows, but no more than this many.
_MOST_NAMING = 3
#: What a cell is given as room allows, in order: its least, one line for an estimate, five for long
#: prose, one for a long word such as a hash, and one for prose. The headings come last.
_MEASURES = (
    widths.tight,
    widths.roomy,
    lambda text: widths.width_of(text) / 5,
    lambda text: max(map(widths.width_of, text.split(" "))),
    lambda text: min(widths.width_of(text), 16),
    lambda text: min(widths.width_of(text), 36),
)
#: The tags that part two words.
_BREAKS = ("br", "p", "div", "li", "td", "th")


def text_of(element: Tag) -> str:
    """Return the words of a part of the page, on one line."""
    strings = (
        each if type(each) is NavigableString else " "
        for each in element.descendants
        if type(each) is NavigableString or (isinstance(each, Tag) and each.name in _BREAKS)
    )
    return " ".join("".join(strings).split())


# Reading


@dataclass
class PageTable:
    """A table, with what the page says around it."""

    element: Tag
    cells: TitledTable
    #: Its own title, or else the headings that it stands under.
    title: str
    #: The report's title and subject, and any headings that `title` does not have.
    context: list[str]
    footnotes: list[str] = field(default_factory=list)
    #: The cautions of its section, which the page sets apart from it.
    cautions: list[str] = field(default_factory=list)

    @property
    def is_footnoted(self) -> bool:
        """Whether a footnote comes right after it."""
        return self.element.css.closest(".table:has(+ .caption)") is not None


def page_tables(soup: BeautifulSoup) -> list[PageTable]:
    """Return every table that has any text. Tables in a row share the footnote below the last."""
    tables: list[PageTable] = []
    in_a_row: list[PageTable] = []
    headings: dict[int, str] = {}
    subject: list[str] = []
    title = ""
    for element in soup.select("main :is(h1, h2, h3, h4, p, li, pre, img, table):not(table *)"):
        text = text_of(element)
        if element.name == "table" and text:
            report, trail = headings.get(1, ""), ": ".join(headings[n] for n in headings if n > 1)
            title = text_of(element.caption) if element.caption else title
            context = [report, *subject, trail] if title else [report * bool(trail), *subject]
            table = PageTable(
                element, _read(element), title or trail or report, list(filter(None, context))
            )
            in_a_row = [*(each for each in in_a_row if not each.footnotes), table]
            tables.append(table)
            title = ""
        elif element.css.match(".title"):
            title = text
        elif element.css.match(".caption, .notes li"):
            for table in in_a_row:
                table.footnotes.append(text)
        else:
            in_a_row = []
            if element.css.match(".subject"):
                subject.append(text)
            elif element.name[0] == "h":
                level, title = int(element.name[1]), ""
                headings = {n: headings[n] for n in headings if n < level}
                headings[level] = re.sub(r"^\d+\. ", "", text)  # or it would be "Table 3. 5."
    _add_cautions(soup, tables)
    return tables


def _add_cautions(soup: BeautifulSoup, tables: list[PageTable]) -> None:
    """Give each caution to the tables of its section, or to the first table if there are none."""
    sections = [each.element.find_previous(["h1", "h2"]) for each in tables]
    for caution in soup.select(".caution:not(.missing)"):
        section = caution.find_previous(["h1", "h2"])
        beside = [table for table, own in zip(tables, sections, strict=True) if own is section]
        for table in beside or tables[:1]:
            table.cautions.append(text_of(caution))


def _grid(table: Tag) -> list[tuple[Tag, list[Tag | None]]]:
    """Return each row with a cell for every column. One that spans several places is in each."""
    rows = [row for row in table.select("tr") if row.find_parent("table") is table]
    places: dict[tuple[int, int], Tag] = {}
    for number, row in enumerate(rows):
        column = 0
        for cell in row.find_all(["th", "td"], recursive=False):
            while (number, column) in places:
                column += 1
            for down in range(_span(cell, "rowspan")):
                for across in range(_span(cell, "colspan")):
                    places[number + down, column + across] = cell
    count = 1 + max((column for _, column in places), default=-1)
    return [(row, [places.get((n, c)) for c in range(count)]) for n, row in enumerate(rows)]


def _span(cell: Tag, name: str) -> int:
    digits = re.fullmatch(r"[1-9]\d{0,3}", str(cell.get(name)))
    return int(digits[0]) if digits else 1


def _is_header(row: Tag) -> bool:
    return row.parent is not None and row.parent.name == "thead"


def _read(table: Tag) -> TitledTable:
    """Return a table's text. Several rows of headings, as a data frame may have, become one."""
    head: list[list[str]] = []
    body: list[list[str]] = []
    for row, cells in _grid(table):
        (head if _is_header(row) else body).append([text_of(c) if c else "" for c in cells])
    columns = zip(*head, strict=True)
    return TitledTable(body, [" / ".join(dict.fromkeys(filter(None, each))) for each in columns])


# On a screen


def with_fitted_tables(body: str) -> str:
    """Make a user's tables, such as data frames, wrap and stack as the report's own do."""
    if body.count("<table") == body.count('<div class="table'):
        return body
    soup = BeautifulSoup(body, "html.parser")
    for table in soup.select("table:not(.table > table, :has(table))"):
        read = _read(table)
        for row, cells in _grid(table):
            is_heading = _is_header(row)
            if not is_heading:  # a stacked row needs its own copy of a cell that spans rows
                row.clear()
            for column, cell in enumerate(cells):
                if cell is None:
                    continue
                if not is_heading:
                    row.append(cell := copy.copy(cell))
                    cell["data-label"] = read.header[column] if read.header else ""
                    del cell["rowspan"], cell["colspan"]
                wrapping = read.wrapping(text_of(cell), is_heading=is_heading)
                cell["style"] = f"{wrapping};{cell.get('style', '')}"
        table.wrap(soup.new_tag("div", attrs={"class": f"table{read.fit}"}))
    return str(soup)


# On paper


@dataclass(frozen=True)
class Part:
    """As many of a table's columns as fit across a page."""

    #: A cell is given as the pieces between the hyphens at which no line may break.
    rows: list[list[list[str]]]
    has_header: bool
    #: In ems.
    widths: list[float]


def parts_of(table: PageTable, ems: float) -> list[Part]:
    """Lay a table out on a page of that width. One that is too wide is divided between columns."""
    header, rows = table.cells.header, table.cells.rows
    wanted = [widths.column_widths(header, rows, each) for each in _MEASURES]
    wanted.append(widths.column_widths((), [header, *rows] if header else rows, widths.width_of))
    steps = np.maximum.accumulate(wanted)
    parts = []
    for columns in _divided(rows, steps[0], ems):
        shares = _shared_out(steps[:, columns], ems)
        body = [list(map(_unbreakable, (row[c] for c in columns), shares)) for row in rows]
        head = [[_unbreakable(header[c], 0) for c in columns]] if header else []
        parts.append(Part(head + body, bool(header), shares))
    return parts


def _divided(rows: Sequence[Sequence[str]], least: Floats, ems: float) -> list[list[int]]:
    """Return the columns of each part. Every part starts with those that tell the rows apart."""
    naming = 1
    while (
        naming < min(_MOST_NAMING, len(least))
        and len({tuple(row[:naming]) for row in rows}) < len(rows)
        and least[: naming + 1].sum() < ems / 2
    ):
        naming += 1
    parts = [list(range(naming))]
    for column in range(naming, len(least)):
        if least[[*parts[-1], column]].sum() > ems and len(parts[-1]) > naming:
            parts.append(list(range(naming)))
        parts[-1].append(column)
    return parts


def _shared_out(steps: Floats, ems: float) -> list[float]:
    """Widen the columns step by step, from the least that they need, until they fill the page."""
    totals = steps.sum(axis=1)
    shares = np.array([np.interp(ems, totals, column) for column in steps.T])
    return (shares * ems / shares.sum()).tolist()


def _unbreakable(text: str, ems: float) -> list[str]:
    """Protect a cell's numbers if it may wrap. Any other stays plain, to paste into a sheet."""
    if widths.width_of(text) + widths.GAP <= ems + 1e-6:
        return [text]
    return widths.HYPHEN_IN_A_NUMBER.split(widths.glued(text))
