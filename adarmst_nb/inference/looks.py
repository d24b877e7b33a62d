"""The interim looks that a trial plans, and how its alpha is spent over them."""

import math
from collections.abc import Mapping, Sequence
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
from adarmst_nb.core.limits import MAX_LOOKS
from adarmst_nb.core.notes import as_call, plain
from adarmst_nb.core.settings import check_keys, given, without_none
from adarmst_nb.inference.level import Level

OBRIEN_FLEMING, POCOCK, HWANG_SHIH_DECANI = "obrien-fleming", "pocock", "hwang-shih-decani"
SPENDING_FUNCTIONS = OBRIEN_FLEMING, POCOCK, HWANG_SHIH_DECANI
_LARGEST_GAMMA = 40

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

    def share(self, events: Any, elapsed: Any) -> Any:
        """Return how far the trial has come, as a share of its final events or time, up to 1."""
        reached = events if self.looks.events else elapsed
        return np.minimum(reached / points_of(self.looks)[-1], 1.0)

    def allowance(self, share: Any) -> Any:
        """Return the alpha that may be spent by then. Each side of a two-sided test has half."""
        sides, looks = self.level.sides, self.looks
        return sides * spent_by(share, self.level.alpha / sides, looks.spending, looks.gamma)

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
    alone = -float(ndtri(alpha)) if alpha > 0 else math.inf
    if not earlier or alone == math.inf:
        return alone
    growth = np.maximum(np.divide(information[1:], information[:-1]), _LEAST_GROWTH)
    grown = np.cumprod([1.0, *growth])
    grid = gsdesign.h1(_GRID, b=earlier[0])
    for look, bound in enumerate(earlier[1:], start=1):
        grid = gsdesign.hupdate(_GRID, 0, grown[look], -math.inf, bound, 0, grown[look - 1], grid)
    z, _, mass = grid
    root, spread = math.sqrt(growth[-1]), math.sqrt(growth[-1] - 1)

    def excess(bound: float) -> float:
        return float(mass @ ndtr((z - bound * root) / spread)) / alpha - 1

    if excess(alone) >= 0:  # the earlier looks make no difference that the grid can tell
        return alone
    if excess(_LOWEST_BOUND) <= 0:
        return _LOWEST_BOUND
    return scipy.optimize.brentq(excess, _LOWEST_BOUND, alone, xtol=1e-9)
