"""Adaptive RMST over every tau in a range."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from adarmst_nb.core.notes import Note
from adarmst_nb.inference.difference import Penalised
from adarmst_nb.inference.level import BatchInference, Inference
from adarmst_nb.inference.search import (
    BOOTSTRAP,
    CALIBRATED,
    Sampler,
    bootstrap,
    calibrate,
    calibration,
    percentiles,
    resamples,
)


@dataclass(frozen=True, kw_only=True)
class ContinuousTau(Penalised):
    name = "ct"
    title = "Adaptive RMST"
    hint = "every tau"
    tests = (CALIBRATED, BOOTSTRAP)
    penalty_scale = 0.032
    why_only: ClassVar = {
        CALIBRATED.name: Note("bootstrap_is_wider"),
        BOOTSTRAP.name: Note("peak_is_common"),
    }

    n_resamples: int = resamples()

    def infer(self, sampler: Sampler) -> Iterator[Inference]:
        if self.n_resamples:
            yield bootstrap(sampler, self.n_resamples, self.level)
        if self.n_calibrations:
            yield calibrate(sampler, self.n_calibrations, self.level)

    def tested(self, sampler: Sampler) -> BatchInference:
        if self.test == CALIBRATED:
            return calibration(sampler, self.n_calibrations, self.level).tested
        return percentiles(sampler.optima(self.n_resamples, null=False).effect, self.level)
