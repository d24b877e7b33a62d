"""The progress bar of long work. The environment variable TQDM_DISABLE=1 turns it off."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(total: int, done: int = 0, description: str = "Simulating") -> tqdm:
    """Shown in a terminal and in a notebook, once the work has taken a moment; not in a log."""
    is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    hidden: dict[str, Any] = {} if is_watched else {"disable": True}
    timing = {"delay": 1.5, "mininterval": 0.5, "leave": False}
    return tqdm(total=total, initial=done, desc=description, unit=" trials", **timing, **hidden)
