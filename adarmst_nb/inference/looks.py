"""The interim looks that a trial plans, and how its alpha is spent over them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import lru_cache
from typing import Any, TypeAlias

import gsdesign
import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_LOOKS, MAX_PIECES, MAX_ROWS
from adarmst_nb.core.notes import as_call, plain
from adarmst_nb.core.settings import check_keys, given, without_none
from adarmst_nb.inference.level import Level

OBRIEN_FLEMING, POCOCK, HWANG_SHIH_DECANI = "obrien-fleming", "pocock", "hwang-shih-decani"
SPENDING_FUNCTIONS = OBRIEN_FLEMING, POCOCK, HWANG_SHIH_DECANI
_LARGEST_GAMMA = 40
#: The effects under which conditional power is given.
TREND, DESIGN = "trend", "design"
#: A look at this share of the trial is the final one, and one is near the end from the second.
AS_GOOD_AS_ALL, NEAR_THE_END = 0.99, 0.95
# A look stands for a planned one that is within this multiple of it.
_SAME_LOOK = 1.15

# The fineness of the grid of integration, and the least growth in information that it resolves.
# Rounding a smaller growth up to that lowers the correlation, which can only raise a bound.
_GRID, _LEAST_GROWTH = 32, 1.01
_LOWEST_BOUND = -8.0


@dataclass(frozen=True)
class Looks:
    """When a trial is analysed, and how its level is shared out. The last look is the final one.

    Give one of `events`, `times` and `information`.

    A trial may stop early for benefit only if the late-weighted log-rank z is also positive.
    Otherwise the crossing stands as a rejection, and the trial goes on.

    Parameters
    ----------
    events : sequence of int
        The events at each look, in both arms together. The level is spent by their share of the
        final events.
    times : sequence of float
        The time of each look, from the start of entry. The level is spent by its share of the
        final time.
    information : sequence of float
        Shares of the final events, ending in 1, for a design that has yet to find their number.
        A share may be a fraction in text, such as "1/3".
    spending : {"obrien-fleming", "pocock", "hwang-shih-decani"}
        The alpha-spending function.
    gamma : float, optional
        The parameter of Hwang-Shih-DeCani spending. The lower it is, the less is spent early.
    futility : float or sequence of float, optional
        The trial may stop at an interim look whose z is below this: one value for them all, or one
        for each. The rule is non-binding, so it changes no bound.
    futility_power : float, optional
        The trial may also stop at an interim look whose conditional power is below this.
    futility_under : {"trend", "design"}, optional
        The effect under which that rule takes the conditional power. By default it is the trend.
    hazard_ratio : float or sequence of float, optional
        The effect that the design assumes, under which a look also gives the conditional power.
    change_points : sequence of float, optional
        For several hazard ratios, the time since entry from which each one holds.
    patients : int, optional
        The planned number of patients. A conditional power that is simulated ends entry there.

    Attributes
    ----------
    events, times, information : tuple or None
        The one that was given, as numbers. The other two are None.
    futility : tuple of float or None
        The futility bound on z at each interim look.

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
    futility_power: float | None = None
    futility_under: str | None = None
    hazard_ratio: float | Sequence[float] | None = None
    change_points: Sequence[float] | None = None
    patients: int | None = None

    def __post_init__(self) -> None:
        stated = given(vars(self), "events", "times", "information")
        if len(stated) != 1:
            raise InputError(
                "Say when the looks are, in one way: by their events, their times or their shares "
                "of the information."
            )
        ((name, values),) = stated.items()
        points = _rising(f"looks.{name}", values, are_shares=name == "information")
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
        _check_spending(self.spending, self.gamma)
        vars(self).update(  # the checked values, though the class is frozen
            {name: points},
            gamma=None if self.gamma is None else float(self.gamma),
            futility=_checked_futility(self.futility, len(points) - 1),
            **_checked_for_conditional_power(self, len(points) - 1),
        )

    def __len__(self) -> int:
        return len(points_of(self))

    def to_dict(self) -> dict[str, Any]:
        """Return the settings that were given, in the form that a YAML file takes."""
        return without_none(plain(self))

    def __repr__(self) -> str:
        return as_call(self)


LooksLike: TypeAlias = Looks | Mapping[str, Any] | None


def looks_of(description: LooksLike) -> Looks | None:
    if description is None or isinstance(description, Looks):
        return description
    return Looks(**check_keys(description, "looks", [each.name for each in fields(Looks)]))


def points_of(looks: Looks) -> Sequence[float]:
    """Return each look's events, time or share of the information, whichever was given."""
    return looks.events or looks.times or looks.information or ()


def planned_shares(looks: Looks) -> list[float]:
    points = points_of(looks)
    return [point / points[-1] for point in points]


def ending_at(looks: Looks, events: int) -> Looks:
    """Return looks in the same proportions, with that many events at the final one."""
    counts = [0]
    for share in planned_shares(looks):
        counts.append(max(round(share * events), counts[-1] + 1))
    return replace(looks, events=counts[1:], information=None)


def has_futility_rule(looks: Looks) -> bool:
    return bool(looks.futility or looks.futility_power)


def without_futility(looks: Looks) -> Looks:
    return replace(looks, futility=None, futility_power=None, futility_under=None)


def still_to_come(looks: Looks, share: float) -> list[float]:
    """Return the planned looks that follow one at that share. One that it stands for does not."""
    *interim, final = points_of(looks)
    return [*(point for point in interim if point > _SAME_LOOK * share * final), final]


def _rising(name: str, values: Any, *, are_shares: bool) -> tuple[float, ...]:
    """Check a list of numbers that has one for each look, each above the one before."""
    listed = [values] if np.isscalar(values) else values
    each = checks.share if are_shares else checks.number
    checked = checks.numbers(name, listed, each, above=0, longest=MAX_LOOKS)
    if (np.diff(checked) <= 0).any():
        raise InputError(
            f"{name} is [{', '.join(f'{point:g}' for point in checked)}]. Give looks that are each "
            "later than the one before."
        )
    return checked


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


def _checked_for_conditional_power(looks: Looks, n_interim: int) -> dict[str, Any]:
    """Return those of the settings of conditional power that were given, checked."""
    checked: dict[str, Any] = {}
    if looks.patients is not None:
        checked["patients"] = checks.whole_number(
            "patients", looks.patients, least=2, most=MAX_ROWS
        )
    stated, starts = looks.hazard_ratio, looks.change_points
    if stated is not None or starts is not None:
        listed = [stated] if stated is None or np.isscalar(stated) else stated
        ratios = checks.numbers("hazard_ratio", listed, checks.ratio, longest=MAX_PIECES)
        starts = checks.numbers("change_points", [0] if starts is None else starts)
        if len(ratios) != len(starts) or starts[0] != 0 or (np.diff(starts) <= 0).any():
            raise InputError(
                f"change_points is {list(starts)}, and hazard_ratio is {list(ratios)}. Give the "
                "time from which each ratio holds, rising from 0."
            )
        checked["hazard_ratio"] = ratios if ratios[1:] else ratios[0]
        checked["change_points"] = starts if ratios[1:] else None
    if looks.futility_power is None:
        if looks.futility_under is not None:
            raise InputError(
                "futility_under is part of a rule that needs futility_power. Add that."
            )
        return checked
    if not n_interim:
        raise InputError("futility_power is for interim looks, and there is none. Leave it out.")
    under = checks.choice("futility_under", looks.futility_under or TREND, (TREND, DESIGN))
    if under == DESIGN and stated is None:
        raise InputError("Futility under the design's effect needs that hazard_ratio. Add it.")
    power = checks.proportion("futility_power", looks.futility_power, example=0.1)
    return checked | {"futility_power": power, "futility_under": under}


def _check_spending(spending: str, gamma: float | None) -> None:
    checks.choice("spending function", spending, SPENDING_FUNCTIONS)
    if spending != HWANG_SHIH_DECANI:
        if gamma is not None:
            raise InputError(f"Only {HWANG_SHIH_DECANI} spending has a gamma. Leave it out.")
    elif gamma is None or abs(checks.number("gamma", gamma)) > _LARGEST_GAMMA:
        raise InputError(
            f"{HWANG_SHIH_DECANI} spending needs its gamma, from -{_LARGEST_GAMMA} to "
            f"{_LARGEST_GAMMA}. Give one: -4 is near O'Brien-Fleming, and 1 near Pocock."
        )


def spent_by(share: Any, alpha: float, spending: str, gamma: float | None) -> Any:
    """Return how much of a one-sided `alpha` may be spent by that share of the trial."""
    share = np.clip(share, 1e-12, 1.0)
    if spending == OBRIEN_FLEMING:
        return 2 * ndtr(ndtri(alpha / 2) / np.sqrt(share))
    if spending == POCOCK:
        return alpha * np.log1p((math.e - 1) * share)
    return alpha * np.expm1(-gamma * share) / math.expm1(-gamma) if gamma else alpha * share


@dataclass(frozen=True)
class Schedule:
    """Looks at events or at times, with the level that they share. Its methods take arrays too."""

    looks: Looks
    level: Level
    #: Whether a stop for benefit before the end also needs a positive late-weighted z.
    waits_for_late_benefit: bool = True
    #: That z is against this log hazard ratio, which is the margin's in a test of non-inferiority.
    allowed_log_ratio: float = 0.0

    def at_share(self, share: float) -> "Schedule":
        """Return the same looks with that share of the level, as one of several hypotheses has."""
        return replace(self, level=self.level.at_alpha(share * self.level.alpha))

    def is_final(self, share: Any, n_earlier: Any) -> Any:
        """Tell whether a hypothesis of a study, with so many looks behind it, is at its last.

        One cut-off serves them all, so the last planned look may fall a little short.
        """
        is_last_planned = n_earlier >= len(self.looks) - 1
        return share >= np.where(is_last_planned, NEAR_THE_END, AS_GOOD_AS_ALL)

    def share(self, events: Any, elapsed: Any) -> Any:
        """Return how far the trial has come, as a share of its final events or time, up to 1."""
        reached = events if self.looks.events else elapsed
        return np.minimum(reached / points_of(self.looks)[-1], 1.0)

    def allowance(self, share: Any) -> Any:
        """Return the alpha that may be spent by then. Each side of a two-sided test has half."""
        sides, looks = self.level.sides, self.looks
        return sides * spent_by(share, self.level.alpha / sides, looks.spending, looks.gamma)

    def newly(self, shares: Sequence[float]) -> float:
        """Return the alpha that the last of the looks at these shares adds to the others'."""
        return float(np.diff(self.allowance(np.array(shares)), prepend=0.0)[-1])

    def futility_bound(self, share: Any) -> Any:
        """Return the bound of the nearest planned interim look, or minus infinity if none."""
        if self.looks.futility is None:
            return np.full(np.shape(share), -math.inf)
        distances = np.abs(np.subtract.outer(share, planned_shares(self.looks)[:-1]))
        bounds = np.take(self.looks.futility, distances.argmin(axis=-1))
        return np.where(share < 1, bounds, -math.inf)

    def goes_on_despite(self, z: Any, late_z: Any, share: Any) -> Any:
        """Tell whether a z that has crossed its bound must not stop the trial: harm may follow."""
        return self.waits_for_late_benefit & (z > 0) & (share < 1) & np.logical_not(late_z > 0)

    def is_futile(self, z: Any, share: Any) -> Any:
        return (self.level.direction or 1) * z < self.futility_bound(share)


def spending_bounds(
    information: Sequence[float],
    alpha: float = 0.025,
    spending: str = OBRIEN_FLEMING,
    gamma: float | None = None,
) -> Floats:
    """Return the one-sided bound on z at each look, for a statistic with independent increments.

    Parameters
    ----------
    information : sequence of float
        Each look's share of the final information, such as its share of the final events.
        It may be a fraction in text, such as "1/3".
    alpha : float
        The one-sided level of the whole trial.
    spending : {"obrien-fleming", "pocock", "hwang-shih-decani"}
        The alpha-spending function.
    gamma : float, optional
        The parameter of Hwang-Shih-DeCani spending. The lower it is, the less is spent early.

    Returns
    -------
    ndarray
        The bound at each look.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.spending_bounds([0.5, 0.75, 1]).round(3).tolist()
    [2.963, 2.359, 2.014]
    """
    shares = _rising("information", information, are_shares=True)
    if shares[-1] > 1:
        raise InputError(
            f"information ends at {shares[-1]:g}. Give shares of the final information, up to 1."
        )
    _check_spending(spending, gamma)
    spent = spent_by(shares, checks.proportion("alpha", alpha, example=0.025), spending, gamma)
    bounds: tuple[float, ...] = ()
    for look, newly in enumerate(np.diff(spent, prepend=0.0), start=1):
        bounds += (normal_bound(shares[:look], bounds, float(newly)),)
    return np.array(bounds)


@lru_cache(maxsize=4096)
def normal_bound(information: tuple[float, ...], earlier: tuple[float, ...], alpha: float) -> float:
    """Return the bound that z first crosses with the chance `alpha`, after the `earlier` bounds.

    `information` has a value for each of those looks, and then one for this.
    """
    if not earlier or alpha <= 0:
        return -float(ndtri(max(alpha, 0.0)))
    growth = np.maximum(np.divide(information[1:], information[:-1]), _LEAST_GROWTH)
    z, mass = _not_yet_crossed(np.cumprod([1.0, *growth]), earlier)
    root, spread = math.sqrt(growth[-1]), math.sqrt(growth[-1] - 1)
    return bound_for(alpha, lambda bound: float(mass @ ndtr((z - bound * root) / spread)))


def bound_for(alpha: float, chance: Callable[[float], float]) -> float:
    """Return the bound whose `chance` of being the first that z crosses is `alpha`."""
    alone = -float(ndtri(alpha))
    if chance(alone) >= alpha:  # the earlier looks make no difference that can be told
        return alone
    if chance(_LOWEST_BOUND) <= alpha:
        return _LOWEST_BOUND
    return scipy.optimize.brentq(lambda b: chance(b) / alpha - 1, _LOWEST_BOUND, alone, xtol=1e-9)


def chance_of_crossing(information: Floats, bounds: Floats, z: float, drift: float) -> float:
    """Return the chance that a z with independent increments crosses one of the later bounds.

    `information` is that of the present look, and then of each later one. The mean of z is the
    `drift` times the root of the information.
    """
    added = information[1:] - information[0]
    needed = bounds * np.sqrt(information[1:]) - z * math.sqrt(information[0]) - drift * added
    _, mass = _not_yet_crossed(added / added[0], np.maximum(needed / np.sqrt(added), _LOWEST_BOUND))
    return float(np.clip(1 - mass.sum(), 0.0, 1.0))


def _not_yet_crossed(
    information: Floats, bounds: Sequence[float] | Floats
) -> tuple[Floats, Floats]:
    """Return a grid of z at the last bound, and the chance of coming to each point uncrossed."""
    grid = gsdesign.h1(_GRID, b=bounds[0])
    for look, bound in enumerate(bounds[1:], start=1):
        now, before = information[look], information[look - 1]
        grid = gsdesign.hupdate(_GRID, 0, now, -math.inf, bound, 0, before, grid)
    return grid[0], grid[2]
