"""Pictures and documents, which people give in place of the numbers in them."""

import re

#: Patterns for the first bytes. A file's name may say anything.
_SIGNATURES = {
    "a picture": (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|BM.{4}\0{4}|RIFF.{4}WEBP|8BPS"
        rb"|.{4}ftyp(hei[cx]|mif1|avif)|\0\0\0\x0c(jP  |JXL )|\xff\x0a"  # HEIF, AVIF, JPEG 2000, XL
        rb"|%!PS|\xc5\xd0\xd3\xc6|\x01\0\0\0.{36} EMF|\xd7\xcd\xc6\x9a"  # EPS and metafiles
        rb"|(\xef\xbb\xbf)?\s*(<[?!][^<]*(<[?!][^<]*)*)?<svg"
    ),
    "a PDF document": rb"(\xef\xbb\xbf)?\s*%PDF-",
    "a Word or PowerPoint file": rb"PK\x03\x04.*(word/document|ppt/presentation)\.xml",
}


def picture_kind(content: bytes) -> str | None:
    """Such as "a picture"; None for any other file."""
    kinds = (kind for kind, pattern in _SIGNATURES.items() if re.match(pattern, content, re.DOTALL))
    return next(kinds, None)
