"""A report's page as a Word document. Since it is made from the page, the two cannot differ."""

import base64
import io
import re
from collections import Counter
from datetime import UTC, datetime
from typing import Any

import docx
from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString, PageElement
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.image.exceptions import UnrecognizedImageError
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph
from docx.text.run import Run

from adarmst_nb.display.report_kernel import PlotFiles
from adarmst_nb.reports.tables import PageTable, Part, page_tables, parts_of, text_of
from adarmst_nb.text.widths import GAP, HYPHEN_IN_A_NUMBER

# A user restyles a report by these names.
_ANSWER, _CAUTION, _FOOTNOTE, _CODE = "Answer", "Caution", "Table Footnote", "Code"
_CELL, _HEADER_CELL, _FIGURE, _TABLE = "Table Text", "Table Heading", "Figure", "Report Table"
#: The size of each style's type, and the space before and after it, in points.
_SIZES = {
    "Normal": (10, 0, 6),
    "Title": (18, 0, 10),
    "Heading 1": (13, 16, 5),
    "Heading 2": (11, 12, 4),
    "Caption": (9.5, 10, 4),
    _ANSWER: (10, 8, 6),
    _CAUTION: (10, 6, 6),
    _FOOTNOTE: (8, 4, 10),
    _CELL: (8.5, 1.5, 1.5),
    _HEADER_CELL: (8.5, 1.5, 1.5),
    _FIGURE: (10, 0, 4),
    _CODE: (8, 6, 6),
}
#: The colour of the bar to the left of a paragraph that is set apart.
_BARS = {_ANSWER: "0072B2", _CAUTION: "E69F00"}

# The style for each tag and class of the page.
_HEADINGS = {"h1": "Title", **{f"h{level}": f"Heading {level - 1}" for level in range(2, 7)}}
_CLASSES = {"answer": _ANSWER, "caution": _CAUTION, "caption": _FOOTNOTE}
_LISTS = {"ul": "List Bullet", "ol": "List Number"}
_BLOCKS = [*_HEADINGS, *_LISTS, "div", "p", "pre", "table", "img", "picture", "blockquote"]

_A4, _MARGIN = (Mm(210), Mm(297)), Mm(20)
_TEXT_WIDTH, _TALLEST = Emu(_A4[0] - 2 * _MARGIN), Mm(205)
#: The ems across a page, in the type of a table.
_EMS_ACROSS = _TEXT_WIDTH.pt / _SIZES[_CELL][0]
#: A table with more rows than this may go on to the next page.
_KEPT_WHOLE = 28

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def word_document(page: str, plot_files: PlotFiles) -> bytes:
    """Return the content of a Word file for a page, with each plot as its PNG."""
    soup = BeautifulSoup(page, "html.parser")
    writer = _Writer(plot_files, page_tables(soup))
    writer.document.core_properties.title = _xml_text(text_of(soup.select("title")[0]))[:255]
    writer.write(soup.select("main")[0], None)
    writer.document.save(content := io.BytesIO())
    return content.getvalue()


class _Writer:
    """A walk over a page's elements, which adds each to a new document."""

    def __init__(self, plot_files: PlotFiles, tables: list[PageTable]) -> None:
        self.document, self._plot_files = _new_document(), plot_files
        self._counts: Counter[str] = Counter()
        self._tables = {id(each.element): each for each in tables}
        #: The title of a figure that has none of its own.
        self._last_heading = ""

    def write(self, element: Tag, style: str | None) -> None:
        classes = element.get_attribute_list("class")
        style = next((_CLASSES[name] for name in classes if name in _CLASSES), style)
        if element.name in _HEADINGS:
            self._last_heading = text_of(element)
            self._paragraph([element], _HEADINGS[element.name])
        elif id(element) in self._tables:
            self._table(self._tables[id(element)])
        elif element.name == "img":
            self._figure(element)
        elif element.name == "pre":
            self.document.add_paragraph(_xml_text(element.get_text()), _CODE)
        elif not element.css.match("script, style, p.title"):
            self._children(element, _LISTS.get(element.name, style))

    def _children(self, element: Tag, style: str | None) -> None:
        """Write an element's blocks, with a paragraph for whatever lies between them."""
        inline: list[PageElement] = []
        for child in element.children:
            if isinstance(child, Tag) and (
                child.name in (*_BLOCKS, "li", "script", "style") or child.find(_BLOCKS)
            ):
                self._paragraph(inline, style)
                inline = []
                self.write(child, style)
            else:
                inline.append(child)
        self._paragraph(inline, style)

    def _paragraph(self, parts: list[PageElement], style: str | None) -> None:
        strings = [each for part in parts for each in _strings(part)]
        if not "".join(strings).strip():
            return
        paragraph = self.document.add_paragraph(style=style)
        is_after_table = paragraph.paragraph_format.element.xpath("preceding-sibling::*[1]/w:tr")
        if is_after_table and style in (None, *_LISTS.values()):
            paragraph.paragraph_format.space_before = Pt(8)
        for place, string in enumerate(strings):
            text = re.sub(r"[ \t\r\n]+", " ", _xml_text(string))
            run = _add_text(paragraph, text if place else text.lstrip())
            around = {parent.name for parent in string.parents}
            run.bold = bool(around & {"b", "strong"}) or None
            run.italic = bool(around & {"i", "em"}) or None

    def _caption(self, kind: str, title: str) -> None:
        """Add a caption whose number Word can update, and list in a table of contents."""
        self._counts[kind] += 1
        caption = self.document.add_paragraph(f"{kind} ", "Caption")
        _add_field(caption, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        _add_text(caption, f". {title}")

    def _table(self, table: PageTable) -> None:
        self._caption("Table", table.title)
        parts = parts_of(table, _EMS_ACROSS)
        for part in parts:
            if part is not parts[0]:
                self.document.add_paragraph(f"Table {self._counts['Table']}, continued", "Caption")
            has_footnote = part is parts[-1] and table.is_footnoted
            _add_table(self.document, part, has_footnote=has_footnote)

    def _figure(self, image: Tag) -> None:
        address, title = str(image.get("src", "")), _xml_text(str(image.get("alt", "")))
        png = self._plot_files.get(address, {}).get(".png")
        self._caption("Figure", title.removesuffix(".") or self._last_heading)
        paragraph = self.document.add_paragraph(style=_FIGURE)
        # Only with its footnote: a chain of figures is longer than a page, and breaks anywhere.
        following = image.find_next([*_HEADINGS, "p", "img", "table"])
        paragraph.paragraph_format.keep_with_next = bool(
            following and following.css.match(".caption")
        )
        try:
            content = png or base64.b64decode(address.partition(",")[2])
            picture = paragraph.add_run().add_picture(io.BytesIO(content))
        except (UnrecognizedImageError, ValueError):
            paragraph.add_run("Word cannot show this image. Give it as a PNG or a JPEG.")
            return
        scale = min(1.0, _TEXT_WIDTH / picture.width, _TALLEST / picture.height)
        picture.width, picture.height = (
            Emu(round(scale * side)) for side in (picture.width, picture.height)
        )
        (inline,) = paragraph.paragraph_format.element.xpath(".//wp:inline")
        inline.attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice indents it
        inline.docPr.set("descr", title)


def _strings(part: PageElement) -> list[NavigableString]:
    """Return the pieces of text in a part of the page, without its comments."""
    every = part.descendants if isinstance(part, Tag) else [part]
    return [each for each in every if type(each) is NavigableString]


# Tables


def _add_table(document: Document, part: Part, *, has_footnote: bool) -> None:
    """Add a table that Word can edit, and that repeats its header on each page."""
    rows, widths = part.rows, [Pt(ems * _SIZES[_CELL][0]) for ems in part.widths]
    table = document.add_table(len(rows), len(widths), _TABLE)
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    written = document.element.body.tbl_lst[-1].tr_lst
    # By name, each would be looked up afresh for every cell.
    ids = [document.styles[name].style_id for name in (_CELL, _HEADER_CELL)]
    for number, (row, cells) in enumerate(zip(table.rows, rows, strict=True)):
        is_header = part.has_header and number == 0
        is_kept = is_header or number == len(rows) - 2 or len(rows) <= _KEPT_WHOLE
        is_kept = has_footnote if number == len(rows) - 1 else is_kept
        marks = ["w:cantSplit", "w:tblHeader"] if is_header else ["w:cantSplit"]
        written[number].get_or_add_trPr().extend(map(_xml, marks))
        for cell, pieces, width in zip(row.cells, cells, widths, strict=True):
            cell.width, paragraph = width, cell.paragraphs[0]
            _add_pieces(paragraph, pieces)
            paragraph.paragraph_format.element.style = ids[is_header]
            paragraph.paragraph_format.keep_with_next = is_kept


# The styles, and Word's XML


def _new_document() -> Document:
    """Return an empty document with the styles of a report, and numbered pages."""
    document = docx.Document()
    section, properties = document.sections[0], document.core_properties
    section.page_width, section.page_height = _A4
    section.left_margin = section.right_margin = _MARGIN
    section.top_margin = section.bottom_margin = _MARGIN
    properties.author = properties.comments = ""
    properties.created = properties.modified = datetime.now(UTC)
    for name, sizes in _SIZES.items():
        _paragraph_style(document, name, *sizes)
    _table_style(document)
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", "1")
    return document


def _paragraph_style(
    document: Document, name: str, size: float, before: float, after: float
) -> None:
    style: Any
    if name in document.styles:
        style = document.styles[name]
    else:
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style = document.styles["Normal"]
    for themed in style.element.xpath("w:rPr/w:rFonts | w:pPr/w:pBdr"):
        themed.getparent().remove(themed)
    if name in _BARS:  # first, since the order of a paragraph's properties is fixed
        bar = _xml("w:left", val="single", sz="18", space="6", color=_BARS[name])
        style.element.get_or_add_pPr().append(_xml("w:pBdr", bar))
    style.font.name = "Courier New" if name == _CODE else "Arial"
    style.font.size, style.font.color.rgb = Pt(size), RGBColor(0, 0, 0)
    layout = style.paragraph_format
    layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.05
    if name in ("Title", _HEADER_CELL):
        style.font.bold = True
    if name == "Caption":
        layout.keep_with_next = True
    if name == _FOOTNOTE:
        layout.keep_together = True


def _table_style(document: Document) -> None:
    """Add the style that rules a table above and below, and faintly between its rows."""
    style = document.styles.add_style(_TABLE, WD_STYLE_TYPE.TABLE)
    rules = {"top": ("8", "000000"), "bottom": ("8", "000000"), "insideH": ("2", "BBBBBB")}
    borders = (_xml(f"w:{k}", val="single", sz=sz, color=c) for k, (sz, c) in rules.items())
    half_gap = str(Pt(GAP / 2 * _SIZES[_CELL][0]).twips)
    margins = (_xml(f"w:{side}", w=half_gap, type="dxa") for side in ("left", "right"))
    parts = _xml("w:tblBorders", *borders), _xml("w:tblCellMar", *margins)
    style.element.append(_xml("w:tblPr", *parts))


def _xml(tag: str, *children: Any, **attributes: str) -> Any:
    """Return an element of Word's XML, for what python-docx has no call for."""
    made = OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})
    made.extend(children)
    return made


def _add_field(paragraph: Paragraph, instruction: str, value: str) -> None:
    """Add a value that Word keeps up to date."""
    code = _xml("w:instrText")
    code.text = instruction
    begin, separate, end = (_xml("w:fldChar", fldCharType=k) for k in ("begin", "separate", "end"))
    for part in (begin, code, separate):
        paragraph.add_run().element.append(part)
    paragraph.add_run(value)
    paragraph.add_run().element.append(end)


def _add_text(paragraph: Paragraph, text: str) -> Run:
    """Add text that cannot break within a number."""
    return _add_pieces(paragraph, HYPHEN_IN_A_NUMBER.split(text))


def _add_pieces(paragraph: Paragraph, pieces: list[str]) -> Run:
    """Add pieces of text, joined by hyphens at which no line breaks."""
    first, *others = map(_xml_text, pieces)
    run = paragraph.add_run(first)
    for rest in others:
        run.element.append(_xml("w:noBreakHyphen"))
        run.add_text(rest)
    return run


def _xml_text(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)
