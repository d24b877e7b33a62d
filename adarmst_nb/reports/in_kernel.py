"""What a report's kernel does before its first cell, so that it starts and ends quickly."""

import atexit
import gc
import threading


def prepare() -> None:
    # The libraries that it is about to load leave no garbage to search for, now or as it exits.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    atexit.register(_let_control_thread_end)


def _let_control_thread_end() -> None:
    """Or ipykernel may close the output that this thread is flushing, and then hang on it."""
    for thread in threading.enumerate():
        if thread.name == "Control":
            thread.join(0.05)
