"""An executed notebook as one HTML page, which hides the code and loads nothing else."""

import base64
import copy
import html
import logging
import mimetypes
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import mistune
import nbformat
from bs4 import BeautifulSoup
from jinja2 import pass_context
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbconvert.preprocessors import TagRemovePreprocessor
from nbformat import NotebookNode

from adarmst_nb.core.files import user_path
from adarmst_nb.reports.tables import with_fitted_tables

#: The images that were pasted into a Markdown cell, by name and then by media type.
_Attachments: TypeAlias = Mapping[str, Mapping[str, str]]

#: papermill does not run a cell with this tag, such as one with widgets, and a page leaves it out.
FOR_JUPYTERLAB = "skip-execution"

#: What a cell prints beside its figure if it ends with a call to matplotlib or seaborn.
_ARTIST = re.compile(r"\[?(<Axes\b|<matplotlib\.|<seaborn\.|Text\()")

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body><main>
{body}
</main></body>
</html>
"""


def whole_page(body: str) -> str:
    """Return a page with that body, and with the text of its first heading as its title."""
    first = re.search(r"<h1[^>]*>(.*?)</h1>", body, re.DOTALL)
    title = html.unescape(re.sub(r"<[^>]*>", "", first[1])) if first else "Report"
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return _PAGE.format(title=html.escape(title), style=style, body=body)


class PageExporter(HTMLExporter):
    """An exporter of notebooks that lie in `folder`. All that is slow is done as it is made.

    A Markdown cell's images are sought first in that folder, and an output's in the current one.
    """

    def __init__(self, folder: Path = Path()) -> None:
        super().__init__(
            template_name="basic",
            exclude_input=True,
            exclude_input_prompt=True,
            exclude_output_prompt=True,
        )
        self.register_preprocessor(TagRemovePreprocessor(remove_cell_tags={FOR_JUPYTERLAB}), True)
        self._folder = folder
        self.from_notebook_node(nbformat.v4.new_notebook())  # compiles the templates

    def page(self, notebook: NotebookNode) -> str:
        body, _ = self.from_notebook_node(_without_code(notebook))
        return whole_page(with_fitted_tables(_with_images(body, [Path(), self._folder], {})))

    @pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        renderer = _Renderer(escape=False, exclude_anchor_links=True)
        body, cell = MarkdownWithMath(renderer=renderer).render(source), context.get("cell", {})
        if cell.get("cell_type") != "markdown":
            return body
        return _with_images(body, [self._folder, Path()], cell.get("attachments", {}))


class _Renderer(IPythonRenderer):
    # nbconvert's own fails on a missing attachment, and on one with a space in its name.
    image: Any = mistune.HTMLRenderer.image


def _without_code(notebook: NotebookNode) -> NotebookNode:
    """Return a copy without the code that outputs show: tracebacks, and matplotlib's objects."""
    shown = copy.deepcopy(notebook)
    for cell in shown.cells:
        if outputs := cell.get("outputs"):
            cell.outputs = [output for output in outputs if not _is_an_artist(output)]
        for output in cell.get("outputs", ()):
            if output.output_type == "error":
                output.traceback = [f"{output.ename}: {output.evalue}"]
    return shown


def _is_an_artist(output: NotebookNode) -> bool:
    is_text = output.output_type == "execute_result" and list(output.data) == ["text/plain"]
    return is_text and bool(_ARTIST.match(output.data["text/plain"]))


def _with_images(body: str, folders: Sequence[Path], attachments: _Attachments) -> str:
    """Embed each image. A note stands in for a missing one, as an error would lose the whole run.

    nbconvert's `embed_images` would embed any file, and fail on a name with a space in it.
    """
    soup = BeautifulSoup(body, "html.parser")
    for image in soup.select('img[src]:not([src^="data:"])'):
        source = unquote(str(image["src"]))
        if url := _data_url(source, folders, attachments):
            image["src"] = url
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


def _data_url(source: str, folders: Sequence[Path], attachments: _Attachments) -> str | None:
    """Return an attached or local image as a data URL, or None if there is no such image."""
    for kind, text in attachments.get(source.removeprefix("attachment:"), {}).items():
        is_plain_svg = text.lstrip().startswith("<")
        return f"data:{kind};base64,{_base64(text.encode()) if is_plain_svg else text}"
    name = user_path(source.removeprefix("file://").partition("?")[0])
    kind = mimetypes.guess_type(name.name, strict=False)[0] or ""
    # On Windows, a name that starts with // would be fetched from the network.
    if kind.startswith("image/") and not source.startswith("//"):
        for folder in folders:
            with suppress(OSError, ValueError):
                if (folder / name).is_file():
                    return f"data:{kind};base64,{_base64((folder / name).read_bytes())}"
    return None


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
