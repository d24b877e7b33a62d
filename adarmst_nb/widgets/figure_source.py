"""A published figure as the workbench's data, with the user's corrections to its reading."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from adarmst_nb.core.checks import whole_number
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.digitising.reading import FIGURE_OPTIONS, FigureReading, is_figure, read_figure
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.reconstruction.trial import Reconstruction, reconstruct_trial
from adarmst_nb.widgets.controls import keywords, typed
from adarmst_nb.widgets.source import DataSource, OpenedFile, save_trial
from adarmst_nb.widgets.store import result_or_error

_OF_THE_NAMES = {"control", "treatment", "n"}
_OF_A_PLOT = {*_OF_THE_NAMES, "at_risk", "time_unit"}
#: What was typed for one plot must never be applied to another.
_UNDOES = {
    "page": {*_OF_A_PLOT, *FIGURE_OPTIONS},
    "panel": {*_OF_A_PLOT, "x_limits", "y_limits", "colours"},
    "crop": {*_OF_A_PLOT, "panel"},
    "colours": _OF_THE_NAMES,
}


def source_of(data: OpenedFile | str) -> DataSource:
    """Return the source for a file or an example, which is either a figure or a table."""
    is_picture = is_figure(data.copy if isinstance(data, OpenedFile) else data)
    return FigureSource(data) if is_picture else DataSource.of(data)


@dataclass(frozen=True)
class FigureSource(DataSource):
    """A figure, with the keywords of `read_figure` and `reconstruct_trial` as they were typed."""

    #: The last reading, by what it depends on. The sources that `choose` derives all share it.
    _last: dict[Any, FigureReading | Exception] = field(
        default_factory=dict, compare=False, repr=False
    )

    def choose(self, option: str, value: Any) -> DataSource:
        arms = given(self.options, "control", "treatment")
        rivals = [name for name, arm in arms.items() if option in _OF_THE_NAMES and arm == value]
        options = dict(self.without({option, *_UNDOES.get(option, ()), *rivals}).options)
        is_blank = not (value.strip() if isinstance(value, str) else value)
        return replace(self, options=options | ({} if is_blank else {option: value}))

    def figure(self) -> FigureReading:
        """Read the figure. That takes seconds, so a change of the arms or the table does not."""
        if self.file and self.file.error:
            raise self.file.error
        options = {
            name: text.strip() for name, text in given(self.options, *FIGURE_OPTIONS).items()
        }
        key = (self.data, *options.items())
        if (found := self._last.get(key)) is None:
            data: Any = self.file.copy if self.file else self.data
            found = result_or_error(lambda: read_figure(data, **options))
            self._last.clear()
            self._last[key] = found
        if isinstance(found, Exception):
            raise found
        return found

    def reconstruct(self) -> Reconstruction:
        """Reconstruct the patients, and refuse those that cannot be analysed."""
        reconstruction = reconstruct_trial(self.figure(), **self._keywords())
        prepare(reconstruction.trial).require_events()
        return reconstruction

    def read(self) -> Trial:
        return self.reconstruct().trial

    def save_curves(self, folder: Path) -> Path:
        """Write the curve file under a name made from its content, so that it replaces no other."""
        figure = self.figure()
        identity = hashlib.sha256(figure.to_frame().to_csv().encode()).hexdigest()
        # A CSV file would give a name that looks like a formula an apostrophe, and so rename it.
        suffix = "csv" if all(name[0].isalnum() for name in figure.arms) else "xlsx"
        figure.save(path := folder / f"curves-{identity[:8]}.{suffix}")
        return path

    def saved_parameters(self, folder: Path) -> dict[str, Any]:
        return save_trial(self.read(), folder)

    def python(self, folder: Path) -> str:
        control, treatment = self.read().labels
        options = self._keywords() | {"control": control, "treatment": treatment}
        curves = self.save_curves(folder).as_posix()
        return f"trial = ada.reconstruct_trial({curves!r}{keywords(options)}).trial"

    def _keywords(self) -> dict[str, Any]:
        options = dict(self.without(FIGURE_OPTIONS).options)
        if "at_risk" in options:  # a single line would be taken for the name of a file
            options["at_risk"] = options["at_risk"].rstrip() + "\n"
        if sizes := options.get("n"):
            options["n"] = {arm: typed("n", n, whole_number, least=1) for arm, n in sizes.items()}
        return options
