"""The workbench's data: a file, an example or a given trial, and the choices made in reading it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core.files import bundled, replacing
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.io.formats import File
from adarmst_nb.io.options import BASELINE, READING, ROLES
from adarmst_nb.io.read import load_trial
from adarmst_nb.io.survey import Survey, survey_file, survey_trial
from adarmst_nb.widgets.snapshot import Snapshot, folder_for

#: The options that mean nothing once another has changed.
_UNDOES = {
    "sheet": READING.keys() - {"encoding"},
    "time": {"start", "end", "date_order", "add_day", "time_unit"},
    "start": {"time", "time_unit"},
    "end": {"time", "time_unit"},
    "event": {"event_value"},
    "arm": {"control", "treatment"},
}
#: No two options in a group can have one value.
_RIVALS = (ROLES, ("control", "treatment"))


@dataclass(frozen=True)
class DataSource:
    #: A file, the name of an example, or a trial made in Python.
    data: Snapshot | str | Trial
    #: Keywords of `read_trial`, and `pool_strata`.
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Snapshot | str | Trial) -> "DataSource":
        baseline = data.estimand.baseline if isinstance(data, Trial) else {}
        return cls(data, {kind: list(names) for kind, names in baseline.items()})

    @property
    def name(self) -> str:
        if isinstance(self.data, Trial):
            return self.data.source.name or "the trial from Python"
        return self.file.name if self.file else f"the example {self.data}"

    @property
    def file(self) -> Snapshot | None:
        return self.data if isinstance(self.data, Snapshot) else None

    def choose(self, option: str, value: Any) -> "DataSource":
        """The source with an option set, and without those that it undoes. Blank unsets it."""
        rivals = {name for group in _RIVALS if option in group for name in group}
        undone = {option, *_UNDOES.get(option, ())}
        undone |= {name for name in rivals if self.options.get(name) == value}
        kept = {name: each for name, each in self.options.items() if name not in undone}
        return replace(self, options=kept | ({option: value} if value else {}))

    def read(self) -> Trial:
        """A trial that can be analysed, or else an error."""
        if self.file and self.file.fault:
            raise self.file.fault
        none_chosen: dict[str, Any] = {name: [] for name in BASELINE}
        data: Any = self.file.copy if self.file else self.data
        trial = load_trial(data, **none_chosen | self._keywords())
        prepare(trial).require_events()
        prepare(trial).require_balance()
        return trial

    def survey(self, trial: Trial | None) -> Survey:
        """`trial` is what `read` gave, if anything."""
        if isinstance(self.data, Snapshot):
            return survey_file(self.data.copy, self.options)
        if isinstance(self.data, Trial):
            return survey_trial(self.data)
        if not (path := bundled("data") / f"{self.data}.csv").is_file():
            return survey_trial(trial) if trial else Survey()
        survey = survey_file(File.at(path), {})  # an example is read in one way only
        return replace(survey, choices=given(survey.choices, *BASELINE))

    def kept(self, folder: Path) -> dict[str, Any]:
        """Parameters that read this trial again. Data with no lasting file get one in `folder`."""
        if isinstance(self.data, Trial):
            return _saved(self.data, folder) | self._keywords()
        data = self.file.kept(folder).as_posix() if self.file else self.data
        return {"data": data, **self._keywords()}

    def _keywords(self) -> dict[str, Any]:
        """A size to pool under is remembered while there are no strata, and not used."""
        unused = () if self.options.get("strata") else ("pool_strata",)
        return {name: value for name, value in self.options.items() if name not in unused}


def _saved(trial: Trial, folder: Path) -> dict[str, Any]:
    frame = trial.to_frame().assign(arm=np.take(trial.labels, trial.arm))
    if trial.source.reconstructed:
        frame["reconstructed"] = True
    if trial.source.endpoint and "PARAM" not in frame:
        frame["PARAM"] = trial.source.endpoint
    # Unlike CSV, Parquet can say that a column of digits is a category.
    words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    content = frame.astype(dict.fromkeys(words, "category")).to_parquet()
    path = folder_for(folder, hashlib.sha256(content).hexdigest()) / "trial.parquet"
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    roles = {"time": "time", "event": "event", "event_value": "1", "arm": "arm"}
    unit = {"time_unit": trial.time_unit} if trial.time_unit else {}
    return {"data": path.as_posix(), **roles, "control": trial.labels[0], **unit}
