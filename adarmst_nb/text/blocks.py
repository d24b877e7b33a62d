"""The blocks that every answer and report is made of. Whatever text they are given stays text.

A block renders itself for a terminal and as HTML. Word and RTF are converted from that HTML.
"""

import html
import re
import sys
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.text import widths

_LINE_WIDTH = 100
# This many ems fit across a table, as report.css sets it.
_ON_A_PHONE, _ON_PAPER = 26, 60
# A heading that needs over two lines of this many ems is set at that width.
_LONG_HEADING = 14


class Block(ABC):
    """Something to show. Blocks are joined with +, and one with no content shows nothing."""

    @property
    @abstractmethod
    def html(self) -> str: ...

    @abstractmethod
    def wrapped(self, width: int) -> str:
        """Return the block as plain text, with its prose in lines of at most that width."""

    @property
    def text(self) -> str:
        """The block as plain text, with a line for each paragraph."""
        return self.wrapped(sys.maxsize)

    def __add__(self, other: "Block") -> "Blocks":
        return Blocks([self, other]) if isinstance(other, Block) else NotImplemented

    def __repr__(self) -> str:
        return self.wrapped(_LINE_WIDTH)

    def _repr_html_(self) -> str:
        return self.html


class Blocks(Block):
    """Several blocks in a row. A `style`, as `paragraph` takes it, sets them apart together."""

    def __init__(self, parts: Iterable[Block] = (), style: str = "") -> None:
        self.parts, self.style = list(parts), style

    @property
    def html(self) -> str:
        inner = "".join(part.html for part in self.parts)
        return f'<div class="{self.style}">{inner}</div>' if self.style else inner

    def wrapped(self, width: int) -> str:
        return "\n\n".join(filter(None, (part.wrapped(width) for part in self.parts)))


@dataclass(frozen=True, repr=False)
class _Heading(Block):
    content: str
    level: int

    @property
    def html(self) -> str:
        return f"<h{self.level}>{escape(self.content)}</h{self.level}>"

    def wrapped(self, width: int) -> str:
        return self.content


@dataclass(frozen=True, repr=False)
class Paragraph(Block):
    content: str
    style: str = ""

    @property
    def html(self) -> str:
        attribute = f' class="{escape(self.style)}"' if self.style else ""
        inner = _kept_whole(widths.HYPHENATED, self.content)
        return f"<p{attribute}>{inner}</p>" if self.content else ""

    def wrapped(self, width: int) -> str:
        return textwrap.fill(self.content, width)


@dataclass(frozen=True, repr=False)
class _NoteList(Block):
    items: Sequence[str]

    @property
    def html(self) -> str:
        entries = "".join(f"<li>{escape(item)}</li>\n" for item in self.items)
        return f'<ul class="notes">\n{entries}</ul>' if entries else ""

    def wrapped(self, width: int) -> str:
        return "\n".join(
            textwrap.fill(f"- {item}", width, subsequent_indent="  ") for item in self.items
        )


@dataclass(frozen=True, repr=False)
class TitledTable(Block):
    """A table of finished cells, whose first column names its rows."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    title: str = ""
    footnotes: Sequence[str] = ()

    @property
    def html(self) -> str:
        title = f'<p class="title">{escape(self.title)}</p>' if self.title else ""
        return title + self._grid + caption(*self.footnotes).html

    def wrapped(self, width: int) -> str:
        rows = [self.header, *self.rows] if self.header else self.rows
        lengths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, lengths)).rstrip() for row in rows)
        below = paragraph(*self.footnotes).wrapped(width)
        return "\n".join(filter(None, [self.title, "\n".join(lines), below]))

    @property
    def fit(self) -> str:
        """The classes by which a report's style stacks each row, wherever the table cannot fit."""
        width = self._width(widths.roomy if self._has_room else widths.tight)
        return " wide wider" if width > _ON_PAPER else " wide" if width > _ON_A_PHONE else ""

    def wrapping(self, text: str, *, is_heading: bool = False) -> str:
        """Return the style that says how a cell with this text wraps."""
        width = widths.width_of(text)
        if not is_heading and width <= (widths.roomy if self._has_room else widths.tight)(text):
            return "white-space:nowrap"
        if widths.has_long_word(text):
            return f"min-width:{widths.WIDEST_WORD:g}em;overflow-wrap:anywhere"
        if is_heading:  # a long one would otherwise take the room of the rows' names
            return f"width:{_LONG_HEADING}em" if width > 2 * _LONG_HEADING else ""
        return f"min-width:{widths.NARROWEST_PROSE:g}em"

    @cached_property
    def _has_room(self) -> bool:
        return self._width(widths.roomy) <= _ON_PAPER

    def _width(self, measure: Callable[[str], float]) -> float:
        return sum(widths.column_widths(self.header, self.rows, measure))

    @property
    def _grid(self) -> str:
        """The table itself as HTML."""

        def cell(tag: str, attributes: str, text: str, *, is_heading: bool = False) -> str:
            style = self.wrapping(text, is_heading=is_heading)
            inner = escape(text) if "nowrap" in style else _kept_whole(widths.UNBROKEN, text)
            return f'<{tag}{attributes} style="text-align:left;{style}">{inner}</{tag}>'

        fit, header = self.fit, self.header
        labels = [f' data-label="{html.escape(fmt.encodable(h))}"' for h in header[1:] if fit]
        head = "".join(cell("th", ' scope="col"', name, is_heading=True) for name in header)
        body = "".join(
            "<tr>"
            + cell("th", ' scope="row"', name)
            + "".join(map(cell, repeat("td"), chain(labels, repeat("")), cells))
            + "</tr>\n"
            for name, *cells in self.rows
        )
        head = f"<thead><tr>{head}</tr></thead>\n" if header else ""
        return f'<div class="table{fit}"><table>\n{head}<tbody>\n{body}</tbody></table></div>'


def _kept_whole(pattern: re.Pattern[str], text: str) -> str:
    """Return text as HTML, in which no line breaks within what the pattern finds."""
    return pattern.sub(r'<span style="white-space:nowrap">\g<0></span>', escape(text))


def escape(text: object) -> str:
    """Return text as HTML. Jupyter would set what lies between two dollar signs as a formula."""
    return html.escape(fmt.encodable(str(text))).replace("$", "<span>$</span>")


# The functions that make blocks


def heading(text: str, level: int = 2) -> Block:
    """Make a heading.

    Parameters
    ----------
    text : str
        The words of the heading.
    level : int
        It runs from 1, for the title of a page, to 6.

    Returns
    -------
    Block
        A notebook shows it, and ``+`` joins it to other blocks.

    Examples
    --------
    >>> heading("A < B", 1).html
    '<h1>A &lt; B</h1>'
    """
    return _Heading(text, level)


def paragraph(*sentences: str, style: str = "") -> Block:
    """Make a paragraph.

    Parameters
    ----------
    *sentences : str
        Any that is empty is left out.
    style : {"", "answer", "caution", "caption"}
        How a report sets the paragraph apart.

    Returns
    -------
    Block

    Examples
    --------
    >>> paragraph("One.", "Two.")
    One. Two.
    """
    return Paragraph(" ".join(filter(None, sentences)), style)


def paragraphs(texts: Iterable[str]) -> Block:
    """Make a paragraph of each text."""
    return Blocks(map(paragraph, texts))


def answer_box(texts: Iterable[str]) -> Block:
    """Make a paragraph of each text, and set them apart as one answer."""
    return Blocks(map(paragraph, texts), "answer")


def caption(*sentences: str) -> Block:
    """Make the paragraph that goes below a plot or a table."""
    return paragraph(*sentences, style="caption")


def subject(*sentences: str) -> Block:
    """Make the paragraph below a report's title. An RTF file repeats it above every table."""
    return paragraph(*sentences, style="subject")


def caution(*sentences: str) -> Block:
    """Make a paragraph that a report sets apart as a warning."""
    return paragraph(*sentences, style="caution")


def notes(items: Iterable[object]) -> Block:
    """Make a list with a bullet for each item.

    Parameters
    ----------
    items : iterable of str
        The text of each item.

    Returns
    -------
    Block

    Examples
    --------
    >>> notes(["One.", "Two."])
    - One.
    - Two.
    """
    return _NoteList([str(item) for item in items])


def table(rows: pd.DataFrame | Iterable[Sequence[Any]], header: Sequence[str] = ()) -> TitledTable:
    """Make a table whose first column names its rows. Numbers get three significant digits.

    Parameters
    ----------
    rows : DataFrame or iterable of sequences
        A data frame's index is shown if it has a name.
    header : sequence of str, optional
        The headings, which by default are a data frame's columns.

    Returns
    -------
    Block

    Examples
    --------
    >>> table([["Colon", 0.59893]], ["Trial", "Hazard ratio"])
    Trial  Hazard ratio
    Colon  0.599
    """
    if isinstance(rows, pd.DataFrame):
        frame = rows.reset_index() if any(rows.index.names) else rows
        rows, header = frame.itertuples(index=False), header or [str(name) for name in frame]
    cells = [[fmt.number(v) if isinstance(v, float) else str(v) for v in row] for row in rows]
    return TitledTable(cells, header)


def table_title(text: str) -> Block:
    """Make the title of the table that follows."""
    return Paragraph(text, "title")
