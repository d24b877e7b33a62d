"""From a curve and its published counts to patients."""

import numpy as np

from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.reconstruction.censoring import CensoringModel, Expectation
from adarmst_nb.reconstruction.counts import Counts
from adarmst_nb.reconstruction.curve import CLICK_ERROR, Curve
from adarmst_nb.reconstruction.falls import Falls, find_falls
from adarmst_nb.reconstruction.patients import place_patients
from adarmst_nb.reconstruction.search import REACH, Costs, Path, cheapest_path

#: With only n published, the depths of the steps choose among these tilts of the censoring.
#: Staggered entry censors late, so a late tilt is the usual one.
_TILTS = (-1.0, 0.0, 0.7, 1.4, 2.0, 3.0, 5.0)
_USUAL_TILT = 1.4
#: A path that ends up near the corridor's wall gets a new corridor, but only so many times.
_MOST_PASSES = 4


def fit(
    curve: Curve, counts: Counts, marks: Floats, rng: np.random.Generator | None = None
) -> tuple[Floats, Bools]:
    """Each patient's time and whether it is an event. With `rng`, what is unknown is drawn."""
    falls = find_falls(curve, counts.n, rng)
    model = CensoringModel(curve, falls, counts, marks, rng)
    if counts.events is not None:
        tilts: tuple[float, ...] = (model.tilt_for(counts.events),)
    else:
        tilts = (0.0,) if len(counts.times) > 1 else _TILTS
    candidates = []
    for tilt in tilts:
        expectation = model.expectation(tilt)
        path, cost = _best_path(
            _costs(curve, falls, counts, marks, expectation), expectation, counts
        )
        # Gumbel noise on a negative log-likelihood picks each tilt as often as it is plausible.
        cost += (tilt - _USUAL_TILT) ** 2 / 4 - (0.0 if rng is None else rng.gumbel())
        candidates.append((cost, path, expectation))
    _, path, expectation = min(candidates, key=lambda candidate: candidate[0])
    return place_patients(path, falls, counts, expectation, curve.end, rng)


def _best_path(costs: Costs, expectation: Expectation, counts: Counts) -> tuple[Path, float]:
    """Round the expected course to whole patients, and improve on it."""
    running = np.cumsum(expectation.events)
    if not len(running):
        return Path(running.astype(np.int64), running.astype(np.int64)), 0.0
    if counts.events is not None:
        # The trace keeps the total in reach when nobody is expected to be left at any fall.
        running += 1e-9 * np.cumsum(costs.falls.depth)
        running *= counts.events / running[-1]
    events = running.round().astype(np.int64)
    path = Path(events, np.minimum(costs.expected.round().astype(np.int64), counts.n - events[-1]))
    for _ in range(_MOST_PASSES):
        previous, (path, cost) = path, cheapest_path(path, costs)
        if np.abs(np.subtract(path, previous)).max() < REACH / 2:
            break
    return path, cost


def _costs(
    curve: Curve, falls: Falls, counts: Counts, marks: Floats, expectation: Expectation
) -> Costs:
    expected = expectation.censored_before(falls.time)
    k = counts.interval_of(falls.time)
    edges = expectation.censored_before(np.append(counts.times, np.inf))
    # An interval's censored patients fall before or after a given time binomially.
    earlier, later = expected - edges[k], edges[k + 1] - expected
    censored = earlier + later + 1e-9
    marked = np.bincount(counts.interval_of(marks), minlength=len(counts.times))[k]
    variance = earlier * later / censored * np.clip(1 - marked / censored, 0.1, 1) + 0.25
    # The falls of an interval stray together, so they share one price between them.
    share = falls.depth / np.bincount(k, falls.depth)[k]
    exit_from, exit_before = counts.exit_windows()
    return Costs(
        falls=falls,
        level_error=np.sqrt(CLICK_ERROR**2 / falls.weight + falls.doubt**2),
        time_error=CLICK_ERROR * curve.end,
        exit_from=exit_from,
        exit_before=exit_before,
        expected=expected,
        stiffness=share / variance,
        keeps_total=counts.events is not None,
    )
