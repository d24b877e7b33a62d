"""The settings of the templates and of the files that the command reads, beyond an analysis's."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

from adarmst_nb.analysis.specification import analysis_settings
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import (
    COUNT,
    FLAG,
    NUMBER,
    TEXT,
    Kind,
    Setting,
    as_items,
    as_number_or_numbers,
    as_numbers,
    unchecked,
)
from adarmst_nb.core.yaml_files import as_yaml
from adarmst_nb.io.options import READING


def _path(name: str, value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        raise InputError(f"{name} is {value}. Give the name of one file.")
    return str(value) if isinstance(value, os.PathLike | int | float) else value


def _numbers(name: str, value: Any) -> Any:
    """Whole numbers stay whole."""
    checks.numbers(name, [value] if isinstance(value, int | float) else value)
    return value


def _as_names_or_yaml(value: Any) -> Any:
    value = as_yaml(value)
    return as_items(value) if isinstance(value, str) else value


_PATH = Kind(_path, None, ("FILE",))
_NUMBERS, _ONE_OR_MORE = Kind(_numbers, as_numbers), Kind(_numbers, as_number_or_numbers)

STUDY_SETTINGS = {
    "data": Setting(_PATH),
    "plan": Setting(_PATH),
    "title": Setting(TEXT),
    "checkpoint": Setting(_PATH, "file that saves the finished trials, and resumes from them"),
    "scheduler": Setting(TEXT, "address of a Dask scheduler to run on"),
    "n_trials": Setting(COUNT, "simulated trials"),
    "scenario": Setting(Kind(unchecked, as_yaml)),
    **dict.fromkeys(("scenarios", "methods"), Setting(Kind(unchecked, _as_names_or_yaml))),
    **dict.fromkeys(("n", "dropout_rate"), Setting(_ONE_OR_MORE)),
    **dict.fromkeys(("grids", "penalties", "tau_guesses"), Setting(_NUMBERS)),
    **dict.fromkeys(("power", "accrual_time", "follow_up", "allocation"), Setting(NUMBER)),
    **dict.fromkeys(("full_size", "strict"), Setting(FLAG)),
}


def all_settings() -> dict[str, Setting]:
    return READING | analysis_settings() | STUDY_SETTINGS


def typed(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each known setting in its proper type. None stays None, and other names stay as they are."""
    known, found = analysis_settings(), dict(values)
    for name, value in values.items():
        if name in known:
            # A user's notebook may mean something else by "weights". A method refuses its own.
            with contextlib.suppress(InputError):
                known[name].read(name, value)
                found[name] = known[name].parse(value)
        elif value is not None and (each := (READING | STUDY_SETTINGS).get(name)):
            found[name] = each.read(name, value)
    return found
