"""How a design with looks fares."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from adarmst_nb.design.sought import Candidate
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.simulation.measures import Measured
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.monitored_cell import MonitoredCell, cell_with
from adarmst_nb.simulation.runner import study_of

# A method without null draws is so quick that it gets this many times the trials.
_MORE_TRIALS = 5
# The usual bounds average so many trials' sets of them that their error is the lesser one.
_TRIALS_FOR_A_SET, _FEWEST_SETS, _MOST_SETS = 125, 2, 16
_RATES = {0: "rejection_rate", 1: "benefit_rate", -1: "harm_rate"}


@dataclass(frozen=True)
class Performance:
    #: To show benefit (1), harm (−1) or either (0).
    rates: dict[int, Measured]
    #: With looks: the rows of `Study.by_look`, each with its usual `bound`.
    by_look: tuple[dict[str, Any], ...] = ()
    #: With looks: the mean patients, events and duration.
    expected: dict[str, float] | None = None


def monitored(
    candidate: Candidate, method: Method, n_trials: int, shared: Mapping[str, Any]
) -> Performance:
    """Bounds from null draws vary little between trials, so here all share the usual ones."""
    cell = cell_with(candidate.looks, candidate.scenario, candidate.n, [method], shared)
    assert isinstance(cell, MonitoredCell)
    computing, own = Computing.of(shared["rng"], shared.get("workers")), cell.methods[0]
    count = min(max(n_trials // _TRIALS_FOR_A_SET, _FEWEST_SETS), _MOST_SETS)
    bounds = cell.usual_bounds(own, count, computing.seed + 1, computing.workers)
    if own.specification.draws:
        study = study_of(cell.with_bounds(bounds), n_trials, computing)
    else:
        study = study_of(cell, _MORE_TRIALS * n_trials, computing)
    summary = study.summary().iloc[0]
    rows = study.by_look().drop(columns=["scenario", "n", "method"]).assign(bound=bounds)
    return Performance(
        {side: (summary[name], summary[f"{name}_error"]) for side, name in _RATES.items()},
        tuple(rows.to_dict("records")),
        {name: float(summary[f"expected_{name}"]) for name in ("patients", "events", "duration")},
    )
