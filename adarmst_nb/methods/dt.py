"""Adaptive RMST over a grid of taus."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.settings import Kind, as_number_or_numbers, setting
from adarmst_nb.inference.difference import Penalised
from adarmst_nb.inference.level import BatchResults, HypothesisTest, scalar
from adarmst_nb.inference.procedure import Context
from adarmst_nb.inference.search import CALIBRATED, Sampler, Search, checked_grid

UNCORRECTED = HypothesisTest(
    name="paper",
    fields=("paper_interval", "paper_pvalue", "paper_pvalue_error"),
    needs_events_in_each_arm=True,
    trusts_variance=True,
    allows_for_search=False,
    covers_best_tau=True,
    label="uncorrected",
)


@dataclass(frozen=True, kw_only=True)
class GridTau(Penalised):
    name = "dt"
    title = "Adaptive RMST on a grid"
    hint = "a grid"
    tests = (CALIBRATED, UNCORRECTED)
    penalty_scale = 0.08
    why_only: ClassVar = {
        CALIBRATED.name: Note("guess_is_credited"),
        UNCORRECTED.name: Note("search_is_ignored"),
    }

    grid: int | tuple[float, ...] | None = setting(
        Kind(checked_grid, as_number_or_numbers, ("N", "...")),
        "the number of grid points, or their times",
        unit="time",
    )

    @property
    def own_range(self) -> tuple[float, float] | None:
        if self.tau_range is None and isinstance(self.grid, tuple):
            return self.grid[0], self.grid[-1]
        return self.tau_range

    @property
    def depends_on_size(self) -> bool:
        return self.grid is None

    def search(self, context: Context) -> Search:
        search = super().search(context)
        times, wanted, notes = self._times(*search.tau_range, context), self.tau_guess, []
        if wanted is None:
            guess = times[(len(times) + 1) // 2 - 1]
        elif not math.isclose(guess := min(times, key=lambda t: abs(t - wanted)), wanted):
            notes.append(Note("guess_moved", wanted=wanted, guess=guess))
        return replace(search, grid=times, tau_guess=guess, notes=tuple(notes))

    def _times(self, low: float, high: float, context: Context) -> tuple[float, ...]:
        if not isinstance(self.grid, tuple):
            count = self.grid or context.default_grid or default_grid_size(context.n)
            return tuple(np.linspace(low, high, count).tolist())
        if not low <= self.grid[0] <= self.grid[-1] <= high:
            raise InputError(
                f"The grid runs from {self.grid[0]:g} to {self.grid[-1]:g}, outside the range of "
                f"tau, {low:g} to {high:g}. Widen the range, or leave it out."
            )
        return self.grid

    def check_plan(self) -> None:
        if isinstance(self.grid, tuple) and len(self.grid) == 1:
            raise InputError("A grid of one time is a fixed analysis. Give dt two times or more.")

    def papers_test(self, sampler: Sampler) -> BatchResults:
        best = sampler.best
        return self.level.wald(best.effect, np.sqrt(best.variance), best.tau)

    def with_tests(self, result: AdaptiveResult, sampler: Sampler) -> AdaptiveResult:
        wald = self.papers_test(sampler)
        result = replace(result, paper_interval=wald.interval, paper_pvalue=scalar(wald.pvalue))
        return super().with_tests(result, sampler)


def default_grid_size(n: int | None) -> int:
    if n is None:
        raise InputError("The default grid depends on the number of patients. Give n= or grid=.")
    return max(2, math.floor(1.5 * n**0.25))
