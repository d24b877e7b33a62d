"""Trials whose true effects differ, and how often their pooled intervals cover the truth."""

from dataclasses import dataclass

import numpy as np

import adarmst_nb as ada

#: The hazard on control, by the month, and the times at which that on treatment may change.
CONTROL, CHANGES = 0.05, np.array([0.0, 6.0, 18.0])
_LENGTHS = np.append(np.diff(CHANGES), np.inf)


def rmst(hazards, taus):
    """The true RMST at each tau, for each row of hazards in the three periods."""
    hazards = np.asarray(hazards)[..., None, :]
    lost = hazards * np.clip(np.asarray(taus)[:, None] - CHANGES, 0, _LENGTHS)
    return np.sum(np.exp(lost - lost.cumsum(axis=-1)) * -np.expm1(-lost) / hazards, axis=-1)


def trial_of(n, ratios, rng, hazard=CONTROL, end=48):
    """A trial of n patients in each arm, who are followed for half of `end` to all of it."""
    arm = np.repeat([0, 1], n)
    hazards = hazard * np.where(arm[:, None], np.broadcast_to(ratios, 3), 1.0)
    waits = rng.exponential(1 / hazards)
    time = np.where(waits < _LENGTHS, CHANGES + waits, np.inf).min(axis=1)
    last = rng.uniform(end / 2, end, len(arm))
    return ada.Trial(np.minimum(time, last), time < last, arm, time_unit="months")


@dataclass(frozen=True)
class Population:
    """Trials of these sizes, whose log hazard ratios are normal about that of 0.75."""

    sizes: tuple[int, ...]
    spread: float
    #: Whether each period has a ratio of its own, so that curves cross.
    by_period: bool = False
    hazard: float = CONTROL

    def ratios(self, normal):
        return 0.75 * np.exp(self.spread * (normal if self.by_period else normal[..., [0, 0, 0]]))

    def effects(self, normal, taus):
        return rmst(self.hazard * self.ratios(normal), taus) - rmst([self.hazard] * 3, taus)

    def mean_effect(self, taus):
        """By Gauss-Hermite quadrature over the three periods."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(7)
        places = np.indices([7] * 3).reshape(3, -1).T
        return np.average(self.effects(nodes[places], taus), 0, weights[places].prod(axis=1))

    def pooled(self, rng, tau, **options):
        ratios = self.ratios(rng.normal(size=(len(self.sizes), 3)))
        trials = [trial_of(n, r, rng, self.hazard) for n, r in zip(self.sizes, ratios, strict=True)]
        return ada.pool(trials, tau, **options)

    def covers(self, rng, tau=24, start=0.0):
        """Whether each interval of one pooling covers what it is for, or NaN if it has none."""
        pooled = self.pooled(rng, tau, window_start=start)
        ends = np.array([start, pooled.tau])
        mean, new = np.diff([self.mean_effect(ends), self.effects(rng.normal(size=3), ends)]).flat

        def within(interval, truth):
            return np.nan if interval is None else interval.low <= truth <= interval.high

        band = np.nan
        if (curve := pooled.curve) is not None:
            truth = self.mean_effect(curve.tau) - self.mean_effect(ends[:1])
            band = ((curve.band_low <= truth) & (truth <= curve.band_high)).all()
        return {
            "I²": pooled.i_squared / 100,
            "Common": within(pooled.common.confidence_interval, mean),
            "Random": within(pooled.confidence_interval, mean),
            "Prediction": within(pooled.prediction_interval, new),
            "Band": band,
        }
