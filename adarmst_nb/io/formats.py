"""The tables in a file, whose format is told by the ending of its name."""

import gzip
import hashlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath

from pandas.io.common import extension_to_compression, get_handle

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io.excel import read_workbook
from adarmst_nb.io.json_tables import read_compressed_json, read_json
from adarmst_nb.io.options import Dialect
from adarmst_nb.io.r import read_r
from adarmst_nb.io.statistical import read_sas, read_spss, read_stata, read_transport
from adarmst_nb.io.table import Table
from adarmst_nb.io.text import read_text

#: A sheet that cannot be read is an error only once it is chosen.
Tables = Mapping[str, Table | InputError]


@dataclass(frozen=True)
class File:
    """A file's bytes in memory. No copy of them is ever written, so none can be left behind."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def at(cls, path: Path) -> "File":
        """Refuses what is missing, too large or closed to the user."""
        try:
            if path.is_dir():
                raise InputError(f"{path} is a folder. Give the name of a file in it.")
            if not path.is_file():
                raise InputError(f"There is no file {path}. Check its name and folder.")
            limits.check_file_size(path.stat().st_size)
            return cls(path.name, path.read_bytes())
        except OSError as error:
            raise InputError(
                f"Cannot open {path}: {error.strerror}. Check that you may read it, and that no "
                "other program has locked it."
            ) from error

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    read: Callable[[bytes, Dialect], Tables]


def _read_parquet(data: bytes, _: Dialect) -> Tables:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(io.BytesIO(data))
    stated = parquet.metadata
    limits.check_shape(stated.num_rows, stated.num_columns)
    groups = (stated.row_group(i) for i in range(stated.num_row_groups))
    limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
    return {"": Table.from_frame(parquet.read(use_threads=False).to_pandas())}


def _read_packed_r(data: bytes, dialect: Dialect) -> Tables:
    """R compresses its files whatever they are called, and rdata would unpack any amount."""
    compression = {b"\x1f\x8b": "gzip", b"BZ": "bz2", b"\xfd7": "xz"}.get(data[:2])
    return read_r(_unpacked(data, compression) if compression else data, dialect)


TEXT = Format("text", (".csv", ".tsv", ".txt"), read_text)
WORKBOOK = Format("a workbook", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), read_workbook)
JSON = Format("JSON", (".json", ".ndjson", ".jsonl"), read_json)
FORMATS = (
    TEXT,
    WORKBOOK,
    Format("a SAS data set", (".sas7bdat",), read_sas),
    Format("a SAS transport file", (".xpt",), read_transport),
    Format("an R file", (".rds", ".rda", ".rdata"), _read_packed_r),
    Format("a Stata file", (".dta",), read_stata),
    Format("an SPSS file", (".sav", ".zsav"), read_spss),
    Format("a Parquet file", (".parquet", ".pq"), _read_parquet),
    JSON,
    Format("compressed Dataset-JSON", (".dsjc",), read_compressed_json),
)

_DOCUMENTS = {
    "a picture": (
        ".png",
        ".jpg",
        ".jpeg",
        ".gif",
        ".tif",
        ".tiff",
        ".bmp",
        ".webp",
        ".svg",
        ".eps",
    ),
    "a document": (".pdf", ".docx", ".pptx", ".rtf", ".html", ".htm"),
}
#: These show that bytes are lost or changed. Any other error may be the reader's own limit.
_DAMAGE = (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


def read_tables(file: File, dialect: Dialect) -> Tables:
    """The tables in a file, by name. A format that holds just one calls it ""."""
    format_, data = content_of(file)
    with reading(file, format_.name):
        return format_.read(data, dialect)


def content_of(file: File) -> tuple[Format, bytes]:
    """A compressed file is unpacked, and has the format of the name within."""
    name, data = PurePath(file.name), file.content
    if not data:
        raise InputError(f"{file.name} is empty. Save the table again.")
    if compression := extension_to_compression.get(name.suffix.lower()):
        with reading(file, "a compressed file"):
            if compression == "zip":
                name, data = _member(file)
            else:
                name, data = PurePath(name.stem), _unpacked(data, compression)
    if kind := document_kind(name):
        suffixes = ", ".join(format_.suffixes[0] for format_ in FORMATS)
        raise InputError(f"{file.name} is {kind}. Save the table as one of {suffixes}.")
    return next((each for each in FORMATS if name.suffix.lower() in each.suffixes), TEXT), data


def document_kind(name: PurePath) -> str | None:
    """Such as "a picture", for what people give in place of the numbers in it."""
    return next((kind for kind, ends in _DOCUMENTS.items() if name.suffix.lower() in ends), None)


@contextmanager
def reading(file: File, kind: str) -> Iterator[None]:
    """Each library has errors of its own. This gives them a remedy."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:150] or type(error).__name__
        if isinstance(error, _DAMAGE):
            raise InputError(
                f"{file.name} is damaged or cut off, or is not {kind} ({cause}). Save or copy it "
                "again."
            ) from error
        raise InputError(
            f"Cannot read {file.name} as {kind} ({cause}). If it is another kind of file, correct "
            "the ending of its name. If it may be cut off, copy it again. Otherwise save the table "
            "by itself as CSV, with no password."
        ) from error


def _member(file: File) -> tuple[PurePath, bytes]:
    """pandas would count a folder as a file, and so too what macOS adds to an archive."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        files = [m for m in archive.infolist() if not (m.is_dir() or "__MACOSX" in m.filename)]
        if len(files) != 1:
            names = listing(member.filename for member in files) or "nothing"
            raise InputError(f"{file.name} holds {names}. Unpack it, and give one file.")
        limits.check_unpacked_size(files[0].file_size)
        return PurePath(files[0].filename), archive.read(files[0])


def _unpacked(data: bytes, compression: str) -> bytes:
    with get_handle(io.BytesIO(data), "rb", compression=compression, is_text=False) as opened:
        content = opened.handle.read(limits.MAX_UNPACKED_BYTES + 1)
    limits.check_unpacked_size(len(content))
    return content
