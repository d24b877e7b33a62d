"""A sample size, and what its check says of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import EFFECTS, NON_INFERIORITY
from adarmst_nb.core.plain import plain
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks
from adarmst_nb.simulation.measures import Measured
from adarmst_nb.simulation.stopping import look_table

# If more trials than this show the opposite effect, the two directions are counted apart.
NOTABLE_RATE = 0.02


@dataclass(frozen=True, repr=False)
class SampleSize:
    """What `sample_size` returns.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> size = ada.sample_size("ph", "logrank", n_trials=1000, rng=1)
    >>> size.arm_sizes == (size.n / 2, size.n / 2), size.events < size.n
    (True, True)
    """

    method: str
    #: Patients in both arms, and as (control, treatment).
    n: int
    arm_sizes: tuple[int, int]
    #: The expected number of events.
    events: float
    #: The power in fresh trials of this size, and its Monte Carlo error. See `direction`.
    power: float
    power_error: float
    #: Where the search began: the size by the large-sample approximation.
    approximate_n: int
    settings: Mapping[str, Any]
    #: What the trial is sized to show: 1 for benefit, −1 for harm.
    direction: int = 1
    #: The share of the fresh trials that show the opposite.
    opposite_rate: float = 0.0
    #: The true RMST difference over the whole follow-up.
    net_effect: float = 0.0
    #: The fresh trials, as a row of `power_curve`.
    check: Mapping[str, float] = field(default_factory=dict)
    #: How many checks fell short before that one.
    n_retries: int = 0
    #: From the start of entry to the final analysis, as expected.
    duration: float = math.inf
    #: Whether that analysis is at `events`, and not at a date.
    is_event_driven: bool = False
    #: Whether those events are expected before all `n` patients have entered.
    ends_before_full: bool = False
    #: With the numbers of events that are needed.
    looks: Looks | None = None
    #: With looks, from the fresh trials: the rows of `Study.by_look`, each with its usual
    #: ``bound``; and the mean ``patients``, ``events`` and ``duration`` of a trial.
    by_look: tuple[Mapping[str, Any], ...] = ()
    expected: Mapping[str, float] | None = None

    @property
    def aim(self) -> str:
        """What the trial is sized to show: "benefit", "harm" or "non-inferiority"."""
        return NON_INFERIORITY if "margin" in self.settings else EFFECTS[self.direction]

    @property
    def falls_short(self) -> bool:
        """Whether the fresh trials had clearly less than the power that was asked for."""
        return is_short((self.power, self.power_error), self.settings["power"])

    @property
    def overshoots(self) -> bool:
        """Whether they had clearly more."""
        return self.power - self.settings["power"] > max(3 * self.power_error, 0.05)

    def cautions(self, unit: str | None = None) -> list[str]:
        """What its power does not say. `unit` is the scenario's unit of time."""
        opposite = EFFECTS[-self.direction]
        sentences = []
        found = (
            f"fresh trials of {size_words(self)} had {self.power:.0%} power, not "
            f"{fmt.percent(self.settings['power'])}."
        )
        if self.falls_short:
            sentences.append(
                f"{self.method} failed the check of its size: {found} Do not use it. Run it again "
                "with more trials."
            )
        elif self.overshoots:
            sentences.append(f"{self.method} may need fewer {counted_in(self)}: {found}")
        if self.direction < 0 and self.settings["alternative"] == Level.alternative:
            sentences.append(
                f"{self.method} is sized to show harm, which is what it mostly finds. With "
                "alternative set to greater, only benefit would count."
            )
        if self.ends_before_full:
            sentences.append(
                f"{self.method} is expected to have its events before all {self.n:,} patients have "
                "entered, so fewer would do."
            )
        if self.opposite_rate > NOTABLE_RATE:
            sentences.append(
                f"{self.method} finds {opposite} instead in {self.opposite_rate:.0%} of trials, "
                "which the power does not count."
            )
        if self.direction * self.net_effect < -self.settings.get("margin", 0):
            net = fmt.in_units(fmt.number(self.net_effect), unit)
            sentences.append(
                f"{self.method} shows {self.aim}, but the true net effect over the whole follow-up "
                f"is {opposite}: an RMST difference of {net}."
            )
        return sentences

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON types."""
        return plain(self)

    def __repr__(self) -> str:
        control, treatment = self.arm_sizes
        rows = [
            ("Method", self.method),
            ("Patients", f"{self.n:,}: {control:,} on control and {treatment:,} on treatment"),
            ("Final events" if self.is_event_driven else "Expected events", f"{self.events:,.0f}"),
            ("Expected at time", fmt.number(self.duration) if self.is_event_driven else ""),
            ("Sized to show", self.aim),
            ("Margin", fmt.number(self.settings.get("margin"))),
            ("Power (Monte Carlo error)", fmt.rate(self.power, self.power_error)),
            ("Tau", fmt.number(self.settings.get("tau"))),
            ("Range of tau", fmt.interval(self.settings.get("tau_range"))),
            ("On average, it stops at", stopping_words(self.expected) if self.expected else ""),
            ("Seed", str(self.settings["seed"])),
        ]
        table = fmt.text_table([row for row in rows if row[1]])
        if self.by_look:
            header, cells = look_table(self.by_look)
            table += f"\n\n{fmt.text_table([header, *cells])}"
        return "\n".join(filter(None, [table, fmt.text_list(self.cautions())]))


def counted_in(size: SampleSize) -> str:
    """What was sought."""
    return "events" if "n" in size.settings else "patients"


def amount_of(size: SampleSize) -> int:
    """How many of those."""
    return round(size.events) if "n" in size.settings else size.n


def size_words(size: SampleSize) -> str:
    events = f" and {size.events:,.0f} events" if size.is_event_driven else ""
    return f"{size.n:,} patients{events}"


def stopping_words(expected: Mapping[str, float], unit: str | None = None) -> str:
    duration = fmt.number(expected["duration"])
    return (
        f"{fmt.in_units(duration, unit) if unit else f'time {duration}'}, with "
        f"{expected['patients']:,.0f} patients and {expected['events']:,.0f} events"
    )


def is_short(measured: Measured, power: float) -> bool:
    reached, error = measured
    return power - reached > max(2 * error, 0.02)
