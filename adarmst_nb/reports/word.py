"""A report's page as a Word document. Since it is made from the page, the two cannot differ."""

import base64
import io
import re
from collections import Counter

from bs4 import BeautifulSoup, Tag
from bs4.element import NavigableString, PageElement
from docx.image.exceptions import UnrecognizedImageError
from docx.shared import Emu, Pt
from docx.text.paragraph import Paragraph

from adarmst_nb.core.plot_files import PlotFiles
from adarmst_nb.reports import word_styles as styles
from adarmst_nb.reports.word_tables import add_table

_HEADINGS = {"h1": "Title", **{f"h{level}": f"Heading {level - 1}" for level in range(2, 7)}}
_CLASSES = {"answer": styles.ANSWER, "caution": styles.CAUTION, "caption": styles.FOOTNOTE}
_LISTS = {"ul": "List Bullet", "ol": "List Number"}
_BLOCKS = [*_HEADINGS, *_LISTS, "div", "p", "pre", "table", "img", "picture", "blockquote"]


def word_document(page: str, drawn: PlotFiles) -> bytes:
    soup = BeautifulSoup(page, "html.parser")
    writer = _Writer(drawn)
    writer.document.core_properties.title = _text(soup.select("title")[0])[:255]
    writer.write(soup.select("main")[0], None)
    writer.document.save(content := io.BytesIO())
    return content.getvalue()


class _Writer:
    def __init__(self, drawn: PlotFiles) -> None:
        self.document, self._drawn = styles.new_document(), drawn
        self._counts: Counter[str] = Counter()
        #: That of the next table: its own, or else the last heading.
        self._title = ""

    def write(self, element: Tag, style: str | None) -> None:
        classes = element.get_attribute_list("class")
        style = next((_CLASSES[name] for name in classes if name in _CLASSES), style)
        if element.name in _HEADINGS:
            self._title = _text(element)
            self._paragraph([element], _HEADINGS[element.name])
        elif element.name == "p" and "title" in classes:
            self._title = _text(element)
        elif element.name == "table":
            self._table(element)
        elif element.name == "img":
            self._figure(element)
        elif element.name == "pre":
            self.document.add_paragraph(styles.xml_text(element.get_text()), styles.CODE)
        elif element.name not in ("script", "style"):
            self._children(element, _LISTS.get(element.name, style))

    def _children(self, element: Tag, style: str | None) -> None:
        """What lies between the blocks makes a paragraph."""
        inline: list[PageElement] = []
        for child in element.children:
            is_block = isinstance(child, Tag) and (
                child.name in (*_BLOCKS, "li", "script", "style") or child.find(_BLOCKS)
            )
            if is_block and isinstance(child, Tag):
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
            text = re.sub(r"[ \t\r\n]+", " ", styles.xml_text(string))
            run = styles.add_text(paragraph, text if place else text.lstrip())
            around = {parent.name for parent in string.parents}
            run.bold = bool(around & {"b", "strong"}) or None
            run.italic = bool(around & {"i", "em"}) or None

    def _caption(self, kind: str, title: str) -> Paragraph:
        """With a number that Word can update, and list in a table of contents."""
        self._counts[kind] += 1
        caption = self.document.add_paragraph(f"{kind} ", "Caption")
        styles.add_field(caption, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        caption.add_run(f". {title}")
        return caption

    def _table(self, table: Tag) -> None:
        rows = [[_text(cell) for cell in row.find_all(["th", "td"])] for row in table.select("tr")]
        if any(rows):
            self._caption("Table", self._title)
            has_footnote = table.css.closest(".table:has(+ .caption)") is not None
            header_rows = len(table.select("thead tr"))
            add_table(self.document, rows, header_rows, has_footnote=has_footnote)

    def _figure(self, image: Tag) -> None:
        address, title = str(image.get("src", "")), styles.xml_text(str(image.get("alt", "")))
        png = self._drawn.get(address, {}).get(".png")
        self._caption("Figure", title.removesuffix(".") or self._title)
        paragraph = self.document.add_paragraph(style=styles.FIGURE)
        try:
            content = png or base64.b64decode(address.partition(",")[2])
            picture = paragraph.add_run().add_picture(io.BytesIO(content))
        except (UnrecognizedImageError, ValueError):
            paragraph.add_run("Word cannot show this image. Give it as a PNG or a JPEG.")
            return
        scale = min(1.0, styles.TEXT_WIDTH / picture.width, styles.TALLEST / picture.height)
        picture.width, picture.height = (
            Emu(round(scale * side)) for side in (picture.width, picture.height)
        )
        (inline,) = paragraph.paragraph_format.element.xpath(".//wp:inline")
        inline.attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice indents it
        inline.docPr.set("descr", title)


def _strings(part: PageElement) -> list[NavigableString]:
    """Without comments."""
    every = part.descendants if isinstance(part, Tag) else [part]
    return [each for each in every if type(each) is NavigableString]


def _text(element: Tag) -> str:
    return styles.xml_text(" ".join(element.get_text().split()))
