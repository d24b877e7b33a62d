"""A published figure, described as the command and the template describe it: in text."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike, check_outputs, is_file
from adarmst_nb.core.resources import bundled
from adarmst_nb.core.settings import as_items, as_number, check_spelling, given
from adarmst_nb.core.yaml_files import as_yaml
from adarmst_nb.io.options import unless_blank
from adarmst_nb.reconstruction.patient_file import save_patients
from adarmst_nb.reconstruction.two_arms import Reconstruction, reconstruct_trial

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
    """The arguments of `reconstruct_trial` and of `Reconstruction.against`, which may be text.

    `curves` may also be "colon", the example. It and `at_risk` may be lists of "NAME=FILE".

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
        """Those that it names."""
        sources = (*_listed(self.curves), *_listed(self.at_risk))
        return [each for each in sources if isinstance(each, str) and is_file(each)]

    def reconstruct(self) -> Reconstruction:
        checks = ("medians", "hazard_ratio")
        return reconstruct_trial(**{k: v for k, v in vars(self).items() if k not in checks})

    def write_patients(self, reconstruction: Reconstruction, path: PathLike | None) -> Path | None:
        """Write them as .csv or .xlsx, unless `path` is blank.

        It replaces only a file of patients that is still as it was written.
        """
        if (path := unless_blank(path)) is None:
            return None
        check_outputs(path, figure=self.files)
        return save_patients(reconstruction.to_frame(), path)


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else [value]


def _files(value: Any) -> Any:
    """Files, or files by arm where each is given as NAME=FILE."""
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
