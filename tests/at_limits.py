"""For each limit on settings, a file of any size in that respect. A benchmark runs them too."""

import json
from collections.abc import Callable
from typing import NamedTuple

from adarmst_nb.core import limits

SCENARIO = {"control": {"median": 6}, "treatment": {"hazard_ratio": 0.3}, "follow_up": 12}
BASES = {
    "simulate": {"scenarios": SCENARIO, "n": 400, "methods": "logrank", "n_trials": 2},
    "design": {"scenarios": SCENARIO, "methods": "logrank", "n_trials": 200},
    "plan": {"time_unit": "months", "control": "A", "treatments": "B", "method": "rmst", "tau": 5},
}


class Case(NamedTuple):
    limit: float
    command: str
    #: What a refusal must name.
    setting: str
    #: From a size to the settings that differ from the command's usual ones, or to its whole text.
    grown: Callable[[float], dict | str]

    def text(self, size):
        grown = self.grown(size)
        return grown if isinstance(grown, str) else text_of(BASES[self.command] | grown)

    @property
    def past(self):
        return self.limit + 1 if isinstance(self.limit, int) else self.limit * 10


def text_of(settings):
    return "".join(f"{name}: {json.dumps(value)}\n" for name, value in settings.items())


def scenario(**own):
    return {"scenarios": SCENARIO | own}


def rising(count, end=1):
    return [round(end * k / count, 6) for k in range(1, count + 1)]


def padded(size):
    """Lists are the slowest thing to parse, and a comment makes up the rest."""
    methods = [
        {"name": "dt_paper", "label": k, "grid": [1, 2] * 5000} for k in range(size // 31_000)
    ]
    return text_of(BASES["simulate"] | {"methods": methods}).ljust(size, "#")


def merged(levels):
    depth = levels - 3  # the file, the innermost mapping and its key are levels too
    return f"{text_of(BASES['plan'])}endpoints: {'{<<: ' * depth}{{OS: }}{'}' * depth}"


CASES = {
    "bytes": Case(limits.MAX_SETTINGS_BYTES, "simulate", "for settings", padded),
    "nesting": Case(limits.MAX_NESTING, "plan", "nested", merged),
    "number": Case(limits.MAX_NUMBER, "simulate", "follow_up", lambda k: scenario(follow_up=k)),
    "hazard ratio": Case(
        limits.MAX_HAZARD_RATIO,
        "simulate",
        "hazard_ratios",
        lambda k: scenario(treatment={"hazard_ratio": k}),
    ),
    "shape": Case(
        limits.MAX_WEIBULL_SHAPE,
        "simulate",
        "shape",
        lambda k: scenario(control={"median": 6, "shape": k}),
    ),
    "pieces": Case(
        limits.MAX_PIECES,
        "simulate",
        "rates",
        lambda k: scenario(control={"rates": [0.1] * k, "change_points": list(range(k))}),
    ),
    "strata": Case(
        limits.MAX_FACTORS,
        "simulate",
        "strata_hazard_ratios",
        lambda k: scenario(strata_hazard_ratios=[1] * k),
    ),
    "covariates": Case(
        limits.MAX_FACTORS,
        "simulate",
        "covariate_hazard_ratios",
        lambda k: scenario(covariate_hazard_ratios=[1.1] * k) | {"methods": "rmst", "tau": 3},
    ),
    "patients": Case(limits.MAX_ROWS, "simulate", "n is", lambda k: {"n": k}),
    "patients' covariates": Case(
        limits.MAX_CELLS,
        "simulate",
        "n times the covariates",
        lambda k: scenario(covariate_hazard_ratios=[1.1] * 50) | {"n": -(-k // 50)},
    ),
    "grid": Case(limits.MAX_GRID, "simulate", "grid", lambda k: {"methods": "dt_paper", "grid": k}),
    "draws": Case(
        limits.MAX_RESAMPLES,
        "simulate",
        "n_calibrations",
        lambda k: {"methods": "ct_calibrated", "n": 40, "n_trials": 1, "n_calibrations": k},
    ),
    "landmarks": Case(limits.MAX_TIMES, "plan", "landmarks", lambda k: {"landmarks": rising(k)}),
    "weights": Case(
        limits.MAX_WEIGHTS,
        "simulate",
        "weights",
        lambda k: {"methods": {"name": "maxcombo", "weights": [[0, x] for x in rising(k)]}},
    ),
    "looks": Case(
        limits.MAX_LOOKS, "design", "information", lambda k: {"looks": {"information": rising(k)}}
    ),
    "hypotheses": Case(
        limits.MAX_HYPOTHESES, "plan", "treatments", lambda k: {"treatments": list(range(k))}
    ),
    "combinations": Case(
        limits.MAX_COMBINATIONS, "simulate", "n × methods", lambda k: {"n": list(range(2, k + 2))}
    ),
    "analyses": Case(
        limits.MAX_ANALYSES, "simulate", "n_trials", lambda k: {"n": 4, "n_trials": k}
    ),
    "trials": Case(limits.MAX_TRIALS, "design", "n_trials", lambda k: {"n_trials": k}),
    "workers": Case(limits.MAX_WORKERS, "simulate", "workers", lambda k: {"workers": k}),
}
