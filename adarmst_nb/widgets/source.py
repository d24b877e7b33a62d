"""The workbench's data: a file, an example or a given trial, and the choices made in reading it."""

import hashlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pandas as pd

from adarmst_nb.core.checks import whole_number
from adarmst_nb.core.errors import LimitError
from adarmst_nb.core.files import bundled, is_file, replacing, sha256_of_file, user_path
from adarmst_nb.core.limits import MAX_UPLOAD_BYTES
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.io.formats import File
from adarmst_nb.io.options import BASELINE, FITTING, READING, ROLES
from adarmst_nb.io.read import PRESETS, load_trial
from adarmst_nb.io.survey import Survey, survey_file, survey_trial
from adarmst_nb.widgets.controls import keywords, typed

#: The options that say what the values mean in the column that has each role.
OF_A_COLUMN = {
    "time": {"time_unit"},
    "event": {"event_value", "competing", "censor_competing"},
    "arm": {"control", "treatment"},
}
#: Another endpoint has a status of its own, and other patients may lack it.
_OF_AN_ENDPOINT = {*OF_A_COLUMN["time"], *OF_A_COLUMN["event"], "drop_missing"}
#: The options that mean nothing once another has changed.
_UNDOES = {
    "sheet": READING.keys() - {"encoding"},
    "paramcd": _OF_AN_ENDPOINT,
    "time": {"start", "end", "date_order", "add_day", "event", *_OF_AN_ENDPOINT},
    "start": {"time", "time_unit"},
    "end": {"time", "event", *_OF_AN_ENDPOINT},
    "event": {*OF_A_COLUMN["event"], "drop_missing"},
    "arm": OF_A_COLUMN["arm"],
    "case_weights": {"propensity"},
    "propensity": {"case_weights"},
}
#: No two options in a group can have one value.
_RIVALS = (ROLES, ("control", "treatment"), ("case_weights", "frequency"))


_QUOTES = "\"'“”‘’"


@dataclass(frozen=True, eq=False)
class OpenedFile:
    """A user's file as it was when the workbench opened it. Later changes to it have no effect."""

    name: str
    #: Its path on disk, or None for an upload.
    origin: Path | None
    #: The copy in memory, which is empty if there is an `error`.
    copy: File
    error: Exception | None = None

    @classmethod
    def of_upload(cls, name: str, content: bytes | memoryview) -> Self:
        plain_name = Path(name).name.lstrip(".") or "upload"
        if len(content) <= MAX_UPLOAD_BYTES:
            return cls(name, None, File(plain_name, bytes(content)))
        error = LimitError(
            f"{name} is past the limit of {MAX_UPLOAD_BYTES / 1e6:g} MB for an upload. Type its "
            "path instead."
        )
        return cls(name, None, File(plain_name, b""), error)

    @classmethod
    def of_path(cls, origin: Path) -> Self:
        try:
            return cls(origin.name, origin, File.at(origin))
        except (OSError, ValueError) as error:
            return cls(origin.name, origin, File(origin.name, b""), error)

    @property
    def sha256(self) -> str | None:
        return None if self.error else self.copy.sha256

    @property
    def has_changed(self) -> bool:
        """Whether the file on disk is now another, or is gone."""
        return self.origin is not None and sha256_of_file(self.origin) != self.sha256

    def on_disk(self, folder: Path) -> Path:
        """Return a file with this content: the original if unchanged, or a copy in `folder`."""
        if self.origin and not self.has_changed:
            return self.origin
        return _save(self.copy.content, self.copy.name, folder)


@dataclass(frozen=True)
class DataSource:
    """Data, and the options with which they are read."""

    #: A file, the name of an example, or a trial made in Python.
    data: OpenedFile | str | Trial
    #: The keywords of `read_trial`, and `pool_strata`.
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: OpenedFile | str | Trial) -> "DataSource":
        baseline = data.estimand.baseline if isinstance(data, Trial) else {}
        return cls(data, {kind: list(names) for kind, names in baseline.items()} | _fitted(data))

    @property
    def name(self) -> str:
        if isinstance(self.data, Trial):
            return self.data.source.name or "the trial from Python"
        return self.file.name if self.file else f"the example {self.data}"

    @property
    def file(self) -> OpenedFile | None:
        return self.data if isinstance(self.data, OpenedFile) else None

    @property
    def is_weighted(self) -> bool:
        if isinstance(self.data, Trial):
            return self.data.estimand.weighting is not None
        return bool(given(self.options, "case_weights", "propensity"))

    @property
    def unused(self) -> set[str]:
        """The options that mean nothing without another. They are remembered until that is set."""
        is_in_use = {
            "pool_strata": self.options.get("strata"),
            "propensity_target": self.options.get("propensity"),
            "balance": self.is_weighted,
        }
        return {name for name, is_so in is_in_use.items() if not is_so}

    def choose(self, option: str, value: Any) -> "DataSource":
        """Return the source with an option set, or unset if blank, and without those it undoes."""
        rivals = {name for group in _RIVALS if option in group for name in group}
        undone = {option, *_UNDOES.get(option, ())}
        undone |= {name for name in rivals if self.options.get(name) == value}
        options = {**_fitted(self.data), **self.without(undone).options}
        return replace(self, options=options | ({option: value} if value else {}))

    def without(self, names: Collection[str]) -> "DataSource":
        kept = {name: value for name, value in self.options.items() if name not in names}
        return replace(self, options=kept)

    def read(self) -> Trial:
        """Read the trial, and refuse one that cannot be analysed."""
        if self.file and self.file.error:
            raise self.file.error
        none_chosen: dict[str, Any] = {name: [] for name in BASELINE}
        data: Any = self.file.copy if self.file else self.data
        trial = load_trial(data, **none_chosen | self._keywords())
        prepare(trial).require_events()
        prepare(trial).require_balance()
        return trial

    def survey(self, trial: Trial | None) -> Survey:
        """Return the choices that the data offer. `trial` is what `read` gave, if anything."""
        if isinstance(self.data, OpenedFile):
            return survey_file(self.data.copy, self.options)
        if isinstance(self.data, Trial):
            return survey_trial(self.data)
        if not (path := bundled("data") / f"{self.data}.csv").is_file():
            return survey_trial(trial) if trial else Survey()
        survey = survey_file(File.at(path), PRESETS.get(self.data, {}))
        offered = FITTING if self.is_weighted else BASELINE  # an example is read in one way only
        return replace(survey, choices=given(survey.choices, *offered, "convert_to"))

    def saved_parameters(self, folder: Path) -> dict[str, Any]:
        """Return parameters that read this trial again, and save it in `folder` if need be."""
        if isinstance(self.data, Trial):
            return save_trial(self.data, folder) | self._keywords()
        data = self.file.on_disk(folder).as_posix() if self.file else self.data
        return {"data": data, **self._keywords()}

    def python(self, folder: Path) -> str:
        """Return a line of Python that makes `trial` again, and save what it reads if need be."""
        options = self.saved_parameters(folder)
        return f"trial = ada.load_trial({options.pop('data')!r}{keywords(options)})"

    def _keywords(self) -> dict[str, Any]:
        """Return the options in use."""
        options = dict(self.without(self.unused).options)
        if "pool_strata" in options:
            options["pool_strata"] = typed("pool_strata", options["pool_strata"], whole_number)
        return options


def _fitted(data: object) -> dict[str, Any]:
    """Return the option by which an example fits its weights, unless the user picks others."""
    return given(PRESETS.get(data, {}), "propensity") if isinstance(data, str) else {}


def save_trial(trial: Trial, folder: Path) -> dict[str, Any]:
    """Save a trial that no table holds, and return the parameters that read it."""
    frame = trial.to_frame().assign(arm=np.take(trial.labels, trial.arm))
    options = {"time": "time", "event": "event", "event_value": "1", "arm": "arm"}
    options = options | _write_causes(trial, frame) | _write_weights(trial, frame)
    if trial.source.reconstructed:
        frame["reconstructed"] = True
    if trial.source.endpoint and "PARAM" not in frame:
        frame["PARAM"] = trial.source.endpoint
    # Unlike CSV, Parquet can say that a column of digits is a category.
    words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    content = frame.astype(dict.fromkeys(words, "category")).to_parquet()
    path = _save(content, "trial.parquet", folder)
    unit = {"time_unit": trial.time_unit} if trial.time_unit else {}
    return {"data": path.as_posix(), **options, "control": trial.labels[0], **unit}


def _write_causes(trial: Trial, frame: pd.DataFrame) -> dict[str, Any]:
    """Name the causes and the reasons in the trial's frame, and return the options to read them."""
    options: dict[str, Any] = {}
    if trial.patients.reasons is not None:
        frame["EVNTDESC"] = trial.patients.reasons
        options["censor_competing"] = True  # a death that the trial censors stays censored
    if trial.competing is not None:
        cause = np.take(trial.causes, frame.pop("competing"))
        frame["event"] = np.where(trial.patients.any_event, cause, "censored")
        for name in set(trial.causes[1:]).difference(frame["event"]):
            frame[name] = 0  # no status can show a cause that nobody had
        options |= {"event_value": trial.causes[0], "competing": list(trial.causes[1:])}
    return options


def _write_weights(trial: Trial, frame: pd.DataFrame) -> dict[str, Any]:
    """Leave only given weights in the trial's frame, and return the options to weight it."""
    if (weighting := trial.estimand.weighting) is None:
        return {}
    weights, balance = frame.pop("case_weights"), trial.patients.balance
    others = [] if balance is None else [c for c in balance if c not in weighting.propensity]
    options: dict[str, Any] = {"balance": others} if others else {}
    if weighting.column is None:
        fitted = {"propensity": list(weighting.propensity), "propensity_target": weighting.target}
        return options | fitted
    frame[weighting.column] = weights
    return options | {"case_weights": weighting.column}


def _save(content: bytes, name: str, folder: Path) -> Path:
    """Write a file in a subfolder that is named after its content, so that it replaces no other."""
    path = folder / f"data-{hashlib.sha256(content).hexdigest()[:8]}" / name
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return path


def pasted_path(text: str) -> Path:
    """Return the path in text that was copied from a file manager, a terminal or a browser."""
    bare = text.strip().strip(_QUOTES).strip()
    if bare.startswith("file://"):
        bare = url2pathname(urlsplit(bare).path)
    spellings = (text, bare, re.sub(r"\\(\W)", r"\1", bare))
    return user_path(next(filter(is_file, spellings), bare)).absolute()
