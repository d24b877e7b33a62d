"""The record of a trial's looks: a file that is only ever added to, and is sealed with hashes."""

import json
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from adarmst_nb.analysis.look import Look
from adarmst_nb.analysis.plan_file import digest
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike, is_file, replacing, user_path
from adarmst_nb.core.plain import plain
from adarmst_nb.core.reading import endpoint_name
from adarmst_nb.core.trial import Trial, timeline_of
from adarmst_nb.io.examples import bundled_or_own

RECORD_FORMAT = 2
#: Format 2 added these. They are left out if unset, so that no earlier look is rewritten.
_ADDED = ("late_z", "crossed_at")
_ABOUT = "An adarmst_nb record of looks. Do not edit it: `adarmst interim` adds to it."
_LOCK_WAIT = 30
_RESTORE = "Restore it from a copy, as it was last written."


@dataclass(frozen=True)
class Record:
    #: None for the bundled example, whose looks are not kept.
    path: Path | None
    plan_sha256: str
    #: The arms and the endpoint. Empty before the first look.
    subject: Mapping[str, str]
    looks: tuple[Look, ...]

    @classmethod
    def read(cls, path: Path | None, plan_sha256: str) -> Self:
        """An empty one, if there is no such file yet."""
        if path is None or not is_file(path):
            return cls(path, plan_sha256, {}, ())
        stored = _sealed_contents(path)
        if stored["plan_sha256"] != plan_sha256:
            raise InputError(
                f"The record {path} is of another plan, with SHA-256 {stored['plan_sha256']}. Give "
                "that plan or, if this is another trial, name a record of its own with record=."
            )
        return cls(path, plan_sha256, stored["subject"], tuple(map(Look.of, stored["looks"])))

    def check_subject(self, trial: Trial) -> None:
        for name, found in _subject(trial).items():
            if (recorded := self.subject.get(name, found)) != found:
                raise InputError(
                    f"The {name} is {found!r}, but in the record {self.path} it is {recorded!r}. "
                    "Read the data as at the earlier looks, or give another comparison its own "
                    "record with record=."
                )

    def date_of(self, look: Look, trial: Trial) -> float:
        return timeline_of(trial).calendar.date_of("The recorded cut-off", look.cutoff)

    def check_patients(self, look: Look, sha256: str) -> None:
        if look.data_sha256 != sha256:
            file = f", which has SHA-256 {look.file_sha256}" if look.file_sha256 else ""
            raise InputError(
                f"Look {look.number} is on record for {look.cutoff} with other data than these, "
                f"and a look cannot be changed. Give the data that it had{file}."
            )

    def with_look(self, look: Look, trial: Trial) -> Self:
        """It is saved whole or not at all."""
        longer = replace(self, subject=_subject(trial), looks=(*self.looks, look))
        if self.path is None:
            return longer
        with _locked(self.path):
            if self.read(self.path, self.plan_sha256) != self:
                raise InputError(
                    f"Another run has just added to the record {self.path}. Run this look again."
                )
            with replacing(self.path) as scratch, scratch.open("w", encoding="utf-8") as file:
                file.write(longer._text())
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        return longer

    def _text(self) -> str:
        looks = [
            {
                name: value
                for name, value in plain(look).items()
                if name not in _ADDED or value is not None
            }
            for look in self.looks
        ]
        version = RECORD_FORMAT if any(look.keys() & _ADDED for look in looks) else 1
        held = {"format_version": version, "about": _ABOUT, "plan_sha256": self.plan_sha256}
        held |= {"subject": self.subject, "looks": looks, "fingerprints": _fingerprints(looks)}
        return json.dumps(held | {"sha256": digest(held)}, indent=2) + "\n"


def record_path(plan: object, record: PathLike | None) -> Path | None:
    """By default, beside the plan's file."""
    if record:
        return user_path(record)
    if not isinstance(plan, str | os.PathLike):
        raise InputError(
            "The looks of a plan are kept in a record. Name its file with record=, or give the "
            "plan as a file, beside which the record then lies."
        )
    return user_path(plan).with_suffix(".looks.json") if bundled_or_own(plan) == plan else None


def _locked(path: Path) -> AbstractContextManager[object]:
    """The system lifts the lock when its holder ends, in whatever way. Its empty file may stay."""
    import filelock  # which no other command need load

    try:
        # Anyone may open it, since the next look may be a colleague's.
        return filelock.FileLock(f"{path.resolve()}.lock", mode=0o666).acquire(_LOCK_WAIT)
    except filelock.Timeout:
        raise InputError(
            f"Another run has held the record {path} for {_LOCK_WAIT} seconds. Let it finish, or "
            "end it, and run this look again."
        ) from None


def _subject(trial: Trial) -> dict[str, str]:
    control, treatment = trial.labels
    return {
        "control": control,
        "treatment": treatment,
        "arm": trial.source.reading.get("Arm", "given"),
        "endpoint": endpoint_name(trial.describe()),
        "population": trial.source.reading.get("Population", "everyone"),
    }


def _sealed_contents(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    except (ValueError, RecursionError):
        stored = None
    if not (isinstance(stored, dict) and isinstance(stored.get("looks"), list)):
        raise InputError(f"{path} is not a record of looks, or it has been damaged. {_RESTORE}")
    checks.format_version(f"The record {path}", stored.get("format_version"), RECORD_FORMAT)
    if stored.pop("sha256", None) != digest(stored):
        raise InputError(f"The record {path} was edited{_where(stored)}. {_RESTORE}")
    return stored


def _where(stored: Mapping[str, Any]) -> str:
    then, now = str(stored.get("fingerprints")).split(), _fingerprints(stored["looks"]).split()
    numbers = [k + 1 for k in range(max(len(then), len(now))) if then[k : k + 1] != now[k : k + 1]]
    return f": see look {listing(numbers)}" if numbers else ""


def _fingerprints(looks: list[Any]) -> str:
    """A short hash of each look, so that an edit can be named."""
    return " ".join(digest(look)[:8] for look in looks)
