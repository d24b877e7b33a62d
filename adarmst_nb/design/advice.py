"""What would need far fewer patients than the analysis that a trial is sized for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import NON_INFERIORITY
from adarmst_nb.core.settings import given
from adarmst_nb.design.result import SampleSize
from adarmst_nb.design.search import approximate_size
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.scenario import Scenario

#: "Far fewer" is at most this share of the patients.
_FAR_FEWER = 0.75
# These are considered even if the design did not ask for them.
RIVALS = ("window", "ct_calibrated", "logrank", "maxcombo")
# The guesses that are tried, as shares of the way through the range.
_GUESSES = (0.1, 0.25, 0.75, 1.0)


@dataclass(frozen=True)
class Sized:
    """A method, with its size in each scenario in which it reaches the power."""

    method: Method
    sizes: Mapping[str, SampleSize]

    def covers(self, other: "Sized") -> bool:
        """Whether it shows the same as the other, in every scenario that the other does."""
        return all(
            name in self.sizes and self.sizes[name].aim == size.aim
            for name, size in other.sizes.items()
        )


def savings(
    primary: Sized,
    others: list[Sized],
    scenarios: Mapping[str, Scenario],
    settings: Mapping[str, Any],
) -> list[str]:
    """In sentences. What the design did not simulate is sized by the large-sample approximation."""
    largest = max(primary.sizes.values(), key=lambda size: size.n)
    if largest.direction * largest.net_effect < 0:
        return []  # a cheaper way to a misleading finding is no advice
    if largest.aim == NON_INFERIORITY:
        return []  # no other method can show that
    if largest.looks or largest.is_event_driven:
        return []  # time and events count too, which the design's own table sets side by side
    simulated = {
        other.method.label: max(other.sizes[name].n for name in primary.sizes)
        for other in others
        if other.covers(primary)
    }
    sentences = [
        f"{label} needs only {n:,} patients, where {primary.method.label} needs {largest.n:,}."
        for label, n in simulated.items()
        if n <= _FAR_FEWER * largest.n
    ]

    def approximate(method: Method) -> float:
        shared = given(settings, *method.takes)
        return max(
            approximate_size(scenarios[name], method, shared, settings["power"], size.direction)
            or math.inf
            for name, size in primary.sizes.items()
        )

    asked = {each.method.name for each in (primary, *others)}
    found = {name: approximate(Method(name)) for name in RIVALS if name not in asked}
    if guesses := {words: approximate(method) for words, method in _other_guesses(primary)}:
        best = min(guesses, key=guesses.__getitem__)
        found[best] = guesses[best]
    # The approximation tends to give too few, so it must also beat its own figure for the primary.
    enough = _FAR_FEWER * min(largest.n, largest.approximate_n)
    if rough := [f"{words} would need about {n:,.0f}" for words, n in found.items() if n <= enough]:
        sentences.append(
            f"Where {primary.method.label} needs {largest.n:,} patients, {fmt.joined(rough)}, by a "
            "large-sample approximation. Simulate before you rely on that."
        )
    return sentences


def _other_guesses(primary: Sized) -> Iterator[tuple[str, Method]]:
    method, used = primary.method, next(iter(primary.sizes.values())).settings
    if "tau_guess" not in used:
        return
    for guess in np.interp(_GUESSES, (0, 1), used["tau_range"]).tolist():
        place = "a later" if guess > used["tau_guess"] else "an earlier"
        options = {**method.options, "tau_guess": guess}
        yield f"{place} tau_guess ({fmt.number(guess)})", Method(method.name, **options)
