"""Finished tables and answers. The terminal, the page and the Word file all show these."""

from collections.abc import Sequence
from dataclasses import dataclass

from adarmst_nb.core import formatting as fmt

NOT_REACHED, NOT_ESTIMABLE = "NR", "NE"


@dataclass(frozen=True)
class TitledTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    footnotes: Sequence[str] = ()

    @property
    def text(self) -> str:
        table = fmt.text_table([self.header, *self.rows] if self.header else self.rows)
        return "\n".join(filter(None, [self.title, table, fmt.filled(self._footnote)]))

    @property
    def html(self) -> str:
        below = f'<p class="caption">{fmt.escape(self._footnote)}</p>' if self._footnote else ""
        title = fmt.html_title(self.title) if self.title else ""
        return title + fmt.html_table(self.rows, self.header) + below

    @property
    def _footnote(self) -> str:
        return " ".join(filter(None, self.footnotes))


@dataclass(frozen=True, repr=False)
class Printout:
    """An answer as the terminal and a notebook show it."""

    #: Paragraphs, tables, and lists of notes. One that is empty is left out.
    parts: Sequence[str | TitledTable | list[str]]

    def __repr__(self) -> str:
        return "\n\n".join(_as_text(part) for part in self.parts if part)

    def _repr_html_(self) -> str:
        return "".join(_as_html(part) for part in self.parts if part)


def _as_text(part: str | TitledTable | list[str]) -> str:
    if isinstance(part, TitledTable):
        return part.text
    return fmt.filled(part) if isinstance(part, str) else fmt.text_list(part)


def _as_html(part: str | TitledTable | list[str]) -> str:
    if isinstance(part, TitledTable):
        return part.html
    return f"<p>{fmt.escape(part)}</p>" if isinstance(part, str) else fmt.html_list(part)
