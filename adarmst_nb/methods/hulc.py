"""Adaptive RMST without a penalty. Its interval is the hull of the estimates from a few folds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.findings import Interval
from adarmst_nb.core.settings import FLAG, setting
from adarmst_nb.engine.fit import Fit, fit
from adarmst_nb.engine.layout import arm_of
from adarmst_nb.engine.optimum import Optimum
from adarmst_nb.inference.adaptive import Adaptive
from adarmst_nb.inference.context import Context
from adarmst_nb.inference.hypothesis_test import HypothesisTest, Inference
from adarmst_nb.inference.procedure import PlanWords
from adarmst_nb.inference.sampling import Sampler
from adarmst_nb.inference.search import Search

HULL = HypothesisTest(
    name="paper",
    covers_best_tau=True,
    basis="The interval spans the estimates from random parts of the trial: see the notes.",
)


@dataclass(frozen=True, kw_only=True)
class ConvexHull(Adaptive):
    name = "hulc"
    title = "Adaptive RMST, no penalty"
    description = "adaptive RMST with no penalty; it rejects if its convex-hull interval excludes 0"
    hint = "no penalty"
    tests = (HULL,)

    conservative: bool = setting(FLAG, "enough folds to guarantee the level", False)

    def search(self, context: Context) -> Search:
        if self.level.direction:
            raise NotEstimableError(
                "hulc has no one-sided form. Use ct or dt for a one-sided test."
            )
        return super().search(context)

    def infer(self, sampler: Sampler, best: Optimum) -> Iterator[Inference]:
        exact = round(1 - math.log2(self.level.alpha), 9)
        n_folds = max(2, math.ceil(exact) if self.conservative else math.floor(exact))
        folds = _folds(sampler, n_folds)
        effects = [fold.optimum(sampler.objective, sampler.grid).effect for fold in folds]
        if n_failed := sum(map(math.isnan, effects)):
            from_zero = sampler.objective._replace(low=0.0)
            remedy = (
                "The trial has too few early events to be split so: use ct."
                if any(math.isnan(fold.optimum(from_zero, sampler.grid).tau) for fold in folds)
                else "Start the range earlier, or use ct."
            )
            note = (
                f"{n_failed} of the {n_folds} folds had no estimable tau, so there is no interval. "
                + remedy
            )
            yield Inference({}, [note])
            return
        coverage = fmt.percent(1 - 2.0 ** (1 - n_folds))
        note = (
            f"The hull of {n_folds} folds covers {coverage} in large samples. It gives no p-value."
        )
        yield Inference({"confidence_interval": Interval(min(effects), max(effects))}, [note])

    @property
    def interval_words(self) -> str:
        return f"nominal {super().interval_words}"

    def plan_words(self, test: HypothesisTest, unit: str | None) -> PlanWords:
        variant = "conservative" if self.conservative else "anti-conservative"
        return replace(
            super().plan_words(test, unit),
            inference=f"The nominal {self.level.interval_words}, for the "
            f"difference at the population's best tau, is the {variant} hull of the estimates "
            "from random folds. A difference is declared if it excludes 0.",
        )


def _folds(sampler: Sampler, n_folds: int) -> list[Fit]:
    # Shuffle within each stratum and arm, then deal, so that every fold is a small trial.
    layout = sampler.fit.layout
    stratum = np.repeat(np.arange(len(layout.weights)), np.diff(layout.first_patient))
    shuffled = np.random.default_rng(sampler.computing.seed).permutation(len(layout.cells))
    group = (2 * stratum + arm_of(layout.cells))[shuffled]
    deck = shuffled[np.argsort(group, kind="stable")]
    return [fit(layout, deck[fold::n_folds]) for fold in range(n_folds)]
