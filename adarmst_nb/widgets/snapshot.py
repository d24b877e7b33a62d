"""A user's file as it was when the workbench opened it."""

import re
import shutil
import tempfile
import weakref
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import is_file, replacing, sha256_of_file, user_path
from adarmst_nb.io.formats import check_file

MAX_UPLOAD_BYTES = 50_000_000
_QUOTES = "\"'“”‘’"


class Snapshot:
    """A private copy, which lives as long as this object. Changing the original changes nothing."""

    def __init__(self, name: str, origin: Path | None = None) -> None:
        folder = tempfile.mkdtemp(prefix="adarmst-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.name = name
        #: None for an upload.
        self.origin = origin
        self.path = Path(folder, Path(name).name.lstrip(".") or "upload")
        #: Why there is no copy.
        self.fault: Exception | None = None

    @classmethod
    def of_upload(cls, name: str, content: bytes | memoryview) -> "Snapshot":
        snapshot = cls(name)
        try:
            if len(content) > MAX_UPLOAD_BYTES:
                raise InputError(
                    f"{name} is past the limit of {MAX_UPLOAD_BYTES / 1e6:g} MB for an upload. "
                    "Type its path instead."
                )
            snapshot.path.write_bytes(content)
        except (OSError, ValueError) as error:
            snapshot.fault = error
        return snapshot

    @classmethod
    def of_file(cls, origin: Path) -> "Snapshot":
        snapshot = cls(origin.name, origin)
        try:
            check_file(origin)
            shutil.copyfile(origin, snapshot.path)
        except (OSError, ValueError) as error:
            snapshot.fault = error
        return snapshot

    @property
    def sha256(self) -> str | None:
        return sha256_of_file(self.path)

    @property
    def has_changed(self) -> bool:
        """Whether the file on disk is now another, or is gone."""
        return self.origin is not None and sha256_of_file(self.origin) != self.sha256

    def kept(self, folder: Path) -> Path:
        """A lasting file with this content: the original if it will do, or a copy in `folder`."""
        if self.origin and not self.has_changed:
            return self.origin
        path = folder_for(folder, str(self.sha256)) / self.path.name
        with replacing(path) as scratch:
            shutil.copyfile(self.path, scratch)
        return path


def folder_for(folder: Path, sha256: str) -> Path:
    """Named after the content, so that no data replace others."""
    return folder / f"data-{sha256[:8]}"


def pasted_path(text: str) -> Path:
    """A path as a file manager, a terminal or a browser copies it."""
    bare = text.strip().strip(_QUOTES).strip()
    if bare.startswith("file://"):
        bare = url2pathname(urlsplit(bare).path)
    spellings = (text, bare, re.sub(r"\\(\W)", r"\1", bare))
    return user_path(next(filter(is_file, spellings), bare)).absolute()
