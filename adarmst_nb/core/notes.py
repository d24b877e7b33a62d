"""How a result leaves the package: its coded notes, its display, and its form in JSON."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from adarmst_nb import text
from adarmst_nb.core.errors import NotEstimableError


@dataclass(frozen=True, init=False)
class Note:
    """A remark that code can act on without reading a sentence.

    Its wording is in `text/notes.py`. That of a code such as "reading.blank_rows" is in the
    module of `text/` that the prefix names.

    Examples
    --------
    >>> note = Note("few_events", events=7)
    >>> note.code, note.facts
    ('few_events', {'events': 7})
    >>> print(note)
    There are too few events, 7, for an interval or a p-value to be relied on.
    """

    code: str
    facts: Mapping[str, Any] = field(hash=False)

    def __init__(self, code: str, /, **facts: Any) -> None:
        vars(self).update(code=code, facts=facts)  # though the class is frozen

    def __str__(self) -> str:
        return text.notes.worded(self)


def note_of(error: NotEstimableError) -> Note:
    """Return an error's cause as a note, for a result that carries on without what failed."""
    return Note("not_estimable", cause=error.cause)


def sentences(notes: Iterable[Note]) -> tuple[str, ...]:
    """Return the notes in words."""
    return tuple(map(str, notes))


class Printable(ABC):
    """A result that shows the same blocks in a terminal and in a notebook."""

    @abstractmethod
    def _blocks(self) -> "text.blocks.Block":
        """Ask the text layer for what this result shows."""

    def __repr__(self) -> str:
        return repr(self._blocks())

    def _repr_html_(self) -> str:
        return self._blocks().html


def as_call(value: Any) -> str:
    """Write a dataclass as the call that makes it, without the arguments that have defaults."""
    changed = (f for f in fields(value) if getattr(value, f.name) != f.default)
    in_order = sorted(changed, key=lambda f: f.kw_only is True)
    arguments = (f"{f.name}={_rounded(getattr(value, f.name))!r}" for f in in_order)
    return f"{type(value).__name__}({', '.join(arguments)})"


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_rounded, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def stored_as(key: str, *, unset: Any = None, **options: Any) -> Any:
    """Declare a field that JSON has under another key, and with `unset` in place of None."""
    return field(metadata={"key": key, "unset": unset}, **options)


def plain(value: Any) -> Any:
    """Return a value in the types that JSON has, which has no infinity and no NaN.

    A note becomes its sentence, and a dataclass a mapping of those fields that it compares.
    """
    if isinstance(value, Note):
        return str(value)
    if is_dataclass(value):
        items = ((f, plain(getattr(value, f.name))) for f in fields(value) if f.compare)
        return {
            f.metadata.get("key", f.name): f.metadata.get("unset") if item is None else item
            for f, item in items
        }
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
