"""Every method by name. `compare`, the command, the reports and `simulate` all read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import LEVEL_OPTIONS
from adarmst_nb.methods import adaptive, cox, hctu, logrank, rmst


@dataclass(frozen=True)
class Procedure:
    title: str
    function: Callable[..., Result]
    #: The keywords that `function` takes.
    options: tuple[str, ...]

    def __call__(self, trial: Trial, options: Mapping[str, Any]) -> Result:
        """Run the method with those of the options that concern it."""
        return self.function(trial, **{k: options[k] for k in self.options if k in options})


def _adaptive(name: str) -> Procedure:
    options = ("tau_range", *adaptive.OWN_OPTIONS[name], *LEVEL_OPTIONS, "rng", "workers")
    return Procedure(adaptive.TITLES[name], partial(adaptive.adaptive_rmst, method=name), options)


PROCEDURES = {
    "ct": _adaptive("ct"),
    "dt": _adaptive("dt"),
    "hulc": _adaptive("hulc"),
    "rmst": Procedure(rmst.TITLE, rmst.rmst_test, ("tau", *LEVEL_OPTIONS)),
    "hctu": Procedure(hctu.TITLE, hctu.hctu, ("tau_range", *LEVEL_OPTIONS, "precision")),
    "logrank": Procedure(logrank.TITLE, logrank.logrank_test, ("rho", "gamma", "alternative")),
    "maxcombo": Procedure(
        logrank.MAXCOMBO_TITLE, logrank.maxcombo, ("weights", "alternative", "precision")
    ),
    "cox": Procedure(cox.TITLE, cox.cox_test, LEVEL_OPTIONS),
}
