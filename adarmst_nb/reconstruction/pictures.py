"""Telling a figure itself from the points that were read off it."""

import re

from adarmst_nb.core.errors import InputError

#: Patterns for the first bytes. A file's name may say anything.
_SIGNATURES = {
    "a picture": (
        rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|BM.{4}\0{4}|RIFF.{4}WEBP|8BPS"
        rb"|.{4}ftyp(hei[cx]|mif1|avif)|\0\0\0\x0c(jP  |JXL )|\xff\x0a"  # HEIF, AVIF, JPEG 2000, XL
        rb"|%!PS|\xc5\xd0\xd3\xc6|\x01\0\0\0.{36} EMF|\xd7\xcd\xc6\x9a"  # EPS and metafiles
        rb"|(\xef\xbb\xbf)?\s*(<[?!][^<]*(<[?!][^<]*)*)?<svg"
    ),
    "a PDF": rb"(\xef\xbb\xbf)?\s*%PDF-",
    "a Word or PowerPoint file": rb"PK\x03\x04.*(word/document|ppt/presentation)\.xml",
}


def refuse_picture(name: str, content: bytes) -> None:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, content, re.DOTALL):
            raise InputError(
                f"{name} is {kind}, not a table of numbers. Digitise it first: read the points off "
                "each curve with a program such as WebPlotDigitizer and save them as CSV, and "
                "type the numbers at risk into a text file."
            )
