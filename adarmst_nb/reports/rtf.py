"""A report's tables as RTF, one to a page. They are read from its page, so the two cannot differ.

rtflite writes each table. It takes text as RTF and gives a whole file for each, so the text is
escaped here, and the files are joined here, in memory.
"""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl
import rtflite
from bs4 import BeautifulSoup

from adarmst_nb.core.errors import InputError
from adarmst_nb.reports.tables import Part, page_tables, parts_of
from adarmst_nb.text.widths import GAP, HYPHEN_IN_A_NUMBER, width_of

#: A4 on its side, in inches.
_WIDTH, _HEIGHT, _MARGIN = 11.69, 8.27, 0.8
_ACROSS = _WIDTH - 2 * _MARGIN
_POINTS, _POINTS_PER_INCH = 9, 72
_EMS_ACROSS = _ACROSS * _POINTS_PER_INCH / _POINTS
#: The lines that a page holds, and those that a table gets however long its footnotes are.
_LINES, _FEWEST_LINES = 36, 12
#: Arial, as in Word. Without `text_convert`, rtflite leaves ^, _, >= and backslashes alone.
_TEXT: dict[str, Any] = {"text_font": 4, "text_convert": False, "text_hyphenation": False}
_LEFT: dict[str, Any] = _TEXT | {"text_justification": "l"}

#: In each of rtflite's files, the fonts and the page's footer end here and the table begins.
_PAPER = r"\paperw"
_NEW_PAGE = r"{\pard\fs2\par}\page{\pard\fs2\par}"
_PAGE_NUMBER = r"Page \chpgn"
_NOT_PLAIN = re.compile(r"[^ -~]|[\\{}]")


def rtf_document(page: str, keywords: Sequence[str] = ()) -> bytes:
    """Return the content of an RTF file of a page's tables, with `keywords` in its properties."""
    files = []
    for number, table in enumerate(page_tables(BeautifulSoup(page, "html.parser")), start=1):
        footnotes = table.footnotes + table.cautions
        room = _LINES - sum(map(_lines, [*table.context, table.title, *footnotes]))
        pages = [each for part in parts_of(table, _EMS_ACROSS) for each in _pages(part, room)]
        for place, part in enumerate(pages):
            title = f"Table {number}{', continued' if place else ''}. {table.title}"
            files.append(_file(part, [*table.context, title], footnotes))
    if not files:
        raise InputError(
            "This report has no table, and an RTF file holds only tables. End its name in .html "
            "or .docx."
        )
    start = files[0][: files[0].index(_PAPER)]
    properties = rf"{{\info{{\keywords {_escaped(' '.join(keywords))}}}}}"
    tables = (each[each.index(_PAPER) :].removesuffix("}") for each in files)
    return f"{start}{properties}{_NEW_PAGE.join(tables)}}}".encode("ascii")


def _lines(text: str, ems: float = _EMS_ACROSS) -> int:
    """Return the most lines that text is likely to take. One that wraps is not filled."""
    share = width_of(text) / (ems - GAP)
    return 1 if share < 1.001 else math.ceil(1.2 * share)


def _pages(part: Part, room: int) -> list[Part]:
    """Divide a long table between its rows, so that every page has its titles and its header."""
    heights = [max(map(_lines, map("-".join, row), part.widths), default=1) for row in part.rows]
    start = int(part.has_header)
    room = max(room - sum(heights[:start]), _FEWEST_LINES)
    pages, used = [part.rows[:start]], 0
    for row, height in zip(part.rows[start:], heights[start:], strict=True):
        if used and used + height > room:
            pages.append(part.rows[:start])
            used = 0
        pages[-1].append(row)
        used += height
    return [replace(part, rows=rows) for rows in pages]


def _file(part: Part, titles: list[str], footnotes: list[str]) -> str:
    """Return a whole RTF file of one table."""
    rows = [list(map(_joined, row)) for row in part.rows]
    header, body = (rows[0], rows[1:]) if part.has_header else (None, rows)
    cells = _LEFT | {
        "text_font_size": _POINTS,
        "col_rel_width": part.widths,
        "cell_height": GAP * _POINTS / _POINTS_PER_INCH,  # which rtflite takes for the gap
        "border_left": "",
        "border_right": "",
    }
    names = [str(column) for column in range(len(part.widths))]
    document = rtflite.RTFDocument(
        df=pl.DataFrame(body, schema=dict.fromkeys(names, pl.String), orient="row"),
        rtf_page=rtflite.RTFPage(
            orientation="landscape",
            width=_WIDTH,
            height=_HEIGHT,
            margin=[*[_MARGIN] * 4, _MARGIN / 2, _MARGIN / 2],
            col_width=_ACROSS,
            nrow=10**9,  # its own page breaks allow for no other font, and no long footnote
            border_first="single",
            border_last="single",
        ),
        rtf_page_footer=rtflite.RTFPageFooter(text=_PAGE_NUMBER, text_font_size=8, **_TEXT),
        rtf_title=rtflite.RTFTitle(
            text=list(map(_prose, titles)),
            text_font_size=10,
            text_format=[""] * (len(titles) - 1) + ["b"],
            text_space_before=0,
            **_LEFT,
        ),
        rtf_column_header=[rtflite.RTFColumnHeader(text=header, text_format="b", **cells)]
        if header
        else [],
        rtf_body=rtflite.RTFBody(as_colheader=False, **cells),
        rtf_footnote=rtflite.RTFFootnote(
            text=list(map(_prose, footnotes)),
            as_table=False,
            text_font_size=8,
            text_space_before=90,
            **_LEFT,
        )
        if footnotes
        else None,
    )
    return document.rtf_encode()


def _prose(text: str) -> str:
    return _joined(HYPHEN_IN_A_NUMBER.split(text))


def _joined(pieces: list[str]) -> str:
    """Join pieces of text by hyphens at which no line breaks."""
    return r"\_".join(map(_escaped, pieces))


def _escaped(text: str) -> str:
    """Write each character that is not plain as its UTF-16 units, of which an emoji has two."""

    def units(found: re.Match[str]) -> str:
        return "".join(rf"\u{unit}?" for unit in array("h", found[0].encode("utf-16"))[1:])

    return _NOT_PLAIN.sub(units, text)
