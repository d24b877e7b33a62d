"""Case weights: fitting them to a propensity score, and how alike they make the arms."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import NotEstimableError, listing

#: The populations that fitted weights can stand for. Each has the powers of the propensity score,
#: and of one less that score, in proportion to which it is drawn from all the patients.
TARGETS = {"all": (0, 0), "treated": (1, 0), "overlap": (1, 1)}
#: A larger standardised difference than this is, by convention, an imbalance.
IMBALANCE = 0.1

# The smaller arm needs this many patients for each column of the model.
_PATIENTS_PER_COLUMN = 5
# The arms do not overlap if this share of the target lies outside the other arm's range of scores,
# or if the model is certain of the arm for the second share of it.
_MOST_OUTSIDE, _MOST_CERTAIN = 0.25, 0.02
# Log odds beyond this are a certainty. The fit takes about one step for each unit of them.
_CERTAIN, _MOST_STEPS = 15.0, 25


@dataclass(frozen=True)
class Propensity:
    """A logistic model of each patient's chance of being in the treatment arm."""

    arm: Ints
    #: A column of ones, and then the standardised columns of the model.
    design: Floats
    log_odds: Floats

    @classmethod
    def fit(cls, columns: pd.DataFrame, arm: Ints) -> Self:
        """Maximise the likelihood by Newton's method. Collinear columns do no harm."""
        _refuse_too_many(columns, int(np.bincount(arm, minlength=2).min()))
        values = as_numbers(columns).to_numpy()
        values = (values - values.mean(axis=0)) / values.std(axis=0)
        model = cls(arm, np.column_stack([np.ones(len(arm)), values]), np.zeros(len(arm)))
        for _ in range(_MOST_STEPS):
            step = model.design @ model.influences.sum(axis=0)
            while (moved := cls(arm, model.design, model.log_odds + step)).loss > model.loss:
                step /= 2
            model = moved
            if np.abs(step).max() < 1e-8:
                break
        return model

    @property
    def loss(self) -> float:
        """Minus the log likelihood."""
        return float(np.logaddexp(0, (1 - 2 * self.arm) * self.log_odds).sum())

    @property
    def scores(self) -> Floats:
        """Each patient's chance of treatment."""
        return np.exp(-np.logaddexp(0, -self.log_odds))

    @property
    def influences(self) -> Floats:
        """Each patient's influence on each coefficient."""
        scores = self.scores
        information = (self.design.T * (scores * (1 - scores))) @ self.design
        inverse = np.linalg.pinv(information, rtol=1e-13, hermitian=True)
        return ((self.arm - scores)[:, None] * self.design) @ inverse

    def shares_of(self, target: str) -> Floats:
        """Return each patient's share of the target population."""
        (of_score, of_rest), scores = TARGETS[target], self.scores
        tilt = scores**of_score * (1 - scores) ** of_rest if of_rest else self.arm**of_score
        return tilt / max(tilt.sum(), np.finfo(float).tiny)

    def share_outside(self, target: str) -> float:
        """Return the share of the target whose score lies outside the range of the other arm's."""
        ends = np.array([np.quantile(self.log_odds[self.arm != arm], [0, 1]) for arm in (0, 1)])
        low, high = ends[self.arm].T
        is_outside = (self.log_odds < low - 1e-9) | (self.log_odds > high + 1e-9)
        return float(self.shares_of(target) @ is_outside)

    def require_overlap(self, target: str, names: list[str]) -> None:
        outside, is_certain = self.share_outside(target), np.abs(self.log_odds) > _CERTAIN
        certain = 1.0 if is_certain.all() else self.shares_of(target) @ is_certain
        if outside > _MOST_OUTSIDE or certain > _MOST_CERTAIN:
            remedy = "Keep only the kinds of patient that both arms have"
            if target != "overlap" and outside < 1 - 1e-9:
                remedy += ", or weight to those with propensity_target='overlap'"
            raise NotEstimableError(
                f"The arms do not overlap: by {listing(names)}, {max(outside, certain):.0%} of the "
                "patients whom the weights stand for have nobody like them in the other arm. No "
                "weights can make up for that.",
                f"{remedy}. Leave out any column that was recorded after treatment began.",
            )


@dataclass(frozen=True)
class CaseWeights:
    """Each patient's weight, with the model behind it if it was fitted here."""

    values: Floats
    model: Propensity | None = None
    #: The derivative of the logarithm of each fitted weight by the patient's log odds.
    slopes: Floats | None = None

    @classmethod
    def fit(cls, columns: pd.DataFrame, arm: Ints, target: str) -> Self:
        """Weight each patient by the target's density, over the chance of the patient's own arm."""
        model = Propensity.fit(columns, arm)
        model.require_overlap(target, list(columns))
        of_score, of_rest = np.array(TARGETS[target])[:, None] - [arm, 1 - arm]
        odds = model.log_odds
        logs = -of_score * np.logaddexp(0, -odds) - of_rest * np.logaddexp(0, odds)
        return cls(np.exp(logs), model, of_score * (1 - model.scores) - of_rest * model.scores)

    def with_their_fit(self, influences: Floats) -> Floats:
        """Add what each patient does to some estimates by way of the fitted weights.

        `influences` has a row for each patient: the estimates' derivatives by its log weight.
        """
        if self.model is None or self.slopes is None:
            return influences
        gradients = (self.model.design.T * self.slopes) @ influences
        return influences + self.model.influences @ gradients


def effective_size(weights: Floats) -> float:
    """Return how many patients of equal weight would give a mean the same precision (Kish)."""
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


class ColumnBalance(NamedTuple):
    """The arms' means of one column, as (control, treatment), and their standardised difference."""

    name: str
    means_before: list[float]
    means_after: list[float]
    before: float
    after: float


def balance_of(columns: pd.DataFrame, arm: Ints, weights: Floats) -> tuple[ColumnBalance, ...]:
    """Compare the arms in each column, or category, before and after weighting.

    Both differences are in units of the same standard deviation, that of the unweighted arms.
    """
    found = []
    for name, column in as_numbers(columns).items():
        spread = np.sqrt(column.groupby(arm).var(ddof=0).mean())
        plain = np.bincount(arm, column) / np.bincount(arm)
        weighted = np.bincount(arm, column * weights) / np.bincount(arm, weights)
        with np.errstate(divide="ignore"):  # a column that tells the arm differs infinitely
            before, after = (np.diff([plain, weighted]).ravel() / spread).tolist()
        found.append(ColumnBalance(str(name), plain.tolist(), weighted.tolist(), before, after))
    return tuple(found)


def as_numbers(columns: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that vary, with an indicator for each value of a category."""
    numbers = pd.get_dummies(columns, prefix_sep=" = ").astype(float)
    return numbers.loc[:, numbers.nunique().to_numpy() > 1]


def _refuse_too_many(columns: pd.DataFrame, smaller_arm: int) -> None:
    categories = columns.select_dtypes(exclude=["number", "bool"]).nunique()
    needed = int(columns.shape[1] + (categories - 2).sum())
    if smaller_arm < _PATIENTS_PER_COLUMN * needed:
        raise NotEstimableError(
            f"The propensity score needs {needed} columns, and an arm of {smaller_arm} patients "
            f"supports at most {smaller_arm // _PATIENTS_PER_COLUMN}.",
            "Use fewer columns, or merge categories.",
        )
