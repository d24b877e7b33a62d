"""Adaptive RMST over every tau in a range."""

from dataclasses import dataclass
from typing import ClassVar

from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.inference.difference import Penalised
from adarmst_nb.inference.level import BatchInference
from adarmst_nb.inference.search import (
    BOOTSTRAP,
    CALIBRATED,
    Sampler,
    percentiles,
    resamples,
    with_bootstrap,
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

    def with_papers_test(self, result: AdaptiveResult, sampler: Sampler) -> AdaptiveResult:
        if not self.n_resamples:
            return result
        return with_bootstrap(result, sampler, self.n_resamples, self.level)

    def papers_test(self, sampler: Sampler) -> BatchInference:
        return percentiles(sampler.optima(self.n_resamples, null=False).effect, self.level)
