"""An executed notebook as one HTML file that loads nothing else."""

import html
import re
from collections.abc import Callable
from pathlib import Path

import nbformat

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


def page(body: str) -> str:
    """A whole page, with the text of its first heading as its title."""
    first = re.search(r"<h1[^>]*>(.*?)</h1>", body, re.DOTALL)
    title = html.unescape(re.sub(r"<[^>]*>", "", first[1])) if first else "Report"
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return _PAGE.format(title=html.escape(title), style=style, body=body)


def page_maker(folder: Path = Path()) -> Callable[[nbformat.NotebookNode], str]:
    """From an executed notebook to its page. All that is slow is done here, before it is called.

    `folder` is that of the template, where its images are.
    """
    from adarmst_nb.reports.exporter import BodyExporter

    exporter = BodyExporter(folder)
    exporter.body(nbformat.v4.new_notebook())  # compiles the templates
    return lambda notebook: page(exporter.body(notebook))
