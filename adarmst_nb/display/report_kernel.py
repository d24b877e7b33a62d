"""What a notebook's kernel does when it runs for a report, and what it hands over at the end.

Plots and sections leave here what the report needs besides the page. It may be unblinded, so it
stays in memory, and goes out as JSON in the output of a last cell that is never saved. A temporary
file would outlive a killed run. Both processes import this module, so it loads no library.
"""

import atexit
import base64
import gc
import json
import threading
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

#: The environment variable that asks for a narrow drawing of each plot too. Set to nothing before
#: a report is run, it saves the time that those take.
FOR_PHONES = "ADARMST_PHONE_PLOTS"
#: The environment variable that asks for each plot as PNG and PDF.
WITH_PLOT_FILES = "ADARMST_PLOT_FILES"
#: The media type of the last cell's output.
HANDOVER_TYPE = "text/x-adarmst-handover"

#: The content of each plot's files, by the `src` of its `<img>` and then by the file's suffix.
PlotFiles: TypeAlias = dict[str, dict[str, bytes]]


@dataclass
class Handover:
    """What a kernel sends to the process that writes the report."""

    plot_files: PlotFiles = field(default_factory=dict)
    #: The SHA-256 of the plan and of the patients, for each interim look that a section showed.
    look_hashes: set[str] = field(default_factory=set)
    #: Whatever the command asked for, such as the text that it prints, in JSON types.
    reply: Any = None

    def to_json(self) -> str:
        content = vars(self) | {"look_hashes": list(self.look_hashes)}
        return json.dumps(content, default=lambda file: base64.b64encode(file).decode())

    @classmethod
    def from_json(cls, text: str) -> Self:
        content = json.loads(text)
        plot_files = {
            source: {suffix: base64.b64decode(file) for suffix, file in files.items()}
            for source, files in content["plot_files"].items()
        }
        return cls(plot_files, set(content["look_hashes"]), content["reply"])


#: What this process has gathered so far.
HANDOVER = Handover()


def before_first_cell() -> None:
    """Make the kernel start and end quickly, and show data frames whole."""
    # The libraries that it is about to load leave no garbage to search for, now or as it exits.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    atexit.register(_join_control_thread)
    import pandas as pd

    # The reader of a report cannot ask for the columns and the ends of labels that it would omit.
    pd.set_option("display.max_columns", None, "display.max_colwidth", None)


def after_last_cell(reply: Any = None) -> None:
    """Send the handover, as the output of the cell that calls this."""
    from IPython.display import display

    HANDOVER.reply = reply
    display({HANDOVER_TYPE: HANDOVER.to_json()}, raw=True)


def _join_control_thread() -> None:
    """Keep ipykernel from closing the output that this thread is flushing, and hanging on it."""
    for thread in threading.enumerate():
        if thread.name == "Control":
            thread.join(0.05)
