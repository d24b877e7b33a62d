"""From the settings of the command or the template, which may be text, to a reconstruction."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.resources import bundled
from adarmst_nb.io.export import write_table
from adarmst_nb.io.options import unless_blank, user_path
from adarmst_nb.io.tables import read_table
from adarmst_nb.options import as_number, split_items
from adarmst_nb.reconstruction.two_arms import Reconstruction, reconstruct_trial

EXAMPLE = "colon"
_EXAMPLE_SETTINGS = {
    "curves": str(bundled("data") / "figure_curves.csv"),
    "at_risk": str(bundled("data") / "figure_at_risk.csv"),
    "events": [177, 119],
    "hazard_ratio": 0.6,
}
_PLAIN = ("at_risk", "control", "treatment", "time_unit", "scale", "join")
_NOT_GIVEN = ("na", "ne", "nr", "none", "null", "-")


def reconstruction_from(settings: Mapping[str, Any]) -> tuple[Reconstruction, pd.DataFrame]:
    """The reconstruction, and its medians and hazard ratio beside the published ones."""
    given = _resolved(settings)
    reconstruction = reconstruct_trial(
        _curves(given["curves"]),
        **{name: given.get(name) for name in _PLAIN},
        events=_pair(given.get("events")),
        n=_pair(given.get("n")),
    )
    published = _pair(given.get("medians")), _number(given.get("hazard_ratio"))
    return reconstruction, reconstruction.against(*published)


def input_paths(settings: Mapping[str, Any]) -> list[str]:
    """The files that these settings name."""
    given = _resolved(settings)
    curves = _curves(given["curves"])
    sources = [*(curves.values() if isinstance(curves, Mapping) else curves), given.get("at_risk")]
    return [source for source in sources if isinstance(source, str) and _is_file(source)]


def write_patients(reconstruction: Reconstruction, settings: Mapping[str, Any]) -> Path | None:
    """Write the file that the setting `patients` names, if it names one."""
    if unless_blank(settings.get("patients")) is None:
        return None
    path = user_path(settings["patients"])
    if any(path.resolve() == user_path(source).resolve() for source in input_paths(settings)):
        raise InputError(f"Writing {path} would replace an input. Give patients= another name.")
    if path.exists() and not _holds_reconstructed_patients(path):
        raise InputError(
            f"Writing the patients would replace {path}, which holds something else. Move it, or "
            "give another name."
        )
    write_table(reconstruction.to_frame(), path)
    return path


def _holds_reconstructed_patients(path: Path) -> bool:
    with contextlib.suppress(InputError):
        return "reconstructed" in read_table(path)
    return False


def _resolved(settings: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in settings.items() if unless_blank(value) is not None}
    if "curves" not in given:
        raise InputError(f"No curves were given. Set curves= to a file, or to {EXAMPLE!r}.")
    if given["curves"] in (EXAMPLE, [EXAMPLE]) and not _is_file(EXAMPLE):
        return _EXAMPLE_SETTINGS | given | {"curves": _EXAMPLE_SETTINGS["curves"]}
    return given


def _curves(value: Any) -> Any:
    """Files, or files by arm where each is given as NAME=FILE."""
    if isinstance(value, Mapping):
        return value
    sources = [str(source) for source in (value if isinstance(value, list | tuple) else [value])]
    named = [source.split("=", 1) for source in sources if "=" in source and not _is_file(source)]
    if named and len(dict(named)) < len(sources):
        raise InputError("Give every curve as NAME=FILE with a name of its own, or else none.")
    return dict(named) or sources


def _is_file(name: str) -> bool:
    with contextlib.suppress(OSError, ValueError):  # a typed risk table is too long for a name
        return user_path(name).is_file()
    return False


def _pair(value: Any) -> Any:
    items = split_items(value)
    return [_number(item) for item in items] if isinstance(items, list | tuple) else items


def _number(value: Any) -> Any:
    return None if str(value).casefold() in _NOT_GIVEN else as_number(value)
