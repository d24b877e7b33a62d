"""One of the ways in which a method can be tested."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from adarmst_nb.inference.level import Level, draws_for


@dataclass(frozen=True, kw_only=True)
class HypothesisTest:
    """The defaults are those of a method's only test."""

    name: str = "standard"
    #: The fields of a result that hold its interval, its p-value and that p-value's error. The
    #: usual ones repeat those of the test that was chosen.
    fields: tuple[str, str, str] = ("confidence_interval", "pvalue", "pvalue_error")
    #: The option that counts its random draws, and how many each trial of a study takes.
    draws: str | None = None
    draws_in_study: int = 0
    #: The field of a result that counts the draws which had to be left out.
    failed_draws: str = ""
    #: Whether a two-sided p-value doubles a tail of the draws.
    doubles_tail: bool = False
    has_pvalue: bool = True
    allows_for_search: bool = True
    #: Whether it takes the variation of an arm that has no event to be 0, and so is then invalid.
    needs_events_in_each_arm: bool = False
    #: Whether it takes Greenwood's variance as exact, which small strata make too small.
    trusts_variance: bool = False
    #: Whether its interval is for the effect at the population's best tau, or at the tau used.
    covers_best_tau: bool = False

    #: Its name in a table, and what that name means.
    label: str = ""
    meaning: str = ""
    #: The samples whose estimates make up its interval, if that is not built around its own.
    gathers: str = ""
    #: How a study's key, a verdict and a plan describe it.
    description: str = ""
    basis: str = ""
    planned: str = "{level}"
    #: What every result with this test must say of it.
    caveat: str = ""

    def tail(self, level: Level) -> float:
        """It rejects if at most this share of the draws lie beyond the data."""
        return level.alpha / (level.sides if self.doubles_tail else 1)

    def least_draws(self, level: Level) -> int:
        """With fewer, it could never reject."""
        return draws_for(1, self.tail(level))


PAPER_FIELDS = ("paper_interval", "paper_pvalue", "paper_pvalue_error")


class Inference(NamedTuple):
    """What a test adds to a result."""

    fields: dict[str, Any]
    notes: list[str]
