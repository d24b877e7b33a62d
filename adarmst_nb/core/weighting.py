"""Case weights: fitting them to a propensity score, and how alike they make the arms."""

import contextlib
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import NotEstimableError, listing

#: The populations that fitted weights can stand for. Each has the powers of the propensity score,
#: and of one less that score, in proportion to which it is drawn from all the patients.
TARGETS = {"all": (0, 0), "treated": (1, 0), "overlap": (1, 1)}
#: A larger standardised difference than this is, by convention, an imbalance.
IMBALANCE = 0.1
#: Weights have failed if they leave one this large, which is also so many standard errors.
FAILURE, BEYOND_CHANCE = 0.25, 2.5

# The smaller arm needs this many patients for each column of the model.
_PATIENTS_PER_COLUMN = 5
# The arms do not overlap if this share of the target lies outside the other arm's range of scores,
# or if the model is certain of the arm for the second share of it.
_MOST_OUTSIDE, _MOST_CERTAIN = 0.25, 0.02
# No variance can be relied on if the weights make a far larger arm worth fewer patients than this.
_FEWEST = 10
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

    @property
    def is_outside(self) -> Bools:
        """Whether each patient's score lies outside the range of the other arm's."""
        ends = np.array([np.quantile(self.log_odds[self.arm != arm], [0, 1]) for arm in (0, 1)])
        low, high = ends[self.arm].T
        return (self.log_odds < low - 1e-9) | (self.log_odds > high + 1e-9)

    def require_overlap(self, target: str, names: list[str]) -> None:
        shares, is_certain = self.shares_of(target), np.abs(self.log_odds) > _CERTAIN
        outside, certain = (
            shares @ self.is_outside,
            1.0 if is_certain.all() else shares @ is_certain,
        )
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

    @classmethod
    def given(cls, values: Floats, columns: pd.DataFrame | None, arm: Ints) -> Self:
        """Take weights as they are, unless the columns that they should balance tell the arm."""
        if columns is not None and (model := _model_if_any(columns, arm)):
            model.require_overlap("overlap", list(columns))
        return cls(values)

    def require_spread(self, arm: Ints) -> None:
        """Refuse weights that leave an arm to a handful of its patients."""
        for number, name in enumerate(("control", "treatment")):
            own = self.values[arm == number]
            if (size := effective_size(own)) < min(_FEWEST, len(own) / 3):
                raise NotEstimableError(
                    f"The arms overlap too little: the weights make the {len(own):,} patients of "
                    f"the {name} arm worth only {size:.1f}.",
                    "Keep only the kinds of patient that both arms have, or use overlap weights.",
                )

    @property
    def sensitivities(self) -> Floats:
        """The derivative of the logarithm of each fitted weight by each coefficient."""
        assert self.model is not None
        assert self.slopes is not None
        return self.model.design * self.slopes[:, None]

    def with_their_fit(self, influences: Floats) -> Floats:
        """Add what each patient does to some estimates by way of any fitted weights.

        `influences` has a row for each patient: the estimates' derivatives by its log weight.
        """
        if self.model is None:
            return influences
        return influences + self.model.influences @ (self.sensitivities.T @ influences)


def effective_size(weights: Floats) -> float:
    """Return how many patients of equal weight would give a mean the same precision (Kish)."""
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


@dataclass(frozen=True)
class ColumnBalance:
    """The arms' means of one column or category, and their standardised difference.

    Both differences are in units of one standard deviation, that of the unweighted arms.
    """

    name: str
    means_before: list[float]
    means_after: list[float]
    before: float
    after: float

    @classmethod
    def of(cls, column: pd.Series, arm: Ints, weights: Floats) -> Self:
        spread = np.sqrt(column.groupby(arm).var(ddof=0).mean())
        plain = np.bincount(arm, column) / np.bincount(arm)
        weighted = np.bincount(arm, column * weights) / np.bincount(arm, weights)
        with np.errstate(divide="ignore"):  # a column that tells the arm differs infinitely
            before, after = (np.diff([plain, weighted]).ravel() / spread).tolist()
        return cls(str(column.name), plain.tolist(), weighted.tolist(), before, after)


@dataclass(frozen=True)
class Balance:
    """How alike the weights make the arms, and at what cost. Pairs are (control, treatment)."""

    effective_sizes: list[float]
    #: The share of its arm's weight that the heaviest patient has.
    largest_shares: list[float]
    columns: tuple[ColumnBalance, ...]
    #: The patients whose propensity score lies outside the range of the other arm's.
    outside: list[int] | None
    #: The model of that score. For given weights, it is fitted to `columns` just to show overlap.
    model: Propensity | None = field(compare=False, repr=False)

    @classmethod
    def of(
        cls,
        weights: CaseWeights,
        columns: pd.DataFrame | None,
        arm: Ints,
        balances: tuple[ColumnBalance, ...],
    ) -> Self:
        arms = [weights.values[arm == each] for each in (0, 1)]
        model = weights.model or (None if columns is None else _model_if_any(columns, arm))
        return cls(
            [effective_size(each) for each in arms],
            [float(each.max() / each.sum()) for each in arms],
            balances,
            np.bincount(arm[model.is_outside], minlength=2).tolist() if model else None,
            model,
        )

    @property
    def imbalances(self) -> list[ColumnBalance]:
        """The columns in which the weighted arms still differ, from the worst."""
        left = [each for each in self.columns if abs(each.after) > IMBALANCE]
        return sorted(left, key=lambda each: -abs(each.after))

    @property
    def failure(self) -> ColumnBalance | None:
        """The worst column, if it is left so far apart that no test could be relied on."""
        error = np.sqrt(np.sum(1 / np.array(self.effective_sizes)))
        least = max(FAILURE, BEYOND_CHANCE * error)
        return next((each for each in self.imbalances if abs(each.after) > least), None)


def _model_if_any(columns: pd.DataFrame, arm: Ints) -> Propensity | None:
    with contextlib.suppress(NotEstimableError):  # too many columns, which given weights may have
        return Propensity.fit(columns, arm)
    return None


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
