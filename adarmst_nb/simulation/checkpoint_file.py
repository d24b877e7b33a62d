"""A checkpoint's SQLite file. Reading it gives what is sound, and leaves out the rest."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import replacing

#: Records, by cell and first trial.
Blocks: TypeAlias = dict[tuple[int, int], Floats]

#: Seconds to wait for another program's lock, when there is no going on without the file.
LONG_WAIT = 30
_FIRST_WITH_CHECKSUMS = 4
_SCHEMA = """
CREATE TABLE study (format_version INTEGER, settings TEXT, checksum BLOB);
CREATE TABLE blocks (
    cell INTEGER, first INTEGER, records BLOB, checksum BLOB, PRIMARY KEY (cell, first)
);
"""
#: SQLite's own messages can quote damaged text, which then fails to decode.
_UNREADABLE = (sqlite3.DatabaseError, UnicodeDecodeError)


@dataclass(frozen=True)
class Saved:
    version: int
    settings: dict[str, Any]
    blocks: Blocks
    is_damaged: bool = False


def read(path: Path, newest: int) -> Saved:
    with _opened(path, LONG_WAIT) as database:
        database.text_factory = bytes
        database.execute("PRAGMA writable_schema = ON")  # or else a file cut short would not open
        database.execute("BEGIN")  # another run may be adding to it
        version, *study = database.execute("SELECT * FROM study").fetchone() or (None,)
        version = checks.format_version(f"The checkpoint {path}", version, newest)
        rows, is_whole = _readable_blocks(database), _is_whole(database)
    settings = _settings(path, version, *study)
    if version >= _FIRST_WITH_CHECKSUMS:
        sound = [row for row in rows if row[3:] == (_checksum(*row[:3]),)]
    else:
        sound = [row for row in rows if is_whole and _is_plausible(row, version, settings)]
    blocks = {(cell, first): np.frombuffer(records, "<f8") for cell, first, records, *_ in sound}
    return Saved(version, settings, blocks, not is_whole or len(sound) < len(rows))


def write(path: Path, version: int, settings: Mapping[str, Any], blocks: Blocks) -> None:
    with replacing(path) as scratch, closing(sqlite3.connect(scratch)) as database, database:
        database.execute("PRAGMA journal_mode = OFF")  # a scratch file needs none
        database.executescript(_SCHEMA)
        text = json.dumps(settings)
        row = version, text, _checksum(text.encode())
        database.execute("INSERT INTO study VALUES (?, ?, ?)", row)
        _insert(database, blocks)


def add(path: Path, blocks: Blocks, wait: float) -> bool:
    """False if the file was still locked after `wait` seconds."""
    with _opened(path, wait) as database:
        try:
            with database:
                _insert(database, blocks)
        except sqlite3.OperationalError as error:
            if _is_locked(error):
                return False
            raise
    return True


@contextmanager
def _opened(path: Path, wait: float) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=wait)) as database:
            yield database
    except _UNREADABLE as error:
        remedy = "Close the program that holds it" if _is_locked(error) else "Name another file"
        raise InputError(f"Cannot use {path} as a checkpoint: {error}. {remedy}.") from None


def _is_locked(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def _insert(database: sqlite3.Connection, blocks: Blocks) -> None:
    for (cell, first), records in blocks.items():
        row = cell, first, records.astype("<f8").tobytes()
        database.execute(
            "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?)", (*row, _checksum(*row))
        )


def _checksum(*values: object) -> bytes:
    parts = (each if isinstance(each, bytes) else f"{each} ".encode() for each in values)
    return hashlib.sha256(b"".join(parts)).digest()


def _readable_blocks(database: sqlite3.Connection) -> list[tuple[Any, ...]]:
    """A damaged page ends a scan, so what lies past it is reached from the other end."""
    rows = {}
    for order in ("ASC", "DESC"):
        with suppress(*_UNREADABLE):
            for number, *row in database.execute(f"SELECT rowid, * FROM blocks ORDER BY 1 {order}"):
                rows[number] = tuple(row)
            break
    return list(rows.values())


def _is_whole(database: sqlite3.Connection) -> bool:
    """SQLite checks its own structure, but not the values."""
    with suppress(*_UNREADABLE):
        return database.execute("PRAGMA integrity_check(1)").fetchone() == (b"ok",)
    return False


def _settings(path: Path, version: int, text: Any = None, *checksum: Any) -> dict[str, Any]:
    """Without them nothing can be rescued, since the file may be that of another study."""
    if checksum == ((_checksum(text),) if version >= _FIRST_WITH_CHECKSUMS else ()):
        with suppress(ValueError, TypeError, KeyError):
            if _has_the_form_of_a_study(settings := json.loads(text)):
                return settings
    raise InputError(
        f"The settings in the checkpoint {path} are damaged. Delete it to run the study afresh, or "
        "name another file."
    )


def _has_the_form_of_a_study(settings: Any) -> bool:
    return (
        all(isinstance(settings[name], list) for name in ("scenarios", "n", "methods"))
        and all(isinstance(settings[name], int) for name in ("n_trials", "seed"))
        and all({"control", "treatment"} <= set(each) for each in settings["scenarios"])
    )


def _is_plausible(row: tuple[Any, ...], version: int, settings: Mapping[str, Any]) -> bool:
    """All that can be asked without a checksum. A false alarm only costs the block's time."""
    if [type(value) for value in row] != [int, int, bytes]:
        return False
    cell, first, content = row
    width = 5 if version < 3 else 7  # the last two fields may well be 0
    n_trials, rest = divmod(len(content), 8 * width * len(settings["methods"]) or 1)
    n_cells = len(settings["scenarios"]) * len(settings["n"])
    fits = cell in range(n_cells) and 0 <= first < first + n_trials <= settings["n_trials"]
    if rest or not fits:
        return False
    records = np.frombuffer(content, "<f8").reshape(-1, width)[:, :5]
    tau, _, low, high, pvalue = records.T
    is_zeroed = np.abs(records) < np.finfo(float).tiny
    return not (is_zeroed.any() or ((tau < 0) | (low > high) | (pvalue < 0) | (pvalue > 1)).any())
