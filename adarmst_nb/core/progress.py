"""One line that shows how long work is getting on. TQDM_DISABLE=1 in the environment hides it.

It appears in a terminal and in a notebook, but not in a log, and is wiped when the work ends.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

# The seconds before the line appears, and between its updates.
_DELAY, _INTERVAL = 1.0, 0.25
_CLOCK = "{desc}: {elapsed}{postfix}"
_BAR = "{l_bar}{bar}| {n:,}/{total:,} [{elapsed}<{remaining}{postfix}]"


@dataclass(eq=False)
class Stage:
    """A piece of work. With a `total`, whoever does it keeps `done` up to date."""

    description: str
    total: int | None = None
    done: int = 0

    def __str__(self) -> str:
        share = f" {self.done / self.total:.0%}" if self.total else ""
        return f"{self.description.lower()}{share}"


# The stages that are under way, from the outermost in.
_STAGES: list[Stage] = []


@contextmanager
def stage(
    description: str, total: int | None = None, done: int = 0, *, on_any_thread: bool = False
) -> Iterator[Stage]:
    """Mark a piece of work, as a `with` block or as a decorator.

    The line shows the outermost stage, and after it the innermost. Only the main thread opens the
    line. Whoever starts other threads reports on their work, so their stages are left out, unless
    they are `on_any_thread`.
    """
    own = Stage(description, total, done)
    is_main = threading.current_thread() is threading.main_thread()
    if not (_is_watched() if is_main else on_any_thread and _STAGES):
        yield own
        return
    line = _shown(own) if is_main and not _STAGES else nullcontext()
    _STAGES.append(own)
    try:
        with line:
            yield own
    finally:
        _STAGES.remove(own)


def _is_watched() -> bool:
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def _shown(outermost: Stage) -> Iterator[None]:
    """Draw the line from a thread of its own, so that the clock runs while the work is silent."""
    has_ended = threading.Event()
    drawer = threading.Thread(target=_draw, args=(outermost, has_ended), daemon=True)
    drawer.start()
    try:
        yield
    finally:
        has_ended.set()
        drawer.join()


def _draw(outermost: Stage, has_ended: threading.Event) -> None:
    if has_ended.wait(_INTERVAL):  # most work ends by now, and need not pay for a bar
        return
    from tqdm import tqdm

    with tqdm(
        desc=outermost.description,
        total=outermost.total,
        initial=outermost.done,
        bar_format=_BAR if outermost.total else _CLOCK,
        delay=_DELAY - _INTERVAL,
        miniters=0,
        smoothing=0,
        leave=False,
    ) as line:
        while not has_ended.wait(_INTERVAL):
            inner = [each for each in _STAGES[1:] if each.description != outermost.description]
            line.set_postfix_str(str(inner[-1]) if inner else "", refresh=False)
            line.update(outermost.done - line.n)
