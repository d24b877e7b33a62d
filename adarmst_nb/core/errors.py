"""The errors that users see. Each message names the cause and the remedy.

All are defined here, since a notebook's kernel reports an error by the name of its class alone.
"""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """The data or the settings are wrong."""


class NotEstimableError(InputError):
    """The input is valid, but this method cannot give an answer on these data.

    The message is its `cause` and then its `remedy`, each in whole sentences. A report that carries
    on without the method shows the cause alone, so only the remedy may name a keyword.
    """

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause, self.remedy = cause, remedy


class RangePastFollowUpError(NotEstimableError):
    """The whole range of tau lies past follow-up, as when it is in the wrong unit."""


class AmbiguousInputError(InputError):
    """The input can be read in several ways: set `option` to one of `choices`.

    That is the first question. `questions` maps every option that must be set to its choices.
    `alternatives` does so for other options, which answer one of those questions in its place.
    """

    def __init__(
        self,
        message: str,
        option: str = "",
        choices: Sequence[object] = (),
        alternatives: Mapping[str, tuple[object, ...]] | None = None,
    ) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)
        self.questions = {option: self.choices} if option else {}
        self.alternatives = dict(alternatives or {})


class NoTableError(InputError):
    """The cells of a file are blank, or are prose."""


class LimitError(InputError):
    """The input is larger than the package accepts."""


class ReportError(RuntimeError):
    """A notebook failed for a reason other than its input."""


def listing(items: Iterable[object], most: int = 10) -> str:
    """List items for a message, quoting text and cutting a long list short."""
    items = list(items)
    shown = ", ".join(repr(str(i)) if isinstance(i, str) else str(i) for i in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """Return the error for a name that is not among the known ones, with the nearest match."""
    names = [str(item) for item in known]
    nearest = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {str(name)!r}.{hint} Choose from: {listing(names, 30)}.")
