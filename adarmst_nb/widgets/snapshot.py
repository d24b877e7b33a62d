"""A user's file as it was when the workbench opened it."""

import re
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from adarmst_nb.core.errors import LimitError
from adarmst_nb.core.files import is_file, replacing, sha256_of_file, user_path
from adarmst_nb.core.limits import MAX_UPLOAD_BYTES
from adarmst_nb.io.formats import File

_QUOTES = "\"'“”‘’"


class Snapshot:
    """A copy in memory. Changing the original changes nothing."""

    def __init__(self, name: str, origin: Path | None = None) -> None:
        self.name = name
        #: None for an upload.
        self.origin = origin
        #: Why there is no copy.
        self.fault: Exception | None = None
        self.copy = File(Path(name).name.lstrip(".") or "upload", b"")

    @classmethod
    def of_upload(cls, name: str, content: bytes | memoryview) -> "Snapshot":
        snapshot = cls(name)
        if len(content) > MAX_UPLOAD_BYTES:
            snapshot.fault = LimitError(
                f"{name} is past the limit of {MAX_UPLOAD_BYTES / 1e6:g} MB for an upload. Type "
                "its path instead."
            )
        else:
            snapshot.copy = File(snapshot.copy.name, bytes(content))
        return snapshot

    @classmethod
    def of_file(cls, origin: Path) -> "Snapshot":
        snapshot = cls(origin.name, origin)
        try:
            snapshot.copy = File.at(origin)
        except (OSError, ValueError) as error:
            snapshot.fault = error
        return snapshot

    @property
    def sha256(self) -> str | None:
        return None if self.fault else self.copy.sha256

    @property
    def has_changed(self) -> bool:
        """Whether the file on disk is now another, or is gone."""
        return self.origin is not None and sha256_of_file(self.origin) != self.sha256

    def kept(self, folder: Path) -> Path:
        """A lasting file with this content: the original if it will do, or a copy in `folder`."""
        if self.origin and not self.has_changed:
            return self.origin
        path = folder_for(folder, str(self.sha256)) / self.copy.name
        with replacing(path) as scratch:
            scratch.write_bytes(self.copy.content)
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
