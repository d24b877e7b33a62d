"""The parts of a page. Whatever text they are given stays text."""

import json
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import pandas as pd

from adarmst_nb import __version__
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.core.trial import Trial

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "matplotlib")


@dataclass(frozen=True, repr=False)
class Block:
    """Something to show, as HTML and as plain text. Blocks are joined with +."""

    html: str = ""
    text: str = ""

    def __add__(self, other: "Block") -> "Block":
        return Block(self.html + other.html, "\n\n".join(filter(None, [self.text, other.text])))

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def heading(text: str, level: int = 2) -> Block:
    """A heading.

    Examples
    --------
    >>> heading("A < B", 1).html
    '<h1>A &lt; B</h1>'
    """
    return Block(f"<h{level}>{fmt.escape(text)}</h{level}>", text)


def paragraph(*sentences: str, style: str = "") -> Block:
    """A paragraph. In a report, the `style` "answer", "caution" or "caption" sets it apart.

    Examples
    --------
    >>> paragraph("One.", "Two.")
    One. Two.
    """
    text = " ".join(filter(None, sentences))
    attribute = f' class="{fmt.escape(style)}"' if style else ""
    # A browser would break a line within 3.48e-09, or 2024-01-31.
    html = re.sub(
        r"\de-\d+|\d{4}-\d\d-\d\d",
        r'<span style="white-space:nowrap">\g<0></span>',
        fmt.escape(text),
    )
    return Block(f"<p{attribute}>{html}</p>", text) if text else Block()


def answer_box(paragraphs: Iterable[str]) -> Block:
    """Several paragraphs, set apart as one answer."""
    inner = sum(map(paragraph, paragraphs), Block())
    return Block(f'<div class="answer">{inner.html}</div>', inner.text)


def notes(items: Iterable[str]) -> Block:
    """A list.

    Examples
    --------
    >>> notes(["One.", "Two."])
    - One.
    - Two.
    """
    items = list(items)
    return Block(fmt.html_list(items), fmt.text_list(items))


def table(rows: pd.DataFrame | Iterable[Sequence[Any]], header: Sequence[str] = ()) -> Block:
    """A table whose first column names its rows. Numbers get three significant digits.

    Examples
    --------
    >>> table([["Colon", 0.59893]], ["Trial", "Hazard ratio"])
    Trial  Hazard ratio
    Colon  0.599
    """
    if isinstance(rows, pd.DataFrame):
        frame = rows.reset_index() if any(rows.index.names) else rows
        rows, header = frame.itertuples(index=False), header or [str(name) for name in frame]
    cells = [[fmt.number(v) if isinstance(v, float) else str(v) for v in row] for row in rows]
    return Block(
        fmt.html_table(cells, header), fmt.text_table([header, *cells] if header else cells)
    )


def table_title(text: str) -> Block:
    return Block(fmt.html_title(text), text)


def titled(table: TitledTable) -> Block:
    return Block(table.html, table.text)


def provenance(parameters: Mapping[str, Any], trial: Trial | None = None) -> Block:
    """What it takes to repeat a report: versions, parameters and the input's SHA-256.

    Examples
    --------
    >>> "seed: 1" in provenance({"seed": 1}).text
    True
    """
    software = [f"adarmst_nb {__version__}", f"Python {platform.python_version()}"]
    software += [f"{name} {version(name)}" for name in _LIBRARIES]
    settings = {name: value for name, value in parameters.items() if value is not None}
    listed = (
        f"{name}: {json.dumps(v, ensure_ascii=False, default=str)}" for name, v in settings.items()
    )
    source = trial.source if trial else None
    rows = {
        "Made on": f"{datetime.now(UTC):%Y-%m-%d} (UTC)",
        "Software": ", ".join(software),
        "Seed": settings.get("seed"),
        "Parameters": "; ".join(listed),
        "Input": source and source.name,
        "Input's SHA-256": source and source.sha256,
    }
    return heading("Provenance") + table(row for row in rows.items() if row[1] not in (None, ""))
