"""Writing files so that none is ever left half-written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from adarmst_nb.core.errors import InputError

PathLike = str | os.PathLike[str]
REPORT_SUFFIXES = (".html", ".htm")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only if the block succeeds."""
    scratch = _scratch_beside(Path(path))
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def check_writable(path: PathLike) -> None:
    """Before long work, so that its result is not lost."""
    _scratch_beside(Path(path)).unlink()


def _scratch_beside(target: Path) -> Path:
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    # Beside the target, since a rename is atomic only within one file system.
    scratch = target.with_name(f".adarmst-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    return scratch
