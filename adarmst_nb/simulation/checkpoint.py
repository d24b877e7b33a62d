"""The SQLite file from which a study resumes. Each batch is saved whole or not at all."""

import hashlib
import json
import logging
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike, check_outputs, is_file, replacing, user_path
from adarmst_nb.core.notes import plain
from adarmst_nb.inference.procedure import CURRENT_RULES, FIRST_RULES
from adarmst_nb.methods.ct import BOOTSTRAP
from adarmst_nb.methods.registry import named_tests
from adarmst_nb.simulation.distributions import PAPER_ARMS
from adarmst_nb.simulation.method import Method, full_name
from adarmst_nb.simulation.scenario import Scenario

#: The records of each batch, by the number of its cell and that of its first trial.
_Batches: TypeAlias = dict[tuple[int, int], Floats]

CHECKPOINT_FORMAT, _FIRST_WITH_CHECKSUMS = 6, 4
_SCHEMA = """
CREATE TABLE study (format_version INTEGER, settings TEXT, checksum BLOB);
CREATE TABLE blocks (
    cell INTEGER, first INTEGER, records BLOB, checksum BLOB, PRIMARY KEY (cell, first)
);
"""
# An upgrade adds these to the settings. The first marks a study in which any scenario with the
# paper's hazards has the paper's range and grid.
_BY_HAZARDS, _RULES = "defaults_follow_hazards", "rules"
# This one marks a study that was begun when the paper's tests went by the methods' plain names.
_PLAIN_NAMES = "plain_names_are_the_papers"
_PAPERS_NAMES = {
    procedure.name: name
    for name, (procedure, test) in named_tests().items()
    if test.name == BOOTSTRAP.name
}
# The seconds to wait for another program's lock: while the study can go on, and when it cannot.
_BRIEF_WAIT, _LONG_WAIT = 0.05, 30
_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class _SavedStudy:
    version: int
    settings: dict[str, Any]
    batches: _Batches


class Checkpoint:
    """A study's checkpoint, whose file may not exist yet."""

    def __init__(self, path: PathLike) -> None:
        self._path = user_path(path)
        self._is_new = not is_file(self._path)
        self._saved = _SavedStudy(CHECKPOINT_FORMAT, {}, {})
        if not self._is_new:
            self._saved = _upgraded(_load(self._path), self._path)
        #: The batches that were finished before this run.
        self.batches = self._saved.batches
        #: The seed, and the edition of the rules, with which the study was begun.
        self.seed: int | None = self._saved.settings.get("seed")
        self.rules: int = self._saved.settings.get(_RULES, CURRENT_RULES)

    def as_begun(self, scenario: Scenario) -> Scenario:
        """Give a scenario the range and grid of its finished trials, so that the rest match."""
        if _BY_HAZARDS in self._saved.settings:
            return replace(scenario, is_from_paper=True)
        return scenario

    def as_meant(self, methods: Sequence[Method]) -> list[Method]:
        """Give "ct" and "dt" the tests that those names had when the study was begun."""
        meant, saved = list(methods), self._saved.settings
        begun = saved["methods"] if _PLAIN_NAMES in saved else ()
        for place, (method, stored) in enumerate(zip(methods, begun, strict=False)):
            if (name := stored["name"]) == _PAPERS_NAMES.get(method.name):
                is_own = method.label != Method(method.name, **method.options).label
                meant[place] = Method(name, method.label if is_own else None, **method.options)
                _LOG.warning(
                    "The checkpoint %s was begun when %s meant the paper's test, and its study "
                    "keeps that test, under today's name for it, %s.",
                    *(self._path, method.name, name),
                )
        return meant

    def begin(self, settings: Mapping[str, Any]) -> None:
        """Start the file if there is none, and refuse one that was made with other settings."""
        if self._is_new:
            _write(self._path, replace(self._saved, settings=dict(settings)))
            return
        stored, settings = map(self._comparable, (self._saved.settings, settings))
        marks = (_BY_HAZARDS, _RULES, _PLAIN_NAMES)
        names = (name for name in stored | settings if name not in marks)
        hashes = ([m.get("code_sha256") for m in each["methods"]] for each in (stored, settings))
        if any(then and now and then != now for then, now in zip(*hashes, strict=False)):
            raise InputError(
                f"The checkpoint {self._path} was made with other code for your own test, or with "
                "another version of Python. Restore that, or name another checkpoint."
            )
        if differing := [name for name in names if stored.get(name) != settings.get(name)]:
            raise InputError(
                f"The checkpoint {self._path} was made with other settings: see "
                f"{listing(differing)}. Restore them, or name another checkpoint."
            )
        if self.rules == FIRST_RULES:
            _LOG.warning(
                "The checkpoint %s is from an earlier release, so its study keeps that release's "
                "rules, such as the Wald test for rmst. Name a new one for today's.",
                self._path,
            )

    def _comparable(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings with one name for each test, and no labels, which change no trial."""
        wald = "_standard" * (self.rules == FIRST_RULES)  # under which "rmst" meant the Wald test
        methods = [
            each | {"name": full_name(each["name"].removesuffix(wald)), "label": None}
            for each in settings["methods"]
        ]
        return {**settings, "methods": methods}

    @contextmanager
    def saving(self) -> Iterator[Callable[[int, int, Floats], None]]:
        """Yield a function that saves a batch, or holds it while another program locks the file."""
        check_outputs(self._path)
        if self._saved.version != CHECKPOINT_FORMAT:
            _write(self._path, self._saved)  # a file never mixes two formats
        unsaved: _Batches = {}

        def save(cell: int, first: int, records: Floats) -> None:
            unsaved[cell, first] = records
            if _add(self._path, unsaved, _BRIEF_WAIT):
                unsaved.clear()

        wait = _BRIEF_WAIT  # an interruption is not kept waiting
        try:
            yield save
            wait = _LONG_WAIT
        finally:
            if unsaved and not _add(self._path, unsaved, wait):
                _LOG.warning(
                    "Another program has locked the checkpoint %s, so it lacks the last trials.",
                    self._path,
                )


# The file


def _write(path: Path, saved: _SavedStudy) -> None:
    """Replace the whole file, in the current format."""
    with replacing(path) as new, closing(sqlite3.connect(new)) as database, database:
        database.execute("PRAGMA journal_mode = OFF")  # a scratch file needs none
        database.executescript(_SCHEMA)
        text = json.dumps(saved.settings)
        row = CHECKPOINT_FORMAT, text, _checksum(text.encode())
        database.execute("INSERT INTO study VALUES (?, ?, ?)", row)
        _insert(database, saved.batches)


def _load(path: Path) -> _SavedStudy:
    """Read an undamaged file. SQLite checks its structure, and the checksums cover the values."""
    with _opened(path, _LONG_WAIT) as database:
        database.text_factory = bytes
        database.execute("BEGIN")  # another run may be adding to it
        if database.execute("PRAGMA integrity_check(1)").fetchone() != (b"ok",):
            raise _damaged(path, "it fails SQLite's integrity check")
        version, *study = database.execute("SELECT * FROM study").fetchone() or (None,)
        version = checks.format_version(f"The checkpoint {path}", version, CHECKPOINT_FORMAT)
        rows = database.execute("SELECT * FROM blocks").fetchall()
    with suppress(ValueError, TypeError, LookupError):
        settings = json.loads(study[0])
        batches = {(cell, first): np.frombuffer(values, "<f8") for cell, first, values, *_ in rows}
        saved = _SavedStudy(version, settings, batches)
        sealed: list[Any] = [study, *rows]
        has_checksums = version >= _FIRST_WITH_CHECKSUMS
        if has_checksums and all(row[-1] == _checksum(*row[:-1]) for row in sealed):
            return saved
        if not has_checksums and len(study) == 1 and _is_plausible(saved):
            return saved
    raise _damaged(path, "its settings or its trials are not as they were saved")


def _is_plausible(saved: _SavedStudy) -> bool:
    """Tell, for want of checksums, whether each batch fits the study and is not zeroed."""
    settings, width = saved.settings, 5 if saved.version < 3 else 7
    for (cell, first), values in saved.batches.items():
        records = values.reshape(-1, len(settings["methods"]), width)
        if not (
            cell in range(len(settings["scenarios"]) * len(settings["n"]))
            and 0 <= first <= settings["n_trials"] - len(records)
            and records.any(axis=-1).all()
        ):
            return False
    has_arms = all({"control", "treatment"} <= set(each) for each in settings["scenarios"])
    return has_arms and isinstance(settings["seed"], int)


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"The checkpoint {path} is damaged, or is another kind of file: {cause}. It is left as it "
        "is. Restore it from a copy, or name a new file to run the study afresh."
    )


@contextmanager
def _opened(path: Path, wait: float) -> Iterator[sqlite3.Connection]:
    """Yield a connection, and turn SQLite's errors into ones that name a remedy."""
    try:
        with closing(sqlite3.connect(path, timeout=wait)) as database:
            yield database
    # SQLite's own messages can quote damaged text, which then fails to decode.
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        if _error_code(error) in ("CORRUPT", "NOTADB", "ERROR", ""):
            raise _damaged(path, error) from None
        remedy = (
            "Close the program that holds it" if _error_code(error) == "BUSY" else "Name another"
        )
        raise InputError(f"Cannot use {path} as a checkpoint: {error}. {remedy}.") from None


def _error_code(error: Exception) -> str:
    """Return SQLite's primary result code, such as BUSY for SQLITE_BUSY_TIMEOUT."""
    return getattr(error, "sqlite_errorname", "_").split("_")[1]


def _add(path: Path, batches: _Batches, wait: float) -> bool:
    """Add batches to the file. Return False if it was still locked after `wait` seconds."""
    with _opened(path, wait) as database:
        try:
            with database:
                _insert(database, batches)
        except sqlite3.OperationalError as error:
            if _error_code(error) == "BUSY":
                return False
            raise
    return True


def _insert(database: sqlite3.Connection, batches: _Batches) -> None:
    for (cell, first), records in batches.items():
        row = cell, first, records.astype("<f8").tobytes()
        database.execute(
            "INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?)", (*row, _checksum(*row))
        )


def _checksum(*values: object) -> bytes:
    parts = (each if isinstance(each, bytes) else f"{each} ".encode() for each in values)
    return hashlib.sha256(b"".join(parts)).digest()


# Older formats


def _upgraded(saved: _SavedStudy, path: Path) -> _SavedStudy:
    """Bring a study's contents to the current format. Its `version` stays that of the file."""
    for step in range(saved.version, CHECKPOINT_FORMAT):
        if step not in UPGRADES:
            raise InputError(
                f"The checkpoint {path} has format_version {saved.version}, whose trials this "
                "release would not repeat. Finish it with the release that began it, or name "
                "another checkpoint."
            )
        saved = UPGRADES[step](saved)
    return saved


def _from_format_1(saved: _SavedStudy) -> _SavedStudy:
    """Mark the scenarios that had the paper's defaults, which then went by the hazards alone."""
    papers = [plain(arms) for arms in PAPER_ARMS.values()]
    scenarios = [
        each | {"is_from_paper": True} if [each["control"], each["treatment"]] in papers else each
        for each in saved.settings["scenarios"]
    ]
    return replace(saved, settings=saved.settings | {"scenarios": scenarios, _BY_HAZARDS: True})


def _from_format_2(saved: _SavedStudy) -> _SavedStudy:
    """Add to each record its window's start, which is 0 if it has a tau, and no direction."""
    batches = {}
    for key, values in saved.batches.items():
        records = values.reshape(-1, 5)
        added = np.column_stack([0.0 * records[:, 0], np.full(len(records), np.nan)])
        batches[key] = np.hstack([records, added])
    return replace(saved, batches=batches)


def _from_format_4(saved: _SavedStudy) -> _SavedStudy:
    """Keep the first rules, so that the rest of the trials match those that are finished."""
    return replace(saved, settings=saved.settings | {_RULES: FIRST_RULES})


def _from_format_5(saved: _SavedStudy) -> _SavedStudy:
    """Give the paper's tests their present names."""
    methods = [
        each | {"name": _PAPERS_NAMES.get(each["name"], each["name"])}
        for each in saved.settings["methods"]
    ]
    return replace(saved, settings=saved.settings | {"methods": methods, _PLAIN_NAMES: True})


#: The step from each format to the next. A study cannot be resumed across a step that is missing.
UPGRADES: dict[int, Callable[[_SavedStudy], _SavedStudy]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: lambda saved: saved,  # only the checksums are new
    4: _from_format_4,
    5: _from_format_5,
}
