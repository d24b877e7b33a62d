"""From bytes to text, in whichever encoding the file was saved."""

import codecs
import re

from adarmst_nb.core.errors import InputError

# UTF-32's marks start with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_SAMPLE_BYTES = 65_536


def decode_text(data: bytes) -> tuple[str, str | None]:
    """The text with "\\n" for every line end, and its encoding if that had to be guessed."""
    guess = None
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"The file is damaged or cut off: it is not {encoding.upper()}. Save it again."
            ) from error
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            guess = _code_page(data)
            text = data.removeprefix(codecs.BOM_UTF8).decode(guess, errors="backslashreplace")
    return re.sub(r"\r+\n?", "\n", text.replace("\0", "").removesuffix("\x1a")), guess


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text."""
    controls = re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head.replace(b"\0\0", b"\1\1"))
    return bool(_wide_encoding(head)) or len(controls) <= 1 + len(head) / 20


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
