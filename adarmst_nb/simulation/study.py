"""The results of a simulation study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from adarmst_nb import text
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.notes import Printable
from adarmst_nb.core.settings import without_none
from adarmst_nb.simulation.measures import Replicates
from adarmst_nb.simulation.scenario import Scenario

#: The version of the table that `adarmst simulate` writes.
SUMMARY_FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class Study(Printable):
    """The results of `simulate`. Its `settings` include the seed.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.simulate("ph", 200, ["logrank", "rmst"], n_trials=50, rng=1)
    >>> len(study.summary()), len(study.to_frame())
    (2, 100)
    """

    _replicates: tuple[Replicates, ...]
    settings: Mapping[str, Any]

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """The scenarios, by name."""
        return {str(each.cell.scenario.name): each.cell.scenario for each in self._replicates}

    @property
    def margins(self) -> dict[str, float]:
        """The margin of each method that tests for non-inferiority, by its label."""
        methods = self._replicates[0].cell.methods
        return without_none({method.label: method.procedure.allowed_loss for method in methods})

    def summary(self) -> pd.DataFrame:
        """Return a row for each scenario, n and method. Columns in _error are Monte Carlo errors.

        ``rejection_rate`` counts either direction; ``benefit_rate`` and ``harm_rate`` split it.
        With a margin it counts non-inferiority, and they count the intervals above and below 0.
        ``n_failed`` counts trials in which the method gave no verdict. They count as not
        rejecting, and are left out of ``coverage``, whose target ``coverage_target`` names: the
        true effect at the population's best tau, or at the tau used in each trial.

        With looks, the rates are over them all, and an estimate is that of a trial's last look.
        There are no intervals, but there are ``futility_rate``, ``expected_patients``,
        ``expected_events`` and ``expected_duration``.
        """
        return pd.DataFrame(_labels(each) | each.summary() for each in self._replicates)

    def by_look(self) -> pd.DataFrame:
        """Return a row for each look too: when it comes, and the share of trials that stop there.

        ``time`` is the mean from the start of entry, and 90% of the looks come from ``time_low`` to
        ``time_high``. ``reach`` is the median follow-up limit. These, ``patients`` and ``events``
        are as if no trial stopped. ``benefit_rate``, ``harm_rate`` and ``futility_rate`` are parts
        of ``stopping_rate``. A trial that crosses for benefit but may not stop counts at the look
        where it ends.
        """
        rows = [{**_labels(each), **row} for each in self._replicates for row in each.by_look()]
        if not rows:
            raise InputError("The study has no looks. Give some to simulate, with looks=.")
        return pd.DataFrame(rows)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each analysis of each trial. ``direction`` is as in a `Finding`."""
        frames = (
            pd.DataFrame({**_labels(each), "trial": range(len(each.trials)), **each.trials})
            for each in self._replicates
        )
        return pd.concat(frames, ignore_index=True)

    def _blocks(self) -> "text.blocks.Block":
        return text.simulation.summary(self)


def _labels(replicates: Replicates) -> dict[str, Any]:
    cell = replicates.cell
    return {"scenario": cell.scenario.name, "n": cell.n, "method": replicates.method.label}
