"""A template's parameters, gathered inside its kernel.

The kernel imports this, so it stays clear of nbformat, which takes seconds to load.
"""

from collections.abc import Mapping
from typing import Any

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import given
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.options import READING
from adarmst_nb.methods.registry import analysis_settings
from adarmst_nb.reports.settings import typed

_LITERALS = (str, int, float, list, tuple, dict, type(None))


class Parameters(dict[str, Any]):
    """The literals of a notebook's parameters cell, each in its proper type.

    Examples
    --------
    >>> settings = Parameters({"tau_range": "3 53", "seed": None, "_private": 1})
    >>> settings.tau_range, settings.given("tau_range", "seed")
    ([3, 53], {'tau_range': [3, 53]})
    """

    def __init__(self, namespace: Mapping[str, Any]) -> None:
        names = [name for name in namespace if name[0] != "_" and name not in ("In", "Out")]
        literals = {
            name: namespace[name] for name in names if type(namespace[name]) in (bool, *_LITERALS)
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
        """Those of the named parameters that are set, as keyword arguments."""
        return given(self, *names)

    def reading_options(self) -> dict[str, Any]:
        """Those that are set and say how a trial is read, as `load_trial` takes them."""
        return given(self, *READING)

    def analysis_options(self) -> dict[str, Any]:
        """Those that are set and choose or configure a method. The seed is not among them."""
        return given(self, *(name for name in analysis_settings() if name != "seed"))

    def trials(self, quick: int, full: int) -> int:
        """How many trials to simulate: `n_trials` if it is set, or else by `full_size`."""
        return self.given("n_trials").get("n_trials", full if self.get("full_size") else quick)

    @property
    def rng(self) -> int:
        """The seed, or the fixed default."""
        return Computing.seed if self.get("seed") is None else self["seed"]
