"""The workbench's data: a file, an example or a given trial, and the choices made in reading it."""

import contextlib
import hashlib
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import replacing
from adarmst_nb.core.resources import bundled
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.io.load import is_example, load_trial
from adarmst_nb.io.options import BASELINE
from adarmst_nb.io.tables import read_table

MAX_UPLOAD_BYTES = 50_000_000


class _ScratchFolder:
    def __init__(self) -> None:
        self.name = tempfile.mkdtemp(prefix="adarmst-")
        weakref.finalize(self, shutil.rmtree, self.name, ignore_errors=True)


@dataclass(frozen=True)
class DataSource:
    #: A path, the name of an example, or a trial made in Python.
    data: str | Trial
    #: Keywords of `read_trial`, and `pool_strata`.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: An upload lives in this folder for as long as a source refers to it.
    upload: _ScratchFolder | None = None

    @classmethod
    def of(cls, data: str | Trial) -> "DataSource":
        described = data.describe() if isinstance(data, Trial) else {}
        return cls(data, {name: described[name] for name in BASELINE if described.get(name)})

    @classmethod
    def uploaded(cls, name: str, content: bytes | memoryview) -> "DataSource":
        if len(content) > MAX_UPLOAD_BYTES:
            raise InputError(
                f"{name} is past the limit of {MAX_UPLOAD_BYTES / 1e6:g} MB for an upload. Type "
                "its path instead."
            )
        folder = _ScratchFolder()
        path = Path(folder.name, Path(name).name.lstrip(".") or "upload")
        path.write_bytes(content)
        return cls(str(path), upload=folder)

    @property
    def is_file(self) -> bool:
        return isinstance(self.data, str) and not is_example(self.data)

    def choose(self, option: str, value: Any) -> "DataSource":
        """The source with an option set; an empty value unsets it."""
        others = {name: each for name, each in self.options.items() if name != option}
        is_set = value is not None and value is not False and value not in ("", [])
        return replace(self, options=others | ({option: value} if is_set else {}))

    def read(self) -> Trial:
        none_chosen: dict[str, Any] = {name: [] for name in BASELINE}
        return load_trial(self.data, **none_chosen | dict(self.options))

    def preview(self) -> pd.DataFrame:
        """The table as it stands in the file; empty if that cannot be read."""
        if isinstance(self.data, Trial):
            return self.data.to_frame()
        path = bundled("data") / f"{self.data}.csv" if is_example(self.data) else self.data
        with contextlib.suppress(InputError):
            return read_table(path, **given(self.options, "sheet", "decimal", "encoding"))
        return pd.DataFrame()

    def kept(self, folder: Path) -> dict[str, Any]:
        """Parameters that read this trial again. Data with no lasting file get one in `folder`."""
        if isinstance(self.data, Trial):
            return _saved(self.data, folder) | dict(self.options)
        path = Path(self.data)
        if self.upload:
            path = folder / _short_hash(path.read_bytes()) / path.name
            with replacing(path) as scratch:
                shutil.copyfile(self.data, scratch)
        return {"data": self.data if self.upload is None else path.as_posix(), **self.options}


def _saved(trial: Trial, folder: Path) -> dict[str, Any]:
    frame = trial.to_frame().assign(arm=np.take(trial.labels, trial.arm))
    if trial.source.reconstructed:
        frame["reconstructed"] = True
    # Unlike CSV, Parquet can say that a column of digits is a category.
    words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    content = frame.astype(dict.fromkeys(words, "category")).to_parquet()
    path = folder / _short_hash(content) / "trial.parquet"
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    roles = {"time": "time", "event": "event", "event_value": "1", "arm": "arm"}
    unit = {"time_unit": trial.time_unit} if trial.time_unit else {}
    return {"data": path.as_posix(), **roles, "control": trial.labels[0], **unit}


def _short_hash(content: bytes) -> str:
    return f"data-{hashlib.sha256(content).hexdigest()[:8]}"
