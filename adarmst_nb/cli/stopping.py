"""Ending in good order on Ctrl-C or `kill`: no traceback, and no scratch file left behind."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_RETRY_SECONDS = 0.05


def stop_at_once() -> None:
    """For when there is nothing to clear up. An exception would be mangled inside an import."""
    _on_signal(lambda number, _: _exit(number))


@contextmanager
def stopping_tidily() -> Iterator[None]:
    """A signal unwinds the block, which clears up as it goes, and then ends the process."""
    import logging  # not at the top, where it would delay `stop_at_once`

    received: list[int] = []

    def unwind(number: int, _: object) -> NoReturn:
        received.append(number)
        logging.disable()  # Dask would log the tracebacks of what is cut short
        raise KeyboardInterrupt

    def try_again(unraisable: Any) -> None:
        # Python drops an exception in a callback from C, as when numba compiles.
        if received and unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, os.kill, [os.getpid(), received[0]]).start()
        elif not received:
            usual_hook(unraisable)

    usual_hook, sys.unraisablehook = sys.unraisablehook, try_again
    _on_signal(unwind)
    try:
        yield
    finally:
        stop_at_once()
        if received:  # whatever error a library has made of it
            _exit(received[0])


def _on_signal(handler: Callable[[int, Any], None]) -> None:
    for number in _SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, handler)


def _exit(number: int) -> NoReturn:
    try:
        os.write(2, b"adarmst: Interrupted.\n")
    finally:
        os._exit(128 + number)
