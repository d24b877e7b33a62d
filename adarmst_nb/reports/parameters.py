"""The types of a template's parameters, and `Parameters`, which gathers them in a notebook.

A report's kernel imports this module, so it must not import nbformat, which takes seconds to load.
"""

import os
import re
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
    as_number,
    as_number_or_numbers,
    as_numbers,
    as_yaml,
    given,
    unchecked,
)
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.options import READING
from adarmst_nb.methods.registry import TABLE_SETTINGS, analysis_settings

_LITERALS = (bool, str, int, float, list, tuple, dict, type(None))


def _checked_path(name: str, value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        raise InputError(f"{name} is {value}. Give the name of one file.")
    return str(value) if isinstance(value, os.PathLike | int | float) else value


def _checked_numbers(name: str, value: Any) -> Any:
    """Check one number or several, and return them as they are, so that whole ones stay whole."""
    checks.numbers(name, [value] if isinstance(value, int | float) else value)
    return value


def _checked_allocation(name: str, value: Any) -> Any:
    """Check the ratio of two arms. A whole study gives each of its arms a size instead."""
    return value if isinstance(value, Mapping) else checks.number(name, value)


def _as_names_or_yaml(value: Any) -> Any:
    value = as_yaml(value)
    return as_items(value) if isinstance(value, str) else value


_PATH = Kind(_checked_path, None, ("FILE",))
_NUMBERS = Kind(_checked_numbers, as_numbers)
_ONE_OR_MORE = Kind(_checked_numbers, as_number_or_numbers)

#: Every name that has a type: the settings of an analysis, and then those of the studies.
SETTINGS = {
    **READING,
    **analysis_settings(),
    **TABLE_SETTINGS,
    "data": Setting(_PATH),
    "plan": Setting(_PATH),
    "title": Setting(TEXT),
    "checkpoint": Setting(_PATH, "file that saves the finished trials, and resumes from them"),
    "scheduler": Setting(TEXT, "address of a Dask scheduler to run on"),
    "n_trials": Setting(COUNT, "simulated trials"),
    "scenario": Setting(Kind(unchecked, as_yaml)),
    **dict.fromkeys(("scenarios", "methods"), Setting(Kind(unchecked, _as_names_or_yaml))),
    **dict.fromkeys(("n", "dropout_rate", "competing_rate"), Setting(_ONE_OR_MORE)),
    **dict.fromkeys(("grids", "penalties", "tau_guesses"), Setting(_NUMBERS)),
    **dict.fromkeys(("power", "accrual_time", "follow_up"), Setting(NUMBER)),
    "allocation": Setting(Kind(_checked_allocation, lambda value: as_number(as_yaml(value)))),
    **dict.fromkeys(("full_size", "strict", "own_bounds"), Setting(FLAG)),
}


def typed(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values with each setting parsed and checked. Other names stay as they are."""
    return {name: _typed(name, v) if name in SETTINGS else v for name, v in values.items()}


def _typed(name: str, value: Any) -> Any:
    setting = SETTINGS[name]
    if (value := setting.parse(name, value)) is None:
        return None
    checked = setting.kind.check(name, value)
    return value if isinstance(checked, tuple) else checked  # a list stays as it was written


class Parameters(dict[str, Any]):
    """The literals of a notebook's parameters cell, each in its proper type.

    It is a dictionary whose items are attributes too. A name that is one of the package's settings
    is parsed and checked as that setting.

    Parameters
    ----------
    namespace : mapping
        Usually ``globals()``. Names that start with an underscore are left out, as are values
        that are not literals. When a notebook is run again in the same kernel, so are the
        variables that its later cells made.

    Examples
    --------
    >>> settings = Parameters({"tau_range": "3 53", "seed": None, "_private": 1})
    >>> settings.tau_range, settings.given("tau_range", "seed")
    ([3, 53], {'tau_range': [3, 53]})
    """

    def __init__(self, namespace: Mapping[str, Any]) -> None:
        literals = {
            name: value
            for name, value in _declared(namespace).items()
            if name[0] != "_" and name not in ("In", "Out") and type(value) in _LITERALS
        }
        super().__init__(typed(literals))
        if self.get("full_size") and self.get("n_trials") is not None:
            raise InputError(
                "full_size sets the number of trials. Leave out either it or n_trials."
            )

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of the named parameters that are set, as keyword arguments."""
        return given(self, *names)

    def reading_options(self) -> dict[str, Any]:
        """Return the parameters that say how a trial is read, as `load_trial` takes them."""
        return given(self, *READING)

    def analysis_options(self) -> dict[str, Any]:
        """Return the parameters that choose or configure a method, without the seed."""
        return given(self, *(name for name in analysis_settings() if name != "seed"))

    def trials(self, quick: int, full: int) -> int:
        """Return how many trials to simulate: `n_trials` if it is set, or else by `full_size`."""
        return self.given("n_trials").get("n_trials", full if self.get("full_size") else quick)

    @property
    def rng(self) -> int:
        """The seed, or the fixed default."""
        return Computing.seed if self.get("seed") is None else self["seed"]


def _declared(namespace: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return those of a notebook's variables that are parameters. On its first run, all are."""
    earlier = next((each for each in namespace.values() if isinstance(each, Parameters)), None)
    if earlier is None or "In" not in namespace:  # which holds the cells that have been run
        return namespace
    # A kernel cannot see a cell's tags, so the parameters cell is known by the names that it sets.
    cells = (set(re.findall(r"(?m)^(\w+) *=", cell)) for cell in namespace["In"])
    edits = (names for names in cells if 2 * len(names & earlier.keys()) > len(earlier))
    declared = set(earlier).union(*edits)
    return {name: value for name, value in namespace.items() if name in declared}
