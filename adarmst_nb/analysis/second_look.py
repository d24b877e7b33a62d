"""A two-sided check of the whole follow-up, which decides how a finding may be worded."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.periods import Period
from adarmst_nb.core.progress import stage
from adarmst_nb.core.reading import are_few
from adarmst_nb.core.results import Result, WindowResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import STRATA_COLUMN, prepare
from adarmst_nb.inference.sampling import DEFAULT_DRAWS, Computing
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow

# Neither fewer draws nor a stricter level for the primary test may make harm easier to miss.
_FEWEST_DRAWS, _HIGHEST_CONFIDENCE = 999, Level.confidence_level
_MOST_NAMED = 2


@dataclass(frozen=True)
class SecondLook:
    """What the whole follow-up shows, whichever method gave the answer."""

    #: Where benefit or harm is established. Their intervals hold together.
    periods: tuple[Period, ...]
    #: The net effect, with an ordinary interval.
    whole: Period
    #: "strata" and "covariates", if there are too many of them for the events.
    ignores: tuple[str, ...]
    #: Whether it ends early with a stratum, as it must where the allocation differs between them.
    ends_with_a_stratum: bool
    #: The strata that it does without, as they would end it far earlier than that.
    left_out: tuple[str, ...]
    search: WindowResult = field(compare=False, repr=False)

    @property
    def without_words(self) -> str:
        """Such as " without the stratum 'site = C'", if any is left out."""
        if len(self.left_out) > _MOST_NAMED:
            return f" without {len(self.left_out)} strata"
        names = fmt.joined(map(repr, self.left_out))
        return names and f" without the {'strata' if self.left_out[1:] else 'stratum'} {names}"

    def contradicts(self, direction: int) -> bool:
        return bool(self.established(-direction))

    def established(self, direction: int) -> list[Period]:
        """The periods, and then the net effect, whose intervals show that direction."""
        return [each for each in (*self.periods, self.whole) if each.direction == direction]

    def strongest(self, direction: int) -> Period | None:
        """The established period in that direction; failing that, the window that leans most."""
        shown = [each for each in self.periods if each.direction == direction]
        if shown:
            return max(shown, key=lambda each: each.assured)
        return self.search.leaning_most(direction)


@stage("Analysing")
def second_look_at(
    trial: Trial,
    tabled: FixedRmst,
    computing: Computing,
    draws: int | None = None,
    primary: Result | None = None,
) -> SecondLook | None:
    """None with too few events, or if no RMST difference can be estimated.

    The net effect has the level and the test of the standard table's RMST, which is `tabled`.
    """
    if are_few(trial.events, trial.n):
        return None
    level = Level(min(tabled.level.confidence_level, _HIGHEST_CONFIDENCE))
    draws = max(draws or DEFAULT_DRAWS, _FEWEST_DRAWS)
    windows = AdaptiveWindow(n_calibrations=draws, n_resamples=0, level=level)
    fixed = FixedRmst(level=tabled.level, test_name=tabled.test.name)
    computing = replace(computing, checks_balance=False)  # the trial itself has been checked
    kept, left_out = (trial, ()) if _shows_both(primary) else _without_short_strata(trial)
    for version in _versions(kept):
        with contextlib.suppress(NotEstimableError):
            net, search = fixed.run(version, computing), primary
            if not (version is trial and _is_result_of(windows, primary)):
                search = windows.run(version, computing)
            if _shows_both(primary) and not _shows_both(search):
                search = primary  # its own range has finer steps, and the two must not disagree
            assert isinstance(search, WindowResult)
            ends = net.confidence_interval
            whole = Period(0.0, net.tau, net.estimate, ends, fixed.level.confidence_level)
            analysed = fixed.analysed(version)
            is_short = prepare(analysed).ends_early()
            ignored = _ignored(trial, analysed)
            return SecondLook(search.periods, whole, ignored, is_short, left_out, search)
    return None


def _without_short_strata(trial: Trial) -> tuple[Trial, tuple[str, ...]]:
    """Where strata cannot become covariates, one that ends early would hide all later harm.

    So those are kept which hold the most follow-up before the first of them ends.
    """
    prepared = prepare(trial)
    if prepared.is_allocation_even or not prepared.ends_early():
        return trial, ()
    limits = prepared.unadjusted.stratum_limits[0]
    own = limits[prepared.stratum]
    end = max(np.unique(limits), key=lambda end: np.minimum(trial.time, end)[own >= end].sum())
    if end <= 0 or (own >= end).all() or are_few((kept := trial.subset(own >= end)).events, kept.n):
        return trial, ()
    return kept, tuple(np.compress(limits < end, prepared.stratum_names).tolist())


def _versions(trial: Trial) -> Iterator[Trial]:
    """As adjusted as can be. Strata that only cost follow-up, as matched pairs do, are left out."""
    with contextlib.suppress(NotEstimableError):
        prepared = prepare(FixedRmst().analysed(trial))
        if prepared.ends_early() and prepared.is_allocation_even:
            trial = trial.with_baseline(covariates=trial.covariates)
    yield trial
    if trial.covariates is not None:
        yield trial.with_baseline(strata=trial.strata)


def _ignored(trial: Trial, analysed: Trial) -> tuple[str, ...]:
    asked, used = trial.describe(), analysed.describe()
    is_kept = {
        "strata": bool(used["strata"]) or STRATA_COLUMN in used["covariates"],
        "covariates": bool({*used["covariates"]} - {STRATA_COLUMN}),
    }
    return tuple(kind for kind in is_kept if asked[kind] and not is_kept[kind])


def _is_result_of(windows: AdaptiveWindow, result: Result | None) -> bool:
    own = result and result.procedure
    return (
        isinstance(own, AdaptiveWindow) and replace(own, n_resamples=0, test_name=None) == windows
    )


def _shows_both(result: Result | None) -> bool:
    periods = result.periods if isinstance(result, WindowResult) else ()
    return {each.direction for each in periods} == {1, -1}
