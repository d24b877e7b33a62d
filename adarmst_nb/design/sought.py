"""What a design seeks: the patients, or the events among a given number of patients."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from adarmst_nb.core.errors import InputError
from adarmst_nb.inference.looks import Looks, ending_at
from adarmst_nb.simulation.scenario import Scenario, accrual_of
from adarmst_nb.simulation.timing import MOST_OF_THE_EVENTS, at_size, events_by, planned_events

MIN_SIZE, MAX_SIZE = 20, 50_000
# Power may fall again as events accrue, so this many numbers of them are tried, in rising order.
_N_TRIES = 12


class Candidate(NamedTuple):
    """A trial of one size."""

    scenario: Scenario
    n: int
    looks: Looks | None

    @property
    def expected(self) -> Scenario:
        return at_size(self.scenario, self.n, self.looks)

    @property
    def has_more_looks_than_events(self) -> bool:
        if not (self.looks and self.looks.events):
            return False
        return len(self.looks) > MOST_OF_THE_EVENTS * events_by(self.scenario, self.n, math.inf)


def is_event_driven(scenario: Scenario, looks: Looks | None) -> bool:
    return looks.times is None if looks else scenario.events is not None


@dataclass(frozen=True)
class Sought:
    scenario: Scenario
    looks: Looks | None = None
    #: If it is given, the events are sought.
    n: int | None = None

    def __post_init__(self) -> None:
        by_events = is_event_driven(self.scenario, self.looks)
        if self.n is not None and not by_events:
            raise InputError(
                "With n=, a design seeks the events, but this analysis is at a date. Give looks at "
                "shares of the information, such as {information: [1]}, or leave out n=."
            )
        if self.n is None and by_events and self.scenario.follow_up == math.inf:
            raise InputError(
                "An analysis at a number of events can be sized in two ways. Give n= to seek the "
                "events, or a follow_up to seek the patients who have enough of them by then."
            )

    @property
    def most(self) -> int:
        if self.n is not None:
            return int(MOST_OF_THE_EVENTS * events_by(self.scenario, self.n, math.inf))
        if self.looks and self.looks.times and not self.scenario.accrual_time:
            in_time = accrual_of(self.scenario).patients_by(self.looks.times[-1])
            return int(min(in_time, MAX_SIZE))
        return MAX_SIZE

    @property
    def limit_words(self) -> str:
        if self.n is None:
            return f"{self.most:,} patients"
        return f"any number of events among {self.n:,} patients"

    def upper_ends(self) -> list[float]:
        """The logs of the sizes among which to look for one that is large enough."""
        if self.n is None:
            return [math.log(self.most)]
        return np.log(np.geomspace(MIN_SIZE, self.most, _N_TRIES + 1)[1:]).tolist()

    def rounded(self, log_size: float) -> int:
        """For patients, to a size that the allocation divides exactly, if it is a simple ratio."""
        block = Fraction(float(self.scenario.shares[0])).limit_denominator(10).denominator
        block = block if self.n is None else 1
        size = block * max(1, round(math.exp(log_size) / block))
        return size if self.most == MAX_SIZE else min(size, self.most)

    def at(self, size: int) -> Candidate:
        scenario, looks, n = self.scenario, self.looks, self.n or size
        if not is_event_driven(scenario, looks):
            return Candidate(scenario, n, looks)
        events = size if self.n else planned_events(replace(scenario, events=None), n)
        if self.n is None:
            events = max(min(events, replace(self, n=n).most), 1)
        if looks:
            return Candidate(scenario, n, ending_at(looks, events))
        return Candidate(replace(scenario, events=events), n, None)
