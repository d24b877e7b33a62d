"""Bounds for a maximum over tau, from null draws that are joint across the looks.

Its reach grows from look to look, so it has no independent increments. Each null draw is made from
the current data, and then cut back to the date of each earlier look.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.engine.cuts import UNCUT, cut_after
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.optimum import penalty
from adarmst_nb.engine.resampling import Optima
from adarmst_nb.inference.calibration import least_penalty, on_the_side
from adarmst_nb.inference.level import Level, draws_for
from adarmst_nb.inference.sampling import Computing, Sampler
from adarmst_nb.inference.trials import Part, Trials, gathered
from adarmst_nb.inference.watch import Law, Standing, Step, Watch, lone_bound

# However little a look spends, this share of the usual number of draws lies beyond its bound,
# unless that would take more than so many times the usual number.
_IN_TAIL, _MOST_TIMES = 0.004, 25
# A null draw that repeats the data must count as reaching the observed maximum.
_ROUNDING = 1e-9
# A maximum's bound is above that of a single z. This much is left for the noise of the draws.
_SLACK = 0.3


@dataclass(frozen=True)
class DrawnLaw:
    level: Level
    #: By look and draw. Minus infinity where a draw has no estimable tau.
    evidence: Floats
    #: How many spans the maximum is over, for Bonferroni's bound; None for no such bound.
    n_spans: int | None
    #: 2 if the draws count only on the side of the latest z, which has half of the level.
    tails: int = 1

    def bound(self, earlier: Sequence[float], alpha: float) -> tuple[float, float]:
        now = self.evidence[len(earlier)]
        goes_on = (self.evidence[: len(earlier)] <= np.array(earlier)[:, None]).all(axis=0)
        estimable = np.isfinite(now)
        ranks = np.count_nonzero(estimable) + 1  # the trial itself is one more draw
        values = now[goes_on & estimable]
        count = min(math.floor(alpha / self.tails * ranks + 1e-6), len(values))
        if count > 0:
            return float(np.partition(values, -count)[-count]), self.tails * count / ranks
        if not (self.n_spans and alpha > 0):
            return math.inf, 0.0
        # Not one draw may cross. The highest of them guards against a tail that is not normal.
        bonferroni = float(lone_bound(np.array(alpha / self.n_spans), self.level))
        return float(values.max(initial=bonferroni)), alpha

    def pvalue(self, z: float) -> float:
        now = self.evidence[-1][np.isfinite(self.evidence[-1])]
        n_beyond = np.count_nonzero(now >= self.level.evidence(z))
        pvalue = min(self.tails * (1 + n_beyond) / (1 + len(now)), 1.0)
        if n_beyond or not self.n_spans:
            return pvalue
        return min(pvalue, self.n_spans * self.level.pvalue(z))  # as for the bound

    def reaches(self, z: float) -> bool:
        return bool(self.evidence[-1].max() >= self.level.evidence(z))


@dataclass(frozen=True)
class DrawnWatch(Watch):
    z_words = (
        "z is that of the span which was chosen from the data, less any penalty, and is positive "
        "if treatment does better there. Its bounds allow for that choice."
    )

    sampler_of: Callable[[Fits, Sequence[int]], Sampler]
    #: The usual number.
    draws: int
    parts_of: Callable[[Trials], Iterator[Part]]
    has_bonferroni_bound: bool

    @property
    def planned(self) -> str:
        bonferroni = (
            " If it spends too little even for those, its bound is Bonferroni's over the spans "
            "that are searched, or the highest of the draws if that is higher."
        )
        return (
            "A look's z is the maximum, less any penalty. Its bound comes from trials drawn under "
            "the null hypothesis from that look's data, each of which is also cut at the earlier "
            "looks' dates. The share of them that cross it, having crossed no earlier bound as "
            "that was used, is the alpha newly spent. A look that spends little takes more draws."
            + bonferroni
            * self.has_bonferroni_bound
        )

    def standing(self, trials: Trials) -> Standing:
        return gathered(self.parts_of(trials), lambda _, part: self._standing(part))

    def _standing(self, trials: Trials) -> Standing:
        fits, has_events = trials.adjusted
        sampler = self.sampler_of(fits, [])
        best, objective = sampler.best, sampler.objective
        z = (self.level.direction or np.sign(best.effect)) * self._evidence(best, sampler)
        return Standing(
            np.where(has_events & (best.limit > 0) & ~np.isnan(best.tau), z, np.nan),
            estimate=best.effect,
            standard_error=np.sqrt(best.variance),
            start=best.start,
            tau=best.tau,
            charge=objective.n
            * (penalty(best.tau, objective) - least_penalty(best.limit, sampler)),
        )

    def law(self, steps: Sequence[Step], trial: Trials, alpha: float, computing: Computing) -> Law:
        ((_, trial),) = self.parts_of(trial)
        fits, entry = trial.with_sorted_entry()
        sampler = replace(self.sampler_of(fits, [computing.seed]), workers=computing.workers)
        count, evidence = draws_at(alpha / sampler.tails, self.draws), []
        side = sampler.best.effect * (sampler.tails - 1)
        for step in steps:
            then = replace(sampler, objective=sampler.objective._replace(n=float(step.patients)))
            cut = UNCUT if step is steps[-1] else cut_after(fits.block, step.date - entry)
            null = then.optima(count, null=True, cut=cut)
            evidence.append(on_the_side(self._evidence(null, then), null, side, 0.0)[0])
        n_spans = sampler.n_spans if self.has_bonferroni_bound else None
        return DrawnLaw(self.level, np.array(evidence) + _ROUNDING, n_spans, sampler.tails)

    def limits(self, allowance: Floats, newly: Floats) -> tuple[Floats, Floats]:
        return lone_bound(allowance, self.level) - _SLACK, np.full(newly.shape, math.inf)

    def _evidence(self, optima: Optima, sampler: Sampler) -> Floats:
        """The penalised maximum, as a z. No look is charged for falling short of the guess."""
        squared = sampler.objective.n * (optima.criterion + least_penalty(optima.limit, sampler))
        z = np.copysign(np.sqrt(np.abs(squared)), squared)
        return z if self.level.direction else np.where(np.isfinite(z), np.maximum(z, 0.0), z)


def draws_at(alpha: float, usual: int) -> int:
    """For a look that may spend `alpha`: so many that it is a whole number of ranks."""
    in_tail = math.ceil(max(alpha * (usual + 1), _IN_TAIL * usual) - 1e-6)
    in_tail = min(in_tail, math.floor(alpha * _MOST_TIMES * usual))
    return draws_for(in_tail, alpha) if in_tail > 0 else usual
