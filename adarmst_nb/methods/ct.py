"""Adaptive RMST over every tau in a range."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from adarmst_nb.inference.adaptive import Penalised
from adarmst_nb.inference.answers import Tested
from adarmst_nb.inference.bootstrap import BOOTSTRAP, bootstrap, percentiles
from adarmst_nb.inference.calibration import CALIBRATED, calibrate, calibration
from adarmst_nb.inference.hypothesis_test import HypothesisTest, Inference
from adarmst_nb.inference.sampling import Sampler, resamples


@dataclass(frozen=True, kw_only=True)
class ContinuousTau(Penalised):
    name = "ct"
    title = "Adaptive RMST"
    description = "adaptive RMST over every tau"
    hint = "every tau"
    tests = (CALIBRATED, BOOTSTRAP)
    penalty_scale = 0.032
    why_only: ClassVar = {
        CALIBRATED.name: "Resamples that choose another tau, where the difference is less "
        "certain, widen the bootstrap interval. The calibrated test asks only whether the arms "
        "differ at all.",
        BOOTSTRAP.name: "Most resamples agree on the sign of the difference, yet trials without "
        "an effect often give a peak as high somewhere in the range.",
    }

    n_resamples: int = resamples()

    def infer(self, sampler: Sampler) -> Iterator[Inference]:
        if self.n_resamples:
            yield bootstrap(sampler, self.n_resamples, self.level)
        if self.n_calibrations:
            yield calibrate(sampler, self.n_calibrations, self.level)

    def tested(self, sampler: Sampler, test: HypothesisTest) -> Tested:
        if test == CALIBRATED:
            return calibration(sampler, self.n_calibrations, self.level).tested
        return percentiles(sampler.optima(self.n_resamples, null=False).effect, self.level)
