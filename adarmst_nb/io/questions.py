"""What only the user can settle about a file, gathered so that it is asked all at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import ParamSpec, TypeVar

from adarmst_nb.core.errors import AmbiguousInputError

MOST_HINTS = 3

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def ask(
    problem: str,
    option: str,
    choices: Sequence[str],
    request: str = "Choose one",
    hints: Sequence[str] | None = None,
) -> AmbiguousInputError:
    """The error for a file that can be read in several ways, with the option that settles it.

    The message shows the first `hints`, which are the choices that could well be right.
    """
    hints = choices if hints is None else hints
    examples = " or ".join(f"{option}={hint!r}" for hint in hints[:MOST_HINTS])
    if not hints:
        remedy = f"{request} with {option}=."
    elif len(hints) == len(choices) <= MOST_HINTS:
        remedy = f"{request}: {examples}."
    else:
        remedy = f"{request}, as in {examples}."
    return AmbiguousInputError(f"{problem} {remedy}", option, choices)


class OpenQuestions:
    """Reading goes on past a question, with every step that does not need its answer."""

    def __init__(self) -> None:
        self._asked: dict[str, AmbiguousInputError] = {}

    def __iter__(self) -> Iterator[str]:
        """The options that they are about."""
        return iter(self._asked)

    def add(self, question: AmbiguousInputError) -> None:
        self._asked.setdefault(question.option, question)

    def attempt(
        self, step: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Answer | None:
        """What `step` returns, or None if it has a question."""
        try:
            return step(*args, **kwargs)
        except AmbiguousInputError as question:
            self.add(question)
            return None

    def raise_any(self) -> None:
        if not self._asked:
            return
        first, *others = questions = self._asked.values()
        if not others:
            raise first
        listed = "".join(f"\n{n}. {question}" for n, question in enumerate(questions, start=1))
        error = AmbiguousInputError(
            f"The data leave {len(questions)} questions open.{listed}", first.option, first.choices
        )
        error.questions = {question.option: question.choices for question in questions}
        raise error
