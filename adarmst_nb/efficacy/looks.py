"""What the looks of a whole study have decided, by the rule of Maurer and Bretz (2013).

The record holds each hypothesis's own looks, with their repeated p-values. The least of those so
far is its sequential p-value, and the study's graph is run on them after each look.
"""

from dataclasses import dataclass
from functools import cached_property

from adarmst_nb.analysis.looks import Decision, Look, latest_crossing, strongest_of, success_of
from adarmst_nb.efficacy.family import HypothesisFamily, Rejections
from adarmst_nb.inference.procedure import Procedure


@dataclass(frozen=True, kw_only=True)
class HypothesisStatus:
    """Where one hypothesis stands after one of its study's looks."""

    name: str
    #: The number of the study's look.
    number: int
    #: Its own test at that look. It has none if it was decided before, or is not yet due.
    look: Look | None
    #: The alpha that it has, or had when it was rejected.
    level: float
    sequential_pvalue: float | None
    #: It is None until the hypothesis has had a look.
    decision: Decision | None
    rejected_at: int | None
    #: The latest look whose data cross the bound. The level may have come only after it.
    rests_on: int | None
    #: Whether it is to be tested again. A rejected one is, while its benefit may not last.
    is_open: bool


@dataclass(frozen=True)
class StudyLooks:
    """The looks that a study has had."""

    family: HypothesisFamily
    #: Each hypothesis's test at each look, as the record has them.
    looks: tuple[Look, ...]

    @property
    def number(self) -> int:
        """The number of the latest look, which is 0 before the first."""
        return self.looks[-1].number if self.looks else 0

    @property
    def cutoffs(self) -> dict[int, str]:
        return {each.number: each.cutoff for each in self.looks}

    def of(self, name: str, number: int | None = None) -> tuple[Look, ...]:
        """Return a hypothesis's own looks, up to the study's look with that number."""
        last = self.number if number is None else number
        return tuple(e for e in self.looks if e.hypothesis == name and e.number <= last)

    @cached_property
    def rejections(self) -> list[Rejections]:
        """The rejections and the shares of the level, at the start and then after each look."""
        history, hypotheses = [self.family.at_the_start], self.family.hypotheses
        for number in self.cutoffs:

            def side_at(place: int, share: float, number: int = number) -> int:
                procedure = hypotheses[place].plan.procedure
                own = self.of(hypotheses[place].name, number)
                look = latest_crossing(own, procedure, share * procedure.test_level.alpha)
                return side_of(look.z or 0.0, procedure) if look else 0

            history.append(self.family.tested(history[-1], side_at))
        return history

    def statuses(self, number: int | None = None) -> list[HypothesisStatus]:
        """Return where each hypothesis stands after that look, by default the latest."""
        last = self.number if number is None else number
        return [self._status(place, last) for place in range(len(self.family.hypotheses))]

    def _status(self, place: int, number: int) -> HypothesisStatus:
        planned, history = self.family.hypotheses[place], self.rejections[: number + 1]
        own, procedure = self.of(planned.name, number), planned.plan.procedure
        alpha = history[-1].shares[place] * procedure.test_level.alpha
        decision, crossing = own[-1].decision if own else None, None
        if history[-1].sides[place]:
            crossing = latest_crossing(own, procedure, alpha)
            assert crossing is not None
            decision = "harm" if crossing.is_negative else success_of(procedure)
        return HypothesisStatus(
            name=planned.name,
            number=number,
            look=own[-1] if own and own[-1].number == number else None,
            level=round(alpha, 12),
            sequential_pvalue=strongest_of(own, procedure, alpha).pvalue if own else None,
            decision=decision,
            rejected_at=next((k for k, each in enumerate(history) if each.sides[place]), None),
            rests_on=crossing.number if crossing else None,
            is_open=not (own and own[-1].ends_the_trial),
        )

    @property
    def can_go_on(self) -> list[HypothesisStatus]:
        """The hypotheses that a later look could decide. Without any, the study has ended."""
        return [each for each in self.statuses() if each.is_open and each.level]

    @property
    def must_go_on(self) -> list[HypothesisStatus]:
        """Those of them that are not futile. Without any, the study may stop."""
        return [each for each in self.can_go_on if each.decision != "futility"]


def side_of(z: float, procedure: Procedure) -> int:
    """Return a rejection's side in `Rejections`, which is −1 only for harm that was not sought."""
    return -1 if z < 0 and not procedure.test_level.direction else 1
