"""What is on a page, whatever file it came from: words, drawn lines, and pixels.

Every position is in the pixels of `Page.image`, from its top left corner.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from adarmst_nb.core.arrays import Floats

#: Red, green and blue, each from 0 to 1.
Colour: TypeAlias = tuple[float, float, float]
#: Rows of pixels, each with its red, green and blue from 0 to 255.
Pixels: TypeAlias = NDArray[np.uint8]

#: OCR takes these letters for digits, and The Lancet raises its decimal point.
_AS_DIGITS = str.maketrans("OoIl|·", "00111.")


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, boxes: Iterable["Box"]) -> "Box":
        left, top, right, bottom = zip(*boxes, strict=True)
        return cls(min(left), min(top), max(right), max(bottom))

    @classmethod
    def of(cls, points: Floats) -> "Box":
        return cls(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    @property
    def x(self) -> float:
        return (self.left + self.right) / 2

    @property
    def y(self) -> float:
        return (self.top + self.bottom) / 2

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def is_empty(self) -> bool:
        return min(self.width, self.height) <= 0

    @property
    def pixels(self) -> tuple[slice, slice]:
        """The rows and the columns of an image that the box covers."""
        left, top, right, bottom = (max(round(edge), 0) for edge in self)
        return slice(top, bottom), slice(left, right)

    def holds(self, other: "Box") -> bool:
        """Tell whether the other's centre is inside."""
        return self.left <= other.x <= self.right and self.top <= other.y <= self.bottom

    def is_level_with(self, other: "Box") -> bool:
        return self.top <= other.y <= self.bottom or other.top <= self.y <= other.bottom

    def grown(self, margin: float) -> "Box":
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def within(self, other: "Box") -> "Box":
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))


class Word(NamedTuple):
    """A word, or several that have been joined, with the box that just holds its ink."""

    text: str
    box: Box
    colour: Colour
    is_upright: bool = True
    is_from_ocr: bool = False

    @property
    def size(self) -> float:
        return self.box.height if self.is_upright else self.box.width

    @property
    def could_be_dashes(self) -> bool:
        """Whether OCR could have made it from a curve's dashes and marks."""
        rest = re.sub(r"[\W_147IiJLlrTtFoO]", "", self.text)
        return self.is_from_ocr and (not rest or (len(rest) == 1 and not rest.isascii()))

    @property
    def number(self) -> float | None:
        """The number that the word spells, if it spells one."""
        text = unicodedata.normalize("NFKC", self.text).translate(_AS_DIGITS).removesuffix("%")
        if re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text):
            return float(re.sub(r"\D", "", text))
        if re.fullmatch(r"0\d+", text):  # the point was too faint to see
            return float(f"0.{text[1:]}")
        return float(text.replace(",", ".")) if re.fullmatch(r"(\d*[.,])?\d+", text) else None


class Shape(NamedTuple):
    """A line that is drawn without lifting the pen, or the outline of a filled area or a symbol."""

    points: Floats
    colour: Colour
    #: The width of the line, which is 0 for a filled area.
    width: float
    #: The lengths of its dashes and its gaps in turn, which are none for a solid line.
    dashes: tuple[float, ...]
    box: Box
    #: The shape shows only inside this box.
    clip: Box


class LineStyle(NamedTuple):
    """How a curve looks, or its key in a legend. A solid line has neither dashes nor gaps."""

    colour: Colour
    #: The longest dash, and the mean gap.
    dash: float = 0.0
    gap: float = 0.0
    width: float = 0.0

    def __str__(self) -> str:
        return f"{'dashed' if self.gap else 'solid'} {to_hex(self.colour)}"


class Staircase(NamedTuple):
    """A curve as it lies on the page."""

    corners: Floats
    style: LineStyle
    #: The x of each censoring mark.
    marks: Floats
    #: Why the curve cannot be relied on, if it cannot.
    doubt: str = ""
    #: How much further it could run level without being seen, and whether it ends under another.
    hidden: float = 0.0
    ends_hidden: bool = False


@dataclass(eq=False)
class Page:
    """A page of a PDF, or a whole SVG or picture. Its image is drawn only when it is needed."""

    number: int
    box: Box
    render: Callable[[], Pixels]
    words: list[Word] = field(default_factory=list)
    shapes: list[Shape] = field(default_factory=list)
    #: The parts that are pictures, whose words and lines have to be found in their pixels.
    pictures: list[Box] = field(default_factory=list)

    @cached_property
    def image(self) -> Pixels:
        return self.render()

    def crop(self, box: Box) -> None:
        """Forget all that lies outside the box."""
        self.box = box
        self.words = [word for word in self.words if box.holds(word.box)]
        self.shapes = [shape for shape in self.shapes if box.holds(shape.box.within(shape.clip))]
        inside = (picture.within(box) for picture in self.pictures)
        self.pictures = [each for each in inside if not each.is_empty]


def joined(words: Sequence[Word]) -> Word:
    text = " ".join(word.text for word in words)
    return words[0]._replace(text=text, box=Box.around(word.box for word in words))


def lines_of(words: Iterable[Word]) -> list[list[Word]]:
    """Gather words into lines, from the top down and each from left to right."""
    lines: list[list[Word]] = []
    for word in sorted(words, key=lambda word: word.box.y):
        if lines and word.box.y - lines[-1][0].box.y < 0.55 * max(word.size, lines[-1][0].size):
            lines[-1].append(word)
        else:
            lines.append([word])
    return [sorted(line, key=lambda word: word.box.left) for line in lines]


def _is_a_key(word: Word, before: Word) -> bool:
    """Tell the + on a legend's key from the one in "Drug + chemotherapy"."""
    is_long = word.box.width > 1.4 * word.box.height
    return word.text == "+" and (is_long or not np.allclose(word.colour, before.colour, atol=0.4))


def phrases_of(words: Iterable[Word]) -> list[Word]:
    """Join the upright words that follow one another with no more than a space between."""
    phrases: list[list[Word]] = []
    for word in sorted((each for each in words if each.is_upright), key=lambda w: w.box.left):
        for phrase in reversed(phrases):
            box = Box.around(each.box for each in phrase)
            size = max(box.height, word.size)
            is_next = box.is_level_with(word.box) and word.box.left - box.right < 1.3 * size
            if is_next and not _is_a_key(word, phrase[0]):
                phrase.append(word)
                break
        else:
            if any(map(str.isalnum, word.text)):  # a symbol before the words belongs to a key
                phrases.append([word])
    return [joined(phrase) for phrase in phrases]
