"""Paths, and ways to write a file so that none is left half-written or is lost by mistake."""

import hashlib
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from adarmst_nb.core.errors import InputError

PathLike = str | os.PathLike[str]
WORD_SUFFIX, RTF_SUFFIX = ".docx", ".rtf"
REPORT_SUFFIXES = (".html", ".htm", WORD_SUFFIX, RTF_SUFFIX)
_ANYONE_MAY_WRITE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def user_path(path: PathLike) -> Path:
    """Expand a leading ~. `Path.expanduser` would fail on a name such as "~$trial.xlsx"."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def is_file(path: PathLike) -> bool:
    """Tell whether there is such a file. `Path.is_file` would fail on too long a name."""
    return os.path.isfile(user_path(path))  # noqa: PTH113


def sha256_of_file(path: Path) -> str | None:
    """Return the file's hash, or None if there is no such file to read."""
    if is_file(path):
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def bundled(folder: Literal["data", "notebooks", "templates"]) -> Path:
    """Return a folder inside the installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    installed = package / f"_{folder}"
    return installed if installed.is_dir() else package.parent / folder


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` only if the block succeeds.

    A link is followed, and a file that is replaced keeps its mode and, where allowed, its owner.
    """
    target = _behind_links(path)
    scratch = _scratch_for(target)
    try:
        with _writing(path):
            earlier = _replaceable(target, path)
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch(0o600 if earlier else 0o666)
        yield scratch
        with _writing(path):
            if earlier:
                _inherit(scratch, earlier)
            scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_outputs(*outputs: PathLike | None, **inputs: object) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or one another.

    Call this before the work, so that its result is not lost. It leaves nothing behind, not even a
    folder. An input is a path or a list of them, under the name of its job. Other values are
    skipped.
    """
    written = [output for output in outputs if output]
    for place, output in enumerate(written):
        _check_writable(output)
        for job, value in inputs.items():
            if any(_same_file(output, v) for v in (value if isinstance(value, list) else [value])):
                raise InputError(
                    f"Writing {output} would replace an input, the {job}. Give the output another "
                    "name."
                )
        for other in written[:place]:
            if _same_file(output, other):
                raise InputError(
                    f"Two outputs, {other} and {output}, would be one file. Give each its own name."
                )


def _check_writable(path: PathLike) -> None:
    with _writing(path):
        _replaceable(target := _behind_links(path), path)
        scratch = _scratch_for(next(each for each in target.parents if each.exists()) / target.name)
        try:
            scratch.touch()
        finally:
            scratch.unlink(missing_ok=True)


def _same_file(one: PathLike, other: object) -> bool:
    """Tell whether two paths name one file, under any spelling or link. It need not exist yet."""
    if isinstance(other, str | os.PathLike):
        with suppress(OSError, InputError):
            first, second = _behind_links(one), _behind_links(other)
            return first == second or first.samefile(second)
    return False


def _behind_links(path: PathLike) -> Path:
    with _writing(path):
        return Path(os.path.realpath(user_path(path)))


def _replaceable(target: Path, name: PathLike) -> os.stat_result | None:
    """Return the status of any file that is there, or refuse it if it must not be replaced."""
    try:
        status = target.stat()
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise InputError(f"{name} is {kind}. Give the name of a file to write.")
    # A rename would pass over the file's own permissions, and root passes `os.access`.
    if not (status.st_mode & _ANYONE_MAY_WRITE and os.access(target, os.W_OK)):
        raise InputError(f"{name} is read-only. Make it writable, or give another name.")
    return status


def _scratch_for(target: Path) -> Path:
    """Name a scratch file beside the target, since a rename is atomic only there.

    It is not hidden, so that it is in plain view if a killed run leaves it behind.
    """
    return target.with_name(f"{target.name[:50]}.{uuid.uuid4().hex[:8]}.partial")


def _inherit(scratch: Path, earlier: os.stat_result) -> None:
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(scratch, -1, earlier.st_gid)
            os.chown(scratch, earlier.st_uid, -1)  # only root may
    with suppress(OSError):  # some file systems have no modes
        scratch.chmod(stat.S_IMODE(earlier.st_mode))


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    if "\0" in os.fspath(path):
        raise InputError(f"{os.fspath(path)!r} cannot be the name of a file. Give another.")
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a place that you can write to."
        ) from error
