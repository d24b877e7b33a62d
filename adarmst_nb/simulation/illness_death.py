"""The illness-death model, which gives each patient a time to progression and a time to death.

A patient may progress, or die first. After progression, the clock starts again for the time to
death. PFS ends at whichever comes first, so it is correlated with OS and is never longer.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import check_keys
from adarmst_nb.simulation.distributions import (
    Distribution,
    PiecewiseExponential,
    arms_of,
    described,
)

#: The endpoints of the model, in the order in which its methods return them.
PFS, OS = 0, 1
_NAMES = {"PFS": PFS, "DFS": PFS, "EFS": PFS, "RFS": PFS, "OS": OS}
_TRANSITIONS = ("progression", "death", "death_after_progression")
_MEDIANS = ("median_pfs", "median_os")
# With medians alone, this share of the PFS events are deaths.
_DEATHS_FIRST = 0.15
_N_STEPS = 4000


@dataclass(frozen=True)
class IllnessDeath:
    """The three hazards of one arm."""

    progression: Distribution
    #: Death before progression.
    death: Distribution
    death_after_progression: Distribution

    @classmethod
    def of(cls, arm: str, description: Any, control: "IllnessDeath | None" = None) -> Self:
        """Make an arm from its medians, or from its hazards, which may be relative to control's."""
        subject = f"The arm {arm}"
        keys = check_keys(description, subject, [*_MEDIANS, "deaths_first", *_TRANSITIONS])
        if keys.keys() - {*_TRANSITIONS}:
            medians = check_keys(keys, subject, [*_MEDIANS, "deaths_first"], required=_MEDIANS)
            return cls._with_medians(**medians)
        if control is None:
            check_keys(keys, subject, _TRANSITIONS, required=_TRANSITIONS)
            return cls(*(described(f"{arm} ({name})", keys[name]) for name in _TRANSITIONS))
        own = {k: {"hazard_ratio": v} if np.isscalar(v) else v for k, v in keys.items()}
        pairs = ((getattr(control, name), own.get(name)) for name in _TRANSITIONS)
        return cls(*(arms_of(base, base if mine is None else mine)[1] for base, mine in pairs))

    @classmethod
    def _with_medians(
        cls, median_pfs: float, median_os: float, deaths_first: float = _DEATHS_FIRST
    ) -> Self:
        """Make an arm with constant hazards, of which the last gives the median OS."""
        rate = math.log(2) / checks.number("median_pfs", median_pfs, above=0)
        end = checks.number("median_os", median_os, above=0)
        share = checks.proportion("deaths_first", deaths_first, example=_DEATHS_FIRST)

        def arm(log_rate: float) -> Any:
            rates = (1 - share) * rate, share * rate, math.exp(log_rate) / end
            return cls(*(PiecewiseExponential([each]) for each in rates))

        def excess(log_rate: float) -> float:
            return float(arm(log_rate).curves(end)[1][OS, -1] - 0.5)

        if not excess(-10) > 0 > excess(7):
            raise InputError(
                f"No hazard after progression gives a median OS of {end:g} with a median PFS of "
                f"{median_pfs:g}. Give a longer OS than PFS, or fewer deaths_first."
            )
        return arm(round(scipy.optimize.brentq(excess, -10, 7), 8))

    def times(self, survivals: Floats) -> Floats:
        """Return PFS and OS, from three arrays of uniform numbers: one for each hazard."""
        hazards = self.progression, self.death, self.death_after_progression
        progresses, dies, after = (h.time_at(u) for h, u in zip(hazards, survivals, strict=True))
        os = np.where(progresses < dies, progresses + after, dies)
        return np.array([np.minimum(progresses, dies), os])

    def curves(self, end: float) -> tuple[Floats, Floats]:
        """Return equally spaced times up to `end`, and the curves of PFS and of OS at them."""
        times = np.linspace(0, end, _N_STEPS + 1)
        middles = times[1:] - times[1] / 2
        free, spared = self.progression.survival(times), self.death.survival(middles)
        living = np.convolve(
            -np.diff(free) * spared, self.death_after_progression.survival(middles)
        )
        pfs = free * self.death.survival(times)
        return times, np.array([pfs, pfs + np.append(0.0, living[:_N_STEPS])])


@dataclass(frozen=True)
class StudyScenario:
    """What is true of each arm of a study, and of any subgroups in which that differs."""

    arms: Mapping[str, IllnessDeath]
    #: By the flag of each such subgroup. A patient in several has the hazards of the last.
    subgroups: Mapping[str, Mapping[str, IllnessDeath]]

    @classmethod
    def of(cls, name: str, description: Any, labels: list[str], flags: list[str]) -> Self:
        """Make a scenario with those arms, of which the first is the control."""
        subject, control = f"The scenario {name}", labels[0]
        named = _by_label(description)
        keys = check_keys(named, subject, [*labels, *flags], required=labels)
        first = IllnessDeath.of(control, keys[control])
        arms = {control: first} | {a: IllnessDeath.of(a, keys[a], first) for a in labels[1:]}
        subgroups = {}
        for flag in (flag for flag in flags if flag in keys):
            # An arm that a subgroup leaves out keeps its description, with that subgroup's control.
            own = keys | check_keys(_by_label(keys[flag]), f"{subject}, under {flag}", labels)
            subgroups[flag] = cls.of(name, {arm: own[arm] for arm in labels}, labels, []).arms
        return cls(arms, subgroups)

    def under_null(self) -> "StudyScenario":
        """Return the scenario in which every arm has control's hazards."""

        def alike(arms: Mapping[str, IllnessDeath]) -> dict[str, IllnessDeath]:
            return dict.fromkeys(arms, next(iter(arms.values())))

        return StudyScenario(alike(self.arms), {k: alike(v) for k, v in self.subgroups.items()})


def _by_label(description: Any) -> Any:
    """Return a mapping with text for its names, since YAML reads an arm called 1 as a number."""
    if not isinstance(description, Mapping):
        return description
    return {str(name): value for name, value in description.items()}


def endpoint_in_the_model(code: str | None) -> int:
    """Return which of the model's endpoints a value of PARAMCD stands for."""
    for name, endpoint in _NAMES.items():
        if (code or "OS").upper().startswith(name):
            return endpoint
    raise InputError(
        f"The illness-death model has no endpoint {code}. For the design, give it a name that "
        "starts with PFS, DFS, EFS or RFS, or with OS."
    )
