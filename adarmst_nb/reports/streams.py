"""What a cell printed, as it stands once the cell has finished."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import nbformat


def settled(outputs: Iterable[nbformat.NotebookNode]) -> Iterator[nbformat.NotebookNode]:
    """A line that was redrawn keeps its last state, so a bar that wiped itself leaves nothing."""
    for stream, run in groupby(outputs, key=lambda output: output.get("name")):
        if stream is None:
            yield from run
            continue
        printed = "".join(output.text for output in run)  # a line may come in several pieces
        text = "\n".join(line.rstrip("\r").rpartition("\r")[2] for line in printed.split("\n"))
        if text.strip() or text == printed:
            yield nbformat.v4.new_output("stream", name=stream, text=text)
