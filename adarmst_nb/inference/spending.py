"""How the level is spent over the looks, and the bounds that follow for a normal statistic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import gsdesign
import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_LOOKS

OBRIEN_FLEMING, POCOCK, HWANG_SHIH_DECANI = "obrien-fleming", "pocock", "hwang-shih-decani"
SPENDING_NAMES = {
    OBRIEN_FLEMING: "the Lan-DeMets spending function of O'Brien-Fleming type",
    POCOCK: "the Lan-DeMets spending function of Pocock type",
    HWANG_SHIH_DECANI: "the Hwang-Shih-DeCani spending function",
}
_LARGEST_GAMMA = 40
# The fineness of the grid of integration, and the least growth in information that it resolves.
# To take a smaller growth for that one lowers the correlation, which can only raise a bound.
_GRID, _LEAST_GROWTH = 32, 1.01
_LOWEST_BOUND = -8.0


@dataclass(frozen=True)
class Spending:
    name: str
    gamma: float | None

    def __post_init__(self) -> None:
        checks.choice("spending function", self.name, SPENDING_NAMES)
        if self.name != HWANG_SHIH_DECANI:
            if self.gamma is not None:
                raise InputError(f"Only {HWANG_SHIH_DECANI} spending has a gamma. Leave it out.")
        elif self.gamma is None or abs(checks.number("gamma", self.gamma)) > _LARGEST_GAMMA:
            raise InputError(
                f"{HWANG_SHIH_DECANI} spending needs its gamma, from -{_LARGEST_GAMMA} to "
                f"{_LARGEST_GAMMA}. Give one: -4 is near O'Brien-Fleming, and 1 near Pocock."
            )

    def by(self, share: Any, alpha: float) -> Any:
        """How much of a one-sided `alpha` may be spent by that share of the trial."""
        share = np.clip(share, 1e-12, 1.0)
        if self.name == OBRIEN_FLEMING:
            return 2 * ndtr(ndtri(alpha / 2) / np.sqrt(share))
        if self.name == POCOCK:
            return alpha * np.log1p((math.e - 1) * share)
        if not self.gamma:
            return alpha * share
        return alpha * np.expm1(-self.gamma * share) / math.expm1(-self.gamma)

    @property
    def in_words(self) -> str:
        gamma = "" if self.gamma is None else f" with gamma = {self.gamma:g}"
        return SPENDING_NAMES[self.name] + gamma


@lru_cache(maxsize=4096)
def normal_bound(information: tuple[float, ...], earlier: tuple[float, ...], alpha: float) -> float:
    """The bound that z first crosses with the chance `alpha`, after the `earlier` bounds.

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


def rising(name: str, values: Any, *, are_shares: bool) -> tuple[float, ...]:
    """One for each look."""
    listed = [values] if np.isscalar(values) else values
    each = checks.share if are_shares else checks.number
    checked = checks.numbers(name, listed, each, above=0, longest=MAX_LOOKS)
    if (np.diff(checked) <= 0).any():
        raise InputError(
            f"{name} is [{', '.join(f'{point:g}' for point in checked)}]. Give looks that are each "
            "later than the one before."
        )
    return checked


def spending_bounds(
    information: Sequence[float],
    alpha: float = 0.025,
    spending: str = OBRIEN_FLEMING,
    gamma: float | None = None,
) -> Floats:
    """The one-sided bound on z at each look, for a statistic with independent increments.

    Parameters
    ----------
    information : sequence of float
        Each look's share of the final information, such as its share of the final events.
        It may be a fraction in text, such as "1/3".
    alpha : float
        The one-sided level of the whole trial.
    spending : {"obrien-fleming", "pocock", "hwang-shih-decani"}
    gamma : float, optional
        For Hwang-Shih-DeCani spending. The lower it is, the less is spent early.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.spending_bounds([0.5, 0.75, 1]).round(3).tolist()
    [2.963, 2.359, 2.014]
    """
    shares = rising("information", information, are_shares=True)
    if shares[-1] > 1:
        raise InputError(
            f"information ends at {shares[-1]:g}. Give shares of the final information, up to 1."
        )
    spent = Spending(spending, gamma).by(shares, checks.proportion("alpha", alpha, example=0.025))
    bounds: tuple[float, ...] = ()
    for look, newly in enumerate(np.diff(spent, prepend=0.0), start=1):
        bounds += (normal_bound(shares[:look], bounds, float(newly)),)
    return np.array(bounds)
