"""What a report's kernel does before its first cell, and after its last."""

import atexit
import base64
import gc
import pickle
import threading

from adarmst_nb.core.plot_files import DRAWN

PICKLED = "application/x-python-pickle"


def hand_over(result: object) -> None:
    """It and the plots go out as the cell's output. In a file, they would outlive a killed run."""
    from IPython.display import display

    display({PICKLED: base64.b64encode(pickle.dumps((result, DRAWN))).decode()}, raw=True)


def prepare() -> None:
    """So that the kernel starts and ends quickly."""
    # The libraries that it is about to load leave no garbage to search for, now or as it exits.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    atexit.register(_let_control_thread_end)


def _let_control_thread_end() -> None:
    """Or ipykernel may close the output that this thread is flushing, and then hang on it."""
    for thread in threading.enumerate():
        if thread.name == "Control":
            thread.join(0.05)
