"""How wide a table's columns must be, and where their text may break, on a page and in Word.

Widths are in ems. No reader's font is known, so they are those of DejaVu Sans or a little more.
It is the widest of the usual fonts, and LibreOffice takes it where Arial is missing.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cache

#: The gap between two columns.
GAP = 0.8
#: An estimate with its interval stays on one line up to this width, if its table has the room.
_SHORT_CELL = 15.0
#: Prose is never set narrower than this.
NARROWEST_PROSE = 8.0
#: A word that is wider than this may be broken. A number may not, unless it is as wide as a phone.
WIDEST_WORD, _WIDEST_NUMBER = 11.0, 24.0

_NUMBER = r"(?:[-−+<]|&lt;)?(?:\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?%?|NR|infinity)"
_STARTS_WITH_NUMBER, _WORD = re.compile(r"\W*\d"), re.compile(r"[^\W\d]{3}")
#: A browser would break a line within 3.48e-09, or 2024-01-31.
HYPHENATED = re.compile(r"\de-\d+|\d{4}-\d\d-\d\d")
#: What a table keeps on one line: those, an interval and a p-value.
UNBROKEN = re.compile(
    rf"{HYPHENATED.pattern}|(?<![\w.,])(?:{_NUMBER} to {_NUMBER}|p [=<] {_NUMBER})(?!\w)"
)
#: Word would break after a minus sign too, which would make a number seem positive.
HYPHEN_IN_A_NUMBER = re.compile(r"(?<![\w-])-(?=\d|infinity)|(?<=\d)-(?=\d)|(?<=\de)-(?=\d)")

_EMS = {" .,:;/'|ijlIJ": 0.34, "()[]-!frt": 0.42, "%@mMW": 1.0, "<>=+~^#&w": 0.84}
_BOLD = 1.17
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"


@cache
def _character_width(character: str) -> float:
    for characters, width in _EMS.items():
        if character in characters:
            return width
    if character.isascii():
        return 0.79 if character.isupper() else 0.64
    if unicodedata.east_asian_width(character) in "WF":
        return 1.25  # as an emoji is
    return 0.34 if character.isspace() else 0.9


def width_of(text: str) -> float:
    return sum(map(_character_width, text))


def glued(text: str) -> str:
    """Return the text with no-break spaces within each interval and p-value."""
    return UNBROKEN.sub(lambda found: found[0].replace(" ", _NO_BREAK_SPACE), text)


def _pieces(text: str) -> Iterator[tuple[float, bool]]:
    """Yield the width of each stretch between two breaks, and whether it must stay whole."""
    for piece in glued(text).split(" "):
        is_number = _STARTS_WITH_NUMBER.match(piece) or _NO_BREAK_SPACE in piece
        width = width_of(piece)
        yield width, width <= (_WIDEST_NUMBER if is_number else WIDEST_WORD)


def has_long_word(text: str) -> bool:
    return not all(is_whole for _, is_whole in _pieces(text))


def _least_width(text: str) -> float:
    """Return the width of the narrowest column in which the text is still easily read."""
    return max(width if is_whole else WIDEST_WORD for width, is_whole in _pieces(text))


def tight(text: str) -> float:
    """Return the width of a cell that wraps wherever it may."""
    return max(_least_width(text), min(width_of(text), NARROWEST_PROSE))


def roomy(text: str) -> float:
    """Return the width of a cell that wraps, unless it is a short one of numbers."""
    is_whole = not _WORD.search(text) and width_of(text) <= _SHORT_CELL
    return width_of(text) if is_whole else tight(text)


def column_widths(
    header: Sequence[str], rows: Sequence[Sequence[str]], measure: Callable[[str], float]
) -> list[float]:
    """Return each column's width with its gap. A heading is bold, and may take several lines."""
    names = [max(_least_width(each), min(width_of(each) / 4, NARROWEST_PROSE)) for each in header]
    cells = [[_BOLD * each for each in names]] if header else []
    cells += [list(map(measure, row)) for row in rows]
    return [max(column) + GAP for column in zip(*cells, strict=False)]
