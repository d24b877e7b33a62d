"""The time lost to an event under competing risks or case weights, with its influence function.

Each stratum and arm has a weighted Aalen-Johansen curve F of the event's cumulative incidence. The
area under F is the time lost, and the area above it takes the place of the RMST. Without a
competing event, 1 − F is the Kaplan-Meier curve.

Variances are the infinitesimal jackknife's: the sum of the squares of the patients' influences.
The influence on F(t) of a patient with weight w is a sum over the times s up to t:

    w Σ [S(s−) dM₁(s) / Y(s) − (F(t) − F(s)) dM(s) / (Y(s) − d(s))]

S is the chance of being free of every event, Y the weight at risk, and d the weight of the events
at s. dM₁ and dM are the patient's observed less expected events, of the one cause and of any.

Once a patient has left, that influence is a fixed combination of 1, t and the time lost by t. So
running sums give every variance and covariance in one pass.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.times import SHORT_OF
from adarmst_nb.core.weighting import CaseWeights
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.layout import Layouts

#: A span that the data choose ends once censoring leaves an arm's curve to so few patients that an
#: event would move it by over one part in this many. Its variance then misses too much.
FEWEST_FOLLOWED = 10
# In a small arm, that takes at least this many times what an event moves it by at the start.
_THINNING = 4


class Moments(NamedTuple):
    """Estimates at some times, by trial and time, with the factors of their covariance.

    The covariance of the estimates at s and at a later t is `left[s] @ right[t]`.
    """

    estimates: Floats
    left: Floats
    right: Floats

    @property
    def variances(self) -> Floats:
        return np.maximum(np.vecdot(self.left, self.right), 0.0)

    @property
    def covariance(self) -> Floats:
        """The whole matrix, if the times are in order."""
        upper = np.triu(self.left @ self.right.mT)
        return upper + np.triu(upper, 1).mT


class Incidence:
    """The cumulative incidence in one stratum and arm. Every array has a row for each trial.

    Tied patients leave one by one, the censored ones last, which gives the usual curve. An array
    of running values starts with that before the first patient leaves.
    """

    def __init__(
        self, members: Ints, time: Floats, event: Bools, any_event: Bools, weight: Floats
    ) -> None:
        weight = np.broadcast_to(weight / weight[members].sum(), time.shape)
        keys = [column[:, members] for column in (weight, event, ~any_event, time)]
        #: The place in the trial of each patient, in the order of leaving.
        self.order = members[np.lexsort(keys)]
        in_order = np.arange(len(time))[:, None], self.order
        self.time, self.weight = time[in_order], weight[in_order]
        event, any_event = event[in_order], any_event[in_order]
        remaining = _still_to_come(self.weight)
        at_risk, after = remaining[:, :-1], remaining[:, 1:]
        survival = np.cumprod(np.where(any_event, after / at_risk, 1.0), axis=1)
        before = np.insert(survival[:, :-1], 0, 1.0, axis=1)
        jump = event * before / at_risk
        #: The chance of being followed for as long as each patient was.
        self.followed = at_risk / before
        self.incidence = _so_far(self.weight * jump)
        #: The time lost by t is t times the incidence, less this.
        self.offset = _so_far(self.weight * jump * self.time)

        # An event adds its jump to the curve, and any event takes its share of all later jumps.
        share = np.divide(any_event, after, out=np.zeros_like(after), where=after > 0)
        own = np.stack(
            [
                -jump * self.time - share * self.offset[:, 1:],
                jump + share * self.incidence[:, 1:],
                -share,
            ],
            axis=-1,
        )
        #: The coefficients of the influence of a unit of weight that is still at risk.
        self.at_risk = -_so_far((self.weight / at_risk)[..., None] * own)
        #: The coefficients of each patient's influence after leaving.
        self.gone = self.weight[..., None] * (own + self.at_risk[:, 1:])
        self._squares = _so_far(self.gone[..., :, None] * self.gone[..., None, :])
        self._weighted = _so_far(self.weight[..., None] * self.gone)
        self._squared_weights = _still_to_come(self.weight**2)

    def moments(self, times: Floats, columns: Floats, *, as_area: bool) -> tuple[Moments, Floats]:
        """Return the time lost or the incidence, and the sum of its influences times `columns`."""
        reached = times * SHORT_OF if as_area else times / SHORT_OF
        n_gone = np.array(
            [own.searchsorted(t, "right") for own, t in zip(self.time, reached, strict=True)]
        )
        at = np.arange(len(times))[:, None], n_gone
        estimates, ones = self.incidence[at], np.ones_like(times)
        basis = np.stack([0 * ones, ones, estimates], axis=-1)
        if as_area:
            estimates = times * estimates - self.offset[at]
            basis = np.stack([ones, times, estimates], axis=-1)
        staying = np.vecdot(self.at_risk[at], basis)[..., None]
        weighted, squared_weights = self._weighted[at], self._squared_weights[at][..., None]
        left = np.vecdot(self._squares[at], basis[..., None, :]) - staying * weighted
        right = np.vecdot(weighted, basis)[..., None] + staying * squared_weights

        columns = np.take_along_axis(columns, self.order[..., None], axis=1)
        sums = staying * _still_to_come(self.weight[..., None] * columns)[at]
        for term in range(3):
            sums += basis[..., term, None] * _so_far(self.gone[..., term, None] * columns)[at]
        return Moments(estimates, np.dstack([left, staying]), np.dstack([basis, right])), sums

    def influences(self, time: float) -> Floats:
        """Return each patient's influence on the first trial's time lost, in order of leaving."""
        n_gone = int(self.time[0].searchsorted(time * SHORT_OF, "right"))
        basis = np.array([1.0, time, time * self.incidence[0, n_gone] - self.offset[0, n_gone]])
        staying = self.weight[0, n_gone:] * (self.at_risk[0, n_gone] @ basis)
        return np.append(self.gone[0, :n_gone] @ basis, staying)


def _so_far(values: Floats) -> Floats:
    return np.concatenate([0 * values[:, :1], values.cumsum(axis=1)], axis=1)


def _still_to_come(values: Floats) -> Floats:
    return _so_far(values[:, ::-1])[:, ::-1]


class Correction(NamedTuple):
    """What fitting the weights, or adjusting for covariates, does to the patients' influences.

    They become U + `influences` @ `sensitivities`ᵀ @ U. Both are by trial, patient and column.
    """

    sensitivities: Floats
    influences: Floats
    #: For covariates: the arms' imbalance in each, and the variance's allowance for their number.
    imbalance: Floats
    inflation: Floats

    @classmethod
    def for_weights(cls, weights: CaseWeights | None, shape: tuple[int, ...]) -> Self:
        sensitivities = influences = np.empty((*shape, 0))
        if weights and weights.model:
            sensitivities, influences = weights.sensitivities[None], weights.model.influences[None]
        zeros = np.zeros((shape[0], influences.shape[2]))
        return cls(sensitivities, influences, zeros, np.ones(shape[0]))

    @classmethod
    def for_covariates(cls, covariates: Floats, group: Ints, shares: Floats) -> Self:
        """Regress on the imbalance, as `engine/adjustment.py` does. `shares` is by `group`."""
        sizes = np.maximum(np.bincount(group, minlength=len(shares)), 1)
        weight, centred = (shares / sizes)[group], covariates.copy()
        for each in np.unique(group):
            centred[:, group == each] -= covariates[:, group == each].mean(axis=1, keepdims=True)
        influences = weight[:, None] * centred
        variance = influences.mT @ influences
        inverse = np.linalg.pinv(variance, rtol=1e-10, hermitian=True)
        freedom, rank = len(group) - len(shares), np.einsum("tij,tji->t", variance, inverse)
        inflation = (freedom / np.maximum(freedom - rank, 1e-3)) ** 2
        return cls(-influences @ inverse, influences, weight @ covariates, inflation)


@dataclass(frozen=True)
class IncidenceFits(Fits):
    """The fits of trials with competing risks or case weights.

    `batch` has a competing event as censored and every weight as 1, which suits cause-specific
    hazards alone.
    """

    #: The curves by their place in `batch.weights`, flattened. An empty group has none.
    curves: dict[int, Incidence] = field(kw_only=True)
    correction: Correction = field(kw_only=True)
    #: The same patients with every kind of event counted, which says how long they were followed.
    all_causes: Layouts = field(kw_only=True)
    #: The weights in each arm, of which the first trial's serve for all.
    arm_weights: tuple[Floats, Floats] = field(kw_only=True)

    @classmethod
    def of(
        cls,
        plain: Fits,
        all_causes: Layouts,
        outcomes: tuple[Floats, Bools, Bools],
        group: Ints,
        weights: CaseWeights | None,
        covariates: Floats | None,
    ) -> Self:
        """Fit the curves. `outcomes` has the times, the events, and the events of any kind."""
        values = weights.values if weights else np.ones(len(group))
        values, shares = values / values.max(), plain.batch.weights.ravel()
        correction = Correction.for_weights(weights, outcomes[0].shape)
        if covariates is not None:
            correction = Correction.for_covariates(covariates, group, shares)
        in_arm = values * np.abs(shares[group]) / np.bincount(group, values)[group]
        return cls(
            plain.batch,
            plain.covariates,
            curves={
                each: Incidence(np.flatnonzero(group == each), *outcomes, values)
                for each in np.unique(group).tolist()
            },
            correction=correction,
            all_causes=all_causes,
            arm_weights=(in_arm[group % 2 == 0], in_arm[group % 2 == 1]),
        )

    @property
    def followed(self) -> Layouts:
        return self.all_causes

    @cached_property
    def reaches(self) -> Floats:
        ends = [self.limits]
        for group, curve in self.curves.items():
            size = 1 / np.sum(curve.weight[0] ** 2) / abs(self.batch.weights.flat[group])
            is_thin = size * curve.followed < min(FEWEST_FOLLOWED, size / _THINNING)
            last = curve.time[np.arange(len(self)), is_thin.argmax(axis=1) - 1]
            ends.append(np.where(is_thin.any(axis=1) & (last > 0), last, np.inf))
        return np.min(ends, axis=0)

    @property
    def is_adjusted(self) -> bool:
        return bool(self.correction.influences.size)

    @cached_property
    def effective_sizes(self) -> Floats:
        return np.array([1 / (each @ each) for each in self.arm_weights])

    @cached_property
    def leverages(self) -> Floats:
        """The share of its arm's weight that a patient has, on average over the arm's variance."""
        return np.array([np.sum(each**3) for each in self.arm_weights]) * self.effective_sizes

    @property
    def inflation(self) -> Floats:
        """The factor on each arm's variance in a test, but not in the standard error that is shown.

        A heavy patient pulls the curve closer, as the true jackknife would show.
        """
        return (1 - self.leverages + 1 / np.array(self.arm_sizes)) ** -2

    def moments(self, taus: ArrayLike, *, as_area: bool = True) -> Moments:
        """Return the effects up to those times or, if not `as_area`, the differences in 1 − F."""
        times, correction = np.maximum(self.for_each_trial(taus), 0.0), self.correction
        columns = np.dstack([correction.sensitivities, correction.influences])
        estimates, sums = np.zeros(times.shape), np.zeros((*times.shape, columns.shape[2]))
        left, right = [], []
        for group, curve in self.curves.items():
            if share := self.batch.weights.flat[group]:
                own, own_sums = curve.moments(times, columns, as_area=as_area)
                estimates -= share * own.estimates
                sums -= share * own_sums
                left.append(share * own.left)
                right.append(share * own.right)
        estimates += self.batch.weights.sum(axis=1).sum() * (times if as_area else 1.0)
        slopes, covariances = np.split(sums, 2, axis=-1)
        spread = slopes @ (correction.influences.mT @ correction.influences)
        return Moments(
            estimates + np.vecdot(slopes, correction.imbalance[:, None]),
            np.dstack([*left, slopes, covariances]) * correction.inflation[:, None, None],
            np.dstack([*right, covariances + spread, slopes]),
        )

    def at(self, taus: ArrayLike) -> tuple[Floats, Floats]:
        moments = self.moments(taus)
        return moments.estimates, moments.variances

    def jointly_at(self, taus: ArrayLike) -> tuple[Floats, Floats]:
        moments = self.moments(taus)
        return moments.estimates, moments.covariance

    def reweighted(self, weights: Floats) -> Self:
        fits = super().reweighted(weights)
        return fits if self.covariates is None else fits.uncorrected

    @property
    def uncorrected(self) -> Self:
        """The same fits with no covariates, and with any weights taken as fixed."""
        correction = Correction.for_weights(None, self.batch.cells.shape)
        return replace(self, covariates=None, correction=correction)

    def among(self, patients: Ints) -> Self:
        raise NotImplementedError  # the curves are those of all the patients
