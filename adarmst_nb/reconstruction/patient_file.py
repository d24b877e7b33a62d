"""The file of reconstructed patients: its name, and when it may be replaced.

The hash of each file written is noted in the user's cache. Any other file is the user's own or has
their edits. If the notes are lost, the worst outcome is a request to move a file.
"""

import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import platformdirs

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike, sha256_of_file, user_path
from adarmst_nb.io.export import write_table
from adarmst_nb.io.tables import read_table

ENDING = "_patients.csv"
#: The template's default, which every trial shares. A report swaps it for a name of its own.
SHARED_NAME = f"reconstructed{ENDING}"


def named_after(report: Path) -> str:
    """With its folder, so that it is never taken for the shared name."""
    return f"{report.parent.as_posix().rstrip('/')}/{report.stem}{ENDING}"


def save_patients(patients: pd.DataFrame, path: PathLike) -> Path:
    target = user_path(path)
    if target.exists():
        is_unedited = _note_of(target).exists()
        if path == SHARED_NAME or not is_unedited:
            if _holds(target, patients):
                return target
            why = "holds other patients" if is_unedited else "holds something else, or your edits"
            raise InputError(
                f"Writing the patients would replace {target}, which {why}. Move it, or give "
                "another name."
            )
    write_table(patients, target)
    with suppress(OSError):
        note = _note_of(target)
        note.parent.mkdir(parents=True, exist_ok=True)
        note.touch()
    return target


def _note_of(file: Path) -> Path:
    return platformdirs.user_cache_path("adarmst_nb") / "patients" / str(sha256_of_file(file))


def _holds(file: Path, patients: pd.DataFrame) -> bool:
    """Tables are compared, since two workbooks of one table differ in their bytes."""
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        write_table(patients, fresh := Path(folder, file.name))
        return read_table(file).equals(read_table(fresh))
    return False
