"""An executed notebook as the body of a page: its prose and its outputs, without its code."""

import base64
import copy
import logging
import mimetypes
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mistune
import nbformat
from bs4 import BeautifulSoup
from jinja2 import pass_context
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from adarmst_nb.core.files import user_path

#: By name and then by media type, as a Markdown cell keeps them.
Attachments = Mapping[str, Mapping[str, str]]


class _Renderer(IPythonRenderer):
    # nbconvert's own fails on a missing attachment, and on one with a space in its name.
    image: Any = mistune.HTMLRenderer.image


class BodyExporter(HTMLExporter):
    """Markdown cells find images from the notebook's `folder`, and code from where it ran."""

    def __init__(self, folder: Path) -> None:
        super().__init__(
            template_name="basic",
            exclude_input=True,
            exclude_input_prompt=True,
            exclude_output_prompt=True,
        )
        self._folder = folder

    def body(self, notebook: nbformat.NotebookNode) -> str:
        html, _ = self.from_notebook_node(_without_tracebacks(notebook))
        return _with_images(html, [Path(), self._folder], {})

    @pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        renderer = _Renderer(escape=False, exclude_anchor_links=True)
        html, cell = MarkdownWithMath(renderer=renderer).render(source), context.get("cell", {})
        if cell.get("cell_type") != "markdown":
            return html
        return _with_images(html, [self._folder, Path()], cell.get("attachments", {}))


def _with_images(html: str, folders: Sequence[Path], attachments: Attachments) -> str:
    """nbconvert's `embed_images` would embed any file, and fail on a name with a space in it.

    A note stands in for an image that is not found, since an error would lose a finished run.
    """
    soup = BeautifulSoup(html, "html.parser")
    for image in soup.select('img[src]:not([src^="data:"])'):
        source = unquote(str(image["src"]))
        if address := _address(source, folders, attachments):
            image["src"] = address
            del image["srcset"]  # a browser would prefer it
            continue
        note = soup.new_tag("span", attrs={"class": "caution missing"})
        note.string = (
            f"The image {source} is left out. Save it beside the notebook and give its file's "
            "name, or paste it into the cell."
        )
        logging.getLogger(__name__).warning(note.string)
        image.replace_with(note)
    return str(soup)


def _address(source: str, folders: Sequence[Path], attachments: Attachments) -> str | None:
    for kind, text in attachments.get(source.removeprefix("attachment:"), {}).items():
        is_plain_svg = text.lstrip().startswith("<")
        return f"data:{kind};base64,{_base64(text.encode()) if is_plain_svg else text}"
    name = user_path(source.removeprefix("file://").partition("?")[0])
    kind = mimetypes.guess_type(name.name, strict=False)[0] or ""
    for folder in folders if kind.startswith("image/") else ():
        with suppress(OSError, ValueError):
            # On Windows, a name that starts with // would be fetched from the network.
            if not source.startswith("//") and (folder / name).is_file():
                return f"data:{kind};base64,{_base64((folder / name).read_bytes())}"
    return None


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _without_tracebacks(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """An expected error shows its last line alone, since the rest is code."""
    shown = copy.deepcopy(notebook)
    for cell in shown.cells:
        for output in cell.get("outputs", ()):
            if output.output_type == "error":
                output.traceback = [f"{output.ename}: {output.evalue}"]
    return shown
