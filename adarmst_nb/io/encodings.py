"""From bytes to text, in whichever encoding the file was saved."""

import codecs
import re
from dataclasses import dataclass

from adarmst_nb.core.errors import InputError

# UTF-32's marks start with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1254", "cp1255", "cp1256", "euc_jp", *_OTHER_SCRIPTS]
_SAMPLE_BYTES = 65_536


@dataclass(frozen=True)
class Encoding:
    """What the user tells of a file's encoding."""

    name: str | None = None
    #: The labels and column names that they typed, which the file should hold.
    words: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            "a".encode(self.name or "ascii")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"Unknown encoding {self.name!r}. Give one such as encoding='cp1252', "
                "encoding='shift_jis' or encoding='gbk'."
            ) from None

    def guess(self, data: bytes) -> str:
        """The code page of bytes that are not UTF-8. A few labels are too little to tell by."""
        typed = [word for word in self.words if not word.isascii()]
        fitting = (page for page in _CODE_PAGES if any(_holds(data, w, page) for w in typed))
        return next(fitting, None) or _code_page(data)


NOT_GIVEN = Encoding()


def guess_note(guess: str) -> str:
    return (
        f"The file is not UTF-8. It was read as {guess}: check the labels, and give the encoding "
        "if they are wrong."
    )


def decode_text(data: bytes, given: Encoding = NOT_GIVEN) -> tuple[str, str | None]:
    """The text with "\\n" for every line end, and its encoding if that had to be guessed."""
    guess, encoding = None, given.name or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if given.name:
            raise InputError(f"The file is not {encoding}. Correct encoding=.") from error
        if encoding:
            raise InputError(
                f"The file is damaged or cut off: it is not {encoding.upper()}. Save it again."
            ) from error
        guess = given.guess(data)
        text = data.removeprefix(codecs.BOM_UTF8).decode(guess, errors="backslashreplace")
    text = text.removeprefix("\ufeff").replace("\0", "").removesuffix("\x1a")
    return re.sub(r"\r+\n?", "\n", text), guess


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text."""
    controls = re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head.replace(b"\0\0", b"\1\1"))
    return bool(_wide_encoding(head)) or len(controls) <= 1 + len(head) / 20


def _holds(data: bytes, word: str, encoding: str) -> bool:
    try:
        return word.encode(encoding) in data
    except UnicodeEncodeError:
        return False


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    even, odd = (data[start:1000:2].count(0) / max(len(data[:1000]), 1) for start in (0, 1))
    if max(even, odd) > 0.25 and min(even, odd) < 0.05:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """Western text has lone accents among plain letters; other scripts have runs of high bytes."""
    unusual_lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(unusual_lines)[:_SAMPLE_BYTES].rsplit(b"\n", 1)[0]
    if not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f][\x40-\xfc]){3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
