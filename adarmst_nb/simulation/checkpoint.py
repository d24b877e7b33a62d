"""The finished blocks of a study, in an SQLite file. Each is saved whole or not at all."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike, replacing

CHECKPOINT_FORMAT = 1
_SCHEMA = """
CREATE TABLE study (format_version INTEGER, settings TEXT);
CREATE TABLE blocks (cell INTEGER, first INTEGER, records BLOB, PRIMARY KEY (cell, first));
"""


class Checkpoint:
    def __init__(self, path: PathLike) -> None:
        self._path = Path(path).expanduser()

    def settings(self) -> dict[str, Any] | None:
        """Those of the study that it holds; None if there is no file yet."""
        if not self._path.exists():
            return None
        with self._opened() as database:
            version, settings = database.execute("SELECT * FROM study").fetchone() or (None, "")
        checks.format_version(f"The checkpoint {self._path}", version, CHECKPOINT_FORMAT)
        return json.loads(settings)

    def resume(self, settings: Mapping[str, Any]) -> dict[tuple[int, int], Floats]:
        """Start the file, or return its records by cell and first trial."""
        stored = self.settings()
        if stored is None:
            with replacing(self._path) as scratch, closing(sqlite3.connect(scratch)) as database:
                database.executescript(_SCHEMA)
                row = CHECKPOINT_FORMAT, json.dumps(settings)
                database.execute("INSERT INTO study VALUES (?, ?)", row)
                database.commit()
        elif differing := [k for k in {**stored, **settings} if stored.get(k) != settings.get(k)]:
            raise InputError(
                f"The checkpoint {self._path} was made with other settings: see "
                f"{listing(differing)}. Restore them, or name another checkpoint."
            )
        with self._opened() as database:
            rows = database.execute("SELECT * FROM blocks").fetchall()
        return {(cell, first): np.frombuffer(records, "<f8") for cell, first, records in rows}

    def save(self, cell: int, first: int, records: Floats) -> None:
        with self._opened() as database, database:
            row = cell, first, records.astype("<f8").tobytes()
            database.execute("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?)", row)

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path)) as database:
                yield database
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"Cannot use {self._path} as a checkpoint: {error}. Name another file."
            ) from None
