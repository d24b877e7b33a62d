"""Compressed files, unpacked within the limits."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, listing

_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_CHUNK_BYTES = 1 << 20
_XZ_FOOTER_BYTES = 12


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a temporary copy of what a compressed file holds."""
    packed = _open_packed(path)
    if packed is None:
        yield path
        return
    with packed, TemporaryDirectory() as folder:
        content = Path(folder) / "content"
        with content.open("wb") as file:
            while chunk := packed.read(_CHUNK_BYTES):
                limits.check_unpacked_size(file.tell() + len(chunk))
                file.write(chunk)
        yield content


def _open_packed(path: Path) -> IO[bytes] | None:
    head = head_of(path)
    for signature, unpacker in _UNPACKERS.items():
        if re.match(signature, head):
            if unpacker is lzma.open:
                limits.check_unpacked_size(_stated_xz_size(path))
            return unpacker(path)
    if path.suffix.lower() != ".zip":
        return None
    with zipfile.ZipFile(path) as archive:
        files = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        if len(files) != 1:
            names = listing(member.filename for member in files) or "nothing"
            raise InputError(f"{path.name} holds {names}. Unpack it, and give one file.")
        limits.check_unpacked_size(files[0].file_size)
        return archive.open(files[0])


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def _stated_xz_size(path: Path) -> int:
    """xz is slow to unpack, but ends with an index of each block's packed and unpacked size."""
    with path.open("rb") as file:
        end = file.seek(0, os.SEEK_END) - _XZ_FOOTER_BYTES
        file.seek(max(end, 0))
        footer = file.read()
        length = 4 * (int.from_bytes(footer[4:8], "little") + 1)
        if not footer.endswith(b"YZ") or length > min(end, _CHUNK_BYTES):
            return 0
        file.seek(end - length)
        index = file.read(length - 4)  # less its checksum
    # After a marker and a count come the sizes, at seven bits a byte.
    sizes = re.findall(rb"[\x80-\xff]{0,8}[\0-\x7f]", index)[3::2]
    return sum((byte & 0x7F) << 7 * i for size in sizes for i, byte in enumerate(size))
