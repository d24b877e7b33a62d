"""What the penalty and the guess do to ct: to one trial's answer, and to power in simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.analyze import analyze
from adarmst_nb.analysis.compare import adaptive_rmst
from adarmst_nb.analysis.request import settings_of
from adarmst_nb.analysis.verdict import Verdict
from adarmst_nb.core import checks
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import EFFECTS, AdaptiveResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import Penalty, TauRange
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.ct import BOOTSTRAP, ContinuousTau
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS
from adarmst_nb.simulation.distributions import PAPER_RANGE
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.study import BENEFIT, HARM, mean

#: A penalty times the squared width of its range is the same in any unit of time.
_PAPER_SQUARE = (PAPER_RANGE[1] - PAPER_RANGE[0]) ** 2
#: The paper tries these penalties on its range of tau, and the default is one of them.
PAPER_PENALTIES = (0, 0.0005, 0.001, 0.002, 0.005, 0.01)
PAPER_DEFAULT = ContinuousTau.penalty_scale / _PAPER_SQUARE

#: A trial is analysed with these multiples of its own penalty. The paper's six are among them.
_MULTIPLES = (0, 0.01, 0.1, 0.25, 0.5, 1, 2.5, 5, 25)
_N_GUESSES = 7
#: The columns of each test's interval and p-value start with this, as in "paper_pvalue".
TESTS = {"calibrated": "calibrated", "bootstrap": "paper"}


@dataclass(frozen=True, repr=False)
class PenaltyStudy(Printable):
    """One trial, analysed by ct with every pair of a penalty and a guess.

    It shows its answer: the reference verdict, and whether the finding depends on the settings.
    """

    trial: Trial
    #: The analysis with the settings as given.
    reference: AdaptiveResult
    #: Each penalty and guess has a row of `Result.to_frame`, with whether each test rejects and
    #: what it shows: 1 for benefit, −1 for harm and 0 for neither.
    table: pd.DataFrame
    #: The verdict of the reference analysis.
    verdict: Verdict

    @property
    def level(self) -> Level:
        return Level.among(self.reference.settings)

    def along(self, setting: str) -> pd.DataFrame:
        """Return the rows in which only one setting, "penalty" or "tau_guess", is changed."""
        checks.choice("setting", setting, ("penalty", "tau_guess"))
        other = "tau_guess" if setting == "penalty" else "penalty"
        return self.table[self.table[other] == self.reference.settings[other]].set_index(setting)

    def flips(self, test: str, setting: str) -> list[tuple[float, float]]:
        """Return the neighbouring values of a setting between which the test's finding changes."""
        shows = self.along(setting)[f"{test}_shows"]
        changes = np.flatnonzero(np.diff(shows.to_numpy()))
        return [(shows.index[i], shows.index[i + 1]) for i in changes]

    def flip_notes(self) -> list[str]:
        """Say where each test's finding changes, along each setting."""
        return text.penalties.flips(self)

    def rescaled(self, penalty: float) -> float:
        """Return, to three digits, what pulls as hard over this range as one of the paper's."""
        low, high = self.reference.settings["tau_range"]
        return float(f"{penalty * _PAPER_SQUARE / (high - low) ** 2:.3g}")

    def recommendation(self, power: pd.DataFrame) -> "PenaltyChoice":
        """Choose a penalty from the table of `power_by_penalty`, at the size nearest the trial's.

        Only the study's settings and its number of patients go into the choice.
        """
        if {Level.among(row) for row in power.to_dict("records")} != {self.level}:
            raise InputError(
                "The power was simulated for another test than the study's. Give power_by_penalty "
                f"confidence_level={self.level.confidence_level:g} and "
                f"alternative={self.level.alternative!r}."
            )
        n = len(self.trial)
        nearest = int(min(power["n"], key=lambda size: abs(np.log(size / n))))
        rows = power.query("n == @nearest and test == 'calibrated' and scenario != 'null'")
        table = rows.groupby(rows["penalty"].map(self.rescaled)).agg(
            mean=("power", "mean"),
            least=("power", "min"),
            shortfall=("shortfall", "first"),
            shortfall_error=("shortfall_error", "first"),
        )
        return PenaltyChoice(self, nearest, int(rows["n_trials"].max()), table)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each ``penalty`` and ``tau_guess``."""
        return self.table.set_index(["penalty", "tau_guess"]).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return the reference, its verdict and the rows of `to_frame`, in JSON types."""
        return plain(
            {
                "trial": self.reference.trial.to_dict(),
                "reference": self.reference,
                "verdict": self.verdict.to_dict(),
                "table": self.to_frame().to_dict("records"),
            }
        )

    def _blocks(self) -> "text.blocks.Block":
        return text.penalties.answer(self)


@stage("Comparing penalties")
def penalty_study(
    trial: TrialLike,
    tau_range: TauRange = None,
    *,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    penalties: Sequence[float] | None = None,
    tau_guesses: Sequence[float] | None = None,
    rng: Seed = None,
    **options: Any,
) -> PenaltyStudy:
    """Repeat ct with other penalties and guesses, on the same resamples and null draws.

    Parameters
    ----------
    penalties, tau_guesses : sequence of float, optional
        The values to try. By default the penalties run from 0 to 25 times the reference's, and
        seven guesses span the range.
    trial, tau_range, penalty, tau_guess, rng, **options
        As for `adaptive_rmst`. They define the reference analysis.

    Returns
    -------
    PenaltyStudy
        It shows its answer. ``to_frame()`` has a row for each pair of settings, and
        ``along(setting)`` those in which only "penalty" or "tau_guess" changes. ``flip_notes()``
        says where a finding flips. ``reference`` is the result as given, and ``verdict`` its
        verdict. ``recommendation(power)`` takes the table of `power_by_penalty`, and gives the
        ``penalty`` to pre-specify, with the ``settings`` of `analysis_plan` for it.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.load_example("veteran")
    >>> len(ada.penalty_study(trial, (30, 365), penalties=[0], tau_guesses=[60], rng=1).table)
    4
    """
    trial = as_trial(trial)
    options["rng"] = checks.seed_of(rng)
    reference = adaptive_rmst(trial, tau_range, penalty=penalty, tau_guess=tau_guess, **options)
    used = reference.settings
    if "penalty" not in used:
        raise InputError(f"The method {reference.method} has no penalty. Leave out method=.")
    if not (used.get("n_resamples") and used["n_calibrations"]):
        raise InputError("This report compares both tests. Give them resamples and null draws.")
    ends, own = used["tau_range"], (used["penalty"], used["tau_guess"])
    scale = used["penalty"] or ContinuousTau(tau_range=ends).search_in(trial).penalty
    penalties = penalties or [multiple * scale for multiple in _MULTIPLES]
    guesses = tau_guesses or np.linspace(ends[0], ends[1], _N_GUESSES).tolist()
    checks.numbers("tau_guesses", guesses)
    guesses = [guess for guess in guesses if not np.isclose(guess, used["tau_guess"])]

    frames = []
    for cost, guess in product(sorted({*penalties, own[0]}), sorted({*guesses, own[1]})):
        result = reference
        if (cost, guess) != own:
            result = adaptive_rmst(trial, ends, penalty=cost, tau_guess=guess, **options)
        found = result.findings.values()
        rejects = {f"{each.label}_rejects": each.rejects for each in found}
        shows = {f"{each.label}_shows": each.rejects * each.direction for each in found}
        frames.append(result.to_frame().assign(penalty=cost, tau_guess=guess, **rejects, **shows))
    verdict = analyze(
        trial, method=reference.method, workers=options.get("workers"), **used
    ).verdict
    return PenaltyStudy(trial, reference, pd.concat(frames, ignore_index=True), verdict)


@stage("Comparing penalties")
def power_by_penalty(n: int | list[int], n_trials: int, draws: int, **options: Any) -> pd.DataFrame:
    """Simulate the power of ct's two tests in the paper's scenarios, with each of its penalties.

    Parameters
    ----------
    n : int or list of int
        The number of patients in both arms together.
    n_trials : int
        The number of simulated trials of each scenario and size.
    draws : int
        The number of resamples, and of null draws, in each trial. More are taken if the level
        needs them.
    **options
        As for `simulate`. With ``alternative="less"`` the scenarios' arms are exchanged, so that
        there is harm to find.

    Returns
    -------
    DataFrame
        `Study.summary`, with the columns ``test``, ``penalty``, ``power``, ``confidence_level`` and
        ``alternative`` added. The penalty is for the paper's range of tau. The power is the share
        of trials that show benefit, or harm if the alternative is "less". For the calibrated test,
        ``shortfall`` is how far its mean power over the scenarios with an effect lies below the
        best penalty's, with its Monte Carlo error.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> len(ada.power_by_penalty(100, n_trials=2, draws=39, rng=1))
    108
    """
    tests = {"calibrated": "ct_calibrated", "bootstrap": "ct_paper"}
    cases = {f"{test} {cost}": (test, cost) for test in tests for cost in PAPER_PENALTIES}
    methods = [Method(tests[test], label, penalty=cost) for label, (test, cost) in cases.items()]
    level = Level.among(options)
    draws = max(checks.whole_number("draws", draws, least=1), BOOTSTRAP.least_draws(level))
    side, scenarios = level.direction or BENEFIT, list(PAPER_SCENARIOS.values())
    if side == HARM:
        scenarios = [replace(s, control=s.treatment, treatment=s.control) for s in scenarios]
    options |= {"n_trials": n_trials, "n_resamples": draws, "n_calibrations": draws}
    study = simulate(scenarios, n, methods, **options)
    summary, trials = study.summary(), study.to_frame()
    summary["test"], summary["penalty"] = zip(*summary["method"].map(cases), strict=True)
    rate = f"{EFFECTS[side]}_rate"
    summary = summary.assign(power=summary[rate], power_error=summary[f"{rate}_error"])

    calibrated = summary["method"][summary["test"] == "calibrated"]
    trials = trials[trials["method"].isin(calibrated) & (trials["scenario"] != "null")]
    shows = level.rejects(trials["pvalue"]) & (trials["direction"] == side)
    by_size = trials.assign(shows=shows.astype(float)).groupby("n")
    shortfalls = pd.concat(_shortfalls(rows).assign(n=size) for size, rows in by_size)
    return summary.merge(shortfalls, on=["n", "method"], how="left").assign(**level.settings)


def _shortfalls(trials: pd.DataFrame) -> pd.DataFrame:
    """Return how far each method's mean power lies below the best, with its Monte Carlo error.

    Every penalty sees the same trials, so a paired difference has far less error than a power.
    """
    shows = trials.groupby(["trial", "method"])["shows"].mean().unstack()
    best = shows[shows.mean().idxmax()]
    rows = [(method, *mean((best - shows[method]).to_numpy())) for method in shows]
    return pd.DataFrame(rows, columns=["method", "shortfall", "shortfall_error"])


@dataclass(frozen=True, repr=False)
class PenaltyChoice(Printable):
    """The penalty to pre-specify for a study's range. No outcome of its trial goes into it."""

    study: PenaltyStudy
    #: The size and the number of the simulated trials of each scenario that it rests on.
    n: int
    n_trials: int
    #: The mean and the least power of each penalty, rescaled to the range, and its shortfall.
    table: pd.DataFrame

    @property
    def default(self) -> float:
        return self.study.rescaled(PAPER_DEFAULT)

    @property
    def tied(self) -> list[float]:
        """The penalties that Monte Carlo error cannot tell from the best."""
        is_worse = self.table["shortfall"] > 2 * self.table["shortfall_error"]
        return self.table.index[~is_worse].tolist()

    @property
    def penalty(self) -> float:
        """The tied penalty that is nearest to the default."""
        return min(self.tied, key=lambda each: abs(each - self.default))

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of `analysis_plan` for the calibrated test with that penalty."""
        reference = self.study.reference
        ends = reference.settings["tau_range"]
        method = {"method": reference.method, "tau_range": ends, "penalty": self.penalty}
        return method | settings_of(self.study.trial) | self.study.level.settings

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each ``penalty``, with its ``mean`` and ``least`` power."""
        return self.table.reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return the penalty, its settings and the rows of `to_frame`, in JSON types."""
        rows = self.to_frame().to_dict("records")
        return plain({"penalty": self.penalty, "settings": self.settings, "table": rows})

    def _blocks(self) -> "text.blocks.Block":
        return text.penalties.recommendation(self)
