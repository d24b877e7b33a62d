"""The looks that a trial plans."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.plain import plain
from adarmst_nb.core.settings import given, without_none
from adarmst_nb.core.yaml_files import check_keys
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.spending import OBRIEN_FLEMING, Spending, rising


@dataclass(frozen=True)
class Looks:
    """When a trial is analysed, and how its level is shared out. The last look is the final one.

    Give one of `events`, `times` and `information`.

    A trial may stop early for benefit only if the late-weighted log-rank z is also positive.
    Otherwise the crossing stands as a rejection, and the trial goes on.

    Parameters
    ----------
    events : sequence of int
        In both arms together. The level is spent by the share of the final events.
    times : sequence of float
        From the start of entry. The level is spent by the share of the final time.
    information : sequence of float
        Shares of the final events, ending in 1, for a design that has yet to find their number.
        A share may be a fraction in text, such as "1/3".
    spending : {"obrien-fleming", "pocock", "hwang-shih-decani"}
    gamma : float, optional
        For Hwang-Shih-DeCani spending.
    futility : float or sequence of float, optional
        The trial may stop at an interim look whose z is below this: one value for them all, or one
        for each. The rule is non-binding, so it changes no bound.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> looks = ada.Looks(events=[170, 250, 340], futility=0)
    >>> looks.to_dict()
    {'events': [170, 250, 340], 'spending': 'obrien-fleming', 'futility': [0.0, 0.0]}
    """

    events: Sequence[int] | None = None
    _: KW_ONLY
    times: Sequence[float] | None = None
    information: Sequence[float] | None = None
    spending: str = OBRIEN_FLEMING
    gamma: float | None = None
    futility: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        stated = given(vars(self), "events", "times", "information")
        if len(stated) != 1:
            raise InputError(
                "Say when the looks are, in one way: by their events, their times or their shares "
                "of the information."
            )
        ((name, values),) = stated.items()
        points = rising(f"looks.{name}", values, are_shares=name == "information")
        if name == "events":
            if any(each % 1 for each in points):
                raise InputError(
                    "Give the looks' events as whole numbers. Shares of them are for a design, as "
                    "its information."
                )
            points = tuple(map(int, points))
        if name == "information" and points[-1] != 1:
            raise InputError(
                f"The looks' information ends at {points[-1]:g}. End it in 1, the final analysis."
            )
        Spending(self.spending, self.gamma)
        vars(self).update(  # the checked values, though the class is frozen
            {name: points},
            gamma=None if self.gamma is None else float(self.gamma),
            futility=_checked_futility(self.futility, len(points) - 1),
        )

    def __len__(self) -> int:
        return len(points_of(self))

    def to_dict(self) -> dict[str, Any]:
        """What is set, in the form that a YAML file takes."""
        return without_none(plain(self))


LooksLike: TypeAlias = Looks | Mapping[str, Any] | None


def _checked_futility(futility: Any, n_interim: int) -> tuple[float, ...] | None:
    if futility is None:
        return None
    values = checks.numbers("futility", [futility] if np.isscalar(futility) else futility)
    if not n_interim or len(values) not in (1, n_interim):
        raise InputError(
            f"futility has {len(values)} of its bounds for {n_interim} of the looks before the "
            "final one. Give one z for them all, or one for each."
        )
    return values * (n_interim // len(values))


def looks_of(description: LooksLike) -> Looks | None:
    if description is None or isinstance(description, Looks):
        return description
    return Looks(**check_keys(description, "looks", [each.name for each in fields(Looks)]))


def points_of(looks: Looks) -> Sequence[float]:
    return looks.events or looks.times or looks.information or ()


def planned_shares(looks: Looks) -> list[float]:
    points = points_of(looks)
    return [point / points[-1] for point in points]


def ending_at(looks: Looks, events: int) -> Looks:
    """In the same proportions, with that many events at the final look."""
    counts = [0]
    for share in planned_shares(looks):
        counts.append(max(round(share * events), counts[-1] + 1))
    return replace(looks, events=counts[1:], information=None)


@dataclass(frozen=True)
class Schedule:
    """Looks at events or at times, with the level that they share. Its methods take arrays too."""

    looks: Looks
    level: Level
    #: Whether a stop for benefit before the end also needs a positive late-weighted z.
    waits_for_late_benefit: bool = True

    @property
    def spending(self) -> Spending:
        return Spending(self.looks.spending, self.looks.gamma)

    def share(self, events: Any, elapsed: Any) -> Any:
        """How far the trial has come, up to 1."""
        reached = events if self.looks.events else elapsed
        return np.minimum(reached / points_of(self.looks)[-1], 1.0)

    def allowance(self, share: Any) -> Any:
        """The alpha that may be spent by then. Each side of a two-sided test has half."""
        sides = self.level.sides
        return sides * self.spending.by(share, self.level.alpha / sides)

    def at_alpha(self, alpha: float) -> Self:
        return replace(self, level=replace(self.level, confidence_level=1 - alpha))

    def futility_bound(self, share: Any) -> Any:
        """That of the nearest planned interim look; minus infinity if there is none."""
        if self.looks.futility is None:
            return np.full(np.shape(share), -math.inf)
        distances = np.abs(np.subtract.outer(share, planned_shares(self.looks)[:-1]))
        bounds = np.take(self.looks.futility, distances.argmin(axis=-1))
        return np.where(share < 1, bounds, -math.inf)

    def goes_on_despite(self, z: Any, late_z: Any, share: Any) -> Any:
        """Whether a z that has crossed its bound must not stop the trial, as harm may follow."""
        return self.waits_for_late_benefit & (z > 0) & (share < 1) & np.logical_not(late_z > 0)

    def is_futile(self, z: Any, share: Any) -> Any:
        return (self.level.direction or 1) * z < self.futility_bound(share)
