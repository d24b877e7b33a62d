"""The settings of the templates and of the files that the command reads, beyond an analysis's."""

import os
from collections.abc import Mapping
from typing import Any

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
    as_yaml,
    given,
    unchecked,
)
from adarmst_nb.io.options import READING
from adarmst_nb.methods.registry import analysis_settings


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


#: No name may be added, since a user's notebook could mean something else by it. `analyze` parses
#: the text of any other setting itself.
_ANALYSIS_NAMES = (
    "method", "test", "tau_range", "penalty", "tau_guess", "grid", "tau", "n_resamples",
    "n_calibrations", "conservative", "confidence_level", "seed", "workers",
)  # fmt: skip
_UNTYPED = ("add_day", "encoding", "subgroups", "adsl", "convert_to", "entry")
_READING = given(READING, *(name for name in READING if name not in _UNTYPED))
TYPED_SETTINGS = _READING | given(analysis_settings(), *_ANALYSIS_NAMES) | STUDY_SETTINGS


def typed(values: Mapping[str, Any]) -> dict[str, Any]:
    """Each known setting in its proper type. None stays None, and other names stay as they are."""
    known = {name: _typed(name, value) for name, value in given(values, *TYPED_SETTINGS).items()}
    return {**values, **known}


def _typed(name: str, value: Any) -> Any:
    setting = TYPED_SETTINGS[name]
    if (value := setting.parse(name, value)) is None:
        return None
    try:
        checked = setting.kind.check(name, value)
    except InputError:
        if isinstance(value, str) or name not in _ANALYSIS_NAMES:
            raise
        return value  # a number out of range is for the method that uses it to refuse
    return value if isinstance(checked, tuple) else checked
