"""Weighted risk sets, for the robust log-rank tests and the robust models of Cox and of Fine-Gray.

Each variance is the sum of the squares of the patients' influences, so it holds whatever the
weights are, and whether or not the hazards are proportional.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.patients import Patients

# A log hazard ratio is sought within this of 0.
_WIDEST = 60.0


class RiskSets:
    """The weight at risk in each arm, at each event of one stratum.

    Parameters
    ----------
    patients, members
        All the patients, and which of them are in the stratum.
    efron
        Whether the k-th of d tied events finds k/d of each of them gone. Breslow's rule finds none.
    censored_alike
        For Fine and Gray's model, the groups of arms that share a curve of censoring. A patient
        with a competing event then stays at risk, with the chance of being still followed.
    """

    def __init__(
        self,
        patients: Patients,
        members: Bools,
        *,
        efron: bool = False,
        censored_alike: Sequence[list[int]] = (),
    ) -> None:
        self.members, self.censored_alike = members, censored_alike
        self.arm, self.event = patients.arm[members], patients.event[members]
        self.is_censored = ~patients.any_event[members]
        self.weight = (patients.weights.values if patients.weights else 1.0 * members)[members]
        self.times, self.row = np.unique(patients.time[members], return_inverse=True)
        self.dying, self.present = self._by_row(self.event), _from_here_on(self._by_row(True))

        #: The chance of being followed up to each time, and the weight that stays on over that.
        self.followed, self.stays = np.ones_like(self.present), np.zeros(len(self.row))
        for arms in censored_alike:
            self.followed[arms, 1:] = np.cumprod(1 - self._censoring(arms)[0])[:-1]
            is_own = np.isin(self.arm, arms) & ~self.event & ~self.is_censored
            self.stays[is_own] = 1 / self.followed[arms[0], self.row[is_own]]
        self.staying = _before(self._by_row(self.stays))

        self.rows = np.sort(self.row[self.event])
        self.ties = np.bincount(self.rows, minlength=len(self.times))
        rank = np.arange(len(self.rows)) - _before(self.ties)[self.rows]
        self.gone = efron * rank / self.ties[self.rows]
        at_risk = (self.present + self.followed * self.staying)[:, self.rows]
        self.at_risk = at_risk - self.gone * self.dying[:, self.rows]
        #: Tied events share their weight equally.
        self.event_weight = (self.dying.sum(axis=0) / np.maximum(self.ties, 1))[self.rows]

    @property
    def survival(self) -> Floats:
        """The Kaplan-Meier curve of both arms together, just before each time."""
        steps = 1 - self.dying.sum(axis=0) / self.present.sum(axis=0)
        return np.cumprod(np.append(1.0, steps[:-1]))

    def chances(self, ratio: float) -> Floats:
        """Return the model's chance that each event is on treatment."""
        return ratio * self.at_risk[1] / (self.at_risk[0] + ratio * self.at_risk[1])

    def score(self, ratio: float) -> float:
        """Return the weight of the events on treatment, less that which the model expects."""
        return float(self.dying[1].sum() - self.event_weight @ self.chances(ratio))

    def information(self, ratio: float) -> float:
        chances = self.chances(ratio)
        return float(self.event_weight @ (chances * (1 - chances)))

    def residuals(self, ratio: float, stress: Any = 1.0) -> Floats:
        """Return each patient's part in a score that has that `stress` on each time."""
        chances, own = self.chances(ratio), (self.arm, self.row)
        hazards = self.event_weight / (self.at_risk[0] + ratio * self.at_risk[1])
        expected = np.array([-chances, ratio * (1 - chances)]) * hazards
        exposed, spared = (
            stress * np.array([np.bincount(self.rows, each, len(self.times)) for each in terms])
            for terms in (expected, self.gone * expected)
        )
        chance = np.bincount(self.rows, chances, len(self.times)) / np.maximum(self.ties, 1)
        observed = stress * (np.arange(2)[:, None] - chance) + spared
        while_followed = exposed * self.followed
        onwards = _from_here_on(while_followed)
        later = onwards - while_followed
        residuals = self.event * observed[own] - exposed.cumsum(axis=1)[own]
        residuals -= self.stays * later[own]
        for arms in self.censored_alike:  # whose curve of censoring is an estimate too
            hazard, present = self._censoring(arms)
            effect = np.sum((self.staying * onwards)[arms], axis=0) / present
            change = self.is_censored * effect[self.row] - np.cumsum(effect * hazard)[self.row]
            residuals += np.isin(self.arm, arms) * change
        return self.weight * residuals

    def _censoring(self, arms: list[int]) -> tuple[Floats, Floats]:
        """Return the hazard of censoring in those arms, and their weight at risk of it."""
        present = self.present[arms].sum(axis=0)
        present = np.where(present > 0, present, np.inf)
        return self._by_row(self.is_censored)[arms].sum(axis=0) / present, present

    def _by_row(self, values: Any) -> Floats:
        """Add up the weighted values by arm and time."""
        sums = np.bincount(2 * self.row + self.arm, self.weight * values, 2 * len(self.times))
        return sums.astype(float).reshape(-1, 2).T


def robust_log_ratio(patients: Patients, strata: Sequence[RiskSets]) -> tuple[float, float]:
    """Return the log hazard ratio of treatment to control, and its standard error."""

    def score(log_ratio: float) -> float:
        return sum(each.score(math.exp(log_ratio)) for each in strata)

    least = 1e-12 * sum(each.dying.sum() for each in strata)  # which rounding could give
    if min(score(-_WIDEST), -score(_WIDEST)) <= least:
        raise NotEstimableError(
            "An arm has no events while the other is at risk, so the hazard ratio is 0 or "
            "infinite.",
            "Use rmst or window.",
        )
    ratio = math.exp(log_ratio := scipy.optimize.brentq(score, -_WIDEST, _WIDEST))
    influences = np.empty(len(patients))
    for each in strata:
        influences[each.members] = each.residuals(ratio)
    if patients.weights:
        influences = patients.weights.with_their_fit(influences)
    information = sum(each.information(ratio) for each in strata)
    return log_ratio, float(np.linalg.norm(influences)) / information


def _from_here_on(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _before(values: Any) -> Floats:
    return np.cumsum(values, axis=-1) - values
