"""Putting a notebook's images inside its page, which may load nothing else."""

import base64
import logging
import mimetypes
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

from adarmst_nb.core.files import user_path

#: By name and then by media type, as a Markdown cell keeps them.
Attachments = Mapping[str, Mapping[str, str]]


def with_images_embedded(html: str, folders: Sequence[Path], attachments: Attachments) -> str:
    """A file is looked for in each folder in turn. A note stands in for an image that is not found.

    It is no error, since that would throw away a finished run.
    """
    soup = BeautifulSoup(html, "html.parser")
    for image in soup.select('img[src]:not([src^="data:"])'):
        source = str(image["src"])
        if address := _attached(source, attachments) or _from_file(source, folders):
            image["src"] = address
            del image["srcset"]  # a browser would prefer it
            continue
        note = soup.new_tag("span", attrs={"class": "caution missing"})
        note.string = (
            f"The image {unquote(source)} is left out. Save it beside the notebook and give its "
            "file's name, or paste it into the cell."
        )
        logging.getLogger(__name__).warning(note.string)
        image.replace_with(note)
    return str(soup)


def _attached(source: str, attachments: Attachments) -> str | None:
    for name, versions in attachments.items():
        if f"attachment:{name}" in (source, unquote(source)):
            for kind, content in versions.items():
                is_plain_svg = content.lstrip().startswith("<")
                return _address(kind, content.encode() if is_plain_svg else content)
    return None


def _from_file(source: str, folders: Sequence[Path]) -> str | None:
    for path in (folder / user_path(name) for folder in folders for name in _names(source)):
        kind = mimetypes.guess_type(path.name, strict=False)[0] or ""
        with suppress(OSError, ValueError):
            if kind.startswith("image/") and path.is_file():
                return _address(kind, path.read_bytes())
    return None


def _names(source: str) -> list[str]:
    """Read as an address and as a path. One on the web names no file."""
    with suppress(ValueError):
        if (parts := urlsplit(source)).scheme in ("", "file") and not parts.netloc:
            return [unquote(parts.path), source]
    return [unquote(source)]


def _address(kind: str, content: bytes | str) -> str:
    """Text is in base64 already."""
    encoded = content if isinstance(content, str) else base64.b64encode(content).decode()
    return f"data:{kind};base64,{encoded}"
