"""Telling a file's format from its content, and reading the tables in it."""

import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.dataset_json import read_dataset_json
from adarmst_nb.io.encodings import NOT_GIVEN, Encoding, is_text
from adarmst_nb.io.excel import read_workbook
from adarmst_nb.io.packing import head_of, unpacked
from adarmst_nb.io.parquet import read_parquet
from adarmst_nb.io.pictures import picture_kind
from adarmst_nb.io.r import read_r
from adarmst_nb.io.statistical import read_sas, read_spss, read_stata, read_transport
from adarmst_nb.io.table import Table
from adarmst_nb.io.text import read_text

#: A sheet that cannot be read is an error only once it is chosen.
Tables = Mapping[str, Table | InputError]


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    #: A pattern for the first bytes of such a file.
    signature: bytes
    read: Callable[[Path, Encoding], Tables]


TEXT = Format("text", (".csv", ".tsv", ".txt"), rb"", read_text)
FORMATS = (
    Format(
        "a workbook",
        (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
        rb"PK\x03\x04|\xd0\xcf\x11\xe0",
        read_workbook,
    ),
    Format("a SAS data set", (".sas7bdat",), rb"\x00{12}\xc2\xea\x81\x60", read_sas),
    Format("a SAS transport file", (".xpt",), rb"HEADER RECORD\*{7}LIB", read_transport),
    Format(
        "an R file", (".rda", ".rdata", ".rds"), rb"RD[XAB][23]\r?\n|X\n\0|A\r?\n[23]\s", read_r
    ),
    Format("a Stata file", (".dta",), rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", read_stata),
    Format("an SPSS file", (".sav", ".zsav"), rb"\$FL[23]", read_spss),
    Format("a Parquet file", (".parquet", ".pq"), rb"PAR1", read_parquet),
    Format("JSON", (".json", ".ndjson"), rb'(\xef\xbb\xbf)?\s*\{\s*"', read_dataset_json),
    TEXT,
)

_UNREADABLE = {
    "a web page or XML": rb"(\xef\xbb\xbf)?\s*<(?i:!doctype|html|table|\?xml)",
    "JSON, but not CDISC Dataset-JSON": rb"\s*\[\s*[\[{]",
    "a Feather file": rb"ARROW1|FEA1",
    "an SQLite database": rb"SQLite format 3",
    "a 7-Zip, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
    "a Git LFS pointer, not the data": rb"version https://git-lfs",
}


#: These show that bytes are lost or changed. Any other error may be the reader's own limit.
_DAMAGE = (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error)


def read_tables(path: Path, encoding: Encoding = NOT_GIVEN) -> Tables:
    """The tables in a file, by name. A format that holds just one calls it ""."""
    check_file(path)
    try:
        with unpacked(path) as content:
            return _format_of(content, path).read(content, encoding)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        if isinstance(error, _DAMAGE):
            raise InputError(
                f"{path.name} is damaged or cut off ({cause}). Save or copy it again."
            ) from error
        raise InputError(
            f"Cannot read {path.name} ({cause}). If the program that wrote it can open it, save "
            "the table from there as CSV, with no password. If not, it may be cut off: copy it "
            "again."
        ) from error


def check_file(path: Path) -> None:
    """Refuse what is missing, empty, too large or closed to the user."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file in it.")
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check its name and folder.")
        limits.check_file_size(path.stat().st_size)
        if not head_of(path):
            raise InputError(f"{path.name} is empty. Save the table again.")
    except OSError as error:
        raise InputError(
            f"Cannot open {path}: {error.strerror}. Check that you may read it, and that no other "
            "program has locked it."
        ) from error


def _format_of(content: Path, named: Path) -> Format:
    head = head_of(content)
    found = next(format_ for format_ in FORMATS if re.match(format_.signature, head))
    other = picture_kind(head)
    if found is TEXT and not other:
        others = (name for name, signature in _UNREADABLE.items() if re.match(signature, head))
        other = next(others, None if is_text(head) else "in an unknown format")
    if other:
        suffixes = ", ".join(format_.suffixes[0] for format_ in FORMATS)
        raise InputError(f"{named.name} is {other}. Save the table as one of {suffixes}.")
    for promised in FORMATS:
        if named.suffix.lower() in promised.suffixes and promised is not found:
            raise InputError(
                f"{named.name} is named as {promised.name} but is {found.name}. If it is the right "
                f"file, end its name in {found.suffixes[0]}."
            )
    return found
