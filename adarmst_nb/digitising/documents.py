"""Opening a PDF, an SVG or a picture as pages. An SVG is first turned into a PDF."""

import ctypes
import io
import math
import re
import tempfile
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pypdfium2 as pdfium
from PIL import Image, ImageOps
from pypdfium2 import raw

from adarmst_nb.core import limits
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, LimitError
from adarmst_nb.digitising.page import Box, Colour, Page, Pixels, Shape, Word
from adarmst_nb.io.formats import File

#: No page is looked at with more pixels than this along a side, and a drawing with half as many.
_LONGEST_SIDE = 4_000
#: A picture with fewer pixels than this along a side is a logo or a symbol.
_SMALLEST_PICTURE = 200
_SVG_AS_PAGE = b"""#set page(width: auto, height: auto, margin: 0pt)
#image(bytes(sys.inputs.svg), format: "svg")"""
_SMALLER = "Save the figure by itself, in a smaller file."

#: PDFium must never be called from two threads at once.
_PDFIUM_LOCK = threading.Lock()


@contextmanager
def opened(file: File, number: int | None) -> Iterator[Iterator[Page]]:
    """Give the page with this number, counting from 1, or else every page in turn."""
    suffix = PurePath(file.name).suffix.lower()
    most = limits.MAX_SVG_BYTES if suffix == ".svg" else limits.MAX_FIGURE_BYTES
    if len(file.content) > most:
        raise LimitError(f"{file.name} is past the limit of {most / 1e6:g} MB. {_SMALLER}")
    if suffix not in (".pdf", ".svg"):
        yield (_picture(file) for _ in _numbers(file, number, 1))
        return
    with _PDFIUM_LOCK, closing(_document(file, suffix)) as document:
        try:
            yield (_PdfPage(document, n).read() for n in _numbers(file, number, len(document)))
        except pdfium.PdfiumError as error:
            raise _damaged(file, error) from error


def _numbers(file: File, number: int | None, count: int) -> Sequence[int]:
    if number is not None and number > count:
        raise InputError(f"{file.name} ends at page {count}. Give a page= up to that.")
    if number is None and count > limits.MAX_PAGES:
        raise LimitError(
            f"{file.name} has {count:,} pages, and no more than {limits.MAX_PAGES} are searched. "
            "Name the figure's page with page=."
        )
    return [number] if number else range(1, count + 1)


def _damaged(file: File, error: Exception) -> InputError:
    cause = " ".join(str(error).split())[:150].rstrip(".")
    return InputError(
        f"{file.name} is damaged, or is not what its name says ({cause}). Download it or save it "
        "again."
    )


def _check_pixels(width: int, height: int) -> None:
    if width * height > limits.MAX_PIXELS:
        raise _too_many_pixels()


def _too_many_pixels() -> LimitError:
    most = limits.MAX_PIXELS // 10**6
    return LimitError(f"The picture is past the limit of {most} million pixels. {_SMALLER}")


def _picture(file: File) -> Page:
    try:
        with warnings.catch_warnings(action="ignore"):  # of its size, which is checked next
            picture: Image.Image = Image.open(
                io.BytesIO(file.content), formats=("PNG", "JPEG", "TIFF", "GIF", "BMP", "WEBP")
            )
        _check_pixels(*picture.size)
        picture = ImageOps.exif_transpose(picture)
        if picture.mode.startswith("I;16"):  # which a conversion would clip, and not scale
            picture = picture.point(lambda grey: grey / 257)
        picture = picture.convert("RGBA")
    except Image.DecompressionBombError as error:
        raise _too_many_pixels() from error
    except Image.UnidentifiedImageError as error:
        raise _damaged(file, ValueError("it is not a picture")) from error
    except (OSError, SyntaxError) as error:
        raise _damaged(file, error) from error
    picture = picture.reduce(math.ceil(max(picture.size) / _LONGEST_SIDE))
    on_white = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture)
    pixels, box = np.asarray(on_white.convert("RGB")), Box(0, 0, *picture.size)
    return Page(1, box, lambda: pixels, pictures=[box])


def _document(file: File, suffix: str) -> pdfium.PdfDocument:
    content = _pdf_of_svg(file) if suffix == ".svg" else file.content
    _check_drawing_size(content)
    try:
        return pdfium.PdfDocument(content)
    except pdfium.PdfiumError as error:
        if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
            raise InputError(
                f"{file.name} is encrypted. Open it with its password, and save a copy without one."
            ) from error
        raise _damaged(file, error) from error


def _pdf_of_svg(file: File) -> bytes:
    import typst

    # Typst runs no script, fetches no address, and opens no file outside its root, which is empty.
    with tempfile.TemporaryDirectory() as root:
        try:
            svg = file.content.decode("utf-8-sig", errors="replace")
            return typst.compile(_SVG_AS_PAGE, root=root, sys_inputs={"svg": svg})  # type: ignore[type-var]
        except typst.TypstError as error:
            if "linked image" in str(error):
                raise InputError(
                    f"{file.name} links to a picture outside itself, and links are never followed. "
                    "Give that picture, or save the SVG with its pictures embedded."
                ) from error
            raise _damaged(file, error) from error


def _check_drawing_size(pdf: bytes) -> None:
    """Refuse a small file that unpacks to more lines than PDFium could parse in good time."""
    room = limits.MAX_DRAWING_BYTES
    for start in re.finditer(rb"(?<!end)stream\r?\n", pdf):
        header = pdf[max(start.start() - 2_000, 0) : start.start()].rpartition(b" obj")[2]
        if not re.search(rb"/Image\b|/EmbeddedFile|/Length1", header):
            with suppress(zlib.error):
                stream = pdf[start.end() : pdf.find(b"endstream", start.end())]
                room -= len(zlib.decompressobj().decompress(stream, room + 1))
        if room < 0:
            raise LimitError(
                f"Unpacked, the PDF's drawings are past the limit of "
                f"{limits.MAX_DRAWING_BYTES / 1e6:g} MB. {_SMALLER}"
            )


def _asked(function: Callable[..., Any], kind: Any, count: int, *arguments: Any) -> list[Any]:
    """Call a function of PDFium that answers through pointers, and return what it wrote there."""
    answers = [kind() for _ in range(count)]
    function(*arguments, *answers)
    return [answer.value for answer in answers]


def _colour(function: Callable[..., Any], *arguments: Any) -> Colour | None:
    """Return a colour as it looks on white paper, unless it cannot be seen there."""
    *channels, opacity = _asked(function, ctypes.c_uint, 4, *arguments)
    red, green, blue = (round(1 - (1 - each / 255) * opacity / 255, 3) for each in channels)
    return (red, green, blue) if min(red, green, blue) < 0.98 else None


def _transformed(points: Any, matrix: pdfium.PdfMatrix) -> Floats:
    a, b, c, d, e, f = matrix.get()
    return np.asarray(points, dtype=float) @ [[a, b], [c, d]] + [e, f]


class _PdfPage:
    """A reader of one page of a PDF."""

    def __init__(self, document: pdfium.PdfDocument, number: int) -> None:
        self.number, self.page = number, document[number - 1]
        self.text = self.page.get_textpage()
        self.room = limits.MAX_POINTS
        # A wide figure is often printed on its side, so the page is turned as most of its text is.
        sample = range(0, self.text.count_chars(), 7)
        turns = [self._turns(i) for i in sample if self._character(i).isalnum()]
        if len(turns) > 5:
            self.page.set_rotation(-int(np.bincount(turns).argmax()) % 4 * 90)

    def read(self) -> Page:
        width, height = self.page.get_size()
        objects = list(self._objects(self.page, pdfium.PdfMatrix(), None))
        pictures = [
            (each, matrix) for each, matrix, _ in objects if each.type == raw.FPDF_PAGEOBJ_IMAGE
        ]
        # A picture is best read at its own resolution.
        scale, largest, boxes = _LONGEST_SIDE / 2 / max(width, height), 0, []
        for picture, matrix in pictures:
            _check_pixels(*(size := picture.get_px_size()))
            box = Box(*matrix.on_rect(*picture.get_bounds()))
            if max(size) >= _SMALLEST_PICTURE and box.width * box.height > 0:
                boxes.append(box)
                if math.prod(size) > largest:
                    largest = math.prod(size)
                    scale = math.sqrt(largest / (box.width * box.height))
        scale = min(scale, _LONGEST_SIDE / max(width, height))
        whole = Box(0, 0, math.ceil(width * scale), math.ceil(height * scale))
        self.to_pixels = self._matrix_for(whole)

        words, shapes = self._words(objects, whole)
        for each, matrix, clip in objects:
            if each.type == raw.FPDF_PAGEOBJ_PATH:
                shapes += self._shapes(each, matrix, self._in_pixels(clip) if clip else whole)
        pictured = [self._in_pixels(box).within(whole) for box in boxes]
        return Page(self.number, whole, partial(self._render, scale), words, shapes, pictured)

    def _render(self, scale: float) -> Pixels:
        with closing(self.page.render(scale, draw_annots=False, rev_byteorder=True)) as bitmap:
            return np.array(bitmap.to_numpy()[..., :3])

    def _matrix_for(self, whole: Box) -> pdfium.PdfMatrix:
        """Return the matrix from the page's own coordinates, which may be shifted and turned."""
        size = (0, 0, int(whole.width), int(whole.height), 0)
        pixels = np.array([[0, 0, 1], [whole.width, 0, 1], [0, whole.height, 1]], dtype=int)
        points = [
            [*_asked(raw.FPDF_DeviceToPage, ctypes.c_double, 2, self.page, *size, x, y), 1]
            for x, y, _ in pixels.tolist()
        ]
        return pdfium.PdfMatrix(*np.linalg.solve(points, pixels[:, :2]).ravel().tolist())

    def _in_pixels(self, box: Any) -> Box:
        return Box(*self.to_pixels.on_rect(*box))

    def _objects(
        self, parent: Any, matrix: pdfium.PdfMatrix, clip: Box | None
    ) -> Iterator[tuple[Any, pdfium.PdfMatrix, Box | None]]:
        """Yield each object with the matrix of the forms around it, and the box that clips it."""
        form = None if parent is self.page else parent
        for each in self.page.get_objects(max_depth=1, form=form):
            self._spend(1)
            path, own = raw.FPDFPageObj_GetClipPath(each), clip
            for i in range(raw.FPDFClipPath_CountPaths(path)):
                count = raw.FPDFClipPath_CountPathSegments(path, i)
                if 0 < count <= 5:  # only a rectangle cuts a curve off at its axis
                    corners = (raw.FPDFClipPath_GetPathSegment(path, i, k) for k in range(count))
                    box = Box.of(_transformed(list(map(_point, corners)), matrix))
                    own = box.within(own or box)
            if each.type == raw.FPDF_PAGEOBJ_FORM:
                yield from self._objects(each, each.get_matrix().multiply(matrix), own)
            else:
                yield each, matrix, own

    def _spend(self, points: int) -> None:
        self.room -= points
        if self.room < 0:
            raise LimitError(
                f"Page {self.number} is past the limit of {limits.MAX_POINTS:,} points. Name "
                "another with page=, or save the figure as a picture."
            )

    def _shapes(self, path: Any, matrix: pdfium.PdfMatrix, clip: Box) -> Iterator[Shape]:
        is_filled, is_stroked = _asked(raw.FPDFPath_GetDrawMode, ctypes.c_int, 2, path)
        colour = _colour(raw.FPDFPageObj_GetStrokeColor, path) if is_stroked else None
        matrix = path.get_matrix().multiply(matrix).multiply(self.to_pixels)
        width = 0.0
        dashes: tuple[float, ...] = ()
        if colour:
            scale = math.sqrt(abs(matrix.a * matrix.d - matrix.b * matrix.c))
            (width,) = _asked(raw.FPDFPageObj_GetStrokeWidth, ctypes.c_float, 1, path)
            lengths = (ctypes.c_float * raw.FPDFPageObj_GetDashCount(path))()
            raw.FPDFPageObj_GetDashArray(path, lengths, len(lengths))
            width = max(round(width * scale, 2), 0.01)
            dashes = tuple(round(length * scale, 2) for length in lengths)
        elif is_filled:
            colour = _colour(raw.FPDFPageObj_GetFillColor, path)
        count = raw.FPDFPath_CountSegments(path)
        if not colour or count < 2:
            return
        self._spend(count)
        segments = [raw.FPDFPath_GetPathSegment(path, i) for i in range(count)]
        kinds = np.array([raw.FPDFPathSegment_GetType(segment) for segment in segments])
        points = _transformed(list(map(_point, segments)), matrix)
        for part in np.split(points, np.flatnonzero(kinds == raw.FPDF_SEGMENT_MOVETO)):
            if len(part) > 1:
                yield Shape(part, colour, width, dashes, Box.of(part), clip)

    def _character(self, i: int) -> str:
        code = raw.FPDFText_GetUnicode(self.text, i)
        return chr(code) if code < 0x110000 else ""

    def _turns(self, i: int) -> int:
        """Return the quarter turns of a character, clockwise."""
        return round(raw.FPDFText_GetCharAngle(self.text, i) / (math.pi / 2)) % 4

    def _words(self, objects: list[Any], whole: Box) -> tuple[list[Word], list[Shape]]:
        """Return the words that show, and as shapes the symbols, which may be censoring marks."""
        shown = {}
        for each, matrix, clip in objects:
            if each.type == raw.FPDF_PAGEOBJ_TEXT:
                box = Box(*matrix.on_rect(*each.get_bounds()))
                colour = _colour(raw.FPDFPageObj_GetFillColor, each)
                if colour and not box.within(clip or box).is_empty:
                    shown[ctypes.addressof(each.raw.contents)] = self._in_pixels(box), colour
        words: list[Word] = []
        symbols, last, unseen = [], None, set(shown)
        for i in range(self.text.count_chars()):
            if raw.FPDFText_IsGenerated(self.text, i):  # PDFium's guesses at spaces are poor
                continue
            letter, owner = self._character(i), raw.FPDFText_GetTextObject(self.text, i)
            unseen.discard(address := ctypes.addressof(owner.contents) if owner else 0)
            if not letter.strip() or not letter.isprintable() or address not in shown:
                last = None
                continue
            ink, cell = (self._in_pixels(self.text.get_charbox(i, loose)) for loose in (0, 1))
            is_upright = (self._turns(i) + self.page.get_rotation() // 90) % 2 == 0
            word = Word(letter, ink, shown[address][1], is_upright)
            if not letter.isalnum():
                symbols.append(_symbol(ink, word.colour, whole))
            if last and words[-1][2:] == word[2:] and _follows(last, cell, is_upright):
                start = words.pop()
                word = word._replace(text=start.text + letter, box=Box.around([start.box, ink]))
            words.append(word)
            last = cell
        # The page's text leaves out a mark that overlaps another.
        return words, symbols + [_symbol(*shown[address], whole) for address in sorted(unseen)]


def _point(segment: Any) -> list[float]:
    return _asked(raw.FPDFPathSegment_GetPoint, ctypes.c_float, 2, segment)


def _symbol(box: Box, colour: Colour, clip: Box) -> Shape:
    return Shape(np.reshape(box, (2, 2)), colour, 0.0, (), box, clip)


def _follows(last: Box, cell: Box, is_upright: bool) -> bool:
    """Tell whether a character is the next in a word, from the space that each takes up."""
    if not is_upright:
        last, cell = (Box(-box.bottom, box.left, -box.top, box.right) for box in (last, cell))
    return last.is_level_with(cell) and -0.3 < (cell.left - last.right) / cell.height < 0.19
