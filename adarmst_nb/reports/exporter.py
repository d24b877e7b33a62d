"""An executed notebook as the body of a page: its prose and its outputs, without its code."""

import copy
from pathlib import Path
from typing import Any

import mistune
import nbformat
from jinja2 import pass_context
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from adarmst_nb.reports.images import with_images_embedded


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
        return with_images_embedded(html, [Path(), self._folder], {})

    @pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        renderer = _Renderer(escape=False, exclude_anchor_links=True)
        html, cell = MarkdownWithMath(renderer=renderer).render(source), context.get("cell", {})
        if cell.get("cell_type") != "markdown":
            return html
        return with_images_embedded(html, [self._folder, Path()], cell.get("attachments", {}))


def _without_tracebacks(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """An expected error shows its last line alone, since the rest is code."""
    shown = copy.deepcopy(notebook)
    for cell in shown.cells:
        for output in cell.get("outputs", ()):
            if output.output_type == "error":
                output.traceback = [f"{output.ename}: {output.evalue}"]
    return shown
