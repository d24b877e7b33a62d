"""How far a conclusion rests on the reconstruction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.analysis.adaptive_rmst import adaptive_rmst
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.calibration import CALIBRATED
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import TauRange
from adarmst_nb.methods.ct import ContinuousTau

MAX_REDRAWS = 10_000
_NAMES = {"tau": "Restriction time, tau", "estimate": "RMST difference", "pvalue": "Calibrated p"}
_HEADER = ("", "Reconstruction", "Median of redraws", "Middle 90% of redraws", "All redraws")


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The adaptive analysis of a reconstruction, and of other patients that fit the figure too."""

    #: The analysis of the reconstruction itself, without the bootstrap.
    result: AdaptiveResult
    #: A row for each redraw: tau, estimate and the calibrated pvalue. NaN where there is none.
    redraws: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """For tau, estimate and pvalue: the reconstruction's, and the spread over the redraws."""
        shares = {"min": 0, "5%": 0.05, "median": 0.5, "95%": 0.95, "max": 1}
        spread = self.redraws.quantile(list(shares.values())).set_axis(list(shares)).T
        spread.insert(0, "reconstruction", _row(self.result))
        return spread

    @property
    def is_stable(self) -> bool:
        """Whether every redraw reaches the reconstruction's conclusion."""
        return self._agreeing() == len(self.redraws)

    def verdict(self) -> str:
        """In a sentence, how many redraws reach the reconstruction's conclusion."""
        level = f"at the {fmt.percent(self._level.alpha)} level"
        finding = f"non-significant {level}"
        if self.result.findings[CALIBRATED.name].rejects:
            finding = f"significant {level}, in the same direction,"
        share = f"{self._agreeing():,} of {len(self.redraws):,}"
        sentence = f"The difference stays {finding} in {share} redraws of the reconstruction."
        if failed := self.redraws["tau"].isna().sum():
            sentence += f" No tau could be estimated in {failed:,} of the redraws."
        return (
            sentence if self.is_stable else f"{sentence} The figure does not settle the question."
        )

    @property
    def _level(self) -> Level:
        return Level.among(self.result.settings)

    def _agreeing(self) -> int:
        own, pvalues = self.result.findings[CALIBRATED.name], self.redraws["pvalue"]
        rejects = self._level.rejects(pvalues)
        if not own.rejects:
            return int((pvalues.notna() & ~rejects).sum())
        return int((rejects & (self.redraws["estimate"] * own.estimate > 0)).sum())

    def rows(self) -> list[list[str]]:
        """The summary as text, under its header."""
        rows = [list(_HEADER)]
        for key, (own, least, low, middle, high, most) in self.summary().iterrows():
            unit = None if key == "pvalue" else self.result.trial["time_unit"]
            show = fmt.pvalue if key == "pvalue" else fmt.Precision.of(own, (least, most)).number
            name = f"{_NAMES[str(key)]} ({unit})" if unit else _NAMES[str(key)]
            spans = (
                " to ".join(dict.fromkeys(map(show, ends))) for ends in ((low, high), (least, most))
            )
            rows.append([name, show(own), show(middle), *spans])
        return rows

    def __repr__(self) -> str:
        return f"{fmt.text_table(self.rows())}\n{fmt.text_list([self.verdict()])}"

    def _repr_html_(self) -> str:
        return f"<p>{fmt.escape(self.verdict())}</p>{fmt.html_table(self.rows()[1:], _HEADER)}"


def analyse_redraws(
    trial: Trial,
    redraw: Callable[[np.random.Generator], Trial],
    tau_range: TauRange,
    n_redraws: int,
    rng: checks.Seed,
    options: dict[str, Any],
) -> Sensitivity:
    n_redraws = checks.whole_number("n_redraws", n_redraws, least=2, most=MAX_REDRAWS)
    if Specification.of({"method": ContinuousTau.name} | options).test.name != CALIBRATED.name:
        raise InputError(
            "The redraws are compared by their calibrated p-values. Use the method ct, dt or "
            "window, with n_calibrations above 0."
        )
    if "n_resamples" in options:
        raise InputError("The redraws are not bootstrapped. Leave out n_resamples=.")
    seed = checks.seed_of(rng)
    options = options | {"n_resamples": 0, "rng": seed}
    result = adaptive_rmst(trial, tau_range, **options)
    # The search stays as it was resolved once, so that only the patients differ.
    if len(result.settings.get("grid", ())) != 1:
        tau_range = result.settings["tau_range"]
    rows = []
    with stage("Redrawing", n_redraws) as work:
        for stream in np.random.default_rng(seed).spawn(n_redraws):
            try:
                rows.append(_row(adaptive_rmst(redraw(stream), tau_range, **options)))
            except NotEstimableError:
                rows.append(np.full(len(_NAMES), np.nan))
            work.done += 1
    return Sensitivity(result, pd.DataFrame(rows, columns=list(_NAMES)))


def _row(result: AdaptiveResult) -> np.ndarray:
    return np.array([result.tau, result.estimate, result.calibrated_pvalue], dtype=float)
