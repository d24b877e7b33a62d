"""A two-sided look at the whole follow-up, which decides how a finding may be worded."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.periods import Period
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Result, WindowResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.sampling import DEFAULT_DRAWS, Computing
from adarmst_nb.io.options import BASELINE
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow

# Neither fewer draws nor a stricter level for the primary test may make harm easier to miss.
_FEWEST_DRAWS, _HIGHEST_CONFIDENCE = 999, Level.confidence_level


@dataclass(frozen=True)
class SecondLook:
    """What the whole follow-up shows, whichever method gave the answer."""

    #: Where benefit or harm is established. Their intervals hold together.
    periods: tuple[Period, ...]
    #: The net effect, with an ordinary interval.
    whole: Period
    #: "strata" and "covariates", if they had to be left out.
    ignores: tuple[str, ...]
    search: WindowResult = field(compare=False, repr=False)

    def contradicts(self, direction: int) -> bool:
        return any(each.direction == -direction for each in (*self.periods, self.whole))

    def strongest(self, direction: int) -> Period | None:
        """The established period in that direction; failing that, the window that leans most."""
        shown = [each for each in self.periods if each.direction == direction]
        if shown:
            return max(shown, key=lambda each: each.assured)
        return self.search.leaning_most(direction)


@stage("Analysing")
def second_look_at(
    trial: Trial, primary: Result, asked: AdaptiveWindow, computing: Computing
) -> SecondLook | None:
    """`asked` has the user's level and draws. None if no RMST difference can be estimated."""
    confidence = min(asked.level.confidence_level, _HIGHEST_CONFIDENCE)
    level = Level(confidence)
    draws = max(asked.n_calibrations or DEFAULT_DRAWS, _FEWEST_DRAWS)
    windows = AdaptiveWindow(n_calibrations=draws, n_resamples=0, level=level)
    # The trial itself has been checked. Without its strata, its covariates may look unbalanced.
    computing = replace(computing, checks_balance=False)
    for version in _versions(trial):
        with contextlib.suppress(NotEstimableError):
            net, search = (
                each.run(version, computing) for each in (FixedRmst(level=level), windows)
            )
            if _shows_both(primary) and not _shows_both(search):
                search = primary  # its own range has finer steps, and the two must not disagree
            whole = Period(0.0, net.tau, net.estimate, net.confidence_interval, confidence)
            ignores = tuple(kind for kind in BASELINE if primary.trial[kind] != net.trial[kind])
            return SecondLook(search.periods, whole, ignores, search)
    return None


def _versions(trial: Trial) -> Iterator[Trial]:
    """As adjusted as can be, but never with strata that cut the follow-up short."""
    try:
        cuts_short = bool(prepare(trial).limit_notes)
    except NotEstimableError:
        cuts_short = True
    # The trial itself, where it will do, is already sorted and fitted.
    fullest = trial.with_baseline(covariates=trial.covariates) if cuts_short else trial
    yield fullest
    if fullest.covariates is not None:
        yield fullest.with_baseline(strata=fullest.strata)


def _shows_both(result: Result) -> bool:
    periods = result.periods if isinstance(result, WindowResult) else ()
    return {each.direction for each in periods} == {1, -1}
