"""A published figure as the command and the template describe it, and its file of patients."""

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import platformdirs

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import (
    PathLike,
    bundled,
    check_outputs,
    is_file,
    sha256_of_file,
    user_path,
)
from adarmst_nb.core.settings import as_items, as_number, as_yaml, check_spelling, given
from adarmst_nb.digitising.reading import FIGURE_OPTIONS, FigureReading
from adarmst_nb.io.cells import text_of
from adarmst_nb.io.export import write_table
from adarmst_nb.io.formats import File, open_table
from adarmst_nb.io.options import ReadingOptions, unless_blank
from adarmst_nb.reconstruction.trial import Reconstruction, read_if_a_figure, reconstruct_trial

ENDING = "_patients.csv"
#: Every trial shares the template's default name, so a report swaps it for a name of its own.
SHARED_NAME = f"reconstructed{ENDING}"

EXAMPLE = "colon"
_EXAMPLE_CURVES = str(bundled("data") / "figure_curves.csv")
_EXAMPLE_COUNTS = {
    "at_risk": str(bundled("data") / "figure_at_risk.csv"),
    "events": [177, 119],
    "hazard_ratio": 0.6,
}
_NOT_GIVEN = ("na", "ne", "nr", "none", "null", "-")


@dataclass
class PublishedFigure:
    """A figure's files and published numbers, any of which may be given as text.

    Parameters
    ----------
    curves, at_risk
        As for `reconstruct_trial`. Either may also be a list of "NAME=FILE", and `curves` may be
        "colon", the example.
    events, n, control, treatment, time_unit, scale, join : optional
        As for `reconstruct_trial`.
    page, panel, crop, x_limits, y_limits, colours : optional
        As for `read_figure`.
    medians, hazard_ratio : optional
        The published figures to check the reconstruction against. A median may be "NR".

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> figure = ada.PublishedFigure("colon", medians="1236 NR")
    >>> figure.reconstruct().trial.events, figure.medians
    ((177, 119), [1236, None])
    """

    curves: Any
    _: KW_ONLY
    at_risk: Any = None
    events: Any = None
    n: Any = None
    control: object = None
    treatment: object = None
    time_unit: str | None = None
    scale: Any = None
    join: Any = None
    page: Any = None
    panel: Any = None
    crop: Any = None
    x_limits: Any = None
    y_limits: Any = None
    colours: Any = None
    medians: Any = None
    hazard_ratio: Any = None

    def __post_init__(self) -> None:
        vars(self).update({name: unless_blank(value) for name, value in vars(self).items()})
        if self.curves is None:
            raise InputError(f"No curves were given. Set curves= to a file, or to {EXAMPLE!r}.")
        if self.curves in (EXAMPLE, [EXAMPLE]) and not is_file(EXAMPLE):
            own = given(vars(self), *_EXAMPLE_COUNTS)
            vars(self).update(_EXAMPLE_COUNTS | own, curves=_EXAMPLE_CURVES)
        for name in ("events", "n", "medians", "hazard_ratio"):
            check_spelling(name, getattr(self, name))
        self.curves, self.hazard_ratio = _files(self.curves), _number(self.hazard_ratio)
        if not (isinstance(self.at_risk, str) and "\n" in self.at_risk):
            self.at_risk = _files(self.at_risk)
        self.events, self.n, self.medians = map(_pair, (self.events, self.n, self.medians))

    @property
    def files(self) -> list[str]:
        """The files that the curves and the risk table are read from."""
        sources = (*_listed(self.curves), *_listed(self.at_risk))
        return [each for each in sources if isinstance(each, str) and is_file(each)]

    def read(self) -> FigureReading:
        """Read the figure as `read_figure` does, without going on to its patients."""
        reading = read_if_a_figure(self.curves, given(vars(self), *FIGURE_OPTIONS))
        if not isinstance(reading, FigureReading):
            raise InputError("The curves are digitised already. Give a PDF, an SVG or a picture.")
        return reading

    def reconstruct(self, reading: FigureReading | None = None) -> Reconstruction:
        """Reconstruct the trial, as `reconstruct_trial` does. A `reading` saves reading again."""
        unused = ("medians", "hazard_ratio", *(FIGURE_OPTIONS if reading else ()))
        settings = {name: value for name, value in vars(self).items() if name not in unused}
        settings["curves"] = reading or self.curves
        return reconstruct_trial(**settings)

    def write_patients(self, reconstruction: Reconstruction, path: PathLike | None) -> Path | None:
        """Write the patients as .csv or .xlsx and return the path, unless `path` is blank.

        A file of patients is replaced only if it is still as it was written.
        """
        if (path := unless_blank(path)) is None:
            return None
        check_outputs(path, figure=self.files)
        patients, target = reconstruction.to_frame(), user_path(path)
        is_unedited = target.exists() and _receipt_for(target).exists()
        if target.exists() and (path == SHARED_NAME or not is_unedited):
            if _holds(target, patients):
                return target
            why = "holds other patients" if is_unedited else "holds something else, or your edits"
            raise InputError(
                f"Writing the patients would replace {target}, which {why}. Move it, or give "
                "another name."
            )
        write_table(patients, target)
        with suppress(OSError):
            receipt = _receipt_for(target)
            receipt.parent.mkdir(parents=True, exist_ok=True)
            receipt.touch()
        return target


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else [value]


def _files(value: Any) -> Any:
    """Return a list of files, or a mapping of them by arm if each is given as NAME=FILE."""
    value = as_yaml(value) if isinstance(value, str) and not is_file(value) else value
    if isinstance(value, Mapping) or not all(isinstance(x, str | Path) for x in _listed(value)):
        return value
    sources = [str(source) for source in _listed(value)]
    named = [source.split("=", 1) for source in sources if "=" in source and not is_file(source)]
    if named and len(dict(named)) < len(sources):
        raise InputError("Give every file as NAME=FILE with a name of its own, or else none.")
    return dict(named) or sources


def _pair(value: Any) -> Any:
    items = as_items(value)
    return [_number(item) for item in items] if isinstance(items, list | tuple) else items


def _number(value: Any) -> Any:
    return None if str(value).casefold() in _NOT_GIVEN else as_number(value)


def named_after(report: Path) -> str:
    """Return the file of a report's patients, with its folder so that it is not `SHARED_NAME`."""
    return f"{report.parent.as_posix().rstrip('/')}/{report.stem}{ENDING}"


def _receipt_for(file: Path) -> Path:
    """Return the entry in the user's cache that shows that this content was written from here.

    A file without one is the user's own, or has their edits. If the cache is lost, the worst
    outcome is a request to move a file.
    """
    return platformdirs.user_cache_path("adarmst_nb") / "patients" / str(sha256_of_file(file))


def _holds(file: Path, patients: pd.DataFrame) -> bool:
    """Tell whether the file holds these patients. Two workbooks of one table differ in bytes."""
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        write_table(patients, fresh := Path(folder, file.name))
        old, new = (open_table(File.at(each), ReadingOptions()).frame for each in (file, fresh))
        return old.map(text_of).equals(new.map(text_of))
    return False
