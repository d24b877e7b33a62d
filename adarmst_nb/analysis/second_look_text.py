"""What a verdict says of the whole follow-up."""

from dataclasses import dataclass
from typing import Self

from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.findings import EFFECTS
from adarmst_nb.core.periods import Period, period_words, time_words
from adarmst_nb.core.reading import arm_names

_ONLY_LEANS = "That interval allows for searching every period, and does not establish this one."


@dataclass(frozen=True)
class WholeCurve:
    """Each method gives sentences, some of which may be empty."""

    look: SecondLook
    #: In a trial with interim looks, "a second look" would be taken for one of those.
    is_monitored: bool

    @classmethod
    def of(cls, look: SecondLook | None, *, is_monitored: bool) -> Self | None:
        return cls(look, is_monitored) if look else None

    def bears_out(self, loser: str, window: tuple[float, float] | None) -> list[str]:
        """`window` is that of the primary analysis."""
        return [
            f"A {self._name(',')} establishes no period in which {loser} does better.",
            "" if window == (0, self.look.whole.end) else self._net(),
            self._limits(),
        ]

    def mixed(self, direction: int) -> list[str]:
        return [
            f"The answer is mixed: the primary test finds {EFFECTS[direction]} from "
            f"{self._treatment}, but a {self._name(',')} also finds {EFFECTS[-direction]}.",
            *map(self._period, self._strongest([1, -1])),
            self._net(),
            self._limits(),
        ]

    def secondary(self) -> list[str]:
        """No sentence, if it establishes nothing."""
        look = self.look
        if not (look.periods or look.whole.direction):
            return []
        found = [side for side in EFFECTS if any(p.direction == side for p in look.periods)]
        periods = self._strongest(found)
        effects = [f"a period of {EFFECTS[side]}" for side in found]
        effects = effects or [f"a net {EFFECTS[look.whole.direction]}"]
        return [
            f"As a secondary finding, which does not change that answer, a {self._name('')} finds "
            f"{fmt.joined(effects)} from {self._treatment}.",
            *map(self._period, periods),
            "" if any(p.end - p.start == look.whole.end for p in periods) else self._net(),
            self._limits(),
        ]

    def _name(self, comma: str) -> str:
        if self.is_monitored:
            return "check of the whole follow-up"
        return f"second look{comma} at the whole follow-up{comma}"

    @property
    def _treatment(self) -> str:
        return arm_names(self.look.search.trial)[1]

    def _strongest(self, directions: list[int]) -> list[Period]:
        return sorted(filter(None, map(self.look.strongest, directions)), key=lambda p: p.end)

    def _period(self, period: Period) -> str:
        words = period_words(period, self.look.search.trial)
        return words if period.direction else f"{words} {_ONLY_LEANS}"

    def _net(self) -> str:
        trial, whole = self.look.search.trial, self.look.whole
        length = time_words(fmt.number(whole.end), trial)
        return period_words(whole, trial, f"over the whole {length}")

    def _limits(self) -> str:
        kinds = fmt.joined(f"the {kind}" for kind in self.look.ignores)
        noun = "check" if self.is_monitored else "look"
        sentences = [f"To cover the whole follow-up, that {noun} leaves out {kinds}."] * bool(kinds)
        sentences += ["That check does not allow for the looks."] * self.is_monitored
        return " ".join(sentences)
